"""Write columns of results as a CSV file or an Excel workbook.

A column is an array of floats, in which NaN is a blank cell, or an array of strings with the dtype `object`.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

from ...errors import InputError
from ...runtime.arrays import Array
from ...runtime.files import scratch_folder, writing
from ...runtime.tables import Table, csv_text, show

if TYPE_CHECKING:
    from xlsxwriter import Workbook
    from xlsxwriter.format import Format
    from xlsxwriter.worksheet import Worksheet

SUFFIXES = (".csv", ".xlsx")
# Excel's limits on the rows below a heading and on the width of a column.
MAX_WORKBOOK_ROWS = 1_048_575
MAX_COLUMN_WIDTH = 255
# CSV text is built for this many rows at a time, to limit memory.
ROWS_PER_CHUNK = 20_000

DATE_COLUMNS = ("runs_out", "due_date", "order_date", "next_delivery")
_NUMBER_FORMATS = {
    "fill_rate": "0.0%",
    "stock_value": "#,##0.00",
    "value": "#,##0.00",
    "price": "#,##0.00",
    "order_value": "#,##0.00",
    "order_total": "#,##0.00",
    "days_of_cover": "#,##0.0",
    "orders_per_year": "#,##0.0",
}
# These columns are shown with only the decimals that they need, which is usually none.
_GENERAL_FORMAT_COLUMNS = (
    "order_quantity",
    "on_hand",
    "on_order",
    "backlog",
    "expiring",
    "transfer_quantity",
    "packs",
    "expedite",
    "customer_orders",
    "received",
    "unit_price",
    "reorder_point",
    "order_up_to",
    "quantity",
    "current_min",
    "current_max",
)


def csv_lines(columns: Mapping[str, Array]) -> Iterator[str]:
    """Yield the text of a CSV file: first the heading, and then many complete lines at a time."""
    yield ",".join(columns) + "\n"
    row_count = len(next(iter(columns.values())))
    for start in range(0, row_count, ROWS_PER_CHUNK):
        cells = [_csv_cells(column[start : start + ROWS_PER_CHUNK]) for column in columns.values()]
        yield "\n".join(map(",".join, zip(*cells, strict=True))) + "\n"


def _csv_cells(column: Array) -> list[str]:
    if column.dtype != object:
        # One format call for the column is faster than one per cell. Adding 0.0 turns -0.0 into 0.0.
        template = "%.12g," * len(column)
        joined = str(template % tuple((column + 0.0).tolist()))
        return joined.replace("nan", "").split(",")[:-1]
    texts = column.tolist()
    escaped = {text: csv_text(text) for text in set(texts)}
    return list(map(escaped.__getitem__, texts))


def write_csv(columns: Mapping[str, Array], path: Path) -> None:
    distinct_texts = (set(column) for column in columns.values() if column.dtype == object)
    is_ascii = all(map(str.isascii, chain.from_iterable(distinct_texts)))
    # Excel needs the byte-order mark to read anything beyond ASCII.
    encoding = "utf-8" if is_ascii else "utf-8-sig"
    with writing(path) as scratch, scratch.open("w", encoding=encoding, errors="replace", newline="") as file:
        file.writelines(csv_lines(columns))


def write_workbook(sheets: Mapping[str, Mapping[str, Array]], tables: Sequence[Table], path: Path) -> None:
    """Write a workbook with the columns of each named sheet, and any `tables` on a last sheet called Summary."""
    import xlsxwriter
    import xlsxwriter.exceptions

    row_count = max(len(columns["item"]) for columns in sheets.values())
    if row_count > MAX_WORKBOOK_ROWS:
        raise InputError(f"{path}: a workbook holds {MAX_WORKBOOK_ROWS:,} rows, and there are {row_count:,}; write CSV")

    # Constant-memory mode keeps a file open for each sheet, so it does not suit a workbook with many sheets.
    settings = {"constant_memory": len(sheets) == 1, "strings_to_formulas": False, "strings_to_urls": False}
    with writing(path) as scratch, scratch.open("wb") as file, scratch_folder() as folder:
        book = xlsxwriter.Workbook(file, settings | {"tmpdir": folder})
        heading_format = book.add_format({"bold": True, "bg_color": "#DDE6F0", "bottom": 1})
        for name, columns in sheets.items():
            _write_rows(book, book.add_worksheet(name), columns, heading_format)
        if tables:
            _write_tables(book.add_worksheet("Summary"), tables, heading_format)
        try:
            book.close()
        except xlsxwriter.exceptions.FileCreateError as error:
            # XlsxWriter wraps the operating system's error.
            raise error.args[0] from None


def _cell_format(name: str, column: Array) -> str:
    """Return the Excel number format of a column."""
    if name in DATE_COLUMNS:
        return "yyyy-mm-dd"
    if column.dtype == object:
        return "@"
    if name in _GENERAL_FORMAT_COLUMNS:
        return "General"
    return _NUMBER_FORMATS.get(name, "#,##0.000")


def _write_rows(book: "Workbook", sheet: "Worksheet", columns: Mapping[str, Array], heading_format: "Format") -> None:
    for index, (name, column) in enumerate(columns.items()):
        longest_text = max(map(len, column), default=0) if column.dtype == object else 0
        width = min(max(longest_text + 2, len(name) + 4), MAX_COLUMN_WIDTH)
        sheet.set_column(index, index, width, book.add_format({"num_format": _cell_format(name, column)}))

    sheet.write_row(0, 0, list(columns), heading_format)
    sheet.freeze_panes(1, 1)
    sheet.autofilter(0, 0, len(columns["item"]), len(columns) - 1)

    holds_dates = [name in DATE_COLUMNS for name in columns]
    for row, cells in enumerate(zip(*columns.values(), strict=True), 1):
        for index, cell in enumerate(cells):
            if not isinstance(cell, str):
                if math.isfinite(cell):
                    sheet.write_number(row, index, cell + 0.0)
            elif cell and holds_dates[index]:
                sheet.write_datetime(row, index, date.fromisoformat(cell))
            elif cell:
                sheet.write_string(row, index, cell)


def _write_tables(sheet: "Worksheet", tables: Sequence[Table], heading_format: "Format") -> None:
    """Write the tables one below another, each under its title."""
    sheet.set_column(0, 4, 32)
    row = 0
    for table in tables:
        sheet.write_string(row, 0, table.title, heading_format)
        for offset, cells in enumerate((table.headings, *table.rows), 1):
            sheet.write_row(row + offset, 0, [show(cell) if isinstance(cell, Mapping) else cell for cell in cells])
        row += len(table.rows) + 3
