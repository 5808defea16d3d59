"""Batch transfer under random demand as a piecewise-linear MILP, refined around its own answer.

The fixed costs are convex in q and n, and enter by tangent planes. The cost of stock at the best
reorder point is interpolated between knots, so the program's bound proves nothing about the true cost.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from ....errors import InputError
from ....models.batch_transfer.model import BatchTransfer
from ...backends import backend
from ...backends.rows import linear, total
from ...core.answer import Answer, Options, SolverFailure
from ...core.origin import Origin, handed_over
from .heuristic import iterate
from .search import Pairs

FIRST_KNOTS = np.array([0.4, 0.65, 1, 1.5, 2.5])
TANGENTS = 14
MAX_ROUNDS = 12
NAMES = ("transfer_size", "transfers")


def solve(problem: BatchTransfer, options: Options, start: Answer | None) -> Answer:
    pairs = Pairs(problem, options)
    knots = _first_knots(problem, start)
    answers = []
    for _ in range(MAX_ROUNDS):
        model = _program(pairs, knots)
        if model is None or not backend.run(model, options, linear=True).found:
            break
        answer = [problem.domains[name].nearest(model.component(name).value) for name in NAMES]
        if any(np.allclose(answer, earlier, rtol=1e-3) for earlier in answers):
            break
        answers.append(answer)
        for name, axis, value in zip(NAMES, knots, answer, strict=True):
            # An answer on the edge pushes the edge out.
            wider = [value * 0.6] * (value <= min(axis)) + [value * 1.6] * (value >= max(axis))
            axis.update(problem.domains[name].nearest(x) for x in (value, *wider))
    if not answers:
        raise SolverFailure("the solver found no policy within the time limit")
    note = "The cost of stock was interpolated between knots that were refined around the answer; that is no proof."
    return Answer(pairs.best, notes=(note,))


def formulate(problem: BatchTransfer, start: Answer | None, case: str | None) -> Any:
    if case is not None:
        raise InputError("case: this problem has no cases; leave the option out")
    model = _program(Pairs(problem, Options(time_limit=1e9)), _first_knots(problem, start))
    how = "its cost is interpolated between knots near the heuristic's policy, with no bound on the error"
    return handed_over(model, Origin(problem, approximate=how, relaxation=False, held={"reorder_point": None}))


def policy_in(problem: BatchTransfer, model: Any) -> Any:
    """The reorder point is no variable of the program, but the best one for its sizes."""
    pairs = Pairs(problem, Options(time_limit=1e9))
    size, count = (problem.domains[name].nearest(model.component(name).value) for name in NAMES)
    pairs.cost(size, int(count))
    return pairs.best


def _first_knots(problem: BatchTransfer, start: Answer | None) -> list[set[float]]:
    centre = start.policy if start and start.policy else iterate(problem, problem.domains["transfer_size"])[-1]
    return [{problem.domains[name].nearest(centre[name] * factor) for factor in FIRST_KNOTS} for name in NAMES]


def _program(pairs: Pairs, knots: list[set[float]]) -> Any:
    def fixed(size: float, count: float) -> float:
        standing, ordering = pairs.fixed_costs(size)
        return standing + ordering / count

    sizes, counts = axes = [sorted(axis) for axis in knots]
    stock = np.array([[pairs.cost(size, int(count)) - fixed(size, count) for count in counts] for size in sizes])
    if not np.isfinite(stock).all():
        return None
    model = pyo.ConcreteModel(name="lotwise")
    model.rows = pyo.ConstraintList()
    model.weight = pyo.Var(range(len(sizes)), range(len(counts)), bounds=(0, 1))
    model.rows.add(total(model.weight.values()) == 1)
    weights = np.array(list(model.weight.values()), dtype=object).reshape(stock.shape)
    for name, axis, lines in zip(NAMES, axes, (weights, weights.T), strict=True):
        whole = pairs.problem.domains[name].step
        model.add_component(name, pyo.Var(domain=pyo.Integers if whole else pyo.Reals, bounds=(axis[0], axis[-1])))
        model.rows.add(model.component(name) == linear((np.repeat(axis, len(lines[0])), lines.ravel())))
        # Only the two knots at the ends of one chosen segment may carry weight.
        segments = pyo.Var(range(max(len(axis) - 1, 1)), domain=pyo.Binary)
        model.add_component(f"{name}_segment", segments)
        model.rows.add(total(segments.values()) == 1)
        for index, line in enumerate(lines):
            model.rows.add(total(line) <= total(segments[i] for i in (index - 1, index) if i in segments))
    model.fixed_cost = pyo.Var()
    for size in {*sizes, *np.geomspace(sizes[0], sizes[-1], TANGENTS).tolist()}:
        for count in {*counts, *np.geomspace(counts[0], counts[-1], TANGENTS).tolist()}:
            by_size = (fixed(size * (1 + 1e-6), count) - fixed(size * (1 - 1e-6), count)) / (2e-6 * size)
            by_count = -pairs.fixed_costs(size)[1] / count**2
            plane = by_size * (model.transfer_size - size) + by_count * (model.transfers - count)
            model.rows.add(model.fixed_cost >= fixed(size, count) + plane)
    model.cost = pyo.Objective(expr=model.fixed_cost + linear((stock.ravel(), weights.ravel())))
    return model


def suits(problem: BatchTransfer) -> bool:
    """Under constant demand the general program serves."""
    return problem.random
