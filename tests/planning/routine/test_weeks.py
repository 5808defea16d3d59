"""Purchase orders from week to week: their numbers, their receipts, and the suppliers' order cycles."""

import runpy
from datetime import timedelta
from pathlib import Path

import lotwise
import pandas as pd
import pytest
from planning_tables import SERVICE, TODAY, order_lines, question, save, shelf, table
from problems import EXAMPLES

DATED = dict(open_orders="placed-*.csv", purchase_orders="placed-{today}.csv")
TWO_SUPPLIERS = shelf("item,supplier,on hand", ["A", "North", 0], ["B", "North", 10], ["C", "South", 5])


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def placed(today=TODAY, source=TWO_SUPPLIERS):
    lotwise.order(source, **SERVICE, today=today, purchase_orders="placed.csv")
    return pd.read_csv("placed.csv")


def test_an_order_has_a_number_for_its_supplier_and_its_day():
    first, second, third = placed()["order_number"]
    assert first == second != third
    assert placed(source=TWO_SUPPLIERS[2:])["order_number"][0] == third
    assert not {first, third} & set(placed(TODAY + timedelta(1))["order_number"])


def test_an_order_is_dated_and_totalled():
    lines = placed()
    assert set(lines["order_date"]) == {str(TODAY)}
    assert list(lines["order_total"]) == list(lines.groupby("supplier")["value"].transform("sum"))


def test_a_line_can_be_received_in_part_or_closed():
    lines = placed().assign(received=[10, None, 1], closed=["", "", "x"])
    expected = [lines["quantity"][0] - 10, lines["quantity"][1], 0]
    assert list(order_lines(TWO_SUPPLIERS, open_orders=lines)["on_order"]) == expected


def test_a_column_that_was_added_to_one_suppliers_sheet_loses_no_other_sheet():
    lines = placed()
    with pd.ExcelWriter("placed.xlsx") as book:
        lines[:2].assign(status=["cancelled", "open"]).to_excel(book, sheet_name="North", index=False)
        lines[2:].to_excel(book, sheet_name="South", index=False)
    assert list(order_lines(TWO_SUPPLIERS, open_orders="placed.xlsx")["on_order"]) == [0, *lines["quantity"][1:]]


def test_other_sheets_are_not_merged_for_having_most_headings_in_common():
    line = table("item,due date,quantity,a,b,c,d,e", ["A", TODAY, 5, *"vwxyz"])
    with pd.ExcelWriter("erp.xlsx") as book:
        line.assign(Buyer="x").to_excel(book, sheet_name="Open", index=False)
        line.assign(Cause="x").to_excel(book, sheet_name="Dropped", index=False)
    assert "look alike" in question(TWO_SUPPLIERS, open_orders="erp.xlsx")


def test_a_second_run_on_one_day_replaces_that_days_orders():
    first = order_lines(TWO_SUPPLIERS, **DATED)
    pd.testing.assert_frame_equal(order_lines(TWO_SUPPLIERS, **DATED), first)
    later = order_lines(TWO_SUPPLIERS, **DATED, today=TODAY + timedelta(1))
    assert list(later["on_order"]) == list(first["order_quantity"])


def test_another_file_of_open_orders_does_not_displace_the_earlier_purchase_orders():
    TWO_SUPPLIERS.to_csv("shop.csv", index=False)
    first = order_lines("shop.csv", **DATED, save_settings="week.toml")
    later = lotwise.order(
        settings="week.toml", open_orders=table("item,quantity", ["A", 5]), today=TODAY + timedelta(1)
    )
    assert later.columns["on_order"][0] == first["order_quantity"][0] + 5


def test_orders_with_receipts_are_not_replaced():
    order_lines(TWO_SUPPLIERS, **DATED)
    path = Path(f"placed-{TODAY}.csv")
    pd.read_csv(path).assign(received=1).to_csv(path, index=False)
    assert "receipts that a new file would lose" in question(TWO_SUPPLIERS, **DATED)


def test_any_other_pattern_must_match_a_file():
    assert "matches no file" in question(TWO_SUPPLIERS, open_orders="plced-*.csv", purchase_orders="placed-{today}.csv")


def test_a_file_or_a_line_that_would_count_twice_is_refused():
    placed().to_csv("copy.csv", index=False)
    assert "is given twice" in question(TWO_SUPPLIERS, open_orders=["placed.csv", "./placed.csv"])
    lotwise.order(TWO_SUPPLIERS[:2], **SERVICE, purchase_orders="one.xlsx")
    assert "is given twice" in question(TWO_SUPPLIERS, open_orders=["one.xlsx", "one.xlsx#north"])
    assert "would count twice" in question(TWO_SUPPLIERS, open_orders=["placed.csv", "copy.csv"])


def after_an_order(days_ago, stock=(60, 0), cycle="4 weeks", **options):
    """Return the lines for two items of North, whose last order was received in full."""
    items = shelf("item,supplier,on hand", ["A", "North", stock[0]], ["B", "North", stock[1]])
    last = table("item,order date,quantity,received", ["A", TODAY - timedelta(days_ago), 9, 9])
    return order_lines(items, suppliers=table("supplier,order cycle", ["North", cycle]), open_orders=last, **options)


def test_a_supplier_gets_no_order_before_its_cycle_has_passed():
    lines = after_an_order(21, stock=(70, 50))
    assert list(lines["order_quantity"]) == [0, 0]
    assert list(lines["status"]) == ["enough", "urgent"]
    assert lines["reason"][0].startswith(f"No order before North's next order day, {TODAY + timedelta(7)}.")
    assert after_an_order(28, stock=(70, 50))["order_quantity"].all()


def test_the_wait_lasts_until_the_next_review():
    """The cycle ends in two days, but the stock must last for a week and the lead time."""
    assert after_an_order(26, stock=(70, 50))["status"][1] == "urgent"


def test_a_monthly_cycle_fits_february():
    assert after_an_order(28, cycle="1 month")["order_quantity"].all()
    assert not after_an_order(27, cycle="1 month")["order_quantity"].any()


def test_another_supplier_covers_only_what_cannot_wait():
    offers = table(
        "item,supplier,price", *([item, *offer] for item in "AB" for offer in (["North", 10], ["South", 14]))
    )
    lines = after_an_order(21, stock=(70, 45), offers=offers)
    assert list(lines["order_quantity"]) == [0, 15]
    assert "from South (it cannot wait for North's next order day" in lines["reason"][1]


def test_an_override_makes_an_order_day_for_all_of_its_suppliers_items():
    lines = after_an_order(7, overrides=table("item,order quantity", ["A", 33]))
    assert list(lines["order_quantity"]) == [33, after_an_order(28)["order_quantity"][1]]


@pytest.mark.parametrize(
    ("cycle", "options", "weeks"), [("10 days", {}, 2), ("3 days", {}, 3 / 7), ("3 days", {"review_period": 2}, 2)]
)
def test_an_order_lasts_until_the_first_review_after_its_cycle(cycle, options, weeks):
    assert after_an_order(99, cycle=cycle, **options)["forecast"][0] == pytest.approx(20 * (2 + weeks), abs=0.01)


def test_a_cancelled_order_does_not_start_a_cycle():
    last = table("item,order date,quantity,status", ["A", TODAY - timedelta(7), 9, "cancelled"])
    terms = table("supplier,order cycle (weeks)", ["North", 4])
    assert order_lines(TWO_SUPPLIERS, suppliers=terms, open_orders=last)["order_quantity"].all()


def test_the_last_order_may_stand_among_the_terms_or_the_receipts():
    day = TODAY - timedelta(7)
    terms = table("supplier,order cycle (weeks),last order", ["North", 4, day], ["South", 4, None])
    receipts = table("item,order date,receipt date", ["C", day, None])
    assert not order_lines(TWO_SUPPLIERS, suppliers=terms, receipts=receipts)["order_quantity"].any()


def test_the_shop_of_the_tutorial_keeps_its_books_for_eight_weeks(cli):
    shop = runpy.run_path(str(EXAMPLES / "play_shop.py"))
    shop["open_shop"](Path())
    files = {name: f"{name}.csv" for name in ("items", "stock", "suppliers")}
    lotwise.order(
        "sales.csv", **files, **DATED, order_cost=5, holding_rate=0.25, fill_rate=0.97, save_settings="week.toml"
    )
    for _ in range(7):
        shop["play_week"](Path())
        earlier = pd.concat(map(pd.read_csv, Path().glob("placed-*.csv")))
        assert cli("order", "--settings", "week.toml", "-o", "orders.csv").status == 0
        outstanding = earlier["quantity"][earlier["received"].isna()].sum()
        assert pd.read_csv("orders.csv")["on_order"].sum() == outstanding

    lines = pd.concat(map(pd.read_csv, Path().glob("placed-*.csv")))
    order_days = pd.to_datetime(lines["order_date"][lines["supplier"] == "Norrland Metal"]).drop_duplicates()
    assert order_days.sort_values().diff().min().days >= 14


def test_today_follows_the_last_sale_if_its_period_has_only_begun():
    days = pd.date_range("2024-01-01", "2024-08-27")
    sales = save("sales.csv", "date,item,quantity,on hand", *([day.date(), "A", 5, 10] for day in days))
    assert lotwise.order(sales, **SERVICE, period="month").summary["today"] == "2024-08-28"


def test_a_sheets_name_is_cut_as_excel_counts_it():
    lotwise.order(shelf("item,supplier,on hand", ["A", "🌿" * 31, 0]), **SERVICE, purchase_orders="placed.xlsx")
    assert pd.ExcelFile("placed.xlsx").sheet_names == ["🌿" * 15]
