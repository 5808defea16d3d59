"""The optimal base-stock levels of a warehouse and its stores, by enumerating the warehouse's level (Axsäter, 1990).

Given that level, the stores are separate newsvendor problems: store i takes the bᵢ/(bᵢ + hᵢ) quantile of its
outstanding orders, where bᵢ and hᵢ are its backorder and holding costs. The total cost need not be convex in the
warehouse's level, so every level from the largest to the least demand in its lead time is tried. Below that range the
warehouse holds nothing, and a lower level only adds to the variance at the stores.
"""

import math

import numpy as np

from ....models.distribution import Distribution
from ....runtime.budget import check_time
from ...core.answer import Answer, Options


def solve(problem: Distribution, options: Options) -> Answer:
    # The warehouse is the last stage, after all the stores.
    warehouse_holding = problem.cost_coefficients.on_hand[-1]
    holding = problem.cost_coefficients.on_hand[:-1]
    backorder = problem.cost_coefficients.backlog[:-1]
    critical_ratios = backorder / (backorder + holding)
    stores = np.arange(len(backorder))

    best_cost = math.inf
    best_levels = []
    for warehouse_level, pmfs in problem.outstanding_orders(problem.warehouse_demand.start):
        check_time()

        cdfs = np.cumsum(pmfs, axis=1)
        levels = np.minimum((cdfs < critical_ratios[:, None]).sum(axis=1), pmfs.shape[1] - 1)
        # E(S − X)⁺ is the sum of the cdf below S, and E(X − S)⁺ = E(S − X)⁺ − S + E X.
        on_hand = np.cumsum(cdfs, axis=1)[stores, levels] - cdfs[stores, levels]
        backlog = on_hand - levels + pmfs @ np.arange(pmfs.shape[1])

        cost = on_hand @ holding + backlog @ backorder + warehouse_holding * problem.warehouse_stock(warehouse_level)
        if cost <= best_cost:
            best_cost = cost
            best_levels = [*levels.tolist(), warehouse_level]
    return Answer({"base_stock": best_levels}, "optimal")
