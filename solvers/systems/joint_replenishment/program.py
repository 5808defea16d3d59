"""Joint replenishment as a MILP.

Each item's multiple m owns a copy of the cycle T and of its inverse U, which are zero unless m is chosen. The cost
is linear in those. Tangents hold U above 1/T, and are added where the answer needs them.
"""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ....models.joint_replenishment import JointReplenishment
from ...backends import backend
from ...backends.rows import linear, total
from ...core.answer import Answer, Options, SolverFailure, cheapest, proves
from ...general.open_program import formulate as formulate  # This file's cuts hold only at the plain optimum.
from .search import alone, best_multiples, with_best_cycle

MAX_CHOICES, TANGENTS = 100_000, 30
# The cycles are solved in slices of this ratio, within which an item has few multiples to choose from.
SLICE = 1.2
# With no shared cost nothing bounds the cycle below, so the program stops this far down.
REACH = 50


def _cycles(problem: JointReplenishment, known: float) -> tuple[float, float]:
    """The shortest and the longest cycle of any policy that is cheaper than a known one."""
    longest = with_best_cycle(problem, 1)["cycle"]
    shortest = max(problem.prices.order_rate / max(known - alone(problem), 1e-300), problem.domains["cycle"].low)
    return min(shortest, longest), longest


def _program(problem: JointReplenishment, shortest: float, longest: float) -> Any:
    """The copies and the inverse are in units of the longest cycle."""
    joining, holding = problem.weights
    fewest, most = (
        np.array(problem.fix.get("multiples", best_multiples(problem, end))) + 0 * holding
        for end in (longest, shortest)
    )
    if (most - fewest + 1).sum() > MAX_CHOICES:
        raise SolverFailure(f"the program would have more than {MAX_CHOICES:,} choices of multiples")
    model, choices = (
        pyo.ConcreteModel(),
        [(i, m) for i in range(len(holding)) for m in range(int(fewest[i]), int(most[i]) + 1)],
    )
    model.cycle, model.inverse = pyo.Var(bounds=(shortest, longest)), pyo.Var(bounds=(1, longest / shortest))
    model.multiples, model.chosen = pyo.Var(range(len(holding))), pyo.Var(choices, domain=pyo.Binary)
    model.own_cycle, model.own_inverse = (pyo.Var(choices, domain=pyo.NonNegativeReals) for _ in range(2))
    model.rows, terms = pyo.ConstraintList(), [([problem.prices.order_rate / longest], [model.inverse])]
    for i, square in enumerate(joining / holding):
        range_ = np.arange(int(fewest[i]), int(most[i]) + 1)
        chosen, cycles, inverses = (
            [family[i, m] for m in range_.tolist()] for family in (model.chosen, model.own_cycle, model.own_inverse)
        )
        for left, right in (
            (total(chosen), 1),
            (longest * total(cycles), model.cycle),
            (total(inverses), model.inverse),
        ):
            model.rows.add(left == right)
        model.rows.add(model.multiples[i] == linear((range_, chosen)))
        # A multiple is the best only between two cycles.
        ends = np.array([longest, *np.sqrt(square / (range_[:-1] * range_[1:])), shortest]) / longest
        for on, cycle, inverse, high, low in zip(
            chosen, cycles, inverses, ends.tolist(), ends[1:].tolist(), strict=False
        ):
            model.rows.add(cycle <= high * on)
            model.rows.add(cycle >= low * on)
            model.rows.add(inverse <= (1 / low + 1 / high) * on - cycle / (low * high))
            for place in (low, math.sqrt(low * high), high):
                model.rows.add(inverse >= 2 / place * on - cycle / place**2)
        terms += [(joining[i] / range_ / longest, inverses), (holding[i] * range_ * longest, cycles)]
    model.cost = pyo.Objective(expr=linear(*terms, small_units=True))
    for cycle in np.geomspace(shortest, longest, TANGENTS).tolist():
        _add_tangent(model, cycle)
    return model


def _add_tangent(model: Any, cycle: float) -> None:
    model.rows.add(model.inverse >= model.cycle.ub * (2 / cycle - model.cycle / cycle**2))


def solve(problem: JointReplenishment, options: Options, start: Answer | None) -> Answer:
    best, least = cheapest(problem, [start.policy if start else None, with_best_cycle(problem, 1)])
    high, bound = _cycles(problem, least)[1], math.inf
    while True:
        shortest, longest = _cycles(problem, least)
        if high < max(shortest, longest / REACH) or options.remaining() < options.time_limit / 20:
            return Answer(best, "optimal", min(bound, least, problem.prices.order_rate / high + alone(problem)))
        found, floor = _best_within(
            problem, _program(problem, low := max(high / SLICE, shortest), high), least, options
        )
        (best, least), bound = (
            cheapest(problem, [best, found]),
            min(bound, max(floor, problem.prices.order_rate / high + alone(problem))),
        )
        if low <= shortest:
            return Answer(best, "optimal", min(bound, least))
        high = low


def _best_within(problem: JointReplenishment, model: Any, known: float, options: Options) -> tuple[Any, float]:
    """A slice's best policy, and a bound on its costs."""
    best, tried = None, []
    model.cutoff = pyo.Constraint(expr=model.cost.expr <= known * (1 + 1e-6))
    while (outcome := backend.run(model, options, linear=True)).found:
        policy = with_best_cycle(problem, np.rint([variable.value for variable in model.multiples.values()]))
        best, least = cheapest(problem, [best, policy])
        if proves(outcome.bound, min(least, known), options.gap) or not outcome.finished or model.cycle.value in tried:
            break
        tried.append(model.cycle.value)
        for cycle in (tried[-1], *(policy["cycle"] * (1 + 1e-3 * np.arange(-3, 4))).tolist()):
            _add_tangent(model, cycle)
    return best, min(outcome.bound, known)
