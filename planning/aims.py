"""A catalogue's policies under the one aim that its planner chose."""

from typing import Any, NamedTuple

import numpy as np

from ..errors import InfeasibleError
from ..models.laws.pmf import Array
from .calibration import FEWEST_PERIODS, calibrate
from .catalogue import Catalogue
from .coupling import for_budget, for_fill_rate
from .fitting import fit
from .one_item import FEASIBLE
from .policies import Policies
from .pricing import PriceCurve
from .settings import Settings, per_year
from .workers import Planner

# A promise is shaky if this many items make most of the demand.
FEW = 20


class Planned(NamedTuple):
    """`promised` is the overall fill rate to expect, and `prices` each item's price on a unit short."""

    curve: PriceCurve
    policies: Policies
    prices: Array
    promised: float
    figures: dict[str, Any]
    notes: list[str]

    @property
    def annual_cost(self) -> float:
        return float(self.policies.running_cost(self.prices).sum() * per_year(self.curve.catalogue.period))


def plan_for_aim(catalogue: Catalogue, settings: Settings, plan: Planner) -> Planned:
    curve = PriceCurve(catalogue, fit(catalogue, settings.review_period), settings, plan)
    if settings.overall_fill_rate:
        return _for_overall_fill_rate(curve, settings.overall_fill_rate, plan)
    if settings.budget:
        policies, prices, met, bounds = for_budget(curve, settings.budget)
        if not met:
            raise InfeasibleError(f"no plan keeps the mean stock value within {settings.budget:g}; raise --budget")
        planned = Planned(
            curve, policies, prices, 0, {"shortage_price": float(prices.max()), **bounds}, _caveat(policies)
        )
    else:
        price = settings.stockout_cost or 0.0
        planned = Planned(curve, curve.at(price), np.full(len(catalogue), price), 0, {}, [])
    return planned._replace(promised=curve.share_served(planned.policies))


def _for_overall_fill_rate(curve: PriceCurve, target: float, plan: Planner) -> Planned:
    calibration = calibrate(curve.catalogue, curve.settings, target, plan)
    promised = model_target = target
    if calibration is None:
        start = curve.typical_price()
        notes = [f"With under {FEWEST_PERIODS} periods to replay, the fill rate is the fitted model's, and is hopeful."]
    else:
        start, expected = calibration.price, curve.fill_rate(calibration.price)
        # Lucky replays are no reason to hold less than the model itself asks for.
        model_target = max(expected, target)
        promised = min(target, calibration.fill_rate)
        notes = [
            f"Replays inside the history served {calibration.fill_rate:.1%} (standard error {calibration.error:.1%}) "
            f"at a shortage price of {start:.4g}, where the fitted model expects {expected:.1%}."
        ]
        if promised < target:
            notes.append(f"No amount of stock reached {target:.1%} in those replays.")
    if (share := np.sort(curve.fit.rate)[-FEW:].sum() / (curve.fit.rate.sum() or 1)) > 0.5:
        notes.append(f"At most {FEW} items make {share:.0%} of demand, so their luck can move the fill rate by points.")
    policies, prices, met, bounds = for_fill_rate(curve, model_target, start)
    if not met:
        raise InfeasibleError(f"no plan reaches an overall fill rate of {target:g}")
    planned = Planned(curve, policies, prices, promised, {}, notes + _caveat(policies))
    # A bound that the plan attains can pass it by rounding.
    bound = min(bounds["cost_bound"] * per_year(curve.catalogue.period), planned.annual_cost)
    return planned._replace(figures={"shortage_price": float(prices.max()), "annual_cost_bound": bound})


def _caveat(policies: Policies) -> list[str]:
    rough = np.count_nonzero(policies.status == FEASIBLE)
    if not rough:
        return []
    return [f"The bound takes the policies of {rough:,} items that were searched on a lattice as their best."]
