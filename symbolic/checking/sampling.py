"""Chooses the points at which two formulas are compared: of every size and sign, and on both sides of every kink.

A kink is a subexpression that changes form, such as a maximum, a floor or a condition. It does so where one of its
switching functions changes sign, or for a floor or ceiling, passes an integer. All values are exact fractions, and the
random seed is fixed, so a check is repeatable.
"""

import itertools
import math
import random
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from typing import Any

import sympy
from flint import fmpz_poly
from sympy import Expr

from ..arithmetic.balls import FIRST_BITS, precision
from ..simplifying.rational import Intractable, by_power, factored, factors_of
from .point_evaluator import Point, PointEvaluator, switching_functions

KINKS = (sympy.Max, sympy.Min, sympy.Abs, sympy.floor, sympy.ceiling, sympy.Rel)
# A switching function that is not rational is scanned for changes of sign at these values, which are then bisected.
SCAN_GRID = sorted(sign * Fraction(10) ** power for sign in (-1, 1) for power in range(-30, 31, 2))
BISECTIONS = 60
# A sum is added term by term, so a symbol in its limits is sampled no higher than this. The second
# limit is for nested sums.
MAX_SUM_LIMIT = 24
MAX_NESTED_SUM_LIMIT = 5
# A kink is approached from both sides, at these distances relative to its position.
KINK_OFFSETS = (Fraction(1, 10**9), Fraction(1, 2))
_ASSUMPTIONS = ("integer", "positive", "negative", "zero", "even", "odd", "prime")


def satisfies_assumptions(symbol: Expr, value: Fraction) -> bool:
    """Return whether a value has the sign, parity and integrality that the symbol declares."""
    number = _as_rational(value)
    return all(
        getattr(number, f"is_{assumption}") is holds
        for assumption, holds in symbol.assumptions0.items()
        if assumption in _ASSUMPTIONS
    )


def needs_quadrature(expression: Expr) -> bool:
    """Return whether an expression has an integral, or an infinite sum, which is as slow and as inexact as one."""
    return expression.has(sympy.Integral) or any(total.has(sympy.oo) for total in expression.atoms(sympy.Sum))


class Sampler:
    """Generates points for some expressions. Each method keeps the symbols in its argument `fixed` at their values.

    `switches` lists each switching function, with whether it belongs to a floor or a ceiling. Points are also placed
    at the zeros of the `landmarks`.
    """

    def __init__(
        self,
        expressions: Sequence[Expr],
        symbols: Sequence[Expr],
        evaluator: PointEvaluator,
        landmarks: Sequence[Expr] = (),
    ) -> None:
        self.symbols = symbols
        self.evaluator = evaluator
        self.random = random.Random(0)

        together = sympy.Tuple(*expressions)
        self.in_sum_limits: set[Expr] = set()
        for total in together.atoms(sympy.Sum):
            for limit in total.limits:
                self.in_sum_limits |= limit.free_symbols
        self.has_nested_sums = any(
            len(total.limits) > 1 or total.function.has(sympy.Sum) for total in together.atoms(sympy.Sum)
        )
        self.max_sum_limit = MAX_NESTED_SUM_LIMIT if self.has_nested_sums else MAX_SUM_LIMIT
        # Values go up to 10 to this power. Quadrature fails at extreme values.
        self.max_exponent = 2.5 if needs_quadrature(together) else 12
        numbers = {Fraction(abs(number.p), number.q) for number in together.atoms(sympy.Rational) if number}
        self.constants = sorted(numbers | {1 / number for number in numbers})
        self.kinks = sorted(together.atoms(*KINKS), key=sympy.default_sort_key)
        self.piecewise = together.atoms(sympy.Piecewise)

        # A kink inside a sum or an integral matters when it passes one of the limits.
        at_limits = []
        for total in together.atoms(sympy.Sum, sympy.Integral):
            for variable, *ends in total.limits:
                at_limits += [{variable: end} for end in ends if end.is_finite is not False]
        self.switches: list[tuple[Expr, bool]] = []
        for kink in self.kinks:
            is_rounding = isinstance(kink, sympy.floor | sympy.ceiling)
            for function in switching_functions(kink):
                forms = dict.fromkeys([function, *(function.subs(limit) for limit in at_limits)])
                self.switches += [(form, is_rounding) for form in forms if form.free_symbols <= set(symbols)]
        self.switches += [(landmark, False) for landmark in landmarks]

    def random_value(self, symbol: Expr, max_exponent: float) -> Fraction:
        """Sample a value that the symbol allows: usually log-uniform, and sometimes at or next to a constant."""
        generator = self.random
        for _ in range(200):
            size = Fraction(f"{10 ** generator.uniform(-0.75 * max_exponent, max_exponent):.3g}")
            if max_exponent > 1 and generator.random() < 0.15:
                size = generator.choice([Fraction(0), Fraction(1), *self.constants]) + generator.choice((0, 0, 1))
            if symbol in self.in_sum_limits and size > self.max_sum_limit:
                size = Fraction(generator.randint(0, self.max_sum_limit))
            if symbol.is_integer:
                size = Fraction(round(size))
            value = size * generator.choice((1, 1, -1))
            if satisfies_assumptions(symbol, value):
                return value
        return Fraction(1)

    def random_points(self, fixed: Point) -> Iterator[Point]:
        """Yield points without end, in which no value, one value or every value is extreme."""
        free = [symbol for symbol in self.symbols if symbol not in fixed]
        # Each entry has the largest exponent, and whether one symbol is made extreme.
        widest = self.max_exponent
        schedule = [(1, False), (1, True), (2, False), (widest / 2, False), (1, True), (widest, False)]
        for max_exponent, one_extreme in itertools.cycle(schedule):
            exponents = dict.fromkeys(free, max_exponent)
            if one_extreme and free:
                exponents[self.random.choice(free)] = widest
            yield {**fixed, **{symbol: self.random_value(symbol, exponent) for symbol, exponent in exponents.items()}}

    def at_constants(self, point: Point, fixed: Point) -> Iterator[Point]:
        """Set each symbol in turn to each number in the formulas, since a narrow feature may lie there."""
        for symbol, size, sign in itertools.product(self.symbols, [Fraction(0), Fraction(1), *self.constants], (1, -1)):
            if symbol not in fixed and satisfies_assumptions(symbol, sign * size):
                yield {**point, symbol: sign * size}

    def at_kinks(self, point: Point, fixed: Point) -> Iterator[Point]:
        """Move each symbol in turn to every kink, to either side of it, and midway between adjacent kinks."""
        for symbol in self.symbols:
            if symbol in fixed:
                continue
            crossings: set[Fraction] = set()
            for function, is_rounding in self.switches:
                if function.has(symbol):
                    crossings.update(self._crossings(function, is_rounding, symbol, point))
            positions = sorted(crossings)

            values = [(first + second) / 2 for first, second in itertools.pairwise(positions)]
            for position in positions:
                values.append(position)
                for sign, offset in itertools.product((-1, 1), KINK_OFFSETS):
                    values.append(position + sign * (abs(position) or 1) * offset)
            if symbol.is_integer:
                values = [Fraction(math.floor(value) + move) for value in values for move in (-1, 0, 1)]

            for value in dict.fromkeys(values):
                if satisfies_assumptions(symbol, value):
                    yield {**point, symbol: value}

    def _crossings(self, function: Expr, is_rounding: bool, symbol: Expr, point: Point) -> list[Fraction]:
        """Return the values of one symbol at which a switching function crosses zero.

        The argument of a floor or a ceiling is also solved for −1, 1, 2 and the floor of its value at `point`.
        """

        def evaluate(value: Fraction) -> float | None:
            try:
                return self.evaluator.as_float(function, {**point, symbol: value})
            except ArithmeticError:
                return None

        levels = {0}
        if is_rounding:
            current = max(min(evaluate(point[symbol]) or 0, 1e40), -1e40)
            levels = {0, 1, 2, -1, math.floor(current)}

        irrational_parts = sympy.Function, sympy.NumberSymbol, sympy.Sum, sympy.Max, sympy.Min
        has_roots = any(not power.exp.is_Integer for power in function.atoms(sympy.Pow))
        is_rational = not (has_roots or function.atoms(*irrational_parts, sympy.Integral, sympy.Indexed))
        if is_rational:
            others = {other: _as_rational(value) for other, value in point.items() if other != symbol}
            with suppress(Intractable):
                return [root for level in levels for root in _exact_roots(function.xreplace(others) - level, symbol)]
        return list(_bisected_crossings(evaluate, levels))

    def untested_kink(self, seen: set[tuple[Expr, int, int]]) -> Expr | None:
        """Return a kink or a piecewise expression that has a side at which no point was evaluated.

        `seen` has the evaluator's records: a kink, the index of its switching function or branch, and the side.
        """
        sides_seen: dict[tuple[Expr, int], set[int]] = {}
        for kink, index, side in seen:
            sides_seen.setdefault((kink, index), set()).add(side)

        for kink in self.kinks:
            for index, function in enumerate(switching_functions(kink)):
                if _lacks_a_side(kink, function, sides_seen.get((kink, index), set())):
                    return kink
        for piecewise in self.piecewise:
            if any((piecewise, branch) not in sides_seen for branch in range(len(piecewise.args))):
                return piecewise
        return None


def _lacks_a_side(kink: Expr, function: Expr, sides: set[int]) -> bool:
    """Return whether a switching function can take a side other than those that were seen."""
    if isinstance(kink, sympy.floor | sympy.ceiling):
        return len(sides) < 2
    if isinstance(kink, sympy.Eq | sympy.Ne):
        return 0 not in sides or len(sides) < 2
    product = factored(function)
    return (1 not in sides and not product.is_nonpositive) or (-1 not in sides and not product.is_nonnegative)


def _exact_roots(rational_function: Expr, symbol: Expr) -> Iterator[Fraction]:
    """Yield the real roots of the numerator. An irrational root is given to 30 digits."""
    for factor, power in factors_of(rational_function).powers:
        coefficients = by_power(factor, symbol) or {}
        if power < 0 or factor.free_symbols != {symbol} or not all(c.is_Integer for c in coefficients.values()):
            continue
        integers = [int(coefficients.get(sympy.Integer(degree), 0)) for degree in range(int(max(coefficients)) + 1)]
        if len(integers) == 2:
            yield Fraction(-integers[0], integers[1])
            continue
        polynomial: Any = fmpz_poly(integers)  # python-flint's type stubs misdescribe its roots.
        with precision(FIRST_BITS):
            roots = [root.real.str(30, radius=False) for root, _ in polynomial.complex_roots() if root.imag == 0]
        yield from map(Fraction, roots)


def _bisected_crossings(evaluate: Callable[[Fraction], float | None], levels: set[int]) -> Iterator[Fraction]:
    """Scan a function for crossings of each level, and locate them by bisection."""
    scan = [(x, evaluate(x)) for x in SCAN_GRID]
    defined = [(x, value) for x, value in scan if value is not None]
    for level in levels:
        for (low, at_low), (high, at_high) in itertools.pairwise(defined):
            starts_below = at_low < level
            if starts_below == (at_high < level):
                continue
            for _ in range(BISECTIONS):
                middle = (low + high) / 2
                value = evaluate(middle)
                if value is not None and (value < level) == starts_below:
                    low = middle
                else:
                    high = middle
            yield Fraction(f"{float(high):.12g}")


def _as_rational(value: Fraction) -> sympy.Rational:
    return sympy.Rational(value.numerator, value.denominator)
