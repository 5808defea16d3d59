"""What every problem has: decisions with their domains, `[fix]`, `[bounds]` and one evaluator."""

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, NamedTuple, Self

from pydantic import BeforeValidator, Field, ValidationError, model_validator

from ...errors import InfeasibleError, InputError, suggestion
from ...runtime.tables import Table
from ...symbolic.domain import Domain
from .discovery import model_class
from .fields import Bound, Record, as_lists, checked_number, each, members
from .frames import TABLES, is_frame, records_of
from .messages import explain

if TYPE_CHECKING:
    from ...symbolic.cases import Layout, NumericCase
    from ...symbolic.formulation import Formulation
    from ...symbolic.linear import LinearCase

Policy = Mapping[str, Any]
Terms = Mapping[str, Any]
# With more decisions than this, the general heuristic is too weak to be worth running before the solver.
MANY_DECISIONS = 60


class Evaluation(NamedTuple):
    """The true long-run figures of one policy. `implied` holds policy entries that follow from the rest.

    They are not `exact` if they come from a simulation, or from an iteration that had not converged.
    """

    costs: Mapping[str, float]
    service: Mapping[str, float]
    case: str | None = None
    implied: Mapping[str, float] = {}
    notes: tuple[str, ...] = ()
    exact: bool = True

    @property
    def cost(self) -> float:
        return float(sum(self.costs.values()))


class Problem(Record):
    """The base of every model. `replace` changes keys, and `extend` adds terms and rules in its `symbols`.

    A new model needs only its fields and `formulation`. The rest follows from those, unless it has a quicker way.

    >>> problem = lotwise.EOQ(demand=100, order_cost=8, holding_cost=1)
    >>> lotwise.evaluate(problem.replace(order_cost=18), {"quantity": 60}).cost
    60.0
    """

    model: str
    fix: dict[str, Annotated[Any, BeforeValidator(as_lists)]] = Field(
        default_factory=dict, description="decisions held at a value"
    )
    bounds: dict[str, Bound] = Field(default_factory=dict, description="min and max for decisions")

    # Policy entries that a result reports but that are not decisions.
    implied: ClassVar[tuple[str, ...]] = ()
    # What the cost is for, in words, and whether it can be written as a program.
    cost_basis: ClassVar[str] = "per unit time"
    has_program: ClassVar[bool] = True
    general_heuristic: ClassVar[bool] = True
    # The folder of its methods, if that is not named after the model.
    system: ClassVar[str] = ""
    # The keys of the file that `lotwise new` prints, beyond the required fields' own examples.
    example: ClassVar[Mapping[str, Any]] = {}

    if not TYPE_CHECKING:  # Type checkers should see each model's own fields as the signature.

        def __init__(self, /, **fields: Any) -> None:
            frames = {key: records_of(fields[key], key) for key in TABLES if is_frame(fields.get(key))}
            try:
                super().__init__(**fields | frames)
            except ValidationError as error:
                raise explain(error, type(self), type(self).model_fields["model"].default) from None

    @abstractmethod
    def formulation(self) -> "Formulation":
        """The SymPy definition, for this problem's options."""

    @cached_property
    def stated(self) -> "Formulation":
        return self.formulation()

    @property
    def beyond_definition(self) -> str | None:
        """Why the definition does not give this problem's cost, if it does not."""
        return None

    @property
    def definition_stops_at(self) -> str | None:
        """The range to which the definition keeps a decision, where the model itself has none."""
        return None

    @property
    def cut_off(self) -> str | None:
        """The same, if this problem is solved from that definition."""
        return None

    @property
    def is_small(self) -> bool:
        """Whether its search takes less time in plain Python than starting Numba would."""
        return False

    @property
    def changed_form(self) -> str | None:
        """How the definition differs from the form that the model's own methods rest on, if it does."""
        return None

    def as_defined(self) -> "Problem":
        """This problem; or, if its cost has changed form, its bare definition for the general methods."""
        return model_class("custom").standing_for(self) if self.changed_form else self

    def parameter_values(self) -> Mapping[str, Any]:
        """A number, or an array of them, for each parameter of the formulation."""
        import numpy as np

        given = {name: getattr(self, name) for name in type(self).model_fields}
        numbers = {name: value for name, value in given.items() if all(type(x) in (int, float) for x in members(value))}
        return {name: np.array(value) if isinstance(value, list | tuple) else value for name, value in numbers.items()}

    @property
    def symbols(self) -> dict[str, Any]:
        """The SymPy symbols of the decisions, the parameters and the named sub-expressions, by name."""
        from sympy import Symbol

        unused = {name: Symbol(name, real=True) for name in self.parameter_values() if name in type(self).model_fields}
        named = {name.name: name for name in self.stated.where}
        return unused | named | self.stated.symbols

    def extend(
        self, costs: Terms | None = None, constraints: Sequence[Any] = (), parameters: Mapping[str, Any] | None = None
    ) -> "Problem":
        """A `Custom` problem with this one's definition and values, and more terms, rules and parameters."""
        return model_class("custom").extending(self, costs or {}, constraints, parameters or {})

    @cached_property
    def layout(self) -> "Layout":
        from ...symbolic.cases import Layout

        return Layout(self.stated.decisions, self.parameter_values())

    @cached_property
    def numeric_cases(self) -> "list[NumericCase]":
        """The definition's cases at this problem's values."""
        from ...symbolic.cases import NumericCase

        domains = [self.domains[name] for name, _ in self.layout.places]
        held = {name: members(value) for name, value in self.fix.items() if isinstance(value, list | tuple)}
        for place, (name, _) in enumerate(self.layout.places):
            if name in held:
                domains[place] = domains[place].within(*[next(held[name])] * 2)
        return [NumericCase(case, self.layout, domains, self.parameter_values()) for case in self.stated.all_cases()]

    @cached_property
    def linear_case(self) -> "LinearCase | None":
        """The definition as matrices, if it is large, linear and of one case."""
        from ...symbolic.linear import LinearCase, NotLinear

        plain_steps = all(
            domain.step in (0, 1) and not (domain.positive and not domain.low) for domain in self.domains.values()
        )
        if len(self.layout.places) <= MANY_DECISIONS or self.stated.cases or not plain_steps:
            return None
        try:
            return LinearCase(self.stated.case(None), self.layout, self.parameter_values())
        except NotLinear:
            return None

    def decisions(self) -> dict[str, Domain]:
        """Each decision, with the values for which the cost is defined."""
        return {symbol.name: Domain.of(symbol) for symbol in self.stated.decisions}

    def measure(self, policy: Policy) -> Evaluation:
        """The one evaluator. `policy` has passed `checked`."""
        point = self.layout.point(policy)
        if self.linear_case and self.linear_case.holds(point):
            return Evaluation(self.linear_case.costs(point), {})
        cases = [] if self.linear_case else self.numeric_cases
        found = [Evaluation(case.costs(point), {}, case.name or None) for case in cases if case.holds(point)]
        defined = [evaluation for evaluation in found if math.isfinite(evaluation.cost)]
        if not defined:
            raise InfeasibleError("the policy is infeasible: it breaks a constraint, or its cost is not defined")
        return min(defined, key=lambda evaluation: evaluation.cost)

    @property
    def earns(self) -> bool:
        """Whether the cost is net of revenues."""
        return bool(self.stated.revenues)

    def ranges(self, cost: float, case: str) -> dict[str, Domain]:
        """Domains that keep a case's best policy if it costs at most `cost`, where interval arithmetic finds none."""
        return {}

    def sentence(self, policy: Policy) -> str | None:
        """The policy as an instruction, with its entries' names in braces."""
        return None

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

    def named_quantities(self, policy: Policy) -> dict[str, float]:
        """The values that a user's definition names in `where`."""
        return {}

    def policy_from(self, formulas: Mapping[Any, Any]) -> Policy:
        """The policy that formulas in the parameters give."""
        from ...symbolic.rules import values_of_formulas

        return values_of_formulas(formulas, self.stated, {**self.parameter_values(), **self.fixed}, self.shape_of)

    @property
    def cost_words(self) -> str:
        return self.cost_basis

    def decide(self, policy: Policy, state: Mapping[str, Any]) -> dict[str, Any]:
        raise InputError(f"{self.model} has no states to decide in; its policy is the answer")

    def decision_table(self, policy: Policy) -> Table:
        """The policy as rows, for a file."""
        return self.breakdown(policy) or Table.of("The policy", [policy])

    def breakdown(self, policy: Policy) -> Table | None:
        """The policy by item, period or stage, where it has such parts."""
        return None

    def breach(self, policy: Policy, evaluation: Evaluation) -> str | None:
        """The first of this problem's constraints that a policy breaks."""
        for name, domain in self.domains.items():
            if not all(map(domain.allows, members(policy[name]))):
                return f"{name} must be {domain}"
        for name, held in self.fix.items():
            if isinstance(held, list | tuple) and list(members(held)) != list(members(policy[name])):
                return f"{name} must be {list(held)}"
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
        def member(entry: Any) -> float:
            number = checked_number(entry)
            if not domain.allows(number):
                raise ValueError(f"must be {domain}, not {number:g}")
            return domain.nearest(number)

        if not (shape := self.shape_of(name)):
            return member(value)
        import numpy as np

        values = np.array(each(member, value), dtype=object)
        if values.shape not in (shape, ()):
            raise ValueError(f"must be one number, or values of shape {shape}")
        return np.broadcast_to(values, shape).tolist()

    def shape_of(self, name: str) -> tuple[int, ...]:
        """A decision's shape, which is empty unless it is a family."""
        return self.layout.shapes[name]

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

    def bounded_names(self) -> Mapping[str, Domain]:
        return self.decisions()

    def check_options(self) -> None:
        """Raise `InputError` if the keys do not fit together."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.check_options()
        if self.fixed:
            self._checked_entries(self.fixed, "fix")
        if self.bounds:
            self._check_names(self.bounds, "bounds", self.bounded_names())
        return self

    def to_dict(self) -> dict[str, Any]:
        """The problem as `lotwise.load` reads it."""
        return {"model": self.model} | self.model_dump(include=self.model_fields_set, exclude_none=True)

    def _repr_html_(self) -> str:
        """Its keys, for a notebook."""
        rows = tuple(
            (key, value) for key, value in self.to_dict().items() if key not in ("model", "definition", "base")
        )
        return Table(self.model, ("key", "value"), rows)._repr_html_()

    def setting_key(self, key: str) -> str:
        """Where a key of `--set` or of a sweep stands among the fields."""
        return key

    def __eq__(self, other: object) -> bool:
        """By the fields alone, as the caches hold arrays."""
        return type(other) is type(self) and all(
            getattr(self, name) == getattr(other, name) for name in type(self).model_fields
        )

    def __getstate__(self) -> dict[Any, Any]:
        """Leave out the cached tables and functions, which are large or cannot be pickled."""
        return super().__getstate__() | {"__dict__": {name: getattr(self, name) for name in type(self).model_fields}}

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        # Pydantic's own copy would keep caches that the update makes wrong.
        return self.replace(**(update or {}))

    def replace(self, **changes: Any) -> Self:
        """A copy with some keys changed, checked like a new problem."""
        return type(self)(**{name: getattr(self, name) for name in self.model_fields_set} | changes)
