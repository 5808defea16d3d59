"""A program as a file that other solvers read."""

from pathlib import Path
from typing import Any

import pyomo.environ as pyo

from ...errors import InputError
from ...files import writing

SUFFIXES = (".nl", ".lp", ".mps")


def export(program: Any, path: Path) -> None:
    kind = path.suffix.lower()[1:]
    parts = [
        *(objective.expr for objective in program.component_data_objects(pyo.Objective)),
        *(constraint.body for constraint in program.component_data_objects(pyo.Constraint)),
    ]
    if kind != "nl" and any(part.polynomial_degree() not in (0, 1) for part in parts):
        raise InputError(f"{path}: this program is not linear, so it can be written only as .nl")
    # Names in an .nl file would go to two more files beside it.
    settings = {"linear_presolve": False} if kind == "nl" else {"symbolic_solver_labels": True}
    with writing(path) as scratch:
        program.write(str(scratch), format=kind, io_options=settings)
