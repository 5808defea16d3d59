"""The distributions in SymPy: the transform and moments of a duration, and demand over a time as a random variable.

A duration V is described by its Laplace–Stieltjes transform E exp(−θV), from which its moments are derived. Discrete
demand over a time t is described by its probability generating function (pgf) exp(−t·θ(z)). The numeric code in
`models/generated/probability.py` is generated from these expressions.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

from sympy import (
    Add,
    Eq,
    Expr,
    Function,
    Lambda,
    Rational,
    S,
    Symbol,
    exp,
    gamma,
    integrate,
    log,
    oo,
    simplify,
    sqrt,
    stats,
    symbols,
)
from sympy.codegen.cfunctions import expm1
from sympy.stats.crv import SingleContinuousPSpace
from sympy.stats.crv_types import NormalDistribution
from sympy.stats.drv import SingleDiscretePSpace
from sympy.stats.drv_types import NegativeBinomialDistribution, PoissonDistribution

from ...symbolic.language.distributions import generated
from ...symbolic.language.loss import density, gap, moment, normal_loss, sd, tail, theta
from ...symbolic.translation.codegen import Entry, Kernel
from ..core.symbols import demand, demand_sd, t

time, low, width, shape, scale = symbols("time low width shape scale", positive=True)
probability, repair, repair_mean, repair_square = symbols("probability repair repair_mean repair_square")
z = Symbol("z")
# The mean and the pgf of one customer's demand X, where a derivation shows them by name.
size_mean = Symbol("size_mean", positive=True)
size_pgf = Function("G_X")

# How a derivation describes each parametric family of durations.
FAMILY_DESCRIPTIONS = {
    "constant": "It lasts a fixed time τ.",
    "uniform": "It is uniform from a to a + w.",
    "gamma": "It has a gamma distribution, with the shape k and the scale β.",
    "failing": "It lasts a fixed time τ. With probability p a repair follows, with the transform R and the moments "
    "r₁ and r₂.",
}
DURATION_LETTERS = {
    time: "tau",
    low: "a",
    width: "w",
    shape: "k",
    scale: "beta",
    probability: "p",
    repair: "R",
    repair_mean: "r_1",
    repair_square: "r_2",
}
# How a derivation describes each kind of demand.
DEMAND_DESCRIPTIONS = {
    "normal": "normal, with a mean and a variance in proportion to t",
    "poisson": "Poisson",
    "negative-binomial": "negative binomial: customers come as a Poisson process, and each wants X units",
    "compound-poisson": "compound Poisson: customers come as a Poisson process, and each wants X units",
    "empirical": "the sum of t independent samples from the given distribution",
}


@cache
def transforms() -> dict[str, tuple[list[Expr], Expr]]:
    """Return the parameters and the transform E exp(−θV) of each parametric family of durations.

    The parameter `repair` is the transform of the repair time.
    """
    kernel = exp(-theta * t)
    gamma_density = t ** (shape - 1) * exp(-t / scale) / (gamma(shape) * scale**shape)
    uniform_from_zero = integrate(kernel / width, (t, 0, width))
    # expm1 keeps the digits that 1 − exp(−θ·width) loses when θ·width is small.
    uniform_from_zero = uniform_from_zero.subs(exp(-theta * width), expm1(-theta * width) + 1)
    return {
        "constant": ([time], kernel.subs(t, time)),
        "uniform": ([low, width], kernel.subs(t, low) * uniform_from_zero.expand(func=False)),
        "gamma": ([shape, scale], simplify(integrate(kernel * gamma_density, (t, 0, oo)))),
        "failing": ([time, probability, repair], kernel.subs(t, time) * (1 - probability + probability * repair)),
    }


@cache
def moments(family: str) -> dict[str, Expr]:
    """Return E V as `mean` and E V² as `square`, for a parametric family of durations."""
    _, transform = transforms()[family]
    # Two moments need only the second-order Taylor expansion of the repair time's transform.
    repair_expansion = {repair: 1 - repair_mean * theta + repair_square * theta**2 / 2}
    transform = transform.rewrite(exp).subs(repair_expansion)
    return {"mean": moment(transform, 1), "square": moment(transform, 2)}


def duration_steps(name: str, duration: Any) -> dict[str, dict[str, Expr]]:
    """Return the section of a derivation that gives the transform and moments of a float or a `Duration`."""
    family = "constant" if isinstance(duration, float) else duration.family
    title = f"The {name}"
    if family == "discrete":
        title += ", as a mixture of constants"
        family = "constant"

    _, transform = transforms()[family]
    mean, second_moment = moments(family).values()
    shown = transform.replace(expm1, lambda exponent: exp(exponent) - 1)
    formulas = {"transform": shown, "mean": mean, "second moment": second_moment}
    return {title: {FAMILY_DESCRIPTIONS[family]: None} | formulas}


def number(value: float) -> Expr:
    """Convert a float to a SymPy number, which is exact if it is an integer, so that 2.0 prints as 2."""
    return Rational(value) if float(value).is_integer() else S(float(value))


def transform_of(duration: Any, at: Expr) -> Expr:
    """Return E exp(−θV) at θ = `at`, for a float or a `Duration`, with its parameter values substituted."""
    if isinstance(duration, float):
        return exp(-at * number(duration))
    if duration.family == "discrete":
        nodes = zip(*duration.nodes(), strict=True)
        return Add(*(number(weight) * transform_of(float(value), at) for value, weight in nodes))

    if duration.family == "gamma":
        values = [number(duration.shape()), number(duration.mean / duration.shape())]
    elif duration.family == "uniform":
        values = [number(duration.low), number(duration.high - duration.low)]
    else:
        values = [number(duration.time), number(duration.probability), transform_of(duration.repair, at)]
    parameters, transform = transforms()[duration.family]
    return transform.rewrite(exp).xreplace({theta: at, **dict(zip(parameters, values, strict=True))})


def expected_over(duration: Any, measure: Callable[[Expr], Expr]) -> Expr:
    """Return the expectation of `measure(V)` over a duration V, which is a float or a `Duration`.

    `measure` must return an expectation itself, because a continuous V is passed to it as a random variable.
    """
    if isinstance(duration, float):
        return measure(number(duration))
    if duration.family == "discrete":
        nodes = zip(*duration.nodes(), strict=True)
        return Add(*(number(weight) * measure(number(value)) for value, weight in nodes))
    if duration.family == "gamma":
        return measure(stats.Gamma("L", number(duration.shape()), number(duration.mean / duration.shape())))
    if duration.family == "uniform":
        return measure(stats.Uniform("L", number(duration.low), number(duration.high)))

    failure_probability = number(duration.probability)
    fixed_time = number(duration.time)
    without_repair = measure(fixed_time)
    with_repair = expected_over(duration.repair, lambda repair_time: measure(fixed_time + repair_time))
    return (1 - failure_probability) * without_repair + failure_probability * with_repair


class Demand:
    """A demand process in SymPy.

    Attributes:
        kind: The kind of distribution. A negative binomial whose variance equals its mean counts as Poisson.
        rate: The mean demand per unit time.
        arrivals: The number of customers per unit time.
        size_pgf: The pgf of one customer's demand, as an expression in z.
        q: The negative binomial's parameter 1 − mean/variance.
        data: The values of `size_pgf` and `size_mean`, if the pgf and `arrivals` use those names.
    """

    def __init__(self, distribution: Any, named: bool = False) -> None:
        """If `named`, the demand sizes of a compound Poisson distribution appear by name and not as numbers."""
        is_poisson = distribution.kind == "negative-binomial" and (
            distribution.variance <= distribution.mean * (1 + 1e-12)
        )
        self.kind = "poisson" if is_poisson else distribution.kind
        self.rate = demand
        self.arrivals = demand
        self.size_pgf = z
        self.q = 1 - demand / demand_sd**2
        self.data: dict[Expr, Expr] = {}

        if self.kind == "negative-binomial":  # The demand sizes have a logarithmic series distribution.
            self.arrivals = -demand * log(1 - self.q) * (1 - self.q) / self.q
            self.size_pgf = log(1 - self.q * z) / log(1 - self.q)
        elif self.kind in ("compound-poisson", "empirical"):
            _, sizes = distribution.compound_form()
            self.size_pgf = Add(*(number(p) * z**size for size, p in enumerate(sizes.probabilities, sizes.start)))
            self.rate = number(distribution.mean) if self.kind == "empirical" else demand
            self.arrivals = self.rate / number(sizes.mean())
            if named and self.kind == "compound-poisson" and self.size_pgf != z:
                self.data = {size_pgf: Lambda(z, self.size_pgf), size_mean: number(sizes.mean())}
                self.size_pgf = size_pgf(z)
                self.arrivals = demand / size_mean

    @property
    def exponent(self) -> Expr:
        """The function θ(z) for which the demand over a time t has the pgf exp(−t·θ(z))."""
        if self.kind == "empirical":
            return -log(self.size_pgf)
        if self.kind == "negative-binomial":
            return demand * (1 - self.q) / self.q * log((1 - self.q * z) / (1 - self.q))
        return self.arrivals * (1 - self.size_pgf)

    def generating(self, time: Expr) -> Expr:
        """Return the pgf of the demand over a time."""
        return self.size_pgf**time if self.kind == "empirical" else exp(-time * self.exponent)

    def over(self, time: Expr, label: str, and_a_customer: bool = False) -> Expr:
        """Return the demand over a time, as a random variable that prints as D(label).

        With `and_a_customer`, the demand X of one more customer is added.
        """
        name = f"D({label})"
        mean = self.rate * time
        if and_a_customer:
            pgf = Lambda(z, self.generating(time) * self.size_pgf)
            return generated(f"{name} + X", pgf, mean + self.rate / self.arrivals)
        if time == 0:
            return S.Zero
        if self.kind == "normal":
            return SingleContinuousPSpace(Symbol(name), NormalDistribution(mean, demand_sd * sqrt(time))).value
        if self.kind == "poisson":
            return SingleDiscretePSpace(Symbol(name), PoissonDistribution(mean)).value
        if self.kind == "negative-binomial":
            distribution = NegativeBinomialDistribution(mean * (1 - self.q) / self.q, 1 - self.q)
            return SingleDiscretePSpace(Symbol(name), distribution).value
        return generated(name, Lambda(z, self.generating(time)), mean)

    def customer(self) -> Expr:
        """Return one customer's demand X, as a random variable or as the constant 1."""
        return S.One if self.size_pgf == z else generated("X", Lambda(z, self.size_pgf), self.rate / self.arrivals)

    def assumption(self) -> str:
        """Return the sentences with which a derivation describes this demand."""
        sizes = ", with the mean x₁ and the generating function G_X(z)" if self.data else ""
        return (
            f"The demand D(t) over a time t is {DEMAND_DESCRIPTIONS[self.kind]}{sizes}. "
            "Demand that finds no stock is backordered."
        )

    def steps(self) -> dict[str, dict[str, Expr]]:
        """Return the section of a derivation that gives the normal loss function, or the pgf of discrete demand."""
        if self.kind != "normal":
            pgf = Eq(Function("G")(z), self.generating(t), evaluate=False)
            return {"Demand over a time t": {"generating function": pgf}}

        y = Symbol("y")
        total_sd = demand_sd * sqrt(t)
        score = (y - demand * t) / total_sd
        parts = {gap: demand * t - y, sd: total_sd, tail: 1 - Function("Phi")(score), density: Function("phi")(score)}
        return {"Normal demand": {"the loss E max(D(t) − y, 0)": normal_loss(1).xreplace(parts)}}


def numeric_code() -> dict[str, Entry]:
    """Return the entries of `models/generated/probability.py`."""
    code: dict[str, Entry] = {}
    for order in (1, 2, 3):
        code[f"normal_loss_{order}"] = Kernel([gap, sd, tail, density], normal_loss(order))
    for family, (parameters, transform) in transforms().items():
        code[f"{family}_transform"] = Kernel([theta, *parameters], transform, arrays=True)
        code[f"{family}_moments"] = moments(family)
    return code
