"""Scheduled reviews (Salehi Fathabadi, "Scheduled Review Methods for Controllable State Variables").

A cycle starts at ω. An interval takes place if the demand so far is below m = ω − v, so the cycle's
cost is a sum, over intervals and opening levels, of that level's chance times the interval's cost.
"""

from typing import Any

from sympy import Eq, Function, Sum, Symbol, oo, symbols

from ...symbolic.averages import Averages, priced
from ...symbolic.formulation import Expr, Formulation
from ...symbolic.loss import chance
from ..laws.definition import demand_steps
from ..levels.symbols import LETTERS, j, n, over_a_period
from ..symbols import (
    backorder_cost,
    demand,
    holding_cost,
    order_cost,
    order_up_to,
    reorder_point,
    review_cost,
    stockout_cost,
)
from .printed import asymptotic_steps, best_width, printed

# The time of review n, counted from the order; U(0) is zero.
review_time = Function("U")
cycle_mean, cycle_square, backlog = symbols("cycle_mean cycle_square backlog", positive=True)


def costs(average: Averages) -> dict[str, Expr]:
    return {
        "ordering": order_cost * average.order_rate,
        "review": review_cost * average.review_rate,
        "holding": holding_cost * average.on_hand,
        "backorder": backorder_cost * average.backlog,
        "stockout": stockout_cost * average.shortage_rate,
    }


def averages() -> Averages:
    interval = review_time(n + 1) - review_time(n)

    def per_cycle(figure: Expr) -> Expr:
        return Sum(chance(j, review_time(n)) * figure, (j, 0, order_up_to - reorder_point - 1), (n, 0, oo))

    cycle = per_cycle(interval)
    on_hand, owed, waiting = (
        per_cycle(interval * figure) / cycle for figure in over_a_period(order_up_to - j, lead=0, period=interval)[:3]
    )
    return Averages(on_hand, owed, waiting, 1 / cycle, per_cycle(1) / cycle)


def published_on_hand() -> Expr:
    """The stock that (2.6) charges for. It treats the cycle's length as independent of its demand."""
    return order_up_to - demand * cycle_square / (2 * cycle_mean) + backlog


def formulation(problem: Any) -> Formulation:
    letters = {reorder_point: "v", order_up_to: "omega", cycle_mean: "Ubar", cycle_square: "Ubar_2", backlog: "Bbar"}
    published = {"mean stock on hand": Eq(Symbol("on_hand"), published_on_hand())}
    return Formulation(
        decisions=[reorder_point, order_up_to],
        costs=costs(averages()),
        constraints=[reorder_point + 1 <= order_up_to],
        letters=LETTERS | letters,
        printed=printed,
        steps=demand_steps(problem.demand.kind)
        | {"The approximation in (2.6), from the cycle's first two moments": published}
        | asymptotic_steps(),
    )


def numeric_code() -> dict[str, Any]:
    return priced(costs) | {"published": {"on_hand": published_on_hand()}, "width": {"best": best_width()}}
