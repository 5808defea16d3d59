"""The Bellman backup of a Markov decision process, compiled from its definition and run on all cores.

With x the state, d the decision and V the value function, the backup is

    (T V)(x) = min over the allowed d of  c(x, d) + W(z(x, d)),    W(z) = E[V(next state) | z].

Here c is the expected cost of a period, and z is the post-decision state of `post_decision.py`. Many pairs (x, d) share
one z, so a backup has two steps:

1. A fixed kernel computes W, for those z that some allowed pair leads to.
2. A function that `backup_source.py` writes from the definition takes the minimum in each state.

A state variable is *random* if its next value depends on a random variable, and otherwise *deterministic*, as an open
order is. V and W are stored as matrices, with a column for each combination of the deterministic variables. So one
transition matrix, over the random state variables alone, serves every column.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

from ...errors import InfeasibleError, InputError
from ...models.processes.chain import TooLarge
from ...runtime.arrays import Array
from ...runtime.budget import check_time, clock
from ...runtime.compiled import kernel
from ...runtime.cores import map_in_threads, usable_cores
from ...symbolic.evaluation.period import Period, values_at
from ...symbolic.translation.source import function_from
from .backup_source import MinimiserSource
from .post_decision import FAULTY_COST, expected_costs, is_random, reduce_inputs, transition_matrix

MAX_STATES = 10_000_000
MAX_POST_DECISION_STATES = 150_000_000
MAX_PAIRS = 2e10
# A backup over fewer state-decision pairs than this runs on one thread. A larger one is cut into several chunks per
# thread, to balance the load.
MIN_PAIRS_FOR_THREADS = 2e6
CHUNKS_PER_THREAD = 8
# The time limit is checked after each chunk, and this many pairs take up to a quarter of a second.
MAX_PAIRS_PER_CHUNK = 1e7


@lru_cache(32)
def _compile(source: str, check_bounds: bool) -> Any:
    with clock.stopped():
        import numba

    return numba.njit(nogil=True, error_model="numpy", boundscheck=check_bounds)(function_from(source, "choose"))


@kernel
def _post_decision_values(
    first: int,
    stop: int,
    rows: Array,
    column_starts: Array,
    needed_columns: Array,
    transitions: tuple[Array, Array, Array],
    values: Array,
    expected: Array,
) -> None:
    """Write W into the rows `rows[first:stop]` of `expected`, given V in `values`.

    `needed_columns` lists the columns to fill, row after row, and `column_starts` says where each row's list begins.
    `transitions` is a CSR matrix with a row for each of `rows`.
    """
    entry_starts, next_states, probabilities = transitions
    totals = np.zeros(values.shape[1])
    for index in range(first, stop):
        columns = needed_columns[column_starts[index] : column_starts[index + 1]]
        # Columns are innermost, so that memory is read in order.
        for entry in range(entry_starts[index], entry_starts[index + 1]):
            probability = probabilities[entry]
            next_values = values[next_states[entry]]
            for k in range(len(columns)):
                totals[k] += probability * next_values[columns[k]]
        for k in range(len(columns)):
            expected[rows[index], columns[k]] = totals[k]
            totals[k] = 0.0


class BellmanBackup:
    """The Bellman backup of one process. Calling it with V returns T V, and leaves the minimisers in `choices`.

    States are numbered in the order of `states`, which has the random state variables first. `in_order` rearranges an
    array into the order of the definition. `period` holds the process's states, decisions, transitions and costs.
    """

    def __init__(self, period: Period, threads: int | None = None) -> None:
        self.period = period
        self.threads = threads or usable_cores()
        self._pair_count = period.state_count * math.prod(decision.size for decision in period.decisions)

        next_values = dict(zip(period.states, period.following, strict=True))
        random_states = [state for state in period.states if is_random(period, next_values[state])]
        deterministic = {state: formula for state, formula in next_values.items() if state not in random_states}
        self.states = [*random_states, *deterministic]

        random_next = reduce_inputs(period, [next_values[state] for state in random_states])
        self._column_count = math.prod(state.size for state in deterministic)
        self._check_size(random_next.size * self._column_count)

        random_costs = [reduce_inputs(period, [term]) for term in period.costs.values() if is_random(period, term)]
        source = MinimiserSource(period, self.states, random_next, deterministic, random_costs)
        # Only a lookup in a parameter's table, which is printed with `int`, can have an index that is out of range.
        self._minimiser = _compile(source.text, check_bounds="[int(" in source.text)
        cost_tables = [expected_costs(period, cost) for cost in random_costs]
        parameters = [value if value.ndim else float(value) for value in period.parameters.values()]
        self._minimiser_data = (np.array(source.constants), *cost_tables, *parameters)

        self._expected = np.zeros((random_next.size, self._column_count))
        self.choices = np.zeros(period.state_count, dtype=np.int32)

        # A first pass marks the post-decision states that some allowed pair leads to. Only those need a value.
        is_needed = np.zeros(self._expected.shape, dtype=bool)
        self._check_distributions(self._minimise(is_needed.ravel()))
        self._rows = np.flatnonzero(is_needed.any(axis=1))
        if not len(self._rows):
            raise InfeasibleError("the problem is infeasible: no decision is allowed in any state")
        self._column_starts = np.append(0, np.cumsum(np.count_nonzero(is_needed, axis=1)[self._rows]))
        columns = np.arange(self._column_count, dtype=np.uint32)
        self._needed_columns = np.broadcast_to(columns, is_needed.shape)[is_needed]

        matrix = transition_matrix(period, random_next, random_states, self._rows)
        self._transitions = (matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32, copy=False), matrix.data)

    def __call__(self, values: Array) -> Array:
        """Return each state's least sum of this period's cost and the expected value of the next state."""
        self._run_in_chunks(
            _post_decision_values,
            len(self._rows),
            self._rows,
            self._column_starts,
            self._needed_columns,
            self._transitions,
            values.reshape(-1, self._column_count),
            self._expected,
        )
        return self._minimise(is_reached=np.zeros(0, dtype=bool))  # An empty array means that nothing is marked.

    def in_order(self, by_state: Array) -> Array:
        """Rearrange an array with an entry per state from this backup's numbering to the definition's."""
        grid = by_state.reshape([state.size for state in self.states])
        return grid.transpose([self.states.index(state) for state in self.period.states]).flatten()

    def _check_size(self, post_decision_count: int) -> None:
        for count, limit, what in (
            (self.period.state_count, MAX_STATES, "states"),
            (self._pair_count, MAX_PAIRS, "pairs of a state and a decision"),
            (post_decision_count, MAX_POST_DECISION_STATES, "post-decision states"),
        ):
            if count > limit:
                raise TooLarge(f"the process has {count:.3g} {what}, past the limit of {limit:.3g}")

    def _check_distributions(self, least_costs: Array) -> None:
        """Refuse a faulty distribution under an allowed decision."""
        numbers = np.flatnonzero(least_costs == FAULTY_COST)[:1]
        if not len(numbers):
            return
        rows = [*values_at(self.states, numbers), *values_at(self.period.decisions, self.choices[numbers])]
        variables = (*self.states, *self.period.decisions)
        pair = {variable.symbol: row for variable, row in zip(variables, rows, strict=True)}
        for random_variable in self.period.random_variables:
            self.period.tables(random_variable, pair)

    def _minimise(self, is_reached: Array) -> Array:
        """Take the minimum in every state. Unless `is_reached` is empty, mark the post-decision states in it."""
        values = np.empty(self.period.state_count)
        arguments = (self._expected.ravel(), is_reached, values, self.choices, *self._minimiser_data)
        if not self._minimiser.signatures:
            with clock.stopped():  # Numba compiles it at the first call, for which an empty range is enough.
                self._minimiser(0, 0, *arguments)
        try:
            self._run_in_chunks(self._minimiser, len(values), *arguments)
        except IndexError:
            raise InputError("a parameter's table is read outside its shape, in some state within the bounds") from None
        return values

    def _run_in_chunks(self, function: Callable[..., None], count: int, *arguments: Any) -> None:
        """Call `function(first, stop, *arguments)` on ranges that cover 0 … count − 1, in parallel if that pays."""
        if self._pair_count < MIN_PAIRS_FOR_THREADS:
            function(0, count, *arguments)
            return
        chunk_count = max(CHUNKS_PER_THREAD * self.threads, int(self._pair_count / MAX_PAIRS_PER_CHUNK))
        ranges = list(pairwise(np.linspace(0, count, chunk_count + 1).astype(int).tolist()))

        def run(ends: tuple[int, int]) -> None:
            function(*ends, *arguments)

        for _ in map(run, ranges) if self.threads == 1 else map_in_threads(run, ranges, self.threads):
            check_time()
