"""Recognises a monomial from its values at some points, by regressing their logarithms on those of the symbols.

A monomial here is a simple number times powers of the symbols, and a power of at most one longer subexpression.
"""

from collections.abc import Iterable, Iterator
from fractions import Fraction

import numpy as np
import sympy
from sympy import Expr
from sympy.stats.rv import RandomSymbol

from ....runtime.arrays import Array
from ...simplifying.size import length
from .points import Points
from .trees import Tree

# Values agree if their relative difference is within this. An exponent or a coefficient is rounded by at most this.
TOLERANCE = 1e-7
ROUNDING = 1e-5
MAX_DENOMINATOR = 1000
# The exponents that a longer subexpression may have.
EXPONENTS = (1, -1, 2, -2, 0.5, -0.5, 3, -3)


class Monomials:
    """The monomials in the symbols of some points, and in one of the subexpressions `parts`."""

    def __init__(self, points: Points, parts: Iterable[Tree]) -> None:
        self.points = points
        count = points.columns.shape[1]
        self.design = np.nan_to_num(np.column_stack([np.ones(count), *np.log(abs(points.columns))]), neginf=0)
        self.fit = np.linalg.pinv(self.design)

        distinct = {part.expression: part for part in parts if _is_compound(part)}
        self.parts = sorted(distinct.values(), key=lambda part: length(part.expression))
        self.part_residuals = self._residuals(np.array([part.values for part in self.parts]).reshape(-1, count))

    def among(self, rows: Array) -> Iterator[tuple[int, Expr]]:
        """Yield the index of each row of values that is a monomial, with the shortest such monomial."""
        residuals = self._residuals(rows)
        is_plain = abs(residuals).max(axis=1) < TOLERANCE
        # A row matches a part if its residual is a multiple of the part's.
        products = residuals @ self.part_residuals.T
        multiples = products / (self.part_residuals**2).sum(axis=1)
        is_multiple = (residuals**2).sum(axis=1)[:, None] - multiples * products < ROUNDING**2

        for index in np.flatnonzero(is_plain | is_multiple.any(axis=1)).tolist():
            options = [self._monomial(rows[index], sympy.S.One)] if is_plain[index] else []
            has_exponent = abs(multiples[index, :, None] - EXPONENTS).min(axis=1) < ROUNDING
            for part in np.flatnonzero(is_multiple[index] & has_exponent).tolist():
                exponent = sympy.Rational(round(2 * multiples[index, part]), 2)
                expression, values, _ = self.parts[part]
                options.append(self._monomial(rows[index] / values ** float(exponent), expression**exponent))
            if found := [option for option in options if option is not None]:
                yield index, min(found, key=length)

    def _residuals(self, rows: Array) -> Array:
        """Return what the symbols do not explain of the logarithms."""
        logs = np.log(abs(rows))
        return logs - logs @ self.fit.T @ self.design.T

    def _monomial(self, values: Array, factor: Expr) -> Expr | None:
        """Return `factor` times the product of a simple number and powers of the symbols that has these values."""
        exponents = np.round(2 * self.fit[1:] @ np.log(abs(values))) / 2
        numbers = values / (self.points.columns ** exponents[:, None]).prod(axis=0)
        if not np.allclose(numbers, numbers[0], rtol=10 * TOLERANCE, atol=0):
            return None
        for degree in (1, 2):
            size = abs(numbers[0]) ** degree
            fraction = Fraction(size).limit_denominator(MAX_DENOMINATOR)
            if 0 < fraction <= MAX_DENOMINATOR and abs(fraction - size) < TOLERANCE * size:
                number = int(np.sign(numbers[0])) * sympy.Rational(fraction) ** sympy.Rational(1, degree)
                powers = map(sympy.Pow, self.points.symbols, map(sympy.Rational, exponents))
                return sympy.Mul(number, *powers, factor)
        return None


def _is_compound(tree: Tree) -> bool:
    """Return whether a subexpression is more than a monomial in the symbols, and has a logarithm at every point."""
    expression = tree.expression
    is_more = expression.has(sympy.Add, sympy.Function, sympy.Sum, sympy.Integral, sympy.Max, sympy.Min, RandomSymbol)
    is_more = is_more or any(not power.exp.is_number for power in expression.atoms(sympy.Pow))
    return is_more and bool(expression.free_symbols) and bool(np.isfinite(np.log(abs(tree.values))).all())
