"""SymPy's cost is the evaluator's, the program's and the simulator's."""

import json
import os
import shutil
import subprocess
import sys
from functools import cache

import lotwise
import numpy as np
import pyomo.environ as pyo
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from lotwise.symbolic.formulation import substitute
from problems import EOQ, EXAMPLES, ROOT, TRANSFER_SETS, poisson
from scipy import stats
from test_bands import assert_brackets

RATE, PERIOD, UNITS = 2, 0.7, np.arange(120)
COSTS = dict(demand=poisson(RATE), order_cost=9, holding_cost=1, backorder_cost=4, stockout_cost=3)


@cache
def loss(level, time):
    return np.maximum(UNITS - level, 0) @ stats.poisson.pmf(UNITS, RATE * time)


def chance(count, time):
    return stats.poisson.pmf(count, RATE * time)


def symbolic_cost(problem, numbers, **functions):
    terms = (substitute(term, problem.values | numbers) for term in problem.formulation().costs.values())
    cost = sum(terms).replace(sympy.oo, sympy.Integer(25))
    return sympy.lambdify([], cost, [{"B": loss, "p": chance} | functions, "scipy"])()


def program_cost(problem, policy, case=None):
    program = lotwise.formulate(problem, case)
    for name, value in policy.items():
        if program.component(name) is not None:
            program.component(name).fix(value)
    pyo.SolverFactory("scip_direct" if case else "highs").solve(program)
    return pyo.value(program.cost)


def check(problem, policy, symbolic):
    simulation = lotwise.simulate(problem, policy)
    assert symbolic == pytest.approx(simulation.exact_cost, rel=1e-7) == program_cost(problem, policy)
    assert_brackets(simulation)


@settings(max_examples=4)
@pytest.mark.parametrize("model", ["continuous-review", "periodic-review", "batch-ordering"])
@given(point=st.integers(1, 4), width=st.integers(3, 7))
def test_the_ordering_models_have_one_cost(model, point, width):
    reviews = {} if model == "continuous-review" else {"review_period": PERIOD}
    problem = lotwise.load(COSTS | reviews | {"model": model, "lead_time": 1.2})
    policy = {"reorder_point": point} | ({"quantity": width} if problem.batches else {"order_up_to": point + width})
    check(problem, policy, symbolic_cost(problem, policy, m=lambda j: chance(j, PERIOD * np.arange(99)).sum()))


def test_scheduled_review_has_one_cost():
    problem = lotwise.load(COSTS | dict(model="scheduled-review", review_cost=1, fix={"review_intervals": [2, PERIOD]}))
    policy = {"reorder_point": 1, "order_up_to": 5}
    check(problem, policy, symbolic_cost(problem, policy, U=lambda n: 2 + (n - 1) * PERIOD if n else 0))


def test_production_has_one_cost():
    """With exponential times the queue is geometric."""
    machine = dict(model="production", processing_time={"kind": "exponential", "mean": 0.25})
    problem = lotwise.load({key: value for key, value in COSTS.items() if key != "stockout_cost"} | machine)
    policy, numbers = {"reorder_point": 0, "order_up_to": 5}, dict(load=0.5, mean_queue=1, mean_interval=1 / RATE)
    check(problem, policy, symbolic_cost(problem, policy | numbers, B=lambda level: 0.5**level, m=lambda j: 1))


@pytest.mark.parametrize(
    ("problem", "policy", "case"),
    [
        (EXAMPLES / "eoq.toml", {"quantity": 500, "max_backlog": 30}, "tier-2"),
        (TRANSFER_SETS["II"], {"transfer_size": 80, "transfers": 6, "max_backlog": 100}, "b"),
    ],
)
def test_the_steady_models_have_one_cost(problem, policy, case):
    simulation = lotwise.simulate(problem, policy)
    assert simulation.mean == pytest.approx(simulation.exact_cost) == program_cost(problem, policy, case)


def test_the_walk_covers_every_eoq_option():
    discounts = {"kind": "incremental", "breaks": [0, 100], "prices": [2, 1]}
    options = dict(holding_cost=None, holding_rate=0.2, discounts=discounts, production_rate=2000, stockout_cost=0.1)
    simulation = lotwise.simulate(
        EOQ | options | dict(review_period=0.1, review_cost=2), {"quantity": 260, "max_backlog": 9}
    )
    assert simulation.mean == pytest.approx(simulation.exact_cost)


def test_a_user_can_add_a_constraint_to_a_stochastic_program():
    problem = lotwise.load(COSTS | dict(model="periodic-review", review_period=1))
    program = lotwise.formulate(problem)
    program.shelf = pyo.Constraint(expr=program.order_up_to <= 5)
    pyo.SolverFactory("highs").solve(program)
    assert pyo.value(program.cost) == pytest.approx(
        lotwise.solve(problem.replace(bounds={"order_up_to": {"max": 5}})).cost
    )


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_an_exported_program_solves_to_the_same_cost(cli, tmp_path, suffix):
    import highspy

    assert cli("export", EXAMPLES / "production.toml", "-o", tmp_path / f"program.{suffix}").status == 0
    highs = highspy.Highs()
    highs.readModel(str(tmp_path / f"program.{suffix}"))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(17.467715, rel=1e-4)


def test_a_changed_cost_term_reaches_every_route(tmp_path):
    copy = tmp_path / "lotwise"
    shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "__pycache__", "tests", "docs", "build"))
    definition = copy / "models/periodic_review/definition.py"
    definition.write_text(
        definition.read_text("utf-8").replace("holding_cost * average", "3 * holding_cost * average"), "utf-8"
    )
    problem = COSTS | dict(model="periodic-review", review_period=1)
    script = f"import lotwise; print([lotwise.solve({problem}, method).cost for method in ('search', 'solver')])"
    settings = dict(cwd=tmp_path, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, check=True, capture_output=True)
    subprocess.run([sys.executable, "-m", "lotwise.models.generate"], **settings)
    costs = json.loads(subprocess.run([sys.executable, "-c", script], **settings).stdout)
    assert costs == pytest.approx([lotwise.solve(problem | {"holding_cost": 3}).cost] * 2)
