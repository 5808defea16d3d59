"""Graves's (1985) approximation: what a store awaits is negative binomial."""

from collections.abc import Sequence

from ....models.distribution import Distribution
from ....runtime.tables import Table
from ...core.answer import Options, beside_the_best
from ...core.solution import Solution
from ...core.variants import Solve
from .heuristic import approximate_best


def tables(problem: Distribution, solutions: Sequence[Solution], options: Options, solve: Solve) -> dict[str, Table]:
    rule = approximate_best(problem, with_variance=True).policy or {}
    return {
        "rules": beside_the_best(problem, min(each.cost for each in solutions), {"Graves's negative binomial": rule})
    }
