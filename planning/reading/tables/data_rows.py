"""Tell the data rows under a header from blank rows, repeated headers, totals and closing remarks.

`codes` are rows of cells, as indices into `layout.grid.values`. `roles` gives the column of each role.
"""

from collections.abc import Mapping

import numpy as np

from ....runtime.arrays import Array
from ....sheets.grid import BLANK, text_of
from ....sheets.words import TOTAL_ALONE, TOTAL_WORD
from ..kinds import Kind
from ..layout.headers import Layout

# At most this many rows at the end of a table are dropped as its footer.
_MAX_FOOTER_ROWS = 20


def find_data_rows(layout: Layout, codes: Array, roles: Mapping[str, int], kind: Kind) -> Array:
    """Return a mask of the data rows among `codes`, which are all the rows under the header."""
    grid = layout.grid
    item_column = next(roles[role] for role in kind.keys if role in roles)
    items = codes[:, item_column]
    has_item = items != BLANK
    filled_counts = np.count_nonzero(codes, axis=1)
    repeats_header = (items == grid.codes[layout.header_row, item_column]) & (filled_counts > 1) & has_item
    is_data = (filled_counts > 0) & ~repeats_header

    # A row's label is its item code or, if it has none, its first cell to the left of that column.
    first_filled = (codes[:, : item_column + 1] != BLANK).argmax(axis=1)
    labels = np.where(has_item, items, codes[np.arange(len(codes)), first_filled])
    is_labelled_total = np.isin(labels, grid.codes_matching(TOTAL_ALONE, labels))

    # An item could be called 'Total', but unlike a real total it would have a lead time, a date and a price.
    detail_columns = [roles[role] for role in ("lead time", "date", "price") if role in roles]
    lacks_details = (codes[:, detail_columns] == BLANK).any(axis=1) if detail_columns else True
    is_data &= ~(is_labelled_total & lacks_details)
    # In a row with no item code, any mention of a total is enough.
    is_data[~has_item] &= ~grid.map_cells(labels[~has_item], lambda cell: bool(TOTAL_WORD.search(text_of(cell))), bool)

    # Drop the footer, from the last row upwards until a row of data is met.
    for row in np.flatnonzero(is_data)[::-1][:_MAX_FOOTER_ROWS]:
        is_lone_phrase = filled_counts[row] == 1 and " " in text_of(grid.values[labels[row]])
        is_remark = is_lone_phrase and np.median(filled_counts) > 1
        if has_item[row]:
            is_footer = is_labelled_total[row] or is_remark
        else:
            is_footer = not (has_date_and_quantity(roles, codes[row]) or (kind.may_lack_keys and not is_remark))
        if not is_footer:
            break
        is_data[row] = False
    return is_data


def has_date_and_quantity(roles: Mapping[str, int], codes: Array) -> Array | bool:
    """Return whether a row, or each of several, has a date and a quantity, as a total or a remark does not."""
    date_role = next((role for role in ("due date", "date") if role in roles), None)
    if date_role is None or "quantity" not in roles:
        return False
    return (codes[..., roles[date_role]] != BLANK) & (codes[..., roles["quantity"]] != BLANK)


def last_given_rows(cells: Array) -> Array:
    """Return, for each row, the nearest row at or above it whose cell is neither blank nor false, or -1."""
    return np.maximum.accumulate(np.where(cells != BLANK, np.arange(len(cells)), -1))
