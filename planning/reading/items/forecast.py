"""Read the user's own forecast of mean demand, from a table with a column for each coming period."""

import math
from datetime import date
from typing import Any

import numpy as np

from ....errors import InputError
from ....runtime.arrays import Array
from ...core.calendar import Calendar
from ...core.catalogue import Catalogue
from ...core.settings import DAYS
from .. import kinds
from ..history.wide import NO_PERIOD_COLUMNS, check_same_period, read_period_columns
from ..layout.dates import parse_date
from ..opening import open_table
from ..questions import Reading
from ..sources.source import Source
from ..tables.keys import Keys
from ..tables.table import SourceTable

# A forecast that reaches further ahead than this is taken to have the wrong dates.
MAX_PERIODS_AHEAD = 1000


def read_forecast(source: Source, catalogue: Catalogue, reading: Reading) -> Array:
    """Return a matrix with a row for each item and a column for each period from today. A missing value is NaN."""
    calendar = catalogue.calendar
    with reading.in_file(source):
        table = open_table(source, kinds.BY_PERIOD, reading)
        cells, names = _read_cells(table, calendar)
        has_negative = (cells < 0).any(axis=1)
        if has_negative.any():
            line_number = table.line_numbers[has_negative.argmax()]
            raise InputError(f"row {line_number}: a forecast must be a number from zero up")

        # Each column's period is counted from today's, and is negative if it lies in the past.
        if isinstance(names[0], date):
            periods = np.array([_periods_from_today(day, calendar) for day in names], dtype=int)
        else:
            # Labels are taken as consecutive periods, of which those that the history also has lie in the past.
            past_count = sum(name in calendar.names for name in names)
            periods = np.arange(len(names)) - past_count
        if periods.max() < 0 or periods.max() > MAX_PERIODS_AHEAD:
            raise InputError(f"its periods, {names[0]} to {names[-1]}, are not those from today, {calendar.today}")
        rows = Keys(catalogue.items, catalogue.locations).join(Keys.of(table), table.name, reading.notes)

    horizon = periods.max() + 1
    is_future = periods >= 0
    forecast = np.full((len(catalogue), horizon), math.nan, dtype=np.float32)
    forecast[:, periods[is_future]] = np.where(rows[:, None] >= 0, cells[rows][:, is_future], math.nan)
    reading.notes.append(
        f"{table.name} gives the mean demand where it has one, up to {horizon} {calendar.period}s ahead."
    )
    return forecast


def _read_cells(table: SourceTable, calendar: Calendar) -> tuple[Array, tuple[Any, ...]]:
    """Return the forecast's cells, and the date or label of each of their columns."""
    forecast = read_period_columns(table)
    if forecast is not None:
        if forecast.faults:  # Some cell is not a usable number.
            row, fault = next(iter(forecast.faults.items()))
            raise InputError(f"row {table.line_numbers[row]}: {fault}")
        check_same_period(forecast.calendar, calendar)
        return forecast.cells, forecast.calendar.names

    # A single column is not recognised as a series of periods, but is a valid forecast if a date heads it.
    day_first = table.settings.date_order != "mdy"
    for column in table.unused_columns():
        if day := parse_date(table.layout.headers[column][-1], day_first):
            table.used_columns.add(column)
            return table.parse_cells(table.codes[:, [column]]), (day,)
    raise InputError(NO_PERIOD_COLUMNS)


def _periods_from_today(day: date, calendar: Calendar) -> float:
    if calendar.dated:
        return calendar.periods_until(day)
    return (day - calendar.today).days // DAYS[calendar.period]
