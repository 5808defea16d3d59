"""The SymPy definition of batch transfer under constant demand.

A run makes n = `transfers` sub-batches of q = `transfer_size` at the rate ψ, and each reaches the warehouse when it is
complete. Between arrivals the net stock falls at the demand rate λ, down to −b = −`max_backlog` once in a cycle. The
time in which sub-batch j is made is period j. A period is *short* if it has no stock at any time, *stocked* if it has
no backlog at any time, and otherwise *mixed*. Which kinds occur in a cycle gives the cases a to d.

The cost rate is the cost of a cycle over its length nq/λ. Equation numbers are those of Salehi Fathabadi, "Batch
Transferring in Production-Inventory Systems", but each formula is derived here from the stock path.
"""

from collections.abc import Mapping
from functools import cache
from typing import Any

from sympy import Add, Eq, Expr, Function, S, Sum, expand, floor

from ...symbolic.language.formulation import Case, Formulation, Printed
from ...symbolic.simplifying.polynomials import collected, integral, root
from ...symbolic.simplifying.rational import factored
from ..core.symbols import INLINED_AVERAGES, demand, hidden_symbols, load, max_backlog, production_rate, stock_costs, t
from .areas import Totals, add_totals, j, sum_over_j, totals_while_falling
from .printed import constant_demand
from .strips import reformulation
from .symbols import (
    LETTERS,
    TOTALS,
    cycle,
    delta,
    last_empty,
    last_short,
    period,
    plant_holding_cost,
    surplus,
    transfer_cost,
    transfer_size,
    transfers,
)

# The number of transfers per unit time, and the mean stock at the plant.
transfer_rate, at_plant = hidden_symbols("transfer_rate at_plant")
period_demand = demand * period
net_rise = transfer_size - period_demand

# The largest backlog that one run can clear.
HIGHEST_BACKLOG = transfer_size + (transfers - 1) * factored(net_rise)
COUNTS = (transfers, last_short, last_empty)
# Each case says whether period 2 is short, and whether period n is stocked.
CASES = {"a": (False, True), "b": (True, True), "c": (False, False), "d": (True, False)}


def opening_level(index: Expr) -> Expr:
    """Return the net stock at the start of a period, (1). The first transfer arrives at the start of period 2."""
    return transfer_size - max_backlog + (index - 2) * net_rise


# The last period that starts at or below zero, and the last that ends there.
PERIOD_COUNTS = {
    last_empty: floor(factored(root(opening_level(j), j))),
    last_short: floor(factored(root(opening_level(j) - period_demand, j))),
}


@cache
def cycle_totals(m: Expr, k: Expr) -> Totals:
    """Return (12) to (14), if periods 2 to m are short, the rest up to k are mixed, and the later ones are stocked."""
    after_last_transfer = totals_while_falling(opening_level(transfers + 1), -max_backlog, "mixed")
    parts = [after_last_transfer]
    for kind, first, last in (("short", 2, m), ("mixed", m + 1, k), ("stocked", k + 1, transfers)):
        one_period = totals_while_falling(opening_level(j), opening_level(j) - period_demand, kind)
        parts.append(sum_over_j(one_period, first, last))
    return add_totals(*parts)


def as_polynomials(totals: Totals) -> Totals:
    """Write each total as a polynomial in n, k and m, with factored coefficients."""
    return Totals(*(collected(total, COUNTS, factored) for total in totals))


def averages(totals: Totals) -> dict[str, Expr]:
    """Return the warehouse's performance measures, which are a cycle's totals over its length."""
    return {
        "on_hand": totals.stock / cycle,
        "backlog": totals.backlog / cycle,
        "shortage_rate": totals.waiting / cycle,
        "order_rate": 1 / cycle,
    }


def terms() -> dict[str, Expr]:
    """Return the cost terms of (5), each as a coefficient times a performance measure."""
    warehouse = stock_costs(INLINED_AVERAGES._replace(review_rate=0))
    return {
        "ordering": warehouse["ordering"],
        "transfer": transfer_cost * transfer_rate,
        "plant_holding": plant_holding_cost * at_plant,
        **{name: warehouse[name] for name in ("holding", "backorder", "stockout")},
    }


def measures_by_symbol(warehouse: Mapping[str, Expr]) -> dict[Expr, Expr]:
    """Return the warehouse's measures and the plant's, keyed by their symbols for a formulation's `where`."""
    return {getattr(INLINED_AVERAGES, name): S(value) for name, value in warehouse.items()} | plant_measures()


def plant_measures() -> dict[Expr, Expr]:
    plant_stock_per_cycle = transfers * integral(production_rate * t, t, 0, period)
    return {transfer_rate: transfers / cycle, at_plant: plant_stock_per_cycle / cycle}


def case_totals(name: str) -> Totals:
    starts_short, ends_stocked = CASES[name]
    return cycle_totals(last_empty if starts_short else 1, last_short if ends_stocked else transfers)


def case_conditions(name: str) -> list[Expr]:
    starts_short, ends_stocked = CASES[name]
    total_rise = (transfers - 1) * factored(net_rise)
    conditions = [
        max_backlog >= transfer_size if starts_short else max_backlog <= transfer_size,
        max_backlog <= total_rise if ends_stocked else max_backlog >= total_rise,
        transfers >= 1 + starts_short + ends_stocked,
    ]
    if starts_short and not ends_stocked:  # In the other cases this follows from the conditions above.
        conditions.append(max_backlog <= HIGHEST_BACKLOG)
    return conditions


def measures_without_backlog() -> dict[Expr, Expr]:
    totals = Totals(*(factored(total.xreplace({max_backlog: 0})) for total in cycle_totals(1, 1)))
    return measures_by_symbol(averages(totals))


def printed() -> list[Printed]:
    totals = {name: as_polynomials(case_totals(name)) for name in CASES}
    return constant_demand(totals, Add(*terms().values()).xreplace(measures_without_backlog()))


@cache
def formulation(may_wait: bool) -> Formulation:
    """Return the definition: with the cases a to d if demand may be backordered, and otherwise with b = 0."""
    decisions = [transfer_size, transfers, max_backlog]
    assumptions = [
        "Demand is constant. A run makes n sub-batches of q units at the rate ψ, and each is transferred to the "
        "warehouse once it is complete.",
        "The cost rate is the cost of one cycle over its length nq/λ, (5).",
    ]
    if not may_wait:
        measures = measures_without_backlog()
        costs = {name: term for name, term in terms().items() if term.xreplace(measures) != 0}
        return Formulation(decisions, costs, where=measures, letters=LETTERS, printed=printed, assumptions=assumptions)

    assumptions += [
        "Over a cycle, C₁ is the time integral of the stock, C₂ is that of the backlog, and C₃ units are backordered. "
        "Of the periods between transfers, 2 to m are short (they never have stock), the rest up to k are mixed, and "
        "the later ones are stocked (they never have a backlog).",
        "The first transfer clears the backlog in cases a and c, but not in b and d. Some period is stocked in "
        "cases a and b, but none in c and d.",
    ]
    cases = [_case(name) for name in CASES]
    where = {delta: surplus, load: demand / production_rate}
    for symbol, count in PERIOD_COUNTS.items():
        where[symbol] = floor(expand(count.args[0].subs(demand, production_rate - delta)))
    where |= measures_by_symbol(averages(Totals(*TOTALS)))
    return Formulation(
        decisions,
        terms(),
        cases=cases,
        steps=derivation_steps,
        where=where,
        letters=LETTERS,
        printed=printed,
        assumptions=assumptions,
    )


def _case(name: str) -> Case:
    conditions = []
    for condition in case_conditions(name):
        if condition is not S.true:
            conditions.append(condition.func(*map(in_delta, condition.args)))
    totals = dict(zip(TOTALS, map(total_in_delta, case_totals(name)), strict=True))
    return Case(name, conditions, where=totals, reformulation=reformulation(*CASES[name]))


@cache
def in_delta(expression: Expr) -> Expr:
    """Factor an expression, with the paper's δ in place of ψ − λ."""
    return factored(expression.xreplace({demand: production_rate - delta}))


def total_in_delta(total: Expr) -> Expr:
    """Write a total as a polynomial in n, k and m, with coefficients in δ. An area keeps its divisor λ."""
    divisor = demand if total.has(1 / demand) else 1
    return collected(total * divisor, COUNTS, in_delta) / divisor


def derivation_steps() -> dict[str, dict[str, Expr]]:
    """Return the steps that `derive` shows: the stock path, and then the areas of a cycle in each case."""
    level = Function("I")(j)
    opening = opening_level(j).subs(net_rise, in_delta(net_rise))
    path = {"surplus rate": Eq(delta, surplus), "level at the start of period j, (1)": Eq(level, opening)}
    for kind in ("short", "mixed", "stocked"):
        for name, total in zip(
            ("C₁", "C₂", "C₃"), totals_while_falling(level, level - period_demand, kind), strict=True
        ):
            if total != 0:
                path[f"a {kind} period adds to {name}"] = factored(total)

    areas = {f"The areas of a cycle, case {name}, (12) to (14)": _totals_as_sums(name) for name in CASES}
    return {"The stock path, (9) to (11)": path} | areas


def _totals_as_sums(name: str) -> dict[str, Expr]:
    """Return an equation for each total of a case, with the sums over periods left unevaluated."""
    starts_short, ends_stocked = CASES[name]
    m = last_empty if starts_short else 1
    k = last_short if ends_stocked else transfers
    periods = [("mixed", m + 1, k)]
    if starts_short:
        periods.insert(0, ("short", 2, m))
    if ends_stocked:
        periods.append(("stocked", k + 1, transfers))

    level = Function("I")
    totals = list(map(factored, totals_while_falling(level(transfers + 1), -max_backlog, "mixed")))
    for kind, first, last in periods:
        for index, area in enumerate(totals_while_falling(level(j), level(j) - period_demand, kind)):
            if area != 0:
                totals[index] += Sum(factored(area), (j, first, last))

    labels = ("in stock", "short", "units that wait")
    return {
        label: Eq(symbol, total, evaluate=False) for label, symbol, total in zip(labels, TOTALS, totals, strict=True)
    }


def numeric_code() -> dict[str, Any]:
    """Return the formulas that become functions of `generated/batch_transfer.py`."""
    return {
        "period_counts": {symbol.name: count for symbol, count in PERIOD_COUNTS.items()},
        "measures": averages(as_polynomials(cycle_totals(last_empty, last_short))),
        "plant_measures": {symbol.name.removeprefix("_"): value for symbol, value in plant_measures().items()},
        "limits": {"highest_backlog": HIGHEST_BACKLOG},
    }
