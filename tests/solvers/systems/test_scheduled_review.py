"""Scheduled review, checked against simulation, brute force and the other methods."""

import lotwise
import numpy as np
import pytest
import sympy
from brute_force import System
from hypothesis import given, settings
from hypothesis import strategies as st
from lotwise.models.core.symbols import demand
from lotwise.models.scheduled_review.approximations import shortage_measures
from lotwise.symbolic.language.expectations import without_randomness
from problems import EXAMPLES, assert_brackets, compound_poisson, long, negative_binomial, poisson
from scipy import integrate, stats

PROBLEM = dict(
    model="scheduled-review",
    demand=poisson(10),
    order_cost=60,
    review_cost=2,
    holding_cost=2,
    backorder_cost=1.5,
    stockout_cost=9,
)
KNOWN_COSTS = pytest.mark.parametrize(
    ("point", "order_up_to", "intervals", "cost", "published"),
    [
        (3, 27, [0.5], 57.2881935, 55.4768964),
        (4, 28, [1.7, 0.4], 57.0992841, 55.2689755),
        (2, 20, [1.5, 0.6, 0.3], 56.7711212, 55.2894656),
    ],
)


def with_fixed_policy(point, order_up_to, intervals):
    return PROBLEM | {"fix": {"reorder_point": point, "order_up_to": order_up_to, "review_intervals": intervals}}


@KNOWN_COSTS
def test_the_true_and_the_published_cost_have_their_known_values(point, order_up_to, intervals, cost, published):
    solution = lotwise.solve(with_fixed_policy(point, order_up_to, intervals))
    assert (solution.cost, solution.published_cost) == pytest.approx((cost, published), rel=1e-8)


@KNOWN_COSTS
def test_simulation_brackets_the_true_cost_and_not_the_published_one(point, order_up_to, intervals, cost, published):
    simulation = lotwise.simulate(with_fixed_policy(point, order_up_to, intervals), {})
    assert_brackets(simulation)
    assert published < simulation.low - 1


@pytest.mark.parametrize(
    ("intervals", "method", "cost"),
    [(1, "search", 104.4196374), (2, "search", 95.7880384), long(2, "solver", 95.7880384)],
)
def test_the_best_of_several_distant_local_minima_is_found(intervals, method, cost):
    problem = lotwise.load(EXAMPLES / "scheduled_review.toml").replace(intervals=intervals)
    solution = lotwise.solve(problem, method)
    assert solution.method == method
    assert solution.cost == pytest.approx(cost, rel=1e-6)
    assert lotwise.solve(problem, "heuristic").cost >= solution.cost


@pytest.mark.parametrize(("level", "time"), [(0, 0.25), (3, 0.5), (12, 2)])
def test_the_backlog_and_its_integral_match_quadrature(level, time):
    counts = np.arange(200)

    def backlog(elapsed):
        return stats.poisson.pmf(counts, 10 * elapsed) @ np.maximum(counts - level, 0)

    measures = shortage_measures(sympy.S(level), sympy.Rational(time))
    values = [float(without_randomness(measure).subs(demand, 10)) for measure in measures]
    assert values == pytest.approx([backlog(time), integrate.quad(backlog, 0, time)[0]], rel=1e-8)


def test_the_best_periodic_schedule_costs_what_brute_force_says():
    solution = lotwise.solve(lotwise.load(EXAMPLES / "scheduled_review.toml").replace(intervals=1))
    point, order_up_to, (period,) = solution.policy.values()
    system = System(solution.problem.to_dict() | {"demand": poisson(40), "review_period": period})
    assert system.cost(point, order_up_to - point) == pytest.approx(solution.cost)


@pytest.mark.long
@settings(max_examples=4)
@given(
    st.sampled_from([poisson(4), compound_poisson(2, {1: 0.6, 3: 0.4}), negative_binomial(3, 2.5)]),
    st.sampled_from([5, 25]),
    st.sampled_from([0.5, 2]),
    st.sampled_from([0, 4, 30]),
)
def test_costs_rise_from_the_adaptive_optimum_through_shorter_schedules_to_periodic_review(
    demand, order, review, stockout
):
    problem = PROBLEM | dict(demand=demand, order_cost=order, review_cost=review, stockout_cost=stockout)
    solutions = [lotwise.solve(problem | {"intervals": count}, gap=0.01) for count in ("adaptive", 3, 2, 1)]
    costs = [round(solution.cost, 9) for solution in solutions]
    assert costs == sorted(costs)
    assert costs[-1] == pytest.approx(lotwise.solve(problem | {"model": "periodic-review"}).cost)
    assert solutions[0].status == "grid-optimal"
    assert_brackets(lotwise.simulate(solutions[0].problem, solutions[0].policy))


@pytest.fixture(scope="module")
def adaptive_solution():
    return lotwise.solve(PROBLEM | {"intervals": "adaptive", "demand": poisson(3)}, "search")


def test_the_adaptive_program_nearly_matches_the_search_on_its_finer_grid(adaptive_solution):
    solution = lotwise.solve(PROBLEM | {"intervals": "adaptive", "demand": poisson(3)}, "solver")
    assert (solution.method, solution.status) == ("solver", "grid-optimal")
    assert solution.cost == pytest.approx(adaptive_solution.cost, rel=1e-3)


def test_an_adaptive_policy_has_a_wait_for_each_level(adaptive_solution):
    policy = adaptive_solution.policy
    assert len(policy["review_intervals"]) == policy["order_up_to"] - policy["reorder_point"]


@pytest.mark.parametrize("constraints", [{}, {"fill_rate": 0.97}, {"bounds": {"order_up_to": {"max": 15}}}])
def test_levels_for_a_given_schedule_match_a_scan(constraints):
    problem = lotwise.load(PROBLEM | {"fix": {"review_intervals": [1.0, 0.3]}} | constraints)
    scan = [
        lotwise.evaluate(problem, {"reorder_point": point, "order_up_to": order_up_to})
        for order_up_to in range(36)
        for point in range(-6, min(order_up_to, 14))
    ]
    best_cost = min(solution.cost for solution in scan if not solution.notes)  # A note reports a violation.
    for method in ("search", "solver"):
        solution = lotwise.solve(problem, method)
        assert (solution.status, solution.cost) == ("optimal", pytest.approx(best_cost))


@pytest.mark.parametrize("method", ["search", "solver", "heuristic"])
@pytest.mark.parametrize("intervals", [2, long("adaptive")])
def test_every_method_meets_a_fill_rate(method, intervals):
    problem = PROBLEM | dict(demand=poisson(2), order_cost=10, stockout_cost=0, backorder_cost=0, fill_rate=0.9)
    assert lotwise.solve(problem | {"intervals": intervals}, method).service["fill_rate"] >= 0.9 - 1e-9


def test_the_heuristic_reviews_earlier_where_the_levels_cannot_rise_to_a_fill_rate():
    values = dict(demand=poisson(5), order_cost=189, holding_cost=1, review_cost=5, intervals=2, fill_rate=0.9)
    solution = lotwise.solve(
        lotwise.load({"model": "scheduled-review", "fix": {"order_up_to": 10}, **values}), "heuristic"
    )
    assert solution.policy["order_up_to"] == 10
    assert solution.service["fill_rate"] >= 0.9
