"""Special functions that the modelling language needs and SymPy lacks."""

from collections.abc import Callable

import mpmath
import sympy
from sympy import Expr
from sympy.core.function import ArgumentIndexError


class _SpecialFunction(sympy.Function):
    """A function that mpmath evaluates, and that has a formula for the derivative in its last argument only."""

    def derivative_in_last_argument(self) -> Expr: ...

    def mpmath_value(self, *arguments: mpmath.mpf) -> mpmath.mpf: ...

    def fdiff(self, argindex: int = 1) -> Expr:
        if argindex != len(self.args):
            raise ArgumentIndexError(self, argindex)
        return self.derivative_in_last_argument()

    def _eval_evalf(self, prec: int) -> Expr | None:
        if not all(argument.is_number for argument in self.args):
            return None
        with mpmath.workprec(prec):
            floats = [sympy.Float(argument.evalf(mpmath.mp.dps), precision=prec) for argument in self.args]
            return sympy.Float(self.mpmath_value(*map(mpmath.mpf, floats)), precision=prec)


class GammaBelow(_SpecialFunction):
    """The regularised lower incomplete gamma function P(k, x), with P(0, x) = 1.

    SymPy's ratio `lowergamma(k, x) / gamma(k)` overflows for a large k.
    """

    def derivative_in_last_argument(self) -> Expr:
        shape, x = self.args
        return x ** (shape - 1) * sympy.exp(-x) / sympy.gamma(shape)

    def mpmath_value(self, *arguments: mpmath.mpf) -> mpmath.mpf:
        shape, x = arguments
        return mpmath.gammainc(shape, 0, x, regularized=True) if shape else mpmath.mpf(1)


class GammaAbove(_SpecialFunction):
    """The regularised upper incomplete gamma function 1 − P(k, x), computed directly to stay accurate in the tail."""

    def derivative_in_last_argument(self) -> Expr:
        return -GammaBelow(*self.args).derivative_in_last_argument()

    def mpmath_value(self, *arguments: mpmath.mpf) -> mpmath.mpf:
        shape, x = arguments
        return mpmath.gammainc(shape, x, mpmath.inf, regularized=True)


class BetaBelow(_SpecialFunction):
    """The regularised incomplete beta function I(a, b; x). It is 1 if a = 0, and otherwise 0 if b = 0."""

    def derivative_in_last_argument(self) -> Expr:
        a, b, x = self.args
        return x ** (a - 1) * (1 - x) ** (b - 1) * sympy.gamma(a + b) / (sympy.gamma(a) * sympy.gamma(b))

    def mpmath_value(self, *arguments: mpmath.mpf) -> mpmath.mpf:
        a, b, x = arguments
        return mpmath.betainc(a, b, 0, x, regularized=True) if a and b else mpmath.mpf(not a)


class ExpRest(_SpecialFunction):
    """The confluent hypergeometric function ₁F₁(a; b; z), which for 0 < a < b is positive and increasing in z.

    It gives the exact remainder of the exponential series: eᶻ = 1 + … + zⁿ⁻¹/(n − 1)! + zⁿ/n!·ExpRest(1, n + 1, z).
    """

    def derivative_in_last_argument(self) -> Expr:
        a, b, z = self.args
        return a / b * ExpRest(a + 1, b + 1, z)

    def mpmath_value(self, *arguments: mpmath.mpf) -> mpmath.mpf:
        return mpmath.hyp1f1(*arguments)


class LogRest(_SpecialFunction):
    """The hypergeometric function ₂F₁(a, b; b + 1; −z), which for a, b > 0 is positive and decreasing in z.

    It gives the exact remainder of the logarithmic series: log(1 + z) = z − z²/2 + … − (−z)ⁿ/n·LogRest(1, n, z).
    """

    def derivative_in_last_argument(self) -> Expr:
        a, b, z = self.args
        return -a * b / (b + 1) * LogRest(a + 1, b + 1, z)

    def mpmath_value(self, *arguments: mpmath.mpf) -> mpmath.mpf:
        a, b, z = arguments
        return mpmath.hyp2f1(a, b, b + 1, -z)


class LowerLambert(_SpecialFunction):
    """The lower real branch W₋₁ of Lambert's W function, whose values are at most −1."""

    def derivative_in_last_argument(self) -> Expr:
        return self / (self.args[0] * (1 + self))

    def mpmath_value(self, *arguments: mpmath.mpf) -> mpmath.mpf:
        return mpmath.lambertw(arguments[0], -1)


class Binder(sympy.Expr):
    """A real-valued operator that binds variables, as a sum does. Its first argument is a `Lambda`."""

    is_commutative = True
    is_real = True
    is_number = False

    def __new__(cls, *arguments: Expr) -> "Binder":
        return sympy.Expr.__new__(cls, *map(sympy.S, arguments))


class Coefficient(Binder):
    """`Coefficient(Lambda(z, f), j)` is the coefficient of z^j in the power series of f."""


class Stationary(Binder):
    """`Stationary(Lambda((i, j), p), n, k)` is the long-run probability of state k in a Markov chain.

    The chain has the states 0, …, n − 1, starts in state 0, and moves from i to j with probability p.
    """


# The functions that have a kink or a jump.
NON_SMOOTH = (sympy.Max, sympy.Min, sympy.Abs, sympy.Piecewise, sympy.floor, sympy.ceiling)
# Non-smooth functions in terms of `floor` and `Piecewise`, so that the evaluators have fewer kinds to handle.
KINK_REWRITES: dict[sympy.FunctionClass, Callable[..., Expr]] = {
    sympy.Mod: lambda x, m: x - m * sympy.floor(x / m),
    sympy.frac: lambda x: x - sympy.floor(x),
    sympy.sign: lambda x: sympy.Piecewise((1, x > 0), (-1, x < 0), (0, True)),
    sympy.Heaviside: lambda x, at_zero: sympy.Piecewise((1, x > 0), (0, x < 0), (at_zero, True)),
    sympy.DiracDelta: lambda x: sympy.S.Zero,
    sympy.KroneckerDelta: lambda a, b, *_: sympy.Piecewise((1, sympy.Eq(a, b)), (0, True)),
}


def gamma_argument(function: Expr) -> Expr:
    """Return x for Γ(x) or (x − 1)!."""
    return function.args[0] + 1 if isinstance(function, sympy.factorial) else function.args[0]
