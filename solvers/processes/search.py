"""Value iteration:  V(x) ← min over decisions of  E[cost + discount · V(next x)].

The least and the greatest change in a sweep bracket the long-run mean (Odoni), or a discounted total (MacQueen).
A state with no allowed decision has an infinite value, which keeps every policy out of it.
"""

import math

import numpy as np

from ...errors import InfeasibleError, InputError
from ...models.laws.pmf import Array
from ...models.processes.chain import TooLarge
from ...models.processes.policies import Lookup
from ...models.processes.problem import ProcessProblem
from ...symbolic.period import Period, number_of
from ..core.answer import FINEST_GAP, Answer, Options, SolverFailure
from .sweep import MAX_POST_STATES, Sweeper

# A sweep goes this share of the way, so that no cycle swings; after so many sweeps, only half of it.
DAMPING, PATIENCE = 0.9, 300
# The bracket is closed to this share of the gap. It has stalled if so many sweeps narrow it by less than this share.
MARGIN, STALL_SWEEPS, STALLED = 0.2, 2000, 1e-6
# Of the time, this share is left for pricing the policy.
PRICING_SHARE = 0.15


def solve(problem: ProcessProblem, options: Options) -> Answer:
    try:
        return best_table(problem.period, options)
    except TooLarge as error:
        raise InputError(
            f"{error}; narrow the bounds, or count in larger units. A rule can still be simulated"
        ) from None


def best_table(period: Period, options: Options) -> Answer:
    sweeper = Sweeper(period)
    start = int(number_of(sweeper.states, period.start[[period.states.index(each) for each in sweeper.states]]))
    choices, bound, notes = (
        _backwards(sweeper, start, options) if period.periods else _iterated(sweeper, start, options)
    )
    if bound == math.inf:
        raise InfeasibleError("the problem is infeasible: every policy reaches a state in which no decision is allowed")
    return Answer(
        {"rule": Lookup(period, np.array([sweeper.in_order(each) for each in choices]))}, "optimal", bound, notes
    )


def _backwards(sweeper: Sweeper, start: int, options: Options) -> tuple[list[Array], float, tuple[str, ...]]:
    period, values, choices = sweeper.period, np.zeros(sweeper.period.state_count), []
    if (entries := len(values) * (period.periods or 0)) > MAX_POST_STATES:
        raise TooLarge(f"the table would have {entries:.3g} entries, past the limit of {MAX_POST_STATES:.3g}")
    for _ in range(period.periods or 0):
        if options.remaining() < 0:
            raise SolverFailure("the time limit passed before the recursion reached the first period")
        values = sweeper(period.discount * values)
        choices.append(sweeper.choices.copy())
    return choices[::-1], float(values[start]), ()


def _iterated(sweeper: Sweeper, start: int, options: Options) -> tuple[list[Array], float, tuple[str, ...]]:
    discount, values = sweeper.period.discount, np.zeros(sweeper.period.state_count)
    alive, low, earlier, sweeps = np.ones(len(values), dtype=bool), -math.inf, math.inf, 0
    while True:
        sweeps += 1
        better = sweeper(values if discount == 1 else discount * values)
        finite = np.isfinite(better)
        if not finite.any() or (sweeper.period.process.start and not finite[start]):
            return [], math.inf, ()
        change = np.subtract(better, values, out=np.zeros(len(values)), where=finite)
        least, most = change.min(where=finite, initial=np.inf), change.max(where=finite, initial=-np.inf)
        if discount < 1:
            least, most = (better[start] + discount / (1 - discount) * end for end in (least, most))
        settled, alive, low = np.array_equal(finite, alive), finite, max(low, float(least))
        if settled and most - low <= MARGIN * max(options.gap, FINEST_GAP) * abs(low):
            return [sweeper.choices], low, ()
        if settled and options.remaining() < PRICING_SHARE * options.time_limit:
            return (
                [sweeper.choices],
                low,
                (f"The time limit ended the iteration, with the cost between {low:.7g} and {most:.7g}.",),
            )
        if sweeps % STALL_SWEEPS == 0:
            if settled and most - low > (1 - STALLED) * earlier:  # The long-run cost depends on the first state.
                return [sweeper.choices], low, ()
            earlier = most - low
        step = 1 if discount < 1 else DAMPING if sweeps < PATIENCE else 0.5
        values = np.where(finite, values + step * (change - (least if discount == 1 else 0)), np.inf)
