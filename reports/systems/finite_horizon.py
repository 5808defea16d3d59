"""The chart of the finite-horizon model."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..drawing import ACCENT, FAINT, LINE, Panel, Solutions, best_of, whole_ticks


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
        whole_ticks(axes)

    yield draw


CHARTS = {"levels": levels}
