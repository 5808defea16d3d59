"""How a policy of `lost-sales` is described."""

from ...models.core.problem import Policy
from ...models.lost_sales.model import LostSales


def sentence(problem: LostSales, policy: Policy) -> str:
    cap = ", but at most {max_order}" * (policy["max_order"] < policy["order_up_to"])
    return f"If stock on hand and on order is at or below {{reorder_point}}, order up to {{order_up_to}}{cap}."
