"""The keys and decisions of the `periodic-review` model."""

import math
from collections.abc import Callable
from functools import cached_property
from types import ModuleType
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from ..domain import Domain
from ..laws.demand import Normal
from ..laws.durations import law_of
from ..laws.normal import losses_at
from ..levels.ordering import PeriodicProblem
from ..problem import Policy
from . import generated
from .cycles import cycle_figures

if TYPE_CHECKING:
    from ...symbolic.formulation import Formulation


class PeriodicReview(PeriodicProblem):
    """Order up to a level whenever a periodic review finds the position low: (s, S)."""

    model: str = "periodic-review"

    generated: ClassVar[ModuleType] = generated

    def decisions(self) -> dict[str, Domain]:
        return {"reorder_point": self.levels, "order_up_to": self.levels, "review_period": self.allowed_periods}

    def formulation(self) -> "Formulation":
        from .definition import formulation

        return formulation(self)

    def details(self, policy: Policy) -> dict[str, Any]:
        return cycle_figures(self.demand, policy["review_period"], self.band(policy).width)

    @cached_property
    def lead_time_losses(self) -> Callable[[float], tuple[float, float]]:
        """E(X − y)⁺ and half the mean of its square, for the demand X in the mean lead time."""
        time = self.allowed_periods._replace(low=0).nearest(law_of(self.lead_time).moments()["mean"])
        law = self.demand
        if isinstance(law, Normal):
            return lambda level: losses_at(law.rate, law.sd, time, float(level))[2:4]
        demand = law.over(time)

        def losses(level: float) -> tuple[float, float]:
            excess = np.maximum(np.arange(demand.start, demand.stop) - level, 0.0)
            return float(excess @ demand.chances), float(excess**2 @ demand.chances) / 2

        return losses

    def cycle_shortage(self, safety: float) -> float:
        """Jones's B. A backorder cost is added for the time that the lead time's shortages wait."""
        short, area = self.lead_time_losses(safety)
        return self.stockout_cost * short + self.backorder_cost * area / self.values["demand"]

    def published_cost(self, policy: Policy) -> float | None:
        per_period = self.values["demand"] * policy["review_period"]
        safety = policy["reorder_point"] - per_period / 2
        terms = {"periods": (policy["order_up_to"] - safety) / per_period, "safety": safety}
        cost = generated.published(**{**self.values, **policy, **terms}, cycle_shortage=self.cycle_shortage(safety))
        return cost["cost"] if math.isfinite(cost["cost"]) else None
