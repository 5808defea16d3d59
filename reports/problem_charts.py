"""The charts of a solved problem. Each function yields its panels, as functions that draw on one axes."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from ..errors import LotwiseError
from ..models.bands.problem import BandProblem
from ..models.core.fields import members
from ..models.core.problem import Policy
from ..solvers.core.methods import offers
from ..solvers.simulate import system_of
from ..solvers.solution import Solution
from ..solvers.solve import solve

Panel = Callable[[Any], None]
# The first solution is the best.
Solutions = Mapping[str, Solution]
Chart = Callable[[Solutions], Iterator[Panel]]
_OWN_CHARTS: dict[str, dict[str, Chart]] = {}

LINE, FAINT = "#1f4e79", "#8a96a3"
MARKS = {"search": ("o", "#1b9e77", 17), "solver": ("s", "#7570b3", 11), "heuristic": ("X", "#d95f02", 8)}
CYCLES, MAX_EVENTS, POINTS, MAX_PANELS = 4, 200_000, 61, 9


def chart_of(*routes: str) -> Callable[[Chart], Chart]:
    def register(chart: Chart) -> Chart:
        for route in routes:
            _OWN_CHARTS.setdefault(route, {})[chart.__name__] = chart
        return chart

    return register


def best_of(solutions: Solutions) -> Solution:
    return next(iter(solutions.values()))


def _mark(axes: Any, solutions: Solutions, place: Callable[[Solution], tuple[float, float]]) -> None:
    for method, solution in sorted(
        solutions.items(), key=lambda entry: list(MARKS).index(entry[0]) if entry[0] in MARKS else 0
    ):
        if solution.policy:
            marker, colour, size = MARKS.get(method, MARKS["search"])
            axes.plot(*place(solution), marker, color=colour, markersize=size, markeredgecolor="white", label=method)
    axes.legend(fontsize="small", markerscale=0.7)


def path(solutions: Solutions) -> Iterator[Panel]:
    best = best_of(solutions)
    system = system_of(best.problem, best.policy)
    stop = CYCLES * system.cycle
    stop = min(stop, MAX_EVENTS / (system.event_rate or 1e-300))
    events = np.full((2 * MAX_EVENTS if system.event_rate else MAX_EVENTS // 10, 2), math.nan)
    system.play(np.random.default_rng(0), 0.0, stop, events)
    shown = events[:, 0] <= (math.inf if system.event_rate else stop * (1 + 1e-9))
    times, levels = events[shown].T

    def draw(axes: Any) -> None:
        axes.plot(times, levels, color=LINE, linewidth=1.2, drawstyle="steps-post" if system.event_rate else "default")
        axes.axhline(0, color="black", linewidth=0.6)
        if levels.min() < 0:
            axes.axhspan(levels.min(), 0, color="#d95f02", alpha=0.12, linewidth=0)
        title = "One simulated stock path" if system.event_rate else "The stock path"
        axes.set(title=title, xlabel="time", ylabel="net stock")

    yield draw


def cost(solutions: Solutions) -> Iterator[Panel]:
    """A panel for each free decision, with the others held at the best policy."""
    best = best_of(solutions)
    free = [name for name, domain in best.problem.domains.items() if not domain.fixed]
    for name in free[:MAX_PANELS] or list(best.problem.domains)[:1]:
        if not isinstance(best.policy[name], list):
            yield partial(_cost_along, solutions, name)
        elif best.problem.route not in _OWN_CHARTS:
            yield partial(_family, solutions, name)


def _family(solutions: Solutions, name: str, axes: Any) -> None:
    """A family has too many members for a curve each, so its values are drawn."""
    values = np.array(best_of(solutions).policy[name], dtype=float)
    if values.ndim == 1:
        axes.bar(range(len(values)), values, color=LINE)
    else:
        axes.figure.colorbar(axes.imshow(values.reshape(len(values), -1), aspect="auto", cmap="Blues"))
        axes.grid(False)
    axes.set(title=f"The best {name.replace('_', ' ')}", xlabel="index" if values.ndim == 1 else "later indices")


def _first(value: Any) -> float:
    return next(members(value))


def _cost_along(solutions: Solutions, name: str, axes: Any) -> None:
    best = best_of(solutions)
    problem, centre = best.problem, _first(best.policy[name])
    domain = problem.decisions()[name]._replace(step=problem.domains[name].step)
    sizes = [abs(_first(value)) for key, value in best.policy.items() if "review" not in key]
    reach = max(0.5 * abs(centre) if domain.low >= 0 and centre else 0.2 * max(sizes), 3 * domain.step) or 1
    seen = [_first(solution.policy[name]) for solution in solutions.values() if solution.policy]
    grid = np.linspace(min(centre - reach, *seen), max(centre + reach, *seen), POINTS)
    values = sorted({value for value in map(domain.nearest, (*grid, centre)) if domain.allows(value)})
    costs, allowed = np.array([_price(best, name, value) for value in values]).T
    axes.plot(
        values, costs, ":", color=FAINT, label="breaks a constraint" if (allowed != costs)[costs > 0].any() else None
    )
    axes.plot(values, allowed, color=LINE)
    _mark(axes, solutions, lambda solution: (_first(solution.policy[name]), solution.cost))
    label = "first review interval" if isinstance(best.policy[name], tuple) else name.replace("_", " ")
    held = ", with the other decisions held" * (len(best.policy) > 1)
    axes.set(title=f"Cost against {label}", xlabel=label + held, ylabel=f"cost {problem.cost_basis}")
    # Far from the best policy the cost may soar, which would flatten the part that matters.
    highest = max(solution.cost for solution in solutions.values()) + abs(best.cost) / 2
    if best.cost and np.nanmax(costs) > highest:
        axes.set_ylim(np.nanmin(costs) - abs(best.cost) / 30, highest)


def _price(best: Solution, name: str, value: float) -> tuple[float, float]:
    """The cost with one decision changed, and the same again only if every constraint holds."""
    problem, held = best.problem, best.policy[name]
    policy: Policy = problem.checked({**best.policy, name: (value, *held[1:]) if isinstance(held, tuple) else value})
    try:
        # An adaptive policy needs as many waits as it has levels.
        policy = problem.policy(problem.band(policy)) if isinstance(problem, BandProblem) else policy
        evaluation = problem.measure(policy)
    except (LotwiseError, IndexError):
        return math.nan, math.nan
    return evaluation.cost, math.nan if problem.breach(policy, evaluation) else evaluation.cost


@chart_of("batch-transfer")
def cases(solutions: Solutions) -> Iterator[Panel]:
    """The conditions depend on the backlog only through its ratio to the transfer size."""
    problem: Any = best_of(solutions).problem

    def place(solution: Solution) -> tuple[float, float]:
        return solution.policy["transfers"], solution.policy["max_backlog"] / solution.policy["transfer_size"]

    def draw(axes: Any) -> None:
        kept = 1 - problem.values["load"]
        most = max(1.3 * place(best_of(solutions))[0], 1 + 2.2 / kept)
        counts, ratios = np.linspace(1, most, 150), np.linspace(0, 1 + (most - 1) * kept, 150)
        for case, colour in zip(problem.numeric_cases, ("#cfe3f3", "#d5ecd4", "#fde5c8", "#e6dcf0"), strict=True):
            margin = np.array([[min(case.margins([1, count, ratio + 1e-9])) for count in counts] for ratio in ratios])
            axes.contourf(counts, ratios, margin, levels=[0, 2], colors=[colour])
            rows, columns = np.nonzero(margin >= 0)
            axes.text(counts[columns].mean(), ratios[rows].mean(), case.name, fontsize=15, ha="center", va="center")
        _mark(axes, solutions, place)
        axes.grid(False)
        axes.set(title="The regions of cases a to d", xlabel="transfers", ylabel="peak backlog / transfer size")

    if problem.may_wait:
        yield draw


@chart_of("batch-ordering")
def bounds(solutions: Solutions) -> Iterator[Panel]:
    """The cost at the best reorder point, between the paper's bounds (5) and (6)."""
    best = best_of(solutions)
    problem: Any = best.problem
    quantity, period = best.policy["quantity"], best.policy["review_period"]
    cycle = max(quantity / problem.values["demand"], period)

    def draw(name: str, values: np.ndarray, axes: Any) -> None:
        points = []
        for value in sorted({problem.domains[name]._replace(low=0, high=math.inf).within().nearest(x) for x in values}):
            fix = ({"review_period": period} if name == "quantity" else {}) | {name: value}
            try:
                solution = solve(problem.replace(fix=fix, bounds={}, review_period=None))
            except LotwiseError:
                continue
            low = solution.cost - solution.costs.get("ordering", 0)
            points.append((value, low, solution.cost, low + problem.order_cost / fix["review_period"]))
        x, low, middle, high = np.array(points).T
        axes.plot(x, high, "--", color="#d95f02", label="bound (6): every review orders")
        axes.plot(x, middle, color=LINE, label="cost")
        axes.plot(x, low, "--", color="#1b9e77", label="bound (5): no review orders")
        axes.plot(best.policy[name], best.cost, "o", color=LINE)
        axes.legend(fontsize="small")
        label = name.replace("_", " ")
        axes.set(title=f"Cost and bounds against {label}", xlabel=label, ylabel="cost per unit time")
        axes.set_ylim(0.9 * low.min(), min(1.05 * high.max(), 3 * best.cost))

    yield partial(draw, "quantity", np.linspace(0, 2.2 * cycle * problem.values["demand"], POINTS))
    yield partial(draw, "review_period", np.linspace(min(cycle / 25, period), 2 * cycle, POINTS))


@chart_of("scheduled-review")
def schedule(solutions: Solutions) -> Iterator[Panel]:
    best = best_of(solutions)
    problem: Any = best.problem
    point, top, waits = (best.policy[name] for name in ("reorder_point", "order_up_to", "review_intervals"))

    def by_level(axes: Any) -> None:
        axes.plot(range(top, point, -1), waits, "o-", color=LINE, markersize=3)
        axes.set(
            title="The wait after each review", xlabel="stock seen", ylabel="time to the next review", ylim=(0, None)
        )

    def by_time(axes: Any) -> None:
        times, chances = [waits[0]], [1.0]
        while len(times) < 200 and (chance := problem.demand.at(times[-1]).head(top - point).sum()) > 0.005:
            chances.append(chance)
            times.append(times[-1] + waits[min(len(times), len(waits) - 1)])
        axes.vlines(times, 0, chances, color=LINE)
        axes.plot(times, chances, "o", color=LINE)
        axes.set(
            title="The review schedule", xlabel="time since the order", ylabel="chance that the review takes place"
        )
        axes.set(xlim=(0, None), ylim=(0, 1.08))

    yield by_level if problem.adaptive else by_time


def charts_for(solution: Solution) -> dict[str, Chart]:
    route = solution.problem.route
    common = ({"path": path} if offers(route, "simulate") else {}) | {"cost": cost}
    return common | _OWN_CHARTS.get(route, {}) if solution.policy else {}
