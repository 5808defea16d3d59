"""When to order or produce stock, and how much: with the proof and the derivation.

Names are imported on first use, so that `import lotwise` itself is instant.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .errors import InfeasibleError as InfeasibleError
    from .errors import InputError as InputError
    from .errors import LotwiseError as LotwiseError
    from .models.batch_ordering.problem import BatchOrdering as BatchOrdering
    from .models.batch_transfer.problem import BatchTransfer as BatchTransfer
    from .models.continuous_review.problem import ContinuousReview as ContinuousReview
    from .models.custom import Custom as Custom
    from .models.eoq.problem import EOQ as EOQ
    from .models.loading import load as load
    from .models.periodic_review.problem import PeriodicReview as PeriodicReview
    from .models.problem import Problem as Problem
    from .models.production.problem import Production as Production
    from .models.scheduled_review.problem import ScheduledReview as ScheduledReview
    from .planning.plan import Plan as Plan
    from .planning.plan import plan as plan
    from .reports.figures import plot as plot
    from .reports.html import report as report
    from .solvers.compare import Comparison as Comparison
    from .solvers.compare import compare as compare
    from .solvers.simulation.simulate import Simulation as Simulation
    from .solvers.simulation.simulate import simulate as simulate
    from .solvers.solution import Solution as Solution
    from .solvers.solve import derive as derive
    from .solvers.solve import evaluate as evaluate
    from .solvers.solve import formulate as formulate
    from .solvers.solve import solve as solve
    from .solvers.sweep import Sweep as Sweep
    from .solvers.sweep import sweep as sweep
    from .symbolic.derivation import Derivation as Derivation
    from .symbolic.formulation import Case as Case
    from .symbolic.formulation import Formulation as Formulation
    from .symbolic.formulation import Printed as Printed
    from .tables import Table as Table

__version__ = "0.1.0"

_MODULES = {
    "errors": "InfeasibleError InputError LotwiseError",
    "models.batch_transfer.problem": "BatchTransfer",
    "models.continuous_review.problem": "ContinuousReview",
    "models.periodic_review.problem": "PeriodicReview",
    "models.production.problem": "Production",
    "models.batch_ordering.problem": "BatchOrdering",
    "models.scheduled_review.problem": "ScheduledReview",
    "models.custom": "Custom",
    "models.eoq.problem": "EOQ",
    "models.loading": "load",
    "models.problem": "Problem",
    "planning.plan": "Plan plan",
    "reports.figures": "plot",
    "reports.html": "report",
    "solvers.compare": "Comparison compare",
    "solvers.simulation.simulate": "Simulation simulate",
    "solvers.solution": "Solution",
    "solvers.solve": "derive evaluate formulate solve",
    "solvers.sweep": "Sweep sweep",
    "symbolic.derivation": "Derivation",
    "symbolic.formulation": "Case Formulation Printed",
    "tables": "Table",
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names.split()}

if not TYPE_CHECKING:
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'lotwise' has no attribute '{name}'")
        globals()[name] = getattr(import_module(f".{_HOMES[name]}", __name__), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return __all__
