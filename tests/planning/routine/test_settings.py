"""Settings are saved, run again, and refused with their cause."""

import csv
import tomllib
from datetime import timedelta
from pathlib import Path

import lotwise
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from planning_tables import SERVICE, SHELF_WEEKS, TODAY, save, shelf, table, weekly_sales

WEEKS = SHELF_WEEKS[:14]
ITEMS = ("A", "B-1", "Ü 3")


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def lines(orders):
    return pd.DataFrame(orders.columns)


def by_period(sold, heading):
    return [[heading, *WEEKS], *([item, *row] for item, row in zip(ITEMS, sold, strict=True))]


def by_sale(sold, headings, row_of):
    cells = [(week, item, row[k]) for k, week in enumerate(WEEKS) for item, row in zip(ITEMS, sold, strict=True)]
    return [headings.split(","), *(row_of(*cell) for cell in cells)]


# Each shape gives the rows of a file, and any options that it needs.
SHAPES = {
    "a column for each week": lambda sold: (by_period(sold, "SKU"), {}),
    "no heading for the items": lambda sold: (by_period(sold, ""), {}),
    "a row for each week": lambda sold: (list(zip(*by_period(sold, "Week"), strict=True)), {}),
    "weeks down the side with no heading": lambda sold: (list(zip(*by_period(sold, ""), strict=True)), {}),
    "years and months down the side": lambda sold: (
        [["Year", "Month", *ITEMS], *([2024, month + 1, *(row[month] for row in sold)] for month in range(12))],
        {"period": "month"},
    ),
    "a pivot table": lambda sold: (
        [["Row Labels", *WEEKS], ["All", *map(sum, zip(*sold, strict=True))], *by_period(sold, "")[1:]],
        {},
    ),
    "years above the months": lambda sold: (
        [
            ["", 2024, *[""] * 11],
            ["item", *(f"M{k + 1}" for k in range(12))],
            *(r[:13] for r in by_period(sold, "")[1:]),
        ],
        {},
    ),
    "demand rates in dozens": lambda sold: (
        [["Part", "Weekly demand (dozens)"], *([item, row[0]] for item, row in zip(ITEMS, sold, strict=True))],
        {"today": TODAY},
    ),
    "sales": lambda sold: (by_sale(sold, "ds,unique_id,y", lambda *cells: cells), {}),
    "negative sales": lambda sold: (by_sale(sold, "Date,Item,Qty", lambda day, item, n: (day, item, -n)), {}),
    "sales with the month first": lambda sold: (
        by_sale(sold, "Date,Item,Qty", lambda day, item, n: (f"{day:%m/%d/%Y}", item, n)),
        {},
    ),
    "numbered weeks": lambda sold: (
        by_sale(sold, "Year,Week,Item,Qty", lambda day, item, n: (*day.isocalendar()[:2], item, n)),
        {},
    ),
    "years, months and days": lambda sold: (
        by_sale(sold, "Year,Month,Day,Item,Qty", lambda day, item, n: (day.year, day.month, day.day, item, n)),
        {},
    ),
    "one unit to a row": lambda sold: (
        by_sale(sold, "Date,Item", lambda day, item, _: (day, item)),
        {"columns": {"quantity": "1"}},
    ),
    "line totals and a repeated heading": lambda sold: (
        by_sale(sold, "Date,Item,Qty,Price,Qty", lambda day, item, n: (day, item, n, 2.5 * n, n)),
        {},
    ),
    "a ledger in Spanish": lambda sold: (
        by_sale(
            sold,
            "Fecha,Artículo,Cantidad,Tipo",
            lambda day, item, n: (day, item, n, "Compra" if n % 5 == 1 else "Venta"),
        ),
        {},
    ),
    "orders with a status on their first line": lambda sold: (
        by_sale(
            sold,
            "Name,Status,Created at,Lineitem sku,Lineitem quantity",
            lambda day, item, n: (
                f"#{day:%j}",
                ("voided" if day == WEEKS[3] else "paid") * (item == "A"),
                day,
                item,
                n,
            ),
        ),
        {"without": {"Status": "voided"}},
    ),
}
ITEM_HEADINGS = {
    "price": ("Unit cost", "Preis (EUR je 100)", "Price per case", "Price (per dozen)"),
    "lead time": ("Lead time (days)", "LT (working days)", "Lieferzeit (Wochen)", "Lead time (hours)", "Lead time"),
    "holding": ("Holding rate (%)", "Holding cost per month", "Carrying rate per quarter"),
    "stock": ("On hand", "Stock (cases)", "Available (dozens)", "Qty"),
}


def write(path, rows, delimiter):
    if path.suffix == ".xlsx":
        with pd.ExcelWriter(path) as book:
            pd.DataFrame([["Exported nightly"]]).to_excel(book, sheet_name="Notes", header=False, index=False)
            pd.DataFrame(rows).to_excel(book, sheet_name="Data", header=False, index=False)
    else:
        with path.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file, delimiter=delimiter).writerows(rows)
    return path


@pytest.mark.parametrize("shape", SHAPES)
@settings(max_examples=4)
@given(
    sold=st.lists(st.lists(st.integers(1, 40), min_size=14, max_size=14, unique=True), min_size=3, max_size=3),
    headings=st.fixed_dictionaries({role: st.sampled_from(names) for role, names in ITEM_HEADINGS.items()}),
    suffix=st.sampled_from([".csv", ".csv", ".xlsx"]),
    delimiter=st.sampled_from(",;\t"),
    lead_time_unit=st.sampled_from(["day", "week"]),
)
def test_saved_settings_give_the_same_orders_and_save_the_same(
    shape, sold, headings, suffix, delimiter, lead_time_unit
):
    rows, options = SHAPES[shape](sold)
    master = [["SKU", headings["price"], headings["lead time"], headings["holding"], "Case size", "Colour"]]
    master += [[item, "12,5" if delimiter == ";" else 12.5, 3, 2, 6, "red"] for item in ITEMS]
    stock = [["SKU", headings["stock"]], *([item, row[1] // 4] for item, row in zip(ITEMS, sold, strict=True))]
    open_orders = [["SKU", "Due", "Qty (cases)", "Closed"], ["A", "2025-08-14", 2, "No"], ["A", "2025-08-14", 9, "Yes"]]
    files = {"source": rows, "items": master, "stock": stock, "open_orders": open_orders}
    options |= {name: write(Path(name + suffix), cells, delimiter) for name, cells in files.items()}

    Path("saved").mkdir(exist_ok=True)
    options |= dict(order_cost=25, fill_rate=0.95, lead_time_unit=lead_time_unit)
    first = lotwise.order(**options, save_settings="saved/first.toml")
    again = lotwise.order(settings="saved/first.toml", save_settings="saved/again.toml")
    assert set(first.columns["item"]) == set(ITEMS)
    pd.testing.assert_frame_equal(lines(again), lines(first))
    assert again.accounts == first.accounts
    assert not any("do not know" in note for note in again.notes)
    assert tomllib.loads(Path("saved/again.toml").read_text("utf-8")) == tomllib.loads(
        Path("saved/first.toml").read_text("utf-8")
    )


def test_every_kind_of_table_is_saved():
    future = [TODAY + timedelta(weeks=week) for week in range(3)]
    shelf("item", ["A"], sold=1).to_csv("in_stock.csv", index=False)
    pd.DataFrame([[k % 2 for k in range(33)]], columns=[*SHELF_WEEKS, *future]).to_csv("deals.csv", index=False)
    tables = dict(
        source=save("items.csv", "item,supplier,on hand", ["A", 7, 30], ["B", 7, 0]),
        demand=save("sales.csv", "date,item,quantity", *weekly_sales(), *weekly_sales("B", 9)),
        in_stock="in_stock.csv",
        drivers={"deal of the week": "deals.csv"},
        forecast=save("mine.csv", f"item,{future[0]},{future[1]}", ["B", 50, 60]),
        suppliers=save("terms.csv", "Supplier ID,Supplier name,minimum order value", [7, "North", 4000]),
        offers=save("offers.csv", "item,supplier,from quantity,price", ["A", "North", 1, 10], ["A", 7, 300, 9]),
        overrides=save("overrides.csv", "item,order quantity", ["B", 77]),
        open_orders=[save("a.csv", "item,due,qty", ["A", TODAY, 5]), save("b.csv", "SKU,ETA,Menge", ["A", TODAY, 6])],
        customer_orders=save("promised.csv", "item,due date,quantity", ["A", future[2], 100]),
        receipts=save(
            "receipts.csv", "supplier,order date,receipt date", *([7, *SHELF_WEEKS[k : k + 2]] for k in range(4))
        ),
    )
    first = lotwise.order(**tables, **SERVICE, save_settings="week.toml")
    assert (first.columns["on_order"][0], first.columns["supplier"][0]) == (11, "North")
    pd.testing.assert_frame_equal(lines(lotwise.order(settings="week.toml")), lines(first))


@pytest.fixture
def saved():
    """Save the settings of a shop with one item, and return its orders."""
    save("sales.csv", "date,item,quantity", *weekly_sales())
    save("stock.csv", "item,Stock (dozens),bin", ["A", 2, "x"])
    return lotwise.order("sales.csv", stock="stock.csv", **SERVICE, save_settings="week.toml")


def edit(old, new):
    text = Path("week.toml").read_text()
    assert old in text
    Path("week.toml").write_text(text.replace(old, new))


def test_the_file_has_its_format_and_what_was_understood(saved):
    found = tomllib.loads(Path("week.toml").read_text())
    assert (found["format"], found["fill_rate"]) == (1, 0.95)
    columns = {"item": "item", "on hand": "Stock (dozens)"}
    assert found["stock"] == {"file": "stock.csv", "columns": columns, "units": {"on hand": "x 12"}, "unused": ["bin"]}


def test_a_stated_unit_wins_over_the_heading(saved):
    edit('"x 12"', '"hundreds"')
    assert lotwise.order(settings="week.toml").columns["on_hand"][0] == 200


def test_a_column_with_no_stated_unit_has_that_of_its_heading(saved):
    edit('units."on hand" = "x 12"', "")
    assert lotwise.order(settings="week.toml").columns["on_hand"][0] == 24


def test_stated_columns_are_read_whatever_their_headings_say(saved):
    save("open.csv", "Price,Open qty,Cancelled", ["A", 3, 1])
    columns = "{item = 'Price', quantity = 'Open qty', received = 'Cancelled'}"
    edit("[stock]", f"[open_orders]\nfile = 'open.csv'\ncolumns = {columns}\nunits = {{quantity = 'dozen'}}\n[stock]")
    assert lotwise.order(settings="week.toml").columns["on_order"][0] == 35


@pytest.mark.parametrize("default", [3, "3 weeks"])
def test_the_unit_of_a_default_lead_time_is_not_that_of_a_column(saved, default):
    save("items.csv", "item,LT", ["A", 14])
    edit("[stock]", "[items]\nfile = 'items.csv'\nunits = {lead_time = 'days'}\n[stock]")
    assert lotwise.plan(settings="week.toml", lead_time=default, lead_time_unit="week").columns["lead_time"][0] == 2


def test_a_new_column_is_noted_and_not_guessed(saved):
    save("stock.csv", "reserved,item,Stock (dozens),bin", [20, "A", 2, "x"])
    orders = lotwise.order(settings="week.toml")
    assert orders.columns["on_hand"][0] == 24
    assert any("settings do not know" in note and "'reserved'" in note for note in orders.notes)


def test_a_new_column_that_would_change_the_stock_is_pointed_out(saved):
    save("stock.csv", "item,Stock (dozens),bin,Status", ["A", 2, "x", "Free"], ["A", 9, "y", "Blocked"])
    notes = lotwise.order(settings="week.toml").notes
    assert any("the new column 'Status' may mark stock that is not for sale" in note for note in notes)


def test_a_missing_column_is_an_error_that_an_option_can_settle(saved):
    save("stock.csv", "item,On hand", ["A", 5])
    with pytest.raises(lotwise.InputError, match=r"stock.csv: has no column 'Stock \(dozens\)'.*'on hand'"):
        lotwise.order(settings="week.toml")
    assert lotwise.order(settings="week.toml", columns={"on hand": "On hand"}).columns["on_hand"][0] == 5


def test_a_new_status_among_the_sales_is_still_asked_about():
    save("sales.csv", "date,item,quantity,status", *([*sale, "paid"] for sale in weekly_sales()))
    lotwise.plan("sales.csv", **SERVICE, save_settings="week.toml")
    save(
        "sales.csv", "date,item,quantity,status", *([*sale, "paid"] for sale in weekly_sales()), [TODAY, "A", 9, "void"]
    )
    with pytest.raises(lotwise.InputError, match="'void'"):
        lotwise.plan(settings="week.toml")


def test_a_column_that_was_all_zeros_is_asked_about_once_it_has_receipts(saved):
    save("open.csv", "item,due date,quantity,ReceivedOuters", ["A", TODAY, 60, 0])
    lotwise.order(settings="week.toml", open_orders="open.csv", save_settings="week.toml")
    save("open.csv", "item,due date,quantity,ReceivedOuters", ["A", TODAY, 60, 60])
    with pytest.raises(lotwise.InputError, match="'ReceivedOuters' may be"):
        lotwise.order(settings="week.toml")
    lotwise.order(settings="week.toml", columns={"received": ""}, save_settings="week.toml")
    assert lotwise.order(settings="week.toml").columns["on_order"][0] == 60


def test_the_order_of_dates_is_remembered_for_a_week_in_which_it_is_ambiguous(saved):
    save("open.csv", "item,due date,quantity", ["A", "13/08/2025", 5])
    lotwise.order(settings="week.toml", open_orders="open.csv", save_settings="week.toml")
    save("open.csv", "item,due date,quantity", ["A", "01/09/2025", 5])
    assert lotwise.order(settings="week.toml").columns["next_delivery"][0] == "2025-09-01"


def test_an_argument_wins_over_the_settings_even_for_another_aim(saved):
    save("later.csv", "item,Stock (dozens)", ["A", 3])
    options = SERVICE | dict(fill_rate=None, stockout_cost=30, stock="later.csv")
    expected = lotwise.order("sales.csv", **options)
    pd.testing.assert_frame_equal(
        lines(lotwise.order(settings="week.toml", stockout_cost=30, stock="later.csv")), lines(expected)
    )


def test_plan_and_order_share_their_settings():
    shelf("item,on hand,discontinued", ["A", 0, "yes"], ["B", 5, "no"]).to_csv("shop.csv", index=False)
    lotwise.plan("shop.csv", **SERVICE, save_settings="week.toml")
    orders = lotwise.order(settings="week.toml", cash=9000, save_settings="week.toml")
    assert list(orders.columns["order_quantity"] > 0) == [False, True]
    assert any("not used in this run of plan: cash" in note for note in lotwise.plan(settings="week.toml").notes)


def test_a_frame_is_saved_without_a_file(saved):
    stock = table("item,on hand", ["A", 7])
    lotwise.order("sales.csv", stock=stock, **SERVICE, save_settings="frames.toml")
    assert lotwise.order(settings="frames.toml", stock=stock).columns["on_hand"][0] == 7
    with pytest.raises(lotwise.InputError, match=r"\[stock\] has no file"):
        lotwise.order(settings="frames.toml")


def test_a_fixed_today_is_noted(saved):
    lotwise.order(settings="week.toml", today=TODAY, save_settings="week.toml")
    assert any("fix today" in note for note in lotwise.order(settings="week.toml").notes)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("fill_rate =", "fill_rat =", "fill_rat: is not an option or a table; did you mean 'fill_rate'"),
        ("[stock]", "[stocks]", "did you mean 'stock'"),
        ('unused = ["bin"]', "unsued = []", r"stock.unsued: is not a key of \[stock\]; did you mean 'unused'"),
        ('unused = ["bin"]', "cash = 5", "stock.cash: is an option; move it to the top"),
        ('columns."on hand"', "columns.onhnd", "did you mean 'on hand'"),
        ("fill_rate = 0.95", "fill_rate = 95", "week.toml: fill_rate: must be below 1"),
        ("format = 1", "format = 2", "reads only format 1"),
        ('"x 12"', '"drums"', "'drums' is not a unit"),
        ('"x 12"', '"x 0"', "a multiple of zero"),
        ('"stock.csv"', '"postgresql://ann:secret@db/x"', "^(?!.*secret).*a URL is given as a file"),
        ('"x 12"', '"EUR"', "is not in single units"),
        ('"stock.csv"', r'"C:\data\stock.csv"', "forward slashes"),
        ('file = "stock.csv"', 'query = "select 1"', "a database and a query go together"),
        ("unused =", 'only = {site = "N"}\nunused =', "has no column 'site', by which the settings choose"),
    ],
)
def test_a_fault_in_the_settings_is_named(saved, old, new, message):
    edit(old, new)
    with pytest.raises(lotwise.InputError, match=message):
        lotwise.order(settings="week.toml")


def test_the_command_writes_the_saved_outputs_only_for_its_own_kind(saved, cli):
    assert cli("order", "--settings", "week.toml", "-o", "orders.csv", "--save-settings", "week.toml").status == 0
    Path("orders.csv").unlink()
    assert cli("plan", "--settings", "week.toml").status == 0
    assert not Path("orders.csv").exists()
    assert cli("order", "--settings", "week.toml").status == 0
    assert Path("orders.csv").exists()


@pytest.mark.parametrize("option", ["--stock", "--items", "--settings", "--overrides", "--purchase-orders"])
def test_an_option_for_one_file_is_refused_twice(option, cli):
    result = cli("order", "sales.csv", option, "a.csv", option, "b.csv")
    assert result.status == 2
    assert f"{option} is given more than once" in result.err
