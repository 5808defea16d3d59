"""Lost sales: a direct search over the capped (s, S) policies, and the policy for backorders to compare with."""

import itertools
import math
from functools import cache
from typing import Any

from ....errors import InfeasibleError
from ....models.lost_sales.model import LostSales
from ....models.periodic_review import PeriodicReview
from ...bands import search as bands
from ...core.answer import Answer, Options, infeasible, price, proves
from ...core.methods import serves

Triple = tuple[int, int, int]
# With more work than this in a sweep, policies are compared on one simulated path.
EXACT_WORK, SAMPLED = 3e6, 400_000


def _allowed(problem: LostSales, point: float, top: float, cap: float) -> Triple:
    points, tops, caps = problem.domains.values()
    top = tops.within(points.low + 1).nearest(top)
    if (below := points.within(high=top - 1)).empty:
        raise infeasible()
    return int(below.nearest(point)), int(top), int(caps.nearest(min(cap, top)))


def _for_backorders(problem: LostSales, options: Options) -> Triple:
    costs: dict[str, Any] = {
        "holding_cost": problem.holding_cost,
        "backorder_cost": problem.stockout_cost,
        "order_cost": problem.order_cost,
    }
    waiting = PeriodicReview(
        demand=problem.demand, lead_time=problem.lead_time, review_period=1, cost_timing="end", **costs
    )
    policy = bands.solve(waiting, options).policy or {}
    return _allowed(problem, policy["reorder_point"], policy["order_up_to"], math.inf)


@serves("heuristic", "lost-sales")
def as_if_backordered(problem: LostSales, options: Options) -> Answer:
    policy = dict(zip(problem.decisions(), _for_backorders(problem, options), strict=True))
    return Answer(policy, trace=[policy])


@serves("search", "lost-sales")
def solve(problem: LostSales, options: Options) -> Answer:
    point, top, _ = _for_backorders(problem, options)
    mean, sd = problem.demand.mean, math.sqrt(problem.demand.variance)
    lot = math.sqrt(2 * problem.order_cost * mean / problem.holding_cost)
    starts = [(top - 1, top, mean + sd / 2), (point, top + lot / 2, max(lot, mean + sd)), (point, top, top)]
    # A lot may last a whole number of periods, and each such number can have a dip of its own.
    starts += [
        (point, top + mean * count, mean * count)
        for count in {max(round(lot / mean) + more, 1) for more in (-1, 0, 1)}
        if lot
    ]
    sampled = SAMPLED * (
        problem.work(top, top) > 3 * EXACT_WORK and problem.work(top, round(max(lot, mean + sd))) > EXACT_WORK
    )

    @cache
    def cost(triple: Triple) -> float:
        if options.remaining() < options.time_limit / 2 and cost.cache_info().currsize:
            return math.inf
        try:
            return problem.measure(dict(zip(problem.decisions(), triple, strict=True)), sampled).cost
        except InfeasibleError:
            return math.inf

    def descend(best: Triple, stride: int) -> Triple:
        while stride:
            moves = itertools.product((0, -stride, stride), repeat=3)
            near = min((_allowed(problem, *map(sum, zip(best, move, strict=True))) for move in moves), key=cost)
            best, stride = (near, stride) if cost(near) < cost(best) * (1 - 1e-10) else (best, stride // 2)
        return best

    stride = 1 << max(int(sd + lot / 4).bit_length() - 1, 1)
    firsts = sorted({_allowed(problem, *start) for start in starts}, key=cost)
    # The chain with no cap is the largest by far, so it is a start only where it promises.
    firsts = [first for first in firsts if first[2] < first[1] or first == firsts[0] or problem.work(top, top) < 1e5]
    policy = dict(zip(problem.decisions(), min((descend(first, stride) for first in firsts), key=cost), strict=True))
    notes = [
        "No capped policy nearby is cheaper, but the search is local."
        if options.remaining() > options.time_limit / 2
        else "The time limit cut the search short."
    ]
    best = problem.yardstick if options.remaining() > 0 else None
    if best is None:
        return Answer(policy, notes=(*notes, "The best of all policies has too many states to be found."))
    if not best.proved:
        return Answer(
            policy, notes=(*notes, f"No policy that keeps the position within {best.top} costs under {best.low:.7g}.")
        )
    limit = problem.unstocked()
    if proves(best.low, min(price(problem, policy), limit.cost if limit else math.inf), options.gap):
        return Answer(policy, "optimal", best.low)
    return Answer(policy, "feasible", best.low, (*notes, f"The best of all policies costs {best.low:.7g}."))
