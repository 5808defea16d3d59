"""Rewrites a logical combination of relations as a list of alternatives, each of which is a list of facts."""

import itertools

import sympy
from sympy import Expr

from ..simplifying.rational import Intractable
from .goals import Fact, inequality

MAX_ALTERNATIVES = 32


def alternatives(condition: Expr, holds: bool = True) -> list[list[Fact]]:
    """Return the disjunctive normal form of a condition, or of its negation if `holds` is false.

    Raises:
        Intractable: If there are too many alternatives, or the condition is of an unknown kind.
    """
    arguments = condition.args
    if condition in (sympy.true, sympy.false):
        return [[]] if bool(condition) == holds else []
    if isinstance(condition, sympy.Eq | sympy.Ne) and all(isinstance(side, Expr) for side in arguments):
        difference = condition.lhs - condition.rhs
        if isinstance(condition, sympy.Eq) == holds:
            return [[Fact(difference, "==")]]
        return [[Fact(difference, ">")], [Fact(-difference, ">")]]
    if isinstance(condition, sympy.Ge | sympy.Gt | sympy.Le | sympy.Lt):
        fact = inequality(condition.gts - condition.lts, isinstance(condition, sympy.Gt | sympy.Lt))
        return [[fact if holds else fact.negated()]]
    if isinstance(condition, sympy.Not):
        return alternatives(arguments[0], not holds)
    if isinstance(condition, sympy.Implies):
        parts = [alternatives(arguments[0], not holds), alternatives(arguments[1], holds)]
        return _any_of(parts) if holds else all_of(parts)
    if isinstance(condition, sympy.Equivalent):
        circle = zip(arguments, (*arguments[1:], arguments[0]), strict=True)
        parts = [alternatives(sympy.Implies(*pair, evaluate=False), holds) for pair in circle]
        return all_of(parts) if holds else _any_of(parts)
    if isinstance(condition, sympy.And | sympy.Or):
        parts = [alternatives(argument, holds) for argument in arguments]
        return all_of(parts) if isinstance(condition, sympy.And) == holds else _any_of(parts)
    if isinstance(condition, sympy.ITE | sympy.Xor):
        return alternatives(condition.to_nnf(simplify=False), holds)
    raise Intractable(f"{condition} is not a condition on real numbers")


def all_of(parts: list[list[list[Fact]]]) -> list[list[Fact]]:
    """Return the alternatives under which all the parts hold."""
    combinations = itertools.islice(itertools.product(*parts), MAX_ALTERNATIVES + 1)
    return _any_of([[list(itertools.chain(*combination)) for combination in combinations]])


def _any_of(parts: list[list[list[Fact]]]) -> list[list[Fact]]:
    result = list(itertools.chain(*parts))
    if len(result) > MAX_ALTERNATIVES:
        raise Intractable
    return result
