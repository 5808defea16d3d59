"""Work out the costs, lead times and limits in a `Catalogue`, from the items' attributes and the options' defaults.

The lack of a required value gives its item a *fault*, which is a reason why that item cannot be planned.
"""

import math

import numpy as np

from ....runtime.arrays import Array
from ....runtime.plurals import count_of
from ...core.settings import AIMS, DAYS, flag, per_year
from .attributes import Attributes, as_fractions
from .durations import days_per_unit


def catalogue_fields(attributes: Attributes, ordering: bool) -> dict[str, Array]:
    """Return the fields of a `Catalogue` that do not come from the history, with the period as unit of time.

    With `ordering`, a smallest order above the max stock is no fault, since the order list reports it as urgent.
    """
    settings = attributes.settings
    price = attributes.numbers("price", settings.price, zero_is_blank=True)
    if settings.budget or settings.cash is not None:
        attributes.add_fault(np.isnan(price), f"no price, which {'--budget' if settings.budget else '--cash'} needs")

    min_order = np.ceil(attributes.numbers("min order quantity", settings.min_order))
    pack_size = attributes.numbers("pack size", settings.pack_size, zero_is_blank=True)
    max_stock = np.floor(attributes.numbers("max stock", math.inf, zero_is_blank=True))
    smallest_order = np.maximum(np.ceil(min_order / pack_size), 1) * pack_size
    attributes.add_fault((smallest_order > max_stock) & (not ordering), "its smallest order is above its max stock")

    least_stock = np.ceil(attributes.numbers("least stock", 0))
    smallest_lot = np.where(attributes.is_store, 1, np.fmax(min_order, pack_size))
    leaves_no_room = (least_stock > 0) & (least_stock + smallest_lot > max_stock)
    attributes.add_fault(leaves_no_room, "its least stock leaves no room under its max stock")

    lead_time = _required(
        attributes, "lead time", "lead_time", attributes.default_lead_time(attributes.numbers("lead time"))
    )
    shelf_life = attributes.numbers(
        "shelf life", attributes.option_in_days("shelf_life") or math.inf, zero_is_blank=True
    )
    return {
        "price": price,
        "lead_time": lead_time / DAYS[attributes.period],
        "order_cost": _required(attributes, "order cost", "order_cost", settings.order_cost),
        "holding_cost": _yearly_holding_costs(attributes, price) / per_year(attributes.period),
        "min_order": min_order,
        "pack_size": pack_size,
        "max_stock": max_stock,
        "fill_rate": _fill_rates(attributes),
        "least_stock": least_stock,
        "shelf_life": shelf_life / DAYS[attributes.period],
        "current_min": attributes.optional_counts("min"),
        "current_max": attributes.optional_counts("max"),
    }


def _required(attributes: Attributes, role: str, option: str, default: float | None) -> Array:
    """Return the values of a role that every item needs to be bought. The setting `option` gives its `default`."""
    if not attributes.has(role) and default is None:
        question = f"has no {role} column; give {flag(option)}, or name it with --column '{role}=HEADER'"
        attributes.reading.ask(question, flag(option), "NUMBER")
        if role == "lead time":  # The answer will need a unit, so ask for that in the same message.
            days_per_unit(attributes.settings.lead_time_unit, role, attributes.period, attributes.reading)
    values = attributes.numbers(role, default)
    attributes.add_fault(
        np.isnan(values) & ~attributes.is_store, f"no {role}; give it, or a default with {flag(option)}"
    )
    return values


def _yearly_holding_costs(attributes: Attributes, price: Array) -> Array:
    """Return each item's own holding cost, or else its price times a holding rate, or else --holding-cost."""
    settings = attributes.settings
    if not (attributes.has("holding cost", "holding rate") or settings.holding_rate or settings.holding_cost):
        question = "has no holding cost column; give --holding-rate, a share of the price per year"
        attributes.reading.ask(question, "--holding-rate", "SHARE")
    if not (attributes.has("holding cost", "price") or settings.price or settings.holding_cost):
        question = "has no price column; give --price, or name it with --column price=HEADER"
        attributes.reading.ask(question, "--price", "MONEY")

    costs = attributes.numbers("holding cost", zero_is_blank=True)
    holding_rates = attributes.numbers("holding rate", settings.holding_rate, zero_is_blank=True)
    costs = np.where(np.isnan(costs), price * holding_rates, costs)
    costs = np.where(np.isnan(costs), settings.holding_cost or math.nan, costs)

    lacks_cost = np.isnan(costs)
    lacks_price = np.isnan(price)
    attributes.add_fault(lacks_cost & lacks_price, "no price, so no holding cost; give it, or a default with --price")
    attributes.add_fault(lacks_cost, "no holding cost; give it, or a default with --holding-rate")
    if count := np.count_nonzero(lacks_price & ~lacks_cost):
        subject = count_of(count, "item has", "items have")
        attributes.reading.notes.append(f"{subject} no price, so the stock value is left blank.")
    return costs


def _fill_rates(attributes: Attributes) -> Array:
    """Return each item's target fill rate, or zeros if the plan has another aim, such as a cost or a budget."""
    settings = attributes.settings
    has_column = attributes.has("fill rate")
    if settings.aim != "fill_rate":
        if has_column:
            attributes.reading.notes.append(f"The fill rate column is not used, as the target is {flag(settings.aim)}.")
        return np.zeros(attributes.count)
    if settings.fill_rate is None and not has_column:
        question = f"has no fill rate column, so the plan needs a target: one of {', '.join(map(flag, AIMS))}"
        attributes.reading.ask(question, "--fill-rate", "SHARE")

    given = attributes.numbers("fill rate", zero_is_blank=True)
    fill_rates = np.where(np.isnan(given), settings.fill_rate or math.nan, as_fractions(given))
    attributes.add_fault(np.isnan(fill_rates), "no fill rate; give it, or a default with --fill-rate")
    attributes.add_fault(fill_rates >= 1, "a fill rate of 100% or more cannot be reached")
    return fill_rates
