"""Find the table that a mapping describes, by the headings that it names. No heading is interpreted here."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, NoReturn

import numpy as np

from ....errors import InputError, suggestion
from ....sheets.grid import BLANK, Grid, text_of
from ..kinds import Kind
from ..mapping import ONE_UNIT, TableMapping
from .headers import (
    SEARCHED_ROWS,
    Layout,
    blank_corner_row,
    count_filled,
    heading_key,
    labels_of,
    layout_at,
    probable_header_row,
    top_left_corner,
    top_rows,
    transposed,
)
from .periods import has_periods

# For each role, the headings that the user has named. Each table takes the last one that it has, and "" means none.
Choices = Mapping[str, Sequence[str]]


class Located(NamedTuple):
    """A table's layout, the column of each of its roles, and the roles whose columns the sheet lacks."""

    layout: Layout
    roles: dict[str, int]
    missing: list[str]


def chosen_heading(headings: Sequence[object], role: str, choices: Choices) -> str | None:
    """Return the last of a role's choices that is among the headings, or None."""
    present = set(map(heading_key, labels_of(headings)))
    return next((choice for choice in reversed(choices.get(role, ())) if _key_of(role, choice) in present), None)


def chosen_columns(headings: Sequence[object], choices: Choices) -> dict[str, int]:
    """Return the column of each role whose choice is among the headings."""
    if not choices:
        return {}
    column_of = {heading_key(label): column for column, label in enumerate(labels_of(headings))}
    keys = [(role, _key_of(role, choice)) for role, named in choices.items() for choice in named]
    return {role: column_of[key] for role, key in keys if key in column_of}


def _key_of(role: str, heading: str) -> str:
    """A minus sign before the heading of a quantity says that demand is written as negative numbers."""
    return heading_key(heading.strip().removeprefix("-") if role == "quantity" else heading)


def prepared(grid: Grid, choices: Choices, add_items: bool = False) -> Grid:
    """Return the grid with a column of ones if each row is one unit, and with `add_items` a blank column of items."""
    if ONE_UNIT in choices.get("quantity", ()):
        # In the header row, the one serves as the column's heading.
        ones = np.where(np.count_nonzero(grid.codes, axis=1) > 1, len(grid.values), BLANK).astype(grid.codes.dtype)
        grid = grid._replace(codes=np.column_stack([grid.codes, ones]), values=[*grid.values, ONE_UNIT])
    if add_items:
        items = np.zeros(len(grid.codes), dtype=grid.codes.dtype)
        items[np.count_nonzero(grid.codes[:SEARCHED_ROWS], axis=1).argmax()] = len(grid.values)
        grid = grid._replace(codes=np.column_stack([items, grid.codes]), values=[*grid.values, "item"])
    return grid


def locate(grids: list[Grid], mapping: TableMapping, kind: Kind) -> Located:
    """Return the table of the one sheet that has all the mapping's columns."""
    assert mapping.columns is not None
    grids = [grid for grid in grids if grid.codes.any()]
    if mapping.sheet:
        grids = [grid for grid in grids if grid.name == mapping.sheet] or grids
    if not grids:
        raise InputError("is empty")

    found = [_locate_in(grid, mapping, kind) for grid in grids]
    complete = [located for located in found if not located.missing]
    complete = [located for located in complete if not located.layout.grid.hidden] or complete
    if not complete:
        _refuse_missing_column(min(found, key=lambda located: len(located.missing)), mapping.columns)
    if len(complete) > 1:
        names = ", ".join(repr(located.layout.grid.name) for located in complete)
        raise InputError(f"the sheets {names} look alike; name one as its sheet")

    if mapping.layout != "row per period":
        _refuse_repeated_headings(complete[0], mapping)
    return complete[0]


def _locate_in(grid: Grid, mapping: TableMapping, kind: Kind) -> Located:
    columns = mapping.columns or {}
    choices = {role: [heading] for role, heading in columns.items()}
    if mapping.layout == "row per period":
        return _locate_transposed(grid, choices)

    if kind.has_default_rows and "item" not in columns:
        grid = prepared(grid, {}, add_items=True)
        choices["item"] = ["item"]
    grid = prepared(grid, choices)
    rows = top_rows(grid)
    header_row = _best_header_row(grid, rows, choices)
    layout = layout_at(grid, header_row, chosen_columns(rows[header_row], choices), kind.keys)
    if kind.has_default_rows:
        layout = _with_default_rows_as_data(layout)

    roles = chosen_columns(list(map(layout.heading, range(len(layout.headers)))), choices)
    if columns.get("item") == labels_of([""])[0]:  # A year above the header may have become this column's heading.
        roles["item"] = 0
    return Located(layout, roles, [role for role in columns if role not in roles])


def _best_header_row(grid: Grid, rows: list[list[Any]], choices: Choices) -> int:
    """Return the row that has the most of the chosen headings. A row with a single cell is probably a title."""

    def score(index: int) -> tuple[int, bool, int, int]:
        row = rows[index]
        named_count = sum(row[column] != "" for column in chosen_columns(row, choices).values())
        return named_count, count_filled(row) > 1, count_filled(row), -index

    best_row = max(range(len(rows)), key=score)
    if score(best_row)[0]:
        return best_row
    corner_row = blank_corner_row(rows)
    return probable_header_row(grid) if corner_row is None else corner_row


def _with_default_rows_as_data(layout: Layout) -> Layout:
    """Rows with no item were taken as part of the header. They are data if its first row alone gives the periods."""
    first_row_only = [cells[:1] for cells in layout.headers]
    if layout.first_data_row > layout.header_row + 1 and has_periods(first_row_only):
        return layout._replace(headers=first_row_only, first_data_row=layout.header_row + 1)
    return layout


def _locate_transposed(grid: Grid, choices: Choices) -> Located:
    rows = top_rows(grid)
    header_row, first_column = top_left_corner(rows) or (0, 0)
    label_count = 2 if "year" in choices else 1
    found = chosen_columns(rows[header_row][first_column:][:label_count], choices)
    if missing := [role for role in choices if role not in found]:
        return Located(Layout(grid, [[cell] for cell in rows[header_row]], header_row, header_row + 1), {}, missing)
    grid = transposed(grid, (header_row, first_column), label_count)
    return Located(layout_at(grid, 0, {"item": 0}, ("item",)), {"item": 0}, [])


def _refuse_missing_column(located: Located, columns: Mapping[str, str]) -> NoReturn:
    layout, roles, missing = located
    role = missing[0]
    others = [
        text_of(cells[0]) for column, cells in enumerate(layout.headers) if cells and column not in roles.values()
    ]
    others = list(filter(None, others))[:30]
    hint = suggestion(columns[role], others) if others else "it has no other"
    raise InputError(f"has no column '{columns[role]}', which the settings give as '{role}'; {hint}")


def _refuse_repeated_headings(located: Located, mapping: TableMapping) -> None:
    """Refuse a role's heading if another column has it too, unless the mapping knows of that column."""
    layout = located.layout
    labels = layout.labels()
    known = set(map(heading_key, mapping.unused or ()))
    columns_by_heading: dict[str, list[int]] = {}
    for column, label in enumerate(labels):
        if column in located.roles.values() or heading_key(label) not in known:
            columns_by_heading.setdefault(heading_key(layout.heading(column)), []).append(column)

    for role, column in located.roles.items():
        heading = layout.heading(column)
        twins = [twin for twin in columns_by_heading[heading_key(heading)] if twin not in located.roles.values()]
        if heading and twins and labels[column] == heading:
            raise InputError(f"{len(twins) + 1} columns are headed '{heading}', the {role}; rename all but one")
