"""Which proof suits a band of levels. Each is imported only when it is needed."""

from typing import Any

from ..core.answer import Answer, Options
from ..core.methods import serves
from .normal_rq import is_convex


@serves("bound", "continuous-review", "periodic-review", "batch-ordering", "scheduled-review")
def bounded(problem: Any, options: Options, answer: Answer) -> Answer:
    free = problem.periods and not problem.periods.fixed
    if not (problem.whole or (free and is_convex(problem))):
        from .proof_normal import bounded as proved
    elif not free:
        return answer
    elif problem.batches:
        from .proof_batch_period import bounded as proved
    else:
        from .proof_ss_period import bounded as proved
    return proved(problem, options, answer)
