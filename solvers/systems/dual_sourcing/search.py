"""Value iteration on a table that is widened until its edges no longer hold the best policy back.

The cost is convex in the orders, so a policy that is best within the table and clear of its edges is best of all.
"""

from ....models.dual_sourcing import DualSourcing
from ....models.processes.chain import TooLarge
from ...core.answer import Answer, Options
from ...processes.search import best_table
from . import heuristic


def solve(problem: DualSourcing, options: Options) -> Answer:
    answer = None
    while True:
        try:
            answer = best_table(problem.period, options)
            found = problem.priced(answer.policy or {})
        except TooLarge as error:
            return heuristic.solve(problem, options).noting(f"This is the heuristic's policy, as {error}.")
        capped = found.weights[found.decisions[1] == problem.reach["cap"]].sum() > problem.negligible
        leaves = found.leaves.get("position", 0) > problem.negligible
        if not capped and not leaves:
            return answer
        if answer.notes:
            return answer._replace(status="feasible", lower_bound=None).noting(
                "A wider table might hold a better policy."
            )
        problem.widen(orders=capped, backlog=leaves)
