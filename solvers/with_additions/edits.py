"""Refuses the edits to lotwise's own components that would make a program state another model.

A policy is judged by the model's evaluator, which knows nothing of the program. So a user may add to a program and
narrow its variables, but cannot take anything away from it.
"""

import pyomo.environ as pyo
from pyomo.common.collections import ComponentSet

from ...errors import InputError
from ..backends.components import Components
from ..backends.domains import Steps, special_domain
from ..backends.outcome import variable_bounds
from ..core.origin import AsBuilt

CHANGE_THE_PROBLEM = "change the problem instead, and formulate it again"


def check_edits(program: pyo.ConcreteModel, components: Components) -> None:
    """Raise `InputError` if a part of the model has been deactivated, deleted, replaced or relaxed."""
    built: AsBuilt = program.origin.as_built
    active = ComponentSet(component for component, _ in components.requirements)
    excluded_cases = [] if built.cases is None else [case for case in built.cases.disjuncts if not case.active]
    for case in excluded_cases:
        active.update(case.component_data_objects(pyo.Constraint))

    for constraint, _ in built.constraints:
        if constraint not in active or constraint not in components.trusted:
            raise _refusal(constraint, f"cannot be deactivated, deleted or replaced; {CHANGE_THE_PROBLEM}")
    if built.cases is not None and not (built.cases in active and built.cases.xor):
        raise _refusal(built.cases, "cannot be deactivated, deleted or relaxed; pass case= to formulate for one case")
    for named, _ in built.expressions:
        if named not in components.trusted or named.model() is not program:
            raise _refusal(named, "cannot be deleted or changed; add terms to program.cost.expr")
    for variable, _, is_integer, _ in built.variables:
        if variable.model() is not program:
            raise _refusal(variable, f"cannot be deleted or replaced; {CHANGE_THE_PROBLEM}")
        if is_integer and variable not in components.trusted and not _takes_only_integers(variable):
            raise _refusal(variable, f"must stay an integer; {CHANGE_THE_PROBLEM}")


def _refusal(component: pyo.Component, reason: str) -> InputError:
    # A deleted member has lost its name.
    owner = component.parent_component()
    name = "a constraint or a variable" if owner is None else component.name
    return InputError(f"{name}: is a part of the model, and {reason}")


def _takes_only_integers(variable: pyo.Var) -> bool:
    domain = special_domain(variable)
    if domain is None:
        low, high = variable_bounds(variable)
        return variable.is_integer() or (low == high and low % 1 == 0)
    numbers = (domain.first, domain.step) if isinstance(domain, Steps) else domain
    return all(number % 1 == 0 for number in numbers)


def widened_variables(built: AsBuilt) -> list[pyo.Var]:
    """Return lotwise's variables that the user has given wider bounds, or has fixed outside them."""
    widened = []
    for variable, (built_low, built_high), _, _ in built.variables:
        low, high = (variable.value, variable.value) if variable.fixed else variable_bounds(variable)
        if (built_low is not None and low < built_low) or (built_high is not None and high > built_high):
            widened.append(variable)
    return widened
