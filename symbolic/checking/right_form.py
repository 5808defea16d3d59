"""Says what a formula that differs should be: its correction if one is found, and otherwise the derived formula."""

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction

import sympy
from sympy import Expr

from ..arithmetic.balls import Pole
from ..simplifying.rational import factored
from ..simplifying.size import length
from ..simplifying.tidy import Tidier
from ..typesetting.writer import Writer, say
from .deciding import decide, sampling
from .misprints.finder import Correction, corrections
from .point_evaluator import PointEvaluator
from .regions import regions_of
from .series import without_order
from .statement import Statement, element_symbols, standard_form
from .verdicts import Check

# The difference between two formulas is shown if it is shorter than this share of the correct one.
MAX_DIFFERENCE_SHARE = 0.75


def with_right_form(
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
        explicit = standard_form(formula.xreplace(helpers))
        finding = decide(compared.about(explicit, compared.sides[1]))
        if finding.verdict != "holds":
            continue
        # An identity leaves out its poles, so an edit could seem right by putting one at each counterexample.
        if sampling(explicit, _has_a_pole, explicit, result.counterexample):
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


def _has_a_pole(formula: Expr, values: Mapping[str, float]) -> bool:
    point = {symbol: Fraction(values[symbol.name]) for symbol in formula.free_symbols}
    try:
        PointEvaluator(lambda *_: Fraction(1)).as_float(formula, point)
    except Pole:
        return True
    return False


def _corrections(printed: Expr, compared: Statement, helpers: Mapping[Expr, Expr]) -> list[Correction]:
    region = regions_of(compared.conditions)[0]
    names = {name: standard_form(value).xreplace(region.eliminated) for name, value in helpers.items()}
    return corrections(
        printed, compared.sides[1], region._replace(eliminated=region.eliminated | names), dict(compared.at)
    )
