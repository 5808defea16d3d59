"""A reformulation of batch transfer under constant demand that a global solver can bound tightly.

A run makes n sub-batches of q units at the rate ψ. Demand has the rate λ, and b is the deepest backlog. Salehi
Fathabadi's formulas for the cost are cubics with large terms that cancel, which makes their relaxations weak. This form
is lotwise's own.

Between two transfers the net stock falls, and the pieces of that path can be rearranged into n falls of exactly q
units. The range of one such fall is a *strip*. The lowest strip ends at −b, and each lies `spacing`·q above the one
before, where `spacing` = 1 − λ/ψ. A strip is short (below zero), mixed (across zero) or stocked (above zero). Every
average is a sum of the strips' areas, with levels in units of q and time in units of q/λ.

The paper's four cases differ in the kinds of strip: a has no short one, b has all three kinds, c has only mixed ones,
and d has no stocked one.
"""

from sympy import Eq, Expr, S, Symbol, symbols

from ...symbolic.language.formulation import Reformulation
from ...symbolic.simplifying.rational import expanded
from ..core.symbols import INLINED_AVERAGES, demand, load, max_backlog
from .areas import Totals, add_totals, j, sum_over_j, totals_while_falling
from .symbols import transfer_size, transfers

# The size nq of a run, the distance between strips in units of q, and the number of mixed strips.
run, spacing = symbols("run strip_spacing", positive=True)
mixed = Symbol("mixed_strips", positive=True, integer=True)
# How far a mixed strip reaches above zero and below it, on average.
height, depth = symbols("strip_height strip_depth", nonnegative=True)


def reformulation(starts_short: bool, ends_stocked: bool) -> Reformulation:
    """Return the form for a case, given whether its lowest strip is short and whether its highest is stocked."""
    if starts_short:
        form = _all_three_kinds() if ends_stocked else _no_stocked_strip()
    else:
        form = _no_short_strip() if ends_stocked else _all_mixed()
    where = {spacing: 1 - load, INLINED_AVERAGES.order_rate: demand / run, **form.where}
    constraints = {"run": Eq(run, transfers * transfer_size), **form.constraints}
    return Reformulation([run, *form.variables], where, constraints)


def _no_short_strip() -> Reformulation:
    """Restate case a. Only mixed strips have a backlog, and the mean stock is that plus the mean net stock."""
    totals = _mixed_strips(mixed, 1 - depth)
    backlog = transfer_size * expanded(totals.backlog) / transfers
    waiting_share = expanded(totals.waiting) / transfers
    where = _averages(backlog + _mean_level(), backlog, waiting_share)
    return Reformulation([mixed, depth], where, _extreme_level_constraints(max_backlog, depth))


def _no_stocked_strip() -> Reformulation:
    """Restate case d. Only mixed strips have stock, and the mean backlog is that minus the mean net stock."""
    totals = _mixed_strips(mixed, height)
    on_hand = transfer_size * expanded(totals.stock) / transfers
    served_share = expanded(mixed - totals.waiting) / transfers
    where = _averages(on_hand, on_hand - _mean_level(), 1 - served_share)
    highest_level = transfer_size + spacing * (run - transfer_size) - max_backlog
    return Reformulation([mixed, height], where, _extreme_level_constraints(highest_level, height))


def _all_mixed() -> Reformulation:
    """Restate case c. The stock or the backlog may be far smaller than their difference, so each has its own sum."""
    above = _mixed_strips(transfers, height)
    below = _mixed_strips(transfers, 1 - depth)
    where = _averages(
        transfer_size * expanded(above.stock / transfers),
        transfer_size * expanded(below.backlog / transfers),
        expanded(below.waiting / transfers),
    )
    spread = spacing * (transfers - 1) / 2
    constraints = {
        "one_strip": Eq(height + depth, 1),
        "extreme_level": Eq(max_backlog, transfer_size * (depth + spread)),
        "highest_is_mixed": depth >= spread,
        "lowest_is_mixed": height >= spread,
    }
    return Reformulation([height, depth], where, constraints)


def _all_three_kinds() -> Reformulation:
    """Restate case b, in which the stock is nearly a triangle of height `peak`, and the backlog one of depth `trough`.

    The triangles' averages are convex. The small remainder depends only on where zero cuts the mixed strips: the lowest
    of them reaches spacing·(½ + `height_offset`) above zero, and the highest reaches spacing·(½ + `depth_offset`) below
    it.
    """
    half = S.Half
    peak, trough = symbols("peak trough", positive=True)
    peak_average, trough_average = symbols("peak_average trough_average", nonnegative=True)
    height_offset, depth_offset = symbols("height_offset depth_offset", real=True)
    first_stocked = Symbol("first_stocked", positive=True, integer=True)

    deepest = max_backlog / transfer_size
    lowest_mixed = (deepest - 1) / spacing + half + height_offset
    highest_mixed = deepest / spacing - half - depth_offset
    totals = add_totals(
        _strips("short", 1 - deepest, 0, lowest_mixed - 1),
        _strips("mixed", 1 - deepest, lowest_mixed, highest_mixed),
        _strips("stocked", 1 - deepest, highest_mixed + 1, transfers - 1),
    )

    trough_in_q = deepest - (1 - spacing) / 2
    peak_in_q = spacing * transfers - trough_in_q
    # What the strips have beyond the triangles.
    stock_remainder = expanded(totals.stock - peak_in_q**2 / (2 * spacing))
    backlog_remainder = expanded(totals.backlog - trough_in_q**2 / (2 * spacing))
    waiting_remainder = expanded(totals.waiting - trough_in_q / spacing)
    where = _averages(
        peak_average + transfer_size * stock_remainder / transfers,
        trough_average + transfer_size * backlog_remainder / transfers,
        trough / (spacing * run) + waiting_remainder / transfers,
    )

    constraints = {
        "first_stocked": Eq(max_backlog, transfer_size * spacing * (first_stocked - half + depth_offset)),
        "mixed_strips": Eq(spacing * (mixed + height_offset + depth_offset), 1),
        "trough": Eq(trough, expanded(transfer_size * trough_in_q)),
        "peak": Eq(peak, spacing * run - trough),
        "trough_average": trough**2 <= 2 * spacing * run * trough_average,
        "peak_average": peak**2 <= 2 * spacing * run * peak_average,
    }
    for offset in (height_offset, depth_offset):
        constraints |= {f"least_{offset}": offset >= -half, f"most_{offset}": offset <= half}
    variables = [mixed, first_stocked, height_offset, depth_offset, peak, peak_average, trough, trough_average]
    return Reformulation(variables, where, constraints)


def _strips(kind: str, lowest_top: Expr, first: Expr, last: Expr) -> Totals:
    """Sum the totals of the strips from `first` to `last`, where the upper end of strip 0 is at `lowest_top`."""
    top = lowest_top + j * spacing
    one_strip = Totals(*(total.xreplace({demand: 1}) for total in totals_while_falling(top, top - 1, kind)))
    return sum_over_j(one_strip, first, last)


def _mixed_strips(count: Expr, mean_top: Expr) -> Totals:
    """Sum the totals of `count` mixed strips whose upper ends average `mean_top`.

    In terms of that mean, each area is a square plus a variance, so nothing cancels.
    """
    return _strips("mixed", mean_top - spacing * (count - 1) / 2, 0, count - 1)


def _mean_level() -> Expr:
    """Return the mean net stock, which is linear in q, the run and b."""
    # The formula for a stocked strip counts any area below zero as negative.
    signed_area = _strips("stocked", 1 - max_backlog / transfer_size, 0, transfers - 1).stock
    return expanded(transfer_size * signed_area / transfers).xreplace({transfers: run / transfer_size})


def _extreme_level_constraints(extreme_level: Expr, mean_reach: Expr) -> dict[str, Expr]:
    """Tie the mixed strips to the highest stock or the deepest backlog, which is `extreme_level`.

    On that side of zero the strips reach `mean_reach` on average. The first reaches the extreme level, the last still
    crosses zero, and the one after it does not.
    """
    spread = spacing * (mixed - 1) / 2
    return {
        "extreme_level": Eq(extreme_level, transfer_size * (mean_reach + spread)),
        "last_is_mixed": mean_reach - spread >= 0,
        "next_is_not_mixed": mean_reach - spread <= spacing,
    }


def _averages(on_hand: Expr, backlog: Expr, waiting_share: Expr) -> dict[Expr, Expr]:
    return {
        INLINED_AVERAGES.on_hand: on_hand,
        INLINED_AVERAGES.backlog: backlog,
        INLINED_AVERAGES.shortage_rate: demand * waiting_share,
    }
