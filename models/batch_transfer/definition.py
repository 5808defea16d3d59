"""Batch transfer under constant demand.

A run makes `transfers` loads of `transfer_size`, and each load reaches the warehouse when it is
complete. Between arrivals the stock falls at the demand rate. A period is wholly short, mixed or
wholly stocked, and which kinds occur in a cycle gives cases a to d.
"""

from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple

from sympy import (
    Add,
    Eq,
    Function,
    Poly,
    S,
    Sum,
    Symbol,
    cancel,
    collect,
    expand,
    expand_mul,
    factor,
    floor,
    integrate,
    solve,
    summation,
    symbols,
)

from ...symbolic.formulation import Case, Expr, Formulation, Printed, Reformulation
from ..core.symbols import WRITTEN_OUT, demand, load, max_backlog, measures, production_rate, stock_costs, t
from .printed import constant_demand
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

j = Symbol("j", integer=True)
start, finish = symbols("start finish")
transfer_rate, at_plant = measures("transfer_rate at_plant")
drop = demand * period
rise = transfer_size - drop
# The backlog at which the stock only just reaches zero.
HIGHEST_BACKLOG = transfer_size + (transfers - 1) * factor(rise)


class Totals(NamedTuple):
    """Unit-time in stock, unit-time short and units that wait: C1, C2 and C3."""

    stock: Expr
    backlog: Expr
    waiting: Expr


def opening(index: Expr) -> Expr:
    """The level at the start of a period, (1). The first arrival opens period 2."""
    return transfer_size - max_backlog + (index - 2) * rise


def falling(top: Expr, bottom: Expr, kind: str) -> Totals:
    """The totals while the level falls from `top` to `bottom`, (9) to (11)."""
    return Totals(*(total.xreplace({start: top, finish: bottom}) for total in _from_start_to_finish(kind)))


@cache
def _from_start_to_finish(kind: str) -> Totals:
    level, end, empty_at = start - demand * t, (start - finish) / demand, start / demand
    turn = {"short": 0, "mixed": empty_at, "stocked": end}[kind]
    return Totals(integrate(level, (t, 0, turn)), integrate(-level, (t, turn, end)), demand * (end - turn))


def added(term: Expr, first: Expr, last: Expr) -> Expr:
    """The sum over j, a power at a time, which SymPy does far faster than the whole."""
    return sum(weight * _powers_added(power, first, last) for (power,), weight in Poly(term, j).terms())


@cache
def _powers_added(power: int, first: Expr, last: Expr) -> Expr:
    return summation(j**power, (j, first, last))


@cache
def cycle_totals(empty: Expr, short: Expr) -> Totals:
    """(12) to (14), when periods 2 … `empty` are wholly short and the rest up to `short` are mixed."""
    parts = [falling(opening(transfers + 1), -max_backlog, "mixed")]
    for kind, first, last in (
        ("short", 2, empty),
        ("mixed", empty + 1, short),
        ("stocked", short + 1, transfers),
    ):
        one_period = falling(opening(j), opening(j) - drop, kind)
        parts.append(Totals(*(added(total, first, last) for total in one_period)))
    counts = [transfers, last_short, last_empty]
    return Totals(*(collect(expand(sum(totals)), counts, factor) for totals in zip(*parts, strict=True)))


def averages(totals: Totals) -> dict[str, Expr]:
    return {
        "on_hand": totals.stock / cycle,
        "backlog": totals.backlog / cycle,
        "shortage_rate": totals.waiting / cycle,
        "order_rate": 1 / cycle,
    }


def terms() -> dict[str, Expr]:
    """(5), in the averages, the rate of transfers and the mean stock at the plant."""
    stock = stock_costs(WRITTEN_OUT._replace(review_rate=0))
    return {
        "ordering": stock["ordering"],
        "transfer": transfer_cost * transfer_rate,
        "plant_holding": plant_holding_cost * at_plant,
        **{name: stock[name] for name in ("holding", "backorder", "stockout")},
    }


def by_symbol(average: Mapping[str, Expr]) -> dict[Expr, Expr]:
    """The warehouse's averages and the plant's, for a `where`."""
    return {getattr(WRITTEN_OUT, name): S(value) for name, value in average.items()} | plant_figures()


def plant_figures() -> dict[Expr, Expr]:
    in_a_cycle = transfers * integrate(production_rate * t, (t, 0, period))
    return {transfer_rate: transfers / cycle, at_plant: in_a_cycle / cycle}


# The last period that opens at or below zero, and the last that closes there.
PERIOD_COUNTS = {
    last_empty: floor(factor(solve(opening(j), j)[0])),
    last_short: floor(factor(solve(opening(j) - drop, j)[0])),
}

# Is period 2 wholly short? Is period n wholly stocked?
CASES = {"a": (False, True), "b": (True, True), "c": (False, False), "d": (True, False)}


def case_totals(name: str) -> Totals:
    starts_short, ends_stocked = CASES[name]
    return cycle_totals(last_empty if starts_short else 1, last_short if ends_stocked else transfers)


def case_conditions(name: str) -> list[Expr]:
    starts_short, ends_stocked = CASES[name]
    lift = (transfers - 1) * factor(rise)
    return [
        max_backlog >= transfer_size if starts_short else max_backlog <= transfer_size,
        max_backlog <= lift if ends_stocked else max_backlog >= lift,
        transfers >= 1 + starts_short + ends_stocked,
        *([max_backlog <= HIGHEST_BACKLOG] if starts_short and not ends_stocked else []),
    ]


def for_solver(name: str) -> Reformulation:
    """The same totals in a form that a solver can bound; the cubics above cancel, and it cannot.

    Over a cycle the level falls once through each of n strips of height q, stacked `rise` apart. The
    wholly stocked strips add up to a triangle of height `peak`, and the wholly short ones to one of
    height `trough`, each less a small corner. The triangles' averages are convex, and what remains
    depends only on the few strips that cross zero.
    """
    starts_short, ends_stocked = CASES[name]
    short, more_mixed, stocked = symbols("short more_mixed stocked", nonnegative=True, integer=True)
    # The lowest mixed strip's top and the highest one's depth, in units of q.
    top, depth = symbols("top depth", nonnegative=True)
    run, peak, trough = symbols("run peak trough", positive=True)
    peak_average, trough_average = symbols("peak_average trough_average", nonnegative=True)
    gap, q = 1 - load, transfer_size

    def strips(kind: str, high: Expr, count: Expr) -> Totals:
        return Totals(*(added(total, 0, count - 1) for total in falling(q * high, q * (high - 1), kind)))

    stock = strips("mixed", top + j * gap, more_mixed + 1).stock
    _, backlog, waiting = strips("mixed", 1 - depth - j * gap, more_mixed + 1)
    short, stocked = short if starts_short else 0, stocked if ends_stocked else 0
    variables = [run, more_mixed, top, depth]
    constraints = {
        "mixed_strips": Eq(top + depth + more_mixed * gap, 1),
        "all_strips": Eq(transfers, short + more_mixed + 1 + stocked),
        "run": Eq(run, transfers * q),
        "backlog": Eq(max_backlog, q * (depth + (short + more_mixed) * gap)),
    }
    triangles: dict[str, Expr] = dict.fromkeys(("on_hand", "backlog", "shortage_rate", "order_rate"), 0)
    if ends_stocked:
        height = q * (gap * stocked + gap / 2 + S.Half - depth)
        stock += strips("stocked", 1 + gap - depth + j * gap, stocked).stock - height**2 / (2 * gap * demand)
        triangles["on_hand"] = peak_average
        variables += [stocked, peak, peak_average]
        constraints |= {
            "some_stocked": stocked >= 1,
            "depth": depth <= gap,
            "peak_average": peak**2 <= 2 * gap * run * peak_average,
            "peak": Eq(peak, gap * run - max_backlog + q * load / 2),
        }
    if starts_short:
        height = q * (gap * short + gap / 2 + S.Half - top)
        whole = strips("short", top - gap - j * gap, short)
        backlog += whole.backlog - height**2 / (2 * gap * demand)
        waiting += whole.waiting - height / gap
        triangles |= {"backlog": trough_average, "shortage_rate": demand * trough / (gap * run)}
        variables += [short, trough, trough_average]
        constraints |= {
            "some_short": short >= 1,
            "top": top <= gap,
            "trough_average": trough**2 <= 2 * gap * run * trough_average,
            "trough": Eq(trough, max_backlog - q * load / 2),
        }
    rest = averages(Totals(*(cancel(total) for total in (stock, backlog, waiting))))
    average = {key: triangles[key] + rest[key] for key in rest} | {"order_rate": demand / run}
    return Reformulation(variables, {name: expand(value) for name, value in by_symbol(average).items()}, constraints)


def without_backlog() -> Totals:
    return Totals(*(factor(total.subs(max_backlog, 0)) for total in cycle_totals(1, 1)))


@cache
def formulation(backlog: bool) -> Formulation:
    decisions = [transfer_size, transfers, max_backlog]
    plain = by_symbol(averages(without_backlog()))

    def printed() -> list[Printed]:
        return constant_demand({name: case_totals(name) for name in CASES}, Add(*terms().values()).xreplace(plain))

    assumptions = [
        "Demand is constant. A run makes n loads of q at the rate ψ, and each goes to the warehouse once complete.",
        "The cost rate is one cycle's cost over its length nq/λ, (5).",
    ]
    common: dict[str, Any] = {"letters": LETTERS, "printed": printed, "assumptions": assumptions}
    if not backlog:
        charged = {name: term for name, term in terms().items() if term.xreplace(plain) != 0}
        return Formulation(decisions, charged, where=plain, **common)
    assumptions += [
        "A cycle holds C₁ unit-time in stock and C₂ unit-time short, and C₃ units wait. Between arrivals, "
        "periods 2 to m are wholly short, the rest up to k are mixed, and the later ones are wholly stocked.",
        "The first arrival clears the backlog in cases a and c, but not in b and d. Some period is wholly stocked in "
        "cases a and b, but none in c and d.",
    ]
    cases = [
        Case(
            name,
            [rule.func(*map(in_surplus, rule.args)) for rule in case_conditions(name) if rule is not S.true],
            where=dict(zip(TOTALS, map(in_surplus, case_totals(name)), strict=True)),
            reformulation=for_solver(name),
        )
        for name in CASES
    ]
    counts = {
        symbol: floor(expand(count.args[0].subs(demand, production_rate - delta)))
        for symbol, count in PERIOD_COUNTS.items()
    }
    return Formulation(
        decisions,
        terms(),
        cases=cases,
        steps=stock_path,
        where={delta: surplus, load: demand / production_rate, **counts, **by_symbol(averages(Totals(*TOTALS)))},
        **common,
    )


@cache
def in_surplus(expression: Expr) -> Expr:
    """A polynomial in the counts, whose weights have the paper's δ for ψ − λ."""
    flat = expand(expression)
    below = demand if flat.has(1 / demand) else 1
    above = expand(expand_mul(flat * below, deep=False).xreplace({demand: production_rate - delta}))
    return (
        collect(above, [transfers, last_short, last_empty], factor) / below if above.has(max_backlog) else factor(above)
    )


def stock_path() -> dict[str, dict[str, Expr]]:
    level = Function("I")(j)
    path = {
        "surplus rate": Eq(delta, surplus),
        "level at the start of period j, (1)": Eq(level, opening(j).subs(rise, in_surplus(factor(rise)))),
    }
    for kind in ("short", "mixed", "stocked"):
        one_period = zip(("C₁", "C₂", "C₃"), falling(level, level - drop, kind), strict=True)
        path |= {f"a {kind} period adds to {name}": factor(total) for name, total in one_period if total != 0}
    areas = {f"The areas of a cycle, case {name}, (12) to (14)": _areas(name) for name in CASES}
    return {"The stock path, (9) to (11)": path} | areas


def _areas(name: str) -> dict[str, Expr]:
    """Each total as its sums over the periods, before they are worked out."""
    starts_short, ends_stocked = CASES[name]
    level, empty, short = Function("I"), last_empty if starts_short else 1, last_short if ends_stocked else transfers
    periods = [("short", 2, empty)] * starts_short + [("mixed", empty + 1, short)]
    periods += [("stocked", short + 1, transfers)] * ends_stocked
    totals = list(map(factor, falling(level(transfers + 1), -max_backlog, "mixed")))
    for kind, first, last in periods:
        for place, area in enumerate(falling(level(j), level(j) - drop, kind)):
            totals[place] += Sum(factor(area), (j, first, last)) if area != 0 else 0
    labels = ("in stock", "short", "units that wait")
    return {
        label: Eq(symbol, total, evaluate=False) for label, symbol, total in zip(labels, TOTALS, totals, strict=True)
    }


def numeric_code() -> dict[str, Any]:
    return {
        "period_counts": {symbol.name: count for symbol, count in PERIOD_COUNTS.items()},
        "measures": averages(cycle_totals(last_empty, last_short)),
        "plant_figures": {figure.name.removeprefix("_"): value for figure, value in plant_figures().items()},
        "limits": {"highest_backlog": HIGHEST_BACKLOG},
    }
