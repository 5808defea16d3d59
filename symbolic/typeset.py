"""Expressions as one line of text and as LaTeX, in the papers' letters."""

from collections.abc import Mapping
from dataclasses import dataclass

import sympy
from sympy.printing.pretty.pretty_symbology import pretty_symbol
from sympy.printing.str import StrPrinter

from .formulation import Expr


class _LinePrinter(StrPrinter):
    def _print_Symbol(self, expr: Expr) -> str:
        return pretty_symbol(expr.name)

    def _print_Function(self, expr: Expr) -> str:
        return f"{pretty_symbol(expr.func.__name__)}({self.stringify(expr.args, ', ')})"

    def _print_Equality(self, expr: Expr) -> str:
        return f"{self._print(expr.lhs)} = {self._print(expr.rhs)}"


@dataclass(frozen=True)
class Formula:
    label: str
    text: str
    latex: str


def typeset(label: str, expression: Expr, letters: Mapping[Expr, str]) -> Formula:
    by_name = {symbol.name: letter for symbol, letter in letters.items()}
    expression = sympy.S(expression)
    lettered = expression.xreplace(
        {symbol: sympy.Symbol(by_name[symbol.name]) for symbol in expression.free_symbols if symbol.name in by_name}
    )
    text = _LinePrinter().doprint(lettered).replace("**", "^")
    return Formula(label, text, sympy.latex(lettered, ln_notation=True))
