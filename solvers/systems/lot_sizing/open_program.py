"""Lot sizing as a program for a user to build on: any lot may serve any period, or be left over at the end."""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ....errors import InputError
from ....models.lot_sizing import MAX_PAIRS, LotSizing
from ...backends.rows import linear, total
from ...core.answer import Answer, price
from ...core.origin import ROOM, Origin, handed_over, name_all

# A lot may leave over at most this many times its item's whole demand. More would be too big an M.
MOST_LEFT = 100


def formulate(problem: LotSizing, start: Answer | None, case: str | None) -> Any:
    if case:
        problem.stated.case(case)  # It says that there are none.
    data, prices, needs = problem.data, problem.prices, problem.data.needs
    if needs.size * problem.periods > MAX_PAIRS:
        raise InputError(f"a program takes items × periods² up to {MAX_PAIRS:,}")
    ceiling = ROOM * price(problem, start.policy if start else None)
    cells, model = list(np.ndindex(needs.shape)), pyo.ConcreteModel(name="lotwise")
    labels = cells if problem.items else range(problem.periods)
    model.setup, model.share = pyo.Var(cells, domain=pyo.Binary), pyo.VarList(domain=pyo.UnitInterval)
    model.quantities, model.stock, model.backlog = (pyo.Var(labels, domain=pyo.NonNegativeReals) for _ in range(3))
    model.left_over = pyo.Var(cells, domain=pyo.NonNegativeReals)
    model.rows, model.balance, model.demand_met = pyo.ConstraintList(), pyo.Constraint(labels), pyo.Constraint(labels)
    lots, stock, backlog, setups, left = (
        np.array(list(family.values()), dtype=object).reshape(needs.shape)
        for family in (model.quantities, model.stock, model.backlog, model.setup, model.left_over)
    )
    unit_left = prices.lot + np.cumsum(prices.on_hand[:, ::-1], axis=1)[:, ::-1]
    with np.errstate(divide="ignore", invalid="ignore"):
        most_left = np.fmin(ceiling / unit_left, MOST_LEFT * data.demand.sum(axis=1, keepdims=True))
    for item, row in enumerate(needs):
        possible = np.isfinite(problem.delivered_costs(item)) & (row > 0)
        shares = np.empty(possible.shape, dtype=object)
        for made, used in np.argwhere(possible).tolist():
            shares[made, used] = model.share.add()
            model.rows.add(linear(([1, -1], [shares[made, used], setups[item, made]])) <= 0)
        before, owed = float(data.initial_stock[item, 0]), 0
        for period, need in enumerate(row.tolist()):
            label, later = (item, period) if problem.items else period, np.arange(len(row)) > period
            made_here = linear((row[possible[period]], shares[period, possible[period]]))
            model.rows.add(lots[item, period] == made_here + left[item, period])
            model.rows.add(left[item, period] <= float(most_left[item, period]) * setups[item, period])
            if need:
                model.demand_met[label] = total(shares[possible[:, period], period]) == 1
            net = before + lots[item, period] - float(data.demand[item, period])
            before = stock[item, period] - backlog[item, period]
            model.balance[label] = before == net
            # The backlog is what later lots make for this period and the earlier ones.
            earlier = possible[period] & (np.arange(len(row)) < period)
            falls_behind = need * total(shares[possible[:, period] & later, period])
            model.rows.add(
                backlog[item, period] == owed + falls_behind - linear((row[earlier], shares[period, earlier]))
            )
            owed = backlog[item, period]
    model.capacity = pyo.Constraint(range(problem.periods))
    for period, time in enumerate(problem.time.tolist()):
        if time < math.inf and (data.processing_time.any() or data.setup_time.any()):
            used = (data.processing_time[:, period], lots[:, period]), (data.setup_time[:, period], setups[:, period])
            model.capacity[period] = linear(*used) <= time
    figures = {"setup": setups, "lot": lots, "on_hand": stock, "backlog": backlog}
    terms = {name: pyo.quicksum(cost.ravel()) for name, cost in problem.terms_at(figures).items()}
    name_all(model, terms)
    model.cost = pyo.Objective(expr=sum(terms.values()))
    return handed_over(model, Origin(problem, ceiling))
