"""A formula with the values of all its subexpressions, and the values that each would need for the whole to be right.

The values have a column for each point. A tree may also have a row for each of many edited copies of the formula, so
that they are all examined at once.
"""

import itertools
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import sympy
from sympy import Expr

from ....runtime.arrays import Array
from .edits import Path

_FUNCTIONS = {sympy.Pow: np.power, sympy.exp: np.exp, sympy.log: np.log}


class Tree(NamedTuple):
    """An expression with its values. It has `arguments` if it is an operation that can be undone."""

    expression: Expr
    values: Array
    arguments: tuple["Tree", ...] = ()


class Replacement(NamedTuple):
    """New values for the subexpression at a path."""

    path: Path
    values: Array


class Subexpression(NamedTuple):
    """A subexpression, with the values that it needs. `is_factor` is also true of the base of a power."""

    path: Path
    tree: Tree
    needed: Array
    is_factor: bool


def can_be_undone(expression: Expr) -> bool:
    return expression.is_Add or expression.is_Mul or expression.func in _FUNCTIONS


def combined(expression: Expr, arguments: tuple[Tree, ...]) -> Tree:
    """Apply an expression's outermost operation to the values of its arguments."""
    values = [argument.values for argument in arguments]
    if expression.is_Add:
        return Tree(expression, np.sum(values, axis=0), arguments)
    if expression.is_Mul:
        return Tree(expression, np.prod(values, axis=0), arguments)
    return Tree(expression, _FUNCTIONS[expression.func](*values), arguments)


def subtrees(tree: Tree) -> Iterator[Tree]:
    yield tree
    yield from itertools.chain.from_iterable(map(subtrees, tree.arguments))


def edited_copies(tree: Tree, rows: int, replacements: Mapping[int, Replacement], depth: int = 0) -> Tree:
    """Return a tree with several rows of values, in each of which one replacement may be made.

    The expressions stay as they are. Those within a replacement have no values in its row.
    """
    arguments = []
    for index, argument in enumerate(tree.arguments):
        within = {
            row: replacement
            for row, replacement in replacements.items()
            if replacement.path[depth : depth + 1] in ((index,), ())
        }
        arguments.append(edited_copies(argument, rows, within, depth + 1))
    if arguments:
        result = combined(tree.expression, tuple(arguments))
    else:
        result = Tree(tree.expression, np.tile(tree.values, (rows, 1)))
    for row, replacement in replacements.items():
        if len(replacement.path) <= depth:
            result.values[row] = replacement.values if len(replacement.path) == depth else np.nan
    return result


def subexpressions(tree: Tree, needed: Array, path: Path = (), is_factor: bool = False) -> Iterator[Subexpression]:
    """Yield each subexpression, with the values that it needs for the tree to have the `needed` ones."""
    yield Subexpression(path, tree, needed, is_factor)
    expression = tree.expression
    for index, argument in enumerate(tree.arguments):
        is_inner_factor = expression.is_Mul or (expression.is_Pow and index == 0)
        for option in _undone(tree, index, needed):
            yield from subexpressions(argument, option, (*path, index), is_inner_factor)


def _undone(tree: Tree, index: int, needed: Array) -> list[Array]:
    """Solve an operation for one of its arguments. A coefficient or a numeric exponent is edited with its term."""
    expression = tree.expression
    others = [argument.values for position, argument in enumerate(tree.arguments) if position != index]
    is_number = tree.arguments[index].expression.is_Rational
    if expression.is_Add:
        return [needed - sum(others)]
    if expression.is_Mul:
        return [] if is_number else [needed / np.prod(others, axis=0)]
    if expression.is_Pow and index == 0:
        root = abs(needed) ** (1 / others[0])
        return [root, -root] if expression.exp.is_even else [root * np.sign(needed)]
    if expression.is_Pow:
        return [] if is_number else [np.log(needed) / np.log(others[0])]
    return [np.log(needed) if isinstance(expression, sympy.exp) else np.exp(needed)]
