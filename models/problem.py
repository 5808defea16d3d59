"""What every problem has: decisions with their domains, `[fix]`, `[bounds]` and one evaluator."""

from abc import abstractmethod
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

from pydantic import Field, ValidationError, model_validator

from ..errors import InfeasibleError, InputError, suggestion
from .domain import Domain
from .fields import Amount, Bound, Record, checked_number
from .messages import explain

if TYPE_CHECKING:
    from ..symbolic.formulation import Formulation

Policy = Mapping[str, Any]


class Evaluation(NamedTuple):
    """The true long-run figures of one policy. `implied` holds policy entries that follow from the rest."""

    costs: Mapping[str, float]
    service: Mapping[str, float]
    case: str | None = None
    implied: Mapping[str, float] = {}
    notes: tuple[str, ...] = ()

    @property
    def cost(self) -> float:
        return float(sum(self.costs.values()))


class Problem(Record):
    model: str
    fix: dict[str, Any] = Field(default_factory=dict, description="decisions held at a value")
    bounds: dict[str, Bound] = Field(default_factory=dict, description="min and max for decisions")

    # Policy entries that a result reports but that are not decisions.
    implied: ClassVar[tuple[str, ...]] = ()

    if not TYPE_CHECKING:  # Type checkers should see each model's own fields as the signature.

        def __init__(self, /, **fields: Any) -> None:
            try:
                super().__init__(**fields)
            except ValidationError as error:
                raise explain(error, type(self), type(self).model_fields["model"].default) from None

    @abstractmethod
    def decisions(self) -> dict[str, Domain]:
        """Each decision, with the values for which the cost is defined."""

    @abstractmethod
    def measure(self, policy: Policy) -> Evaluation:
        """The one evaluator. `policy` has passed `checked`."""

    @abstractmethod
    def formulation(self) -> "Formulation":
        """The SymPy definition, for this problem's options."""

    @property
    def route(self) -> str:
        """The name under which this problem's methods are registered."""
        return self.model

    def restricted(self, domains: dict[str, Domain]) -> dict[str, Domain]:
        """The decisions' domains under the model's own options, such as a minimum order."""
        return domains

    def check_optimum_exists(self) -> None:
        """Raise if the cost falls for ever as some decision runs to a limit."""

    def unstocked(self) -> Evaluation | None:
        """The limit in which every unit waits, if the cost approaches one that no policy attains."""
        return None

    def published_cost(self, policy: Policy) -> float | None:
        """The cost by the paper's formula, where that is an approximation."""
        return None

    def details(self, policy: Policy) -> dict[str, Any]:
        """Distributions and other figures that are too slow or too long to compute every time."""
        return {}

    def breach(self, policy: Policy, evaluation: Evaluation) -> str | None:
        """The first of this problem's constraints that a policy breaks."""
        for name, domain in self.domains.items():
            values = policy[name] if isinstance(policy[name], tuple) else (policy[name],)
            if not all(map(domain.allows, values)):
                return f"{name} must be {domain}"
        return None

    @property
    def fixed(self) -> dict[str, Any]:
        """Decisions that the user has set, under `[fix]` or at the top level."""
        return self.fix

    @cached_property
    def domains(self) -> dict[str, Domain]:
        """The values left to each decision by the options, `[bounds]` and `[fix]`."""
        domains = self.restricted(self.decisions())
        for name, bound in self.bounds.items():
            domains[name] = domains[name].within(bound.low, bound.high)
        for name, value in self.fixed.items():
            if not isinstance(value, list | tuple):
                allowed = domains[name].allows(value)
                domains[name] = domains[name].within(*[domains[name].nearest(value)] * 2) if allowed else Domain(1, 0)
        for name, domain in domains.items():
            if domain.empty:
                raise InfeasibleError(
                    f"the problem is infeasible: no {name} meets [fix], [bounds] and the model's options together"
                )
        return domains

    def checked(self, policy: Policy) -> dict[str, Any]:
        """A whole policy, from the user's entries and this problem's fixed decisions."""
        given = {name: value for name, value in policy.items() if name not in self.implied}
        given = self._checked_entries({**self.fixed, **given}, "policy")
        for name, domain in self.decisions().items():
            if name not in given and not domain.fixed:
                raise InputError(f"policy: {name} is missing")
        return {name: given.get(name, domain.low) for name, domain in self.decisions().items()}

    def checked_value(self, name: str, value: Any, domain: Domain) -> Any:
        number = checked_number(value)
        if not domain.allows(number):
            raise ValueError(f"must be {domain}, not {number:g}")
        return domain.nearest(number)

    def _checked_entries(self, entries: Policy, table: str) -> dict[str, Any]:
        decisions = self.decisions()
        self._check_names(entries, table, decisions)
        values = {}
        for name, value in entries.items():
            try:
                values[name] = self.checked_value(name, value, decisions[name])
            except ValueError as error:
                raise InputError(f"{table}.{name}: {error}") from None
        return values

    def _check_names(self, entries: Policy, table: str, decisions: Mapping[str, Domain]) -> None:
        for name in entries:
            if name not in decisions:
                raise InputError(f"{table}.{name}: is not a decision of {self.model}; {suggestion(name, decisions)}")

    def check_options(self) -> None:
        """Raise `InputError` if the keys do not fit together."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.check_options()
        if self.fixed:
            self._checked_entries(self.fixed, "fix")
        if self.bounds:
            self._check_names(self.bounds, "bounds", self.decisions())
        return self

    def to_dict(self) -> dict[str, Any]:
        """The problem as `lotwise.load` reads it."""
        return {"model": self.model} | self.model_dump(include=self.model_fields_set, exclude_none=True)

    def __getstate__(self) -> dict[Any, Any]:
        """Leave out the cached tables and functions, which are large or cannot be pickled."""
        return super().__getstate__() | {"__dict__": {name: getattr(self, name) for name in type(self).model_fields}}

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        # Pydantic's own copy would keep caches that the update makes wrong.
        return self.replace(**(update or {}))

    def replace(self, **changes: Any) -> Self:
        """A copy with some keys changed, checked like a new problem."""
        return type(self)(**{name: getattr(self, name) for name in self.model_fields_set} | changes)


class StockProblem(Problem):
    """The costs that every built-in model takes."""

    order_cost: Amount = Field(default=0, description="cost per order or production set-up")
    holding_cost: Amount | None = Field(default=None, description="cost per unit on hand per unit time")
    unit_cost: Amount | None = Field(default=None, description="value of a unit; goes with holding_rate")
    holding_rate: Amount | None = Field(default=None, description="holding cost per unit of value per unit time")
    backorder_cost: Amount = Field(default=0, description="cost per unit short per unit time")

    def check_options(self) -> None:
        if self.holding_cost is not None and (self.unit_cost, self.holding_rate) != (None, None):
            raise InputError("holding_cost: give either it, or unit_cost with holding_rate, not both")
        if (self.unit_cost is None) != (self.holding_rate is None):
            raise InputError("unit_cost and holding_rate go together; give both, or holding_cost alone")

    @cached_property
    def values(self) -> dict[str, float]:
        """The numeric parameters, by the names of their symbols."""
        numbers = {name: value for name, value in vars(self).items() if type(value) in (int, float)}
        holding = self.holding_cost or (self.unit_cost or 0) * (self.holding_rate or 0)
        return numbers | {"holding_cost": holding} | self.derived_values()

    def derived_values(self) -> dict[str, float]:
        return {}


def with_review_period(fix: dict[str, Any], review_period: float | None) -> dict[str, Any]:
    """`[fix]`, with a review period that was given at the top level."""
    if review_period is None:
        return fix
    if fix.get("review_period", review_period) != review_period:
        raise InputError("review_period: has one value at the top level and another under [fix]; keep one")
    return {**fix, "review_period": review_period}
