"""An answer with the bound that a proof reached."""

import math

from ...models.core.problem import Problem
from ...runtime.budget import clock
from .answer import Answer, Options, cost_to_beat, proves

# A proof aims inside the gap, so that rounding cannot spoil it, and stops at this share of the time limit.
SHARE_OF_GAP, SHARE_OF_TIME = 0.95, 0.9


class Effort:
    """What is left to a proof: time, and work in units of its own, so that a hopeless one ends soon."""

    def __init__(self, options: Options, work: float = math.inf) -> None:
        self.stop, self.work = (
            options.deadline - (1 - SHARE_OF_TIME) * options.time_limit,
            work * options.time_limit / 60,
        )

    def spend(self, work: float = 0) -> bool:
        self.work -= work
        return self.work > 0 and clock() < self.stop


def target_of(cost: float, options: Options) -> float:
    """The bound that proves a cost."""
    return cost * (1 - SHARE_OF_GAP * max(options.gap, 1e-8))


def with_bound(problem: Problem, answer: Answer, bound: float, options: Options) -> Answer:
    if proves(bound, cost_to_beat(problem, answer.policy), options.gap):
        return Answer(answer.policy, "optimal", bound)
    return answer._replace(lower_bound=bound) if answer.policy and bound > -math.inf else answer
