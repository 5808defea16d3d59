"""Read a demand history in wide format, with a row for each item and a column for each period.

The history is then cleaned. Rows of subtotals and partial periods at either end are dropped. A large negative cell
cancels the spike that it reverses, and any other negative cell is a return, which counts as zero demand.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....errors import InputError
from ....models.core.fields import LARGEST
from ....runtime.arrays import Array
from ....runtime.plurals import count_of
from ....sheets.numbers import INVALID, number
from ....sheets.words import TOTAL_WORD
from ...core.accounts import Account
from ...core.calendar import Calendar
from ..layout.periods import find_periods
from ..tables.keys import Keys
from ..tables.table import CHUNK_ROWS, CellParser, SourceTable

NO_PERIOD_COLUMNS = "has no columns headed by dates or periods; it needs one for each period"

# Demand is taken to be written as negative numbers if they outnumber the positive ones by more than this factor.
_NEGATIVE_MAJORITY = 9
# A negative cell is a reversal if it is at least this many times the item's mean positive demand outside the spike,
SPIKE_RATIO = 5
# and if one of this many preceding periods has at least this share of its size.
_REVERSAL_PERIODS = 2
_MIN_REVERSED_SHARE = 0.9

# Partial periods are looked for only if each inner period has this many units, and the last of them this many items
# with demand. In a smaller catalogue, a low total could be random.
_MIN_PERIOD_TOTAL = 50
_MIN_ACTIVE_ITEMS = 5
# An end period is partial if its total is below these shares of the lowest inner total and of its neighbour's total.
_SHARE_OF_LOWEST = 0.6
_SHARE_OF_NEIGHBOUR = 0.5

# The relative tolerances within which rows add up to a labelled total, and to a group row of a pivot table.
_TOTAL_TOLERANCE = 1e-12
_GROUP_TOLERANCE = 1e-11


class History(NamedTuple):
    """A matrix of `cells`, with a row for each of the `keys` and a column for each period of the `calendar`.

    `faults` gives, by row, the reason why an item cannot be planned, such as a cell that is not a number. `columns` are
    the periods' columns in the source table, and are empty if there are none or once subtotals have been dropped.
    """

    keys: Keys
    cells: Array
    calendar: Calendar
    faults: dict[int, str]
    columns: Sequence[int] = ()


def read_period_columns(table: SourceTable, parse: CellParser = number) -> History | None:
    """Return a table's period columns without cleaning them, or None if it has none.

    A blank cell is NaN. An unusable cell is zero, and its row is entered in `faults`.
    """
    headers = table.layout.headers
    periods = find_periods(
        {column: headers[column] for column in table.unused_columns()}, table.settings, table.reading
    )
    if periods is None:
        return None
    table.numeric_columns += periods.columns
    table.used_columns.update(periods.columns)
    cells = table.parse_cells(table.codes[:, periods.columns], parse)

    faults = {}
    for start in range(0, len(cells), CHUNK_ROWS):
        chunk = cells[start : start + CHUNK_ROWS]
        unusable = (chunk == INVALID) | (abs(chunk) > LARGEST)
        for row in np.flatnonzero(unusable.any(axis=1)).tolist():
            text = table.cell_text(start + row, periods.columns[int(unusable[row].argmax())])
            faults[start + row] = f"the demand '{text}' is not a usable number"
        chunk[unusable] = 0
    return History(Keys.of(table), cells, periods.calendar, faults, periods.columns)


def check_same_period(calendar: Calendar, history: Calendar) -> None:
    """Refuse another table's calendar if its periods are known to differ in length from the history's."""
    if calendar.period not in ("", None, history.period):
        raise InputError(f"is by {calendar.period}, but the history is by {history.period}")


def history_from_columns(table: SourceTable) -> History | None:
    """Return the cleaned demand history in a table's period columns, or None if it has none."""
    history = read_period_columns(table)
    if history is None:
        return None
    if not history.calendar.period:
        question = f"does not say how long the periods {history.calendar.span} are; give --period"
        table.reading.ask(question, "--period", "UNIT")
        history = history._replace(calendar=history.calendar._replace(period="week"))

    filled_periods = np.flatnonzero(~np.isnan(history.cells).all(axis=0))
    np.nan_to_num(history.cells, copy=False)
    account = table.open_account("history", history.columns, history.cells)

    history = _drop_subtotals(table, history, account)
    history = _drop_partial_periods(history, filled_periods, table.notes, account)
    _remove_negative_cells(history.cells, table.notes, account)

    calendar = history.calendar
    table.notes.append(f"History: {history.cells.shape[1]} {calendar.period}s, {calendar.span}; a blank is no demand.")
    return history


def _drop_subtotals(table: SourceTable, history: History, account: Account) -> History:
    """Drop the rows that add up their neighbours: those labelled like 'Total north', and a pivot table's group rows."""
    keys = history.keys
    is_pivot_table = table.mapping.layout == "pivot"
    labelled_rows = [row for row, item in enumerate(keys.items) if " " in item and TOTAL_WORD.search(item)]
    if not (labelled_rows or is_pivot_table):
        return history

    # A random linear combination of its cells is a checksum for a row. A sum of rows has the sum of their checksums.
    checksums = history.cells @ np.random.default_rng(0).uniform(1, 2, history.cells.shape[1])
    kept = np.ones(len(checksums), dtype=bool)
    for row in labelled_rows:
        sums_above = np.cumsum(checksums[:row][kept[:row]][::-1])
        sums_below = np.cumsum(checksums[row + 1 :])
        is_sum = any(np.isclose(sums, checksums[row], rtol=_TOTAL_TOLERANCE).any() for sums in (sums_above, sums_below))
        kept[row] = not (checksums[row] and is_sum)

    # Each pass removes one level of a pivot table's groups, from the outermost inwards.
    group_names = np.full(len(checksums), "", dtype=object)
    while is_pivot_table and (group_rows := _find_group_rows(checksums, np.flatnonzero(kept))):
        for row in group_rows:
            group_names[row:] = keys.items[row]
        kept[group_rows] = False
    if kept.all():
        return history

    table.keep_rows(kept)
    subject = count_of(np.count_nonzero(~kept), "row that adds up other rows was", "rows that add up other rows were")
    table.notes.append(f"{subject} left out.")
    # If an item appears in several groups, the groups are its locations.
    if keys.locations is None and group_names.any() and len(set(keys.items[kept])) < kept.sum():
        keys = keys._replace(locations=group_names)

    new_rows = np.cumsum(kept) - 1
    faults = {int(new_rows[row]): fault for row, fault in history.faults.items() if kept[row]}
    cells = history.cells[kept]
    account.leave_out_all_but(cells, "totals and remarks")
    return History(keys.take(kept), cells, history.calendar, faults)


def _find_group_rows(checksums: Array, rows: Array) -> list[int]:
    """Split `rows` into groups that each start with their own total, and return those totals' rows.

    The result is empty if there is no such split, or if the groups have at most one member on average.
    """
    group_rows = []
    remainder = 0.0  # The part of the current group's total that its members have not yet explained.
    tolerance = 0.0
    for row in rows.tolist():
        if group_rows and (remainder > tolerance or not checksums[row]):
            remainder -= checksums[row]
        else:
            group_rows.append(row)
            remainder = checksums[row]
            tolerance = _GROUP_TOLERANCE * checksums[row]
        if remainder < -tolerance:
            return []
    return group_rows if remainder <= tolerance and 2 * len(group_rows) < len(rows) else []


def _drop_partial_periods(history: History, filled_periods: Array, notes: list[str], account: Account) -> History:
    """Drop blank periods at either end, and an end period whose total over all items is far below every other's.

    A heading does not show that its period had only just begun when the file was exported, but such a total does.
    `filled_periods` are the indices of the periods that have any cell that is not blank. Nothing is dropped, not even a
    blank period, unless at least four are filled and every inner total reaches `_MIN_PERIOD_TOTAL`.
    """
    totals = abs(history.cells.sum(axis=0))  # Demand may still be written as negative numbers here.
    if not (len(filled_periods) > 3 and totals[filled_periods[0] + 1 : filled_periods[-1]].min() >= _MIN_PERIOD_TOTAL):
        return history
    first = int(filled_periods[0])
    last = int(filled_periods[-1])
    lowest_inner_total = totals[first + 1 : last].min()

    def is_partial(end: int, neighbour: int) -> bool:
        return totals[end] < min(_SHARE_OF_LOWEST * lowest_inner_total, _SHARE_OF_NEIGHBOUR * totals[neighbour])

    if np.count_nonzero(history.cells[:, last - 1]) >= _MIN_ACTIVE_ITEMS:
        if is_partial(first, first + 1):
            first += 1
        if is_partial(last, last - 1):
            last -= 1

    names = history.calendar.names
    dropped = [*names[:first], *names[last + 1 :]]
    if not dropped:
        return history
    listed = ", ".join(map(str, dropped[:4])) + (" and more" if len(dropped) > 4 else "")
    notes.append(f"These are left out as part periods, because they are blank or far below every other: {listed}.")

    kept = slice(first, last + 1)
    account.leave_out_all_but(history.cells[:, kept], "part periods")
    return history._replace(cells=history.cells[:, kept], calendar=history.calendar.part(kept))


def _remove_negative_cells(cells: Array, notes: list[str], account: Account) -> None:
    """Make the cells non-negative in place: flip the sign if need be, cancel reversals, and set returns to zero."""
    if np.count_nonzero(cells < 0) > _NEGATIVE_MAJORITY * np.count_nonzero(cells > 0):
        np.negative(cells, out=cells)
        notes.append("Demand is written as negative numbers.")
    negative_count = np.count_nonzero(cells < 0)
    if not negative_count:
        return

    reversed_count = _cancel_reversals(cells, account)
    if reversed_count:
        subject = count_of(reversed_count, "large demand was", "large demands were")
        notes.append(f"{subject} reversed within two periods, and so cancelled.")
    if negative_count > reversed_count:
        subject = count_of(negative_count - reversed_count, "negative cell is a return", "negative cells are returns")
        notes.append(f"{subject}, and will count as no demand.")
    np.maximum(cells, 0, out=cells)
    account.leave_out_all_but(cells, "returns")


def _cancel_reversals(cells: Array, account: Account) -> int:
    """Subtract each large negative cell from the spike just before it, in place, and return how many there were."""
    cancelled_count = 0
    for row, period in zip(*np.nonzero(cells < 0), strict=True):
        demand = cells[row]
        size = -demand[period]
        window_start = max(period - _REVERSAL_PERIODS, 0)
        peak = window_start + int(demand[window_start : period + 1].argmax())
        others = np.delete(demand, peak)
        usual_demand = others[others > 0].mean() if (others > 0).any() else 1

        if size >= SPIKE_RATIO * usual_demand and demand[peak] >= _MIN_REVERSED_SHARE * size:
            # The account counts absolute values, so both the cancelled demand and the negative cell leave it.
            account.leave_out(np.array([min(demand[peak], size), size]), "reversed")
            demand[peak] = max(demand[peak] - size, 0)
            demand[period] = 0
            cancelled_count += 1
    return cancelled_count
