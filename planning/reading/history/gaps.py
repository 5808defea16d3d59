"""Find the periods of a history in which demand was not observed.

These are the periods that --exclude leaves out, those in which --in-stock shows that an item was out of stock (so that
its demand is censored), and those between the end of the history and --today.
"""

import re
from datetime import timedelta

import numpy as np

from ....errors import InputError
from ....runtime.arrays import Array
from ....runtime.plurals import count_of
from ....sheets.numbers import flag_or_number
from ...core.calendar import Calendar
from .. import kinds
from ..layout.dates import parse_date
from ..opening import open_table
from ..questions import Reading
from ..sources.source import Source
from .wide import NO_PERIOD_COLUMNS, History, read_period_columns

# A run of digits or of letters. '2024-09' and 'Sep 2024' each have two, and '2024-09-30' has three.
_DATE_PART = re.compile(r"\d+|[^\W\d]+")


def mark_observed_periods(
    history: History | None, in_stock: Source | None, reading: Reading
) -> tuple[History | None, Array | None]:
    """Return the history up to today, and a mask of its cells in which demand was observed, or None if it always was.

    The demand in excluded periods is set to zero in place.
    """
    if history is None:
        if in_stock is not None or reading.settings.exclude:
            raise InputError("--exclude and --in-stock need a history, but demand is given as a rate")
        return None, None
    account = reading.accounts["history"]
    history, added_count = _end_at_today(history, reading)
    if in_stock is None and not reading.settings.exclude and not added_count:
        return history, None

    observed = np.ones(history.cells.shape, dtype=bool)
    if in_stock is not None:
        with reading.in_file(in_stock):
            observed = _read_in_stock(in_stock, history, reading)

    excluded = _excluded_periods(history.calendar, reading)
    account.leave_out(history.cells[:, excluded], "periods left out by --exclude")
    observed[:, excluded] = False
    history.cells[:, excluded] = 0

    observed[:, len(history.calendar.names) - added_count :] = False
    return history, observed


def _end_at_today(history: History, reading: Reading) -> tuple[History, int]:
    """Cut or pad a history to end just before the period of --today. Also return how many periods were added."""
    today = reading.settings.today
    calendar = history.calendar
    cells = history.cells
    if today is None or not calendar.dated:
        return history, 0

    past_count = sum(calendar.after(day) <= today for day in calendar.names)
    missing_count = calendar.periods_until(today)
    if not past_count or missing_count > len(calendar.names):
        raise InputError(f"--today is {today}, but the history runs from {calendar.span}")
    if missing_count <= 0:
        reading.accounts["history"].leave_out(cells[:, past_count:], "dated in today's period or later")
        return history._replace(cells=cells[:, :past_count], calendar=calendar.part(slice(past_count))), 0

    reading.notes.append(
        f"The history ends {count_of(missing_count, calendar.period)} before today's; that demand is taken as unknown."
    )
    longer_calendar = calendar._replace(names=(*calendar.names, *map(calendar.ahead, range(missing_count))))
    padded_cells = np.pad(cells, ((0, 0), (0, missing_count)))
    return history._replace(cells=padded_cells, calendar=longer_calendar), missing_count


def _excluded_periods(calendar: Calendar, reading: Reading) -> Array:
    """Return a mask of the periods that overlap any range of --exclude."""
    excluded = np.zeros(len(calendar.names), dtype=bool)
    for text in reading.settings.exclude:
        overlapping = _periods_in_range(text, calendar, day_first=reading.settings.date_order != "mdy")
        if not overlapping.any():
            raise InputError(f"--exclude: '{text}' covers none of the periods {calendar.span}")
        excluded |= overlapping

    if excluded.all():
        raise InputError("--exclude: leaves no periods at all")
    if excluded.any():
        reading.notes.append(f"{np.count_nonzero(excluded)} {calendar.period}s are left out on request.")
    return excluded


def _periods_in_range(text: str, calendar: Calendar, day_first: bool) -> Array:
    """Return a mask of the periods that overlap 'FIRST:LAST', including both ends.

    The ends are dates or labels. A text with no colon is both the first and the last.
    """
    ends = [end.strip() for end in text.split(":")]
    first = ends[0]
    last = ends[-1]

    if not calendar.dated:
        for label in (first, last):
            if label.lower() not in calendar.names:
                raise InputError(f"--exclude: '{label}' is not one of the periods {calendar.span}")
        indices = np.arange(len(calendar.names))
        return (indices >= calendar.names.index(first.lower())) & (indices <= calendar.names.index(last.lower()))

    first_day = parse_date(first, day_first)
    last_day = parse_date(last, day_first)
    if not (first_day and last_day and len(ends) <= 2):
        raise InputError(f"--exclude: '{text}' is not of the form 2024-08-01:2024-09-30")
    if len(_DATE_PART.findall(last)) == 2:  # A range that ends with a month includes all of that month.
        last_day = Calendar("month").after(last_day) - timedelta(1)
    return np.array([start <= last_day and calendar.after(start) > first_day for start in calendar.names])


def _read_in_stock(source: Source, history: History, reading: Reading) -> Array:
    """Return a mask of the history's cells in which the item was in stock. It was, unless the file says otherwise."""
    table = open_table(source, kinds.BY_PERIOD, reading)
    stock = read_period_columns(table, flag_or_number)
    if stock is None:
        raise InputError(NO_PERIOD_COLUMNS)
    if stock.faults:  # Some cell is neither a number nor yes or no.
        row, fault = next(iter(stock.faults.items()))
        reworded = fault.replace("the demand ", "").replace("a usable number", "true or false")
        raise InputError(f"row {table.line_numbers[row]}: {reworded}")

    rows = history.keys.join(stock.keys, table.name, reading.notes)
    columns = _match_periods(history.calendar, stock.calendar)
    if (columns < 0).all():
        raise InputError(f"its periods, {stock.calendar.span}, are not the history's, {history.calendar.span}")

    out_of_stock = (stock.cells <= 0)[rows][:, columns] & (rows >= 0)[:, None] & (columns >= 0)
    reading.notes.append(
        f"{table.name}: the shelf was empty in {out_of_stock.mean():.1%} of the periods, which do not count."
    )
    return ~out_of_stock


def _match_periods(history: Calendar, other: Calendar) -> Array:
    """Return the index in `other` of each of the history's periods, or -1."""
    index_of_name = {name: index for index, name in enumerate(other.names)}
    if other.dated and history.dated and other.period == history.period:
        # Dates match if they fall in the same period, since two files may name a week by different weekdays.
        index_of_offset = {history.periods_until(day): index for day, index in index_of_name.items()}
        return np.array([index_of_offset.get(history.periods_until(day), -1) for day in history.names])
    return np.array([index_of_name.get(name, -1) for name in history.names])
