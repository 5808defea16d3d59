"""Elasticities under a binding cycle service, against finite differences of problems that are solved again."""

import lotwise
import pytest
from lotwise.symbolic.deriving.optimum import Optimum
from lotwise.symbolic.deriving.sensitivity import elasticities

COSTS = dict(order_cost=30, holding_cost=2, cycle_service=0.9)
NORMAL = {"kind": "normal", "rate": 100, "sd": 20}


def derived(problem):
    """Return a derivation's elasticities, without its slow checks of the printed formulas."""
    (case,) = problem.numeric_cases
    return elasticities(Optimum(problem.stated, case, case.layout.point(lotwise.solve(problem).policy)))


def by_differences(problem, key, step):
    """Return the elasticities of the decisions and the cost, by a central difference with a relative step."""
    changed = (problem.replace(**{key: getattr(problem, key) * (1 + change)}) for change in (-step, 0, step))
    below, at, above = ({**solution.policy, "cost": solution.cost} for solution in map(lotwise.solve, changed))
    return {name: (above[name] - below[name]) / (2 * step * at[name]) for name in at}


@pytest.mark.parametrize("key", ["cycle_service", "lead_time"])
def test_the_reorder_point_moves_with_a_binding_cycle_service(key):
    problem = lotwise.ContinuousReview(demand=NORMAL, lead_time=0.5, **COSTS)
    assert derived(problem)[key] == pytest.approx(by_differences(problem, key, 1e-3), abs=1e-3)


def test_with_integer_levels_the_cost_follows_the_trend_of_a_cycle_service():
    problem = lotwise.ContinuousReview(demand={"kind": "poisson", "rate": 40}, lead_time=2, **COSTS)
    trend = by_differences(problem, "cycle_service", 0.03)["cost"]
    assert derived(problem)["cycle_service"]["cost"] == pytest.approx(trend, rel=0.15)
