"""Guess a table's sheet and columns.

The sheet whose headings name the most roles is chosen. A hidden sheet is considered only if no visible one has a table.
"""

from collections.abc import Sequence
from typing import NoReturn

import numpy as np

from ....errors import InputError
from ....runtime.arrays import Array
from ....sheets.grid import Grid, text_of
from ..kinds import Kind
from ..layout.headers import heading_key
from ..layout.locating import Choices, chosen_heading
from ..layout.periods import has_periods
from ..mapping import TableMapping
from ..questions import Reading
from ..sources.source import Source
from ..tables.data_rows import find_data_rows
from ..tables.table import MAX_HEADING_LENGTH
from .assignment import assign_roles
from .candidates import CHOSEN_BY_USER, Sheet, best_columns, count_named_roles, find_table
from .cells import Cells
from .details import columns_that_vary_within_items, with_details
from .movement_types import filters_for_purchases
from .names import role_in_sales


def guess_mapping(
    source: Source, mapping: TableMapping, grids: list[Grid], kind: Kind, choices: Choices, reading: Reading
) -> tuple[TableMapping, set[str]]:
    """Return the `mapping` with its sheet and columns filled in, and the roles whose columns were guessed.

    The other roles have the columns that the user chose.
    """
    ignored = (*mapping.ignore, *reading.settings.ignore)
    sheets = _sheets_with_tables(grids, kind, choices, ignored)
    if not sheets:
        _report_missing_key(grids, kind, reading)
    sheet = _choose_sheet(sheets, source, kind, reading)
    # A list may have sheets of other names next time, and so may a workbook that has only one.
    if not mapping.sheet and len(sheets if kind.is_list else grids) > 1:
        mapping = mapping.changed(sheet=sheet.layout.grid.name or None)
    if sheet.period_columns:
        return mapping.changed(layout="row per period", columns=dict(sheet.period_columns)), {"item"}

    cells = Cells(sheet.layout, _data_rows(sheet, kind), frozenset(sheet.layout.columns_headed(ignored)))
    has_lines = _lists_sales(sheet, cells) if kind.has_lines is None else kind.has_lines
    roles = assign_roles(cells, sheet.candidates, kind, has_lines, reading)
    roles = with_details(roles, sheet.candidates, cells, kind, choices, reading)
    if has_lines and kind.may_list_sales:
        mapping = mapping.changed(without=filters_for_purchases(cells, roles, mapping, reading) | mapping.without)
    if "item" in roles and role_in_sales(cells.heading(roles["item"])) == "pivot label":
        mapping = mapping.changed(layout="pivot")

    labels = sheet.layout.labels()
    header = sheet.layout.grid.row(sheet.layout.header_row)
    columns = {role: labels[column] for role, column in sorted(roles.items(), key=lambda entry: entry[1])}
    chosen = {role for role, ranked in sheet.candidates.items() if ranked[0].rank == CHOSEN_BY_USER}
    if "quantity" in chosen and (chosen_heading(header, "quantity", choices) or "").strip().startswith("-"):
        columns["quantity"] = f"-{columns['quantity']}"
    if "item" in roles and header[roles["item"]] == "":
        columns["item"] = f"(column {roles['item'] + 1})"
    if kind.has_default_rows and not cells.codes[:, roles["item"]].any() and not _has_heading(grids, columns["item"]):
        del columns["item"]

    # The twin of a heading that the user chose is not listed as unused, so that applying the mapping refuses it.
    chosen_headings = {heading_key(columns[role]) for role in chosen & columns.keys()}
    free_columns = cells.free_columns(roles)
    unused = [labels[column] for column in free_columns if heading_key(cells.heading(column)) not in chosen_headings]
    ignore = (*mapping.ignore, *(labels[column] for column in columns_that_vary_within_items(cells, roles)))
    return mapping.changed(columns=columns, ignore=ignore, unused=tuple(unused)), columns.keys() - chosen


def _has_heading(grids: list[Grid], heading: str) -> bool:
    return any(heading in grid.values for grid in grids)


def _sheets_with_tables(grids: list[Grid], kind: Kind, choices: Choices, ignored: Sequence[str]) -> list[Sheet]:
    sheets = []
    for grid in grids:
        if grid.hidden and sheets:
            break
        if sheet := find_table(grid, kind, choices, ignored):
            sheets.append(sheet)
    return sheets


def _report_missing_key(grids: list[Grid], kind: Kind, reading: Reading) -> NoReturn:
    role = kind.keys[0]
    missing = "item codes" if role == "item" else f"{role}s"
    first_rows = [grid.row(row) for grid in grids for row in range(min(len(grid.codes), 5))]
    first_cells = [text_of(cell)[:MAX_HEADING_LENGTH] for row in first_rows for cell in row if cell != ""]
    if not first_cells:
        raise InputError(f"has no column of {missing}; it is empty")
    beginning = ", ".join(map(repr, first_cells[:8]))
    question = f"has no column of {missing}; it begins {beginning}; name it with --column {role}=HEADER"
    reading.ask_and_stop(question, "--column", f"{role}=HEADER")


def _choose_sheet(sheets: list[Sheet], source: Source, kind: Kind, reading: Reading) -> Sheet:
    """Return the sheet with the highest score. A tie is a question for the user."""

    def score(sheet: Sheet) -> tuple[bool, int]:
        candidates = sheet.candidates
        has_sales = {"date", "quantity"} <= set(candidates)
        has_demand = has_sales or "demand rate" in candidates or has_periods(sheet.layout.headers)
        return kind.has_lines is None and has_demand, count_named_roles(candidates)

    leaders = sheets
    if len(sheets) > 1:
        best_score = max(map(score, sheets))
        leaders = [sheet for sheet in sheets if score(sheet) == best_score]
    best, *tied = leaders
    name = best.layout.grid.name

    remedy = "--sheet" if kind.is_main else f"{source.name}#SHEET"
    if tied:
        names = ", ".join(repr(sheet.layout.grid.name) for sheet in leaders)
        options = ("--sheet", name) if kind.is_main else ()
        reading.ask(f"the sheets {names} look alike; give {remedy}", *options)
    elif len(sheets) > 1:
        unused_names = [sheet.layout.grid.name for sheet in sheets if sheet is not best]
        reading.notes.append(f"Sheets not used: {', '.join(unused_names)}; {remedy} chooses another.")

    if best.layout.grid.hidden:
        reading.notes.append(f"The sheet '{name}' is hidden, but no other has a table.")
    return best


def _data_rows(sheet: Sheet, kind: Kind) -> Array:
    """Return the rows of data, judged by the best candidate for the key that is over half full, if there is one."""
    layout = sheet.layout
    codes = layout.grid.codes[layout.first_data_row :]
    key = next(role for role in kind.keys if role in sheet.candidates)
    key_columns = [candidate.column for candidate in sheet.candidates[key]]
    mostly_filled = [column for column in key_columns if np.count_nonzero(codes[:, column]) > len(codes) / 2]
    columns = best_columns(sheet.candidates) | {key: (mostly_filled or key_columns)[0]}
    is_data = find_data_rows(layout, codes, columns, kind)
    return codes if is_data.all() else codes[is_data]


def _lists_sales(sheet: Sheet, cells: Cells) -> bool:
    """Return whether each of the data rows is a sale, rather than an item."""
    candidates = sheet.candidates
    if not {"date", "year"} & set(candidates) or has_periods(sheet.layout.headers):
        return False
    # A table of items may have a date beside its demand rates, but then its item codes do not repeat.
    items_repeat = any(cells.count_distinct(column) <= len(cells.codes) / 2 for _, column in candidates["item"])
    return "quantity" in candidates and (items_repeat or "demand rate" not in candidates)
