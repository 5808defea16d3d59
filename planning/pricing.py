"""A catalogue's policies as a function of one price on every unit that has to wait."""

import math
from collections.abc import Callable

import numpy as np

from ..models.laws.pmf import Array
from .catalogue import Catalogue
from .forecasting.outlook import Fit
from .one_item import DO_NOT_STOCK, TOO_LARGE
from .policies import Policies, items_of
from .replay import Replay, planned_levels, replay
from .settings import Settings
from .workers import Planner

# A search for a price gives up this far from where it began.
REACH = 1e9
STRIDE = 5


class PriceCurve:
    def __init__(self, catalogue: Catalogue, fit: Fit, settings: Settings, plan: Planner) -> None:
        self.catalogue, self.fit, self.settings, self._plan = catalogue, fit, settings, plan
        self.batches = items_of(catalogue, fit, settings, 0.0).batches
        self._solved: dict[float, Policies] = {}

    def at(self, price: float) -> Policies:
        """An item's cost is concave in the price, so a policy that is best at two prices is best between them."""
        if price not in self._solved:
            items = items_of(self.catalogue, self.fit, self.settings, price)
            below = max((known for known in self._solved if known < price), default=None)
            above = min((known for known in self._solved if known > price), default=None)
            if above is None:
                self._solved[price] = self._plan(items)
                return self._solved[price]
            upper = self._solved[above]
            settled = upper.status == DO_NOT_STOCK
            if below is not None:
                lower = self._solved[below]
                settled |= (lower.point == upper.point) & (lower.width == upper.width) & (lower.status == upper.status)
            policies = Policies(*(column.copy() for column in repriced(upper, price - above)))
            for column, fresh in zip(policies, self._plan(items.take(~settled)), strict=True):
                column[~settled] = fresh
            self._solved[price] = policies
        return self._solved[price]

    def fill_rate(self, price: float) -> float:
        return self.share_served(self.at(price))

    def demand(self, policies: Policies) -> Array:
        """Each item's rate, or zero if it could not be planned."""
        return np.where(policies.status == TOO_LARGE, 0, self.fit.rate)

    def share_served(self, policies: Policies) -> float:
        return float(1 - policies.unserved.sum() / (self.demand(policies).sum() or 1))

    def replayed(self, price: float, catalogue: Catalogue, first_scored: int) -> Replay:
        return replay(catalogue, planned_levels(self.at(price), self.batches), self.settings, first_scored)

    def typical_price(self) -> float:
        """About what ordering and holding cost per unit sold."""
        items = self.catalogue
        steady = np.sqrt(2 * items.order_cost * self.fit.rate * items.holding_cost)
        return float((steady + items.holding_cost * self.fit.sd).sum() / (self.fit.rate.sum() or 1)) or 1.0

    def forget(self, low: float, high: float) -> None:
        """Drop the policies at prices outside a bracket, which a large catalogue has no memory for."""
        self._solved = {price: policies for price, policies in self._solved.items() if low <= price <= high}


def repriced(policies: Policies, change: float) -> Policies:
    return policies._replace(cost=policies.cost + change * policies.unserved)


def bracket(
    enough: Callable[[float], bool], start: float, ratio: float, narrowed: Callable[[float, float], None] | None = None
) -> tuple[float, float]:
    """Two prices within `ratio`: the lower not enough and the higher enough, unless that is out of reach."""
    low = high = start
    while enough(low) and low > start / REACH:
        low, high = low / STRIDE, low
    while not enough(high) and high < start * REACH:
        low, high = high, high * STRIDE
    while high > low * ratio and enough(high) and not enough(low):
        middle = math.sqrt(low * high)
        low, high = (low, middle) if enough(middle) else (middle, high)
        if narrowed:
            narrowed(low, high)
    return low, high
