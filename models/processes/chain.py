"""Exact evaluation of a policy of a Markov decision process.

A fixed policy turns the process into a Markov chain. With c(x) the expected cost of one period in state x, and β the
discount factor, the policy costs Σ w(x)·c(x), where the weights w depend on the criterion:

- Over a finite horizon, the distribution of the state is propagated forward, and period t is weighted by βᵗ.
- For a discounted infinite horizon, w is the expected discounted number of visits.
- For the long-run average cost, w is the long-run distribution.

Only the states that the policy reaches from the start are listed, by breadth-first search. A next state outside the
bounds is clipped to them, and the result says how often that happens. A state's *number* is its index among all the
states within the bounds, and a `Period` is one period of the process, ready for numerical evaluation.

This module evaluates the definition's formulas directly. It shares no code with the compiled Bellman backup, so it is
an independent check of the policy that value iteration returns.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...errors import InfeasibleError, InputError
from ...markov.chain import discounted_visits, long_run_distribution
from ...runtime.arrays import Array
from ...runtime.tables import show
from ...symbolic.evaluation.period import Period, Variable, integer_states, number_of, values_at
from .policies import Lookup, StatePolicy

# The limit on the nonzero entries of a transition matrix.
MAX_TRANSITIONS = 30_000_000
# Outcomes are listed for a chunk of states at a time, with about this many entries, to limit memory.
CHUNK_ENTRIES = 500_000
# The number of states that a policy in formulas reaches is unknown until they have all been listed. So the search gives
# up sooner than for a table: after this many pairs of a state and a random outcome.
MAX_EXPLORED_OUTCOMES = 20_000_000


class TooLarge(InputError):
    """The process has too many states or transitions for an exact method."""


class Transitions(NamedTuple):
    """The result of one period, for some state-decision pairs.

    The transition `matrix` has a row per pair and a column per state number. The other two have a column
    per pair. `costs` has the expected cost, with a row per term. `clipping` has a row per state variable, with the
    probability that its next value is clipped to its bounds.
    """

    matrix: sparse.csr_array
    costs: Array
    clipping: Array


class PolicyEvaluation(NamedTuple):
    """The cost of a policy by term, and the chain from which it comes.

    `states` and `decisions` have a row per variable and a column per state reached. `weights` has the occupation
    measure w of each column. `clipping` has the weighted probability of clipping, for each state variable that can
    leave its bounds. The result is only an estimate unless the weights have `converged`.
    """

    costs: dict[str, float]
    states: Array
    decisions: Array
    weights: Array
    clipping: dict[str, float]
    converged: bool


class _Occupation(NamedTuple):
    """The numbers of the states that a policy reaches, with the decisions, costs, clipping and weight of each."""

    numbers: Array
    decisions: Array
    costs: Array
    clipping: Array
    weights: Array
    converged: bool


def moves_from(period: Period, states: Array, decisions: Array) -> Transitions:
    """Compute the transitions and the expected costs of state-decision pairs, which are given as columns."""
    expressions = [*period.following, *period.costs.values()]
    chunk_size = max(CHUNK_ENTRIES // period.outcome_count(expressions), 1)
    variable_count = len(period.states)

    chunks = []
    for first in range(0, states.shape[1], chunk_size):
        chunk = slice(first, first + chunk_size)
        probabilities, values = period.outcomes(expressions, period.named(states[:, chunk], decisions[:, chunk]))

        next_states = integer_states(period.states, values[:variable_count], probabilities)
        clipped = period.clipped(next_states)
        row_starts = np.arange(0, probabilities.size + 1, probabilities.shape[1])
        entries = (probabilities.flatten(), number_of(period.states, clipped).ravel(), row_starts)
        matrix = sparse.csr_array(entries, (len(probabilities), period.state_count))
        matrix.sum_duplicates()
        matrix.eliminate_zeros()

        costs = [expectation(term, probabilities) for term in values[variable_count:]]
        clipping = ((clipped != next_states) * probabilities).sum(axis=2)
        chunks.append((matrix, np.array(costs), clipping))

    matrices, costs, clipping = zip(*chunks, strict=True)
    return Transitions(sparse.vstack(matrices, format="csr"), np.hstack(costs), np.hstack(clipping))


def expectation(values: Array, probabilities: Array) -> Array:
    """Return the mean of each row. An impossible outcome is ignored, even if its value is infinite or NaN."""
    return (np.where(probabilities > 0, values, 0) * probabilities).sum(axis=1)


def checked_decisions(period: Period, policy: StatePolicy, states: Array, time: int) -> Array:
    """Return the policy's decisions in some states, or raise `InfeasibleError` if one is not allowed."""
    decisions = policy.decide(states, time)
    is_feasible = period.allowed(period.named(states, decisions)) & (decisions % 1 == 0).all(axis=0)
    if not is_feasible.all():
        column = np.flatnonzero(~is_feasible)[0]
        state = _labelled(period.states, states[:, column])
        decision = _labelled(period.decisions, decisions[:, column])
        raise InfeasibleError(f"the policy is infeasible: at {state} it sets {decision}, which is not allowed")
    return decisions.astype(np.int64)


def _labelled(variables: Sequence[Variable], values: Array) -> str:
    return show({variable.label: value.item() for variable, value in zip(variables, values, strict=True)})


def evaluate_policy(period: Period, policy: StatePolicy) -> PolicyEvaluation:
    """Compute the exact cost of a policy. Raise `TooLarge` if its chain is past the limits."""
    if period.state_count >= 2**62:  # States are numbered by 64-bit integers.
        raise TooLarge("it has too many states to number")

    start = period.start if policy.start is None else policy.start
    start_number = number_of(period.states, start[:, None])
    if period.periods:
        occupation = _finite_horizon_occupation(period, policy, start_number)
    else:
        occupation = _infinite_horizon_occupation(period, policy, start_number)

    costs = occupation.costs @ occupation.weights
    if not np.isfinite(costs).all():
        raise InfeasibleError("the policy is infeasible: its cost is not defined in some state that it reaches")

    clipping = {}
    for variable, row in zip(period.states, occupation.clipping, strict=True):
        if row.any():
            clipping[variable.label] = float(row @ occupation.weights)
    return PolicyEvaluation(
        costs=dict(zip(period.costs, costs.tolist(), strict=True)),
        states=values_at(period.states, occupation.numbers),
        decisions=occupation.decisions,
        weights=occupation.weights,
        clipping=clipping,
        converged=occupation.converged,
    )


def _expand(
    period: Period, policy: StatePolicy, numbers: Array, time: int, entries_so_far: int
) -> tuple[Array, Transitions]:
    """Return the policy's decisions and transitions in the states with these numbers."""
    # Many outcomes lead to the same next state, so only a quarter of them are counted in advance.
    if entries_so_far + len(numbers) * period.outcome_count(period.following) / 4 > MAX_TRANSITIONS:
        raise TooLarge(f"its chain has more than the limit of {MAX_TRANSITIONS:,} transitions")
    states = values_at(period.states, numbers)
    decisions = checked_decisions(period, policy, states, time)
    return decisions, moves_from(period, states, decisions)


def _finite_horizon_occupation(period: Period, policy: StatePolicy, start_number: Array) -> _Occupation:
    """Propagate the distribution of the state forward. A state is listed once for each period that reaches it."""
    horizon = period.periods or 0
    numbers = start_number
    probabilities = np.ones(1)
    listed = 0
    layers = []
    for time in range(horizon):
        decisions, transitions = _expand(period, policy, numbers, time, listed)
        # The state after the last period has no cost, so it does not matter whether it is clipped.
        clipping = transitions.clipping * (time + 1 < horizon)
        layers.append((numbers, decisions, transitions.costs, clipping, probabilities * period.discount**time))
        listed += len(numbers)

        matrix = transitions.matrix
        numbers, positions = np.unique(matrix.indices, return_inverse=True)
        probabilities = np.bincount(positions, matrix.data * np.repeat(probabilities, np.diff(matrix.indptr)))

    numbers, decisions, costs, clipping, weights = map(np.hstack, zip(*layers, strict=True))
    return _Occupation(numbers, decisions, costs, clipping, weights, converged=True)


def _infinite_horizon_occupation(period: Period, policy: StatePolicy, start_number: Array) -> _Occupation:
    """List the reachable states by breadth-first search, and solve the chain on them."""
    frontier = start_number
    seen = start_number
    entries = 0
    layers = []
    while len(frontier):
        is_table = isinstance(policy, Lookup)
        if not is_table and len(seen) * period.outcome_count(period.following) > MAX_EXPLORED_OUTCOMES:
            raise TooLarge(f"its chain has more than the limit of {MAX_EXPLORED_OUTCOMES:,} outcomes")
        decisions, transitions = _expand(period, policy, frontier, 0, entries)
        layers.append((frontier, decisions, transitions.costs, transitions.clipping, transitions.matrix))
        frontier = np.setdiff1d(np.unique(transitions.matrix.indices), seen, assume_unique=True)
        seen = np.sort(np.append(seen, frontier), kind="stable")
        entries += transitions.matrix.nnz

    *arrays, matrices = zip(*layers, strict=True)
    numbers, decisions, costs, clipping = map(np.hstack, arrays)
    matrix = sparse.vstack(matrices, format="csr")
    del layers, matrices  # They hold a second copy of the matrix.

    # Renumber the columns in the order of the rows, which makes the matrix square and puts the start first.
    columns = np.argsort(numbers).astype(np.int32)[np.searchsorted(seen, matrix.indices)]
    matrix = sparse.csr_array((matrix.data, columns, matrix.indptr), (len(numbers), len(numbers)))

    if period.discount < 1:
        weights, converged = discounted_visits(matrix, period.discount)
    else:
        # With the total added, each term is confirmed relative to the total, and not to its own mean, which may be 0.
        weights, converged = long_run_distribution(matrix, measures=costs + costs.sum(axis=0))
    return _Occupation(numbers, decisions, costs, clipping, weights, converged)
