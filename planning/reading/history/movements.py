"""Separate demand from receipts, returns and reversals in a list of stock movements, by the signs of the quantities.

Demand is taken to be the positive rows, unless most rows are negative or the mapping has a minus sign before the
quantity's heading. A row of the other sign cancels a recent sale that it matches. Otherwise it is a return or a
receipt, and is ignored.
"""

from bisect import bisect_right
from collections import defaultdict

import numpy as np

from ....errors import InputError
from ....runtime.arrays import Array
from ....runtime.plurals import count_of
from ...core.accounts import Account
from ..tables.table import SourceTable

# A reversal can cancel a sale of at most this many days earlier, which is two long months.
REVERSAL_DAYS = 62
# A reversal is large if it is at least this many times the item's median sale.
LARGE_REVERSAL_RATIO = 5
# The user is asked which sign is demand if the negative units exceed this share of the positive units, and the negative
# rows exceed the second share of all rows.
_AMBIGUOUS_UNIT_SHARE = 0.7
_AMBIGUOUS_ROW_SHARE = 0.25
# A list that writes demand as negative numbers is a stock ledger if its receipts exceed this share of the demand.
_LEDGER_RECEIPT_SHARE = 0.3


def is_mostly_negative(quantities: Array) -> bool:
    return bool(np.count_nonzero(quantities < 0) > np.count_nonzero(quantities > 0))


def net_demand(sales: SourceTable, quantities: Array, items: Array, days: Array, account: Account) -> Array:
    """Return each row's demand as a non-negative number, net of reversals. A return or a receipt has zero demand.

    `quantities`, `items` and `days` give each row's signed quantity, item and day number. The units that
    are left out are recorded in `account`.
    """
    if sales.demand_is_negative and not (quantities < 0).any():
        raise InputError(f"'{sales.heading('quantity')}' has no negative numbers, but those are said to be the demand")
    sales.demand_is_negative |= is_mostly_negative(quantities)
    demand_is_negative = sales.demand_is_negative
    if demand_is_negative:
        quantities = -quantities
        sales.notes.append("Demand is written as negative numbers, so a positive one is a receipt or a reversal.")
    else:
        quantities = quantities.copy()

    units_out = quantities[quantities > 0].sum()
    units_in = -quantities[quantities < 0].sum()
    many_units_in = units_in > _AMBIGUOUS_UNIT_SHARE * units_out
    many_rows_in = np.count_nonzero(quantities < 0) > _AMBIGUOUS_ROW_SHARE * len(quantities)
    if "quantity" in sales.guessed and not demand_is_negative and many_units_in and many_rows_in:
        heading = sales.heading("quantity")
        question = (
            f"'{heading}' goes out about as much as it comes in; give --column 'quantity=-{heading}' if the negative "
            f"numbers are the demand, or --column 'quantity={heading}' if the positive ones are"
        )
        sales.reading.ask(question, "--column", f"quantity=-{heading}")

    is_ledger = demand_is_negative and units_in > _LEDGER_RECEIPT_SHARE * units_out
    if reversed_count := _cancel_reversals(quantities, items, days, is_ledger):
        subject = count_of(reversed_count, "sale was", "sales were")
        sales.notes.append(f"{subject} reversed within {REVERSAL_DAYS} days, and so cancelled.")
    account.leave_out_all_but(quantities, "reversed")

    if return_count := np.count_nonzero(quantities < 0):
        kind = "receipts" if is_ledger else "returns"
        account.leave_out(quantities[quantities < 0], kind)
        subject = count_of(return_count, f"row is a {kind[:-1]}", f"rows are {kind}")
        sales.notes.append(f"{subject}, and so neither counted as demand nor subtracted from it.")
    return np.maximum(quantities, 0)


def _cancel_reversals(quantities: Array, items: Array, days: Array, is_ledger: bool) -> int:
    """Cancel negative rows against earlier sales of the same item, in place, and return how many were cancelled.

    A negative row cancels the latest recent sale of the same size. Failing that, a large one cancels part of a larger
    sale. In a ledger, a receipt often just replaces what was issued, so only a large and exact match is a reversal.
    """
    negative_rows = np.flatnonzero(quantities < 0)
    sale_rows = np.flatnonzero((quantities > 0) & np.isin(items, items[negative_rows]))
    rows_by_item: dict[int, list[int]] = defaultdict(list)
    for row in sale_rows[np.argsort(days[sale_rows], kind="stable")].tolist():
        rows_by_item[int(items[row])].append(row)
    sales_by_item = {
        item: (np.array(rows), days[rows].tolist(), np.median(quantities[rows])) for item, rows in rows_by_item.items()
    }

    cancelled_count = 0
    for row in negative_rows.tolist():
        if items[row] not in sales_by_item:
            continue
        rows, sale_days, median_sale = sales_by_item[items[row]]
        size = -quantities[row]
        is_large = size >= LARGE_REVERSAL_RATIO * median_sale
        if is_ledger and not is_large:
            continue

        start = bisect_right(sale_days, days[row] - REVERSAL_DAYS - 1)
        stop = bisect_right(sale_days, days[row])
        recent = rows[start:stop]
        matches = recent[quantities[recent] == size]
        if not len(matches) and is_large and not is_ledger:
            matches = recent[quantities[recent] > size]
        if len(matches):
            quantities[matches[-1]] -= size
            quantities[row] = 0
            cancelled_count += 1
    return cancelled_count
