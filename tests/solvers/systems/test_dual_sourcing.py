"""Dual sourcing, against the costs in Böttcher, Asikis and Fragkos (2023), and a case with a known optimum."""

import lotwise
import pytest
from lotwise.solvers.systems.dual_sourcing.heuristic import candidate_by_simulation, candidate_evaluator

UNIFORM = dict(demand={"kind": "empirical", "pmf": [0.2] * 5}, holding_cost=5, backorder_cost=495)


@pytest.mark.parametrize(
    ("lead_time", "price", "cost"), [(2, 5, 16.77), (2, 10, 19.73), (2, 20, 23.07), (3, 10, 20.34), (3, 20, 24.34)]
)
def test_the_published_optimum_is_reproduced(lead_time, price, cost):
    solution = lotwise.solve(lotwise.DualSourcing(**UNIFORM, lead_time=lead_time, express_unit_cost=price))
    assert solution.status == "optimal"
    assert round(solution.cost, 2) == cost


@pytest.fixture(scope="module", params=[0, 1])
def consecutive_lead_times(request):
    """Return the optimum and the heuristic's solution, where the regular supplier is just one period slower."""
    lead_times = {"lead_time": request.param + 1, "express_lead_time": request.param}
    problem = lotwise.DualSourcing(**UNIFORM, **lead_times, express_unit_cost=9, unit_cost=2)
    return lotwise.solve(problem, "search"), lotwise.solve(problem, "heuristic")


def test_the_dual_index_is_optimal_when_the_lead_times_differ_by_one(consecutive_lead_times):
    optimum, heuristic = consecutive_lead_times
    assert heuristic.cost == pytest.approx(optimum.cost, rel=2e-6)


def test_the_simulation_agrees_with_the_exact_cost(consecutive_lead_times):
    optimum, heuristic = consecutive_lead_times
    assert lotwise.simulate(heuristic.problem, heuristic.policy).mean == pytest.approx(optimum.cost, rel=0.02)


def test_express_must_be_more_expensive():
    with pytest.raises(lotwise.InputError, match="quicker and more expensive"):
        lotwise.DualSourcing(**UNIFORM, lead_time=2, express_unit_cost=3, unit_cost=3)


def test_an_empty_extension_has_the_same_optimum():
    problem = lotwise.DualSourcing(**UNIFORM, lead_time=2, express_unit_cost=20)
    assert lotwise.solve(problem.extend()).cost == pytest.approx(lotwise.solve(problem).cost)


@pytest.fixture(scope="module")
def without_express():
    problem = lotwise.DualSourcing(**UNIFORM, lead_time=2, express_unit_cost=20)
    lotwise.solve(problem)  # Solving must leave no pruning constraint behind.
    return problem.extend(constraints=[problem.symbols["express"] <= 0])


def test_an_extension_inherits_no_constraint_that_only_prunes_the_search(without_express):
    assert len(without_express.definition.constraints) == 1


def test_an_extension_warns_that_its_bounds_are_inherited(without_express):
    assert "a better policy may lie beyond them" in " ".join(lotwise.solve(without_express).notes)


def test_simulated_overshoots_give_the_level_that_the_chain_gives():
    problem = lotwise.DualSourcing(**UNIFORM, lead_time=3, express_unit_cost=20)
    exact = candidate_evaluator(problem)((7, 3))
    simulated = candidate_by_simulation(problem, difference=7, cap=3)
    assert simulated.policy == exact.policy
    assert simulated.cost == pytest.approx(exact.cost, rel=0.02)
