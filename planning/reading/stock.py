"""What an order list needs beyond a catalogue: the stock today, what is on its way, and a forecast of the user's."""

import math
from datetime import date
from typing import Any

import numpy as np

from ...errors import InputError
from ...models.laws.pmf import Array
from ..core.calendar import Calendar
from ..core.catalogue import Catalogue
from ..core.position import Position
from ..core.settings import DAYS
from .attributes import Attributes
from .dates import date_of
from .keys import Keys
from .names import KEY_ROLES, ORDER_ROLES
from .questions import Reading
from .still_to_come import still_to_come
from .stock_rows import ordinals_in
from .table import SourceTable
from .wide import by_period


def today_of(calendar: Calendar) -> date:
    return calendar.ahead(0) if calendar.dated else date.today()


def read_position(catalogue: Catalogue, attributes: Attributes, open_orders: Any, reading: Reading) -> Position:
    """Each oddity is noted once, and on the rows that have it."""

    def remark(rows: Array, text: str) -> None:
        rows = np.unique(rows)
        if len(rows):
            reading.notes.append(f"{len(rows):,} items, such as '{catalogue.items[rows[0]]}': {text}.")
        for row in rows.tolist():
            catalogue.remarks[row] = "; ".join(filter(None, [catalogue.remarks.get(row), text]))

    if not attributes.has("on hand") and not reading.settings.backtest:  # A backtest starts from stock of its own.
        reading.ask(
            "has no column of stock on hand; give --stock FILE, or name it with --column 'on hand=HEADER'",
            "--column",
            "on hand=HEADER",
        )
    on_hand, backlog = attributes.get("on hand", signed=True), abs(attributes.get("backlog", 0, signed=True))
    remark(np.flatnonzero(np.isnan(on_hand)), "no stock is given, so it is taken as zero")
    # A column of what is available has the reserved stock taken off already.
    if not any("available" in table.heading("on hand").lower() for table, _ in attributes.holding("on hand")):
        reserved = attributes.get("reserved", 0)
        remark(np.flatnonzero(reserved > 0), "reserved stock is not counted as on hand")
        on_hand = on_hand - reserved
    lost = reading.settings.lost_sales
    remark(
        np.flatnonzero(on_hand < 0),
        "the stock is negative, and is taken as " + ("zero" if lost else "owed to customers"),
    )
    backlog, on_hand = backlog if lost else np.fmax(backlog, -on_hand), np.fmax(on_hand, 0)
    rows, times, units = np.zeros(0, dtype=int), np.zeros(0), np.zeros(0)
    if open_orders is not None:
        with reading.of(open_orders) as source:
            rows, times, units = _open_orders(source, catalogue, reading)
    remark(rows[times < 0], "an open order is overdue, and is counted as arriving now")
    remark(rows[np.isnan(times)], "an open order has no date, and is taken to arrive within the lead time")
    # A total that the list of orders already covers is not counted twice.
    undated = attributes.get("on order", 0) - np.bincount(rows, units, len(catalogue))
    more = np.flatnonzero(undated > 0)
    rows, times, units = (
        np.append(rows, more),
        np.append(times, np.full(len(more), math.nan)),
        np.append(units, undated[more]),
    )
    times = np.where(np.isnan(times), np.floor(np.nan_to_num(catalogue.lead_time[rows]) / 2), np.maximum(times, 0))
    dated = "" if catalogue.calendar.dated else ", by this computer's clock, as the demand has no dates"
    reading.notes.append(f"Today is {today_of(catalogue.calendar)}{dated}.")
    return Position.of(on_hand, backlog, rows, times, units)


def _open_orders(source: Any, catalogue: Catalogue, reading: Reading) -> tuple[Array, Array, Array]:
    """Each order's row in the catalogue, the period that it is due in, and its units."""
    table = SourceTable(source, ORDER_ROLES, reading, listed=True)
    if not len(table.codes):
        return np.zeros(0, dtype=int), np.zeros(0), np.zeros(0)
    if "quantity" not in table.roles:
        raise InputError("has no quantity column; name it with --column quantity=HEADER")
    keys, units = Keys.of(table), still_to_come(table)
    if keys.locations is None and catalogue.locations is not None and len(set(catalogue.items)) < len(catalogue):
        raise InputError("has no location column, but items are kept at several; name it with --column location=HEADER")
    rows, times = keys.rows_in(Keys(catalogue.items, catalogue.locations)), np.full(len(units), math.nan)
    if "due date" in table.roles:
        days, places = np.unique(np.nan_to_num(ordinals_in(table, table.roles["due date"])), return_inverse=True)
        due = [_period_of(date.fromordinal(int(day)), catalogue.calendar) if day else math.nan for day in days]
        times = np.array(due)[places]
    reading.notes.append(table.understood())
    if unknown := np.count_nonzero(rows < 0):
        reading.notes.append(
            f"{unknown:,} open orders are for unknown items, such as '{keys.items[rows.argmin()]}', and are left out."
        )
    kept = (rows >= 0) & (units > 0)
    return rows[kept], times[kept], units[kept]


def _period_of(day: date, calendar: Calendar) -> float:
    return calendar.periods_until(day) if calendar.dated else (day - date.today()).days // DAYS[calendar.period]


def read_forecast(source: Any, catalogue: Catalogue, reading: Reading) -> Array:
    """A column for each period from today, which is NaN where the file says nothing."""
    with reading.of(source) as source:
        table, calendar = SourceTable(source, KEY_ROLES, reading), catalogue.calendar
        if (given := by_period(table)) is not None:
            cells, names = given.cells, given.calendar.names
            for row, fault in given.faults.items():
                raise InputError(f"row {table.lines[row]}: {fault}")
            if given.calendar.period not in ("", None, calendar.period):
                raise InputError(f"is by {given.calendar.period}, but the history is by {calendar.period}")
        else:
            headed = {
                column: date_of(table.layout.headers[column][-1], reading.settings.date_order != "mdy")
                for column in table.unused()
            }
            if not any(headed.values()):
                raise InputError("has no columns headed by dates or periods; it must be shaped like the history")
            column = next(column for column, day in headed.items() if day)
            cells, names = table.block(table.codes[:, [column]]), (headed[column],)
        if (cells < 0).any():
            raise InputError(
                f"row {table.lines[(cells < 0).any(axis=1).argmax()]}: a forecast must be a number from zero up"
            )
        if isinstance(names[0], date):
            ahead = np.array([_period_of(name, calendar) for name in names if name], dtype=int)
        else:
            ahead = np.arange(len(names)) - sum(name in calendar.names for name in names)
        if ahead.max() < 0 or ahead.max() > 1000:
            raise InputError(f"its periods, {names[0]} to {names[-1]}, are not those from today, {today_of(calendar)}")
        rows = Keys(catalogue.items, catalogue.locations).joined(Keys.of(table), table.name, reading.notes)
    forecast = np.full((len(catalogue), ahead.max() + 1), math.nan, dtype=np.float32)
    forecast[:, ahead[ahead >= 0]] = np.where(rows[:, None] >= 0, cells[rows][:, ahead >= 0], math.nan)
    reading.notes.append(
        f"{table.name} gives the mean demand where it has one, up to {ahead.max() + 1} {calendar.period}s ahead."
    )
    return forecast
