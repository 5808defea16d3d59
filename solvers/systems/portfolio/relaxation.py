"""The Lagrangian relaxation of a portfolio's limits, solved by column generation (Dantzig and Wolfe, 1960).

A *limit* bounds the items' total usage of something, such as a budget. Each limit gets a multiplier λ, which is
positive where its `max` binds and negative where its `min` does. With b the limit's binding end, any multipliers give
the lower bound

    L(λ) = Σ over the items of  min over the item's policies of (cost + λ·usage)  −  λ·b.

The best multipliers are the duals of a restricted master: a small linear program that gives each item a mixture of the
policies generated so far, its *columns*. Each round solves it, and adds every item's best policy at the new duals.

The master may violate a limit at a penalty, so it is always feasible. The rounds stop when no item has a better column
and no limit is violated. While a limit is violated, the penalty grows, up to `LAST_PENALTY`. The rounds also stop when
three quarters of the time have passed.

An item is *unbounded* if it has no finite optimum alone. `bounded.py` finds its first column.
"""

import math
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from ....errors import InputError, LotwiseError, NoFiniteOptimum
from ....models.core.problem import Policy
from ....models.newsvendor import Newsvendor
from ....models.portfolio import Portfolio
from ....runtime.arrays import Array
from ....runtime.budget import check_time
from ...bands.affordable import is_listable
from ...core.answer import Options, SolverFailure
from ...core.solution import Solution
from .bounded import enumerated, first_policies
from .candidates import BandCandidates, Candidates, NewsvendorCandidates
from .searched import SHARE_OF_GAP, SearchedCandidates

MAX_ROUNDS = 300
# The multipliers have converged when the items together can gain no more than this share of the cost.
CONVERGED_GAIN = 1e-11
# The penalty for violating a limit by its own size, as a multiple of the total cost. It grows from first to last.
FIRST_PENALTY = 0.05
PENALTY_GROWTH = 2
LAST_PENALTY = 1e6
# In the master the cost and each limit are scaled to this size, which puts its tolerances far below `CONVERGED_GAIN`.
MASTER_SCALE = 1e5
# A smaller weight in a mixture, or a smaller relative violation, is the solver's rounding.
NEGLIGIBLE = 1e-9


class LagrangianBound(NamedTuple):
    """L(λ), and by item two lower bounds on the Lagrangian cost: of any policy, and of any that is not listed."""

    value: float
    item_bounds: Array
    unlisted_bounds: Array


class Relaxation:
    """The relaxation of one portfolio, which is solved when it is created.

    `low`, `high` and `multipliers` have an entry per limit. `items`, `columns` and `mixtures` have one per item: its
    candidates, the indices of those in the master, and the weight of each index in the master's solution.
    """

    def __init__(self, problem: Portfolio, options: Options) -> None:
        self.problem = problem
        self.options = options
        alone, unbounded = _solve_alone(problem, options)
        self.has_unbounded_items = bool(unbounded)
        first = {name: solution.policy for name, solution in alone.items()}
        first |= first_policies(problem, unbounded, options)
        self.items = [_candidates(problem, name, alone.get(name), first[name], options) for name in problem.items]
        self.low, self.high = np.array([(limit.low, limit.high) for limit in problem.limits.values()]).T

        self.multipliers = np.zeros(len(self.low))
        self._generate_columns()

        # Some unbounded items' policies can be listed only now that the size of the multipliers is known.
        items = [enumerated(item, self.multipliers, options) if item.name in unbounded else item for item in self.items]
        if items != self.items:
            self.items = items
            self._generate_columns()

    @property
    def is_enumerated(self) -> bool:
        return all(item.is_enumerated for item in self.items)

    def _set_scales(self) -> None:
        """Take the sizes of the cost and the usages from the mixtures. They make the method independent of units."""
        parts = []
        for item, mixture in zip(self.items, self.mixtures, strict=True):
            parts += [(item, index, weight) for index, weight in mixture.items()]
        cost = sum(weight * abs(item.cost[index]) for item, index, weight in parts)
        # An unbounded item's cost may tend to zero, and the other columns must still fit in the master.
        largest = max(abs(item.cost[columns]).max() for item, columns in zip(self.items, self.columns, strict=True))
        self.cost_scale = max(cost, NEGLIGIBLE * largest) or 1.0
        usage = sum(weight * abs(item.usage[index]) for item, index, weight in parts)
        limit_sizes = np.where(np.isfinite(self.low), abs(self.low), abs(self.high))
        self.usage_scales = np.maximum(usage, limit_sizes) + 1e-300

    def _generate_columns(self) -> None:
        # Each item starts with its best candidate, which is at first its unconstrained optimum if it has one.
        starts = [item.best_listed(self.multipliers)[0] for item in self.items]
        self.columns = [[index] for index in starts]
        self.mixtures = [{index: 1.0} for index in starts]
        self._set_scales()
        self.violation_penalty = FIRST_PENALTY

        for _ in range(MAX_ROUNDS):
            is_violated, mixture_costs = self._solve_master()
            best_policies = [item.solve_subproblem(self.multipliers) for item in self.items]
            if self.options.remaining() < self.options.time_limit / 4:
                break

            if self.has_unbounded_items:
                # Their first policies say nothing of the scales. While the penalty is too low, they would always have
                # a better column that violates a limit by more.
                self._set_scales()
                if is_violated and self.violation_penalty < LAST_PENALTY:
                    self.violation_penalty *= PENALTY_GROWTH
            least_gain = CONVERGED_GAIN * self.cost_scale / len(self.items)
            has_new_column = False
            for columns, mixture_cost, (index, cost) in zip(self.columns, mixture_costs, best_policies, strict=True):
                if index not in columns and mixture_cost - cost > least_gain:
                    columns.append(index)
                    has_new_column = True
            if has_new_column or self.extend_lists(0.0, stop_if_unbounded=True):
                continue

            if not is_violated or self.violation_penalty > LAST_PENALTY:
                break
            self.violation_penalty *= PENALTY_GROWTH

    def extend_lists(self, margin: float, stop_if_unbounded: bool = False) -> bool:
        """Extend each item's list until no unlisted policy is within `margin` of its least Lagrangian cost.

        Where the unlisted policies have no finite bound, a list is extended only while its best candidate is near its
        end, and just once with `stop_if_unbounded`. Return whether any list grew.
        """
        has_grown = False
        for position, item in enumerate(self.items):
            while item.is_enumerated and self.options.remaining() > 0:
                unlisted_bound = item.unlisted_bound(self.multipliers)
                best_index, best_cost = item.best_listed(self.multipliers)
                if unlisted_bound >= best_cost + margin:
                    break
                is_unbounded = unlisted_bound == -math.inf
                if is_unbounded and not item.is_near_the_end(best_index):
                    break
                if not self._extend_list(position):
                    break
                has_grown = True
                if is_unbounded and stop_if_unbounded:
                    break
        return has_grown

    def _extend_list(self, position: int) -> bool:
        """Extend one item's list. That renumbers its candidates, so its columns are found again by their usage."""
        item = self.items[position]
        column_usages = item.usage[self.columns[position]]
        mixture_usages = [(item.usage[index], weight) for index, weight in self.mixtures[position].items()]
        if not item.extend():
            return False
        self.columns[position] = list(dict.fromkeys(_index_with_usage(item, usage) for usage in column_usages))
        self.mixtures[position] = {_index_with_usage(item, usage): weight for usage, weight in mixture_usages}
        return True

    def _solve_master(self) -> tuple[bool, list[float]]:
        """Set the multipliers and the mixtures. Return whether a limit is violated, and each mixture's Lagrangian cost.

        The variables are a weight for each column, and then a violation for each finite end of a limit.
        """
        blocks = list(zip(self.items, self.columns, strict=True))
        costs = np.concatenate([item.cost[columns] for item, columns in blocks])
        usages = np.vstack([item.usage[columns] for item, columns in blocks])
        item_of = np.repeat(np.arange(len(blocks)), [len(columns) for columns in self.columns])
        column_count = len(costs)

        # Each end of a limit is an inequality: usage ≤ high, or −usage ≤ −low.
        right_sides = np.concatenate([self.high, -self.low])
        is_finite = np.isfinite(right_sides)
        row_count = int(is_finite.sum())
        row_units = np.tile(self.usage_scales, 2) / MASTER_SCALE
        limit_rows = (np.hstack([usages, -usages]) / row_units).T[is_finite]
        convexity_rows = sparse.csr_array(
            (np.ones(column_count), (item_of, np.arange(column_count))), (len(blocks), column_count + row_count)
        )

        result: Any = linprog(
            np.append(costs * MASTER_SCALE / self.cost_scale, np.full(row_count, self.violation_penalty)),
            A_ub=np.hstack([limit_rows, -np.eye(row_count)]),
            b_ub=(right_sides / row_units)[is_finite],
            A_eq=convexity_rows,
            b_eq=np.ones(len(blocks)),
            method="highs-ipm",
        )
        if result.x is None:
            raise SolverFailure(f"the shadow prices of the limits could not be found: {result.message}")

        duals = np.zeros(len(right_sides))
        scaled_duals = np.maximum(-result.ineqlin.marginals, 0)
        duals[is_finite] = scaled_duals * self.cost_scale / MASTER_SCALE / row_units[is_finite]
        self.multipliers = duals[: len(self.low)] - duals[len(self.low) :]

        weights = result.x[:column_count]
        indices = [index for columns in self.columns for index in columns]
        self.mixtures = [{} for _ in blocks]
        for position, index, weight in zip(item_of.tolist(), indices, weights.tolist(), strict=True):
            if weight > NEGLIGIBLE:
                self.mixtures[position][index] = weight

        is_violated = bool(result.x[column_count:].sum() > NEGLIGIBLE * MASTER_SCALE)
        mixture_costs = np.bincount(item_of, weights * (costs + usages @ self.multipliers))
        return is_violated, mixture_costs.tolist()

    def value_of_limits(self) -> float:
        """Return λ·b."""
        binding_ends = np.select([self.multipliers > 0, self.multipliers < 0], [self.high, self.low], default=0)
        return float(self.multipliers @ binding_ends)

    def lagrangian_bound(self) -> LagrangianBound:
        """Compute L(λ) at the current multipliers. An item that is not enumerated is solved again for this."""
        unlisted_bounds = np.array([item.unlisted_bound(self.multipliers) for item in self.items])
        listed_minima = [item.best_listed(self.multipliers)[1] for item in self.items]
        item_bounds = np.minimum(unlisted_bounds, listed_minima)
        return LagrangianBound(float(item_bounds.sum()) - self.value_of_limits(), item_bounds, unlisted_bounds)

    def unconstrained_bound(self) -> float:
        """Compute L(0), which is a lower bound on what the items cost with no limits."""
        zeros = np.zeros(len(self.multipliers))
        return sum(min(item.unlisted_bound(zeros), float(item.cost.min())) for item in self.items)

    def policy(self, selection: list[int]) -> dict[str, Policy]:
        """Return the portfolio's policy, given the index of a candidate for each item."""
        return {item.name: item.policy(index) for item, index in zip(self.items, selection, strict=True)}

    def details(self) -> dict[str, Any]:
        return {"shadow_prices": dict(zip(self.problem.limits, abs(self.multipliers).tolist(), strict=True))}


def _index_with_usage(item: Candidates, usage: Array) -> int:
    return int(abs(item.usage - usage).sum(axis=1).argmin())


def _solve_alone(problem: Portfolio, options: Options) -> tuple[dict[str, Solution], dict[str, NoFiniteOptimum]]:
    """Solve each item with no limits. Return the optima, and the error of each item that has no finite one."""
    optima = {}
    unbounded = {}
    for name, item in problem.items.items():
        check_time()
        try:
            optima[name] = options.solve(item, time_limit=max(options.remaining(), 1), gap=options.gap * SHARE_OF_GAP)
        except NoFiniteOptimum as error:
            unbounded[name] = error
        except LotwiseError as error:
            raise type(error)(f"items.{name}: {error}") from None
        if name in optima and not optima[name].policy:
            raise InputError(f"items.{name}: is best not stocked even with no limit; leave it out")
    return optima, unbounded


def _candidates(
    problem: Portfolio, name: str, unconstrained: Solution | None, first: Policy, options: Options
) -> Candidates:
    """Start one item's list of candidates: by enumeration if possible."""
    check_time()
    item = problem.items[name]
    with suppress(InputError):  # There may be too many policies to list, or a limited measure that the list lacks.
        if is_listable(item) and unconstrained and unconstrained.cost > 0:
            return BandCandidates(problem, name, unconstrained.cost)
        if isinstance(item, Newsvendor) and item.period_demand.is_discrete:
            return NewsvendorCandidates(problem, name)
    return SearchedCandidates(problem, name, unconstrained, first, options)
