"""A large linear definition as a program, built row by row from its matrices."""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...models.core.problem import Problem
from ..backends import backend
from ..backends.matrices import linear_rows
from ..backends.outcome import as_bounds
from ..core.answer import OUT_OF_TIME, Answer, Options, SolverFailure, infeasible, price
from ..core.origin import component_name, name_all
from .pyomo_case import hold_wholes


def program_of(problem: Problem) -> Any:
    return _built(problem)[0]


def _built(problem: Problem) -> tuple[Any, list[Any]]:
    """With its variables, in the order of the layout."""
    case, program, variables = problem.linear_case, pyo.ConcreteModel(name="lotwise"), []
    assert case
    for name, shape in problem.layout.shapes.items():
        domain = problem.domains[name]
        bounds = as_bounds(domain.low, domain.high)
        family = pyo.Var(*map(range, shape), domain=pyo.Integers if domain.step else pyo.Reals, bounds=bounds)
        program.add_component(component_name(program, name), family)
        variables += family.values()
        if name in problem.fix:
            for variable, value in zip(
                family.values(), np.ravel(problem.checked_value(name, problem.fix[name], domain)).tolist(), strict=True
            ):
                variable.bounds = value, value
    program.conditions = pyo.ConstraintList()
    for (matrix, constant), equal in case.rules:
        for body, side in zip(linear_rows(matrix, variables), (-constant).tolist(), strict=True):
            if body.nargs():
                program.conditions.add((side if equal else None, body, side))
            elif side < 0 or (equal and side):
                raise infeasible()
    terms = {
        name: linear_rows(term.matrix, variables)[0] + float(term.constant[0]) for name, term in case.terms.items()
    }
    name_all(program, terms)
    program.cost = pyo.Objective(expr=sum(terms.values()))
    return program, variables


def solve(problem: Problem, options: Options) -> Answer:
    program, variables = _built(problem)
    domains = [problem.domains[name] for name, _ in problem.layout.places]

    def policy() -> dict[str, Any]:
        return problem.layout.policy(
            [domain.nearest(each.value or 0) + 0 for domain, each in zip(domains, variables, strict=True)]
        )

    outcome = backend.run(program, options, linear=True)
    if outcome.bound == math.inf:
        raise infeasible()
    if not outcome.found:
        raise SolverFailure("the solver found no policy within the time limit")
    if price(problem, policy()) == math.inf and hold_wholes(program):
        backend.run(program, options, linear=True)
    notes = () if outcome.finished else (OUT_OF_TIME,)
    return Answer(policy(), "optimal", outcome.bound, notes)
