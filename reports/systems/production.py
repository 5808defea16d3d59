"""How a policy of `production` is described."""

from ...models.core.problem import Policy
from ...models.production import Production


def sentence(problem: Production, policy: Policy) -> str:
    return "Start the machine when the stock is seen at or below {reorder_point}, and stop it at {order_up_to}."
