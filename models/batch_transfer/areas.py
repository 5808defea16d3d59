"""The areas between zero and a net stock that falls at the demand rate, and their sums over a cycle.

These are equations (9) to (11) of Salehi Fathabadi's batch-transfer paper, derived here by integration. The net
stock is the stock on hand less the backlog, and j numbers the falls that make up a cycle.
"""

from functools import cache
from typing import NamedTuple

from sympy import Add, Expr, Symbol, symbols

from ...symbolic.simplifying.polynomials import integral, summed
from ...symbolic.simplifying.rational import expanded
from ..core.symbols import demand, t

j = Symbol("j", integer=True)
start, finish = symbols("start finish")


class Totals(NamedTuple):
    """The time integrals of stock and of backlog, and the number of units backordered: the paper's C₁, C₂ and C₃."""

    stock: Expr
    backlog: Expr
    waiting: Expr


def totals_while_falling(top: Expr, bottom: Expr, kind: str) -> Totals:
    """Return the totals while the net stock falls from `top` to `bottom`.

    `kind` is "short" if it is below zero throughout, "stocked" if it is above, and "mixed" if it crosses zero.
    """
    return Totals(*(total.xreplace({start: top, finish: bottom}) for total in _from_start_to_finish(kind)))


@cache
def _from_start_to_finish(kind: str) -> Totals:
    level = start - demand * t
    duration = (start - finish) / demand
    time_in_stock = {"short": 0, "mixed": start / demand, "stocked": duration}[kind]

    stock = integral(level, t, 0, time_in_stock)
    backlog = integral(-level, t, time_in_stock, duration)
    waiting = demand * (duration - time_in_stock)
    return Totals(*map(expanded, (stock, backlog, waiting)))


def sum_over_j(totals: Totals, first: Expr, last: Expr) -> Totals:
    """Sum each total over j from `first` to `last`."""
    return Totals(*(summed(total, j, first, last) for total in totals))


def add_totals(*parts: Totals) -> Totals:
    return Totals(*(Add(*totals) for totals in zip(*parts, strict=True)))
