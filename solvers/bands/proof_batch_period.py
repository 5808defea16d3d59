"""A fixed batch with a free review period, by branch and bound on the period.

A policy's cost over one period, T·C(T), has a second derivative of at most M, whatever its r and Q. So the least of
them all lies above its chord between two periods, less M·(T − T₁)(T₂ − T)/2. A policy that meets a fill rate
between them meets it at T₁, so it is there that both ends judge it.
"""

import heapq
import math
from functools import cache, partial
from typing import Any

from ...models.generated import curvature as generated
from ...models.laws.normal import ROOT_TWO_PI
from ..core.answer import Answer, Options, cost_to_beat
from ..core.proof import Effort, target_of, with_bound
from . import proof_curvature as bends
from .policies import not_stocking
from .review_period_grid import periods_worth_trying
from .search import BUDGET_PER_PERIOD, convex_at, search_at

# Periods are solved up to this multiple of the best cost, as a wide margin lets a wide range be closed.
MARGIN = 1.6
# Periods this far apart share one bound on the curvature.
RATIO = 1.5


def curvature(problem: Any, shortest: float) -> float:
    """M, for all periods from this one up."""
    prices, demand, width = problem.prices, problem.demand, problem.room.width
    values = bends.priced_as(prices, 0) | {"demand": demand.mean}
    if problem.whole:
        peak = demand.over(problem.lead_time, shortest).chances.max() if prices.shortage_rate else 0
        return generated.whole_curvature(**values, peak=peak)["period"]
    # A unit of the batch bends most where the batch is smallest.
    values["order_cost"] *= (width.high > 0) / (max(width.low, width.step) or 1)
    peak = problem.brownian.weights @ (problem.brownian.times + shortest) ** -0.5 / (ROOT_TWO_PI * demand.sd)
    values |= dict(demand_sd=demand.sd, lead=problem.brownian.times.min(), shortest=shortest, longest=shortest)
    values |= dict.fromkeys(("atom", "top_peak", "loss", "above", "drift", "sway"), 0.0)
    return float(bends.in_period(values | dict(peak=peak, point_peak=peak, mass=1, tail=1, crest=math.inf), True))


def prove(problem: Any, options: Options, answer: Answer) -> Answer:
    if not answer.policy:
        return answer
    solve_at = partial(search_at, problem, budget=BUDGET_PER_PERIOD) if problem.whole else partial(convex_at, problem)
    policy, cost, unstocked = answer.policy, cost_to_beat(problem, answer.policy), not_stocking(problem)
    if (worth := periods_worth_trying(problem, cost)) is None or worth.empty:
        return answer

    curvature_from = cache(partial(curvature, problem))

    def least_at(period: float) -> float:
        nonlocal policy, cost
        result = solve_at(period, min(MARGIN * cost, unstocked))
        if result.band and result.cost < cost:
            policy, cost = problem.policy(result.band), result.cost
        return period * (result.cost if result.bound is None else result.bound)

    def entry(low: float, high: float, at_low: float, at_high: float) -> tuple[float, ...]:
        """The least of (a + b·T + M·T²/2)/T, first."""
        if problem.least_fill:
            result = search_at(problem, high, MARGIN * cost, BUDGET_PER_PERIOD, served_at=low)
            at_high = high * (result.cost if result.bound is None else result.bound)
        bend = curvature_from(max(RATIO ** math.floor(math.log(low, RATIO)), worth.low)) / 2
        slope = (at_high - at_low) / (high - low or 1)
        place = min(max(math.sqrt(max(at_low - slope * low + bend * low * high, 0) / (bend or 1e-300)), low), high)
        bound = (at_low + (slope - bend * (high - place)) * (place - low)) / place
        return bound if math.isfinite(bound) else -math.inf, low, high, at_low, at_high

    ranges = [entry(worth.low, worth.high, least_at(worth.low), least_at(worth.high))]
    effort = Effort(options)
    while -math.inf < ranges[0][0] < target_of(cost, options) and effort.spend():
        _, low, high, at_low, at_high = ranges[0]
        at_middle = least_at(middle := math.sqrt(low * high))
        heapq.heapreplace(ranges, entry(low, middle, at_low, at_middle))
        heapq.heappush(ranges, entry(middle, high, at_middle, at_high))
    return with_bound(problem, answer._replace(policy=policy), min(ranges[0][0], cost), options)
