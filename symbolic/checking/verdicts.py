"""Whether two formulas are the same.

`holds` needs a proof, or agreement at enough points that really were evaluated, on both sides of every
kink. `differs` needs a counterexample that meets the rules, and at which the sides' proved errors do not overlap.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import sympy

from ...errors import InputError
from ..algebra import attempt
from ..expectations import without_randomness
from ..formulation import Expr, Printed, free_names
from ..functions import Binder
from ..laws import written_out
from ..parts import Parts
from ..typeset import Formula, typeset
from .precise import in_few_functions
from .trial import SAMPLING_SECONDS, Samples, sampled

ALGEBRA_SECONDS = 2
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
    # The two sides of a claim that differs, in lines that fit a page.
    lines: tuple[Formula, ...] = ()


def check(claim: Printed, parts: Parts, constraints: Sequence[Expr] = ()) -> Check:
    """The two sides are compared only where the `constraints` are met."""
    given = [sympy.S(claim.printed), sympy.S(claim.derived)]
    shown = typeset("printed", given[0], parts.letters), typeset("derived", given[1], parts.letters)

    def verdict(word: Any, reason: str = "", basis: Any = "samples", counterexample: Any = None) -> Check:
        lines = (*parts.lines("printed", given[0]), *parts.lines("right form", given[1])) if counterexample else ()
        return Check(claim.formula, claim.about, word, basis, *shown, counterexample, reason, lines)

    if not all(isinstance(side, sympy.Expr) and not side.has(sympy.zoo, sympy.nan) for side in given):
        return verdict("undecided", "one side is not a number")
    try:
        sides = [_prepared(side) for side in given]
        rules = _bearing_on(sides, [_prepared(rule) for rule in constraints])
    except InputError as error:
        return verdict("undecided", str(error))
    if attempt(sympy.expand, sides[0] - sides[1], seconds=ALGEBRA_SECONDS) == 0:
        return verdict("holds", basis="algebra")
    # A sum or an integral in closed form is far quicker to evaluate than by quadrature.
    sides = [attempt(_closed, side, seconds=ALGEBRA_SECONDS) or side for side in sides]
    rounded = any(len(str(float(number)).strip("-0.")) > 11 for side in given for number in side.atoms(sympy.Float))
    trial = attempt(sampled, sides, rules, rounded, dict(claim.at), seconds=SAMPLING_SECONDS + 2) or Samples(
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


def _bearing_on(sides: list[Expr], rules: list[Expr]) -> list[Expr]:
    """The rules that share a symbol with the sides, or with another such rule."""
    names = {name.name for side in sides for name in free_names(side)}
    left = [
        rule
        for rule in rules
        if not (rule.has(Binder) or any(isinstance(name, sympy.Idx) for name in free_names(rule)))
    ]
    found = []
    while touching := [rule for rule in left if names & {name.name for name in free_names(rule)}]:
        found += touching
        left = [rule for rule in left if rule not in touching]
        names |= {name.name for rule in touching for name in free_names(rule)}
    return found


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
