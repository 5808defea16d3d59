import runpy

import lotwise
import numpy as np
import pyomo.environ as pyo
import pytest
import sympy
from problems import EXAMPLES

x = sympy.Symbol("x", positive=True)


@pytest.fixture(scope="module")
def problem():
    return runpy.run_path(str(EXAMPLES / "own_model.py"))["problem"]


def test_the_example_is_solved_to_the_optimum_of_a_scan(problem):
    quantity = np.arange(1, 100_000) / 100
    least = (1200 * (90 + 40 * np.ceil(quantity / 110)) / quantity + quantity + 0.004 * quantity**2 / 3).min()
    solver, heuristic = lotwise.compare(problem).solutions.values()
    assert solver.status == "optimal" and solver.cost == pytest.approx(least, rel=1e-7)
    assert least * (1 - 1e-7) <= heuristic.cost < least * 1.1 and heuristic.trace


def test_a_program_takes_more_constraints(problem):
    program = lotwise.formulate(problem)
    program.few = pyo.Constraint(expr=program.trucks <= 1)
    pyo.SolverFactory("scip_direct").solve(program)
    assert program.quantity.value == pytest.approx(110)


def test_a_derivation_is_typeset_in_the_users_letters(problem):
    derivation = lotwise.derive(problem)
    assert r"\lambda" in derivation.to_latex() and "$$" in derivation.to_markdown() and "λ" in str(derivation)


def test_cases_and_printed_formulas_are_open_to_users():
    cases = [lotwise.Case("low", [x <= 2], {"fee": 5}), lotwise.Case("high", [x >= 2], {"fee": 1})]
    printed = [lotwise.Printed("1", (x + 1) ** 2, x**2 + 1)]
    problem = lotwise.Custom(definition=lotwise.Formulation([x], {"use": x + 1 / x}, cases=cases, printed=printed))
    solution = lotwise.solve(problem)
    assert (solution.case, solution.status, solution.cost) == ("high", "optimal", pytest.approx(3.5))
    assert lotwise.derive(problem).checks[0].verdict == "differs"


def test_a_cost_that_falls_for_ever_is_named():
    with pytest.raises(lotwise.InputError, match="no finite optimum"):
        lotwise.solve(lotwise.Custom(definition=lotwise.Formulation([x], {"use": 1 / x})))


def test_a_missing_parameter_is_named(problem):
    with pytest.raises(lotwise.InputError, match=r"parameters\.capacity: is required"):
        problem.replace(parameters={})


def test_a_python_file_is_a_problem_file(cli, problem):
    dearer = cli("solve", EXAMPLES / "own_model.py", "--set", "order_cost=200", "--json").json
    swept = cli("sweep", EXAMPLES / "own_model.py", "--vary", "order_cost=90,200", "--json").json
    assert [row["cost"] for row in swept["rows"]] == pytest.approx([lotwise.solve(problem).cost, dearer["cost"]])


def test_a_file_of_another_name_is_never_run(cli, tmp_path):
    (tmp_path / "mine.toml").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    assert cli("solve", tmp_path / "mine.toml").status == 2 and not (tmp_path / "ran").exists()
