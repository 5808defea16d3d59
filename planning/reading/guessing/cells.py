"""Examine the values of a table's columns, before their roles and their decimal mark are known."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ....runtime.arrays import Array
from ....sheets.grid import BLANK, text_of
from ....sheets.numbers import number
from ..layout.dates import is_date, parse_date
from ..layout.headers import Layout

# A column is judged by at most this many evenly spaced rows.
SAMPLE_SIZE = 2000
# A column mostly holds something if more than this share of its first distinct values do.
_MIN_SHARE = 0.7
_VALUES_EXAMINED = 60


def number_with_either_mark(cell: object) -> float:
    """Parse a cell with whichever decimal mark suits it. A blank is NaN, and anything else is minus infinity."""
    return max(number(cell, "."), number(cell, ","))


class Cells(NamedTuple):
    """A table's rows of data, as `codes` into the values of `layout.grid`, and the columns that are `ignored`."""

    layout: Layout
    codes: Array
    ignored: frozenset[int] = frozenset()

    def heading(self, column: int) -> str:
        return self.layout.heading(column)

    def free_columns(self, roles: dict[str, int]) -> list[int]:
        """Return the columns that have a heading but none of the `roles`."""
        taken = {*roles.values(), *self.ignored}
        return [column for column, cells in enumerate(self.layout.headers) if cells and column not in taken]

    def sample(self) -> "Cells":
        return Cells(self.layout, self.codes[:: len(self.codes) // SAMPLE_SIZE + 1])

    def sample_values(self, column: int) -> list[object]:
        """Return the non-blank cells of a column in a sample of the rows."""
        return [self.layout.grid.values[code] for code in self.sample().codes[:, column].tolist() if code != BLANK]

    def distinct_texts(self, column: int, limit: int) -> list[str] | None:
        """Return the column's distinct texts in order, with "" for a blank, or None if there are more than `limit`."""
        grid = self.layout.grid
        codes = grid.distinct_codes(self.codes[:, column])
        return sorted({text_of(grid.values[code]) for code in codes}) if len(codes) <= limit else None

    def groups(self, *columns: int) -> Array:
        """Number the rows so that two have the same number if they agree in all the columns."""
        return self.layout.grid.row_groups(self.codes[:, list(columns)])

    def count_distinct(self, *columns: int) -> int:
        """Count the distinct combinations of values in some columns."""
        if len(columns) == 1:
            return len(self.layout.grid.distinct_codes(self.codes[:, columns[0]]))
        return int(self.groups(*columns).max(initial=-1)) + 1

    def mostly_holds(self, column: int, fits: Callable[[object], bool]) -> bool:
        distinct_values = list(dict.fromkeys(self.sample_values(column)))[:_VALUES_EXAMINED]
        return sum(map(fits, distinct_values)) > _MIN_SHARE * len(distinct_values)

    def holds_dates(self, column: int) -> bool:
        """Return whether a column mostly holds dates. A number could be anything, unless it is like 20240301."""

        def is_plainly_date(cell: object) -> bool:
            return is_date(cell) and (len(text_of(cell)) == 8 or not np.isfinite(number(cell, ".")))

        return self.mostly_holds(column, is_plainly_date)

    def numbers(self, column: int) -> Array:
        return self.layout.grid.map_cells(self.codes[:, column], number_with_either_mark, float)

    def days(self, column: int, day_first: bool) -> Array:
        """Return a column's day numbers, with NaN for no date."""

        def day_number(cell: object) -> float:
            day = parse_date(cell, day_first)
            return day.toordinal() if day else np.nan

        return self.layout.grid.map_cells(self.codes[:, column], day_number, float)
