"""A long step looks at the deadline, and `solve` turns that into a fallback or a clear error."""

import lotwise
import numpy as np
import pytest
import sympy
from lotwise.models.probability.lattice import moving_sums
from lotwise.models.probability.pmf import Pmf, convolve
from lotwise.runtime.budget import OutOfTime, deadline
from lotwise.solvers.processes import backup
from lotwise.solvers.systems.serial import heuristic, search

SERIAL = lotwise.Serial(
    demand={"kind": "poisson", "rate": 4}, backorder_cost=9, stages=[{"name": "a", "holding_cost": 1, "lead_time": 1}]
)


def out_of_time(*_):
    raise OutOfTime


def test_a_long_convolution_looks_at_the_deadline():
    with deadline(-1), pytest.raises(OutOfTime):
        convolve(np.ones(5000), np.ones(5000))


def test_a_large_backup_looks_at_the_deadline():
    s, q = sympy.symbols("s q", integer=True)
    bounds = {name: {"min": 0, "max": 1500} for name in "sq"}
    problem = lotwise.Custom(definition=lotwise.Process({s: q}, [q], {"c": s + q}), bounds=bounds)
    step = backup.BellmanBackup(problem.period)
    with deadline(-1), pytest.raises(OutOfTime):
        step(np.zeros(1501))


def test_the_heuristic_answers_for_an_interrupted_search(monkeypatch):
    monkeypatch.setattr(search, "solve", out_of_time)
    solution = lotwise.solve(SERIAL)
    assert (solution.method, solution.status) == ("heuristic", "feasible")
    assert "time limit" in solution.notes[0]


def test_an_interrupted_heuristic_gives_a_clear_error(monkeypatch):
    monkeypatch.setattr(heuristic, "solve", out_of_time)
    with pytest.raises(lotwise.LotwiseError, match="time limit passed"):
        lotwise.solve(SERIAL, "heuristic")


@pytest.mark.parametrize("length", [1, 3, 4, 7, 8])
def test_moving_sums_equal_the_sums_taken_one_by_one(length):
    pmfs = [Pmf(start, np.array([1 - p, p])) for start, p in enumerate(np.linspace(0.1, 0.9, 7))]
    sums = moving_sums(pmfs, length)
    assert len(sums) == 8 - length
    for first, total in enumerate(sums):
        expected = Pmf(0, np.ones(1))
        for pmf in pmfs[first : first + length]:
            expected = expected.plus(pmf)
        assert (total.start, total.probabilities) == (expected.start, pytest.approx(expected.probabilities))
