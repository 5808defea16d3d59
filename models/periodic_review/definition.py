"""The (s, S) policy under periodic review (Jones, "An Inventory Application of Renewal Theory").

Each order starts a new cycle at S. By the renewal-reward theorem an average is its expected total
over a cycle, divided by the cycle's expected length: Hadley and Whitin's ratio.
"""

from typing import Any

from sympy import Eq, Integral, Sum, Symbol, diff, exp, factorial, solve, sqrt, symbols

from ...symbolic.averages import Averages, priced
from ...symbolic.formulation import Expr, Formulation, Printed
from ..levels.symbols import LETTERS, j, law_steps, over_a_period, renewal_step, reviews_at
from ..symbols import (
    backorder_cost,
    demand,
    holding_cost,
    lead_time,
    order_cost,
    order_up_to,
    reorder_point,
    review_cost,
    review_period,
    stockout_cost,
)

# Jones's own variables: periods per cycle, stock when an order is placed, and shortage cost per cycle.
periods, safety, cycle_shortage = symbols("periods safety cycle_shortage", positive=True)


def costs(average: Averages) -> dict[str, Expr]:
    return {
        "ordering": order_cost * average.order_rate,
        "review": review_cost * average.review_rate,
        "holding": holding_cost * average.on_hand,
        "backorder": backorder_cost * average.backlog,
        "stockout": stockout_cost * average.shortage_rate,
    }


def averages(whole: bool, at_end: bool) -> Averages:
    def per_cycle(figure: Expr) -> Expr:
        if whole:
            return Sum(reviews_at(j) * figure, (j, 0, order_up_to - reorder_point - 1))
        return figure.subs(j, 0) + Integral(reviews_at(j) * figure, (j, 0, order_up_to - reorder_point))

    reviews = per_cycle(j**0)
    level = over_a_period(order_up_to - j, at_end)
    on_hand, backlog, waiting = (per_cycle(figure) / reviews for figure in level[:3])
    return Averages(on_hand, backlog, waiting, 1 / (review_period * reviews), 1 / review_period)


def jones_cost() -> Expr:
    """His approximation: every cycle has the same length, and shortages arise in the lead time only."""
    cycle = periods * review_period
    stock = cycle * demand / 2 + safety
    return (order_cost + cycle_shortage) / cycle + review_cost / review_period + holding_cost * stock


def printed() -> list[Printed]:
    level, mean = Symbol("safety", integer=True, positive=True), demand * lead_time
    poisson = mean**j * exp(-mean) / factorial(j)
    shortfall = mean - level + Sum((level - j) * poisson, (j, 0, level))
    best_periods = solve(diff(jones_cost(), periods), periods)[-1]
    at = {level: 9, demand: 50, lead_time: 0.2, stockout_cost: 28}
    return [
        Printed(
            "N",
            sqrt(2 * (order_cost + cycle_shortage) / (review_period**2 * holding_cost * demand)),
            best_periods,
            "The best number of periods per cycle.",
        ),
        Printed(
            "B",
            stockout_cost * (mean - Sum(j * poisson, (j, 1, level))),
            stockout_cost * shortfall,
            "The shortage cost per cycle.",
            at,
        ),
        Printed(
            "4",
            Sum(poisson, (j, 1, level)),
            1 - (shortfall - shortfall.subs(level, level + 1)),
            "The chance of no shortage, which sets the safety stock.",
            at,
        ),
    ]


def formulation(problem: Any) -> Formulation:
    approximation = {"cost": jones_cost(), "reorder point": Eq(reorder_point, safety + review_period * demand / 2)}
    return Formulation(
        decisions=[reorder_point, order_up_to, review_period],
        costs=costs(averages(problem.whole, problem.at_end)),
        constraints=[reorder_point + (1 if problem.whole else 0) <= order_up_to],
        letters=LETTERS | {order_up_to: "R", periods: "N", safety: "S", cycle_shortage: "Bhat"},
        printed=printed,
        steps=law_steps(problem)
        | {"Reviews per cycle at depth j": {"renewal density": renewal_step()}, "Jones's approximation": approximation},
    )


def numeric_code() -> dict[str, Any]:
    return priced(costs) | {"published": {"cost": jones_cost()}}
