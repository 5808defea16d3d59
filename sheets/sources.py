"""Read the sheets of any supported source: delimited text, a workbook, a web page or a data frame."""

import codecs
import csv
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..runtime.files import marked_encoding, reading
from .grid import Grid, check_size, make_grid
from .markup import declared_encoding, is_markup, markup_sheets
from .workbooks import is_workbook, workbook_sheets

MAX_TEXT_BYTES = 2_000_000_000
DELIMITERS = ",;\t|"
_WORKBOOK_SUFFIXES = (".xlsx", ".xls", ".ods")
# The format is detected from this many bytes at the start of a file, and the delimiter from this many lines.
_HEAD_BYTES = 4096
_HEAD_LINES = 200
_BLOCK_BYTES = 1 << 22
# A file with null bytes is taken as binary if it has more than one control character in this many bytes.
_BYTES_PER_CONTROL = 40

# A run of null bytes, or one control character that text does not use, such as b'\x01'.
_CONTROL_CHARACTER = re.compile(rb"\0+|[\x01-\x08\x0e-\x19]")
# A first line that names the delimiter for Excel: 'sep=;'.
_DELIMITER_DECLARATION = re.compile(r'"?sep=(.)"?\s*', re.I)
# A correctly quoted cell, in which any inner quote mark is doubled: '"6"" nail"'.
_QUOTED_CELL = re.compile(r'"([^"]|"")*"')


def sheets(source: Any, sheet_name: str | None, encoding: str | None, notes: list[str]) -> Iterator[Grid]:
    """Yield the sheets of a `Path` or of a pandas or Polars frame, with the visible ones first.

    `sheet_name` selects one sheet of a file that can have several. A note is appended to `notes` if the encoding has to
    be guessed. The format is detected from the file's first bytes, because exports often have the wrong suffix.
    """
    if not isinstance(source, Path):
        yield make_grid("", frame_rows(source))
        return

    with reading(source), source.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if is_workbook(source, head):
        yield from workbook_sheets(source, head, sheet_name)
    elif is_markup(head):
        yield from markup_sheets(source, sheet_name, _checked_encoding(encoding) or declared_encoding(head))
    else:
        yield _read_delimited(source, head, encoding, notes)


def split_sheet(path: Path) -> tuple[Path, str | None]:
    """Split 'book.xlsx#stock' into the file and the name of its sheet. A file's own name may have a '#' too."""
    if os.path.exists(path):
        return path, None
    name = path.name
    for mark in re.finditer("#", name):
        file = path.parent / name[: mark.start()]
        if os.path.isfile(file) or file.suffix.lower() in _WORKBOOK_SUFFIXES:
            return file, name[mark.end() :] or None
    return path, None


def frame_rows(frame: Any) -> Iterator[Sequence[Any]]:
    """Return the header and the rows of a pandas or Polars frame."""
    if hasattr(frame, "iter_rows"):  # Polars
        return chain([frame.columns], frame.iter_rows())
    if not hasattr(frame, "itertuples"):
        raise InputError(f"a table is a path or a pandas or Polars frame, not {type(frame).__name__}")

    if any(frame.index.names):  # A named index holds data, such as the item codes.
        frame = frame.reset_index()
    cells = frame.astype(object).where(frame.notna(), None)
    return chain(_header_rows(frame.columns), cells.itertuples(index=False, name=None))


def _header_rows(columns: Any) -> list[list[Any]]:
    """Return a header row for each level of a pandas column index.

    The top level of a pivot table may only repeat the name of its values, such as 'quantity', above every period. It is
    then merged with the second level, so that the periods share a row with the names of the key columns.
    """

    def is_blank(cell: object) -> bool:
        return cell == "" or cell != cell

    levels = [list(columns.get_level_values(level)) for level in range(columns.nlevels)]
    top = levels[0]
    lower_levels = [level for level in levels[1:] if not all(map(is_blank, level))]
    is_key = [all(is_blank(level[column]) for level in lower_levels) for column in range(len(top))]
    value_names = {name for name, key in zip(top, is_key, strict=True) if not key}

    if lower_levels and len(value_names) == 1:
        merged = [upper if key else lower for upper, lower, key in zip(top, levels[1], is_key, strict=True)]
        levels[:2] = [merged]
    return levels


def _checked_encoding(encoding: str | None) -> str | None:
    """Return Python's standard name for the encoding that the user gave, if any."""
    try:
        return encoding and codecs.lookup(encoding).name
    except LookupError:
        raise InputError(f"--encoding: '{encoding}' is not an encoding; try utf-8, cp1252 or cp1250") from None


def _read_delimited(path: Path, head: bytes, encoding: str | None, notes: list[str]) -> Grid:
    if path.stat().st_size > MAX_TEXT_BYTES:
        raise InputError(f"is past the limit of {MAX_TEXT_BYTES / 1e9:g} GB; split the file")
    encoding = marked_encoding(head) or _checked_encoding(encoding)
    if _is_binary(head, encoding):
        raise InputError("is not a table in CSV, TSV, xlsx, xls or ods form")

    is_utf8 = _scan_file(path)
    if not is_utf8 and not encoding:
        encoding = "cp1252"
        notes.append(f"{path.name} is not UTF-8, so it was read as Windows-1252; --encoding names another.")

    try:
        with path.open(encoding=encoding or "utf-8", newline="") as file:
            delimiter, first_lines = _find_delimiter(list(islice(file, _HEAD_LINES)))
            lines = chain(first_lines, file)
            reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != "\t", strict=True)
            try:
                return make_grid("", reader, delimiter)
            except csv.Error as error:
                file.seek(0)
                if grid := _read_without_quoting(file, delimiter):
                    return grid
                raise InputError(f"line {reader.line_num}: {error}; look for a stray quote mark up to there") from None
    except UnicodeError:
        raise InputError(f"is not text in {encoding}; name its encoding with --encoding") from None


def _is_binary(head: bytes, encoding: str | None) -> bool:
    if (encoding or "").startswith(("utf-16", "utf-32")):  # Text in these encodings is full of null bytes.
        return False
    control_count = len(_CONTROL_CHARACTER.findall(head))
    return b"\0" in head and control_count > 1 + len(head) / _BYTES_PER_CONTROL


def _scan_file(path: Path) -> bool:
    """Return whether a file is valid UTF-8. The same pass refuses a file with too many lines before any is parsed."""
    decoder = codecs.getincrementaldecoder("utf-8")()
    is_utf8 = True
    line_count = 0
    with path.open("rb") as file:
        while block := file.read(_BLOCK_BYTES):
            line_count += block.count(b"\n")
            check_size(line_count, 1)
            try:
                decoder.decode(block if is_utf8 else b"")
            except UnicodeDecodeError:
                is_utf8 = False
    unfinished_character, _ = decoder.getstate()
    return is_utf8 and not unfinished_character


def _find_delimiter(lines: list[str]) -> tuple[str, list[str]]:
    """Return the delimiter of a file's first lines, and those lines without any that declares it."""
    declaration = _DELIMITER_DECLARATION.fullmatch(lines[0]) if lines else None
    if declaration:
        return declaration[1], lines[1:]
    return max(DELIMITERS, key=lambda delimiter: _delimiter_score(lines, delimiter)), lines


def _delimiter_score(lines: list[str], delimiter: str) -> tuple[int, int]:
    """Return how many lines split into the most common number of fields (two or more), and that number."""
    try:
        widths = [len(row) for row in csv.reader(lines, delimiter=delimiter) if len(row) > 1]
    except csv.Error:
        return 0, 0
    if not widths:
        return 0, 0
    width, line_count = Counter(widths).most_common(1)[0]
    return line_count, width


def _read_without_quoting(lines: Iterable[str], delimiter: str) -> Grid | None:
    """Read a file from a system that quotes nothing, so that a quote mark is just a character of its cell.

    Return None if the rows differ in length, which shows that some cell has a quoted delimiter after all. That test is
    skipped for tabs.
    """
    widths = set()

    def rows() -> Iterator[list[str]]:
        for row in csv.reader(lines, delimiter=delimiter, quoting=csv.QUOTE_NONE):
            widths.add(len(row))
            yield [cell[1:-1].replace('""', '"') if _QUOTED_CELL.fullmatch(cell) else cell for cell in row]

    try:
        grid = make_grid("", rows(), delimiter)
    except csv.Error:
        return None
    return grid if delimiter == "\t" or len(widths - {0, 1}) == 1 else None
