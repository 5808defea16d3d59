"""Read orders to suppliers or from customers: how many units each line has still to deliver, and when."""

import math
from datetime import date
from typing import NamedTuple

import numpy as np

from ....runtime.arrays import Array
from ....runtime.plurals import count_of
from ....sheets.entries import File, Place
from ....sheets.grid import BLANK, text_of
from ....sheets.meanings import meanings, meanings_in
from ....sheets.numbers import stands_for_blank
from ....sheets.words import folded, words_of
from ...core.calendar import Calendar
from ...core.catalogue import Catalogue
from ...core.position import Schedule
from ...core.settings import DAYS
from ..layout.dates import is_date
from ..questions import filter_options
from ..tables.keys import Keys
from ..tables.quantities import read_valid_counts, refuse_cells
from ..tables.row_dates import read_day_numbers
from ..tables.table import SourceTable

# A list probably holds finished lines if most of its units, on several lines, are overdue by more than this many days.
LONG_OVERDUE_DAYS = 90


class OrderLines(NamedTuple):
    """The lines of some orders, including those that are finished but not those that were cancelled.

    Attributes:
        rows: The item's row in the catalogue, or -1.
        units: The units that are still to be delivered.
        due_days: The day number on which they are due, or NaN.
        order_days: The day number of the order, or NaN.
        suppliers: The supplier that the line names, or "".
    """

    rows: Array
    units: Array
    due_days: Array
    order_days: Array
    suppliers: Array

    def outstanding(self) -> "OrderLines":
        """Return the lines that will still deliver something of an item in the catalogue."""
        return OrderLines(*(column[(self.rows >= 0) & (self.units > 0)] for column in self))

    def schedule(self, calendar: Calendar) -> Schedule:
        """Return the lines in periods from today. The time is negative if one is overdue, and NaN if it has no date."""
        # No date has the day number 0, so that can represent a blank.
        days, inverse = np.unique(np.nan_to_num(self.due_days), return_inverse=True)
        times = [_periods_until_due(date.fromordinal(int(day)), calendar) if day else math.nan for day in days]
        return Schedule(self.rows, np.array(times)[inverse], self.units)


def read_order_lines(
    tables: list[SourceTable], account: str, catalogue: Catalogue, with_order_days: bool = False
) -> OrderLines:
    """Return the lines of all the tables. `account` is 'open_orders' or 'customer_orders'.

    The orders' own dates are read only `with_order_days`, so that a fault in them stops no run that needs none.
    """
    blocks = [OrderLines(np.zeros(0, dtype=int), np.zeros(0), np.zeros(0), np.zeros(0), np.zeros(0, dtype=object))]
    for table in tables:
        with table.reading.in_file(table.source):
            if len(table.codes):
                blocks.append(_read_table(table, account, catalogue, with_order_days))
            elif "quantity" in table.roles:  # The rows that a filter dropped still belong in the account.
                table.open_account(account, [table.roles["quantity"]], np.zeros(0))
    _ask_about_repeated_lines(tables)
    return OrderLines(*map(np.concatenate, zip(*blocks, strict=True)))


def _read_table(table: SourceTable, account: str, catalogue: Catalogue, with_order_days: bool) -> OrderLines:
    table.require("quantity")
    keys = Keys.of(table)
    units, is_cancelled = _outstanding_units(table, account)
    if keys.locations is None and catalogue.locations is not None and len(set(catalogue.items)) < len(catalogue):
        question = "has no location column, but items are kept at several; name it with --column location=HEADER"
        table.reading.ask_and_stop(question, "--column", "location=HEADER")
    rows = keys.rows_in(Keys(catalogue.items, catalogue.locations))

    blanks = np.full(len(units), math.nan)
    due_days = read_day_numbers(table, "due date") if "due date" in table.roles else blanks
    order_days = read_day_numbers(table, "order date") if with_order_days and "order date" in table.roles else blanks
    _check_overdue(table, units, catalogue.calendar.today.toordinal() - due_days)

    is_unknown = (rows < 0) & (units > 0)
    if is_unknown.any():
        order = account.removesuffix("s").replace("_", " ")
        subject = count_of(np.count_nonzero(is_unknown), f"{order} is", f"{order}s are")
        table.notes.append(
            f"{subject} for unknown items, such as '{keys.items[is_unknown.argmax()]}', and so left out."
        )
    table.reading.accounts[account].leave_out(units[is_unknown], "unknown items")
    lines = OrderLines(rows, units, due_days, order_days, table.role_texts("supplier"))
    return OrderLines(*(column[~is_cancelled] for column in lines))


def _check_overdue(table: SourceTable, units: Array, days_overdue: Array) -> None:
    is_long_overdue = (days_overdue > LONG_OVERDUE_DAYS) & (units > 0)
    line_count = np.count_nonzero(is_long_overdue)
    if line_count < 2 or units @ is_long_overdue <= units.sum() / 2:
        return
    heading = table.heading("due date")
    doubt = f"most of its units, on {line_count:,} lines, are over {LONG_OVERDUE_DAYS} days overdue by '{heading}'"
    if "due date" in table.guessed:
        table.ask(
            f"{doubt}, so finished lines may be among them; name their column with --column received=HEADER or "
            f"closed=HEADER, or leave them out with --without. If all are still due, give --column 'due date={heading}'"
        )
    else:
        table.notes.append(f"{table.name}: {doubt}. They all count, so check that none is finished.")


def _ask_about_repeated_lines(tables: list[SourceTable]) -> None:
    """Ask if two files have the same line of the same order, as when a purchase order has reached the stock system."""
    if len(tables) < 2:
        return
    first_tables: dict[tuple[str, str], SourceTable] = {}
    for table in tables:
        for number, item in zip(table.role_texts("order number"), table.role_texts("item"), strict=True):
            first = first_tables.setdefault((number, item), table)
            if number and first is not table:
                table.ask(f"'{item}' of the order '{number}' is in {first.name} too, and would count twice; keep one")
                break


def _outstanding_units(table: SourceTable, account_name: str) -> tuple[Array, Array]:
    """Return the units that each line has still to deliver, and a mask of the lines that were cancelled."""
    units = read_valid_counts(table, "quantity")
    is_remark = (table.codes[:, [table.roles["item"], table.roles["quantity"]]] == BLANK).all(axis=1)
    units[is_remark] = 0
    refuse_cells(table, "quantity", np.isnan(units))
    account = table.open_account(account_name, [table.roles["quantity"]], units)

    def reduce_to(remaining: Array, reason: str) -> Array:
        account.leave_out(abs(units) - remaining, reason)
        return remaining

    if negative_count := np.count_nonzero(units < 0):
        subject = count_of(negative_count, "line is", "lines are")
        table.notes.append(f"{table.name}: {subject} below zero, as after an over-delivery, and so not counted.")
    units = reduce_to(np.maximum(units, 0), "below zero")

    for role in (role for role in ("received", "cancelled") if role in table.roles):
        settled = np.nan_to_num(read_valid_counts(table, role))
        units = reduce_to(np.clip(units - settled, 0, units), role)
        if settled.any():
            name = (table.source.pattern or table.source).name
            table.reading.note_once(f"{name}: '{table.heading(role)}' is subtracted from what is on order.")
    if "closed" in table.roles:
        units = reduce_to(units * ~_is_closed(table), "closed")

    is_cancelled = np.zeros(len(units), dtype=bool)
    if "status" in table.roles:
        statuses = table.role_texts("status")
        for status, state in _delivery_states(table, sorted(set(statuses)), account_name == "customer_orders").items():
            if state != "coming":
                units = reduce_to(units * (statuses != status), f"with the status {status}")
            is_cancelled |= (statuses == status) & (state == "not coming")
    return units, is_cancelled


def _is_closed(table: SourceTable) -> Array:
    """Return a mask of the lines whose mark says yes, or is the date on which they were finished."""
    answer_of = meanings(Place.ANSWER, "answer", File.OPEN_ORDERS)

    def answer(cell: object) -> str:
        text = text_of(cell)
        if stands_for_blank(text):
            return "no"
        return answer_of.get(
            folded(text), "yes" if is_date(cell) or _delivery_state(text, False) == "came" else "unclear"
        )

    answers = table.grid.map_cells(table.column_codes("closed"), answer, object)
    cells = table.column_codes("closed")
    if "closed" not in table.guessed and (answers[cells != BLANK] == "unclear").all() and not cells.all():
        return cells != BLANK  # The user has named a column of marks, such as the numbers of receipts.
    if (answers == "unclear").any():
        row = (answers == "unclear").argmax()
        heading = table.heading("closed")
        text = table.cell_text(row, table.roles["closed"])
        question = f"row {table.line_numbers[row]}: '{text}' under '{heading}' is not yes, no or a date"
        table.ask(f"{question}; keep the open lines with --only", "--only", f"{heading}=VALUE")
    return answers == "yes"


def _delivery_states(table: SourceTable, statuses: list[str], is_outgoing: bool) -> dict[str, str | None]:
    """Return the `_delivery_state` of each status, and ask about those that are unclear."""
    states = {status: _delivery_state(status, is_outgoing) for status in statuses}
    unclear = [status for status in statuses if states[status] is None]
    if unclear:
        heading = table.heading("status")
        arriving = [status for status in statuses if states[status] == "coming"]
        question = (
            f"does not say whether orders with the {heading} {', '.join(map(repr, unclear[:8]))} will come; "
            "keep those that will with --only, or drop the others with --without"
        )
        others = [
            other.name
            for other in table.reading.tables
            if other is not table and other.layout.columns_headed([heading])
        ]
        if others:
            table.ask(
                f"{question}. Those options would apply to {others[0]} too, but a table's own in the settings do not"
            )
        else:
            table.ask(question, *filter_options("--only", heading, [*arriving, "VALUE"]))
    return states


def _delivery_state(status: str, is_outgoing: bool) -> str | None:
    """Return whether an order with this status is 'coming', 'came' or is 'not coming', or None if that is unclear."""
    if not words_of(status):
        return "coming"
    said = meanings_in(status, Place.STATUS, "order", File.OPEN_ORDERS)
    if "shipped" in said:  # What a supplier has shipped is on its way, and what was shipped to a customer is done.
        said.add("came" if is_outgoing else "coming")
    if "not" in said:  # 'Not received' will arrive, but 'Not approved' is unclear.
        return "coming" if said & {"came", "shipped"} else None
    if "not coming" in said:  # 'RFQ sent' will not arrive, but 'Partially cancelled' is unclear.
        return None if said & {"coming", "ordered"} else "not coming"
    if "came" in said and not said & {"coming", "sent"}:  # 'Received', unlike 'Partially received'
        return "came"
    return "coming" if said else None


def _periods_until_due(day: date, calendar: Calendar) -> float:
    """Count calendar periods if today is the start of one. Otherwise count periods of average length from today."""
    if not calendar.dated or calendar.today != calendar.ahead(0):
        return (day - calendar.today).days / DAYS[calendar.period]
    period = calendar.periods_until(day)
    return period + min((day - calendar.ahead(period)).days / DAYS[calendar.period], 1)
