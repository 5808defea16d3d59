"""Read the drivers of demand: explanatory variables such as prices, promotions and events.

Each driver has a table with a column for each period, like the history, and its columns may continue into the future.
"""

import math
from collections.abc import Mapping
from datetime import date

import numpy as np

from ....errors import InputError
from ....runtime.arrays import Array
from ....sheets.numbers import flag_or_number
from ...core.calendar import Calendar
from ...core.catalogue import Catalogue
from .. import kinds
from ..opening import open_table
from ..questions import Reading
from ..sources.source import Source
from ..tables.keys import Keys
from ..tables.table import SourceTable
from .wide import NO_PERIOD_COLUMNS, check_same_period, read_period_columns

MAX_DRIVERS = 12
# Columns that are further than this many periods beyond the history are ignored.
MAX_PERIODS_AHEAD = 400


def read_drivers(sources: Mapping[str, Source], catalogue: Catalogue, reading: Reading) -> Array:
    """Return the drivers as an array indexed by item, period and driver, with NaN where a table gives no value.

    `sources` has each driver's table by its name. Periods are counted from the start of the history.
    """
    if catalogue.history is None:
        raise InputError("--driver needs a history, but demand is given as a rate")
    if len(sources) > MAX_DRIVERS:
        raise InputError(f"drivers: give at most {MAX_DRIVERS}")

    matrices = []
    for name, source in sources.items():
        with reading.in_file(source):
            matrices.append(_read_driver(name, source, catalogue, reading))

    period_count = max(matrix.shape[1] for matrix in matrices)
    drivers = np.full((len(catalogue), period_count, len(matrices)), math.nan, dtype=np.float32)
    for index, matrix in enumerate(matrices):
        drivers[:, : matrix.shape[1], index] = matrix
    return drivers


def _read_driver(name: str, source: Source, catalogue: Catalogue, reading: Reading) -> Array:
    """Return one driver's values, with a row for each item and a column for each period."""
    table = open_table(source, kinds.DRIVER, reading)
    driver = read_period_columns(table, flag_or_number)
    calendar = catalogue.calendar
    if driver is None:
        raise InputError(NO_PERIOD_COLUMNS)
    if driver.faults:  # Some cell is not a usable number.
        row, fault = next(iter(driver.faults.items()))
        raise InputError(f"row {table.line_numbers[row]}: {fault.replace('the demand', f'the {name}')}")
    check_same_period(driver.calendar, calendar)

    periods = _period_indices(driver.calendar, calendar)
    history_length = len(calendar.names)
    used = (periods >= 0) & (periods < history_length + MAX_PERIODS_AHEAD)
    if not (periods[used] < history_length).any():
        raise InputError(
            f"covers {driver.calendar.span}; its effect can be learnt only from the history, {calendar.span}"
        )

    rows = _match_rows(driver.keys, Keys(catalogue.items, catalogue.locations), table)
    period_count = max(periods[used].max() + 1, history_length)
    values = np.full((len(catalogue), period_count), math.nan, dtype=np.float32)
    values[:, periods[used]] = np.where(rows[:, None] >= 0, driver.cells[:, used].astype(np.float32)[rows], math.nan)

    past_values = values[:, :history_length]
    ranges = np.fmax.reduce(past_values, axis=1) - np.fmin.reduce(past_values, axis=1)
    if np.nanmax(ranges, initial=0) == 0:
        advice = " A blank is unknown, so write 0 where there was none." if np.isnan(values).any() else ""
        reading.notes.append(f"{table.name}: the {name} never changed in the history, so it has no effect.{advice}")
    periods_ahead = period_count - history_length
    reading.notes.append(f"{table.name} gives the {name} up to {periods_ahead} {calendar.period}s ahead.")
    return values


def _period_indices(driver: Calendar, history: Calendar) -> Array:
    """Return the index of each of a driver's periods, counted from the start of the history, or -1 if it has none."""
    history_length = len(history.names)
    if driver.dated and history.dated:
        # An offset is 0 for the first period after the history, and negative within it.
        index_of_offset = {history.periods_until(day): index for index, day in enumerate(history.names)}
        offsets = [history.periods_until(day) for day in driver.names if isinstance(day, date)]
        return np.array(
            [history_length + offset if offset >= 0 else index_of_offset.get(offset, -1) for offset in offsets]
        )

    # Labels are matched by name. Those that come after the history's last label are the periods that follow it.
    index_of_label = {label: index for index, label in enumerate(history.names)}
    indices = np.array([index_of_label.get(label, -1) for label in driver.names])
    if history_length - 1 in indices:
        last = int(indices.argmax())
        indices[last:] = np.arange(len(indices) - last) + history_length - 1
    return indices


def _match_rows(driver_keys: Keys, item_keys: Keys, table: SourceTable) -> Array:
    """Return each item's row in a driver's table, or -1.

    A row with no item code is a default for the items that have no row. If it names a location, it applies only there.
    """
    default_rows = np.flatnonzero(driver_keys.items == "")
    coded_rows = np.flatnonzero(driver_keys.items != "")
    if driver_keys.has_repeats():
        if not len(coded_rows):
            raise InputError("has several rows and names no item; head their column 'item', or keep one row for all")
        raise InputError("has more than one row for an item; keep one")

    rows = np.full(len(item_keys.items), -1)
    if len(coded_rows):
        # Where there is a default, an item with no row is expected, so the notes on the join are discarded.
        notes = [] if len(default_rows) else table.notes
        matches = item_keys.join(driver_keys.take(coded_rows), table.name, notes)
        rows = np.where(matches >= 0, coded_rows[matches], -1)

    def location_of(row: int) -> str:
        return "" if driver_keys.locations is None else driver_keys.locations[row]

    # The defaults for single locations are applied before the default for all.
    for row in sorted(default_rows.tolist(), key=lambda row: not location_of(row)):
        location = location_of(row)
        applies = item_keys.locations == location if location else True
        rows[(rows < 0) & applies] = row
    return rows
