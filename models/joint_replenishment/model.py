"""The `joint-replenishment` model: its keys, its decisions and its evaluator.

An order is placed every cycle T, and item i joins every mᵢ-th order. The model is that of Silver (1976), "A Simple
Method of Determining Order Quantities in Joint Replenishments under Deterministic Demand".
"""

import math
from collections.abc import Mapping
from functools import cached_property
from types import ModuleType
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from pydantic import Field

from ...errors import no_finite_optimum
from ...runtime.arrays import Array
from ...symbolic.language.domain import COUNT, POSITIVE, Domain
from ..core.assumptions import Assumptions
from ..core.built_in import BuiltInProblem
from ..core.fields import Amount, Name, Positive, Record, check_names
from ..core.problem import Evaluation, Policy
from ..generated import joint_replenishment as generated
from ..generated.joint_replenishment import CostCoefficients

if TYPE_CHECKING:
    from ...symbolic.language.formulation import Formulation


class Item(Record):
    """One of the items that are ordered together."""

    name: Name = Field(description="the item's name")
    demand: Positive = Field(description="units per unit time")
    holding_cost: Positive = Field(description="cost per unit on hand per unit time")
    order_cost: Amount = Field(default=0, description="extra cost of each order that the item joins")


class JointReplenishment(BuiltInProblem):
    """Items with constant demand that share the cost of an order.

    An order is placed once in every `cycle`. The list `multiples` says how many cycles apart each item is ordered.

    >>> bolts = {"name": "bolts", "demand": 1700, "holding_cost": 0.2, "order_cost": 2}
    >>> nuts = {"name": "nuts", "demand": 140, "holding_cost": 0.2, "order_cost": 9}
    >>> solution = lotwise.solve(lotwise.JointReplenishment(items=[bolts, nuts], order_cost=10))
    >>> solution.policy["multiples"], round(solution.cost, 2)
    ([1, 3], 112.78)
    """

    model: str = "joint-replenishment"
    items: tuple[Item, ...] = Field(
        min_length=1,
        max_length=20_000,
        description="name, demand, holding_cost and order_cost of each; or a file",
        examples=[
            [
                {"name": "bolts", "demand": 1700, "holding_cost": 0.2, "order_cost": 2},
                {"name": "nuts", "demand": 140, "holding_cost": 0.2, "order_cost": 9},
            ]
        ],
    )
    order_cost: Amount = Field(default=0, description="cost per order, whichever items join it")

    generated: ClassVar[ModuleType] = generated
    assumed: ClassVar[Assumptions] = Assumptions(
        measures=("order_rate", "join_rate", "on_hand"), keys=("order_cost", "item_order_cost", "holding_cost")
    )
    example: ClassVar[Mapping[str, Any]] = dict(order_cost=10)

    @cached_property
    def columns(self) -> dict[str, Array]:
        """The items' parameters as arrays, by the names of their symbols."""
        keys = {"demand": "demand", "holding_cost": "holding_cost", "item_order_cost": "order_cost"}
        return {name: np.array([getattr(item, key) for item in self.items], dtype=float) for name, key in keys.items()}

    @cached_property
    def cost_coefficients(self) -> CostCoefficients:
        return generated.cost_coefficients(**self.parameter_values())

    @cached_property
    def weights(self) -> tuple[Array, Array]:
        """The arrays a and b such that item i costs aᵢ/t + bᵢ·t per unit time if it is ordered at intervals of t."""
        return self.cost_coefficients.join_rate, self.cost_coefficients.on_hand * self.columns["demand"] / 2

    @property
    def has_bounded_multiples(self) -> bool:
        return "multiples" in self.fix or self.domains["multiples"].high < math.inf

    def check_options(self) -> None:
        check_names("items", [item.name for item in self.items])

    def check_optimum_exists(self) -> None:
        joining, _ = self.weights
        # An item with no order cost always gains from a shorter cycle. The others lose nothing by it, unless their
        # multiples are bounded.
        items_limit_cycle = joining.all() or (self.has_bounded_multiples and joining.any())
        if not (self.order_cost or self.domains["cycle"].low or items_limit_cycle):
            raise no_finite_optimum("with no order cost a shorter cycle is always cheaper", "give order_cost")

    def decisions(self) -> dict[str, Domain]:
        return {"cycle": POSITIVE, "multiples": COUNT}

    def shape_of(self, name: str) -> tuple[int, ...]:
        return (len(self.items),) if name == "multiples" else ()

    def parameter_values(self) -> Mapping[str, Any]:
        return self.columns | {"order_cost": self.order_cost, "item_count": len(self.items)}

    def measure(self, policy: Policy) -> Evaluation:
        order_rate = 1 / policy["cycle"]
        intervals = policy["cycle"] * np.array(policy["multiples"])
        on_hand = self.columns["demand"] * intervals / 2
        measures = {"order_rate": order_rate, "join_rate": 1 / intervals, "on_hand": on_hand}
        return self._evaluation({**self.parameter_values(), **measures}, {"order_rate": order_rate})

    def formulation(self) -> "Formulation":
        from .definition import formulation

        return formulation()
