"""Joint replenishment, checked against enumeration."""

import itertools
from random import Random

import lotwise
import numpy as np
import pytest
from fuzzing import random_problem


@pytest.mark.parametrize("seed", range(4))
def test_the_optimum_matches_an_enumeration_of_the_multiples(seed):
    problem = random_problem("joint-replenishment", Random(seed))
    items = problem["items"][:3]
    problem["items"] = items

    multiples = np.array(list(itertools.product(range(1, 40), repeat=len(items))))
    fixed = problem["order_cost"] + 1 / multiples @ [item["order_cost"] for item in items]
    carrying = multiples @ [item["demand"] * item["holding_cost"] for item in items]
    assert lotwise.solve(problem).cost == pytest.approx(np.sqrt(2 * fixed * carrying).min())


@pytest.mark.parametrize("method", ["search", "solver"])
@pytest.mark.parametrize(("least", "most"), [(1, 1), (1, 4), (2, 7)])
def test_bounded_multiples_give_an_optimum_with_no_shared_cost(method, least, most):
    order_costs = np.array([0, 9, 2])
    demands = np.array([1700, 140, 600])
    items = [
        dict(name=str(d), demand=d, holding_cost=2, order_cost=k) for d, k in zip(demands, order_costs, strict=True)
    ]
    problem = lotwise.JointReplenishment(items=items, bounds={"multiples": {"min": least, "max": most}})
    multiples = np.array(list(itertools.product(range(least, most + 1), repeat=3)))
    least_cost = 2 * np.sqrt((1 / multiples) @ order_costs * (multiples @ demands)).min()

    solution = lotwise.solve(problem, method)
    assert (solution.status, solution.cost) == ("optimal", pytest.approx(least_cost))


def test_fixed_multiples_are_proved_by_the_solver_with_no_shared_cost():
    items = [dict(name="a", demand=50, holding_cost=2), dict(name="b", demand=50, holding_cost=2, order_cost=9)]
    solution = lotwise.solve(lotwise.JointReplenishment(items=items, fix={"multiples": [4, 4]}), "solver")
    assert (solution.status, solution.cost) == ("optimal", pytest.approx(60))
