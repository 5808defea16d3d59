"""Fill in the keys that a grouped report or a pivot table gives only on the first of their rows.

`codes` are the rows of data, which are changed in place. `roles` gives the column of each role.
"""

from collections.abc import Mapping

import numpy as np

from ....runtime.arrays import Array
from ....sheets.grid import BLANK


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


def is_grouped_by_item(items: Array) -> bool:
    """Return whether a list names each item on its first line only, as opposed to having a few scattered blanks."""
    given = items[items != BLANK]
    if not 0 < len(given) < len(items) or items[0] == BLANK:
        return False
    return len(given) <= len(items) / 2 or len(np.unique(given)) == len(given)


def agrees_with_item_above(items: Array, cells: Array) -> Array:
    """Return a mask of the rows that have no item, and whose `cells` are blank or those of the last row that has one.

    A row that disagrees is another product, which lacks a code. So are the rows with no item that follow it.
    """
    above = last_given_rows(items)
    disagrees = ((cells != BLANK) & (cells != cells[above])).any(axis=1)
    return (items == BLANK) & (above >= 0) & (last_given_rows(disagrees) < above)


def last_given_rows(cells: Array) -> Array:
    """Return, for each row, the nearest row at or above it whose cell is neither blank nor false, or -1."""
    return np.maximum.accumulate(np.where(cells != BLANK, np.arange(len(cells)), -1))
