"""Decides whether a statement is true: an identity, a truncated series, an inequality or a logical combination.

| Verdict | What it needs |
|---|---|
| holds | a proof, or else agreement at enough sample points, on both sides of every kink (such as a maximum) |
| differs | a feasible counterexample, at which the sides differ by more than their proved errors |
| undecided | a reason why neither was reached |

A short search for a proof comes first, then the search for a counterexample, and then a longer search for a proof.
Only an identity, or a weak inequality with room to spare, can hold on samples alone.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any, Literal, NamedTuple, TypeVar

import sympy
from sympy import Expr
from sympy.core.function import AppliedUndef

from ...runtime.budget import OutOfTime
from ..language.functions import NON_SMOOTH, Binder
from ..proving.claims import SIDE_WORK, WORK, Argument, prove
from ..proving.signs import is_real_throughout
from ..proving.unknowns import unknown_parts, variables_for
from ..simplifying.cancellation import cancels
from ..simplifying.size import MAX_SAFE_DEGREE, degree_bound, length
from ..simplifying.time_limited import attempt, evaluated
from .comparison import Evidence, compare_at_samples, find_point
from .infinite_ranges import where_a_series_diverges, with_closed_forms
from .regions import Region, regions_of
from .series import terms_below_order
from .statement import Statement, substituted

# The limits on the work (`time_limited.py`) of a step of SymPy's algebra, of a series, and of a search at samples. The
# last is only a safeguard, as such a search counts its own operations.
ALGEBRA_WORK = 2
SERIES_WORK = 15
SAMPLING_WORK = 30
# The prover's work in the short search for a proof.
QUICK_WORK = 100
# SymPy's `simplify` knows the identities of many functions, but may not finish on a formula longer than this.
MAX_SIMPLIFIED_LENGTH = 30
NEVER_REAL = "no point was found at which both sides have a real value"
# These stand in for the sides where only a point is wanted.
ANY_SIDES = [sympy.S.Zero, sympy.S.One]

ELEMENTARY = (sympy.exp, sympy.log, sympy.sin, sympy.cos, *NON_SMOOTH)

Result = TypeVar("Result")
Verdict = Literal["holds", "differs", "undecided"]
Basis = Literal["algebra", "intervals", "samples"]
Counterexample = Mapping[str, float | None]


class Finding(NamedTuple):
    """A verdict with its grounds. `compared` is the identity that was tested, to which a series is first reduced."""

    verdict: Verdict
    reason: str = ""
    basis: Basis = "samples"
    counterexample: Counterexample | None = None
    argument: Argument | None = None
    compared: Statement | None = None


def decide(statement: Statement) -> Finding:
    if statement.given and not _can_be_satisfied(statement.given):
        return Finding("undecided", "no point was found that satisfies the given conditions")
    finding = _decide(statement)
    # A proof leaves out the poles, and the conditions may allow no other point.
    is_plain = not statement.formulas.has(sympy.Sum, sympy.Integral, sympy.Order, AppliedUndef)
    may_be_empty = finding.verdict == "holds" and statement.given and is_plain and issubclass(statement.kind, sympy.Rel)
    if may_be_empty and not sampling(statement.formulas, _point_where, statement.sides, statement.given, {}):
        return Finding("undecided", NEVER_REAL)
    return finding


def _decide(statement: Statement) -> Finding:
    claim = statement.claim
    if claim in (sympy.true, sympy.false):  # SymPy has already settled it from the symbols' signs.
        return Finding("holds" if claim else "differs", basis="algebra")
    sides = [side for relation in claim.atoms(sympy.Rel) for side in relation.args]
    if claim.has(sympy.zoo, sympy.nan) or not all(isinstance(side, Expr) for side in sides):
        return Finding("undecided", "one side is not a number; give two expressions, or else a single relation")
    if not isinstance(claim, sympy.Eq):
        return _decide_relation(statement)
    return _decide_series(statement) if claim.has(sympy.Order) else _decide_identity(statement)


def _can_be_satisfied(conditions: Sequence[Expr]) -> bool:
    """Return whether a point satisfies the conditions, with each value of an undefined function chosen freely."""
    variables = variables_for([part for part in unknown_parts(sympy.Tuple(*conditions)) if part.has(AppliedUndef)])
    conditions = [substituted(condition, variables) for condition in conditions]
    return sampling(sympy.Tuple(*conditions), _point_where, ANY_SIDES, conditions, {}) is not None


def sampling(formulas: Expr, search: Callable[..., Result], *arguments: Any) -> Result | None:
    """Run a search that evaluates the formulas at points. Return None if it fails.

    One evaluation may never end if it needs quadrature, a special function, a high power or an equation's root. Such a
    search runs in a worker process. Any other runs here, which saves the seconds that a worker takes to start.
    """
    if (
        not _is_elementary(formulas)
        or degree_bound(formulas) > MAX_SAFE_DEGREE
        or formulas.has(sympy.Sum, sympy.Integral, sympy.Eq, sympy.Ne, Binder)
    ):
        return attempt(search, *arguments, work=SAMPLING_WORK)
    try:
        return search(*arguments)
    except OutOfTime:
        raise
    except Exception:  # SymPy gives up with errors of every kind.
        return None


def _point_where(sides: list[Expr], conditions: Sequence[Expr], at: Mapping[Expr, float]) -> Counterexample | None:
    return find_point(sides, regions_of(conditions), at)


@lru_cache(64)
def _sampled(method: Callable[[Statement], Evidence], statement: Statement) -> Evidence:
    return sampling(statement.formulas, method, statement) or Evidence("it could not be compared at sample points")


def _proved(argument: Argument) -> Finding:
    return Finding("holds", basis="intervals" if argument.by_intervals else "algebra", argument=argument)


def _from_samples(evidence: Evidence, reason: str) -> Finding:
    """Return the finding when there is neither a proof nor a counterexample."""
    if evidence.doubt:
        return Finding("undecided", evidence.doubt)
    if evidence.fixed:
        reason += ", with " + ", ".join(f"{symbol} = {float(value):g}" for symbol, value in evidence.fixed.items())
    return Finding("holds", reason)


def _decide_identity(statement: Statement) -> Finding:
    if _cancels(statement):
        return Finding("holds", basis="algebra")
    # A sum or an integral is far quicker to evaluate in closed form than by quadrature.
    closed = statement.about(*(with_closed_forms(side, statement.conditions) for side in statement.sides))
    if closed.claim != statement.claim and _cancels(closed):
        return Finding("holds", basis="algebra")

    evidence = _sampled(_compare_sides, closed)
    counterexample = evidence.counterexample
    if evidence.unevaluated and not counterexample:
        counterexample = attempt(where_a_series_diverges, closed.sides, evidence.unevaluated, work=ALGEBRA_WORK)
    if counterexample:
        return Finding("differs", counterexample=counterexample, compared=statement)

    totals = closed.claim.atoms(sympy.Sum, sympy.Integral)
    if totals and not evidence.unevaluated and all(map(_may_have_a_closed_form, totals)):
        closed = closed.about(*map(_with_totals_evaluated, closed.sides))
        if _cancels(closed):
            return Finding("holds", basis="algebra")
    if not closed.claim.has(sympy.Sum, sympy.Integral):
        if argument := prove(closed.claim, closed.conditions, WORK if evidence.doubt else QUICK_WORK):
            return _proved(argument)
        difference = closed.sides[0] - closed.sides[1]
        if _can_be_simplified(difference) and attempt(sympy.simplify, difference) == 0:
            return Finding("holds", basis="algebra")
    return _from_samples(evidence, f"at all {evidence.agreed} points evaluated")


def _can_be_simplified(difference: Expr) -> bool:
    """SymPy writes binomial coefficients and the like by gamma functions, which is wrong at negative integers."""
    ratios = difference.atoms(sympy.binomial, sympy.RisingFactorial, sympy.FallingFactorial)
    return length(difference) <= MAX_SIMPLIFIED_LENGTH and all(ratio.args[0].is_nonnegative for ratio in ratios)


def _with_totals_evaluated(side: Expr) -> Expr:
    form = attempt(evaluated, side, work=ALGEBRA_WORK)
    return side if form is None else form


def _may_have_a_closed_form(total: Expr) -> bool:
    """Return False where SymPy would search for seconds, and find only special functions or nothing."""
    has_kinked_terms = isinstance(total, sympy.Sum) and total.has(*NON_SMOOTH)
    return _is_elementary(total) and not has_kinked_terms


def _is_elementary(formula: Expr) -> bool:
    return all(isinstance(function, ELEMENTARY) for function in formula.atoms(sympy.Function))


def _cancels(statement: Statement) -> bool:
    first, second = statement.sides
    return cancels(first - second)


def _compare_sides(statement: Statement) -> Evidence:
    return compare_at_samples(
        statement.sides, regions_of(statement.conditions), statement.has_decimals, dict(statement.at)
    )


def _decide_series(statement: Statement) -> Finding:
    # The side with the O(...) term must be passed first, and the result is put back in the claim's order.
    order = 1 if statement.sides[0].has(sympy.Order) else -1
    series = attempt(terms_below_order, *statement.sides[::order], work=SERIES_WORK)
    if series is None:
        return Finding("undecided", "no power series was found")
    finding = _decide_identity(statement.about(*series.sides[::order])._replace(at=()))
    for factor in series.assumed_nonzero:
        if finding.verdict == "holds":
            finding = _decide_series_where_zero(statement, factor) or finding
    return finding


def _decide_series_where_zero(statement: Statement, factor: Expr) -> Finding | None:
    """Expand again where a factor of a leading coefficient is zero. Return None if the claim holds there too."""
    if prove(sympy.Ne(factor, 0), statement.conditions, SIDE_WORK):
        return None
    for region in regions_of([sympy.Eq(factor, 0), *statement.conditions]):
        sides = [side.xreplace(region.eliminated) for side in statement.sides]
        if sympy.Tuple(*sides).has(sympy.zoo, sympy.nan) and not region.doubt:  # The poles are left out.
            continue
        if region.doubt or not region.eliminated:
            return Finding("undecided", f"no power series was found for the case {factor} = 0")
        finding = _decide_series(statement.about(*sides)._replace(conditions=tuple(region.constraints)))
        if finding.counterexample:
            return Finding("differs", counterexample=_with_eliminated(finding.counterexample, region))
        if finding.verdict != "holds":
            return Finding("undecided", f"it was not decided for the case {factor} = 0")
    return None


def _with_eliminated(point: Counterexample, region: Region) -> Counterexample:
    """Add the values of a region's eliminated symbols. Any symbol that they need and the point lacks is set to 1."""
    needed = sympy.Tuple(*region.eliminated.values()).free_symbols
    values: dict[Expr, Any] = {symbol: point.get(symbol.name, 1) for symbol in sorted(needed, key=str)}
    values |= {symbol: root.subs(values) for symbol, root in region.eliminated.items()}
    return {**{symbol.name: float(value) for symbol, value in values.items()}, **point}


def _decide_relation(statement: Statement) -> Finding:
    claim = statement.claim
    argument = prove(claim, statement.conditions, QUICK_WORK)
    # A proof says nothing where a root or a logarithm is not real, although their product may be. So that is sampled.
    if argument and is_real_throughout(statement.formulas):
        return _proved(argument)
    evidence = _sampled(_refute, statement)
    counterexample = evidence.counterexample or (None if argument else _where_sides_touch(statement))
    if counterexample:
        return Finding("differs", counterexample=counterexample)
    if argument := argument or prove(claim, statement.conditions):
        return Finding("undecided", NEVER_REAL) if evidence.doubt == NEVER_REAL else _proved(argument)

    if claim.has(AppliedUndef):
        return Finding("undecided", "no proof was found from what is given about its undefined functions")
    if not isinstance(claim, sympy.Ge | sympy.Le):
        return Finding(
            "undecided", "no proof was found, and no counterexample; sample points cannot settle such a claim"
        )
    return _from_samples(evidence, f"at all {evidence.agreed} points evaluated, and a search found no violation")


def _where_sides_touch(statement: Statement) -> Counterexample | None:
    """Return a point at which the claim fails because the sides of one of its relations are equal."""
    claim = statement.claim
    if isinstance(claim, sympy.Ge | sympy.Le) or statement.formulas.has(sympy.Sum, sympy.Integral, AppliedUndef):
        return None
    for relation in sorted(claim.atoms(sympy.Rel), key=sympy.default_sort_key):
        at_equality = sympy.true if relation.rel_op in ("<=", ">=", "==") else sympy.false
        denial = _denial(claim.xreplace({relation: at_equality}))
        conditions = [*statement.conditions, denial, sympy.Eq(relation.lhs - relation.rhs, 0)]
        if point := attempt(_point_where, list(relation.args), conditions, dict(statement.at), work=ALGEBRA_WORK):
            return point if relation == claim else _without_sides(point)
    return None


def _denial(claim: Expr) -> Expr:
    return sympy.to_nnf(sympy.Not(claim), simplify=False)


def _without_sides(point: Counterexample) -> Counterexample:
    return {name: value for name, value in point.items() if name not in ("printed", "derived")}


def _refute(statement: Statement) -> Evidence:
    """Look for a counterexample to an inequality, or to a logical combination of relations."""
    from .inequality import search_for_violation  # It loads SciPy's optimisers, which is slow.

    claim = statement.claim
    conditions = statement.conditions
    at = dict(statement.at)
    if sympy.Tuple(claim, *conditions).has(AppliedUndef):
        return Evidence("it has a function with no definition")
    if not isinstance(claim, sympy.Ge | sympy.Gt | sympy.Le | sympy.Lt):
        point = _point_where(ANY_SIDES, [*conditions, _denial(claim)], at)
        return Evidence("", point and _without_sides(point))

    is_strict = isinstance(claim, sympy.Gt | sympy.Lt)
    evidence = search_for_violation(
        [claim.gts, claim.lts], regions_of(conditions), statement.has_decimals, at, is_strict
    )
    if point := evidence.counterexample:
        swapped = {"printed": point["derived"], "derived": point["printed"]} if claim.lhs == claim.lts else {}
        return evidence._replace(counterexample={**point, **swapped})
    if not evidence.agreed and not _point_where(statement.sides, conditions, at):
        return Evidence(NEVER_REAL)
    return evidence
