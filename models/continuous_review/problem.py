"""The keys and decisions of the `continuous-review` model."""

from types import ModuleType
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from pydantic import Field

from ..domain import POSITIVE, Domain
from ..fields import QuantityStep
from ..laws.demand import ContinuousTimeDemand, Normal
from ..laws.pmf import convolve
from ..levels.ordering import OrderingProblem
from ..problem import Policy
from . import generated

if TYPE_CHECKING:
    from ...symbolic.formulation import Formulation

MAX_LISTED = 100_000


class ContinuousReview(OrderingProblem):
    """A fixed batch, ordered the moment that the position reaches a reorder point: (r, Q)."""

    model: str = "continuous-review"
    demand: ContinuousTimeDemand = Field(description="a demand law, other than empirical")
    quantity_step: QuantityStep = None

    batches: ClassVar[bool] = True
    generated: ClassVar[ModuleType] = generated

    def decisions(self) -> dict[str, Domain]:
        return {"reorder_point": self.levels, "quantity": self.quantities(POSITIVE)}

    def restricted(self, domains: dict[str, Domain]) -> dict[str, Domain]:
        return self.batch_sizes(domains, self.quantity_step)

    def formulation(self) -> "Formulation":
        from .definition import formulation

        return formulation(self)

    def details(self, policy: Policy) -> dict[str, Any]:
        """Jones's ψ₁ and ψ₂: the chances of 0, 1, 2 … units on hand, and of as many on backorder."""
        if isinstance(self.demand, Normal):
            return {}
        exposure, quantity = self.demand.over(self.lead_time), policy["quantity"]
        top = policy["reorder_point"] + quantity - exposure.start
        if max(abs(top), quantity + len(exposure.chances)) > MAX_LISTED:
            return {"omitted": f"the distributions have more than {MAX_LISTED:,} entries"}
        chances = np.maximum(convolve(exposure.chances, np.full(quantity, 1 / quantity)), 0)
        net = top - np.arange(len(chances))
        return {
            "stock_distribution": tuple(np.bincount(np.maximum(net, 0), chances).tolist()),
            "backlog_distribution": tuple(np.bincount(np.maximum(-net, 0), chances).tolist()),
        }
