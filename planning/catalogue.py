"""A catalogue in clean form: one entry per input row, with every time in history periods."""

from dataclasses import dataclass, field, fields, replace

import numpy as np

from ..models.laws.pmf import Array


@dataclass(frozen=True)
class Catalogue:
    """A missing number is NaN. `history` has a row per item, oldest period first, or is None if rates are given."""

    items: Array
    period: str
    price: Array
    lead_time: Array
    order_cost: Array
    holding_cost: Array
    min_order: Array
    pack_size: Array
    fill_rate: Array
    current_min: Array
    current_max: Array
    history: Array | None
    demand_rate: Array
    demand_sd: Array
    # By row: why it cannot be planned, and what else its planner should know.
    faults: dict[int, str] = field(default_factory=dict)
    remarks: dict[int, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.items)

    def take(self, rows: Array) -> "Catalogue":
        """Some of the rows, renumbered and so without their faults and remarks."""
        if len(rows) == len(self):
            return replace(self, faults={}, remarks={})
        columns = {entry.name: getattr(self, entry.name) for entry in fields(self)}
        taken = {name: column[rows] for name, column in columns.items() if isinstance(column, np.ndarray)}
        return replace(self, **taken, faults={}, remarks={})

    def until(self, periods: int) -> "Catalogue":
        """The catalogue as it was known after its first periods."""
        assert self.history is not None
        return replace(self, history=self.history[:, :periods])

    def without_fill_rates(self) -> "Catalogue":
        return replace(self, fill_rate=np.zeros(len(self)))
