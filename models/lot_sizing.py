"""Known demand that changes by period (Wagner and Whitin, "Dynamic Version of the Economic Lot Size Model").

Items may share a capacity, of which a set-up takes a part (Trigeiro, Thomas and McClain, "Capacitated Lot Sizing
with Setup Times").
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from types import ModuleType
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, NamedTuple

import numpy as np
from pydantic import BeforeValidator, Discriminator, Field, Tag

from ..errors import InfeasibleError, InputError
from ..runtime.tables import Table
from ..symbolic.domain import NON_NEGATIVE, Domain
from .core.built_in import BuiltInProblem
from .core.fields import Amount, Name, Record, as_lists, check_names
from .core.problem import Evaluation, Policy
from .core.service import charged
from .generated import lot_sizing as generated
from .generated.lot_sizing import Prices

if TYPE_CHECKING:
    from ..symbolic.formulation import Formulation

Array = Any
MAX_PERIODS, MAX_CELLS = 5000, 500_000
# The definition writes out each period's stock as a sum, and a program each pair of periods.
MAX_DEFINED, MAX_PAIRS = 20_000, 1_000_000
# What adding up may be off by, as a share of the demand so far; and what a solver may, as a share of a capacity.
ROUNDING, OVER_CAPACITY = 2e-14, 1e-8

Series = Annotated[tuple[Amount, ...], BeforeValidator(as_lists), Field(min_length=1, max_length=MAX_PERIODS)]
ByPeriod = Annotated[
    Annotated[Amount, Tag("<one>")] | Annotated[Series, Tag("<each>")],
    Discriminator(lambda value: "<each>" if isinstance(as_lists(value), list | tuple) else "<one>"),
]


class Costs(Record):
    order_cost: ByPeriod = Field(default=0, description="cost per order or set-up; a number or a list by period")
    holding_cost: ByPeriod = Field(default=0, description="cost per unit left at a period's end; a number or a list")
    unit_cost: ByPeriod = Field(default=0, description="cost per unit bought or made; a number or a list", examples=[5])
    backorder_cost: ByPeriod = Field(
        default=0, description="cost per unit late at a period's end; without it none may be late", examples=[2]
    )
    initial_stock: Amount = Field(default=0, description="units on hand at the start", examples=[30])
    processing_time: Amount = Field(default=1, description="capacity that a unit takes")
    setup_time: Amount = Field(default=0, description="capacity that a set-up takes")


class Item(Costs):
    name: Name
    demand: Series


class Data(NamedTuple):
    """Each has a row per item and a column per period."""

    demand: Array
    order_cost: Array
    holding_cost: Array
    unit_cost: Array
    backorder_cost: Array
    initial_stock: Array
    processing_time: Array
    setup_time: Array

    @property
    def may_wait(self) -> Array:
        return self.backorder_cost.any(axis=1)

    @property
    def needs(self) -> Array:
        """The demand that the initial stock does not cover."""
        uncovered = self.demand.cumsum(axis=1) - self.initial_stock
        return np.clip(np.where(uncovered > ROUNDING * self.initial_stock, uncovered, 0), 0, self.demand)


class LotSizing(BuiltInProblem, Costs):
    """Known demand by period, for one item or for many that share a capacity.

    >>> solution = lotwise.solve(lotwise.LotSizing(demand=[60, 30, 0, 90], order_cost=100, holding_cost=1))
    >>> solution.policy, round(solution.cost, 2)
    ({'quantities': [90.0, 0.0, 0.0, 90.0]}, 230.0)
    """

    model: str = "lot-sizing"
    demand: Series | None = Field(default=None, description="units in each period")
    items: Annotated[tuple[Item, ...], Field(min_length=1)] | None = Field(
        default=None, description="in place of demand: each with a name, a demand and any costs of its own; or a file"
    )
    capacity: ByPeriod | None = Field(default=None, description="time in a period; a number or a list", examples=[150])

    generated: ClassVar[ModuleType] = generated
    cost_basis: ClassVar[str] = "in all"
    unbounded: ClassVar[tuple[str, ...]] = ("quantities",)
    example: ClassVar[Mapping[str, Any]] = dict(demand=[60, 30, 0, 90, 45, 70], order_cost=100, holding_cost=1)

    @cached_property
    def periods(self) -> int:
        return len(self.items[0].demand if self.items else self.demand or ())

    def _by_period(self, value: Any, key: str) -> Array:
        if isinstance(value, tuple) and len(value) != self.periods:
            raise InputError(f"{key}: has {len(value)} entries, but the first demand has {self.periods}")
        return np.zeros(self.periods) + value

    @cached_property
    def data(self) -> Data:
        """A key at the top serves every item that does not give its own."""

        def row(item: Item | None, key: str) -> Array:
            if item and key in item.model_fields_set:
                return self._by_period(getattr(item, key), f"items.{item.name}.{key}")
            return self._by_period(getattr(self, key), key)

        return Data(*(np.array([row(item, key) for item in self.items or [None]]) for key in Data._fields))

    @cached_property
    def prices(self) -> Prices:
        return generated.prices(**self.data._asdict())

    @cached_property
    def time(self) -> Array:
        return self._by_period(np.inf if self.capacity is None else self.capacity, "capacity")

    @property
    def names(self) -> list[str]:
        return [item.name for item in self.items] if self.items else ["quantity"]

    def check_options(self) -> None:
        super().check_options()
        if (self.demand is None) == (self.items is None):
            raise InputError("give either demand, for one item, or items")
        check_names("items", self.names)
        cells = len(self.names) * self.periods
        if cells > MAX_CELLS or (self.capacity is not None and cells * self.periods > MAX_PAIRS):
            raise InputError(
                f"items × periods may be {MAX_CELLS:,}, and under a capacity items × periods² {MAX_PAIRS:,}"
            )
        timed = {"processing_time", "setup_time"}
        if self.capacity is None and any(timed & part.model_fields_set for part in (self, *(self.items or ()))):
            raise InputError(
                "processing_time and setup_time count only against a capacity; give one, or leave them out"
            )
        _ = self.data, self.time

    def check_optimum_exists(self) -> None:
        data, due = self.data, self.data.needs.cumsum(axis=1)
        due[data.may_wait, :-1] = 0
        needed = (data.processing_time * due + data.setup_time * (due > 0)).sum(axis=0)
        for period in np.flatnonzero(needed > self.time.cumsum() * (1 + OVER_CAPACITY))[:1]:
            raise self.short_of_time(
                period, f": {needed[period]:g} is needed by then, and there is {self.time.cumsum()[period]:g}"
            )

    def short_of_time(self, period: int, reason: str) -> InfeasibleError:
        return InfeasibleError(f"the problem is infeasible, as period {period + 1} is short of time{reason}")

    def decisions(self) -> dict[str, Domain]:
        return {"quantities": NON_NEGATIVE}

    def shape_of(self, name: str) -> tuple[int, ...]:
        return self.data.demand.shape[0 if self.items else 1 :]

    def policy(self, quantities: Array) -> dict[str, Any]:
        return {"quantities": np.reshape(quantities, self.shape_of("quantities")).tolist()}

    def lots_and_stock(self, policy: Policy) -> tuple[Array, Array]:
        lots, data = np.reshape(np.array(policy["quantities"], dtype=float), (-1, self.periods)), self.data
        stock = data.initial_stock + (lots - data.demand).cumsum(axis=1)
        return lots, np.where(
            abs(stock) <= ROUNDING * np.maximum(lots.cumsum(axis=1), data.demand.cumsum(axis=1)), 0, stock
        )

    def time_used(self, lots: Array) -> Array:
        return (self.data.processing_time * lots + self.data.setup_time * (lots > 0)).sum(axis=0)

    def delivered_costs(self, item: int) -> Array:
        """The cost of a unit that is made in one period (row) for another (column)."""
        holding, backorder = self.prices.on_hand[item], self.prices.backlog[item]
        early = np.arange(self.periods)[:, None] <= np.arange(self.periods)
        # Each row is added up from its own period, so that a vast cost in one period leaves the others their digits.
        held = np.cumsum(np.where(early, holding, 0), axis=1)
        held = np.hstack([np.zeros((self.periods, 1)), held[:, :-1]])
        late = (
            np.cumsum(np.where(early, 0, backorder)[:, ::-1], axis=1)[:, ::-1] if self.data.may_wait[item] else np.inf
        )
        return self.prices.lot[item][:, None] + np.where(early, held, late)

    def terms_at(self, figures: Mapping[str, Any]) -> dict[str, Any]:
        """Each cost term by item and period, from arrays of numbers or of a program's variables."""
        return generated.costs(**self.data._asdict(), **figures)

    def measure(self, policy: Policy) -> Evaluation:
        (lots, stock), data = self.lots_and_stock(policy), self.data
        figures = {"setup": lots > 0, "lot": lots, "on_hand": np.maximum(stock, 0), "backlog": np.maximum(-stock, 0)}
        costs = self.terms_at(figures)
        late = np.minimum(np.maximum(-stock, 0), data.demand).sum()
        service = {"fill_rate": float(1 - late / (data.demand.sum() or 1))}
        return Evaluation(charged({name: cost.sum() for name, cost in costs.items()}), service)

    def breach(self, policy: Policy, evaluation: Evaluation) -> str | None:
        lots, stock = self.lots_and_stock(policy)
        stock[self.data.may_wait, :-1] = 0
        for period in np.flatnonzero((stock < 0).any(axis=0))[:1]:
            return f"the demand of period {period + 1} must be met"
        for period in np.flatnonzero(self.time_used(lots) > self.time * (1 + OVER_CAPACITY))[:1]:
            return f"period {period + 1} must keep to its capacity"
        return super().breach(policy, evaluation) if self.fix else None

    def breakdown(self, policy: Policy) -> Table:
        lots, stock = self.lots_and_stock(policy)
        if self.items:
            rows = [(name, *(lot or None for lot in row)) for name, row in zip(self.names, lots.tolist(), strict=True)]
            rows += [("time used", *self.time_used(lots).tolist())] * (self.capacity is not None)
            return Table("Lots by period", ("item", *map(str, range(1, self.periods + 1))), tuple(rows))
        rows = zip(
            range(1, self.periods + 1), *(part[0].tolist() for part in (self.data.demand, lots, stock)), strict=True
        )
        return Table("By period", ("period", "demand", "quantity", "closing_stock"), tuple(rows))

    def sentence(self, policy: Policy) -> str:
        return f"Order or make {np.count_nonzero(policy['quantities'])} lots over the {self.periods} periods."

    @property
    def beyond_definition(self) -> str | None:
        return "it has too many periods to write out" if self.data.demand.size * self.periods > MAX_DEFINED else None

    def parameter_values(self) -> Mapping[str, Any]:
        values = {name: rows if self.items else rows[0] for name, rows in self.data._asdict().items()}
        waits = self.data.may_wait[:, None] & (np.arange(self.periods) < self.periods - 1)
        values["may_wait"] = (waits if self.items else waits[0]).astype(float)
        return values | {"capacity": self.time, "periods": self.periods, "item_count": len(self.names)}

    def formulation(self) -> "Formulation":
        from sympy import Function, Idx, IndexedBase, Lambda, Max, Piecewise, Sum, symbols

        from ..symbolic.formulation import Formulation

        periods, count = symbols("periods item_count", integer=True, positive=True)
        i, t, s = Idx("i", count), Idx("t", periods), Idx("s", periods)
        item, items, shape = ((i,), [(i, 0, count - 1)], (count, periods)) if self.items else ((), [], (periods,))
        letters = dict(
            zip(
                (*Data._fields, "may_wait", "quantities"),
                ["d", "K", "h", "c", "b", "x", "a", "u", "w", "q"],
                strict=True,
            )
        )
        families = {IndexedBase(name, shape=shape, nonnegative=True): letter for name, letter in letters.items()}
        demand, order, holding, unit, late, initial, processing, setup, waits, lots = families
        capacity, stock, orders = IndexedBase("capacity", shape=(periods,)), Function("I"), Function("y")
        at, everywhere = (*item, t), [(t, 0, periods - 1), *items]
        late_at_all, bought_at_all = self.data.may_wait.any(), self.data.unit_cost.any()
        on_hand, backlog = (Max(stock(*at), 0), Max(-stock(*at), 0)) if late_at_all else (stock(*at), 0)
        keys = order[at], unit[at] * int(bought_at_all), holding[at], late[at]
        terms = _terms((orders(*at), lots[at], on_hand, backlog), keys)
        rules = [((1 - waits[at]) if self.data.may_wait.any() else 1) * stock(*at) >= 0]
        if self.capacity is not None:
            used = processing[at] * lots[at] + setup[at] * orders(*at)
            rules.append((Sum(used, *items) if items else used) <= capacity[t])
        free = symbols("i t", integer=True)[-len(at) :]
        past = (*free[:-1], s)
        where = {
            stock: Lambda(free, initial[free] + Sum(lots[past] - demand[past], (s, 0, free[-1]))),
            orders: Lambda(free, Piecewise((1, lots[free] > 0), (0, True))),
        }
        return Formulation(
            [lots],
            {name: Sum(term, *everywhere) for name, term in terms.items() if term != 0},
            rules,
            letters=families | {capacity: "C", periods: "N", count: "n"},
            where=where,
            assumptions=[
                "A lot q can be used in its own period. I is the net stock at a period's end, and y marks a set-up.",
                "Without a capacity the cost is concave, so some best plan meets each period from a single lot.",
            ],
        )


def _terms(figures: Sequence[Any], keys: Sequence[Any]) -> dict[str, Any]:
    """The cost of one item in one period."""
    setup, lot, on_hand, backlog = figures
    order_cost, unit_cost, holding_cost, backorder_cost = keys
    return {
        "ordering": order_cost * setup,
        "purchases": unit_cost * lot,
        "holding": holding_cost * on_hand,
        "backorder": backorder_cost * backlog,
    }


def numeric_code() -> dict[str, Any]:
    from sympy import symbols

    from ..symbolic.averages import priced

    figures = symbols("setup lot on_hand backlog", nonnegative=True)
    keys = symbols("order_cost unit_cost holding_cost backorder_cost", nonnegative=True)
    return priced(_terms(figures, keys), figures, Data._fields, arrays=True)
