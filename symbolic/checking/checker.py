"""`check`: prepares a claim, has it decided, and assembles the verdict."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

import numpy as np
import sympy
from sympy import Expr

from ...errors import InputError
from ...runtime.arguments import positive_seconds, validated
from ...runtime.budget import OutOfTime, deadline
from ..arithmetic.balls import FIRST_BITS, precision
from ..language.formulation import Printed, as_formula, free_names, name_of, written_out
from ..simplifying.tidy import Tidier
from ..typesetting.writer import Writer
from .arguments import condition_list, one_formula, symbol_values
from .deciding import Finding, decide, sampling
from .point_evaluator import PointEvaluator
from .right_form import with_right_form
from .series import without_order
from .statement import is_condition, standard_form, statement_of, substituted, unified_symbols
from .verdicts import Check

OUT_OF_TIME = "it was not reached within the time limit"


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
    if any(name.name in fixed for name in writer.names):
        names = {name: total for name, total in writer.names.items() if name.name not in fixed}
        writer = Writer(writer.letters, names)
        tidy = Tidier(names)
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
            result = with_right_form(result, relation, finding.compared, helpers, writer, tidy)
    return result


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
