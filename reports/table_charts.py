"""The charts of a sweep and of a plan."""

import math
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

from ..models.core.fields import members
from ..runtime.tables import show
from ..solvers.sweep import Sweep
from .drawing import LINE, Panel

if TYPE_CHECKING:
    from ..planning.plan import Plan

POLICY_MARKS = {
    "plan, promised": ("o", "#9fd3c1"),
    "plan, achieved": ("o", "#1b9e77"),
    "textbook rule": ("X", "#d95f02"),
    "current min and max": ("s", "#7570b3"),
}
MAX_LEGEND = 10


def sweep_panels(sweep: Sweep) -> Iterator[Panel]:
    rows, (first, *second) = sweep.table.records(), sweep.keys
    numeric = all(isinstance(row[first], int | float) for row in rows)
    groups: dict[str, list[dict[str, Any]]] = {}
    for row in rows:
        groups.setdefault(show({key: row[key] for key in second}), []).append(row)

    def draw(name: str, axes: Any) -> None:
        for label, group in groups.items():
            values = [next(members(row[name])) for row in group]
            places = [row[first] if numeric else show(row[first]) for row in group]
            axes.plot(
                places, [math.nan if value is None else value for value in values], "o-", markersize=3, label=label
            )
        if second and len(groups) <= MAX_LEGEND:
            axes.legend(fontsize="small")
        titles = {"gap_percent": "The heuristic's gap, in percent", "review_intervals": "First review interval"}
        axes.set(title=titles.get(name, name.replace("_", " ").capitalize()), xlabel=first)

    decisions = [name for name in sweep.table.columns if name not in (*sweep.keys, "status", "heuristic_cost", "note")]
    for name in sorted(decisions, key=lambda name: name not in ("cost", "gap_percent")):
        if name in ("cost", "gap_percent") or len({show(row[name]) for row in rows}) > 1:
            yield partial(draw, name)


def plan_panels(plan: "Plan") -> Iterator[Panel]:
    curve = plan.curve

    def draw(axes: Any) -> None:
        assert curve
        marked = [row for row in curve.records() if row.get("policy") in POLICY_MARKS]
        reach = 2.5 * max((row["stock_value"] for row in marked), default=math.inf)
        points = [row for row in curve.records() if not row["policy"]]
        axes.plot(
            [100 * row["fill_rate"] for row in points],
            [row["stock_value"] for row in points],
            color=LINE,
            label="plans at other shortage prices",
        )
        for row in marked:
            marker, colour = POLICY_MARKS[row["policy"]]
            axes.plot(
                100 * row["fill_rate"], row["stock_value"], marker, color=colour, markersize=10, label=row["policy"]
            )
        axes.set_ylim(0, min(reach, axes.get_ylim()[1]) or 1)
        # The decision lies among the marked policies.
        lowest = min((100 * row["fill_rate"] for row in marked), default=0)
        axes.set_xlim(max(lowest - max(100 - lowest, 5) * 0.6, 0), 100)
        axes.yaxis.set_major_formatter("{x:,.0f}")
        axes.legend(fontsize="small")
        axes.set(title=curve.title, xlabel="units served from stock, in percent", ylabel="mean stock value")

    if curve and plan.summary["stock_value"] is not None:
        yield draw
