"""A formula with the values of all its subexpressions, and the values that each would need for the whole to be right.

The values have a column for each point. A tree may also have a row for each of many edited versions of the formula, so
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
    """An expression with its values. It has `branches` if it is an operation that can be undone."""

    expression: Expr
    values: Array
    branches: tuple["Tree", ...] = ()


class Graft(NamedTuple):
    """New values for the subexpression at a path."""

    path: Path
    values: Array


class Site(NamedTuple):
    """A subexpression, with the values that it needs. `is_factor` is also true of the base of a power."""

    path: Path
    tree: Tree
    needed: Array
    is_factor: bool


def can_be_undone(expression: Expr) -> bool:
    return expression.is_Add or expression.is_Mul or expression.func in _FUNCTIONS


def combined(expression: Expr, branches: tuple[Tree, ...]) -> Tree:
    """Apply an expression's outermost operation to the values of its branches."""
    values = [branch.values for branch in branches]
    if expression.is_Add:
        return Tree(expression, np.sum(values, axis=0), branches)
    if expression.is_Mul:
        return Tree(expression, np.prod(values, axis=0), branches)
    return Tree(expression, _FUNCTIONS[expression.func](*values), branches)


def subtrees(tree: Tree) -> Iterator[Tree]:
    yield tree
    yield from itertools.chain.from_iterable(map(subtrees, tree.branches))


def versions(tree: Tree, rows: int, grafts: Mapping[int, Graft], depth: int = 0) -> Tree:
    """Return a tree with several rows of values, in each of which one graft may be made.

    The expressions stay as they are. Those within a graft have no values in its row.
    """
    branches = []
    for index, branch in enumerate(tree.branches):
        within = {row: graft for row, graft in grafts.items() if graft.path[depth : depth + 1] in ((index,), ())}
        branches.append(versions(branch, rows, within, depth + 1))
    if branches:
        result = combined(tree.expression, tuple(branches))
    else:
        result = Tree(tree.expression, np.tile(tree.values, (rows, 1)))
    for row, graft in grafts.items():
        if len(graft.path) <= depth:
            result.values[row] = graft.values if len(graft.path) == depth else np.nan
    return result


def sites(tree: Tree, needed: Array, path: Path = (), is_factor: bool = False) -> Iterator[Site]:
    """Yield each subexpression, with the values that it needs for the tree to have the `needed` ones."""
    yield Site(path, tree, needed, is_factor)
    expression = tree.expression
    for index, branch in enumerate(tree.branches):
        is_inner_factor = expression.is_Mul or (expression.is_Pow and index == 0)
        for option in _undone(tree, index, needed):
            yield from sites(branch, option, (*path, index), is_inner_factor)


def _undone(tree: Tree, index: int, needed: Array) -> list[Array]:
    """Solve an operation for one of its arguments. A coefficient or a numeric exponent is edited with its term."""
    expression = tree.expression
    others = [branch.values for position, branch in enumerate(tree.branches) if position != index]
    is_number = tree.branches[index].expression.is_Rational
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
