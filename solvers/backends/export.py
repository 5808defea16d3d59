"""A program as a file that other solvers read."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.opt import WriterFactory
from pyomo.repn.plugins.nl_writer import NLWriter

from ...errors import InputError
from ...runtime.files import writing

SUFFIXES = (".nl", ".lp", ".mps")


def export(program: Any, path: Path) -> None:
    kind = path.suffix.lower()[1:]
    parts = [
        *(objective.expr for objective in program.component_data_objects(pyo.Objective)),
        *(constraint.body for constraint in program.component_data_objects(pyo.Constraint)),
    ]
    if kind != "nl" and any(part.polynomial_degree() not in (0, 1) for part in parts):
        raise InputError(f"{path}: this program is not linear, so it can be written only as .nl")
    with writing(path) as scratch:
        if kind != "nl":
            # GLPK refuses an OBJSENSE section, and minimising needs none. Rows and columns keep the model's order.
            mps = {"skip_objective_sense": True, "file_determinism": 0}
            settings = {"symbolic_solver_labels": True} | (mps if kind == "mps" else {})
            WriterFactory(kind)(program, str(scratch), lambda _: True, settings)
            return
        with ExitStack() as stack:
            beside = [stack.enter_context(writing(path.with_suffix(suffix))) for suffix in (".row", ".col")]
            files = [stack.enter_context(name.open("w", encoding="utf-8", newline="")) for name in (scratch, *beside)]
            NLWriter().write(program, *files, symbolic_solver_labels=True, linear_presolve=False, scale_model=False)
