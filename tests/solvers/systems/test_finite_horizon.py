import lotwise
import numpy as np
import pytest
from problems import COIN, HORIZON


@pytest.mark.parametrize("change", [{}, {"unit_cost": 8}, {"order_cost": 40, "initial_stock": 1}, {"lead_time": 1}])
def test_a_horizon_against_a_plain_recursion(change):
    given = {"initial_stock": 0, "lead_time": 0} | HORIZON | change

    def value(period, net, arriving):
        def ordering(size):
            ends = [net + (arriving if given["lead_time"] else size) - used for used in range(3)]
            costs = [max(end, -6 * end) + value(period + 1, end, size) for end in ends]
            return given["order_cost"] * (size > 0) + given["unit_cost"] * size + np.dot(COIN["pmf"], costs)

        return min(map(ordering, range(6))) if period < 3 else 0

    assert lotwise.solve(given).cost == pytest.approx(value(0, given["initial_stock"], 0))
