"""Reviews that follow a schedule, event by event."""

from typing import Any

import numpy as np

from ....models.core.problem import Policy
from ...bands.simulation import by_rule
from ...core.simulation import System
from ...core.simulation_events import Rule


def system(problem: Any, policy: Policy) -> System:
    point, width, waits = problem.band(policy)
    return by_rule(problem, Rule(float(point), float(width), False, np.array(waits), problem.adaptive, False), 0.0)
