"""Connect a proof of optimality by branch and bound to the user's options, and attach its bound to an answer."""

import math
from functools import partial

from ...models.core.problem import Policy, Problem
from ...runtime.branch_and_bound import Effort, Incumbent
from ...tolerances import FINEST_PROOF_GAP
from .answer import Answer, Options, allowed_gap, cost_to_beat, proves

# A proof closes the gap to this fraction of the user's, so that rounding cannot push it back outside.
GAP_FRACTION = 0.95
# A proof stops at this fraction of the time limit.
TIME_FRACTION = 0.9


def effort_of(options: Options, work: float = math.inf) -> Effort:
    """Return a proof's limits on time and on work.

    `work` is the amount allowed for each minute of the time limit. That limit makes a hopeless proof end early.
    """
    stop = options.deadline - (1 - TIME_FRACTION) * options.time_limit
    return Effort(stop, work * options.time_limit / 60)


def cutoff_of(
    cost: float, options: Options, finest_gap: float = FINEST_PROOF_GAP, problem: Problem | None = None
) -> float:
    """Return the lower bound at which a region can be pruned, given the incumbent's cost.

    `finest_gap` is the smallest relative gap that the proof's bounds can close.
    """
    if cost == math.inf:
        return cost
    return cost - GAP_FRACTION * allowed_gap(cost, max(options.gap, finest_gap), problem)


def incumbent_of(problem: Problem, policy: Policy | None, options: Options) -> Incumbent:
    """Return a policy as the first incumbent. Its cost is that of not stocking, if that is less than the policy's."""
    return Incumbent(policy, cost_to_beat(problem, policy), partial(cutoff_of, options=options))


def with_bound(problem: Problem, answer: Answer, bound: float, options: Options) -> Answer:
    """Attach a lower bound to an answer. If the bound closes the gap, return the policy as optimal, without notes."""
    if proves(bound, cost_to_beat(problem, answer.policy), options.gap):
        return Answer(answer.policy, "optimal", bound)
    if answer.policy and bound > -math.inf:
        return answer._replace(lower_bound=bound)
    return answer
