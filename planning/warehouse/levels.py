"""Choose each depot's safety stock for the least holding cost of the depot and its outlets together.

Let X be the outlets' requests from tomorrow until the depot's next order could be sent on, and y its inventory position
after today's requests and order. Over an order cycle, y is about uniform from its lowest value up to one lot more. The
requests that have to wait are the *shortfall*

    B = max(X − y, 0),

where X is taken as gamma. An outlet with the share p of the demand bears a part of B, with

    mean = p · E[B],    variance = p² · Var[B] + p · (1 − p) · E[B] · dispersion.

This is the two-moment approximation of Graves (1985). The outlet adds that part to the demand that its level must
cover, so it keeps its aim whatever the depot holds. Its mean is a *delay* of E[B] / λ, where λ is the total demand
rate.

An outlet with the safety factor z and the holding cost h pays h · φ(z) / (1 − Φ(z)) for each further unit of standard
deviation. That holds both for a fill rate and for a shortage cost. The depot's safety factor is the one among
`SAFETY_FACTORS` at which those costs, plus the cost of its own stock, are least.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Array
from ..core.catalogue import Catalogue
from ..core.normal import normal_density, normal_loss
from ..core.position import demand_until
from ..core.settings import Settings, per_year
from ..forecasting.demand_fit import DemandFit
from ..ordering.outlook import Outlook
from ..policies.policies import items_of
from .network import Network

# The depot's safety stock is tried at these numbers of standard deviations. The cost is flat near its minimum.
SAFETY_FACTORS = (-1.0, -0.5, 0.0, 0.5, 1.0, 1.5, 2.0, 3.0)
# The outlets' safety factors are kept within this range.
OUTLET_SAFETY_FACTORS = np.linspace(0, 5, 51)
# This keeps divisions by a mean or a variance finite.
TINY = 1e-9


class DepotLevels(NamedTuple):
    """Each depot's policy while its outlets are at their levels, and the shortfall that follows from it.

    Attributes:
        mean: E[X].
        variance: Var[X].
        safety_stock: The lowest value of y, less E[X].
        lot: The fixed batch, or else the distance from the reorder point to the order-up-to level.
        batches: Whether orders are multiples of the lot.
        shelf_life_cap: The highest value of y that the shelf life justifies.
        rate: λ.
        shortfall_mean: E[B].
        shortfall_variance: Var[B].
    """

    mean: Array
    variance: Array
    safety_stock: Array
    lot: Array
    batches: Array
    shelf_life_cap: Array
    rate: Array
    shortfall_mean: Array
    shortfall_variance: Array


class _Outlets(NamedTuple):
    """Each outlet's demand over its protection interval if it never waits, and its share p of its depot's demand."""

    mean: Array
    variance: Array
    share: Array
    dispersion: Array

    @classmethod
    def of(cls, outlets: Outlook, network: Network) -> "_Outlets":
        mean = demand_until(outlets.mean, outlets.cover)
        share = outlets.rate / np.maximum(network.total(outlets.rate), TINY)[network.sources]
        return cls(mean, outlets.variance(mean), share, outlets.dispersion_ahead)

    def added_variance(self, shortfall_mean: Array, shortfall_variance: Array) -> Array:
        """Return the variance of each outlet's part of its depot's shortfall."""
        return self.share**2 * shortfall_variance + self.share * (1 - self.share) * shortfall_mean * self.dispersion


def choose_levels(
    outlets: Outlook,
    depots: Catalogue,
    network: Network,
    variance_ratio: Array,
    supplier_cycle: Array,
    shortage_cost: float,
    settings: Settings,
) -> DepotLevels:
    """Return the depots' levels. Their lead times must run until a transfer can use the delivery.

    `supplier_cycle` is the time between deliveries that the terms of each depot's supplier call for, or zero.
    """
    review_period = network.review_period
    order_cycle = depots.review_periods(review_period)
    interval = depots.lead_time + order_cycle - review_period
    at_outlets = _Outlets.of(outlets, network)

    mean, variance = _request_moments(outlets, interval, variance_ratio, network)
    rate = mean / interval
    variance = variance + depots.lead_time_variance() * rate**2

    fit = DemandFit.from_moments(rate, variance / interval)
    time_at_outlets = network.transfer_time + review_period
    shelf_life = np.maximum(depots.shelf_life - time_at_outlets, review_period)
    items = items_of(replace(depots, shelf_life=shelf_life), fit, settings, 0.0)
    lot = _lot_sizes(depots, rate, order_cycle, items.shelf_life_cap - mean, items.batches)
    # The purchases lengthen that lot to the supplier's cycle, as far as the shelf life and the max stock allow.
    longest = np.minimum(depots.max_stock, items.shelf_life_cap) - mean
    lengthened = np.maximum(lot, rate * (supplier_cycle - order_cycle))
    usual_lot = np.maximum(np.minimum(lengthened, longest), depots.smallest_order)
    spread = usual_lot - 1 + rate * (order_cycle - review_period)

    outlet_costs = _OutletCosts(outlets, at_outlets, shortage_cost, settings)
    costs = []
    options = []
    for safety_factor in SAFETY_FACTORS:
        lowest = np.rint(mean + safety_factor * np.sqrt(variance))
        lowest = np.minimum(lowest, depots.max_stock - usual_lot + 1)
        lowest = np.maximum(lowest, least_position(depots))
        shortfall = _shortfall_moments(mean, variance, lowest, spread)
        on_hand = lowest + spread / 2 - mean + shortfall[0]
        at_sources = (moment[network.sources] for moment in shortfall)
        costs.append(depots.holding_cost * on_hand + network.total(outlet_costs.under(*at_sources)))
        options.append([lowest - mean, *shortfall])

    best = np.argmin(costs, axis=0)
    safety_stock, shortfall_mean, shortfall_variance = np.array(options)[best, :, np.arange(len(best))].T
    return DepotLevels(
        mean, variance, safety_stock, lot, items.batches, items.shelf_life_cap, rate, shortfall_mean, shortfall_variance
    )


def _request_moments(outlets: Outlook, interval: Array, variance_ratio: Array, network: Network) -> tuple[Array, Array]:
    """Return E[X] and Var[X]. An outlet's requests over the `interval` replace the demand after its own interval."""
    covered = demand_until(outlets.mean, outlets.cover)
    requested = demand_until(outlets.mean, outlets.cover + interval[network.sources]) - covered
    # An error in the forecast's level persists, so it also adds to what the outlet lacks in its own interval.
    persistent = 2 * outlets.near * requested * covered
    # Rounding to packs adds the variance of a uniform distribution.
    rounding = (outlets.catalogue.batch_step**2 - 1) / 12 * (requested > 0)
    mean = np.maximum(network.total(requested), TINY)
    variance = variance_ratio * network.total(outlets.variance(requested) + persistent) + network.total(rounding)
    return mean, np.maximum(variance, TINY * mean)


def with_delays(outlets: Outlook, levels: DepotLevels, network: Network) -> Outlook:
    """Return the outlets with their parts of the shortfall added to the demand that they must cover."""
    undelayed = _Outlets.of(outlets, network)
    shortfall_mean = levels.shortfall_mean[network.sources]
    added_variance = undelayed.added_variance(shortfall_mean, levels.shortfall_variance[network.sources])
    delay = shortfall_mean / levels.rate[network.sources] * (undelayed.share > 0)
    cover = outlets.cover + delay

    # The two terms of the variance are rescaled, so that the longer interval adds nothing but `added_variance`.
    mean = np.maximum(demand_until(outlets.mean, cover), TINY)
    scale = np.maximum(undelayed.mean, TINY) / mean
    dispersion = outlets.dispersion_ahead * scale + added_variance / mean * (mean > TINY)
    return outlets._replace(delay=delay, cover=cover, dispersion_ahead=dispersion, near=outlets.near * scale**2)


def least_position(depots: Catalogue) -> Array:
    """Return the lowest value of y that is allowed. A least stock is a lower limit on the reorder point, one below."""
    return np.where(depots.least_stock > 0, depots.least_stock + 1, 0)


def _lot_sizes(depots: Catalogue, rate: Array, order_cycle: Array, largest: Array, batches: Array) -> Array:
    """Return the economic order quantity, cut to `largest` and then made to fit the pack and the minimum order."""
    economic = np.sqrt(2 * depots.order_cost * rate / depots.holding_cost)
    # Ordering up to a level also replaces the undershoot of the reorder point, which is about half a cycle's demand.
    lot = np.where(batches, economic, economic - rate * order_cycle / 2)
    packs = np.minimum(np.rint(lot / depots.batch_step), np.floor(largest / depots.batch_step))
    return np.maximum(packs * depots.batch_step, depots.smallest_order)


def _shortfall_moments(mean: Array, variance: Array, lowest: Array, spread: Array) -> tuple[Array, Array]:
    """Return E[B] and Var[B], if y is equally likely to be each integer from `lowest` to `lowest + spread`.

    The sum over y is taken by the trapezoidal rule, and the integral of one loss function is the next.
    """
    low = _loss_functions(mean, variance, lowest)
    high = _loss_functions(mean, variance, lowest + spread)
    first = ((low[1] - high[1]) / 2 + (low[0] + high[0]) / 2) / (spread + 1)
    second = ((low[2] - high[2]) / 3 + (low[1] + high[1]) / 2) / (spread + 1)
    return np.maximum(first, 0), np.maximum(second - first**2, 0)


def _loss_functions(mean: Array, variance: Array, level: Array) -> list[Array]:
    """Return Lₙ = E[max(X − y, 0)ⁿ] for n = 1, 2 and 3, where X is gamma and y is `level`.

    With the scale θ, Lₙ₊₁ = (mean − y + nθ) · Lₙ + nθ · y · Lₙ₋₁, and L₀ = P(X > y).
    """
    from scipy.special import gammaincc

    scale = variance / mean
    tail = gammaincc(mean / scale, level / scale)
    losses = [tail, mean * gammaincc(mean / scale + 1, level / scale) - level * tail]
    for n in (1, 2):
        losses.append((mean - level + n * scale) * losses[n] + n * scale * level * losses[n - 1])
    return losses[1:]


class _OutletCosts:
    """The cost per period of the safety stock that each outlet needs, as a function of its depot's shortfall."""

    def __init__(self, outlets: Outlook, demand: _Outlets, shortage_cost: float, settings: Settings) -> None:
        from scipy.special import ndtr

        self.demand = demand
        self.holding_cost = outlets.catalogue.holding_cost
        self.safety_factor = _safety_factors(outlets, demand, shortage_cost, settings)
        self.stockout_probability = ndtr(-self.safety_factor)
        level = demand.mean + self.safety_factor * np.sqrt(demand.variance)
        self.highest_level = np.maximum(outlets.catalogue.max_stock, level)

    def under(self, shortfall_mean: Array, shortfall_variance: Array) -> Array:
        sd = np.sqrt(self.demand.variance + self.demand.added_variance(shortfall_mean, shortfall_variance))
        level = self.demand.mean + self.demand.share * shortfall_mean + self.safety_factor * sd
        # A unit that the outlet has no room for is charged as a shortage, at the cost that its safety factor implies.
        without_room = np.maximum(level - self.highest_level, 0)
        return self.holding_cost * (normal_density(self.safety_factor) * sd + without_room) / self.stockout_probability


def _safety_factors(outlets: Outlook, demand: _Outlets, shortage_cost: float, settings: Settings) -> Array:
    """Return the safety factor that each outlet's aim calls for, under normal demand and with no delay."""
    from scipy.special import ndtr

    catalogue = outlets.catalogue
    grid = OUTLET_SAFETY_FACTORS[::-1]  # `np.interp` needs increasing points, and the tail falls as z rises.
    if settings.aim == "fill_rate":
        allowed_shortage = (1 - catalogue.fill_rate) * outlets.rate * settings.review_period
        return np.interp(allowed_shortage / np.sqrt(demand.variance + TINY), normal_loss(grid), grid)

    if settings.cycle_service:
        stockout_probability = np.full(len(catalogue), 1 - settings.cycle_service)
    else:
        underage = shortage_cost / settings.review_period + (settings.backorder_cost or 0) / per_year(catalogue.period)
        stockout_probability = catalogue.holding_cost / (catalogue.holding_cost + underage)
    return np.interp(stockout_probability, ndtr(-grid), grid)
