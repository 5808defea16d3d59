"""Value iteration, or the heuristic where the states do not fit."""

from ....models.dual_sourcing import DualSourcing
from ....models.processes.chain import TooLarge
from ...core.answer import Answer, Options
from ...processes.search import best_table
from . import heuristic
from .widening import within_a_wide_table


def solve(problem: DualSourcing, options: Options) -> Answer:
    try:
        return within_a_wide_table(problem, options, best_table)
    except TooLarge as error:
        return heuristic.solve(problem, options).noting(f"This is the heuristic's policy, as {error}.")
