"""The newsvendor's level as if demand were normal: the mean, plus a safety factor times the sd."""

import math
from statistics import NormalDist

from ....models.newsvendor import Newsvendor
from ...core.answer import Answer, Options
from .search import newsvendor_policy


def policy_at_score(problem: Newsvendor, score: float) -> dict[str, float]:
    return newsvendor_policy(problem, problem.law.mean + problem.law.sd * score if math.isfinite(score) else score)


def solve(problem: Newsvendor, options: Options) -> Answer:
    over, under = problem.overage, problem.underage
    score = math.inf if over <= 0 else -math.inf if under <= 0 else -NormalDist().inv_cdf(over / (over + under))
    policy = policy_at_score(problem, score)
    return Answer(policy, trace=[{"z": score if math.isfinite(score) else None, **policy}])
