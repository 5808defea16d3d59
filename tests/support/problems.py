"""Problems that several test files use."""

from pathlib import Path

import lotwise
import pytest
from lotwise.solvers.core.claims import VIOLATION_NOTE

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples"

EOQ = dict(model="eoq", demand=1300, order_cost=8, holding_cost=0.225)

_COLUMNS = (
    "demand production_rate holding_cost plant_holding_cost stockout_cost backorder_cost order_cost transfer_cost"
)
TRANSFER_SETS = {
    name: dict(zip(_COLUMNS.split(), row, strict=True), model="batch-transfer")
    for name, row in {
        "I": (40, 45, 6, 5.2, 5, 4.5, 25, 7),
        "II": (125, 200, 0.3, 0.2, 0.15, 0.27, 10, 6),
        "III": (90, 110, 7, 7, 0.5, 0.3, 60, 4),
        "IV": (16, 20, 10, 10, 1, 0.5, 40, 0.5),
    }.items()
}


def poisson(rate):
    return {"kind": "poisson", "rate": rate}


def compound_poisson(arrival_rate, sizes):
    return {"kind": "compound-poisson", "arrival_rate": arrival_rate, "sizes": sizes}


def negative_binomial(rate, sd):
    return {"kind": "negative-binomial", "rate": rate, "sd": sd}


def normal(rate, sd):
    return {"kind": "normal", "rate": rate, "sd": sd}


def one_of(values, weights):
    return {"kind": "discrete", "values": values, "weights": weights}


def long(*values):
    """Mark one case of a parametrised test as left to the long checks."""
    return pytest.param(*values, marks=pytest.mark.long)


def assert_brackets(simulation):
    """Allow twice the 95% confidence interval, which a hundred correct cases are all likely to meet."""
    assert abs(simulation.mean - simulation.exact_cost) <= 2 * (simulation.high - simulation.mean)


COIN = {"kind": "empirical", "pmf": [0.3, 0.5, 0.2]}
NEWS = dict(model="newsvendor", holding_cost=2, stockout_cost=9)
STAGES = [{"name": "a", "holding_cost": 3, "lead_time": 1}, {"name": "b", "holding_cost": 1, "lead_time": 2}]
SERIAL = dict(model="serial", demand=poisson(0.2), backorder_cost=20, stages=STAGES)
HORIZON = dict(model="finite-horizon", demand=[COIN] * 3, order_cost=2, holding_cost=1, backorder_cost=6, unit_cost=1)
LOST = dict(model="lost-sales", demand=COIN, holding_cost=1, stockout_cost=9, order_cost=1)


def least_cost(problem, policies):
    """Return the least cost of those policies that meet the problem's constraints."""
    answers = (lotwise.evaluate(problem, policy) for policy in policies)
    return min(answer.cost for answer in answers if not any(note.startswith(VIOLATION_NOTE) for note in answer.notes))
