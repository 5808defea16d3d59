"""How a policy of `continuous-review` is described."""

from ...models.continuous_review import ContinuousReview
from ...models.core.problem import Policy


def sentence(problem: ContinuousReview, policy: Policy) -> str:
    return "Order {quantity} units whenever the inventory position is at or below {reorder_point}."
