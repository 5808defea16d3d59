"""One period, one order: what is left over is wasted, and what is short is lost.

A unit too many costs c_o and one too few c_u, so the best level has the chance c_o/(c_o + c_u) of running out.
"""

import math
from collections.abc import Mapping
from functools import cached_property
from types import ModuleType
from typing import TYPE_CHECKING, Any, ClassVar

from pydantic import Field

from ..errors import InputError, no_finite_optimum
from ..symbolic.domain import Domain
from .core.built_in import BuiltInProblem
from .core.fields import Amount, Number, Positive, Share
from .core.problem import Evaluation, Policy
from .core.service import charged
from .generated import newsvendor as generated
from .generated.newsvendor import Prices
from .laws.pmf import SMALL_SD
from .laws.single_period import OnePeriod, PeriodDemand

if TYPE_CHECKING:
    from ..symbolic.formulation import Expr, Formulation

ROUNDING = 1e-9


class Newsvendor(BuiltInProblem):
    """One order for one period of random demand.

    >>> demand = {"kind": "poisson", "rate": 10}
    >>> solution = lotwise.solve(lotwise.Newsvendor(demand=demand, holding_cost=1, stockout_cost=4))
    >>> solution.policy, round(solution.cost, 2)
    ({'order_up_to': 13}, 4.61)
    """

    model: str = "newsvendor"
    demand: PeriodDemand = Field(
        description="any demand law, or gamma, lognormal or uniform", examples=[{"kind": "normal", "rate": 50, "sd": 8}]
    )
    holding_cost: Amount = Field(default=0, description="cost per unit left over")
    stockout_cost: Amount = Field(default=0, description="cost per unit short, beyond any lost sale")
    selling_price: Positive | None = Field(default=None, description="revenue per unit sold", examples=[9])
    unit_cost: Amount = Field(default=0, description="cost per unit bought", examples=[4])
    salvage_value: Number = Field(default=0, description="revenue per unit left over", examples=[1])
    order_cost: Amount = Field(default=0, description="cost of ordering at all", examples=[20])
    initial_stock: Amount = Field(default=0, description="units already on hand", examples=[10])
    fill_rate: Share | None = Field(default=None, description="least share of demand that is met", examples=[0.95])
    cycle_service: Share | None = Field(default=None, description="least chance of no shortage", examples=[0.9])

    generated: ClassVar[ModuleType] = generated
    cost_basis: ClassVar[str] = "on average"
    example: ClassVar[Mapping[str, Any]] = dict(holding_cost=1, stockout_cost=4)

    @cached_property
    def law(self) -> OnePeriod:
        return OnePeriod(self.demand)

    @property
    def is_small(self) -> bool:
        return self.law.sd < SMALL_SD

    @cached_property
    def prices(self) -> Prices:
        return generated.prices(**self.parameter_values())

    @property
    def earns(self) -> bool:
        return self.selling_price is not None

    @property
    def overage(self) -> float:
        return _net(self.prices.left, self.prices.bought)

    @property
    def underage(self) -> float:
        return _net(self.prices.short - self.prices.sold, -self.prices.bought)

    @property
    def level_at_an_end(self) -> float | None:
        """The best level, if a unit too many or one too few costs nothing."""
        if self.underage <= 0 <= self.overage:
            return 0
        return None if self.overage > 0 else self.law.largest if self.overage == 0 else math.inf

    @cached_property
    def serving(self) -> Domain:
        """The levels that meet the service aims."""
        aims = ((0, self.cycle_service, 1), (1, self.fill_rate, self.law.mean))
        least = [self.law.least_level(figure, (1 - aim) * size * (1 + 1e-13)) for figure, aim, size in aims if aim]
        return self.domains["order_up_to"].within(max(least, default=0))

    def check_options(self) -> None:
        if not (self.stockout_cost or self.selling_price or self.fill_rate or self.cycle_service):
            raise InputError("a shortage must matter, so give stockout_cost, selling_price, fill_rate or cycle_service")
        if self.overage + self.underage < 0:
            raise InputError("salvage_value: is more than a sale is worth")
        if self.law.whole and self.initial_stock % 1:
            raise InputError("initial_stock: must be a whole number, as demand comes in whole units")

    def check_optimum_exists(self) -> None:
        harmless = self.overage == 0 and (self.law.largest < math.inf or self.underage <= 0)
        if self.overage <= 0 and not harmless and self.domains["order_up_to"].high == math.inf:
            raise no_finite_optimum(
                "a unit left over costs nothing", "give holding_cost, or a unit_cost above salvage_value"
            )

    def decisions(self) -> dict[str, Domain]:
        return {"order_up_to": Domain(self.initial_stock, step=int(self.law.whole))}

    def parameter_values(self) -> Mapping[str, Any]:
        numbers = {
            name: value for name, value in (vars(self.demand) | vars(self)).items() if type(value) in (int, float)
        }
        return {"selling_price": 0, **numbers, "demand": self.law.mean, "demand_sd": self.law.sd}

    def measure(self, policy: Policy) -> Evaluation:
        level, mean = policy["order_up_to"], self.law.mean
        above, short = self.law.tail(level)
        figures = {"short": short, "left": level - mean + short, "ordered": level > self.initial_stock}
        figures |= {"bought": level - self.initial_stock, "sold": mean - short}
        costs = generated.costs(**self.parameter_values(), **figures)
        service = {"fill_rate": 1 - short / mean, "cycle_service": 1 - above, "on_hand": figures["left"]}
        return Evaluation(charged(costs), service)

    def breach(self, policy: Policy, evaluation: Evaluation) -> str | None:
        for name in ("fill_rate", "cycle_service"):
            if evaluation.service[name] < (getattr(self, name) or -math.inf) - ROUNDING:
                return f"{name} must be at least {getattr(self, name):g}"
        return super().breach(policy, evaluation)

    def sentence(self, policy: Policy) -> str:
        return "Order up to {order_up_to}." if policy["order_up_to"] > self.initial_stock else "Order nothing."

    def formulation(self) -> "Formulation":
        from sympy import Max, Piecewise, Symbol, symbols
        from sympy.stats import Expectation, Probability

        from ..symbolic.formulation import Formulation
        from .core.symbols import LETTERS, demand

        level, wanted = Symbol("order_up_to", nonnegative=True, integer=self.law.whole or None), self._variable()
        short, left = Expectation(Max(wanted - level, 0)), Expectation(Max(level - wanted, 0))
        values, (fill_rate, cycle_service) = self.parameter_values(), symbols("fill_rate cycle_service", positive=True)
        initial = Symbol("initial_stock", positive=True)
        ordered = Piecewise((1, level > initial), (0, True))
        terms = {
            name: term.xreplace({symbol: 0 for symbol in term.free_symbols if values.get(symbol.name) == 0})
            for name, term in _terms(ordered, level - initial, left, short, demand - short).items()
        }
        rules = [short <= (1 - fill_rate) * demand] * bool(self.fill_rate)
        rules += [Probability(wanted > level) <= 1 - cycle_service] * bool(self.cycle_service)
        letters = {"stockout_cost": "p", "selling_price": "r", "unit_cost": "c", "salvage_value": "v", "demand": "mu"}
        found = {symbol for term in terms.values() for symbol in term.free_symbols} | {demand}
        return Formulation(
            [level],
            {name: term for name, term in terms.items() if term != 0 and name not in ("sales", "salvage")},
            rules,
            letters=LETTERS
            | {level: "S"}
            | {symbol: letters[symbol.name] for symbol in found if symbol.name in letters},
            revenues={name: -terms[name] for name in ("sales", "salvage") if terms[name] != 0},
            assumptions=["Stock is raised to S once, before the period's demand is seen."],
        )

    def _variable(self) -> "Expr":
        from sympy import log, sqrt, stats, symbols
        from sympy.stats.frv import SingleFinitePSpace
        from sympy.stats.frv_types import FiniteDistributionHandmade

        from .core.symbols import demand as mean
        from .core.symbols import demand_sd as sd
        from .laws.definition import Demand

        if self.demand.kind == "scipy":
            raise InputError(
                "demand: a law from scipy.stats has no formula, so only the search and the heuristic take it"
            )
        if self.demand.kind == "gamma":
            return stats.Gamma("X", mean**2 / sd**2, sd**2 / mean)
        if self.demand.kind == "lognormal":
            return stats.LogNormal("X", log(mean) - log(1 + sd**2 / mean**2) / 2, sqrt(log(1 + sd**2 / mean**2)))
        if self.demand.kind == "uniform":
            return stats.Uniform("X", mean - sqrt(3) * sd, mean + sqrt(3) * sd)
        if self.demand.kind in ("empirical", "compound-poisson"):
            chances = {
                size: chance for size, chance in enumerate(self.law.pmf.chances.tolist(), self.law.pmf.start) if chance
            }
            return SingleFinitePSpace(symbols("X"), FiniteDistributionHandmade(chances)).value
        return Demand(self.demand).over(1, "1")


def _net(first: float, second: float) -> float:
    """Prices that cancel as decimals leave nothing."""
    return 0.0 if math.isclose(first, -second, rel_tol=1e-14) else first + second


def _terms(ordered: "Expr", bought: "Expr", left: "Expr", short: "Expr", sold: "Expr") -> "dict[str, Expr]":
    from sympy import Symbol, symbols

    from .core.symbols import holding_cost, order_cost

    stockout_cost, price, unit_cost = symbols("stockout_cost selling_price unit_cost", positive=True)
    return {
        "ordering": order_cost * ordered,
        "purchases": unit_cost * bought,
        "holding": holding_cost * left,
        "stockout": stockout_cost * short,
        "sales": -price * sold,
        "salvage": -Symbol("salvage_value", real=True) * left,
    }


def numeric_code() -> dict[str, Any]:
    from sympy import symbols

    from ..symbolic.averages import priced

    figures = _, _, left, _, sold = symbols("ordered bought left short sold", nonnegative=True)
    return priced(_terms(*figures), figures, Newsvendor.model_fields, signed=(left, sold))
