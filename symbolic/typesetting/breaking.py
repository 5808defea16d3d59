"""Breaks a long formula over several lines, as plain text and as LaTeX.

Text is broken before an operator, as far outside the brackets as the line allows. LaTeX cannot break within a fraction,
a root or a pair of stretching brackets. So an expression that is too wide is taken apart into pieces that each fit a
line, with brackets of a fixed size, and the lines are then filled with those pieces.
"""

import itertools
import re
from collections.abc import Iterator
from typing import Any

import sympy
from sympy import Expr

TEXT_WIDTH = 100
# A line of text is broken in its last part, which begins at this share of its width.
SHORTEST_LINE = 0.3
# The width of a line of LaTeX, in letters. It fits the text of a ten-point article.
LATEX_WIDTH = 50
# Widths in letters: of an operator with the space around it, of a bracket, and of a letter in a subscript or exponent.
OPERATOR_WIDTH = 2.1
BRACKET_WIDTH = 0.9
SCRIPT_WIDTH = 0.8
CAPITAL_WIDTH = 1.35
OPEN, CLOSE = r"\Bigl[", r"\Bigr]"

# The places at which text may be broken, each with its penalty. Each enclosing bracket adds a further one.
_BREAKS = {
    re.compile(r" (?=[≤≥<>] )|(?<=;) "): 0,
    re.compile(r" (?=(?:[-+]|and|or) )|(?<=,) "): 1,
    re.compile(r"(?=[*/])| "): 6,
}
BRACKET_PENALTY = 2
# A group in brackets is short if it has at most this many characters.
SHORT_GROUP = 25
# Its brackets count as this many pairs, so that it is seldom broken.
SHORT_GROUP_DEPTH = 4
_TOKEN = re.compile(r"\\[A-Za-z]+|\\.|\S")
_RELATIONS = {"==": "=", "<": "<", ">": ">", "!=": r"\neq", "<=": r"\leq", ">=": r"\geq"}
_OPERATORS = {"+", "-", r"\wedge", r"\vee", r"\cdot", r"\sqrt", r"\sum", r"\int", *_RELATIONS.values()}
_INVISIBLE = {
    r"\mathit",
    r"\mathcal",
    r"\left",
    r"\right",
    r"\operatorname",
    r"\text",
    r"\limits",
    r"\hat",
    r"\bar",
    r"\Bigl",
    r"\Bigr",
}
_WORDS = {r"\max": 3.5, r"\min": 3.5, r"\ln": 2, r"\quad": 2, r"\,": 0.3, r"\begin": 0, r"\end": -3}


class Chain(sympy.Basic):
    """A chain of inequalities a ≤ b ≤ c, which exists only to be printed."""

    rel_op = "<="


def broken_text(formula: str, used: int, indent: str) -> str:
    """Break a formula whose first line already has `used` characters. Further lines start with `indent`."""
    lines = []
    room = TEXT_WIDTH - used
    while len(formula) > room:
        depths = _bracket_depths(formula)
        places = [
            (BRACKET_PENALTY * depths[match.start() - 1] + penalty, -match.start())
            for pattern, penalty in _BREAKS.items()
            for match in pattern.finditer(formula, max(int(SHORTEST_LINE * room), 1), room + 3)
            if match.start() <= room
        ]
        if not places:
            break
        position = -min(places)[1]
        lines.append(formula[:position])
        formula = formula[position:].lstrip()
        room = TEXT_WIDTH - len(indent)
    return f"\n{indent}".join([*lines, formula])


def _bracket_depths(formula: str) -> list[int]:
    """Return the number of brackets that are open after each character."""
    changes = [(sign in "([{") - (sign in ")]}") for sign in formula]
    openings = []
    for position, change in enumerate(changes):
        if change > 0:
            openings.append(position)
        elif change < 0 and openings and position - (start := openings.pop()) <= SHORT_GROUP:
            changes[start] = SHORT_GROUP_DEPTH
            changes[position] = -SHORT_GROUP_DEPTH
    return list(itertools.accumulate(changes))


def latex_width(latex: str) -> float:
    """Estimate the width of a formula in letters."""
    return _width_of_group(iter(_TOKEN.findall(latex)))


def _width_of_group(tokens: Iterator[str]) -> float:
    """Measure up to the closing brace. A fraction, or a list of cases, is as wide as its widest row."""
    rows = [0.0]
    before_rows = 0.0
    for token in tokens:
        if token == "}":
            break
        if token == r"\begin":
            before_rows += max(rows)
            rows = [0.0]
        if token == "\\\\":
            rows.append(0.0)
        else:
            rows[-1] += _width_of_token(token, tokens)
    return before_rows + max(rows)


def _width_of_token(token: str, tokens: Iterator[str]) -> float:
    def argument() -> float:
        return _width_of_token(next(tokens, "}"), tokens)

    if token == "{":
        return _width_of_group(tokens)
    if token == r"\frac":
        return max(argument(), argument()) + BRACKET_WIDTH
    if token in "^_":
        return SCRIPT_WIDTH * argument()
    if token in _OPERATORS:
        return OPERATOR_WIDTH
    if token in "()[]|":
        return BRACKET_WIDTH
    return 0 if token in _INVISIBLE else _WORDS.get(token, CAPITAL_WIDTH if token.isupper() else 1)


class LatexBreaker:
    """Sets expressions with a printer of `typeset.py`, and uses amsmath's `aligned` for several lines."""

    def __init__(self, printer: Any) -> None:
        self.printer = printer

    def broken(self, expression: Expr) -> str:
        lines = [""]
        for piece in self._pieces(expression):
            if lines[-1] and latex_width(f"{lines[-1]} {piece}") > LATEX_WIDTH:
                lines.append(r"\quad {}")
            lines[-1] = f"{lines[-1]} {piece}".strip()
        if len(lines) == 1:
            return lines[0]
        return r"\begin{aligned} &" + r" \\ &".join(lines) + r" \end{aligned}"

    def _pieces(self, expression: Expr) -> list[str]:
        """Return the expression as pieces, between any two of which a line may end."""
        whole = self.printer.doprint(expression)
        # A piece must leave room for an indent, a sign and a few brackets.
        if not expression.args or latex_width(whole) <= LATEX_WIDTH - 7:
            return [whole]
        if expression.is_Add:
            return self._sum(expression)
        if expression.is_Mul or (expression.is_Pow and expression.exp.could_extract_minus_sign()):
            return self._product(expression)
        if expression.is_Pow:
            exponent = "1/2" if expression.exp is sympy.S.Half else self.printer.doprint(expression.exp)
            return _within(OPEN, self._pieces(expression.base), f"{CLOSE}^{{{exponent}}}")
        if isinstance(expression, sympy.Rel | Chain):
            return self._joined(expression.args, _RELATIONS[expression.rel_op])
        if isinstance(expression, sympy.And | sympy.Or):
            return _within(
                OPEN, self._joined(expression.args, r"\wedge" if expression.func is sympy.And else r"\vee"), CLOSE
            )
        if isinstance(expression, sympy.Piecewise):
            return self._cases(expression)
        return self._operator(expression, whole)

    def _sum(self, total: Expr) -> list[str]:
        pieces: list[str] = []
        for term in self.printer.ordered_terms(total):
            is_negative = term.could_extract_minus_sign()
            sign = "-" if is_negative else "+" * bool(pieces)
            size = -term if is_negative else term
            pieces += _within(sign, self._factor(size) if size.is_Add else self._pieces(size), "")
        return pieces

    def _factor(self, factor: Expr) -> list[str]:
        pieces = self._pieces(factor)
        return _within(OPEN, pieces, CLOSE) if factor.is_Add or isinstance(factor, sympy.Sum) else pieces

    def _product(self, product: Expr) -> list[str]:
        """Set the narrow factors as one fraction, then each wide factor, and then each wide divisor."""
        narrow, above, below = [], [], []
        factors = sorted(sympy.Mul.make_args(product), key=lambda factor: len(self.printer.doprint(factor)))
        for factor in factors:
            if latex_width(self.printer.doprint(sympy.Mul(*narrow, factor))) < LATEX_WIDTH / 2:
                narrow.append(factor)
            elif factor.is_Pow and factor.exp.could_extract_minus_sign():
                below += _within(r"\Big/", self._factor(1 / factor), "")
            else:
                above += _within(r"\cdot" if above else "", self._factor(factor), "")
        first = sympy.Mul(*narrow)
        if above and abs(first) == 1:
            return _within("-" * (first == -1), above + below, "")
        return [*self._factor(first), *(_within(r"\cdot", above, "") if above else ()), *below]

    def _joined(self, parts: tuple[Expr, ...], sign: str) -> list[str]:
        pieces = self._pieces(parts[0])
        for part in parts[1:]:
            pieces += _within(sign, self._pieces(part), "")
        return pieces

    def _cases(self, piecewise: Expr) -> list[str]:
        pieces: list[str] = []
        for value, condition in piecewise.args:
            when = (
                [r"\text{ otherwise}"]
                if condition is sympy.true
                else _within(r"\text{ if }", self._pieces(condition), "")
            )
            pieces = [*(_within("", pieces, r";\;") if pieces else ()), *self._pieces(value), *when]
        return _within(r"\Bigl\{", pieces, r"\Bigr\}")

    def _operator(self, expression: Expr, whole: str) -> list[str]:
        """Take apart a function, a sum, an integral or any other operator."""
        if isinstance(expression, sympy.Sum | sympy.Integral):
            marker = sympy.Symbol("the summand")
            template = self.printer.doprint(expression.func(marker, *expression.limits))
            before, _, after = template.partition(self.printer.doprint(marker))
            return [before, *_within("", self._factor(expression.function), after)]
        if isinstance(expression, sympy.floor | sympy.ceiling | sympy.Abs):
            name = {sympy.floor: "floor", sympy.ceiling: "ceil", sympy.Abs: "vert"}[expression.func]
            return _within(rf"\Bigl\l{name}", self._pieces(expression.args[0]), rf"\Bigr\r{name}")
        name, arguments = self.printer.name_and_arguments(expression)
        return _within(f"{name} {OPEN}", self._joined(arguments, ","), CLOSE) if arguments else [whole]


def _within(before: str, pieces: list[str], after: str) -> list[str]:
    """Attach text to the first and the last of the pieces."""
    pieces = [f"{before} {pieces[0]}".strip(), *pieces[1:]]
    return [*pieces[:-1], f"{pieces[-1]} {after}".strip()]
