"""An expression's value at a point: exact where it is rational, and otherwise to many digits."""

import itertools
import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import cache, lru_cache
from operator import eq, ge, gt, le, lt, ne
from typing import Any

import mpmath
import sympy

from ...runtime.budget import check_time
from ..atoms import REWRITES
from ..functions import BetaBelow, Expr, GammaAbove, GammaBelow
from ..grounding import thresholds

Point = Mapping[Expr, Any]
MAX_TERMS = 3000
LARGEST = 10**40
EXACT = {Fraction, bool}
RELATIONS = {"==": eq, "!=": ne, "<": lt, "<=": le, ">": gt, ">=": ge}


class Undefined(ArithmeticError):
    """The value is a pole, or cannot be computed reliably. Such a point shows nothing."""


class NotReal(ArithmeticError):
    """The point is outside the expression's real domain."""


def switches(kink: Expr) -> list[Expr]:
    """What changes sign where an expression changes form. For a floor, that is at every whole number."""
    if isinstance(kink, sympy.Max | sympy.Min | sympy.Rel | sympy.KroneckerDelta):
        sides = kink.args if isinstance(kink, sympy.Max | sympy.Min) else kink.args[:2]
        return [first - second for first, second in itertools.combinations(sides, 2)]
    return [kink.args[0]] if isinstance(kink, sympy.Abs | sympy.floor | sympy.ceiling) else []


def in_few_functions(expression: Expr) -> Expr:
    """With every kind of kink stated by those that `switches` knows."""
    kinds = (sympy.Mod, sympy.frac, sympy.sign, sympy.Heaviside, sympy.KroneckerDelta)
    return expression.replace(lambda part: isinstance(part, kinds), lambda part: REWRITES[part.func](*part.args))


class Evaluator:
    """`seen` gathers each (kink, switch, side) that a value passed through. `member` draws a family's members."""

    def __init__(self, digits: int, member: Callable[[Expr, tuple[Any, ...]], Fraction]) -> None:
        self.context = mpmath.mp.clone()
        self.context.dps, self.member = digits, member
        self.seen: set[tuple[Expr, int, int]] = set()
        # Set when terms cancel to rounding error, as in 1 − erf(50). What follows from that is no evidence.
        self.cancelled = False
        # The variables of the sums and integrals under way, each with its value.
        self._running: list[tuple[Expr, Any]] = []
        self._known: dict[tuple[Any, ...], Any] = {}
        self._uses, self._thresholds = cache(sympy.Basic.has), cache(thresholds)
        self._rounding_at = cache(lambda precision: self.context.eps**0.7)
        self._special_at = lru_cache(20_000)(lambda kind, precision, *args: self._special(kind, args))

    @property
    def _rounding(self) -> Any:
        return self._rounding_at(self.context.prec)

    def __call__(self, expression: Expr, point: Point) -> Any:
        self._running, self._known = [], {}
        try:
            return self._value(expression, point)
        except (ZeroDivisionError, OverflowError, ValueError, TypeError, mpmath.libmp.NoConvergence):
            raise Undefined from None

    def real(self, value: Any) -> Any:
        if type(value) is not Fraction:
            return value
        top = self.context.mpf(value.numerator)
        return top if value.denominator == 1 else top / value.denominator

    def _value(self, expression: Expr, point: Point) -> Any:
        """A part that does not change with each running variable is worked out once."""
        if not self._running or not expression.args:
            return self._fresh_value(expression, point)
        used = [entry for entry in self._running if self._uses(expression, entry[0])]
        if len(used) == len(self._running):
            return self._fresh_value(expression, point)
        if (key := (expression, self.context.prec, *used)) not in self._known:
            self._known[key] = self._fresh_value(expression, point)
        return self._known[key]

    def _fresh_value(self, expression: Expr, point: Point) -> Any:
        context = self.context
        if expression.is_Add or expression.is_Mul:
            return self._combined(expression, self._arguments(expression, point))
        if expression in point:
            return point[expression]
        if expression.is_Rational:
            return Fraction(expression.p, expression.q)
        if expression is sympy.true or expression is sympy.false:
            return bool(expression)
        if isinstance(expression, sympy.Indexed):
            return self.member(expression.base, tuple(self._value(index, point) for index in expression.indices))
        if expression.is_Atom:
            if not expression.is_extended_real:
                raise NotReal if expression is sympy.I else Undefined
            return (
                context.mpf(expression.evalf(context.dps))
                if expression.is_finite
                else context.inf * int(sympy.sign(expression))
            )
        if isinstance(expression, sympy.Piecewise):
            for index, (value, condition) in enumerate(expression.args):
                if self._value(condition, point):
                    self.seen.add((expression, index, 1))
                    return self._value(value, point)
            raise NotReal
        if isinstance(expression, sympy.Sum | sympy.Integral):
            return self._accumulated(expression, point)
        return self._applied(expression, self._arguments(expression, point))

    def _arguments(self, expression: Expr, point: Point) -> list[Any]:
        """All exact, or none."""
        args = [self._value(arg, point) for arg in expression.args]
        return args if set(map(type, args)) <= EXACT else list(map(self.real, args))

    def _combined(self, expression: Expr, args: list[Any]) -> Any:
        if expression.is_Mul:
            return math.prod(args[1:], start=args[0])
        total = sum(args[1:], args[0])
        if type(total) is not Fraction:
            self.cancelled |= abs(total) < self._rounding * max(map(abs, args))
        return total

    def _applied(self, expression: Expr, args: list[Any]) -> Any:
        context, kind = self.context, expression.func
        if kind is sympy.log and not isinstance(args[0], Fraction):
            self.cancelled |= abs(args[0] - 1) < self._rounding
        if kind in (sympy.And, sympy.Or, sympy.Not, sympy.ITE):
            return {sympy.And: all(args), sympy.Or: any(args), sympy.Not: not args[0]}.get(
                kind, args[-1 - bool(args[0])] if len(args) > 2 else None
            )
        if kind in (sympy.Max, sympy.Min) or isinstance(expression, sympy.Rel):
            pairs = itertools.combinations(args, 2)
            signs = [self._side(expression, index, *pair) for index, pair in enumerate(pairs)]
            if isinstance(expression, sympy.Rel):
                return RELATIONS[expression.rel_op](signs[0], 0)
            return max(args) if kind is sympy.Max else min(args)
        if kind is sympy.Abs:
            return self._side(expression, 0, args[0], 0) * args[0]
        if any(abs(arg) > LARGEST for arg in args):
            raise Undefined
        if kind in (sympy.floor, sympy.ceiling):
            nearest = round(args[0]) if isinstance(args[0], Fraction) else int(context.nint(args[0]))
            side = self._side(None, 0, args[0], nearest, jumps=True)
            whole = nearest - (side < 0) if kind is sympy.floor else nearest + (side > 0)
            self.seen.add((expression, 0, whole))
            return Fraction(whole)
        if kind is sympy.Pow and isinstance(args[1], Fraction) and args[1].denominator == 1 and abs(args[1]) <= 64:
            return args[0] ** int(args[1])
        value = self._special_at(kind, context.prec, *map(self.real, args))
        if not context.isfinite(value):
            raise Undefined
        if context.im(value):
            raise NotReal
        return context.re(value)

    def _side(self, kink: Expr, index: int, first: Any, second: Any, jumps: bool = False) -> int:
        close = not isinstance(first, Fraction) and abs(first - second) <= self._rounding * abs(first)
        if close and first != second and (jumps or isinstance(kink, sympy.Rel)):
            raise Undefined  # Rounding would choose the side.
        side = int(first > second) - int(first < second)
        self.seen.add((kink, index, side))
        return side

    def _special(self, kind: Any, args: tuple[Any, ...]) -> Any:
        context = self.context
        if kind in (GammaBelow, GammaAbove, sympy.lowergamma, sympy.uppergamma):
            ends = (0, args[1]) if kind in (GammaBelow, sympy.lowergamma) else (args[1], context.inf)
            regular = kind in (GammaBelow, GammaAbove)
            return (
                context.mpf(1)
                if kind is GammaBelow and not args[0]
                else context.gammainc(args[0], *ends, regularized=regular)
            )
        if kind is BetaBelow:
            return (
                context.betainc(*args[:2], 0, args[2], regularized=True) if all(args[:2]) else context.mpf(not args[0])
            )
        if kind is sympy.Pow:
            return context.power(*args)
        if kind in (sympy.exp, sympy.log, sympy.erf, sympy.erfc, sympy.factorial, sympy.gamma, sympy.sin, sympy.cos):
            return getattr(context, kind.__name__)(*args)
        whole = [sympy.Integer(int(arg)) if context.isint(arg) and abs(arg) < 1000 else None for arg in args]
        numbers = [
            sympy.Float(arg, context.dps) if exact is None else exact for arg, exact in zip(args, whole, strict=True)
        ]
        value = kind(*numbers).evalf(context.dps)
        if not value.is_Number:
            raise NotReal if value.has(sympy.I) else Undefined
        return context.mpf(sympy.Float(value, context.dps))

    def _accumulated(self, expression: Expr, point: Point) -> Any:
        *inner, limit = expression.limits
        if len(limit) != 3:
            raise Undefined
        body = expression.func(expression.function, *inner) if inner else expression.function
        low, high = (self._value(end, point) for end in limit[1:])

        def at(place: Any) -> Any:
            check_time()
            self._running.append((limit[0], place))
            value = self._value(body, {**point, limit[0]: place})
            self._running.pop()
            return self.real(value)

        if isinstance(expression, sympy.Integral):
            kinks = [self.real(self._value(place, point)) for place in self._thresholds(body, limit[0])]
            return self._integral(at, self.real(low), self.real(high), kinks)
        if high == self.context.inf:
            total = self.context.mpf(0)
            for start, stop in itertools.pairwise((0, 32, 64, 128, 256, 512, 1024)):
                total += (more := sum(at(low + offset) for offset in range(start, stop)))
                if abs(more) < self.context.eps * abs(total):
                    return total
            raise Undefined
        count = high - low + 1
        if abs(count) > MAX_TERMS or count != int(count):
            raise Undefined
        offsets = range(min(int(count), 0), max(int(count), 0))
        return sum((at(low + offset) for offset in offsets), self.context.mpf(0)) * (1 if count > 0 else -1)

    def _integral(self, function: Callable[[Any], Any], low: Any, high: Any, kinks: list[Any]) -> Any:
        """Two different divisions of the range must agree, or a narrow peak may have been missed."""
        context, (start, stop) = self.context, sorted((low, high))
        if start == stop:
            return context.mpf(0)
        anchor = start if context.isfinite(start) else stop if context.isfinite(stop) else 0
        extras = [anchor + move for move in (-2, 0, 2)], [anchor + move for move in (-30, -0.3, 0.3, 30)]
        extras = ([], [start + (stop - start) * 0.3]) if context.isfinite(stop - start) else extras

        def total(extra: list[Any], unit: Any, degree: int) -> Any:
            ends = sorted({start, stop, *(x for x in (*kinks, *extra) if start < x < stop)})
            return unit * context.quad(lambda x: function(x) / unit, ends, maxdegree=degree)

        with context.workdps(17):
            unit = abs(total(extras[0], 1, 2)) or 1  # The quadrature's own tolerance is absolute.
            first, second = (total(extra, unit, 6) for extra in extras)
        if abs(first - second) > 1e-12 * abs(first):
            raise Undefined
        return first if low < high else -first
