"""Each system with random demand, set up for its event loop."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...models.core.problem import Policy
from ...models.laws.demand import Normal
from ...models.laws.durations import law_of
from ...models.laws.pmf import Array
from ..core import simulation_events as events
from ..core.methods import serves
from ..core.simulation_events import Rule, Run

# Normal demand is drawn in this many steps to a period, or to a cycle under continuous review.
STEPS_PER_PERIOD, STEPS_PER_CYCLE = 24, 200


class System(NamedTuple):
    """`play` gives one run's totals. `cycle` is a rough time between orders, and `settling` the time that
    the opening state takes to wear off. A run's length is a multiple of `tick`."""

    play: Callable[[np.random.Generator, float, float, Array], Array]
    cycle: float
    settling: float = 0
    event_rate: float = 0
    tick: float = 0


def _demand_events(demand: Any, step: float) -> float:
    return 1 / step if isinstance(demand, Normal) else demand.lumps()[0]


def _ordering(problem: Any, rule: Rule, lead_time: Any) -> System:
    demand, law, waits = problem.demand, law_of(lead_time), rule.waits
    longest, shortest = (waits.max(), waits.min()) if len(waits) else (0, math.inf)
    cycle = rule.width / demand.mean + longest + (0 if isinstance(demand, Normal) else 1 / demand.lumps()[0])
    step = shortest / STEPS_PER_PERIOD if len(waits) else cycle / STEPS_PER_CYCLE

    def play(random: np.random.Generator, start: float, stop: float, path: Array) -> Array:
        lead = float(law.draw(random, 1)[0])
        below = rule.width * random.random() if rule.batches else 0
        opening = rule.point + rule.width - (math.floor(below) if problem.whole else below)
        # The stock follows the position one lead time late, so the count starts that much later.
        times, sizes = demand.draw(random, stop + lead, step)
        run = Run(times, sizes, start + lead, stop + lead, path)
        return events.ordering(run, rule, float(opening), lead)

    tick = float(longest) if longest == shortest else 0
    return System(play, cycle, law.moments()["mean"], _demand_events(demand, step) + 1 / shortest, tick)


@serves("simulate", "continuous-review", "periodic-review", "batch-ordering")
def ordering(problem: Any, policy: Policy) -> System:
    point, width, period = problem.band(policy)
    waits = np.array([period] if period else [], dtype=float)
    return _ordering(
        problem, Rule(float(point), float(width), problem.batches, waits, False, problem.at_end), problem.lead_time
    )


@serves("simulate", "scheduled-review")
def scheduled(problem: Any, policy: Policy) -> System:
    point, width, waits = problem.band(policy)
    return _ordering(problem, Rule(float(point), float(width), False, np.array(waits), problem.adaptive, False), 0.0)


@serves("simulate", "production")
def production(problem: Any, policy: Policy) -> System:
    demand, point, top = problem.demand, float(policy["reorder_point"]), float(policy["order_up_to"])
    processing = law_of(problem.processing_time)
    inspection = law_of(problem.inspection_interval) if problem.inspection_interval is not None else None
    pause, square = inspection.moments().values() if inspection else (0, 0)
    idle = 1 - demand.mean * processing.moments()["mean"]

    def play(random: np.random.Generator, start: float, stop: float, path: Array) -> Array:
        times, sizes = demand.draw(random, stop, 0)
        looks = np.zeros(0)
        while inspection and looks.sum() <= stop:
            looks = np.append(looks, inspection.draw(random, int(stop / pause) + 1))
        units = processing.draw(random, int(sizes.sum()) + 1)
        return events.production(Run(times, sizes, start, stop, path), point, top, units, looks)

    cycle = ((top - point) / demand.mean + (square / pause if pause else 0) + 1 / demand.lumps()[0]) / idle
    spread = demand.variance / demand.mean**2 + demand.mean * processing.moments()["square"]
    return System(play, cycle, 10 * spread / idle**2, 2 * demand.mean + (1 / pause if pause else 0))


@serves("simulate", "batch-transfer-random")
def transfers(problem: Any, policy: Policy) -> System:
    demand, rate = problem.demand, problem.production_rate
    size, count, point = float(policy["transfer_size"]), policy["transfers"], float(policy["reorder_point"])
    cycle = size * count / demand.mean
    step = min(size / rate / STEPS_PER_PERIOD, cycle / STEPS_PER_CYCLE)

    def play(random: np.random.Generator, start: float, stop: float, path: Array) -> Array:
        times, sizes = demand.draw(random, stop, step)
        return events.transfers(Run(times, sizes, start, stop, path), point, size, count, rate)

    settling = 20 * demand.variance / (rate - demand.mean) ** 2
    return System(play, cycle, settling, _demand_events(demand, step) + demand.mean / size)
