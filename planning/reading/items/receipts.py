"""Learn the mean and the spread of lead times from past deliveries.

The deliveries of one supplier form a *pool*, and so do those of an item that has no supplier. Within a pool, a line's
lead time is μ + a + e, where the item's own effect a has the variance τ², and the noise e has the variance σ². These
are estimated by a one-way analysis of variance. An item with n lines whose mean is x then has

    mean = μ + w · (x − μ),    variance = σ² + (1 − w) · τ²,    where w = n τ² / (n τ² + σ²).

So an item takes its supplier's mean, except as far as its own lines show that it differs.
"""

from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np

from ....runtime.arrays import Array
from ....runtime.plurals import count_of
from ...core.catalogue import Catalogue
from ...core.settings import DAYS
from .. import kinds
from ..opening import open_tables
from ..questions import Reading
from ..sources.source import Source
from ..tables.keys import Keys
from ..tables.row_dates import read_day_numbers
from ..tables.table import SourceTable
from .attributes import Attributes
from .market import MarketBuilder
from .offers import suppliers_and_codes
from .suppliers import Suppliers

# A pool with fewer deliveries than this says too little, and its items keep their stated lead times.
MIN_DELIVERIES = 3
# A lead time is taken for a mistyped date if it exceeds this multiple of its pool's median by this many days.
OUTLIER_RATIO = 3
OUTLIER_DAYS = 120


class Receipts(NamedTuple):
    """Past order lines: the item and the supplier of each, or "", and the day numbers of its order and its receipt."""

    items: Array
    suppliers: Array
    ordered: Array
    received: Array


class LeadTimes(NamedTuple):
    """Some lead times as they were `stated`, and their `mean` and `sd` over so many `deliveries`, in days or NaN."""

    stated: Array
    mean: Array
    sd: Array
    deliveries: Array

    def take(self, rows: Array) -> "LeadTimes":
        return LeadTimes(*(column[rows] for column in self))


def _read_receipts(sources: tuple[Source, ...], today: date, reading: Reading) -> Receipts:
    """Return the lines that have an order date. One that has not been received has NaN as its receipt's day."""
    blocks = [Receipts(np.zeros(0, dtype=object), np.zeros(0, dtype=object), np.zeros(0), np.zeros(0))]
    for table in open_tables(sources, kinds.RECEIPTS, reading):
        with reading.in_file(table.source):
            blocks.append(_read_table(table, today))
    return Receipts(*map(np.concatenate, zip(*blocks, strict=True)))


def _read_table(table: SourceTable, today: date) -> Receipts:
    table.require("order date", "receipt date")
    ordered = read_day_numbers(table, "order date")
    received = read_day_numbers(table, "receipt date")
    days = received - ordered

    faults = {
        "no order date or no receipt date": np.isnan(days),
        "a receipt before its order": days < 0,
        "a receipt after today": (received > today.toordinal()) & (days >= 0),
    }
    for fault, applies in faults.items():
        if applies.any():
            subject = count_of(np.count_nonzero(applies), "row has", "rows have")
            first = table.line_numbers[applies.argmax()]
            table.notes.append(f"{table.name}: {subject} {fault}, such as row {first}, and so no lead time.")
            received[applies] = np.nan

    kept = ~np.isnan(ordered)
    return Receipts(table.role_texts("item")[kept], table.role_texts("supplier")[kept], ordered[kept], received[kept])


def _with_suppliers(receipts: Receipts, items: Array, suppliers: Array) -> Receipts:
    """Give each line that names no supplier its item's, if the pairs of `items` and `suppliers` have just one."""
    only_supplier: dict[str, str] = {}
    for item, supplier in zip(items, suppliers, strict=True):
        only_supplier[item] = supplier if only_supplier.get(item, supplier) == supplier else ""
    rows = Keys(receipts.items).rows_in(Keys(np.array(list(only_supplier), dtype=object)))
    of_items = np.array([*only_supplier.values(), ""], dtype=object)[rows]
    return receipts._replace(suppliers=np.where(receipts.suppliers == "", of_items, receipts.suppliers))


def use_receipts(
    sources: tuple[Source, ...],
    today: date,
    keys: Keys,
    attributes: Attributes,
    suppliers: Suppliers,
    market: MarketBuilder | None,
) -> LeadTimes:
    """Replace the stated lead times by those of the receipts. Return one for each price break or each item."""
    reading = attributes.reading
    items = keys.items
    names = suppliers.named(suppliers_and_codes(attributes)[0])
    receipts = _read_receipts(sources, today, reading)
    # A line that names no supplier is from the one in its item's own row, or else from its only offer.
    receipts = _with_suppliers(receipts._replace(suppliers=suppliers.named(receipts.suppliers)), items, names)
    if market is None:
        stated = attributes.numbers("lead time", attributes.default_lead_time(attributes.numbers("lead time")))
        learnt = _learn_lead_times(receipts, items, names, stated, reading.notes)
        attributes.replacements["lead time"] = learnt.mean
        return learnt

    items = items[market.item]
    names = market.terms.names[market.supplier]
    receipts = _with_suppliers(receipts, items, names)
    learnt = _learn_lead_times(receipts, items, names, market.values["lead time"], reading.notes)
    if replaced := sorted(set(names[~np.isnan(learnt.mean)]) - {""}):
        subject = count_of(len(replaced), "supplier")
        reading.notes.append(
            f"The offers of {subject}, such as {replaced[0]}, take their lead times from the receipts."
        )
    market.replace_lead_times(learnt.mean)
    market.terms = market.terms.with_orders(
        Keys(receipts.suppliers).rows_in(Keys(market.terms.names)), receipts.ordered
    )
    return learnt


def _learn_lead_times(receipts: Receipts, items: Array, suppliers: Array, stated: Array, notes: list[str]) -> LeadTimes:
    """Return the lead time of each pair of an item and a supplier, which may be ""."""
    receipts = Receipts(*(column[~np.isnan(receipts.received)] for column in receipts))
    pool, line_pool = _pools(receipts, items, suppliers)
    if unmatched_count := np.count_nonzero(line_pool < 0):
        first = (line_pool < 0).argmax()
        subject = count_of(unmatched_count, "receipt is", "receipts are")
        example = " from ".join(filter(None, (receipts.items[first], receipts.suppliers[first])))
        notes.append(f"{subject} for no known item and supplier, such as '{example}', and so left out.")
    kept = (line_pool >= 0) & ~_is_outlier(receipts.received - receipts.ordered, line_pool, notes)
    receipts = Receipts(*(column[kept] for column in receipts))
    line_pool = line_pool[kept]
    if not len(line_pool):
        return LeadTimes(stated, stated * np.nan, stated * np.nan, np.zeros(len(items)))

    days = receipts.received - receipts.ordered
    line_keys = Keys(receipts.items, line_pool.astype(str).astype(object))
    line_group, last_lines = line_keys.group()
    group = Keys(items, pool.astype(str).astype(object)).rows_in(line_keys.take(last_lines))
    pooled_mean, between, within = _variance_components(days, line_group, line_pool[last_lines], len(items))

    # The last entry is for an item that has no lines of its own.
    counts = np.append(np.bincount(line_group), 0)[group]
    own_mean = np.append(np.bincount(line_group, days) / np.bincount(line_group), 0)[group]
    evidence = counts * between[pool]
    weight = evidence / np.maximum(evidence + within[pool], 1e-12)
    mean = pooled_mean[pool] + weight * (own_mean - pooled_mean[pool])
    sd = np.sqrt(within[pool] + (1 - weight) * between[pool])

    distinct = np.unique(np.column_stack([line_pool, receipts.ordered, receipts.received]), axis=0)
    deliveries = np.bincount(distinct[:, 0].astype(int), minlength=len(items))[pool]
    is_learnt = deliveries >= MIN_DELIVERIES
    if few_count := np.count_nonzero(~is_learnt & (deliveries > 0)):
        subject = count_of(few_count, "lead time stays", "lead times stay")
        notes.append(f"{subject} as stated, for having fewer than {MIN_DELIVERIES} deliveries among the receipts.")
    return LeadTimes(stated, np.where(is_learnt, mean, np.nan), np.where(is_learnt, sd, np.nan), deliveries)


def _is_outlier(days: Array, pools: Array, notes: list[str]) -> Array:
    order = np.lexsort((days, pools))
    first = np.searchsorted(pools[order], pools)
    last = np.searchsorted(pools[order], pools, side="right") - 1
    medians = days[order][(first + last) // 2]
    is_outlier = (days > OUTLIER_RATIO * medians + OUTLIER_DAYS) & (pools >= 0)
    if is_outlier.any():
        subject = count_of(np.count_nonzero(is_outlier), "receipt is", "receipts are")
        notes.append(f"{subject} left out as mistyped, for a lead time such as {days[is_outlier][0]:,.0f} days.")
    return is_outlier


def _pools(receipts: Receipts, items: Array, suppliers: Array) -> tuple[Array, Array]:
    """Return the pool of each pair and of each line, or -1. A pool has the number of its first pair."""

    suppliers = np.array([name.casefold() for name in suppliers], dtype=object)

    def first_pairs(own_items: Array, own_suppliers: Array) -> Array:
        by_supplier = np.where(own_suppliers == "", -1, Keys(own_suppliers).rows_in(Keys(suppliers)))
        by_item = np.where(own_items == "", -1, Keys(own_items).rows_in(Keys(np.where(suppliers == "", items, ""))))
        return np.where(by_supplier >= 0, by_supplier, by_item)

    return np.maximum(first_pairs(items, suppliers), 0), first_pairs(receipts.items, receipts.suppliers)


def _variance_components(days: Array, line_group: Array, group_pool: Array, pool_count: int) -> tuple[Array, ...]:
    """Return μ, τ² and σ² for each pool. A *group* is the lines of one item in one pool."""

    def by_pool(values: Array) -> Array:
        return np.bincount(group_pool, values, pool_count)

    sizes = np.bincount(line_group)
    means = np.bincount(line_group, days) / sizes
    lines = by_pool(sizes)
    groups = by_pool(np.ones(len(sizes)))
    mean = by_pool(sizes * means) / np.maximum(lines, 1)
    squares_within = by_pool(np.bincount(line_group, (days - means[line_group]) ** 2))
    squares_between = by_pool(sizes * (means - mean[group_pool]) ** 2)

    within = squares_within / np.maximum(lines - groups, 1)
    effective_size = lines - by_pool(sizes**2) / np.maximum(lines, 1)
    between = (squares_between - (groups - 1) * within) / np.maximum(effective_size, 1e-12)
    # With too few repeated items to tell the two apart, or with no sign of a difference, all the variance is noise.
    is_separable = (lines - groups >= MIN_DELIVERIES) & (groups > 1) & (between > 0)
    total = (squares_within + squares_between) / np.maximum(lines - 1, 1)
    return mean, np.where(is_separable, between, 0), np.where(is_separable, within, total)


def with_learnt_lead_times(catalogue: Catalogue, learnt: LeadTimes, is_store: Array, notes: list[str]) -> Catalogue:
    """Return the catalogue with the spread of its lead times, whose means it has already, and with remarks on them."""
    is_learnt = ~np.isnan(learnt.mean) & ~is_store
    for row in np.flatnonzero(is_learnt).tolist():
        instead = "" if np.isnan(learnt.stated[row]) else f", in place of {learnt.stated[row]:.3g}"
        catalogue.add_remark(
            row,
            f"its lead time is learnt from {learnt.deliveries[row]:,.0f} deliveries: {learnt.mean[row]:.3g} days"
            f"{instead}, with a standard deviation of {learnt.sd[row]:.3g}",
        )
    subject = count_of(np.count_nonzero(is_learnt), "item")
    notes.append(f"The receipts give the lead time of {subject}, in place of any that is stated; see each item's note.")
    return replace(catalogue, lead_time_sd=np.where(is_learnt, learnt.sd, 0) / DAYS[catalogue.period])
