"""Load the sheets of a source as grids of cells."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ....errors import InputError
from ....sheets.databases import Query, query_sheet
from ....sheets.grid import BLANK, Grid
from ....sheets.sources import sheets
from ..kinds import PURCHASE_ORDER_HEADINGS
from ..layout.headers import labels_of, probable_header_row
from ..questions import Reading
from .joins import joined
from .source import Source


def load_sheets(source: Source, is_list: bool, reading: Reading) -> list[Grid]:
    """Return the sheet that the source names, or else all of its sheets. With joins, return the one joined table.

    With `is_list`, sheets that have the same headings become one, since purchase orders have a sheet for each supplier.
    """
    grids = list(_sheets_of(source, reading))
    if is_list and len(grids) > 1:
        grids = _with_lists_combined(grids, source, reading)

    for join in source.joins:
        with reading.in_file(join.source):
            others = list(_sheets_of(join.source, reading))
        grids = [joined(grids, others, join, source.name, reading)]
    return grids


def _sheets_of(source: Source, reading: Reading) -> Iterator[Grid]:
    if isinstance(source.origin, Query):
        yield query_sheet(source.origin)
        return
    if source.is_pattern:
        raise InputError("stands for several files, but only orders and receipts can be read from more than one")

    mapping = source.mapping
    for grid in sheets(source.origin, mapping.sheet, mapping.encoding or reading.settings.encoding, reading.notes):
        if mapping.sheet and not grid.name and isinstance(source.origin, Path):
            reading.notes.append(f"{source.name} has no sheets, so the name '{mapping.sheet}' is not used.")
        yield grid


def _with_lists_combined(grids: list[Grid], source: Source, reading: Reading) -> list[Grid]:
    lists: list[list[Grid]] = []
    for grid in grids:
        alike = next((parts for parts in lists if _are_one_list(parts[0], grid)), None)
        if alike is None:
            lists.append([grid])
        else:
            alike.append(grid)

    for parts in lists:
        if len(parts) > 1:
            reading.notes.append(f"{source.name}: {len(parts)} sheets with the same headings are read as one list.")
    return [parts[0] if len(parts) == 1 else _concatenated(parts) for parts in lists]


def _headings(grid: Grid) -> list[str]:
    return labels_of(grid.row(probable_header_row(grid)))


def _are_one_list(first: Grid, second: Grid) -> bool:
    if first.hidden or second.hidden or not (first.codes.any() and second.codes.any()):
        return False
    headings = set(_headings(first))
    other_headings = set(_headings(second))
    # The user may have added a column to just one sheet of purchase orders.
    return headings == other_headings or headings & other_headings >= PURCHASE_ORDER_HEADINGS


def _concatenated(parts: list[Grid]) -> Grid:
    """Return a grid with no name that has the rows of all the parts, each cell under its own heading."""
    headings = list(dict.fromkeys(heading for part in parts for heading in _headings(part)))
    values = ["", *headings]
    blocks = [np.arange(1, len(values), dtype=np.int32)[None]]
    for part in parts:
        rows = part.codes[probable_header_row(part) + 1 :]
        block = np.zeros((len(rows), len(headings)), dtype=np.int32)
        block[:, list(map(headings.index, _headings(part)))] = np.where(rows == BLANK, BLANK, rows + len(values))
        blocks.append(block)
        values += part.values
    return Grid("", np.vstack(blocks), values).without_repeated_values()
