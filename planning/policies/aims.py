"""Forecast a catalogue's demand and find its policies, by the method that suits the user's aim.

The *aim* is the option that decides how much stock to hold:

- A service target for each item, or a stated shortage cost, leaves the items independent.
- A stock budget is met by Lagrangian relaxation (`lagrangian.py`).
- An overall fill rate is first calibrated on replays of the history (`calibration.py`), and then met in the same way.

An item that has never sold is given zero demand. Under the last two aims it keeps its forecast instead, if replays show
that stocking such items pays.
"""

from typing import NamedTuple

import numpy as np

from ...errors import InfeasibleError
from ...runtime.arrays import Array
from ...runtime.plurals import count_of
from ..core.catalogue import Catalogue
from ..core.settings import Settings, per_year
from ..forecasting.demand_fit import DemandFit
from ..forecasting.forecaster import Forecaster
from ..forecasting.life_cycles import NEVER_SOLD, LifeCycles
from .calibration import MIN_PERIODS, Calibration, Calibrator
from .lagrangian import allocate_for_budget, allocate_for_fill_rate
from .one_item import FEASIBLE
from .policies import Policies
from .promise import ModelRisk, promised_range
from .shortage_cost import ExchangeCurve
from .workers import Planner

# A note warns if this many items have most of the demand.
FEW_ITEMS = 20
# A note explains the range of fill rates if seasons missing from the history widen it by more than this factor.
NOTABLE_SEASON_FACTOR = 1.1
# A calibrated target for the model's fill rate is at most this.
MAX_MODEL_TARGET = 1 - 1e-6


class Planned(NamedTuple):
    """A catalogue's policies, with what is needed to report them.

    Attributes:
        curve: The exchange curve that the policies lie on, which also holds the catalogue and the fitted demand.
        policies: Each item's policy.
        shortage_costs: The cost per unit short at which each item was planned.
        promised: The overall fill rate to expect.
        summary: The entries that this aim adds to the plan's summary.
        notes: Notes for the user.
        life_cycles: Each item's launch and state.
        driver_effects: The catalogue's effect of each driver, if there are drivers.
    """

    curve: ExchangeCurve
    policies: Policies
    shortage_costs: Array
    promised: float
    summary: dict[str, float]
    notes: list[str]
    life_cycles: LifeCycles | None = None
    driver_effects: Array | None = None

    @property
    def stocks_never_sold(self) -> bool:
        """Whether the plan expects demand for items that have never sold."""
        return bool(self.life_cycles and self.curve.fit.rate[self.life_cycles.state == NEVER_SOLD].any())

    @property
    def annual_cost(self) -> float:
        """The expected cost per year, without the charge per unit short."""
        cost_per_period = self.policies.operating_cost(self.shortage_costs).sum()
        return float(cost_per_period * per_year(self.curve.catalogue.period))


def plan_for_aim(catalogue: Catalogue, settings: Settings, planner: Planner) -> Planned:
    """Forecast and plan a catalogue. The rows that could not be read must have been removed."""
    forecaster = Forecaster(catalogue, settings.review_period)
    fit = forecaster.steady(catalogue.lead_time_variance())
    life_cycles = forecaster.life_cycles
    risk = ModelRisk.of(forecaster)
    driver_effects = forecaster.lift.effects if forecaster.lift else None
    del forecaster  # Free its memory before the searches start.

    planned = _plan_fitted(catalogue, fit, life_cycles, risk, settings, planner)
    return planned._replace(life_cycles=life_cycles, driver_effects=driver_effects)


def _plan_fitted(
    catalogue: Catalogue,
    fit: DemandFit,
    life_cycles: LifeCycles,
    risk: ModelRisk,
    settings: Settings,
    planner: Planner,
) -> Planned:
    never_sold = life_cycles.state == NEVER_SOLD
    curve = ExchangeCurve(catalogue, fit.without_demand(never_sold), settings, planner)
    if not settings.catalogue_wide:
        shortage_cost = settings.stockout_cost or 0.0
        policies = curve.at(shortage_cost)
        return Planned(curve, policies, np.full(len(catalogue), shortage_cost), curve.fill_rate_of(policies), {}, [])

    calibrator = None
    if settings.overall_fill_rate or never_sold.any():
        calibrator = Calibrator.of(catalogue, life_cycles, risk, settings, planner)

    if settings.overall_fill_rate:
        calibration = None
        if calibrator:
            calibration = calibrator.calibrate(settings.overall_fill_rate)
            if calibrator.stocking_never_sold_pays(calibration.shortage_cost):
                curve = ExchangeCurve(catalogue, fit, settings, planner)
        return _for_overall_fill_rate(curve, settings.overall_fill_rate, calibration)

    budget = settings.budget or 0
    planned = _for_budget(curve, budget)
    if calibrator and calibrator.stocking_never_sold_pays(planned.summary["shortage_price"]):
        planned = _for_budget(ExchangeCurve(catalogue, fit, settings, planner), budget)
    return planned


def _for_budget(curve: ExchangeCurve, budget: float) -> Planned:
    policies, shortage_costs, feasible, fill_rate_bound = allocate_for_budget(curve, budget)
    if not feasible:
        raise InfeasibleError(f"no plan keeps the mean stock value within {budget:g}; raise --budget")
    # `shortage_price` is the Lagrange multiplier: the highest shortage cost at which any item was planned.
    summary = {"shortage_price": float(shortage_costs.max()), "fill_rate_bound": fill_rate_bound}
    return Planned(curve, policies, shortage_costs, curve.fill_rate_of(policies), summary, _notes_on_bound(policies))


def _for_overall_fill_rate(curve: ExchangeCurve, target: float, calibration: Calibration | None) -> Planned:
    """Plan at the calibrated shortage cost or, with no calibration, so that the fitted model meets the target."""
    summary = {}
    if calibration is None:
        start = curve.typical_shortage_cost()
        promised = target
        model_target = target
        attained = False
        notes = [
            f"The history has under {MIN_PERIODS} periods or no demand to replay, so the fill rate is the fitted "
            "model's, which is optimistic."
        ]
    else:
        start = calibration.shortage_cost
        promised = min(target, calibration.promised)
        model_target = min(curve.fill_rate_at(start), MAX_MODEL_TARGET)
        # Unless the cap has lowered the target, `start` meets it exactly and no search is needed.
        attained = curve.fill_rate_at(start) == model_target
        low, high = promised_range(promised, calibration.standard_error, calibration.risk)
        summary = {"promised_fill_rate_low": low, "promised_fill_rate_high": high}
        notes = [
            f"Replays of the history achieved a fill rate of {calibration.replayed:.1%} (standard error "
            f"{calibration.standard_error:.1%}), where the fitted models expected {calibration.expected:.1%}. "
            f"Expect {low:.1%} to {high:.1%}."
        ]
        if calibration.risk.unseen_season_factor > NOTABLE_SEASON_FACTOR:
            notes.append("The history is under a year, so the range allows for a season not yet seen.")
        if promised < target:
            notes.append(f"No amount of stock reached {target:.1%} in those replays.")

    share_of_largest = np.sort(curve.fit.rate)[-FEW_ITEMS:].sum() / (curve.fit.rate.sum() or 1)
    if share_of_largest > 0.5:
        largest = count_of(min(FEW_ITEMS, len(curve.fit.rate)), "item")
        notes.append(
            f"{share_of_largest:.0%} of demand is for just {largest}, so good or bad luck can "
            "move the fill rate by several percentage points."
        )

    policies, shortage_costs, feasible, cost_bound = allocate_for_fill_rate(curve, model_target, start, attained)
    if not feasible:
        raise InfeasibleError(f"no plan reaches an overall fill rate of {target:g}")
    planned = Planned(curve, policies, shortage_costs, promised, {}, notes + _notes_on_bound(policies))

    summary["shortage_price"] = float(shortage_costs.max())
    # If the plan attains the bound, rounding could put the bound above the cost.
    summary["annual_cost_bound"] = min(cost_bound * per_year(curve.catalogue.period), planned.annual_cost)
    return planned._replace(summary=summary)


def _notes_on_bound(policies: Policies) -> list[str]:
    """Return a note if the Lagrangian bound depends on policies that are not proved optimal."""
    unproved = np.count_nonzero(policies.status == FEASIBLE)
    if not unproved:
        return []
    return [f"The bound assumes that the policies of {unproved:,} items that were searched on a lattice are optimal."]
