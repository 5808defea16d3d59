"""Builds and solves the (mixed-integer) linear program of a linear definition, or of a linear reformulation.

The program is built from the sparse matrices of a `LinearCase`, without going through an expression graph. A
*reformulation* restates a model in extra variables and constraints that suit a solver.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...models.core.built_in import BuiltInProblem
from ...models.core.formula import FormulaProblem
from ...runtime.arrays import Array
from ...runtime.budget import check_time
from ...symbolic.evaluation.cases import shapes_of
from ...symbolic.evaluation.linear import LinearCase, NotLinear, Rows
from ...symbolic.language.domain import Domain
from ...symbolic.language.formulation import Reformulation
from ..backends import backend
from ..backends.matrices import linear_rows
from ..backends.outcome import as_bounds
from ..core.answer import OUT_OF_TIME, Answer, Options, SolverFailure, evaluate_cost, infeasible
from ..core.origin import add_named_expressions, component_name, decisions_of
from .pyomo_case import fix_integers


def solve(problem: FormulaProblem, options: Options) -> Answer:
    """Solve a problem whose definition is linear."""
    program = program_of(problem)
    variables = decisions_of(problem, program)
    domains = [problem.domains[name] for name, _ in problem.layout.places]

    def current_policy() -> dict[str, Any]:
        # Adding zero turns −0.0 into 0.0.
        point = [domain.nearest(variable.value or 0) + 0 for domain, variable in zip(domains, variables, strict=True)]
        return problem.layout.policy(point)

    outcome = backend.run(program, options, linear=True)
    if outcome.bound == math.inf:
        raise infeasible()
    if not outcome.found:
        raise SolverFailure("the solver found no policy within the time limit")

    # Rounding the integer variables may violate a constraint. If so, solve again for the continuous ones.
    if evaluate_cost(problem, current_policy()) == math.inf and fix_integers(program):
        backend.run(program, options, linear=True)
    notes = () if outcome.finished else (OUT_OF_TIME,)
    return Answer(current_policy(), "optimal", outcome.bound, notes)


def program_of(problem: FormulaProblem) -> pyo.ConcreteModel:
    """Return the program of a linear definition. Its constraints have no names, so all are in the list `conditions`."""
    case = problem.linear_case
    assert case
    return _build(problem, case, problem.domains, ["conditions"] * len(case.constraints))


def reformulated(problem: BuiltInProblem, form: Reformulation, values: Mapping[str, Any]) -> pyo.ConcreteModel:
    """Return the program of the definition, restated in the variables of a reformulation.

    `values` are the values of the reformulation's own parameters.
    """
    definition = problem.stated
    values = {**problem.parameter_values(), **values}
    shapes = shapes_of([*definition.decisions, *form.variables], values)
    try:
        case = LinearCase(definition.case(None).restated(form), shapes, values)
    except NotLinear:
        raise SolverFailure("the program would be too large, or have a coefficient that is not finite") from None

    domains = problem.domains | {variable.name: Domain.of(variable) for variable in form.variables}
    # An upper bound is either a parameter or a number.
    upper_bounds = {
        variable.name: values[bound.name] if hasattr(bound, "name") else bound
        for variable, bound in form.at_most.items()
    }
    return _build(problem, case, domains, [*problem.constraints, *form.constraints], upper_bounds)


def _build(
    problem: FormulaProblem,
    case: LinearCase,
    domains: Mapping[str, Domain],
    constraint_names: Sequence[str],
    upper_bounds: Mapping[str, float | Array] = {},
) -> pyo.ConcreteModel:
    """Build the program. Elements of a reformulation's variables that no term or constraint uses are left out."""
    program = pyo.ConcreteModel(name="lotwise")
    all_rows = [*case.terms.values(), *(rows for rows, _ in case.constraints)]
    used_columns = np.unique(np.concatenate([rows.matrix.indices for rows in all_rows]))

    by_column: dict[int, pyo.Var] = {}
    for name, shape in case.shapes.items():
        start = case.starts[name]
        size = math.prod(shape)
        if name in problem.domains:
            positions = np.arange(size)
        else:
            positions = used_columns[(used_columns >= start) & (used_columns < start + size)] - start
        variable = _add_variable(program, name, shape, positions, domains[name], upper_bounds.get(name, math.inf))
        by_column |= zip((start + positions).tolist(), variable.values(), strict=True)
        if name in problem.fix:
            for element, value in zip(variable.values(), np.broadcast_to(problem.fix[name], shape).flat, strict=True):
                element.bounds = (domains[name].nearest(float(value)),) * 2

    program.conditions = pyo.ConstraintList()
    for name, (rows, is_equation) in zip(constraint_names, case.constraints, strict=True):
        _add_constraint(program, name, rows, is_equation, by_column)

    terms = {
        name: linear_rows(term.matrix, by_column)[0] + float(term.constant[0]) for name, term in case.terms.items()
    }
    add_named_expressions(program, terms)
    program.cost = pyo.Objective(expr=sum(terms.values()))
    return program


def _add_variable(
    program: pyo.ConcreteModel,
    name: str,
    shape: tuple[int, ...],
    positions: Array,
    domain: Domain,
    upper_bound: float | Array,
) -> pyo.Var:
    """Add a variable that has only the elements at `positions` of its flattened shape."""
    check_time()
    has_many_bounds = np.ndim(upper_bound) > 0
    if not (domain.step and domain.step % 1 == 0):
        kind = pyo.Reals
    elif domain.low == 0 and not has_many_bounds and upper_bound == 1:
        kind = pyo.Binary
    else:
        kind = pyo.Integers

    index_sets = [_pyomo_indices(np.array(np.unravel_index(positions, shape)))] if shape else []
    highs = np.minimum(np.ravel(upper_bound)[positions] if has_many_bounds else upper_bound, domain.high)
    variable = pyo.Var(*index_sets, domain=kind, bounds=as_bounds(domain.low, float(np.max(highs))))
    program.add_component(component_name(program, name), variable)
    if has_many_bounds:
        for element, high in zip(variable.values(), highs.tolist(), strict=True):
            element.setub(high)
    return variable


def _pyomo_indices(indices: Array) -> list[int] | list[tuple[int, ...]]:
    """Return Pyomo's index for each column of `indices`: a number in one dimension, and otherwise a tuple."""
    return indices[0].tolist() if len(indices) == 1 else list(zip(*indices.tolist(), strict=True))


def _add_constraint(
    program: pyo.ConcreteModel, name: str, rows: Rows, is_equation: bool, by_column: Mapping[int, pyo.Var]
) -> None:
    # Pyomo refuses a row with no variable, so such rows are checked here.
    is_constant = np.diff(rows.matrix.indptr) == 0
    constants = rows.constant[is_constant]
    if np.any(constants != 0 if is_equation else constants > 0):
        raise infeasible()

    kept = np.flatnonzero(~is_constant)
    bodies = linear_rows(rows.matrix[kept], by_column)
    right_sides = (-rows.constant[kept]).tolist()
    relations = [
        (body, side) if is_equation else (None, body, side) for body, side in zip(bodies, right_sides, strict=True)
    ]
    if name == "conditions":
        for relation in relations:
            program.conditions.add(relation)
    else:
        by_index = dict(zip(_pyomo_indices(rows.indices[:, kept]), relations, strict=True))
        program.add_component(name, pyo.Constraint(list(by_index), rule=by_index))
