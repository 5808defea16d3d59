import lotwise
import pytest
from problems import EXAMPLES, LOST, least


@pytest.mark.parametrize(("penalty", "costs"), [(4, [4.04, 4.40, 4.60]), (19, [6.68, 7.66, 8.36])])
def test_zipkins_table(penalty, costs):
    for lead_time, cost in enumerate(costs, 1):
        answer = lotwise.solve(
            lotwise.load(EXAMPLES / "lost_sales.toml").replace(stockout_cost=penalty, lead_time=lead_time)
        )
        assert round(answer.details["unrestricted_cost"], 2) == cost and answer.lower_bound < answer.cost < 1.01 * cost


@pytest.mark.parametrize("lead_time", range(3))
def test_capped_policies_against_every_choice(lead_time):
    problem = lotwise.load(LOST | {"lead_time": lead_time})
    triples = [(point, top, cap) for top in range(1, 9) for point in range(top) for cap in range(1, top + 1)]
    answer = lotwise.solve(problem)
    assert answer.cost == pytest.approx(
        least(problem, (dict(zip(answer.policy, each, strict=True)) for each in triples))
    )
