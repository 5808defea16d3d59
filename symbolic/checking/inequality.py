"""Searches for a counterexample to an inequality.

The margin is the greater side minus the lesser, relative to the size of their terms. The search first samples points as
for an identity (`comparison.py`). Those include the zeros of the margin and of the sums within it, and their turning
points, since a narrow violation is likely to lie there. It then minimises the logarithm of the margin by the
Nelder-Mead method, starting from the points with the least margin and from a few others.
"""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction

import numpy as np
import sympy
from flint import acb, arb
from scipy.optimize import minimize
from sympy import Expr

from ...runtime.arrays import Array
from ..arithmetic.balls import FIRST_BITS, exact, precision, real
from .comparison import BITS, OUT_OF_WORK, Comparison, Evidence, over_regions
from .point_evaluator import Point
from .regions import Region
from .sampling import satisfies_assumptions

# The search starts from this many of the points with the least margin, and from as many of the first points sampled.
STARTS = 4
EVALUATIONS_PER_SYMBOL = 120
SEARCH_BITS = 256
# The weight of a quadratic penalty on the distance from the start. Without it, the search would follow a margin that
# only tends to zero at infinity.
DISTANCE_PENALTY = 0.1
# The objective at a point that violates a constraint, or where a side has no value.
INVALID_POINT = 1e9
# A violation on a thin set may lie right beside a point, since zeros are located only to 12 digits. So the samples are
# conclusive only if the claim holds throughout this relative distance from each point.
NEIGHBOURHOOD = 1e-10
MAX_LANDMARKS = 12


def search_for_violation(
    sides: list[Expr], regions: Sequence[Region], has_decimals: bool, at: Mapping[Expr, float], strict: bool
) -> Evidence:
    """Look for a counterexample to the claim that the first side is the greater."""
    return over_regions(regions, lambda region: _InequalityComparison(sides, region, has_decimals, strict).run(at))


class _InequalityComparison(Comparison):
    def __init__(self, sides: list[Expr], region: Region, has_decimals: bool, strict: bool) -> None:
        super().__init__(sides, region, has_decimals)
        self.strict = strict
        self.has_room = True
        self.margins: list[tuple[float, Point]] = []

    def _landmarks(self) -> list[Expr]:
        if self.needs_quadrature or self.has_elements:
            return []
        margin = self.sides[0] - self.sides[1]
        sums = [total for total in margin.atoms(sympy.Add) if total.free_symbols <= set(self.symbols)]
        functions = sorted({*sums, margin}, key=sympy.default_sort_key)
        rational = [function for function in functions if function.is_rational_function()]
        turning = [function.diff(symbol) for function in rational for symbol in self.symbols if symbol.is_Symbol]
        landmarks = dict.fromkeys([*rational, *turning, *functions])
        return [landmark for landmark in landmarks if landmark.free_symbols][:MAX_LANDMARKS]

    def _compare(self, point: Point, first: arb | None, second: arb | None) -> bool:
        if first is None or second is None:  # An inequality claims nothing where a side has no value.
            return False
        margin = first - second
        if margin.contains(0) and not self.needs_quadrature:  # Only a close call is worth the full precision.
            with precision(BITS):
                first, second = (self.evaluator.at(side, point) for side in self.sides)
                return self._compare_margin(point, first, second)
        return self._compare_margin(point, first, second)

    def _bits(self) -> int:
        return super()._bits() if self.needs_quadrature else SEARCH_BITS

    def _compare_margin(self, point: Point, first: arb, second: arb) -> bool:
        margin = first - second
        size = self._size_of_terms(point)
        if self.strict and margin == 0:
            self._record_counterexample(point, first, second, 1.0)
            return False
        self.margins.append((float(margin / size) if size > 0 else 0.0, point))
        self.has_room = self.has_room and self._holds_around(point)
        return bool(margin > 0) or super()._compare(point, first, second)

    def _holds_around(self, point: Point) -> bool:
        nearby = {
            symbol: exact(value) if symbol.is_integer else exact(value) * acb(arb(1, NEIGHBOURHOOD))
            for symbol, value in point.items()
        }
        try:
            with precision(FIRST_BITS):
                return bool(real(self.evaluator(self.sides[0], nearby) - self.evaluator(self.sides[1], nearby)) > 0)
        except ArithmeticError:
            return False

    def _sample(self) -> str:
        doubt = super()._sample()
        tightest = sorted(self.margins, key=lambda entry: entry[0])[:STARTS]
        for _, start in [*tightest, *self.margins[:STARTS]]:
            if not self.counterexample and start.keys() - self.fixed.keys():
                self._agrees_at(self._minimise_margin(start))
        if doubt or self.is_out_of_work:
            return doubt or OUT_OF_WORK
        if not self.has_room:
            return "no counterexample was found, but its sides come too close for sample points to settle it"
        return ""

    def _minimise_margin(self, start: Point) -> Point:
        """Return the first violation that the search meets, or else the point at which it ends."""
        free = [symbol for symbol in self.symbols if symbol not in self.fixed]
        violations: list[Point] = []

        def point_at(steps: Array) -> Point:
            point = dict(start)
            for symbol, step in zip(free, np.clip(steps, -80, 80).tolist(), strict=True):
                point[symbol] = _move(symbol, start[symbol], step)
            return point

        def objective(steps: Array) -> float:
            point = point_at(steps)
            if self.is_out_of_work:
                raise StopIteration
            try:
                with precision(SEARCH_BITS // 4 if self.needs_quadrature else SEARCH_BITS):
                    first, second = (self._value(side, point) for side in self.sides)
                    if first is None or second is None or self._count_satisfied(point) < len(self.constraints):
                        return INVALID_POINT
                    if first < second:
                        violations.append(point)
                        raise StopIteration
                    margin = float((first - second) / self._size_of_terms(point))
            except ArithmeticError:
                return INVALID_POINT
            if not math.isfinite(margin):
                return INVALID_POINT
            return math.log(max(margin, 1e-40)) + DISTANCE_PENALTY * float(steps @ steps)

        simplex = np.vstack([np.zeros(len(free)), np.eye(len(free))])
        evaluations = EVALUATIONS_PER_SYMBOL * len(free)
        options = {"initial_simplex": simplex, "maxfev": evaluations, "xatol": 1e-12, "fatol": 1e-9}
        try:
            return point_at(minimize(objective, simplex[0], method="Nelder-Mead", options=options).x)
        except StopIteration:
            return violations[0] if violations else start


def _move(symbol: Expr, start: Fraction, step: float) -> Fraction:
    """Move a symbol's value on a logarithmic scale if its sign is fixed, and otherwise on one that can cross zero."""
    origin = float(start)
    if symbol.is_nonnegative or symbol.is_nonpositive:
        moved = (origin or 1) * math.exp(step)
    else:
        moved = origin + (abs(origin) or 1) * math.sinh(step)
    value = Fraction(round(moved)) if symbol.is_integer else Fraction(f"{moved:.15g}")
    return value if satisfies_assumptions(symbol, value) else start
