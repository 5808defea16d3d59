"""Small programs from `formulate` whose optima are known by hand, and checks on what `solve` makes of them."""

import shutil
from functools import cache

import lotwise
import pytest

SOLVERS = [
    None,
    "scip",
    pytest.param("glpk", marks=pytest.mark.skipif(not shutil.which("glpsol"), reason="needs GLPK")),
    pytest.param("cbc", marks=pytest.mark.skipif(not shutil.which("cbc"), reason="needs CBC")),
]
EOQ_OPTIMUM = 400_000**0.5


def eoq_cost(quantity):
    return 50_000 / quantity + 2 * quantity


@cache
def _eoq():
    return lotwise.formulate(lotwise.EOQ(demand=1000, order_cost=50, holding_cost=4))


def eoq():
    """Return a nonlinear program whose cost is `eoq_cost`, which is least at a quantity of 158.1."""
    return _eoq().clone()


@cache
def _lots():
    return lotwise.formulate(lotwise.LotSizing(demand=[50, 50, 60], order_cost=100, holding_cost=1.5))


def lots():
    """Return a linear program. The lots (100, 0, 60) cost 275, (50, 110, 0) 290, three lots 300, and one lot 355."""
    return _lots().clone()


def assert_optimal(program, cost, **options):
    solution = lotwise.solve(program, **options)
    assert (solution.status, solution.cost) == ("optimal", pytest.approx(cost, rel=2e-6)), solution.notes
    return solution


def assert_refused(program, name):
    with pytest.raises(lotwise.InputError, match=name):
        lotwise.solve(program)
