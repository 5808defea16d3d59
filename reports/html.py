"""Write a comparison, a plan or an order list as one self-contained HTML file.

The pages are the Jinja templates in `templates/`. Charts are embedded as SVG and formulas as MathML, so a report needs
no network. The contents of the plan's and the order list's pages come from `catalogue_pages.py`.
"""

import base64
import io
import re
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from latex2mathml.converter import convert
from markupsafe import Markup, escape

from ..errors import InputError
from ..planning.order import Orders
from ..planning.plan import Plan
from ..runtime.arguments import file_path, validated
from ..runtime.files import PathLike, check_output, writing
from ..solvers.compare import Comparison
from ..solvers.core.solution import Solution
from ..solvers.derive import derivation_of
from ..symbolic.typesetting.document import Line
from ..symbolic.typesetting.typeset import Formula
from . import REPORT_SUFFIXES
from .catalogue_pages import format_cell, orders_page, plan_page
from .figures import figure_of, panels
from .wording import in_words


@validated(path=file_path)
def report(result: Comparison | Plan | Orders, path: PathLike) -> None:
    """Write a result as one HTML file that needs no network.

    The report of a comparison has the policy in words, each method's answer, charts and the derivation. That of a plan
    or an order list has a summary and a searchable table of all items, with charts of an item when it is clicked.

    Args:
        result: What `compare`, `plan` or `order` returned.
        path: The file to write, whose name ends in `.html` or `.htm`.

    Raises:
        InputError: If the result is of another kind, or `path` cannot be written.

    Example:
        >>> from pathlib import Path
        >>> lotwise.report(lotwise.compare(lotwise.load("examples/newsvendor.toml")), "report.html")
        >>> Path("report.html").exists()
        True
    """
    target = check_output(path, REPORT_SUFFIXES)
    pages = {
        Comparison: ("problem.html", _problem_page),
        Plan: ("plan.html", plan_page),
        Orders: ("orders.html", orders_page),
    }
    if type(result) not in pages:
        raise InputError(f"cannot report on a {type(result).__name__}; give a comparison, a plan or an order list")
    template_name, variables_of = pages[type(result)]

    environment = Environment(loader=PackageLoader(str(__package__)), autoescape=True, undefined=StrictUndefined)
    environment.filters |= {"cell": format_cell, "math": _mathml}
    template = environment.get_template(template_name)
    page = template.render(charts=_embedded_charts(result), notes=result.notes, **variables_of(result))
    with writing(target) as scratch:
        scratch.write_text(page, encoding="utf-8", errors="replace")


def _embedded_charts(result: Comparison | Plan | Orders) -> list[tuple[str, str]]:
    """Return each panel's title, and its picture as a data URL."""
    if isinstance(result, Orders):
        return []

    charts = []
    for panel in panels(result, chart=None):
        figure = figure_of([panel])
        picture = io.BytesIO()
        figure.savefig(picture, format="svg")
        url = "data:image/svg+xml;base64," + base64.b64encode(picture.getvalue()).decode()
        charts.append((figure.axes[0].get_title("left"), url))
    return charts


def _mathml(formula: Formula) -> Markup:
    """Return a formula as MathML, or as escaped text if it could inject HTML."""
    # The converter passes some text through unescaped, and a user's model may give its symbols any name.
    without_inequalities = formula.latex.replace(" < ", "").replace(" > ", "")
    if any(mark in without_inequalities for mark in '<>"') or "href" in formula.latex:
        return Markup("<code>{}</code>").format(escape(formula.text))
    # The converter does not know amsmath's `aligned`, in which a long formula is broken.
    latex = formula.latex.replace(r"\begin{aligned} &", r"\begin{array}{l}").replace(r"\\ &\quad", r"\\ \quad")
    # It would also print the name of an enlarged bracket such as \Bigl\lfloor.
    latex = re.sub(r"\\Big[lr](?=\\)", "", latex)
    return Markup(convert(latex.replace(r"\end{aligned}", r"\end{array}"), display="block"))


def _problem_page(comparison: Comparison) -> dict[str, Any]:
    """Return the variables of the template `problem.html`."""
    best = comparison.best
    _, *breakdown_tables = best.tables()
    return {
        "title": f"{best.model}: the best policy",
        "sentence": in_words(best),
        "tables": [comparison.table(), *breakdown_tables, *comparison.tables.values()],
        "problem": best.problem._table_of_keys("The problem"),
        "answer": best.table(),
        "outline": _derivation_outline(best),
    }


def _derivation_outline(best: Solution) -> list[tuple[str, list[Line]]]:
    """Return the derivation's sections, each a heading and its lines. A line is prose and an optional formula."""
    try:
        return list(derivation_of(best.problem, best).outline())
    except InputError as error:  # Some problems have no definition in SymPy.
        return [("No derivation is available", [(f"{error}.", None)])]
