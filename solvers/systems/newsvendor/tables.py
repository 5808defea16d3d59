"""The distribution-free rule, beside the best level."""

import math
from collections.abc import Sequence

from ....models.newsvendor import Newsvendor
from ....runtime.tables import Table
from ...core.answer import Options, beside_the_best
from ...core.solution import Solution
from ...core.variants import Solve
from .heuristic import policy_at_score


def tables(problem: Newsvendor, solutions: Sequence[Solution], options: Options, solve: Solve) -> dict[str, Table]:
    """Scarf, "A Min-Max Solution of an Inventory Problem": the best against the worst law with these moments."""
    if problem.overage <= 0 or problem.underage <= 0:
        return {}
    root = math.sqrt(problem.underage / problem.overage)
    score = (root - 1 / root) / 2 if root * problem.law.mean > problem.law.sd else -math.inf
    return {"rules": beside_the_best(problem, solutions[0].cost, {"Scarf's rule": policy_at_score(problem, score)})}
