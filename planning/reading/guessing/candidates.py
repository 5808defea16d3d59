"""Guess a sheet's header row, and the columns that are candidates for each role.

The header is the row, among the first rows of the sheet, that names the most roles.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ....sheets.grid import Grid, text_of
from ....sheets.numbers import INVALID
from ....sheets.words import TOTAL_WORD, folded
from ..kinds import Kind
from ..layout.dates import MONTHS, is_date
from ..layout.headers import (
    Layout,
    blank_corner_row,
    count_filled,
    has_letters,
    heading_key,
    is_period,
    labels_of,
    layout_at,
    top_left_corner,
    top_rows,
    transposed,
)
from ..layout.locating import Choices, chosen_columns, prepared
from ..roles import DETAIL_ROLES
from .cells import number_with_either_mark
from .names import FALLBACK_NAMES, HINT_RANK, rank, role_in_sales, roles_of

# The rank of a column that the user named with --column. It is better than that of any heading.
CHOSEN_BY_USER = -1

# A sheet is transposed only if these shares of its cells are numbers, and of its dates are distinct.
_MIN_NUMERIC_SHARE = 0.8
_MIN_DISTINCT_SHARE = 0.9


class Candidate(NamedTuple):
    """A column that could have some role. The lower its rank, the better its heading fits: see `names.rank`."""

    rank: float
    column: int


# The candidates for each role that has any, with the best first.
Candidates = dict[str, list[Candidate]]


class Sheet(NamedTuple):
    """A sheet that holds a table.

    `period_columns` is empty unless the sheet had to be transposed. It then has the headings of its 'year' and 'date'.
    """

    layout: Layout
    candidates: Candidates
    period_columns: Mapping[str, str] = {}


def find_table(grid: Grid, kind: Kind, choices: Choices, ignored: Sequence[str]) -> Sheet | None:
    """Return the table in a grid, or None if no row has a heading for the key. `ignored` are headings."""
    sheet = _find_table(prepared(grid, choices), kind, choices, ignored)
    if sheet is None and kind.has_default_rows and grid.codes.any():
        return _find_table(prepared(grid, choices, add_items=True), kind, {}, ignored)
    return sheet


def _find_table(grid: Grid, kind: Kind, choices: Choices, ignored: Sequence[str]) -> Sheet | None:
    rows = top_rows(grid)
    candidates_by_row = [_find_candidates(row, kind, choices, ignored) for row in rows]

    def score(index: int) -> tuple[bool, int, int, int, int]:
        # A row with a single cell is probably a title. Of otherwise equal rows, the first is taken.
        candidates = candidates_by_row[index]
        filled = count_filled(rows[index])
        return filled > 1, count_named_roles(candidates), len(candidates), filled, -index

    rows_with_key = [index for index, candidates in enumerate(candidates_by_row) if candidates.keys() & kind.keys]
    header_row = max(rows_with_key, key=score, default=None)

    item_is_named = False
    item_is_code = False
    if header_row is not None and "item" in candidates_by_row[header_row]:
        item = candidates_by_row[header_row]["item"][0]
        item_is_named = item.rank < HINT_RANK
        item_heading = text_of(rows[header_row][item.column])
        item_is_code = item_is_named and role_in_sales(item_heading) not in FALLBACK_NAMES["item"]

    # With no clear column of item codes, the items may run across the sheet, or be in a column with no heading.
    if kind.keys == ("item",) and not item_is_code:
        if sheet := _transpose_if_periods_run_down(grid, rows):
            return sheet
        corner_row = blank_corner_row(rows)
        if corner_row is not None and not item_is_named:
            header_row = corner_row
            candidates_by_row[corner_row]["item"] = [Candidate(rank=0.0, column=0)]
    if header_row is None:
        return None

    candidates = candidates_by_row[header_row]
    return Sheet(layout_at(grid, header_row, best_columns(candidates), kind.keys), candidates)


def best_columns(candidates: Candidates) -> dict[str, int]:
    return {role: ranked[0].column for role, ranked in candidates.items()}


def count_named_roles(candidates: Candidates) -> int:
    """Count the roles for which some heading is a known name or the user's choice, rather than only a hint."""
    return sum(ranked[0].rank < HINT_RANK for ranked in candidates.values())


def _find_candidates(row: Sequence[object], kind: Kind, choices: Choices, ignored: Sequence[str]) -> Candidates:
    """Return the candidates that each role would have if this row were the header."""
    chosen = chosen_columns(row, choices)
    candidates = {role: [Candidate(CHOSEN_BY_USER, column)] for role, column in chosen.items()}

    # A column that the user chose is not a candidate for any other role.
    free = {column: text_of(cell) for column, cell in enumerate(row) if has_letters(cell)}
    free = {column: text for column, text in free.items() if column not in chosen.values()}
    if ignored:
        keys = set(map(heading_key, ignored))
        labels = labels_of(row)
        free = {column: text for column, text in free.items() if heading_key(labels[column]) not in keys}
    for role in roles_of(kind):
        # The choice '--column ROLE=' leaves a role without a column.
        if role in candidates or role in DETAIL_ROLES or "" in choices.get(role, ()):
            continue
        if ranked := rank_columns(free, role):
            candidates[role] = ranked
    return candidates


def rank_columns(headings: Mapping[int, str], role: str) -> list[Candidate]:
    """Return the columns whose headings fit a role, with the best first."""
    candidates = []
    for column, heading in headings.items():
        heading_rank = rank(heading, role)
        if heading_rank is not None:
            candidates.append(Candidate(heading_rank, column))
    return sorted(candidates)


def _transpose_if_periods_run_down(grid: Grid, rows: list[list[Any]]) -> Sheet | None:
    """Transpose a sheet that has a row for each period and a column for each item. Return None for any other sheet.

    `rows` are the first rows of the grid. The periods are in its first column, or in two such as year and month.
    """
    corner = top_left_corner(rows)
    if corner is None:
        return None
    header_row, first_column = corner
    header = rows[header_row][first_column:]
    data = [row[first_column:] for row in rows[header_row + 1 :] if any(row[first_column + 1 :])]
    data = [row for row in data if not TOTAL_WORD.search(text_of(row[0]))]

    # A rank of 0 means that a heading is exactly the role's first name, so 'Year' pairs with 'Month' but not 'Date'.
    starts_with_year = rank(text_of(header[0]), "year") == 0
    has_year_and_period = len(header) > 2 and starts_with_year and rank(text_of(header[1]), "date") not in (None, 0)
    label_count = 2 if has_year_and_period else 1
    is_headed_as_time = starts_with_year or rank(text_of(header[0]), "date") is not None

    rows_are_periods = all(
        is_period(row[label_count - 1]) and (is_headed_as_time or _is_certainly_date(row[0])) for row in data
    )
    cells = [cell for row in data for cell in row[label_count : label_count + 40] if cell != ""]
    number_count = sum(number_with_either_mark(cell) > INVALID for cell in cells)
    if len(data) < 2 or not rows_are_periods or number_count < _MIN_NUMERIC_SHARE * len(cells):
        return None

    # A quantity column or repeated dates, in the first rows or in the entire sheet, show that this is a list of sales.
    if any(rank(text_of(cell), "quantity") == 0 for cell in header):
        return None
    if label_count == 1:
        if len({row[0] for row in data}) < len(data):
            return None
        date_codes = grid.codes[header_row + 1 :, first_column]
        if len(np.unique(date_codes)) < _MIN_DISTINCT_SHARE * np.count_nonzero(date_codes):
            return None

    layout = layout_at(transposed(grid, corner, label_count), 0, {"item": 0}, ("item",))
    period_columns: dict[str, str] = dict(zip(("year", "date")[-label_count:], labels_of(header), strict=False))
    return Sheet(layout, {"item": [Candidate(rank=0.0, column=0)]}, period_columns)


def _is_certainly_date(cell: object) -> bool:
    """Return whether a cell is a month or a date. Plain digits do not count, since they could be an item code."""
    text = folded(text_of(cell))
    return text in MONTHS or (not text.isdigit() and is_date(cell))
