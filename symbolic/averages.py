"""Costs as prices on figures.

In every built-in model a cost term is a price times a figure of the policy, such as the mean stock on hand. The
searches and programs need only those prices, which SymPy reads off the terms. It also says when that form is lost.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import sympy

from .codegen import ArrayTerms, Record
from .formulation import Expr


class Averages(NamedTuple):
    """Mean stock and backlog, then per unit time: units that have to wait, orders and reviews."""

    on_hand: Expr
    backlog: Expr
    shortage_rate: Expr
    order_rate: Expr
    review_rate: Expr = 0


def priced(
    terms: Mapping[str, Expr],
    figures: Sequence[Expr],
    keys: Collection[str],
    *,
    signed: Collection[Expr] = (),
    arrays: bool = False,
) -> dict[str, Any]:
    """The code to generate from a model's terms: `costs`, `prices` and `CHANGED_FORM`.

    A price may depend on the parameters named in `keys` alone. Only that of a `signed` figure may be negative.
    """
    total = sympy.Add(*terms.values())
    prices = {figure: sympy.expand(total.diff(figure)) for figure in figures}
    changed = _changed_form(total, prices, keys, signed)
    if changed:  # No method reads these. They only tell the checks of a problem's keys what is charged.
        terms, prices = {}, {figure: _at_one(total, figure, keys) for figure in figures}
    return {
        "CHANGED_FORM": changed,
        "costs": ArrayTerms(terms) if arrays else terms,
        "prices": Record("Prices", {figure.name: price for figure, price in prices.items()}, arrays),
    }


def _changed_form(
    total: Expr, prices: Mapping[Expr, Expr], keys: Collection[str], signed: Collection[Expr]
) -> str | None:
    """How a cost differs from a sum of prices times figures, if it does."""
    for figure, price in prices.items():
        if moving := sorted(symbol.name for symbol in price.free_symbols if symbol.name not in keys):
            return f"the price of {figure} depends on {moving[0]}"
        if not (price.is_nonnegative or figure in signed):
            return f"the price of {figure} may be negative"
    if sympy.expand(total - sympy.Add(*(price * figure for figure, price in prices.items()))) != 0:
        return "a term is not a price times a figure"
    return None


def _at_one(total: Expr, figure: Expr, keys: Collection[str]) -> Expr:
    """The sum of the keys that a figure's terms use."""
    terms = [term for term in sympy.Add.make_args(sympy.expand_mul(total)) if term.has(figure)]
    return sympy.Add(*{symbol for term in terms for symbol in term.free_symbols if symbol.name in keys})
