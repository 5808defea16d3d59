"""A small process as a linear program in the shares of time, or the discounted visits, of each state and decision."""

import math
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from ...errors import InfeasibleError, InputError
from ...models.laws.pmf import Array
from ...models.processes.chain import moves_from
from ...models.processes.policies import Lookup
from ...models.processes.problem import ProcessProblem
from ...symbolic.period import Period, number_of, values_at
from ..backends import backend
from ..backends.matrices import linear_rows
from ..core.answer import OUT_OF_TIME, Answer, Options, SolverFailure
from ..core.origin import Origin, handed_over, name_all

MAX_PAIRS, MAX_ENTRIES = 200_000, 1_000_000
# The solver's tolerances are absolute, so the shares add up to this.
WHOLE = 1e3
# A smaller chance is below what a solver keeps, and a smaller share is its rounding.
FAINT = 1e-9


class Pairs(NamedTuple):
    """The allowed pairs of a state and a decision, by their numbers, with the chance of each next state."""

    state: Array
    decision: Array
    chances: Any
    costs: Array


def _pairs(period: Period) -> Pairs:
    count = math.prod(each.size for each in period.decisions)
    if period.state_count * count * (period.periods or 1) > MAX_PAIRS:
        raise SolverFailure(
            f"the linear program takes up to {MAX_PAIRS:,} pairs of a state and a decision; use the search"
        )
    state, decision = np.divmod(np.arange(period.state_count * count), count)
    states, decisions = values_at(period.states, state), values_at(period.decisions, decision)
    kept = period.allowed(period.named(states, decisions))
    if not kept.any():
        raise InfeasibleError("the problem is infeasible: no decision is allowed in any state")
    moves = moves_from(period, states[:, kept], decisions[:, kept])
    if moves.chances.nnz * (period.periods or 1) > MAX_ENTRIES:
        raise SolverFailure(f"the linear program takes up to {MAX_ENTRIES:,} entries; use the search")
    return Pairs(state[kept], decision[kept], moves.chances, moves.costs)


def _usable(period: Period, pairs: Pairs) -> list[Array]:
    """By period, the pairs that never lead to a state with no allowed decision."""
    usable: list[Any] = [np.isfinite(pairs.costs).all(axis=0)]
    while len(usable) < (period.periods or math.inf):
        dead = np.bincount(pairs.state, usable[0], period.state_count) == 0
        usable.insert(0, usable[-1] & (pairs.chances @ (dead * 1.0) == 0))
        if not period.periods and np.array_equal(usable[0], usable[1]):
            return usable[:1]
    return usable


def _built(period: Period) -> tuple[Any, Pairs, list[Array]]:
    pairs, states = _pairs(period), period.state_count
    usable = [np.flatnonzero(each) for each in _usable(period, pairs)]
    first = np.arange(states) == number_of(period.states, period.start)
    if not len(usable[0]) or (period.process.is_total and not first[pairs.state[usable[0]]].any()):
        raise InfeasibleError("the problem is infeasible: every policy reaches a state in which no decision is allowed")
    leaving = [
        sparse.csr_array((np.ones(len(rows)), (pairs.state[rows], np.arange(len(rows)))), (states, len(rows)))
        for rows in usable
    ]
    entering = [period.discount * pairs.chances[rows].T for rows in usable]
    blocks: Any = [[None] * len(usable) for _ in usable]
    for time in range(len(usable)):
        blocks[time][time] = leaving[time] if period.periods else leaving[time] - entering[time]
        if time:
            blocks[time][time - 1] = -entering[time - 1]
    matrix, sides = (
        sparse.bmat(blocks, format="csr"),
        np.pad(WHOLE * first * period.process.is_total, (0, states * (len(usable) - 1))),
    )
    if not period.periods:  # The total is known, and is a better conditioned row than the last of the balances.
        busiest = int(np.asarray(abs(matrix).sum(axis=1)).argmax())
        others = np.arange(states) != busiest
        matrix, sides = (
            sparse.vstack([matrix[others], np.ones((1, matrix.shape[1]))], format="csr"),
            np.append(sides[others], WHOLE / (1 - period.discount or 1)),
        )
    program = pyo.ConcreteModel(name="lotwise")
    program.share, program.balance = pyo.Var(range(matrix.shape[1]), domain=pyo.NonNegativeReals), pyo.ConstraintList()
    shares = list(program.share.values())
    for body, side in zip(linear_rows(sparse.csr_array(matrix), shares), sides.tolist(), strict=True):
        if body.nargs():
            program.balance.add(body == side)
    terms = linear_rows(sparse.csr_array(pairs.costs[:, np.concatenate(usable)] / WHOLE), shares)
    name_all(program, dict(zip(period.costs, terms, strict=True)))
    program.cost = pyo.Objective(expr=sum(terms))
    return program, pairs, usable


def formulate(problem: ProcessProblem, start: Answer | None, case: str | None) -> Any:
    try:
        return handed_over(_built(problem.period)[0], Origin(problem))
    except SolverFailure as error:
        raise InputError(str(error)) from None


def policy_in(problem: ProcessProblem, program: Any) -> Any:
    raise InputError("a rule on the shares of time may need a random policy; add it to the process with extend")


def solve(problem: ProcessProblem, options: Options, start: Answer | None) -> Answer:
    period = problem.period
    program, pairs, usable = _built(period)
    outcome = backend.run(program, options, linear=True)
    if not outcome.found:
        raise SolverFailure("the solver found no policy within the time limit")
    shares = np.split(
        np.array([each.value or 0 for each in program.share.values()]), np.cumsum(list(map(len, usable)))[:-1]
    )
    choices = np.array([_choices(period, pairs, *each) for each in zip(usable, shares, strict=True)])
    return Answer(
        {"rule": Lookup(period, choices)}, "optimal", outcome.bound, () if outcome.finished else (OUT_OF_TIME,)
    )


def _choices(period: Period, pairs: Pairs, rows: Array, shares: Array) -> Array:
    """The program says nothing of a state that it never visits. There the likeliest way to a known state is taken."""
    choices, merit = np.full(period.state_count, -1), np.where(shares > FAINT, shares, 0)
    while (merit := merit * (choices[pairs.state[rows]] < 0)).any():
        best = np.argsort(merit, kind="stable")[-np.count_nonzero(merit) :]
        choices[pairs.state[rows[best]]] = pairs.decision[rows[best]]
        merit = (pairs.chances[rows] @ (choices >= 0)).round(6) / (
            1 + 1e-7 * np.argsort(np.argsort(pairs.costs[:, rows].sum(axis=0))) / len(rows)
        )
    rest = rows[choices[pairs.state[rows]] < 0][::-1]
    choices[pairs.state[rest]] = pairs.decision[rest]
    return choices
