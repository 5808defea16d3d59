"""Functions that the language needs and SymPy lacks."""

from typing import Any

import mpmath
import sympy
from sympy.core.function import ArgumentIndexError

Expr = Any


class _Special(sympy.Function):
    """A function with a derivative in its last argument only."""

    def slope(self) -> Expr: ...

    def value(self, *arguments: Any) -> Any: ...

    def fdiff(self, argindex: int = 1) -> Expr:
        if argindex != len(self.args):
            raise ArgumentIndexError(self, argindex)
        return self.slope()

    def _eval_evalf(self, prec: int) -> Expr:
        if not all(argument.is_number for argument in self.args):
            return None
        with mpmath.workprec(prec):
            arguments = (mpmath.mpf(sympy.Float(part.evalf(mpmath.mp.dps), precision=prec)) for part in self.args)
            return sympy.Float(self.value(*arguments), precision=prec)


class GammaBelow(_Special):
    """P(k, x), the regularised incomplete gamma function. SymPy's own form overflows for a large k."""

    def slope(self) -> Expr:
        shape, x = self.args
        return x ** (shape - 1) * sympy.exp(-x) / sympy.gamma(shape)

    def value(self, *arguments: Any) -> Any:
        shape, x = arguments
        return mpmath.gammainc(shape, 0, x, regularized=True) if shape else mpmath.mpf(1)


class GammaAbove(_Special):
    """1 − P(k, x), which keeps its digits in the tail."""

    def slope(self) -> Expr:
        return -GammaBelow(*self.args).slope()

    def value(self, *arguments: Any) -> Any:
        shape, x = arguments
        return mpmath.gammainc(shape, x, mpmath.inf, regularized=True)


class BetaBelow(_Special):
    """I(a, b; x), the regularised incomplete beta function: 1 where a is zero, and 0 where b is."""

    def slope(self) -> Expr:
        a, b, x = self.args
        return x ** (a - 1) * (1 - x) ** (b - 1) * sympy.gamma(a + b) / (sympy.gamma(a) * sympy.gamma(b))

    def value(self, *arguments: Any) -> Any:
        a, b, x = arguments
        return mpmath.betainc(a, b, 0, x, regularized=True) if a and b else mpmath.mpf(not a)


class Binder(sympy.Expr):
    """A number made from a `Lambda` and further arguments."""

    is_commutative = True
    is_real = True
    is_number = False

    def __new__(cls, *arguments: Expr) -> "Binder":
        return sympy.Expr.__new__(cls, *map(sympy.S, arguments))


class Coefficient(Binder):
    """`Coefficient(Lambda(z, f), j)` is the coefficient of z^j in the power series of f."""


class Stationary(Binder):
    """`Stationary(Lambda((i, j), p), n, k)` is the long-run chance of state k, in a Markov chain on 0 … n − 1
    that starts at 0 and moves from i to j with chance p."""
