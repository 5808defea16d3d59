import lotwise
import pytest
from problems import poisson
from scipy import stats

SMALL = dict(demand=poisson(1.5), shelf_life=2, lead_time=1, unit_cost=1, stockout_cost=6, waste_cost=1)


@pytest.mark.parametrize(("life", "profit"), [(2, 2.22), (3, 2.40), (4, 2.47)])
def test_hendrixs_profits(life, profit):
    problem = lotwise.Perishable(demand=poisson(5), shelf_life=life, lead_time=1, unit_cost=0.5, stockout_cost=1)
    solution = lotwise.solve(problem)
    assert solution.status == "optimal" and round(5 - solution.cost, 2) == profit


def test_a_life_of_one_period_is_a_newsvendor():
    problem = lotwise.Perishable(**SMALL | {"shelf_life": 1, "lead_time": 0})
    law = stats.poisson(1.5)
    costs = [size + sum(law.pmf(k) * max(size - k, 6 * (k - size)) for k in range(40)) for size in range(9)]
    assert lotwise.solve(problem).cost == pytest.approx(min(costs))


@pytest.mark.parametrize("issuing", ["fifo", "lifo"])
@pytest.mark.parametrize("changes", [{}, {"order_cost": 4, "holding_cost": 0.3}, {"shelf_life": 3, "lead_time": 0}])
def test_no_larger_order_pays(issuing, changes):
    problem = lotwise.Perishable(**SMALL | changes, issuing=issuing)
    wide = {name: {"min": 0, "max": problem.largest_order + 4} for name in ("stock", "order")}
    free = problem.extend().replace(bounds=wide)
    assert lotwise.solve(free).cost == pytest.approx(lotwise.solve(problem).cost, rel=2e-6)


def test_the_rules_of_thumb_stand_beside_the_optimum():
    problem = lotwise.Perishable(**SMALL)
    best, rule = (lotwise.solve(problem, method) for method in ("search", "heuristic"))
    assert (
        best.cost
        <= rule.cost
        == pytest.approx(min(lotwise.evaluate(problem, {"order_up_to": level}).cost for level in range(10)))
    )
    assert lotwise.simulate(problem, rule.policy).mean == pytest.approx(rule.cost, rel=0.02)


def test_past_the_limit_the_heuristic_is_simulated_and_says_so():
    problem = lotwise.Perishable(**SMALL | {"demand": poisson(50), "shelf_life": 12})
    solution = lotwise.solve(problem, time_limit=3)
    assert solution.status == "feasible" and solution.cost >= 50
    assert "heuristic's policy" in " ".join(solution.notes) and "simulated runs" in " ".join(solution.notes)
