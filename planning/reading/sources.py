"""The sheets of a text file, a workbook or a data frame."""

import codecs
import csv
import re
import zipfile
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Any

from ...errors import InputError, suggestion
from ...files import marked_encoding, reading
from .grid import Grid, check_extent, grid_of

MAX_UNPACKED = 1_000_000_000
MAX_TEXT = 2_000_000_000
DELIMITERS = ",;\t|"
_ZIP, _COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_DIMENSION = re.compile(rb'<(?:\w+:)?dimension ref="([A-Z]+)(\d+):([A-Z]+)(\d+)"')


def sheets(source: Any, wanted: str | None, encoding: str | None, notes: list[str]) -> Iterator[Grid]:
    """The file's kind is told by its first bytes, as exports often carry the wrong suffix."""
    if not isinstance(source, Path):
        yield _frame(source)
        return
    with reading(source), source.open("rb") as file:
        head = file.read(4096)
    if head.startswith((_ZIP, _COMPOUND)):
        yield from _workbook(source, head, wanted)
    else:
        yield _text(source, head, encoding, notes)


def _frame(frame: Any) -> Grid:
    if hasattr(frame, "iter_rows"):
        return grid_of("", chain([frame.columns], frame.iter_rows()))
    if not hasattr(frame, "itertuples"):
        raise InputError(f"a table is a path or a pandas or Polars frame, not {type(frame).__name__}")
    frame = frame.reset_index() if any(frame.index.names) else frame
    cells = frame.astype(object).where(frame.notna(), None)
    return grid_of("", chain([list(frame.columns)], cells.itertuples(index=False, name=None)))


def _workbook(path: Path, head: bytes, wanted: str | None) -> Iterator[Grid]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if head.startswith(_ZIP):
            _check_archive(path)
        elif path.stat().st_size > MAX_UNPACKED:
            raise InputError(f"is past the limit of {MAX_UNPACKED / 1e9:g} GB; save it as CSV")
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        names = [name for name in book.sheet_names if wanted is None or name.strip().lower() == wanted.strip().lower()]
        if not names:
            raise InputError(f"has no sheet '{wanted}'; {suggestion(wanted, book.sheet_names)}")
        for name in names:
            sheet = book.get_sheet_by_name(name)
            yield grid_of(name, sheet.iter_rows() if sheet.height else [])
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(f"is not a workbook that can be read ({error}); save it again, without a password") from None


def _check_archive(path: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED:
            raise InputError(f"unpacks to more than the limit of {MAX_UNPACKED / 1e9:g} GB; save it as CSV")
        # One stray cell in a far corner would have the reader fill the whole rectangle.
        for name in archive.namelist():
            if "worksheets/" in name and name.endswith(".xml"):
                with archive.open(name) as sheet:
                    if found := _DIMENSION.search(sheet.read(4096)):
                        columns = sum((letter - 64) * 26**place for place, letter in enumerate(found[3][::-1]))
                        check_extent(int(found[4]), columns)


def _text(path: Path, head: bytes, encoding: str | None, notes: list[str]) -> Grid:
    if path.stat().st_size > MAX_TEXT:
        raise InputError(f"is past the limit of {MAX_TEXT / 1e9:g} GB; split the file")
    try:
        encoding = marked_encoding(head) or (encoding and codecs.lookup(encoding).name)
    except LookupError:
        raise InputError(f"--encoding: '{encoding}' is not an encoding; try utf-8, cp1252 or cp1250") from None
    if b"\0" in head and not (encoding or "").startswith(("utf-16", "utf-32")):
        raise InputError("is not a table in CSV, TSV, xlsx, xls or ods form")
    if not _scan(path) and not encoding:
        encoding = "cp1252"
        notes.append(f"{path.name} is not UTF-8, so it was read as Windows-1252; --encoding names another.")
    try:
        with path.open(encoding=encoding or "utf-8", newline="") as file:
            opening = list(islice(file, 200))
            if opening and (declared := re.fullmatch(r'"?sep=(.)"?\s*', opening[0], re.I)):
                delimiter, opening = declared[1], opening[1:]
            else:
                delimiter = max(DELIMITERS, key=lambda mark: _regularity(opening, mark))
            reader = csv.reader(
                chain(opening, file), delimiter=delimiter, skipinitialspace=delimiter != "\t", strict=True
            )
            try:
                return grid_of("", reader, delimiter)
            except csv.Error as error:
                raise InputError(f"line {reader.line_num}: {error}; look for a stray quote mark up to there") from None
    except UnicodeError:
        raise InputError(f"is not text in {encoding}; name its encoding with --encoding") from None


def _scan(path: Path) -> bool:
    """Refuse too many lines before any is parsed, and say whether the file is UTF-8."""
    decoder, valid, lines = codecs.getincrementaldecoder("utf-8")(), True, 0
    with path.open("rb") as file:
        while block := file.read(1 << 22):
            lines += block.count(b"\n")
            check_extent(lines, 1)
            try:
                decoder.decode(block if valid else b"")
            except UnicodeDecodeError:
                valid = False
    return valid


def _regularity(lines: list[str], delimiter: str) -> tuple[int, int]:
    """How many lines split into one and the same number of fields, the header among them, and that number."""
    try:
        rows = [row for row in csv.reader(lines, delimiter=delimiter) if len(row) > 1]
    except csv.Error:
        return 0, 0
    width, count = Counter(map(len, rows)).most_common(1)[0] if rows else (0, 0)
    return count, width
