"""The SymPy definition of the economic order quantity, with backorders, a finite production rate and discounts.

The net stock rises from −b = −`max_backlog` while a batch of Q = `quantity` is made, and then falls at the demand rate.
The cost rate is the cost of one cycle over its length. `load` is the demand rate over the production rate, and is zero
if a batch arrives all at once. Each price tier is a case.
"""

import math
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

from sympy import Add, Eq, Expr, S, Symbol, diff, factor, integrate, solve, sqrt, symbols

from ...symbolic.language.formulation import Case, Formulation, Printed, Reformulation, substitute
from ..core import symbols as shared
from ..core.symbols import (
    INLINED_AVERAGES,
    LETTERS,
    charged_terms,
    demand,
    holding_cost,
    load,
    max_backlog,
    production_rate,
    quantity,
    review_period,
    stock_costs,
    t,
)
from ..probability.definition import number
from .tiers import Tier

price, surcharge, holding_rate = symbols("price surcharge holding_rate", nonnegative=True)
# The rate of spending on goods, and the mean value of the stock.
spending, stock_value = shared.hidden_symbols("spending stock_value")


def formulation(values: Mapping[str, float], tiers: Sequence[Tier], has_discounts: bool) -> Formulation:
    """Return the definition for a problem's parameter `values`, leaving out the options that it does not use."""
    may_wait = values["backorder_cost"] or values["stockout_cost"]
    is_produced = "production_rate" in values

    unused = [holding_cost] if has_discounts else [price, surcharge, holding_rate]
    if not is_produced:
        unused.append(load)
    if not may_wait:
        unused.append(max_backlog)
    if not tiers[-1].surcharge:
        unused.append(surcharge)
    unused_to_zero = dict.fromkeys(unused, S.Zero)

    measures = {symbol: value.xreplace(unused_to_zero) for symbol, value in measures_by_symbol().items()}
    measures[INLINED_AVERAGES.review_rate] = 1 / review_period if values["review_period"] else S.Zero
    zeros = unused_to_zero | {symbol: value for symbol, value in measures.items() if value == 0}
    net_rise = (quantity * (1 - load)).xreplace(unused_to_zero)
    reformulation = by_fill_rate(measures, net_rise) if may_wait else None

    cases = []
    for tier in tiers:
        conditions = [quantity >= number(tier.low)]
        if tier.high < math.inf:
            conditions.append(quantity <= number(tier.high))
        prices = {price: number(tier.price), surcharge: number(tier.surcharge)} if has_discounts else {}
        cases.append(Case(tier.name, conditions, where=prices, reformulation=reformulation))

    def steps() -> dict[str, dict[str, Expr]]:
        averages = {name: value.xreplace(unused_to_zero) for name, value in cycle_averages().items()}
        sections = {
            "Averages over a cycle": {name.replace("_", " "): value for name, value in averages.items() if value != 0}
        }
        if may_wait or has_discounts or is_produced:
            sections |= classical_eoq_steps()
        return sections

    letters = {quantity: "Q", max_backlog: "b", production_rate: "psi", holding_rate: "I", price: "C", surcharge: "F"}
    return Formulation(
        decisions=[quantity, max_backlog],
        costs=charged_terms({name: term.xreplace(zeros) for name, term in terms().items()}, values),
        constraints=[max_backlog <= net_rise] if may_wait else [],
        cases=cases,
        letters=LETTERS | letters,
        printed=printed,
        steps=steps,
        where=measures | ({load: demand / production_rate} if is_produced else {}),
        assumptions=[
            "Demand is constant, so every cycle is the same and the cost rate is one cycle's cost over its length.",
            "A batch is made at a finite rate." if is_produced else "A batch arrives all at once.",
            "Demand that finds no stock waits, up to a backlog of b." if may_wait else "No demand has to wait.",
        ],
    )


@cache
def cycle_averages() -> dict[str, Expr]:
    """Return the long-run performance measures. The stock and the backlog each form one triangle per cycle."""
    cycle = quantity / demand
    peak = quantity * (1 - load) - max_backlog
    # The time that the net stock takes to pass through one unit, on the way up plus on the way down.
    time_per_unit = load / (demand * (1 - load)) + 1 / demand

    def triangle_area(height: Expr) -> Expr:
        return integrate(height - t / time_per_unit, (t, 0, height * time_per_unit))

    return {
        "on_hand": factor(triangle_area(peak) / cycle),
        "backlog": factor(triangle_area(max_backlog) / cycle),
        "shortage_rate": factor(demand * max_backlog * time_per_unit / cycle),
        "order_rate": 1 / cycle,
    }


def terms() -> dict[str, Expr]:
    """Return the cost terms. With discounts, holding is charged on the stock's value and not by the unit."""
    costs = stock_costs(INLINED_AVERAGES)
    return costs | {"holding": costs["holding"] + holding_rate * stock_value, "purchases": spending}


def measures_by_symbol() -> dict[Expr, Expr]:
    """Return every performance measure by its symbol, given that an order of Q units costs surcharge + price·Q."""
    unit_value = price + surcharge / quantity
    averages = {getattr(INLINED_AVERAGES, name): average for name, average in cycle_averages().items()}
    return averages | {spending: unit_value * demand, stock_value: unit_value * averages[INLINED_AVERAGES.on_hand]}


def by_fill_rate(measures: dict[Expr, Expr], net_rise: Expr) -> Reformulation:
    """Restate the measures in the share of demand served from stock.

    Each measure is then a product, which interval arithmetic bounds tightly.
    """
    served = Symbol("served", nonnegative=True)
    backlog = net_rise * (1 - served)
    products = {symbol: factor(value.xreplace({max_backlog: backlog})) for symbol, value in measures.items()}
    return Reformulation([served], products, {"backlog": Eq(max_backlog, backlog), "share": served <= 1})


def undiscounted_cost() -> Expr:
    """Return the cost rate without the costs of purchases and reviews."""
    total = Add(*terms().values()).xreplace(measures_by_symbol())
    return substitute(total, dict.fromkeys(("price", "surcharge", "review_cost"), 0))


def classical_eoq_steps() -> dict[str, dict[str, Expr]]:
    """Derive the square-root formula, as a section of a derivation."""
    cost = substitute(undiscounted_cost(), {"load": 0, "max_backlog": 0})
    best = solve(cost.diff(quantity), quantity)[-1]
    steps = {
        "cost": cost,
        "its derivative is zero": Eq(cost.diff(quantity), 0),
        "so": Eq(quantity, best),
        "at a cost of": cost.subs(quantity, best),
    }
    return {"The classical case: no backlog, no discounts, and a batch that arrives at once": steps}


def printed() -> list[Printed]:
    """Pair published formulas with their derived forms, for `derive` to check. Misprints are kept on purpose.

    They are from chapter 1 of Jones (1974), and the economic batch quantity (EBQ) that Salehi Fathabadi quotes.
    """
    lam = demand
    a = shared.order_cost
    h = holding_cost
    q = quantity
    s = max_backlog
    pi = shared.stockout_cost
    pihat = shared.backorder_cost

    cost = undiscounted_cost()
    instant_cost = cost.subs(load, 0)
    classical_quantity = solve(diff(instant_cost.subs(s, 0), q), q)[-1]
    best_backlog = factor(solve(diff(cost, s), s)[0])
    # At the best backlog, the first-order condition is linear in Q².
    square = Symbol("square", positive=True)
    derivative = factor(diff(cost, q).subs(s, best_backlog)).subs(q, sqrt(square))
    best_quantity = sqrt(factor(solve(derivative, square)[0]))
    best_instant_backlog = best_backlog.subs(q, best_quantity).subs(load, 0)

    jones_cost = lam * a / q + h * (q - s) ** 2 / (2 * q) + pi * lam * s / q + pihat * s**2 / 2
    jones_backlog = -pi * lam * sqrt(2 * lam * a * h * (1 - h / pi) - h * pi * lam**2) / (pihat + h)
    ebq = sqrt((2 * lam * a / (h * (1 - load)) - (lam * pi) ** 2 / (h * (h + pihat))) * (h + pihat) / pihat)
    ebq_backlog = (1 - load) * (h * q - lam * pi) / (h + pihat)
    at: dict[Symbol, float] = {lam: 90, a: 60, h: 7, pi: 0.5, load: 0.8}
    return [
        Printed("Q*", sqrt(2 * lam * a / h), classical_quantity, "Jones: the lot size."),
        Printed("kappa", jones_cost, instant_cost, "Jones: the cost with backlog."),
        Printed("s*", jones_backlog, best_instant_backlog, "Jones: the best backlog.", {lam: 10, a: 200, h: 1, pi: 2}),
        Printed("EBQ Q*", ebq, best_quantity, "Salehi Fathabadi: the batch at a finite production rate.", at),
        Printed("EBQ b*", ebq_backlog, best_backlog, "Its backlog.", at | {q: 120}),
    ]


def numeric_code() -> dict[str, Any]:
    """Return the formulas that become functions of `generated/eoq.py`."""
    return {"measures": {symbol.name.removeprefix("_"): value for symbol, value in measures_by_symbol().items()}}
