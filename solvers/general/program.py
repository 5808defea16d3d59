"""The exact method for any definition. Each case is solved by a Pyomo program, by interval branch and bound, or both.

A *case* is a region of the decision space in which the cost has a single formula, such as a price tier.

Cases are solved in the order of the heuristic's costs, and the cheapest policy so far gives the cost cutoff for the
rest. A case with sums up to a small integer decision is first split by its values (`sum_limits.py`). Within a case, the
program gets a short first try, unless the cost has terms that a solver could only approximate or would lose to
rounding. Each later method starts from the incumbent, and runs only if that is not yet proved optimal.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ...models.core.formula import FormulaProblem
from ...models.core.problem import Policy
from ...runtime.budget import clock
from ...symbolic.evaluation.cases import NumericCase
from ...symbolic.evaluation.poles import may_fall_at_a_pole
from ...symbolic.evaluation.ranges import narrowed
from ...symbolic.language.domain import Domain
from ...symbolic.translation.graph import LOOPS, ordered
from ..core.answer import (
    AT_A_POLE,
    OUT_OF_TIME,
    Answer,
    Options,
    SolverFailure,
    cost_to_beat,
    infeasible,
    policy_at,
    proves,
)
from . import branching, linear, pyomo_case
from .branching import CaseResult
from .open_program import cost_in_case
from .open_program import formulate as formulate
from .sum_limits import limiting_decisions, parts_of
from .translate import NATIVE_FUNCTIONS
from .unbounded import check_finite_optimum

# The cost cutoff lies this fraction above the incumbent's cost, so that a solver can find the incumbent again.
HEADROOM = 1e-4
# Fractions of the remaining time: for a case that is not the last, for a program's first try (which usually needs far
# less), and for a method that has another to follow it.
CASE_FRACTION = 0.6
FIRST_TRY_FRACTION = 0.08
MAIN_FRACTION = 0.7

STALLED = "The proof stalled; narrower [bounds] may let it finish."

Method = Callable[[FormulaProblem, NumericCase, Options, float, float, Policy | None, float], CaseResult]


def solve(problem: FormulaProblem, options: Options, start: Answer | None) -> Answer:
    """Solve every case. `start` is the heuristic's answer, if there is one."""
    if problem.linear_case:
        return linear.solve(problem, options)

    start_policy = start.policy if start else None
    incumbent_cost = cost_to_beat(problem, start_policy)
    cases = sorted(problem.numeric_cases, key=lambda case: cost_in_case(start, case.name))
    best = _solve_in_turn(problem, [(case, start_policy) for case in cases], options, incumbent_cost, options.deadline)
    bound = best.bound
    finished = best.finished
    incumbent_cost = min(incumbent_cost, best.cost)

    # Having no policy is a valid answer only if nothing can beat not stocking.
    if best.policy is None and not (finished and problem.unstocked() and proves(bound, incumbent_cost, options.gap)):
        if bound == math.inf and start_policy is None:
            raise infeasible()
        if start_policy is None or bound == -math.inf or (finished and bound > incumbent_cost):
            raise SolverFailure("the solver found no policy" + ("" if finished else " within the time limit"))
        best = best._replace(policy=start_policy)

    if best.policy and bound == -math.inf:
        point = np.array(problem.layout.point(best.policy), dtype=float)
        for case in cases:
            if case.holds(point):
                check_finite_optimum(case, point)

    notes = best.notes
    if not finished:
        had_time_left = options.remaining() > options.time_limit / 20
        notes = (*notes, STALLED if had_time_left else OUT_OF_TIME)
    return Answer(best.policy, "optimal", bound, notes)


def _solve_in_turn(
    problem: FormulaProblem,
    cases: Sequence[tuple[NumericCase, Policy | None]],
    options: Options,
    incumbent_cost: float,
    deadline: float,
) -> CaseResult:
    """Solve some cases, each from its starting policy. Return the best policy, with a bound that holds for them all."""
    results = []
    for index, (case, start) in enumerate(cases):
        # One hard case must not use up the time of the others.
        seconds = (deadline - clock()) * (1 if index == len(cases) - 1 else CASE_FRACTION)
        results.append(solve_case(problem, case, options, incumbent_cost, start, seconds))
        incumbent_cost = min(incumbent_cost, results[-1].cost)
    best = min(results, key=lambda result: result.cost)
    bound = min(result.bound for result in results)
    return best._replace(bound=bound, finished=all(result.finished for result in results))


def solve_case(
    problem: FormulaProblem,
    case: NumericCase,
    options: Options,
    incumbent_cost: float,
    start: Policy | None,
    seconds: float = math.inf,
) -> CaseResult:
    """Find the best policy of one case, among those that cost at most `incumbent_cost`."""
    deadline = min(clock() + seconds, options.deadline)
    unstocked = problem.unstocked()
    cutoff = incumbent_cost + HEADROOM * abs(incumbent_cost)
    if unstocked and cutoff >= unstocked.cost and not problem.ranges(cutoff, case.name):
        # An unbounded set of policies approaches the cost of not stocking, so the cutoff must lie below that.
        cutoff = unstocked.cost * (1 - options.gap / 2)

    # A comparison of methods may already have solved this case, and shown that it cannot beat the cutoff.
    earlier = options.findings.cases.get(case.name)
    if earlier and earlier.lower_bound is not None and earlier.lower_bound >= cutoff:
        return CaseResult(None, math.inf, cutoff, True)

    positions = limiting_decisions(case)
    if positions and (parts := parts_of(case, positions, _ranges(problem, case, cutoff))):
        starts = [(part, policy_at(part, part.layout.point(start)) if start else None) for part in parts]
        result = _solve_in_turn(problem, starts, options, incumbent_cost, deadline)
        # The parts hold only the policies within the cutoff.
        return result._replace(bound=min(result.bound, cutoff))

    best = CaseResult(None, math.inf, -math.inf, False)
    schedule = _schedule(case, options)
    for method, fraction in schedule:
        stop = clock() + fraction * (deadline - clock())
        try:
            best = _combine(best, method(problem, case, options, cutoff, incumbent_cost, best.policy or start, stop))
        except SolverFailure:
            if len(schedule) == 1 or options.solver:
                raise
        # If a solver says that the case is infeasible, the search goes on, so that interval arithmetic can confirm it.
        proved_infeasible = best.bound == math.inf and method is _by_branching
        if proves(best.bound, min(best.cost, incumbent_cost), options.gap, problem) or proved_infeasible:
            return best._replace(finished=True)
    return best


def _combine(first: CaseResult, second: CaseResult) -> CaseResult:
    """Keep the cheaper policy and the higher bound. A bound above that cost is due to rounding, and is dropped."""
    cheaper = min(first, second, key=lambda result: result.cost)
    valid = [result for result in (second, first) if result.bound <= cheaper.cost + HEADROOM / 10 * abs(cheaper.cost)]
    highest = max(valid, key=lambda result: result.bound, default=cheaper._replace(bound=-math.inf))
    return highest._replace(policy=cheaper.policy, cost=cheaper.cost)


def _schedule(case: NumericCase, options: Options) -> list[tuple[Method, float]]:
    """Return the methods to try, each with its fraction of the time that remains when it starts."""
    if case.case.reformulation or not branching.is_applicable(case):
        return [(_by_program, 1)]
    if options.solver:
        return [(_by_program, MAIN_FRACTION), (_by_branching, 1)]
    if case.has_loops and len(case.total.variables) > 1:
        # A program can represent a sum or an integral only as a function of one decision.
        return [(_by_branching, 1), (_by_program, 1)]

    nodes = ordered([case.total, *(constraint.excess for constraint in case.constraints)])
    needs_relaxation = any(
        node.op in LOOPS or (node.op == "call" and node.data.name not in NATIVE_FUNCTIONS) for node in nodes
    )
    if needs_relaxation or case.has_poles:
        return [(_by_branching, MAIN_FRACTION), (_by_program, 1)]
    return [(_by_program, FIRST_TRY_FRACTION), (_by_branching, MAIN_FRACTION), (_by_program, 1)]


def _ranges(problem: FormulaProblem, form: NumericCase, cutoff: float) -> list[Domain]:
    """Return ranges that hold every policy within the cutoff: the model's own, or else from interval arithmetic."""
    model_ranges = problem.ranges(cutoff, form.name) if cutoff < math.inf else {}
    if not model_ranges:
        return narrowed(form, form.domains, cutoff)
    pairs = zip(form.layout.places, form.domains, strict=True)
    return [domain if domain.fixed else model_ranges.get(name, domain) for (name, _), domain in pairs]


def _by_branching(
    problem: FormulaProblem,
    case: NumericCase,
    options: Options,
    cutoff: float,
    incumbent_cost: float,
    start: Policy | None,
    stop: float,
) -> CaseResult:
    ranges = _ranges(problem, case, cutoff)
    if any(domain.empty for domain in ranges):
        return CaseResult(None, math.inf, cutoff, True)
    options.backends.append("intervals")
    result = branching.solve_case(problem, case, ranges, options, min(incumbent_cost, cutoff), start, stop - clock())
    # Of the policies outside the ranges, it is known only that they cost more than the cutoff.
    return result._replace(bound=min(result.bound, cutoff))


def _is_accurate(form: NumericCase, case: NumericCase, start: Policy | None) -> bool:
    """Return whether the `form` that a solver gets has the case's cost. Without a policy, it must at least have one."""
    if start:
        return form.is_faithful_at(case.layout.point(start))
    if form is case:
        return True
    # A typical cost of zero means that no sample point has a cost.
    is_undefined = form.typical_cost == 0
    return not is_undefined or case.typical_cost == 0


def _by_program(
    problem: FormulaProblem,
    case: NumericCase,
    options: Options,
    cutoff: float,
    incumbent_cost: float,
    start: Policy | None,
    stop: float,
) -> CaseResult:
    form = case.reformulated
    if not case.case.reformulation and not _is_accurate(form, case, start):
        raise SolverFailure("the cost as written loses too many digits to rounding in a solver's arithmetic")
    ranges = _ranges(problem, form, cutoff)
    if any(domain.empty for domain in ranges):
        return CaseResult(None, math.inf, cutoff, True)
    if not may_fall_at_a_pole(form, ranges):
        return pyomo_case.solve_case(problem, case, ranges, options, cutoff, start, stop)
    if branching.is_applicable(case) and not (options.solver or case.case.reformulation):
        raise SolverFailure("a solver's bound would not be valid near a pole of the cost")
    result = pyomo_case.solve_case(problem, case, ranges, options, cutoff, start, stop)
    return result._replace(bound=-math.inf, finished=True, notes=(AT_A_POLE,))
