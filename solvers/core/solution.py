"""The result of solving or evaluating a problem."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NoReturn

from ...models.core.problem import Problem
from ...runtime.tables import Table, plain
from .answer import Status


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

    @property
    def model(self) -> str:
        return self.problem.model

    @property
    def profit(self) -> float | None:
        """Minus the cost, in a model that has revenues."""
        return -self.cost if self.problem.earns else None

    @cached_property
    def published_cost(self) -> float | None:
        """The cost by the paper's own formula, where that is an approximation."""
        return self.problem.published_cost(self.policy) if self.policy else None

    @cached_property
    def details(self) -> Mapping[str, Any]:
        """The model's distributions under this policy, computed when first asked for."""
        return Frozen({**self.problem.details(self.policy), **self._found} if self.policy else {})

    def decide(self, **state: Any) -> dict[str, Any]:
        """A process's decisions in a state, as in `decide(stock=3)`. Over a horizon, `period` counts from 0."""
        return self.problem.decide(self.policy, state)

    def decision_table(self) -> Table:
        """The policy as rows: for a process, its decisions in every state."""
        return self.problem.decision_table(self.policy)

    def to_dict(self) -> dict[str, Any]:
        always = (
            "model",
            "method",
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

    @cached_property
    def _parts(self) -> list[Table]:
        return list(filter(None, [self.problem.breakdown(self.policy) if self.policy else None]))

    def tables(self) -> list[Table]:
        """The figures and, where the policy has parts, a row for each."""
        return [self.table(), *self._parts]

    def table(self) -> Table:
        rows = [
            # The breakdown shows lists better.
            *(
                (name, value)
                for name, value in self.policy.items()
                if not (self._parts and isinstance(value, list | dict))
            ),
            *(self.problem.named_quantities(self.policy) if self.policy else {}).items(),
            ("case", self.case),
            ("cost", self.cost),
            *((f"  {name}", value) for name, value in self.costs.items()),
            ("profit", self.profit),
            ("lower_bound", self.lower_bound),
            ("published_cost", self.published_cost),
            *self.service.items(),
            *((f"shadow price of {name}", value) for name, value in self._found.get("shadow_prices", {}).items()),
        ]
        title = f"{self.model} by {self.method}: {self.status}"
        return Table(title, ("figure", "value"), tuple(row for row in rows if row[1] is not None))

    def _repr_html_(self) -> str:
        notes = Table("", ("notes",), tuple((note,) for note in self.notes))
        return "".join(table._repr_html_() for table in self.tables()) + (notes._repr_html_() if self.notes else "")
