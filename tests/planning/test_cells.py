"""Cells that a file's reader would lose or change, and who is blamed for a fault."""

import re
import zipfile
from datetime import date

import lotwise
import pytest
import xlsxwriter
from lotwise.sheets.sources import sheets
from python_calamine import CalamineWorkbook

COSTS = dict(order_cost=20, holding_rate=0.25, fill_rate=0.95, price=2, lead_time=1, lead_time_unit="week")
HEAD = ["item", "week 1", "week 2", "week 3"]


def rows_of(path):
    grid = next(sheets(path, None, None, []))
    return [grid.row(row) for row in range(len(grid.codes))]


def workbook(path, *rows):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        for line, row in enumerate(rows):
            sheet.write_row(line, 0, row)
        sheet.write_formula(len(rows) - 1, 2, "=1/0", None, "#DIV/0!")
    return path


def test_an_error_in_a_cell_with_no_address(tmp_path):
    bare = tmp_path / "bare.xlsx"
    with zipfile.ZipFile(workbook(tmp_path / "a.xlsx", HEAD, ["A", 1, 2, 3])) as old, zipfile.ZipFile(bare, "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(rb' r="[A-Z]*\d+"', b"", old.read(name)))
    assert rows_of(bare)[1] == ["A", 1, "#DIV/0!", 3]


def test_an_item_named_1_below_a_true(tmp_path):
    rows = rows_of(workbook(tmp_path / "a.xlsx", HEAD, ["A", True, 2, 3], [1, 5, 5, 5]))
    assert rows[1][1] == "True" and rows[2][0] == 1 and rows[2][0] is not True


@pytest.mark.parametrize(
    "kind",
    [
        'office:value-type="string" office:string-value="" calcext:value-type="error"',
        'office:value-type="float" office:value="0"',
    ],
)
def test_an_error_in_an_ods_file(tmp_path, kind):
    text = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    twice = '<table:table-cell table:number-columns-repeated="2" office:value-type="float" office:value="4"/>'
    error = f'<table:table-cell table:formula="of:=1/0" {kind}><text:p>#DIV/0!</text:p></table:table-cell>'
    rows = "".join(
        f"<table:table-row>{row}</table:table-row>"
        for row in ("".join(map(text.format, HEAD)), text.format("A") + twice + error)
    )
    spaces = " ".join(f'xmlns:{name}="urn:{name}"' for name in ("office", "table", "text", "calcext"))
    sheet = f'<table:table table:name="s">{rows}</table:table>'
    body = f"<office:body><office:spreadsheet>{sheet}</office:spreadsheet></office:body>"
    with zipfile.ZipFile(path := tmp_path / "a.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f"<office:document-content {spaces}>{body}</office:document-content>")
    assert rows_of(path)[1] == ["A", 4, 4, "#DIV/0!"]


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b'item\tunits\n"Jumbo" box\t3\n', '"Jumbo" box'),
        (b'item,units\n"Jumbo" box,3\n"plain",4\n', '"Jumbo" box'),
        (b"item,units\nbo\0lt,3\n", "bolt"),
        ('<html><meta charset="windows-1250"><table><tr><td>item<tr><td>Łódź</table>'.encode("cp1250"), "Łódź"),
    ],
)
def test_a_name_stays_as_it_was_written(tmp_path, content, name):
    (path := tmp_path / "a.xls").write_bytes(content)
    assert rows_of(path)[1][0] == name


def test_the_stock_file_is_blamed_for_its_own_cells(tmp_path):
    (sales := tmp_path / "sales.csv").write_text(",".join(HEAD) + "\nA,1.5,2,3\nB,1,2,3\n")
    (stock := tmp_path / "stock.csv").write_text("item;on hand\nA;1.200\nB;#DIV/0!\n")
    with pytest.raises(lotwise.InputError, match=r"^\S*stock.csv: '1.200'"):
        lotwise.order(sales, stock=stock, **COSTS)
    orders = lotwise.order(sales, stock=stock, decimal=",", **COSTS)
    assert orders.columns["on_hand"][0] == 1200 and orders.accounts["history"]["used"] == 6.5
    assert "#DIV/0!" in orders.columns["reason"][1] and "taken as zero" not in " ".join(orders.notes)


def test_a_workbook_has_dates_and_no_file_has_minus_zero(tmp_path):
    (sales := tmp_path / "sales.csv").write_text(",".join(HEAD) + ",stock\nA,5,5,5,-0\n")
    orders = lotwise.order(sales, today="2025-03-03", **COSTS)
    orders.write(tmp_path / "a.xlsx"), orders.write(tmp_path / "a.csv")
    head, row = CalamineWorkbook.from_path(tmp_path / "a.xlsx").get_sheet_by_index(0).to_python()
    assert row[head.index("runs_out")] == date(2025, 3, 3) and ",-0," not in (tmp_path / "a.csv").read_text()
