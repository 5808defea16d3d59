"""The Lagrangian heuristic and the MILP, against brute force on small random problems."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lotwise.planning.buying.choice import Points
from lotwise.planning.buying.purchase import closed_gap, lagrangian_choice
from lotwise.planning.core.market import Terms

SEEDS = st.integers(0, 10**6)


def random_points(seed):
    """Return a problem with four items, three suppliers, and three points for each offer."""
    random = np.random.default_rng(seed)
    extra_offers = random.random((4, 3)) < 0.25
    item, supplier = np.nonzero(extra_offers | np.eye(3, dtype=bool)[random.integers(0, 3, 4)])
    value = np.cumsum(random.integers(10, 90, (len(item), 3)) * [0, 1, 1], axis=1) * 1.0
    cost = np.column_stack([random.uniform(0, 60, 4)[item], random.uniform(0, 30, (len(item), 2))])
    terms = Terms(
        names=np.arange(3),
        minimum=random.choice([0, 100, 200], 3) * 1.0,
        freight=random.choice([0, 15], 3) * 1.0,
        free_from=random.choice([150, np.inf], 3),
        order_cycle=np.full(3, np.nan),
        last_order=np.full(3, np.nan),
    )
    return Points(item, supplier, value > 0, value, cost, terms, random.choice([150, np.inf]))


def cost_of(points, chosen):
    """Return the cost of some pairs of an offer and a column, independently of `Points.total_cost`."""
    cost = 0
    supplier_values = {}
    for point in chosen:
        cost += points.cost[point]
        if points.is_order[point]:
            supplier = points.supplier[point[0]]
            supplier_values[supplier] = supplier_values.get(supplier, 0) + points.value[point]

    if sum(supplier_values.values()) > points.cash:
        return np.inf
    for supplier, value in supplier_values.items():
        if value < points.terms.minimum[supplier]:
            return np.inf
        if value < points.terms.free_from[supplier]:
            cost += points.terms.freight[supplier]
    return cost


def brute_force_cost(points):
    offers_by_item = np.split(np.arange(len(points.item)), points.first_offer[1:])
    points_by_item = [itertools.product(offers, range(3)) for offers in offers_by_item]
    return min(cost_of(points, chosen) for chosen in itertools.product(*points_by_item))


@settings(max_examples=40, derandomize=True, deadline=None)
@given(SEEDS)
def test_the_heuristic_is_feasible_and_its_bound_is_valid(seed):
    points = random_points(seed)
    heuristic = lagrangian_choice(points, 0)
    assert (
        heuristic.bounds.sum() - 1e-6 <= brute_force_cost(points) <= points.total_cost(heuristic.choice) + 1e-9 < np.inf
    )


@settings(max_examples=40, derandomize=True, deadline=None)
@given(SEEDS)
def test_the_final_choice_is_optimal_and_proved_so(seed):
    points = random_points(seed)
    choice, gap = closed_gap(points, lagrangian_choice(points, 0), 0)
    assert points.total_cost(choice) == pytest.approx(brute_force_cost(points))
    assert gap < 1e-5
