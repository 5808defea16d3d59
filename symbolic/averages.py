"""Costs as prices on long-run averages.

Under random demand every cost term is a price times an average, such as the mean stock on hand. The
searches and programs need only those prices, which SymPy reads off a model's terms.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import sympy

from ..errors import InputError
from .formulation import Expr


class Averages(NamedTuple):
    """Mean stock and backlog, then per unit time: units that have to wait, orders and reviews."""

    on_hand: Expr
    backlog: Expr
    shortage_rate: Expr
    order_rate: Expr
    review_rate: Expr = 0


def priced(costs: Callable[[Averages], Mapping[str, Expr]]) -> dict[str, Mapping[str, Expr]]:
    """The terms as functions of the averages, and the price of each average, for code generation."""
    averages = Averages(*map(sympy.Symbol, Averages._fields))
    terms = costs(averages)
    total = sympy.Add(*terms.values())
    prices = {average.name: sympy.expand(sympy.diff(total, average)) for average in averages}
    for name, price in prices.items():
        if price.has(*averages):
            raise InputError(f"the cost must be linear in the long-run averages, but the price of {name} is {price}")
    return {"costs": terms, "prices": prices | {"standing": total.subs(dict.fromkeys(averages, 0))}}
