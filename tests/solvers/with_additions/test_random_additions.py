"""Random additions of every type of component, against enumeration in plain Python.

Each addition is stated twice: in Pyomo, and as a function of the two decisions that gives its cost, which is infinite
where it forbids them. The models' costs are written out here too.
"""

import itertools
import math
import random
from functools import cache

import lotwise
import numpy as np
import pyomo.environ as pyo
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from pyomo.gdp import Disjunct, Disjunction
from pyomo.mpec import Complementarity, complements

VALUES = range(1, 9)
COSTS = {
    "linear": lambda x, y: 200 + 3 * x - 2 * y,
    "nonlinear": lambda x, y: 200 + 30 / x + 2 * x + (y - 5) ** 2,
}


@cache
def plain_program(kind):
    x, y = sympy.symbols("x y", integer=True, positive=True)
    definition = lotwise.Formulation([x, y], {"all": COSTS[kind](x, y)})
    bounds = {name: {"min": VALUES[0], "max": VALUES[-1]} for name in "xy"}
    return lotwise.formulate(lotwise.Custom(definition=definition, bounds=bounds))


def allowed_if(condition):
    return 0 if condition else math.inf


def half_plane(rng):
    """Return a test of (x, y) that serves both numbers and Pyomo variables. It is in a random unit."""
    a, b = rng.choice([(1, 0), (0, 1), (-1, 0), (0, -1), (1, 1), (1, -1), (-1, 2), (-2, -1)])
    limit = a * rng.randint(2, 7) + b * rng.randint(2, 7) + 0.5
    unit = rng.choice([1, 1, 1e-10, 1e10])
    return lambda x, y: unit * a * x + unit * b * y <= unit * limit


def constraint(block, x, y, rng):
    test = half_plane(rng)
    block.row = pyo.Constraint(expr=test(x, y))
    return 0, lambda x, y: allowed_if(test(x, y))


def nonlinear_range(block, x, y, rng):
    low = rng.randint(1, 25)
    unit = rng.choice([1, 1e-10, 1e10])
    block.high = pyo.Param(mutable=True, initialize=unit * (low + 12))
    block.row = pyo.Constraint(expr=(unit * low, unit * x * y, block.high))
    return 0, lambda x, y: allowed_if(low <= x * y <= low + 12)


def deactivated_block(block, x, y, rng):
    block.inner = pyo.Block()
    block.inner.row = pyo.Constraint(expr=x + y <= 0)
    block.inner.deactivate()
    return 0, lambda x, y: 0


def discrete_domain(block, x, y, rng):
    step = rng.randint(2, 4)
    values = rng.choice([range(1, 17, step), sorted(rng.sample(range(2, 17), 4))])
    block.allowed = pyo.RangeSet(1, 16, step) if isinstance(values, range) else pyo.Set(initialize=values)
    block.total = pyo.Var(domain=block.allowed)
    block.link = pyo.Constraint(expr=block.total == x + y)
    return 0, lambda x, y: allowed_if(x + y in values)


def piecewise(block, x, y, rng):
    points = [0, 2.5, 4, 6.5, 9]
    fees = rng.sample(range(-9, 20), 5)
    form = rng.choice(["SOS2", "SOS2", "CC", "DCC", "DLOG", "LOG", "MC", "INC"])
    block.fee = pyo.Var()
    block.level = pyo.Var(bounds=(0, 9))
    block.link = pyo.Constraint(expr=block.level == y)
    block.curve = pyo.Piecewise(
        block.fee, block.level, pw_pts=points, f_rule=fees, pw_constr_type="EQ", pw_repn=form, warning_tol=-1.0
    )
    return block.fee, lambda x, y: np.interp(y, points, fees)


def special_ordered_set(block, x, y, rng):
    a, b, level = rng.randint(2, 7), rng.randint(2, 7), rng.randint(1, 2)
    weights = rng.sample(range(1, 9), 3)

    def members(x, y):
        return [x - a, b - y, x - y + b - a]

    def cost(x, y):
        in_order = [member for _, member in sorted(zip(weights, members(x, y), strict=True))]
        used = [position for position, member in enumerate(in_order) if member]
        return allowed_if(not used or used[-1] - used[0] < level)

    block.member = pyo.Var(range(3))
    block.links = pyo.Constraint(range(3), rule=lambda _, index: block.member[index] == members(x, y)[index])
    block.sos = pyo.SOSConstraint(var=block.member, sos=level, weights=dict(enumerate(weights)))
    return 0, cost


def complementarity(block, x, y, rng):
    a, b = rng.randint(1, 4), rng.randint(4, 7)
    if rng.random() < 0.5:
        block.pair = Complementarity(expr=complements(x >= a, y <= b))
        return 0, lambda x, y: allowed_if(x >= a and y <= b and (x == a or y == b))
    block.pair = Complementarity(expr=complements(pyo.inequality(a, x, a + 3), y - b))
    return 0, lambda x, y: allowed_if((x == a and y >= b) or (x == a + 3 and y <= b) or (a <= x <= a + 3 and y == b))


def nested_disjunction(block, x, y, rng):
    """One of two disjuncts holds. The first contains an addition of any other type, and each sets an unbounded fee."""
    test = half_plane(rng)
    fees = [rng.randint(-5, 9), rng.randint(-5, 9)]
    block.fee = pyo.Var()
    block.option = Disjunct([0, 1])
    inner = rng.choice([constraint, nonlinear_range, special_ordered_set, complementarity, logic, nested_disjunction])
    inner_fee, inner_cost = inner(block.option[0], x, y, rng)
    block.option[0].charge = pyo.Constraint(expr=block.fee == fees[0] + inner_fee)
    block.option[1].charge = pyo.Constraint(expr=block.fee == fees[1])
    block.option[1].row = pyo.Constraint(expr=test(x, y))
    block.either = Disjunction(expr=list(block.option.values()), xor=rng.random() < 0.5)
    return block.fee, lambda x, y: min(fees[0] + inner_cost(x, y), fees[1] + allowed_if(test(x, y)))


def proposition(rng, depth):
    """Return a random proposition twice, as functions of a list of Pyomo's Booleans and of a list of Python's."""
    if not depth:
        index = rng.randrange(4)
        return (lambda atoms: atoms[index]), (lambda atoms: atoms[index])
    count = rng.randint(0, 3)
    stated, plain = rng.choice(
        [
            (lambda a, b, c: pyo.lnot(a), lambda a, b, c: not a),
            (pyo.land, lambda a, b, c: a and b and c),
            (pyo.lor, lambda a, b, c: a or b or c),
            (lambda a, b, c: pyo.xor(a, b), lambda a, b, c: a != b),
            (lambda a, b, c: pyo.implies(a, b), lambda a, b, c: b or not a),
            (lambda a, b, c: pyo.equivalent(a, b), lambda a, b, c: a == b),
            (lambda *parts: pyo.atleast(count, *parts), lambda *parts: sum(parts) >= count),
            (lambda *parts: pyo.atmost(count, *parts), lambda *parts: sum(parts) <= count),
            (lambda *parts: pyo.exactly(count, *parts), lambda *parts: sum(parts) == count),
        ]
    )
    parts = [proposition(rng, rng.randrange(depth)) for _ in range(3)]
    return (
        lambda atoms: stated(*(part(atoms) for part, _ in parts)),
        lambda atoms: plain(*(part(atoms) for _, part in parts)),
    )


def logic(block, x, y, rng):
    """A proposition in two disjuncts that are in no disjunction, a Boolean with a binary, and one that is fixed."""
    tests = [half_plane(rng), half_plane(rng)]
    fees = [rng.randint(-6, 6) for _ in range(3)]
    fixed_value = rng.random() < 0.5
    stated, plain = proposition(rng, 2)

    block.claim = Disjunct([0, 1])
    for claim, test in zip(block.claim.values(), tests, strict=True):
        claim.row = pyo.Constraint(expr=test(x, y))
    block.binary = pyo.Var(domain=pyo.Binary)
    block.flag = pyo.BooleanVar([0, 1])
    block.flag[0].associate_binary_var(block.binary)
    block.flag[1].fix(fixed_value)
    indicators = [claim.indicator_var for claim in block.claim.values()]
    block.must = pyo.LogicalConstraint(expr=stated([*indicators, *block.flag.values()]))

    def cost(x, y):
        choices = itertools.product({False, tests[0](x, y)}, {False, tests[1](x, y)}, [False, True])
        return min((np.dot(fees, atoms) for atoms in choices if plain([*atoms, fixed_value])), default=math.inf)

    binaries = [*(claim.binary_indicator_var for claim in block.claim.values()), block.binary]
    return sum(fee * binary for fee, binary in zip(fees, binaries, strict=True)), cost


KINDS = [
    *(constraint, nonlinear_range, deactivated_block, discrete_domain, piecewise),
    *(special_ordered_set, complementarity, nested_disjunction, logic),
]


def check_additions(kinds, model, seed, solver=None):
    rng = random.Random(seed)
    program = plain_program(model).clone()
    factor = rng.choice([1, 1.0009, 1.5])
    objective = factor * program.model_cost
    program.added = pyo.Block(range(len(kinds)))
    costs = []
    for kind, block in zip(kinds, program.added.values(), strict=True):
        term, cost = kind(block, program.x, program.y, rng)
        objective = objective + term
        costs.append(cost)
    program.cost.expr = objective

    def total(x, y):
        return factor * COSTS[model](x, y) + sum(cost(x, y) for cost in costs)

    expected = min(total(x, y) for x, y in itertools.product(VALUES, repeat=2))
    if expected == math.inf:
        with pytest.raises(lotwise.LotwiseError, match=r"no policy.* meets the added constraints$|proves nothing"):
            lotwise.solve(program, solver=solver)
        return
    solution = lotwise.solve(program, solver=solver)
    assert (solution.status, solution.cost) == ("optimal", pytest.approx(expected)), solution.notes
    assert total(**solution.policy) == pytest.approx(expected)


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=12)
@given(st.lists(st.sampled_from(KINDS), max_size=2), st.sampled_from(list(COSTS)), st.integers(0, 10**6))
def test_random_additions_give_the_enumerated_optimum(kind, others, model, seed):
    check_additions([kind, *others], model, seed)
