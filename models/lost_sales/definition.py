"""The lost-sales chain in SymPy. A state's digits are the stock on hand and then the open orders, oldest first."""

from typing import Any

from sympy import Abs, Function, IndexedBase, Lambda, Max, Min, Piecewise, Sum, floor, symbols

from ...symbolic.formulation import Expr, Formulation
from ...symbolic.functions import Stationary
from ...symbolic.process import Process
from ..core.symbols import (
    AVERAGES,
    LOST_SALES_FIGURES,
    holding_cost,
    lost_sales_costs,
    order_cost,
    stock_code,
    stockout_cost,
)
from ..processes.definition import CHANCES, LETTERS, demand, if_ordering

point = symbols("reorder_point", integer=True, nonnegative=True)
top, cap, levels, largest = symbols("order_up_to max_order levels largest", integer=True, positive=True)
i, j, k, m, q = symbols("i j k m q", integer=True)
chance = IndexedBase("chance", shape=(largest + 1,), nonnegative=True)
digit, position, order, shelf, following, share, value = map(Function, ("z", "u", "Q", "x", "next", "P", "V"))


def over_demand(figure: Expr) -> Expr:
    return Sum(chance[k] * figure, (k, 0, largest))


def formulation(lead_time: int) -> Formulation:
    digits, states = max(lead_time, 1), levels ** max(lead_time, 1)
    on_shelf = digit(i, 0) + (0 if lead_time else q)
    # The open orders move down a digit, and the new one takes the last.
    onward = Max(on_shelf - k, 0) + (floor(i / levels) + q * levels ** (digits - 1) if lead_time else 0)
    moves = over_demand(Max(1 - Abs(following(i, order(i), k) - j), 0))
    # The sum has an index of its own, as SymPy would lift a case distinction on i out of the chain.
    stock = shelf(m, order(m))
    figures = {
        AVERAGES.order_rate: Piecewise((1, order(m) > 0), (0, True)),
        AVERAGES.on_hand: over_demand(Max(stock - k, 0)),
        AVERAGES.shortage_rate: over_demand(Max(k - stock, 0)),
    }
    averages = {name: Sum(share(m) * figure, (m, 0, states - 1)) for name, figure in figures.items()}
    period = holding_cost * Max(shelf(i, q) - k, 0) + stockout_cost * Max(k - shelf(i, q), 0)
    best = order_cost * Min(q, 1) + over_demand(period + value(following(i, q, k)))
    return Formulation(
        [point, top, cap],
        {name: term.xreplace(averages) for name, term in lost_sales_costs().items()},
        [point < top, top < levels],
        letters={point: "s", top: "S", cap: "M", levels: "n", largest: "D", chance: "f"}
        | {order_cost: "K", holding_cost: "h", stockout_cost: "p"},
        steps={
            "The best of all policies, at a mean cost g": {
                "for every order q, and equal for the best": symbols("g") + value(i) <= best
            }
        },
        where={
            share: Lambda(m, Stationary(Lambda((i, j), moves), states, m)),
            order: Lambda(i, Piecewise((Min(top - position(i), cap), position(i) <= point), (0, True))),
            following: Lambda((i, q, k), onward),
            shelf: Lambda((i, q), on_shelf),
            position: Lambda(i, sum(digit(i, place) for place in range(digits))),
            digit: Lambda((i, j), floor(i / levels**j) - levels * floor(i / levels ** (j + 1))),
        },
        assumptions=[
            "In a period the order that is due arrives, a new one Q is placed, and the demand k comes with chance f.",
            "The digits z of a state i, to the base n, are the stock x and the open orders. P is its long-run chance.",
        ],
    )


def process(lead_time: int) -> Process:
    """The position is kept within `top`, above which an order never pays."""
    stock, placed, highest = symbols("stock order top", integer=True, nonnegative=True)
    open_orders = IndexedBase("open_orders", shape=(max(lead_time - 1, 0),))
    waiting = [open_orders[at] for at in range(lead_time - 1)]
    on_shelf, (arriving, *later) = (stock, [*waiting, placed]) if lead_time else (stock + placed, [0])
    left = Max(on_shelf - demand, 0, evaluate=False)
    figures = {
        AVERAGES.order_rate: if_ordering(1, placed),
        AVERAGES.on_hand: left,
        AVERAGES.shortage_rate: Max(demand - on_shelf, 0, evaluate=False),
    }
    return Process(
        states={stock: left + arriving, **dict(zip(waiting, later, strict=True))},
        decisions=[placed],
        costs={name: term.xreplace(figures) for name, term in lost_sales_costs().items()},
        constraints=[stock + sum(waiting) + placed <= highest],
        chances=CHANCES,
        letters=LETTERS,
    )


def numeric_code() -> dict[str, Any]:
    return stock_code(lost_sales_costs(), LOST_SALES_FIGURES)
