"""The `Check` that is the verdict on a formula, and its text."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from sympy import Expr

from ...runtime.tables import show
from ..typesetting.document import Line, as_latex, as_line, as_markdown, as_text
from ..typesetting.typeset import Formula
from .deciding import Basis, Verdict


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
            sides there, or None for a side that is not real, or too large for a float.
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
            check._letters.get(name, name): "not real, or too large to show" if value is None else value
            for name, value in check.counterexample.items()
        }
        lines.append((f"counterexample: {show(values)}", None))
    return lines


def check_as_dict(check: Check) -> dict[str, Any]:
    plain = asdict(replace(check, corrected=None, _misprints=()))
    del plain["_misprints"], plain["_letters"]
    return plain | {"corrected": None if check.corrected is None else str(check.corrected)}
