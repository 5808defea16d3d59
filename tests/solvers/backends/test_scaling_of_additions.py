"""What a user adds to a program counts in any units."""

import pyomo.environ as pyo
import pytest
from lotwise.solvers.backends.relations import Relation
from programs import EOQ_OPTIMUM, SOLVERS, assert_optimal, eoq, lots
from pyomo.gdp import Disjunction

UNITS = [1e-12, 1e12]


@pytest.mark.parametrize("unit", UNITS)
@pytest.mark.parametrize("function", [lambda x: x, lambda x: x**2, lambda x: pyo.exp(x / 10), pyo.log])
def test_a_constraint_counts_in_a_nonlinear_program(unit, function):
    program = eoq()
    program.shelf = pyo.Constraint(expr=unit * function(program.quantity) <= unit * function(100))
    assert_optimal(program, 700)


@pytest.mark.parametrize("unit", UNITS)
@pytest.mark.parametrize("solver", SOLVERS)
def test_a_constraint_counts_in_a_linear_program(unit, solver):
    program = lots()
    program.shelf = pyo.Constraint(expr=unit * program.quantities[0] <= unit * 70)
    assert_optimal(program, 290, solver=solver)


@pytest.mark.parametrize("unit", [*UNITS, 1])
@pytest.mark.parametrize("bounds", [(None, None), (0, 1e15)])
def test_a_variable_may_have_any_unit_and_loose_bounds(unit, bounds):
    nonlinear, linear = eoq(), lots()
    for program, lot, limit, cost in [
        (nonlinear, nonlinear.quantity, 100, 700),
        (linear, linear.quantities[0], 70, 290),
    ]:
        program.volume = pyo.Var(bounds=bounds)
        program.link = pyo.Constraint(expr=program.volume == unit * lot)
        program.shelf = pyo.Constraint(expr=program.volume <= unit * limit)
        assert_optimal(program, cost)


@pytest.mark.parametrize("unit", UNITS)
def test_a_disjunction_may_hold_an_unbounded_variable_in_any_unit(unit):
    program = eoq()
    program.volume = pyo.Var()
    program.link = pyo.Constraint(expr=program.volume >= unit * program.quantity)
    program.either = Disjunction(expr=[[program.volume <= unit * 100], [program.quantity >= 400]])
    assert_optimal(program, 700)


@pytest.mark.parametrize("unit", [1e-8, 1e12])
def test_the_objective_may_have_any_unit(unit):
    program = eoq()
    program.cost.expr = unit * program.model_cost
    solution = assert_optimal(program, unit * EOQ_OPTIMUM)
    assert solution.policy["quantity"] == pytest.approx(158.1, abs=0.3)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_users_own_huge_big_m_does_not_leak(solver):
    program = lots()
    program.large = pyo.Var(domain=pyo.Binary)
    program.shelf = pyo.Constraint(expr=program.quantities[0] <= 70 + 1e9 * program.large)
    program.cost.expr += 40 * program.large
    assert_optimal(program, 290, solver=solver)


@pytest.mark.parametrize("unit", UNITS)
def test_a_violation_is_judged_beside_the_size_of_the_terms(unit):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(initialize=1 + 1e-8)
    relation = Relation(unit * pyo.log(model.x))
    assert relation.holds()
    model.x = 1 + 1e-4
    assert not relation.holds()
