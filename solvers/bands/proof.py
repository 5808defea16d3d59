"""Which proof suits a band of levels. Each is imported only when it is needed."""

from typing import Any

from ..core.answer import Answer, Options
from .normal_rq import is_convex


def prove(problem: Any, options: Options, answer: Answer) -> Answer:
    free = problem.periods and not problem.periods.fixed
    if not (problem.whole or (free and is_convex(problem))):
        from .proof_normal import prove as proved
    elif not free:
        return answer
    elif problem.batches:
        from .proof_batch_period import prove as proved
    else:
        from .proof_ss_period import prove as proved
    return proved(problem, options, answer)
