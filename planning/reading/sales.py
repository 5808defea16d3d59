"""A history from one row per sale."""

import unicodedata

import numpy as np

from ...errors import InputError
from ...models.laws.pmf import Array
from .dates import ambiguous, period_number, readings, spacing
from .grid import check_extent
from .numbers import INVALID
from .table import SourceTable


def history_of(sales: SourceTable, items: Array, faults: dict[int, str]) -> tuple[Array, str]:
    """Units sold per item and period, and the period. Returns are dropped before the sales are added up."""
    for role in ("date", "quantity"):
        if role not in sales.roles:
            raise InputError(f"has no {role} column; name it with --column {role}=HEADER")
    numbers, period = _periods(sales)
    rows, quantities = _rows(sales, items), sales.numbers("quantity")
    for sale in np.flatnonzero((quantities == INVALID) & (rows >= 0)).tolist():
        text = sales.cell(sale, sales.roles["quantity"])
        faults.setdefault(
            int(rows[sale]), f"the quantity '{text}' in row {sales.lines[sale]} of {sales.name} is not a number"
        )
    if returns := np.count_nonzero((quantities < 0) & (quantities != INVALID)):
        sales.notes.append(f"{returns:,} negative sales are returns, and are not counted as demand or set against it.")
    if blanks := np.count_nonzero(np.isnan(quantities)):
        sales.notes.append(f"{blanks:,} sales have no quantity, and are not counted.")
    counted, width = (rows >= 0) & (quantities > 0), int(numbers.max()) + 1
    check_extent(len(items), width)
    history = np.bincount(rows[counted] * width + numbers[counted], quantities[counted], len(items) * width)
    return history.reshape(len(items), width), period


def _periods(sales: SourceTable) -> tuple[Array, str]:
    codes = sales.codes[:, sales.roles["date"]]
    distinct = sales.grid.distinct(codes)
    cells = [sales.grid.values[code] for code in distinct]
    options = readings(cells, sales.settings.date_order)
    if len(options) > 1:
        raise ambiguous(cells, options)
    days = [day for day in options[0] if day]
    if len(days) < len(cells):
        row = int(np.argmax(codes == distinct[options[0].index(None)]))
        raise InputError(f"row {sales.lines[row]}: '{sales.cell(row, sales.roles['date'])}' is not a date")
    # Sales on most days say nothing about the period that the user plans in.
    period = sales.settings.period or (found if (found := spacing(days)) != "day" else None)
    if period is None:
        raise InputError("the sales must be added up by period; give --period day, week, month or quarter")
    numbers = np.zeros(len(sales.grid.values), dtype=np.int64)
    numbers[distinct] = [period_number(day, period) for day in days]
    numbers[distinct] -= numbers[distinct].min()
    sales.notes.append(
        f"History: {numbers.max() + 1} calendar {period}s, {min(days)} to {max(days)}; each counts as whole."
    )
    return numbers[codes], period


def _rows(sales: SourceTable, items: Array) -> Array:
    """Each sale's row in the item table, or -1."""
    exact = {item: row for row, item in reversed(list(enumerate(items)))}
    loose: dict[str, int] = {}
    for item, row in exact.items():
        loose[_plain(item)] = -1 if _plain(item) in loose else row
    codes = sales.items()
    found = {code: exact[code] if code in exact else loose.get(_plain(code), -1) for code in set(codes)}
    rows = np.fromiter(map(found.__getitem__, codes), np.int64)
    if (rows < 0).all():
        raise InputError(f"none of its item codes, such as '{codes[0]}', is in the item table")
    if unknown := np.count_nonzero(rows < 0):
        sales.notes.append(f"{unknown:,} sales are of items that the table lacks, such as '{codes[np.argmin(rows)]}'.")
    return rows


def _plain(code: str) -> str:
    """A code without what two exports may disagree on: leading zeros, case, spacing and Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", code).casefold().split()).lstrip("0")
