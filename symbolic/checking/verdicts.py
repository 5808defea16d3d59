"""Whether two formulas are the same.

`holds` needs a proof, or agreement at enough points that really were evaluated, on both sides of every
kink. `differs` needs a counterexample that survives a second evaluation at more digits.
"""

import itertools
import math
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from types import MappingProxyType
from typing import Any, Literal, NamedTuple

import sympy
from sympy.core.function import AppliedUndef

from ...errors import InputError
from ...runtime.budget import OutOfTime, deadline
from ..algebra import attempt
from ..expectations import without_randomness
from ..formulation import Expr, Printed, free_names
from ..laws import written_out
from ..typeset import Formula, typeset
from .points import Sampler
from .precise import Evaluator, NotReal, Point, in_few_functions

DIGITS, MORE_DIGITS = 50, 150
# Points that must be evaluated, and fewer where each needs a quadrature.
ENOUGH, ENOUGH_INTEGRATED = 120, 24
TRIES = 1500
# Rounds of moving to the kinks, each from points that the last one found.
WALKS = 8
SAMPLING_SECONDS, ALGEBRA_SECONDS = 10, 2
# A counterexample this clear ends the search for a better one.
CLEAR = 1e-6
# SymPy's closed forms are not to be trusted across these.
KINKS = (sympy.Max, sympy.Min, sympy.Abs, sympy.Piecewise, sympy.floor, sympy.ceiling)


@dataclass(frozen=True)
class Check:
    """`basis` is "algebra" when SymPy reduced the difference to zero, else "samples". `reason` says how far it got."""

    formula: str
    about: str
    verdict: Literal["holds", "differs", "undecided"]
    basis: Literal["algebra", "samples"]
    printed: Formula
    derived: Formula
    counterexample: Mapping[str, float | None] | None = None
    reason: str = ""


def check(claim: Printed, letters: Mapping[Expr, str]) -> Check:
    given = [sympy.S(claim.printed), sympy.S(claim.derived)]
    shown = typeset("printed", given[0], letters), typeset("derived", given[1], letters)

    def verdict(word: Any, reason: str = "", basis: Any = "samples", counterexample: Any = None) -> Check:
        return Check(claim.formula, claim.about, word, basis, *shown, counterexample, reason)

    if not all(isinstance(side, sympy.Expr) and not side.has(sympy.zoo, sympy.nan) for side in given):
        return verdict("undecided", "one side is not a number")
    try:
        sides = [_prepared(side) for side in given]
    except InputError as error:
        return verdict("undecided", str(error))
    if attempt(sympy.expand, sides[0] - sides[1], seconds=ALGEBRA_SECONDS) == 0:
        return verdict("holds", basis="algebra")
    # A sum or an integral in closed form is far quicker to evaluate than by quadrature.
    sides = [attempt(_closed, side, seconds=ALGEBRA_SECONDS) or side for side in sides]
    rounded = any(len(str(float(number)).strip("-0.")) > 11 for side in given for number in side.atoms(sympy.Float))
    trial = attempt(_sampled, sides, rounded, dict(claim.at), seconds=SAMPLING_SECONDS + 2) or Samples(
        "the time ran out"
    )
    doubt = trial.doubt
    if trial.counterexample:
        return verdict("differs", counterexample=trial.counterexample)
    if attempt(_proved, sides[0] - sides[1], seconds=ALGEBRA_SECONDS if doubt else ALGEBRA_SECONDS / 4):
        return verdict("holds", basis="algebra")
    if doubt == "":
        held = ", ".join(f"{symbol} = {float(value):g}" for symbol, value in trial.held.items())
        return verdict("holds", f"at all {trial.agreed} points evaluated" + (f", with {held}" if held else ""))
    return verdict("undecided", doubt)


def _prepared(side: Expr) -> Expr:
    side = written_out(without_randomness(side))
    side = side.replace(lambda part: isinstance(part, sympy.Derivative), lambda part: part.doit(deep=False))
    return in_few_functions(
        side.xreplace({number: sympy.Rational(str(float(number))) for number in side.atoms(sympy.Float)})
    )


def _closed(side: Expr) -> Expr:
    endless = [
        part
        for part in side.atoms(sympy.Integral, sympy.Sum)
        if any(limit.has(sympy.oo, -sympy.oo) for limit in part.limits) and not part.has(*KINKS)
    ]
    found = {part: part.doit() for part in endless}
    plain = {part: form for part, form in found.items() if not form.has(part.func, sympy.oo, sympy.nan, sympy.zoo)}
    return side.xreplace(plain)


def _proved(difference: Expr) -> bool:
    return sympy.simplify(difference.doit().rewrite(sympy.erfc, sympy.erf)) == 0


class Samples(NamedTuple):
    """`doubt` says why agreement at the points is not enough, and is empty if it is."""

    doubt: str
    counterexample: Mapping[str, float | None] | None = None
    agreed: int = 0
    held: Point = MappingProxyType({})


def _sampled(sides: list[Expr], rounded: bool, at: Mapping[Expr, Any]) -> Samples:
    trial = _Trial(sides, rounded)
    try:
        with deadline(SAMPLING_SECONDS + 1):
            doubt = trial.run(at)
    except OutOfTime:
        doubt = "the time ran out"
    return Samples(doubt, trial.counterexample, trial.agreed, trial.held)


class _Trial:
    def __init__(self, sides: list[Expr], rounded: bool) -> None:
        self.sides, self.integrated = sides, any(side.has(sympy.Integral) for side in sides)
        # Formulas agree only as far as their own decimals, or the quadrature, can tell.
        self.tolerance = 1e-9 if self.integrated else 1e-12 if rounded else 1e-35
        names = set().union(*map(free_names, sides))
        self.symbols = sorted((name for name in names if not isinstance(name, sympy.IndexedBase)), key=str)
        self.evaluate, self.confirm = (Evaluator(digits, self._member) for digits in (DIGITS, MORE_DIGITS))
        self.sampler = Sampler(sides, self.symbols, self.evaluate)
        self.members: dict[tuple[Any, ...], Fraction] = {}
        self.counterexample: dict[str, float | None] | None = None
        self.held: Point = {}
        self.agreed, self.clearest, self.seen = 0, 0.0, set()

    def _member(self, family: Expr, indices: tuple[Any, ...]) -> Fraction:
        if (family, *indices) not in self.members:
            self.members[family, *indices] = self.sampler.value(family, 2)
        return self.members[family, *indices]

    def run(self, at: Mapping[Expr, Any]) -> str:
        """Why agreement at the points is not enough, or nothing if it is."""
        if any(side.atoms(AppliedUndef) for side in self.sides):
            return "it has a function with no definition"
        self.deadline = time.monotonic() + SAMPLING_SECONDS
        given = {symbol.name: Fraction(str(value)) for symbol, value in at.items()}
        self.held = {symbol: given[symbol.name] for symbol in self.symbols if symbol.name in given}
        if len(self.held) < len(self.symbols):
            return self._sample()
        if not self._agrees(self.held) or not self.symbols:
            return "" if self.agreed else "it could not be evaluated"
        # One point is too few, so the given values are let go. A difference elsewhere may be outside the claim.
        self.held = {}
        doubt = self._sample()
        if self.counterexample:
            self.counterexample, doubt = None, "it agrees at the given values, but not at all others"
        return doubt

    def _sample(self) -> str:
        enough, sampler = ENOUGH_INTEGRATED if self.integrated else ENOUGH, self.sampler
        points = sampler.scattered(self.held)
        bases = list(itertools.islice(self._agreeing(itertools.islice(points, TRIES)), enough))
        if bases and not self.integrated:
            list(self._agreeing(sampler.at_constants(bases[0], self.held)))
        complete, found = len(bases) == enough, []
        for walk in range((2 if self.integrated else WALKS) if sampler.lines and bases else 0):
            start = sampler.random.choice(found) if found and walk % 4 else bases[walk % len(bases)]
            found = list(self._agreeing(sampler.at_kinks(start, self.held)))
        if time.monotonic() > self.deadline:
            return "the time ran out"
        if not complete:
            return f"only {self.agreed} points could be evaluated"
        kink = sampler.unreached(self.seen)
        return "" if kink is None else f"no point reached every side of {kink}"

    def _agreeing(self, points: Iterable[Point]) -> Iterable[Point]:
        for point in points:
            if self.clearest > CLEAR or time.monotonic() > self.deadline:
                return
            if self._agrees(point):
                yield point

    def _values(self, evaluate: Evaluator, point: Point) -> tuple[list[Any], Any]:
        """Each side's value, or None where it is not real, and the size of the terms."""
        values, size = [], 0
        for side in self.sides:
            try:
                terms = [evaluate.real(evaluate(term, point)) for term in sympy.Add.make_args(side)]
            except NotReal:
                terms = []
            values.append(sum(terms) if terms else None)
            size += sum(map(abs, terms))
        return values, size

    def _agrees(self, point: Point) -> bool:
        self.evaluate.seen, self.members = set(), {}
        try:
            (first, second), size = self._values(self.evaluate, point)
            if first is None and second is None:
                return False
            if first is not None and second is not None and abs(first - second) <= self.tolerance * size:
                # Where the terms cancel to nothing that counts, agreement is no evidence.
                counts = abs(first) > 1e3 * self.tolerance * size or not self.integrated or not size
                self.agreed += counts
                self.seen |= self.evaluate.seen
                return counts
            self.confirm.cancelled = False
            again, _ = self._values(self.confirm, point)
        except ArithmeticError:
            return False
        if self.confirm.cancelled:
            return False
        if first is None or second is None or None in again:
            clarity = CLEAR if [value is None for value in again] == [first is None, second is None] else 0
        else:
            gap = again[0] - again[1]
            steady = abs(self.confirm.context.mpf(first - second) - gap) < 1e-3 * abs(gap)
            clarity = float(abs(gap) / (abs(again[0]) + abs(again[1]))) if steady else 0
        numbers = [None if value is None or not math.isfinite(value) else float(value) for value in again]
        if clarity and numbers[0] == numbers[1]:  # Too large, small or close to show, so look for a better one.
            clarity = min(clarity, CLEAR / 2)
        if clarity > self.clearest:
            values: dict[Any, Any] = {symbol.name: float(value) for symbol, value in point.items()}
            values |= {f"{family}{list(map(int, at))}": float(value) for (family, *at), value in self.members.items()}
            values["printed"], values["derived"] = numbers
            self.clearest, self.counterexample = clarity, values
        return False
