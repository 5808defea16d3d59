"""A case as plain Python functions of the decisions, made at run time."""

import math
from collections.abc import Callable, Mapping, Sequence

import sympy

from .formulation import Case, Expr, slacks, substitute

Point = Sequence[float]


class NumericCase:
    def __init__(self, case: Case, decisions: Sequence[Expr], values: Mapping[str, float]) -> None:
        def function(expressions: Sequence[Expr]) -> Callable[..., list[float]]:
            numbers = [substitute(case.explicit(expression), values) for expression in expressions]
            return sympy.lambdify(decisions, numbers, modules=["math", "scipy"], cse=True, dummify=True)

        self.name = case.name
        self._names = list(case.costs)
        self._terms = function(list(case.costs.values()))
        self._sides = function([side for pair in slacks(case.conditions) for side in pair])

    def costs(self, point: Point) -> dict[str, float]:
        return dict(zip(self._names, map(float, self._terms(*map(float, point))), strict=True))

    def cost(self, point: Point) -> float:
        """The total, or infinity where the expressions are not defined."""
        try:
            total = float(sum(self._terms(*map(float, point))))
        except (ArithmeticError, ValueError, TypeError):
            return math.inf
        return total if math.isfinite(total) else math.inf

    def margins(self, point: Point) -> list[float]:
        """How well each condition holds, relative to the size of its sides: negative if it fails."""
        sides = self._sides(*map(float, point))
        return [
            (larger - smaller) / (abs(larger) + abs(smaller) if larger and smaller else 1.0)
            for smaller, larger in zip(sides[::2], sides[1::2], strict=True)
        ]

    def holds(self, point: Point) -> bool:
        return all(margin >= -1e-9 for margin in self.margins(point))
