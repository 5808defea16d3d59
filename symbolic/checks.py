"""Checks of a printed formula against the derived one."""

import random
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import sympy

from .formulation import Expr, Printed
from .typeset import Formula, typeset

TRIALS = 8
DIGITS = 30
TOLERANCE = 1e-12


@dataclass(frozen=True)
class Check:
    """`basis` is "algebra" when SymPy reduced the difference to zero, else "samples"."""

    formula: str
    about: str
    verdict: Literal["holds", "differs"]
    basis: Literal["algebra", "samples"]
    printed: Formula
    derived: Formula
    counterexample: Mapping[str, float] | None = None


def check(claim: Printed, letters: Mapping[Expr, str]) -> Check:
    printed, derived = sympy.S(claim.printed), sympy.S(claim.derived)
    counterexample = _counterexample(claim, printed, derived)
    proved = counterexample is None and _vanishes(printed - derived)
    return Check(
        claim.formula,
        claim.about,
        "differs" if counterexample else "holds",
        "algebra" if proved else "samples",
        typeset("printed", printed, letters),
        typeset("derived", derived, letters),
        counterexample,
    )


def _vanishes(difference: Expr) -> bool:
    if sympy.expand(difference) == 0:
        return True
    # Simplifying an open sum or integral can take minutes, and seldom succeeds.
    return not difference.has(sympy.Sum, sympy.Integral) and sympy.simplify(difference) == 0


def _counterexample(claim: Printed, printed: Expr, derived: Expr) -> dict[str, float] | None:
    draw = random.Random(0)
    symbols = sorted({*printed.free_symbols, *derived.free_symbols}, key=str)
    given = {symbol: sympy.nsimplify(value, rational=True) for symbol, value in claim.at.items()}
    for _ in range(1 if set(symbols) <= set(given) else TRIALS):
        point = {symbol: given.get(symbol, _sample(symbol, draw)) for symbol in symbols}
        left, right = (sympy.N(side.subs(point).doit(), DIGITS) for side in (printed, derived))
        if left.is_real and right.is_real and abs(left - right) > TOLERANCE * (abs(left) + abs(right)):
            values = {symbol.name: float(value) for symbol, value in point.items()}
            return values | {"printed": float(left), "derived": float(right)}
    return None


def _sample(symbol: Expr, draw: random.Random) -> Expr:
    return sympy.Integer(draw.randint(2, 9)) if symbol.is_integer else sympy.Rational(draw.randint(5, 60), 10)
