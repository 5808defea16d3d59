"""The charts of the models whose policies run over periods, items or stages."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from .problem_charts import FAINT, LINE, Panel, Solutions, best_of, chart_of

ACCENT = "#d95f02"
# More labels than this would cover each other.
LABELLED = 30


def _whole_ticks(axes: Any) -> None:
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))


def _rows(axes: Any, names: list[str]) -> None:
    axes.set(ylim=(len(names) - 0.5, -0.5), yticks=[])
    if len(names) <= LABELLED:
        axes.set_yticks(range(len(names)), [name[:24] for name in names], fontsize="small")


@chart_of("newsvendor")
def demand(solutions: Solutions) -> Iterator[Panel]:
    problem: Any = best_of(solutions).problem
    level, law = best_of(solutions).policy["order_up_to"], problem.law

    def draw(axes: Any) -> None:
        low, high = min(law.least_level(0, 0.998), level), max(law.least_level(0, 0.002), level)
        edges = (
            np.unique(np.floor(np.linspace(low - 1, high + 1, 150))) + 0.5 if law.whole else np.linspace(low, high, 150)
        )
        density = -np.diff([law.tail(edge)[0] for edge in edges]) / np.diff(edges)
        for part, colour, label in ((edges[:-1] < level, LINE, "covered"), (edges[:-1] >= level, ACCENT, "short")):
            axes.stairs(density * part, edges, fill=True, color=colour, alpha=0.75, label=label)
        axes.legend(fontsize="small")
        axes.set(title="Demand and the level", xlabel="demand", ylabel="chance per unit")

    yield draw


@chart_of("lot-sizing", "lot-sizing-capacity")
def lots(solutions: Solutions) -> Iterator[Panel]:
    problem: Any = best_of(solutions).problem
    (made, stock), periods = problem.lots_and_stock(best_of(solutions).policy), np.arange(1, problem.periods + 1)

    def one(axes: Any) -> None:
        axes.bar(periods, made[0], color=LINE, label="lot")
        axes.plot(periods, problem.data.demand[0], "o", color=ACCENT, markersize=4, label="demand")
        axes.step(periods, stock[0], where="mid", color=FAINT, label="closing stock")
        axes.legend(fontsize="small")
        axes.set(title="The lots", xlabel="period", ylabel="units")
        _whole_ticks(axes)

    def many(axes: Any) -> None:
        items, times = made.nonzero()
        axes.scatter(times + 1, items, 5 + 140 * made[items, times] / (made.max() or 1), LINE)
        axes.set(title="The lots", xlabel="period; a dot's area is its lot")
        _rows(axes, problem.names)
        _whole_ticks(axes)

    def load(axes: Any) -> None:
        making = (problem.data.processing_time * made).sum(axis=0)
        axes.bar(periods, making, color=LINE, label="making")
        axes.bar(periods, problem.time_used(made) - making, bottom=making, color=ACCENT, label="set-ups")
        axes.stairs(problem.time, np.arange(problem.periods + 1) + 0.5, baseline=None, color="black", label="capacity")
        axes.legend(fontsize="small", loc="lower right")
        axes.set(title="The time used", xlabel="period", ylabel="time")
        _whole_ticks(axes)

    yield many if len(made) > 1 else one
    if problem.capacity is not None:
        yield load


@chart_of("joint-replenishment")
def orders(solutions: Solutions) -> Iterator[Panel]:
    problem: Any = best_of(solutions).problem
    cycle, multiples = best_of(solutions).policy["cycle"], np.array(best_of(solutions).policy["multiples"])

    def draw(axes: Any) -> None:
        items, counts = np.nonzero(np.arange(min(2 * multiples.max() + 3, 40)) % multiples[:, None] == 0)
        axes.scatter(counts * cycle, items, min(40, 600 / len(multiples)), LINE, marker="s")
        axes.set(title="The orders that each item joins", xlabel="time")
        _rows(axes, [item.name for item in problem.items])

    yield draw


@chart_of("finite-horizon")
def levels(solutions: Solutions) -> Iterator[Panel]:
    problem: Any = best_of(solutions).problem

    def draw(axes: Any) -> None:
        periods = np.arange(1, len(problem.demand) + 1)
        axes.bar(periods, [pmf.mean() for pmf in problem.pmfs], color=FAINT, alpha=0.4, label="mean demand")
        for name, colour in (("order_up_to", LINE), ("reorder_point", ACCENT)):
            values = np.array(best_of(solutions).policy[name], dtype=float)
            axes.plot(periods, values, ".-", color=colour, drawstyle="steps-mid", label=name.replace("_", " "))
        axes.legend(fontsize="small")
        axes.set(title="The levels by period", xlabel="period", ylabel="units")
        _whole_ticks(axes)

    yield draw


@chart_of("serial")
def stages(solutions: Solutions) -> Iterator[Panel]:
    def draw(axes: Any) -> None:
        best = best_of(solutions)
        names, echelon, local = zip(*best.tables()[1].rows, strict=True)
        axes.barh(range(len(names)), echelon, color=FAINT, alpha=0.4, label="echelon")
        axes.barh(range(len(names)), local, left=np.cumsum(local) - local, color=LINE, label="its own part")
        axes.legend(fontsize="small")
        axes.set(title="The base-stock levels", xlabel="units")
        _rows(axes, list(names))

    yield draw


@chart_of("safety-stock", "safety-stock-network")
def network(solutions: Solutions) -> Iterator[Panel]:
    """Suppliers stand to the left of their customers, and near them."""
    best = best_of(solutions)
    problem: Any = best.problem
    suppliers, stock = problem.network.suppliers, np.array(best.details["safety_stock"])
    x, y = np.zeros((2, len(stock)))
    for stage in problem.network.order[::-1]:
        x[list(suppliers[stage])] = np.minimum(x[list(suppliers[stage])], x[stage] - 1)
    for column in np.unique(x):
        members = sorted(
            np.flatnonzero(x == column), key=lambda at: np.mean(y[list(suppliers[at])]) if suppliers[at] else 0.5
        )
        y[members] = (np.arange(len(members)) + 0.5) / len(members)

    def draw(axes: Any) -> None:
        ends = (
            np.array([(up, stage) for stage, above in enumerate(suppliers) for up in above], dtype=int).reshape(-1, 2).T
        )
        axes.plot(x[ends], y[ends], color=FAINT, linewidth=0.6, zorder=1)
        size = min(500, 6000 / len(stock))
        axes.scatter(
            x, y, size * (0.1 + stock / (stock.max() or 1)), np.where(stock > 0, ACCENT, "white"), edgecolors=LINE
        )
        for at, stage in enumerate(problem.stages if len(stock) <= LABELLED else ()):
            label = stage.name[:20] + f"\n{stock[at]:,.0f}" * bool(stock[at])
            axes.annotate(
                label, (x[at], y[at]), (0, -13), textcoords="offset points", ha="center", va="top", fontsize="x-small"
            )
        axes.set(title="The network and its safety stock", xlim=(x.min() - 0.5, 0.5), ylim=(-0.1, 1.05))
        axes.set_axis_off()

    yield draw
