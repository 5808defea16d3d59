"""The chart of the serial model."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..drawing import FAINT, LINE, Panel, Solutions, best_of, label_rows


def stages(solutions: Solutions) -> Iterator[Panel]:
    def draw(axes: Any) -> None:
        best = best_of(solutions)
        names, echelon, local = zip(*best.tables()[1].rows, strict=True)
        axes.barh(range(len(names)), echelon, color=FAINT, alpha=0.4, label="echelon")
        axes.barh(range(len(names)), local, left=np.cumsum(local) - local, color=LINE, label="its own part")
        axes.legend(fontsize="small")
        axes.set(title="The base-stock levels", xlabel="units")
        label_rows(axes, list(names))

    yield draw


CHARTS = {"stages": stages}
