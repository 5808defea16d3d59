"""Programs with a user's added constraints and terms, checked against enumeration with the evaluator."""

import itertools
import math
import shutil
import subprocess
from functools import cache

import lotwise
import numpy as np
import pyomo.environ as pyo
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from lotwise.solvers.backends.export import export
from lotwise.solvers.bands.affordable import affordable_bands
from lotwise.solvers.core.answer import evaluate_cost
from problems import EXAMPLES
from pyomo.gdp import Disjunction
from scipy.optimize import minimize_scalar

COMPOUND = {"kind": "compound-poisson", "arrival_rate": 1.5, "sizes": {1: 0.6, 3: 0.4}}
POISSON = {"kind": "poisson", "rate": 3}
COSTS = dict(order_cost=8, holding_cost=1, backorder_cost=4)
# The models whose policy is a band of inventory positions: (s, S) or (r, Q).
BAND_MODELS = {
    "continuous-review": dict(demand=COMPOUND, lead_time=1, **COSTS),
    "periodic-review": dict(demand=POISSON, lead_time=1, review_period=1, order_cost=8, holding_cost=1, fill_rate=0.9),
    "batch-ordering": dict(demand=POISSON, lead_time=0.5, review_period=0.5, **COSTS),
    "production": dict(demand=COMPOUND, processing_time=0.2, **COSTS),
    "scheduled-review": dict(demand=POISSON, fix={"review_intervals": [1.2, 0.4]}, **COSTS),
}
MODELS = [*BAND_MODELS, "newsvendor", "eoq", "batch-transfer", "lot-sizing", "safety-stock", "joint-replenishment"]
STAGES = [
    dict(name="a", lead_time=2, holding_cost=1),
    dict(name="b", lead_time=1, holding_cost=2),
    dict(name="c", lead_time=2, holding_cost=4, demand={"kind": "normal", "rate": 9, "sd": 3}),
]
ARCS = [{"from": "a", "to": "b"}, {"from": "b", "to": "c"}]
ITEMS = [
    dict(name="a", demand=100, order_cost=2, holding_cost=1),
    dict(name="b", demand=9, order_cost=6, holding_cost=1),
]


def band_policies(problem):
    policies = []
    for point in range(-14, 26):
        for highest in range(point + 1, 40):
            size = {"quantity": highest - point} if problem.batches else {"order_up_to": highest}
            policies.append(problem.checked({"reorder_point": point} | size))
    return policies


def small_problem(model):
    """Return a problem, and a list of policies that contains its optimum under any of the constraints tried here."""
    if model in BAND_MODELS:
        problem = lotwise.load({"model": model, **BAND_MODELS[model]})
        return problem, band_policies(problem)
    if model == "newsvendor":
        problem = lotwise.Newsvendor(demand=POISSON, holding_cost=1, stockout_cost=4)
        return problem, [{"order_up_to": level} for level in range(30)]
    if model == "eoq":
        problem = lotwise.EOQ(demand=9, quantity_step=1, order_cost=8, holding_cost=1)
        return problem, [{"quantity": quantity, "max_backlog": 0} for quantity in range(1, 99)]
    if model == "batch-transfer":
        problem = lotwise.BatchTransfer(
            demand=9, production_rate=20, order_cost=20, transfer_cost=2, holding_cost=1, fix={"transfer_size": 4}
        )
        return problem, [problem.checked({"transfers": count}) for count in range(1, 60)]
    if model == "lot-sizing":
        problem = lotwise.LotSizing(demand=[2, 0, 3], order_cost=3, holding_cost=1, backorder_cost=2)
        return problem, [{"quantities": list(lots)} for lots in itertools.product(range(9), repeat=3)]
    if model == "safety-stock":
        problem = lotwise.SafetyStock(stages=STAGES, arcs=ARCS, safety_factor=2)
        return problem, [{"service_times": [a, b, 0]} for a, b in itertools.product(range(6), repeat=2)]
    problem = lotwise.JointReplenishment(order_cost=5, items=ITEMS)
    grid = itertools.product(np.geomspace(0.05, 2, 400), range(1, 4), range(1, 8))
    return problem, [{"cycle": cycle, "multiples": multiples} for cycle, *multiples in grid]


@cache
def enumerated(model):
    """Return a model's small problem, and the cost and policy of each of its listed policies."""
    problem, policies = small_problem(model)
    return problem, [(evaluate_cost(problem, policy), policy) for policy in policies]


@pytest.mark.parametrize("model", MODELS)
@settings(max_examples=3, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from([1, -1, 2]), min_size=3, max_size=3), st.integers(1, 3), st.booleans())
def test_a_linear_constraint_that_cuts_off_the_optimum_gives_the_best_remaining_policy(model, weights, depth, upwards):
    problem, evaluated = enumerated(model)
    free = [name for name, domain in problem.domains.items() if not domain.fixed]
    names = [name for name in free if name not in ("cycle", "review_intervals")]
    weights = weights if upwards else [-weight for weight in weights]

    def weighted_sum(values):
        return sum(weight * value for weight, value in zip(weights, values, strict=False))

    def left_side(policy):
        return weighted_sum(np.hstack([policy[name] for name in names]))

    _, unconstrained_policy = min(evaluated, key=lambda entry: entry[0])
    right_side = left_side(unconstrained_policy) + depth
    expected = min((cost for cost, policy in evaluated if left_side(policy) >= right_side), default=math.inf)

    program = lotwise.formulate(problem)
    variables = [variable for name in names for variable in program.component(name).values()]
    program.mine = pyo.Constraint(expr=weighted_sum(variables) >= float(right_side))
    if model == "lot-sizing":  # Only integer lots were enumerated.
        for lot in program.quantities.values():
            lot.domain = pyo.NonNegativeIntegers

    if expected == math.inf:
        with pytest.raises(lotwise.LotwiseError):
            lotwise.solve(program)
        return
    solution = lotwise.solve(program)
    assert solution.cost == pytest.approx(expected, rel=1e-4 if model == "joint-replenishment" else 1e-6)
    assert solution.status == "optimal" or "[bounds]" in " ".join(solution.notes)


@pytest.mark.parametrize("model", [model for model in BAND_MODELS if model != "scheduled-review"])
def test_the_listed_bands_are_exactly_those_within_the_cost_cutoff(model):
    problem, evaluated = enumerated(model)
    optimum = lotwise.solve(problem).cost
    bands, cutoff = affordable_bands(problem, 1.5 * optimum, optimum)
    assert sorted(bands.cost) == pytest.approx(sorted(cost for cost, _ in evaluated if cost <= cutoff))


@pytest.fixture(scope="module", params=BAND_MODELS)
def solved_with_measures(request):
    """A program that limits the order rate and adds a cost on the stock, after solving it."""
    model = request.param
    problem, _ = enumerated(model)
    max_order_rate = 0.5 * lotwise.solve(problem).service["order_rate"] + 0.1
    program = lotwise.formulate(problem)
    program.mine = pyo.Constraint(expr=program.order_rate <= max_order_rate)
    program.cost.expr += 0.5 * program.on_hand
    return model, max_order_rate, program, lotwise.solve(program)


def test_the_programs_named_terms_and_measures_equal_the_evaluators(solved_with_measures):
    _, _, program, solution = solved_with_measures
    for name, value in {**solution.service, **solution.costs}.items():
        if name not in ("in_stock", "added"):
            assert pyo.value(program.component(name)) == pytest.approx(value, abs=1e-5)


def test_a_constraint_and_a_term_in_the_named_measures_give_the_enumerated_optimum(solved_with_measures):
    model, max_order_rate, _, solution = solved_with_measures
    problem, evaluated = enumerated(model)
    evaluations = [problem.measure(policy) for cost, policy in evaluated if cost < math.inf]
    allowed = [evaluation for evaluation in evaluations if evaluation.service["order_rate"] <= max_order_rate]
    expected = min(evaluation.cost + evaluation.service["on_hand"] / 2 for evaluation in allowed)
    assert solution.cost == pytest.approx(expected)


def test_a_minimum_lot_size_may_leave_stock_at_the_end():
    program = lotwise.formulate(lotwise.LotSizing(demand=[5, 5], order_cost=30, holding_cost=1))
    program.least = pyo.Constraint(range(2), rule=lambda p, t: p.quantities[t] >= 14 * p.setup[0, t])
    solution = lotwise.solve(program)
    assert (solution.status, solution.cost, solution.policy["quantities"]) == ("optimal", 30 + 9 + 4, [14, 0])


def test_a_user_can_add_a_disjunction():
    program = lotwise.formulate(lotwise.EOQ(demand=100, order_cost=8, holding_cost=1))
    program.either = Disjunction(expr=[[program.quantity <= 25], [program.quantity >= 50]])
    assert lotwise.solve(program).cost == pytest.approx(41)


def test_a_piecewise_linear_approximation_is_refined_until_the_answer_is_proved():
    problem = lotwise.Newsvendor(demand={"kind": "normal", "rate": 50, "sd": 8}, holding_cost=1, stockout_cost=4)
    program = lotwise.formulate(problem)
    assert "straight pieces" in program.origin.approximation

    program.mine = pyo.Constraint(expr=program.order_up_to <= 51.3)
    solution = lotwise.solve(program)
    assert solution.status == "optimal"
    assert solution.cost == pytest.approx(lotwise.evaluate(problem, {"order_up_to": 51.3}).cost)


def test_an_added_constraint_applies_in_every_case():
    problem = lotwise.load("examples/batch_transfer.toml")
    program = lotwise.formulate(problem)
    program.mine = pyo.Constraint(expr=program.max_backlog >= 9)
    solution = lotwise.solve(program)

    def least_cost(transfers):
        """Search locally over the transfer size, at the smallest backlog that the constraint allows."""

        def cost(size):
            return evaluate_cost(problem, dict(transfer_size=size, transfers=transfers, max_backlog=9))

        return minimize_scalar(cost, bounds=(5, 30)).fun

    assert solution.cost == pytest.approx(min(map(least_cost, range(1, 25))))
    assert solution.status == "optimal"


def test_a_constraint_met_only_outside_the_programs_ranges_is_not_called_infeasible():
    program = lotwise.formulate(lotwise.Production(**BAND_MODELS["production"]))
    program.mine = pyo.Constraint(expr=program.order_up_to >= 500)
    with pytest.raises(lotwise.InputError, match=r"\[bounds\]"):
        lotwise.solve(program)


def test_an_objective_without_the_models_cost_is_refused():
    program = lotwise.formulate(lotwise.Production(**BAND_MODELS["production"]))
    program.cost.expr = program.on_hand
    with pytest.raises(lotwise.InputError, match="model_cost"):
        lotwise.solve(program)


@pytest.mark.parametrize("model", ["continuous-review", "periodic-review", "production"])
def test_an_extended_model_with_a_nonlinear_constraint_and_term_is_solved_to_optimality(model):
    problem, evaluated = enumerated(model)
    point, size = (problem.symbols[name] for name in list(problem.domains)[:2])
    constraint = point * size >= 40
    term = sympy.ceiling(size / 5)
    solution = lotwise.solve(problem.extend(costs={"pallets": term}, constraints=[constraint]))

    feasible_costs = []
    for cost, policy in evaluated:
        values = {point: policy[point.name], size: policy[size.name]}
        if constraint.xreplace(values):
            feasible_costs.append(cost + float(term.xreplace(values)))
    assert solution.status == "optimal"
    assert solution.cost == pytest.approx(min(feasible_costs))


@pytest.mark.skipif(not shutil.which("glpsol"), reason="needs GLPK")
def test_glpk_solves_an_exported_program_with_a_fill_rate_to_the_same_cost(tmp_path):
    problem = lotwise.ContinuousReview(
        demand={"kind": "poisson", "rate": 20}, lead_time=1, order_cost=40, holding_cost=2, fill_rate=0.98
    )
    export(lotwise.formulate(problem), tmp_path / "p.lp")
    subprocess.run(["glpsol", "--lp", tmp_path / "p.lp", "-o", tmp_path / "out"], check=True, capture_output=True)
    cost = (tmp_path / "out").read_text().split("cost = ")[1].split()[0]
    assert float(cost) == pytest.approx(lotwise.solve(problem).cost)


def three_stages(**more):
    stages = [
        dict(name="a", lead_time=3, holding_cost=1),
        dict(name="b", lead_time=2, holding_cost=2),
        dict(name="c", lead_time=1, holding_cost=4, demand={"kind": "normal", "rate": 9, "sd": 1}),
    ]
    return lotwise.SafetyStock(stages=stages, arcs=ARCS, safety_factor=1, **more)


def least_three_stage_cost(constraint):
    """Enumerate the service times a and b of the first two stages of `three_stages` that meet a constraint."""
    times = [pair for pair in itertools.product(range(41), repeat=2) if constraint(*pair)]
    return min(max(3 - a, 0) ** 0.5 + 2 * max(a + 2 - b, 0) ** 0.5 + 4 * (b + 1) ** 0.5 for a, b in times)


def solve_with_service_times(problem, constraint):
    program = lotwise.formulate(problem)
    program.mine = pyo.Constraint(expr=constraint(program.service_times[0], program.service_times[1]))
    return lotwise.solve(program)


@pytest.mark.parametrize("constraint", [lambda a, b: a >= 7, lambda a, b: a + b <= 1, lambda a, b: b - a >= 2])
def test_a_constraint_on_service_times_gives_the_enumerated_optimum(constraint):
    solution = solve_with_service_times(three_stages(), constraint)
    assert solution.cost == pytest.approx(least_three_stage_cost(constraint))
    assert solution.status == "optimal" or "[bounds]" in solution.notes[-1]


def long_service_time(a, b):
    return a >= 30


def test_a_service_time_outside_the_programs_range_is_not_called_infeasible():
    with pytest.raises(lotwise.InputError, match=r"\[bounds\]"):
        solve_with_service_times(three_stages(), long_service_time)


def test_a_stated_bound_widens_the_programs_range_of_service_times():
    solution = solve_with_service_times(three_stages(bounds={"service_times": {"max": 40}}), long_service_time)
    assert (solution.status, solution.cost) == ("optimal", pytest.approx(least_three_stage_cost(long_service_time)))


def test_the_derivation_of_a_programs_solution_says_that_it_leaves_out_the_additions():
    program = lotwise.formulate(lotwise.EOQ(demand=100, order_cost=8, holding_cost=1))
    program.shelf = pyo.Constraint(expr=program.quantity <= 20)
    assert "what was added" in " ".join(str(lotwise.derive(lotwise.solve(program))).split())


def test_excluding_every_case_is_infeasible():
    program = lotwise.formulate(lotwise.load(EXAMPLES / "eoq.toml"))
    for case in program.case.values():
        case.indicator_var.fix(False)
    with pytest.raises(lotwise.InfeasibleError, match="every one of its cases"):
        lotwise.solve(program)


def test_an_added_cost_that_falls_at_a_pole_is_not_proved():
    program = lotwise.formulate(lotwise.EOQ(demand=1000, order_cost=50, holding_cost=2))
    program.cost.expr += 1e-9 * pyo.tan(program.quantity / 400)
    solution = lotwise.solve(program, time_limit=5)
    assert (solution.status, solution.lower_bound) == ("feasible", None)


def test_a_constraint_that_excludes_an_added_pole_allows_a_proof():
    program = lotwise.formulate(lotwise.EOQ(demand=1000, order_cost=50, holding_cost=2))
    program.cost.expr += 5 / (400 - program.quantity)
    program.stable = pyo.Constraint(expr=program.quantity <= 399)
    assert lotwise.solve(program).status == "optimal"
