"""Broekmeulen and van Donselaar's EWA rule, which also orders what would expire before the delivery."""

from collections.abc import Sequence

from ....models.perishable import Perishable
from ....runtime.tables import Table
from ...core.answer import Options, beside_the_best
from ...core.solution import Solution
from ...core.variants import Solve
from .heuristic import best_level


def tables(problem: Perishable, solutions: Sequence[Solution], options: Options, solve: Solve) -> dict[str, Table]:
    rule = best_level(problem, Options(time_limit=options.time_limit), {"outdating_allowed_for": 1}).policy or {}
    return {"rules": beside_the_best(problem, min(each.cost for each in solutions), {"EWA": rule})}
