"""Make-to-stock production on one machine, under an (s, S) policy.

The source is Lee and Srinivasan (1988), "The (s,S) Policy for the Production/Inventory System with Compound Poisson
Demands". Numbers in parentheses refer to its equations.

The cost is computed by a stochastic decomposition, and not by the paper's recursions. The shortfall of the stock below
S is the sum of two independent parts:

- the demand that inspections have seen while the machine is idle, which has the renewal density of a periodic-review
  (s, S) policy;
- the length N of an M^X/G/1 queue whose server takes each inspection interval as a vacation. It plays the part of the
  lead-time demand.

So the evaluator in `bands/`, and the searches and programs for (s, S) policies, apply to this model too.
"""

from collections.abc import Mapping
from functools import cache, cached_property
from types import ModuleType
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from pydantic import Field

from ..errors import InputError
from ..runtime.arrays import Array
from ..symbolic.language.domain import INTEGER, Domain
from .bands.assumptions import band_assumptions
from .bands.problem import BandProblem
from .bands.stock import BandEvaluator, DiscreteStock
from .core.assumptions import Assumptions
from .generated import production as generated
from .probability.demand import PoissonDemand
from .probability.durations import Duration, DurationField, distribution_of
from .probability.pmf import Pmf, check_size, inverted, one_minus_z_at_roots, trimmed

if TYPE_CHECKING:
    from sympy import Expr, Symbol

    from ..symbolic.language.formulation import Formulation, Printed

# The pmf of the queue length has enough terms when the error in its mean is at most this times 1 + the exact mean.
MEAN_TOLERANCE = 1e-7
# From this load on, the queue is too long for a search in plain Python.
HEAVY_LOAD = 0.95


class Production(BandProblem):
    """One machine that makes units one at a time: it starts at or below s and stops at S.

    While the machine is idle, the stock is inspected continuously or after each `inspection_interval`. If it is at or
    below `reorder_point`, the machine is set up at `order_cost`, and runs until the stock reaches `order_up_to`. Unmet
    demand is backordered. The load, which is the demand rate times the mean `processing_time`, must be below 1.

    Example:
        >>> demand = {"kind": "poisson", "rate": 10}
        >>> costs = dict(order_cost=64, holding_cost=1, backorder_cost=9)
        >>> solution = lotwise.solve(lotwise.Production(demand=demand, processing_time=0.05, **costs))
        >>> solution.policy, round(solution.cost, 2)
        ({'reorder_point': -2, 'order_up_to': 24}, 24.16)
    """

    model: str = "production"
    demand: PoissonDemand = Field(
        description="the distribution of demand: poisson or compound-poisson", examples=[{"kind": "poisson", "rate": 1}]
    )
    processing_time: DurationField = Field(
        description="time to make one unit: a number or a distribution",
        examples=[{"kind": "erlang", "mean": 0.5, "stages": 3}],
    )
    inspection_interval: DurationField | None = Field(
        default=None,
        description="time between inspections of the stock while idle; omit for continuous review",
        examples=[2],
    )

    generated: ClassVar[ModuleType] = generated
    assumed: ClassVar[Assumptions] = band_assumptions(["levels_in_order"], [{}, {"inspection_interval": 2}])
    example: ClassVar[Mapping[str, Any]] = dict(order_cost=64, holding_cost=1, backorder_cost=9)

    @cached_property
    def load(self) -> float:
        """The long-run fraction of time for which the machine is busy."""
        return self.demand.mean * distribution_of(self.processing_time).moments()["mean"]

    @property
    def is_small(self) -> bool:
        return self.load < HEAVY_LOAD and super().is_small

    def check_options(self) -> None:
        super().check_options()
        if self.load >= 1:
            raise InputError(
                f"the utilisation, which is the demand rate times the mean processing_time, is {self.load:.6g}; "
                "it must be below 1, or the machine never catches up"
            )
        if self.inspection_interval is not None and not distribution_of(self.inspection_interval).moments()["mean"]:
            raise InputError("inspection_interval: must be above 0; omit it for continuous review")

    def decisions(self) -> dict[str, Domain]:
        return {"reorder_point": INTEGER, "order_up_to": INTEGER}

    def formulation(self) -> "Formulation":
        from sympy import Function, Lambda, Max, S, Symbol
        from sympy.stats import Expectation

        from ..symbolic.language.distributions import generated as with_generating_function
        from ..symbolic.language.functions import Coefficient
        from ..symbolic.language.loss import theta
        from .bands.definition import Levels, backlog, j, reviews, reviews_at, stock
        from .core.symbols import Averages, backorder_cost, demand, holding_cost, load, order_cost
        from .probability.definition import DURATION_LETTERS, duration_steps, number, transform_of, z

        levels = Levels(self)
        customers = levels.demand
        y = levels.y
        arrival_rate, size_mean, size_pairs, time_mean, time_square = queue_symbols()
        interval_mean = Symbol("mean_interval", positive=True)
        interval_square = Symbol("interval_square", positive=True)
        processing_transform = Function("U")
        interval_transform = Function("V")

        processing_moments = distribution_of(self.processing_time).moments()
        size_moments = self.size_moments()
        where = {
            time_mean: number(processing_moments["mean"]),
            time_square: number(processing_moments["square"]),
            size_mean: number(size_moments["size_mean"]),
            size_pairs: number(size_moments["size_pairs"]),
            processing_transform: Lambda(theta, transform_of(self.processing_time, theta)),
        }
        durations = {"processing time U": self.processing_time}

        # The queue length N, and the demand between two inspections, each by its generating function.
        queue_pgf = pollaczek_khinchine(processing_transform(customers.exponent), load)
        mean_queue = queue_mean().xreplace({arrival_rate: customers.arrivals})
        if self.inspection_interval is None:
            # Continuous review is an inspection at each customer.
            interval_pgf = customers.size_pgf
            time_between_inspections = 1 / customers.arrivals
        else:
            interval_moments = distribution_of(self.inspection_interval).moments()
            time_between_inspections = number(interval_moments["mean"])
            where[interval_square] = number(interval_moments["square"])
            where[interval_transform] = Lambda(theta, transform_of(self.inspection_interval, theta))
            durations["inspection interval V"] = self.inspection_interval
            interval_pgf = interval_transform(customers.exponent)
            # Vacations add the demand since the last inspection to the queue.
            queue_pgf = queue_pgf * (1 - interval_pgf) / (interval_mean * customers.exponent)
            mean_queue = mean_queue + demand * interval_square / (2 * interval_mean)
        queue = with_generating_function("N", Lambda(z, queue_pgf), mean_queue)

        mean_stock = levels.per_cycle(reviews_at, stock) / reviews
        mean_backlog = levels.per_cycle(reviews_at, backlog) / reviews
        setup_rate = (1 - load) / (interval_mean * reviews)
        where |= {
            load: demand * time_mean,
            interval_mean: time_between_inspections,
            stock: Lambda(y, Expectation(Max(y - queue, 0))),
            backlog: Lambda(y, Expectation(Max(queue - y, 0))),
            reviews_at: Lambda(j, Coefficient(Lambda(z, 1 / (1 - interval_pgf)), j)),
            reviews: levels.per_cycle(reviews_at, lambda _: S.One),
        }

        def steps() -> dict[str, Any]:
            sections = {}
            for name, duration in durations.items():
                sections |= duration_steps(name, duration)
            return sections | {"The queue N": queue_steps(queue_pgf)}

        letters = {
            levels.point: "s",
            order_cost: "K",
            holding_cost: "c_h",
            backorder_cost: "c_b",
            interval_mean: "v_1",
            interval_square: "v_2",
            arrival_rate: "nu",
            size_mean: "x_1",
            size_pairs: "x_2",
            time_mean: "u_1",
            time_square: "u_2",
        }
        return levels.formulation(
            [levels.point, levels.top],
            Averages(mean_stock, mean_backlog, 0, setup_rate),
            where,
            "The machine starts when an inspection finds the stock at or below s, and stops at S. The shortfall below "
            "S is the demand j seen while idle, at m(j) of a cycle's M inspections, plus an independent queue N. "
            "A unit's processing time has the transform U(θ) = E exp(−θU) and the moments u₁ and u₂, and an inspection "
            "interval has V(θ), v₁ and v₂. Customers come at the rate ν, x₁ = E X, x₂ = E X(X − 1), "
            "and ρ is the utilisation.",
            DURATION_LETTERS | letters,
            printed=printed,
            steps=steps,
        )

    def size_moments(self) -> dict[str, float]:
        """Return the customers' arrival rate, and E X and E X(X − 1) for the size X of one customer's demand."""
        arrival_rate, size = self.demand.compound_form()
        pairs = (self.demand.variance - self.demand.mean) / arrival_rate
        return {"arrival_rate": arrival_rate, "size_mean": size.mean(), "size_pairs": pairs}

    def _build_stock(self, period: float | None) -> BandEvaluator:
        arrival_rate, size = self.demand.compound_form()
        queue = self._queue_length()
        if self.inspection_interval is None:
            interval_demand = size
            mean_interval = 1 / arrival_rate
        else:
            inspection = distribution_of(self.inspection_interval)
            queue = queue.plus(self._demand_since_inspection(inspection))
            interval_demand = self.demand.over(inspection)
            mean_interval = inspection.moments()["mean"]

        # Inspections happen only while the machine is idle, which makes them rarer in the long run.
        time_per_inspection = mean_interval / (1 - self.load)
        return DiscreteStock(queue, queue, queue.plus(size), interval_demand, time_per_inspection, 1 / arrival_rate)

    def _queue_length(self) -> Pmf:
        """Return the pmf of the M^X/G/1 queue length, by inverting the Pollaczek–Khinchine formula with an FFT.

        If the FFT is too short, the tail wraps round and lowers the mean. So its size is doubled until the mean is
        right, and then once more, which squares the remaining error.
        """
        processing = distribution_of(self.processing_time)
        time_mean, time_square = processing.moments().values()
        mean = generated.queue(**self.size_moments(), time_mean=time_mean, time_square=time_square)["mean"]

        size = 1 << int(16 * mean + 16).bit_length()
        mean_was_right = False
        while True:
            check_size(size)
            # The point z = 1 is left out, since the formula is 0/0 there. Its value is 1.
            processing_pgf = processing.transform(self.demand.exponent(size))[1:]
            one_minus_z = one_minus_z_at_roots(size)[1:]
            queue_pgf = (1 - self.load) * one_minus_z * processing_pgf / (processing_pgf - 1 + one_minus_z)
            pmf = np.fft.irfft(np.append(1, queue_pgf), size)
            if mean_was_right:
                return trimmed(0, pmf)
            mean_was_right = abs(np.arange(size) @ pmf - mean) <= MEAN_TOLERANCE * (1 + mean)
            size *= 2

    def _demand_since_inspection(self, interval: Duration) -> Pmf:
        """Return the pmf of the demand since the last inspection, at a random moment when the machine is idle."""
        mean, square = interval.moments().values()

        def pgf(size: int) -> Array:
            # The age of an interval has the transform (1 − V(θ))/(θ·E V). Near θ = 0, its series keeps the digits.
            theta = self.demand.exponent(size)
            near_zero = abs(theta) * square / mean < 1e-6
            ratio = (1 - interval.transform(theta)) / np.where(near_zero, 1, theta * mean)
            return np.where(near_zero, 1 - theta * square / (2 * mean), ratio)

        return inverted(pgf, *self.demand.support_range(0, interval.span()[1]))


def queue_symbols() -> "tuple[Symbol, ...]":
    """Return the arrival rate, E X and E X(X − 1) of a customer's demand, and E U and E U² of the processing time."""
    from sympy import symbols

    return symbols("arrival_rate size_mean size_pairs time_mean time_square", positive=True)


def pollaczek_khinchine(processing_pgf: "Expr", load: "Expr") -> "Expr":
    """Return the generating function of the queue length, given that of the demand while one unit is made."""
    from .probability.definition import z

    return (1 - load) * (1 - z) * processing_pgf / (processing_pgf - z)


def processing_demand_series() -> "Expr":
    """Return (2.5), the generating function of the demand while one unit is made, to second order about z = 1."""
    from .probability.definition import z

    arrival_rate, size_mean, size_pairs, time_mean, time_square = queue_symbols()
    exponent = -arrival_rate * (size_mean * (z - 1) + size_pairs * (z - 1) ** 2 / 2)
    return 1 - time_mean * exponent + time_square * exponent**2 / 2


@cache
def queue_mean() -> "Expr":
    """Return the mean queue length without vacations, as the derivative of its generating function at z = 1."""
    from sympy import Symbol, diff, factor

    from .probability.definition import z

    arrival_rate, size_mean, _, time_mean, _ = queue_symbols()
    load = arrival_rate * size_mean * time_mean
    offset = Symbol("offset")
    # Factoring cancels the zero that the numerator and the denominator share at z = 1.
    pgf = factor(pollaczek_khinchine(processing_demand_series(), load).subs(z, 1 + offset))
    return factor(diff(pgf, offset).subs(offset, 0))


def queue_steps(queue_pgf: "Expr") -> "dict[str, Expr]":
    """Return the steps that `derive` shows on the way to the generating function of the queue length."""
    from sympy import Function, cancel

    from .core.symbols import load
    from .probability.definition import z

    # The mean is shown as ρ plus a fraction with the divisor 1 − ρ.
    arrival_rate, size_mean, _, time_mean, _ = queue_symbols()
    load_written_out = arrival_rate * size_mean * time_mean
    numerator = cancel((queue_mean() - load_written_out) * (1 - load_written_out))
    without_vacations = pollaczek_khinchine(Function("H")(z), load)
    return {
        "generating function before vacations, with H that of one unit's demand": without_vacations,
        "mean before vacations": load + numerator / (1 - load),
        "with the demand since the last inspection, N has the generating function": queue_pgf,
    }


def printed() -> "list[Printed]":
    """Return the paper's formulas as it prints them, each beside the one that lotwise derives.

    H is the demand while one unit is made. (2.9.b) is checked for unit demand and a constant inspection interval, where
    it can be integrated directly.
    """
    from sympy import Sum, Symbol, diff, exp, factorial, integrate, oo

    from ..symbolic.language.formulation import Printed
    from .core.symbols import backorder_cost, load, t
    from .probability.definition import z

    arrival_rate, size_mean, size_pairs, time_mean, time_square = queue_symbols()
    i = Symbol("i", integer=True)
    interval = Symbol("mean_interval", positive=True)
    seen = Symbol("j", positive=True)

    def poisson(count: "Expr | int", time: "Expr") -> "Expr":
        return (arrival_rate * time) ** count * exp(-arrival_rate * time) / factorial(count)

    # The second unit stays in stock until the second customer comes, or the interval ends.
    unit = 2
    time_in_stock = integrate(sum(poisson(count, t) for count in range(unit)), (t, 0, interval))
    few_customers = sum((count + 1) * poisson(count + 1, interval) for count in range(unit))
    more_customers = Sum(poisson(i, interval), (i, unit + 1, oo))

    busy_period = time_mean / (1 - load)
    pairs = (arrival_rate * size_mean) ** 2 * time_square + arrival_rate * size_pairs * time_mean
    series = processing_demand_series()
    return [
        Printed("2.6.c", arrival_rate * time_mean * size_mean, diff(series, z).subs(z, 1), "E H."),
        Printed("2.6.d", pairs, diff(series, z, 2).subs(z, 1), "E H(H − 1)."),
        Printed(
            "2.9.b",
            (more_customers + few_customers) / arrival_rate,
            time_in_stock,
            "The time that the second unit stays in stock; also (A.5).",
        ),
        Printed(
            "A.4",
            (unit * more_customers + few_customers) / arrival_rate,
            time_in_stock,
            "The same time, with the factor j.",
        ),
        Printed(
            "2.26",
            busy_period * backorder_cost,
            Sum(busy_period * backorder_cost, (i, 1, seen)).doit(),
            "One more unit of backlog, through a busy period for each of the j units short at the start.",
            {load: 0.5},
        ),
    ]


def numeric_code() -> dict[str, Any]:
    """Return the further functions that `lotwise.models.generate` writes for this model."""
    return {"queue": {"mean": queue_mean()}}
