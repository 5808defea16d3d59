"""Closed-form loss functions and partial moments of the common probability distributions.

Asking SymPy to integrate a density is slow and often fails, so these results are tabulated. A distribution in the
table is written as X = shift + scale·Z, where Z is its standard form. The partial moments E[Zⁿ; Z > y] then give the
expectation of any piecewise polynomial in X (see `expectations.py`).

The survival function and the two first-order loss functions are kept as unevaluated SymPy functions (`Above`, `Excess`
and `Leftover`), so that later steps can use their monotonicity and convexity. A discrete distribution that is not in
the table can instead be given by its probability generating function.
"""

import math
from collections.abc import Callable
from typing import ClassVar, NamedTuple

import sympy
from sympy import Expr, Max, Min, S, erfc, erfinv, exp, floor, gamma, log, pi, rf, sqrt
from sympy.core.function import ArgumentIndexError
from sympy.core.symbol import Str
from sympy.functions.combinatorial.numbers import stirling
from sympy.stats.drv import SingleDiscreteDistribution, SingleDiscretePSpace
from sympy.stats.rv import Distribution

from .functions import BetaBelow, Coefficient, GammaAbove, GammaBelow


class StandardForm(NamedTuple):
    """Formulas for a random variable Z with location 0 and scale 1. `shape` means its remaining parameters.

    Attributes:
        partial_moment: `partial_moment(y, n, *shape)` is E[Zⁿ; Z > y].
        moment: `moment(n, *shape)` is E[Zⁿ].
        level: The inverse survival function, if it has a closed form: P(Z > `level(p, *shape)`) = p.
        is_integer: Whether Z is integer-valued.
        positive: Whether P(Z > 0) = 1.
        shape_directions: For each shape parameter, 1 if Z is stochastically increasing in it and -1 if decreasing.
            It is empty if Z is not monotone in some parameter.
    """

    partial_moment: Callable[..., Expr]
    moment: Callable[..., Expr]
    level: Callable[..., Expr] | None = None
    is_integer: bool = False
    positive: bool = True
    shape_directions: tuple[int, ...] = ()


def _normal_partial_moment(y: Expr, order: int) -> Expr:
    """Apply the recursion M(n) = yⁿ⁻¹·φ(y) + (n − 1)·M(n − 2), which follows from integration by parts."""
    density = exp(-(y**2) / 2) / sqrt(2 * pi)
    if order < 2:
        return density if order else erfc(y / sqrt(2)) / 2
    return y ** (order - 1) * density + (order - 1) * _normal_partial_moment(y, order - 2)


def _normal_inverse_survival(probability: Expr) -> Expr:
    return sqrt(2) * erfinv(sympy.factor(1 - 2 * probability))


def _exponential_partial_moment(y: Expr, order: int) -> Expr:
    y = Max(y, 0)
    return exp(-y) * sum(sympy.ff(order, order - power) * y**power for power in range(order + 1))


def _lognormal_partial_moment(y: Expr, order: int, sigma: Expr) -> Expr:
    tail = erfc((log(Max(y, 0)) / sigma - order * sigma) / sqrt(2)) / 2
    return exp((order * sigma) ** 2 / 2) * tail


def _count_distribution(
    factorial_moment: Callable[..., Expr], shifted_tail: Callable[..., Expr], shape_directions: tuple[int, ...]
) -> StandardForm:
    """Build the standard form of a distribution on 0, 1, 2, … from its factorial moments.

    `factorial_moment(k, *shape)` is E[Z(Z − 1)…(Z − k + 1)]. `shifted_tail(m, k, *shape)` is P(Z − k ≥ m) after the
    pmf has been reweighted by that product. Stirling numbers of the second kind turn factorial moments into raw ones.
    """

    def moment(order: int, *shape: Expr) -> Expr:
        return sum(stirling(order, k) * factorial_moment(k, *shape) for k in range(order + 1))

    def partial_moment(y: Expr, order: int, *shape: Expr) -> Expr:
        terms = []
        # The Stirling number for k = 0 is zero unless the order is 0.
        for k in range(min(order, 1), order + 1):
            tail_start = Max(floor(y) + 1 - k, 0, evaluate=False)
            terms.append(stirling(order, k) * factorial_moment(k, *shape) * shifted_tail(tail_start, k, *shape))
        return sum(terms)

    return StandardForm(partial_moment, moment, is_integer=True, positive=False, shape_directions=shape_directions)


STANDARD_FORMS = {
    "normal": StandardForm(
        partial_moment=_normal_partial_moment,
        moment=lambda n: S.Zero if n % 2 else sympy.factorial2(n - 1),
        level=_normal_inverse_survival,
        positive=False,
    ),
    "exponential": StandardForm(
        partial_moment=_exponential_partial_moment,
        moment=sympy.factorial,
        level=lambda probability: log(1 / probability),
    ),
    "uniform": StandardForm(
        partial_moment=lambda y, n: (1 - Min(Max(y, 0), 1) ** (n + 1)) / (n + 1),
        moment=lambda n: S.One / (n + 1),
        level=lambda probability: 1 - probability,
    ),
    "gamma": StandardForm(
        partial_moment=lambda y, n, k: rf(k, n) * GammaAbove(k + n, Max(y, 0)),
        moment=lambda n, k: rf(k, n),
        shape_directions=(1,),
    ),
    "lognormal": StandardForm(
        partial_moment=_lognormal_partial_moment,
        moment=lambda n, sigma: exp((n * sigma) ** 2 / 2),
        level=lambda probability, sigma: exp(sigma * _normal_inverse_survival(probability)),
    ),
    "weibull": StandardForm(
        partial_moment=lambda y, n, k: gamma(1 + n / k) * GammaAbove(1 + n / k, Max(y, 0) ** k),
        moment=lambda n, k: gamma(1 + n / k),
        level=lambda probability, k: log(1 / probability) ** (1 / k),
    ),
    "poisson": _count_distribution(
        factorial_moment=lambda k, mean: mean**k,
        shifted_tail=lambda m, k, mean: GammaBelow(m, mean),
        shape_directions=(1,),
    ),
    "negative-binomial": _count_distribution(
        factorial_moment=lambda k, r, p: rf(r, k) * ((1 - p) / p) ** k,
        shifted_tail=lambda m, k, r, p: BetaBelow(m, r + k, 1 - p),
        shape_directions=(1, -1),
    ),
    "binomial": _count_distribution(
        factorial_moment=lambda k, n, p: sympy.ff(n, k) * p**k,
        shifted_tail=lambda m, k, n, p: BetaBelow(m, Max(n - k - m + 1, 0), p),
        shape_directions=(1, 1),
    ),
}


class DistributionFunction(sympy.Function):
    """A function of a level y, defined by a standard form Z.

    Its arguments are the name of the distribution, the shape parameters, and y. `increasing` and `convex` describe
    how it depends on y.
    """

    is_commutative = True
    is_nonnegative = True
    is_number = False
    increasing: ClassVar[bool] = False
    convex: ClassVar[bool] = True

    @property
    def standard(self) -> StandardForm:
        return STANDARD_FORMS[self.args[0].name]

    def explicit(self) -> Expr:
        """Return the closed form, in elementary and special functions."""
        ...

    def below_support(self) -> Expr:
        """Return the value for a level y such that P(Z > y) = 1."""
        _, *shape, y = self.args
        if self.increasing:  # Leftover
            return S.Zero
        if self.convex:  # Excess
            return self.standard.moment(1, *shape) - y
        return S.One

    def derivative_in_level(self) -> Expr:
        """Return the derivative of a loss function: −P(Z > y) for `Excess`, and 1 − P(Z > y) for `Leftover`."""
        return int(self.increasing) - Above(*self.args)

    def fdiff(self, argindex: int = 1) -> Expr:
        if argindex == len(self.args):
            return self.derivative_in_level()
        if self.args[0].name != "poisson":
            raise ArgumentIndexError(self, argindex)
        # For a Poisson variable, the derivative of E[f(Z)] in the mean is E[f(Z + 1) − f(Z)].
        return self.func(*self.args[:-1], self.args[-1] - 1) - self

    def _eval_derivative(self, symbol: sympy.Symbol) -> Expr | None:
        terms = []
        try:
            for index, argument in enumerate(self.args, 1):
                if argument.has(symbol):
                    terms.append(self.fdiff(index) * argument.diff(symbol))
        except ArgumentIndexError:
            return None
        return sympy.Add(*terms)

    def _eval_evalf(self, prec: int) -> Expr:
        digits = math.ceil(prec * math.log10(2))
        return self.explicit().evalf(digits)


class Above(DistributionFunction):
    """The survival function P(Z > y)."""

    convex = False

    def explicit(self) -> Expr:
        _, *shape, y = self.args
        return self.standard.partial_moment(y, 0, *shape)

    def derivative_in_level(self) -> Expr:
        """Return minus the density. For a discrete distribution the derivative is zero between the jumps."""
        *name_and_shape, y = self.args
        level = sympy.Dummy("level", real=True)
        if self.standard.is_integer:
            return S.Zero
        return Above(*name_and_shape, level).explicit().diff(level).xreplace({level: y})


class Excess(DistributionFunction):
    """The loss function E[(Z − y)⁺], which is convex and decreasing in y."""

    def explicit(self) -> Expr:
        _, *shape, y = self.args
        return self.standard.partial_moment(y, 1, *shape) - y * self.standard.partial_moment(y, 0, *shape)


class Leftover(DistributionFunction):
    """The complementary loss function E[(y − Z)⁺], which is convex and increasing in y."""

    increasing = True

    def explicit(self) -> Expr:
        _, *shape, y = self.args
        return y - self.standard.moment(1, *shape) + Excess(*self.args).explicit()


def with_explicit_distributions(expression: Expr) -> Expr:
    """Replace each `DistributionFunction` with its closed form, which SymPy can evaluate and simplify."""
    return expression.replace(lambda part: isinstance(part, DistributionFunction), lambda part: part.explicit())


class TabulatedFormulas(NamedTuple):
    """Loss functions and partial moments of X = `shift` + `scale`·Z, where Z is the standard form called `name`."""

    name: str
    shape: tuple[Expr, ...] = ()
    scale: Expr = S.One
    shift: Expr = S.Zero

    @property
    def is_discrete(self) -> bool:
        return STANDARD_FORMS[self.name].is_integer

    def _standardised(self, function: type[DistributionFunction], level: Expr) -> Expr:
        """Apply a function of Z at the point that corresponds to X = `level`."""
        return function(Str(self.name), *self.shape, (level - self.shift) / self.scale)

    def excess(self, level: Expr) -> Expr:
        """Return E[(X − level)⁺]."""
        return self.scale * self._standardised(Excess, level)

    def leftover(self, level: Expr) -> Expr:
        """Return E[(level − X)⁺]."""
        return self.scale * self._standardised(Leftover, level)

    def moment_above(self, level: Expr, order: int) -> Expr:
        """Return E[Xⁿ; X > level] for n = `order`, by the binomial expansion of (shift + scale·Z)ⁿ."""
        terms = []
        for power in range(order + 1):
            weight = sympy.binomial(order, power) * self.shift ** (order - power) * self.scale**power
            if weight != 0:
                terms.append(weight * self._standard_moment_above(level, power))
        return sympy.Add(*terms)

    def _standard_moment_above(self, level: Expr, order: int) -> Expr:
        """Return E[Zⁿ; X > level] for n = `order`."""
        standard = STANDARD_FORMS[self.name]
        if level is S.NegativeInfinity:
            return standard.moment(order, *self.shape)
        if order == 0:
            return self._standardised(Above, level)

        z = (level - self.shift) / self.scale
        if order == 1:
            return self._standardised(Excess, level) + z * self._standardised(Above, level)
        return standard.partial_moment(z, order, *self.shape)


class GeneratedDistribution(SingleDiscreteDistribution):
    """A SymPy distribution on 0, 1, 2, …, given by its probability generating function (a `Lambda`) and its mean."""

    _argnames = ("generating", "mean")
    set = S.Naturals0

    def pdf(self, count: Expr) -> Expr:
        return Coefficient(self.generating, count)


def generated(name: str, generating: Expr, mean: Expr) -> Expr:
    """Create a random variable with the given probability generating function and mean."""
    return SingleDiscretePSpace(sympy.Symbol(name), GeneratedDistribution(generating, mean)).value


class GeneratingFunctionFormulas(NamedTuple):
    """Loss functions of a discrete variable X with probability generating function G(z).

    The coefficient of zʲ in G(z)/(1 − z) is P(X ≤ j), and in G(z)/(1 − z)² it is E[(j + 1 − X)⁺]. Together with the
    mean these give both loss functions, with no sum over the infinite tail.
    """

    generating: Expr
    mean: Expr
    is_discrete: bool = True

    def _cumulative(self, times: int, index: Expr) -> Expr:
        """Return the coefficient of z^`index` in G(z)/(1 − z)^`times`."""
        (z,), series = self.generating.args
        return Coefficient(sympy.Lambda(z, series / (1 - z) ** times), index)

    def leftover(self, level: Expr) -> Expr:
        """Return E[(level − X)⁺], which is linear between integer levels."""
        return self._cumulative(2, floor(level) - 1) + (level - floor(level)) * self._cumulative(1, floor(level))

    def excess(self, level: Expr) -> Expr:
        """Return E[(X − level)⁺]."""
        return self.mean - level + self.leftover(level)

    def moment_above(self, level: Expr, order: int) -> Expr | None:
        """Return E[Xⁿ; X > level] for n = `order`, or None if n > 1."""
        if order > 1:
            return None
        if level is S.NegativeInfinity:
            return self.mean**order
        survival = 1 - self._cumulative(1, floor(level))
        return self.excess(level) + level * survival if order else survival


LossFormulas = TabulatedFormulas | GeneratingFunctionFormulas


def _binomial_formulas(n: Expr, p: Expr, success: Expr, failure: Expr) -> TabulatedFormulas | None:
    """Return the formulas if each trial counts 1 or 0. SymPy also allows other values."""
    return TabulatedFormulas("binomial", (n, p)) if (success, failure) == (1, 0) else None


# Each function takes the parameters of the SymPy distribution of that name.
_FORMULAS_BY_SYMPY_NAME: dict[str, Callable[..., LossFormulas | None]] = {
    "Normal": lambda mean, sd: TabulatedFormulas("normal", scale=sd, shift=mean),
    "Exponential": lambda rate: TabulatedFormulas("exponential", scale=1 / rate),
    "Uniform": lambda low, high: TabulatedFormulas("uniform", scale=high - low, shift=low),
    "Gamma": lambda shape, scale: TabulatedFormulas("gamma", (shape,), scale),
    "ChiSquared": lambda freedom: TabulatedFormulas("gamma", (freedom / 2,), S(2)),
    "LogNormal": lambda mu, sigma: TabulatedFormulas("lognormal", (sigma,), exp(mu)),
    "Weibull": lambda scale, shape: TabulatedFormulas("weibull", (shape,), scale),
    "Poisson": lambda mean: TabulatedFormulas("poisson", (mean,)),
    "NegativeBinomial": lambda r, p: TabulatedFormulas("negative-binomial", (r, p)),
    "Geometric": lambda p: TabulatedFormulas("negative-binomial", (S.One, p), shift=S.One),
    "Binomial": _binomial_formulas,
    "Generated": GeneratingFunctionFormulas,
}

# The attributes that hold the location and the scale of the SymPy distributions that are not in the table.
_LOCATION_AND_SCALE_NAMES = {
    "Logistic": ("mu", "s"),
    "Laplace": ("mu", "b"),
    "Cauchy": ("x0", "gamma"),
    "Gumbel": ("mu", "beta"),
    "Moyal": ("mu", "sigma"),
    "Frechet": ("m", "s"),
    "RaisedCosine": ("mu", "s"),
    "ExGaussian": ("mean", "std"),
    "Rayleigh": (None, "sigma"),
    "Maxwell": (None, "a"),
    "Pareto": (None, "xm"),
    "Lomax": (None, "lamda"),
    "LogLogistic": (None, "alpha"),
    "GammaInverse": (None, "b"),
}


def sympy_name(distribution: Distribution) -> str:
    """Return the name by which `sympy.stats` creates a distribution, such as "Poisson"."""
    return type(distribution).__name__.removesuffix("Distribution")


def loss_formulas(distribution: Distribution) -> LossFormulas | None:
    """Return the closed-form loss functions of a SymPy distribution, or None if there are none."""
    make_formulas = _FORMULAS_BY_SYMPY_NAME.get(sympy_name(distribution))
    return make_formulas(*distribution.args) if make_formulas else None


def location_and_scale(distribution: Distribution) -> tuple[Expr, Expr]:
    """Return the location and scale of a SymPy distribution. They default to 0 and 1."""
    formulas = loss_formulas(distribution)
    if isinstance(formulas, TabulatedFormulas):
        return formulas.shift, formulas.scale

    location_name, scale_name = _LOCATION_AND_SCALE_NAMES.get(sympy_name(distribution), (None, None))
    location = getattr(distribution, location_name) if location_name else S.Zero
    scale = getattr(distribution, scale_name) if scale_name else S.One
    return location, scale
