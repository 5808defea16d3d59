"""Build a demand history from a list with one row for each sale, by adding up the sales of each item and period.

An unusable quantity gives its item a *fault*, which is a reason why it cannot be planned. A column is found by its
*role*, which is what it holds, such as the 'date' or the 'quantity'.
"""

import numpy as np

from ....errors import InputError
from ....models.core.fields import LARGEST
from ....runtime.arrays import Array
from ....runtime.plurals import count_of
from ....sheets.grid import check_size
from ..tables.keys import Keys
from ..tables.quantities import read_counts
from ..tables.row_dates import OUTLIER_REASON, assign_periods
from ..tables.stock_rows import reduce_to_closing_balances
from ..tables.table import SourceTable
from .movements import net_demand
from .wide import History


def history_from_sales(sales: SourceTable, items: Keys | None) -> History:
    """Return the history of the `items`, which come from a separate table.

    If `items` is None, the history is that of all items that were sold. `sales` then serves as the table of items too,
    and is reduced in place to one row for each.
    """
    sales.require("year" if "year" in sales.roles else "date", "quantity")
    keys = Keys.of(sales)
    if uncoded_count := np.count_nonzero(keys.items == ""):
        subject = count_of(uncoded_count, "sale has", "sales have")
        sales.notes.append(f"{subject} no item code, and cannot be counted.")
        sales.keep_rows(keys.items != "", "no item code")
        keys = Keys.of(sales)

    # `item_rows` has each sale's row in the history, or -1 if its item is unknown.
    groups, last_rows = keys.group()
    items_sold = keys.take(last_rows)
    item_rows = groups if items is None else _match_items(sales, items_sold, items)[groups]

    movements = read_counts(sales, "quantity", use_unit_columns=True)
    account = sales.open_account("history", [sales.roles["quantity"]], movements)
    faults = _check_quantities(sales, movements, item_rows)
    movements = np.where(abs(movements) <= LARGEST, movements, 0)  # Blank and unusable quantities count as zero.

    days, periods, calendar, excluded = assign_periods(sales)
    demand = net_demand(sales, movements, groups, days, account)
    counted = np.ones(len(item_rows), dtype=bool)
    for reason, left_out in (*excluded.items(), ("unknown items", item_rows < 0)):
        account.leave_out(demand[counted & left_out], reason)
        counted &= ~left_out

    if items is None:
        items = items_sold
        # A mistyped date must not make its row the item's latest.
        trusted_days = np.where(excluded.get(OUTLIER_REASON, False), np.nan, days)
        reduce_to_closing_balances(sales, groups, trusted_days, movements)

    item_count = len(items.items)
    period_count = len(calendar.names)
    check_size(item_count, period_count)
    flat_indices = item_rows[counted] * period_count + periods[counted]
    cells = np.bincount(flat_indices, demand[counted], item_count * period_count)
    sales.notes.append(f"History: {period_count} {calendar.period}s, {calendar.span}.")
    return History(items, cells.astype(float).reshape(-1, period_count), calendar, faults)


def _match_items(sales: SourceTable, items_sold: Keys, items: Keys) -> Array:
    """Return the row in the table of items of each item that was sold, or -1."""
    rows = items_sold.rows_in(items)
    if (rows < 0).all():
        raise InputError(f"none of its item codes, such as '{items_sold.items[0]}', is in the item table")
    if unknown_count := np.count_nonzero(rows < 0):
        example = items_sold.items[np.argmin(rows)]
        subject = count_of(unknown_count, "item that was sold is", "items that were sold are")
        sales.notes.append(f"{subject} not in the table, such as '{example}'.")
    if items.locations is None and items_sold.locations is not None and len(set(items_sold.locations)) > 1:
        sales.notes.append(
            "The item table has no locations, so their sales are added up. To plan each location, give the sales as "
            "the file and the table with --items."
        )
    return rows


def _check_quantities(sales: SourceTable, movements: Array, item_rows: Array) -> dict[int, str]:
    """Return a fault, by row of the history, for each item with an unusable quantity. Blank ones are only noted."""
    faults: dict[int, str] = {}
    for sale in np.flatnonzero((abs(movements) > LARGEST) & (item_rows >= 0)).tolist():
        text = sales.cell_text(sale, sales.roles["quantity"])
        fault = f"the quantity '{text}' in row {sales.line_numbers[sale]} of {sales.name} is not a usable number"
        faults.setdefault(int(item_rows[sale]), fault)

    if len(movements) and np.isnan(movements).all():
        raise InputError(f"its quantity column, '{sales.heading('quantity')}', is empty")
    if blank_count := np.count_nonzero(np.isnan(movements)):
        subject = count_of(blank_count, "sale has", "sales have")
        sales.notes.append(f"{subject} no quantity, and cannot be counted.")
    return faults
