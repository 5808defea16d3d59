"""How a policy of `eoq` is described."""

from ...models.core.problem import Policy
from ...models.eoq.model import EOQ


def sentence(problem: EOQ, policy: Policy) -> str:
    return "Order {quantity} units whenever the inventory position falls to {reorder_point}."
