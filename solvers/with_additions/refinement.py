"""Tightens a program whose terms are relaxed by piecewise-linear functions, around the solution that it gave."""

from typing import cast

import numpy as np
import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name

from ...models.core.formula import FormulaProblem
from ...models.core.problem import Policy
from ..backends.flattening import FlatProgram
from ..backends.outcome import as_bounds
from ..core.origin import Origin, decisions_of
from ..general.open_program import translated
from ..general.translate import MINIMISED
from .additions import entry_for


def refine(program: pyo.ConcreteModel, flat: FlatProgram, policy: Policy) -> bool:
    """Add a second relaxation of a program's only case, with breakpoints around `policy`. Return False if it fails.

    Both relaxations allow each term its true value, so each term becomes a variable that is at least both.
    """
    origin: Origin = program.origin
    problem = cast(FormulaProblem, origin.problem)
    (form,) = (case.reformulated for case in problem.numeric_cases if origin.case in (case.name, None))
    finer = translated(problem, form, origin.ceiling, np.array(problem.layout.point(policy)))
    if not finer:
        return False

    block = finer.program
    block.del_component(block.cost)
    for variable, duplicate in zip(decisions_of(problem, program), finer.variables, strict=False):
        block.conditions.add(variable == duplicate)

    terms = [named for named, _ in origin.as_built.expressions if named is not program.model_cost]
    for named in terms:
        node = entry_for(named.local_name, form.terms, None)
        at_least = block.helpers.add()
        at_least.bounds = as_bounds(*finer.bounds(node))
        block.conditions.add(at_least >= finer.expression(node, MINIMISED))
        block.conditions.add(at_least >= named.expr)
        named.expr = at_least
    program.model_cost.expr = sum(named.expr for named in terms)

    program.add_component(unique_component_name(program, "refinement"), block)
    flat.add_trusted_block(block)
    return True
