"""Compares two formulas at many sample points, in ball arithmetic with proved errors. The procedure is lotwise's own.

The two formulas are called the sides of the claim. Each evaluates to a ball: a midpoint and a radius that covers the
true value. The sides differ at a point if their balls do not overlap, and agree if the balls overlap and are narrow.

The points lie in one of the regions in which the given conditions hold (`regions.py`). Random points come first. Then
come points at the formulas' constants, around each kink, and on the boundary of each constraint (`sampling.py`). A kink
is a subexpression that changes form, such as a maximum, a floor or a condition.

The comparison stops at a clear counterexample, or when its work is spent. Agreement is conclusive only if enough points
were evaluated, they reached every side of every kink, and no sum or integral failed to converge.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

import sympy
from flint import arb
from sympy import Expr
from sympy.core.function import AppliedUndef

from ...runtime.budget import check_time
from ..arithmetic.ball_functions import MEROMORPHIC
from ..arithmetic.balls import FIRST_BITS, NotReal, Pole, ball, exact, precision
from ..evaluation.exact import NEGLIGIBLE_RADIUS
from ..language.formulation import free_names
from .point_evaluator import Point, PointEvaluator
from .regions import Region
from .sampling import Sampler, needs_quadrature

# The working precision is about 600 digits. Quadrature is slow, so it gets about 75 digits at a few points, and
# `FIRST_BITS` at the rest.
BITS = 2048
QUADRATURE_BITS = 256
PRECISE_QUADRATURE_POINTS = 2
# The sides must agree at this many random points, out of at most `MAX_POINTS`. Fewer are needed if each is slow
# to evaluate, by quadrature or by nested sums.
REQUIRED_POINTS = 120
REQUIRED_SLOW_POINTS = 24
MAX_POINTS = 1500
# Random points are moved towards the feasible region if fewer than one in this many has been usable.
REPAIR_RATIO = 10
# Points are no longer moved if this many have been sampled and none was usable.
MAX_FAILED_POINTS = 60
# The number of rounds in which a point is moved to each kink. Most rounds start from a point of the previous round, to
# reach several kinks at once.
KINK_ROUNDS = 8
SLOW_KINK_ROUNDS = 2
# The operations (`PointEvaluator.work`) that one comparison may take. They take about five seconds.
MAX_WORK = 800_000
# A counterexample with a relative difference above this ends the search for a clearer one.
CLEAR_DIFFERENCE = 1e-6
# Agreement counts only if the relative error of the evaluation is within this: with quadrature, and without.
MAX_QUADRATURE_ERROR = 2e-10
MAX_ERROR = 1e-300
# Formulas with long decimal numbers, which have probably been rounded, need to agree only to this.
DECIMALS_TOLERANCE = 1e-12
# A counterexample gives the value of a side only if its relative error is within this.
MAX_SHOWN_ERROR = 1e-3
# A sum or an integral should converge where no value is further from 1 than by this factor, or is zero.
MODERATE_SIZE = 10
OUT_OF_WORK = "the comparison at sample points reached its limit of work"


class Evidence(NamedTuple):
    """The result of a comparison.

    Attributes:
        doubt: Why the agreement is not conclusive. It is empty if the agreement is.
        counterexample: The symbols' values at which the sides differ, with the sides as "printed" and "derived".
        agreed: The number of points at which the sides agree.
        fixed: The symbols that had the same value at every point.
        unevaluated: Ordinary points at which only one side could be evaluated, as where a series diverges.
    """

    doubt: str
    counterexample: Mapping[str, float | None] | None = None
    agreed: int = 0
    fixed: Point | None = None
    unevaluated: Sequence[Point] = ()


def over_regions(regions: Sequence[Region], compare: Callable[[Region], Evidence]) -> Evidence:
    """Combine the evidence from each region. It is no more conclusive than the least conclusive part."""
    parts = []
    for region in regions:
        evidence = compare(region)
        if evidence.counterexample:
            return evidence
        parts.append(evidence._replace(doubt=evidence.doubt or region.doubt))
    return Evidence(
        doubt=next((part.doubt for part in parts if part.doubt), "" if parts else "no point satisfies the conditions"),
        agreed=sum(part.agreed for part in parts),
        fixed=parts[0].fixed if parts else None,
        unevaluated=[point for part in parts for point in part.unevaluated],
    )


def compare_at_samples(
    sides: list[Expr], regions: Sequence[Region], has_decimals: bool, at: Mapping[Expr, float]
) -> Evidence:
    """Look for a counterexample to the claim that two sides are equal. `at` fixes the values of some symbols."""
    return over_regions(regions, lambda region: Comparison(sides, region, has_decimals).run(at))


def find_point(
    sides: list[Expr], regions: Sequence[Region], at: Mapping[Expr, float]
) -> Mapping[str, float | None] | None:
    """Return a point of one of the regions, in the form of a counterexample, or None if none is found."""
    return over_regions(regions, lambda region: Evidence("", Comparison(sides, region).find_point(at))).counterexample


class Comparison:
    """The state of one comparison of two sides, of which the first is the printed one."""

    def __init__(self, sides: list[Expr], region: Region, has_decimals: bool = False) -> None:
        self.eliminated = region.eliminated
        self.constraints = region.constraints
        self.sides = [side.xreplace(self.eliminated) for side in sides]
        self.needs_quadrature = any(map(needs_quadrature, self.sides))
        self.tolerance = DECIMALS_TOLERANCE if has_decimals else 0

        names = set().union(*map(free_names, (*self.sides, *self.constraints, *self.eliminated.values())))
        self.symbols = sorted((name for name in names if not isinstance(name, sympy.IndexedBase)), key=str)
        self.has_elements = len(names) > len(self.symbols)
        self.evaluator = PointEvaluator(self._element_value)
        self.sampler = Sampler(self.sides, self.symbols, self.evaluator, self._landmarks())
        self.constraint_sampler = Sampler(self.constraints, self.symbols, self.evaluator)

        self.fixed: Point = {}
        # The values of indexed symbols at the current point, by the symbol and its indices.
        self.elements: dict[tuple[Expr, tuple[int, ...]], Fraction] = {}
        self.sampled = 0
        self.agreed = 0
        self.kink_sides_seen: set[tuple[Expr, int, int]] = set()
        self.counterexample: dict[str, float | None] | None = None
        self.largest_difference = 0.0
        self.unevaluated: list[Point] = []

    def _landmarks(self) -> list[Expr]:
        """Return expressions at whose zeros the claim should be tested, besides its kinks."""
        return []

    @property
    def is_out_of_work(self) -> bool:
        check_time()
        return self.evaluator.work > MAX_WORK

    def run(self, at: Mapping[Expr, float]) -> Evidence:
        self._fix(at)
        doubt = self._run()
        return Evidence(doubt, self.counterexample, self.agreed, self.fixed, self.unevaluated)

    def find_point(self, at: Mapping[Expr, float]) -> dict[str, float | None] | None:
        """Return a point of the region at which both sides are real, with their values."""
        self._fix(at)
        for start in itertools.islice(self.sampler.random_points(self.fixed), MAX_POINTS):
            if self.is_out_of_work:
                break
            self.elements = {}
            point = self._move_towards_feasible(start)
            try:
                with precision(FIRST_BITS):
                    if self._is_feasible(point):
                        return self._described(point, *(self.evaluator.at(side, point) for side in self.sides))
            except ArithmeticError:
                continue
        return None

    def _fix(self, at: Mapping[Expr, float]) -> None:
        given = {symbol.name: Fraction(str(value)) for symbol, value in at.items()}
        self.fixed = {symbol: given[symbol.name] for symbol in self.symbols if symbol.name in given}

    def _run(self) -> str:
        """Compare the sides, and return why their agreement is not conclusive, or an empty string if it is."""
        if sympy.Tuple(*self.sides, *self.constraints).atoms(AppliedUndef):
            return "it has a function with no definition"
        if self.has_elements or any(free_names(side) - self.fixed.keys() for side in self.sides):
            return self._sample()
        # The constraints may have further symbols, for which feasible values must be found.
        tries = MAX_FAILED_POINTS if len(self.fixed) < len(self.symbols) else 1
        next(self._agreeing(itertools.islice(self.sampler.random_points(self.fixed), tries)), None)
        if not self.agreed or not self.fixed:
            return "" if self.agreed else "it could not be evaluated"

        # `at` fixes both sides, and one point is too few, so other values are sampled too. The claim may not be
        # meant for those, so a difference there is only a doubt.
        self.fixed = {}
        doubt = self._sample()
        if self.counterexample:
            self.counterexample = None
            doubt = "it agrees at the given values, but not at all others"
        return doubt

    def _sample(self) -> str:
        """Evaluate every kind of point, and return any doubt about the agreement."""
        sampler = self.sampler
        is_slow = self.needs_quadrature or sampler.has_nested_sums
        required = REQUIRED_SLOW_POINTS if is_slow else REQUIRED_POINTS
        candidates = itertools.islice(map(self._move_towards_feasible, sampler.random_points(self.fixed)), MAX_POINTS)
        points = list(itertools.islice(self._agreeing(candidates), required))
        if points and not is_slow:
            self._evaluate_all(sampler.at_constants(points[0], self.fixed))

        if points and sampler.switches:
            at_kinks: list[Point] = []
            for number in range(SLOW_KINK_ROUNDS if is_slow else KINK_ROUNDS):
                # Every fourth round starts afresh from a random point.
                start = sampler.random.choice(at_kinks) if at_kinks and number % 4 else points[number % len(points)]
                at_kinks = self._evaluate_all(sampler.at_kinks(start, self.fixed))

        if self.constraint_sampler.switches and not is_slow:
            for start in points[:KINK_ROUNDS]:
                self._evaluate_all(self.constraint_sampler.at_kinks(start, self.fixed))

        if self.unevaluated:
            return "a sum or an integral may diverge, as it could not be evaluated at some ordinary points"
        if self.is_out_of_work:
            return OUT_OF_WORK
        if len(points) < required:
            return f"only {self.agreed} points could be evaluated"
        kink = sampler.untested_kink(self.kink_sides_seen)
        return "" if kink is None else f"the sample points did not reach every side of {kink}"

    def _element_value(self, indexed: Expr, indices: tuple[int, ...]) -> Fraction:
        if (indexed, indices) not in self.elements:
            self.elements[indexed, indices] = self.sampler.random_value(indexed, 2)
        return self.elements[indexed, indices]

    def _move_towards_feasible(self, point: Point) -> Point:
        """If random points seldom satisfy the constraints, move this one a symbol at a time to satisfy more of them."""
        self.sampled += 1
        is_hopeless = self.sampled > MAX_FAILED_POINTS and not self.agreed
        is_needed = self.sampled >= REPAIR_RATIO * (self.agreed + 1)
        if not self.constraint_sampler.switches or is_hopeless or not is_needed:
            return point

        for _ in self.constraints:
            if self._count_satisfied(point) == len(self.constraints) or self.is_out_of_work:
                break
            moved = list(self.constraint_sampler.at_kinks(point, self.fixed))
            self.constraint_sampler.random.shuffle(moved)
            point = max([*moved, point], key=self._count_satisfied)
        return point

    def _count_satisfied(self, point: Point) -> int:
        try:
            with precision(FIRST_BITS):
                return sum(self._value(constraint, point) == 1 for constraint in self.constraints)
        except ArithmeticError:
            return 0

    def _is_feasible(self, point: Point) -> bool:
        with precision(FIRST_BITS):
            has_real_roots = all(self._value(root, point) is not None for root in self.eliminated.values())
            return has_real_roots and all(self._value(constraint, point) == 1 for constraint in self.constraints)

    def _agreeing(self, points: Iterable[Point]) -> Iterator[Point]:
        """Yield the points at which the sides agree, until a clear counterexample is found or the work is spent."""
        for point in points:
            if self.largest_difference > CLEAR_DIFFERENCE or self.is_out_of_work:
                return
            if self._agrees_at(point):
                yield point

    def _evaluate_all(self, points: Iterable[Point]) -> list[Point]:
        """Compare the sides at all the points, and return those at which they agree."""
        return list(self._agreeing(points))

    def _value(self, expression: Expr, point: Point) -> arb | None:
        """Return the value at a point, or None if it is not a real number."""
        try:
            return self.evaluator.at(expression, point)
        except NotReal:
            return None

    def _bits(self) -> int:
        if not self.needs_quadrature:
            return BITS
        # Arb's precise quadrature needs an analytic integrand, and is very slow to give up on any other.
        functions = sympy.Tuple(*self.sides).atoms(sympy.Function)
        is_analytic = all(function.func in MEROMORPHIC or function.func is sympy.log for function in functions)
        return QUADRATURE_BITS if is_analytic and 0 < self.agreed <= PRECISE_QUADRATURE_POINTS else FIRST_BITS

    def _agrees_at(self, point: Point) -> bool:
        """Compare the sides at one point, and record the agreement or the counterexample."""
        self.elements = {}
        evaluator = self.evaluator
        is_feasible = False
        try:
            is_feasible = self._is_feasible(point)
            if not is_feasible and not self.sampler.kinks:
                return False
            evaluator.seen = set()
            evaluator.lost_a_term = False
            with precision(self._bits()):
                first, second = (self._value(side, point) for side in self.sides)
                if not is_feasible:  # The constraints exclude this side of a kink, so it need not be reached.
                    self.kink_sides_seen |= evaluator.seen
                    return False
                if first is None and second is None:
                    return False
                is_close = self._compare(point, first, second)
        except ArithmeticError as error:
            if is_feasible and self.needs_quadrature and not isinstance(error, Pole):
                self._record_if_one_side_diverges(point)
            return False

        if not is_close or evaluator.lost_a_term:
            return False
        self.agreed += 1
        self.kink_sides_seen |= evaluator.seen
        return True

    def _record_if_one_side_diverges(self, point: Point) -> None:
        if any(value and not 1 / MODERATE_SIZE <= abs(value) <= MODERATE_SIZE for value in point.values()):
            return
        for side in self.sides:
            with suppress(ArithmeticError), precision(FIRST_BITS):
                self.evaluator.at(side, point)
                self.unevaluated.append({**point, **self._eliminated_values(point)})
                return

    def _compare(self, point: Point, first: arb | None, second: arb | None) -> bool:
        """Return whether the two values agree to a small error. Record a counterexample if they certainly differ."""
        if first is None or second is None:
            self._record_counterexample(point, first, second, CLEAR_DIFFERENCE)
            return False
        difference = abs(first - second)
        size = abs(first) + abs(second)
        if difference > self._allowed_difference(point):
            self._record_counterexample(point, first, second, max(float(difference / size), 1e-300))
            return False

        if self.needs_quadrature:
            return difference.rad() <= MAX_QUADRATURE_ERROR * size or difference.rad() < NEGLIGIBLE_RADIUS
        return difference.rad() <= MAX_ERROR * (1 if size.contains(0) else size)

    def _allowed_difference(self, point: Point) -> arb | float:
        return self.tolerance * self._size_of_terms(point) if self.tolerance else 0

    def _size_of_terms(self, point: Point) -> arb:
        scope = {symbol: exact(value) for symbol, value in point.items()}
        terms = (term for side in self.sides for term in sympy.Add.make_args(side))
        return sum((abs(ball(self.evaluator(term, scope))) for term in terms), arb(0))

    def _record_counterexample(self, point: Point, first: arb | None, second: arb | None, difference: float) -> None:
        """Keep a counterexample if its relative difference is the largest so far."""
        if _finite_float(first) == _finite_float(second):  # They would look alike, so keep looking for a clearer one.
            difference = min(difference, CLEAR_DIFFERENCE / 2)
        if difference > self.largest_difference:
            self.counterexample = self._described(point, first, second)
            self.largest_difference = difference

    def _eliminated_values(self, point: Point) -> Point:
        return {symbol: Fraction(float(self.evaluator.at(root, point))) for symbol, root in self.eliminated.items()}

    def _described(self, point: Point, first: arb | None, second: arb | None) -> dict[str, float | None]:
        """Return the values of the symbols by name, followed by those of the two sides."""
        values = {symbol.name: value for symbol, value in {**point, **self._eliminated_values(point)}.items()}
        values |= {f"{indexed}{list(indices)}": value for (indexed, indices), value in self.elements.items()}
        sides = {"printed": _finite_float(first), "derived": _finite_float(second)}
        return {name: float(value) for name, value in values.items()} | sides


def _finite_float(value: arb | None) -> float | None:
    """Return a side's value, or None if it has none, or if only a bound on it is known, as for a divergent integral."""
    if value is None or not math.isfinite(float(value)):
        return None
    return None if abs(value) > 1 and value.rad() > MAX_SHOWN_ERROR * abs(value.mid()) else float(value)
