import itertools

import lotwise
import numpy as np
import pytest
from problems import least


@pytest.mark.parametrize("seed", range(6))
def test_lots_against_every_assignment(seed):
    random = np.random.default_rng(seed)
    demand, order, unit = (random.integers(0, most, 4).tolist() for most in (4, 9, 4))
    given = dict(model="lot-sizing", demand=demand, order_cost=order, unit_cost=unit, holding_cost=1)
    problem = lotwise.load(given | {"backorder_cost": seed % 2 * 1.5, "initial_stock": seed % 3})
    needs = np.diff(np.maximum(np.cumsum([0, *demand]) - seed % 3, 0))
    plans = ({"quantities": np.bincount(makers, needs, 4).tolist()} for makers in itertools.product(range(4), repeat=4))
    costs = [lotwise.solve(problem, method).cost for method in ("search", "solver")]
    assert costs == pytest.approx([least(problem, plans)] * 2)


def test_unequal_lists_and_a_period_short_of_time_are_named():
    given = dict(model="lot-sizing", demand=[5, 5, 30, 0])
    with pytest.raises(lotwise.InputError, match="order_cost: has 2 entries"):
        lotwise.load(given | {"order_cost": [1, 2]})
    for change in ({"capacity": 13}, {"capacity": 15, "setup_time": 2}):
        with pytest.raises(lotwise.InfeasibleError, match="period 3 is short"):
            lotwise.solve(given | change)
