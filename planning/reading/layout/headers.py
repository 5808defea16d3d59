"""Describe where a table lies in its sheet, given the row of its header and the columns of its roles.

A header may continue in the rows below it, and may have years in the rows above it. A sheet with its periods down the
side is transposed, so that the code downstream always sees a row for each item.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from ....sheets.grid import BLANK, Grid, text_of
from ....sheets.words import TOTAL_WORD
from ..roles import TEXT_ROLES
from .dates import is_date
from .periods import YEAR, parse_label

# The header must be among this many rows at the top of the sheet.
SEARCHED_ROWS = 60
MAX_HEADER_ROWS = 10
# Years are looked for this far above the header, since a pivot table may stack years and quarters above its months.
ROWS_ABOVE = 3

# '2024' or 'FY 2024', with the year as a group.
_YEAR_HEADING = re.compile(rf"(?:FY ?)?({YEAR.pattern})")
# '1,234.5'.
_UNSIGNED_NUMBER = re.compile(r"[\d.,]+")


class Layout(NamedTuple):
    """Where a table lies in its grid. `headers` has each column's non-blank header cells, with the main one first."""

    grid: Grid
    headers: list[list[Any]]
    header_row: int
    first_data_row: int

    def heading(self, column: int) -> str:
        return text_of(self.headers[column][0]) if self.headers[column] else ""

    def labels(self) -> list[str]:
        """Return the name by which a mapping knows each column."""
        return labels_of(map(self.heading, range(len(self.headers))))

    def columns_headed(self, headings: Iterable[str]) -> set[int]:
        keys = set(map(heading_key, headings))
        return {column for column, label in enumerate(self.labels()) if heading_key(label) in keys}


def labels_of(headings: Iterable[object]) -> list[str]:
    """Make the headings distinct. A second 'Qty' is 'Qty (2)', and a blank heading is like '(column 1)'."""
    counts: Counter[str] = Counter()
    labels = []
    for number, heading in enumerate(map(text_of, headings), 1):
        counts[heading_key(heading)] += 1
        count = counts[heading_key(heading)]
        if not heading:
            labels.append(f"(column {number})")
        else:
            labels.append(heading if count == 1 else f"{heading} ({count})")
    return labels


def heading_key(heading: object) -> str:
    """Return the form in which headings are compared, which ignores case and spacing."""
    return " ".join(unicodedata.normalize("NFKC", text_of(heading)).casefold().split())


def top_rows(grid: Grid) -> list[list[Any]]:
    """Return the rows among which the header must be."""
    return [grid.row(index) for index in range(min(len(grid.codes), SEARCHED_ROWS))]


def probable_header_row(grid: Grid) -> int:
    """Return the first of the rows that have the most cells with letters. The grid must have a row."""
    counts = [sum(map(has_letters, row)) for row in top_rows(grid)]
    return counts.index(max(counts))


def has_letters(cell: object) -> bool:
    return isinstance(cell, str) and any(map(str.isalpha, cell))


def count_filled(row: Sequence[object]) -> int:
    return sum(cell != "" for cell in row)


def layout_at(grid: Grid, header_row: int, columns: Mapping[str, int], keys: Sequence[str]) -> Layout:
    """Return the layout whose header starts in `header_row`. `keys` are the roles that identify a row of data."""
    rows = top_rows(grid)
    first_data_row = header_row + 1
    row_limit = min(len(rows), header_row + MAX_HEADER_ROWS)
    while first_data_row < row_limit and _continues_header(rows[first_data_row], columns, keys):
        first_data_row += 1
    return Layout(grid, _header_cells(rows, header_row, first_data_row), header_row, first_data_row)


def _continues_header(row: Sequence[object], columns: Mapping[str, int], keys: Sequence[str]) -> bool:
    """Return whether a row belongs to the header: it has no key, location or date, and few numbers under the roles."""
    cells = {role: row[column] for role, column in columns.items()}
    if any(cells.get(role, "") != "" for role in (*keys, "location")):
        return False
    if any(is_period(cells.get(role, "")) for role in ("date", "due date", "order date")):
        return False

    # Two numbers show that the row is data, as does one number if there is only one numeric role.
    numeric_cells = [cell for role, cell in cells.items() if role not in TEXT_ROLES]
    number_count = sum(bool(_UNSIGNED_NUMBER.fullmatch(text_of(cell))) for cell in numeric_cells)
    return number_count < (2 if len(numeric_cells) >= 2 else 1)


def _header_cells(rows: list[list[Any]], header_row: int, first_data_row: int) -> list[list[Any]]:
    """Return each column's non-blank header cells from the top down, followed by any years above the header."""
    header_rows = rows[header_row:first_data_row]
    if len(header_rows) > 1:  # A year may be a merged cell that spans the months in the next row.
        header_rows = [_with_years_filled_in(row) for row in header_rows]
    rows_above = rows[max(header_row - ROWS_ABOVE, 0) : header_row]
    years_above = [_years_and_totals(row) for row in reversed(rows_above)]
    columns = zip(*header_rows, *years_above, strict=True)
    return [[cell for cell in column if cell != ""] for column in columns]


def _with_years_filled_in(row: Sequence[Any]) -> list[Any]:
    return [cell if cell != "" else year for cell, year in zip(row, _years_and_totals(row), strict=True)]


def _years_and_totals(row: Sequence[object]) -> list[str]:
    """Return a row with only its years and its headings of totals. A year is repeated in the blanks that follow it."""
    kept = []
    year = ""
    for cell in row:
        text = text_of(cell)
        if cell != "":
            match = _YEAR_HEADING.fullmatch(text)
            year = match[1] if match else ""
        # A long text, or one that is alone in its row, is a title rather than the heading of a total.
        heads_total = TOTAL_WORD.search(text) and len(text) < 20 and count_filled(row) > 1
        kept.append(text if heads_total else year)
    return kept


def is_period(cell: object) -> bool:
    return cell != "" and bool(is_date(cell) or parse_label([cell]))


def blank_corner_row(rows: list[list[Any]]) -> int | None:
    """Return the first row that is a header of periods with no heading for the items, or None."""
    for index, row in enumerate(rows[:-1]):
        periods = [cell for cell in row[1:8] if is_period(cell) and not text_of(cell).isdigit()]
        if len(periods) >= 3 and row[0] in ("", "Unnamed: 0"):  # pandas writes the latter.
            return index
    return None


def top_left_corner(rows: list[list[Any]]) -> tuple[int, int] | None:
    """Return the row and the column at which a sheet with a row for each period would start, or None."""
    widest = max(map(count_filled, rows), default=0)
    if widest < 2:
        return None
    header_row = next(index for index, row in enumerate(rows) if count_filled(row) >= max(widest - 1, 2))
    first_columns = [[cell != "" for cell in row].index(True) for row in rows[header_row:] if count_filled(row)]
    return header_row, min(first_columns)


def transposed(grid: Grid, corner: tuple[int, int], label_count: int) -> Grid:
    """Give a sheet a row for each item. Its periods are named in the first `label_count` columns from the `corner`."""
    header_row, first_column = corner
    codes = grid.codes[header_row:, first_column:].T.copy()
    # The headings of the period columns are replaced by a heading for the new column of items.
    codes[:label_count, 0] = BLANK
    codes[0, 0] = len(grid.values)
    return grid._replace(codes=codes, values=[*grid.values, "item"])
