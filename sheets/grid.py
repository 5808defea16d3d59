"""Store a sheet by dictionary encoding: a list of its distinct cell values, and a matrix of indices into that list.

The indices are called codes. A catalogue has millions of cells but few distinct values, so this form saves memory, and
each value needs to be interpreted only once.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from datetime import timedelta
from decimal import Decimal
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..runtime.arrays import Array

MAX_ROWS = 6_000_000
MAX_CELLS = 200_000_000
# The code of an empty cell, whose value is "".
BLANK = 0
# Rows are encoded this many at a time, so that a large file is never held as Python objects all at once.
_CHUNK_ROWS = 2000
# A byte-order mark, a zero-width space and the end-of-file mark of DOS.
_INVISIBLE = "\ufeff\u200b\x1a"
# A cell must serve as a dictionary key. True is the same key as 1, and a database's arrays and JSON are none.
_KEPT_AS_TEXT = {bool, list, dict, bytearray, memoryview}


class Grid(NamedTuple):
    """One sheet, whose cell in row i and column j is `values[codes[i, j]]`.

    `delimiter` is None unless the sheet came from a text file. `hidden` is true of a workbook's hidden sheet, unless
    the user asked for it by name.
    """

    name: str
    codes: Array
    values: list[Any]
    delimiter: str | None = None
    hidden: bool = False

    def row(self, index: int) -> list[Any]:
        return [self.values[code] for code in self.codes[index]]

    def distinct_codes(self, codes: Array) -> Array:
        """Return what `np.unique(codes)` would, in linear time."""
        seen = np.zeros(len(self.values), dtype=bool)
        seen[codes] = True
        return np.flatnonzero(seen)

    def row_groups(self, codes: Array) -> Array:
        """Number some rows of codes from zero, so that two have the same number if they agree in every column."""
        groups = np.zeros(len(codes), dtype=np.int64)
        for column in codes.T:
            groups = np.unique(groups * len(self.values) + column, return_inverse=True)[1]
        return groups

    def codes_matching(self, pattern: re.Pattern[str], codes: Array) -> list[int]:
        """Return those of the `codes` whose cells are texts that match the pattern in full."""
        values = self.values
        distinct = self.distinct_codes(codes).tolist()
        return [code for code in distinct if type(values[code]) is str and pattern.fullmatch(values[code])]

    def map_cells(self, codes: Array, convert: Callable[[Any], object], dtype: type) -> Array:
        """Return `convert(cell)` for each cell in `codes`, calling it once for each distinct value."""
        converted = np.zeros(len(self.values), dtype=dtype)
        distinct = self.distinct_codes(codes)
        converted[distinct] = [convert(self.values[code]) for code in distinct.tolist()]
        return converted[codes]

    def without_repeated_values(self) -> "Grid":
        """Return a grid in which equal cells have equal codes, after the values of several grids were put together."""
        encoder = _Encoder()
        new_codes = np.fromiter(map(encoder.__getitem__, self.values), np.int32, len(self.values))
        return self._replace(codes=new_codes[self.codes], values=encoder.cells)


class _Encoder(dict[Any, int]):
    """A map from raw cells to codes, which cleans a new cell and gives it the next free code."""

    def __init__(self) -> None:
        self.cells: list[Any] = [""]

    def __missing__(self, cell: Any) -> int:
        clean = cell.replace("\0", "").strip().strip(_INVISIBLE) if isinstance(cell, str) else _plain_value(cell)

        if clean is None or clean != clean or clean == "":  # Only NaN and NaT differ from themselves.
            self[cell] = BLANK
        else:
            self[cell] = len(self.cells)
            self.cells.append(clean)
        return self[cell]


def _plain_value(cell: Any) -> Any:
    """Convert the types of pandas and of databases to those that a workbook has."""
    if hasattr(cell, "to_timestamp"):  # A pandas period is represented by its start.
        return cell.to_timestamp()
    if isinstance(cell, Decimal):
        return int(cell) if cell.is_finite() and cell == int(cell) else float(cell)
    if isinstance(cell, timedelta):
        return f"{cell / timedelta(1):.6g} days"
    return cell


def make_grid(name: str, rows: Iterable[Sequence[Any]], delimiter: str | None = None) -> Grid:
    """Encode rows of cells as a grid. Short rows are padded with blanks."""
    encoder = _Encoder()
    blocks = []
    row_count = 0
    column_count = 0

    rows = iter(rows)
    while chunk := list(islice(rows, _CHUNK_ROWS)):
        lengths = set(map(len, chunk))
        width = max(lengths)
        row_count += len(chunk)
        column_count = max(column_count, width)
        check_size(row_count, column_count)

        if len(lengths) > 1:
            chunk = [[*row, *[""] * (width - len(row))] for row in chunk]
        if delimiter is None and not _KEPT_AS_TEXT.isdisjoint(map(type, chain.from_iterable(chunk))):
            chunk = [[str(cell) if type(cell) in _KEPT_AS_TEXT else cell for cell in row] for row in chunk]
        encoded = map(encoder.__getitem__, chain.from_iterable(chunk))
        blocks.append(np.fromiter(encoded, np.int32, len(chunk) * width).reshape(len(chunk), width))

    codes = np.zeros((row_count, column_count), dtype=np.int32)
    for start in range(0, row_count, _CHUNK_ROWS):
        block = blocks.pop(0)  # Each block is freed as soon as it has been copied.
        codes[start : start + len(block), : block.shape[1]] = block
    return Grid(name, codes, encoder.cells, delimiter)


def check_size(rows: int, columns: int) -> None:
    if rows > MAX_ROWS or rows * columns > MAX_CELLS:
        raise InputError(f"is past the limit of {MAX_ROWS:,} rows and {MAX_CELLS:,} cells; split the file")


def text_of(cell: object) -> str:
    """Return a cell as its user would type it: 7500, not 7500.0."""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)
