"""The linear program of any process, on a table that is wide enough."""

from ....models.dual_sourcing import DualSourcing
from ...core.answer import Answer, Options
from ...processes.program import best_by_program
from ...processes.program import formulate as formulate
from ...processes.program import policy_in as policy_in
from .widening import within_a_wide_table


def solve(problem: DualSourcing, options: Options, start: Answer | None) -> Answer:
    return within_a_wide_table(problem, options, best_by_program)
