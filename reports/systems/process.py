"""The chart of a process: its decisions in the states that it reaches."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from ...models.processes.chain import TooLarge
from ..drawing import Panel, Solutions, best_of, whole_ticks

# States in which less than this share of the time is spent would hide the rest.
RARE, MAX_PANELS = 1e-5, 4


def decisions(solutions: Solutions) -> Iterator[Panel]:
    best = best_of(solutions)
    problem: Any = best.problem
    try:
        found = problem.priced(best.policy)
    except TooLarge:
        return
    across = " + ".join(dict.fromkeys(each.name for each in problem.period.states))

    def draw(row: int, axes: Any) -> None:
        points, places = np.unique([found.states.sum(axis=0), found.decisions[row]], axis=1, return_inverse=True)
        shares = np.bincount(places.ravel(), found.weights) / found.weights.sum()
        shown = shares > RARE
        dots = axes.scatter(*points[:, shown], c=100 * shares[shown], cmap="viridis_r", s=36)
        axes.figure.colorbar(dots, label="percent of the time")
        name = problem.period.decisions[row].label.replace("_", " ")
        axes.set(title=f"The decision: {name}", xlabel=across.replace("_", " "), ylabel=name)
        whole_ticks(axes)
        axes.yaxis.get_major_locator().set_params(integer=True)

    yield from (partial(draw, row) for row in range(min(len(found.decisions), MAX_PANELS)))


CHARTS = {"decisions": decisions}
