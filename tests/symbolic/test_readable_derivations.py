"""A derivation for a reader: short lines, the data last, and elasticities that feel a service aim."""

import math

import lotwise
import pytest
import sympy
from lotwise.symbolic.deriving.parts import WIDTH, Parts, width


def test_named_parts_add_up_to_the_whole():
    names = sympy.symbols("a:h", positive=True)
    inner = sum(first * second for first in names[:4] for second in names[4:])
    whole = sum(name * sympy.sqrt(inner) / (inner + name**2) for name in names)
    short, parts = Parts().split(whole)
    assert max(map(width, [short, *(value for _, value in parts)])) <= WIDTH
    for name, value in parts[::-1]:
        short = short.xreplace({name: value})
    at = dict(zip(names, range(2, 10), strict=True))
    assert float(short.xreplace(at)) == pytest.approx(float(whole.xreplace(at)))


def test_the_data_come_after_the_formulas():
    sections = lotwise.derive(lotwise.load("examples/production.toml")).sections
    titles = [section.title for section in sections]
    before = [line.text for section in sections[: titles.index("The data")] for line in section.formulas]
    assert "Cost per unit time" in titles[: titles.index("The data")] and not any(
        "0." in text.replace("0..", "") for text in before
    )


def test_a_fill_rate_has_its_price_under_whole_levels():
    def problem(rate=20, fill=0.98):
        return lotwise.ContinuousReview(
            demand={"kind": "poisson", "rate": rate}, lead_time=1, order_cost=40, holding_cost=2, fill_rate=fill
        )

    def trend(key, low, high):
        costs = [lotwise.solve(problem(**{key: value})).cost for value in (low, high)]
        return math.log(costs[1] / costs[0]) / math.log(high / low)

    found = lotwise.derive(problem()).elasticities
    assert found["demand"]["cost"] == pytest.approx(trend("rate", 15, 26), abs=0.1)
    assert found["fill_rate"]["cost"] == pytest.approx(trend("fill", 0.97, 0.988), rel=0.25)
