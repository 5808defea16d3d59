"""Any result as a Matplotlib figure, or as a file."""

import io
import math
from collections.abc import Sequence
from functools import singledispatch
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..errors import InputError, suggestion
from ..planning.plan import Plan
from ..runtime.files import PathLike, check_output, writing
from ..solvers.compare import Comparison
from ..solvers.core.solution import Solution
from ..solvers.sensitivity import Sensitivity
from ..solvers.sweep import Sweep
from . import PLOT_SUFFIXES
from .drawing import Panel, Solutions
from .problem_charts import charts_for
from .table_charts import plan_panels, sweep_panels, tornado

STYLE: Any = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.titlelocation": "left",
    "axes.formatter.useoffset": False,
    "grid.alpha": 0.25,
    # A dollar sign in a user's key is text, not mathematics.
    "text.parse_math": False,
}


def plot(
    result: Solution | Comparison | Sweep | Sensitivity | Plan,
    path: PathLike | None = None,
    *,
    chart: str | None = None,
    ax: Any = None,
) -> Figure:
    """Draw every chart that suits a result, or only the one named, and save it if `path` is given.

    A problem's charts are "path", "cost", and those of its own model. `ax` is Matplotlib axes of your own to draw on:
    one for each panel, or a single one for the first. In a notebook the figure shows by itself.

    >>> solution = lotwise.solve(lotwise.load("examples/newsvendor.toml"))
    >>> [axes.get_title("left") for axes in lotwise.plot(solution, "newsvendor.png").axes]
    ['Cost against order up to', 'Demand and the level']
    """
    target = None if path is None else check_output(path, PLOT_SUFFIXES)
    drawn = panels(result, chart)
    if not drawn:
        raise InputError("there is nothing to draw: the answer is not to stock, or the plan was made without its curve")
    figure = figure_of(drawn) if ax is None else _drawn_on(ax, drawn)
    if target:
        with writing(target) as scratch:
            figure.savefig(scratch, dpi=120)
    return figure


class ShownFigure(Figure):
    """A notebook shows a plain figure only once pyplot has been used."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


def _drawn_on(ax: Any, drawn: Sequence[Panel]) -> Figure:
    given = np.ravel(np.array(ax, dtype=object)).tolist()
    if not given or not all(isinstance(axes, Axes) for axes in given):
        raise InputError("ax: must be Matplotlib axes, or a list of them")
    with matplotlib.rc_context(STYLE):
        for panel, axes in zip(drawn, given, strict=False):
            panel(axes)
    return given[0].figure.figure


def figure_of(drawn: Sequence[Panel]) -> Figure:
    columns = min(len(drawn), 2 if len(drawn) == 4 else 3)
    rows = math.ceil(len(drawn) / columns)
    with matplotlib.rc_context(STYLE):
        figure = ShownFigure(figsize=(5.2 * columns, 3.7 * rows), layout="constrained")
        for index, panel in enumerate(drawn, 1):
            panel(figure.add_subplot(rows, columns, index))
    return figure


@singledispatch
def panels(result: Any, chart: str | None) -> list[Panel]:
    raise InputError(f"cannot draw a {type(result).__name__}; give a solution, comparison, sweep or plan")


@panels.register
def _(result: Solution, chart: str | None) -> list[Panel]:
    return _problem_panels({result.method: result}, chart)


@panels.register
def _(result: Comparison, chart: str | None) -> list[Panel]:
    return _problem_panels(dict(sorted(result.solutions.items(), key=lambda entry: entry[1] is not result.best)), chart)


@panels.register
def _(result: Sweep, chart: str | None) -> list[Panel]:
    return list(sweep_panels(result))


@panels.register
def _(result: Sensitivity, chart: str | None) -> list[Panel]:
    return list(tornado(result))


@panels.register
def _(result: Plan, chart: str | None) -> list[Panel]:
    return list(plan_panels(result))


def _problem_panels(solutions: Solutions, chart: str | None) -> list[Panel]:
    charts = charts_for(next(iter(solutions.values())))
    if chart and charts and chart not in charts:
        raise InputError(f"chart: '{chart}' is not a chart of this model; {suggestion(chart, charts)}")
    return [panel for name, draw in charts.items() if chart in (None, name) for panel in draw(solutions)]
