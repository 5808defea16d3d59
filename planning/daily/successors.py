"""Pass the history, stock and open orders of each item that is `replaced by` another to its final successor."""

from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...runtime.arrays import Array, replaced
from ..core.catalogue import Catalogue
from ..core.position import Position
from ..reading.tables.keys import Keys


def final_successors(catalogue: Catalogue, replaced_by: Array) -> Array:
    """Return the row at the end of each row's chain of replacements, which is the row itself if it has no successor.

    `replaced_by` has the code of each item's direct successor, or "". A successor must be at the same location.
    """
    matches = Keys(replaced_by, catalogue.locations).rows_in(Keys(catalogue.items, catalogue.locations))
    direct = np.where((replaced_by != "") & (matches >= 0), matches, np.arange(len(catalogue)))

    # Each step doubles the length of chain that has been followed.
    final = direct
    for _ in range(len(catalogue).bit_length() + 1):
        final = final[final]

    in_cycle = np.flatnonzero(direct[final] != final)
    if len(in_cycle):
        item = catalogue.items[in_cycle[0]]
        raise InputError(f"'replaced by' goes round in a circle from '{item}'; end it at an item in use")
    return final


def moved_to_successors(values: Array, successors: Array) -> Array:
    """Return `values` with each row added to its final successor's row. A replaced row is left with zeros."""
    totals = np.zeros_like(values)
    np.add.at(totals, successors, values)
    return totals


def earliest_in_chains(days: Array, successors: Array) -> Array:
    """Return the earliest of the `days` in each final successor's chain. A replaced row is left with NaN."""
    earliest = np.full(len(days), np.nan)
    np.fmin.at(earliest, successors, days)
    return earliest


def merged_forecasts(forecast: Array, successors: Array) -> Array:
    """Return the user's forecasts, added up over each chain of items. A period that none of them has stays blank."""
    is_given = moved_to_successors(~np.isnan(forecast), successors)
    return np.where(is_given, moved_to_successors(np.nan_to_num(forecast), successors), np.nan)


def merge_into_successors(catalogue: Catalogue, position: Position, successors: Array) -> tuple[Catalogue, Position]:
    """Return the catalogue and the position with all demand and stock moved to the final successors."""
    history = catalogue.history
    known = catalogue.known
    is_replaced = successors != np.arange(len(catalogue))
    if history is not None and known is not None:
        # The merged demand counts as observed if any item of the chain was, of those that had begun to sell.
        history = history * known
        on_sale = np.maximum.accumulate(history > 0, axis=1)
        any_on_sale = moved_to_successors(on_sale, successors)
        known = np.where(any_on_sale, moved_to_successors(known & on_sale, successors), known)

    drivers = catalogue.drivers
    if drivers is not None:
        # The history that a successor inherits keeps its prices and promotions, unless the successor has its own.
        drivers = np.where(np.isnan(drivers), replaced(drivers, successors[is_replaced], drivers[is_replaced]), drivers)
    merged_catalogue = replace(
        catalogue,
        history=None if history is None else moved_to_successors(history, successors),
        known=known,
        drivers=drivers,
        demand_rate=moved_to_successors(catalogue.demand_rate, successors),
        demand_sd=np.sqrt(moved_to_successors(catalogue.demand_sd**2, successors)),
    )

    on_hand = moved_to_successors(position.on_hand, successors)
    backlog = moved_to_successors(position.backlog, successors)
    return merged_catalogue, Position.of(on_hand, backlog, successors[position.rows], position.times, position.units)
