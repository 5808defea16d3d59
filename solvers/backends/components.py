"""The one walk over a Pyomo program. Each active component is listed by its kind, or is refused by name.

Translation, verification and export all start from this list, so none of them can overlook a component.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.common.collections import ComponentSet
from pyomo.core.expr import identify_variables
from pyomo.core.kernel.base import ICategorizedObject
from pyomo.gdp import Disjunct, Disjunction
from pyomo.mpec import Complementarity
from pyomo.network import Port

from ...errors import InputError

# A component of these types requires nothing by itself. It matters only where an expression uses it.
PASSIVE_TYPES = (
    *(pyo.Param, pyo.Set, pyo.SetOf, pyo.RangeSet, pyo.Expression, pyo.ExternalFunction),
    *(pyo.Suffix, pyo.BuildAction, pyo.BuildCheck, Port),
)
# Solvers that read .nl files take suffixes of these names as special ordered sets.
SOS_SUFFIXES = ("sos", "sosno", "sosref", "ref")


class Requirement(NamedTuple):
    """A constraint of any kind, or a disjunction. It must hold if all the `disjuncts` that enclose it are selected."""

    component: Any
    disjuncts: tuple[Disjunct, ...]


@dataclass
class Components:
    """The active parts of a program, each a scalar.

    Attributes:
        requirements: The algebraic, logical and SOS constraints, and the disjunctions.
        objectives: The objectives, of which a valid program has one.
        variables: The numeric variables that are declared in an active block, or are used in one.
        booleans: The Boolean variables, likewise.
        used: The variables of both kinds that occur in the objective, or in a requirement that is not trusted.
        trusted: The constraints, named expressions and variables that lotwise built, and that need no checking.
    """

    trusted: ComponentSet
    requirements: list[Requirement] = field(default_factory=list)
    objectives: list[pyo.Objective] = field(default_factory=list)
    variables: ComponentSet = field(default_factory=ComponentSet)
    booleans: ComponentSet = field(default_factory=ComponentSet)
    used: ComponentSet = field(default_factory=ComponentSet)

    @property
    def objective(self) -> pyo.Objective:
        return self.objectives[0]


def components_of(program: pyo.ConcreteModel, trusted: ComponentSet) -> Components:
    """List a program's active components, and raise `InputError` for any that lotwise cannot honour.

    Complementarity conditions are restated in place as disjunctions, so pass a copy of a user's program.
    """
    found = Components(trusted)
    _walk(program, (), found)
    _check_objectives(found.objectives)

    stated = [component for component, _ in found.requirements if component not in trusted]
    for component in (*stated, found.objective):
        for variable in _variables_in(component):
            if variable.model() is not program:
                raise InputError(
                    f"{component.name}: uses the variable {variable.name}, which is not a part of this program; "
                    "add the variable to it, or use the program's own"
                )
            found.used.add(variable)
    for variable in found.used:
        (found.variables if variable.ctype is pyo.Var else found.booleans).add(variable)
    for boolean in found.booleans:
        _add_associated_binary(program, boolean, found)

    for variable in (*found.variables, *found.booleans):
        if variable.fixed and variable.value is None:
            raise InputError(f"{variable.name}: is fixed, but has no value; give it one")
    return found


def _walk(block: pyo.Block, disjuncts: tuple[Disjunct, ...], found: Components) -> None:
    for name, attribute in vars(block).items():
        if isinstance(attribute, ICategorizedObject):
            raise InputError(f"{name}: is from pyomo.kernel, which a ConcreteModel ignores; use pyomo.environ")

    for component in list(block.component_objects(active=True, descend_into=False)):
        kind = component.ctype
        if kind is pyo.Suffix and component.local_name in SOS_SUFFIXES:
            raise InputError(f"{component.name}: lotwise does not read this suffix; use an SOSConstraint")
        if kind in PASSIVE_TYPES:
            continue

        if kind is pyo.Var:
            found.variables.update(component.values())
        elif kind is pyo.BooleanVar:
            found.booleans.update(component.values())
        elif kind is pyo.Objective:
            found.objectives += _active(component)
            if disjuncts and _active(component):
                raise InputError(f"{component.name}: a disjunct cannot have an objective; add to program.cost.expr")
        elif kind in (pyo.Constraint, pyo.LogicalConstraint, pyo.SOSConstraint, Disjunction):
            found.requirements += [Requirement(member, disjuncts) for member in _active(component)]
        elif kind is pyo.Block:  # A `Piecewise` is a block too.
            for member in _active(component):
                _walk(member, disjuncts, found)
        elif kind is Disjunct:
            for member in _active(component):
                _walk(member, (*disjuncts, member), found)
        elif kind is Complementarity:
            for member in _active(component):
                _restate_as_disjunction(member)
                _walk(member, disjuncts, found)
            block.reclassify_component_type(component, pyo.Block)
        else:
            raise InputError(
                f"{component.name}: lotwise cannot translate a component of the type {kind.__name__}; "
                "state it with constraints, or deactivate it"
            )


def _active(component: pyo.Component) -> list[Any]:
    return [member for member in component.values() if member.active]


def _restate_as_disjunction(condition: Complementarity) -> None:
    """Restate a complementarity condition, whose standard form pairs a variable `v` with a constraint `c`.

    Pyomo's `mpec.simple_disjunction` cannot say which condition is at fault when it fails, and changes all at once.
    """
    try:
        condition.to_standard_form()
    except (RuntimeError, AttributeError):
        raise InputError(f"{condition.name}: must pair two expressions with two constant bounds in all") from None
    if condition.component("v") is None:  # One side is an equation, and that is the whole condition.
        return

    variable = condition.v
    constraint = condition.c
    body = constraint.body
    if variable.ub is None:
        limit = constraint.lower if constraint.has_lb() else constraint.upper
        alternatives = [[variable == variable.lb], [body == limit]]
    else:
        alternatives = [[variable == variable.lb, body >= 0], [variable == variable.ub, body <= 0], [body == 0]]
    condition.complements = Disjunction(expr=alternatives)


def _check_objectives(objectives: list[pyo.Objective]) -> None:
    if len(objectives) != 1 or objectives[0].sense != pyo.minimize:
        names = " and ".join(objective.name for objective in objectives) or "cost"
        raise InputError(
            f"{names}: the program must have one active objective, to be minimised; add terms to program.cost.expr"
        )


def _variables_in(component: Any) -> Iterable[Any]:
    if component.ctype is Disjunction:
        return [disjunct.indicator_var for disjunct in component.disjuncts]
    if component.ctype is pyo.SOSConstraint:
        return component.get_variables()
    if component.expr is None:
        raise InputError(f"{component.name}: has no expression; give it one, or deactivate it")
    return identify_variables(component.expr)


def _add_associated_binary(program: pyo.ConcreteModel, boolean: pyo.BooleanVar, found: Components) -> None:
    binary = boolean.get_associated_binary()
    if binary is None:
        return
    if binary.model() is not program or not binary.is_integer():
        raise InputError(f"{boolean.name}: its associated variable {binary.name} must be a binary of this program")
    found.variables.add(binary)


def ordered_members(sos: pyo.SOSConstraint) -> Iterator[pyo.Var]:
    """Yield the variables of a special ordered set in the order of their weights."""
    for variable, _ in sorted(sos.get_items(), key=lambda item: pyo.value(item[1])):
        yield variable
