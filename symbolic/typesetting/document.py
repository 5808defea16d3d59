"""Writes headings and lines as plain text, as Markdown or as LaTeX."""

import textwrap
from collections.abc import Callable, Iterable

from ...runtime.markup import latex_math, latex_text, markdown_text
from .breaking import TEXT_WIDTH, broken_text
from .typeset import Formula, Prose

# A formula of up to this many characters is set inline, and a longer one is displayed.
MAX_INLINE_LENGTH = 20
# In plain text, a formula that must be broken starts on a line of its own if its label is longer than this.
MAX_LABEL_LENGTH = 30
INDENT = "  "
CONTINUATION = 3 * INDENT

# A line of prose, and the formula that follows it, if any.
Line = tuple[str, Formula | None]
# Pairs of a heading, which may be empty, and its lines.
Outline = Iterable[tuple[str, list[Line]]]


def as_line(formula: Formula) -> Line:
    if not formula.text:
        return formula.label, None
    return Prose.joining(formula.label, ":" if formula.label else ""), formula


def as_text(outline: Outline) -> str:
    return "\n\n".join("\n".join([title, *map(_text_of, lines)]).lstrip("\n") for title, lines in outline)


def _text_of(line: Line) -> str:
    prose, formula = line
    rows = textwrap.wrap(
        prose,
        TEXT_WIDTH,
        initial_indent=INDENT,
        subsequent_indent=2 * INDENT,
        break_long_words=False,
        break_on_hyphens=False,
    ) or [INDENT]
    if formula:
        if len(rows[-1]) > MAX_LABEL_LENGTH and len(rows[-1]) + len(formula.text) >= TEXT_WIDTH:
            rows.append(CONTINUATION[1:])
        rows[-1] += " " + broken_text(formula.text, len(rows[-1]) + 1, CONTINUATION + INDENT)
    return "\n".join(rows)


def as_markdown(outline: Outline) -> str:
    blocks = []
    for title, lines in outline:
        blocks += [f"## {markdown_text(title)}"] if title else []
        blocks += [_marked_up(line, markdown_text, str, "\n\n$${}$$") for line in lines]
    return "\n\n".join(blocks)


def as_latex(outline: Outline) -> str:
    blocks = []
    for title, lines in outline:
        blocks += [rf"\section*{{{latex_text(title)}}}"] if title else []
        for line in lines:
            latex = _marked_up(line, latex_text, latex_math, "\n\\[{}\\]")
            # Fractions within consecutive lines would touch.
            is_tall = r"\frac" in latex and not latex.endswith(r"\]")
            blocks.append(rf"\noindent {latex}" + r"\par\smallskip" * is_tall)
    return "\n\n".join(blocks)


def _marked_up(line: Line, escape: Callable[[str], str], math: Callable[[str], str], display: str) -> str:
    """Escape a line's words and set its formulas. One that follows the words goes into `display` unless it is short."""
    prose, formula = line
    result = ""
    for piece in Prose.joining(prose).pieces:
        if isinstance(piece, Formula):
            result += f"${math(piece.latex)}$"
        else:  # Escaping drops the spaces at the ends.
            result += " " * piece.startswith(" ") + escape(piece) + " " * (piece.endswith(" ") and piece != " ")
    if formula is None:
        return result
    latex = math(formula.latex)
    return result + (f" ${latex}$" if len(formula.text) <= MAX_INLINE_LENGTH else display.format(latex))
