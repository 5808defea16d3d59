"""Tests the values of a Pyomo program's variables against each of its components, as they were stated.

It does not use the translated rows, but it reads constraints and domains with the same helpers.
"""

import math
from typing import Any

import pyomo.environ as pyo
from pyomo.gdp import Disjunction

from ...tolerances import SOLVER_FEASIBILITY
from .components import Components, ordered_members
from .domains import nearest_allowed, special_domain
from .relations import relations_of


def first_violated(components: Components) -> Any:
    """Return the first constraint, disjunction or variable that the variables' values violate, or None."""
    for variable in components.variables:
        if variable not in components.trusted and not _is_in_domain(variable):
            return variable
    for boolean in components.booleans:
        binary = boolean.get_associated_binary()
        if binary is not None and binary.value != int(boolean.value):
            return boolean
    for component, disjuncts in components.requirements:
        applies = all(disjunct.indicator_var.value for disjunct in disjuncts)
        if applies and not _TESTS[component.ctype](component):
            return component
    return None


def agree(first: float, second: float) -> bool:
    """Return whether two numbers are equal to within a solver's tolerance."""
    return math.isclose(first, second, rel_tol=SOLVER_FEASIBILITY)


def _is_in_domain(variable: pyo.Var) -> bool:
    return agree(variable.value, nearest_allowed(variable, variable.value, special_domain(variable)))


def _constraint_holds(constraint: pyo.Constraint) -> bool:
    return all(relation.holds() for relation in relations_of(constraint))


def _sos_holds(sos: pyo.SOSConstraint) -> bool:
    positions = [position for position, variable in enumerate(ordered_members(sos)) if variable.value]
    return not positions or positions[-1] - positions[0] < sos.level


def _disjunction_holds(disjunction: Disjunction) -> bool:
    selected = [disjunct for disjunct in disjunction.disjuncts if disjunct.indicator_var.value]
    has_right_count = len(selected) == 1 if disjunction.xor else len(selected) >= 1
    return has_right_count and all(disjunct.active for disjunct in selected)


_TESTS = {
    pyo.Constraint: _constraint_holds,
    pyo.SOSConstraint: _sos_holds,
    pyo.LogicalConstraint: lambda constraint: bool(pyo.value(constraint.expr)),
    Disjunction: _disjunction_holds,
}
