"""Monte Carlo simulation of a Markov decision process under a policy.

All runs advance together, one period at a time, and each random variable is sampled by inverting its cdf. Unlike the
exact evaluation, the simulation does not clip the states to their bounds.
"""

import numpy as np

from ...runtime.arrays import Array
from ...runtime.budget import check_time
from ...symbolic.evaluation.period import Period
from ...symbolic.evaluation.pmf_tables import PmfTables
from .chain import checked_decisions
from .policies import StatePolicy

# A discounted infinite horizon is cut off where a period's weight falls to this, or after `MAX_PERIODS`.
NEGLIGIBLE_WEIGHT = 1e-7
MAX_PERIODS = 100_000


def simulate_policy(
    period: Period, policy: StatePolicy, random: np.random.Generator, runs: int, length: int
) -> dict[str, Array]:
    """Return each run's cost, by term. `length` is the number of periods over which a long-run average is taken."""
    start = period.start if policy.start is None else policy.start
    states = np.repeat(start[:, None], runs, axis=1)
    totals = np.zeros((len(period.costs), runs))
    formulas = [*period.following, *period.costs.values()]

    for time, weight in enumerate(_period_weights(period, length).tolist()):
        check_time()
        before_sampling = period.named(states, checked_decisions(period, policy, states, time))
        values = dict(before_sampling)
        for variable in period.random_variables:
            tables = period.tables(variable, before_sampling)
            values[variable.symbol] = _sampled(tables, random.random(runs))
        # Broadcasting against zeros gives a constant formula one entry per run.
        results = np.array(np.broadcast_arrays(*period.at(formulas, values), np.zeros(runs))[:-1])
        totals = totals + weight * results[len(states) :]
        states = np.rint(results[: len(states)])
    return dict(zip(period.costs, totals, strict=True))


def _sampled(tables: PmfTables, uniforms: Array) -> Array:
    """Return each run's value. There is one table for all the runs, or one for each."""
    cdfs = np.cumsum(tables.probabilities, axis=1)
    last = cdfs.shape[1] - 1
    if len(cdfs) == 1:
        return tables.values[0, np.minimum(np.searchsorted(cdfs[0], uniforms), last)]
    indices = (cdfs < uniforms[:, None]).sum(axis=1)
    return tables.values[np.arange(len(cdfs)), np.minimum(indices, last)]


def _period_weights(period: Period, length: int) -> Array:
    """Return the weight of each simulated period in the cost."""
    if not period.process.is_total:
        # The first periods have no weight, so that the starting state matters less.
        warm_up = np.zeros(length // 5)
        return np.append(warm_up, np.full(length, 1 / length))
    horizon = period.periods or min(int(np.log(NEGLIGIBLE_WEIGHT) / np.log(period.discount)) + 1, MAX_PERIODS)
    return period.discount ** np.arange(horizon)
