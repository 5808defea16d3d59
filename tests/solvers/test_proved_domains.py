"""A claim stands only for the problem, and the domain, on which it was proved."""

from concurrent.futures import ThreadPoolExecutor

import lotwise
import pytest

POISSON = {"kind": "poisson", "rate": 3}
PERISHABLE = lotwise.Perishable(demand=POISSON, shelf_life=2, unit_cost=2, stockout_cost=3, waste_cost=1)
LOST_SALES = lotwise.LostSales(demand=POISSON, lead_time=1, holding_cost=1, stockout_cost=4)


def dual_sourcing():
    demand = {"kind": "poisson", "rate": 2}
    return lotwise.DualSourcing(demand=demand, lead_time=2, express_unit_cost=60, holding_cost=1, backorder_cost=19)


def assert_unproved(problem):
    solution = lotwise.solve(problem)
    assert (solution.status, solution.lower_bound) == ("feasible", None)
    assert "Nothing is proved" in solution.notes[-1]


def test_solving_leaves_a_problem_unchanged():
    problem = dual_sourcing()
    table = lotwise.solve(problem).policy["rule"]
    assert table.decisions != problem.period.decisions  # The search widened the bounds.
    assert problem.box() == dual_sourcing().box()


def test_threads_that_share_a_problem_get_its_optimum():
    best = lotwise.solve(dual_sourcing()).cost
    with ThreadPoolExecutor(3) as pool:
        costs = [solution.cost for solution in pool.map(lotwise.solve, [dual_sourcing()] * 3)]
    assert costs == pytest.approx([best] * 3)


def test_an_added_cost_ends_the_proof_of_inherited_bounds():
    assert_unproved(PERISHABLE.extend(costs={"more": 19 * PERISHABLE.stated.costs["stockout"]}))


def test_a_changed_parameter_ends_the_proof_of_inherited_bounds():
    assert_unproved(LOST_SALES.as_process().replace(stockout_cost=400))


def test_the_first_truncation_of_dual_sourcing_proves_nothing():
    assert_unproved(dual_sourcing().extend())


def test_inherited_bounds_still_hold_for_the_unchanged_model():
    assert lotwise.solve(PERISHABLE.extend()).status == "optimal"


def test_bounds_that_the_user_states_are_the_users_domain():
    extended = PERISHABLE.extend(costs={"more": 19 * PERISHABLE.stated.costs["stockout"]})
    solution = lotwise.solve(extended.replace(bounds={name: {"min": 0, "max": 15} for name in extended.bounds}))
    assert solution.status == "optimal"
    assert solution.cost == pytest.approx(lotwise.solve(PERISHABLE.replace(stockout_cost=60)).cost)


def test_the_limit_on_the_position_is_inherited_too():
    process = LOST_SALES.as_process().replace(stockout_cost=400)
    wider = process.replace(bounds={name: {"min": 0, "max": 25} for name in process.bounds})
    assert_unproved(wider)
    assert lotwise.solve(wider.replace(top=25)).status == "optimal"


def test_a_constraint_that_keeps_within_the_inherited_bounds_allows_a_proof():
    assert lotwise.solve(PERISHABLE.extend(constraints=[PERISHABLE.symbols["order"] <= 2])).status == "optimal"


def test_infeasibility_within_inherited_bounds_is_not_claimed():
    with pytest.raises(lotwise.LotwiseError, match="none is ruled out") as raised:
        lotwise.solve(PERISHABLE.extend(constraints=[PERISHABLE.symbols["order"] >= 50]))
    assert not isinstance(raised.value, lotwise.InfeasibleError)


def test_a_narrowed_bound_ends_the_proof_of_the_others():
    process = LOST_SALES.as_process()
    assert_unproved(process.replace(bounds={**process.bounds, "order": {"min": 0, "max": 3}}))


def test_a_new_minimum_leaves_the_maximum_inherited():
    extended = PERISHABLE.extend(costs={"more": 19 * PERISHABLE.stated.costs["stockout"]})
    order = {"min": 1, "max": extended.bounds["order"].high}
    assert_unproved(extended.replace(bounds={"stock": {"min": 0, "max": 15}, "order": order}))


def test_a_finite_horizon_is_proved_within_limits_of_the_users_own():
    problem = lotwise.FiniteHorizon(demand=[1, 2], order_cost=5, holding_cost=1, backorder_cost=4)
    process = problem.as_process().replace(backorder_cost=9)
    assert_unproved(process)
    bounds = {**process.bounds, "stock": {"min": -9, "max": 9}, "order": {"min": 0, "max": 20}}
    assert lotwise.solve(process.replace(bounds=bounds, top=9)).status == "optimal"
