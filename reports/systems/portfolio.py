"""How a policy of `portfolio` is described and drawn."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from ...models.core.problem import Policy
from ...models.portfolio import Portfolio, figures_of
from ...runtime.tables import Table
from ...solvers.solve import solve
from ..drawing import FAINT, LABELLED, LINE, Panel, Solutions, best_of, label_rows


def sentence(problem: Portfolio, policy: Policy) -> str:
    return f"Run each of the {len(problem.items):,} items by its own policy, which keeps them within the limits."


def breakdown(problem: Portfolio, policy: Policy) -> Table:
    by_item = problem.by_item(policy).items()
    decisions = list(dict.fromkeys(decision for name in problem.items for decision in policy[name]))
    rows = [(name, *map(policy[name].get, decisions), found.cost, *use) for name, (found, use) in by_item]
    return Table("By item", ("item", *decisions, "cost", *(f"{name} used" for name in problem.limits)), tuple(rows))


def limits(solutions: Solutions) -> Iterator[Panel]:
    best = best_of(solutions)
    problem: Any = best.problem

    def use(name: str, policy: Any) -> list[float]:
        return problem.use(name, figures_of(policy, problem.items[name].measure(policy)))

    shared = np.array([use(name, best.policy[name]) for name in problem.items])

    def draw(place: int, limit: str, axes: Any) -> None:
        largest = np.argsort(-abs(shared[:, place]), kind="stable")[:LABELLED]
        names = [list(problem.items)[index] for index in largest]
        alone = [use(name, solve(problem.items[name]).policy)[place] for name in names]
        axes.barh(range(len(names)), alone, 0.8, color=FAINT, alpha=0.5, label="with no limit")
        axes.barh(range(len(names)), shared[largest, place], 0.45, color=LINE, label="under the limits")
        price = best.details.get("shadow_prices", {}).get(limit)
        title = f"{limit}: {shared[:, place].sum():.5g} used" + ("" if price is None else f", shadow price {price:.3g}")
        some = f", the {LABELLED} largest items" if len(shared) > LABELLED else ""
        axes.set(title=title, xlabel=f"use of {limit}{some}")
        label_rows(axes, names)
        axes.legend(fontsize="small")

    for place, limit in enumerate(problem.limits):
        yield partial(draw, place, limit)


CHARTS = {"limits": limits}
