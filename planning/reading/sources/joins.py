"""Add the columns of one table to another, by key, as when order lines take their date from the orders' headers.

Every row of the first table is kept, and gets the cells of the one row of the second that has its key. A row with no
match gets blanks. A heading that both tables have gets the second table's name as a prefix: 'headers.Status'.
"""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ....errors import InputError, suggestion
from ....runtime.arrays import Array
from ....runtime.plurals import count_of
from ....sheets.grid import BLANK, Grid, check_size, text_of
from ..layout.headers import SEARCHED_ROWS, heading_key, probable_header_row
from ..questions import Reading
from ..tables.keys import Keys
from .source import Join


class _Side(NamedTuple):
    """One of the two tables, with the row of its header and the columns of its key."""

    grid: Grid
    header_row: int
    key_columns: list[int]

    @property
    def rows(self) -> Array:
        return self.grid.codes[self.header_row + 1 :]

    def distinct_keys(self) -> tuple[Array, Array]:
        """Return the distinct keys as texts, of which a blank one is "", and each row's index into them."""
        index = self.grid.row_groups(self.rows[:, self.key_columns])
        _, first_rows = np.unique(index, return_index=True)
        parts = self.grid.map_cells(self.rows[first_rows][:, self.key_columns], text_of, object)
        return np.array([", ".join(key) if any(key) else "" for key in parts.tolist()], dtype=object), index


def joined(grids: list[Grid], others: list[Grid], join: Join, name: str, reading: Reading) -> Grid:
    """Return the one of `grids` that has the key, with the columns of the one of `others` that has it.

    `name` is that of the first table.
    """
    left = _find_side(grids, join.on.keys())
    with reading.in_file(join.source):
        right = _find_side(others, join.on.values())
        right_keys, right_rows = _rows_by_key(right)

    left_keys, index = left.distinct_keys()
    matches = np.where(left_keys == "", -1, Keys(left_keys).rows_in(Keys(right_keys)))
    is_unmatched = ((matches < 0) & (left_keys != ""))[index]
    if is_unmatched.any():
        example = left_keys[index[is_unmatched.argmax()]]
        if (matches < 0).all():
            raise InputError(f"none of its keys, such as '{example}', is in {join.source.name}")
        subject = count_of(np.count_nonzero(is_unmatched), "row has", "rows have")
        reading.notes.append(f"{name}: {subject} no match in {join.source.name}, such as that of '{example}'.")

    added = [column for column in range(right.grid.codes.shape[1]) if column not in right.key_columns]
    check_size(len(left.grid.codes), left.grid.codes.shape[1] + len(added))
    # The last row is blank, and serves the rows with no match.
    cells = np.pad(right.rows[right_rows][:, added], ((0, 1), (0, 0)))
    offset = len(left.grid.values)
    values = [*left.grid.values, *right.grid.values]

    block = np.zeros((len(left.grid.codes), len(added)), dtype=np.int32)
    block[left.header_row] = len(values) + np.arange(len(added))
    block[left.header_row + 1 :] = np.where(cells == BLANK, BLANK, cells + offset)[matches[index]]
    values += _added_headings(left, right, added, join)
    return left.grid._replace(codes=np.hstack([left.grid.codes, block]), values=values).without_repeated_values()


def _find_side(grids: list[Grid], key_headings: Iterable[str]) -> _Side:
    """Return the one sheet that has a row with all the headings of the key."""
    key_headings = list(key_headings)
    wanted = list(map(heading_key, key_headings))
    sides = []
    for grid in grids:
        if grid.hidden and sides:
            break
        for row in range(min(len(grid.codes), SEARCHED_ROWS)):
            headings = list(map(heading_key, grid.row(row)))
            if set(wanted) <= set(headings):
                sides.append(_Side(grid, row, list(map(headings.index, wanted))))
                break

    if len(sides) > 1:
        names = ", ".join(repr(side.grid.name) for side in sides)
        raise InputError(f"the sheets {names} all have the column to join on; name one as its sheet")
    if not sides:
        present = [text_of(cell) for grid in grids if grid.codes.any() for cell in grid.row(probable_header_row(grid))]
        missing = next((key for key in key_headings if heading_key(key) not in map(heading_key, present)), None)
        hint = suggestion(missing, filter(None, present[:30])) if present else "it is empty"
        raise InputError(f"has no column '{missing or key_headings[0]}' to join on; {hint}")
    return sides[0]


def _rows_by_key(side: _Side) -> tuple[Array, Array]:
    """Return the distinct keys and the row of each. Rows may repeat a key only if they are the same throughout."""
    keys, index = side.distinct_keys()
    _, first_rows = np.unique(index, return_index=True)
    differs = (side.rows != side.rows[first_rows[index]]).any(axis=1) & (keys != "")[index]
    if differs.any():
        key = keys[index[differs.argmax()]]
        raise InputError(f"has several rows for '{key}', but a join needs one; join on more columns")
    return keys, first_rows


def _added_headings(left: _Side, right: _Side, added: list[int], join: Join) -> list[object]:
    source = join.source
    prefix = right.grid.name or (source.origin.stem if isinstance(source.origin, Path) else "joined")
    taken = set(map(heading_key, left.grid.row(left.header_row))) - {""}
    headings = [right.grid.row(right.header_row)[column] for column in added]
    return [f"{prefix}.{text_of(heading)}" if heading_key(heading) in taken else heading for heading in headings]
