"""The order and headings of a derivation, its elasticities under a fill rate, and convexity across cases."""

import math

import lotwise
import pytest
import sympy
from problems import EXAMPLES

CYCLE = sympy.Symbol("T", positive=True)
ORDER_COST = sympy.Symbol("A", positive=True)
INTEREST_RATE = sympy.Symbol("i")
# With a negative rate, the derivative falls where the two cases meet.
CONVEXITY_BY_RATE = {0.15: "convex", -0.05: "undecided"}


@pytest.fixture(scope="module")
def sections_before_the_data():
    sections = lotwise.derive(lotwise.load(EXAMPLES / "production.toml")).sections
    return sections[: [section.title for section in sections].index("The data")]


def test_the_cost_comes_before_the_data(sections_before_the_data):
    assert "Cost per unit time" in [section.title for section in sections_before_the_data]


def test_formulas_before_the_data_have_no_decimal_numbers(sections_before_the_data):
    for section in sections_before_the_data:
        for line in section.formulas:
            assert "0." not in line.text.replace("0..", "")  # "0..n" is the range of a sum.


def fill_rate_problem(rate=20, fill_rate=0.98):
    return lotwise.ContinuousReview(
        demand={"kind": "poisson", "rate": rate}, lead_time=1, order_cost=40, holding_cost=2, fill_rate=fill_rate
    )


def arc_elasticity(argument, low, high):
    """Return the elasticity of the optimal cost between two values of one argument of `fill_rate_problem`."""
    low_cost, high_cost = (lotwise.solve(fill_rate_problem(**{argument: value})).cost for value in (low, high))
    return math.log(high_cost / low_cost) / math.log(high / low)


@pytest.fixture(scope="module")
def elasticities():
    return lotwise.derive(fill_rate_problem()).elasticities


def test_the_demand_elasticity_of_integer_levels_follows_the_trend(elasticities):
    assert elasticities["demand"]["cost"] == pytest.approx(arc_elasticity("rate", 15, 26), abs=0.1)


def test_the_fill_rate_elasticity_of_integer_levels_follows_the_trend(elasticities):
    assert elasticities["fill_rate"]["cost"] == pytest.approx(arc_elasticity("fill_rate", 0.97, 0.988), rel=0.25)


@pytest.fixture(scope="module")
def two_case_derivations():
    cases = [
        lotwise.Case("short", [CYCLE <= 1]),
        lotwise.Case("long", [CYCLE >= 1], {"interest": 100 * INTEREST_RATE * (CYCLE - 1)}),
    ]
    definition = lotwise.Formulation([CYCLE], {"stock": ORDER_COST / CYCLE + 10 * CYCLE}, cases=cases)
    return {
        rate: lotwise.derive(lotwise.Custom(definition=definition, parameters={"A": 90, "i": rate}))
        for rate in CONVEXITY_BY_RATE
    }


@pytest.mark.parametrize("rate", CONVEXITY_BY_RATE)
def test_cases_are_convex_together_only_if_their_boundary_is(two_case_derivations, rate):
    assert two_case_derivations[rate].convexity == CONVEXITY_BY_RATE[rate]


@pytest.mark.parametrize("rate", CONVEXITY_BY_RATE)
def test_each_case_gets_its_own_verdict_on_convexity(two_case_derivations, rate):
    assert "Case long, by itself: convex." in str(two_case_derivations[rate])


@pytest.mark.parametrize("rate", CONVEXITY_BY_RATE)
def test_the_optimal_cost_is_that_of_the_case_that_holds(two_case_derivations, rate):
    cost = two_case_derivations[rate].optimal_cost.xreplace({ORDER_COST: 90, INTEREST_RATE: rate})
    assert float(cost) == pytest.approx(2 * math.sqrt(90 * (10 + 100 * rate)) - 100 * rate)


def test_the_cost_of_a_custom_model_is_not_called_a_rate(two_case_derivations):
    assert "per unit time" not in str(two_case_derivations[0.15])


def test_a_name_with_a_value_of_its_own_is_not_confused_with_its_definition():
    made, sold, surplus = sympy.symbols("P D delta", positive=True)
    rest = ORDER_COST / CYCLE + sympy.sin(ORDER_COST) * sympy.exp(CYCLE) * sympy.log(CYCLE)
    claim = lotwise.Printed("1", rest + surplus**3 + 1, rest + (made - sold) ** 3, at={surplus: 3})
    costs = {"ordering": ORDER_COST / CYCLE, "holding": surplus * CYCLE}
    definition = lotwise.Formulation([CYCLE], costs, where={surplus: made - sold}, printed=[claim])
    (result,) = lotwise.derive(lotwise.Custom(definition=definition, parameters=dict(A=2, P=5, D=1))).checks
    assert result.verdict == "differs"
    assert "δ" not in result.derived.text


def test_a_kink_in_two_decisions_has_a_condition_along_it():
    x, y = sympy.symbols("x y", real=True)
    definition = lotwise.Formulation([x, y], {"cost": ORDER_COST * abs(x - y) + (x - 1) ** 2 + (y - 2) ** 2})
    derivation = lotwise.derive(lotwise.Custom(definition=definition, parameters={"A": 5}))

    def meets_the_conditions(value):
        return all(condition.relation.subs({x: value, y: value, ORDER_COST: 5}) for condition in derivation.conditions)

    assert meets_the_conditions(sympy.Rational(3, 2))
    assert not meets_the_conditions(1)


def test_a_letter_that_two_quantities_would_share_is_not_used():
    costs = {"ordering": ORDER_COST / CYCLE, "holding": CYCLE}
    definition = lotwise.Formulation([CYCLE], costs, letters={ORDER_COST: "T"})
    assert "T = sqrt(A)" in lotwise.derive(lotwise.Custom(definition=definition, parameters={"A": 4})).summary()
