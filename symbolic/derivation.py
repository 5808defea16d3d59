"""The derivation of a formulation: its cost, cases, optimality conditions and formula checks."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import sympy

from ..tables import show
from .checks import Check, check
from .formulation import Case, Expr, Formulation
from .typeset import Formula, typeset


@dataclass(frozen=True)
class Section:
    title: str
    formulas: tuple[Formula, ...]


@dataclass(frozen=True)
class Derivation:
    model: str
    sections: tuple[Section, ...]
    checks: tuple[Check, ...]

    def to_dict(self) -> dict[str, Any]:
        return {
            "model": self.model,
            "sections": [
                {"title": section.title, "formulas": [asdict(formula) for formula in section.formulas]}
                for section in self.sections
            ],
            "checks": [asdict(entry) for entry in self.checks],
        }

    def outline(self) -> Iterator[tuple[str, list[tuple[str, Formula | None]]]]:
        """Headings, each with lines of prose that may end in a formula. Every format follows this."""
        for section in self.sections:
            yield section.title, [(f"{formula.label}:", formula) for formula in section.formulas]
        lines: list[tuple[str, Formula | None]] = []
        for entry in self.checks:
            basis = " at every point tried" if entry.verdict == "holds" and entry.basis == "samples" else ""
            lines.append((f"({entry.formula}) {entry.verdict}{basis}. {entry.about}".strip(), None))
            if entry.counterexample:
                lines += [("printed:", entry.printed), ("right form:", entry.derived)]
                lines.append((f"counterexample: {show(entry.counterexample)}", None))
        if lines:
            yield "Printed formulas", lines

    def __str__(self) -> str:
        return "\n\n".join(
            "\n".join(
                [
                    title,
                    *(f"  {prose} {formula.text if formula else ''}".rstrip() for prose, formula in lines),
                ]
            )
            for title, lines in self.outline()
        )

    def to_markdown(self) -> str:
        blocks = []
        for title, lines in self.outline():
            blocks.append(f"## {title}")
            blocks += [prose + (f"\n\n$${formula.latex}$$" if formula else "") for prose, formula in lines]
        return "\n\n".join(blocks)

    def to_latex(self) -> str:
        """The body of a LaTeX document; it needs amsmath."""
        blocks = []
        for title, lines in self.outline():
            blocks.append(rf"\section*{{{_latex_text(title)}}}")
            blocks += [_latex_text(prose) + (f"\n\\[{formula.latex}\\]" if formula else "") for prose, formula in lines]
        return "\n\n".join(blocks)

    _repr_markdown_ = to_markdown


def derive(model: str, formulation: Formulation, whole: Collection[str]) -> Derivation:
    """`whole` names the decisions that move in steps."""
    letters = formulation.letters

    def section(title: str, entries: Mapping[str, Expr]) -> Section:
        return Section(title, tuple(typeset(label, entry, letters) for label, entry in entries.items()))

    shown = [*(entry for entries in formulation.steps.values() for entry in entries.values()), *formulation.decisions]
    shown += [term for case in formulation.all_cases() for term in case.costs.values()]
    used = set().union(*(sympy.S(expression).free_symbols for expression in shown))
    sections = [section("Symbols", {symbol.name: symbol for symbol in letters if symbol in used})]
    sections += [section(title, entries) for title, entries in formulation.steps.items()]
    for case in formulation.all_cases():
        suffix = f", case {case.name}" if case.name else ""
        conditions = {f"condition {index}": rule for index, rule in enumerate(case.conditions, 1)}
        helpers = {
            f"where {symbol.name}": sympy.Eq(symbol, value, evaluate=False) for symbol, value in case.where.items()
        }
        sections += [
            section(f"Cost per unit time{suffix}", {**case.costs, **conditions, **helpers}),
            section(f"Optimality conditions away from the boundary{suffix}", _stationary(formulation, case, whole)),
        ]
    claims = formulation.printed() if callable(formulation.printed) else formulation.printed
    checks = tuple(check(claim, letters) for claim in claims)
    return Derivation(model, tuple(entry for entry in sections if entry.formulas), checks)


def _stationary(formulation: Formulation, case: Case, whole: Collection[str]) -> dict[str, Expr]:
    """A zero derivative for each real decision; for a whole one, no gain from a step either way."""
    cost = sympy.Add(*case.costs.values())
    total = sympy.Function("cost")
    conditions = {}
    for decision in formulation.decisions:
        if decision.name in whole:
            neighbours = sympy.Min(total(decision - 1), total(decision + 1), evaluate=False)
            conditions[decision.name] = sympy.Le(total(decision), neighbours, evaluate=False)
        elif cost.has(decision):
            slope = sympy.Derivative(total(decision), decision)
            if not cost.has(sympy.Sum, sympy.Integral):  # Under those signs the derivative fills pages.
                slope = sympy.diff(cost, decision)
            if slope.is_rational_function() and not slope.is_Derivative:
                slope = sympy.collect(sympy.expand(slope), decision, sympy.factor)
            conditions[decision.name] = sympy.Eq(slope, 0, evaluate=False)
    return conditions


def _latex_text(text: str) -> str:
    named = {"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}"}
    return "".join(named.get(letter, f"\\{letter}" if letter in "#$%&_{}" else letter) for letter in text)
