"""Periodic review over a finite horizon, with a different demand distribution in each period.

A policy has a reorder point s and an order-up-to level S for each period. Scarf (1960) proved that a policy of this
form is optimal. It is evaluated exactly, by propagating the distribution of the inventory position forward.

With a lead time L, the net stock at the end of period t + L is the position after ordering in period t, less the demand
of the periods t … t + L. Those periods are the order's protection interval.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, reduce
from types import ModuleType
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

import numpy as np
from pydantic import Discriminator, Field, Tag

from ...errors import InputError, no_finite_optimum
from ...symbolic.language.domain import INTEGER, Domain
from ..core.assumptions import Assumptions
from ..core.built_in import BuiltInProblem
from ..core.fields import Amount, Integer, checked_number
from ..core.problem import DefinitionLimit, Evaluation, Policy
from ..generated import finite_horizon as generated
from ..generated.finite_horizon import CostCoefficients
from ..probability.demand import Normal
from ..probability.durations import tag_of
from ..probability.lattice import backlog_and_stock, minus_demand, moving_sums, with_levels_moved
from ..probability.pmf import MAX_FFT_COST_RATIO, SMALL_SD, Pmf, check_size
from ..probability.single_period import DISCRETE, NORMAL, OnePeriod
from ..processes.problem import ProcessProblem, custom_process

if TYPE_CHECKING:
    from ...symbolic.language.formulation import Formulation
    from ...symbolic.language.process import Process

MAX_PERIODS = 2000
# The SymPy formulation writes out a Markov chain, and is used only up to this many states.
MAX_FORMULATION_STATES = 300
# A normal distribution is cut off this many standard deviations from its mean, where each tail is below 10⁻¹⁶.
NORMAL_TAIL_SDS = 8.3
# So a pmf spans about this many standard deviations. All the pmfs together may have `MAX_PMF_ENTRIES` entries.
PMF_WIDTH_SDS = 17
MAX_PMF_ENTRIES = 30_000_000

OneDemand = Annotated[DISCRETE | NORMAL | Annotated[Integer, Tag("<number>")], Discriminator(tag_of)]


def _integer_pmf(demand: OneDemand) -> Pmf:
    """Return the pmf of one period's demand. Normal demand is rounded to integers, and counts as 0 if negative."""
    if isinstance(demand, int):
        return Pmf(demand, np.ones(1))
    if not isinstance(demand, Normal):
        return OnePeriod(demand).pmf

    check_size(PMF_WIDTH_SDS * demand.sd)
    start = max(math.floor(demand.rate - NORMAL_TAIL_SDS * demand.sd), 0)
    stop = math.ceil(demand.rate + NORMAL_TAIL_SDS * demand.sd)
    tails = [math.erfc((units + 0.5 - demand.rate) / demand.sd / math.sqrt(2)) / 2 for units in range(start, stop)]
    return Pmf(start, -np.diff([1, *tails, 0]))


def _standard_deviation(demand: OneDemand) -> float:
    return 0.0 if isinstance(demand, int) else math.sqrt(demand.variance)


def _pmf_table(table_name: str, largest_name: str, pmfs: Sequence[Pmf]) -> dict[str, Any]:
    """Return two parameters: a table with a row of probabilities per period, and the largest value in any period.

    A table that is too large for any method to use is left empty.
    """
    width = max(pmf.stop for pmf in pmfs)
    rows = []
    if width * len(pmfs) <= MAX_PMF_ENTRIES:
        rows = [pmf.head(width) / pmf.probabilities.sum() for pmf in pmfs]
    return {table_name: np.array(rows), largest_name: width - 1}


class FiniteHorizon(BuiltInProblem):
    """Random demand that changes by period, with an (s, S) policy for each period.

    In each period an order may be placed, and then demand is met or backordered. The cost is the expected total over
    the horizon, and nothing is paid or refunded after the last period. `reorder_point` and `order_up_to` are lists,
    with `None` for a period that never orders.

    Example:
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
        description="for each period, a discrete or normal distribution, or a known integer",
        examples=[[{"kind": "poisson", "rate": rate} for rate in (20, 40, 60, 40)]],
    )
    order_cost: Amount = Field(default=0, description="cost per order")
    holding_cost: Amount = Field(default=0, description="cost per unit in stock at the end of a period")
    backorder_cost: Amount = Field(default=0, description="cost per unit backordered at the end of a period")
    unit_cost: Amount = Field(default=0, description="cost per unit ordered", examples=[3])
    initial_stock: Integer = Field(default=0, description="units on hand at the start", examples=[30])
    lead_time: Integer = Field(default=0, description="number of periods from order to delivery", examples=[1])

    generated: ClassVar[ModuleType] = generated
    assumed: ClassVar[Assumptions] = Assumptions(
        measures=("orders", "bought", "on_hand", "backlog"),
        keys=("order_cost", "unit_cost", "holding_cost", "backorder_cost"),
        samples=({"unit_cost": 3}, {"lead_time": 1}),
    )
    unbounded: ClassVar[tuple[str, ...]] = ("reorder_point", "order_up_to")
    example: ClassVar[Mapping[str, Any]] = dict(order_cost=100, holding_cost=1, backorder_cost=10)

    @cached_property
    def pmfs(self) -> list[Pmf]:
        """The distribution of each period's demand."""
        return list(map(_integer_pmf, self.demand))

    @property
    def is_small(self) -> bool:
        return sum(map(_standard_deviation, self.demand)) < SMALL_SD

    @cached_property
    def cost_coefficients(self) -> CostCoefficients:
        return generated.cost_coefficients(**vars(self))

    @property
    def needs_direct_convolution(self) -> bool:
        """Whether backorders are so expensive that the FFT's rounding errors in a tail would show in the cost."""
        costs = self.cost_coefficients
        return costs.backlog > MAX_FFT_COST_RATIO * (costs.on_hand or costs.bought)

    @cached_property
    def protection_demands(self) -> list[Pmf]:
        """The demand over the protection interval, for each period whose order arrives within the horizon."""
        return moving_sums(self.pmfs, self.lead_time + 1, self.needs_direct_convolution)

    @cached_property
    def _before_any_delivery(self) -> list[tuple[float, float]]:
        """The expected backlog and stock at the end of each period that no order can reach."""
        net_stock = Pmf(self.initial_stock, np.ones(1))
        period_ends = []
        for demand in self.pmfs[: self.lead_time]:
            net_stock = minus_demand(net_stock, demand, self.needs_direct_convolution)
            period_ends.append(backlog_and_stock(net_stock))
        return period_ends

    @cached_property
    def highest_level(self) -> int:
        """An upper bound on the optimal order-up-to levels.

        No level need exceed the largest total demand, or the level whose one-period cost is an order cost above the
        least one-period cost.
        """
        costs = self.cost_coefficients
        above_all_demand = sum(pmf.stop for pmf in self.pmfs) + 2
        if not costs.on_hand:
            return above_all_demand
        largest_demand = max((pmf.stop for pmf in self.protection_demands), default=0)
        return min(above_all_demand, largest_demand + math.ceil(costs.orders / costs.on_hand) + 2)

    def check_options(self) -> None:
        super().check_options()
        if not self.backorder_cost:
            raise InputError("random demand causes shortages, so give backorder_cost")
        total_width = sum(PMF_WIDTH_SDS * _standard_deviation(demand) for demand in self.demand)
        check_size(total_width * (self.lead_time + 1), MAX_PMF_ENTRIES)

    def check_optimum_exists(self) -> None:
        if not (self.holding_cost or self.unit_cost):
            raise no_finite_optimum("with no holding cost more stock never costs more", "give holding_cost")

    @property
    def cost_basis(self) -> str:
        return "in total, in expectation"

    def decisions(self) -> dict[str, Domain]:
        return {"reorder_point": INTEGER, "order_up_to": INTEGER}

    def _checked_value(self, name: str, value: Any, domain: Domain) -> list[int | None]:
        """Accept a level for each period, or one level for all of them."""
        levels = value if isinstance(value, list | tuple) else [value] * len(self.demand)
        if len(levels) != len(self.demand):
            raise ValueError(f"has {len(levels)} entries, but demand has {len(self.demand)}")
        if any(level is not None and checked_number(level) % 1 for level in levels):
            raise ValueError("must be integers, or null where a period never orders")
        return [None if level is None else int(level) for level in levels]

    def measure(self, policy: Policy) -> Evaluation:
        direct = self.needs_direct_convolution
        position = Pmf(self.initial_stock, np.ones(1))
        period_ends = list(self._before_any_delivery)
        orders = 0.0
        bought = 0.0

        levels_by_period = zip(policy["reorder_point"], policy["order_up_to"], strict=True)
        for period, (reorder_point, order_up_to) in enumerate(levels_by_period):
            if reorder_point is not None and order_up_to is not None:
                positions = np.arange(position.start, position.stop)
                is_ordering = positions <= min(reorder_point, order_up_to - 1)
                orders = orders + position.probabilities @ is_ordering
                bought = bought + position.probabilities @ (is_ordering * (order_up_to - positions))
                position = with_levels_moved(position, is_ordering, order_up_to)

            next_position = minus_demand(position, self.pmfs[period], direct)
            if period < len(self.protection_demands):
                net_stock = (
                    minus_demand(position, self.protection_demands[period], direct) if self.lead_time else next_position
                )
                period_ends.append(backlog_and_stock(net_stock))
            position = next_position

        backlog, on_hand = np.sum(period_ends, axis=0).tolist()
        totals = {"orders": orders, "bought": bought, "on_hand": on_hand, "backlog": backlog}
        count = len(period_ends)
        service = {"on_hand": on_hand / count, "backlog": backlog / count, "order_rate": float(orders) / count}
        notes = ()
        if any(isinstance(demand, Normal) for demand in self.demand):
            notes = ("Normal demand is rounded to the nearest integer, and negative demand counts as zero.",)
        return self._evaluation(vars(self) | totals, service, notes=notes)

    def parameter_values(self) -> Mapping[str, Any]:
        """Return the parameters of `definition.py`. The positions cover every level up to the largest total demand."""
        lowest = -sum(pmf.stop - 1 for pmf in self.pmfs[:-1])
        highest = max(sum(pmf.stop - 1 for pmf in self.pmfs), self.initial_stock)
        values: dict[str, Any] = {
            "turns": len(self.pmfs),
            "opening": self.initial_stock,
            "lowest": lowest,
            "levels": highest - lowest + 1,
        }
        values |= _pmf_table("chance", "largest", self.pmfs)

        if self.lead_time:
            lead_time_demands = []
            for first in range(1, len(self.pmfs) + 1):
                later_pmfs = self.pmfs[first : first + self.lead_time]
                lead_time_demands.append(reduce(Pmf.plus, later_pmfs, Pmf(0, np.ones(1))))
            values |= _pmf_table("chance_meanwhile", "largest_meanwhile", lead_time_demands)

            early = np.zeros((len(self.pmfs), 2))
            early[: self.lead_time] = self._before_any_delivery
            values["early_backlog"] = early[:, 0]
            values["early_stock"] = early[:, 1]
            values["arrives"] = 1.0 * (np.arange(len(self.pmfs)) < len(self.protection_demands))
        return {**super().parameter_values(), **values}

    @property
    def definition_limit(self) -> DefinitionLimit:
        position_count = 2 * sum(pmf.stop for pmf in self.pmfs) + self.initial_stock
        if len(self.pmfs) * position_count > MAX_FORMULATION_STATES:
            return DefinitionLimit("its chain has too many states to write out")
        values = self.parameter_values()
        first_uncovered = values["lowest"] + values["levels"]
        reason = f"the definition's chain is written out only for order_up_to below {first_uncovered}"
        return DefinitionLimit(reason, {"order_up_to": Domain(high=first_uncovered - 1)})

    def process(self) -> "Process":
        """Return the Markov decision process. `formulation` is this process under an (s, S) policy for each period."""
        from .definition import process

        return process(bool(self.lead_time))

    def as_process(self) -> ProcessProblem:
        """Return the same system as a `Custom` problem, whose policy may have any form.

        Its parameter `top` limits the inventory position, at a level that excludes no optimal policy.
        """
        return self.process_up_to(sum(pmf.stop for pmf in self.pmfs))

    def process_up_to(self, highest_position: int) -> ProcessProblem:
        """Return the system as a `Custom` problem in which no order raises the position above `highest_position`."""
        from sympy import Symbol

        from .definition import order, stock

        if len(self.pmfs) * max(pmf.stop for pmf in self.pmfs) * (self.lead_time + 1) > MAX_PMF_ENTRIES:
            raise InputError("demand: its probability tables are too large for a process; count in larger units")
        largest_backlog = sum(pmf.stop for pmf in self.pmfs)
        highest_position = max(highest_position, self.initial_stock)
        box = {
            "period": Domain(0, len(self.pmfs) - 1),
            "stock": Domain(-largest_backlog, highest_position),
            "order": Domain(0, highest_position + largest_backlog),
        }
        definition = self.process()
        within_limit = stock + order <= Symbol("top", integer=True)
        definition = replace(definition, constraints=[*definition.constraints, within_limit])
        return custom_process(definition, self.parameter_values(), box, top=highest_position)

    def formulation(self) -> "Formulation":
        from .definition import formulation

        return formulation(self.process(), bool(self.lead_time))
