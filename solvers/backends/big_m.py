"""Removes the guards from rows: by the value of a guard that is fixed, or by a big-M constraint whose M is proved.

The row excess ≤ 0 becomes excess ≤ M·(the number of its guards that are not met). M is an upper bound on the excess,
from interval arithmetic and, if necessary, from feasibility-based bound tightening with the rows that always hold. A
row with no such bound stays guarded.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress

import pyomo.environ as pyo
from pyomo.contrib.fbbt.fbbt import fbbt
from pyomo.repn import generate_standard_repn

from .flattening import FlatProgram, Row
from .functions import bounds_on, is_defined_throughout
from .relations import Relation


def resolved(rows: Iterable[Row]) -> list[Row]:
    """Return the rows without their fixed guards, and without the rows that a fixed guard switches off."""
    kept = []
    for row in rows:
        if all(guard.is_met for guard in row.guards if guard.binary.fixed):
            kept.append(row._replace(guards=tuple(guard for guard in row.guards if not guard.binary.fixed)))
    return kept


def is_constant(flat: FlatProgram, row: Row) -> bool:
    """Return whether no variable that is free affects a row. Pyomo's writers refuse such a row."""
    excess = row.relation.excess
    if row.source in flat.trusted:
        return pyo.is_fixed(excess)
    return generate_standard_repn(excess, quadratic=False).is_constant()


def model_of(rows: Iterable[Row]) -> pyo.ConcreteModel:
    """Return a Pyomo model of rows that have no guard and are not constant. It shares their variables."""
    model = pyo.ConcreteModel(name="lotwise")
    model.rows = pyo.ConstraintList()
    for row in rows:
        model.rows.add(row.relation.as_pyomo())
    return model


@contextmanager
def tightened_bounds(flat: FlatProgram, rows: Sequence[Row]) -> Iterator[None]:
    """Temporarily narrow the variables' bounds to what the rows without guards imply."""
    model = model_of(row for row in rows if not row.guards and not is_constant(flat, row))
    saved = [variable.bounds for variable in flat.variables]
    try:
        # Pyomo raises errors of several kinds, also for an infeasible row. The bounds so far are valid in any event.
        with suppress(Exception):
            fbbt(model)
        yield
    finally:
        for variable, bounds in zip(flat.variables, saved, strict=True):
            variable.bounds = bounds


def with_big_m(flat: FlatProgram, max_ratio: float = math.inf) -> list[Row]:
    """Return the program's rows, with as few guards as possible.

    A row also stays guarded if M would exceed `max_ratio` times its largest coefficient and its constant.
    """
    rows = _relaxed(flat, resolved(flat.rows), max_ratio)
    if any(row.guards for row in rows):
        with tightened_bounds(flat, rows):
            rows = _relaxed(flat, rows, max_ratio)
    return rows


def _relaxed(flat: FlatProgram, rows: Iterable[Row], max_ratio: float) -> list[Row]:
    relaxed = []
    for row in rows:
        # A solver would keep the variables to where the excess is defined, even while the row is switched off.
        if not row.guards or not (row.source in flat.trusted or is_defined_throughout(row.relation.excess)):
            relaxed.append(row)
            continue

        excess, is_equation = row.relation
        low, high = bounds_on(excess)
        form = generate_standard_repn(excess, quadratic=False)
        size = max(map(abs, (form.constant, *form.linear_coefs))) or 1
        unmet = sum(1 - guard.binary if guard.value else guard.binary for guard in row.guards)
        sides = [(excess, high), (-excess, -low)] if is_equation else [(excess, high)]
        for side, big_m in sides:
            if not big_m < max_ratio * size:
                relaxed.append(row._replace(relation=Relation(side)))
            elif big_m > 0:
                relaxed.append(Row(Relation(side - big_m * unmet), (), row.source))
    return relaxed
