"""Distributions from scipy.stats, lognormal durations and renewal demand, each checked by an independent method."""

import lotwise
import numpy as np
import pytest
from scipy import stats

COSTS = dict(order_cost=30, holding_cost=2, backorder_cost=9)
HISTOGRAM = stats.rv_histogram(([1, 5, 2], [0, 1, 2, 4]), density=False)
SCHEDULED_POLICY = dict(reorder_point=1, order_up_to=9, review_intervals=[0.6, 0.2])


@pytest.fixture(
    scope="module", params=[stats.weibull_min(0.8, scale=60), stats.triang(0.3, 10, 40), stats.t(5, 1e6, 30), HISTOGRAM]
)
def solved_newsvendor(request):
    """A continuous distribution, and the solution of a newsvendor problem with it and a critical ratio of 0.8."""
    return request.param, lotwise.solve(lotwise.Newsvendor(demand=request.param, holding_cost=1, stockout_cost=4))


def test_the_newsvendor_orders_the_critical_fractile_of_any_continuous_distribution(solved_newsvendor):
    distribution, solution = solved_newsvendor
    assert solution.policy["order_up_to"] == pytest.approx(distribution.ppf(0.8))


def test_the_newsvendors_cost_is_the_mean_over_evenly_spaced_quantiles(solved_newsvendor):
    distribution, solution = solved_newsvendor
    level = distribution.ppf(0.8)
    demands = distribution.ppf((np.arange(400_000) + 0.5) / 400_000)
    assert solution.cost == pytest.approx(np.maximum(level - demands, 4 * (demands - level)).mean(), rel=1e-4)


def test_a_discrete_distribution_costs_the_same_as_its_pmf():
    def optimal_cost(demand):
        return lotwise.solve(lotwise.PeriodicReview(demand=demand, review_period=1, cost_timing="end", **COSTS)).cost

    tabulated = {"kind": "empirical", "pmf": stats.binom.pmf(range(9), 8, 0.4).tolist()}
    assert optimal_cost(stats.binom(8, 0.4)) == pytest.approx(optimal_cost(tabulated))


@pytest.mark.parametrize("rate", [4, 3000])
def test_a_numerically_integrated_lead_time_agrees_with_its_closed_form(rate):
    demand = {"kind": "poisson", "rate": rate}
    closed_form = lotwise.ContinuousReview(demand=demand, lead_time=stats.gamma(1.5, scale=0.25), **COSTS)
    integrated = closed_form.replace(lead_time=stats.chi2(3, scale=0.125))  # This is the same distribution.
    assert (closed_form.lead_time.kind, integrated.lead_time.kind) == ("gamma", "scipy")
    assert lotwise.solve(integrated).cost == pytest.approx(lotwise.solve(closed_form).cost, rel=1e-7)


@pytest.mark.parametrize(
    "time", [{"kind": "lognormal", "mean": 0.5, "sd": 0.4}, stats.rv_histogram(([1, 3], [0, 0.3, 0.9]), density=False)]
)
def test_a_numerically_integrated_processing_time_agrees_with_simulation(time):
    problem = lotwise.Production(demand={"kind": "poisson", "rate": 1}, processing_time=time, **COSTS)
    solution = lotwise.solve(problem)
    assert lotwise.simulate(problem, solution.policy, seed=1).mean == pytest.approx(solution.cost, rel=0.02)


@pytest.mark.parametrize(
    ("distribution", "message"),
    [
        (stats.norm(1, 1), "negative time"),
        (stats.pareto(1.5), "finite mean"),
        (stats.pareto(2.1), "too heavy"),
        (stats.gamma, "frozen"),
    ],
)
def test_a_distribution_that_cannot_be_a_duration_is_refused(distribution, message):
    with pytest.raises(lotwise.InputError, match=f"lead_time.*{message}"):
        lotwise.ContinuousReview(demand={"kind": "poisson", "rate": 4}, lead_time=distribution, **COSTS)


def renewal_problem(gap):
    """Return a scheduled-review problem in which the time between demands has the distribution `gap`."""
    return lotwise.ScheduledReview(
        demand={"kind": "renewal", "gap": gap}, intervals=2, review_cost=2, stockout_cost=3, **COSTS
    )


@pytest.mark.parametrize("part", ["costs", "service"])
def test_renewal_demand_with_exponential_gaps_is_poisson_demand(part):
    problem = renewal_problem({"kind": "exponential", "mean": 0.1})
    renewal = lotwise.evaluate(problem, SCHEDULED_POLICY)
    poisson = lotwise.evaluate(problem.replace(demand={"kind": "poisson", "rate": 10}), SCHEDULED_POLICY)
    assert dict(getattr(renewal, part)) == pytest.approx(dict(getattr(poisson, part)))


@pytest.fixture(
    scope="module",
    params=[
        {"kind": "erlang", "mean": 0.1, "stages": 5},
        {"kind": "uniform", "low": 0.02, "high": 0.18},
        {"kind": "gamma", "mean": 0.1, "sd": 0.13},
    ],
    ids=lambda gap: gap["kind"],
)
def renewal_evaluation(request):
    return request.param, lotwise.evaluate(renewal_problem(request.param), SCHEDULED_POLICY)


def test_renewal_demand_agrees_with_simulation(renewal_evaluation):
    gap, solution = renewal_evaluation
    simulation = lotwise.simulate(renewal_problem(gap), SCHEDULED_POLICY, seed=0)
    assert simulation.mean == pytest.approx(solution.cost, rel=0.01)


def test_renewal_demand_is_noted_as_approximate_unless_its_gaps_are_erlang(renewal_evaluation):
    gap, solution = renewal_evaluation
    assert ("approximate" in " ".join(solution.notes)) == (gap["kind"] != "erlang")


@pytest.fixture(scope="module")
def renewal_comparison():
    return lotwise.compare(renewal_problem({"kind": "erlang", "mean": 0.1, "stages": 3}), time_limit=20)


def test_the_search_under_renewal_demand_claims_no_proof(renewal_comparison):
    assert renewal_comparison.solutions["search"].status == "feasible"


def test_no_method_beats_the_search_under_renewal_demand(renewal_comparison):
    assert renewal_comparison.gap("search") == 0


def test_a_policy_too_wide_for_renewal_demand_is_refused():
    with pytest.raises(lotwise.InputError, match="1,000"):
        lotwise.evaluate(
            renewal_problem({"kind": "exponential", "mean": 0.1}), SCHEDULED_POLICY | {"order_up_to": 1002}
        )


def cost_with_lead_time(lead_time):
    costs = {"order_cost": 20, "holding_cost": 1, "backorder_cost": 9}
    return lotwise.solve(
        lotwise.ContinuousReview(demand={"kind": "poisson", "rate": 10}, lead_time=lead_time, **costs)
    ).cost


def newsvendor_cost(demand):
    return lotwise.solve(lotwise.Newsvendor(demand=demand, holding_cost=1, stockout_cost=9)).cost


@pytest.mark.parametrize("shift", [0, 0.25])
def test_a_frozen_table_keeps_its_values(shift):
    values = [1, 2.5, 4]
    weights = [0.5, 0.3, 0.2]
    listed = {"kind": "discrete", "values": [value + shift for value in values], "weights": weights}
    frozen = stats.rv_discrete(values=(values, weights))(loc=shift)
    assert cost_with_lead_time(frozen) == pytest.approx(cost_with_lead_time(listed))


def test_a_histogram_may_have_an_empty_range():
    histogram = stats.rv_histogram(([7, 0, 0, 0, 0, 0, 0, 0, 3], np.linspace(1, 10, 10)), density=False)
    points = [start + (step + 0.5) / 200 for start in (1, 9) for step in range(200)]
    listed = {"kind": "discrete", "values": points, "weights": [7] * 200 + [3] * 200}
    assert cost_with_lead_time(histogram) == pytest.approx(cost_with_lead_time(listed), rel=1e-6)


def test_a_pmf_that_does_not_add_up_is_refused():
    class Short(stats.rv_discrete):
        def _pmf(self, k):
            return 0.09 + 0 * k

    with pytest.raises(lotwise.InputError, match="do not add up to 1"):
        newsvendor_cost(Short(a=0, b=9)())


def test_a_class_that_borrows_a_standard_name_keeps_its_own_probabilities():
    table = stats.rv_discrete(name="poisson", values=([0, 10], [0.5, 0.5]))()
    assert newsvendor_cost(table) == pytest.approx(5)


def test_a_continuous_random_variable_is_like_its_frozen_distribution():
    variable = 2 * stats.make_distribution(stats.gamma)(a=3)
    assert newsvendor_cost(variable) == pytest.approx(newsvendor_cost(stats.gamma(3, scale=2)))
    assert cost_with_lead_time(variable) == pytest.approx(cost_with_lead_time(stats.gamma(3, scale=2)))


def test_a_normal_random_variable_becomes_the_built_in_kind():
    assert (
        lotwise.Newsvendor(demand=stats.Normal(mu=50, sigma=8), holding_cost=1, stockout_cost=9).demand.kind == "normal"
    )


def test_a_random_variable_survives_a_sweep():
    problem = lotwise.Newsvendor(demand=stats.truncate(stats.Normal(mu=5, sigma=4), 0), holding_cost=1, stockout_cost=9)
    (row,) = lotwise.sweep(problem, {"stockout_cost": [9]}).table.records()
    assert row["cost"] == pytest.approx(newsvendor_cost(stats.truncnorm(-1.25, np.inf, 5, 4)))


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="SciPy has discrete random variables from 1.16 on")
def test_a_discrete_random_variable_is_like_its_frozen_distribution():
    assert newsvendor_cost(stats.Binomial(n=40, p=0.3)) == pytest.approx(newsvendor_cost(stats.binom(40, 0.3)))


def test_a_narrow_distant_peak_counts_in_the_loss_function():
    mixture = stats.Mixture([stats.Normal(mu=10, sigma=0.1), stats.Normal(mu=1000, sigma=0.1)], weights=[0.9, 0.1])
    problem = lotwise.Newsvendor(demand=mixture, holding_cost=1, stockout_cost=4)
    cost = 0.9 * 5 * 0.1 * stats.norm.pdf(0) + 0.1 * 4 * 990
    assert lotwise.evaluate(problem, {"order_up_to": 10}).cost == pytest.approx(cost, rel=1e-8)
