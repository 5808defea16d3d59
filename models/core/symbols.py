"""The symbols that the models share. Each is named for its key in a problem file, or for the figure that it is."""

from collections.abc import Mapping, Sequence
from typing import Any

from sympy import Sum, Symbol, symbols

from ...symbolic.averages import Averages, priced
from ...symbolic.formulation import Expr

demand, demand_sd, production_rate, review_period = symbols(
    "demand demand_sd production_rate review_period", positive=True
)
holding_cost, quantity, load = symbols("holding_cost quantity load", positive=True)
order_cost, review_cost, lead_time = symbols("order_cost review_cost lead_time", nonnegative=True)
backorder_cost, stockout_cost = symbols("backorder_cost stockout_cost", nonnegative=True)
max_backlog = Symbol("max_backlog", nonnegative=True)
reorder_point, order_up_to = symbols("reorder_point order_up_to", integer=True)
t = Symbol("t", positive=True)
AVERAGES = Averages(*symbols(Averages._fields, nonnegative=True))

LOST_SALES_FIGURES = AVERAGES.on_hand, AVERAGES.shortage_rate, AVERAGES.order_rate

LETTERS = {
    demand: "lambda",
    demand_sd: "sigma",
    load: "rho",
    order_cost: "A",
    review_cost: "J",
    review_period: "T",
    holding_cost: "h",
    backorder_cost: "pihat",
    stockout_cost: "pi",
    **dict(zip(AVERAGES, ("Ibar", "Bbar", "Wbar", "Obar", "Rbar"), strict=True)),
}


def stock_costs(average: Averages) -> dict[str, Expr]:
    """Each price times the long-run average that it is charged on."""
    return {
        "ordering": order_cost * average.order_rate,
        "review": review_cost * average.review_rate,
        "holding": holding_cost * average.on_hand,
        "backorder": backorder_cost * average.backlog,
        "stockout": stockout_cost * average.shortage_rate,
    }


def lost_sales_costs() -> dict[str, Expr]:
    """The same where nothing waits and reviews are free."""
    terms = stock_costs(AVERAGES)
    return {name: terms[name] for name in ("ordering", "holding", "stockout")}


def charged_terms(terms: Mapping[str, Expr], values: Mapping[str, float]) -> dict[str, Expr]:
    """The terms without the shortage and review costs that a problem leaves out."""
    absent = {symbol: 0 for symbol in (backorder_cost, stockout_cost, review_cost) if not values.get(symbol.name)}
    return {name: kept for name, term in terms.items() if (kept := term.subs(absent)) != 0}


def stock_code(terms: Mapping[str, Expr], figures: Sequence[Expr], *more_keys: str) -> dict[str, Any]:
    """The code to generate for a model whose terms include `stock_costs`."""
    keys = {"order_cost", "review_cost", "holding_cost", "backorder_cost", "stockout_cost", *more_keys}
    return priced(terms, figures, keys)


def summed(term: Expr, *limits: Any) -> Expr:
    """A term added up over indices, with what does not depend on them outside the sum."""
    outside, inside = term.as_independent(*(index for index, *_ in limits), as_Add=False)
    return outside * Sum(inside, *limits)
