"""A closed-form cost as one MINLP per case: bound it, scale it, solve it and polish the point."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from scipy.optimize import minimize

from ...errors import InfeasibleError
from ...models.algebraic import AlgebraicProblem
from ...models.domain import Domain
from ...models.problem import Policy
from ...symbolic.numeric import NumericCase
from ..answer import Answer, Options, SolverFailure, cheapest, cost_to_beat, infeasible
from . import backend
from .translate import Translation

# The cut-off leaves room for the solver to find a known optimum again by itself.
HEADROOM = 1e-4
# A decision that is at least this many of its steps is first solved for as a real number.
MANY = 100


class CaseResult(NamedTuple):
    policy: Policy | None
    cost: float
    bound: float
    finished: bool


def formulate(problem: AlgebraicProblem, start: Answer | None, case: str | None) -> Any:
    formulation = problem.formulation()
    chosen = formulation.case(case)
    known = start.policy if start else None
    # Bounds from the known cost would cut off the policies that a user's own constraints may call for.
    ranges = problem.ranges(10 * max(cost_in_case(start, chosen.name), cost_to_beat(problem, known)), chosen.name)
    if any(domain.empty for domain in ranges.values()):
        raise InfeasibleError(f"case {chosen.name} holds no policy within [fix] and [bounds] worth having")
    return Translation(chosen, formulation.decisions, problem.parameter_values(), ranges).program


def cost_in_case(start: Answer | None, case: str) -> float:
    """The cost that the heuristic reached in one case, or zero if it reached none."""
    steps = [step for step in (start.trace if start else ()) if step.get("case") == case and "true_cost" in step]
    return min((step["true_cost"] for step in steps), default=0)


def solve(problem: AlgebraicProblem, options: Options, start: Answer | None) -> Answer:
    known = start.policy if start else None
    cutoff = cost_to_beat(problem, known)
    cases = sorted(problem.numeric_cases, key=lambda case: cost_in_case(start, case.name) or math.inf)
    results = []
    for index, case in enumerate(cases):
        # One hard case may not starve the rest.
        share = options.remaining() * (1 if index == len(cases) - 1 else 0.6)
        results.append(solve_case(problem, case, options, cutoff, known, share))
        cutoff = min(cutoff, results[-1].cost)
    best = min(results, key=lambda result: result.cost)
    bound = min(result.bound for result in results)
    finished = all(result.finished for result in results)
    if best.policy is None and not (finished and problem.unstocked() and bound >= cutoff):
        if bound == math.inf and known is None:
            raise infeasible()
        raise SolverFailure("the solver found no policy" + ("" if finished else " within the time limit"))
    notes = () if finished else ("The time limit ended the solver's proof.",)
    return Answer(best.policy, "optimal", bound, notes)


def solve_case(
    problem: AlgebraicProblem,
    case: NumericCase,
    options: Options,
    cutoff: float,
    known: Policy | None,
    seconds: float = math.inf,
) -> CaseResult:
    """The best policy of one case among those that cost at most `cutoff`."""
    ceiling = cutoff + HEADROOM * abs(cutoff)
    ranges = problem.ranges(ceiling, case.name)
    if any(domain.empty for domain in ranges.values()):
        return CaseResult(None, math.inf, ceiling, True)
    within = partial(_solve_within, problem, case, options, ceiling, known, ranges)
    # Branching among very many steps is slow, and rounding there usually costs less than the gap.
    fine = {name: domain._replace(step=0) for name, domain in ranges.items() if domain.low >= MANY * domain.step > 0}
    if not fine:
        return within(ranges, seconds)
    relaxed = within(ranges | fine, seconds / 2)
    if relaxed.bound >= min(relaxed.cost * (1 - math.copysign(options.gap, relaxed.cost)), ceiling):
        return relaxed
    exact = within(ranges, seconds / 2)
    best = min(exact, relaxed, key=lambda result: result.cost)
    return CaseResult(best.policy, best.cost, max(exact.bound, relaxed.bound), exact.finished)


def _solve_within(
    problem: AlgebraicProblem,
    case: NumericCase,
    options: Options,
    ceiling: float,
    known: Policy | None,
    ranges: Mapping[str, Domain],
    searched: Mapping[str, Domain],
    seconds: float,
) -> CaseResult:
    """Solve over `searched`, which holds `ranges`, and bring the point back within those."""
    formulation = problem.formulation()
    names = [symbol.name for symbol in formulation.decisions]
    units = {name: _unit(domain, (known or {}).get(name, 0)) for name, domain in searched.items() if domain.step != 1}
    cost_unit = abs(ceiling) / backend.OBJECTIVE_SIZE if 0 < abs(ceiling) < math.inf else 1
    values = problem.parameter_values()
    translation = Translation(formulation.case(case.name), formulation.decisions, values, searched, units, cost_unit)
    if translation.contradictory:
        return CaseResult(None, math.inf, math.inf, True)
    program = translation.program
    if ceiling < math.inf and not program.cost.expr.is_constant():
        program.cutoff = pyo.Constraint(expr=program.cost.expr <= ceiling / cost_unit)
    outcome = backend.run(program, options, linear=translation.linear, seconds=seconds)
    bound = min(outcome.bound * cost_unit, ceiling)
    if not outcome.found:
        return CaseResult(None, math.inf, bound, outcome.finished)
    raw = dict(zip(names, translation.point(formulation.decisions), strict=True))
    point = {name: ranges[name].nearest(value) for name, value in raw.items()}
    policy, cost = cheapest(problem, [*_polished(case, point, ranges, units), point])
    return CaseResult(policy, cost, bound, outcome.finished)


def _unit(domain: Domain, known: float) -> float:
    if known and domain.low > 0:
        return min(max(known, domain.low), domain.high)
    return max(domain.high / 4, domain.low) if 0 < domain.high < math.inf else abs(known) or 1


def _polished(
    case: NumericCase, point: Policy, ranges: Mapping[str, Domain], units: Mapping[str, float]
) -> list[Policy]:
    """The point after a local descent in its real decisions: as it is, and snapped to nearby bounds."""
    free = [name for name in point if not ranges[name].step and not ranges[name].fixed]
    size = abs(case.cost(list(point.values())))
    if not free or not 0 < size < math.inf:
        return []
    scale = np.array([max(abs(point[name]), units[name] * 1e-2) for name in free])

    def policy(scaled: np.ndarray) -> dict[str, Any]:
        return {
            **point,
            **{name: ranges[name].nearest(x) for name, x in zip(free, scaled * scale, strict=True)},
        }

    ends = [(ranges[name].low / unit, ranges[name].high / unit) for name, unit in zip(free, scale, strict=True)]
    lows, highs = np.array(ends).T
    policies = []
    # The solver's point may break a constraint by its tolerance, which is too little for SLSQP to act on.
    for nudge in (0.999, 1.001):
        with np.errstate(all="ignore"):
            result = minimize(
                lambda scaled: min(case.cost(list(policy(scaled).values())) / size, 1e9),
                np.clip(nudge * np.array([point[name] for name in free]) / scale, lows, highs),
                method="SLSQP",
                jac="3-point",
                bounds=ends,
                constraints={"type": "ineq", "fun": lambda scaled: [1, *case.margins(list(policy(scaled).values()))]},
                options={"ftol": 1e-15, "maxiter": 60},
            )
        if np.isfinite(result.x).all():
            moved = policy(result.x)
            snapped = {
                name: float(end)
                for name, unit in zip(free, scale, strict=True)
                for end in (ranges[name].low, ranges[name].high)
                if abs(moved[name] - end) < 1e-6 * unit
            }
            policies += [moved | snapped, moved]
    return policies
