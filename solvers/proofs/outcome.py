"""An answer with the bound that a proof reached."""

import math

from ...models.core.problem import Problem
from ..answer import Answer, Options, cost_to_beat, proves

# A proof aims inside the gap, so that rounding cannot spoil it, and may take this share of the time limit.
SHARE_OF_GAP, SHARE_OF_TIME = 0.95, 0.5


def with_bound(problem: Problem, answer: Answer, bound: float, options: Options) -> Answer:
    if proves(bound, cost_to_beat(problem, answer.policy), options.gap):
        return Answer(answer.policy, "optimal", bound)
    return answer._replace(lower_bound=bound) if answer.policy and bound > -math.inf else answer
