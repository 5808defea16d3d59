"""Safety stock in any acyclic network as a MILP.

The square root of a covered time is concave, so its chords lie under it. A binary picks each stage's chord, and a
knot is added wherever the answer falls between two, until the program's cost is the true one.
"""

import math
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ....models.safety_stock import SafetyStock
from ...backends import backend
from ...backends.rows import linear, total
from ...core.answer import OUT_OF_TIME, Answer, Options, SolverFailure, cheapest, price, proves
from ...core.origin import Origin, handed_over, name_all
from . import by_times

SHARE_FOR_CHORDS = 0.1


def _program(problem: SafetyStock, knots: Sequence[Collection[int]], longest: Sequence[int]) -> Any:
    network, model, stages = problem.network, pyo.ConcreteModel(), range(len(knots))
    low = problem.domains["service_times"].low
    model.service_times = pyo.Var(stages, domain=pyo.Integers, bounds=lambda _, stage: (low, longest[stage]))
    model.covered, model.rows = pyo.Var(stages, domain=pyo.NonNegativeReals), pyo.ConstraintList()
    model.chord, model.along = pyo.VarList(domain=pyo.Binary), pyo.VarList(domain=pyo.NonNegativeReals)
    terms = []
    for stage, weight in enumerate((problem.prices.on_hand * network.spread).tolist()):
        for inbound in [model.service_times[up] for up in network.suppliers[stage]] or [0]:
            model.rows.add(model.covered[stage] >= inbound + network.lead_time[stage] - model.service_times[stage])
        ends = np.array(sorted(knots[stage]))
        chords, alongs = ([family.add() for _ in ends[1:]] for family in (model.chord, model.along))
        for chord, along, (start, stop) in zip(chords, alongs, pairwise(ends.tolist()), strict=True):
            model.rows.add(along <= (stop - start) * chord)
        model.rows.add(total(chords) == 1)
        model.rows.add(model.covered[stage] == linear((ends[:-1], chords)) + total(alongs))
        terms += [(weight * np.sqrt(ends[:-1]), chords), (weight * np.diff(np.sqrt(ends)) / np.diff(ends), alongs)]
    model.cost = pyo.Objective(expr=linear(*terms, small_units=True))
    return model


def formulate(problem: SafetyStock, start: Answer | None, case: str | None) -> Any:
    if case:
        problem.stated.case(case)  # It says that there are none.
    longest = problem.longest_allowed
    inbound = [max((longest[up] for up in suppliers), default=0) for suppliers in problem.network.suppliers]
    covers = np.maximum(np.add(inbound, problem.network.lead_time), 1).tolist()
    model = _program(problem, [range(cover + 1) for cover in covers], longest)
    name_all(model, {"holding": model.cost.expr})
    return handed_over(model, Origin(problem))


def solve(problem: SafetyStock, options: Options, start: Answer | None) -> Answer:
    """Chords prove most networks at once. One that they do not gets the larger and tighter program."""
    if not by_times.fits(problem):
        return _by_chords(problem, options, start)
    first, bound = start, -math.inf
    with suppress(SolverFailure):
        first = _by_chords(problem, replace(options, time_limit=options.time_limit * SHARE_FOR_CHORDS), start)
        bound = first.lower_bound or 0.0
        if proves(bound, price(problem, first.policy), options.gap):
            return first
    known = first.policy if first else None
    model = by_times.program(problem)
    if known:
        for (stage, time), quotes in model.quotes.items():
            quotes.value = int(time <= known["service_times"][stage])
    outcome = backend.run(model, options, linear=True, warm=known is not None)
    best, _ = cheapest(problem, [known, _policy_in(model) if outcome.found else None])
    if best is None or max(bound, outcome.bound) == -math.inf:
        raise SolverFailure("the solver found no policy within the time limit")
    notes = () if outcome.finished else (OUT_OF_TIME,)
    return Answer(best, "optimal", max(bound, outcome.bound), notes)


def _policy_in(model: Any) -> dict[str, Any]:
    return {"service_times": [round(variable.value) for variable in model.service_times.values()]}


def _by_chords(problem: SafetyStock, options: Options, start: Answer | None) -> Answer:
    best, least = cheapest(problem, [start.policy if start else None])
    knots, bound = [{0, max(longest, 1)} for longest in problem.longest_covers], -math.inf
    policy = best
    while True:
        for known, time in zip(
            knots, problem.covered_times(policy["service_times"]).tolist() if policy else (), strict=False
        ):
            known.add(time)
        count, model = sum(map(len, knots)), _program(problem, knots, problem.longest)
        outcome = backend.run(model, options, linear=True)
        bound = max(bound, outcome.bound)
        if outcome.found:
            policy = _policy_in(model)
            best, least = cheapest(problem, [best, policy])
        if best is None or bound == -math.inf:
            raise SolverFailure("the solver found no policy within the time limit")
        times = problem.covered_times(policy["service_times"]).tolist() if policy else []
        if (
            proves(bound, least, options.gap)
            or not outcome.finished
            or count == sum(len({*known, time}) for known, time in zip(knots, times, strict=True))
        ):
            return Answer(best, "optimal", bound, () if outcome.finished else (OUT_OF_TIME,))
