"""The sheets of a workbook, visible ones first. A cell in error, or never calculated, is not a blank."""

import posixpath
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ..errors import InputError, suggestion
from .grid import Grid, check_extent, grid_of

MAX_UNPACKED = 1_000_000_000
UNCALCULATED = "a formula with no saved value"
_ZIP, _COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_DIMENSION = re.compile(rb'<(?:\w+:)?dimension ref="(?:[A-Z]+\d+:)?([A-Z]+)(\d+)"')
_CELL = rb'<(?:\w+:)?c (?=[^>]*?\br="([A-Z]+)(\d+)")([^>]*)(?<!/)>(.*?)</(?:\w+:)?c>'
_FILLED, _VALUE = re.compile(_CELL, re.S), re.compile(rb"<(?:\w+:)?v>([^<]+)<")
_SUSPECT = re.compile(rb't="e"|f>\s*(?:<(?:\w+:)?v ?/>|<(?:\w+:)?v></|</)|<(?:\w+:)?f [^>]*/>\s*(?:<v ?/>|<v></|</)')

Spoilt = dict[tuple[int, int], str]


def is_workbook(path: Path, head: bytes) -> bool:
    cut_short = 0 < len(head) < 4 and (_ZIP.startswith(head) or _COMPOUND.startswith(head))
    return head.startswith((_ZIP, _COMPOUND)) or (cut_short and path.suffix.lower() in (".xlsx", ".xls", ".ods"))


def workbook_sheets(path: Path, head: bytes, wanted: str | None) -> Iterator[Grid]:
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        parts = _checked_archive(path) if head.startswith(_ZIP) else {}
        if path.stat().st_size > MAX_UNPACKED:
            raise InputError(f"is past the limit of {MAX_UNPACKED / 1e9:g} GB; save it as CSV")
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        hidden = {
            sheet.name: sheet.visible != SheetVisibleEnum.Visible and not wanted for sheet in book.sheets_metadata
        }
        names = [name for name in hidden if wanted is None or name.strip().lower() == wanted.strip().lower()]
        if not names:
            raise InputError(f"has no sheet '{wanted}'; {suggestion(wanted, book.sheet_names)}")
        for name in sorted(names, key=hidden.__getitem__):
            spoilt = _spoilt_in_xml(path, parts[name]) if name in parts else {}
            sheet = book.get_sheet_by_name(name)
            if head.startswith(_COMPOUND):
                spoilt = _errors_in_xls(path, name)
            grid = grid_of(name, sheet.iter_rows() if sheet.height else [])._replace(hidden=hidden[name])
            yield _marked(grid, spoilt, sheet.start[1] if sheet.start else 0)
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, ElementTree.ParseError) as error:
        raise InputError(
            f"is not a workbook that can be read ({error}); if its download broke off, fetch it again, "
            "or else save it again without a password"
        ) from None


def _marked(grid: Grid, spoilt: Spoilt, first_column: int) -> Grid:
    if not spoilt:
        return grid
    rows, columns = np.array(list(spoilt)).T
    left = max(first_column - columns.min(), 0)
    columns += left - first_column
    height, width = grid.codes.shape
    check_extent(rows.max(), columns.max())
    codes = np.pad(grid.codes, ((0, max(rows.max() + 1 - height, 0)), (left, max(columns.max() + 1 - width - left, 0))))
    texts = list(set(spoilt.values()))
    codes[rows, columns] = [len(grid.values) + texts.index(text) for text in spoilt.values()]
    return grid._replace(codes=codes, values=grid.values + texts)


def _checked_archive(path: Path) -> dict[str, str]:
    """The part that holds each sheet of an xlsx file."""
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED:
            raise InputError(f"unpacks to more than the limit of {MAX_UNPACKED / 1e9:g} GB; save it as CSV")
        listed = archive.namelist()
        if not {"xl/workbook.xml", "xl/_rels/workbook.xml.rels"} <= set(listed):
            return {}
        links = {
            link.get("Id"): link.get("Target", "")
            for link in ElementTree.XML(archive.read("xl/_rels/workbook.xml.rels"))
        }
        parts = {
            sheet.get("name", ""): posixpath.join("/xl", links.get(link, "")).lstrip("/")
            for sheet in ElementTree.XML(archive.read("xl/workbook.xml")).findall(".//{*}sheet")
            for key, link in sheet.attrib.items()
            if key.endswith("}id")
        }
        return {name: part for name, part in parts.items() if part in listed}


def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1]))


def _spoilt_in_xml(path: Path, part: str) -> Spoilt:
    """The reader gives these cells as blanks. It also fills the rectangle up to the furthest value, so check that."""
    spoilt: Spoilt = {}
    height = width = 0
    with zipfile.ZipFile(path) as archive, archive.open(part) as sheet:
        text = sheet.read(1 << 22)
        size = _DIMENSION.search(text[:4096])
        far = bool(size and int(size[2]) * _column(size[1]) > 2e7)
        while text:
            more = sheet.read(1 << 22)
            end = text.rfind(b"row>") + 1 if more else len(text)
            block, text = text[:end], text[end:] + more
            suspect = (b't="e"' in block or b"f>" in block or b"<f " in block) and _SUSPECT.search(block)
            for letters, row, attributes, content in _FILLED.findall(block) if suspect or far else ():
                height, width = max(height, int(row)), max(width, _column(letters))
                value = _VALUE.search(content)
                if b't="e"' in attributes:
                    spoilt[int(row) - 1, _column(letters) - 1] = (
                        value[1].decode(errors="replace") if value else "#ERROR"
                    )
                elif not value and re.match(rb"\s*<(\w+:)?f\b", content) and b't="str"' not in attributes:
                    spoilt[int(row) - 1, _column(letters) - 1] = UNCALCULATED
            check_extent(height, width)
    return spoilt


def _errors_in_xls(path: Path, name: str) -> Spoilt:
    import io

    import xlrd

    try:
        with xlrd.open_workbook(str(path), on_demand=True, logfile=io.StringIO()) as book:
            sheet: Any = book.sheet_by_name(name)
            return {
                (row, column): xlrd.error_text_from_code.get(sheet.cell_value(row, column), "#ERROR")
                for row in range(sheet.nrows)
                if xlrd.XL_CELL_ERROR in (kinds := sheet.row_types(row))
                for column, kind in enumerate(kinds)
                if kind == xlrd.XL_CELL_ERROR
            }
    except Exception as error:  # Its errors on a damaged file are of many kinds.
        raise InputError(f"is not a workbook that can be read ({error}); save it again as xlsx") from None
