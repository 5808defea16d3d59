"""Charts, and HTML reports as a browser shows them."""

import csv
import shutil

import lotwise
import numpy as np
import pandas as pd
import pytest
import sympy
from lotwise.reports.html import _mathml
from lotwise.reports.wording import in_words
from lotwise.symbolic.typesetting.typeset import typeset
from planning_tables import SERVICE, table
from problems import EXAMPLES, long

MARKUP = "</script><img src=x onerror=document.title='run'>=1+$x^$"
CHARTS = {
    "eoq": "The stock path",
    "batch_transfer": "The regions of cases a to d",
    "batch_transfer_random": "Cost against transfers",
    "continuous_review": "Cost against quantity",
    "periodic_review": "One simulated stock path",
    "production": "Cost against order up to",
    "batch_ordering": "Cost and bounds against review period",
    "scheduled_review": "The review schedule",
}


NAMES = [long(name) if "transfer" in name or "scheduled" in name else name for name in CHARTS]


@pytest.mark.parametrize("name", NAMES)
def test_a_models_charts_are_drawn_and_saved(name, tmp_path):
    problem = lotwise.load(EXAMPLES / f"{name}.toml")
    figure = lotwise.plot(lotwise.solve(problem, "heuristic"), tmp_path / "charts.png")
    assert CHARTS[name] in [axes.get_title("left") for axes in figure.axes]
    assert (tmp_path / "charts.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("name", NAMES)
def test_a_sweep_shows_the_cost_rising_with_the_order_cost(name):
    problem = lotwise.load(EXAMPLES / f"{name}.toml")
    cheap, expensive = lotwise.sweep(problem, {"order_cost": [10, 40]}, "heuristic").table.records()
    assert cheap["cost"] < expensive["cost"]


def test_the_cost_curve_passes_through_the_optimum():
    solution = lotwise.solve(EXAMPLES / "periodic_review.toml")
    panels = lotwise.plot(solution, chart="cost").axes
    assert panels
    for axes in panels:
        assert np.nanmin(axes.lines[1].get_ydata()) == pytest.approx(solution.cost)


def test_a_sweep_covers_every_pair_and_keeps_a_point_that_fails(cli, tmp_path):
    vary = ("--vary", "order_cost=100:900:3", "--vary", "demand.rate=50,-1")
    assert cli("sweep", EXAMPLES / "periodic_review.toml", *vary, "-o", tmp_path / "sweep.csv").status == 0
    rows = list(csv.DictReader((tmp_path / "sweep.csv").open()))
    assert [float(row["order_cost"]) for row in rows[::2]] == [100, 500, 900]
    assert (round(float(rows[4]["cost"]), 4), rows[4]["gap_percent"]) == (871.2364, "0.0492")
    assert "must be above 0" in rows[5]["note"]


def test_a_sweep_over_a_misspelt_key_suggests_the_right_one(cli):
    assert "did you mean 'order_cost'" in cli("sweep", EXAMPLES / "eoq.toml", "--vary", "order_cots=1,2").err


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs chromium on the path")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=["--disable-background-networking"])


@pytest.fixture
def opened(browser, tmp_path):
    """Open a result's report, and afterwards check that it fetched nothing and raised nothing."""
    page = browser.new_context(offline=True).new_page()
    errors = []
    page.on("pageerror", lambda error: errors.append(error))

    def record_if_remote(request):
        if not request.url.startswith(("file:", "data:")):
            errors.append(request.url)

    page.on("request", record_if_remote)

    def open_report(result):
        lotwise.report(result, tmp_path / "report.html")
        page.goto((tmp_path / "report.html").as_uri())
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0 && image.alt)")
        return page

    yield open_report
    assert not errors


def test_a_problem_report_states_the_policy_and_typesets_the_derivation(opened):
    page = opened(lotwise.compare(EXAMPLES / "periodic_review.toml"))
    assert "at or below 11, order up to 118" in page.inner_text(".lead")
    assert page.locator("img").count() == 3
    assert page.locator("math mfrac:visible").count() > 3


def test_markup_in_a_users_names_is_shown_as_text(opened):
    x = sympy.Symbol(MARKUP, positive=True)
    problem = lotwise.Custom(model=MARKUP, definition=lotwise.Formulation([x], {MARKUP: x + 4 / x}))
    page = opened(lotwise.compare(problem))
    assert page.title() == page.inner_text("h1") == f"{MARKUP}: the best policy"
    assert page.locator("img").count() == 1


def test_an_order_report_lists_the_urgent_and_draws_an_item_on_a_click(opened):
    items = pd.DataFrame({"item": [MARKUP, "b", "c"], "supplier": [MARKUP, "x", "x"], "on hand": [0, 31, 4000]})
    items[[f"week {week}" for week in range(1, 13)]] = 10
    costs = dict(period="week", lead_time=2, lead_time_unit="weeks", order_cost=0, holding_cost=1, cycle_service=0.99)
    page = opened(lotwise.order(items.assign(**{"week 3": 17}), **costs))
    assert page.locator("section > h2").all_inner_texts() == [
        "Urgent: runs out before a delivery can arrive, or cannot be ordered",
        f"To order from {MARKUP}",
        "To order from x",
        "Overstocked",
    ]
    page.click("tr[data-row]")
    assert page.inner_text("#name") == MARKUP
    assert "before a delivery" in page.inner_text("#reason")
    assert page.locator("dialog svg:visible").count() == 2
    assert "NaN" not in page.inner_html("dialog")


def test_a_plan_report_sorts_and_searches_a_hundred_thousand_items(opened):
    count = 100_000
    items = {"item": [MARKUP, *(f"P{row}" for row in range(1, count))], "price": [None, *range(1, count)]}
    items |= {"weekly demand": 0.05, "lead time (weeks)": 1, "min": 1, "max": 2}
    page = opened(lotwise.plan(pd.DataFrame(items), order_cost=1, holding_rate=0.2, fill_rate=0.9, curve=True))
    first_cell = "#items tbody tr:first-child td:first-child"
    assert page.title() == "Reorder plan"
    assert page.inner_text(first_cell) == MARKUP
    assert page.inner_text("#count") == "1 to 50 of 100,000"
    for _ in range(2):
        page.click("#items th button:text('stock value')")
    assert page.inner_text(first_cell) == "P99999"
    page.fill("#search", "p7777")
    assert (page.inner_text(first_cell), page.inner_text("#count")) == ("P77779", "1 to 11 of 11")
    page.click(first_cell)
    assert page.inner_text("#name") == "P77779"
    assert "order up to" in page.inner_text("#reason")


def test_a_suppliers_page_has_its_total_against_its_minimum_and_the_reasons(opened):
    items = pd.DataFrame({"item": ["a", "b"], "supplier": "x", "on hand": [0, 60], "weekly demand": 10, "price": 5})
    terms = pd.DataFrame({"supplier": ["x"], "minimum order value": [1500]})
    costs = dict(lead_time=2, lead_time_unit="weeks", order_cost=1, holding_rate=0.3, fill_rate=0.95)
    section = opened(lotwise.order(items, suppliers=terms, **costs)).locator("section", has_text="To order from x")
    assert "against a minimum of 1,500" in section.locator("caption").inner_text()
    assert section.locator("td.reason:visible", has_text="because of its minimum").count() == 2
    assert section.locator("td.reason:visible", has_text="towards x's minimum value").count() == 1


@pytest.fixture
def hooks_and_nails(opened):
    """The report for a hook that runs out before its open order comes, and for a nail that has enough."""
    items = table("item,description,supplier,on hand", ["H1", "Coat hook", "a - 5 b", 10], ["N1", "Nail", "c", 900])
    late = table("item,due date,quantity", ["H1", "2025-04-30", 400])
    terms = table("supplier,minimum order value", ["a - 5 b", 2000])
    options = SERVICE | dict(open_orders=late, suppliers=terms, today="2025-03-03")
    return opened(lotwise.order(items.assign(**{"weekly demand": 20}), **options))


def test_a_reasons_sum_is_set_out_in_columns_that_add_up(hooks_and_nails):
    hooks_and_nails.locator("section td.item", has_text="H1").first.click()
    assert hooks_and_nails.locator("#name").inner_text() == "H1: Coat hook"
    rows = hooks_and_nails.locator("#reason table.sum").last.locator("tr").all()
    *terms, (sign, total, _) = [row.locator("td").all_inner_texts() for row in rows]
    assert sign == "="
    assert sum(float(f"{sign}{amount}".replace("−", "-")) for sign, amount, _ in terms) == float(total)


def test_a_suppliers_name_that_looks_like_a_term_leaves_its_sum_as_text(hooks_and_nails):
    assert "until a - 5 b's next delivery" in hooks_and_nails.locator("section td.reason p").first.inner_text()


def test_the_report_lists_what_to_expedite(hooks_and_nails):
    text = hooks_and_nails.locator("section", has_text="To expedite").inner_text()
    assert "Coat hook" in text
    assert "2025-04-30" in text


def test_a_line_is_found_by_words_of_its_description(hooks_and_nails):
    hooks_and_nails.fill("#find", "hook coat")
    assert hooks_and_nails.locator("td.item:visible").all_inner_texts() == ["H1"]
    hooks_and_nails.fill("#find", "")
    assert hooks_and_nails.locator("#overview").is_visible()


def test_a_users_own_cost_is_not_said_to_be_per_unit_time():
    level = sympy.Symbol("level", positive=True)
    own = lotwise.Custom(definition=lotwise.Formulation(decisions=[level], costs={"total": level + 4 / level}))
    assert "That costs 4 in the model's own units" in in_words(lotwise.solve(own))


def test_an_extended_model_keeps_the_basis_of_its_cost():
    problem = lotwise.load(EXAMPLES / "newsvendor.toml")
    assert problem.extend(costs={"rent": problem.symbols["order_up_to"]}).cost_basis == "in expectation"


def test_a_portfolio_has_the_basis_of_its_items_costs():
    items = {name: lotwise.load(EXAMPLES / "newsvendor.toml") for name in ("papers", "magazines")}
    portfolio = lotwise.Portfolio(items=items, limits={"shelf": {"of": "order_up_to", "max": 100}})
    assert portfolio.cost_basis == "in expectation"


def test_a_broken_formula_shows_no_latex_command():
    letters = sympy.symbols("a:h", positive=True)
    total = sum(first * second**2 for first in letters[:4] for second in letters[4:])
    cases = sympy.Piecewise((sympy.floor(total), total > 1), (abs(total - 1), True))
    mathml = _mathml(typeset("", cases, {}))
    assert "<mtable" in mathml
    assert "\\" not in mathml
