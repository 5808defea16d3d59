"""The (r, nQ, T) policy (Lagodimos, Christou and Skouri, "Optimal (r, nQ, T) Inventory Control under
Stationary Demand").

After a review the position is uniform on the batch above r. The next review orders if the period's
demand has used up the distance to r.
"""

from typing import Any

from sympy import Eq, Function, erf, exp, factor, integrate, pi, solve, sqrt, symbols

from ...symbolic.averages import Averages, priced
from ...symbolic.formulation import Expr, Formulation, Printed
from ...symbolic.loss import density, gap, loss, normal_loss, sd, tail
from ..levels.symbols import LETTERS, law_steps, over_a_period, uniform_mean, y
from ..symbols import (
    backorder_cost,
    demand,
    holding_cost,
    lead_time,
    order_cost,
    quantity,
    reorder_point,
    review_cost,
    review_period,
    stockout_cost,
    t,
)

sigma, in_stock = symbols("sigma alpha", positive=True)


def costs(average: Averages) -> dict[str, Expr]:
    """(3)."""
    return {
        "ordering": order_cost * average.order_rate,
        "review": review_cost * average.review_rate,
        "holding": holding_cost * average.on_hand,
        "backorder": backorder_cost * average.backlog,
        "stockout": stockout_cost * average.shortage_rate,
    }


def averages(whole: bool, at_end: bool) -> Averages:
    on_hand, backlog, waiting = (uniform_mean(figure, whole) for figure in over_a_period(y, at_end)[:3])
    orders = (loss(0, review_period) - loss(quantity, review_period)) / quantity
    return Averages(on_hand, backlog, waiting, orders / review_period, 1 / review_period)


def newsboy() -> Expr:
    """(7): raising every level by one adds α to the stock on hand and takes 1 − α from the backlog."""
    slope = sum(costs(Averages(in_stock, in_stock - 1, 0, 0, 0)).values())
    return solve(slope, in_stock)[0]


def printed() -> list[Printed]:
    def phi(x: Expr) -> Expr:
        return exp(-(x**2) / 2) / sqrt(2 * pi)

    def below(x: Expr) -> Expr:
        return (1 + erf(x / sqrt(2))) / 2

    def normal(order: int, level: Expr, time: Expr) -> Expr:
        score = (level - demand * time) / (sigma * sqrt(time))
        forms = {gap: demand * time - level, sd: sigma * sqrt(time), tail: 1 - below(score), density: phi(score)}
        return normal_loss(order).xreplace(forms)

    def ratios(time: Expr) -> tuple[Expr, Expr, Expr]:
        """Z, R and M of (8)."""
        spread = sigma * sqrt(time)
        return (reorder_point - demand * time) / spread, quantity / spread, demand * time / spread

    def across(order: int, low: Expr, time: Expr) -> Expr:
        return (normal(order, low, time) - normal(order, low + quantity, time)) / quantity

    period, later = review_period, lead_time + t
    _, width, mean = ratios(period)
    unordered = phi(width - mean) + (width - mean) * below(width - mean) - phi(mean) + mean * below(-mean)
    low, width_later, _ = ratios(later)
    high = low + width_later
    bracket = (high**2 + 1) * below(high) + high * phi(high) - (low**2 + 1) * below(low) - low * phi(low)
    backlog = sigma * sqrt(later) / (2 * width_later) * (bracket - width_later * (2 * low + width_later))
    served = (phi(high) + high * below(high) - phi(low) - low * below(low)) / width_later
    centre = reorder_point + quantity / 2
    at = {demand: 10, sigma: 3, lead_time: 5, reorder_point: 54, quantity: 12, period: 0.8}
    return [
        Printed("7", backorder_cost / (holding_cost + backorder_cost), newsboy(), "The best share of time in stock."),
        Printed(
            "9",
            (review_cost + order_cost) / period - order_cost / (period * width) * unordered,
            (review_cost + order_cost * across(1, 0, period)) / period,
            "The fixed costs.",
            at,
        ),
        Printed("10", backlog, across(2, reorder_point, later), "The backlog at a moment, as (11) expands it.", at),
        Printed(
            "11",
            holding_cost * (centre - demand * (lead_time + (period + 1) / 2)),
            holding_cost * factor(integrate(centre - demand * later, (t, 0, period)) / period),
            "Its first term, the cost of the mean net stock.",
            at,
        ),
        Printed("12", served, 1 - across(1, reorder_point, later), "Its integrand, the chance of being in stock.", at),
    ]


def formulation(problem: Any) -> Formulation:
    average = averages(problem.whole, problem.at_end)
    stock_cost = Function("H")(reorder_point, quantity, review_period)

    def bound(orders: Expr) -> Expr:
        return stock_cost + sum(costs(Averages(0, 0, 0, orders / review_period, 1 / review_period)).values())

    bounds = {
        "H, the cost of stock and shortage": sum(costs(average._replace(order_rate=0, review_rate=0)).values()),
        "(5), if no review orders": bound(0),
        "(6), if every review orders": bound(1),
        "(7), the share of time in stock at the best r": Eq(in_stock, newsboy()),
    }
    letters = {demand: "mu", order_cost: "K_o", review_cost: "K_r", backorder_cost: "p"}
    return Formulation(
        decisions=[reorder_point, quantity, review_period],
        costs=costs(average),
        letters=LETTERS | letters,
        printed=printed,
        steps=law_steps(problem) | {"Bounds and the newsboy condition": bounds},
    )


def numeric_code() -> dict[str, Any]:
    return priced(costs)
