"""A bound on every schedule: that of continuous review, and for short schedules branch and bound on the intervals."""

from functools import partial

from ....models.scheduled_review.model import ScheduledReview
from ...bands.proof_ss_period import prove_intervals
from ...core.answer import Answer, Options, cost_to_beat
from ...core.proof import with_bound
from .continuous_bound import floor_under
from .schedules import polish_schedule

# The boxes multiply with each interval, and beyond this many the proof would not end in time.
MAX_INTERVALS = 3


def prove(problem: ScheduledReview, options: Options, answer: Answer) -> Answer:
    if problem.given_schedule or (problem.periods and problem.periods.fixed):
        return answer
    floor = floor_under(problem, cost_to_beat(problem, answer.policy))
    if problem.adaptive or problem.length > (1 if problem.least_fill else MAX_INTERVALS):
        return with_bound(problem, answer, floor, options)
    polished = partial(polish_schedule, problem, options=options)
    return prove_intervals(problem, options, answer, problem.length, polished, floor)


def suits(problem: ScheduledReview) -> bool:
    return not problem.renewing
