"""The random variables of a Markov decision process, whose tables `pmf_tables.py` builds and verifies.

A distribution may depend on the state and the decision. So it is tabulated on demand, for the states and decisions at
hand, and each distinct distribution among them gets a row. There are three ways to build the rows.

| Distribution | Probabilities |
|---|---|
| one that SciPy has too, such as the Poisson or the binomial | SciPy's pmf, whose mean the table must match |
| a list of values, such as a `FiniteRV` | the listed formulas |
| any other, and an index with a pmf in `chances` | the formula of the pmf, with its factorials in logarithms |
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import sympy
from sympy import Expr
from sympy.stats.drv import SingleDiscreteDistribution
from sympy.stats.frv import SingleFiniteDistribution
from sympy.stats.rv import RandomSymbol

from ...errors import InputError
from ...runtime.arrays import Array
from ..language.distributions import sympy_name
from ..language.formulation import free_names
from ..translation.grounding import graph_of
from ..translation.numeric import compiled
from .pmf_tables import PmfTables, SupportAndMean, tabulated, verified

# A long support is truncated where this probability is left, unless the cost of that tail matters (`tail_costs.py`).
TAIL_PROBABILITY = 1e-14
# The limit on the number of values in the table of one distribution.
MAX_VALUES = 5000
# This stands in for a base of zero, whose logarithm would be infinite.
LEAST_BASE = 1e-300

# Takes a row of arguments for each distribution, the probability of the tails to omit, and the limit on the values.
Builder = Callable[[Array, float, int], PmfTables]

# For each SymPy distribution, its name in SciPy and a function from SymPy's parameters to SciPy's.
_IN_SCIPY: dict[str, tuple[str, Callable[..., tuple[Any, ...]]]] = {
    "Poisson": ("poisson", lambda mean: (mean,)),
    "Geometric": ("geom", lambda p: (p,)),
    "NegativeBinomial": ("nbinom", lambda r, p: (r, p)),
    "Logarithmic": ("logser", lambda p: (p,)),
    "Skellam": ("skellam", lambda first, second: (first, second)),
    "YuleSimon": ("yulesimon", lambda rho: (rho,)),
    "Zeta": ("zipf", lambda s: (s,)),
    "Die": ("randint", lambda sides: (1, sides + 1)),
    "Binomial": ("binom", lambda n, p, success, failure: (n, p)),
    "BetaBinomial": ("betabinom", lambda n, alpha, beta: (n, alpha, beta)),
    "Hypergeometric": ("hypergeom", lambda size, marked, drawn: (size, marked, drawn)),
}


class Formulas(Protocol):
    """What this module needs of a `Period`, which imports it."""

    parameters: dict[str, Array]

    def with_values(self, expression: Expr) -> Expr: ...

    def written_out(self, expression: Expr) -> Expr: ...

    def at(self, expressions: Sequence[Expr], known: Mapping[Expr, Any]) -> list[Array]: ...


@dataclass(frozen=True)
class RandomVariable:
    """A discrete random variable of one period.

    Attributes:
        name: The user's name for it.
        symbol: Its symbol in the formulas of the `period`.
        arguments: The formulas whose values determine its distribution.
        build: Builds its tables from those values.
        tail: The total probability of the tails that its tables omit.
        size: The number of values in the longest table of a sample of states and decisions. It serves to plan work.
    """

    name: str
    symbol: sympy.Symbol
    period: Formulas
    arguments: tuple[Expr, ...]
    build: Builder
    tail: float = TAIL_PROBABILITY
    size: int = 1

    @cached_property
    def depends_on(self) -> set[sympy.Symbol]:
        """The states and decisions on which the distribution depends."""
        return _states_and_decisions_in(sympy.Tuple(*self.arguments), self.period)

    def tables(self, known: Mapping[Expr, Array]) -> PmfTables:
        """Return a row for each entry of the arrays in `known`, or a single row if the distribution is constant."""
        return self.tables_with(known, self.tail, MAX_VALUES) if self.depends_on else self._constant_table

    def tables_with(self, known: Mapping[Expr, Array], tail: float, max_values: int) -> PmfTables:
        """Do the same as `tables`, with another truncation."""
        columns = self.period.at(self.arguments, known if self.depends_on else {})
        rows = np.column_stack(np.broadcast_arrays(*columns)).astype(float) if columns else np.zeros((1, 0))
        if len(rows) == 1:
            return self.build(rows, tail, max_values)
        distinct, inverse = np.unique(rows, axis=0, return_inverse=True)
        return self.build(distinct, tail, max_values).take(inverse.ravel())

    @cached_property
    def _constant_table(self) -> PmfTables:
        values, probabilities, faults = self.tables_with({}, self.tail, MAX_VALUES)
        is_possible = probabilities[0] != 0
        return PmfTables(values[:, is_possible], probabilities[:, is_possible], faults)


def from_sympy(variable: RandomSymbol, symbol: sympy.Symbol, period: Formulas) -> RandomVariable:
    """Convert a random variable of `sympy.stats`. `symbol` is its renamed symbol."""
    distribution = getattr(variable.pspace, "distribution", None)
    if distribution is not None and distribution.has(RandomSymbol):
        raise InputError(
            f"the distribution of {variable} may depend on states, decisions and parameters, "
            "but not on another random variable"
        )
    if distribution is None or not isinstance(distribution, SingleDiscreteDistribution | SingleFiniteDistribution):
        raise InputError(f"{variable} must have a discrete distribution, such as Poisson, Binomial or FiniteRV")

    if sympy_name(distribution) in _IN_SCIPY:
        arguments = distribution.args
        build = _scipy_builder(sympy_name(distribution))
    elif isinstance(distribution, SingleFiniteDistribution):
        if distribution.is_symbolic:
            distribution = distribution.func(*map(period.with_values, distribution.args))
        if distribution.is_symbolic:
            raise InputError(f"the number of values of {variable} must depend only on the parameters")
        arguments = (*distribution.dict, *distribution.dict.values())
        build = _listed_tables
    else:
        pmf = period.with_values(distribution.pdf(symbol))
        if pmf.free_symbols != {symbol}:
            pmf = period.written_out(pmf)
        return from_formula(str(variable), symbol, period, pmf, (distribution.set.inf, distribution.set.sup))
    formulas = tuple(period.written_out(period.with_values(sympy.S(argument))) for argument in arguments)
    return RandomVariable(str(variable), symbol, period, formulas, build)


def from_formula(
    name: str, symbol: sympy.Symbol, period: Formulas, pmf: Expr, support: tuple[Expr | int, Expr | int]
) -> RandomVariable:
    """Return the random variable whose `pmf`, in the period's renamed symbols, covers the integers in `support`."""
    arguments = sorted(_states_and_decisions_in(pmf, period) - {symbol}, key=str)
    function = _compiled_pmf(pmf, [symbol, *arguments], period.parameters)
    low, high = (float(period.with_values(sympy.S(end))) for end in support)

    def build(rows: Array, tail: float, max_values: int) -> PmfTables:
        def probabilities(values: Array, chosen: Array) -> Array:
            return function([values, *rows[chosen].T[:, :, None]])[0] + 0 * values

        supports = SupportAndMean(*(np.full(len(rows), number) for number in (low, high, math.nan)))
        # The user chose a finite range, so none of it is omitted.
        return tabulated(probabilities, supports, tail, max_values if math.isinf(high - low) else int(high - low) + 1)

    return RandomVariable(name, symbol, period, tuple(arguments), build)


def _states_and_decisions_in(formula: Expr, period: Formulas) -> set[sympy.Symbol]:
    return {symbol for symbol in free_names(formula) if symbol.name not in period.parameters}


def _compiled_pmf(pmf: Expr, variables: Sequence[Expr], parameters: Mapping[str, Array]) -> Callable[..., list[Array]]:
    """Compile a pmf as an expression graph, which computes a product of factorials and powers in logarithms."""
    # Logarithms are used only for a base that is known to be positive, as a mean or a probability must be.
    powers = {
        power: sympy.Pow(sympy.Max(power.base, LEAST_BASE, evaluate=False), power.exp, evaluate=False)
        for power in pmf.atoms(sympy.Pow)
        if power.exp.has(variables[0]) and not power.base.is_number
    }
    return compiled([graph_of(pmf.xreplace(powers), variables, parameters)])


def _scipy_builder(name: str) -> Builder:
    import scipy.stats

    scipy_name, to_scipy = _IN_SCIPY[name]
    distribution = getattr(scipy.stats, scipy_name)

    @np.errstate(all="ignore")
    def build(rows: Array, tail: float, max_values: int) -> PmfTables:
        def probabilities(values: Array, chosen: Array) -> Array:
            return distribution.pmf(values, *to_scipy(*rows[chosen].T[:, :, None]))

        shapes = to_scipy(*rows.T)
        ends_and_mean = np.broadcast_arrays(*distribution.support(*shapes), distribution.mean(*shapes))
        tables = tabulated(probabilities, SupportAndMean(*np.array(ends_and_mean, dtype=float)), tail, max_values)
        if name == "Binomial":  # SymPy lets a success and a failure count for any amounts.
            trials, _, success, failure = rows.T[:, :, None]
            return tables._replace(values=tables.values * success + (trials - tables.values) * failure)
        return tables

    return build


def _listed_tables(rows: Array, tail: float, max_values: int) -> PmfTables:
    """Build the tables of distributions whose arguments are their values, followed by their probabilities."""
    values, probabilities = np.hsplit(rows, 2)
    return verified(values, probabilities)
