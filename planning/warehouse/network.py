"""The links between a warehouse's rows and the rows of the stores that it supplies.

A *depot* is the warehouse's row for one item. Its *outlets* are the rows that draw on its stock: the item's stores, and
the depot itself for any customers of its own. As an outlet, a depot has no lead time and no stock, so its *request* is
the stock that it keeps back for those customers.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Array, replaced
from ...tolerances import ARITHMETIC
from ..core.catalogue import Catalogue
from ..core.position import Position
from ..forecasting.series import sum_by_group
from ..reading.tables.keys import Keys


class Network(NamedTuple):
    """A warehouse and its stores. Without a warehouse, it has no rows.

    Attributes:
        name: The warehouse's location.
        transfer_time: The time from the warehouse to a store, in periods.
        review_period: The time between transfers, in periods.
        is_depot: Whether each row of the catalogue is at the warehouse.
        is_store: Whether each row is at another location, and so is not bought from a supplier.
        outlets: The rows of the outlets. A store is not among them if its item has no depot.
        sources: For each outlet, the index of its depot among the `depots`.
    """

    name: str
    transfer_time: float
    review_period: int
    is_depot: Array
    is_store: Array
    outlets: Array
    sources: Array

    @classmethod
    def of(cls, items: Array, is_depot: Array, name: str | None, transfer_time: float, review_period: int) -> "Network":
        """Link each row to the depot with the same item code."""
        if name is None:
            no_rows = np.zeros(0, dtype=int)
            return cls("", 0.0, review_period, is_depot, is_depot, no_rows, no_rows)
        sources = Keys(items).rows_in(Keys(items[is_depot]))
        # If a code is repeated at the warehouse, the stores use its first row, but each row serves its own customers.
        sources[is_depot] = np.arange(np.count_nonzero(is_depot))
        outlets = np.flatnonzero(sources >= 0)
        return cls(name, transfer_time, review_period, is_depot, ~is_depot, outlets, sources[outlets])

    @property
    def depots(self) -> Array:
        return np.flatnonzero(self.is_depot)

    def total(self, outlet_values: Array) -> Array:
        """Add up a value, or a row of values, over each depot's outlets."""
        depot_count = len(self.depots)
        if outlet_values.ndim == 1:
            return np.bincount(self.sources, outlet_values, depot_count)
        return sum_by_group(self.sources, outlet_values, depot_count)

    def next_transfer(self, arrival: Array) -> Array:
        """Return the time of the first transfer that can use a delivery. Today's uses only what is on hand."""
        reviews = np.ceil(arrival / self.review_period - ARITHMETIC)
        return np.maximum(reviews, 1) * self.review_period

    def with_transfers_as_supply(self, catalogue: Catalogue) -> Catalogue:
        """Return the catalogue with the stores' lead times and lot sizes set by the transfer, not by the supplier.

        A pack size that a store shares with its depot is the supplier's. Any other is the unit of its transfers.
        """
        has_own_pack = np.zeros(len(catalogue), dtype=bool)
        has_own_pack[self.outlets] = catalogue.pack_size[self.outlets] != catalogue.pack_size[self.depots][self.sources]
        pack_size = np.where(self.is_store & ~has_own_pack, 1, catalogue.pack_size)
        # Goods age on the way, so they keep for less time at a store. One that they cannot reach in time is not
        # planned.
        life_left = catalogue.shelf_life - self.transfer_time
        shelf_life = np.where(self.is_store & (life_left > 0), life_left, catalogue.shelf_life)
        catalogue = _with_free_supply(catalogue, self.is_store, self.transfer_time)
        return replace(catalogue, pack_size=pack_size, shelf_life=shelf_life)

    def as_outlets(self, catalogue: Catalogue) -> Catalogue:
        """Return the catalogue with each depot as the outlet for its own customers, which no limit applies to."""
        is_depot = self.is_depot
        return replace(
            _with_free_supply(catalogue, is_depot, 0.0),
            pack_size=np.where(is_depot, 1, catalogue.pack_size),
            max_stock=np.where(is_depot, np.inf, catalogue.max_stock),
            least_stock=np.where(is_depot, 0, catalogue.least_stock),
        )

    def without_depots_stock(self, position: Position) -> Position:
        """Return the position of the rows as outlets. A depot keeps only the orders of its own customers."""
        keeps = ~self.is_depot
        units = position.units * (keeps[position.rows] | (position.units < 0))
        return position._replace(on_hand=position.on_hand * keeps, backlog=position.backlog * keeps, units=units)

    def with_deliveries_at_transfers(self, position: Position) -> Position:
        """Return the position with each of the depots' open orders due at the first transfer that can use it.

        The orders of a depot's own customers are left out, since they are among its outlets' requests.
        """
        position = position.ignoring_customers_from(np.where(self.is_depot, 0, np.inf))
        is_at_depot = self.is_depot[position.rows]
        return position._replace(times=np.where(is_at_depot, self.next_transfer(position.times), position.times))

    def with_depots(self, catalogue: Catalogue, depots: Catalogue) -> Catalogue:
        """Return the catalogue with the lead times of the `depots`, and with their outlets' sales as their history."""
        history = catalogue.history
        if history is not None:
            history = replaced(history, self.depots, self.total(history[self.outlets]))
        return replace(
            catalogue, lead_time=replaced(catalogue.lead_time, self.depots, depots.lead_time), history=history
        )


def _with_free_supply(catalogue: Catalogue, mask: Array, lead_time: float) -> Catalogue:
    """Give the rows of `mask` this constant lead time, and no order cost, minimum order or order cycle."""
    return replace(
        catalogue,
        lead_time=np.where(mask, lead_time, catalogue.lead_time),
        order_cost=np.where(mask, 0, catalogue.order_cost),
        min_order=np.where(mask, 0, catalogue.min_order),
        order_cycle=None if catalogue.order_cycle is None else np.where(mask, np.nan, catalogue.order_cycle),
        lead_time_sd=None if catalogue.lead_time_sd is None else np.where(mask, 0, catalogue.lead_time_sd),
    )
