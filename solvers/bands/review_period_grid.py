"""Optimise the review period of an (s, S) or (r, Q) policy, given a method that solves one period.

The least cost has several local minima in the period. So the method is run on a geometric grid of periods, skipping
those where a lower bound exceeds the incumbent. The lowest few local minima on the grid are then refined by Brent's
method. This proves nothing between the grid's points, so the best status that it gives is `grid-optimal`.

A *band* is the range of inventory positions that a policy keeps to: `width` units above its reorder `point`.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ...errors import no_finite_optimum
from ...models.bands.problem import BandProblem
from ...models.bands.stock import Band
from ...models.core.lower_bounds import spread_lower_bound, sublevel
from ...symbolic.language.domain import Domain
from ...tolerances import CUTOFF_MARGIN, SAME_COST
from ..core.answer import Answer, Options, evaluate_cost
from .descent import BandWithCost, best_period, polish
from .policies import Result, no_stock_cutoff, typical_period

# Given a review period and a cost cutoff, it returns the best band below the cutoff.
SolveAt = Callable[[float | None, float], Result]

# The ratio between neighbouring periods of the grid.
GRID_RATIO = 1.08
# The grid ends at this factor from a typical period, in each direction.
GRID_SPAN = 1e4
# A first pass solves only one period in this many, because a good early incumbent excludes most of the rest.
FIRST_PASS_SPACING = 8
# A local minimum within this factor of the best on the grid might be the best between the grid's points.
NEAR_BEST = 1.01
# At most this many local minima are refined.
MAX_REFINED = 3


def period_lower_bound(problem: BandProblem, period: Any) -> Any:
    """Return a lower bound on the cost of every policy at a review period, or at each of an array of them.

    Between two reviews the net stock falls by a period's demand. Wherever that range of levels lies, it incurs at least
    a certain cost of holding and shortage. The bound adds the review cost and the constant cost to this.
    """
    coefficients = problem.cost_coefficients
    holding = coefficients.on_hand
    demand = problem.values["demand"]
    period_demand = demand * period
    stockout_rate = coefficients.shortage_rate * demand
    if problem.is_discrete:
        stock_cost = spread_lower_bound(
            period_demand, holding, coefficients.backlog, stockout_rate, problem.min_fill_rate
        )
    else:  # Jensen's inequality covers the backlog or the shortages, but not both at once.
        with_backlog = spread_lower_bound(period_demand, holding, coefficients.backlog, 0)
        with_shortages = spread_lower_bound(period_demand, holding, 0, stockout_rate, problem.min_fill_rate)
        stock_cost = np.maximum(with_backlog, with_shortages)
    return coefficients.constant + coefficients.review_rate / period + stock_cost


def candidate_periods(problem: BandProblem, cutoff: float) -> Domain | None:
    """Return the range of periods at which a policy could cost at most `cutoff`, or None if it reaches 0 or ∞."""
    periods = problem.periods
    assert periods
    if periods.fixed:
        return periods

    def falling_part(period: Any) -> Any:
        return problem.cost_coefficients.review_rate / period

    def rising_part(period: Any) -> Any:
        return period_lower_bound(problem, period) - falling_part(period)

    candidates, _ = sublevel(falling_part, rising_part, cutoff, periods)
    return candidates if candidates.empty or 0 < candidates.low <= candidates.high < math.inf else None


def period_grid(problem: BandProblem, ratio: float) -> tuple[list[float], list[float]]:
    """Return a rising geometric grid of allowed periods, and the lower bound on the cost at each."""
    centre = typical_period(problem)
    periods = problem.periods
    assert centre and periods
    steps = math.ceil(math.log(GRID_SPAN, ratio))
    grid = np.unique(np.clip(centre * ratio ** np.arange(-steps, steps + 1), periods.low, periods.high))
    return grid.tolist(), period_lower_bound(problem, grid).tolist()


def solve_over_periods(
    problem: BandProblem,
    solve_at: SolveAt,
    options: Options,
    start: Answer | None = None,
    polish_band: Callable[[Band], BandWithCost] | None = None,
) -> Answer:
    """Return the best policy over all allowed review periods, which may be one or none.

    `start` gives the first incumbent. `polish_band` improves a band together with its period, and defaults to `polish`.
    """
    periods = problem.periods
    start_cost = evaluate_cost(problem, start.policy) if start else math.inf
    if periods is None or periods.fixed:
        return _solve_one_period(problem, solve_at, start_cost)

    if start and start.policy:
        first_period = np.ravel(problem.band(start.policy).period)[0]
    else:
        first_period = typical_period(problem) or 0
    grid, lower_bounds = period_grid(problem, GRID_RATIO)
    results, cut_short = _solve_on_grid(problem, solve_at, options, grid, lower_bounds, first_period, start_cost)
    all_proved = not cut_short and all(_is_proved(result, options) for result in results.values())

    costs = {index: result.cost for index, result in results.items() if result.band}
    if not costs:
        distinct_notes = dict.fromkeys(note for result in results.values() for note in result.notes)
        if results:
            distinct_notes[f"The review periods that were tried are {GRID_RATIO - 1:.0%} apart."] = None
        return Result(None, math.inf, None if all_proved else -math.inf, tuple(distinct_notes)).answer(problem)

    minima = _lowest_local_minima(costs)
    polish_band = polish_band or (lambda band: polish(problem, band, period_free=True, deadline=options.deadline))
    refined = [_refine(results[index], solve_at, periods, polish_band, options) for index in minima]
    band, _ = min(refined, key=lambda entry: entry[1])

    # An end of the grid is open if neither the problem's bounds nor the lower bound excludes the periods beyond it.
    least_cost = min(costs.values())
    has_open_end = any(
        lower_bounds[end] < least_cost and grid[end] not in (periods.low, periods.high) for end in (0, -1)
    )
    if has_open_end and minima[0] == len(grid) - 1:
        raise no_finite_optimum("the cost keeps falling as the review period grows", "bound the period")

    notes = [_grid_note([grid[index] for index in results], cut_short, has_open_end)]
    if options.remaining() <= 0:
        notes.append("The time limit cut the refinement short.")
    status = "grid-optimal" if all_proved and not has_open_end else "feasible"
    return Answer(problem.policy(band), status, None, (*notes, *results[minima[0]].notes))


def _solve_one_period(problem: BandProblem, solve_at: SolveAt, start_cost: float) -> Answer:
    """Return the answer under continuous review, or at a fixed review period."""
    not_stocking_cutoff = no_stock_cutoff(problem)
    result = solve_at(typical_period(problem), min(start_cost * (1 + CUTOFF_MARGIN), not_stocking_cutoff))
    if result.band is None and start_cost < not_stocking_cutoff:
        # The starting policy is below the cutoff, which refutes any claim that no policy is.
        return Answer(None, notes=result.notes)
    return result.answer(problem)


def _solve_on_grid(
    problem: BandProblem,
    solve_at: SolveAt,
    options: Options,
    grid: list[float],
    lower_bounds: list[float],
    first_period: float,
    best_cost: float,
) -> tuple[dict[int, Result], bool]:
    """Solve each period of the grid that its lower bound does not exclude, working outwards from `first_period`.

    Return the results by their index in the grid, and whether the time limit left any such period unsolved.
    """
    not_stocking_cutoff = no_stock_cutoff(problem)
    centre = grid.index(min(grid, key=lambda period: abs(period - first_period)))

    def visiting_order(index: int) -> tuple[bool, int]:
        in_second_pass = (index - centre) % FIRST_PASS_SPACING != 0
        return in_second_pass, abs(index - centre)

    results = {}
    for index in sorted(range(len(grid)), key=visiting_order):
        cutoff = min(best_cost * NEAR_BEST, not_stocking_cutoff)
        if not lower_bounds[index] < cutoff:
            continue
        # Once there is a policy, the last fifth of the time is kept for what follows the grid.
        if best_cost < math.inf and results and options.remaining() < options.time_limit / 5:
            return results, True
        results[index] = solve_at(grid[index], cutoff)
        if results[index].band:
            best_cost = min(best_cost, results[index].cost)
    return results, False


def _is_proved(result: Result, options: Options) -> bool:
    return result.bound is None or result.bound >= result.cost * (1 - max(options.gap, SAME_COST))


def _lowest_local_minima(costs: dict[int, float]) -> list[int]:
    """Return the grid indices of the local minima that are worth refining, the cheapest first."""
    threshold = min(costs.values()) * NEAR_BEST
    minima = []
    for index, cost in costs.items():
        if cost <= min(costs.get(index - 1, math.inf), costs.get(index + 1, math.inf), threshold):
            minima.append(index)
    return sorted(minima, key=lambda index: costs[index])[:MAX_REFINED]


def _refine(
    start: Result, solve_at: SolveAt, periods: Domain, polish_band: Callable[[Band], BandWithCost], options: Options
) -> BandWithCost:
    """Search the periods between a local minimum's neighbours on the grid, and then polish the best band."""
    start_band = start.band
    assert start_band and start_band.period
    cutoff = start.cost * NEAR_BEST

    def evaluate(period: float) -> tuple[Band | None, float, float]:
        is_late = options.remaining() < options.time_limit / 10
        result = start if is_late or period == start_band.period else solve_at(period, cutoff)
        cost = result.cost if result.band else math.inf
        return result.band, cost, min(result.cost, cutoff)

    band, cost = best_period(evaluate, start_band.period, periods, GRID_RATIO, tolerance=0.02)
    band = band or start_band
    return min((band, cost), polish_band(band), key=lambda entry: entry[1])


def _grid_note(solved: list[float], cut_short: bool, has_open_end: bool) -> str:
    """Return the note that says which periods were solved, and what is known of the others."""
    if cut_short:
        others = "the time limit left others untried"
    elif has_open_end:
        others = "no bound rules out the periods beyond"
    else:
        others = "bounds rule out the rest"
    return (
        f"Periods {GRID_RATIO - 1:.0%} apart were solved from {min(solved):.4g} to {max(solved):.4g}, "
        f"and the best refined; {others}."
    )
