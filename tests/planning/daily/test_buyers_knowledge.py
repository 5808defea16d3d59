"""Customers' orders, overrides and receipts, and what the list says of the deliveries to come."""

from datetime import timedelta

import lotwise
import numpy as np
import pytest
from planning_tables import (
    AT_DC,
    LOST_SALES,
    SERVICE,
    SHELF_WEEKS,
    TODAY,
    order_lines,
    question,
    shelf,
    stores_and_warehouse,
    table,
)

AIMS = {
    "fill rate": {},
    "backorder cost": dict(fill_rate=None, backorder_cost=50),
    "lost sales": dict(lost_sales=True),
    "newsvendor": LOST_SALES | dict(fill_rate=None, holding_rate=None),
    "cash": dict(cash=100_000),
}


def in_days(days):
    return TODAY + timedelta(days)


def one_item(on_hand, sold=20, **options):
    return order_lines(shelf("item,on hand", ["A", on_hand], sold=sold), **options).iloc[0]


def due(*lines):
    return table("item,due date,quantity", *(["A", in_days(days), units] for days, units in lines))


@pytest.mark.parametrize("aim", AIMS)
def test_a_customers_order_adds_just_its_units(aim):
    alone = one_item(45, **AIMS[aim])
    line = one_item(45, **AIMS[aim], customer_orders=due((15, 500)))
    assert line["order_quantity"] == pytest.approx(alone["order_quantity"] + 500, abs=1)
    assert (line["forecast"], line["safety_stock"]) == (alone["forecast"], alone["safety_stock"])
    assert (line["status"], line["on_order"], line["customer_orders"]) == ("order", 0, 500)
    assert "+ 500 that customers have ordered" in line["reason"]


def test_a_customers_order_waits_while_the_next_order_would_be_in_time():
    line = one_item(300, customer_orders=due((21, 500)))
    assert (line["order_quantity"], line["runs_out"], line["days_of_cover"]) == (0, str(in_days(21)), 21)


def test_a_customers_order_that_no_delivery_can_meet_is_urgent():
    line = one_item(300, customer_orders=due((10, 500)))
    assert (line["status"], line["runs_out"]) == ("urgent", str(in_days(10)))


@pytest.mark.parametrize("aim", AIMS)
def test_an_item_that_is_not_stocked_is_bought_for_its_customer(aim):
    items = shelf("item,on hand", ["A", 2], ["B", 99], sold=(0, 20))
    assert order_lines(items, **AIMS[aim], customer_orders=due((16, 9)))["order_quantity"][0] == 7


def test_reserved_stock_is_not_counted_again_as_a_customers_order():
    reserved = order_lines(shelf("item,on hand,reserved", ["A", 300, 200]), customer_orders=due((15, 500)))
    assert reserved["order_quantity"][0] == one_item(300, customer_orders=due((15, 500)))["order_quantity"]


@pytest.mark.parametrize("lost_sales", [False, True])
def test_a_reservation_beyond_the_stock_loses_no_customers_order(lost_sales):
    items = shelf("item,on hand,reserved", ["A", 10, 30], ["B", 99, 0], sold=(0, 20))
    assert order_lines(items, customer_orders=due((16, 30)), lost_sales=lost_sales)["order_quantity"][0] == 20


def test_a_negative_stock_is_not_counted_again_as_a_customers_order():
    items = shelf("item,on hand", ["A", -30], ["B", 99], sold=(0, 20))
    assert order_lines(items, customer_orders=due((-3, 30)))["order_quantity"][0] == 30


def test_a_quicker_offer_serves_the_customer_of_an_item_with_no_other_demand():
    items = shelf("item,on hand", ["A", 0], ["B", 99], sold=(0, 20))
    offers = table("item,supplier,price,lead time (days)", ["A", "Slow", 10, 14], ["A", "Quick", 12, 2])
    line = order_lines(items, offers=offers, customer_orders=due((5, 40))).iloc[0]
    assert (line["supplier"], line["order_quantity"]) == ("Quick", 40)


def test_units_that_would_expire_before_their_customer_comes_are_named():
    items = shelf("item,on hand", ["A", 0], ["B", 99], sold=(0, 20))
    assert (
        "300 of these will not sell"
        in order_lines(items, shelf_life="3 days", customer_orders=due((20, 300)))["reason"][0]
    )


def test_a_minimum_that_the_need_exceeds_is_not_given_as_a_cause():
    assert "minimum" not in one_item(0, sold=7, min_order=100, order_cost=1, customer_orders=due((15, 500)))["reason"]


def test_a_customers_order_comes_first_when_stock_or_cash_is_scarce():
    items = stores_and_warehouse("on hand", [0], [0], [100], sold=(1, 200, 0))
    found = order_lines(items, **AT_DC, customer_orders=due((8, 100)).assign(location="N"))
    assert list(found["transfer_quantity"]) == [100, 0, 0]
    found = order_lines(
        shelf("item,on hand", ["A", 0], ["B", 0], sold=(0, 50)), cash=500, customer_orders=due((15, 50))
    )
    assert list(found["order_quantity"]) == [50, 0]


def test_a_shortage_that_a_delivery_ends_within_its_period_is_seen():
    line = one_item(0, sold=280, open_orders=due((6, 2000)))
    assert (line["runs_out"], line["status"], line["expedite"]) == (str(TODAY), "urgent", 240)


def test_a_delivery_beyond_the_forecast_does_not_put_off_running_out():
    assert one_item(400, open_orders=due((300, 500)))["runs_out"] == str(in_days(140))


def test_an_open_order_late_in_a_long_cycle_hides_no_shortage():
    """It sells 400 until that order comes."""
    items = shelf("item,supplier,on hand", ["A", "North", 150], sold=70)
    terms = table("supplier,order cycle (weeks)", ["North", 4])
    line = order_lines(items, suppliers=terms, open_orders=due((40, 400))).iloc[0]
    assert line["reason"] == "Order 250 = 250 that would be short before an open order comes."


def test_what_was_shipped_to_a_customer_is_done_but_a_suppliers_shipment_is_coming():
    lines = due((15, 500), (15, 9)).assign(status=["Shipped", "Not shipped"])
    assert one_item(300, customer_orders=lines)["customer_orders"] == 9
    assert one_item(300, open_orders=lines)["on_order"] == 509


def test_a_customer_takes_stock_that_would_otherwise_expire():
    stock = table("item,on hand,expiry date", ["A", 300, in_days(14)])
    assert order_lines(shelf("item", ["A"]), stock=stock, customer_orders=due((3, 200)))["expiring"][0] == 60


@pytest.mark.parametrize(("location", "days"), [("N", 10), ("N", 24), ("DC", 3), ("DC", 16)])
def test_a_warehouse_buys_for_customers_orders_anywhere(location, days):
    items = stores_and_warehouse("on hand", [40], [40], [50])
    alone = order_lines(items, **AT_DC)["order_quantity"][2]
    found = order_lines(items, **AT_DC, customer_orders=due((days, 500)).assign(location=location))
    assert found["order_quantity"][2] == pytest.approx(alone + 500, abs=5)


def test_a_warehouse_buys_nothing_for_an_order_that_the_store_can_serve():
    items = stores_and_warehouse("on hand", [900], [40], [50])
    found = order_lines(items, **AT_DC, customer_orders=due((24, 500)).assign(location="N"))
    assert found["order_quantity"][2] == pytest.approx(order_lines(items, **AT_DC)["order_quantity"][2], abs=5)


def test_the_list_gives_the_cover_the_next_delivery_and_what_must_come_sooner():
    """Today's order arrives after 14 days, by when 40 are sold."""
    line = one_item(20, open_orders=due((40, 400), (60, 5)))
    assert (line["days_of_cover"], line["next_delivery"], line["expedite"]) == (7, str(in_days(40)), 20)


def test_nothing_is_expedited_that_comes_in_time():
    assert one_item(20, open_orders=due((7, 400)))["expedite"] == 0


def test_no_more_is_expedited_than_is_on_order():
    assert one_item(0, open_orders=due((13, 6)))["expedite"] == 6


def test_an_overdue_delivery_shows_its_date():
    assert one_item(20, open_orders=due((-5, 400)))["next_delivery"] == str(in_days(-5))


def fixed(*rows):
    return table("item,order quantity", *rows)


@pytest.mark.parametrize("aim", AIMS)
@pytest.mark.parametrize("on_hand", [0, 900])
def test_an_override_stands(aim, on_hand):
    line = one_item(on_hand, **AIMS[aim], overrides=fixed(["A", 77]))
    assert line["order_quantity"] == 77
    assert line["reason"].startswith("Order 77, by your override. Without the override:")


def test_a_hold_ends_on_its_date():
    held = one_item(30, overrides=table("item,hold until", ["A", in_days(1)]))
    assert (held["order_quantity"], held["status"]) == (0, "urgent")
    assert one_item(30, overrides=table("item,hold until", ["A", TODAY]))["order_quantity"] > 0


def test_a_hold_beyond_the_stock_is_urgent_even_if_no_order_is_due_yet():
    assert one_item(100, overrides=table("item,hold until", ["A", in_days(60)]))["status"] == "urgent"


def test_a_dated_quantity_is_ordered_only_on_its_day():
    overrides = table("item,order quantity,order date", ["A", 77, TODAY])
    assert one_item(900, overrides=overrides)["order_quantity"] == 77
    assert one_item(900, overrides=overrides, today=in_days(3))["order_quantity"] == 0


def test_an_override_says_which_of_the_items_terms_it_does_not_meet():
    line = one_item(0, overrides=fixed(["A", 77]), pack_size=10, min_order=100)
    assert "below its minimum order of 100 and not a multiple of its pack of 10" in line["reason"]


NORTH = shelf("item,supplier,on hand", ["A", "North", 900], ["B", "North", 200])
MINIMUM = table("supplier,minimum order value", ["North", 3000])


def test_other_lines_make_up_the_minimum_around_an_override():
    assert list(order_lines(NORTH, suppliers=MINIMUM, overrides=fixed(["A", 77]))["order_quantity"]) == [77, 223]


@pytest.mark.parametrize(
    "limit", [dict(overrides=fixed(["A", 77], ["B", 0])), dict(overrides=fixed(["A", 77]), cash=900)]
)
def test_a_minimum_that_cannot_be_made_up_is_reported(limit):
    lines = order_lines(NORTH, suppliers=MINIMUM, **limit)
    assert list(lines["order_quantity"]) == [77, 0]
    assert "2,230 short of North's minimum of 3,000" in lines["reason"][0]


def test_an_item_on_hold_does_not_fill_a_minimum():
    items = NORTH.assign(**{"on hand": [0, 0]})
    lines = order_lines(items, suppliers=MINIMUM, overrides=table("item,hold until", ["B", in_days(9)]))
    assert lines["order_quantity"][0] >= 300
    assert lines["order_quantity"][1] == 0


@pytest.mark.parametrize(("cash", "rest"), [(1000, 23), (500, 0)])
def test_an_override_takes_its_cash_first(cash, rest):
    items = NORTH.assign(**{"on hand": [900, 0]})
    assert list(order_lines(items, cash=cash, overrides=fixed(["A", 77]))["order_quantity"]) == [77, rest]


def test_an_override_gets_the_price_of_its_break():
    offers = table("item,supplier,from quantity,price,pack size", ["A", "North", 1, 10, 1], ["A", "North", 50, 9, 25])
    values = [order_lines(NORTH, offers=offers, overrides=fixed(["A", units]))["order_value"][0] for units in (7, 77)]
    assert values == [70, 693]


def test_an_override_is_for_the_warehouse_unless_it_names_a_store():
    overrides = table("item,location,order quantity", ["A", None, 77], ["A", "N", 33])
    lines = order_lines(stores_and_warehouse("on hand", [900], [900], [500]), **AT_DC, overrides=overrides)
    assert (list(lines["order_quantity"]), list(lines["transfer_quantity"])) == ([0, 0, 77], [33, 0, 0])


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (fixed(["Z", 5]), "'Z' is not among the items"),
        (fixed(["A", 5], ["A", 6]), "two overrides that differ"),
        (fixed(["A", -5]), "is below zero"),
        (fixed(["A", "lots"]), "'lots' is not a quantity"),
        (table("item,order quantity,hold until", ["A", 5, in_days(9)]), "contradicts the hold"),
        (table("item,wish", ["A", 5]), "no column 'order quantity' or 'hold until'"),
    ],
)
def test_an_override_that_cannot_stand_is_refused(overrides, message):
    assert message in question(NORTH, overrides=overrides)


def receipts(key, name, days, count=24):
    weeks = [week - timedelta(weeks=20) for week in SHELF_WEEKS[:count]]
    rows = ([name, week, week + timedelta(days[k % len(days)])] for k, week in enumerate(weeks))
    return table(f"{key},order date,receipt date", *rows)


def lead_times(tables, items=NORTH):
    return list(lotwise.plan(items, **SERVICE, receipts=tables).columns["lead_time"] * 7)


def test_receipts_replace_the_stated_lead_time_with_a_note():
    line = one_item(30, receipts=receipts("item", "A", [35]))
    assert line["forecast"] == pytest.approx(120)
    assert "learnt from 24 deliveries: 35 days, in place of 14" in line["note"]


@pytest.mark.parametrize(("key", "name"), [("item", "A"), ("supplier", "north")])
def test_a_suppliers_receipts_serve_all_its_items(key, name):
    assert lead_times(receipts(key, name, [35])) == pytest.approx([35, 35])


def test_an_item_keeps_its_own_lead_time_only_as_far_as_it_evidently_differs():
    assert lead_times([receipts("item", "A", [34, 36]), receipts("item", "B", [6, 8])]) == pytest.approx(
        [35, 7], abs=0.1
    )
    assert lead_times([receipts("item", "A", [14, 56]), receipts("item", "B", [16, 58])]) == pytest.approx([36, 36])


def test_a_mistyped_year_or_a_receipt_after_today_does_not_count():
    slips = table("item,order date,receipt date", ["A", in_days(-385), in_days(-10)], ["A", in_days(-9), in_days(60)])
    assert lead_times([receipts("item", "A", [10], count=5), slips]) == pytest.approx([10, 10])


def test_two_deliveries_are_too_few():
    assert lead_times(receipts("item", "A", [35], count=2)) == pytest.approx([14, 14])


def test_each_offer_gets_its_own_suppliers_lead_time():
    offers = table("item,supplier,price", ["A", "North", 10], ["A", "South", 5])
    tables = [receipts("supplier", "North", [7]), receipts("supplier", "South", [35])]
    assert list(order_lines(NORTH, offers=offers, receipts=tables)["forecast"]) == pytest.approx([120, 40])


def test_the_safety_stock_meets_its_target_when_the_lead_time_varies():
    """The demand over a random lead time and one review is simulated, apart from any code of the product."""
    random = np.random.default_rng(0)
    days = np.rint(random.gamma(9, 35 / 9, 30)).astype(int).tolist()
    items = table("item,weekly demand,on hand", ["A", 20, 0])
    options = SERVICE | dict(fill_rate=None, cycle_service=0.95, order_cost=0, today=TODAY)
    demand = random.poisson(
        20 * (random.gamma(np.mean(days) ** 2 / np.var(days), np.var(days) / np.mean(days), 10**5) / 7 + 1)
    )
    for function, column in ((lotwise.order, "order_quantity"), (lotwise.plan, "order_up_to")):
        level = function(items, **options, receipts=receipts("item", "A", days, 30)).columns[column][0]
        assert np.mean(demand <= level) == pytest.approx(0.95, abs=0.015)


def test_a_varying_lead_time_raises_a_warehouses_order():
    items = stores_and_warehouse("on hand", [40], [40], [0])
    steady, erratic = (order_lines(items, **AT_DC, receipts=receipts("item", "A", days)) for days in ([35], [14, 56]))
    assert erratic["safety_stock"].sum() > steady["safety_stock"].sum() + 50
