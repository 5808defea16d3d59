"""Choose where to truncate each random variable of a process, so that the cost of the omitted tails is negligible.

A tail of tiny probability still matters if the cost grows quickly in it, as 1.1ᴰ does. So the variable is first
tabulated far beyond the usual truncation, down to the smallest probabilities that a double can hold. The absolute cost
of every value in that *deep table* shows how much each truncation would omit.

This is done for every allowed pair of a state and a decision if there are few, and otherwise for a sample of them that
favours the bounds. Any other random variable is held at its likeliest value.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from sympy import Expr

from ...errors import InputError
from ...runtime.arrays import Array
from ...tolerances import AIMED_ERROR
from .pmf_tables import Fault, PmfTables, tail_probabilities
from .random_variables import MAX_VALUES, TAIL_PROBABILITY, RandomVariable

if TYPE_CHECKING:
    from .period import Period

# The probabilities of the tails that a table may omit, in the order in which they are tried.
TAILS = (TAIL_PROBABILITY, 1e-16, 1e-18, 1e-22, 1e-30, 1e-50, 1e-80, 1e-130, 1e-200)
# A deep table omits the first of these for which it has no more values than the limit.
DEEP_TAILS = (1e-290, 1e-60, 1e-20)
MAX_DEEP_VALUES = 100_000
# The sample has this many pairs, or fewer if their tables would have more than `MAX_ENTRIES` entries in all.
MAX_PAIRS = 4096
MIN_PAIRS = 16
MAX_ENTRIES = 1_000_000
# A pair may have no cost but that of a tail. It is then judged against this fraction of the median cost.
LEAST_SCALE = 1e-3


def truncated(period: "Period", variables: list[RandomVariable]) -> list[RandomVariable]:
    """Return the random variables, each with its `tail` and its `size`. Refuse one whose tail cannot be omitted."""
    pairs = sample_pairs(period)
    likeliest = {}
    for variable in variables:
        values, probabilities, _ = variable.tables(_first(pairs, MAX_ENTRIES // MAX_VALUES))
        row, column = np.unravel_index(np.nan_to_num(probabilities).argmax(), probabilities.shape)
        likeliest[variable.symbol] = values[row, column]

    result = []
    for variable in variables:
        variable = replace(variable, tail=_negligible_tail(period, variable, pairs, likeliest))
        tables = variable.tables(_first(pairs, MAX_ENTRIES // MAX_VALUES))
        if variable.tail < TAIL_PROBABILITY and (tables.faults == Fault.TOO_LONG).any():
            raise _tail_too_costly(variable)
        result.append(replace(variable, size=tables.values.shape[1]))
    return result


def sample_pairs(period: "Period") -> dict[Expr, Array]:
    """Return pairs of a state and a decision in a reproducible random order. They are allowed ones, if any is found."""
    variables = (*period.states, *period.decisions)
    sizes = [variable.size for variable in variables]
    random = np.random.default_rng(0)
    if math.prod(sizes) <= MAX_PAIRS:
        offsets = np.unravel_index(random.permutation(math.prod(sizes)), sizes)
    else:
        # Half of the fractions are 0 or 1, since the bounds are where a cost is likeliest to be extreme.
        fractions = np.clip(random.uniform(-0.5, 1.5, (len(sizes), MAX_PAIRS)), 0, 1)
        offsets = np.round(fractions * (np.array(sizes, dtype=float)[:, None] - 1))
    pairs = {variable.symbol: variable.low + row for variable, row in zip(variables, offsets, strict=True)}
    is_allowed = period.allowed(pairs)
    return {symbol: row[is_allowed] for symbol, row in pairs.items()} if is_allowed.any() else pairs


def _first(pairs: Mapping[Expr, Array], count: int) -> dict[Expr, Array]:
    return {symbol: row[:count] for symbol, row in pairs.items()}


@np.errstate(all="ignore")
def _negligible_tail(
    period: "Period", variable: RandomVariable, pairs: Mapping[Expr, Array], likeliest: Mapping[Expr, float]
) -> float:
    """Return the first of `TAILS` whose cost is negligible beside the expected cost of a period, for every pair."""
    if not any(term.has(variable.symbol) for term in period.costs.values()):
        return TAIL_PROBABILITY
    deep_tail, trial = _deep_tables(variable, _first(pairs, MIN_PAIRS))
    if (
        not variable.depends_on
        and trial.values.shape[1] == variable.tables_with({}, TAILS[0], MAX_VALUES).values.shape[1]
    ):
        return TAIL_PROBABILITY  # The usual table omits nothing.
    pairs = _first(pairs, max(MAX_ENTRIES // trial.values.shape[1], MIN_PAIRS))
    values, probabilities, _ = variable.tables_with(pairs, deep_tail, MAX_DEEP_VALUES)

    known = {symbol: row[:, None] for symbol, row in pairs.items()}
    terms = period.at(list(period.costs.values()), {**known, **likeliest, variable.symbol: values})
    costs = sum(map(abs, terms)) * probabilities
    costs = np.where(np.isnan(costs), 0, costs)
    tails = tail_probabilities(probabilities)

    # A pair whose cost is infinite within the usual table is never chosen.
    usual_costs = np.where(tails > TAIL_PROBABILITY, costs, 0).sum(axis=1)
    is_judged = np.isfinite(usual_costs)
    for tail in (tail for tail in TAILS if tail > deep_tail):
        kept = np.where(tails > tail, costs, 0).sum(axis=1)[is_judged]
        omitted = np.where(tails <= tail, costs, 0).sum(axis=1)[is_judged]
        if not omitted.any():
            return tail
        if (omitted <= AIMED_ERROR * np.maximum(kept, LEAST_SCALE * np.median(kept))).all() and np.isfinite(kept).all():
            return tail
    raise _tail_too_costly(variable)


def _deep_tables(variable: RandomVariable, pairs: Mapping[Expr, Array]) -> tuple[float, PmfTables]:
    """Return the least of `DEEP_TAILS` at which no table is too long, or else the greatest, and those tables."""
    tables = None
    for tail in DEEP_TAILS:
        tables = variable.tables_with(pairs, tail, MAX_DEEP_VALUES)
        if not (tables.faults == Fault.TOO_LONG).any():
            return tail, tables
    assert tables
    return DEEP_TAILS[-1], tables


def _tail_too_costly(variable: RandomVariable) -> InputError:
    return InputError(
        f"the cost grows so quickly in the tail of {variable.name} that {MAX_VALUES:,} of its values do not give its "
        "mean, which may be infinite; cap the cost with Min"
    )
