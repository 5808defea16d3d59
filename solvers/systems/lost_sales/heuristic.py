"""The (s, S) policy that would be best if lost sales were backordered instead."""

import math
from typing import Any

from ....models.lost_sales.model import LostSales
from ....models.periodic_review import PeriodicReview
from ...bands import search as bands
from ...core.answer import Answer, Options, infeasible

Triple = tuple[int, int, int]


def nearest_allowed(problem: LostSales, point: float, top: float, cap: float) -> Triple:
    points, tops, caps = problem.domains.values()
    top = tops.within(points.low + 1).nearest(top)
    if (below := points.within(high=top - 1)).empty:
        raise infeasible()
    return int(below.nearest(point)), int(top), int(caps.nearest(min(cap, top)))


def for_backorders(problem: LostSales, options: Options) -> Triple:
    costs: dict[str, Any] = {
        "holding_cost": problem.holding_cost,
        "backorder_cost": problem.stockout_cost,
        "order_cost": problem.order_cost,
    }
    waiting = PeriodicReview(
        demand=problem.demand, lead_time=problem.lead_time, review_period=1, cost_timing="end", **costs
    )
    policy = bands.solve(waiting, options).policy or {}
    return nearest_allowed(problem, policy["reorder_point"], policy["order_up_to"], math.inf)


def solve(problem: LostSales, options: Options) -> Answer:
    policy = dict(zip(problem.decisions(), for_backorders(problem, options), strict=True))
    return Answer(policy, trace=[policy])
