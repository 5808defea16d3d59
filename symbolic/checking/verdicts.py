"""Decides whether a formula is right: an identity, a truncated series or an inequality.

| Verdict | What it needs |
|---|---|
| holds | a proof by SymPy, or agreement at enough sample points, on both sides of every kink (such as a maximum) |
| differs | a feasible counterexample, at which the sides differ by more than their proved errors |
| undecided | a reason why neither was reached |

Every step of algebra or sampling has a time limit, and runs in a worker process that can be stopped.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Literal, NamedTuple

import numpy as np
import sympy
from sympy import Expr
from sympy.logic.boolalg import Boolean

from ...errors import InputError
from ...runtime.arguments import validated
from ..arithmetic.balls import FIRST_BITS, precision
from ..language.distributions import written_out
from ..language.expectations import without_randomness
from ..language.formulation import Printed, as_formula, free_names, name_of
from ..language.functions import NON_SMOOTH, Binder
from ..simplifying.time_limited import attempt
from ..typesetting.parts import Parts
from ..typesetting.typeset import Formula, typeset
from .arguments import condition_list, one_formula, symbol_values
from .comparison import OUT_OF_TIME, SAMPLING_SECONDS, Evidence, compare_at_samples
from .point_evaluator import PointEvaluator, with_standard_kinks
from .series import terms_below_order, without_order

ALGEBRA_SECONDS = 2
# A decimal number that is written with more characters than this is taken to have been rounded.
MAX_EXACT_DIGITS = 11

Verdict = Literal["holds", "differs", "undecided"]
Basis = Literal["algebra", "samples"]


@dataclass(frozen=True)
class Check:
    """The verdict on one formula.

    Attributes:
        formula: The formula's label, such as its equation number in a paper.
        about: A description of the formula.
        verdict: "holds", "differs" or "undecided".
        basis: "algebra" if SymPy settled the claim, and otherwise "samples".
        printed: The formula under test, as text and LaTeX.
        derived: The formula that it is compared with.
        counterexample: Values of the symbols at which the claim fails. The keys "printed" and "derived" give the two
            sides there, or None for a side that has no finite real value.
        reason: The evidence for a claim that holds at samples, or why the claim is undecided.
        lines: The two sides of a claim that has a counterexample, broken into lines that fit a page.
        relative_error: The relative error of the printed side, if every symbol has a value. The values are those in
            `at` and, in a derivation, the problem's parameters and best policy.
    """

    formula: str
    about: str
    verdict: Verdict
    basis: Basis
    printed: Formula
    derived: Formula
    counterexample: Mapping[str, float | None] | None = None
    reason: str = ""
    lines: tuple[Formula, ...] = ()
    relative_error: float | None = None


@validated(printed=one_formula, derived=one_formula, given=condition_list, at=symbol_values)
def check(
    printed: Expr, derived: Expr = True, *, given: Sequence[Expr] = (), at: Mapping[Expr, Any] | None = None
) -> Check:
    """Check an identity, a truncated series or an inequality. No model is needed.

    Two expressions are claimed to be equal. If `printed` ends in `O(...)`, they are claimed to be equal only below that
    order. A single relation is claimed to be true. The claim is tried by algebra, and at many sample points in
    high-precision arithmetic. A claim that holds only at samples is well tested, but not proved.

    Args:
        printed: The SymPy expression or relation to check.
        derived: The expression that `printed` should equal. Leave it out if `printed` is a relation.
        given: Conditions under which the claim is made, such as `[T >= M]`. The symbols' own assumptions apply too.
        at: Values of the symbols at which to measure the `relative_error`.

    Returns:
        A `Check`. Its `verdict` is "holds", "differs" or "undecided", and its `basis` is "algebra" or "samples". It
        also has any `counterexample`, the `reason` for the verdict, and the `relative_error`.

    Raises:
        InputError: If an argument is not a formula, or `given` is not a list of conditions.

    Example:
        >>> import sympy
        >>> x = sympy.Symbol("x", positive=True)
        >>> lotwise.check(1 + x + sympy.O(x**2), sympy.exp(x)).verdict, lotwise.check(x + 1 / x >= 2.001).verdict
        ('holds', 'differs')
    """
    return check_claim(Printed("", printed, derived, given=given), Parts({}), values=at)


class _Finding(NamedTuple):
    verdict: Verdict
    reason: str = ""
    basis: Basis = "samples"
    counterexample: Mapping[str, float | None] | None = None


def check_claim(
    claim: Printed, parts: Parts, model_constraints: Sequence[Expr] = (), values: Mapping[Any, Any] | None = None
) -> Check:
    """Check one printed formula.

    Those of `model_constraints` that bear on the claim are assumed too. The relative error is measured at `values`,
    given by symbol or by name, and at the claim's own `at`. `parts` typesets the result.
    """
    printed = as_formula("printed", claim.printed)
    derived = as_formula("derived", claim.derived)
    conditions = [claim.given] if isinstance(claim.given, sympy.Basic) else claim.given
    given = [as_formula("given", condition) for condition in conditions]
    if not all(isinstance(condition, Boolean) and not condition.is_Symbol for condition in given):
        raise InputError("given: must be a list of conditions, such as [T >= M]")

    relation = printed if derived is sympy.true and not isinstance(printed, sympy.Expr) else None
    sides = list(printed.args) if isinstance(relation, sympy.Rel) else [printed, derived]
    try:
        finding = _decide(relation, sides, given, model_constraints, claim.at)
    except InputError as error:
        finding = _Finding("undecided", str(error))

    lines = []
    if finding.counterexample:
        lines += parts.lines("printed", printed)
        if relation is None:
            lines += parts.lines("correct form", derived)
    return Check(
        formula=claim.formula,
        about=claim.about,
        verdict=finding.verdict,
        basis=finding.basis,
        printed=typeset("printed", printed, parts.letters),
        derived=typeset("derived", derived, parts.letters),
        counterexample=finding.counterexample,
        reason=finding.reason,
        lines=tuple(lines),
        relative_error=_relative_error(sides, {**(values or {}), **claim.at}),
    )


def _decide(
    relation: Expr | None,
    sides: list[Expr],
    given: list[Expr],
    model_constraints: Sequence[Expr],
    at: Mapping[Expr, float],
) -> _Finding:
    """Choose the kind of check. `relation` is None if the claim is that the two sides are equal."""
    conjuncts = [part for condition in given for part in sympy.And.make_args(condition)]
    given = [_normalise(part) for part in conjuncts if part is not sympy.true]
    # The trivial claim 1 = 1 agrees at some point only if the given conditions can be satisfied.
    if given and not _run_sampling(compare_at_samples, [sympy.S.One] * 2, given, False, {}).agreed:
        return _Finding("undecided", "no point was found that satisfies the given conditions")
    if relation in (sympy.true, sympy.false):  # SymPy has already settled it from the symbols' signs.
        return _Finding("holds" if relation else "differs", basis="algebra")
    if not all(isinstance(side, sympy.Expr) and not side.has(sympy.zoo, sympy.nan) for side in sides):
        return _Finding("undecided", "one side is not a number")
    if isinstance(relation, sympy.Ne):
        return _Finding("undecided", "only equations and inequalities are checked")

    has_decimals = any(map(_has_long_decimal, sides))
    sides = [_normalise(side) for side in sides]
    relevant = _connected_constraints([*sides, *given], [_normalise(constraint) for constraint in model_constraints])
    constraints = list(dict.fromkeys([*given, *relevant]))

    if relation is not None and isinstance(relation, sympy.Rel) and not isinstance(relation, sympy.Eq):
        return _check_inequality(relation, sides, constraints, has_decimals, at)
    if any(side.has(sympy.Order) for side in sides):
        return _check_series(sides, constraints, has_decimals)
    return _check_identity(sides, constraints, has_decimals, at)


def _run_sampling(method: Callable[..., Evidence], *arguments: object) -> Evidence:
    return attempt(method, *arguments, seconds=SAMPLING_SECONDS + 2) or Evidence(OUT_OF_TIME)


def _check_identity(
    sides: list[Expr], constraints: list[Expr], has_decimals: bool, at: Mapping[Expr, float]
) -> _Finding:
    if attempt(sympy.expand, sides[0] - sides[1], seconds=ALGEBRA_SECONDS) == 0:
        return _Finding("holds", basis="algebra")

    # A sum or an integral is far quicker to evaluate in closed form than by quadrature.
    sides = [attempt(_with_closed_forms, side, seconds=ALGEBRA_SECONDS) or side for side in sides]
    evidence = _run_sampling(compare_at_samples, sides, constraints, has_decimals, dict(at))
    if evidence.counterexample:
        return _Finding("differs", counterexample=evidence.counterexample)

    # A proof is worth more time if the samples were not conclusive.
    seconds = ALGEBRA_SECONDS if evidence.doubt else ALGEBRA_SECONDS / 4
    if attempt(_simplifies_to_zero, sides[0] - sides[1], seconds=seconds):
        return _Finding("holds", basis="algebra")
    return _finding_from_samples(evidence, f"at all {evidence.agreed} points evaluated")


def _check_series(sides: list[Expr], constraints: list[Expr], has_decimals: bool) -> _Finding:
    # The side with the O(...) term must be passed first, and the result is put back in the claim's order.
    is_reversed = not sides[0].has(sympy.Order)
    truncated = attempt(terms_below_order, *(sides[::-1] if is_reversed else sides), seconds=SAMPLING_SECONDS)
    if truncated is None:
        return _Finding("undecided", "no power series was found")
    return _check_identity(truncated[::-1] if is_reversed else truncated, constraints, has_decimals, {})


def _check_inequality(
    relation: Expr, sides: list[Expr], constraints: list[Expr], has_decimals: bool, at: Mapping[Expr, float]
) -> _Finding:
    from .inequality import is_proved_by_signs, search_for_violation  # It loads SciPy's optimisers, which is slow.

    is_reversed = relation.rel_op.startswith("<")
    strict = "=" not in relation.rel_op
    greater, lesser = sides[::-1] if is_reversed else sides
    if attempt(is_proved_by_signs, greater - lesser, constraints, strict, seconds=ALGEBRA_SECONDS):
        return _Finding("holds", basis="algebra")

    evidence = _run_sampling(search_for_violation, [greater, lesser], constraints, has_decimals, dict(at), strict)
    if evidence.counterexample:
        counterexample = dict(evidence.counterexample)
        if is_reversed:
            counterexample |= {"printed": counterexample["derived"], "derived": counterexample["printed"]}
        return _Finding("differs", counterexample=counterexample)
    return _finding_from_samples(
        evidence, f"at all {evidence.agreed} points evaluated, and a numerical search found no violation"
    )


def _finding_from_samples(evidence: Evidence, reason: str) -> _Finding:
    """Return the finding when sampling found no counterexample."""
    if evidence.doubt:
        return _Finding("undecided", evidence.doubt)
    if evidence.fixed:
        reason += ", with " + ", ".join(f"{symbol} = {float(value):g}" for symbol, value in evidence.fixed.items())
    return _Finding("holds", reason)


def _relative_error(sides: list[Expr], values: Mapping[Any, Any]) -> float | None:
    """Return the first side's error relative to the second, or None unless every symbol has a scalar value."""
    scalars = {name_of(key): value for key, value in values.items() if not np.ndim(value)}
    if not scalars or not all(isinstance(side, sympy.Expr) for side in sides):
        return None
    sides = [without_order(side) for side in sides]
    if any(name.name not in scalars for side in sides for name in free_names(side)):
        return None
    return attempt(_relative_error_at, sides, scalars)


def _relative_error_at(sides: list[Expr], values: Mapping[str, float]) -> float:
    sides = [_normalise(side) for side in sides]
    point = {name: Fraction(str(float(values[name.name]))) for side in sides for name in free_names(side)}
    with precision(FIRST_BITS):
        printed, derived = (PointEvaluator(lambda *_: Fraction(0)).at(side, point) for side in sides)
        error = abs(printed - derived) / abs(derived)
    if not math.isfinite(float(error)):
        raise ArithmeticError
    return 0.0 if error.contains(0) else float(error)


def _has_long_decimal(expression: Expr) -> bool:
    return any(len(str(float(number)).strip("-0.")) > MAX_EXACT_DIGITS for number in expression.atoms(sympy.Float))


def _normalise(expression: Expr) -> Expr:
    """Work out expectations and derivatives, turn decimals into fractions, and use only the standard kinks."""
    expression = written_out(without_randomness(expression))
    expression = expression.replace(lambda part: isinstance(part, sympy.Derivative), lambda part: part.doit(deep=False))
    fractions = {number: sympy.Rational(str(float(number))) for number in expression.atoms(sympy.Float)}
    return with_standard_kinks(expression.xreplace(fractions))


def _connected_constraints(expressions: list[Expr], constraints: list[Expr]) -> list[Expr]:
    """Return the scalar constraints that share a symbol with the expressions, directly or through one another."""

    def names_in(expression: Expr) -> set[str]:
        return {name.name for name in free_names(expression)}

    def is_scalar(constraint: Expr) -> bool:
        return not (constraint.has(Binder) or any(isinstance(name, sympy.Idx) for name in free_names(constraint)))

    names = set().union(*map(names_in, expressions))
    remaining = [constraint for constraint in constraints if is_scalar(constraint)]
    connected = []
    while adjacent := [constraint for constraint in remaining if names & names_in(constraint)]:
        connected += adjacent
        remaining = [constraint for constraint in remaining if constraint not in adjacent]
        names = names.union(*map(names_in, adjacent))
    return connected


def _with_closed_forms(expression: Expr) -> Expr:
    """Replace each smooth sum or integral over an infinite range by its closed form, if SymPy finds a finite one."""
    closed_forms = {}
    for part in expression.atoms(sympy.Integral, sympy.Sum):
        is_infinite = any(limit.has(sympy.oo, -sympy.oo) for limit in part.limits)
        if is_infinite and not part.has(*NON_SMOOTH):
            form = part.doit()
            if not form.has(part.func, sympy.oo, sympy.nan, sympy.zoo):
                closed_forms[part] = form
    return expression.xreplace(closed_forms)


def _simplifies_to_zero(difference: Expr) -> bool:
    return sympy.simplify(difference.doit().rewrite(sympy.erfc, sympy.erf)) == 0
