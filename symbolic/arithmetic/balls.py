"""Evaluate a SymPy expression with a rigorous error bound, by ball arithmetic.

A value is an exact fraction (`fmpq`) for as long as every operation is rational. After that it is a ball: a midpoint
and a radius that is proved to cover the true value. The balls are those of Johansson's Arb library, which is part of
FLINT. They are complex, since SymPy's formula for a real quantity may have complex intermediate values.

A float is read as the decimal that it prints as, so 0.1 means exactly 1/10.
"""

import itertools
import math
import operator
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from fractions import Fraction
from functools import lru_cache, reduce
from typing import Any

import numpy as np
import sympy
from flint import acb, arb, ctx, fmpq
from sympy import Expr

from ...runtime.budget import check_time
from ..language.distributions import DistributionFunction
from ..language.functions import KINK_REWRITES, NON_SMOOTH, gamma_argument
from .ball_functions import FUNCTIONS, MEROMORPHIC
from .jumps import MAX_ALLOWANCE

# An `fmpq` or an `acb`. They mix freely in arithmetic, which python-flint's type stubs do not describe.
Value = Any
# The values of bound variables, such as the index of a sum. They take precedence over values given by name.
Scope = Mapping[Expr, Value]

# The working precision to try first.
FIRST_BITS = 128
# A longer sum is not added term by term.
MAX_TERMS = 200_000
# Exact fractions grow without limit, so a longer denominator or a higher power is replaced by a ball.
MAX_FRACTION_BITS = 4096
LARGEST_EXACT_POWER = 64
# The limit on the work of Arb's integrator.
MAX_INTEGRAND_CALLS = 20_000
# Arb's time for a function grows with the size of its arguments, so one beyond this leaves the value undetermined.
LARGEST_ARGUMENT = 1e60

RELATIONS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
# These are functions because their values depend on the working precision.
CONSTANTS = {
    sympy.pi: acb.pi,
    sympy.E: lambda: acb(1).exp(),
    sympy.I: lambda: acb(0, 1),
    sympy.EulerGamma: lambda: acb(arb.const_euler()),
}
# Arb's working precision is shared by all threads.
_precision_lock = threading.RLock()


class Undetermined(ArithmeticError):
    """The value could not be determined at the working precision."""


class NotReal(ArithmeticError):
    """The expression has no real value at this point."""


class Pole(ArithmeticError):
    """The expression divides by `divisor`, or takes its logarithm, and `divisor` is exactly zero."""

    def __init__(self, divisor: Expr) -> None:
        super().__init__(divisor)
        self.divisor = divisor


@contextmanager
def precision(bits: int) -> Iterator[None]:
    """Set Arb's working precision for the duration of a `with` block."""
    with _precision_lock, ctx.workprec(bits):
        yield


def exact(number: float | Fraction | Value) -> Value:
    """Convert a number to an exact fraction. A fraction or a ball of FLINT's is returned as it is."""
    if isinstance(number, fmpq | acb):
        return number
    if number == int(number):
        return fmpq(int(number))
    fraction = number if isinstance(number, Fraction) else Fraction(repr(float(number)))
    return fmpq(fraction.numerator, fraction.denominator)


def ball(value: Value) -> acb:
    return value if isinstance(value, acb) else acb(arb(value))


def ball_between(low: float, high: float) -> acb:
    """Return a ball that contains the interval [low, high]."""
    return acb(arb(float(low)).union(arb(float(high))))


def real(value: Value) -> arb:
    """Convert to a real ball. The imaginary part must contain zero, and is added in as further error."""
    value = ball(value)
    if not value.is_finite():
        raise Undetermined
    if not value.imag.contains(0):
        raise NotReal
    return value.real + value.imag


def float_bounds(value: Value) -> tuple[float, float]:
    """Return a lower and an upper bound on a real value, as floats."""
    number = real(value)
    if number.is_exact() and arb(float(number)) == number:
        return float(number), float(number)
    return math.nextafter(float(number.lower()), -math.inf), math.nextafter(float(number.upper()), math.inf)


def expression_bounds(expression: Expr, scope: Scope) -> tuple[float, float]:
    """Return bounds on an expression whose symbols all have values in `scope`, or NaNs if it cannot be evaluated."""
    evaluate = BallEvaluator({})
    try:
        with precision(FIRST_BITS):
            return float_bounds(evaluate(expression, scope))
    except ArithmeticError:
        return math.nan, math.nan


class BallEvaluator:
    """A recursive evaluator of SymPy expressions, to be called within `precision`. A condition evaluates to 0 or 1.

    Attributes:
        names: The value of each symbol by name, with an array for an indexed one.
        jump_tolerance: An argument within this relative distance of a discontinuity counts as being at it, so that
            the rounding in an input cannot turn 3 truckloads into 4.
        seen: The branches that evaluations have taken at the kinks. Each entry has the kink, the number of the
            comparison or branch within it, and the outcome.
    """

    def __init__(self, names: Mapping[str, Any], jump_tolerance: float = 0) -> None:
        self.names = names
        self.jump_tolerance = exact(jump_tolerance)
        self.seen: set[tuple[Expr, int, int]] = set()
        # Arb's integrator sets this when it needs the evaluation to fail on any ball that meets a branch cut or a kink.
        self._analytic = False

    def __call__(self, expression: Expr, scope: Scope) -> Value:
        if expression.is_Add:
            return sum([self(term, scope) for term in expression.args], fmpq(0))
        if expression.is_Mul:
            return math.prod([self(factor, scope) for factor in expression.args], start=fmpq(1))
        if expression.is_Rational:
            return fmpq(expression.p, expression.q)
        if expression in scope:
            return scope[expression]
        if isinstance(expression, sympy.Indexed):
            indices = tuple(_floor(self(index, scope)) for index in expression.indices)
            return self.member(expression, indices)
        if isinstance(expression, sympy.Idx) and expression.label in scope:
            return scope[expression.label]
        if isinstance(expression, sympy.Symbol | sympy.Idx):
            return exact(self.names[expression.name])
        if expression.is_Pow:
            if self._divides_by_a_pole_of_gamma(expression, scope):
                return fmpq(0)
            return self._power(expression, self(expression.base, scope), self(expression.exp, scope))
        if expression.is_Atom:
            return self._constant(expression)
        if isinstance(expression, sympy.Sum | sympy.Integral):
            return self.sum_or_integral(expression, scope)
        if isinstance(expression, DistributionFunction):
            return self.distribution_function(expression, scope)
        if isinstance(expression, (*NON_SMOOTH, sympy.logic.boolalg.Boolean)):
            return self._nonsmooth(expression, scope)
        return self._function(expression, scope)

    def member(self, expression: Expr, indices: tuple[int, ...]) -> Value:
        """Return one element of an indexed variable or parameter. An index outside its shape raises `NotReal`."""
        array = self.names[expression.base.name]
        if not all(0 <= index < size for index, size in zip(indices, np.shape(array), strict=True)):
            raise NotReal
        return exact(array[indices])

    def _constant(self, atom: Expr) -> Value:
        if atom.is_Float:
            return exact(float(atom))
        if atom is sympy.true or atom is sympy.false:
            return fmpq(int(bool(atom)))
        if atom in CONSTANTS:
            return CONSTANTS[atom]()
        raise NotReal if atom is sympy.nan else Undetermined

    def _divides_by_a_pole_of_gamma(self, power: Expr, scope: Scope) -> bool:
        """Return whether a power is one such as 1/(−1)!, which is zero by convention."""
        if not (isinstance(power.base, sympy.gamma | sympy.factorial) and power.exp.is_negative):
            return False
        argument = self(gamma_argument(power.base), scope)
        return isinstance(argument, fmpq) and argument.q == 1 and argument <= 0

    def _power(self, expression: Expr, base: Value, exponent: Value) -> Value:
        if base == 0 and exponent != 0:
            if real(exponent) > 0:
                return fmpq(0)
            raise Pole(expression.base)
        if isinstance(exponent, fmpq) and exponent.q == 1:
            stays_exact = isinstance(base, fmpq) and abs(exponent) <= LARGEST_EXACT_POWER
            return (base if stays_exact else ball(base)) ** int(exponent.p)
        return ball(base).pow(ball(exponent), analytic=self._analytic)

    def _function(self, expression: Expr, scope: Scope) -> Value:
        kind = expression.func
        if kind in KINK_REWRITES:
            return self(KINK_REWRITES[kind](*expression.args), scope)
        if kind is sympy.hyper:
            upper_parameters: list[Any] = [ball(self(part, scope)) for part in expression.args[0]]
            lower_parameters: list[Any] = [ball(self(part, scope)) for part in expression.args[1]]
            return ball(self(expression.args[2], scope)).hypgeom(upper_parameters, lower_parameters)
        if kind not in FUNCTIONS:
            raise Undetermined(f"{kind.__name__} cannot be evaluated with a proved error")

        arguments = [ball(self(part, scope)) for part in expression.args]
        if kind is sympy.log:
            if arguments[0].is_zero():
                raise Pole(expression.args[0])
            return arguments[0].log(analytic=self._analytic)
        if self._analytic and kind not in MEROMORPHIC:
            raise Undetermined
        if any(abs(argument) > LARGEST_ARGUMENT for argument in arguments):
            raise Undetermined
        return FUNCTIONS[kind](*arguments)

    def distribution_function(self, expression: DistributionFunction, scope: Scope) -> Value:
        """Evaluate a survival function or a loss function by its closed form."""
        # The closed form for a positive random variable may be singular at a level of zero.
        if expression.standard.positive and real(self(expression.args[-1], scope)) <= 0:
            return self(expression.below_support(), scope)
        return self(_explicit(expression), scope)

    def _nonsmooth(self, expression: Expr, scope: Scope) -> Value:
        """Evaluate a kink or a logical condition."""
        if self._analytic:
            raise Undetermined
        kind = expression.func
        args = expression.args

        if kind is sympy.Piecewise:
            for index, (value, condition) in enumerate(args):
                if self(condition, scope) != 0:
                    self.seen.add((expression, index, 1))
                    return self(value, scope)
            raise NotReal
        if isinstance(expression, sympy.Rel):
            sign = self._compare(expression, args[0], args[1], scope)
            return fmpq(int(RELATIONS[expression.rel_op](sign, 0)))
        if kind in (sympy.floor, sympy.ceiling):
            return self._floor_or_ceiling(expression, scope)

        values = [self(arg, scope) for arg in args]
        if kind is sympy.Not:
            return 1 - values[0]
        if kind is sympy.ITE:
            return values[1] if values[0] != 0 else values[2]
        if kind is sympy.Abs:
            values = [values[0], -values[0]]
        return self._extremum(expression, values)

    def _extremum(self, expression: Expr, values: list[Value]) -> Value:
        """Return the least of the values for `Min` and `And`, and otherwise the greatest."""
        if not all(isinstance(value, fmpq) for value in values):
            values = list(map(real, values))
        for index, (first, second) in enumerate(itertools.combinations(values, 2)):
            self.seen.add((expression, index, int(first > second) - int(first < second)))

        is_minimum = expression.func in (sympy.Min, sympy.And)
        if isinstance(values[0], fmpq):
            return min(values) if is_minimum else max(values)
        return acb(reduce(arb.min if is_minimum else arb.max, values))

    def _allowance(self, expressions: Sequence[Expr], scope: Scope) -> Value:
        """Return the allowance of `jumps.py` for the terms of some expressions together."""
        if not self.jump_tolerance:
            return self.jump_tolerance
        terms = [term for expression in expressions for term in sympy.Add.make_args(expression)]
        size = sum(_magnitude(self(term, scope)) for term in terms)
        return min(self.jump_tolerance * size, exact(MAX_ALLOWANCE))

    def _compare(self, relation: Expr, left: Expr, right: Expr, scope: Scope) -> int:
        """Return the sign of `left` − `right`, which is 0 if they are within the tolerance of each other."""
        if left.is_infinite or right.is_infinite:
            return int(sympy.sign(left if left.is_infinite else -right))
        difference = self(left, scope) - self(right, scope)
        if not isinstance(difference, fmpq):
            difference = real(difference)
        tolerance = self._allowance([left, right], scope)

        # A comparison of balls is true only if it holds for every point in them, so all three can be false.
        if difference > tolerance:
            sign = 1
        elif difference < -tolerance:
            sign = -1
        elif abs(difference) <= tolerance:
            sign = 0
        else:
            raise Undetermined
        self.seen.add((relation, 0, sign))
        return sign

    def _floor_or_ceiling(self, expression: Expr, scope: Scope) -> Value:
        # ceiling(x) = −floor(−x)
        sign = 1 if isinstance(expression, sympy.floor) else -1
        argument = sign * self(expression.args[0], scope)
        result = sign * _floor(argument + self._allowance(expression.args, scope))
        self.seen.add((expression, 0, result))
        return fmpq(result)

    def sum_or_integral(self, expression: Expr, scope: Scope) -> Value:
        """Add a sum term by term, or integrate with Arb's rigorous quadrature. Both limits must be finite."""
        variable, low, high, body = split_outermost(expression)
        if low.is_infinite or high.is_infinite:
            raise Undetermined
        if isinstance(expression, sympy.Integral):
            return self._integral(lambda x: self(body, {**scope, variable: x}), self(low, scope), self(high, scope))

        first = self(low, scope)
        count = _floor(self(high, scope) - first) + 1
        if abs(count) > MAX_TERMS:
            raise Undetermined

        total = fmpq(0)
        inner_scope = dict(scope)
        # As in SymPy, a sum with reversed limits is minus the sum of the terms strictly between them.
        for offset in range(min(count, 0), max(count, 0)):
            check_time()
            inner_scope[variable] = first + offset
            total += self(body, inner_scope)
            if isinstance(total, fmpq) and total.q.bit_length() > MAX_FRACTION_BITS:
                total = ball(total)
        return total if count > 0 else -total

    def _integral(self, integrand: Callable[[Value], Value], low: Value, high: Value) -> Value:
        if self._analytic:  # An inner integral is not known to be analytic in the outer variable.
            raise Undetermined

        def integrand_for_arb(x: acb, analytic: bool) -> acb:
            self._analytic = analytic
            try:
                return ball(integrand(x))
            except ArithmeticError:
                return acb(arb.nan())
            finally:
                self._analytic = False

        return acb.integral(integrand_for_arb, ball(low), ball(high), eval_limit=MAX_INTEGRAND_CALLS)


def split_outermost(expression: Expr) -> tuple[Expr, Expr, Expr, Expr]:
    """Split a possibly multiple sum or integral into its outermost variable, that variable's limits, and the body."""
    *inner_limits, limit = expression.limits
    if len(limit) != 3:
        raise Undetermined
    variable, low, high = limit
    body = _without_outermost(expression) if inner_limits else expression.function
    return variable, low, high, body


@lru_cache(1024)
def _without_outermost(expression: Expr) -> Expr:
    return expression.func(expression.function, *expression.limits[:-1])


@lru_cache(1024)
def _explicit(function: DistributionFunction) -> Expr:
    return function.explicit()


def _floor(value: Value) -> int:
    number = value.floor() if isinstance(value, fmpq) else real(value).floor().unique_fmpz()
    if number is None:  # The ball straddles an integer.
        raise Undetermined
    return int(number)


def _magnitude(value: Value) -> fmpq:
    """Return an upper bound on the absolute value, or zero for a ball that is not finite."""
    if isinstance(value, fmpq):
        return abs(value)
    return abs(value).abs_upper().fmpq() if value.is_finite() else fmpq(0)
