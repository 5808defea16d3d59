"""From a catalogue to a policy for every item."""

import os
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..errors import InputError
from ..models.core.loading import load
from ..models.core.problem import Problem
from ..models.laws.pmf import Array
from ..runtime.files import PathLike
from ..runtime.tables import Table
from ..solvers.core.solution import Frozen
from .columns import columns_of
from .core.catalogue import Catalogue
from .core.settings import Settings, per_year
from .output.rows import Rows
from .policies.aims import Planned, plan_for_aim
from .policies.backtest import backtest, curve_without_backtest, expected
from .policies.workers import planner
from .reading.catalogue import Sources, read_catalogue
from .reading.questions import Reading


@dataclass(frozen=True, eq=False)
class Plan(Rows):
    """`columns` has an array per output column, so `pandas.DataFrame(plan.columns)` is the plan as a frame."""

    title = "Plan"

    columns: Mapping[str, Array] = field(repr=False)
    summary: Mapping[str, Any]
    backtest: Table | None
    curve: Table | None = field(repr=False)
    notes: tuple[str, ...]
    _catalogue: Catalogue = field(repr=False)
    _settings: Settings = field(repr=False)
    _inputs: tuple[PathLike, ...] = field(repr=False)

    def problem(self, row: int) -> Problem:
        """The fitted problem of one row, counted from zero, with the history period as its unit of time."""
        cell = {name: column[row] for name, column in self.columns.items()}
        if not cell["demand_rate"] > 0:
            raise InputError(f"item '{cell['item']}' has no fitted problem: {cell['note']}")
        catalogue, settings = self._catalogue, self._settings
        demand = {"kind": cell["distribution"], "rate": cell["demand_rate"]}
        fields: dict[str, Any] = {
            name: cell[name] for name in ("lead_time", "order_cost", "holding_cost", "stockout_cost")
        } | {
            "model": "periodic-review",
            "demand": demand | ({} if cell["distribution"] == "poisson" else {"sd": cell["demand_sd"]}),
            "backorder_cost": (settings.backorder_cost or 0) / per_year(catalogue.period),
            "fill_rate": catalogue.fill_rate[row] or None,
            "cycle_service": settings.cycle_service,
            "min_order": catalogue.min_order[row],
            "review_period": settings.review_period,
            "cost_timing": "end",
        }
        if cell["policy"] and settings.for_service:
            fields["bounds"] = {"reorder_point": {"min": 0}}
        if settings.policy == "fixed-batch" or catalogue.whole_packs[row] > 1:
            fields |= {"model": "batch-ordering", "quantity_step": catalogue.whole_packs[row]}
        elif np.isfinite(cap := catalogue.max_stock[row]):
            fields["bounds"] = fields.get("bounds", {}) | {"order_up_to": {"max": cap}}
        return load(fields)


def plan(
    source: Any,
    *,
    demand: Any = None,
    curve: bool = False,
    progress: Callable[[float], None] | None = None,
    **options: Any,
) -> Plan:
    """Plan every item of a catalogue, given as a path or as a pandas or Polars frame.

    `demand` is a second table, with a row per sale. `options` are those of `lotwise plan`, with underscores:
    `items` and `in_stock` are further tables, `columns` maps roles to headers, and `only` and `without` map
    headers to values. `curve` also traces stock value against fill rate, which a backtest always does.
    `progress` gets the share done of each pass over the items.
    """
    sources = Sources(source, demand, options.pop("items", None), options.pop("in_stock", None))
    settings = Settings.of(options)
    reading = Reading(settings)
    with planner(settings, progress or (lambda share: None)) as plan_items:
        catalogue = read_catalogue(sources, reading)[0].as_wanted()
        reading.check_options()
        reading.close()
        rows = catalogue.usable_rows()
        usable = catalogue.take(rows)
        scores, points = backtest(usable, settings, plan_items) if settings.backtest else (None, None)
        planned = plan_for_aim(usable, settings, plan_items)
        points = points or (curve_without_backtest(usable, planned, plan_items) if curve else None)
    columns = columns_of(catalogue, rows, planned, settings)
    for column in columns.values():
        column.flags.writeable = False
    inputs = tuple(path for path in sources if isinstance(path, str | os.PathLike))
    if settings.lost_sales:
        reading.notes.append(
            "Levels and figures are those for customers who wait, which are near; replays lose the sales."
        )
    summary = Frozen(_summary(columns, planned))
    return Plan(Frozen(columns), summary, scores, points, (*reading.notes, *planned.notes), catalogue, settings, inputs)


def _summary(columns: Mapping[str, Array], planned: Planned) -> dict[str, Any]:
    counts, catalogue, policies = Counter(columns["status"]), planned.curve.catalogue, planned.policies
    figures = expected(planned.curve, policies)
    return {
        "items": len(columns["status"]),
        "stocked": counts["optimal"] + counts["feasible"],
        "not_stocked": counts["do-not-stock"],
        "not_planned": counts["not-planned"],
        "period": catalogue.period,
        "promised_fill_rate": planned.promised,
        "model_fill_rate": figures["fill_rate"],
        "stock_value": figures["stock_value"],
        "orders_per_year": figures["orders_per_year"],
        "annual_cost": planned.annual_cost,
    } | planned.figures
