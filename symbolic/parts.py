"""Long formulas in named parts, so that each line fits a page."""

from collections import Counter

import sympy

from ..formulation import Expr

# A line of about this many letters and numbers fills a page's width.
WIDTH = 30
# A piece that occurs twice gets a name if it is at least this long.
REPEATED = 8
_OPEN = (sympy.Add, sympy.Mul, sympy.Pow, sympy.Rel, sympy.exp, sympy.log, sympy.Max, sympy.Min)


def width(expression: Expr) -> int:
    if isinstance(expression, sympy.Indexed) or not expression.args:
        return 1
    if expression.is_Pow and expression.exp.is_Rational:  # An exponent takes little room.
        return width(expression.base)
    return sum(map(width, expression.args)) + (not isinstance(expression, _OPEN))


class Parts:
    """The names P₁, P₂, … hold for a whole derivation. Sums and integrals stay whole, as their variables are bound."""

    def __init__(self) -> None:
        self.names: dict[Expr, Expr] = {}

    def split(self, expression: Expr) -> tuple[Expr, list[tuple[Expr, Expr]]]:
        """The short form, and the new names with what each stands for, before any that uses it."""
        if not isinstance(expression, sympy.Basic) or width(expression) <= WIDTH:
            return expression, []
        known, pieces = len(self.names), Counter(_pieces(expression))
        short = self._shortened(expression, {piece for piece, count in pieces.items() if count > 1})
        return short, [(name, value) for value, name in list(self.names.items())[known:]]

    def _named(self, piece: Expr) -> Expr:
        return self.names.setdefault(piece, sympy.Symbol(f"P_{len(self.names) + 1}"))

    def _shortened(self, expression: Expr, repeated: set[Expr]) -> Expr:
        if not isinstance(expression, _OPEN):
            return expression
        args = [self._shortened(arg, repeated) for arg in expression.args]
        while sum(map(width, args)) > WIDTH and max(map(width, args)) > 1:
            if expression.is_Add:
                args.sort(key=width, reverse=True)
                sizes = [sum(map(width, args[:count])) for count in range(1, len(args) + 1)]
                count = max(sum(size <= WIDTH for size in sizes), 1)
                args = [self._named(sympy.Add(*args[:count])), *args[count:]]
            else:
                longest = max(range(len(args)), key=lambda place: width(args[place]))
                if isinstance(expression, sympy.Rel) and not isinstance(args[longest], _OPEN):
                    break
                if isinstance(expression, sympy.Rel) and width(args[longest]) <= WIDTH and min(map(width, args)) <= 3:
                    break
                args[longest] = self._named(args[longest])
        rebuilt = (
            expression.func(*args, evaluate=False) if isinstance(expression, sympy.Rel) else expression.func(*args)
        )
        if rebuilt in self.names or (expression in repeated and expression.is_Add and width(rebuilt) >= REPEATED):
            return self._named(rebuilt)
        return rebuilt


def _pieces(expression: Expr) -> list[Expr]:
    return (
        [expression, *(piece for arg in expression.args for piece in _pieces(arg))]
        if isinstance(expression, _OPEN)
        else []
    )
