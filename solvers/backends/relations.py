"""Algebraic constraints in the form excess ≤ 0 or excess = 0, and whether they hold at the variables' values.

A relation holds if its violation is small beside the *size* of its terms. The size of a sum is the sum of its terms'
sizes, and that of a product is the product of its factors' sizes. That of a function f(a) is |f(a)| + |f′(a)|·size(a).
The test therefore gives the same result in any units.
"""

import math
from itertools import pairwise
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.core import expr

from ...tolerances import SOLVER_FEASIBILITY

# A derivative is estimated over a step of this relative size, which is near the square root of the rounding error.
DIFFERENCE_STEP = 1e-8


class Relation(NamedTuple):
    """The constraint `excess` = 0 if `is_equation`, and otherwise `excess` ≤ 0."""

    excess: Any
    is_equation: bool = False

    def as_pyomo(self) -> Any:
        return self.excess == 0 if self.is_equation else self.excess <= 0

    def holds(self) -> bool:
        """Return whether the relation holds at the variables' values. It does not if a term is undefined there."""
        excess, size = value_and_size(self.excess)
        violation = abs(excess) if self.is_equation else excess
        return violation <= SOLVER_FEASIBILITY * size < math.inf


def relations_of(constraint: pyo.Constraint) -> list[Relation]:
    """Return a constraint as one relation, or as two if it is ranged. A side that is infinite requires nothing."""
    sides = constraint.expr.args
    if isinstance(constraint.expr, expr.EqualityExpression):
        return [Relation(sides[0] - sides[1], is_equation=True)]

    relations = []
    for smaller, larger in pairwise(sides):
        if not (_is_open(smaller, -math.inf) or _is_open(larger, math.inf)):
            relations.append(Relation(smaller - larger))
    return relations


def _is_open(side: Any, infinity: float) -> bool:
    return side is None or (not expr.is_potentially_variable(side) and number(side) == infinity)


def number(node: Any) -> float:
    """Return an expression's value, or NaN if it has no real one."""
    try:
        return float(pyo.value(node, exception=False))
    except (ArithmeticError, TypeError, ValueError):
        return math.nan


def value_and_size(node: Any) -> tuple[float, float]:
    """Return an expression's value at the variables' values, and the size of its terms."""
    if not expr.is_potentially_variable(node) or node.is_variable_type():
        value = number(node)
        return value, abs(value)
    if node.is_named_expression_type():
        return value_and_size(node.expr)
    if isinstance(node, expr.Expr_ifExpression):
        condition, if_true, if_false = node.args
        return value_and_size(if_true if number(condition) else if_false)
    if isinstance(node, expr.ExternalFunctionExpression):
        value = number(node)
        return value, abs(value)

    parts = [value_and_size(argument) for argument in node.args]
    values = [value for value, _ in parts]
    sizes = [size for _, size in parts]
    if isinstance(node, expr.SumExpression):
        return sum(values), sum(sizes)
    if isinstance(node, expr.ProductExpression):
        return math.prod(values), math.prod(sizes)
    if isinstance(node, expr.NegationExpression):
        return -values[0], sizes[0]

    value = _applied(node, values)
    size = abs(value)
    for position, argument in enumerate(node.args):
        if expr.is_potentially_variable(argument):
            size += _sensitivity(node, values, position, sizes[position])
    return value, size


def _applied(node: Any, arguments: list[float]) -> float:
    return number(node.create_node_with_local_data(tuple(arguments)))


def _sensitivity(node: Any, arguments: list[float], position: int, size: float) -> float:
    """Return |∂f/∂a|·size(a) for one argument a. The smaller one-sided value is taken, as f may jump or end at a."""
    value = _applied(node, arguments)
    changes = []
    for step in (-DIFFERENCE_STEP * size, DIFFERENCE_STEP * size):
        moved = list(arguments)
        moved[position] += step
        changes.append(abs(_applied(node, moved) - value))
    return min(filter(math.isfinite, changes), default=0) / DIFFERENCE_STEP
