"""Conditional optima, Hessians, comparative statics and kinks, against textbook formulas and against solving again."""

import pickle

import lotwise
import pytest
import sympy
from lotwise import Case, Custom, Formulation, derive
from sympy import Max, Min, ceiling, exp, sqrt, stats

A, D, P, Q, S, T, b, c, h, p, theta, mu, sigma = sympy.symbols("A D P Q S T b c h p theta mu sigma", positive=True)
n = sympy.Symbol("n", integer=True, positive=True)
MEAN = sympy.Symbol("mu_1", positive=True)
HOLDING = h + c * (n * (1 - D / P) - 1 + 2 * D / P)
BACKORDERS = A * D / Q + h * (Q - b) ** 2 / (2 * Q) + p * b**2 / (2 * Q)


def custom(decisions, cost, constraints=(), bounds=None, **values):
    return Custom(
        definition=Formulation(decisions, {"all": cost}, list(constraints)), parameters=values, bounds=bounds or {}
    )


def assert_same(found, expected):
    point = {
        symbol: 3 + sympy.Rational(index, 7) for index, symbol in enumerate(sorted(expected.free_symbols, key=str))
    }
    point[P] = 50
    assert float(found.subs(point)) == pytest.approx(float(expected.subs(point)), rel=1e-12)


def vendor_and_buyer(setup):
    values = dict(A=25, S=setup, D=1000, P=3200, h=5, c=4)
    return derive(custom([Q, n], (A + S / n) * D / Q + HOLDING * Q / 2, [P >= D], {"n": {"max": 30}}, **values))


@pytest.mark.parametrize("setup", [400, 1], ids=["five shipments", "one shipment"])
def test_the_optimum_is_given_for_any_number_of_shipments(setup):
    derivation = vendor_and_buyer(setup)
    assert_same(derivation.conditional_optimum["Q"], sqrt(2 * D * (A + S / n) / HOLDING))
    assert_same(derivation.conditional_cost, sqrt(2 * D * (A + S / n) * HOLDING))
    assert not derivation.optimum["Q"].has(n)
    assert "n*(n - 1) ≤" in derivation.summary()


def test_scarfs_order_is_derived_and_its_cost_is_convex():
    cost = c * Q + (c + p) * (sqrt(sigma**2 + (Q - mu) ** 2) - (Q - mu)) / 2
    derivation = derive(custom([Q], cost, c=10.1, p=15.2, mu=900, sigma=122))
    assert derivation.convexity == "convex"
    # The formula must also hold where c > p.
    for values in ({c: 1, p: 4}, {c: 4, p: 1}):
        assert_same(derivation.optimum["Q"].subs(values), (mu + sigma / 2 * (sqrt(p / c) - sqrt(c / p))).subs(values))
    assert_same(derivation.optimal_cost, c * mu + sigma * sqrt(c * p))


@pytest.fixture(scope="module")
def backorders():
    return derive(custom([Q, b], BACKORDERS, A=50, D=1000, h=2, p=6))


def test_the_hessian_is_in_the_order_of_the_decisions(backorders):
    assert sympy.simplify(backorders.hessian - sympy.hessian(BACKORDERS, [Q, b])).is_zero_matrix


def test_the_text_gives_the_leading_minors(backorders):
    assert "2*A*D*(h + p)/Q^4" in str(backorders)


def test_a_derivation_can_be_pickled(backorders):
    assert pickle.loads(pickle.dumps(backorders)).to_latex() == backorders.to_latex()


def test_a_sign_needs_a_decision_and_a_parameter(backorders):
    with pytest.raises(lotwise.InputError, match="'hh' is not a parameter"):
        backorders.sign("Q", "hh")


def test_the_short_form_leaves_out_the_hessian(backorders):
    assert "Optimality conditions" in backorders.summary()
    assert "Hessian" not in backorders.summary()


STATICS = {
    "backorders": (custom([Q, b], BACKORDERS, A=50, D=1000, h=2, p=6), "Q", "++--"),
    "their backlog": (custom([Q, b], BACKORDERS, A=50, D=1000, h=2, p=6), "b", "+++-"),
    "decay": (
        custom([T], A / T + h * D * (exp(theta * T) - 1 - theta * T) / (theta**2 * T), A=200, D=1000, h=3, theta=0.5),
        "T",
        "+---",
    ),
    "a parameter named like a multiplier": (custom([Q], A / Q + Q, [Q >= MEAN], A=1, mu_1=5), "Q", "0+"),
    "a binding alternative": (custom([Q], A / Q + Q, [sympy.Or(Q <= 1, Q >= S)], A=16, S=5), "Q", "0+"),
    "a binding constraint": (custom([Q], A / Q + h * Q, [Q**2 <= S], A=100, S=4, h=1), "Q", "0+0"),
}


@pytest.mark.parametrize("name", STATICS)
def test_a_proved_sign_is_that_of_solving_again(name):
    problem, decision, signs = STATICS[name]
    solution = lotwise.solve(problem)
    derivation = derive(solution)
    for (parameter, value), sign in zip(problem.parameters.items(), signs, strict=True):
        assert derivation.sign(decision, parameter) == sign
        change = lotwise.solve(problem.replace(**{parameter: 1.2 * value})).policy[decision] - solution.policy[decision]
        assert sign == ("0" if abs(change) < 1e-5 else "+" if change > 0 else "-")


def test_a_mixed_sign_has_two_examples():
    derivation = derive(custom([Q], A / Q + (h + 1 / h) * Q, A=5, h=3))
    assert derivation.sign(Q, h) == "mixed"
    examples = [
        line.split("where ")[1] for line in str(derivation).splitlines() if "at the local minimum where" in line
    ]
    rising, falling = (float(example.split("h = ")[1].split(",")[0]) for example in examples)
    assert rising < 1 < falling


def labels_of(derivation):
    assert all(abs(condition.residual) < 1e-6 for condition in derivation.conditions)
    return [condition.label.split(" derivative")[0] for condition in derivation.conditions]


def test_a_kink_has_two_one_sided_conditions():
    derivation = derive(custom([Q], A / Q + h * Q + p * Max(Q - S, 0), A=100, h=1, p=9, S=5))
    assert labels_of(derivation)[:2] == ["the left", "the right"]
    left, right, _ = (condition.relation for condition in derivation.conditions)
    assert (sympy.simplify(left.lhs - (h - A / Q**2)), left.rel_op) == (0, "<=")
    assert (sympy.simplify(right.lhs - (h + p - A / Q**2)), right.rel_op) == (0, ">=")


def test_discrete_demand_makes_a_kink_at_each_integer():
    sales = stats.Expectation(Min(Q, stats.Poisson("X", D)))
    derivation = derive(custom([Q], c * Q - p * sales, c=4, p=10, D=8))
    assert labels_of(derivation)[:2] == ["the left", "the right"]
    assert derivation.optimum["Q"] == 9


def test_a_jump_has_a_condition_on_one_side_only():
    derivation = derive(custom([Q], (A + S * ceiling(Q / 130)) / Q + Q, A=20_000, S=150_000))
    assert labels_of(derivation)[0] == "the left"
    assert "The cost jumps as soon as Q moves up" in str(derivation)


def test_a_fixed_cost_that_starts_above_zero_is_not_convex():
    order = sympy.Symbol("order", nonnegative=True)
    cost = h * (order - S) ** 2 + sympy.Piecewise((A, order > 0), (0, True))
    assert derive(custom([order], cost, A=5, S=3, h=2)).convexity == "not-convex"


def test_the_names_in_where_stand_for_their_definitions():
    share = sympy.Symbol("R", positive=True)
    ordering = sympy.Function("g")
    printed = [
        lotwise.Printed("1", sqrt(A / share), sqrt(A * P / (P - D))),
        lotwise.Printed("2", ordering(Q), A / Q),
        lotwise.Printed("3", h * share * Q, h * Q * (P - D) / (2 * P)),
    ]
    where = {share: 1 - D / P, ordering: sympy.Lambda(T, A / T)}
    definition = Formulation([Q], {"all": ordering(Q) + h * share * Q}, [P > D], where=where, printed=printed)
    derivation = derive(Custom(definition=definition, parameters=dict(A=9, D=1, P=4, h=2)))
    assert [check.verdict for check in derivation.checks] == ["holds", "holds", "differs"]
    assert derivation.checks[2].corrected == h * share * Q / 2
    assert derivation.hessian[0, 0] == 2 * A / Q**3


def test_what_the_cases_share_is_shown_once():
    rent = h * (Q + S) ** 2 / (Q + 1)
    cases = [Case("small", [Q <= 5], {"rent": rent, "fee": 3}), Case("large", [Q >= 5], {"rent": rent})]
    problem = Custom(definition=Formulation([Q], {"all": A / Q}, cases=cases), parameters=dict(A=100, h=1, S=2))
    assert str(derive(problem)).count("rent:") == 1


def test_a_section_that_the_time_limit_cuts_short_says_so():
    solution = lotwise.solve(custom([Q, b], BACKORDERS, A=50, D=1000, h=2, p=6))
    derivation = derive(solution, time_limit=1e-9)
    assert "This section was not reached within the time limit." in derivation.summary()
    assert derivation.sign(Q, A) == "undecided"
