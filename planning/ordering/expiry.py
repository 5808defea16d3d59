"""Estimate the stock that will expire unsold, if the first to expire is sold first and demand equals its forecast."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Array, earlier_totals
from ..core.position import Position, Schedule


class Perishable(NamedTuple):
    """The stock that has an expiry date, and each item's reserved units and shelf life."""

    lots: Schedule
    reserved: Array
    shelf_life: Array


def expiring_unsold(position: Position, stock: Perishable, sales_until: Callable[[Array, Array], Array]) -> Array:
    """Return the units of each item that will expire before they are sold.

    That is the largest excess, over all times t, of the stock that expires by t over the mean demand until t.
    Reservations and the backlog take the oldest stock first. Stock with no expiry date lasts one shelf life from today.
    `sales_until` gives the mean demand of some rows until some times.
    """
    lots, reserved, shelf_life = stock
    item_count = len(shelf_life)
    unexpired = lots.times > 0
    dated_stock = np.bincount(lots.rows, lots.units * unexpired, item_count)
    undated_stock = np.maximum(position.on_hand + reserved - dated_stock, 0)

    # An item's undated stock counts as one more lot.
    perishable = np.flatnonzero(np.isfinite(shelf_life) & (undated_stock > 0))
    rows = np.append(lots.rows[unexpired], perishable)
    times = np.append(lots.times[unexpired], shelf_life[perishable])
    units = np.append(lots.units[unexpired], undated_stock[perishable])
    order = np.lexsort((times, rows))
    rows = rows[order]
    times = times[order]
    units = units[order]

    expired_by_then = earlier_totals(rows, units) + units
    excess = expired_by_then - sales_until(rows, times) - (reserved + position.backlog)[rows]

    unsold = np.zeros(item_count)
    np.maximum.at(unsold, rows, excess)
    return np.minimum(np.rint(unsold), position.on_hand)
