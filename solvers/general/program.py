"""Any definition as one program per case: bound it, scale it, solve it and polish the point."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from ...errors import InfeasibleError
from ...models.core.problem import Policy, Problem
from ...runtime.budget import clock
from ...symbolic.cases import NumericCase
from ...symbolic.domain import Domain
from ...symbolic.graph import ordered
from ...symbolic.ranges import narrowed
from ..backends import backend
from ..core.answer import Answer, Options, SolverFailure, cost_to_beat, infeasible, policy_at, price, proves
from .curves import Curve
from .local import Landscape
from .scaling import coarsened, unit_near
from .translate import Translation

# The cut-off leaves room for the solver to find a known optimum again by itself.
HEADROOM = 1e-4
# A decision that is at least this many of its steps is first solved for as a real number.
MANY = 100
MAX_REFINEMENTS = 40
# An exported program cannot be refined, so its curves start with this many segments.
EXPORTED_SEGMENTS = 400


class CaseResult(NamedTuple):
    policy: Policy | None
    cost: float
    bound: float
    finished: bool


def formulate(problem: Problem, start: Answer | None, case: str | None) -> Any:
    name = problem.stated.case(case).name
    form = next(entry for entry in problem.numeric_cases if entry.name == name).reformulated
    known = cost_to_beat(problem, start.policy if start else None)
    known = max(known, known if (own := cost_in_case(start, name)) == math.inf else own)
    # Bounds from the known cost would cut off the policies that a user's own constraints may call for.
    ranges = _ranges(problem, form, known + 9 * abs(known))
    if any(domain.empty for domain in ranges):
        raise InfeasibleError(f"case {name} holds no policy within [fix] and [bounds] worth having")
    return Translation(form, ranges, {}, segments=EXPORTED_SEGMENTS).program


def cost_in_case(start: Answer | None, case: str) -> float:
    """The cost that the heuristic reached in one case."""
    steps = [step for step in (start.trace if start else ()) if step.get("case") == case and "true_cost" in step]
    return min((step["true_cost"] for step in steps), default=math.inf)


def solve(problem: Problem, options: Options, start: Answer | None) -> Answer:
    known = start.policy if start else None
    cutoff = cost_to_beat(problem, known)
    cases = sorted(problem.numeric_cases, key=lambda case: cost_in_case(start, case.name))
    results = []
    for index, case in enumerate(cases):
        # One hard case may not starve the rest.
        share = options.remaining() * (1 if index == len(cases) - 1 else 0.6)
        results.append(solve_case(problem, case, options, cutoff, known, share))
        cutoff = min(cutoff, results[-1].cost)
    best = min(results, key=lambda result: result.cost)
    bound = min(result.bound for result in results)
    finished = all(result.finished for result in results)
    if best.policy is None and not (finished and problem.unstocked() and proves(bound, cutoff, options.gap)):
        if bound == math.inf and known is None:
            raise infeasible()
        if known is None or bound == -math.inf or (finished and bound > cutoff):
            raise SolverFailure("the solver found no policy" + ("" if finished else " within the time limit"))
        best = best._replace(policy=known)
    notes = () if finished else ("The time limit ended the solver's proof.",)
    return Answer(best.policy, "optimal", bound, notes)


def _ranges(problem: Problem, form: NumericCase, ceiling: float) -> list[Domain]:
    own = problem.ranges(ceiling, form.name) if ceiling < math.inf else {}
    if not own:
        return narrowed(form, form.domains, ceiling)
    return [own.get(name, domain) for (name, _), domain in zip(form.layout.places, form.domains, strict=True)]


def solve_case(
    problem: Problem,
    case: NumericCase,
    options: Options,
    cutoff: float,
    known: Policy | None,
    seconds: float = math.inf,
) -> CaseResult:
    """The best policy of one case among those that cost at most `cutoff`."""
    deadline, limit = min(clock() + seconds, options.deadline), problem.unstocked()
    ceiling = cutoff + HEADROOM * abs(cutoff)
    if limit and ceiling >= limit.cost and not problem.ranges(ceiling, case.name):
        # Policies without end come ever closer to not stocking, so only those that beat it have a range.
        ceiling = limit.cost * (1 - options.gap / 2)
    ranges = _ranges(problem, case.reformulated, ceiling)
    if any(domain.empty for domain in ranges):
        return CaseResult(None, math.inf, ceiling, True)
    within = partial(_solve_within, problem, case, options, ceiling, known, ranges)
    # Branching among very many steps is slow, and rounding there usually costs less than the gap.
    fine = [domain._replace(step=0) if domain.low >= MANY * domain.step > 0 else domain for domain in ranges]
    if fine == ranges:
        return within(ranges, deadline)
    relaxed = within(fine, (clock() + deadline) / 2)
    if relaxed.bound >= ceiling or proves(relaxed.bound, relaxed.cost, options.gap):
        return relaxed
    exact = within(ranges, deadline)
    best = min(exact, relaxed, key=lambda result: result.cost)
    return CaseResult(best.policy, best.cost, max(exact.bound, relaxed.bound), exact.finished)


def _solve_within(
    problem: Problem,
    case: NumericCase,
    options: Options,
    ceiling: float,
    known: Policy | None,
    ranges: Sequence[Domain],
    searched: Sequence[Domain],
    deadline: float,
) -> CaseResult:
    """Solve over `searched`, which holds `ranges`, with more knots on its curves until the bound is close."""
    form, count = case.reformulated, len(case.domains)
    centre = np.array(case.layout.point(known) if known else [], dtype=float)
    units = [unit_near(domain, centre[place] if place < len(centre) else 0) for place, domain in enumerate(searched)]
    cost_unit = abs(ceiling) / backend.OBJECTIVE_SIZE if 1e-9 < abs(ceiling) < math.inf else 1
    land, curves = Landscape(case, case.domains, options.deadline), {}
    best = CaseResult(None, math.inf, -math.inf, False)
    searched, units = coarsened(form, searched, units, cost_unit)
    for _ in range(MAX_REFINEMENTS):
        translation = Translation(form, searched, curves, units, cost_unit, around=centre if known else None)
        if translation.contradictory:
            return CaseResult(None, math.inf, math.inf, True)
        program = translation.program
        if ceiling < math.inf and form.total.variables:
            program.cutoff = pyo.Constraint(expr=program.cost.expr <= ceiling / cost_unit)
        run = partial(backend.run, program, options, linear=translation.linear)
        outcome = run(seconds=deadline - clock())
        bound = min(max(outcome.bound * cost_unit, translation.ends(form.total)[0], best.bound), ceiling)
        best = best._replace(bound=bound, finished=outcome.finished)
        if not outcome.found:
            break
        missed = [(curve, pyo.value(x)) for curve, x, value in translation.traced if _off(curve, x, value)]
        point = _polished(land, translation.point()[:count], translation.linear and not curves)
        if land.merit(point)[0] and _hold_wholes(program) and run(seconds=deadline - clock()).found:
            point = land.best([point, _polished(land, translation.point()[:count], translation.linear and not curves)])
        if (cost := price(problem, policy := policy_at(case, point))) < best.cost:
            best = best._replace(policy=policy, cost=cost)
        if proves(best.bound, min(best.cost, price(problem, known)), options.gap) or not outcome.finished:
            break
        depth = 3 if len(curves) <= MANY else 0
        if not any([curve.add_around(place, depth) for curve, place in missed]):
            break
        for curve in curves.values():
            curve.add_at(point, depth)
    return best


def _off(curve: Curve, x: Any, value: Any) -> bool:
    true = float(curve.values(curve.domain.nearest(pyo.value(x))))
    return abs(true - pyo.value(value)) > 1e-10 * abs(true) + 1e-12


def _hold_wholes(program: Any) -> bool:
    """A whole variable may be off by the solver's tolerance, and let a real one be off by much more."""
    wholes = [variable for variable in program.component_data_objects(pyo.Var) if variable.is_integer()]
    for variable in wholes:
        if variable.value is not None:
            variable.bounds = (round(variable.value),) * 2
    return bool(wholes)


def _polished(land: Landscape, raw: Sequence[float], linear: bool) -> Any:
    """The solver's point is right only to its tolerance, which may leave it on the wrong side of a rule or a jump."""
    point = land.allowed(np.array(raw, dtype=float))
    point = land.finished(point, settle=not linear)
    roots = [land.case.total, *(rule.excess for rule in land.case.rules)]
    if any(node.op in ("floor", "step") or (node.op == "call" and not node.data.continuous) for node in ordered(roots)):
        nearby = land.descend(land.allowed(np.array(raw, dtype=float)), 1e-6, 1e-13)
        # A step may be a single point wide, and such points tend to be round numbers.
        rounded = [land.allowed(np.round(raw, digits)) for digits in range(4)]
        point = land.best([point, land.finished(nearby, settle=False), *rounded])
    return point
