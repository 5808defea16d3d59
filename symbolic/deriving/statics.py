"""Comparative statics: the sign of the derivative of each optimal decision with respect to each parameter.

Let z be the interior continuous decisions and the m Lagrange multipliers, and let F(z, θ) = 0 be the first-order
conditions. By the implicit function theorem and Cramer's rule,

    dzᵢ/dθ = −det(J with column i replaced by ∂F/∂θ) / det J,    where J = ∂F/∂z.

At a minimum where this derivative exists, det J has the sign (−1)ᵐ. So only the numerator's sign has to be proved. The
proof may use the first-order conditions, which are solved for whichever variables they are linear in. That also gives
minima for other values of the parameters without any search, among which opposite signs are sought.
"""

import itertools
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
import sympy
from sympy import Expr

from ...runtime.arrays import Array
from ..language.functions import NON_SMOOTH, Binder
from ..proving.claims import prove
from ..proving.goals import Fact, declared_sign
from ..proving.screen import POINTS, bounds_at_points, satisfying, values_at_points
from ..proving.signs import is_evident, strict_direction
from ..simplifying.rational import (
    Intractable,
    by_power,
    determinant,
    factored,
    is_identically_zero,
    numerator_of,
    with_fractions,
)
from ..simplifying.size import difficulty, length
from .closed_form import values_at_bounds
from .optimum import Optimum, excess_of

# No signs are sought with more unknowns than this, or with more operations in the Lagrangian.
MAX_UNKNOWNS = 4
MAX_OPERATIONS = 400

Sign = Literal["+", "-", "0", "mixed", "undecided"]


class Effect(NamedTuple):
    """A sign. If it is "mixed", `examples` has the values at a local minimum with each sign, the positive first."""

    sign: Sign
    examples: tuple[Mapping[Expr, float], ...] = ()


class Statics:
    """The first-order conditions around one optimum. Raises `Intractable` if they are too many or too long.

    Attributes:
        decisions: The continuous decisions, by name.
        parameters: The real scalar parameters, by name. One that declares nothing keeps the sign of its value, and a
            non-negative one is positive if its value is.
    """

    def __init__(self, optimum: Optimum) -> None:
        held = values_at_bounds(optimum, optimum.continuous) | optimum.fixed_values
        redeclared = _with_definite_signs(optimum)

        def plain(expression: Expr) -> Expr:
            return with_fractions(optimum.in_parameters(expression).xreplace(held)).xreplace(redeclared)

        self.decisions = {str(symbol): redeclared.get(symbol, symbol) for symbol in optimum.continuous}
        self.parameters = {
            name: redeclared.get(symbol, symbol)
            for name in optimum.formulation.parameters()
            if type(symbol := optimum.formulation.symbols[name]) is sympy.Symbol and not symbol.is_integer
        }
        self.free = [redeclared.get(symbol, symbol) for symbol in optimum.continuous if symbol not in held]
        # The multiplier of an inequality is positive, unless the constraint is about to stop binding.
        self.multipliers = [
            symbol if isinstance(constraint, sympy.Eq) else sympy.Symbol(symbol.name, positive=True)
            for symbol, (constraint, _) in zip(
                optimum.multiplier_symbols(len(optimum.binding)), optimum.binding, strict=True
            )
        ]
        excesses = [plain(optimum.piece_of(excess)) for _, excess in optimum.binding]
        cost = plain(optimum.piece_of(optimum.smooth_cost))
        lagrangian = cost + sum(mu * excess for mu, excess in zip(self.multipliers, excesses, strict=True))
        is_too_large = len(self.free) + len(excesses) > MAX_UNKNOWNS or difficulty(lagrangian) > MAX_OPERATIONS
        if is_too_large or optimum.indexed or lagrangian.has(Binder, sympy.Idx):
            raise Intractable

        self.equations = sympy.Matrix([*(lagrangian.diff(decision) for decision in self.free), *excesses])
        self.jacobian = self.equations.jacobian([*self.free, *self.multipliers]) if self.free else sympy.Matrix()
        if self.jacobian.has(sympy.Derivative, sympy.Subs, sympy.DiracDelta):
            raise Intractable
        # ∂F/∂θ is the same for every decision.
        self._by_parameter: dict[str, sympy.Matrix] = {}
        slack = [relation for relation in optimum.local_constraints if relation not in optimum.binding_constraints]
        # A constraint on the integer decisions alone may hold with equality, though it has no multiplier.
        margins = [
            plain(-excess_of(condition)) for condition in slack if not isinstance(condition, sympy.Eq | sympy.Ne)
        ]
        self.conditions = [Fact(margin, ">" if margin.has(*self.free) else ">=") for margin in margins]
        # The cost of the whole case, where this is only its piece between two kinks.
        self.beyond_piece = plain(optimum.cost) - cost if plain(optimum.cost).has(*NON_SMOOTH) else sympy.S.Zero

    def effect(self, decision: str, parameter: str, work: float) -> Effect:
        """Return the sign of one derivative. `work` limits each of the prover's attempts, of which there are four."""
        if decision not in self.decisions or parameter not in self.parameters:
            return Effect("undecided")
        if self.decisions[decision] not in self.free:
            return Effect("0")
        if self._is_degenerate:
            return Effect("undecided")
        if parameter not in self._by_parameter:
            self._by_parameter[parameter] = self.equations.jacobian([self.parameters[parameter]])
        matrix = self.jacobian.copy()
        matrix[:, self.free.index(self.decisions[decision])] = -self._by_parameter[parameter]
        numerator = (-1) ** len(self.multipliers) * determinant(matrix)
        at_minima = factored(numerator.xreplace(self._solved[0]))
        if at_minima == 0:
            return Effect("0")

        low, high = bounds_at_points(at_minima)
        rising, falling = self._minima & (low > 0), self._minima & (high < 0)
        if rising.any() and falling.any():
            return Effect("mixed", examples=(self._example(rising), self._example(falling)))
        possible = [side for side, refuted in ((1, falling), (-1, rising)) if not refuted.any()]
        # The ratio may have an evident sign although the numerator has none.
        side = strict_direction(factored(numerator / self._determinant))
        side = side or self._proved_side(factored(numerator), at_minima, possible, work)
        if not side:
            return Effect("undecided")
        return Effect("+" if side > 0 else "-")

    def _proved_side(self, numerator: Expr, at_minima: Expr, possible: list[int], work: float) -> int:
        """Return the numerator's sign if the prover shows it to be one of the `possible` ones, and otherwise 0."""
        # The first-order conditions may make the claim shorter or longer, and the shorter is tried first.
        forms = [(numerator, self.conditions), (at_minima, self._solved[1])]
        forms.sort(key=lambda form: length(form[0]) + sum(length(fact.expression) for fact in form[1]) / 2)
        for (expression, given), side in itertools.product(forms, possible):
            if prove(Fact(side * expression, ">").as_relation(), [fact.as_relation() for fact in given], work):
                return side
        return 0

    @cached_property
    def _determinant(self) -> Expr:
        """The determinant of the Jacobian, with the sign that makes it positive at a minimum."""
        return (-1) ** len(self.multipliers) * determinant(self.jacobian)

    @cached_property
    def _is_degenerate(self) -> bool:
        return is_identically_zero(self._determinant.xreplace(self._solved[0]))

    @cached_property
    def _solved(self) -> tuple[dict[Expr, Expr], list[Fact]]:
        """Solve the equations for some variables. Return their formulas, and all that is then known of the others."""
        solved: dict[Expr, Expr] = {}
        unsolved = []
        # The constraints come first, as they are the simplest.
        for equation in reversed(list(self.equations)):
            equation = equation.xreplace(solved)
            if root := min(self._simple_roots(equation), key=self._drawbacks, default=None):
                solved = {other: value.xreplace(dict([root])) for other, value in solved.items()} | dict([root])
            else:
                unsolved.append(Fact(equation, "=="))
        facts = [
            Fact(factored(fact.expression.xreplace(solved)), fact.relation) for fact in (*self.conditions, *unsolved)
        ]
        return solved, facts + [fact for symbol, value in solved.items() for fact in declared_sign(symbol, value)]

    def _simple_roots(self, equation: Expr) -> Iterator[tuple[Expr, Expr]]:
        """Yield each variable x with its root, if the equation is a·xᵏ + b = 0 and has no other root."""
        with suppress(Intractable):
            numerator = numerator_of(equation)
            for variable in sorted(numerator.free_symbols, key=str):
                coefficients = by_power(numerator, variable) or {}
                power = max(coefficients, default=0)
                if variable.is_integer or set(coefficients) != {0, power} or not (power == 1 or variable.is_positive):
                    continue
                constant, leading = coefficients[sympy.S.Zero], coefficients[power]
                # If b is never zero, then neither is a at a root.
                if strict_direction(factored(leading)) or strict_direction(factored(constant)):
                    yield variable, factored(-constant / leading) ** (1 / power)

    def _drawbacks(self, root: tuple[Expr, Expr]) -> tuple[bool, bool, bool, int]:
        variable, value = root
        keeps_its_sign = all(map(is_evident, declared_sign(variable, value)))
        return variable not in self.multipliers, not value.is_rational_function(), not keeps_its_sign, length(value)

    @cached_property
    def _minima(self) -> Array:
        """Whether each of the prover's random points satisfies the conditions of first and second order."""
        solved, facts = self._solved
        count = len(self.multipliers)
        # With the multipliers first, this is the bordered Hessian, whose last leading minors have one sign.
        order = [*range(len(self.free), len(self.free) + count), *range(len(self.free))]
        bordered = self.jacobian.extract(order, order).xreplace(solved)
        minors = [determinant(bordered[:size, :size]) for size in range(2 * count + 1, len(order) + 1)]
        low, high = bounds_at_points(self.beyond_piece.xreplace(solved))
        is_in_piece = (low <= 0) & (high >= 0) & np.isfinite(low) & np.isfinite(high)
        tests = [*facts, *(Fact((-1) ** count * minor, ">") for minor in minors)]
        return is_in_piece & satisfying([fact for fact in tests if not is_evident(fact)])

    def _example(self, candidates: Array) -> dict[Expr, float]:
        """Return the parameters and the decisions at the candidate point whose values are closest to 1."""
        solved, _ = self._solved
        symbols = sorted(self.equations.free_symbols - set(self.multipliers), key=lambda s: (s in self.free, s.name))
        columns = [bounds_at_points(solved[s])[0] if s in solved else values_at_points(s) for s in symbols]
        with np.errstate(all="ignore"):
            extremes = np.nan_to_num(abs(np.log(abs(np.array(columns)))), nan=np.inf).max(axis=0)
        best = min(np.arange(POINTS)[candidates], key=extremes.__getitem__)
        return {symbol: float(column[best]) for symbol, column in zip(symbols, columns, strict=True)}


def _with_definite_signs(optimum: Optimum) -> dict[Expr, Expr]:
    """Return plain symbols for the decisions and the scalar parameters, with the signs that `Statics` assumes."""
    redeclared = {}
    for symbol, position in optimum.positions.items():
        domain = optimum.numeric.domains[position]
        sign = {"positive": True} if not domain.step and symbol.is_nonnegative else {}
        redeclared[symbol] = sympy.Symbol(str(symbol), **symbol.assumptions0 | sign | {"real": True})
    for name in optimum.formulation.parameters():
        symbol = optimum.formulation.symbols[name]
        if type(symbol) is sympy.Symbol:
            value = optimum.numeric.values[name]
            may_be_signed = symbol.is_real is None or symbol.is_nonnegative or symbol.is_nonpositive
            sign = {"positive" if value > 0 else "negative": True} if may_be_signed and value else {}
            is_allowed = not any(symbol.assumptions0.get(key) is False for key in sign)
            redeclared[symbol] = sympy.Symbol(
                name, **symbol.assumptions0 | (sign if is_allowed else {}) | {"real": True}
            )
    return redeclared
