"""Stock files and open orders as stock systems keep them give the position that a clean file would."""

from datetime import date, timedelta

import lotwise
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

WEEKS = [date(2025, 1, 6) + timedelta(7 * week) for week in range(30)]
TODAY = WEEKS[-1] + timedelta(7)
OPTIONS = dict(order_cost=20, holding_rate=0.25, fill_rate=0.95, lead_time=2, lead_time_unit="week")


def shop(**columns):
    return pd.DataFrame([{"item": "A", "price": 10} | columns | dict.fromkeys(WEEKS, 20)])


def position(table, **files):
    columns = lotwise.order(table, **files, **OPTIONS).columns
    return columns["on_hand"][0], columns["on_order"][0]


def orders(*rows, head=()):
    return pd.DataFrame(
        [["A", TODAY + timedelta(7), *row] for row in rows], columns=["item", "due date", "quantity", *head]
    )


@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.permutations([(TODAY, 5, 90), (TODAY, 30, 400), (TODAY, 70, -1), (WEEKS[3], 900, 90)]), st.integers(0, 5))
def test_the_order_and_the_splitting_of_rows_change_no_stock(rows, split):
    rows = [["A", day, part, TODAY + timedelta(life)] for day, units, life in rows for part in (split, units - split)]
    stock = pd.DataFrame(rows, columns=["item", "date", "on hand", "expiry date"])
    assert position(shop(), stock=stock) == (35, 0)


@pytest.mark.parametrize(
    ("columns", "on_hand"),
    [
        ({"on hand": 200, "reserved": 195}, 5),
        ({"available": 5, "reserved": 195}, 5),
        ({"on hand (cases)": 3, "case size": 12}, 36),
    ],
)
def test_what_a_header_says_of_the_stock_counts(columns, on_hand):
    assert position(shop(**columns)) == (on_hand, 0)


@pytest.mark.parametrize("heading", ["Min order (EUR)", "Max stock (days)", "On order (boxes)", "Backlog ($)"])
def test_a_unit_that_cannot_be_converted_is_asked_about(heading):
    with pytest.raises(lotwise.InputError) as refusal:
        position(shop(**{"on hand": 30, heading: 90}))
    assert heading in str(refusal.value)


def test_a_price_for_a_hundred():
    values = [
        lotwise.order(shop(stock=3, **prices), **OPTIONS).summary["order_value"]
        for prices in ({}, {"price": 1000, "price unit": 100})
    ]
    assert values[0] == values[1] > 0


@pytest.mark.parametrize(
    ("lines", "coming"),
    [
        (orders([500, "Cancelled"], [7, "To Receive and Bill"], [40, "Received"], [3, ""], head=["Status"]), 10),
        (orders([500, 490], [5, 8], head=["Received qty"]), 10),
        (orders([5, 3, 24], [4, 0, None], head=["Qty received", "Conversion factor"]), 52),
        (orders([5], [400]).assign(item=["A", ""]), 405),
    ],
)
def test_only_what_is_still_to_come_is_on_order(lines, coming):
    assert position(shop(stock=30), open_orders=lines) == (30, coming)


def test_an_unknown_status_is_asked_about_and_can_be_chosen():
    lines = orders([500, "X1"], [7, "X2"], head=["status"])
    with pytest.raises(lotwise.InputError, match="'X1', 'X2' will come"):
        position(shop(stock=30), open_orders=lines)
    assert position(shop(stock=30), open_orders=lines, only={"status": ["X2"]}) == (30, 7)


@pytest.mark.parametrize("step", [1, -1])
def test_a_stock_card_gives_its_latest_stock_in_either_order(step):
    rows = [[week, "A", 20, 30 if week == WEEKS[-1] else 900, 10] for week in WEEKS][::step]
    assert position(pd.DataFrame(rows, columns=["date", "item", "quantity", "on hand", "unit cost"])) == (30, 0)


def test_a_report_that_names_each_item_once_loses_no_sale():
    rows = [[item, week, units] for item, units in (("A", 20), ("B", 7)) for week in WEEKS]
    sales = pd.DataFrame(rows, columns=["item", "date", "quantity"])
    grouped = sales.assign(item=sales["item"].mask(sales["item"].duplicated(), ""))
    plans = [lotwise.plan(table, price=10, **OPTIONS).columns for table in (sales, grouped)]
    assert list(plans[0]["reorder_point"]) == list(plans[1]["reorder_point"])


def test_a_table_beside_a_problem_may_have_a_total_and_its_newest_week_first():
    def lots(rows):
        return lotwise.LotSizing(
            order_cost=9, items=pd.DataFrame(rows, columns=["name", "holding cost", "week 10", "week 9"])
        )

    assert [item.demand for item in lots([["red", 1, 6, 2], ["Total", None, 6, 2]]).items] == [(2, 6)]
    with pytest.raises(lotwise.InputError, match="holding_cost"):
        lots([["red", "n/a", 6, 2]])


def quantity(table, **files):
    return lotwise.order(table, **files, **OPTIONS).columns["order_quantity"][0]


def test_a_later_delivery_shrinks_the_lot_only_by_what_it_would_serve():
    def with_delivery(weeks):
        return quantity(shop(stock=30), open_orders=orders([500]).assign(**{"due date": TODAY + timedelta(7 * weeks)}))

    assert with_delivery(43) == quantity(shop(stock=30)) > with_delivery(6)
    assert with_delivery(7) - with_delivery(6) == pytest.approx(20, abs=1)


def test_a_discontinued_item_is_not_ordered():
    assert quantity(shop(stock=0, Discontinued="Yes")) == quantity(shop(stock=0, active=False)) == 0
    assert quantity(shop(stock=0, Discontinued="No")) == quantity(shop(stock=0)) > 0


SALES = pd.DataFrame(
    [[item, week, units + at % 3] for item, units in (("A", 20), ("B", 7)) for at, week in enumerate(WEEKS)],
    columns=["item", "date", "quantity"],
)


@pytest.mark.parametrize(
    ("sales", "columns"),
    [
        (SALES.set_axis(["Código", "Fecha", "Cantidad"], axis=1), {}),
        (SALES.set_axis(["PRODUCTCODE", "ORDERDATE", "QUANTITYORDERED"], axis=1), {}),
        (SALES.assign(date=[f"{day.year}-{day.isocalendar().week:02}" for day in SALES["date"]]), {}),
        (pd.concat([SALES, pd.DataFrame([["B", TODAY + timedelta(175), 5]], columns=SALES.columns)]), {}),
        (SALES.loc[SALES.index.repeat(SALES["quantity"]), ["item", "date"]], {"quantity": "1"}),
    ],
    ids=["spanish", "no spaces", "year and week", "a stray date", "a till"],
)
def test_other_lists_of_the_same_sales_give_the_same_plan(sales, columns):
    found, clean = (
        lotwise.plan(table, price=10, period="week", columns=named, **OPTIONS).columns
        for table, named in ((sales, columns), (SALES, {}))
    )
    assert list(found["demand_rate"]) == list(clean["demand_rate"])
