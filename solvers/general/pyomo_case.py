"""Solves one case as a Pyomo program, with iterative refinement of its piecewise-linear relaxations.

A *case* is a region of the decision space in which the cost has a single formula, such as a price tier.

Each iteration translates the case into a scaled program and solves it. The solver's bound is a lower bound on the true
cost, and its solution, polished by local search, is a candidate policy. Knots are then added to each relaxation that is
inexact at the solution. The loop stops when the gap closes, no knot can be added, or the time runs out.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
import pyomo.environ as pyo

from ...models.core.formula import FormulaProblem
from ...models.core.problem import Policy
from ...runtime.arrays import Array
from ...runtime.budget import clock
from ...symbolic.evaluation.cases import NumericCase
from ...symbolic.language.domain import Domain
from ...symbolic.translation.graph import Node, ordered
from ..backends import backend
from ..core.answer import Options, evaluate_cost, policy_at, proves, zero_cost_scale
from .branching import CaseResult
from .curves import Curve
from .local import LocalSearch
from .scaling import enlarge_units, variable_unit
from .translate import RelaxedTerm, Translation

# A discrete decision whose lower bound is at least this many of its steps is first treated as a continuous one.
MANY_STEPS = 100
MAX_REFINEMENTS = 40
# A refinement halves the segments around a new knot this many times, unless the program has more than `MANY_CURVES`.
REFINEMENT_DEPTH = 3
MANY_CURVES = 100


def solve_case(
    problem: FormulaProblem,
    case: NumericCase,
    ranges: Sequence[Domain],
    options: Options,
    cutoff: float,
    start: Policy | None,
    deadline: float,
) -> CaseResult:
    """Find the best policy that costs at most `cutoff`. `ranges` cover the variables of any reformulation too."""
    solve_within = partial(_solve_with_refinement, problem, case, options, cutoff, start)
    # Branching among very many steps is slow, and rounding such a decision usually costs less than the gap.
    relaxed_ranges = [
        domain._replace(step=0) if domain.low >= MANY_STEPS * domain.step > 0 else domain for domain in ranges
    ]
    if relaxed_ranges == ranges:
        return solve_within(ranges, deadline)

    relaxed = solve_within(relaxed_ranges, (clock() + deadline) / 2)
    if relaxed.bound >= cutoff or proves(relaxed.bound, relaxed.cost, options.gap):
        return relaxed
    exact = solve_within(ranges, deadline)
    best = min(exact, relaxed, key=lambda result: result.cost)
    return CaseResult(best.policy, best.cost, max(exact.bound, relaxed.bound), exact.finished)


def _solve_with_refinement(
    problem: FormulaProblem,
    case: NumericCase,
    options: Options,
    cutoff: float,
    start: Policy | None,
    ranges: Sequence[Domain],
    deadline: float,
) -> CaseResult:
    form = case.reformulated
    start_point = np.array(case.layout.point(start) if start else [], dtype=float)
    units = [
        variable_unit(domain, start_point[index] if index < len(start_point) else 0)
        for index, domain in enumerate(ranges)
    ]
    cost_unit = _cost_unit(problem, cutoff)
    ranges, units = enlarge_units(form, ranges, units, cost_unit)

    local_search = LocalSearch(case, case.domains, options.deadline)
    curves: dict[Node, Curve] = {}
    best = CaseResult(None, math.inf, -math.inf, False)
    for _ in range(MAX_REFINEMENTS):
        translation = Translation(form, ranges, curves, units, cost_unit, around=start_point if start else None)
        if translation.infeasible:
            return CaseResult(None, math.inf, math.inf, True)
        program = translation.program
        if cutoff < math.inf and form.total.variables:
            program.cutoff = pyo.Constraint(expr=program.cost.expr <= cutoff / cost_unit)

        run = partial(backend.run, program, options, linear=translation.linear)
        outcome = run(seconds=deadline - clock())
        bound = min(max(outcome.bound * cost_unit, translation.bounds(form.total)[0], best.bound), cutoff)
        best = best._replace(bound=bound, finished=outcome.finished)
        if not outcome.found:
            break

        inexact = [(term.curve, pyo.value(term.argument)) for term in translation.relaxed_terms if _is_inexact(term)]
        point = _polish_solution(local_search, translation)
        violation, _ = local_search.merit(point)
        if violation and fix_integers(program) and run(seconds=deadline - clock()).found:
            point = local_search.best([point, _polish_solution(local_search, translation)])

        policy = policy_at(case, point.tolist())
        cost = evaluate_cost(problem, policy)
        if cost < best.cost:
            best = best._replace(policy=policy, cost=cost)
        if (
            proves(best.bound, min(best.cost, evaluate_cost(problem, start)), options.gap, problem)
            or not outcome.finished
        ):
            break

        depth = REFINEMENT_DEPTH if len(curves) <= MANY_CURVES else 0
        gained_knots = [curve.refine_around(argument, depth) for curve, argument in inexact]
        if not any(gained_knots):
            break
        for curve in curves.values():
            curve.refine_at_point(point, depth)
    return best


def _cost_unit(problem: FormulaProblem, cutoff: float) -> float:
    """Return the unit of the objective. It comes from the cutoff, unless that is infinite or negligible."""
    if cutoff == math.inf:
        return zero_cost_scale(0, problem) or 1
    return zero_cost_scale(cutoff, problem) or abs(cutoff) / backend.OBJECTIVE_SIZE or 1


def _is_inexact(term: RelaxedTerm) -> bool:
    """Return whether the solution gives a relaxed term a value other than the function's true one."""
    true_value = float(term.curve.values(term.curve.domain.nearest(pyo.value(term.argument))))
    return abs(true_value - pyo.value(term.value)) > 1e-10 * abs(true_value) + 1e-12


def fix_integers(program: pyo.ConcreteModel) -> bool:
    """Fix each integer variable at its rounded value, and return whether the program has any.

    An integer variable may be off by the solver's tolerance, which can let a continuous one be off by much more.
    """
    integers = [variable for variable in program.component_data_objects(pyo.Var) if variable.is_integer()]
    for variable in integers:
        if variable.value is not None:
            variable.bounds = (round(variable.value),) * 2
    return bool(integers)


def _polish_solution(local_search: LocalSearch, translation: Translation) -> Array:
    """Improve the solver's solution, whose tolerance may leave it on the wrong side of a constraint or a jump."""
    case = local_search.case
    solution = np.array(translation.point()[: len(case.domains)], dtype=float)
    is_exactly_linear = translation.linear and not translation.curves
    point = local_search.polish(local_search.project(solution), use_gradients=not is_exactly_linear)

    nodes = ordered([case.total, *(constraint.excess for constraint in case.constraints)])
    has_jumps = any(node.op in ("floor", "step") or (node.op == "call" and not node.data.continuous) for node in nodes)
    if has_jumps:
        nearby = local_search.pattern_search(local_search.project(solution), 1e-6, 1e-13)
        # The best piece of a discontinuous cost may be a single point, and such points tend to be round numbers.
        rounded = [local_search.project(np.round(solution, digits)) for digits in range(4)]
        point = local_search.best([point, local_search.polish(nearby, use_gradients=False), *rounded])
    return point
