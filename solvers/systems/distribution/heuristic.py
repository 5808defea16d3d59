"""Sherbrooke's (1968) METRIC: what a store awaits is Poisson."""

import numpy as np

from ....models.distribution import Distribution
from ...core.answer import Answer, Options


def approximate_best(problem: Distribution, with_variance: bool) -> Answer:
    own = np.arange(problem.warehouse_demand.start, problem.warehouse_demand.stop)
    found = [problem.by_two_moments(part, with_variance) for part in np.array_split(own, len(own) // 200 + 1)]
    levels, costs = map(np.concatenate, zip(*found, strict=True))
    best = int(costs.argmin())
    trace = [
        {"warehouse": int(own[at]), "estimate": float(costs[at])}
        for at in range(max(best - 3, 0), min(best + 4, len(own)))
    ]
    return Answer({"base_stock": [*levels[best].astype(int).tolist(), int(own[best])]}, trace=trace)


def solve(problem: Distribution, options: Options) -> Answer:
    return approximate_best(problem, with_variance=False)
