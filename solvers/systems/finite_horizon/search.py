"""The optimal (s, S) of each period, by backward dynamic programming over the inventory position (Scarf, 1960).

Let K and c be the order and the unit cost, Dₜ the demand of period t, and Lₜ(y) the expected holding and backorder cost
that the position y after ordering leads to. With the cost to go V = 0 after the last order that can arrive,

    Gₜ(y) = c·y + Lₜ(y) + E Vₜ₊₁(y − Dₜ),    Vₜ(x) = min(Gₜ(x), K + min over y ≥ x of Gₜ(y)) − c·x.

Gₜ is K-convex. So Sₜ is its minimiser, and sₜ is the highest position below Sₜ at which Gₜ exceeds K + Gₜ(Sₜ). Each
function is linear below some position, and a `Curve` extends it exactly, so no backlog is cut off.
"""

import math

import numpy as np

from ....models.finite_horizon.model import FiniteHorizon
from ....models.probability.lattice import Curve
from ....runtime.budget import check_time
from ....tolerances import ARITHMETIC
from ...core.answer import Answer, Options

# A reorder point that is further below zero than this, and can never be reached, is reported as no order at all.
FAR_BELOW = 100_000


def solve(problem: FiniteHorizon, options: Options) -> Answer:
    order_cost, unit_cost, holding_cost, backorder_cost = problem.cost_coefficients
    lowest_reachable = problem.initial_stock - sum(pmf.stop for pmf in problem.pmfs)
    highest = problem.highest_level
    reorder_points: list[int | None] = [None] * len(problem.demand)
    order_up_to_levels: list[int | None] = [None] * len(problem.demand)

    cost_to_go = Curve(-1, np.zeros(2))
    # The slope of the cost to go on its linear part, at very low positions.
    left_slope = 0.0
    for period in reversed(range(len(problem.protection_demands))):
        check_time()

        period_cost = Curve.expected(backorder_cost, holding_cost, problem.protection_demands[period])
        future_cost = cost_to_go.after(problem.pmfs[period], problem.needs_direct_convolution)
        low = min(period_cost.start, future_cost.start, highest - 2)
        levels = np.arange(low, highest)
        g = period_cost.between(low, highest) + future_cost.between(low, highest) + unit_cost * levels

        left_slope -= backorder_cost
        g_slope = left_slope + unit_cost
        if g_slope >= -ARITHMETIC * unit_cost:  # A unit costs as much as all the backorders that it could save.
            cost_to_go = Curve(low, g - unit_cost * levels)
            continue

        g_with_order = g.min() + order_cost
        first_without_order = int(np.argmax(g <= g_with_order))
        reorder_point = low + first_without_order - 1
        if not first_without_order:  # The reorder point is on the linear part, below the table.
            reorder_point -= math.floor((g_with_order - g[0]) / -g_slope)
        if reorder_point < min(lowest_reachable, -FAR_BELOW):
            cost_to_go = Curve(low, g - unit_cost * levels)
            continue

        reorder_points[period] = reorder_point
        order_up_to_levels[period] = low + int(g.argmin())
        # The table starts with two positions that order, which gives the curve its slope below the reorder point.
        start = reorder_point - 1
        best_g = np.append([g_with_order] * 2, Curve(low, g).between(start + 2, highest))
        cost_to_go = Curve(start, best_g - unit_cost * np.arange(start, highest))
        left_slope = -unit_cost
    return Answer({"reorder_point": reorder_points, "order_up_to": order_up_to_levels}, "optimal")
