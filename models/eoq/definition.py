"""Economic order quantity, with backlog, a finite production rate and price tiers.

Net stock climbs from `-max_backlog` while a batch is made, then falls at the demand rate. The cost
rate is the cost of one cycle over its length. `load` is demand over production rate: zero when a
batch arrives at once.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any

from sympy import Add, S, Symbol, diff, factor, integrate, solve, sqrt, symbols

from ...symbolic.formulation import Case, Expr, Formulation, Printed
from ..symbols import (
    LETTERS,
    backorder_cost,
    demand,
    holding_cost,
    max_backlog,
    order_cost,
    quantity,
    review_cost,
    review_period,
    stockout_cost,
    t,
)

load, holding_rate = symbols("load holding_rate", nonnegative=True)
# An order of Q units costs surcharge + price·Q. The surcharge is what incremental tiers keep of dearer units.
price, surcharge = symbols("price surcharge", nonnegative=True)
review_rate = Symbol("review_rate", nonnegative=True)

cycle = quantity / demand
peak = quantity * (1 - load) - max_backlog
# Time per unit of level, on the way up and on the way down.
pace = load / (demand * (1 - load)) + 1 / demand


@cache
def measures() -> dict[str, Expr]:
    def triangle(height: Expr) -> Expr:
        return integrate(height - t / pace, (t, 0, height * pace))

    return {
        "on_hand": factor(triangle(peak) / cycle),
        "backlog": factor(triangle(max_backlog) / cycle),
        "shortage_rate": factor(demand * max_backlog * pace / cycle),
        "order_rate": 1 / cycle,
    }


def costs() -> dict[str, Expr]:
    average = measures()
    unit_value = price + surcharge / quantity
    return {
        "ordering": order_cost * average["order_rate"],
        "review": review_cost * review_rate,
        "holding": (holding_cost + holding_rate * unit_value) * average["on_hand"],
        "backorder": backorder_cost * average["backlog"],
        "stockout": stockout_cost * average["shortage_rate"],
        "purchases": unit_value * demand,
    }


def formulation(absent: Sequence[str], tiers: Sequence[Any], reviewed: bool) -> Formulation:
    """The general cost without the parameters in `absent`, with a case per price tier."""
    setting = {symbol: S.Zero for symbol in (load, backorder_cost, stockout_cost) if symbol.name in absent}
    setting[review_rate] = 1 / review_period if reviewed else S.Zero
    setting |= {holding_cost: S.Zero} if tiers else {price: S.Zero, surcharge: S.Zero}
    terms = {name: term.subs(setting) for name, term in costs().items()}
    cases = [
        Case(
            tier.name,
            [quantity >= tier.low, *([quantity <= tier.high] if tier.high < S.Infinity else [])],
            where={price: S(tier.price), surcharge: S(tier.surcharge)},
        )
        for tier in tiers
    ]
    return Formulation(
        decisions=[quantity, max_backlog],
        costs={name: term for name, term in terms.items() if term != 0},
        constraints=[max_backlog <= (peak + max_backlog).subs(setting)],
        cases=cases,
        letters=LETTERS
        | {quantity: "Q", max_backlog: "b", load: "rho", review_cost: "J", review_period: "T"}
        | {holding_rate: "I", price: "C", surcharge: "F"},
        printed=printed,
        steps={"Averages over a cycle": {name: value.subs(setting) for name, value in measures().items()}},
    )


def printed() -> list[Printed]:
    """Jones's chapter 1, and the EBQ rule that Salehi Fathabadi quotes."""
    lam, a, h, pi, pihat = demand, order_cost, holding_cost, stockout_cost, backorder_cost
    q, s = quantity, max_backlog
    true = Add(*costs().values()).subs({price: 0, surcharge: 0, review_cost: 0})
    instant = true.subs(load, 0)
    best_backlog = factor(solve(diff(true, s), s)[0])
    square = Symbol("square", positive=True)
    slope = factor(diff(true, q).subs(s, best_backlog)).subs(q, sqrt(square))
    best_quantity = sqrt(factor(solve(slope, square)[0]))
    at: dict[Expr, Any] = {lam: 90, a: 60, h: 7, pi: 0.5, load: 0.8}
    jones_cost = lam * a / q + h * (q - s) ** 2 / (2 * q) + pi * lam * s / q + pihat * s**2 / 2
    ebq = sqrt((2 * lam * a / (h * (1 - load)) - (lam * pi) ** 2 / (h * (h + pihat))) * (h + pihat) / pihat)
    jones_backlog = -pi * lam * sqrt(2 * lam * a * h * (1 - h / pi) - h * pi * lam**2) / (pihat + h)
    return [
        Printed("Q*", sqrt(2 * lam * a / h), solve(diff(instant.subs(s, 0), q), q)[-1], "Jones: the lot size."),
        Printed("kappa", jones_cost, instant, "Jones: the cost with backlog."),
        Printed(
            "s*",
            jones_backlog,
            best_backlog.subs(q, best_quantity).subs(load, 0),
            "Jones: the best backlog.",
            {lam: 10, a: 200, h: 1, pi: 2},
        ),
        Printed("EBQ Q*", ebq, best_quantity, "Salehi Fathabadi: the batch at a finite production rate.", at),
        Printed(
            "EBQ b*",
            (1 - load) * (h * q - lam * pi) / (h + pihat),
            best_backlog,
            "Its backlog.",
            at | {q: 120},
        ),
    ]


def numeric_code() -> dict[str, Any]:
    return {"measures": measures(), "costs": costs()}
