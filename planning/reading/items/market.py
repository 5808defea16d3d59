"""Build the `Market` from the offers and the suppliers' terms, and choose each item's usual offer.

A blank in a price break takes the same supplier's value for that item, then the item's own, then the default. A price
is taken only from a break for a smaller quantity, since that of a larger one would be a discount that was not earned.

The price, lead time, minimum order and pack size of an item's usual offer become its own in the catalogue.
"""

import math
from dataclasses import replace

import numpy as np

from ....errors import InputError
from ....runtime.arrays import Array, consecutive_runs, starts_group
from ....runtime.plurals import count_of
from ...core.catalogue import Catalogue
from ...core.market import Market, Offers
from ...core.settings import DAYS, flag
from ..tables.keys import Keys, as_displayed
from .attributes import Attributes
from .offers import OFFER_ROLES, OfferRows, offer_values, suppliers_and_codes
from .suppliers import Suppliers, cycles_in_reviews
from .usual_offers import Breaks, usual_breaks

MAX_PRICE_BREAKS = 20


class MarketBuilder:
    """A list of all price breaks, from which `build` makes the market once the catalogue exists.

    It is created before the items' attributes are read, because an item may have a price or a lead time only in its
    offers. The constructor therefore puts each item's lowest offered values in `attributes.replacements`.

    Its arrays have an entry for each price break. An item that is in no table of offers has one, with its own values.
    A *price list* is the run of breaks for one item and supplier, and `starts_list` marks the first break of each.
    After `build`, `usual` has each item's usual break.
    """

    def __init__(self, offer_tables: list[OfferRows], suppliers: Suppliers, keys: Keys, attributes: Attributes) -> None:
        self.attributes = attributes
        self.reading = attributes.reading
        self.suppliers = suppliers

        item, supplier_names, from_quantity, code, *values = self._collect_breaks(offer_tables, keys)
        supplier_names = suppliers.named(supplier_names)

        # Suppliers are numbered without regard to the case of their names.
        folded_names = np.array([as_displayed(name).casefold() for name in supplier_names], dtype=object)
        supplier, last_rows = Keys(folded_names).group()
        self.terms, supplier_lead_times = suppliers.terms_of(supplier_names[last_rows], self.reading)

        # Sort the breaks by item, supplier's name and quantity, so that the order of a file's rows cannot decide a tie.
        name_ranks = self.terms.names.argsort().argsort()
        order = np.lexsort((from_quantity, name_ranks[supplier], item))
        self.item = item[order]
        self.supplier = supplier[order]
        self.from_quantity = from_quantity[order]
        self.starts_list = starts_group(self.item, self.supplier)
        self.code = code[order][self._nearest_given(code[order] != "", upwards=True)]
        self.values = {role: column[order] for role, column in zip(OFFER_ROLES, values, strict=True)}
        self._fill_values(supplier_lead_times)
        self.usual = np.zeros(0, dtype=int)
        self._replace_attributes()

    def replace_lead_times(self, lead_times: Array) -> None:
        """Give the breaks these lead times, except where they are NaN."""
        self.values["lead time"] = _fill_blanks(lead_times, self.values["lead time"])
        self._replace_attributes()

    def _replace_attributes(self) -> None:
        attributes = self.attributes
        for role, offered in self.values.items():
            if not np.isnan(offered).all():
                lowest = np.full(attributes.count, math.nan)
                np.fmin.at(lowest, self.item, offered)
                attributes.replacements[role] = lowest

    def _collect_breaks(self, offer_tables: list[OfferRows], keys: Keys) -> list[Array]:
        """Return the item, supplier, from quantity, supplier's code and `OFFER_ROLES` of all price breaks, as columns.

        The first table that has an item gives all of its offers.
        """
        item_suppliers, item_codes = suppliers_and_codes(self.attributes)
        lacks_offers = np.ones(self.attributes.count, dtype=bool)

        blocks = []
        for table in offer_tables:
            items, rows = self._match_offers(table, keys, lacks_offers)
            suppliers = np.where(table.supplier[rows] == "", item_suppliers[items], table.supplier[rows])
            values = [table.values[role][rows] for role in OFFER_ROLES]
            blocks.append((items, suppliers, table.from_quantity[rows], table.supplier_code[rows], *values))
            lacks_offers[items] = False

        items = np.flatnonzero(lacks_offers)
        blanks = np.full((len(OFFER_ROLES), len(items)), math.nan)
        blocks.append((items, item_suppliers[items], np.zeros(len(items)), item_codes[items], *blanks))
        return [np.concatenate(column) for column in zip(*blocks, strict=True)]

    def _nearest_given(self, is_given: Array, upwards: bool) -> Array:
        """Return the nearest break of the same price list that `is_given`, or else the break itself.

        Breaks for smaller quantities come first. Those for larger ones count only if `upwards` is true.
        """
        breaks = np.arange(len(is_given))
        price_list = np.cumsum(self.starts_list)
        below = np.maximum.accumulate(np.where(is_given, breaks, 0))
        above = np.minimum.accumulate(np.where(is_given, breaks, breaks[-1])[::-1])[::-1]
        has_below = is_given[below] & (price_list[below] == price_list)
        has_above = is_given[above] & (price_list[above] == price_list) & upwards
        return np.select([has_below, has_above], [below, above], breaks)

    def _fill_values(self, supplier_lead_times: Array) -> None:
        """Fill the blanks in `values`. One that has nothing to take stays blank."""
        for role, values in self.values.items():
            self.values[role] = values[self._nearest_given(~np.isnan(values), upwards=role != "price")]

        # If the item's own row names another supplier, its lead time says less than this supplier's general one.
        item_suppliers, _ = suppliers_and_codes(self.attributes)
        own_suppliers = Keys(self.suppliers.named(item_suppliers)).rows_in(Keys(self.terms.names))[self.item]
        is_rival = (own_suppliers != self.supplier) & (item_suppliers != "")[self.item]
        general = np.where(is_rival, supplier_lead_times[self.supplier], math.nan)
        self.values["lead time"] = _fill_blanks(self.values["lead time"], general)

        for role, item_values in offer_values(self.attributes).items():
            self.values[role] = _fill_blanks(self.values[role], item_values[self.item])
        self.values["lead time"] = _fill_blanks(self.values["lead time"], supplier_lead_times[self.supplier])

        settings = self.reading.settings
        defaults = {
            "price": settings.price,
            "lead time": self.attributes.default_lead_time(self.values["lead time"]),
            "min order quantity": settings.min_order,
            "pack size": settings.pack_size,
        }
        for role, default in defaults.items():
            if default is not None:
                self.values[role] = _fill_blanks(self.values[role], default)

    def _match_offers(self, table: OfferRows, keys: Keys, eligible: Array) -> tuple[Array, Array]:
        """Return all pairs of an `eligible` item and one of its rows in a table of offers, as two arrays."""
        row_groups, last_rows = table.keys.group()
        item_groups = keys.rows_in(table.keys.take(last_rows))
        unknown_groups = np.setdiff1d(np.arange(len(last_rows)), item_groups)
        if len(unknown_groups):
            example = table.keys.items[last_rows[unknown_groups[0]]]
            subject = count_of(len(unknown_groups), "unknown item")
            self.reading.notes.append(
                f"{table.table_name}: the offers for {subject}, such as '{example}', are left out."
            )

        # With the rows sorted by group, each item takes one contiguous range of them.
        sorted_rows = np.argsort(row_groups, kind="stable")
        group_sizes = np.bincount(row_groups)
        group_starts = np.cumsum(group_sizes) - group_sizes
        items = np.flatnonzero((item_groups >= 0) & eligible)
        sizes = group_sizes[item_groups[items]]
        return np.repeat(items, sizes), sorted_rows[consecutive_runs(group_starts[item_groups[items]], sizes)]

    def build(self, catalogue: Catalogue) -> tuple[Market, Catalogue]:
        """Return the market, and the catalogue with the values of each item's usual offer."""
        days_per_period = DAYS[catalogue.period]
        item = self.item
        supplier = self.supplier
        from_quantity = self.from_quantity
        price = self.values["price"]
        lead_time = self.values["lead time"] / days_per_period
        pack_size = self.values["pack size"]
        stated_minimum = np.ceil(self.values["min order quantity"])
        self._check_breaks(catalogue)

        # A break starts a new offer if it differs from the one before in more than its price.
        conditions = np.nan_to_num([lead_time, pack_size, stated_minimum])
        starts_offer = self.starts_list | starts_group(*conditions)
        first_breaks = np.flatnonzero(starts_offer)
        offer = np.cumsum(starts_offer) - 1
        tier = np.arange(len(item)) - first_breaks[offer]
        limits = np.append(np.where(self.starts_list, math.inf, from_quantity)[first_breaks[1:]], math.inf)

        shape = (len(first_breaks), tier.max() + 1)
        break_table = np.full(shape, math.inf)
        price_table = np.full(shape, math.nan)
        break_table[offer, tier] = from_quantity
        price_table[offer, tier] = price

        # A break's minimum is at least the quantity from which its price applies.
        min_order = np.maximum(stated_minimum, np.ceil(from_quantity))
        holding_cost = self._holding_costs(catalogue, item, price)

        breaks = Breaks(item, supplier, price, holding_cost, lead_time, min_order, pack_size, limits[offer])
        cash = math.inf if self.reading.settings.cash is None else self.reading.settings.cash
        cheapest = usual_breaks(breaks, catalogue, self.terms, self.attributes.is_store, cash)
        self.usual = cheapest

        shortest_cycles, review_periods = cycles_in_reviews(self.terms, catalogue.period, self.reading)
        offers = Offers(
            item=item[first_breaks],
            supplier=supplier[first_breaks],
            breaks=break_table,
            prices=price_table,
            lead_time=lead_time[first_breaks],
            min_order=min_order[first_breaks],
            limit=limits,
            pack_size=pack_size[first_breaks],
            code=self.code[first_breaks],
            usual=np.isin(np.arange(len(first_breaks)), offer[cheapest]),
        )
        catalogue = replace(
            catalogue,
            price=price[cheapest],
            holding_cost=holding_cost[cheapest],
            lead_time=lead_time[cheapest],
            min_order=min_order[cheapest],
            pack_size=pack_size[cheapest],
            order_cycle=review_periods[supplier[cheapest]],
        )
        return Market(offers, self.terms._replace(order_cycle=shortest_cycles)), catalogue

    def _holding_costs(self, catalogue: Catalogue, item: Array, price: Array) -> Array:
        """Return the holding cost at each break. It is proportional to the price if it comes from a holding rate."""
        has_rate = self.reading.settings.holding_rate or self.attributes.has("holding rate")
        if has_rate and not self.attributes.has("holding cost"):
            return catalogue.holding_cost[item] * np.nan_to_num(price / catalogue.price[item], nan=1)
        return catalogue.holding_cost[item]

    def _check_breaks(self, catalogue: Catalogue) -> None:
        """Refuse too many breaks, and note any prices that rise with the quantity.

        An item cannot be planned if one supplier offers it at two prices from the same quantity, or if only some of its
        breaks have a price or a lead time.
        """
        item = self.item
        from_quantity = self.from_quantity
        price = self.values["price"]
        list_lengths = np.bincount(np.cumsum(self.starts_list) - 1)
        if list_lengths.max() > MAX_PRICE_BREAKS:
            name = catalogue.items[item[self.starts_list][list_lengths.argmax()]]
            raise InputError(f"'{name}' has more than the limit of {MAX_PRICE_BREAKS} price breaks")

        for role, own_values in (("price", catalogue.price), ("lead time", catalogue.lead_time)):
            # A store's offers do not count, since its warehouse buys for it.
            lacks_value = np.isnan(self.values[role]) & ~np.isnan(own_values[item]) & ~self.attributes.is_store[item]
            for row in np.flatnonzero(lacks_value).tolist():
                name = self.terms.names[self.supplier[row]]
                fault = (
                    f"an offer from '{name}' has no {role}; give it, or a default with {flag(role.replace(' ', '_'))}"
                )
                catalogue.faults.setdefault(int(item[row]), fault)

        later = np.flatnonzero(~self.starts_list)
        previous = later - 1
        conflicts = (from_quantity[later] == from_quantity[previous]) & (abs(price[later] - price[previous]) > 0)
        for row in later[conflicts].tolist():
            low, high = sorted(price[row - 1 : row + 1])
            fault = f"one supplier offers it at {low:g} and {high:g} from the same quantity; keep one"
            catalogue.faults.setdefault(int(item[row]), fault)

        rising = later[(price[later] > price[previous]) & (from_quantity[later] > from_quantity[previous])]
        if len(rising):
            example = catalogue.items[item[rising[0]]]
            subject = count_of(len(rising), "price rises", "prices rise")
            self.reading.notes.append(f"{subject} with the quantity, as for '{example}'; prices are taken as written.")


def _fill_blanks(values: Array, defaults: Array | float) -> Array:
    return np.where(np.isnan(values), defaults, values)
