"""Work out each item's inventory position today, from its stock on hand, its backlog and its open orders.

Stock that has expired or is reserved is not counted as on hand. Negative stock is a backlog, unless sales are lost. An
open order with no date is taken to arrive after half the item's lead time, rounded down to an integer number of
periods.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ....runtime.arrays import Array, earlier_totals
from ....runtime.plurals import count_of
from ...core.accounts import Account
from ...core.calendar import Calendar
from ...core.catalogue import Catalogue
from ...core.position import Position, Schedule
from ...core.settings import DAYS
from ..questions import Reading
from ..tables.stock_rows import stock_role
from .attributes import Attributes, JoinedTable
from .order_lines import OrderLines

# With more than this many values, a column 'available' that has only ones and zeros is taken to say yes or no, so the
# reserved units are not inferred from it.
_FEW_VALUES = 5


class Holdings(NamedTuple):
    """The stock and open orders of each item.

    Attributes:
        position: The usable stock on hand, the backlog and the deliveries to come.
        lots: The stock that has an expiry date.
        expired: The units that have already expired, which `position` excludes.
        reserved: The units that are reserved, which `position` also excludes.
        listed: The units to come according to the file of open orders. Any excess in a column 'on order' is omitted.
        next_due: The day number on which the first of those is due, or NaN.
        promised: The customers' orders that the backlog and the reserved stock do not already stand for.
        is_counted: Whether any file gives the item's stock, which is otherwise taken as zero.
    """

    position: Position
    lots: Schedule
    expired: Array
    reserved: Array
    listed: Array
    next_due: Array
    promised: Schedule
    is_counted: Array

    def take(self, rows: Array) -> "Holdings":
        parts: list[Any] = [part[rows] if isinstance(part, np.ndarray) else part.take(rows) for part in self]
        return Holdings(*parts)


def read_holdings(
    catalogue: Catalogue, attributes: Attributes, open_orders: OrderLines, customer_orders: OrderLines, reading: Reading
) -> Holdings:
    """Return the items' holdings. The lines are those that are outstanding."""
    settings = reading.settings
    if not attributes.has("on hand", "available") and not settings.backtest:  # A backtest sets its own initial stock.
        for table, _ in attributes.tables:
            if table.kind.is_stock:
                with reading.in_file(table.source):
                    table.require("on hand")
        question = "has no column of stock on hand; give --stock FILE, or name it with --column 'on hand=HEADER'"
        reading.ask(question, "--column", "on hand=HEADER")

    account = reading.accounts["stock"]
    stock, reserved, lots = _read_stock(attributes, catalogue.calendar, account)
    backlog = abs(attributes.numbers("backlog", 0, signed=True))
    total_on_order = attributes.numbers("on order", 0)

    taken_as = "zero" if settings.lost_sales else "owed to customers"
    # A store's row that was added for a successor gets the stock of the item that it replaces.
    lacks_stock = np.isnan(stock) & ~(attributes.is_store & attributes.is_added)
    _remark(catalogue, reading, np.flatnonzero(lacks_stock), "no stock is given, so it is taken as zero")
    _remark(catalogue, reading, np.flatnonzero(reserved > 0), "reserved stock is not counted as on hand")
    _remark(
        catalogue, reading, np.flatnonzero(stock - reserved < 0), f"the stock is negative, and is taken as {taken_as}"
    )
    account.leave_out(stock[stock < 0], f"negative, and taken as {taken_as}")

    # Expired stock is removed first, since it cannot serve a reservation.
    in_expired_lots = np.bincount(lots.rows, lots.units * (lots.times <= 0), len(catalogue))
    expired = np.fmin(in_expired_lots, np.fmax(stock, 0))
    account.leave_out(expired, "expired")
    net_stock = np.nan_to_num(stock) - expired - reserved
    on_hand = np.fmax(net_stock, 0)
    account.leave_out_all_but(on_hand, "reserved")
    account.leave_out_unplanned(on_hand, catalogue)
    if not settings.lost_sales:
        backlog = np.fmax(backlog, -net_stock) + 0.0
    reserved_in_stock = np.clip(np.nan_to_num(stock) - expired, 0, reserved)
    promised = _promised(customer_orders, reserved_in_stock + backlog, catalogue, reading)

    orders = open_orders.schedule(catalogue.calendar)
    overdue = orders.rows[orders.times < 0]
    undated = orders.rows[np.isnan(orders.times)]
    _remark(catalogue, reading, overdue, "an open order is overdue, and is counted as arriving now")
    _remark(catalogue, reading, undated, "an open order has no date, and is taken to arrive within the lead time")
    listed = np.bincount(orders.rows, orders.units, len(catalogue))
    if "open_orders" in reading.accounts:
        reading.accounts["open_orders"].leave_out_unplanned(listed, catalogue)
    rows, times, units = _expected_deliveries(orders, total_on_order - listed, catalogue.lead_time)

    next_due = np.full(len(catalogue), math.nan)
    np.fmin.at(next_due, open_orders.rows, open_orders.due_days)

    uses_clock = not (catalogue.calendar.dated or settings.today)
    explanation = ", by this computer's clock, as the demand has no dates" if uses_clock else ""
    reading.notes.append(f"Today is {catalogue.calendar.today}{explanation}.")
    position = Position.of(on_hand, backlog, rows, times, units)
    return Holdings(position, lots, expired, reserved, listed, next_due, promised, ~lacks_stock)


def _promised(lines: OrderLines, set_aside: Array, catalogue: Catalogue, reading: Reading) -> Schedule:
    """Return the customers' orders, less each item's units that are `set_aside`, which serve the earliest first."""
    rows, times, units = lines.schedule(catalogue.calendar)
    if not len(rows):
        return Schedule.empty()
    _remark(catalogue, reading, rows[~(times >= 0)], "a customer's order is overdue or has no date, and is due now")
    times = np.fmax(times, 0)
    order = np.lexsort((times, rows))
    rows, times, units = Schedule(rows[order], times[order], units[order])

    covered = np.clip(set_aside[rows] - earlier_totals(rows, units), 0, units)
    _remark(catalogue, reading, rows[covered > 0], "what is reserved or owed is taken as part of its customers' orders")
    account = reading.accounts["customer_orders"]
    account.leave_out(covered, "already reserved or owed")
    account.leave_out_unplanned(np.bincount(rows, units - covered, len(catalogue)), catalogue)
    remains = units > covered
    return Schedule(rows[remains], times[remains], (units - covered)[remains])


def _remark(catalogue: Catalogue, reading: Reading, rows: Array, text: str) -> None:
    """Add a remark to each of the rows whose item can be planned, and one note for all of them."""
    rows = np.setdiff1d(rows, list(catalogue.faults))
    if len(rows):
        reading.notes.append(f"{count_of(len(rows), 'item')}, such as '{catalogue.items[rows[0]]}': {text}.")
    for row in rows.tolist():
        catalogue.add_remark(row, text)


def _expected_deliveries(orders: Schedule, unlisted_units: Array, lead_times: Array) -> Schedule:
    """Return the orders with an undated one added for each item's `unlisted_units`, and with all times filled in.

    The unlisted units are those by which the column 'on order' exceeds the list of orders. An overdue order arrives
    now, and an undated one after half the lead time.
    """
    unlisted_rows = np.flatnonzero(unlisted_units > 0)
    rows = np.append(orders.rows, unlisted_rows)
    units = np.append(orders.units, unlisted_units[unlisted_rows])
    times = np.append(orders.times, np.full(len(unlisted_rows), math.nan))

    half_lead_times = np.floor(np.nan_to_num(lead_times[rows]) / 2)
    return Schedule(rows, np.where(np.isnan(times), half_lead_times, np.maximum(times, 0)), units)


def _read_stock(attributes: Attributes, calendar: Calendar, account: Account) -> tuple[Array, Array, Schedule]:
    """Return each item's stock, its reserved units and its dated lots, from the first table that gives its stock."""
    stock = np.full(attributes.count, math.nan)
    reserved = attributes.numbers("reserved", 0)
    has_stock = np.zeros(attributes.count, dtype=bool)
    # Each block has a column for each lot: its item, the periods until it expires, and its units.
    lot_blocks = [np.zeros((3, 0))]

    for table, rows in attributes.tables:
        role = stock_role(table)  # Which column gives the stock: 'on hand', 'available' or neither.
        if not role:
            continue
        table_stock = table.combined_values[role]

        # If several items share a row, because their code is repeated, only the first gets its stock.
        _, first_items = np.unique(rows, return_index=True)
        is_matched = np.isin(np.arange(len(rows)), first_items) & (rows >= 0)
        account.leave_out(np.delete(table_stock, rows[is_matched]), "unknown items")
        account.leave_out(table_stock[rows[is_matched & has_stock]], "given by another file")
        uses_table = is_matched & ~has_stock & ~np.isnan(table_stock[rows])
        has_stock |= uses_table

        joined = JoinedTable(table, np.where(uses_table, rows, -1))
        table_attributes = Attributes([joined], attributes.faults, attributes.reading)
        stock[uses_table] = table_attributes.numbers(role, signed=True)[uses_table]
        if role == "available":  # Available stock already excludes what is reserved.
            reserved[uses_table] = 0
        elif "available" in table.roles and not _is_yes_or_no(table.combined_values["available"]):
            unavailable = stock - table_attributes.optional_counts("available")
            reserved[uses_table] = np.fmax(reserved, unavailable)[uses_table]

        item_of_row = np.full(len(table_stock), -1)
        item_of_row[rows[uses_table]] = np.flatnonzero(uses_table)
        lot_rows, expiry_days, lot_units = table.dated_lots
        periods_left = (expiry_days - calendar.today.toordinal()) / DAYS[calendar.period]
        lot_blocks.append(np.array([item_of_row[lot_rows], periods_left, lot_units]))

    items, times, units = np.hstack(lot_blocks)
    is_used = items >= 0
    return stock, reserved, Schedule(items[is_used].astype(int), times[is_used], units[is_used])


def _is_yes_or_no(values: Array) -> bool:
    given = values[np.isfinite(values)]
    return len(given) > _FEW_VALUES and bool(np.isin(given, (0, 1)).all())
