"""Writes a Pyomo program as an .nl, .lp or .mps file for other solvers."""

import re
import unicodedata
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
from pyomo.gdp import Disjunct, Disjunction
from pyomo.opt import WriterFactory
from pyomo.repn import generate_standard_repn
from pyomo.repn.plugins.nl_writer import NLWriter

from ...errors import InfeasibleError, InputError
from ...runtime.files import writing
from .big_m import is_constant, with_big_m
from .components import components_of
from .flattening import FlatProgram, Row
from .matrices import WELL_SCALED, power_of_two_unit

SUFFIXES = (".nl", ".lp", ".mps")
# CBC's reader accepts no longer name, once a row's prefix has been added.
MAX_NAME_LENGTH = 80
# A reader would take these names for keywords of the LP format.
KEYWORDS = {"free", "inf", "infinity", "end", "st", "bound", "bounds", "bin", "binary", "gen", "general", "min", "max"}


def export(program: pyo.ConcreteModel, path: Path) -> pyo.ConcreteModel:
    """Write an unedited program from `formulate` in the format that the path's suffix names.

    Return the copy that was written. In it, the cases are joined by big-M constraints, and the rows are scaled.
    """
    file_format = path.suffix.lower()[1:]
    program = _algebraic_copy(program)
    if file_format != "nl" and not _is_linear(program):
        raise InputError(f"{path}: this program is not linear, so it can be written only as .nl")

    program.name = _to_ascii(program.name)
    _scale_rows(program)
    with writing(path) as temporary:
        if file_format == "nl":
            _write_nl(program, temporary, path)
        else:
            _write_linear(program, temporary, file_format)
    return program


def _algebraic_copy(original: pyo.ConcreteModel) -> pyo.ConcreteModel:
    """Return a copy whose only active components are blocks, variables, constraints and the objective."""
    program = original.clone()
    components = components_of(program, program.origin.as_built.unchanged())
    flat = FlatProgram(program, components)
    rows = _unguarded_rows(program, flat)
    components.objective.expr = flat.objective
    for component, _ in components.requirements:
        component.deactivate()

    # A constraint keeps its name, by taking its first row in place of its expression.
    flat.block.rows = pyo.ConstraintList()
    for relation, _, source in rows:
        if source.ctype is pyo.Constraint and not source.active:
            source.set_value(relation.as_pyomo())
            source.activate()
        else:
            flat.block.rows.add(relation.as_pyomo())

    for disjunct in list(program.component_objects(Disjunct, descend_into=(pyo.Block, Disjunct))):
        disjunct.parent_block().reclassify_component_type(disjunct, pyo.Block)
    for disjunction in program.component_objects(Disjunction):
        disjunction.deactivate()
    return program


def _unguarded_rows(program: pyo.ConcreteModel, flat: FlatProgram) -> list[Row]:
    """Return the rows to write. A file cannot branch, so every guard must give way to a big-M constraint."""
    rows = []
    for row in with_big_m(flat):
        if row.guards:
            raise InputError(f"case: these cases have no common bounds; choose from {', '.join(program.case)}")
        if not is_constant(flat, row):
            rows.append(row)
        elif not row.relation.holds():
            raise InfeasibleError(f"the problem is infeasible: {row.source.name} cannot hold")
    return rows


def _is_linear(program: pyo.ConcreteModel) -> bool:
    expressions = [
        *(objective.expr for objective in program.component_data_objects(pyo.Objective, active=True)),
        *(constraint.body for constraint in program.component_data_objects(pyo.Constraint, active=True)),
    ]
    return all(expression.polynomial_degree() in (0, 1) for expression in expressions)


def _scale_rows(program: pyo.ConcreteModel) -> None:
    """Scale each linear row's coefficients to about one. The variables and the cost stay in the user's units."""
    for row in program.component_data_objects(pyo.Constraint, active=True):
        form = generate_standard_repn(row.body, quadratic=False)
        if not (form.is_linear() and form.linear_coefs):
            continue
        sizes = np.abs(form.linear_coefs)
        # The row's size is the geometric mean of its largest and its median coefficient.
        unit = float(power_of_two_unit(np.sqrt(sizes.max() * np.median(sizes)), WELL_SCALED))
        if unit != 1:
            low, high = (None if side is None else side / unit for side in (row.lb, row.ub))
            row.set_value(row.body / unit == low if row.equality else (low, row.body / unit, high))


def _write_linear(program: pyo.ConcreteModel, destination: Path, file_format: str) -> None:
    settings: dict[str, object] = {"labeler": _AsciiLabeler()}
    if file_format == "mps":
        # GLPK refuses an OBJSENSE section, and minimising needs none. Rows and columns keep the model's order.
        settings |= {"skip_objective_sense": True, "file_determinism": 0}
    WriterFactory(file_format)(program, str(destination), lambda _: True, settings)


def _write_nl(program: pyo.ConcreteModel, destination: Path, path: Path) -> None:
    """Write the .nl file to `destination`, and the names of its rows and columns to files beside `path`."""
    with ExitStack() as stack:
        name_files = [stack.enter_context(writing(path.with_suffix(suffix))) for suffix in (".row", ".col")]
        streams = [
            stack.enter_context(file.open("w", encoding="utf-8", newline="")) for file in (destination, *name_files)
        ]
        NLWriter().write(program, *streams, symbolic_solver_labels=True, linear_presolve=False, scale_model=False)


class _AsciiLabeler:
    """Gives each component a unique ASCII name, since readers of .lp and .mps files accept no others."""

    def __init__(self) -> None:
        self.taken: set[str] = set()

    def __call__(self, component: pyo.Component) -> str:
        name = _to_ascii(component.getname(True).replace("'", ""))
        name = re.sub(r"[^\w()]", "_", name.replace("[", "(").replace("]", ")"))[:MAX_NAME_LENGTH]
        if name[0].isdigit() or name.lower() in KEYWORDS:
            name = f"x_{name}"

        label = name
        count = 1
        while label in self.taken:
            count += 1
            label = f"{name}_{count}"
        self.taken.add(label)
        return label


def _to_ascii(text: str) -> str:
    """Drop accents, spell out Greek letters (θ becomes `theta`), and write other characters by their code point."""
    return "".join(map(_character_to_ascii, text))


def _character_to_ascii(character: str) -> str:
    if character.isascii():
        return character
    unaccented = unicodedata.normalize("NFKD", character)[0]
    if unaccented.isascii():
        return unaccented
    name = unicodedata.name(character, "")
    return name.split()[-1].lower() if name.startswith("GREEK") else f"u{ord(character):x}"
