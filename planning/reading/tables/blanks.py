"""Fill in the keys that a grouped report or a pivot table gives only on the first of their rows.

`codes` are the rows of data, which are changed in place. `roles` gives the column of each role.
"""

from collections.abc import Mapping

import numpy as np

from ....runtime.arrays import Array
from ....sheets.grid import BLANK
from .data_rows import has_date_and_quantity


def fill_down_locations_and_years(codes: Array, roles: Mapping[str, int], has_lines: bool) -> list[int]:
    """Fill in a location or a year that a merged cell gives only once, and return the columns that have changed."""
    changed = []
    for column in (roles[role] for role in ("location", "year") if role in roles):
        cells = codes[:, column]
        is_sparse = 0 < np.count_nonzero(cells) <= len(cells) / 2
        if is_sparse and cells[0] != BLANK and (has_lines or column < roles["item"]):
            codes[:, column] = cells[last_given_rows(cells)]
            changed.append(column)
    return changed


def fill_down_items_of_lines(codes: Array, roles: Mapping[str, int]) -> int:
    """Fill in the items of a list that names each on its first line only, and return how many lines have changed."""
    items = codes[:, roles["item"]]
    given = items[items != BLANK]
    if not 0 < len(given) < len(items) or items[0] == BLANK:
        return 0
    # Scattered blanks in an ordinary list are left as they are.
    if len(np.unique(given)) < len(given) and len(given) > len(items) / 2:
        return 0
    to_fill = continues_item_above(codes, roles) & has_date_and_quantity(roles, codes)
    items[to_fill] = items[last_given_rows(items)][to_fill]
    return int(np.count_nonzero(to_fill))


def continues_item_above(codes: Array, roles: Mapping[str, int]) -> Array:
    """Return a mask of the rows that have no item, and that agree with the last row that has one.

    A row agrees if its description, and each column with no role to the left of the item, is blank or the same. A row
    that does not is another product, which lacks a code. So are the rows with no item that follow it.
    """
    item_column = roles["item"]
    items = codes[:, item_column]
    above = last_given_rows(items)
    compared = [column for column in range(item_column) if column not in roles.values()]
    compared += [roles["description"]] if "description" in roles else []

    cells = codes[:, compared]
    disagrees = ((cells != BLANK) & (cells != cells[above])).any(axis=1)
    return (items == BLANK) & (above >= 0) & (last_given_rows(disagrees) < above)


def last_given_rows(cells: Array) -> Array:
    """Return, for each row, the nearest row at or above it whose cell is neither blank nor false, or -1."""
    return np.maximum.accumulate(np.where(cells != BLANK, np.arange(len(cells)), -1))
