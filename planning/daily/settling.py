"""Settle which rows are ordered for, and on whose history and stock, before anything is forecast."""

from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Array
from ..core.catalogue import Catalogue
from ..core.market import Market
from ..core.position import Position, Schedule
from ..core.settings import Settings
from ..ordering.expiry import Perishable
from ..reading.items.overrides import Overrides
from ..reading.order_inputs import OrderInputs
from ..warehouse.network import Network
from .successors import (
    earliest_in_chains,
    final_successors,
    merge_into_successors,
    merged_forecasts,
    moved_to_successors,
)


class Settled(NamedTuple):
    """The rows of the input that could be read, with each replaced item merged into its successor.

    Attributes:
        rows: Those rows of the input. The other fields have an entry for each of them.
        catalogue: The items. A store's lead time and lot sizes are those of a transfer.
        position: Their stock and open orders.
        next_due: The day number on which the first of those orders is due, or NaN.
        promised: Their customers' orders.
        overrides: The user's own decisions.
        is_empty: Whether each is known to have no stock on hand.
        perishable: When their stock expires, or None if none can.
        expired: The units that have already expired, which `position` excludes.
        own_forecast: The user's forecast by row and period, or None.
        network: The warehouse and its stores.
        market: The offers for the rows that are bought from suppliers, or None if no terms or cash limit apply.
        retired: By row, why an item is no longer ordered.
        stranded: By row, why the warehouse cannot supply a store.
    """

    rows: Array
    catalogue: Catalogue
    position: Position
    next_due: Array
    promised: Schedule
    overrides: Overrides
    is_empty: Array
    perishable: Perishable | None
    expired: Array
    own_forecast: Array | None
    network: Network
    market: Market | None
    retired: dict[int, str]
    stranded: dict[int, str]

    @property
    def in_use(self) -> Array:
        """Whether each row may get an order or a transfer."""
        in_use = np.ones(len(self.rows), dtype=bool)
        in_use[[*self.retired, *self.stranded]] = False
        return in_use

    @property
    def bought_rows(self) -> Array:
        return np.flatnonzero(~self.network.is_store)


def settle(inputs: OrderInputs, settings: Settings) -> Settled:
    rows = inputs.catalogue.usable_rows()
    catalogue = inputs.catalogue.take(rows)
    position, lots, expired, reserved, _, next_due, promised, is_counted = inputs.holdings.take(rows)
    own_forecast = None if inputs.forecast is None else inputs.forecast[rows]

    retired = dict.fromkeys(np.flatnonzero(inputs.discontinued[rows]).tolist(), "discontinued")
    replaced_by = inputs.replaced_by[rows]
    if replaced_by.any():
        successors = final_successors(catalogue, replaced_by)
        retired |= _replacements(catalogue.items, replaced_by, successors)
        catalogue, position = merge_into_successors(catalogue, position, successors)
        lots = lots._replace(rows=successors[lots.rows])
        promised = promised._replace(rows=successors[promised.rows])
        next_due = earliest_in_chains(next_due, successors)
        reserved = moved_to_successors(reserved, successors)
        own_forecast = None if own_forecast is None else merged_forecasts(own_forecast, successors)

    is_depot = inputs.at_warehouse[rows]
    network = Network.of(catalogue.items, is_depot, settings.warehouse, inputs.transfer_time, settings.review_period)
    can_expire = len(lots.rows) or np.isfinite(catalogue.shelf_life).any()
    bought_rows = rows[~network.is_store]
    return Settled(
        rows=rows,
        catalogue=network.with_transfers_as_supply(catalogue),
        position=position,
        next_due=next_due,
        promised=promised,
        overrides=inputs.overrides.take(rows),
        is_empty=is_counted & (position.on_hand <= 0),
        perishable=Perishable(lots, reserved, catalogue.shelf_life) if can_expire else None,
        expired=expired,
        own_forecast=own_forecast,
        network=network,
        market=inputs.market.take(bought_rows) if inputs.market and len(bought_rows) else None,
        retired=retired,
        stranded=_stranded_stores(catalogue, network),
    )


def _replacements(items: Array, replaced_by: Array, successors: Array) -> dict[int, str]:
    """Return, for each item that names another as its successor, what has become of it."""
    texts = {}
    for row in np.flatnonzero((replaced_by != "") & (replaced_by != items)).tolist():
        if successors[row] == row:
            texts[row] = (
                f"replaced by '{replaced_by[row]}', which is not among the planned items and so inherits nothing"
            )
        else:
            texts[row] = f"replaced by '{items[successors[row]]}', which has its history and its stock"
    return texts


def _stranded_stores(catalogue: Catalogue, network: Network) -> dict[int, str]:
    lacks_depot = network.is_store.copy()
    lacks_depot[network.outlets] = False
    spoils = network.is_store & (catalogue.shelf_life <= network.transfer_time)
    causes = {
        f"the item's row at {network.name} is not planned": lacks_depot,
        "its shelf life is no longer than the transfer time": spoils,
    }
    return {row: cause for cause, applies in causes.items() for row in np.flatnonzero(applies).tolist()}
