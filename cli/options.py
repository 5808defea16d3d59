"""The arguments and options that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from ..reports import PLOT_SUFFIXES, REPORT_SUFFIXES
from ..runtime.files import check_output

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
Report = Annotated[Path | None, Option(metavar="FILE", help="Also write a report, as one .html file.")]
Plot = Annotated[Path | None, Option(metavar="FILE", help="Also draw charts, as .png, .svg or .pdf.")]
Chart = Annotated[str | None, Option(metavar="NAME", help="Draw only this chart: path, cost, or a model's own.")]
TimeLimit = Annotated[float, Option(metavar="SECONDS", help="Time allowed to a method, in seconds.")]
Gap = Annotated[float, Option(metavar="SHARE", help="Gap between cost and bound that counts as proof, as a share.")]


def check_outputs(inputs: list[Path | None], plot: Path | None, report: Path | None = None) -> None:
    for path, suffixes in ((plot, PLOT_SUFFIXES), (report, REPORT_SUFFIXES)):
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
    from ..models.core.loading import load_file, parse_setting

    return load_file(file, dict(map(parse_setting, settings or [])))
