"""Typesets the lines of one derivation or verdict, in the letters and with the names of one model."""

from collections.abc import Mapping
from typing import NamedTuple

import sympy
from sympy import Expr

from ..language.formulation import on_each_side
from .typeset import Formula, Letters, Prose, typeset

# A formula with more characters than this does not stay within a sentence, but gets a line of its own.
MAX_EMBEDDED_LENGTH = 45


class Sentence(NamedTuple):
    """Words with a pair of braces in place of each of the `formulas`."""

    words: str
    formulas: tuple[Expr, ...] = ()


def say(words: str, *formulas: Expr) -> Sentence:
    return Sentence(words, formulas)


class Writer:
    """`names` holds the definitions of the named sums, such as δ = ψ − λ, which are shown by their names."""

    def __init__(self, letters: Letters, names: Mapping[Expr, Expr] | None = None) -> None:
        self.letters = letters
        self.names = dict(names or {})

    def line(self, label: str, expression: Expr) -> Formula:
        return typeset(label, expression, self.letters)

    def equation(self, label: str, left: Expr, right: Expr) -> Formula:
        return self.line(label, sympy.Eq(left, right, evaluate=False))

    def text(self, expression: Expr) -> str:
        """Return a symbol or a short expression as plain text."""
        return typeset("", expression, self.letters, latex=False).text

    def named(self, expression: Expr) -> Expr:
        """Put in the name of each sum that has one."""
        by_sum = {sign * total: sign * name for name, total in self.names.items() for sign in (1, -1)}
        return on_each_side(lambda side: side.xreplace(by_sum), expression)

    def prose(self, sentence: Sentence) -> Prose:
        """Return a sentence with all its formulas within it."""
        first, *others = sentence.words.split("{}")
        pieces: list[str | Formula] = [first]
        for formula, words in zip(sentence.formulas, others, strict=True):
            pieces += [self.line("", formula), words]
        return Prose.joining(*pieces)

    def lines(self, sentence: Sentence, formula: Expr | None = None) -> list[Formula]:
        """Typeset a sentence that may lead to a formula. Any long formula within it is set apart."""
        lines = []
        pieces: list[str | Formula] = []
        for piece in self.prose(sentence).pieces:
            if isinstance(piece, Formula) and len(piece.text) > MAX_EMBEDDED_LENGTH:
                lines.append(Formula(_trimmed(pieces), piece.text, piece.latex))
                pieces = []
            else:
                pieces.append(piece)
        if formula is not None:
            lines.append(self.line(_trimmed(pieces), formula))
        elif rest := _trimmed(pieces):
            lines.append(Formula(rest))
        return lines


def _trimmed(pieces: list[str | Formula]) -> Prose:
    """Join the pieces, without the punctuation that is left over from a formula that was set apart."""
    if pieces and isinstance(pieces[0], str):
        pieces = [pieces[0].lstrip(".,; "), *pieces[1:]]
    if pieces and isinstance(pieces[-1], str):
        pieces = [*pieces[:-1], pieces[-1].rstrip(": ")]
    return Prose.joining(*pieces)
