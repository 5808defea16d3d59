"""The record that ties a Pyomo program from `formulate` to its problem.

It lets `solve` accept the program after a user has added constraints or cost terms to it.
"""

import math
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import partial
from numbers import Real
from typing import Any, NamedTuple, Self

import pyomo.environ as pyo
from pyomo.common.collections import ComponentSet
from pyomo.core.expr import ProductExpression
from pyomo.gdp import Disjunct, Disjunction

from ...models.core.formula import FormulaProblem
from ...models.core.problem import Problem

# A linear program's variable bounds admit every policy that costs up to this multiple of the heuristic's cost, since an
# added constraint may cut off the cheaper ones.
CUTOFF_FACTOR = 2
# lotwise adds components of these names to a program after its decisions.
_RESERVED_NAMES = ("cost", "cutoff", "conditions", "origin")


class BuiltVariable(NamedTuple):
    """One of lotwise's variables, with the bounds and the integrality that lotwise gave it."""

    variable: pyo.Var
    bounds: tuple[float | None, float | None]
    is_integer: bool
    domain_name: str

    @property
    def is_unchanged(self) -> bool:
        variable = self.variable
        return not variable.fixed and variable.domain.name == self.domain_name and variable.bounds == self.bounds


@dataclass(frozen=True)
class AsBuilt:
    """The scalar components that lotwise created, as it created them. Anything else in a program is the user's.

    Attributes:
        constraints: Each constraint, with its expression.
        expressions: Each named expression, with its expression. They are `model_cost`, the terms and the measures.
        variables: Each variable.
        cases: The disjunction of the model's cases, if the program has one.
        parents: The components to which all these belong. A member cannot be cloned or named once its parent is freed.
    """

    constraints: Sequence[tuple[pyo.Constraint, Any]] = ()
    expressions: Sequence[tuple[pyo.Expression, Any]] = ()
    variables: Sequence[BuiltVariable] = ()
    cases: Disjunction | None = None
    parents: Sequence[pyo.Component] = ()

    @classmethod
    def of(cls, program: pyo.ConcreteModel) -> Self:
        members = partial(program.component_data_objects, descend_into=(pyo.Block, Disjunct))
        return cls(
            [(constraint, constraint.expr) for constraint in members(pyo.Constraint)],
            [(named, named.arg(0)) for named in program.component_data_objects(pyo.Expression, descend_into=False)],
            [BuiltVariable(each, each.bounds, each.is_integer(), each.domain.name) for each in members(pyo.Var)],
            next(members(Disjunction), None),
            list(program.component_objects(descend_into=(pyo.Block, Disjunct))),
        )

    def unchanged(self) -> ComponentSet:
        """Return the constraints, named expressions and variables that are still as lotwise built them."""
        unchanged = ComponentSet(row for row, expression in self.constraints if row.expr is expression)
        unchanged.update(named for named, expression in self.expressions if _is_same(named.arg(0), expression))
        unchanged.update(built.variable for built in self.variables if built.is_unchanged)
        return unchanged


def _is_same(first: Any, second: Any) -> bool:
    """Return whether two expressions are one object, or are equal numbers."""
    return first == second if isinstance(first, Real) and isinstance(second, Real) else first is second


@dataclass(frozen=True)
class Origin:
    """How a program relates to its problem. It is stored as `program.origin`.

    Attributes:
        problem: The problem from which the program was built.
        ceiling: The cost cutoff. The program contains every policy that costs no more than this.
        approximation: A clause that says how the program approximates the true cost, or None if it is exact.
        is_relaxation: Whether the program's cost never exceeds the true cost, so that its lower bounds are valid.
        held_decisions: The values of the decisions that are not variables of the program.
        cutoff_within_reorder_range: A higher cost cutoff. It applies if the user keeps the reorder point at or above
            the program's own lower bound on it.
        case: The name of the model's case, if the program holds one alone.
        as_built: The components that lotwise created.
    """

    problem: Problem
    ceiling: float = math.inf
    approximation: str | None = None
    is_relaxation: bool = True
    held_decisions: Mapping[str, Any] = field(default_factory=dict)
    cutoff_within_reorder_range: float = -math.inf
    case: str | None = None
    as_built: AsBuilt = field(default_factory=AsBuilt, repr=False, compare=False)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """Let the clones of a program share the immutable problem, but refer to their own components."""
        return replace(self, as_built=deepcopy(self.as_built, memo))


def component_name(program: pyo.ConcreteModel, name: str) -> str:
    """Return the name for a new component, with an underscore appended if the program uses or reserves that name."""
    is_taken = hasattr(program, name) or name in _RESERVED_NAMES
    return f"{name}_" if is_taken else name


def add_named_expressions(program: pyo.ConcreteModel, expressions: Mapping[str, Any]) -> None:
    """Add each expression to the program as a named `Expression`, which a user's additions can refer to."""
    for name, expression in expressions.items():
        program.add_component(component_name(program, name), pyo.Expression(expr=expression))


def prepared_for_user(program: pyo.ConcreteModel, origin: Origin) -> pyo.ConcreteModel:
    """Prepare a program for the user: attach its origin, and name its objective's expression `model_cost`.

    The name lets `solve` separate the model's cost from any terms that the user adds.
    """
    program.model_cost = pyo.Expression(expr=program.cost.expr)
    # If the objective were the named expression itself, `+=` on the objective would change `model_cost` too.
    program.cost.expr = ProductExpression((1.0, program.model_cost))
    program.origin = replace(origin, as_built=AsBuilt.of(program))
    return program


def decisions_of(problem: FormulaProblem, program: pyo.ConcreteModel) -> list[pyo.Var]:
    """Return the program's scalar variables for the problem's decisions, in the order of `problem.layout`."""
    variables = []
    for name in problem.layout.shapes:
        variables += variable_named(program, name).values()
    return variables


def variable_named(program: pyo.ConcreteModel, name: str) -> pyo.Var:
    """Return the scalar or indexed variable for a decision, which `component_name` may have renamed."""
    component = program.component(name)
    return component if isinstance(component, pyo.Var) else program.component(f"{name}_")
