"""The counterpart in Arb of each SymPy function that `balls.py` can evaluate.

Each takes and returns complex balls (`acb`): a midpoint, with a radius that is proved to cover the true value.
"""

from collections.abc import Callable
from typing import Any

import sympy
from flint import acb, arb, ctx

from ..language.functions import BetaBelow, ExpRest, GammaAbove, GammaBelow, LogRest, LowerLambert

# A complement is used only if cancellation has cost it no more bits than this.
MAX_LOST_BITS = 30
# A series is cut off after this many terms, and its remainder is bounded.
MAX_SERIES_TERMS = 20_000


def _gamma_below(shape: acb, x: Any) -> acb:
    """Return the regularised lower incomplete gamma function P(k, x).

    Below the mean of a large shape k, Arb's own function takes seconds and gives no digits. So P is the complement of
    the upper function, or where that cancels, e⁻ˣ·xᵏ/k! times the series Σ xʲ/((k + 1)⋯(k + j)).
    """
    if shape.is_zero():
        return acb(1)
    complement = 1 - x.gamma_upper(shape, regularized=1)
    if complement.rel_accuracy_bits() >= ctx.prec - MAX_LOST_BITS:
        return complement
    ratio = abs(x / (shape + 1))
    if not (ratio < 1 and shape.real >= 0):
        return x.gamma_lower(shape, regularized=1)
    total = acb(0)
    term = acb(1)
    negligible = arb(2) ** -ctx.prec
    for j in range(1, MAX_SERIES_TERMS):
        total += term
        term *= x / (shape + j)
        if abs(term) < negligible:
            break
    # The remaining terms fall at least as fast as the powers of the ratio.
    remainder = arb(0, (abs(term) / (1 - ratio)).upper())
    total += acb(remainder) if x.imag.is_zero() and shape.imag.is_zero() else acb(remainder, remainder)
    return x**shape * (-x).exp() * (shape + 1).rgamma() * total


def _binomial(n: Any, k: Any) -> acb:
    """Return the binomial coefficient, with SymPy's values at a negative integer n, where Γ(n + 1) has a pole."""
    if n.is_exact() and n.contains_integer() and n.real < 0 and k.is_exact() and k.contains_integer():
        return acb(0) if k.real < 0 else (n - k + 1).rising(k) * (k + 1).rgamma()
    return (n + 1).gamma() * (k + 1).rgamma() * (n - k + 1).rgamma()


# These functions have the same name in SymPy and in Arb.
_SAME_NAME = (
    "exp log sin cos tan cot sec csc asin acos atan sinh cosh tanh coth sech asinh acosh atanh erf erfc erfi gamma zeta"
)
FUNCTIONS: dict[sympy.FunctionClass, Callable[..., acb]] = {
    getattr(sympy, name): getattr(acb, name) for name in _SAME_NAME.split()
}
FUNCTIONS |= {
    sympy.exp_polar: acb.exp,
    sympy.loggamma: acb.lgamma,
    sympy.Ei: acb.ei,
    sympy.Si: acb.si,
    sympy.Ci: acb.ci,
    sympy.li: acb.li,
    sympy.re: lambda x: acb(x.real),
    sympy.im: lambda x: acb(x.imag),
    sympy.erfinv: lambda x: acb(x.real.erfinv()),
    sympy.erfcinv: lambda x: acb(x.real.erfcinv()),
    sympy.LambertW: lambda x, branch=None: x.lambertw(0 if branch is None else int(branch.real.unique_fmpz())),
    LowerLambert: lambda x: x.lambertw(-1),
    sympy.factorial: lambda n: (n + 1).gamma(),
    sympy.binomial: _binomial,
    sympy.RisingFactorial: lambda x, n: x.rising(n),
    sympy.FallingFactorial: lambda x, n: (x - n + 1).rising(n),
    sympy.harmonic: lambda n, power=None: (
        (n + 1).digamma() - acb(1).digamma() if power is None else power.zeta() - power.zeta(n + 1)
    ),
    sympy.beta: lambda a, b: a.gamma() * b.gamma() * (a + b).rgamma(),
    sympy.polygamma: lambda n, x: x.polygamma(n),
    sympy.polylog: lambda s, x: x.polylog(s),
    sympy.expint: lambda s, x: x.expint(s),
    sympy.lowergamma: lambda k, x: k.gamma() * _gamma_below(k, x),
    sympy.uppergamma: lambda k, x: x.gamma_upper(k),
    sympy.besselj: lambda n, x: x.bessel_j(n),
    sympy.bessely: lambda n, x: x.bessel_y(n),
    sympy.besseli: lambda n, x: x.bessel_i(n),
    sympy.besselk: lambda n, x: x.bessel_k(n),
    GammaBelow: _gamma_below,
    GammaAbove: lambda k, x: x.gamma_upper(k, regularized=1),
    BetaBelow: lambda a, b, x: acb(a.is_zero()) if (a * b).is_zero() else x.beta_lower(a, b, regularized=True),
    ExpRest: lambda a, b, z: z.hypgeom_1f1(a, b),
    LogRest: lambda a, b, z: (-z).hypgeom_2f1(a, b, b + 1),
}

# Arb's integrator needs an integrand that is analytic on each ball that it tries. These functions have no branch cut,
# so they are analytic wherever their value is finite.
MEROMORPHIC = {
    sympy.exp,
    sympy.sin,
    sympy.cos,
    sympy.tan,
    sympy.sinh,
    sympy.cosh,
    sympy.tanh,
    sympy.erf,
    sympy.erfc,
    sympy.gamma,
}
