"""Solve dual sourcing on a truncated state space, and widen that until the truncation does not bind.

The regular order and the backlog are bounded only to make the states finite. The cost is convex in the orders, so a
policy that is optimal within those bounds, and reaches them with negligible probability, is optimal without them.
"""

from collections.abc import Callable

from ....models.core.problem import DefinitionLimit
from ....models.dual_sourcing import DualSourcing, Truncation
from ....symbolic.evaluation.period import Period
from ...core.answer import Answer, Options

# The row of the regular order among the decisions, which are the express and the regular order.
REGULAR = 1


def solve_with_widening(
    problem: DualSourcing, options: Options, solve_truncated: Callable[[Period, Options], Answer]
) -> Answer:
    truncation = problem.first_truncation
    while True:
        answer = solve_truncated(problem.pruned_period(truncation), options)
        chain = problem.evaluate_chain(answer.policy or {})
        lowest_position, cap = truncation
        cap_binds = chain.weights[chain.decisions[REGULAR] == cap].sum() > problem.negligible_probability
        position_is_clipped = chain.clipping.get("position", 0) > problem.negligible_probability
        if not cap_binds and not position_is_clipped:
            return answer
        if answer.notes:  # The time limit has been reached.
            reason = "wider bounds on the states and orders might give a better policy"
            return answer._replace(proved_within=DefinitionLimit(reason, problem.box(truncation)))
        if cap_binds:
            cap += max(cap // 4, 1)
        if position_is_clipped:
            lowest_position -= problem.pmf.stop
        truncation = Truncation(lowest_position, cap)
