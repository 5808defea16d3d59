"""Rewrites a definition into the form that a derivation shows.

A built-in model names its performance measures in `where`, so that code can be generated from them. A name that starts
with an underscore is hidden: it is of no use to a reader, and is replaced by its formula. In a definition with hidden
names, sums and constraints over an index with numeric limits, such as the stages of a network, are also written out
term by term, and the cases lose their reformulations.
"""

from collections import Counter
from dataclasses import replace

import sympy
from sympy import Expr

from ..language.formulation import Formulation, free_names, written_out


def readable_form(definition: Formulation) -> Formulation:
    """Return the definition without its hidden names. One that has none is returned itself."""
    hidden = {name: sympy.S(value) for name, value in definition.where.items() if name.name.startswith("_")}
    if not hidden:
        return definition

    def readable_term(term: Expr) -> Expr:
        unrolled = sympy.S(term).replace(_can_be_unrolled, lambda total: sympy.Add(*_instances(total.function)))
        return written_out(unrolled, hidden).replace(sympy.Sum, _sum_with_constants_outside)

    constraints = [instance for constraint in definition.constraints for instance in _instances(constraint)]
    return replace(
        definition,
        costs={name: readable_term(cost) for name, cost in definition.costs.items()},
        revenues={name: readable_term(revenue) for name, revenue in definition.revenues.items()},
        constraints=[written_out(constraint, hidden) for constraint in constraints],
        where={name: value for name, value in definition.where.items() if name not in hidden},
        cases=[replace(case, reformulation=None) for case in definition.cases],
    )


def distinct_letters(definition: Formulation) -> dict[Expr, str]:
    """Return the letters, without any that would make two of the model's decisions or parameters look alike."""
    by_name = {symbol.name: letter for symbol, letter in definition.letters.items()}
    counts = Counter(by_name.get(name, name) for name in definition.symbols)
    return {
        symbol: letter
        for symbol, letter in definition.letters.items()
        if symbol.name not in definition.symbols or counts[letter] == 1
    }


def named_sums(definition: Formulation) -> dict[Expr, Expr]:
    """Return the names that stand for a polynomial in the parameters alone, such as δ for ψ − λ."""
    redefined = {name for case in definition.cases for name in case.where}
    others = {*definition.decisions, *definition.where, *redefined}
    values = {name: sympy.S(value) for name, value in definition.where.items() if name.is_Symbol is True}
    return {
        name: value
        for name, value in values.items()
        if value.is_Add and value.is_polynomial() and not value.free_symbols & others and name not in redefined
    }


def _has_numeric_limits(index: Expr) -> bool:
    return isinstance(index, sympy.Idx) and all(getattr(end, "is_Integer", False) for end in (index.lower, index.upper))


def _numeric_indices(expression: Expr) -> list[Expr]:
    return [name for name in free_names(expression) if _has_numeric_limits(name)]


def _can_be_unrolled(expression: Expr) -> bool:
    """Return whether this is a sum over the full range of the only index in its summand that has numeric limits."""
    if not isinstance(expression, sympy.Sum) or len(expression.limits) > 1:
        return False
    index, *ends = expression.limits[0]
    return (
        _has_numeric_limits(index)
        and ends == [index.lower, index.upper]
        and _numeric_indices(expression.function) == [index]
    )


def _instances(expression: Expr) -> list[Expr]:
    """Return the expression at each value of its index, if exactly one has numeric limits, and otherwise itself."""
    indices = _numeric_indices(expression)
    if len(indices) != 1:
        return [expression]
    (index,) = indices
    return [expression.xreplace({index: sympy.Integer(value)}) for value in range(index.lower, index.upper + 1)]


def _sum_with_constants_outside(summand: Expr, *limits: Expr) -> Expr:
    constant, rest = summand.as_independent(*(index for index, *_ in limits), as_Add=False)
    return constant * sympy.Sum(rest, *limits)
