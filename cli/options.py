"""The arguments and options that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from ..reports import PLOT_SUFFIXES, REPORT_SUFFIXES
from ..runtime.files import check_output, writing
from ..runtime.table_forms import latex_file
from ..runtime.tables import Table

if TYPE_CHECKING:
    from ..models.core.problem import Problem

File = Annotated[
    Path,
    Argument(metavar="FILE", help="A problem file: TOML, JSON, or Python that defines `problem`.", show_default=False),
]
Settings = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a key of the file, such as demand.rate=20. May be repeated.",
    ),
]
Json = Annotated[bool, Option("--json", help="Print the result as JSON.")]
Method = Annotated[str, Option(metavar="NAME", help="auto, search, solver or heuristic.")]
Solver = Annotated[
    str | None,
    Option(metavar="NAME", help="A solver that Pyomo knows; by default highs if linear, else scip."),
]
Seed = Annotated[int, Option(metavar="NUMBER", help="Seed of the simulation's random numbers.")]
Output = Annotated[Path | None, Option("--output", "-o", metavar="FILE", help="Also write a .csv, .md or .tex file.")]
Report = Annotated[Path | None, Option(metavar="FILE", help="Also write a report, as one .html file.")]
Plot = Annotated[Path | None, Option(metavar="FILE", help="Also draw charts, as .png, .svg or .pdf.")]
Chart = Annotated[str | None, Option(metavar="NAME", help="Draw only this chart: path, cost, or a model's own.")]
TimeLimit = Annotated[float, Option(metavar="SECONDS", help="Time allowed to a method, in seconds.")]
Gap = Annotated[float, Option(metavar="SHARE", help="Gap between cost and bound that counts as proof, as a share.")]


def check_outputs(
    inputs: list[Path | None], plot: Path | None, report: Path | None = None, tables: Path | None = None
) -> None:
    for path, suffixes in ((plot, PLOT_SUFFIXES), (report, REPORT_SUFFIXES), (tables, (".csv", ".md", ".tex"))):
        if path:
            check_output(path, suffixes, inputs)


def write_outputs(result: Any, plot: Path | None, chart: str | None = None, report: Path | None = None) -> None:
    if plot:
        from ..reports.figures import plot as draw

        draw(result, plot, chart=chart)
    if report:
        from ..reports.html import report as write

        write(result, report)


def read_problem(file: Path, settings: list[str] | None) -> "Problem":
    return read_study(file, settings)[0]


def read_study(file: Path, settings: list[str] | None) -> tuple["Problem", Any]:
    """With the heuristics that a Python file defines."""
    from ..models.core.loading import load_file, parse_setting

    return load_file(file, dict(map(parse_setting, settings or [])))


def write_tables(output: Path | None, *tables: Table) -> None:
    """A CSV file holds the first table alone."""
    suffix = output and output.suffix.lower()
    if output and suffix == ".csv":
        write_text(output, tables[0].to_csv())
    elif output and suffix == ".md":
        write_text(output, "\n".join(table.to_markdown() for table in tables))
    elif output:
        write_text(output, latex_file("\n".join(table.to_latex() for table in tables)))


def write_text(output: Path, text: str) -> None:
    with writing(output) as scratch:
        scratch.write_text(text, encoding="utf-8")
