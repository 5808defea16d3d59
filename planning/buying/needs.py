"""What the purchases start from: each item's demand, stock and own order, and the suppliers' offers."""

from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Array
from ..core.market import Market
from ..core.position import Position
from ..core.settings import Settings
from ..ordering.decision import Decision
from ..ordering.outlook import Outlook


class Needs(NamedTuple):
    """The items that are bought from suppliers. `decision` has the order that each would place by itself.

    `fixed` has the quantities that the user has decided, and NaN for the others. `decision` has them too.
    `shortage_cost` is the one-off cost of a unit short. It is zero under a backorder cost, or a target for each item.
    """

    outlook: Outlook
    position: Position
    decision: Decision
    fixed: Array
    market: Market
    shortage_cost: float
    settings: Settings

    @property
    def own_order(self) -> Array:
        """Each item's own order. If its usual offer is too large for its room, it is what would fit of that order."""
        decision = self.decision
        fits = np.floor(np.clip(decision.room, 0, decision.unrounded))
        return np.where(decision.quantity > 0, decision.quantity, fits)

    @property
    def price(self) -> Array:
        """Each item's usual price, or zero if it has none."""
        return np.nan_to_num(self.outlook.catalogue.price)

    @property
    def review_period(self) -> Array:
        return self.outlook.cover - self.outlook.catalogue.lead_time

    @property
    def days_to_wait(self) -> Array:
        """The days until each supplier's order cycle allows another order.

        An override makes today an order day. It starts the cycle again, so the other lines could not wait for long.
        """
        has_override = self.by_usual_supplier(self.fixed > 0) > 0
        return self.market.terms.days_to_wait(self.outlook.catalogue.calendar.today) * ~has_override

    @property
    def usual_supplier(self) -> Array:
        offers = self.market.offers
        return offers.supplier[offers.usual]

    def by_usual_supplier(self, amounts: Array) -> Array:
        """Add up the items' `amounts` for each supplier."""
        return np.bincount(self.usual_supplier, amounts, len(self.market.terms.names))
