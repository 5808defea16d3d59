"""A stock file's rows brought to one for each item: batches and bins add up, and of dated counts the latest stands."""

from datetime import date

import numpy as np

from ...errors import InputError
from ...models.laws.pmf import Array
from ...sheets.grid import text_of
from ...sheets.numbers import INVALID
from .keys import Keys
from .sales import days_of
from .table import SourceTable

COUNTED_ON = ("date", "count date", "stock date", "inventory date", "snapshot date", "as of", "as of date", "datum")
EXPIRES_ON = ("expiry date", "expiry", "expiration date", "expiration", "expires", "best before", "use by", "mhd")
# These belong to a row. Others, such as what is on order, are the item's, and are often repeated on each of its rows.
ADDED_UP = ("on hand", "reserved")


def combine(stock: SourceTable, today: date) -> None:
    groups, last = Keys.of(stock).grouped()
    if (counted := _days(stock, COUNTED_ON)) is not None:
        latest = np.full(len(last), -np.inf)
        np.fmax.at(latest, groups, counted)
        current = ~(np.nan_to_num(counted, nan=-np.inf) < latest[groups])
        if older := np.count_nonzero(~current):
            stock.notes.append(f"{stock.name}: {older:,} rows have a later count of their item, and were left out.")
            stock.keep(current)
            groups, last = Keys.of(stock).grouped()
    units = {role: stock.numbers(role) for role in ADDED_UP if role in stock.roles}
    if (expires := _days(stock, EXPIRES_ON)) is not None and "on hand" in units:
        expired = (expires < today.toordinal()) & (units["on hand"] > 0)
        said = f"{stock.name}: {units['on hand'][expired].sum():,.10g} units had expired by {today}, and were left out"
        stock.notes.append(f"{said}. Stock that expires later counts in full.")
        units["on hand"] = np.where(expired, 0, units["on hand"])
    if len(last) < len(groups):
        stock.notes.append(f"{stock.name}: the stock of {len(groups):,} rows was added up for {len(last):,} items.")
        if blank := np.count_nonzero(np.isnan(units.get("on hand", 0))):
            stock.notes.append(f"{stock.name}: {blank:,} rows give no stock, and add nothing.")
    # An item's other figures come from its first row, unless a later one has a fault to point at.
    kept = np.unique(groups, return_index=True)[1]
    faulty = np.flatnonzero(np.any([values == INVALID for values in units.values()], axis=0))
    kept[groups[faulty]] = faulty
    stock.keep(kept)
    for role, values in units.items():
        given = np.bincount(groups, ~np.isnan(values)) > 0
        stock.totals[role] = np.where(given, np.bincount(groups, np.where(np.isnan(values), 0, values)), np.nan)


def _days(table: SourceTable, headings: tuple[str, ...]) -> Array | None:
    column = table.take_column(headings)
    return None if column is None else ordinals_in(table, column)


def ordinals_in(table: SourceTable, column: int) -> Array:
    """A column of dates as day numbers, with NaN for a blank."""
    distinct, places = np.unique(table.codes[:, column], return_inverse=True)
    cells = [table.grid.values[code] for code in distinct]
    days = days_of(table, cells)
    for cell in (cell for cell, day in zip(cells, days, strict=True) if cell != "" and not day):
        raise InputError(f"the {table.layout.heading(column).lower()} '{text_of(cell)[:40]}' is not a date")
    return np.array([day.toordinal() if day else np.nan for day in days])[places]
