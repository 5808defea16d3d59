"""The keys and decisions of the `batch-ordering` model."""

from types import ModuleType
from typing import TYPE_CHECKING, ClassVar

from ..domain import NON_NEGATIVE, Domain
from ..fields import QuantityStep
from ..levels.ordering import PeriodicProblem
from . import generated

if TYPE_CHECKING:
    from ...symbolic.formulation import Formulation


class BatchOrdering(PeriodicProblem):
    """Whole batches, ordered at periodic reviews whose period is a decision too: (r, nQ, T)."""

    model: str = "batch-ordering"
    quantity_step: QuantityStep = 1

    batches: ClassVar[bool] = True
    generated: ClassVar[ModuleType] = generated

    def decisions(self) -> dict[str, Domain]:
        quantity = self.quantities(NON_NEGATIVE)
        return {"reorder_point": self.levels, "quantity": quantity, "review_period": self.allowed_periods}

    def restricted(self, domains: dict[str, Domain]) -> dict[str, Domain]:
        # The default step must not rule out a quantity that the user has fixed between its multiples.
        given = "quantity_step" in self.model_fields_set or "quantity" not in self.fix
        return self.batch_sizes(domains, (self.quantity_step or 1) if given else None)

    def formulation(self) -> "Formulation":
        from .definition import formulation

        return formulation(self)
