"""Systems that are played a period or a cycle at a time, with all replications side by side.

Each takes the problem, the policy, a generator, the number of runs and the periods or cycles in each. It gives every
run's cost terms, and the service figures.
"""

from typing import Any

import numpy as np

from ....models.core.problem import Policy
from ....models.laws.pmf import Array
from ....models.laws.single_period import draws
from ...core.methods import serves

Random = np.random.Generator
Runs = tuple[dict[str, Array], dict[str, float]]


@serves("replicate", "newsvendor")
def newsvendor(problem: Any, policy: Policy, random: Random, runs: int, length: int) -> Runs:
    level, demand = policy["order_up_to"], draws(problem.demand, random, (runs, length))
    sold, bought = np.minimum(demand, level), np.full(demand.shape, level - problem.initial_stock)
    costs = {
        "ordering": problem.order_cost * (bought > 0),
        "purchases": problem.unit_cost * bought,
        "holding": problem.holding_cost * (level - sold),
        "stockout": problem.stockout_cost * (demand - sold),
        "sales": -(problem.selling_price or 0) * sold,
        "salvage": -problem.salvage_value * (level - sold),
    }
    service = {"fill_rate": sold.sum() / (demand.sum() or 1), "cycle_service": (sold == demand).mean()}
    return {name: cost.mean(axis=1) for name, cost in costs.items()}, service


@serves("replicate", "finite-horizon")
def finite_horizon(problem: Any, policy: Policy, random: Random, runs: int, length: int) -> Runs:
    shape = runs, max(length // len(problem.demand), 1)
    net, open_orders, totals = (
        np.full(shape, problem.initial_stock),
        [np.zeros(shape)] * problem.lead_time,
        np.zeros((4, *shape)),
    )
    for law, point, top in zip(problem.demand, policy["reorder_point"], policy["order_up_to"], strict=True):
        position = net + sum(open_orders)
        order = np.zeros(shape) if None in (point, top) else np.maximum(top - position, 0) * (position <= point)
        arriving, *open_orders = *open_orders, order
        net = net + arriving - np.maximum(np.rint(draws(law, random, shape)), 0)
        totals += [order > 0, order, np.maximum(net, 0), np.maximum(-net, 0)]
    orders, bought, left, owed = totals.mean(axis=2)
    costs = {"ordering": problem.order_cost * orders, "purchases": problem.unit_cost * bought}
    costs |= {"holding": problem.holding_cost * left, "backorder": problem.backorder_cost * owed}
    return costs, {"on_hand": left.mean() / len(problem.demand), "backlog": owed.mean() / len(problem.demand)}


@serves("replicate", "lost-sales")
def lost_sales(problem: Any, policy: Policy, random: Random, runs: int, length: int) -> Runs:
    stock, open_orders, totals = np.zeros(runs), [np.zeros(runs)] * problem.lead_time, np.zeros((4, runs))
    warm_up = min(int(20 * (policy["order_up_to"] / problem.demand.mean + problem.lead_time)), 5 * length)
    for period, demand in enumerate(draws(problem.demand, random, (warm_up + length, runs))):
        position = stock + sum(open_orders)
        order = np.minimum(policy["order_up_to"] - position, policy["max_order"]) * (
            position <= policy["reorder_point"]
        )
        arriving, *open_orders = *open_orders, order
        lost, stock = np.maximum(demand - stock - arriving, 0), np.maximum(stock + arriving - demand, 0)
        totals += np.array([order > 0, stock, lost, demand]) * (period >= warm_up)
    orders, left, lost, demand = totals / length
    costs = {
        "ordering": problem.order_cost * orders,
        "holding": problem.holding_cost * left,
        "stockout": problem.stockout_cost * lost,
    }
    return costs, {
        "fill_rate": 1 - lost.sum() / (demand.sum() or 1),
        "on_hand": left.mean(),
        "order_rate": orders.mean(),
    }


@serves("replicate", "unreliable-supply")
def unreliable_supply(problem: Any, policy: Policy, random: Random, runs: int, length: int) -> Runs:
    """The supplier's up and down times are drawn in turn, until one covers the moment that stock runs out."""
    lasts = policy["quantity"] / problem.demand
    clock, waits, going = (
        np.zeros((runs, length)),
        np.zeros((runs, length)),
        np.full((runs, length), problem.disruption_rate > 0),
    )
    while going.any():
        clock[going] += random.exponential(1 / problem.disruption_rate, going.sum())
        going &= clock < lasts
        clock[going] += random.exponential(1 / problem.recovery_rate, going.sum())
        waits[going] = np.maximum(clock[going] - lasts, 0)
        going &= clock < lasts
    idle = waits.mean(axis=1)
    costs = {"ordering": problem.order_cost, "holding": problem.holding_cost * policy["quantity"] / 2 * lasts}
    costs |= {"stockout": problem.stockout_cost * problem.demand * idle}
    return {name: cost / (lasts + idle) for name, cost in costs.items()}, {"fill_rate": lasts / (lasts + idle.mean())}


@serves("replicate", "serial")
def serial(problem: Any, policy: Policy, random: Random, runs: int, length: int) -> Runs:
    """In local terms: what a stage owes is passed down, and adds to what the next one is waiting for."""
    levels, owed, holding = [0, *policy["order_up_to"]], 0, np.zeros((runs, length))
    for at, stage in reversed(list(enumerate(problem.stages))):
        in_transit = draws(problem.demand, random, (runs, length), stage.lead_time)
        net = levels[at + 1] - levels[at] - owed - in_transit
        sender = problem.stages[at + 1].holding_cost if at + 1 < len(problem.stages) else 0
        holding, owed = holding + stage.holding_cost * np.maximum(net, 0) + sender * in_transit, np.maximum(-net, 0)
    backlog = np.mean(owed, axis=1)
    return {"holding": holding.mean(axis=1), "backorder": problem.backorder_cost * backlog}, {"backlog": backlog.mean()}


@serves("replicate", "safety-stock", "safety-stock-network")
def safety_stock(problem: Any, policy: Policy, random: Random, runs: int, length: int) -> Runs:
    """Each customer's surprises are passed up the arcs, and a stage's stock is their spread over the time it covers."""
    names, quoted = [stage.name for stage in problem.stages], policy["service_times"]
    shape = runs, max(min(length, 10_000_000 // (runs * len(names))), 2)
    surprises, holding = [np.zeros(shape) for _ in names], np.zeros(runs)
    for at in reversed(problem.network.order):
        stage, inbound = problem.stages[at], 0
        if stage.demand:
            surprises[at] += problem.factor_of(stage) * (draws(stage.demand, random, shape) - stage.demand.rate)
        for supplier, units in problem.network.suppliers[at].items():
            surprises[supplier] += units * surprises[at]
            inbound = max(inbound, quoted[supplier])
        # A normal variable's mean size is √(2/π) of its sd.
        spread = abs(surprises[at]).mean(axis=1) * np.sqrt(np.pi / 2 * max(inbound + stage.lead_time - quoted[at], 0))
        holding += problem.network.holding_cost[at] * spread
    return {"holding": holding}, {}
