"""Merge the several rows that a table may have for one item into a single row.

| Table of | Quantities of stock | Any other value |
|---|---|---|
| sales | the closing balance on the latest date | the value on the latest date |
| stock | the sum over the latest count | the value in the latest count |
| items | as for stock | the value on the latest date |

An item may still be left with several values for one role (what a column holds, such as the 'lead time'). If that role
may vary in this kind of table, the lowest value is kept, or the mean for a price with no 'price unit' column. Otherwise
the item gets a *fault*, which is a reason why it cannot be planned. The merged values do not depend on the order of the
rows. The quantities of stock are combined in `stock_rows.py`.
"""

import numpy as np

from ....runtime.arrays import Array
from ....runtime.plurals import count_of
from ....sheets.grid import BLANK
from ....sheets.numbers import INVALID
from ..roles import DETAIL_ROLES, KEY_ROLES, SALE_ROLES, TEXT_ROLES
from .table import SourceTable

# The roles that may vary between an item's rows, in each kind of table. An item may be sold at several prices, and its
# batches of stock may differ in cost and supplier. Offers are also read row by row, in `items/offers.py`.
VARYING_IN_SALES = ("price", "supplier")
VARYING_IN_STOCK = ("price", "supplier")
VARYING_IN_OFFERS = ("price", "supplier", "lead time", "min order quantity", "pack size", "price unit")
VARYING_IN_ITEMS = ()

# These roles are not compared between rows. The merged row has the cells of the item's first row.
_NOT_MERGED = (*KEY_ROLES, *DETAIL_ROLES, *SALE_ROLES)
# A row with no date is given this day number, so that it is older than any dated row.
_UNDATED = -1e300
# Texts in a numeric column are numbered downwards from here, far from any real value.
_TEXT_OFFSET = -1e15


def is_latest(groups: Array, days: Array, eligible: Array | bool = True) -> Array:
    """Return a mask of the `eligible` rows that have the latest day among the eligible rows of their group."""
    days = np.where(eligible, np.nan_to_num(days, nan=_UNDATED), -np.inf)
    latest_day = np.full(groups.max() + 1, -np.inf)
    np.maximum.at(latest_day, groups, days)
    return (days == latest_day[groups]) & eligible


def sum_given_by_group(groups: Array, values: Array) -> Array:
    """Return each group's sum. It is NaN if all of the group's values are blank, and `INVALID` if any is invalid."""
    has_value = np.bincount(groups, ~np.isnan(values)) > 0
    sums = np.bincount(groups, np.where(np.isnan(values), 0, values))
    return np.where(has_value, sums, np.nan)


def merge_rows(
    table: SourceTable, groups: Array, days: Array, varying_roles: tuple[str, ...], combined: dict[str, Array]
) -> None:
    """Reduce the table, in place, to one row for each group.

    `groups` and `days` give each row's group number and day number. `varying_roles` are the roles on which a group's
    rows may disagree. `combined` has a value for each group for the roles that the caller has already combined.
    """
    _, first_rows = np.unique(groups, return_index=True)
    if len(first_rows) < len(groups):
        merged_codes = table.codes[first_rows]
        for role, column in table.roles.items():
            if role in _NOT_MERGED:
                continue

            # Sort the latest non-blank cells by group and then by value, and keep the lowest in each group.
            rows = np.flatnonzero(is_latest(groups, days, table.codes[:, column] != BLANK))
            values = _comparison_keys(table, role, rows)
            order = np.lexsort((values, groups[rows]))
            rows = rows[order]
            values = values[order]
            present_groups, lowest, sizes = np.unique(groups[rows], return_index=True, return_counts=True)
            merged_codes[present_groups, column] = table.codes[rows[lowest], column]

            if role == "price" and role in varying_roles and "price unit" not in table.roles:
                mean_prices = np.full(len(first_rows), np.nan)
                if len(rows):
                    mean_prices[present_groups] = np.add.reduceat(table.numbers(role)[rows], lowest) / sizes
                combined = {role: mean_prices} | combined

            if role not in varying_roles and role not in combined:
                highest = lowest + sizes - 1
                disagree = values[lowest] != values[highest]
                _record_conflicts(table, role, groups, rows[lowest[disagree]], rows[highest[disagree]])

        table.codes = merged_codes
        table.line_numbers = table.line_numbers[first_rows]
    table.combined_values |= combined


def _comparison_keys(table: SourceTable, role: str, rows: Array) -> Array:
    """Return a number for each of the rows, such that two are equal exactly if their cells mean the same."""
    codes = table.codes[rows, table.roles[role]]
    distinct_codes, inverse = np.unique(codes, return_inverse=True)
    texts = [str(table.grid.values[code]).casefold() for code in distinct_codes.tolist()]
    text_ranks = np.unique(texts, return_inverse=True)[1][inverse] if texts else np.zeros(0)
    if role in TEXT_ROLES:
        return text_ranks
    values = table.parse_cells(codes)
    return np.where(np.isnan(values) | (values == INVALID), _TEXT_OFFSET - text_ranks, values)


def _record_conflicts(table: SourceTable, role: str, groups: Array, low_rows: Array, high_rows: Array) -> None:
    """Record a fault for each pair of rows that give one item different values."""
    column = table.roles[role]
    for low_row, high_row in zip(low_rows.tolist(), high_rows.tolist(), strict=True):
        low = table.cell_text(low_row, column)
        high = table.cell_text(high_row, column)
        fault = f"its rows in {table.name} give the {role} as '{low}' and as '{high}'; keep one, or date them"
        table.faults.setdefault(int(groups[low_row]), fault)
    if len(low_rows):
        subject = count_of(len(low_rows), "item")
        table.notes.append(f"{table.name}: the rows of {subject} disagree on '{table.heading(role)}'.")
