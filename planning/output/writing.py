"""A plan as CSV or as a workbook."""

import math
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from itertools import chain
from pathlib import Path

from ...errors import InputError
from ...models.laws.pmf import Array
from ...runtime.files import scratch_folder, writing
from ...runtime.tables import Table, csv_text, show

SUFFIXES = (".csv", ".xlsx")
WORKBOOK_ROWS = 1_048_575
CHUNK = 20_000
DATES = ("runs_out",)
# A column of a workbook can be no wider.
WIDEST = 255
_FORMATS = {
    "fill_rate": "0.0%",
    "stock_value": "#,##0.00",
    "price": "#,##0.00",
    "order_value": "#,##0.00",
    "orders_per_year": "#,##0.0",
}
_WHOLE = (
    "order_quantity",
    "on_hand",
    "on_order",
    "backlog",
    "expiring",
    "reorder_point",
    "order_up_to",
    "quantity",
    "current_min",
    "current_max",
)


def csv_lines(columns: Mapping[str, Array]) -> Iterator[str]:
    yield ",".join(columns) + "\n"
    for start in range(0, len(next(iter(columns.values()))), CHUNK):
        cells = [_csv_cells(column[start : start + CHUNK]) for column in columns.values()]
        yield "\n".join(map(",".join, zip(*cells, strict=True))) + "\n"


def _csv_cells(column: Array) -> list[str]:
    if column.dtype != object:
        joined = str("%.12g," * len(column) % tuple((column + 0.0).tolist()))
        return joined.replace("nan", "").split(",")[:-1]
    texts = column.tolist()
    cells = {text: csv_text(text) for text in set(texts)}
    return list(map(cells.__getitem__, texts))


def write_csv(columns: Mapping[str, Array], path: Path) -> None:
    texts = (set(column) for column in columns.values() if column.dtype == object)
    # Excel needs the byte-order mark to read anything beyond ASCII.
    encoding = "utf-8" if all(map(str.isascii, chain.from_iterable(texts))) else "utf-8-sig"
    with writing(path) as scratch, scratch.open("w", encoding=encoding, errors="replace", newline="") as file:
        file.writelines(csv_lines(columns))


def write_workbook(columns: Mapping[str, Array], tables: Sequence[Table], notes: Sequence[str], path: Path) -> None:
    import xlsxwriter
    import xlsxwriter.exceptions

    count = len(columns["item"])
    if count > WORKBOOK_ROWS:
        raise InputError(f"{path}: a workbook holds {WORKBOOK_ROWS:,} rows, and there are {count:,}; write CSV")
    settings = {"constant_memory": True, "strings_to_formulas": False, "strings_to_urls": False}
    with writing(path) as scratch, scratch.open("wb") as file, scratch_folder() as folder:
        book = xlsxwriter.Workbook(file, settings | {"tmpdir": folder})
        heading = book.add_format({"bold": True, "bg_color": "#DDE6F0", "bottom": 1})
        sheet = book.add_worksheet(tables[0].title)
        for index, (name, column) in enumerate(columns.items()):
            style = "@" if column.dtype == object else "General" if name in _WHOLE else _FORMATS.get(name, "#,##0.000")
            style = "yyyy-mm-dd" if name in DATES else style
            longest = max(map(len, column), default=0) if name in ("note", "reason") else 0
            width = (
                min(max(longest, 12), WIDEST)
                if name in ("note", "reason")
                else max(len(name) + 4, 18 if column.dtype == object else 0)
            )
            sheet.set_column(index, index, width, book.add_format({"num_format": style}))
        sheet.write_row(0, 0, list(columns), heading)
        sheet.freeze_panes(1, 1)
        sheet.autofilter(0, 0, count, len(columns) - 1)
        dated = [name in DATES for name in columns]
        for row, cells in enumerate(zip(*columns.values(), strict=True), 1):
            for index, cell in enumerate(cells):
                if isinstance(cell, str):
                    if cell and dated[index]:
                        sheet.write_datetime(row, index, date.fromisoformat(cell))
                    elif cell:
                        sheet.write_string(row, index, cell)
                elif math.isfinite(cell):
                    sheet.write_number(row, index, cell + 0.0)
        summary, row = book.add_worksheet("Summary"), 0
        summary.set_column(0, 4, 32)
        for table in (*tables, Table("How it was made", ("notes",), tuple((note,) for note in notes))):
            summary.write_string(row, 0, table.title, heading)
            for offset, cells in enumerate((table.headings, *table.rows), 1):
                summary.write_row(
                    row + offset, 0, [show(cell) if isinstance(cell, Mapping) else cell for cell in cells]
                )
            row += len(table.rows) + 3
        try:
            book.close()
        except xlsxwriter.exceptions.FileCreateError as error:
            raise error.args[0] from None
