"""A comparison or a plan as one HTML file that needs no network."""

import base64
import io
import math
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from latex2mathml.converter import convert
from markupsafe import Markup, escape

from ..errors import InputError
from ..files import PathLike, check_output, writing
from ..planning.plan import Plan
from ..solvers.compare import Comparison
from ..solvers.derive import derivation_of
from ..symbolic.typeset import Formula
from ..tables import Table, show
from . import REPORT_SUFFIXES
from .figures import figure_of, panels
from .wording import in_words

LISTED = 20
ITEM_COLUMNS = ("item", "status", "reorder_point", "order_up_to", "fill_rate", "stock_value", "demand_rate", "note")


def report(result: Comparison | Plan, path: PathLike) -> None:
    """Write the report of a comparison or of a plan."""
    target = check_output(path, REPORT_SUFFIXES)
    pages = {Comparison: ("problem.html", _problem), Plan: ("plan.html", _plan)}
    if type(result) not in pages:
        raise InputError(f"cannot report on a {type(result).__name__}; give a comparison or a plan")
    name, content = pages[type(result)]
    environment = Environment(loader=PackageLoader(str(__package__)), autoescape=True, undefined=StrictUndefined)
    environment.filters |= {"cell": _cell, "math": _math}
    page = environment.get_template(name).render(charts=_charts(result), notes=result.notes, **content(result))
    with writing(target) as scratch:
        scratch.write_text(page, encoding="utf-8", errors="replace")


def _charts(result: Comparison | Plan) -> list[tuple[str, str]]:
    """Each panel's title, and its picture as a data address."""
    charts = []
    for panel in panels(result, None):
        figure, picture = figure_of([panel]), io.BytesIO()
        figure.savefig(picture, format="svg")
        address = "data:image/svg+xml;base64," + base64.b64encode(picture.getvalue()).decode()
        charts.append((figure.axes[0].get_title("left"), address))
    return charts


def _cell(value: Any, name: str = "") -> str:
    name = name.replace("_", " ")
    if isinstance(value, bool) or not isinstance(value, int | float):
        return show(value)
    if "fill rate" in name:
        return f"{value:.1%}"
    whole = abs(value) >= 1e4 or value % 1 == 0 or (name == "orders per year" and value >= 100)
    return f"{value + 0.0:,.0f}" if whole else show(value)


def _math(formula: Formula) -> Markup:
    # The converter passes some text through, and a user's own model may name its symbols anything.
    if any(mark in formula.latex.replace(" < ", "").replace(" > ", "") for mark in '<>"') or "href" in formula.latex:
        return Markup("<code>{}</code>").format(escape(formula.text))
    return Markup(convert(formula.latex, display="block"))


def _problem(comparison: Comparison) -> dict[str, Any]:
    best = comparison.best
    given = {
        name: value for name, value in best.problem.to_dict().items() if name not in ("model", "definition", "base")
    }
    return {
        "title": f"{best.model}: the best policy",
        "sentence": in_words(best),
        "tables": [comparison.table(), *best.tables()[1:], *comparison.tables.values()],
        "problem": Table("The problem", ("key", "value"), tuple(given.items())),
        "figures": best.table(),
        "outline": list(derivation_of(best.problem, best).outline()),
    }


def _plan(plan: Plan) -> dict[str, Any]:
    columns = plan.columns
    unplanned = np.flatnonzero(columns["status"] == "not-planned")
    reasons = Table.of(
        f"{len(unplanned):,} items; search the table below for not-planned to see them all",
        [{name: columns[name][row] for name in ("item", "note")} for row in unplanned[:LISTED]],
    )
    return {
        "title": "Reorder plan",
        "summary": plan.summary,
        "tables": plan.tables(),
        "changes": _largest_changes(columns),
        "unplanned": reasons,
        "items": {name.replace("_", " "): _listed(columns[name]) for name in ITEM_COLUMNS},
    }


def _listed(column: np.ndarray) -> list[Any]:
    if column.dtype == object:
        return column.tolist()
    return [None if math.isnan(value) else value for value in column.round(3).tolist()]


def _largest_changes(columns: Any) -> Table:
    """Against today's max where the file has one; otherwise every item's stock is new."""
    has_current = not np.isnan(columns["current_max"]).all()
    change = (np.nan_to_num(columns["order_up_to"]) - np.nan_to_num(columns["current_max"])) * columns["price"]
    change = np.where(columns["status"] == "not-planned", 0, np.nan_to_num(change))
    names = ("item", "status", *(("current_min", "current_max") if has_current else ()), "reorder_point", "order_up_to")
    rows = [
        {name: None if columns[name][row] != columns[name][row] else columns[name][row] for name in names}
        | {"change_in_value_of_max": round(float(change[row]), 2)}
        for row in np.argsort(-abs(change), kind="stable")[:LISTED]
        if change[row]
    ]
    return Table.of("Against today's max" if has_current else "The file has no max, so against no stock", rows)
