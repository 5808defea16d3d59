"""A cost model as SymPy expressions.

A symbol's assumptions are its domain: `positive`, `nonnegative` and `integer` all count. Every free
symbol that is not a decision is a parameter, and takes its value from the problem by name.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import sympy

from ..errors import InputError, suggestion

Expr = Any


@dataclass(frozen=True)
class Printed:
    """A formula as a paper prints it, beside the one that the model derives.

    `at` gives values for symbols that cannot be drawn freely when looking for a counterexample.
    """

    formula: str
    printed: Expr
    derived: Expr
    about: str = ""
    at: Mapping[Expr, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Reformulation:
    """A case restated in extra variables, so that a solver can bound it."""

    variables: Sequence[Expr]
    costs: Mapping[str, Expr]
    constraints: Sequence[Expr]


@dataclass(frozen=True)
class Case:
    """A region of the decisions in which the cost has one explicit form.

    `costs` add to the formulation's terms, or replace those of the same name. `where` defines helper
    symbols from the decisions and parameters.
    """

    name: str
    conditions: Sequence[Expr] = ()
    costs: Mapping[str, Expr] = field(default_factory=dict)
    where: Mapping[Expr, Expr] = field(default_factory=dict)
    reformulation: Reformulation | None = None

    def explicit(self, expression: Expr) -> Expr:
        return sympy.S(expression).xreplace(dict(self.where))


@dataclass(frozen=True)
class Formulation:
    """Decisions, named cost terms per unit time, constraints and, if the cost changes form, cases.

    `letters` says how symbols print, by names that SymPy knows such as "Q", "lambda" or "pihat".
    `steps` are titled groups of named expressions that the derivation shows before the cost.
    `printed` may be a function, which is called only for a derivation.
    """

    decisions: Sequence[Expr]
    costs: Mapping[str, Expr]
    constraints: Sequence[Expr] = ()
    cases: Sequence[Case] = ()
    letters: Mapping[Expr, str] = field(default_factory=dict)
    printed: Sequence[Printed] | Callable[[], Sequence[Printed]] = ()
    steps: Mapping[str, Mapping[str, Expr]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not self.decisions or not all(isinstance(decision, sympy.Symbol) for decision in self.decisions):
            raise InputError("decisions: give a list of SymPy symbols")
        for case in self.all_cases():
            if not case.costs:
                raise InputError("costs: give at least one named term")
            for name, term in case.costs.items():
                if not isinstance(term, sympy.Expr | int | float):
                    raise InputError(f"costs: '{name}' must be a SymPy expression or a number")
            for condition in case.conditions:
                if not isinstance(condition, sympy.Rel) or isinstance(condition, sympy.Ne):
                    raise InputError(
                        f"constraints: {condition} is not a condition on the symbols; write it with <=, >= or sympy.Eq"
                    )

    def all_cases(self) -> list[Case]:
        """Each case with the common costs and constraints folded in; one unnamed case if there are none."""
        return [
            Case(
                case.name,
                # SymPy reduces what the symbols' assumptions already imply to `true`.
                [rule for rule in (*self.constraints, *case.conditions) if rule is not sympy.true],
                {**self.costs, **case.costs},
                case.where,
                case.reformulation,
            )
            for case in self.cases or [Case("")]
        ]

    def case(self, name: str | None) -> Case:
        cases = {case.name: case for case in self.all_cases()}
        if name is None and len(cases) == 1:
            return next(iter(cases.values()))
        if name in cases:
            return cases[name]
        if not self.cases:
            raise InputError("case: this problem has no cases; leave the option out")
        raise InputError(f"case: a program covers one of this problem's cases; {suggestion(name, cases)}")

    def parameters(self) -> list[str]:
        symbols = {
            symbol
            for case in self.all_cases()
            for expression in (*case.costs.values(), *case.conditions)
            for symbol in case.explicit(expression).free_symbols
        }
        return sorted(symbol.name for symbol in symbols - set(self.decisions))


def slacks(conditions: Sequence[Expr]) -> list[tuple[Expr, Expr]]:
    """Conditions as pairs (smaller, larger). Each holds with its boundary; an equation gives two."""
    pairs = []
    for condition in conditions:
        if isinstance(condition, sympy.Eq):
            pairs += [(condition.lhs, condition.rhs), (condition.rhs, condition.lhs)]
        else:
            pairs.append((condition.lts, condition.gts))
    return pairs


def substitute(expression: Expr, values: Mapping[str, Any]) -> Expr:
    """Put numbers in for the symbols that `values` names."""
    expression = sympy.S(expression)
    return expression.xreplace(
        {symbol: sympy.S(values[symbol.name]) for symbol in expression.free_symbols if symbol.name in values}
    )
