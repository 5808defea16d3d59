"""Reduce a table's rows of stock to one quantity for each item.

A stock list may have a row for each batch, bin or count, and a list of sales may give the balance after each sale. All
units that are not used are entered in the stock account with a reason, so that the units read equal those used plus
those left out.

A *role* is what a column holds, such as the 'lead time'. A *group* is all the rows of one item at one location, and
`groups` has each row's group number.
"""

from collections import Counter

import numpy as np

from ....runtime.arrays import Array
from ....runtime.plurals import count_of
from ....sheets.grid import BLANK
from ...core.accounts import Account, absolute_total
from ..questions import filter_options
from .blanks import continues_item_above, fill_down_items
from .data_rows import last_given_rows
from .keys import Keys
from .merging import VARYING_IN_SALES, is_latest, merge_rows, sum_given_by_group
from .quantities import read_counts
from .row_dates import read_day_numbers
from .table import SourceTable, availability_doubts

# Each row has its own part of these quantities, so they are added up.
_ADDITIVE_ROLES = ("on hand", "available", "reserved")
# These quantities belong to the item, and are often repeated on each of its rows.
_ITEM_LEVEL_ROLES = ("on order", "backlog")
# Balances are compared to this many decimal places.
_BALANCE_DECIMALS = 6


def stock_role(table: SourceTable) -> str | None:
    """Return the role that gives the table's stock: 'on hand', or else 'available', or else None."""
    return next((role for role in ("on hand", "available") if role in table.roles), None)


def _read_quantities(table: SourceTable) -> tuple[dict[str, Array], Account]:
    """Return the table's quantities by role, and the stock account. The account is a dummy if there is no stock."""
    quantities = {}
    for role in (*_ADDITIVE_ROLES, *_ITEM_LEVEL_ROLES):
        if role in table.roles:
            # In a list of sales, a column of units describes the quantity sold and not the stock.
            use_unit_columns = role in _ADDITIVE_ROLES and not table.has_lines
            quantities[role] = read_counts(table, role, use_unit_columns)

    role = stock_role(table)
    account = table.open_account("stock", [table.roles[role]], quantities[role]) if role else Account()
    return quantities, account


def combine_item_rows(table: SourceTable, varying_roles: tuple[str, ...] | None, by_location: bool = True) -> None:
    """Reduce a table of items or of stock, in place, to one row for each item and location.

    `varying_roles` are the roles on which an item's rows may disagree. If it is None, each row remains a separate item,
    and only its quantities are converted. Unless `by_location`, the stock at an item's locations is added up.
    """
    quantities, account = _read_quantities(table)
    role = stock_role(table)
    stock = quantities[role] if role else np.zeros(len(table.codes))

    # Drop the rows that are totals, or that a later count supersedes.
    kept = _fill_in_blank_items(table, stock, account)
    groups = np.arange(len(stock)) if varying_roles is None else Keys.of(table).row_groups()
    # A date matters only in a stock list, or if there are fewer groups than rows.
    is_dated = (table.is_stock or groups.max() + 1 < len(groups)) and "count date" in table.roles
    days = read_day_numbers(table, "count date") if is_dated else np.zeros(len(stock))
    if is_dated and role:
        kept[kept] = _in_latest_count(table, groups[kept], days[kept], stock[kept], account)
    if not kept.all():
        table.keep_rows(kept)
        quantities = {name: values[kept] for name, values in quantities.items()}
        stock = stock[kept]
        days = days[kept]
        groups = Keys.of(table).row_groups()

    location_groups = groups
    if not by_location and "location" in table.roles and role:
        _check_locations(table, stock)
        del table.roles["location"]
        groups = Keys.of(table).row_groups()

    if role and table.is_stock:
        sellable = _is_sellable(table, stock, account)
        for name in _ADDITIVE_ROLES:
            if name in quantities:
                quantities[name] = np.where(sellable, quantities[name], 0)
        stock = quantities[role]

    if role and "expiry date" in table.roles:
        expiry_days = read_day_numbers(table, "expiry date")
        expires = (stock > 0) & ~np.isnan(expiry_days)
        table.dated_lots = groups[expires], expiry_days[expires], stock[expires]

    totals = {}
    for name, values in quantities.items():
        shares = values if name in _ADDITIVE_ROLES else _count_repeats_once(location_groups, values)
        totals[name] = sum_given_by_group(groups, shares)
    if role and len(totals[role]) < len(groups):
        _account_for_sums(table, groups, stock, totals[role], account)
    merge_rows(table, groups, days, VARYING_IN_SALES if varying_roles is None else varying_roles, totals)


def _fill_in_blank_items(table: SourceTable, stock: Array, account: Account) -> Array:
    """Give each stock row with no item code the code above it, as in a grouped report. Return the rows to keep.

    Such a row is dropped instead if it is an unlabelled total of the rows above, or if it is another product.
    """
    items = table.column_codes("item")
    kept = np.ones(len(stock), dtype=bool)
    blank_rows = np.flatnonzero(items == BLANK)
    if not len(blank_rows) or not table.is_stock:
        return kept

    units = np.nan_to_num(stock, neginf=0)
    last_coded_row = last_given_rows(items)
    is_other_product = (items == BLANK) & ~continues_item_above(table)
    has_only_numbers = np.count_nonzero(table.codes, axis=1) <= len(set(table.numeric_columns))
    for row in blank_rows.tolist():
        start = last_coded_row[row]
        is_total = False
        if has_only_numbers[row]:
            while start > 0 and items[start - 1] == items[last_coded_row[row]]:
                start -= 1
            # A subtotal adds up the item's rows. Only the last row can be a grand total, which adds up all rows.
            item_rows = slice(max(start, 0), row)
            grand_total_rows = slice(0 if row == len(items) - 1 else row, row)
            is_total = any(np.isclose(units[rows] @ kept[rows], units[row]) for rows in (item_rows, grand_total_rows))
        kept[row] = start >= 0 and not is_total

    account.leave_out(stock[~kept], "totals and remarks")
    is_other_product &= kept
    if other_count := np.count_nonzero(is_other_product):
        account.leave_out(stock[is_other_product], "no item code")
        subject = count_of(other_count, "row has", "rows have")
        table.notes.append(f"{table.name}: {subject} no item code, and cannot be counted.")
    kept &= ~is_other_product

    fill_down_items(table, kept & (items == BLANK))
    return kept


def _in_latest_count(table: SourceTable, groups: Array, days: Array, stock: Array, account: Account) -> Array:
    """Return a mask of the rows in each item's latest count, and account for the others."""
    latest = is_latest(groups, days)
    if older_count := np.count_nonzero(~latest):
        subject = count_of(older_count, "row was", "rows were")
        table.notes.append(
            f"{table.name}: {subject} left out for a later count of the same item. If "
            f"'{table.heading('count date')}' is not the date of a count, give --column 'count date='."
        )
    account.leave_out(stock[~latest], "earlier counts")
    return latest


def _check_locations(table: SourceTable, stock: Array) -> None:
    """Before stock is added up over locations, ask about any location with a name like 'Scrap' or 'In transit'."""
    heading = table.heading("location")
    locations = sorted(set(table.texts(table.roles["location"])[stock != 0]))
    doubtful = [location for location in locations if availability_doubts(location)]
    is_chosen = any(
        applied.name == "only" and applied.column == table.roles["location"] for applied in table.applied_filters
    )
    if doubtful and not is_chosen:
        question = f"'{heading}' holds {', '.join(map(repr, doubtful[:8]))}, whose stock may not be for sale"
        table.ask(f"{question}; choose with --only or --without", *filter_options("--without", heading, doubtful))
    elif len(locations) > 1:
        table.notes.append(
            f"{table.name}: the history has no locations, so the stock of all {len(locations):,} locations is added up."
        )


def _is_sellable(table: SourceTable, stock: Array, account: Account) -> Array:
    """Return a mask of the rows whose status allows a sale, and account for the others."""
    if "status" not in table.roles:
        return np.ones(len(stock), dtype=bool)
    statuses = table.column_codes("status")
    unsellable = table.grid.map_cells(statuses, lambda cell: "unsellable" in availability_doubts(cell), bool)
    account.leave_out(stock[unsellable], "not for sale, by their status")
    return ~unsellable


def _count_repeats_once(groups: Array, values: Array) -> Array:
    """Divide a value that is the same on all n rows of its group by n, so that the group's sum counts it once."""
    lowest = np.full(groups.max() + 1, np.inf)
    highest = np.full(groups.max() + 1, -np.inf)
    np.fmin.at(lowest, groups, values)
    np.fmax.at(highest, groups, values)
    repeats = np.bincount(groups, ~np.isnan(values))
    return values / np.where(lowest == highest, np.maximum(repeats, 1), 1)[groups]


def _account_for_sums(table: SourceTable, groups: Array, stock: Array, totals: Array, account: Account) -> None:
    """Note that rows were added up, and account for the units that do not show in the totals."""
    subject = count_of(len(totals), "item")
    table.notes.append(f"{table.name}: the stock of {len(groups):,} rows was added up for {subject}.")
    if blank_count := np.count_nonzero(np.isnan(stock)):
        subject = count_of(blank_count, "row gives", "rows give")
        table.notes.append(f"{table.name}: {subject} no stock, and will add nothing.")

    usable = np.isfinite(totals)
    account.leave_out(stock[~usable[groups]], "items that are not planned")
    # The account counts a negative quantity by its size, so units disappear where opposite signs cancel.
    gross = np.bincount(groups, np.nan_to_num(abs(stock), posinf=0))
    account.leave_out(gross[usable] - abs(totals[usable]), "set against negative stock")


def reduce_to_closing_balances(sales: SourceTable, groups: Array, days: Array, movements: Array) -> None:
    """Reduce a list of sales, in place, to one row for each item, with any stock as it was after the item's last sale.

    `groups`, `days` and `movements` give each sale's item, day number and signed quantity.
    """
    quantities, account = _read_quantities(sales)
    closing = {}
    for name, balances in quantities.items():
        latest_rows: dict[int, list[int]] = {}
        for row in np.flatnonzero(is_latest(groups, days, ~np.isnan(balances))).tolist():
            latest_rows.setdefault(groups[row], []).append(row)
        closing[name] = np.full(groups.max() + 1, np.nan)
        for group, rows in latest_rows.items():
            closing[name][group] = _closing_balance(balances[rows].tolist(), movements[rows].tolist())

    if role := stock_role(sales):
        account.leave_out(
            np.array([absolute_total(quantities[role]) - absolute_total(closing[role])]), "earlier counts"
        )
    merge_rows(sales, groups, days, VARYING_IN_SALES, closing)


def _closing_balance(balances: list[float], movements: list[float]) -> float:
    """Return the last of one day's balances, whatever the order of its rows.

    Each balance but the last is also the opening balance of another movement. Both sign conventions for the movements
    are tried. If neither singles out a balance, the lowest is returned.
    """
    after = Counter(round(balance, _BALANCE_DECIMALS) for balance in balances)
    for sign in (-1, 1):
        pairs = zip(balances, movements, strict=True)
        before = Counter(round(balance + sign * movement, _BALANCE_DECIMALS) for balance, movement in pairs)
        unmatched = after - before
        if unmatched.total() == 1:
            return next(iter(unmatched))
    return min(balances)
