"""What a program from `formulate` remembers of its problem, so that it can be solved with a user's additions."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import pyomo.environ as pyo
from pyomo.core.expr import ProductExpression

from ...models.core.formula import FormulaProblem
from ...models.core.problem import Problem

# A program has room for every policy up to this many times as dear as the heuristic's.
ROOM = 2


@dataclass(frozen=True)
class Origin:
    """It is kept as `program.origin`.

    The program holds every policy that costs at most `ceiling`. If it is `approximate`, that says how; and it is a
    `relaxation` if it still never costs more than the truth. `held` has the decisions that are not its variables.
    """

    problem: Problem
    ceiling: float = math.inf
    approximate: str | None = None
    relaxation: bool = True
    held: Mapping[str, Any] = field(default_factory=dict)
    # A higher ceiling, for the policies whose reorder point is not below the program's range.
    ceiling_above_floor: float = -math.inf
    # The names of lotwise's own components. All others are the user's.
    own: frozenset[str] = frozenset()

    def __deepcopy__(self, memo: Any) -> Self:
        return self


def component_name(program: Any, name: str) -> str:
    """A user's symbol may share its name with an attribute of the program, such as `name`."""
    return f"{name}_" if hasattr(program, name) or name in ("cost", "cutoff", "conditions", "origin") else name


def name_all(program: Any, expressions: Mapping[str, Any]) -> None:
    for name, expression in expressions.items():
        program.add_component(component_name(program, name), pyo.Expression(expr=expression))


def handed_over(program: Any, origin: Origin) -> Any:
    """The program with its objective kept as `model_cost`, from which a user's added cost can be told."""
    program.model_cost = pyo.Expression(expr=program.cost.expr)
    # Were the objective the named expression itself, `+=` on it would change that too.
    program.cost.expr = ProductExpression((1.0, program.model_cost))
    program.origin = replace(origin, own=frozenset(program.component_map()))
    return program


def decisions_of(problem: FormulaProblem, program: Any) -> list[Any]:
    """The variables of a program's decisions, in the order of the layout."""
    return [variable for name in problem.layout.shapes for variable in family_of(program, name).values()]


def family_of(program: Any, name: str) -> Any:
    found = program.component(name)
    return found if isinstance(found, pyo.Var) else program.component(f"{name}_")
