"""The procedures of Jones's thesis: alternating r and Q, and the (N, S) iteration."""

import math
from collections.abc import Callable
from typing import Any

from ....models.bands.problem import BandProblem
from ....models.bands.stock import Band
from ....models.continuous_review import ContinuousReview
from ....models.laws.durations import law_of
from ....models.periodic_review import PeriodicReview
from ....symbolic.domain import Domain
from ...bands.descent import direct_search
from ...bands.policies import band_cost, conform, economic_quantity, not_stocking, typical_period
from ...bands.review_period_grid import period_grid
from ...core.answer import Answer, Options, no_policy
from ...core.methods import serves

MAX_ROUNDS = 50


@serves("heuristic", "continuous-review")
def alternate(problem: ContinuousReview, options: Options) -> Answer:
    """From the EOQ, find the best r for Q and the best Q for r, until neither moves."""
    lead = problem.values["demand"] * law_of(problem.lead_time).moments()["mean"]
    band = conform(problem, Band(lead, economic_quantity(problem)))
    if band is None:
        raise no_policy()
    trace: list[dict[str, Any]] = []
    for number in range(1, MAX_ROUNDS + 1):
        before = band
        band = _best_along(problem, band, "point", problem.room.point)
        band = _best_along(problem, band, "width", problem.room.width)
        trace.append({"round": number, **problem.policy(band), "cost": band_cost(problem, band)})
        settled = abs(band.point - before.point) + abs(band.width - before.width) <= 1e-7 * band.width
        # Without a backorder cost the levels can sink for ever, towards not stocking.
        if settled or (band.point < 0 and trace[-1]["cost"] > not_stocking(problem)):
            break
    return Answer(problem.policy(band), trace=trace)


def _best_along(problem: BandProblem, band: Band, field: str, domain: Domain) -> Band:
    start = getattr(band, field)
    nearby = domain.within(start - 8 * band.width, start + 8 * band.width)
    value, _ = direct_search(lambda x: band_cost(problem, band._replace(**{field: x})), start, nearby, band.width / 4)
    return band._replace(**{field: value})


@serves("heuristic", "periodic-review")
def periodic(problem: PeriodicReview, options: Options) -> Answer:
    notes = []
    if problem.backorder_cost:
        notes.append("Jones has no backorder cost; it is added to B for the time that lead-time shortages wait.")
    if problem.demand.kind != "poisson":
        notes.append("Jones assumes Poisson demand; this law takes its place in the lead-time demand.")
    periods, floors = [typical_period(problem) or 0], [0.0]
    if problem.periods and not problem.periods.fixed:
        notes.append("Jones takes the period as given; his iteration is run on a grid of periods.")
        periods, floors = period_grid(problem, 1.25)
    best, least, steps = None, math.inf, []
    for floor, period in sorted(zip(floors, periods, strict=True)):
        if floor < least:
            trace = _iterate(problem, period)
            per_period = problem.values["demand"] * period
            point, top = trace[-1]["S"] + per_period / 2, trace[-1]["N"] * per_period + trace[-1]["S"]
            if problem.whole:
                point, top = math.floor(point + 0.5), math.floor(top + 0.5)
            band = conform(problem, Band(point, top - point, period))
            if band and (cost := band_cost(problem, band)) < least:
                best, least, steps = band, cost, trace
    if best is None:
        raise no_policy()
    return Answer(problem.policy(best), notes=tuple(notes), trace=steps)


def _iterate(problem: PeriodicReview, period: float) -> list[dict[str, Any]]:
    demand, holding = problem.values["demand"], problem.prices.on_hand
    unit = 1 if problem.whole else 1e-6 * math.sqrt(problem.demand.variance)
    trace: list[dict[str, Any]] = []
    shortage = 0.0
    while len(trace) < MAX_ROUNDS:
        quantity = economic_quantity(problem, problem.prices.order_rate + shortage)
        # With no order cost the formula gives no periods at all, but a cycle lasts at least one.
        periods = max(min(quantity, problem.room.width.high) / (demand * period), 1)

        def enough(units: int, periods: float = periods) -> bool:
            saved = problem.cycle_shortage(units * unit) - problem.cycle_shortage((units + 1) * unit)
            return saved <= periods * period * holding * unit

        safety = _first(enough) * unit
        shortage = problem.cycle_shortage(safety)
        trace.append({"round": len(trace) + 1, "N": periods, "S": safety, "B": shortage})
        if len(trace) > 1 and trace[-2]["S"] == safety:
            break
    return trace


def _first(holds: Callable[[int], bool]) -> int:
    """The least whole number from zero for which something holds that, once true, stays true."""
    low, high = -1, 0
    while not holds(high):
        low, high = high, 2 * high + 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high
