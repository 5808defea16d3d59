"""Scales a nonlinear program whose rows and variables may be in any units, since a solver's tolerances are absolute.

Each continuous variable is divided by its typical size. Each row is divided by the size of its second largest term
there, because a row can bind only where two terms offset each other. `matrices.py` scales linear programs.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap, ComponentSet
from pyomo.core.expr import SumExpression, identify_variables, replace_expressions
from pyomo.repn import generate_standard_repn
from scipy import sparse

from .flattening import Row
from .matrices import WELL_SCALED, power_of_two_unit, propagated_sizes, within_bounds
from .outcome import as_bounds, variable_bounds
from .relations import Relation, value_and_size

# The lower end of a range counts as at least this fraction of the upper end, so that a range from 0 has a middle.
WIDEST_RANGE = 1e-4
# lotwise's own rows and variables are scaled only if they fall below these sizes. Their ranges hold policies far more
# expensive than the optimum, so a large size says little.
NOT_TINY = (WELL_SCALED[0], math.inf)


class ScaledProgram:
    """A scaled copy of a program, as the Pyomo model `model`. Building it changes the values of the free variables.

    The bounds of a variable that is not in `trusted` may be far wider than its values, so they only limit its size.
    """

    def __init__(self, rows: Sequence[Row], objective: Any, trusted: ComponentSet) -> None:
        expressions = [*(row.relation.excess for row in rows), objective]
        free = ComponentSet()
        for expression in expressions:
            free.update(identify_variables(expression, include_fixed=False))
        self.variables = list(free)
        sizes = set_typical_values(self.variables, expressions[:-1], trusted)
        self.units = [_unit_of(variable, size, trusted) for variable, size in zip(self.variables, sizes, strict=True)]

        self.model = model = pyo.ConcreteModel(name="lotwise")
        model.x = pyo.Var(range(len(self.variables)))
        substitutes = {}
        for variable, unit, copy in zip(self.variables, self.units, model.x.values(), strict=True):
            low, high = variable_bounds(variable)
            copy.domain = pyo.Integers if variable.is_integer() else pyo.Reals
            copy.bounds = as_bounds(low / unit, high / unit)
            copy.set_value(variable.value / unit, skip_validation=True)  # A local solver starts here.
            substitutes[id(variable)] = unit * copy
        for expression in expressions:
            fixed = (variable for variable in identify_variables(expression) if variable.fixed)
            substitutes |= {id(variable): variable.value for variable in fixed}

        model.rows = pyo.ConstraintList()
        for (excess, is_equation), _, source in rows:
            scaled = scaled_excess(excess, only_if_tiny=source in trusted)
            model.rows.add(Relation(replace_expressions(scaled, substitutes), is_equation).as_pyomo())
        model.cost = pyo.Objective(expr=replace_expressions(objective, substitutes))

    def load_solution(self) -> None:
        """Set the original variables from the copy's."""
        for variable, unit, copy in zip(self.variables, self.units, self.model.x.values(), strict=True):
            variable.set_value(unit * copy.value, skip_validation=True)


def _unit_of(variable: pyo.Var, size: float, trusted: ComponentSet) -> float:
    if variable.is_integer():
        return 1
    if variable in trusted:
        return float(power_of_two_unit(max(map(abs, variable_bounds(variable))), NOT_TINY))
    return float(power_of_two_unit(size, WELL_SCALED))


def set_typical_values(variables: Sequence[pyo.Var], excesses: Sequence[Any], trusted: ComponentSet) -> Any:
    """Set each variable to a value of its typical size, and return the array of those sizes."""
    low, high = np.array(list(map(variable_bounds, variables)), dtype=float).reshape(-1, 2).T
    is_integer = np.array([variable.is_integer() for variable in variables], dtype=bool)
    is_trusted = np.array([variable in trusted for variable in variables], dtype=bool)

    largest = np.maximum(abs(low), abs(high))
    smallest = np.maximum(np.maximum(low, -high), 0)
    is_known = is_trusted & (largest > 0) & (largest < math.inf)
    largest = np.where(is_known, largest, math.nan)
    sizes = np.sqrt(largest * np.maximum(smallest, WIDEST_RANGE * largest))
    sizes = np.where(is_integer, within_bounds(np.fmax(sizes, 1), low, high), sizes)

    def set_values(sizes: Any) -> Any:
        sizes = within_bounds(sizes, low, high)
        for variable, value in zip(variables, np.where(high >= sizes, sizes, -sizes).tolist(), strict=True):
            variable.set_value(value, skip_validation=True)
        return sizes

    set_values(sizes)
    matrix, other_sizes, is_coupling = _linear_parts(variables, excesses)
    return set_values(propagated_sizes(sizes, matrix, other_sizes, is_coupling[matrix.row]))


def _linear_parts(variables: Sequence[pyo.Var], excesses: Sequence[Any]) -> tuple[sparse.coo_array, Any, Any]:
    """Return the rows' linear coefficients, the size of each row's other terms, and whether it is more than a bound."""
    columns = ComponentMap((variable, column) for column, variable in enumerate(variables))
    matrix = sparse.dok_array((len(excesses), len(variables)))
    other_sizes = []
    is_coupling = []
    for row, excess in enumerate(excesses):
        form = generate_standard_repn(excess, quadratic=False)
        for coefficient, variable in zip(form.linear_coefs, form.linear_vars, strict=True):
            matrix[row, columns[variable]] = coefficient
        other_sizes.append(max(_finite_sizes([form.constant, *_nonlinear_terms(form)]), default=0))
        is_coupling.append(len(form.linear_vars) > 1 or not form.is_linear())
    return matrix.tocoo(), np.array(other_sizes, dtype=float), np.array(is_coupling, dtype=bool)


def scaled_excess(excess: Any, only_if_tiny: bool = False) -> Any:
    """Return a row's excess, divided term by term by the row's size at the variables' values."""
    form = generate_standard_repn(excess, quadratic=False)
    pairs = zip(form.linear_coefs, form.linear_vars, strict=True)
    terms = [form.constant, *(coefficient * variable for coefficient, variable in pairs), *_nonlinear_terms(form)]
    two_largest = sorted(_finite_sizes(terms))[-2:]
    if only_if_tiny:
        unit = float(power_of_two_unit(max(two_largest, default=1), NOT_TINY))
    else:
        unit = float(power_of_two_unit(min(two_largest, default=1), WELL_SCALED))
    return excess if unit == 1 else pyo.quicksum(term * (1 / unit) for term in terms)


def _nonlinear_terms(form: Any) -> list[Any]:
    if form.nonlinear_expr is None:
        return []
    return list(form.nonlinear_expr.args) if isinstance(form.nonlinear_expr, SumExpression) else [form.nonlinear_expr]


def _finite_sizes(terms: Sequence[Any]) -> list[float]:
    """Return the sizes of the terms, without those that are zero or undefined."""
    sizes = [value_and_size(term)[1] for term in terms]
    return [size for size in sizes if 0 < size < math.inf]
