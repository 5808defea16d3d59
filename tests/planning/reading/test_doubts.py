"""A guess is checked against the values, and stops at doubt. Naming the column settles it."""

from datetime import timedelta

import lotwise
import pytest
from planning_tables import SERVICE, SHELF_WEEKS, TODAY, order_lines, question, shelf, table, weekly_sales

SHOP = shelf("item,on hand", ["A", 30])
SOON = TODAY + timedelta(7)


def rates(sales, **options):
    columns = lotwise.plan(sales, **SERVICE | options).columns
    return dict(zip(columns["item"], columns["demand_rate"].round(), strict=True))


def refusal(sales, **options):
    with pytest.raises(lotwise.InputError) as error:
        rates(sales, **options)
    return str(error.value)


def on_order(lines, **options):
    return order_lines(SHOP, open_orders=lines, **options)["on_order"][0]


@pytest.mark.parametrize("identifier", ["VariantKey", "BOTTLEID", "Brand No"])
def test_an_identifier_that_splits_the_item_is_asked_about(identifier):
    rows = [[code, "Cider", week, sold] for week in SHELF_WEEKS for code, sold in (("3_701", 60), ("3_702", 20))]
    sales = table(f"{identifier},Description,date,quantity", *rows)
    assert f"'{identifier}' tells apart rows" in refusal(sales)
    assert rates(sales, columns={"item": identifier}) == {"3_701": 60, "3_702": 20}
    assert rates(sales, columns={"item": "Description"}) == {"Cider": 80}


def test_a_variants_sku_beside_the_products_id_is_asked_about():
    rows = [[701, code, week, 20] for week in SHELF_WEEKS for code in "AB"]
    assert "'Variant SKU' tells apart rows" in refusal(table("Product ID,Variant SKU,date,quantity", *rows))


@pytest.mark.parametrize("heading", ["Customer ID", "Batch no", "Ticket ID"])
def test_an_identifier_of_something_else_is_no_doubt(heading):
    numbers = range(30) if heading == "Ticket ID" else [0, 1] * 15
    sales = table(
        f"{heading},date,item,quantity", *([f"X{k}", *sale] for k, sale in zip(numbers, weekly_sales(), strict=True))
    )
    assert rates(sales) == {"A": 20}


def test_a_second_date_that_disagrees_is_asked_about():
    rows = [[*sale, TODAY - timedelta(3) if k < 10 else sale[0]] for k, sale in enumerate(weekly_sales())]
    sales = table("DueDate,item,quantity,ModifiedDate", *rows)
    assert "'ModifiedDate' and 'DueDate' give different dates" in refusal(sales)
    assert rates(sales, columns={"date": "DueDate"}) == {"A": 20}


def test_an_audit_stamp_alone_is_asked_about():
    assert "last changed" in refusal(table("ModifiedDate,item,quantity", *weekly_sales()))


def test_a_shipment_a_few_days_after_its_order_is_no_doubt():
    rows = [[*sale, sale[0] + timedelta(9), "2019-05-01"] for sale in weekly_sales()]
    assert rates(table("Order date,item,quantity,Ship date,Launched", *rows)) == {"A": 20}


@pytest.mark.parametrize(
    ("quantity", "message"), [("Quantity", "not a history"), ("Reorder_Quantity", "has no demand")]
)
def test_a_stock_list_is_no_history(quantity, message):
    rows = [[f"P{k}", ["Oats", "Rye", "Salt"][k % 3], 60 + k, week] for k, week in enumerate(SHELF_WEEKS)]
    assert message in refusal(table(f"Product_ID,Product_Name,{quantity},Date_Received", *rows))


@pytest.mark.parametrize(
    ("heading", "cells", "role"),
    [
        ("ReceivedOuters", (300, 0), "received"),
        ("StockedQty2", (300, 0), "received"),
        ("Booked in", (300, None), "received"),
        ("WEMNG", (300, 0), "received"),
        ("Indicator", ("L", None), "closed"),
        ("GRN No", ("G-77", None), "closed"),
        ("Document Type", ("Return Order", "Order"), "status"),
        ("EINDE", ("X", None), "closed"),
        ("Cancelled on", ("2025-03-04", None), "closed"),
        ("Stage", ("Done", "Open"), "status"),
    ],
)
def test_a_column_that_may_mark_finished_lines_is_asked_about(heading, cells, role):
    lines = table(f"item,due date,quantity,{heading}", ["A", SOON, 300, cells[0]], ["A", SOON, 40, cells[1]])
    assert f"'{heading}'" in question(SHOP, open_orders=lines)
    is_named = heading != "Document Type"
    assert on_order(lines, **{"columns": {role: heading}} if is_named else {"without": {heading: cells[0]}}) == 40


def test_an_open_balance_is_asked_about():
    lines = table("item,due date,quantity,Bal", ["A", SOON, 300, 30], ["A", SOON, 40, 10])
    assert "'quantity=Bal'" in question(SHOP, open_orders=lines)


def test_cancelled_units_are_subtracted():
    assert on_order(table("item,due date,Qty,Qty Rcvd,Qty Cancelled", ["A", SOON, 100, 30, 50])) == 20


def test_a_filter_for_the_statuses_of_the_sales_leaves_the_open_orders():
    sales = table("date,item,quantity,Status", *([*sale, "Shipped"] for sale in weekly_sales()))
    lines = table("item,due date,quantity,Status", ["A", SOON, 60, "Open"])
    found = order_lines(SHOP[["item", "on hand"]], demand=sales, open_orders=lines, only={"Status": "Shipped"})
    assert found["on_order"][0] == 60


@pytest.mark.parametrize("sold", ["Units Sold", "Sales"])
def test_what_was_ordered_is_not_taken_for_what_was_sold(sold):
    sales = table(f"date,item,{sold},Units Ordered", *([*sale, 150] for sale in weekly_sales()))
    assert f"'{sold}'" in refusal(sales)


@pytest.mark.parametrize(("heading", "sale", "other"), [("MvT", 601, 101), ("IsReturn", False, True), ("Status", 5, 6)])
def test_a_code_that_may_not_be_a_sale_is_asked_about(heading, sale, other):
    sales = table(
        f"date,item,quantity,{heading}", *([*row, sale] for row in weekly_sales()), [SHELF_WEEKS[4], "A", 99, other]
    )
    assert f"'{heading}'" in refusal(sales)
    assert rates(sales, without={heading: other}) == {"A": 20}


def test_the_sizes_of_a_product_are_not_merged_unasked():
    sales = table("date,Product,quantity,Size", *([*sale, size] for sale in weekly_sales("Tee") for size in "SL"))
    assert "several values of 'Size'" in refusal(sales)
    assert rates(sales, ignore="Size") == {"Tee": 40}


def test_the_dates_of_batches_are_not_taken_for_those_of_counts():
    stock = table("item,Lot,Qty,Date", ["A", "L1", 60, SHELF_WEEKS[3]], ["A", "L2", 40, SHELF_WEEKS[9]])
    assert "--ignore 'Date'" in question(SHOP, stock=stock)
    assert order_lines(SHOP, stock=stock, ignore="Date")["on_hand"][0] == 100


def test_the_column_that_has_the_known_items_is_the_item():
    assert on_order(table("Item,Material,Order Quantity,Delivery Date", [10, "A", 5, SOON], [20, "A", 6, SOON])) == 11


def test_a_flag_can_be_said_to_mean_nothing():
    lines = table("item,due date,quantity,Gift", ["A", SOON, 300, "yes"], ["A", SOON, 40, "no"])
    assert "--ignore 'Gift'" in question(SHOP, open_orders=lines)
    assert on_order(lines, ignore="Gift") == 340


def test_a_heading_to_ignore_must_exist():
    assert "--ignore: no table has a column 'Gift'" in question(SHOP, ignore="Gift")


def test_an_ignored_column_gets_no_role():
    assert order_lines(shelf("item,on hand,reserved", ["A", 30, 9]), ignore=["reserved"])["on_hand"][0] == 30


def test_columns_that_nothing_needs_stop_no_run():
    lines = table("item,due date,quantity,Order date,Supplier,Supplier", ["A", SOON, 40, "wk 27", 7, "North"])
    assert on_order(lines) == 40
    rows = [[*sale, sale[0] + timedelta(730), 52.1] for sale in weekly_sales()]
    assert rates(table("date,item,quantity,Warranty end,Y", *rows)) == {"A": 20}


@pytest.mark.parametrize(
    ("heading", "finished"), [("Closed", "Yes"), ("IsOrderLineFinalized", True), ("Fulfilled", 300)]
)
def test_a_known_mark_on_finished_lines_is_read(heading, finished):
    assert on_order(table(f"item,due date,quantity,{heading}", ["A", SOON, 300, finished], ["A", SOON, 40, None])) == 40


def test_orders_that_are_mostly_long_overdue_are_asked_about():
    lines = table("item,due date,quantity", ["A", SHELF_WEEKS[1], 300], ["A", SHELF_WEEKS[5], 300], ["A", SOON, 40])
    assert "over 90 days overdue" in question(SHOP, open_orders=lines)
    assert on_order(lines, columns={"due date": "due date"}) == 640


def test_a_bare_date_beside_another_is_not_taken_as_the_due_date():
    lines = table("item,Date,quantity,Confirmed for", ["A", TODAY - timedelta(9), 300, SOON])
    assert "'Date' and 'Confirmed for'" in question(SHOP, open_orders=lines)


def test_a_heading_that_mentions_the_lead_time_is_not_replaced_by_the_default():
    assert "may be the lead time" in question(shelf("item,on hand,PurchasingLeadTime", ["A", 30, 9]))


def test_a_role_can_be_named_for_each_of_two_files():
    sales = table("date,item,n", *weekly_sales())
    lines = table("item,due date,m", ["A", SOON, 40])
    found = order_lines(SHOP[["item", "on hand"]], demand=sales, open_orders=lines, columns={"quantity": ["n", "m"]})
    assert (found["forecast"][0], found["on_order"][0]) == pytest.approx((60, 40), rel=0.01)


@pytest.mark.parametrize(("sale", "purchase"), [("Venta", "Compra"), ("Verkauf", "Einkauf"), ("Sale", "Purchase")])
def test_the_purchases_of_a_ledger_are_not_demand(sale, purchase):
    rows = [[*row, sale] for row in weekly_sales()] + [[week, "A", 100, purchase] for week in SHELF_WEEKS[::5]]
    assert rates(table("Fecha,Artículo,Cantidad,Concepto", *rows)) == {"A": 20}


def test_other_movements_in_spanish_are_asked_about():
    rows = [[*row, "Salida"] for row in weekly_sales()] + [[SHELF_WEEKS[4], "A", 100, "Entrada"]]
    assert "'Entrada'" in refusal(table("Fecha,Artículo,Cantidad,Tipo", *rows))


def test_cheap_unit_prices_are_not_taken_for_line_totals():
    rows = [[week, "A", 200 + k, 0.05 + 0.01 * (k % 3)] for k, week in enumerate(SHELF_WEEKS)]
    assert lotwise.plan(table("date,item,quantity,price", *rows), **SERVICE).columns["price"][0] == pytest.approx(0.07)


def test_the_unused_columns_of_every_table_are_listed():
    forecast = table(f"item,Made by,{TODAY}", ["A", "x", 5])
    lines = table("item,due date,quantity,Buyer")
    notes = " ".join(lotwise.order(SHOP, **SERVICE, forecast=forecast, open_orders=lines).notes)
    assert "Columns not used: Made by." in notes
    assert "Columns not used: Buyer." in notes


@pytest.mark.parametrize("heading", ["Shipped date", "GR date", "Actual delivery"])
def test_a_date_on_some_lines_may_mark_them_as_finished(heading):
    lines = table(f"PO,item,quantity,due date,{heading}", ["P1", "A", 100, SOON, TODAY], ["P1", "A", 7, SOON, None])
    with pytest.raises(lotwise.InputError, match=f"'{heading}' may be a mark"):
        on_order(lines)
    assert on_order(lines, columns={"closed": heading}) == 7


def test_a_mark_of_deletion_matters_beside_one_of_completion():
    lines = table(
        "item,quantity,closed,Deletion Indicator", ["A", 100, "X", None], ["A", 20, None, "L"], ["A", 7, None, None]
    )
    with pytest.raises(lotwise.InputError, match="'Deletion Indicator' may be a mark"):
        on_order(lines)
    assert on_order(lines, only={"Deletion Indicator": ""}) == 7


def test_a_revised_due_date_is_asked_about():
    lines = table("item,quantity,due date,Revised due date", ["A", 5, TODAY, SOON], ["A", 7, TODAY, None])
    with pytest.raises(lotwise.InputError, match="'Revised due date' give different dates"):
        on_order(lines)


def test_rejected_sales_are_asked_about():
    rows = [[*sale, None] for sale in weekly_sales()] + [[SHELF_WEEKS[3], "A", 900, "Too expensive"]]
    sales = table("date,item,quantity,Reason for Rejection", *rows)
    assert "'Reason for Rejection' marks some rows" in refusal(sales)
    assert rates(sales, only={"Reason for Rejection": ""}) == {"A": 20}


@pytest.mark.parametrize(
    ("heading", "times", "answer"),
    [
        ("Exported", ("2025-01-05", "2025-01-12"), {"columns": {"count date": "Exported"}}),
        ("Month", ("Jan 2025", "Feb 2025"), {"columns": {"count date": "Month"}}),
        ("Week", (21, 22), {"only": {"Week": 22}}),
        ("Date", ("2025-01-05 06:00", "2025-01-05 22:00"), {"only": {"Date": "2025-01-05 22:00"}}),
    ],
)
def test_counts_at_several_times_are_not_added_up_unasked(heading, times, answer):
    stock = table(f"{heading},item,on hand", [times[0], "A", 80], [times[1], "A", 50])
    with pytest.raises(lotwise.InputError, match=r"several (counts|times)"):
        order_lines(SHOP, stock=stock)
    assert order_lines(SHOP, stock=stock, **answer)["on_hand"][0] == 50


def test_the_dates_on_which_batches_came_are_no_doubt():
    stock = table("Lot,Came in,item,on hand", ["L1", "2025-01-05", "A", 80], ["L2", "2025-01-12", "A", 50])
    assert order_lines(SHOP, stock=stock)["on_hand"][0] == 130


def test_a_stock_file_is_blamed_for_its_own_missing_column():
    with pytest.raises(lotwise.InputError, match=r"the frame: has no on hand column.*'Left'"):
        order_lines(shelf("item", ["A"]), stock=table("item,price,Left", ["A", 5, 50]))
