"""Each kind of Pyomo component that a user may add is honoured, or is refused by name."""

import math

import lotwise
import numpy as np
import pyomo.environ as pyo
import pyomo.kernel
import pytest
from programs import EOQ_OPTIMUM, SOLVERS, assert_optimal, assert_refused, eoq, eoq_cost, lots
from pyomo.gdp import Disjunct, Disjunction
from pyomo.mpec import Complementarity, complements
from pyomo.network import Arc, Port


@pytest.mark.parametrize("form", ["SOS2", "CC", "DCC", "DLOG", "LOG", "MC", "INC"])
def test_a_piecewise_tariff_counts_in_every_representation(form):
    points, tariffs = [10, 100, 200, 600, 1000], [0, 600, 600, 100, 0]
    program = eoq()
    program.quantity.bounds = (10, 1000)
    program.tariff = pyo.Var()
    program.curve = pyo.Piecewise(
        program.tariff, program.quantity, pw_pts=points, f_rule=tariffs, pw_constr_type="EQ", pw_repn=form
    )
    program.cost.expr += program.tariff
    grid = np.linspace(10, 1000, 99001)
    assert_optimal(program, (eoq_cost(grid) + np.interp(grid, points, tariffs)).min())


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_special_ordered_set_follows_its_weights(solver):
    program = lots()
    program.adjacent = pyo.SOSConstraint(var=program.quantities, sos=2, weights={0: 2, 1: 1, 2: 3})
    assert_optimal(program, 275, solver=solver)
    program.in_time = pyo.SOSConstraint(var=program.quantities, sos=2)
    assert_optimal(program, 290, solver=solver)


def test_a_special_ordered_set_may_hold_unbounded_negative_variables():
    program = eoq()
    program.x = pyo.Var([0, 1], domain=pyo.NonPositiveReals)
    program.one = pyo.SOSConstraint(var=program.x, sos=1)
    program.first = pyo.Constraint(expr=program.x[0] <= 100 - program.quantity)
    program.second = pyo.Constraint(expr=program.x[1] <= program.quantity - 400)
    assert_optimal(program, 700)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_disjunction_works_on_a_variable_with_no_bounds(solver):
    program = lots()
    program.either = Disjunction(expr=[[program.quantities[0] <= 70], [program.quantities[0] >= 150]])
    assert_optimal(program, 290, solver=solver)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_disjunction_may_be_all_that_bounds_the_objective(solver):
    program = lots()
    program.fee = pyo.Var()
    first = program.quantities[0]
    program.either = Disjunction(expr=[[program.fee == 5, first <= 70], [program.fee == 40]])
    program.cost.expr += program.fee
    assert_optimal(program, 295, solver=solver)


def test_a_disjunct_that_is_not_selected_does_not_restrict_its_functions_arguments():
    program = eoq()
    program.either = Disjunction(expr=[[pyo.sqrt(program.quantity - 300) >= 1], [program.quantity <= 100]])
    assert_optimal(program, 700)


def test_a_disjunct_in_no_disjunction_holds_if_it_is_selected():
    program = eoq()
    program.small = Disjunct()
    program.small.limit = pyo.Constraint(expr=program.quantity <= 100)
    assert_optimal(program, EOQ_OPTIMUM)
    program.small.indicator_var.fix(True)
    assert_optimal(program, 700)


def test_a_deactivated_disjunct_is_not_selected():
    program = eoq()
    program.either = Disjunction(expr=[[program.quantity <= 100], [program.quantity >= 400]])
    program.either.disjuncts[0].deactivate()
    assert_optimal(program, 925)


def test_a_logical_constraint_counts_through_an_associated_binary():
    program = eoq()
    program.y = pyo.Var(domain=pyo.Binary)
    program.large = pyo.BooleanVar()
    program.large.associate_binary_var(program.y)
    program.must = pyo.LogicalConstraint(expr=program.large)
    program.least = pyo.Constraint(expr=program.quantity >= 400 * program.y)
    assert_optimal(program, 925)
    assert program.large.value is True


def test_a_relation_in_a_logical_constraint_is_refused():
    program = eoq()
    program.large = pyo.BooleanVar()
    program.mixed = pyo.LogicalConstraint(expr=program.large.implies(program.quantity >= 400))
    assert_refused(program, "mixed")


def test_a_complementarity_condition_counts():
    program = lots()
    program.pair = Complementarity(expr=complements(program.quantities[0] >= 50, program.quantities[2] >= 0))
    assert_optimal(program, 290)


@pytest.mark.parametrize(
    ("domain", "quantity"),
    [
        (lambda: pyo.RangeSet(100, 900, 100), 200),
        (lambda: pyo.RangeSet(0.5, 900.5), 158.5),
        (lambda: pyo.Set(initialize=[40, 130, 400]), 130),
    ],
)
def test_a_discrete_domain_counts(domain, quantity):
    program = eoq()
    program.sizes = domain()
    program.lot = pyo.Var(domain=program.sizes)
    program.link = pyo.Constraint(expr=program.quantity == program.lot)
    assert_optimal(program, eoq_cost(quantity))
    assert program.lot.value == quantity


def test_a_domain_with_a_gap_is_refused():
    program = eoq()
    program.lot = pyo.Var(domain=pyo.RangeSet(0, 1, 0) | pyo.RangeSet(5, 6, 0))
    assert_refused(program, "lot")


def test_constraints_count_in_nested_blocks_unless_those_are_deactivated():
    program = eoq()
    program.sites = pyo.Block([100, 50])
    for limit, site in program.sites.items():
        site.shelf = pyo.Block()
        site.shelf.room = pyo.Constraint(expr=program.quantity <= limit)
    program.sites[50].deactivate()
    assert_optimal(program, 700)


def test_a_constraint_counts_in_one_of_lotwises_own_lists():
    program = eoq()
    program.conditions.add(program.holding <= 200)
    assert_optimal(program, 700)


def test_a_mutable_parameter_is_read_at_each_solve():
    program = eoq()
    program.room = pyo.Param(mutable=True, initialize=100)
    program.shelf = pyo.Constraint(expr=program.quantity <= program.room)
    assert_optimal(program, 700)
    program.room = 50
    assert_optimal(program, 1100)


def test_a_parameter_with_no_value_is_refused():
    program = eoq()
    program.room = pyo.Param(mutable=True)
    program.shelf = pyo.Constraint(expr=program.quantity <= program.room)
    assert_refused(program, "shelf")


def test_a_range_may_have_variable_ends():
    program = eoq()
    program.top = pyo.Var(bounds=(0, 100))
    program.shelf = pyo.Constraint(expr=pyo.inequality(program.top / 2, program.quantity, program.top))
    assert_optimal(program, 700)


@pytest.mark.parametrize("build", [eoq, lots])
@pytest.mark.parametrize("relation", [lambda x: pyo.Constraint.Infeasible, lambda x: x >= 6, lambda x: 1e-12 * x <= 0])
def test_a_constant_constraint_that_is_false_is_infeasible(build, relation):
    program = build()
    program.x = pyo.Var()
    program.x.fix(5)
    program.never = pyo.Constraint(expr=relation(program.x))
    with pytest.raises(lotwise.InfeasibleError):
        lotwise.solve(program)


def test_a_variable_that_is_fixed_outside_its_bounds_is_infeasible():
    program = eoq()
    program.x = pyo.Var(bounds=(0, 1))
    program.x.fix(5, skip_validation=True)
    with pytest.raises(lotwise.InfeasibleError):
        lotwise.solve(program)


@pytest.mark.parametrize("name", ["tanh", "sinh", "cosh", "tan", "log10", "asinh", "atan"])
def test_an_increasing_function_limits_its_argument(name):
    program = eoq()
    program.quantity.setub(300)
    program.shelf = pyo.Constraint(expr=getattr(pyo, name)(program.quantity / 200) <= getattr(math, name)(0.5))
    assert_optimal(program, 700)


def test_a_power_may_have_a_variable_exponent():
    program = eoq()
    program.shelf = pyo.Constraint(expr=2 ** (program.quantity / 100) <= 2)
    assert_optimal(program, 700)


@pytest.mark.parametrize("function", [pyo.floor, pyo.ceil, lambda x: pyo.Expr_if(x >= 5, 1, 0)])
def test_a_function_with_a_jump_is_refused(function):
    program = eoq()
    program.trucks = pyo.Constraint(expr=function(program.quantity / 50) <= 2)
    assert_refused(program, "trucks")


def test_an_external_function_is_refused():
    program = eoq()
    program.f = pyo.ExternalFunction(math.erf)
    program.cost.expr += program.f(program.quantity)
    assert_refused(program, "cost: .* function f ")


def test_an_unknown_type_of_component_is_refused():
    program = eoq()
    program.source = Port(initialize={"flow": program.quantity})
    program.sink = Port(initialize={"flow": program.quantity})
    program.pipe = Arc(source=program.source, destination=program.sink)
    assert_refused(program, "pipe")


def test_a_kernel_component_is_refused():
    program = eoq()
    program.shelf = pyomo.kernel.constraint(program.quantity <= 100)
    assert_refused(program, "shelf")


def test_a_variable_of_another_program_is_refused():
    program = eoq()
    other = eoq()
    program.shelf = pyo.Constraint(expr=other.quantity <= 100)
    assert_refused(program, "shelf")


def test_a_second_objective_is_refused():
    program = eoq()
    program.second = pyo.Objective(expr=program.quantity)
    assert_refused(program, "second")


def test_maximising_is_refused():
    program = eoq()
    program.cost.sense = pyo.maximize
    assert_refused(program, "minimised")
