"""Each duration law's transform and moments, and the normal loss functions."""

from functools import cache
from typing import Any

from sympy import Eq, Function, Sum, Symbol, exp, gamma, integrate, oo, simplify, sqrt, symbols
from sympy.codegen.cfunctions import expm1

from ...symbolic.codegen import Kernel
from ...symbolic.formulation import Expr
from ...symbolic.loss import chance, density, gap, loss, moment, normal_loss, sd, tail, theta
from ..symbols import demand, t

time, low, width, shape, scale = symbols("time low width shape scale", positive=True)
probability, repair, repair_mean, repair_square = symbols("probability repair repair_mean repair_square")
level = Symbol("y", integer=True)


@cache
def transforms() -> dict[str, tuple[list[Expr], Expr]]:
    """E exp(−θV) for each family, with its parameters. `repair` is the repair time's own transform."""
    kernel = exp(-theta * t)
    gamma_density = t ** (shape - 1) * exp(-t / scale) / (gamma(shape) * scale**shape)
    # expm1 keeps the digits that 1 − exp(−θw) loses when θw is small.
    spread = integrate(kernel / width, (t, 0, width)).subs(exp(-theta * width), expm1(-theta * width) + 1)
    return {
        "constant": ([time], kernel.subs(t, time)),
        "uniform": ([low, width], kernel.subs(t, low) * spread.expand(func=False)),
        "gamma": ([shape, scale], simplify(integrate(kernel * gamma_density, (t, 0, oo)))),
        "failing": ([time, probability, repair], kernel.subs(t, time) * (1 - probability + probability * repair)),
    }


@cache
def moments(family: str) -> dict[str, Expr]:
    expansion = {repair: 1 - repair_mean * theta + repair_square * theta**2 / 2}
    transform = transforms()[family][1].rewrite(exp).subs(expansion)
    return {"mean": moment(transform, 1), "square": moment(transform, 2)}


def duration_steps(name: str, law: Any) -> dict[str, dict[str, Expr]]:
    family = "constant" if isinstance(law, float) else law.family
    title = f"The {name}" + (", as a mixture of constants" if family == "discrete" else "")
    family = "constant" if family == "discrete" else family
    first, second = moments(family).values()
    return {title: {"transform": transforms()[family][1].rewrite(exp), "mean": first, "second moment": second}}


def demand_steps(kind: str) -> dict[str, dict[str, Expr]]:
    """The loss function B(y, t) = E(D(t) − y)⁺ of one demand law, with what defines that law."""
    x, z, sigma = Symbol("x", integer=True), Symbol("z"), Symbol("sigma", positive=True)
    if kind == "normal":
        spread = sigma * sqrt(t)
        standard = (level - demand * t) / spread
        forms = {gap: demand * t - level, sd: spread}
        forms |= {tail: 1 - Function("Phi")(standard), density: Function("phi")(standard)}
        losses = {"loss": Eq(loss(level, t), normal_loss(1).xreplace(forms))}
        return {"Normal demand": losses | {"its integral above y": normal_loss(2).xreplace(forms)}}
    odds = 1 - demand / sigma**2
    generating = {
        "poisson": exp(demand * t * (z - 1)),
        "compound-poisson": exp(Symbol("nu") * t * (Function("X")(z) - 1)),
        "negative-binomial": ((1 - odds) / (1 - odds * z)) ** (t * demand**2 / (sigma**2 - demand)),
        "empirical": Function("X")(z) ** t,
    }[kind]
    finite = demand * t - level + Sum((level - x) * chance(x, t), (x, 0, level))
    return {
        "Demand over a time t": {
            "generating function": Eq(Sum(chance(x, t) * z**x, (x, 0, oo)), generating, evaluate=False),
            "loss": Eq(loss(level, t), finite, evaluate=False),
        }
    }


def numeric_code() -> dict[str, Any]:
    code: dict[str, Any] = {
        f"normal_loss_{order}": Kernel([gap, sd, tail, density], normal_loss(order)) for order in (1, 2, 3)
    }
    for family, (parameters, transform) in transforms().items():
        code[f"{family}_transform"] = Kernel([theta, *parameters], transform, arrays=True)
        code[f"{family}_moments"] = moments(family)
    return code
