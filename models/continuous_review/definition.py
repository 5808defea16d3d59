"""The (r, Q) policy under continuous review (Jones, "An Inventory Application of Renewal Theory").

The position is uniform on the batch above r, and the net stock is the position one lead time ago less
the demand since. Customers arrive at `arrival_rate`, and X̄(j) is the chance that one wants more than j.
"""

from typing import Any

from sympy import Add, Derivative, Eq, Max, Sum, Symbol, exp, factorial, oo

from ...symbolic.averages import Averages, priced
from ...symbolic.formulation import Expr, Formulation, Printed
from ...symbolic.loss import loss
from ..levels.symbols import LETTERS, arrivals, j, law_steps, lump_exceeds, uniform_mean, y
from ..symbols import (
    backorder_cost,
    demand,
    holding_cost,
    lead_time,
    order_cost,
    quantity,
    reorder_point,
    stockout_cost,
)


def costs(average: Averages) -> dict[str, Expr]:
    return {
        "ordering": order_cost * average.order_rate,
        "holding": holding_cost * average.on_hand,
        "backorder": backorder_cost * average.backlog,
        "stockout": stockout_cost * average.shortage_rate,
    }


def averages(kind: str) -> Averages:
    def waiting(level: Expr) -> Expr:
        if kind == "normal":
            return -demand * Derivative(loss(level, lead_time), level)
        # A customer's unit j + 1 waits if the stock is at most j.
        unit = loss(level - j - 1, lead_time) - loss(level - j, lead_time)
        return demand * unit.subs(j, 0) if kind == "poisson" else arrivals * Sum(lump_exceeds(j) * unit, (j, 0, oo))

    whole = kind != "normal"
    backlog = uniform_mean(loss(y, lead_time), whole)
    position = reorder_point + (quantity + (1 if whole else 0)) / 2
    ordered = demand if kind in ("poisson", "normal") else arrivals * Sum(lump_exceeds(j), (j, 0, quantity - 1))
    return Averages(
        position - demand * lead_time + backlog, backlog, uniform_mean(waiting(y), whole), ordered / quantity
    )


def printed() -> list[Printed]:
    """Under Poisson demand, with the stock's distribution written out as a finite sum."""
    x, mean = Symbol("x", integer=True), demand * lead_time
    band = (y, reorder_point + 1, reorder_point + quantity)
    poisson = mean**x * exp(-mean) / factorial(x)
    on_hand = Sum(Max(y - x, 0) * poisson, (x, 0, reorder_point + quantity), band) / quantity
    backlog = on_hand - (reorder_point + (quantity + 1) / 2 - mean)

    def explicit(figure: Expr) -> Expr:
        top = reorder_point + quantity
        return figure.replace(loss, lambda level, _: mean - level + Sum(Max(level - x, 0) * poisson, (x, 0, top)))

    derived, at = averages("poisson"), {reorder_point: 2, quantity: 3, demand: 1.5, lead_time: 2}
    return [
        Printed("D(Q,r)", on_hand, explicit(derived.on_hand), "The mean stock on hand.", at),
        Printed("B(Q,r)", backlog, explicit(derived.backlog), "The mean backlog.", at),
        Printed("E(Q,r)", backlog, explicit(derived.shortage_rate), "Units backordered per unit time.", at),
    ]


def formulation(problem: Any) -> Formulation:
    steps = law_steps(problem)
    if not problem.whole:
        level = Averages(y - demand * lead_time + loss(y, lead_time), loss(y, lead_time), 0, 0)
        ends = [Add(*costs(level).values()).subs(y, end) for end in (reorder_point, reorder_point + quantity)]
        steps["At the best r, without a stockout cost"] = {"both ends cost the same": Eq(*ends, evaluate=False)}
    return Formulation(
        decisions=[reorder_point, quantity],
        costs=costs(averages(problem.demand.kind)),
        letters=LETTERS | {arrivals: "nu"},
        printed=printed,
        steps=steps,
    )


def numeric_code() -> dict[str, Any]:
    return priced(costs)
