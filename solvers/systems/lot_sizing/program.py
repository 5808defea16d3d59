"""Lot sizing as a MILP that assigns each period's demand to the period that makes it.

This form is much tighter than stock balances with a big M.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ....models.lot_sizing import MAX_PAIRS, LotSizing
from ...backends import backend
from ...backends.rows import linear, total
from ...core.answer import OUT_OF_TIME, Answer, Options, SolverFailure, price
from .open_program import formulate as formulate

SOLVER_ERROR = 5e-9


def assignment_program(problem: LotSizing, due: int | None = None) -> Any:
    """With `due`, only the demand that cannot wait, up to that period, is to be met."""
    data, needs, model = problem.data, problem.data.needs, pyo.ConcreteModel()
    if needs.size * problem.periods > MAX_PAIRS:
        raise SolverFailure(f"a program takes items × periods² up to {MAX_PAIRS:,}")
    if due is not None and due < problem.periods - 1:
        needs[:, due + 1 :], needs[data.may_wait] = 0, 0
    cells = list(np.ndindex(needs.shape))
    model.setup, model.share = pyo.Var(cells, domain=pyo.Binary), pyo.VarList(domain=pyo.UnitInterval)
    model.quantities = pyo.Var(cells if problem.items else range(problem.periods), domain=pyo.NonNegativeReals)
    model.rows, lots = (
        pyo.ConstraintList(),
        np.reshape(np.array(list(model.quantities.values()), dtype=object), needs.shape),
    )
    terms: list[Any] = [(problem.prices.setup.ravel(), list(model.setup.values()))]
    for item, row in enumerate(needs):
        costs = problem.delivered_costs(item)
        useful = np.isfinite(costs) & (row > 0)
        if problem.capacity is None:  # A period is never served for more than its own lot would cost.
            useful &= np.where(useful, costs - costs.diagonal(), 0) * row <= problem.prices.setup[item]
        shares = np.empty(costs.shape, dtype=object)
        for made, used in np.argwhere(useful).tolist():
            shares[made, used] = model.share.add()
            model.rows.add(linear(([1, -1], [shares[made, used], model.setup[item, made]])) <= 0)
        for period, need in enumerate(row):
            model.rows.add(lots[item, period] == linear((row[useful[period]], shares[period, useful[period]])))
            if need:
                model.rows.add(total(shares[useful[:, period], period]) == 1)
        terms.append((costs[useful] * row[useful.nonzero()[1]], shares[useful]))
    for period, time in enumerate(problem.time.tolist()):
        if time < math.inf and (data.processing_time.any() or data.setup_time.any()):
            setups = [model.setup[item, period] for item in range(len(needs))]
            model.rows.add(
                linear((data.processing_time[:, period], lots[:, period]), (data.setup_time[:, period], setups)) <= time
            )
    spare = np.maximum(data.initial_stock - data.demand.cumsum(axis=1), 0)
    model.cost = pyo.Objective(expr=linear(*terms, small_units=True) + float((problem.prices.on_hand * spare).sum()))
    return model


def policy_in(problem: LotSizing, model: Any) -> dict[str, Any]:
    lots, on = (
        np.array([variable.value for variable in family.values()]) for family in (model.quantities, model.setup)
    )
    lots = np.where(on > 0.5, np.maximum(lots, 0), 0).reshape(-1, problem.periods)
    return problem.policy([_cleaned(row, needs) for row, needs in zip(lots, problem.data.needs, strict=True)])


def _cleaned(lots: Any, needs: Any) -> Any:
    """A solver is right only to its tolerance. Where the lots so far all but equal some periods' needs, they do."""
    made, due = np.cumsum([float(f"{lot:.11g}") for lot in lots]), np.append(0, np.cumsum(needs))
    nearest = due[abs(made[:, None] - due).argmin(axis=1)]
    made = np.where(abs(made - nearest) <= SOLVER_ERROR * due[-1], nearest, made)
    return np.diff(made, prepend=0)


def solve(problem: LotSizing, options: Options, start: Answer | None) -> Answer:
    model = assignment_program(problem)
    if start and start.policy:
        for setup, lot in zip(model.setup.values(), np.ravel(start.policy["quantities"]).tolist(), strict=True):
            setup.value = int(lot > 0)
    outcome = backend.run(model, options, linear=True, warm=start is not None)
    if outcome.bound == math.inf:
        anything = replace(options, gap=4.0)
        fails = (
            due
            for due in range(problem.periods)
            if backend.run(assignment_program(problem, due), anything, linear=True).bound == math.inf
        )
        raise problem.short_of_time(next(fails, problem.periods - 1), " once set-ups are counted")
    if not outcome.found:
        raise SolverFailure("the solver found no plan within the time limit")
    if price(problem, policy_in(problem, model)) == math.inf:
        # Some solvers hand back only eight digits. Their set-ups stand, and the lots are worked out again.
        for setup in model.setup.values():
            setup.fix(round(setup.value))
        backend.run(model, replace(options, solver="highs"), linear=True)
    notes = () if outcome.finished else (OUT_OF_TIME,)
    return Answer(policy_in(problem, model), "optimal", outcome.bound, notes)
