"""Random demand that changes by period, over a known number of periods.

By Scarf, "The Optimality of (S, s) Policies in the Dynamic Inventory Problem", a reorder point and a level for
each period are the best of all policies.
"""

import math
from collections.abc import Mapping
from functools import cached_property, partial, reduce
from types import ModuleType
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

import numpy as np
from pydantic import Discriminator, Field, Tag

from ..errors import InputError, no_finite_optimum
from ..runtime.tables import Table
from ..symbolic.domain import WHOLE, Domain
from .core.built_in import BuiltInProblem
from .core.discovery import model_class
from .core.fields import Amount, Whole, checked_number
from .core.problem import Evaluation, Policy, Problem
from .core.service import charged
from .generated import finite_horizon as generated
from .generated.finite_horizon import Prices
from .laws.demand import Normal
from .laws.durations import tag_of
from .laws.lattice import less, moved, short_and_left
from .laws.pmf import SMALL_SD, STEEP, Pmf, check_size
from .laws.single_period import NORMAL, WHOLE_UNITS, OnePeriod
from .processes.problem import BORROWED

if TYPE_CHECKING:
    from ..symbolic.formulation import Formulation

MAX_PERIODS, MAX_STATES = 2000, 300
# A law's table spans about this many sds, and all the tables together may have this many entries.
SDS_KEPT, MAX_TABLES = 17, 30_000_000
OneDemand = Annotated[WHOLE_UNITS | NORMAL | Annotated[Whole, Tag("<number>")], Discriminator(tag_of)]


def rounded(law: Any) -> Pmf:
    """A normal law is rounded to whole units, and what is below zero counts as none."""
    if isinstance(law, int):
        return Pmf(law, np.ones(1))
    if not isinstance(law, Normal):
        return OnePeriod(law).pmf
    check_size(SDS_KEPT * law.sd)
    start, stop = max(math.floor(law.rate - 8.3 * law.sd), 0), math.ceil(law.rate + 8.3 * law.sd)
    above = [math.erfc((level + 0.5 - law.rate) / law.sd / math.sqrt(2)) / 2 for level in range(start, stop)]
    return Pmf(start, -np.diff([1, *above, 0]))


class FiniteHorizon(BuiltInProblem):
    """Random demand that changes by period, with an (s, S) for each.

    >>> demand = {"kind": "poisson", "rate": 10}
    >>> costs = dict(order_cost=64, holding_cost=1, backorder_cost=9)
    >>> solution = lotwise.solve(lotwise.FiniteHorizon(demand=[demand] * 3, **costs))
    >>> solution.policy, round(solution.cost, 2)
    ({'reorder_point': [7, 8, 2], 'order_up_to': [33, 24, 14]}, 113.17)
    """

    model: str = "finite-horizon"
    demand: tuple[OneDemand, ...] = Field(
        min_length=1,
        max_length=MAX_PERIODS,
        description="a law, or a known whole number, for each period",
        examples=[[{"kind": "poisson", "rate": rate} for rate in (20, 40, 60, 40)]],
    )
    order_cost: Amount = Field(default=0, description="cost per order")
    holding_cost: Amount = Field(default=0, description="cost per unit left at a period's end")
    backorder_cost: Amount = Field(default=0, description="cost per unit owed at a period's end")
    unit_cost: Amount = Field(default=0, description="cost per unit ordered", examples=[3])
    initial_stock: Whole = Field(default=0, description="units on hand at the start", examples=[30])
    lead_time: Whole = Field(default=0, description="whole periods from order to delivery", examples=[1])

    generated: ClassVar[ModuleType] = generated
    cost_basis: ClassVar[str] = "in all, on average"
    has_program: ClassVar[bool] = False
    unbounded: ClassVar[tuple[str, ...]] = ("reorder_point", "order_up_to")
    example: ClassVar[Mapping[str, Any]] = dict(order_cost=100, holding_cost=1, backorder_cost=10)

    @cached_property
    def pmfs(self) -> list[Pmf]:
        return list(map(rounded, self.demand))

    @property
    def is_small(self) -> bool:
        return sum(math.sqrt(getattr(law, "variance", 0)) for law in self.demand) < SMALL_SD

    @cached_property
    def prices(self) -> Prices:
        return generated.prices(**vars(self))

    @property
    def steep(self) -> bool:
        return self.prices.backlog > STEEP * (self.prices.on_hand or self.prices.bought)

    @cached_property
    def exposures(self) -> list[Pmf]:
        """For each period whose order can still arrive, the demand from then until the period of its arrival ends."""
        span = self.lead_time + 1
        return [
            reduce(partial(Pmf.plus, steep=self.steep), self.pmfs[first : first + span])
            for first in range(len(self.pmfs) - self.lead_time)
        ]

    def check_options(self) -> None:
        super().check_options()
        if not self.backorder_cost:
            raise InputError("random demand will sometimes have to wait, so give backorder_cost")
        spread = sum(SDS_KEPT * math.sqrt(getattr(law, "variance", 0)) for law in self.demand)
        check_size(spread * (self.lead_time + 1), MAX_TABLES)

    def check_optimum_exists(self) -> None:
        if not (self.holding_cost or self.unit_cost):
            raise no_finite_optimum("with no holding cost more stock is never dearer", "give holding_cost")

    def decisions(self) -> dict[str, Domain]:
        return {"reorder_point": WHOLE, "order_up_to": WHOLE}

    def checked_value(self, name: str, value: Any, domain: Domain) -> Any:
        values = value if isinstance(value, list | tuple) else [value] * len(self.demand)
        if len(values) != len(self.demand):
            raise ValueError(f"has {len(values)} entries, but demand has {len(self.demand)}")
        if any(entry is not None and checked_number(entry) % 1 for entry in values):
            raise ValueError("must be whole numbers, or null where a period never orders")
        return [None if entry is None else int(entry) for entry in values]

    def breach(self, policy: Policy, evaluation: Evaluation) -> str | None:
        return next((f"{name} is fixed" for name in self.fix if self.checked({})[name] != policy[name]), None)

    def measure(self, policy: Policy) -> Evaluation:
        position = net = Pmf(self.initial_stock, np.ones(1))
        orders, ends = 0.0, []
        for demand in self.pmfs[: self.lead_time]:
            ends.append(short_and_left(net := less(net, demand, self.steep)))
        bought = 0.0
        for period, (point, top) in enumerate(zip(policy["reorder_point"], policy["order_up_to"], strict=True)):
            if point is not None and top is not None:
                levels = np.arange(position.start, position.stop)
                ordering = levels <= min(point, top - 1)
                orders, bought = (
                    orders + position.chances @ ordering,
                    bought + position.chances @ (ordering * (top - levels)),
                )
                position = moved(position, ordering, top)
            after = less(position, self.pmfs[period], self.steep)
            if period < len(self.exposures):
                ends.append(
                    short_and_left(less(position, self.exposures[period], self.steep) if self.lead_time else after)
                )
            position = after
        owed, left = np.sum(ends, axis=0).tolist()
        costs = generated.costs(**vars(self), orders=orders, bought=bought, on_hand=left, backlog=owed)
        service = {"on_hand": left / len(ends), "backlog": owed / len(ends), "order_rate": float(orders) / len(ends)}
        smooth = any(isinstance(law, Normal) for law in self.demand)
        return Evaluation(
            charged(costs), service, notes=("Normal demand is rounded to whole units from zero up.",) * smooth
        )

    def breakdown(self, policy: Policy) -> Table:
        means = [round(pmf.mean(), 6) for pmf in self.pmfs]
        rows = zip(range(1, len(means) + 1), means, policy["reorder_point"], policy["order_up_to"], strict=True)
        return Table("By period", ("period", "mean_demand", "reorder_point", "order_up_to"), tuple(rows))

    def sentence(self, policy: Policy) -> str:
        return "In each period, if the inventory position is at or below {reorder_point}, order up to {order_up_to}."

    def parameter_values(self) -> Mapping[str, Any]:
        from .laws import in_turn

        highest = max(sum(pmf.stop - 1 for pmf in self.pmfs), self.initial_stock)
        return {**super().parameter_values(), **in_turn.values(self.pmfs, self.initial_stock, highest)}

    @property
    def beyond_definition(self) -> str | None:
        if self.lead_time:
            return "the definition is for immediate delivery"
        states = len(self.pmfs) * (2 * sum(pmf.stop for pmf in self.pmfs) + self.initial_stock)
        return "its chain has too many states to write out" if states > MAX_STATES else None

    @property
    def definition_stops_at(self) -> str:
        values = self.parameter_values()
        return f"order_up_to below {values['lowest'] + values['levels']}"

    def as_process(self) -> Problem:
        """The same system as a `Process` in the period and the net stock, which `extend` can change."""
        from sympy import Idx, IndexedBase, Max, Min, symbols

        from ..symbolic.process import Process
        from .processes.definition import if_ordering

        if self.lead_time:
            raise InputError("lead_time: the process is for immediate delivery")
        count, width = len(self.pmfs), max(pmf.stop for pmf in self.pmfs)
        period, stock, order = symbols("period stock order", integer=True)
        demand, chance = Idx("demand", width), IndexedBase("chance", shape=(count, width), nonnegative=True)
        net, most = stock + order - demand, sum(pmf.stop for pmf in self.pmfs)
        top = max(most, self.initial_stock)
        definition = Process(
            states={period: Min(period + 1, count - 1), stock: net},
            decisions=[order],
            costs=_terms(if_ordering(1, order), order, Max(net, 0), Max(-net, 0)),
            constraints=[stock + order <= top],
            periods=count,
            start={period: 0, stock: self.initial_stock},
            chances={demand: chance[period, demand]},
        )
        values = {name: getattr(self, name) for name in ("order_cost", "unit_cost", "holding_cost", "backorder_cost")}
        values["chance"] = [pmf.head(width) / pmf.chances.sum() for pmf in self.pmfs]
        ends = {"period": (0, count - 1), "stock": (-most, top), "order": (0, top + most)}
        bounds = {name: {"min": low, "max": high} for name, (low, high) in ends.items()}
        return model_class("custom")(definition=definition, parameters=values, bounds=bounds, note=BORROWED)

    def formulation(self) -> "Formulation":
        from sympy import Eq, Function, IndexedBase, Max, Min, Piecewise, Sum, Symbol

        from ..symbolic.formulation import Formulation
        from .core.symbols import backorder_cost, holding_cost, order_cost
        from .laws.in_turn import LETTERS, helpers, k, levels, lowest, over_demand, over_levels, t, turns, x, y

        point, top = (IndexedBase(name, shape=(turns,), integer=True) for name in self.decisions())
        unit_cost, level, (value, onward) = Symbol("unit_cost", nonnegative=True), Symbol("y"), map(Function, "VH")
        figures = (
            Piecewise((1, y(t, x) > x), (0, True)),
            y(t, x) - x,
            over_demand(t, Max(y(t, x) - k, 0)),
            over_demand(t, Max(k - y(t, x), 0)),
        )
        end = holding_cost * Max(level - k, 0) + backorder_cost * Max(k - level, 0) + value(t + 1, level - k)
        recursion = {
            "from a level y, with the price of its units": Eq(
                onward(t, level), unit_cost * level + over_demand(t, end)
            ),
            "H is K-convex, so S is its minimum, and": Eq(
                value(t, x), Min(onward(t, x), order_cost + onward(t, top[t])) - unit_cost * x
            ),
            "s is the last level below S where": onward(t, point[t]) > order_cost + onward(t, top[t]),
            "after the last period": Eq(value(turns, x), 0),
        }
        letters = {point: "s", top: "S", order_cost: "K", unit_cost: "c", holding_cost: "h", backorder_cost: "p"}
        return Formulation(
            [point, top],
            _terms(*(Sum(over_levels(t, figure), (t, 0, turns - 1)) for figure in figures)),
            [top[t] <= lowest + levels - 1],
            letters=LETTERS | letters,
            steps={"The optimality equation, for the least cost V from period t on": recursion},
            where=helpers(lambda turn, found: Piecewise((Max(top[turn], found), found <= point[turn]), (found, True))),
            assumptions=[
                "Period t meets the level x with chance P(t, x), raises it to y, and has the demand k with chance f.",
                "With a lead time, x is the inventory position, and stock is charged when the order has arrived.",
            ],
        )


def _terms(orders: Any, bought: Any, on_hand: Any, backlog: Any) -> dict[str, Any]:
    """The cost, in the expected totals over all periods."""
    from sympy import Symbol

    from .core.symbols import backorder_cost, holding_cost, order_cost

    return {
        "ordering": order_cost * orders,
        "purchases": Symbol("unit_cost", nonnegative=True) * bought,
        "holding": holding_cost * on_hand,
        "backorder": backorder_cost * backlog,
    }


def numeric_code() -> dict[str, Any]:
    from sympy import symbols

    from ..symbolic.averages import priced

    figures = symbols("orders bought on_hand backlog", nonnegative=True)
    return priced(_terms(*figures), figures, FiniteHorizon.model_fields)
