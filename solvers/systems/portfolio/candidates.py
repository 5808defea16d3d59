"""The candidate policies of one item in a portfolio, for items whose policies can be enumerated.

The items share *limits*, such as a budget. With a multiplier λ for each limit, a policy's *Lagrangian cost* is its own
cost plus λ times its usage of the limits. An item's subproblem is to minimise that. Each item keeps a growing list of
candidate policies, and gives a lower bound on the Lagrangian cost of every policy that is not on the list.
`searched.py` covers the items that are not enumerated.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from ....errors import InputError
from ....models.bands.problem import BandProblem
from ....models.core.formula import FormulaProblem
from ....models.core.problem import Policy
from ....models.newsvendor import Newsvendor
from ....models.portfolio import Portfolio, measures_of
from ....models.probability.pmf import check_size
from ....runtime.arrays import Array
from ...bands.affordable import Bands, affordable_bands, policy_of
from ...bands.far_bands import least_penalty_on_ends, least_product, least_within_bounds
from ...bands.policies import typical_period

# What the multipliers add to an item's cost per unit of each of its decisions and performance measures, by name.
Penalties = Mapping[str, float]

# The first list holds the policies up to this multiple of the item's unconstrained optimum, and each later list raises
# the cost cutoff by the same factor.
CUTOFF_GROWTH = 1.3
MAX_NEWSVENDOR_LEVELS = 20_000
# A candidate is near the end of its list if its cost is this far through the range of the list's costs.
NEAR_THE_END = 0.7


class Candidates(ABC):
    """One item's candidate policies. `cost` has an entry for each, and `usage` a row, with a column for each limit."""

    cost: Array
    usage: Array
    # Whether the list can be extended to every policy within a given reduced cost, as a proof of optimality needs.
    is_enumerated = True

    def __init__(self, portfolio: Portfolio, name: str) -> None:
        self.portfolio = portfolio
        self.name = name
        self.item = portfolio.items[name]
        # A Markov decision process has no decisions that a limit could weigh.
        self.domains = self.item.domains if isinstance(self.item, FormulaProblem) else {}

    def penalties(self, multipliers: Array) -> dict[str, float]:
        """Convert the limits' multipliers to a penalty per unit of each measure, leaving out those that are zero."""
        penalties: dict[str, float] = {}
        for multiplier, weights in zip(multipliers.tolist(), self.portfolio.measure_weights[self.name], strict=True):
            for measure, weight in weights.items():
                penalties[measure] = penalties.get(measure, 0.0) + multiplier * weight
        return {measure: penalty for measure, penalty in penalties.items() if penalty}

    def lagrangian_costs(self, multipliers: Array) -> Array:
        return self.cost + self.usage @ multipliers

    def best_listed(self, multipliers: Array) -> tuple[int, float]:
        """Return the index of the candidate with the least Lagrangian cost, and that cost."""
        costs = self.lagrangian_costs(multipliers)
        index = int(costs.argmin())
        return index, float(costs[index])

    def solve_subproblem(self, multipliers: Array) -> tuple[int, float]:
        """Return the same as `best_listed`. An item that is not enumerated first searches for a new candidate."""
        return self.best_listed(multipliers)

    @abstractmethod
    def policy(self, index: int) -> Policy: ...

    @abstractmethod
    def unlisted_bound(self, multipliers: Array) -> float:
        """Return a lower bound on the Lagrangian cost of the policies that are not candidates."""

    def is_near_the_end(self, index: int) -> bool:
        """Return whether a candidate is among the most expensive, which suggests that the list is too short."""
        return _is_among_the_largest(self.cost, index)

    def extend(self) -> bool:
        """List more policies, if there are more and they fit, and return whether it did. Indices may change."""
        return False


class EnumeratedCandidates(Candidates):
    """Candidates that are listed in full up to some limit."""

    def keep_undominated(self, cost: Array, measures: Mapping[str, Array]) -> Array:
        """Of the policies with the same usage, keep only the cheapest as a candidate. Return the indices kept."""
        # Adding zeros gives a constant usage one entry per policy.
        usage = np.column_stack([column + np.zeros(len(cost)) for column in self.portfolio.usage(self.name, measures)])
        order = np.lexsort([cost, *usage.T])
        has_new_usage = np.append(True, (np.diff(usage[order], axis=0) != 0).any(axis=1))
        kept = order[has_new_usage]
        self.cost = cost[kept]
        self.usage = usage[kept]
        return kept


class BandCandidates(EnumeratedCandidates):
    """Every (s, S) or (r, Q) policy whose own cost is at most `cutoff`.

    Such a policy is a *band*: the range of inventory positions from just above the reorder point to the highest one.
    """

    def __init__(self, portfolio: Portfolio, name: str, unconstrained_cost: float) -> None:
        super().__init__(portfolio, name)
        self.limited_measures = {measure for weights in portfolio.measure_weights[name] for measure in weights}
        self.unconstrained_cost = unconstrained_cost
        # The cutoff of a complete list can be lower than the one that was requested.
        self.requested_cutoff = unconstrained_cost
        self.cutoff = 0.0
        self._enumerate()

    def _bands_within(self, cutoff: float) -> tuple[Bands, float]:
        return affordable_bands(self.item, cutoff, self.unconstrained_cost, self.limited_measures)

    def _enumerate(self) -> None:
        requested = self.requested_cutoff * CUTOFF_GROWTH
        bands, self.cutoff = self._bands_within(requested)
        self.requested_cutoff = requested

        measures: dict[str, Any] = dict(bands.values)
        if self.item.period_name:
            measures[self.item.period_name] = typical_period(self.item)
        kept = self.keep_undominated(bands.cost, measures)
        self.bands = bands._replace(values={name: values[kept] for name, values in bands.values.items()})

    def extend(self) -> bool:
        previous_cutoff = self.cutoff
        try:
            self._enumerate()
        except InputError:  # There are too many policies.
            return False
        return self.cutoff > previous_cutoff

    def policy(self, index: int) -> Policy:
        return policy_of(self.item, self.bands, index)

    def unlisted_bound(self, multipliers: Array) -> float:
        """Add the least possible penalties to the cutoff, which every unlisted policy costs at least."""
        on_lower_end, on_upper_end, on_measures = split_penalties(self.penalties(multipliers))
        without_ends = self.cutoff + _least_measure_penalty(self.item, on_measures)

        # The ends are limited by the item's own bounds, and also by its cost, which grows as a band moves away.
        by_bounds = without_ends + least_within_bounds(self.item, on_lower_end, on_upper_end)
        constant, per_unit_cost = least_penalty_on_ends(self.item, on_lower_end, on_upper_end)
        by_cost = without_ends + constant + per_unit_cost * self.cutoff if per_unit_cost > -1 else -math.inf
        return max(by_bounds, by_cost)


class UnboundedBandCandidates(BandCandidates):
    """The bands of an item with no holding cost, of which infinitely many are below any cutoff on its own cost.

    The cutoff applies instead to `charged`, which is the item with a holding cost. Its optimum costs `least_cost`.
    """

    def __init__(self, portfolio: Portfolio, name: str, charged: BandProblem, least_cost: float) -> None:
        self.charged = charged
        self.charge = charged.cost_coefficients.on_hand
        super().__init__(portfolio, name, least_cost)

    def _bands_within(self, cutoff: float) -> tuple[Bands, float]:
        wanted = {*self.limited_measures, "on_hand"}
        bands, cutoff = affordable_bands(self.charged, cutoff, self.unconstrained_cost, wanted)
        return bands._replace(cost=bands.cost - self.charge * bands.values["on_hand"]), cutoff

    def is_near_the_end(self, index: int) -> bool:
        return _is_among_the_largest(self.cost + self.charge * self.bands.values["on_hand"], index)

    def unlisted_bound(self, multipliers: Array) -> float:
        """Bound the Lagrangian cost of a band whose cost c and mean stock I have c + charge·I above the cutoff.

        The band's upper end S is at least I + min(S, 0). A negative S is limited by the item's bounds, and also by its
        cost, since the mean backlog is then at least −S.
        """
        on_lower_end, on_upper_end, on_measures = split_penalties(self.penalties(multipliers))
        on_stock = on_measures.pop("on_hand", 0) + on_upper_end
        if on_lower_end or on_upper_end < 0 or on_stock < 0:
            return -math.inf

        lowest_end = min(least_within_bounds(self.item, 0, 1), 0)
        bound = min(1, on_stock / self.charge) * self.cutoff + least_product(on_upper_end, lowest_end, 0)
        backorder_cost = self.item.cost_coefficients.backlog
        if backorder_cost > on_upper_end:
            bound = max(bound, min(1 - on_upper_end / backorder_cost, on_stock / self.charge) * self.cutoff)
        return bound + _least_measure_penalty(self.item, on_measures)


def split_penalties(penalties: Penalties) -> tuple[float, float, dict[str, float]]:
    """Return the penalties on a band's lower end, on its upper end, and on its performance measures."""
    on_measures = dict(penalties)
    on_quantity = on_measures.pop("quantity", 0)  # The quantity is the upper end less the lower end.
    on_upper_end = on_quantity + on_measures.pop("order_up_to", 0)
    on_lower_end = on_measures.pop("reorder_point", 0) - on_quantity
    return on_lower_end, on_upper_end, on_measures


def _is_among_the_largest(costs: Array, index: int) -> bool:
    return bool(costs[index] - costs.min() >= NEAR_THE_END * np.ptp(costs))


def _least_measure_penalty(item: BandProblem, penalties: Penalties) -> float:
    """Return a lower bound on the penalties on performance measures, from the range that each can take."""
    period = typical_period(item) or 0
    ranges = {"fill_rate": (item.min_fill_rate, 1), item.period_name: (period, period)}
    return sum(least_product(penalty, *ranges.get(measure, (0, math.inf))) for measure, penalty in penalties.items())


class NewsvendorCandidates(EnumeratedCandidates):
    """Every order-up-to level of a newsvendor with discrete demand, up to `highest`.

    That is at least the largest demand, unless the item's bounds are lower. Beyond it, the cost and every measure are
    linear in the level.
    """

    def __init__(self, portfolio: Portfolio, name: str) -> None:
        super().__init__(portfolio, name)
        item: Newsvendor = self.item
        self.allowed_levels = item.feasible_levels
        self.highest = item.feasible_levels.nearest(item.period_demand.pmf.stop + item.initial_stock)
        check_size(self.highest - self.allowed_levels.low, MAX_NEWSVENDOR_LEVELS)
        self._enumerate()

    def _enumerate(self) -> None:
        policies = [{"order_up_to": level} for level in range(int(self.allowed_levels.low), int(self.highest) + 1)]
        evaluations = list(map(self.item.measure, policies))
        rows = list(map(measures_of, policies, evaluations))
        self.highest_cost = evaluations[-1].cost
        self.highest_measures = rows[-1]

        costs = np.array([evaluation.cost for evaluation in evaluations])
        measures = {name: np.array([row[name] for row in rows]) for name in rows[0]}
        self.levels = measures["order_up_to"][self.keep_undominated(costs, measures)]

    def is_near_the_end(self, index: int) -> bool:
        # If a unit that is left over earns money, the list ends with its cheapest level.
        return self.levels[index] == self.highest or super().is_near_the_end(index)

    def extend(self) -> bool:
        previous_highest = self.highest
        doubled = self.allowed_levels.nearest(min(2 * self.highest, MAX_NEWSVENDOR_LEVELS))
        self.highest = max(doubled, previous_highest)
        self._enumerate()
        return self.highest > previous_highest

    def policy(self, index: int) -> Policy:
        return {"order_up_to": int(self.levels[index])}

    def unlisted_bound(self, multipliers: Array) -> float:
        if self.highest == self.allowed_levels.high:
            return math.inf
        penalties = self.penalties(multipliers)
        slope = self.item.overage + penalties.get("order_up_to", 0) + penalties.get("on_hand", 0)
        if slope < 0:
            return -math.inf
        return self.highest_cost + sum(penalty * self.highest_measures[name] for name, penalty in penalties.items())
