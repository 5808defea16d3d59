"""The `search` method for (s, S) and (r, Q) policies, which chooses the algorithm for each review period.

- Under discrete demand, `zheng_federgruen.py` or `federgruen_zheng.py` is exact.
- For (r, Q) under normal demand with a convex base-stock cost, `normal_rq.py` is exact.
- Otherwise, or if the levels are too many, the algorithms for discrete demand run on a lattice of equally spaced
  levels. Their result is improved by local search on the true cost, and is left for `proof.py` to prove.

A *band* is the range of inventory positions that a policy keeps to: `width` units above its reorder `point`.
"""

import math
from functools import partial
from typing import cast

from ...models.bands.level_costs import BaseStockCosts, window
from ...models.bands.normal_stock import batch_order_rate
from ...models.bands.ordering import OrderingProblem
from ...models.bands.problem import BandProblem
from ...models.bands.stock import Band
from ...models.probability.pmf import MAX_LEVELS, check_size
from ..core.answer import Answer, Options
from .coarsening import best_band
from .descent import MAX_PERIOD_FACTOR, BandWithCost, best_period, descend, polish
from .federgruen_zheng import best_point, running_sums
from .normal_rq import best_continuous_quantity, best_discrete_quantity, is_convex, newsvendor_point
from .policies import (
    Result,
    band_cost,
    band_from_lattice,
    lattice_spacing,
    nearby_feasible_band,
    no_stock_cutoff,
    typical_period,
)
from .review_period_grid import SolveAt, solve_over_periods

# The multiplications allowed to one exact search: a few seconds' worth, or far less if there are many periods.
BUDGET = 1e10
BUDGET_PER_PERIOD = 2e8
# One core does about this many in a second.
BUDGET_PER_SECOND = 1e9
# The number of levels that `lattice_spacing` aims at, under normal demand.
LATTICE_LEVELS = 600
# The number of levels across the band that a coarser lattice aims at, when a search exceeds its budget.
COARSE_LEVELS = 2000
# A search on a lattice may conclude that no policy beats not stocking only if that still holds with the order cost
# lowered by this fraction, which is far more than a lattice's error.
ORDER_COST_MARGIN = 0.05


def solve(problem: BandProblem, options: Options) -> Answer:
    """Return the best policy that the search finds, with a status that says how much of that is proved."""
    if is_convex(problem):
        convex = cast(OrderingProblem, problem)
        solve_at = partial(convex_search_at, convex)
        return solve_over_periods(problem, solve_at, options, polish_band=partial(polish_convex, convex))

    period_is_free = problem.periods is not None and not problem.periods.fixed
    if period_is_free and problem.batches and not problem.is_discrete:
        from . import proof_normal

        # The proof finds the best policy itself, far sooner than a grid of refined lattices does.
        answer = proof_normal.prove(cast(OrderingProblem, problem), options, _local_optimum(problem, options))
        if answer.status == "optimal":
            return answer

    # A compiled search cannot look at the clock, so a short time limit lowers its budget.
    budget = min(BUDGET_PER_PERIOD if period_is_free else BUDGET, BUDGET_PER_SECOND * max(options.time_limit, 1))
    solve_at = partial(search_at, problem, budget=budget)
    return solve_over_periods(problem, including_zero_quantity(problem, solve_at), options)


def _local_optimum(problem: BandProblem, options: Options) -> Answer:
    """Search at a typical review period, and polish the best band together with its period."""
    solve_at = including_zero_quantity(problem, partial(search_at, problem))
    result = solve_at(typical_period(problem), no_stock_cutoff(problem))
    if result.band is None:
        return Answer(None)
    band, _ = polish(problem, result.band, period_free=True, deadline=options.deadline)
    return Answer(problem.policy(band))


def search_at(
    problem: BandProblem,
    period: float | None,
    cutoff: float,
    budget: float = BUDGET,
    fill_rate_period: float | None = None,
) -> Result:
    """Return the best band that costs less than `cutoff` at one review period, searching on a lattice of levels.

    If `fill_rate_period` is given, the fill rate is judged at that shorter period instead, which is a relaxation.
    """
    constant_cost = problem.constant_cost(period)
    unit = lattice_spacing(problem, period, LATTICE_LEVELS)
    G = problem.stock(period).base_stock_costs(problem.cost_coefficients, unit, problem.batches)
    limits = problem.limits(unit)
    if fill_rate_period:
        relaxed = problem.stock(fill_rate_period).base_stock_costs(problem.cost_coefficients, unit, problem.batches)
        _, shortage = window(relaxed, G.first, G.first + len(G.cost) - 1)
        G = G._replace(shortage=shortage)

    max_width = 4 * MAX_LEVELS
    settings = (limits, problem.batches, float(cutoff - constant_cost), budget, COARSE_LEVELS, max_width)
    best, coarsening = best_band(G, *settings)
    if not best.finished:
        check_size(best.width * coarsening, max_width)
    exact = problem.is_discrete and coarsening == 1
    unit = unit * coarsening

    if best.width:
        band = band_from_lattice(problem, best.point, best.width, unit, period)
        return Result(band, best.cost + constant_cost) if exact else refined_from_lattice(problem, band, unit)
    if exact:
        return Result(None, cutoff, None)
    if not lattice_decides_not_stocking(problem, cutoff):
        return Result(None, cutoff, -math.inf)
    cheaper, _ = best_band(with_cheaper_orders(G), *settings)
    return no_band_on_lattice(cutoff, by_a_margin=cheaper.finished and not cheaper.width)


def including_zero_quantity(problem: BandProblem, solve_at: SolveAt) -> SolveAt:
    """Extend a method on a lattice to Q = 0, if that is allowed.

    Under normal demand, Q = 0 means ordering up to r at every review. No band of a lattice represents that policy.
    """
    if not (problem.batches and problem.band_domains.width.allows(0)):
        return solve_at

    def solve_with_zero(period: float | None, cutoff: float) -> Result:
        unit = lattice_spacing(problem, period, LATTICE_LEVELS)
        G = problem.stock(period).base_stock_costs(problem.cost_coefficients, unit, True)
        point, stock_cost = best_point(running_sums(G), problem.limits(unit), 1)

        results = [] if problem.band_domains.width.fixed else [solve_at(period, cutoff)]
        # The best level of the lattice may be above the true best, so the test forgives two levels' holding cost.
        if stock_cost - 2 * G.holding_slope + problem.constant_cost(period) < cutoff:
            results.append(refined_from_lattice(problem, Band((point + 0.5) * unit, 0, period), unit))

        improvements = [result for result in results if result.band and result.cost < cutoff]
        if improvements:
            return min(improvements, key=lambda result: result.cost)
        if results and not results[0].band:
            return results[0]
        return Result(None, cutoff, -math.inf)

    return solve_with_zero


def lattice_decides_not_stocking(problem: BandProblem, cutoff: float) -> bool:
    """Return whether an inexact lattice must settle if any policy beats not stocking, since no proof will follow."""
    period_is_free = bool(problem.periods and not problem.periods.fixed)
    return cutoff >= no_stock_cutoff(problem) and (problem.is_discrete or period_is_free)


def with_cheaper_orders(G: BaseStockCosts) -> BaseStockCosts:
    return G._replace(order_charge=G.order_charge * (1 - ORDER_COST_MARGIN))


def no_band_on_lattice(cutoff: float, by_a_margin: bool) -> Result:
    """Return the result when no band of an inexact lattice beats the cutoff.

    It counts as settled only `by_a_margin`, which means that no band beats not stocking even with cheaper orders.
    """
    if not by_a_margin:
        return Result(None, cutoff, -math.inf)
    note = f"No policy on a lattice of levels beats not stocking, even with orders {ORDER_COST_MARGIN:.0%} cheaper."
    return Result(None, cutoff, None, (note,))


def refined_from_lattice(problem: BandProblem, band: Band, unit: float) -> Result:
    """Polish, on the true cost, a band that was the best among levels `unit` apart."""
    step = problem.band_domains.width.step
    # The first stride, counted in the width's steps, is the least power of two that exceeds the lattice's spacing.
    stride = 1 << int(unit / step).bit_length() if step and unit > step else 1
    band, cost = polish(problem, nearby_feasible_band(problem, band) or band, stride=stride)
    note = f"Levels {unit:.4g} apart were searched and the best was refined, which proves nothing between them."
    return Result(band if cost < math.inf else None, cost, -math.inf, (note,))


def convex_search_at(problem: OrderingProblem, period: float | None, cutoff: float) -> Result:
    """Return the best (r, Q) that costs less than `cutoff` at one review period, for a problem that `is_convex`."""
    coefficients = problem.cost_coefficients
    costs = (coefficients.on_hand, coefficients.backlog, coefficients.order_rate)
    widths = problem.band_domains.width
    constant_cost = problem.constant_cost(period)
    system = problem.normal_system(period)

    if widths.step or widths.fixed:
        sizes = (float(widths.low), float(widths.high), float(widths.step or 1))
        point, width, cost = best_discrete_quantity(system, costs, sizes, float(cutoff - constant_cost))
    else:
        point, width, cost = best_continuous_quantity(system, costs, float(widths.low), float(widths.high))

    if cost < cutoff - constant_cost:
        return Result(Band(point, widths.nearest(width), period), cost + constant_cost)
    return Result(None, cutoff)


def polish_convex(problem: OrderingProblem, band: Band) -> BandWithCost:
    """Polish a band of a problem that `is_convex`, by a pattern search on Q with the best T and r for each."""
    coefficients = problem.cost_coefficients

    def optimise_period(band: Band) -> BandWithCost:
        width = float(band.width)
        midpoint = band.point + width / 2

        def evaluate(period: float) -> tuple[Band, float, float]:
            system = problem.normal_system(period)
            point, cost = newsvendor_point(system, coefficients.on_hand, coefficients.backlog, width, midpoint)
            cost += coefficients.order_rate * batch_order_rate(system, width) + problem.constant_cost(period)
            return Band(point, band.width, period), cost, cost

        assert band.period and problem.periods
        return best_period(evaluate, band.period, problem.periods, MAX_PERIOD_FACTOR, tolerance=1e-5)

    band, _ = descend(problem, band, optimise_period)
    return band, band_cost(problem, band)
