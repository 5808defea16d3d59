"""The units in a heading are applied exactly once, and the user is asked about any word that may be a unit."""

from datetime import date, timedelta

import lotwise
import pandas as pd
import pytest
from babel import Locale
from lotwise.planning.reading.order_inputs import read_order_inputs
from lotwise.planning.reading.questions import Reading
from lotwise.planning.routine.run import Run

ITEM = {"item": "A", "supplier": "S", "pack size": 6, "price": 600, "lead time (days)": 7, "stock": 10}
ITEM |= {"weekly demand": 10, "holding cost": 52, "order cost": 5}
WEEKS = [date(2025, 1, 6) + timedelta(7 * week) for week in range(8)]


def shop(replaced="", added=(), open_orders=None, columns=None, **sources):
    """Read `ITEM` without its column `replaced`, and with the columns `added`."""
    row = {heading: cell for heading, cell in ITEM.items() if heading != replaced} | dict(added)
    options = dict(fill_rate=0.9, today=date(2025, 3, 3), columns=columns, open_orders=open_orders)
    run = Run.of("order", {"source": pd.DataFrame([row]), **sources, **options})
    return read_order_inputs(run.sources, Reading(run.settings))


def stock(heading, cell=10, **more):
    return shop("stock", {heading: cell}, **more).holdings.position.on_hand[0]


def sold(heading):
    sales = pd.DataFrame({"item": "A", "date": WEEKS, heading: 10})
    return shop("weekly demand", demand=sales).catalogue.history[0, 0]


def on_order(columns, **item):
    lines = pd.DataFrame([{"item": "A", "due date": "2025-03-10"} | columns])
    return shop(added=item, open_orders=lines).holdings.listed[0]


FACTORS = {
    **dict.fromkeys(["dozen", "dozens", "dz", "douzaines", "dozzine", "x 12", "case of 12"], 12),
    **dict.fromkeys(["case", "cases", "case(s)", "full cases", "cases, main store", "unit: cases"], 6),
    **dict.fromkeys(["x1000", "1,000 pcs", "per thousand"], 1000),
    **dict.fromkeys(["NL", "DE", "Plant 1000", "31/12/2024", "2024/25", "W1", "not editable", "items", "UoM"], 1),
}


@pytest.mark.parametrize(("words", "factor"), FACTORS.items())
def test_brackets_mean_the_same_in_every_kind_of_file(words, factor):
    assert stock(f"Stock ({words})") == 10 * factor
    assert sold(f"Qty ({words})") == 10 * factor
    assert on_order({f"Qty ({words})": 10}) == 10 * factor
    assert shop("weekly demand", {f"Weekly demand ({words})": 10}).catalogue.demand_rate[0] == 10 * factor
    assert shop("price", {f"Price ({words})": 600}).catalogue.price[0] == pytest.approx(600 / factor)
    offers = pd.DataFrame([{"item": "A", "supplier": "S", f"Price ({words})": 60}])
    assert shop(offers=offers).catalogue.price[0] == pytest.approx(60 / factor)


def test_a_country_code_is_ignored_unless_it_could_be_a_unit():
    asked_about = set()
    for code in filter(str.isalpha, Locale("en").territories):
        try:
            assert stock(f"Stock ({code})") == 10, code
        except lotwise.InputError:
            asked_about.add(code)
    assert asked_about == {"AR", "BI", "DZ", "HR", "KR", "LY", "MM", "MN", "MO", "SD"}


def test_full_width_brackets_are_read_as_brackets():
    assert stock("Stock（dozen, main store）") == 120


def test_sales_with_no_quantities_are_refused():
    with pytest.raises(lotwise.InputError, match="'Qty', is empty"):
        shop("weekly demand", demand=pd.DataFrame({"item": "A", "date": WEEKS, "Qty": None}))


def test_dozens_in_a_cell_are_converted():
    assert stock("stock", "10 dozen") == 120


def test_a_price_unit_of_a_dozen_divides_the_price():
    assert shop(added={"price unit": "dozen"}).catalogue.price[0] == 50


@pytest.mark.parametrize(
    ("line", "item", "units"),
    [
        ({"qty": 10, "uom": "DZ"}, {}, 120),
        ({"qty": 10, "uom": "thousand"}, {}, 10_000),
        ({"qty": 10, "uom": "BOX"}, {}, 60),
        ({"qty (dozen)": 10, "uom": "DZ"}, {}, 120),
        ({"qty": 10, "uom": "DZ"}, {"stock unit": "dozen"}, 10),
        ({"qty": 10, "uom": "Pallet", "conversion factor": 48}, {}, 480),
    ],
)
def test_a_column_of_units_converts_each_row(line, item, units):
    assert on_order(line, **item) == units


def test_a_cells_own_unit_is_not_applied_twice():
    lines = pd.DataFrame({"item": "A", "due date": "2025-03-10", "qty": ["10 dozen", 1], "uom": "DZ"})
    assert shop(open_orders=lines).holdings.listed[0] == 132


@pytest.mark.parametrize(("unit", "stock_unit"), [("Pallet", "EA"), ("BOX", "DZ")])
def test_a_row_in_a_unit_of_unknown_size_is_asked_about(unit, stock_unit):
    with pytest.raises(lotwise.InputError, match=f"'{unit}' is not the item's unit"):
        on_order({"qty": 10, "uom": unit}, **{"stock unit": stock_unit})


AMBIGUOUS_HEADINGS = {
    "stock": [
        "Stock (1000)",
        "Stock (Box Hill)",
        "Stock (12 pack)",
        "Stock (k)",
        "Stock (10k)",
        "Stock (2 dozen)",
        "Stock (LY)",
        "Existencias (miles)",
        "Stock (%)",
        "Stock (reserved)",
        "Voorraad (dozen)",
    ],
    "price": [
        "Price (thousands)",
        "Price (cents)",
        "Price (pence)",
        "Price (per drum)",
        "Price (per 2.5 kg)",
        "Cost (per order)",
        "Annual cost",
    ],
    "lead time (days)": ["Lead time (MO)", "Lead time (sd, days)", "Lead time (x 7 days)"],
    "weekly demand": ["Demand (12 months)", "Demand per 4 weeks", "Demand (bi-weekly)", "Weekly demand (EUR)"],
    "holding cost": ["Holding cost (%)", "Holding cost per hour"],
    "order cost": ["Order cost per unit", "Order cost (cents)", "Order cost per year"],
    "pack size": ["Order multiple (pallets)"],
}


@pytest.mark.parametrize(
    ("replaced", "heading"), [(role, text) for role, texts in AMBIGUOUS_HEADINGS.items() for text in texts]
)
def test_a_heading_that_could_change_the_values_is_asked_about(replaced, heading):
    with pytest.raises(lotwise.InputError) as refusal:
        shop(replaced, {heading: 10})
    assert heading in str(refusal.value)


@pytest.mark.parametrize(("heading", "price"), [("Price (incl. 20% VAT)", 24), ("Prix (la douzaine)", 2)])
def test_a_price_is_read_beside_other_words(heading, price):
    assert shop("price", {heading: 24}).catalogue.price[0] == price


@pytest.mark.parametrize("heading", ["Giacenza (migliaia)", "Bestand (TStk)", "Stock (kpcs)", "Stan (tys.)"])
def test_a_stock_in_thousands_is_converted(heading):
    assert stock(heading) == 10_000


def test_naming_a_column_settles_an_ambiguous_word():
    assert stock("Stock (m)", columns={"on hand": "Stock (m)"}) == 10


def test_naming_a_column_does_not_settle_an_ambiguous_multiple():
    with pytest.raises(lotwise.InputError, match="rename"):
        stock("Stock (1000)", columns={"on hand": "Stock (1000)"})


def test_two_equally_good_stock_columns_are_refused():
    with pytest.raises(lotwise.InputError, match=r"'Stock \(NL\)' and 'Stock \(DE\)'"):
        shop("stock", {"Stock (NL)": 10, "Stock (DE)": 20})


@pytest.mark.parametrize("heading", ["Min order (units)", "Min order (thousands)", "Freight (%)", "Freight per kg"])
def test_a_suppliers_term_that_is_not_a_sum_of_money_is_asked_about(heading):
    with pytest.raises(lotwise.InputError, match="sum of money"):
        shop(suppliers=pd.DataFrame([{"supplier": "S", heading: 100}]))


def test_a_suppliers_currency_must_be_that_of_the_prices():
    suppliers = pd.DataFrame([{"supplier": "S", "freight": 100, "currency": "USD"}])
    with pytest.raises(lotwise.InputError, match="one currency"):
        shop("price", {"Price (EUR)": 5}, suppliers=suppliers)


def test_the_word_period_in_review_period_is_not_a_unit():
    with pytest.raises(lotwise.InputError, match="what unit the order cycles"):
        shop(suppliers=pd.DataFrame([{"supplier": "S", "Review period": 14}]))


@pytest.mark.parametrize(
    ("heading", "days"),
    [("Lead times (days)", 5), ("Lead time (workday)", 7), ("Délai (jour ouvré)", 7), ("Lieferzeit (Kalendertage)", 5)],
)
def test_lead_times_are_converted_to_calendar_days(heading, days):
    assert shop("lead time (days)", {heading: 5}).catalogue.lead_time[0] * 7 == pytest.approx(days)


def test_a_word_of_the_name_is_not_read_as_a_unit():
    """'Útil' also marks a working day."""
    assert shop(added={"Vida útil (días)": 70}).catalogue.shelf_life[0] == 10


def test_a_pack_size_in_dozens_is_converted():
    assert shop("pack size", {"Pack size (dozens)": 2}).catalogue.pack_size[0] == 24


def test_a_standard_deviation_has_its_own_unit_of_time():
    assert shop(added={"Demand sd (per year)": 52**0.5}).catalogue.demand_sd[0] == pytest.approx(1)


def test_a_unit_in_the_second_row_of_a_header_is_applied(tmp_path):
    (tmp_path / "stock.csv").write_text("Item,Stock\n,(dozens)\nA,10\n")
    assert shop("stock", stock=tmp_path / "stock.csv").holdings.position.on_hand[0] == 120


def test_what_was_sold_is_not_taken_for_the_stock():
    with pytest.raises(lotwise.InputError, match="no column of stock on hand"):
        shop("stock", stock=pd.DataFrame([{"item": "A", "Units sold": 10}]))


def test_the_months_of_two_years_stay_apart_in_german():
    rows = [["A", year, month, 5] for year in (2023, 2024) for month in range(1, 13)]
    sales = pd.DataFrame(rows, columns=["Artikel", "Jahr", "Monat", "Menge"])
    assert shop("weekly demand", demand=sales).catalogue.history[0, :24].tolist() == [5] * 24


def test_a_cost_per_100_is_not_read_as_a_period_in_a_problems_table():
    items = pd.DataFrame([["red", 1, 100, 6, 2]], columns=["name", "holding cost", "order cost per 100", "w1", "w2"])
    with pytest.raises(lotwise.InputError, match="order_cost_per_100"):
        lotwise.LotSizing(order_cost=9, items=items)
