"""Batch transfer under constant demand.

A run makes `transfers` loads of `transfer_size`, and each load reaches the warehouse when it is
complete. Between arrivals the stock falls at the demand rate. A period is wholly short, mixed or
wholly stocked, and which kinds occur in a cycle gives cases a to d.
"""

from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple

from sympy import Add, Eq, Function, S, Sum, Symbol, expand, factor, floor, symbols

from ...symbolic.formulation import Case, Expr, Formulation, Printed, Reformulation
from ...symbolic.polynomials import collected, expanded, integral, root, summed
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
# The variables that the cases' forms for a solver share, and the share of a load by which the stock gains.
run, gap = symbols("run gap", positive=True)
mixed = Symbol("mixed", positive=True, integer=True)
# How far the middle of the mixed strips reaches above zero and below it, in units of q.
height, depth = symbols("height depth", nonnegative=True)
drop = demand * period
rise = transfer_size - drop
# The backlog at which the stock only just reaches zero.
HIGHEST_BACKLOG = transfer_size + (transfers - 1) * factor(rise)
COUNTS = (transfers, last_short, last_empty)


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
    totals = integral(level, t, 0, turn), integral(-level, t, turn, end), demand * (end - turn)
    return Totals(*map(expanded, totals))


def added(one: Totals, first: Expr, last: Expr) -> Totals:
    """Each total summed over j."""
    return Totals(*(summed(total, j, first, last) for total in one))


def together(*parts: Totals) -> Totals:
    return Totals(*(Add(*totals) for totals in zip(*parts, strict=True)))


@cache
def cycle_totals(empty: Expr, short: Expr) -> Totals:
    """(12) to (14), when periods 2 … `empty` are wholly short and the rest up to `short` are mixed."""
    parts = [falling(opening(transfers + 1), -max_backlog, "mixed")]
    for kind, first, last in (
        ("short", 2, empty),
        ("mixed", empty + 1, short),
        ("stocked", short + 1, transfers),
    ):
        parts.append(added(falling(opening(j), opening(j) - drop, kind), first, last))
    return together(*parts)


def by_counts(totals: Totals) -> Totals:
    """Each total as a polynomial in the counts, with its coefficients factored."""
    return Totals(*(collected(total, COUNTS, factor) for total in totals))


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
    in_a_cycle = transfers * integral(production_rate * t, t, 0, period)
    return {transfer_rate: transfers / cycle, at_plant: in_a_cycle / cycle}


# The last period that opens at or below zero, and the last that closes there.
PERIOD_COUNTS = {
    last_empty: floor(factor(root(opening(j), j))),
    last_short: floor(factor(root(opening(j) - drop, j))),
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
    """The same averages in a form that a solver can bound; the cubics above cancel, and it cannot.

    Over a cycle the level falls once through each of n strips of height q, which are stacked `gap` times q apart.
    Like a period, a strip is wholly short, mixed or wholly stocked.
    """
    form = {"a": _never_wholly_short, "b": _with_every_kind, "c": _all_mixed, "d": _never_wholly_stocked}[name]()
    where = {gap: 1 - load, **plant_figures(), WRITTEN_OUT.order_rate: demand / run, **form.where}
    return Reformulation([run, *form.variables], where, {"run": Eq(run, transfers * transfer_size), **form.constraints})


def _strips(kind: str, lowest_top: Expr, first: Expr, last: Expr) -> Totals:
    """The totals of some strips, which count from 0 upward. Levels are in units of q, and time in units of q/λ."""
    top = lowest_top + j * gap
    one_strip = Totals(*(total.xreplace({demand: 1}) for total in falling(top, top - 1, kind)))
    return added(one_strip, first, last)


def _mixed_strips(count: Expr, middle_top: Expr) -> Totals:
    """Measured from the middle of the strips, their totals have no terms that cancel."""
    return _strips("mixed", middle_top - gap * (count - 1) / 2, 0, count - 1)


def _mean_level() -> Expr:
    """The mean stock less the mean backlog. It is linear in q, the run and b."""
    signed_area = _strips("stocked", 1 - max_backlog / transfer_size, 0, transfers - 1).stock
    return expanded(transfer_size * signed_area / transfers).xreplace({transfers: run / transfer_size})


def _warehouse(on_hand: Expr, backlog: Expr, waiting_share: Expr) -> dict[Expr, Expr]:
    return {
        WRITTEN_OUT.on_hand: on_hand,
        WRITTEN_OUT.backlog: backlog,
        WRITTEN_OUT.shortage_rate: demand * waiting_share,
    }


def _only_mixed_cross_zero(middle: Expr, extreme: Expr) -> dict[str, Expr]:
    """The mixed strips reach `extreme` from zero, and their middle reaches `middle` times q. No other gets as far."""
    spread = gap * (mixed - 1) / 2
    return {
        "extreme_level": Eq(extreme, transfer_size * (middle + spread)),
        "last_crosses": middle - spread >= 0,
        "next_does_not": middle - spread <= gap,
    }


def _never_wholly_short() -> Reformulation:
    """Only the mixed strips hold a backlog, and the stock is that plus the mean level."""
    totals = _mixed_strips(mixed, 1 - depth)
    backlog = transfer_size * expanded(totals.backlog) / transfers
    where = _warehouse(backlog + _mean_level(), backlog, expanded(totals.waiting) / transfers)
    return Reformulation([mixed, depth], where, _only_mixed_cross_zero(depth, max_backlog))


def _never_wholly_stocked() -> Reformulation:
    """Only the mixed strips hold stock, and the backlog is that less the mean level."""
    totals = _mixed_strips(mixed, height)
    on_hand = transfer_size * expanded(totals.stock) / transfers
    served = expanded(mixed - totals.waiting) / transfers
    highest = transfer_size + gap * (run - transfer_size) - max_backlog
    where = _warehouse(on_hand, on_hand - _mean_level(), 1 - served)
    return Reformulation([mixed, height], where, _only_mixed_cross_zero(height, highest))


def _all_mixed() -> Reformulation:
    stock = _mixed_strips(transfers, height).stock
    _, backlog, waiting = _mixed_strips(transfers, 1 - depth)
    stock, backlog, waiting = (expanded(total / transfers) for total in (stock, backlog, waiting))
    spread = gap * (transfers - 1) / 2
    constraints = {
        "middle_strip": Eq(height + depth, 1),
        "extreme_level": Eq(max_backlog, transfer_size * (depth + spread)),
        "highest_crosses": depth >= spread,
        "lowest_crosses": height >= spread,
    }
    where = _warehouse(transfer_size * stock, transfer_size * backlog, waiting)
    return Reformulation([height, depth], where, constraints)


def _with_every_kind() -> Reformulation:
    """The stock is nearly a triangle of height `peak`, and the backlog one of height `trough`.

    The triangles' averages are convex. The little that remains depends only on where zero cuts the mixed strips: the
    lowest one's top and the highest one's depth are `gap` times a half plus an offset.
    """
    q, half = transfer_size, S.Half
    peak, trough = symbols("peak trough", positive=True)
    peak_average, trough_average = symbols("peak_average trough_average", nonnegative=True)
    top_offset, depth_offset = symbols("top_offset depth_offset", real=True)
    first_stocked = Symbol("first_stocked", positive=True, integer=True)
    deepest = max_backlog / q
    lowest_mixed = (deepest - 1) / gap + half + top_offset
    highest_mixed = deepest / gap - half - depth_offset
    totals = together(
        _strips("short", 1 - deepest, 0, lowest_mixed - 1),
        _strips("mixed", 1 - deepest, lowest_mixed, highest_mixed),
        _strips("stocked", 1 - deepest, highest_mixed + 1, transfers - 1),
    )
    below = deepest - (1 - gap) / 2
    above = gap * transfers - below
    where = _warehouse(
        peak_average + q * expanded(totals.stock - above**2 / (2 * gap)) / transfers,
        trough_average + q * expanded(totals.backlog - below**2 / (2 * gap)) / transfers,
        trough / (gap * run) + expanded(totals.waiting - below / gap) / transfers,
    )
    constraints = {
        "first_stocked": Eq(max_backlog, q * gap * (first_stocked - half + depth_offset)),
        "mixed_strips": Eq(gap * (mixed + top_offset + depth_offset), 1),
        "trough": Eq(trough, expanded(q * below)),
        "peak": Eq(peak, gap * run - trough),
        "trough_average": trough**2 <= 2 * gap * run * trough_average,
        "peak_average": peak**2 <= 2 * gap * run * peak_average,
    }
    for offset in (top_offset, depth_offset):
        constraints |= {f"least_{offset}": offset >= -half, f"most_{offset}": offset <= half}
    variables = [mixed, first_stocked, top_offset, depth_offset, peak, peak_average, trough, trough_average]
    return Reformulation(variables, where, constraints)


def without_backlog() -> dict[Expr, Expr]:
    totals = Totals(*(factor(expanded(total.xreplace({max_backlog: 0}))) for total in cycle_totals(1, 1)))
    return by_symbol(averages(totals))


@cache
def formulation(backlog: bool) -> Formulation:
    decisions = [transfer_size, transfers, max_backlog]

    def printed() -> list[Printed]:
        totals = {name: by_counts(case_totals(name)) for name in CASES}
        return constant_demand(totals, Add(*terms().values()).xreplace(without_backlog()))

    assumptions = [
        "Demand is constant. A run makes n loads of q at the rate ψ, and each goes to the warehouse once complete.",
        "The cost rate is one cycle's cost over its length nq/λ, (5).",
    ]
    common: dict[str, Any] = {"letters": LETTERS, "printed": printed, "assumptions": assumptions}
    if not backlog:
        plain = without_backlog()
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
            where=dict(zip(TOTALS, map(total_in_surplus, case_totals(name)), strict=True)),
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
    """Factored, with the paper's δ for ψ − λ."""
    return factor(expanded(expression.xreplace({demand: production_rate - delta})))


def total_in_surplus(total: Expr) -> Expr:
    """A polynomial in the counts, whose coefficients are in δ. An area keeps its divisor λ."""
    below = demand if total.has(1 / demand) else 1
    return collected(total * below, COUNTS, in_surplus) / below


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
        "measures": averages(by_counts(cycle_totals(last_empty, last_short))),
        "plant_figures": {figure.name.removeprefix("_"): value for figure, value in plant_figures().items()},
        "limits": {"highest_backlog": HIGHEST_BACKLOG},
    }
