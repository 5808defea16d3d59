"""`check`, and the `Check` that it returns: the verdict on a formula, with its proof or its misprint in words."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from fractions import Fraction
from typing import Any

import numpy as np
import sympy
from sympy import Expr

from ...errors import InputError
from ...runtime.arguments import positive_seconds, validated
from ...runtime.budget import OutOfTime, deadline
from ...runtime.tables import show
from ..arithmetic.balls import FIRST_BITS, precision
from ..language.formulation import Printed, as_formula, free_names, name_of, written_out
from ..simplifying.rational import factored
from ..simplifying.size import length
from ..simplifying.tidy import Tidier
from ..typesetting.document import Line, as_latex, as_line, as_markdown, as_text
from ..typesetting.typeset import Formula
from ..typesetting.writer import Writer, say
from .arguments import condition_list, one_formula, symbol_values
from .deciding import Basis, Finding, Verdict, decide, sampling
from .misprints.finder import Correction, corrections
from .point_evaluator import PointEvaluator
from .regions import regions_of
from .series import without_order
from .statement import (
    Statement,
    element_symbols,
    is_condition,
    standard_form,
    statement_of,
    substituted,
    unified_symbols,
)

OUT_OF_TIME = "it was not reached within the time limit"
# The difference between two formulas is shown if it is shorter than this share of the correct one.
MAX_DIFFERENCE_SHARE = 0.75


@dataclass(frozen=True)
class Check:
    """The verdict on one formula. Print it to read the proof or the misprint.

    Attributes:
        formula: The formula's label, such as its equation number in a paper.
        about: A description of the formula.
        verdict: "holds", "differs" or "undecided".
        basis: "algebra" or "intervals" for a proof, and "samples" for evidence that is not one.
        printed: The formula under test, as text and LaTeX.
        derived: The formula that it is compared with.
        counterexample: Values of the symbols at which the claim fails. The keys "printed" and "derived" give the two
            sides there, or None for a side that has no finite real value.
        reason: The misprint in words, the evidence for a claim that holds at samples, or why a claim is undecided.
        lines: The steps of a proof, or the two sides of a claim that has a counterexample.
        relative_error: The relative error of the printed side, if every symbol has a value. The values are those in
            `at` and, in a derivation, the problem's parameters and best policy.
        corrected: The printed formula with its misprint corrected, or None if no edit or pair of edits makes it hold.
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
    corrected: Expr | None = None
    # The sentences of `reason`, with their formulas typeset.
    _misprints: tuple[Formula, ...] = field(default=(), repr=False, compare=False)
    # The letter that the formulas show for each symbol of the counterexample.
    _letters: Mapping[str, str] = field(default_factory=dict, repr=False, compare=False)

    def __str__(self) -> str:
        return as_text([("", check_lines(self))])

    def to_latex(self) -> str:
        """Write the verdict, with its proof or its misprint, as LaTeX.

        Returns:
            Paragraphs for the body of a document, which needs the package amsmath.
        """
        return as_latex([("", check_lines(self))])

    def _repr_markdown_(self) -> str:
        return as_markdown([("", check_lines(self))])


def check_lines(check: Check, is_short: bool = False) -> list[Line]:
    """Return the verdict and any misprint. Unless `is_short`, add the proof, or the sides and the counterexample."""
    if check.verdict == "undecided":
        verdict = f"is undecided: {check.reason}"
    elif check.verdict == "differs":
        verdict = "differs"
    elif check.basis == "samples":
        verdict = f"holds {check.reason}; not proved"
    else:
        verdict = f"holds, proved by {check.basis}"
    opening = f"({check.formula}) {verdict}" if check.formula else f"The claim {verdict}"
    lines: list[Line] = [(f"{opening}. {check.about}".strip(), None), *map(as_line, check._misprints)]
    if is_short:
        return lines

    if check.relative_error and check.verdict == "holds" and "O(" in check.printed.text:
        lines.append((f"At these values the truncated series is off by {100 * check.relative_error:.3g}%.", None))
    lines += map(as_line, check.lines)
    if check.counterexample:
        values = {
            check._letters.get(name, name): "no real value" if value is None else value
            for name, value in check.counterexample.items()
        }
        lines.append((f"counterexample: {show(values)}", None))
    return lines


def check_as_dict(check: Check) -> dict[str, Any]:
    plain = asdict(replace(check, corrected=None, _misprints=()))
    del plain["_misprints"], plain["_letters"]
    return plain | {"corrected": None if check.corrected is None else str(check.corrected)}


@validated(
    printed=one_formula, derived=one_formula, given=condition_list, at=symbol_values, time_limit=positive_seconds
)
def check(
    printed: Expr,
    derived: Expr = True,
    *,
    given: Sequence[Expr] = (),
    at: Mapping[Expr, Any] | None = None,
    time_limit: float = 60,
) -> Check:
    """Check an identity, a truncated series, an inequality or a lemma. No model is needed.

    Two expressions are claimed to be equal. If `printed` ends in `O(...)`, they are claimed to be equal only below that
    order. A single relation is claimed to be true, and so is a combination of relations by `Implies`, `Equivalent`,
    `And` or `Or`. Symbols with the same name are the same quantity.

    Args:
        printed: The SymPy expression or relation to check.
        derived: The expression that `printed` should equal. Leave it out if `printed` is a relation.
        given: Conditions under which the claim is made, such as `[T >= M]`. The symbols' own assumptions apply too.
        at: Values of the symbols at which to measure the `relative_error`.
        time_limit: The seconds after which the claim is left undecided.

    Returns:
        A `Check`. Its `verdict` is "holds", "differs" or "undecided". A claim that holds is proved unless its `basis`
        is "samples". One that differs has a `counterexample`, and may have a `corrected` form.

    Raises:
        InputError: If an argument is not a formula, `given` is not a list of conditions, or two symbols with the
            same name have assumptions that conflict.

    Example:
        >>> import sympy
        >>> x = sympy.Symbol("x", positive=True)
        >>> lotwise.check(1 + x + sympy.O(x**2), sympy.exp(x)).verdict, lotwise.check(x + 1 / x >= 2.001).verdict
        ('holds', 'differs')
    """
    with deadline(time_limit):
        return check_claim(
            Printed("", printed, derived, given=given), Writer({}), Tidier(), ModelContext(values=at or {})
        )


@dataclass(frozen=True)
class ModelContext:
    """What a model adds to a claim.

    Attributes:
        constraints: Those that bear on the claim are assumed.
        helpers: The definitions of the model's names. A name stays a free symbol if the claim's `at` gives it a value.
        values: The values at which the relative error is measured, by symbol or by name.
    """

    constraints: Sequence[Expr] = ()
    helpers: Mapping[Expr, Expr] = field(default_factory=dict)
    values: Mapping[Any, Any] = field(default_factory=dict)


def check_claim(claim: Printed, writer: Writer, tidy: Tidier, model: ModelContext) -> Check:
    """Check one printed formula."""
    conditions = [claim.given] if isinstance(claim.given, sympy.Basic) else claim.given
    given = [as_formula("given", condition) for condition in conditions]
    if not all(map(is_condition, given)):
        raise InputError("given: must be a list of conditions, such as [T >= M]")
    formulas = [as_formula("printed", claim.printed), as_formula("derived", claim.derived), *given]
    fixed = set(map(name_of, claim.at))
    helpers = {name: value for name, value in model.helpers.items() if name.name not in fixed}
    functions = {name: value for name, value in helpers.items() if isinstance(value, sympy.Lambda)}
    formulas = [written_out(formula, functions) for formula in formulas]
    used = {name.name for formula in formulas for name in free_names(formula)}
    helpers = {name: value for name, value in helpers.items() if name.name in used and name not in functions}

    symbols = unified_symbols([*formulas, *model.constraints, *helpers, *helpers.values()])
    printed, derived, *given = (substituted(formula, symbols) for formula in formulas)
    constraints = [substituted(constraint, symbols) for constraint in model.constraints]
    helpers = {name.xreplace(symbols): value.xreplace(symbols) for name, value in helpers.items()}

    is_relation = derived is sympy.true and not isinstance(printed, Expr)
    relation = printed if is_relation else sympy.Eq(printed, derived, evaluate=False)
    shown = writer.line("printed", writer.named(printed)), writer.line("derived", writer.named(derived))
    result = Check(claim.formula, claim.about, "undecided", "samples", *shown, reason=OUT_OF_TIME)
    # Each step improves the result, so what has been found stands if the time runs out.
    with suppress(OutOfTime):
        try:
            given = [substituted(condition, helpers) for condition in given]
            finding = decide(statement_of(substituted(relation, helpers), given, constraints, claim.at))
        except (InputError, TypeError) as error:  # SymPy refuses to compare numbers that are not real.
            finding = Finding("undecided", str(error))
        result = replace(result, verdict=finding.verdict, basis=finding.basis, reason=finding.reason)
        if finding.argument:
            result = replace(result, lines=tuple(finding.argument.lines(writer)))
        if finding.counterexample:
            letters = {name: writer.text(sympy.Symbol(name)) for name in finding.counterexample}
            # Two quantities must not appear under one letter.
            letters = letters if len(set(letters.values())) == len(letters) else {}
            result = replace(result, counterexample=finding.counterexample, lines=(result.printed,), _letters=letters)
        if isinstance(relation, sympy.Rel):
            result = replace(
                result,
                relative_error=_relative_error(substituted(relation, helpers).args, {**model.values, **claim.at}),
            )
        if finding.compared:
            result = _with_right_form(result, relation, finding.compared, helpers, writer, tidy)
    return result


def _with_right_form(
    result: Check, equation: Expr, compared: Statement, helpers: Mapping[Expr, Expr], writer: Writer, tidy: Tidier
) -> Check:
    """Add the corrected formula and its edits to a verdict, or the derived formula if no correction is found."""
    printed, derived = equation.args
    symbols = element_symbols(sympy.Tuple(printed, derived))
    elements = {symbol: element for element, symbol in symbols.items()}
    editable = without_order(printed).xreplace(symbols)
    for formula, edits in (
        sampling(sympy.Tuple(editable, compared.formulas), _corrections, editable, compared, helpers) or []
    ):
        finding = decide(compared.about(standard_form(formula.xreplace(helpers)), compared.sides[1]))
        if finding.verdict != "holds":
            continue
        corrected = formula.xreplace(elements) + (printed.getO() or 0)
        sentences = [say(f"Misprint: {words}.", *map(writer.named, formulas)) for words, formulas in edits]
        label = "corrected, but not proved" if finding.basis == "samples" else "corrected"
        return replace(
            result,
            corrected=corrected,
            reason=" ".join(map(writer.prose, sentences)),
            lines=(*result.lines, writer.line(label, writer.named(corrected))),
            _misprints=tuple(line for sentence in sentences for line in writer.lines(sentence)),
        )
    right_form = tidy(compared.sides[1] if printed.has(sympy.Order) else derived)
    lines = [writer.line("correct form", writer.named(right_form))]
    # Where most terms are right, the difference shows which are not.
    if printed.is_Add and not printed.has(sympy.Order):
        difference = tidy(factored(printed - derived))
        if length(difference) < MAX_DIFFERENCE_SHARE * length(right_form):
            lines.append(writer.line("the printed form exceeds it by", writer.named(difference)))
    return replace(result, lines=(*result.lines, *lines))


def _corrections(printed: Expr, compared: Statement, helpers: Mapping[Expr, Expr]) -> list[Correction]:
    region = regions_of(compared.conditions)[0]
    names = {name: standard_form(value).xreplace(region.eliminated) for name, value in helpers.items()}
    return corrections(
        printed, compared.sides[1], region._replace(eliminated=region.eliminated | names), dict(compared.at)
    )


def _relative_error(sides: Sequence[Expr], values: Mapping[Any, Any]) -> float | None:
    """Return the first side's error relative to the second, or None unless every symbol has a scalar value."""
    scalars = {name_of(key): value for key, value in values.items() if not np.ndim(value)}
    if not scalars or not all(isinstance(side, sympy.Expr) for side in sides):
        return None
    sides = [without_order(side) for side in sides]
    if any(name.name not in scalars for side in sides for name in free_names(side)):
        return None
    return sampling(sympy.Tuple(*sides), _relative_error_at, sides, scalars)


def _relative_error_at(sides: list[Expr], values: Mapping[str, float]) -> float:
    sides = [standard_form(side) for side in sides]
    point = {name: Fraction(str(float(values[name.name]))) for side in sides for name in free_names(side)}
    with precision(FIRST_BITS):
        printed, derived = (PointEvaluator(lambda *_: Fraction(0)).at(side, point) for side in sides)
        error = abs(printed - derived) / abs(derived)
    if not math.isfinite(float(error)):
        raise ArithmeticError
    return 0.0 if error.contains(0) else float(error)
