"""The `sweep` command."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from ..errors import InputError
from ..reports import terminal
from ..runtime.files import check_output, writing
from .options import (
    File,
    Gap,
    Json,
    Method,
    Plot,
    Settings,
    Solver,
    TimeLimit,
    check_outputs,
    read_problem,
    write_outputs,
)


def sweep(
    file: File,
    vary: Annotated[
        list[str],
        Option(metavar="KEY=VALUES", help="FIRST:LAST:COUNT, or a list such as 1,2,5, in the key's unit. Up to twice."),
    ],
    method: Method = "auto",
    solver: Solver = None,
    time_limit: TimeLimit = 60,
    gap: Gap = 1e-6,
    output: Annotated[Path | None, Option("--output", "-o", metavar="FILE", help="Also write a .csv file.")] = None,
    plot: Plot = None,
    settings: Settings = None,
    json: Json = False,
) -> None:
    """Solve over a range of values, and show where the heuristic goes wrong."""
    from ..solvers.sweep import sweep

    check_outputs([file], plot)
    if output:
        check_output(output, (".csv",), [file])
    values = dict(map(_values, vary))
    if len(values) < len(vary):
        raise InputError("--vary: the same key is given twice")
    problem = read_problem(file, settings)
    with terminal.progress_bar("Sweeping") as progress:
        result = sweep(problem, values, method, solver=solver, time_limit=time_limit, gap=gap, progress=progress)
    if output:
        with writing(output) as scratch:
            scratch.write_text(result.table.to_csv(), encoding="utf-8")
    write_outputs(result, plot)
    if json:
        terminal.print_json(result.to_dict())
    else:
        terminal.print_table(result.table)


def _values(text: str) -> tuple[str, list[Any]]:
    from ..models.core.loading import parse_setting
    from ..solvers.sweep import MAX_POINTS

    key, values = parse_setting(text)
    if isinstance(values, str) and ":" in values:
        try:
            start, stop, points = values.split(":")
            first, last, count = float(start), float(stop), int(points)
        except ValueError:
            raise InputError(f"--vary: '{values}' is not of the form FIRST:LAST:COUNT") from None
        if not 2 <= count <= MAX_POINTS:
            raise InputError(f"--vary: COUNT is the number of points, from 2 to {MAX_POINTS:,}, not {count}")
        return key, [float(f"{first + (last - first) * index / (count - 1):.12g}") for index in range(count)]
    if isinstance(values, str):
        return key, [parse_setting(f"{key}={part}")[1] for part in values.split(",")]
    return key, values if isinstance(values, list) else [values]
