"""How a policy of `serial` is described and drawn."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...models.core.problem import Policy
from ...models.serial import Serial
from ...runtime.tables import Table
from ..drawing import FAINT, LINE, Panel, Solutions, best_of, label_rows


def sentence(problem: Serial, policy: Policy) -> str:
    return "From the customer upstream, keep the echelon positions at {order_up_to}."


def breakdown(problem: Serial, policy: Policy) -> Table:
    local = np.diff(np.minimum.accumulate(policy["order_up_to"][::-1])[::-1], prepend=0).tolist()
    rows = zip((stage.name for stage in problem.stages), policy["order_up_to"], local, strict=True)
    return Table("By stage", ("stage", "echelon_level", "local_level"), tuple(rows))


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
