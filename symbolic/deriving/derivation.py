"""The result of `lotwise.derive`, and its output as text, Markdown, LaTeX and JSON."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from sympy import Expr

from ...runtime.markup import latex_math, latex_text, markdown_text
from ...runtime.tables import show
from ..checking.verdicts import Check
from ..typesetting.typeset import Formula
from .conditions import Condition

# A formula of up to this many characters is set inline, and a longer one is displayed.
MAX_INLINE_LENGTH = 20

# A line of prose, and the formula that follows it, if any.
Line = tuple[str, Formula | None]


@dataclass(frozen=True)
class Section:
    """A heading of a derivation, and the lines under it."""

    title: str
    formulas: tuple[Formula, ...]


@dataclass(frozen=True)
class Derivation:
    """A model's derivation, from its assumptions to its optimum. Print it to read it as text.

    The formulas in `optimum` and `optimal_cost` are local. They hold as long as the case, the binding constraints and
    the discrete decisions stay as they are at this problem's optimum.

    Attributes:
        model: The model's name.
        sections: The derivation's sections, each with a `title` and its lines as `formulas`.
        checks: The verdict on each formula that the definition lists as printed, in the form that `check` returns.
        optimum: The closed form of each decision that has one, as a SymPy expression in the parameters.
        optimal_cost: The closed form of the cost at the optimum, or None if none was found.
        convexity: "convex", "not-convex" or "undecided", for the cost at this problem's parameter values.
        conditions: The optimality conditions, each with a `label`, a SymPy `relation` and its `residual`.
        elasticities: The percentage change for a 1% rise in a parameter: by parameter, then by decision or "cost".

    Example:
        >>> problem = lotwise.EOQ(demand=100, order_cost=8, holding_cost=1)
        >>> derivation = lotwise.derive(problem)
        >>> derivation.convexity, round(derivation.elasticities["demand"]["cost"], 3)
        ('convex', 0.5)
    """

    model: str
    sections: tuple[Section, ...]
    checks: tuple[Check, ...]
    optimum: Mapping[str, Expr] = field(default_factory=dict)
    optimal_cost: Expr | None = None
    convexity: Literal["convex", "not-convex", "undecided"] = "undecided"
    conditions: tuple[Condition, ...] = ()
    elasticities: Mapping[str, Mapping[str, float]] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        """Convert the derivation to plain data, as `lotwise derive --json` prints it.

        Returns:
            A dictionary with a key for each attribute. SymPy expressions are given as strings.
        """
        return {
            "model": self.model,
            "sections": [
                {"title": section.title, "formulas": [asdict(formula) for formula in section.formulas]}
                for section in self.sections
            ],
            "checks": [asdict(check) for check in self.checks],
            "optimum": {name: str(formula) for name, formula in self.optimum.items()},
            "optimal_cost": None if self.optimal_cost is None else str(self.optimal_cost),
            "convexity": self.convexity,
            "conditions": [
                {
                    "label": condition.label,
                    "relation": str(condition.shown),
                    "residual": condition.residual if math.isfinite(condition.residual) else None,
                }
                for condition in self.conditions
            ],
            "elasticities": {name: dict(row) for name, row in self.elasticities.items()},
        }

    def outline(self) -> Iterator[tuple[str, list[Line]]]:
        """List the content that the text, Markdown, LaTeX and HTML formats share.

        Returns:
            An iterator over pairs of a heading and its lines. A line is a pair of prose and either the formula that
            follows it or None.
        """
        for section in self.sections:
            yield section.title, [_as_line(formula) for formula in section.formulas]
        if self.checks:
            yield "Printed formulas", [line for check in self.checks for line in _describe_check(check)]

    def __str__(self) -> str:
        blocks = []
        for title, lines in self.outline():
            rows = [f"  {prose} {formula.text if formula else ''}".rstrip() for prose, formula in lines]
            blocks.append("\n".join([title, *rows]))
        return "\n\n".join(blocks)

    def to_markdown(self) -> str:
        """Write the derivation as Markdown, which is also how a notebook shows it.

        Returns:
            The text, with its formulas in LaTeX between dollar signs.
        """
        blocks = []
        for title, lines in self.outline():
            blocks.append(f"## {markdown_text(title)}")
            blocks += [markdown_text(prose) + _as_math(formula, "\n\n$${}$$") for prose, formula in lines]
        return "\n\n".join(blocks)

    def to_latex(self) -> str:
        """Write the derivation as LaTeX.

        Returns:
            The body of a document, without a preamble. It needs the package amsmath.
        """
        blocks = []
        for title, lines in self.outline():
            blocks.append(rf"\section*{{{latex_text(title)}}}")
            for prose, formula in lines:
                blocks.append(rf"\noindent {latex_text(prose)}" + latex_math(_as_math(formula, "\n\\[{}\\]")))
        return "\n\n".join(blocks)

    _repr_markdown_ = to_markdown


def _as_line(formula: Formula) -> Line:
    return (f"{formula.label}:", formula) if formula.text else (formula.label, None)


def _describe_check(check: Check) -> Iterator[Line]:
    """Yield the verdict, followed by a series' truncation error or by the counterexample."""
    if check.verdict == "holds":
        verdict = f"holds {check.reason or 'by algebra'}"
    elif check.verdict == "undecided":
        verdict = f"undecided: {check.reason}"
    else:
        verdict = check.verdict
    yield f"({check.formula}) {verdict}. {check.about}".strip(), None

    if check.relative_error and check.verdict == "holds" and "O(" in check.printed.text:
        yield f"At these values the truncated series is off by {100 * check.relative_error:.3g}%.", None
    if check.counterexample:
        yield from map(_as_line, check.lines)
        values = {name: "no real value" if value is None else value for name, value in check.counterexample.items()}
        yield f"counterexample: {show(values)}", None


def _as_math(formula: Formula | None, display_template: str) -> str:
    """Return a formula's LaTeX, inline if it is short and otherwise in the template."""
    if formula is None:
        return ""
    return f" ${formula.latex}$" if len(formula.text) <= MAX_INLINE_LENGTH else display_template.format(formula.latex)
