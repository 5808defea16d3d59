"""Read a table that has a key for each column and a record for each row, from a file or a data frame.

A problem's items, stages and arcs are such tables, and so are the instances of a study. The reader finds the header
below any titles. It leaves out blank rows, repeated headers, totals, footnotes and columns of remarks. What a key means
and what its cells may hold is left to the caller.
"""

import math
import os
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import InputError
from .entries import File, Place
from .grid import text_of
from .meanings import meanings
from .numbers import decimal_mark, number
from .sources import frame_rows, sheets, split_sheet
from .words import TOTAL_ALONE, TOTAL_WORD, words_of

MAX_ROWS = 50_000
# The header is looked for in this many rows that are not blank.
MAX_TITLE_ROWS = 50
# A total may differ from the sum of its column by this share, since a sheet shows rounded numbers.
TOTAL_ROUNDING = 0.01
# The heading that pandas gives to a column that has none.
_NO_HEADING = re.compile(r"Unnamed: \d+")


class Row(NamedTuple):
    """A row's number in its source, and a cell for each column. A blank cell is ""."""

    line: int
    cells: list[Any]


class Records(NamedTuple):
    """A table's key for each column, its rows, its decimal mark, and a sentence on each thing that was left out."""

    keys: list[str]
    rows: list[Row]
    mark: str
    notes: list[str]


class Headings(NamedTuple):
    """How the caller reads headings.

    Attributes:
        key_of: Gives the key for the text of a heading.
        known: Keys by which the header is recognised. A column with one of them is never taken for remarks.
        labels: The keys whose cells are names, and are not read as numbers.
    """

    key_of: Callable[[str], str]
    known: Collection[str]
    labels: Collection[str]

    def keys_in(self, row: Row) -> list[str]:
        texts = (text_of(cell) for cell in row.cells)
        return ["" if not text or _NO_HEADING.fullmatch(text) else self.key_of(text) for text in texts]


@contextmanager
def naming_source(source: Any, subject: str) -> Iterator[None]:
    """Start the message of an `InputError` from the block with `subject`, and with the name of any file."""
    try:
        yield
    except InputError as error:
        if not isinstance(source, str | os.PathLike):
            raise InputError(f"{subject}: {error}") from None
        reason = str(error).removeprefix(f"{Path(source)}: ")
        raise InputError(f"{subject}: {Path(source).name}: {reason}") from None


def read_records(source: Any, subject: str, headings: Headings) -> Records:
    """Read a file's path or a data frame.

    In a workbook, read the sheet that the path names after a '#', or the one that is named `subject`, or the first.
    """
    if isinstance(source, str | os.PathLike):
        rows, delimiter = _rows_of_file(Path(source), subject)
    else:
        rows, delimiter = _rows_of_frame(source, headings), None
    rows = [row for row in rows if _filled(row)]
    if not rows:
        raise InputError("is empty")

    header = _find_header(rows, headings)
    keys = headings.keys_in(header)
    # An export may repeat its header on every page.
    body = [row for row in rows if row.line > header.line and row.cells != header.cells]

    remarks = [column for column, key in enumerate(keys) if _is_remark(key, headings)]
    notes = [f"The column '{header.cells[column]}' was left out, as it holds remarks." for column in remarks]
    columns = [column for column, key in enumerate(keys) if key and column not in remarks]
    for column in columns:
        if keys.count(keys[column]) > 1:
            raise InputError(f"has two columns headed '{keys[column]}'")

    label_columns = [column for column in columns if keys[column] in headings.labels]
    value_columns = [column for column in columns if column not in label_columns]
    mark = decimal_mark((row.cells[column] for row in body for column in value_columns), delimiter)
    left_out = _totals(body, label_columns, value_columns, mark)
    left_out |= _footnotes(body, left_out)
    notes += [f"Row {line} was left out, as it is {what}." for line, what in sorted(left_out.items())]

    records = []
    for row in body:
        if row.line not in left_out:
            _check_no_stray_cell(row, keys, mark)
            records.append(Row(row.line, [row.cells[column] for column in columns]))
    return Records([keys[column] for column in columns], list(filter(_filled, records)), mark, notes)


def is_blank(cell: object) -> bool:
    return isinstance(cell, str) and not cell


def _filled(row: Row) -> list[Any]:
    return [cell for cell in row.cells if not is_blank(cell)]


def _rows_of_file(path: Path, subject: str) -> tuple[list[Row], str | None]:
    """Return the rows of one sheet that is neither hidden nor empty, and the delimiter of a text file."""
    file, sheet_name = split_sheet(path)
    grids = [grid for grid in sheets(file, sheet_name, None, []) if not grid.hidden and grid.codes.any()]
    if not grids:
        return [], None
    grid = next((grid for grid in grids if grid.name.lower() == subject), grids[0])
    if len(grid.codes) > MAX_ROWS:
        raise InputError(f"is past the limit of {MAX_ROWS:,} rows")
    return [Row(index + 1, grid.row(index)) for index in range(len(grid.codes))], grid.delimiter


def _rows_of_frame(frame: Any, headings: Headings) -> list[Row]:
    """Return a frame's header as row 0, and its rows. A cell that holds a list or a distribution is kept."""
    # An unnamed index of pandas holds the names, unless it only numbers the rows or a column has the names.
    index = getattr(frame, "index", None)
    has_names = "name" in headings.keys_in(Row(0, list(frame.columns)))
    if index is not None and index.names == [None] and index.dtype.kind not in "iu" and not has_names:
        frame = frame.rename_axis("name")
    return [Row(line, list(map(_plain_cell, cells))) for line, cells in enumerate(frame_rows(frame))]


def _plain_cell(cell: Any) -> Any:
    """Convert a frame's cell to plain Python values, and a missing one to a blank."""
    cell = cell.tolist() if hasattr(cell, "tolist") else cell
    if cell is None or (isinstance(cell, float) and math.isnan(cell)):
        return ""
    return cell.strip() if isinstance(cell, str) else cell


def _find_header(rows: list[Row], headings: Headings) -> Row:
    """Return the first row with the most known keys. If none has any, return the first of the fullest rows."""

    def likelihood(row: Row) -> tuple[int, int]:
        known_count = len({key for key in headings.keys_in(row) if key in headings.known})
        # A title may be a key, such as 'Demand', but it stands alone.
        return known_count, min(len(_filled(row)), 2) if known_count else len(_filled(row))

    return max(rows[:MAX_TITLE_ROWS], key=likelihood)


def _is_remark(key: str, headings: Headings) -> bool:
    meaning = meanings(Place.NAME, "role", File.PROBLEM).get(" ".join(words_of(key)))
    return meaning == "remarks" and key not in headings.known


def _check_no_stray_cell(row: Row, keys: list[str], mark: str) -> None:
    for key, cell in zip(keys, row.cells, strict=True):
        if not key and not math.isnan(number(cell, mark)):
            raise InputError(f"row {row.line}: '{text_of(cell)[:40]}' has no heading; head its column, or delete it")


def _totals(body: list[Row], label_columns: list[int], value_columns: list[int], mark: str) -> dict[int, str]:
    """Find the rows that are totals, by their lines.

    A row that is labelled just 'Total' always is one. A row with a longer label such as 'Total north', or with no name,
    is a total only if it adds up in every column.
    """

    def numbers_in(row: Row) -> list[float]:
        return [number(row.cells[column], mark) for column in value_columns]

    def label_of(row: Row) -> str:
        # Without a name, the label is the first cell, whichever column that is in.
        names = [row.cells[column] for column in label_columns if not is_blank(row.cells[column])]
        return " ".join(map(text_of, names or _filled(row)[:1]))

    totals = {}
    above: list[list[float]] = []
    section_start = 0
    for row in body:
        values = numbers_in(row)
        is_unnamed = bool(label_columns) and all(is_blank(row.cells[column]) for column in label_columns)
        if TOTAL_ALONE.fullmatch(label_of(row)):
            is_total = True
        elif TOTAL_WORD.search(label_of(row)) or (is_unnamed and row is body[-1]):
            sections = [_sum_matches(values, rows) for rows in (above[section_start:], above) if len(rows) > 1]
            is_total = any(matches and all(matches) for matches in sections)
        else:
            is_total = False

        if is_total:
            totals[row.line] = "a total"
            section_start = len(above)
        else:
            above.append(values)
    return totals


def _sum_matches(values: list[float], rows: Sequence[list[float]]) -> list[bool]:
    """Return, for each of the values that is a number, whether it is the sum of its column in the rows."""
    matches = []
    for column, value in enumerate(values):
        if math.isfinite(value):
            total = sum(row[column] for row in rows if math.isfinite(row[column]))
            matches.append(math.isclose(value, total, rel_tol=TOTAL_ROUNDING))
    return matches


def _footnotes(body: list[Row], totals: Collection[int]) -> dict[int, str]:
    """Find the last rows that each hold one phrase and nothing else, and follow a blank row or a total."""

    def is_phrase(row: Row) -> bool:
        first, *others = _filled(row)
        return not others and isinstance(first, str) and " " in first and first[0] not in "[{0123456789"

    start = len(body)
    while start and is_phrase(body[start - 1]):
        start -= 1
    for position in range(max(start, 1), len(body)):
        previous_line = body[position - 1].line
        if previous_line in totals or body[position].line > previous_line + 1:
            return {row.line: "a footnote" for row in body[position:]}
    return {}
