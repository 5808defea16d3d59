"""Value iteration, or the heuristic where the states do not fit."""

from ....models.perishable import Perishable
from ....models.processes.chain import TooLarge
from ...core.answer import Answer, Options
from ...processes.search import best_table
from . import heuristic


def solve(problem: Perishable, options: Options) -> Answer:
    try:
        return best_table(problem.period, options)
    except TooLarge as error:
        return heuristic.solve(problem, options).noting(f"This is the heuristic's policy, as {error}.")
