"""The lines of a document share what its first line says, and a blank item is the one above only if its row agrees."""

import lotwise
import pandas as pd
import pytest
from planning_tables import SERVICE, SHELF_WEEKS, TODAY, order_lines, shelf, table

SHOP = shelf("item", ["A"], ["B"])


def sold(sales, **options):
    return lotwise.plan(sales, **SERVICE | options).accounts["history"]["used"]


def web_shop(date_on_every_line):
    """Return orders of one B and twenty A. The order of the fourth week is voided."""
    rows = []
    for number, week in enumerate(SHELF_WEEKS):
        rows.append([f"#{number}", "voided" if number == 3 else "paid", week, "B", 1])
        rows.append([f"#{number}", None, week if date_on_every_line else None, "A", 20])
    return table("Name,Financial Status,Created at,Lineitem sku,Lineitem quantity", *rows)


@pytest.mark.parametrize("date_on_every_line", [True, False])
@pytest.mark.parametrize("is_shuffled", [True, False])
def test_all_the_lines_of_a_voided_order_are_left_out(date_on_every_line, is_shuffled):
    sales = web_shop(date_on_every_line)
    sales = sales.sample(frac=1, random_state=0) if is_shuffled else sales
    assert sold(sales, without={"Financial Status": "voided"}) == 29 * 21


def test_settings_that_name_no_order_number_keep_no_voided_line_unasked(tmp_path):
    web_shop(True).to_csv(tmp_path / "sales.csv", index=False)
    columns = "{item = 'Lineitem sku', date = 'Created at', quantity = 'Lineitem quantity'}"
    (tmp_path / "week.toml").write_text(f"[demand]\nfile = 'sales.csv'\ncolumns = {columns}")
    options = dict(settings=tmp_path / "week.toml", without={"Financial Status": "voided"})
    with pytest.raises(lotwise.InputError, match="the lines of one 'Name'"):
        sold(None, **options)
    assert sold(None, **options, columns={"order number": "Name"}) == 29 * 21


def test_a_rare_mark_on_the_first_line_belongs_to_the_order():
    sales = web_shop(True).assign(**{"Financial Status": ["paid", None] * 30, "Cancelled at": None})
    sales.loc[6, "Cancelled at"] = "2025-02-01"
    assert sold(sales, only={"Cancelled at": ""}) == 29 * 21


def test_a_mark_on_some_lines_stays_theirs():
    sales = web_shop(True).drop(columns="Financial Status").rename(columns={"Name": "Order no"}).assign(Free=None)
    sales.loc[[0, 3], "Free"] = "yes"
    assert sold(sales, without={"Free": "yes"}) == 30 * 21 - 21


@pytest.mark.parametrize("heading", ["Vch No", "Folio"])
def test_a_vouchers_number_and_date_may_both_stand_on_its_first_line(heading):
    rows = [row for k, week in enumerate(SHELF_WEEKS) for row in ([week, k + 1, "B", 1], [None, None, "A", 20])]
    assert sold(table(f"Date,{heading},Item,Qty", *rows)) == 30 * 21


def test_the_lines_of_a_purchase_order_share_its_status_and_its_date():
    rows = [["P1", "Cancelled", TODAY, "A", 5], ["P1", None, None, "B", 6], ["P2", "Open", TODAY, "A", 7]]
    lines = table("PO number,status,due date,item,quantity", *rows, ["P2", None, None, "B", 8])
    found = order_lines(SHOP.assign(stock=0), open_orders=lines)
    assert list(found["on_order"]) == [7, 8]
    assert list(found["next_delivery"]) == [str(TODAY)] * 2


def test_closing_the_first_line_of_an_order_leaves_its_others_open():
    lines = table("PO number,item,quantity,closed", ["P1", "A", 5, "x"], ["P1", "B", 6, None])
    assert list(order_lines(SHOP.assign(stock=0), open_orders=lines)["on_order"]) == [0, 6]


@pytest.mark.parametrize("headings", ["Handle,SKU,Bin,on hand", "Bin,SKU,Title,on hand"])
def test_a_product_with_no_code_is_not_added_to_the_row_above(headings):
    stock = table(
        headings, ["hook", "A", "hook", 5], [None, None, None, 2], ["gift", None, "gift", 900], [None, None, None, 70]
    )
    orders = lotwise.order(SHOP, **SERVICE, stock=stock)
    assert orders.columns["on_hand"][0] == 7
    assert orders.accounts["stock"]["left_out"] == {"no item code": 970}


def test_the_bins_and_the_customers_of_a_grouped_report_may_differ():
    stock = table("Bin,item,on hand", ["x", "A", 30], ["y", None, 10])
    assert order_lines(SHOP, stock=stock)["on_hand"][0] == 40
    rows = [[f"C{k}", None if k else "A", week, 20] for k, week in enumerate(SHELF_WEEKS)]
    assert sold(table("Customer,item,date,quantity", *rows)) == 600


def test_most_rows_are_not_left_out_unasked():
    sales = table(
        "Kunde,item,date,quantity", *([f"C{k}", None if k else "A", week, 20] for k, week in enumerate(SHELF_WEEKS))
    )
    with pytest.raises(lotwise.InputError, match="another 'Kunde' than the row above"):
        sold(sales, period="week")
    assert sold(sales, ignore="Kunde") == 600


def test_a_plan_takes_the_latest_of_an_items_dated_rows():
    items = table("item,date,price", ["A", "2025-01-01", 5], ["A", "2025-03-01", 7])
    assert lotwise.plan(SHOP, **SERVICE, items=items).columns["price"][0] == 7


def test_a_sale_of_a_product_with_no_code_is_not_added_to_the_row_above():
    rows = [row for week in SHELF_WEEKS for row in ([week, "A", "Hook", 20], [week, None, "Gift wrap", 1])]
    assert sold(table("date,SKU,Description,quantity", *rows), columns={"item": "SKU"}) == 30 * 20


def test_a_comment_on_a_closed_line_does_not_close_its_order():
    lines = table("PO number,item,quantity,closed,Comment", ["P1", "A", 5, "x", "gone"], ["P1", "B", 6, None, None])
    assert list(order_lines(SHOP.assign(stock=0), open_orders=lines)["on_order"]) == [0, 6]


def test_a_status_on_one_of_lotwises_own_lines_is_for_that_line(tmp_path):
    shop = SHOP.assign(stock=0)
    ordered = order_lines(shop, purchase_orders=tmp_path / "placed.csv")["order_quantity"]
    placed = pd.read_csv(tmp_path / "placed.csv").assign(status=["cancelled", None])
    assert list(order_lines(shop, open_orders=placed)["on_order"]) == [0, ordered[1]]


@pytest.mark.parametrize("number_on_every_line", [True, False])
@pytest.mark.parametrize("choice", [{"only": {"Voucher Type": "Sales"}}, {"without": {"Voucher Type": "Purchase"}}])
def test_each_type_of_voucher_may_have_its_own_numbers(number_on_every_line, choice):
    rows = []
    for number, week in enumerate(SHELF_WEEKS):
        later_line = [week, None, number % 20] if number_on_every_line else [None] * 3
        rows += [[week, "Sales", number % 20, "B", 1], [*later_line, "A", 20]]
        rows += [[week, "Purchase", number % 20, "B", 7], [*later_line, "A", 500]]
    assert sold(table("Date,Voucher Type,Voucher No,Item,Qty", *rows), **choice) == 30 * 21


def test_a_line_of_text_in_an_order_is_passed_over():
    rows = [["P1", TODAY, None, None], ["P1", None, "A", 5], ["P1", None, None, None], ["P1", None, "B", 6]]
    lines = table("PO number,due date,item,quantity", *rows)
    assert list(order_lines(SHOP.assign(stock=0), open_orders=lines)["on_order"]) == [5, 6]
