import itertools

import lotwise
import pytest
from problems import SERIAL, STAGES, least, normal, poisson
from scipy import stats


@pytest.mark.parametrize("upstream", [1, 3, 5])
def test_echelon_levels_against_every_pair(upstream):
    problem = lotwise.load(
        SERIAL | {"demand": poisson(2), "stages": [STAGES[0], STAGES[1] | {"holding_cost": upstream}]}
    )
    pairs = ({"order_up_to": pair} for pair in itertools.product(range(15), repeat=2))
    assert lotwise.solve(problem).cost == pytest.approx(least(problem, pairs))


def test_one_stage_under_normal_demand_is_a_newsvendor():
    answer = lotwise.solve(SERIAL | {"demand": normal(50, 8), "stages": STAGES[:1]})
    assert answer.status == "optimal"
    assert answer.cost == pytest.approx(23 * 8 * stats.norm.pdf(stats.norm.ppf(20 / 23)), rel=1e-6)
