"""Splits the points that satisfy some conditions into regions that can be sampled.

No random point satisfies an equation, so each equation is solved for one of its symbols. Each root gives a region of
its own, and so does each alternative of a condition with `Or`.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import sympy
from sympy import Expr

from ..proving.claims import SIDE_WORK, prove
from ..proving.goals import declared_sign
from ..proving.logic import all_of, alternatives
from ..simplifying.rational import Intractable, factors_of

OTHER_ROOTS = "a given equation may have roots that were not found"


class Region(NamedTuple):
    """The points that satisfy the `constraints`, at which each `eliminated` symbol has the value of its formula.

    `doubt` says why the regions may not cover all the points, if that is so.
    """

    constraints: list[Expr]
    eliminated: dict[Expr, Expr]
    doubt: str = ""


def regions_of(conditions: Sequence[Expr]) -> list[Region]:
    """Return the regions, without those that are proved to be empty."""
    if not sympy.Tuple(*conditions).has(sympy.Eq, sympy.Ne):
        return [Region(list(conditions), {})]
    try:
        options = all_of([alternatives(condition) for condition in conditions])
    except Intractable:
        return [Region(list(conditions), {}, OTHER_ROOTS)]
    regions = []
    for facts in options:
        relations = [fact.as_relation() for fact in facts]
        regions += _without_equations(Region(relations, {}))
    return [region for region in regions if len(regions) == 1 or not prove(sympy.false, region.constraints, SIDE_WORK)]


def _without_equations(region: Region) -> Iterator[Region]:
    if sympy.false in region.constraints:
        return
    constraints = [constraint for constraint in region.constraints if constraint is not sympy.true]
    equation = next((constraint for constraint in constraints if _is_solvable(constraint)), None)
    if equation is None:
        yield region._replace(constraints=constraints)
        return

    others = [constraint for constraint in constraints if constraint != equation]
    try:
        number, powers = factors_of(equation.lhs - equation.rhs)
    except Intractable:
        number, powers = sympy.S.One, ((equation.lhs - equation.rhs, 1),)
    if number == 0:
        yield from _without_equations(region._replace(constraints=others))
    divisors = [sympy.Ne(factor, 0) for factor, power in powers if power < 0]
    for factor, power in powers:
        if power > 0 and sympy.Eq(factor, 0) is not sympy.false:
            yield from _at_roots(region._replace(constraints=[*others, *divisors]), factor)


def _is_solvable(constraint: Expr) -> bool:
    return isinstance(constraint, sympy.Eq) and not constraint.has(sympy.floor) and bool(constraint.free_symbols)


def _at_roots(region: Region, function: Expr) -> Iterator[Region]:
    """Yield the parts of a region in which a function is zero."""
    # Prefer a continuous symbol, and then one in which the function is a polynomial of low degree.
    degrees = {symbol: _degree(function, symbol) for symbol in function.free_symbols if symbol.is_Symbol}
    symbol = min(degrees, key=lambda symbol: (bool(symbol.is_integer), degrees[symbol], str(symbol)), default=None)
    if symbol is None:
        yield Region([*region.constraints, sympy.Eq(function, 0)], region.eliminated, OTHER_ROOTS)
        return
    roots, is_complete = _roots(function, symbol)
    if not is_complete:
        region = region._replace(doubt=OTHER_ROOTS)
    if not roots and not is_complete:
        yield region._replace(constraints=[*region.constraints, sympy.Eq(function, 0)])

    for root in roots:
        try:
            constraints = [constraint.xreplace({symbol: root}) for constraint in region.constraints]
            constraints += [fact.as_relation().doit(deep=False) for fact in declared_sign(symbol, root)]
        except TypeError:  # SymPy refuses to compare a root that is not real.
            continue
        if symbol.is_integer:
            constraints.append(sympy.Eq(sympy.floor(root), root))
        eliminated = {other: value.xreplace({symbol: root}) for other, value in region.eliminated.items()}
        yield from _without_equations(Region(constraints, eliminated | {symbol: root}, region.doubt))

    # The formulas for the roots divide by the leading coefficient, so the points where it is zero are a further case.
    if is_complete:
        polynomial = sympy.Poly(function, symbol)
        leading_term = polynomial.LC() * symbol ** polynomial.degree()
        degenerate = [sympy.Eq(polynomial.LC(), 0), sympy.Eq(sympy.expand(function - leading_term), 0)]
        yield from _without_equations(region._replace(constraints=[*degenerate, *region.constraints]))


def _degree(function: Expr, symbol: Expr) -> float:
    return int(sympy.degree(function, symbol)) if function.is_polynomial(symbol) else float("inf")


def _roots(function: Expr, symbol: Expr) -> tuple[list[Expr], bool]:
    """Return the roots that SymPy finds, and whether they are certainly all of them."""
    if function.is_polynomial(symbol):
        polynomial = sympy.Poly(function, symbol)
        roots = sympy.roots(polynomial)
        return sorted(roots, key=sympy.default_sort_key), sum(roots.values()) == polynomial.degree()
    try:
        return sympy.solve(function, symbol), False
    except NotImplementedError:
        return [], False
