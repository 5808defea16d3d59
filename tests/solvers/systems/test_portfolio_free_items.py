"""Portfolios whose items have no finite optimum alone, against closed forms and brute force."""

import math

import lotwise
import numpy as np
import pytest

POISSON = {"kind": "poisson", "rate": 3}


def eoq(demand, order_cost=50, holding_cost=0):
    return lotwise.EOQ(demand=demand, order_cost=order_cost, holding_cost=holding_cost)


def solved(items, **limit):
    return lotwise.solve(lotwise.Portfolio(items=dict(zip("ab", items, strict=True)), limits={"shared": limit}))


@pytest.mark.parametrize(("measure", "most"), [("quantity", 200), ("on_hand", 100)])
@pytest.mark.parametrize("unit", [1, 1e5])
def test_a_limit_bounds_lots_that_are_free_to_hold(measure, most, unit):
    solution = solved([eoq(1000 * unit), eoq(400 * unit)], of=measure, max=most * unit, weights={"b": 3})
    least_cost = (math.sqrt(50 * 1000) + math.sqrt(3 * 50 * 400)) ** 2 / 200
    assert (solution.status, solution.cost) == ("optimal", pytest.approx(least_cost))


def test_a_limit_on_orders_bounds_lots_that_are_free_to_order():
    solution = solved([eoq(1000, 0, 2), eoq(400, 0, 4)], of="order_rate", max=10)
    assert solution.cost == pytest.approx((math.sqrt(1000) + math.sqrt(800)) ** 2 / 10)


def least_cost_by_enumeration(items, policies, measure, most):
    costs = []
    usages = []
    for item in items:
        solutions = [lotwise.evaluate(item, policy) for policy in policies]
        costs.append([solution.cost for solution in solutions])
        usages.append([{**solution.service, **solution.policy}[measure] for solution in solutions])
    return np.add.outer(*costs)[np.add.outer(*usages) <= most].min()


@pytest.mark.parametrize(("salvage_value", "most"), [(0, 7), (2, 150)])
def test_a_shelf_bounds_newsvendors(salvage_value, most):
    items = [lotwise.Newsvendor(demand=POISSON, stockout_cost=cost, salvage_value=salvage_value) for cost in (5, 3)]
    policies = [{"order_up_to": level} for level in range(most + 1)]
    least_cost = least_cost_by_enumeration(items, policies, "order_up_to", most)
    assert solved(items, of="order_up_to", max=most).cost == pytest.approx(least_cost)


@pytest.mark.parametrize(("measure", "most"), [("order_up_to", 23), ("on_hand", 7.3)])
def test_a_limit_bounds_periodic_review_with_no_holding_cost(measure, most):
    keys = dict(demand=POISSON, lead_time=1, review_period=1, order_cost=8, holding_cost=0)
    items = [lotwise.PeriodicReview(**keys, backorder_cost=cost) for cost in (6, 9)]
    policies = [{"reorder_point": point, "order_up_to": top} for top in range(24) for point in range(-3, top)]
    solution = solved(items, of=measure, max=most)
    least_cost = least_cost_by_enumeration(items, policies, measure, most)
    assert (solution.status, solution.cost) == ("optimal", pytest.approx(least_cost))


@pytest.mark.parametrize(
    "limit",
    [
        dict(of="quantity", max=200, weights={"a": 0}),
        dict(of="order_rate", max=10),
        dict(of="on_hand", min=200),
        dict(of="quantity", min=0, max=0, weights={"a": -1}),
    ],
    ids=["unused", "other measure", "other end", "offsetting weights"],
)
def test_a_limit_that_does_not_bound_an_item_leaves_no_optimum(limit):
    with pytest.raises(lotwise.InputError, match=r"items\.a: .*no finite optimum"):
        solved([eoq(1000), eoq(400)], **limit)
