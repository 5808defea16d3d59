"""Objectives, cases and edits to lotwise's own components, and what solving leaves in the user's program."""

import io
import pickle

import lotwise
import pyomo.environ as pyo
import pytest
import sympy
from problems import COIN
from programs import EOQ_OPTIMUM, assert_optimal, assert_refused, eoq, eoq_cost, lots
from pyomo.gdp import Disjunct, Disjunction
from pyomo.mpec import Complementarity, complements


@pytest.mark.parametrize(
    ("objective", "cost"),
    [
        (lambda p: p.model_cost + 0.0009 * p.model_cost, 1.0009 * EOQ_OPTIMUM),
        (lambda p: 1.2 * p.model_cost, 1.2 * EOQ_OPTIMUM),
        (lambda p: p.model_cost**2, 400_000),
        (lambda p: p.model_cost + 0.1 * p.holding, 1.1**0.5 * EOQ_OPTIMUM),
        (lambda p: p.model_cost - 0.5 * p.holding, 0.5**0.5 * EOQ_OPTIMUM),
        (lambda p: p.model_cost - 1000, EOQ_OPTIMUM - 1000),
    ],
)
def test_a_function_of_the_models_cost_and_terms_is_evaluated_truly(objective, cost):
    program = eoq()
    program.cost.expr = objective(program)
    assert sum(assert_optimal(program, cost).costs.values()) == pytest.approx(cost)


@pytest.mark.parametrize("subsidy", [lambda p: 1.999 * p.quantity, lambda p: 0.9995 * p.holding])
def test_the_bound_holds_if_a_subsidy_moves_the_optimum_outside_the_ranges(subsidy):
    program = eoq()
    program.cost.expr -= subsidy(program)
    solution = lotwise.solve(program)
    assert solution.status == "feasible"
    assert solution.lower_bound is None or solution.lower_bound <= 2 * (50_000 * 0.001) ** 0.5


def test_the_bound_holds_if_a_measure_outside_the_ranges_earns_a_reward():
    demand = {"kind": "poisson", "rate": 3}
    problem = lotwise.ContinuousReview(demand=demand, lead_time=1, order_cost=8, holding_cost=1, backorder_cost=4)
    program = lotwise.formulate(problem)
    program.reward = pyo.Var()
    program.either = Disjunction(expr=[[program.reward == 0], [program.on_hand >= 500, program.reward == 1000]])
    program.cost.expr -= program.reward
    solution = lotwise.solve(program)
    assert solution.status == "feasible"
    assert solution.lower_bound < -490


def test_an_added_term_is_refined_with_the_models_cost():
    normal = {"kind": "normal", "rate": 50, "sd": 8}
    program = lotwise.formulate(lotwise.Newsvendor(demand=normal, holding_cost=1, stockout_cost=4))
    program.cost.expr += 2 * program.holding
    assert_optimal(program, lotwise.solve(lotwise.Newsvendor(demand=normal, holding_cost=3, stockout_cost=4)).cost)


def two_cases():
    """At Q = 100 both cases apply, and `small` costs 50 more."""
    Q = sympy.Symbol("Q", positive=True)
    cases = [lotwise.Case("small", [Q <= 100], {"fee": sympy.Integer(50)}), lotwise.Case("large", [Q >= 100])]
    return lotwise.Custom(definition=lotwise.Formulation([Q], {"stock": eoq_cost(Q)}, cases=cases))


def test_the_case_that_is_asked_for_is_the_case_evaluated():
    assert assert_optimal(lotwise.formulate(two_cases(), case="small"), 750).case == "small"


@pytest.mark.parametrize(
    "select",
    [
        lambda p: p.case["small"].indicator_var.fix(True),
        lambda p: p.case["large"].deactivate(),
        lambda p: p.add_component("only", pyo.LogicalConstraint(expr=~p.case["large"].indicator_var)),
        lambda p: p.case["large"].add_component("far", pyo.Constraint(expr=p.Q >= 400)),
        lambda p: p.add_component("paid", pyo.Constraint(expr=p.fee >= 1)),
    ],
)
def test_the_case_that_the_additions_select_is_the_case_evaluated(select):
    program = lotwise.formulate(two_cases())
    select(program)
    assert assert_optimal(program, 750).case == "small"
    assert program.case["small"].indicator_var.value is True


def test_a_price_tier_keeps_its_own_price_at_its_upper_end():
    discounts = {"kind": "all-units", "breaks": [0, 100], "prices": [10, 9]}
    problem = lotwise.EOQ(demand=1000, order_cost=50, holding_rate=0.4, discounts=discounts)
    assert assert_optimal(lotwise.formulate(problem, case="tier-1"), 10_700).case == "tier-1"


def test_a_process_has_no_cases_to_ask_for():
    problem = lotwise.DualSourcing(demand=COIN, lead_time=2, express_unit_cost=2, holding_cost=1, backorder_cost=9)
    with pytest.raises(lotwise.InputError, match="no cases"):
        lotwise.formulate(problem, case="a")


@pytest.mark.parametrize("quantity", [100, 5000])
def test_a_decision_may_be_fixed_even_outside_its_range(quantity):
    program = eoq()
    program.quantity.fix(quantity, skip_validation=True)
    assert lotwise.solve(program).cost == pytest.approx(eoq_cost(quantity))


def test_a_set_up_that_is_forced_is_paid_for():
    program = lots()
    program.setup[0, 1].fix(1)
    program.quantities[1].setub(0)
    assert_optimal(program, 375)


@pytest.mark.parametrize(
    ("edit", "name"),
    [
        (lambda p: p.balance.deactivate(), "balance"),
        (lambda p: p.del_component("balance"), "balance"),
        (lambda p: p.balance[0].set_value(p.quantities[0] >= 0), "balance"),
        (lambda p: p.holding.set_value(2 * p.holding.expr), "holding"),
        (lambda p: p.model_cost.set_value(p.model_cost.expr + 1), "model_cost"),
        (lambda p: setattr(p.setup[0, 1], "domain", pyo.UnitInterval), "setup"),
    ],
)
def test_taking_a_part_of_the_model_away_is_refused(edit, name):
    program = lots()
    edit(program)
    assert_refused(program, name)


def test_a_bound_that_is_wider_than_the_problems_is_refused_if_the_answer_uses_it():
    problem = lotwise.EOQ(demand=1000, order_cost=50, holding_cost=4, bounds={"quantity": {"max": 100}})
    program = lotwise.formulate(problem)
    program.quantity.setub(1000)
    assert_refused(program, "quantity")


def test_a_constraint_in_a_block_is_verified_at_the_true_terms():
    """The program can overstate a convex term, which the true cost cannot."""
    normal = {"kind": "normal", "rate": 50, "sd": 8}
    program = lotwise.formulate(lotwise.Newsvendor(demand=normal, holding_cost=1, stockout_cost=4))
    program.site = pyo.Block()
    program.site.spend = pyo.Constraint(expr=1e-9 * program.holding >= 2e-8)
    program.order_up_to.setub(55)
    with pytest.raises(lotwise.LotwiseError, match=r"site\.spend"):
        lotwise.solve(program)


def with_every_kind():
    program = lots()
    program.pack = pyo.Var(domain=pyo.RangeSet(0, 200, 10))
    program.link = pyo.Constraint(expr=program.pack == program.quantities[0])
    program.either = Disjunction(expr=[[program.pack <= 70], [program.pack >= 150]])
    program.small = pyo.BooleanVar()
    program.same = pyo.LogicalConstraint(expr=program.small.equivalent_to(program.either.disjuncts[0].indicator_var))
    program.two = pyo.SOSConstraint(var=program.quantities, sos=2)
    program.pair = Complementarity(expr=complements(program.pack >= 50, program.quantities[2] >= 0))
    return program


def printed(program):
    text = io.StringIO()
    program.pprint(text)
    return text.getvalue()


def test_solving_leaves_every_kind_of_variable_at_the_solution():
    program = with_every_kind()
    lotwise.solve(program)
    indicators = [disjunct.indicator_var.value for disjunct in program.either.disjuncts]
    assert (program.pack.value, program.small.value, indicators) == (50, True, [True, False])


def test_solving_changes_nothing_but_the_values():
    def without_values(program):
        kinds = (pyo.Var, pyo.BooleanVar)
        for variable in program.component_data_objects(kinds, descend_into=(pyo.Block, Disjunct)):
            variable.set_value(None)
        return printed(program)

    program = with_every_kind()
    before = without_values(program)
    lotwise.solve(program)
    assert without_values(program) == before


def test_solving_twice_gives_the_same_answer():
    program = with_every_kind()
    assert lotwise.solve(program).policy == lotwise.solve(program).policy


def test_a_pickled_program_is_not_taken_for_an_edited_one():
    assert_optimal(pickle.loads(pickle.dumps(eoq())), EOQ_OPTIMUM)
