"""Search, solver, heuristic, brute force and simulation against each other on small problems."""

import lotwise
import numpy as np
import pyomo.environ as pyo
import pytest
from brute_force import System
from hypothesis import given, settings
from hypothesis import strategies as st
from lotwise.solvers.backends.rows import staircase
from problems import assert_brackets, long, lumps, negative_binomial, normal, one_of, poisson

PERIODIC = dict(model="periodic-review", review_period=1, order_cost=6, holding_cost=1, backorder_cost=4)
NO_BACKORDER_COST = PERIODIC | {"backorder_cost": 0}
GAPS = {"kind": "empirical", "pmf": [0.3, 0, 0, 0.5, 0, 0.2]}
TWO_MINIMA = dict(demand=poisson(3), lead_time=one_of([1, 7], [0.7, 0.3]), order_cost=1, stockout_cost=11)


def check_all_routes(problem):
    system = System(problem)
    search = lotwise.solve(problem, "search")
    limit = lotwise.load(problem).unstocked()
    least = min(system.least(range(-14, 36), range(1, 33)), limit.cost if limit else np.inf)
    solver = lotwise.solve(problem, "solver")
    assert {search.status, solver.status} <= {"optimal", "do-not-stock"} and solver.method == "solver"
    assert search.cost == pytest.approx(least, rel=1e-8) == pytest.approx(solver.cost, rel=1e-6)
    assert lotwise.solve(problem, "heuristic").cost >= least * (1 - 1e-9)
    if search.policy:
        assert_brackets(lotwise.simulate(problem, search.policy, replications=100))
    return search


@st.composite
def small_problems(draw):
    def pick(*options):
        return draw(st.sampled_from(options))

    model = pick("periodic-review", "continuous-review", "batch-ordering")
    problem = dict(model=model, holding_cost=pick(1, 2), order_cost=pick(0, 3, 12))
    problem["demand"] = pick(poisson(0.4), poisson(3), negative_binomial(2, 2.2), lumps(0.8, {1: 0.7, 5: 0.3}))
    problem["lead_time"] = pick(0, 0.7, 2, one_of([0.5, 3], [0.6, 0.4]))
    shortages = {"backorder_cost": 5}, {"stockout_cost": 9}, {"backorder_cost": 1, "stockout_cost": 2}
    problem |= pick(*shortages, {"fill_rate": 0.9}, {"fill_rate": 0.7, "backorder_cost": 0.8})
    problem |= pick({}, {}, {"min_order": 7}, {} if model == "periodic-review" else {"quantity_step": 4})
    if model != "continuous-review":
        problem |= dict(review_period=pick(0.5, 1.5), review_cost=pick(0, 1), cost_timing=pick("continuous", "end"))
    return problem


@pytest.mark.parametrize("count", [10, long(40)])
def test_all_routes_agree_on_random_problems(count):
    @settings(max_examples=count)
    @given(small_problems())
    def check(problem):
        check_all_routes(problem)

    check()


@pytest.mark.parametrize(
    "problem",
    [
        PERIODIC | dict(demand=poisson(3), order_cost=0, lead_time=1),
        PERIODIC | dict(demand=poisson(0.001), backorder_cost=2000),
        PERIODIC | dict(demand=lumps(1, {2: 0.5, 4: 0.5}), lead_time=1),
        PERIODIC | dict(demand=lumps(1, {2: 0.5, 4: 0.5}), min_order=9, fill_rate=0.9),
        PERIODIC | dict(demand=GAPS, cost_timing="end", lead_time=2),
        PERIODIC | dict(demand=GAPS, cost_timing="end", model="batch-ordering", review_period=2),
        NO_BACKORDER_COST | TWO_MINIMA,
        dict(model="continuous-review", holding_cost=1) | TWO_MINIMA,
    ],
    ids=["no order cost", "slow", "even lumps", "even and held", "gaps", "gaps in batches", "two minima", "two (r,Q)"],
)
def test_all_routes_agree_in_the_corners(problem):
    check_all_routes(problem)


def test_a_cheap_backlog_gives_a_negative_reorder_point():
    assert check_all_routes(PERIODIC | dict(demand=poisson(2), backorder_cost=0.3)).policy["reorder_point"] < -3


@pytest.mark.parametrize("model", ["periodic-review", "batch-ordering"])
def test_a_cheap_stockout_means_not_stocking(model):
    solution = check_all_routes(
        NO_BACKORDER_COST | dict(model=model, demand=poisson(2), stockout_cost=1, review_cost=3)
    )
    assert (solution.status, solution.cost, solution.policy) == ("do-not-stock", 5, {})


@pytest.mark.parametrize("method", ["search", "solver", "heuristic"])
@pytest.mark.parametrize("model", ["periodic-review", "batch-ordering"])
@pytest.mark.parametrize("points", [(-4, -4), (9, 12), (-9, 0)])
@pytest.mark.parametrize("aim", [{}, {"fill_rate": 0.6}, {"backorder_cost": 0, "stockout_cost": 5}])
def test_bounds_on_the_reorder_point_are_honoured(method, model, points, aim):
    bounds = {"reorder_point": dict(zip(("min", "max"), points, strict=True))}
    problem = PERIODIC | dict(model=model, demand=poisson(2), lead_time=1) | aim
    solution = lotwise.solve(problem | {"bounds": bounds}, method)
    least = System(problem).least(range(points[0], points[1] + 1), range(1, 45))
    assert points[0] <= solution.policy["reorder_point"] <= points[1]
    assert solution.cost >= least * (1 - 1e-9) if method == "heuristic" else solution.cost == pytest.approx(least)


@pytest.mark.parametrize("method", ["search", "solver", "heuristic"])
def test_a_fill_rate_out_of_reach_is_infeasible(method):
    with pytest.raises(lotwise.InfeasibleError):
        lotwise.solve(PERIODIC | dict(demand=poisson(9), fill_rate=0.99, bounds={"order_up_to": {"max": 5}}), method)


@given(small_problems(), st.sampled_from([1, 3]))
def test_ordering_up_to_a_level_never_loses_to_batches(problem, period):
    problem = {key: problem[key] for key in ("demand", "lead_time", "holding_cost", "order_cost")}
    problem |= {"backorder_cost": 6, "review_period": period}
    up_to, batches = (lotwise.solve(problem | {"model": model}).cost for model in ("periodic-review", "batch-ordering"))
    assert up_to <= batches * (1 + 1e-12)


@settings(max_examples=6)
@given(small_problems(), st.sampled_from(["periodic-review", "batch-ordering"]), st.floats(0.1, 6), st.booleans())
def test_a_free_period_never_loses_to_a_fixed_one(problem, model, period, smooth):
    problem = {key: problem[key] for key in ("demand", "lead_time", "holding_cost", "order_cost")}
    problem |= {"model": model, "backorder_cost": 6, "review_cost": 1.5}
    problem |= {"demand": normal(10, 2)} if smooth and model == "batch-ordering" else {}
    free = lotwise.solve(problem)
    assert free.status == "optimal"
    assert free.cost <= lotwise.solve(problem | {"review_period": period}).cost * (1 + 1e-9)


@pytest.mark.parametrize("model", ["periodic-review", "continuous-review", "batch-ordering"])
@pytest.mark.parametrize("aim", [{"backorder_cost": 9}, {"stockout_cost": 6}, {"fill_rate": 0.95}])
def test_normal_demand_agrees_across_routes_and_nearly_with_simulation(model, aim):
    problem = dict(model=model, demand=normal(20, 4), lead_time=2, order_cost=30, holding_cost=1) | aim
    problem |= {} if model == "continuous-review" else {"review_period": 1}
    search, solver, heuristic = (lotwise.solve(problem, method) for method in ("search", "solver", "heuristic"))
    assert solver.method == "solver" and solver.cost == pytest.approx(search.cost, rel=1e-5)
    assert heuristic.cost >= search.cost * (1 - 1e-7)
    assert lotwise.simulate(problem, search.policy, replications=50).mean == pytest.approx(search.cost, rel=0.02)


@pytest.mark.parametrize("model", ["periodic-review", "batch-ordering"])
@pytest.mark.parametrize("changes", [{}, {"fill_rate": 0.999}, long({"order_cost": 5e6}), {"lead_time": 0.1}])
def test_a_million_units_a_period_cost_what_normal_demand_does(model, changes):
    problem = PERIODIC | dict(model=model, order_cost=64, cost_timing="end") | changes
    whole, smooth = (lotwise.solve(problem | {"demand": law}).cost for law in (poisson(1e6), normal(1e6, 1e3)))
    assert whole == pytest.approx(smooth, rel=2e-3)


@pytest.mark.parametrize("method", ["search", "solver", "heuristic"])
@pytest.mark.parametrize("law", [poisson(1e9), negative_binomial(10, 1e6)])
def test_a_problem_past_the_limit_is_refused_with_the_remedy(method, law):
    with pytest.raises(lotwise.InputError, match="larger units"):
        lotwise.solve(PERIODIC | {"demand": law}, method)


@pytest.mark.parametrize("method", ["search", "solver"])
def test_normal_demand_far_below_one_batch_is_ordered_up_to_a_level(method):
    problem = NO_BACKORDER_COST | dict(model="batch-ordering", demand=normal(0.03, 0.002), order_cost=0, fill_rate=0.9)
    solution = lotwise.solve(problem, method)
    assert (solution.method, solution.policy["quantity"]) == (method, 0)


@pytest.mark.parametrize("method", ["search", "solver"])
def test_not_stocking_is_recognised_under_normal_demand(method):
    solution = lotwise.solve(NO_BACKORDER_COST | dict(demand=normal(2, 0.3), stockout_cost=1), method)
    assert (solution.status, solution.cost) == ("do-not-stock", 2)


def test_ever_rarer_reviews_are_a_way_of_not_stocking():
    problem = NO_BACKORDER_COST | dict(demand=poisson(1), stockout_cost=0.3, review_period=None, review_cost=1)
    assert lotwise.solve(problem | {"fix": {"reorder_point": 1}}).status == "do-not-stock"


@pytest.mark.parametrize("count", [7, 230, 256])
def test_a_staircase_can_fall_at_any_step_and_nowhere_between(count):
    for wanted in (0, 0.5, 5, count / 2 + 0.25, count - 1, count - 0.5, count):
        model = pyo.ConcreteModel()
        model.rows = pyo.ConstraintList()
        steps = staircase(model, "steps", range(count))
        model.rows.add(sum(steps.values()) >= wanted)
        model.cost = pyo.Objective(expr=sum((2 - index / count) * steps[index] for index in steps))
        pyo.SolverFactory("highs").solve(model)
        assert [step.value for step in steps.values()] == pytest.approx(
            [int(index < wanted) for index in range(count)], abs=1e-6
        )


@pytest.mark.parametrize(
    ("model", "law", "changes", "cost"),
    [
        ("batch-ordering", poisson(4.23), dict(fill_rate=0.898, review_period=0.141), 16.0286175),
        (
            "continuous-review",
            negative_binomial(126, 15.041462694831246),
            dict(holding_cost=9.48, order_cost=42.8496, fill_rate=0.999579),
            362.559293,
        ),
        (
            "periodic-review",
            poisson(7.86),
            dict(holding_cost=0.279, order_cost=0.95418, lead_time=1.67, fill_rate=0.999537, review_period=0.0571),
            5.42685909,
        ),
        (
            "periodic-review",
            poisson(3.97),
            dict(holding_cost=0.0373, order_cost=0.83552, lead_time=0.142, fill_rate=0.701, review_period=1.38),
            0.363239123,
        ),
    ],
)
def test_the_solver_keeps_the_optimum_among_tiny_probabilities(model, law, changes, cost):
    problem = dict(model=model, demand=law, holding_cost=1.62, order_cost=12.8 * 1.62) | changes
    answer = lotwise.solve(problem, "solver")
    assert (answer.method, answer.status, answer.cost) == ("solver", "optimal", pytest.approx(cost))
