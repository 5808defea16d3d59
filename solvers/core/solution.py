"""The result of solving or evaluating a problem."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from importlib import import_module
from typing import Any, NoReturn

from ...errors import InputError
from ...models.core.formula import FormulaProblem
from ...models.core.problem import Problem
from ...models.processes.problem import ProcessProblem
from ...runtime.tables import Table, plain
from .answer import Status


def reports(module: str) -> Any:
    """A module of reports/. That is a later layer, which a result loads only when it is asked to show itself."""
    return import_module(f"...reports.{module}", __package__)


class Frozen(dict[str, Any]):
    """A dict that cannot be changed, but still prints, pickles and turns into JSON like one."""

    def _refuse(self: Any, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("a result cannot be changed; copy it with dict(...)")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return Frozen, (dict(self),)


@dataclass(frozen=True)
class Solution:
    """A policy with its true long-run cost per unit time, and what is proved about it.

    `backend` is what ran: "highs", "scip", the name given as `solver=`, or "intervals" for lotwise's own branch and
    bound. It is None for a search or a heuristic, and where no program was needed.

    >>> problem = lotwise.EOQ(demand=100, order_cost=8, holding_cost=1)
    >>> solution = lotwise.solve(problem)
    >>> solution.status, {name: round(cost, 2) for name, cost in solution.costs.items()}
    ('optimal', {'ordering': 20.0, 'holding': 20.0})
    """

    problem: Problem = field(repr=False)
    method: str
    status: Status
    policy: Mapping[str, Any]
    cost: float
    lower_bound: float | None
    costs: Mapping[str, float]
    service: Mapping[str, float]
    case: str | None
    notes: tuple[str, ...]
    trace: tuple[Mapping[str, Any], ...] = field(repr=False)
    seconds: float = field(compare=False)
    _found: Mapping[str, Any] = field(default_factory=dict, repr=False)
    _start: Any = field(default=None, repr=False, compare=False)
    backend: str | None = None

    @property
    def model(self) -> str:
        return self.problem.model

    @property
    def profit(self) -> float | None:
        """Minus the cost, in a model that has revenues."""
        return -self.cost if isinstance(self.problem, FormulaProblem) and self.problem.earns else None

    @cached_property
    def published_cost(self) -> float | None:
        """The cost by the paper's own formula, where that is an approximation."""
        if self.policy and isinstance(self.problem, FormulaProblem):
            return self.problem.published_cost(self.policy)
        return None

    @cached_property
    def details(self) -> Mapping[str, Any]:
        """The model's distributions under this policy, computed when first asked for."""
        return Frozen({**self.problem.details(self.policy), **self._found} if self.policy else {})

    def decide(self, **state: Any) -> dict[str, Any]:
        """A process's decisions in a state, as in `decide(stock=3)`. Over a horizon, `period` counts from 0."""
        if not isinstance(self.problem, ProcessProblem):
            raise InputError(f"{self.model} has no states to decide in; its policy is the answer")
        return self.problem.decide(self.policy, state)

    def decision_table(self) -> Table:
        """The policy as rows: for a process, its decisions in every state."""
        return reports("solution_tables").decision_table(self)

    def to_dict(self) -> dict[str, Any]:
        always = (
            "model",
            "method",
            "backend",
            "status",
            "policy",
            "cost",
            "lower_bound",
            "costs",
            "service",
            "notes",
            "seconds",
        )
        optional = ("case", "published_cost", "details", "trace")
        return (
            {name: plain(getattr(self, name)) for name in always}
            | {name: plain(getattr(self, name)) for name in optional if getattr(self, name)}
            | ({} if self.profit is None else {"profit": self.profit})
        )

    def tables(self) -> list[Table]:
        """The summary and, where the policy has parts, a row for each."""
        return reports("solution_tables").tables_of(self)

    def table(self) -> Table:
        return self.tables()[0]

    def _repr_html_(self) -> str:
        notes = Table("", ("notes",), tuple((note,) for note in self.notes))
        return "".join(table._repr_html_() for table in self.tables()) + (notes._repr_html_() if self.notes else "")
