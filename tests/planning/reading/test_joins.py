"""Sheets by name, and tables that are joined by key."""

from pathlib import Path

import lotwise
import pandas as pd
import pytest
from planning_tables import SERVICE, SHELF_WEEKS, order_lines, question, save, table, weekly_sales

HEADERS = [[500 + k, week, "open"] for k, week in enumerate(SHELF_WEEKS)]
LINES = [[500 + k, "A", 20, "open"] for k in range(30)]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save("headers.csv", "id,date,state", *HEADERS)
    save("lines.csv", "id,item,quantity,state", *LINES)
    with pd.ExcelWriter("erp#2.xlsx") as book:
        table("date,item,quantity", *weekly_sales()).to_excel(book, sheet_name="sales", index=False)
        table("item,on hand", ["A", 900]).to_excel(book, sheet_name="old", index=False)
        table("item,on hand", ["A", 30]).to_excel(book, sheet_name="stock #1", index=False)
        table("id,date,state", *HEADERS).to_excel(book, sheet_name="headers", index=False)
        table("id,item,quantity,state", *LINES).to_excel(book, sheet_name="lines", index=False)


def sold(demand):
    Path("week.toml").write_text(f"[demand]\n{demand}")
    first = lotwise.plan(settings="week.toml", **SERVICE, save_settings="saved.toml")
    assert lotwise.plan(settings="saved.toml").accounts == first.accounts
    return first.accounts["history"]["used"]


def test_any_file_may_name_its_sheet():
    assert order_lines("erp#2.xlsx#sales", stock="erp#2.xlsx#Stock #1")["on_hand"][0] == 30


def test_sheets_that_look_alike_are_not_chosen_between():
    assert "look alike; give erp#2.xlsx#SHEET" in question("erp#2.xlsx#sales", stock="erp#2.xlsx")


def test_a_misspelt_sheet_gets_a_suggestion():
    assert "did you mean 'sales'" in question("erp#2.xlsx#sale")


def test_a_problems_table_may_name_its_sheet():
    with pd.ExcelWriter("book.xlsx") as book:
        for name, demand in (("first", 1), ("second", 50)):
            table("name,demand,holding_cost,order_cost", ["A", demand, 1, 1]).to_excel(
                book, sheet_name=name, index=False
            )
    problem = lotwise.load({"model": "joint-replenishment", "order_cost": 5, "items": "book.xlsx#second"})
    assert problem.items[0].demand == 50


def test_lines_take_their_dates_from_their_headers():
    assert sold('file = "lines.csv"\njoin = {file = "headers.csv", on = "id"}') == 600


def test_a_join_may_be_to_another_sheet():
    assert sold('file = "erp#2.xlsx#lines"\njoin = {sheet = "headers", on = ["id", "state"]}') == 600


def test_joins_may_follow_one_another_on_keys_with_other_names():
    save("lines.csv", "id,p,quantity", *([number, "007", 20] for number, *_ in LINES))
    save("products.csv", "p no,SKU", [7, "A"], [8, "B"])
    joins = '[{file = "headers.csv", on = "id"}, {file = "products.csv", on = {p = "p no"}}]'
    assert sold(f'file = "lines.csv"\njoin = {joins}') == 600


def test_a_heading_that_both_tables_have_gets_a_prefix():
    save("headers.csv", "id,date,state", *HEADERS[:9], [509, SHELF_WEEKS[9], "void"], *HEADERS[10:])
    assert (
        sold('file = "lines.csv"\njoin = {file = "headers.csv", on = "id"}\nwithout = {"headers.state" = "void"}')
        == 580
    )


@pytest.mark.parametrize(
    ("headers", "on", "message"),
    [
        ([*HEADERS, [500, SHELF_WEEKS[4], "open"]], "id", "headers.csv: has several rows for '500'"),
        (HEADERS, "idd", "lines.csv: has no column 'idd' to join on; did you mean 'id'"),
        ([[1, SHELF_WEEKS[0], "open"]], "id", "none of its keys"),
        (HEADERS[1:], "id", "row 2 has no date; check that its key has a match in headers.csv"),
    ],
)
def test_a_join_that_would_multiply_or_lose_rows_is_refused(headers, on, message):
    save("headers.csv", "id,date,state", *headers)
    with pytest.raises(lotwise.InputError, match=message):
        sold(f'file = "lines.csv"\njoin = {{file = "headers.csv", on = "{on}"}}')
