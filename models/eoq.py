"""Economic order quantity, with backlog, a finite production rate and price tiers.

Net stock climbs from `-max_backlog` while a batch is made, then falls at the demand rate. The cost
rate is the cost of one cycle over its length. `load` is demand over production rate: zero when a
batch arrives at once.
"""

import math
from collections.abc import Mapping
from fractions import Fraction
from functools import cache, cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from ..errors import InfeasibleError, InputError, no_finite_optimum
from ..symbolic.domain import NON_NEGATIVE, POSITIVE, ROUNDING, Domain
from .core.fields import (
    Amount,
    MinOrder,
    Positive,
    QuantityStep,
    Record,
    ReviewCost,
    ReviewPeriod,
    StockoutCost,
    check_production_rate,
)
from .core.problem import Evaluation, KernelProblem, Policy, with_review_period
from .core.service import NO_SERVICE, charged, service_figures
from .generated import eoq as generated

if TYPE_CHECKING:
    from ..symbolic.formulation import Formulation, Printed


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


class EOQ(KernelProblem):
    """Constant demand, ordered or made in equal batches."""

    model: str = "eoq"
    demand: Positive = Field(description="units per unit time", examples=[1300])
    stockout_cost: StockoutCost = 0
    lead_time: Amount = Field(default=0, description="time from order to first delivery", examples=[0.1])
    production_rate: Positive | None = Field(default=None, description="units made per unit time", examples=[1700])
    discounts: Discounts | None = Field(
        default=None,
        description="price tiers: kind, breaks and prices; goes with holding_rate alone",
        examples=[{"kind": "all-units", "breaks": [0, 400], "prices": [0.75, 0.72]}],
    )
    review_period: ReviewPeriod = None
    review_cost: ReviewCost = 0
    min_order: MinOrder = 0
    quantity_step: QuantityStep = None

    implied: ClassVar[tuple[str, ...]] = ("reorder_point", "review_period")
    example: ClassVar[Mapping[str, Any]] = dict(order_cost=8, holding_cost=0.225)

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

    def decisions(self) -> dict[str, Domain]:
        may_wait = self.backorder_cost or self.stockout_cost
        return {"quantity": POSITIVE, "max_backlog": NON_NEGATIVE if may_wait else Domain(0, 0)}

    def restricted(self, domains: dict[str, Domain]) -> dict[str, Domain]:
        steps = [step for step in (self.quantity_step, self.demand * (self.period or 0)) if step]
        step = _common_multiple(*steps) if len(steps) == 2 else sum(steps)
        return domains | {"quantity": Domain(0, math.inf, step, positive=True).within(self.min_order)}

    def formulation(self) -> "Formulation":
        from sympy import Eq, S, Symbol, factor, symbols

        from ..symbolic.formulation import Case, Formulation, Reformulation
        from .core.symbols import (
            LETTERS,
            charged_terms,
            demand,
            holding_cost,
            load,
            max_backlog,
            production_rate,
            quantity,
            review_period,
        )
        from .laws.definition import number

        price, surcharge, rate, review_rate = symbols("price surcharge holding_rate review_rate", nonnegative=True)
        may_wait, served = self.backorder_cost or self.stockout_cost, Symbol("served", nonnegative=True)
        setting = {review_rate: 1 / review_period if self.period else S.Zero}
        absent = [holding_cost] if self.discounts else [price, surcharge]
        absent += [load] * (not self.production_rate) + [max_backlog] * (not may_wait)
        absent += [surcharge] * (not self.tiers[-1].surcharge)
        setting |= dict.fromkeys(absent, S.Zero)
        terms = charged_terms({name: term.xreplace(setting) for name, term in costs().items()}, self.values)
        rise = (quantity * (1 - load)).xreplace(setting)
        # In the share of demand that is served from stock, each term is a product that intervals bound well.
        waits = rise * (1 - served)
        by_share = {name: factor(term.xreplace({max_backlog: waits})) for name, term in terms.items()}
        form = Reformulation([served], by_share, [Eq(max_backlog, waits), served <= 1]) if may_wait else None
        cases = [
            Case(
                tier.name,
                [quantity >= number(tier.low), *([quantity <= number(tier.high)] if tier.high < math.inf else [])],
                where={price: number(tier.price), surcharge: number(tier.surcharge)} if self.discounts else {},
                reformulation=form,
            )
            for tier in self.tiers
        ]
        averages = {name: value.xreplace(setting) for name, value in measures().items()}
        return Formulation(
            decisions=[quantity, max_backlog],
            costs=terms,
            constraints=[max_backlog <= rise] if may_wait else [],
            cases=cases,
            letters=LETTERS
            | {quantity: "Q", max_backlog: "b", production_rate: "psi", rate: "I", price: "C", surcharge: "F"},
            printed=printed,
            steps=lambda: (
                {"Averages over a cycle": {name: value for name, value in averages.items() if value != 0}}
                | (plain_case() if may_wait or self.discounts or self.production_rate else {})
            ),
            where={load: demand / production_rate} if self.production_rate else {},
            assumptions=[
                "Demand is constant, so every cycle is the same and the cost rate is one cycle's cost over its length.",
                "A batch is made at a finite rate." if self.production_rate else "A batch arrives all at once.",
                "Demand that finds no stock waits, up to a backlog of b." if may_wait else "No demand has to wait.",
            ],
        )

    def sentence(self, policy: Policy) -> str:
        return "Order {quantity} units whenever the inventory position falls to {reorder_point}."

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


def _common_multiple(*steps: float) -> float:
    exact = max(steps) / min(steps)
    ratio = Fraction(exact).limit_denominator(10_000)
    if not math.isclose(ratio, exact, rel_tol=ROUNDING):
        raise InputError(
            "quantity_step: it and a period's demand have no common multiple within 10,000 times the larger; "
            "round one of them"
        )
    return max(steps) * ratio.denominator


@cache
def measures() -> dict[str, Any]:
    from sympy import factor, integrate

    from .core.symbols import demand, load, max_backlog, quantity, t

    cycle, peak = quantity / demand, quantity * (1 - load) - max_backlog
    # Time per unit of level, on the way up and on the way down.
    pace = load / (demand * (1 - load)) + 1 / demand

    def triangle(height: Any) -> Any:
        return integrate(height - t / pace, (t, 0, height * pace))

    return {
        "on_hand": factor(triangle(peak) / cycle),
        "backlog": factor(triangle(max_backlog) / cycle),
        "shortage_rate": factor(demand * max_backlog * pace / cycle),
        "order_rate": 1 / cycle,
    }


def costs() -> dict[str, Any]:
    """An order of Q units costs surcharge + price·Q. The surcharge is what incremental tiers keep of dearer units."""
    from sympy import symbols

    from ..symbolic.averages import Averages
    from .core.symbols import demand, holding_cost, quantity, stock_costs

    price, surcharge, holding_rate, review_rate = symbols("price surcharge holding_rate review_rate", nonnegative=True)
    value, terms = price + surcharge / quantity, stock_costs(Averages(**measures(), review_rate=review_rate))
    holding = terms["holding"].subs(holding_cost, holding_cost + holding_rate * value)
    return terms | {"holding": holding, "purchases": value * demand}


def plain_case() -> dict[str, dict[str, Any]]:
    from sympy import Eq, solve

    from ..symbolic.formulation import substitute
    from .core.symbols import quantity

    cost = substitute(
        sum(costs().values()), dict.fromkeys(("price", "surcharge", "review_cost", "load", "max_backlog"), 0)
    )
    best = solve(cost.diff(quantity), quantity)[-1]
    steps = {"cost": cost, "its slope is zero": Eq(cost.diff(quantity), 0), "so": Eq(quantity, best)}
    return {
        "The plain case: no backlog, no discounts, and a batch that arrives at once": steps
        | {"at a cost of": cost.subs(quantity, best)}
    }


def printed() -> "list[Printed]":
    """Jones's chapter 1, and the EBQ rule that Salehi Fathabadi quotes."""
    from sympy import Symbol, diff, factor, solve, sqrt

    from ..symbolic.formulation import Printed, substitute
    from .core import symbols as shared

    lam, a, h, load = shared.demand, shared.order_cost, shared.holding_cost, shared.load
    q, s, pi, pihat = shared.quantity, shared.max_backlog, shared.stockout_cost, shared.backorder_cost
    true = substitute(sum(costs().values()), {"price": 0, "surcharge": 0, "review_cost": 0})
    instant = true.subs(load, 0)
    best_backlog = factor(solve(diff(true, s), s)[0])
    square = Symbol("square", positive=True)
    slope = factor(diff(true, q).subs(s, best_backlog)).subs(q, sqrt(square))
    best_quantity = sqrt(factor(solve(slope, square)[0]))
    at: dict[Any, Any] = {lam: 90, a: 60, h: 7, pi: 0.5, load: 0.8}
    jones_cost = lam * a / q + h * (q - s) ** 2 / (2 * q) + pi * lam * s / q + pihat * s**2 / 2
    ebq = sqrt((2 * lam * a / (h * (1 - load)) - (lam * pi) ** 2 / (h * (h + pihat))) * (h + pihat) / pihat)
    jones_backlog = -pi * lam * sqrt(2 * lam * a * h * (1 - h / pi) - h * pi * lam**2) / (pihat + h)
    return [
        Printed("Q*", sqrt(2 * lam * a / h), solve(diff(instant.subs(s, 0), q), q)[-1], "Jones: the lot size."),
        Printed("kappa", jones_cost, instant, "Jones: the cost with backlog."),
        Printed(
            "s*",
            jones_backlog,
            best_backlog.subs(q, best_quantity).subs(load, 0),
            "Jones: the best backlog.",
            {lam: 10, a: 200, h: 1, pi: 2},
        ),
        Printed("EBQ Q*", ebq, best_quantity, "Salehi Fathabadi: the batch at a finite production rate.", at),
        Printed(
            "EBQ b*",
            (1 - load) * (h * q - lam * pi) / (h + pihat),
            best_backlog,
            "Its backlog.",
            at | {q: 120},
        ),
    ]


def numeric_code() -> dict[str, Any]:
    return {"measures": measures(), "costs": costs()}
