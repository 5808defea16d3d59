"""How a policy of `periodic-review` is described."""

from ...models.core.problem import Policy
from ...models.periodic_review import PeriodicReview


def sentence(problem: PeriodicReview, policy: Policy) -> str:
    return (
        "Review every {review_period} time units; if the inventory position is at or below {reorder_point}, "
        "order up to {order_up_to}."
    )
