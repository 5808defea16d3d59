"""A regular and an express supplier.

The state is the express position, which counts all that is due within the express lead time, and then the later regular
orders, the next due first. A position is charged for the stock that it leads to once an express order could be there.
"""

from collections.abc import Mapping
from functools import cached_property, reduce
from typing import Annotated, Any, ClassVar, NamedTuple

import numpy as np
from pydantic import Field

from ..errors import InputError
from ..symbolic.domain import WHOLE, Domain
from .core.fields import Amount, Count, Positive, Whole
from .core.problem import Policy
from .laws.pmf import Array, Pmf
from .laws.single_period import WholeDemand
from .processes.built_in import BuiltInProcess
from .processes.problem import chances_of

RULE: tuple[str, ...] = ("express_up_to", "order_up_to", "max_order")
COSTS = ("unit_cost", "express_unit_cost", "holding_cost", "backorder_cost")


class Prices(NamedTuple):
    regular: float
    express: float
    holding: float
    backorder: float


class DualSourcing(BuiltInProcess):
    """Review every period, and order from a slow, cheap supplier and from a quick, dear one.

    >>> demand = {"kind": "empirical", "pmf": [0.2] * 5}
    >>> costs = dict(express_unit_cost=20, holding_cost=5, backorder_cost=495)
    >>> solution = lotwise.solve(lotwise.DualSourcing(demand=demand, lead_time=2, **costs))
    >>> round(solution.cost, 2), solution.decide(position=2, open_orders=[3])
    (23.07, {'express': 2, 'regular': 2})
    """

    model: str = "dual-sourcing"
    demand: WholeDemand = Field(description="a whole-unit law, per period", examples=[{"kind": "poisson", "rate": 2}])
    lead_time: Annotated[Count, Field(le=40)] = Field(description="whole periods for a regular order", examples=[3])
    express_unit_cost: Positive = Field(description="cost per unit by express", examples=[13])
    holding_cost: Positive = Field(description="cost per unit left at a period's end", examples=[1])
    backorder_cost: Positive = Field(description="cost per unit owed at a period's end", examples=[19])
    express_lead_time: Whole = Field(default=0, description="whole periods for an express order")
    unit_cost: Amount = Field(default=0, description="cost per regular unit")

    example: ClassVar[Mapping[str, Any]] = dict(unit_cost=10)
    max_demand: ClassVar[int] = 500
    negligible: ClassVar[float] = 1e-10

    def check_options(self) -> None:
        if self.express_lead_time >= self.lead_time or self.express_unit_cost <= self.unit_cost:
            raise InputError(
                "express must be quicker and dearer than the regular supplier, or one of them serves alone"
            )

    @cached_property
    def prices(self) -> Prices:
        """What the definition charges for one unit, so that the bounds and the rules of thumb follow it."""
        process: Any = self.stated
        nothing = dict.fromkeys((*process.states, *process.decisions, *process.chances), 0)
        values = {process.symbols[name]: getattr(self, name) for name in COSTS}
        units = [
            ("purchases", "regular", 1),
            ("express", "express", 1),
            ("holding", "position", 1),
            ("backorder", "position", -1),
        ]
        return Prices(
            *(
                float(process.costs[term].xreplace(nothing | values | {process.symbols[name]: unit}))
                for term, name, unit in units
            )
        )

    def over(self, periods: int) -> Pmf:
        return reduce(Pmf.plus, [self.pmf] * periods, Pmf(0, np.ones(1)))

    def level_alone(self, lead_time: int) -> int:
        """The base stock of a single supplier."""
        return self.over(lead_time + 1).quantile(self.prices.backorder / (self.prices.backorder + self.prices.holding))

    @cached_property
    def reach(self) -> dict[str, int]:
        """How far the table goes: the search widens it until the best policy stays clear of its edges."""
        # Express pays only if a unit that is short until a regular order comes would cost more than the premium.
        pays = self.prices.express - self.prices.regular < self.prices.backorder * self.gap
        floor = -self.over(1 if pays else self.gap + 1).quantile(1 - self.negligible / 10)
        return {"floor": floor, "cap": self.pmf.quantile(0.7) + 1}

    def widen(self, orders: bool, backlog: bool) -> None:
        self.reach["cap"] += orders * max(self.reach["cap"] // 4, 1)
        self.reach["floor"] -= backlog * self.pmf.stop
        vars(self).pop("period", None)

    @property
    def gap(self) -> int:
        return self.lead_time - self.express_lead_time

    def box(self) -> Mapping[str, Domain]:
        floor, cap = self.reach["floor"], self.reach["cap"]
        express_top = self.level_alone(self.express_lead_time)
        top = max(self.level_alone(self.lead_time), express_top + (self.gap - 1) * cap) + 1
        orders = Domain(0, cap, 1)
        return {
            "position": Domain(floor, top, 1),
            "open_orders": orders,
            "regular": orders,
            "express": Domain(0, express_top - floor, 1),
        }

    def decisions(self) -> dict[str, Domain]:
        """Those of the capped dual index."""
        return dict(zip(RULE, (WHOLE, WHOLE, Domain(0, step=1)), strict=True))

    def parameter_values(self) -> Mapping[str, Any]:
        values = {name: getattr(self, name) for name in COSTS}
        values |= {
            "express_level": self.level_alone(self.express_lead_time),
            "regular_level": self.level_alone(self.lead_time),
        }
        if self.express_lead_time:
            before = chances_of(self.over(self.express_lead_time))
            values |= {"largest_meanwhile": before["largest"], "chance_meanwhile": before["chance"]}
        return values | chances_of(self.pmf)

    def rule_of(self, policy: Policy) -> Any:
        from dataclasses import replace

        from ..symbolic.period import Period
        from .processes.policies import Procedure

        if "rule" in policy:
            return super().rule_of(policy)
        for name in (name for name in RULE if name not in policy):
            raise InputError(f"policy: {name} is missing")
        express_level, level, cap = (int(policy[name]) for name in RULE)

        def orders(states: Array) -> list[Array]:
            express = np.maximum(express_level - states[0], 0)
            return [express, np.clip(level - states.sum(axis=0) - express, 0, cap)]

        low, high = min(express_level, 0) - self.pmf.stop, max(level, express_level + self.gap * cap, 0) + 1
        box = {"position": Domain(low, high, 1), "express": Domain(0, high - low, 1)}
        box |= dict.fromkeys(("open_orders", "regular"), Domain(0, cap, 1))
        # The definition's rules only spare the search orders that never pay.
        return Period(replace(self.period.process, constraints=()), self.parameter_values(), box), Procedure(orders)

    def formulation(self) -> Any:
        from sympy import Idx, IndexedBase, Max, Symbol, symbols

        from ..symbolic.process import Process
        from .processes.definition import CHANCES, LETTERS, demand

        unit_cost, express_cost, holding_cost, backorder_cost = costs = symbols(
            "unit_cost express_unit_cost holding_cost backorder_cost", nonnegative=True
        )
        position, express, regular, express_level, regular_level = symbols(
            "position express regular express_level regular_level", integer=True
        )
        open_orders, most = IndexedBase("open_orders", shape=(self.gap - 1,)), Symbol("largest_meanwhile", integer=True)
        waiting = [open_orders[at] for at in range(self.gap - 1)]
        arriving, *later = [*waiting, regular]
        meanwhile, table = (
            Idx("meanwhile", (0, most)),
            IndexedBase("chance_meanwhile", shape=(most + 1,), nonnegative=True),
        )
        net = position + express - demand - (meanwhile if self.express_lead_time else 0)
        named = (position, open_orders, express, regular, express_level, regular_level, meanwhile, table, *costs)
        return Process(
            states={position: position + express + arriving - demand, **dict(zip(waiting, later, strict=True))},
            decisions=[express, regular],
            costs={
                "purchases": unit_cost * regular,
                "express": express_cost * express,
                "holding": holding_cost * Max(net, 0, evaluate=False),
                "backorder": backorder_cost * Max(-net, 0, evaluate=False),
            },
            constraints=[
                express <= Max(express_level - position, 0, evaluate=False),
                regular <= Max(regular_level - position - express - sum(waiting), 0, evaluate=False),
            ],
            chances=CHANCES | ({meanwhile: table[meanwhile]} if self.express_lead_time else {}),
            letters=LETTERS
            | dict(zip(named, ["y", "o", "e", "r", "S_e", "S_r", "M", "f_M", "c", "c_e", "h", "b"], strict=True)),
            assumptions=[
                "y is the express position, and o are the later regular orders.",
                *["M is the demand in the express lead time."] * bool(self.express_lead_time),
                "Neither supplier is used beyond the base stock S that it would have alone, as that never pays.",
            ],
        )
