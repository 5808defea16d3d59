"""The functions that a graph can call, each with what is known of its shape."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy
from scipy import special

from .functions import BetaBelow, Expr, GammaAbove, GammaBelow


@dataclass(frozen=True, eq=False)
class Atom:
    """`form` makes the SymPy expression. `direction`, `domain` and `convex` speak of the last argument."""

    name: str
    form: Callable[..., Expr] | None
    value: Callable[..., Any]
    direction: int = 0
    values: tuple[float, float] = (-math.inf, math.inf)
    domain: tuple[float, float] = (-math.inf, math.inf)
    convex: bool = False
    continuous: bool = True


def _gamma_below(shape: Any, x: Any) -> Any:
    return np.where(shape == 0, 1.0, special.gammainc(shape, x))


def _beta_below(a: Any, b: Any, x: Any) -> Any:
    return np.where(a == 0, 1.0, np.where(b == 0, 0.0, special.betainc(a, b, x)))


def _lambert(x: Any) -> Any:
    return np.where(x >= -1 / math.e, special.lambertw(x).real, math.nan)


SHARE, POSITIVE, UNIT = (0, 1), (0, math.inf), (-1, 1)
_FACTS: list[Any] = [
    (sympy.exp, np.exp, 1, POSITIVE),
    (sympy.log, np.log, 1, (-math.inf, math.inf), POSITIVE),
    (sympy.sin, np.sin, 0, UNIT),
    (sympy.cos, np.cos, 0, UNIT),
    (sympy.atan, np.arctan, 1, (-math.pi / 2, math.pi / 2)),
    (sympy.asin, np.arcsin, 1, (-math.pi / 2, math.pi / 2), UNIT),
    (sympy.acos, np.arccos, -1, (0, math.pi), UNIT),
    (sympy.tanh, np.tanh, 1, UNIT),
    (sympy.sinh, np.sinh, 1),
    (sympy.asinh, np.arcsinh, 1),
    (sympy.erf, special.erf, 1, UNIT),
    (sympy.erfc, special.erfc, -1, (0, 2)),
    (sympy.erfinv, special.erfinv, 1, (-math.inf, math.inf), UNIT),
    (sympy.erfcinv, special.erfcinv, -1, (-math.inf, math.inf), (0, 2)),
    (sympy.LambertW, _lambert, 1, (-1, math.inf), (-1 / math.e, math.inf)),
    (sympy.gamma, special.gamma),
    (sympy.loggamma, special.gammaln),
    (sympy.binomial, special.binom),
    (GammaBelow, _gamma_below, 1, SHARE, POSITIVE),
    (GammaAbove, special.gammaincc, -1, SHARE, POSITIVE),
    (BetaBelow, _beta_below, 1, SHARE, SHARE),
]
ATOMS: dict[Any, Atom] = {form: Atom(form.__name__, form, *facts) for form, *facts in _FACTS}

# Functions that are stated through others.
REWRITES: dict[Any, Callable[..., Expr]] = {
    sympy.tan: lambda x: sympy.Mul(sympy.sin(x), 1 / sympy.cos(x), evaluate=False),
    sympy.cosh: lambda x: (sympy.exp(x) + sympy.exp(-x)) / 2,
    sympy.factorial: lambda n: sympy.gamma(n + 1, evaluate=False),
    sympy.beta: lambda a, b: sympy.gamma(a) * sympy.gamma(b) / sympy.gamma(a + b),
    sympy.lowergamma: lambda k, x: sympy.gamma(k) * GammaBelow(k, x),
    sympy.uppergamma: lambda k, x: sympy.gamma(k) * GammaAbove(k, x),
    sympy.Mod: lambda x, m: x - m * sympy.floor(x / m),
    sympy.frac: lambda x: x - sympy.floor(x),
    sympy.sign: lambda x: sympy.Piecewise((1, x > 0), (-1, x < 0), (0, True)),
    sympy.Heaviside: lambda x, middle: sympy.Piecewise((1, x > 0), (0, x < 0), (middle, True)),
    sympy.DiracDelta: lambda x: sympy.S.Zero,
    sympy.KroneckerDelta: lambda a, b, *_: sympy.Piecewise((1, sympy.Eq(a, b)), (0, True)),
    sympy.re: lambda x: x,
    sympy.im: lambda x: sympy.S.Zero,
}


def lookup(name: str, table: np.ndarray) -> Atom:
    """A family of parameters, at indices that are not known in advance."""

    def value(*indices: Any) -> Any:
        places = np.broadcast_arrays(*indices)
        inside = np.all(
            [(at >= 0) & (at < size) & (at % 1 == 0) for at, size in zip(places, table.shape, strict=True)], 0
        )
        return np.where(inside, table[tuple(np.where(inside, at, 0).astype(int) for at in places)], math.nan)

    return Atom(name, None, value, values=(float(table.min()), float(table.max())), continuous=False)


def foreign(expression: Expr) -> Atom | None:
    """Any other function that SciPy has, of which nothing is known but its values."""
    arguments = [sympy.Dummy() for _ in expression.args]
    try:
        function = sympy.lambdify(arguments, expression.func(*arguments), "scipy")
        function(*[np.ones(2)] * len(arguments))
    except Exception:  # SymPy's printers and the code that they make fail in many ways.
        return None
    return Atom(expression.func.__name__, None, lambda *values: np.real(function(*values)))
