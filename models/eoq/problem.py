"""The keys, decisions and evaluator of the `eoq` model."""

import math
from collections.abc import Mapping
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from ...errors import InfeasibleError, InputError, no_finite_optimum
from ..algebraic import AlgebraicProblem
from ..domain import NON_NEGATIVE, POSITIVE, ROUNDING, Domain
from ..fields import Amount, MinOrder, Positive, QuantityStep, Record, ReviewCost, ReviewPeriod, StockoutCost
from ..floors import deepest_backlog, spread_floor, sublevel
from ..problem import Evaluation, Policy, StockProblem, with_review_period
from ..service import NO_SERVICE, charged, service_figures
from . import generated

if TYPE_CHECKING:
    from ...symbolic.formulation import Formulation


class Tier(NamedTuple):
    name: str = ""
    low: float = 0
    high: float = math.inf
    price: float = 0
    surcharge: float = 0


class Discounts(Record):
    kind: Literal["all-units", "incremental"]
    breaks: tuple[Amount, ...] = Field(min_length=1, max_length=100)
    prices: tuple[Positive, ...]

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if len(self.breaks) != len(self.prices):
            raise ValueError("needs one price for each break")
        if self.breaks[0] != 0 or any(low >= high for low, high in pairwise(self.breaks)):
            raise ValueError("breaks must start at 0 and rise")
        if any(before < after for before, after in pairwise(self.prices)):
            raise ValueError("prices must not rise with the quantity")
        return self

    def tiers(self) -> list[Tier]:
        tiers: list[Tier] = []
        surcharge = 0.0
        for low, high, price in zip(self.breaks, (*self.breaks[1:], math.inf), self.prices, strict=True):
            if tiers and self.kind == "incremental":
                surcharge += (tiers[-1].price - price) * low
            tiers.append(Tier(f"tier-{len(tiers) + 1}", low, high, price, surcharge))
        return tiers


class EOQ(StockProblem, AlgebraicProblem):
    """Constant demand, ordered or made in equal batches."""

    model: str = "eoq"
    demand: Positive = Field(description="units per unit time")
    stockout_cost: StockoutCost = 0
    lead_time: Amount = Field(default=0, description="time from order to first delivery")
    production_rate: Positive | None = Field(default=None, description="units made per unit time")
    discounts: Discounts | None = Field(default=None, description="price tiers: kind, breaks and prices")
    review_period: ReviewPeriod = None
    review_cost: ReviewCost = 0
    min_order: MinOrder = 0
    quantity_step: QuantityStep = None

    implied: ClassVar[tuple[str, ...]] = ("reorder_point", "review_period")

    def check_options(self) -> None:
        if self.discounts is None:
            super().check_options()
        elif self.holding_rate is None or (self.holding_cost, self.unit_cost) != (None, None):
            raise InputError("discounts: the prices set the holding cost; give holding_rate and no other")
        if self.production_rate is not None:
            check_production_rate(self.production_rate, self.demand)
        if self.period is not None:
            try:
                self.checked_value("review_period", self.period, POSITIVE)
            except ValueError as error:
                raise InputError(f"review_period: {error}") from None
        elif self.review_cost:
            raise InputError("review_cost: needs a review_period; for one review per order, add it to order_cost")

    @property
    def period(self) -> float | None:
        return with_review_period(self.fix, self.review_period).get("review_period")

    @property
    def fixed(self) -> dict[str, Any]:
        return {name: value for name, value in self.fix.items() if name != "review_period"}

    @cached_property
    def tiers(self) -> list[Tier]:
        return self.discounts.tiers() if self.discounts else [Tier()]

    def derived_values(self) -> dict[str, float]:
        return {
            "load": self.demand / (self.production_rate or math.inf),
            "holding_rate": (self.holding_rate or 0) if self.discounts else 0,
            "review_period": self.period or 0,
            "review_rate": 1 / (self.period or math.inf),
        }

    def parameter_values(self) -> Mapping[str, float]:
        return self.values

    def decisions(self) -> dict[str, Domain]:
        may_wait = self.backorder_cost or self.stockout_cost
        return {"quantity": POSITIVE, "max_backlog": NON_NEGATIVE if may_wait else Domain(0, 0)}

    def restricted(self, domains: dict[str, Domain]) -> dict[str, Domain]:
        steps = [step for step in (self.quantity_step, self.demand * (self.period or 0)) if step]
        step = _common_multiple(*steps) if len(steps) == 2 else sum(steps)
        return domains | {"quantity": Domain(0, math.inf, step, positive=True).within(self.min_order)}

    def formulation(self) -> "Formulation":
        from .definition import formulation

        absent = [name for name, value in self.values.items() if not value]
        return formulation(absent, self.tiers if self.discounts else [], self.period is not None)

    def measure(self, policy: Policy) -> Evaluation:
        quantity, backlog = policy["quantity"], policy["max_backlog"]
        if backlog > quantity * (1 - self.values["load"]) * (1 + ROUNDING):
            raise InfeasibleError("the policy is infeasible: one quantity does not clear max_backlog")
        tier = [tier for tier in self.tiers if quantity >= tier.low * (1 - 1e-12)][-1]
        point = {**self.values, **policy, "price": tier.price, "surcharge": tier.surcharge}
        implied = {"reorder_point": self._reorder_point(backlog)}
        return Evaluation(
            charged(generated.costs(**point)),
            service_figures(generated.measures(**point), self.demand),
            tier.name or None,
            implied | ({"review_period": self.period} if self.period else {}),
        )

    def _reorder_point(self, backlog: float) -> float:
        """The inventory position, on-order units included, one lead time before the lowest stock."""
        return self.demand * self.lead_time - backlog

    def holding_in(self, tier: Tier) -> float:
        return self.values["holding_cost"] + self.values["holding_rate"] * tier.price

    def _standing_costs(self, tier: Tier) -> dict[str, float]:
        return {
            "review": self.review_cost * self.values["review_rate"],
            "purchases": tier.price * self.demand,
        }

    def unstocked(self) -> Evaluation | None:
        if self.backorder_cost or any(domain.high < math.inf for domain in self.domains.values()):
            return None
        costs = self._standing_costs(self.tiers[-1]) | {"stockout": self.stockout_cost * self.demand}
        return Evaluation(charged(costs), NO_SERVICE)

    def check_optimum_exists(self) -> None:
        quantity, backlog = self.domains["quantity"], self.domains["max_backlog"]
        if not self.holding_in(self.tiers[-1]) and quantity.high == math.inf:
            raise no_finite_optimum(
                "with no holding cost a larger quantity is never dearer",
                "give holding_cost or bound the quantity",
            )
        if not (self.order_cost or quantity.low or backlog.low):
            raise no_finite_optimum(
                "with no order cost a smaller quantity is always cheaper", "give order_cost or min_order"
            )

    def ranges(self, cost: float, case: str) -> dict[str, Domain]:
        tier = next(tier for tier in self.tiers if tier.name == case)
        quantity, backlog = self.domains["quantity"].within(tier.low, tier.high), self.domains["max_backlog"]
        budget = cost - sum(self._standing_costs(tier).values())
        holding, kept = self.holding_in(tier), 1 - self.values["load"]
        waiting = self.stockout_cost * self.demand

        def stock_floor(size: Any) -> Any:
            least_served = 1 - backlog.high / (kept * size)
            return spread_floor(kept * size, holding, self.backorder_cost, waiting, least_served)

        if self.unstocked() and not tier.surcharge:
            # More backlog only averages the cost with the limit, so a policy that beats it has the least.
            stocked = 2 * budget / (holding * kept) + 2 * (backlog.low / kept + quantity.step)
            quantity = quantity.within(high=max(stocked, quantity.low))
        per_order = (self.order_cost + tier.surcharge) * self.demand
        quantity, _ = sublevel(lambda size: per_order / size, stock_floor, budget, quantity)
        peak = kept * quantity.high
        deepest = deepest_backlog(peak, self.backorder_cost, waiting, budget)
        return {"quantity": quantity, "max_backlog": backlog.within(high=min(peak, deepest))}


def check_production_rate(production_rate: float, demand: float) -> None:
    if production_rate <= demand:
        raise InputError(
            f"production_rate: {production_rate:g} is no faster than demand ({demand:g}), so stock never builds up"
        )


def _common_multiple(*steps: float) -> float:
    exact = max(steps) / min(steps)
    ratio = Fraction(exact).limit_denominator(10_000)
    if not math.isclose(ratio, exact, rel_tol=ROUNDING):
        raise InputError(
            "quantity_step: it and a period's demand have no common multiple within 10,000 times the larger; "
            "round one of them"
        )
    return max(steps) * ratio.denominator
