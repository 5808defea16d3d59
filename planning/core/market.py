"""The suppliers' offers for each item, and their terms for an order as a whole."""

from datetime import date
from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Array
from ...tolerances import ARITHMETIC


class Terms(NamedTuple):
    """The terms of delivery, with an entry per supplier.

    Attributes:
        names: The supplier's name.
        minimum: The minimum value of an order.
        freight: The freight charge per delivery.
        free_from: The order value from which freight is free, or infinity.
        order_cycle: The least number of days between orders, or NaN if it takes one at any review.
        last_order: The day number of the last order that is known, or NaN.
    """

    names: Array
    minimum: Array
    freight: Array
    free_from: Array
    order_cycle: Array
    last_order: Array

    @property
    def couples_lines(self) -> Array:
        """Whether each supplier has a minimum or a freight charge, so that its order lines must be chosen together."""
        return (self.minimum > 0) | (self.freight > 0)

    def with_orders(self, suppliers: Array, days: Array) -> "Terms":
        """Return the terms once it is known that these suppliers got orders on these days. A supplier may be -1."""
        last_order = self.last_order.copy()
        np.fmax.at(last_order, suppliers[suppliers >= 0], days[suppliers >= 0])
        return self._replace(last_order=last_order)

    def days_to_wait(self, today: date) -> Array:
        """Return the days until each supplier's order cycle lets it get another order, or zero if it may today."""
        days_since = np.maximum(today.toordinal() - self.last_order, 0)
        return np.fmax(self.order_cycle - days_since, 0)

    def name_of(self, supplier: int) -> str:
        """Return a supplier's name for use in a sentence, even if the files give it none."""
        return self.names[supplier] or "the supplier"

    def freight_on(self, values: Array, delivered: Array) -> Array:
        """Return each supplier's freight charge, given the value of its order and whether it delivers at all."""
        return np.where(delivered & (values < self.free_from * (1 - ARITHMETIC)), self.freight, 0)


class Offers(NamedTuple):
    """The offers, sorted by item.

    An offer is a run of one supplier's price breaks that have the same lead time, minimum order and pack size.

    Attributes:
        item: The item's row in the catalogue.
        supplier: The supplier's index in `Terms`.
        breaks: The quantity from which each price applies, in increasing order, padded with infinity.
        prices: The unit price from each break on, padded with NaN.
        lead_time: The lead time in periods.
        min_order: The minimum order quantity.
        limit: The quantity from which the same supplier's next offer applies instead, or infinity.
        pack_size: The units in a pack.
        code: The supplier's code for the item.
        usual: True for exactly one offer of each item, which is the one that its reorder policy assumes.
    """

    item: Array
    supplier: Array
    breaks: Array
    prices: Array
    lead_time: Array
    min_order: Array
    limit: Array
    pack_size: Array
    code: Array
    usual: Array

    def rows(self, rows: Array) -> "Offers":
        """Return some of the offers, chosen by index or by mask."""
        return Offers(*(column[rows] for column in self))

    def take(self, items: Array) -> "Offers":
        """Return the offers for some items, which must be sorted and are renumbered from zero."""
        kept = self.rows(np.isin(self.item, items))
        return kept._replace(item=np.searchsorted(items, kept.item))

    def value_of(self, quantities: Array) -> Array:
        """Return the value of each quantity under all-units discounts, or zero if it has no price.

        `quantities` has a row per offer.
        """
        breaks_reached = (quantities[..., None] >= self.breaks[:, None, 1:]).sum(axis=2)
        return np.nan_to_num(np.take_along_axis(self.prices, breaks_reached, axis=1)) * quantities


class Market(NamedTuple):
    """All that is known about the suppliers."""

    offers: Offers
    terms: Terms

    def take(self, items: Array) -> "Market":
        """Return the market for some items, which must be sorted and are renumbered from zero."""
        return Market(self.offers.take(items), self.terms)
