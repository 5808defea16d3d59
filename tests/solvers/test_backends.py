"""A solution says which backend ran, and an exported program has the same optimum in another solver."""

import lotwise
import pyomo.environ as pyo
import pyscipopt
import pytest
from lotwise.models.core.discovery import model_names
from lotwise.solvers.backends.export import export
from problems import COIN, EOQ, EXAMPLES, HORIZON, LOST, NEWS, SERIAL, normal, poisson

LOTS = dict(model="lot-sizing", demand=[40, 30, 50, 20], order_cost=200, holding_cost=1)
SMOOTH_NEWS = NEWS | dict(demand=normal(50, 8))
BAND = dict(demand=poisson(2), order_cost=9, holding_cost=1, backorder_cost=4, fill_rate=0.9)
WITH_A_PROGRAM = {
    "batch-ordering": BAND | dict(review_period=1),
    "batch-transfer": dict(demand=40, production_rate=60, order_cost=25, transfer_cost=7, holding_cost=6),
    "continuous-review": BAND | dict(lead_time=1),
    "dual-sourcing": dict(demand=COIN, lead_time=2, express_unit_cost=2, holding_cost=1, backorder_cost=9),
    "eoq": EOQ,
    "finite-horizon": HORIZON | dict(lead_time=1),
    "joint-replenishment": lotwise.load(EXAMPLES / "joint_replenishment.toml").to_dict(),
    "lot-sizing": LOTS | dict(capacity=80, backorder_cost=3),
    "newsvendor": SMOOTH_NEWS,
    "periodic-review": BAND | dict(review_period=1, min_order=8),
    "perishable": dict(demand=poisson(1), shelf_life=2, stockout_cost=9, waste_cost=1),
    "production": lotwise.load(EXAMPLES / "production.toml").to_dict(),
    "safety-stock": lotwise.load(EXAMPLES / "safety_stock.toml").to_dict(),
    "scheduled-review": BAND | dict(review_cost=1, fix={"review_intervals": [2, 0.5]}),
    "unreliable-supply": lotwise.load(EXAMPLES / "unreliable_supply.toml").to_dict(),
}


@pytest.mark.parametrize(
    ("problem", "method", "solver", "backend"),
    [
        (LOTS, "search", None, None),
        (LOTS, "solver", None, "highs"),
        (LOTS, "auto", "scip", "scip"),
        (LOTS | dict(capacity=80), "heuristic", None, None),
        (EOQ, "solver", None, "scip"),
        (SMOOTH_NEWS, "solver", None, "intervals"),
        (SMOOTH_NEWS, "solver", "scip", "scip"),
        (SMOOTH_NEWS, "solver", "HiGHS", "HiGHS"),
        (HORIZON, "solver", None, "highs"),
    ],
)
def test_the_backend_is_the_one_that_ran(problem, method, solver, backend):
    solution = lotwise.solve(problem, method, solver=solver)
    assert solution.backend == solution.to_dict()["backend"] == backend


def test_a_missing_solver_is_no_backend():
    solution = lotwise.solve(LOTS, solver="no_such_solver")
    assert (solution.method, solution.backend) == ("heuristic", None)
    assert "cannot find the solver" in solution.notes[0]


def test_a_named_solver_with_nothing_to_solve_is_said_not_to_have_run():
    solution = lotwise.solve(EOQ | {"fix": {"quantity": 300}}, solver="scip")
    assert solution.backend is None and "scip was not called" in solution.notes[0]


def test_a_program_with_additions_has_its_backend():
    program = lotwise.formulate(LOTS)
    program.first_lot = pyo.Constraint(expr=program.quantities[0] <= 70)
    assert lotwise.solve(program).backend == "highs"


@pytest.mark.parametrize("problem", [SERIAL, LOST, EXAMPLES / "distribution.toml"])
def test_a_model_with_no_program_says_why(problem):
    for ask in (lotwise.formulate, lambda problem: lotwise.solve(problem, "solver")):
        with pytest.raises(lotwise.InputError, match=r"has no (program|solver).*, as "):
            ask(problem)


def test_every_other_model_is_exported():
    assert sorted([*WITH_A_PROGRAM, "distribution", "lost-sales", "portfolio", "serial"]) == model_names()


@pytest.mark.parametrize("model", WITH_A_PROGRAM)
def test_another_solver_gets_the_same_optimum_from_the_file(model, tmp_path):
    problem = lotwise.load(WITH_A_PROGRAM[model] | {"model": model})
    export(lotwise.formulate(problem), tmp_path / "program.nl")
    reader = pyscipopt.Model()
    reader.hideOutput()
    reader.readProblem(str(tmp_path / "program.nl"))
    reader.setParam("limits/gap", 1e-6)
    reader.optimize()
    assert reader.getPrimalbound() == pytest.approx(lotwise.solve(problem).cost, rel=1e-5)


@pytest.mark.parametrize("example", ["serial", "distribution", "lost_sales"])
def test_a_model_with_no_program_says_why_a_named_solver_was_not_called(example):
    solution = lotwise.solve(EXAMPLES / f"{example}.toml", solver="highs")
    assert (solution.method, solution.backend) == ("search", None)
    assert any(note.startswith("The solver highs was not called, as") for note in solution.notes)


def test_a_lot_sizing_program_names_the_parts_that_its_problem_lacks():
    program = lotwise.formulate(lotwise.LotSizing(demand=[1, 2], order_cost=5, holding_cost=1))
    assert (program.purchases(), program.backorder(), len(program.capacity)) == (0, 0, 0)
