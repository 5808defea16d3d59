"""Closed forms for one order: the newsvendor's normal and distribution-free rules, and Snyder's quantity."""

import math
from collections.abc import Sequence
from statistics import NormalDist

from ....errors import LotwiseError
from ....models.newsvendor import Newsvendor
from ....models.unreliable_supply import UnreliableSupply
from ....runtime.tables import Table
from ...core.answer import Answer, Options, beside_the_best
from ...core.methods import serves
from ...solution import Solution
from .search import newsvendor_policy


def _from_score(problem: Newsvendor, score: float) -> dict[str, float]:
    return newsvendor_policy(problem, problem.law.mean + problem.law.sd * score if math.isfinite(score) else score)


@serves("heuristic", "newsvendor")
def as_if_normal(problem: Newsvendor, options: Options) -> Answer:
    over, under = problem.overage, problem.underage
    score = math.inf if over <= 0 else -math.inf if under <= 0 else -NormalDist().inv_cdf(over / (over + under))
    policy = _from_score(problem, score)
    return Answer(policy, trace=[{"z": score if math.isfinite(score) else None, **policy}])


@serves("tables", "newsvendor")
def scarf(problem: Newsvendor, solutions: Sequence[Solution], options: Options) -> dict[str, Table]:
    """Scarf, "A Min-Max Solution of an Inventory Problem": the best against the worst law with these moments."""
    if problem.overage <= 0 or problem.underage <= 0:
        return {}
    root = math.sqrt(problem.underage / problem.overage)
    score = (root - 1 / root) / 2 if root * problem.law.mean > problem.law.sd else -math.inf
    return {"rules": beside_the_best(problem, solutions[0].cost, {"Scarf's rule": _from_score(problem, score)})}


@serves("heuristic", "unreliable-supply")
def snyder(problem: UnreliableSupply, options: Options) -> Answer:
    """Snyder, "A Tight Approximation for an EOQ Model with Supply Disruptions", which drops the exponential."""
    demand, holding, recovery = problem.demand, problem.holding_cost, problem.recovery_rate
    down = problem.disruption_rate / (problem.disruption_rate + recovery)
    lost = down * demand / recovery
    size = math.sqrt(lost**2 + 2 * demand * (problem.order_cost + problem.stockout_cost * lost) / holding) - lost
    if not (size := problem.domains["quantity"].nearest(size)):
        raise LotwiseError("with no order cost and no lost sales, Snyder's quantity is zero")
    return Answer({"quantity": size}, trace=[{"chance_down": down, "quantity": size}])
