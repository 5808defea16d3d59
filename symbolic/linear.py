"""A linear case as sparse matrices. Each family is worked out once, on arrays with an axis per index."""

import math
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import sympy
from scipy import sparse

from .balls import outermost
from .cases import TOLERANCE, Layout, Point
from .formulation import Case, Expr, free_names
from .grounding import MAX_MEMBERS
from .numeric import Array

# Each index in use has an axis of its own, counted from the last.
Scope = Mapping[Expr, Array]
MOST_ENTRIES = 20 * MAX_MEMBERS
OF_PARAMETERS = {sympy.Pow: np.power, sympy.exp: np.exp, sympy.log: np.log, sympy.Abs: np.abs}


class NotLinear(Exception):
    """The case is left to the graph, which can also say what is wrong with it."""


class Affine(NamedTuple):
    """A constant plus, for each entry, its weights times the decisions at its places. An entry's axes that have been
    summed over are kept, and are added up when the matrix is built."""

    constant: Array
    entries: Sequence[tuple[Array, Array]] = ()

    def times(self, factor: Array) -> "Affine":
        return Affine(self.constant * factor, [(weights * factor, places) for weights, places in self.entries])


class Rows(NamedTuple):
    """`matrix`·x + `constant`: one row for a cost term, and one for each member of a rule."""

    matrix: Any
    constant: Array


class LinearCase:
    """Each rule's rows are at most zero, or are zero if it is an equation."""

    def __init__(self, case: Case, layout: Layout, values: Mapping[str, Any]) -> None:
        self.values, self.size, self._axes = values, len(layout.places), 0
        self.places = {name: np.array(places, dtype=int) for name, places in layout.policy(range(self.size)).items()}
        self.terms = {name: self._rows(case.explicit(term)) for name, term in case.costs.items()}
        self.rules = [self._rule(case.explicit(condition)) for condition in case.conditions]

    def costs(self, point: Point) -> dict[str, float]:
        point = np.asarray(point, dtype=float)
        return {
            name: math.fsum([*(row.data * point[row.indices]).tolist(), *constant])
            for name, (row, constant) in self.terms.items()
        }

    def holds(self, point: Point) -> bool:
        point = np.asarray(point, dtype=float)
        for (matrix, constant), equal in self.rules:
            excess, size = matrix @ point + constant, abs(matrix) @ abs(point) + abs(constant)
            excess = abs(excess) if equal else excess
            if (excess > TOLERANCE * np.where(size > abs(excess), size, 1 + size)).any():
                return False
        return True

    def _rule(self, condition: Expr) -> tuple[Rows, bool]:
        if not isinstance(condition, sympy.Eq | sympy.Le | sympy.Ge):
            raise NotLinear
        equal = isinstance(condition, sympy.Eq)
        left, right = condition.args if equal else (condition.lts, condition.gts)
        return self._rows(sympy.Add(left, -right, evaluate=False)), equal

    def _rows(self, expression: Expr) -> Rows:
        indices = sorted(
            (name for name in free_names(expression) if isinstance(name, sympy.Idx)), key=str, reverse=True
        )
        if any(index.lower is None for index in indices):
            raise NotLinear
        self._axes = 0
        scope = {index: self._range(index.lower, index.upper, {})[0] for index in indices}
        shape = np.broadcast_shapes(*(values.shape for values in scope.values()))
        rows = np.arange(math.prod(shape)).reshape(shape)
        with np.errstate(all="ignore"):
            form = self._affine(expression, scope, np.True_)
        if sum(np.broadcast(rows, *entry).size for entry in form.entries) > MOST_ENTRIES:
            raise NotLinear
        parts = [
            [part.ravel() for part in np.broadcast_arrays(weights, rows, places)] for weights, places in form.entries
        ]
        weights, *cells = (
            np.concatenate(column) for column in zip(*parts, [[], rows.ravel()[:0], rows.ravel()[:0]], strict=True)
        )
        matrix = sparse.csr_array((weights, tuple(cells)), shape=(rows.size, self.size))
        matrix.eliminate_zeros()
        constant = (form.constant + np.zeros(shape)).ravel()
        if not (np.isfinite(matrix.data).all() and np.isfinite(constant).all()):
            raise NotLinear
        return Rows(matrix, constant)

    def _range(self, low: Expr, high: Expr, scope: Scope) -> tuple[Array, Array]:
        """A new axis with every value that an index takes, and where it is within its limits."""
        first, last = (self._number(end, scope, np.True_) for end in (low, high))
        if not (np.all(first % 1 == 0) and np.all(last >= first - 1) and np.max(last) - np.min(first) < MAX_MEMBERS):
            raise NotLinear
        values = np.arange(np.min(first), np.max(last) + 1).reshape(-1, *[1] * self._axes)
        self._axes += 1
        return values, (values >= first) & (values <= last)

    def _number(self, expression: Expr, scope: Scope, used: Array) -> Array:
        form = self._affine(expression, scope, used)
        if form.entries:
            raise NotLinear
        return form.constant

    def _affine(self, expression: Expr, scope: Scope, used: Array) -> Affine:
        """`used` is false where the value will be thrown away, so that an index may be out of range there."""
        if expression in scope or (isinstance(expression, sympy.Idx) and expression.label in scope):
            return Affine(scope[expression if expression in scope else expression.label])
        if expression.is_Number:
            return Affine(np.float64(expression))
        if isinstance(expression, sympy.Symbol | sympy.Indexed):
            return self._member(expression, scope, used)
        if isinstance(expression, sympy.Sum):
            return self._sum(expression, scope, used)
        if expression.func in OF_PARAMETERS:
            return Affine(OF_PARAMETERS[expression.func](*(self._number(arg, scope, used) for arg in expression.args)))
        if not (expression.is_Add or expression.is_Mul):
            raise NotLinear
        parts = [self._affine(arg, scope, used) for arg in expression.args]
        if expression.is_Add:
            return Affine(sum(part.constant for part in parts), [entry for part in parts for entry in part.entries])
        *factors, last = sorted(parts, key=lambda part: len(part.entries))
        if any(factor.entries for factor in factors):
            raise NotLinear
        return last.times(reduce(np.multiply, (factor.constant for factor in factors)))

    def _member(self, expression: Expr, scope: Scope, used: Array) -> Affine:
        name = getattr(expression, "base", expression).name
        family = self.places[name] if name in self.places else np.asarray(self.values[name], dtype=float)
        indices = [self._number(index, scope, used) for index in getattr(expression, "indices", ())]
        if len(indices) != family.ndim:
            raise NotLinear
        for index, size in zip(indices, family.shape, strict=True):
            outside = (index < 0) | (index >= size) | (index % 1 != 0)
            if outside.any() and (outside & used).any():
                raise NotLinear
        members = family[
            tuple(np.clip(index, 0, size - 1).astype(int) for index, size in zip(indices, family.shape, strict=True))
        ]
        return Affine(np.float64(0), [(np.float64(1), members)]) if name in self.places else Affine(members)

    def _sum(self, total: Expr, scope: Scope, used: Array) -> Affine:
        index, low, high, body = outermost(total)
        values, inside = self._range(low, high, scope)
        form = self._affine(body, {**scope, index: values}, used & inside).times(inside)
        return Affine(form.constant.sum(axis=-values.ndim, keepdims=True), form.entries)
