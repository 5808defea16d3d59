"""Turns a user's claim into the standard form in which it is proved and sampled."""

from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

import sympy
from sympy import Expr
from sympy.core.function import AppliedUndef
from sympy.logic.boolalg import Boolean

from ...errors import InputError
from ..language.distributions import with_explicit_distributions
from ..language.expectations import without_randomness
from ..language.formulation import free_names, on_each_side
from ..language.functions import Binder
from ..simplifying.rational import with_fractions
from .point_evaluator import with_standard_kinks

# A decimal number with more significant digits than this is taken to have been rounded.
MAX_EXACT_DIGITS = 11
# A sum over an indexed symbol is written out if it has at most this many terms.
MAX_WRITTEN_TERMS = 30


class Statement(NamedTuple):
    """A claim in standard form.

    Attributes:
        kind: The class of the claim: a relation, or a logical combination of relations. Two sides that should be equal
            make an equation.
        parts: Its arguments. They are kept apart, since unpickling a relation may reduce it to True or False.
        given: The conditions that the user gave.
        conditions: Those, and the model's constraints that bear on the claim.
        at: The symbols that are not to be sampled, each with its value.
        has_decimals: Whether the claim had long decimal numbers, which have probably been rounded.
    """

    kind: Any
    parts: tuple[Expr, ...]
    given: tuple[Expr, ...]
    conditions: tuple[Expr, ...]
    at: tuple[tuple[Expr, float], ...]
    has_decimals: bool

    @property
    def claim(self) -> Expr:
        return self.kind(*self.parts, evaluate=False) if self.parts else self.kind()

    @property
    def sides(self) -> list[Expr]:
        return list(self.parts)

    @property
    def formulas(self) -> Expr:
        """The parts of the claim and the conditions, together."""
        return sympy.Tuple(*self.parts, *self.conditions)

    def about(self, first: Expr, second: Expr) -> "Statement":
        """Return the statement that two other sides are equal."""
        return self._replace(kind=sympy.Eq, parts=(first, second))


def statement_of(
    claim: Expr, given: Sequence[Expr], model_constraints: Sequence[Expr], at: Mapping[Expr, float]
) -> Statement:
    has_decimals = any(_digits(number) > MAX_EXACT_DIGITS for number in claim.atoms(sympy.Float))
    claim = standard_form(claim)
    conjuncts = [part for condition in given for part in sympy.And.make_args(condition)]
    given = [standard_form(part) for part in conjuncts if part is not sympy.true]

    constraints = _connected_constraints([claim, *given], [standard_form(part) for part in model_constraints])
    everything = sympy.Tuple(claim, *given, *constraints)
    symbols = element_symbols(everything)
    claim = substituted(claim, symbols)
    conditions = [substituted(part, symbols) for part in (*given, *constraints)]
    return Statement(
        claim.func, claim.args, tuple(conditions[: len(given)]), tuple(conditions), tuple(at.items()), has_decimals
    )


def _digits(number: Expr) -> int:
    return len(Decimal(str(float(number))).normalize().as_tuple().digits)


def element_symbols(formula: Expr) -> dict[Expr, Expr]:
    """Return a symbol for each element such as X[0]. There are none if a symbolic index may be the same as another."""
    elements = formula.atoms(sympy.Indexed)
    if not all(index.is_Integer for element in elements for index in element.indices):
        return {}
    return {element: sympy.Symbol(str(element), **element.assumptions0) for element in elements}


def substituted(formula: Expr, values: Mapping[Expr, Expr]) -> Expr:
    """Substitute into a formula. A relation stays one, even if SymPy could then settle it."""
    return on_each_side(lambda side: side.xreplace(values), formula)


def standard_form(formula: Expr) -> Expr:
    """Work out expectations and derivatives, turn decimals into fractions, and use only the standard kinks."""
    if isinstance(formula, sympy.Rel):
        return on_each_side(standard_form, formula)
    formula = with_explicit_distributions(without_randomness(formula))
    formula = formula.replace(lambda part: isinstance(part, sympy.Derivative), lambda part: part.doit(deep=False))
    formula = formula.replace(_is_short_sum_of_elements, _written_out_sum)
    return with_standard_kinks(with_fractions(formula))


def _is_short_sum_of_elements(part: Expr) -> bool:
    if not isinstance(part, sympy.Sum) or not part.has(sympy.Indexed, AppliedUndef) or len(part.limits) > 1:
        return False
    _, low, high = part.limits[0]
    return bool(low.is_Integer and high.is_Integer and 0 <= high - low < MAX_WRITTEN_TERMS)


def _written_out_sum(total: Expr) -> Expr:
    index, low, high = total.limits[0]
    return sympy.Add(*(total.function.subs(index, value) for value in range(low, high + 1)))


def unified_symbols(formulas: Iterable[Expr]) -> dict[Expr, Expr]:
    """Map the symbols that share a name to one symbol with all their assumptions.

    Raises:
        InputError: If those assumptions conflict.
    """
    by_name: dict[str, set[Expr]] = {}
    for symbol in set().union(*map(free_names, formulas)):
        if type(symbol) is sympy.Symbol:
            by_name.setdefault(symbol.name, set()).add(symbol)

    unified = {}
    for name, symbols in by_name.items():
        if len(symbols) > 1:
            assumptions = {pair for symbol in symbols for pair in symbol.assumptions0.items()}
            try:
                merged = sympy.Symbol(name, **dict(assumptions))
            except ValueError:  # SymPy found them inconsistent.
                merged = None
            if merged is None or len(dict(assumptions)) < len(assumptions):
                raise InputError(f"two symbols are named {name}, and their assumptions conflict; create it only once")
            unified |= dict.fromkeys(symbols, merged)
    return unified


def is_condition(formula: Expr) -> bool:
    return isinstance(formula, Boolean) and not formula.is_Symbol


def _connected_constraints(expressions: list[Expr], constraints: list[Expr]) -> list[Expr]:
    """Return the scalar constraints that share a symbol with the expressions, directly or through one another."""

    def names_in(expression: Expr) -> set[str]:
        return {name.name for name in free_names(expression)}

    def is_scalar(constraint: Expr) -> bool:
        return not (constraint.has(Binder) or any(isinstance(name, sympy.Idx) for name in free_names(constraint)))

    names = set().union(*map(names_in, expressions))
    remaining = [constraint for constraint in constraints if is_scalar(constraint)]
    connected = []
    while adjacent := [constraint for constraint in remaining if names & names_in(constraint)]:
        connected += adjacent
        remaining = [constraint for constraint in remaining if constraint not in adjacent]
        names = names.union(*map(names_in, adjacent))
    return connected
