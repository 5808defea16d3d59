"""A few dozen nearby points of a region, at which the misprint finder evaluates formulas in double precision."""

from collections.abc import Mapping

import numpy as np
import sympy
from sympy import Expr

from ....runtime.arrays import Array
from ...translation.grounding import graph_of
from ...translation.numeric import values_of
from ..regions import Region
from ..statement import standard_form
from .trees import Tree, can_be_undone, combined

# There are this many more points than symbols. They are chosen from `CANDIDATE_POINTS` that lie within the factor
# `SPREAD` of a centre, which is narrow enough that most subexpressions keep their signs.
EXTRA_POINTS = 12
CANDIDATE_POINTS = 200
SPREAD = 1.25
CENTRES = 12


class Points:
    """Points of a region at which the derived formula is real. Raises `ArithmeticError` if there are too few.

    Attributes:
        symbols: The symbols that vary freely. Those that the region eliminates follow from them.
        columns: A row for each symbol, and a column for each point.
    """

    def __init__(self, printed: Expr, derived: Expr, region: Region, at: Mapping[Expr, float]) -> None:
        self.eliminated = region.eliminated
        self._trees: dict[Expr, Tree] = {}
        everything = sympy.Tuple(standard_form(printed), derived, *region.constraints, *region.eliminated.values())
        self.symbols = sorted(everything.free_symbols - set(region.eliminated), key=str)
        count = len(self.symbols) + EXTRA_POINTS
        named = {symbol.name: value for symbol, value in at.items()}
        random = np.random.default_rng(0)
        for attempt in range(CENTRES):
            columns = [_near(symbol, named.get(symbol.name), attempt, random) for symbol in self.symbols]
            self.columns = np.array(columns).reshape(len(self.symbols), CANDIDATE_POINTS)
            for constraint in region.constraints:
                self.columns = self.columns[:, self._values(constraint) == 1]
            self.columns = self.columns[:, : 2 * count]
            if self.columns.shape[1] >= count:
                self.columns = self.columns[:, np.isfinite(self._values(derived))][:, :count]
            if self.columns.shape[1] == count:
                return
        raise ArithmeticError

    def tree(self, expression: Expr) -> Tree:
        """Evaluate an expression and its subexpressions at the points."""
        if expression not in self._trees:
            if expression.is_Rational:
                tree = Tree(expression, np.full(self.columns.shape[1], float(expression)))
            elif can_be_undone(expression):
                tree = combined(expression, tuple(map(self.tree, expression.args)))
            else:
                tree = Tree(expression, self._values(expression))
            self._trees[expression] = tree
        return self._trees[expression]

    def _values(self, expression: Expr) -> Array:
        if not self.columns.shape[1]:
            return np.zeros(0)
        node = graph_of(standard_form(expression).xreplace(self.eliminated), self.symbols)
        return values_of(node, self.columns) + np.zeros(self.columns.shape[1])


def _near(symbol: Expr, given: float | None, attempt: int, random: np.random.Generator) -> Array:
    """Return values around the given one, or around a random centre that moves further out with each attempt."""
    sign = -1 if symbol.is_nonpositive else 1
    centre = given or sign * np.exp(random.normal() * (0.5 + attempt / 4))
    if symbol.is_integer:
        return (np.round(centre) if given else 2 * sign) + sign * random.integers(0, 5, CANDIDATE_POINTS)
    return centre * SPREAD ** random.uniform(-1, 1, CANDIDATE_POINTS)
