"""Run one day's steps, and set out their results as the columns, the summary and the notes of the order list."""

import math

import numpy as np

from ...runtime.arrays import Array
from ...runtime.plurals import count_of
from ..buying.candidates import fixed_value
from ..buying.order_days import next_order_day
from ..buying.purchase import purchase
from ..core.settings import DAYS
from ..ordering.reasons import format_units
from ..policies.backtest import CONSTANT_LEAD_TIMES_NOTE
from ..policies.columns import (
    HIGH_MIN_RATIO,
    HIGH_MIN_REMARK,
    PAUSE_REMARK,
    Remarks,
    history_remarks,
    note_column,
    total_sold,
)
from ..policies.workers import Planner
from ..reading.order_inputs import OrderInputs
from ..reading.questions import Reading
from .backtest import backtest_orders
from .deciding import decide_day, needs_of
from .lines import write_lines
from .sales import find_target, forecast_sales
from .settling import settle

# A note is added if the allowed shortages had to be divided by more than this to meet the service targets.
NOTABLE_TIGHTENING = 1.05


class DailyOrders:
    """One day's orders. The constructor runs the steps, and keeps the result of each.

    `needs` and `bought` are None if there are no suppliers' terms, offers or cash limit, and `backtest` is None if none
    was asked for. `accounts` has, for each file, the units that were read, used and left out.
    """

    def __init__(self, inputs: OrderInputs, reading: Reading, planner: Planner) -> None:
        settings = reading.settings
        self.inputs = inputs
        self.settings = settings
        self.settled = settled = settle(inputs, settings)
        self.backtest = backtest_orders(settled, settings, planner) if settings.backtest else None

        self.target = find_target(settled, settings, planner)
        self.sales = forecast_sales(settled, self.target, settings, settled.is_empty)
        self.day = decide_day(settled, self.sales, self.target, settings, planner)
        self.needs = needs_of(self.day, settled, settled.market, self.target, settings) if settled.market else None
        self.bought = purchase(self.needs) if self.needs else None
        self.lines = write_lines(settled, self.day, self.needs, self.bought)

        reading.accounts["stock"].leave_out(self.day.expiring, "will expire unsold")
        self.accounts = reading.closed_accounts(
            inputs.catalogue.take(settled.rows),
            stock=self.day.position.on_hand,
            open_orders=inputs.holdings.listed[settled.rows],
            customer_orders=settled.promised.units,
        )

    def _for_all_rows(self, values: Array, others: Array | float | str = math.nan, rows: Array | None = None) -> Array:
        """Return a column for the whole input, with `values` in the settled rows, or in some `rows` of those."""
        column = np.array(np.broadcast_to(others, len(self.inputs.catalogue)), dtype=values.dtype)
        column[self.settled.rows if rows is None else self.settled.rows[rows]] = values
        return column

    def _text_column(self, role: str) -> Array:
        """Return a column of text for the whole input, which is blank if no file has it."""
        return self.inputs.texts.get(role, np.full(len(self.inputs.catalogue), "", dtype=object))

    def columns(self) -> dict[str, Array]:
        """Return the columns of the order list, with a row for every row of the input."""
        catalogue = self.inputs.catalogue
        as_read = self.inputs.holdings
        lines = self.lines
        decision = self.day.own_decision
        position = self.day.position.ignoring_customers_from(0)

        def if_planned(values: Array) -> Array:
            return self._for_all_rows(np.where(lines.status == "not-planned", math.nan, values + 0.0))

        reasons = self._for_all_rows(lines.reason, "")
        # `faults` says, by row, why an item cannot be planned.
        reasons[list(catalogue.faults)] = [f"No order is worked out: {fault}." for fault in catalogue.faults.values()]
        columns = catalogue.keys | {
            "order_quantity": if_planned(lines.quantity),
            "forecast": self._for_all_rows(decision.forecast.round(4)),
            "safety_stock": self._for_all_rows(decision.safety_stock.round(4) + 0.0),
            "runs_out": self._for_all_rows(lines.runs_out, ""),
            "reason": reasons,
            "status": self._for_all_rows(lines.status, "not-planned"),
            "on_hand": self._for_all_rows(position.on_hand, as_read.position.on_hand),
            "on_order": self._for_all_rows(position.due_before(np.inf) + 0.0, as_read.position.due_before(np.inf)),
            "backlog": self._for_all_rows(position.backlog, as_read.position.backlog),
            "order_value": if_planned(lines.value),
            "note": note_column(catalogue, self.settled.rows, self._remarks()),
        }

        if "supplier" in self.inputs.texts:
            columns["supplier"] = self.inputs.texts["supplier"].copy()
        if self.settings.warehouse:
            columns["transfer_quantity"] = if_planned(self.day.transfers)
        if self.bought and self.settled.market:
            offers, terms = self.settled.market
            suppliers = terms.names[offers.supplier[self.bought.basket.choice.offer]]
            if suppliers.any():
                columns["supplier"] = self._for_all_rows(
                    suppliers, columns.get("supplier", ""), self.settled.bought_rows
                )
        if self.settled.perishable:
            columns["expiring"] = as_read.expired + self._for_all_rows(self.day.expiring, 0)
        if "customer_orders" in self.accounts:
            columns["customer_orders"] = self._for_all_rows(self.settled.promised.totals(len(lines.status)))
        # These come last, so that the columns before them keep their places.
        return columns | {
            "description": self._text_column("description").copy(),
            "days_of_cover": self._for_all_rows(lines.deliveries.days_of_cover),
            "next_delivery": self._for_all_rows(lines.deliveries.next_delivery, ""),
            "expedite": self._for_all_rows(lines.deliveries.expedite),
        }

    def _remarks(self) -> Remarks:
        """Return the remarks on the settled rows."""
        forecaster = self.sales.forecaster
        rows = self.sales.rows
        decision = self.day.own_decision.take(rows)
        remarks = {}
        for text, applies in history_remarks(forecaster.life_cycles, forecaster.catalogue, decision.stocked).items():
            # Some remarks blame the history for an item's not being stocked. They hold only if no demand is forecast.
            remarks[text] = applies & (decision.forecast == 0) if "stocked" in text else applies
        if self.settled.own_forecast is not None:
            remarks[PAUSE_REMARK] = remarks[PAUSE_REMARK] & np.isnan(self.settled.own_forecast[rows]).all(axis=1)
        # A warehouse's own sales are no measure of what it needs.
        sold = np.where(self.day.outlook.is_warehouse[rows], np.inf, total_sold(forecaster.catalogue))
        remarks[HIGH_MIN_REMARK] = decision.forecast + decision.safety_stock > HIGH_MIN_RATIO * sold + 2
        remarks["the order is more than its total sales so far"] = (self.lines.quantity[rows] > sold) & (
            decision.promised == 0
        )
        remarks = {text: rows[applies] for text, applies in remarks.items()}

        depots = self.settled.network.depots
        unplanned_items = self.inputs.catalogue.items[list(self.inputs.catalogue.faults)]
        lacks_stores = np.isin(self.settled.catalogue.items[depots], unplanned_items)
        promised = self.settled.promised.totals(len(self.settled.rows))
        supply = self.settled.position.net + self.settled.position.due_before(np.inf) + self.lines.quantity
        remarks["its customers' orders are more than it will have"] = ~self.settled.in_use & (
            promised > np.maximum(supply, 0)
        )
        remarks["it has a store that is not planned, and orders nothing for that store"] = depots[lacks_stores]
        outlook = self.day.outlook
        is_too_small = outlook.catalogue.max_stock < outlook.rate * outlook.catalogue.lead_time
        too_small = "its max stock, which counts open orders, is less than its stores sell in one lead time"
        return remarks | {too_small: depots[is_too_small[depots]]}

    def purchase_order_details(self) -> dict[str, Array]:
        """Return the columns that a purchase order needs beyond those of the order list."""
        catalogue = self.inputs.catalogue
        code = self._text_column("supplier code")
        pack_size = catalogue.pack_size
        lead_time = catalogue.lead_time
        if self.bought and self.settled.market:
            rows = self.settled.bought_rows
            offers = self.settled.market.offers.rows(self.bought.basket.choice.offer)
            code = self._for_all_rows(offers.code, "", rows)
            pack_size = self._for_all_rows(offers.pack_size, rows=rows)
            lead_time = self._for_all_rows(offers.lead_time, rows=rows)
        return {
            "supplier_code": code,
            "pack": pack_size,
            "days": lead_time * DAYS[catalogue.period],
        }

    def terms_by_supplier(self) -> dict[str, dict[str, float]]:
        """Return each supplier's minimum order value and the freight that it charges today, if any has terms."""
        if not (self.bought and self.needs and self.needs.market.terms.couples_lines.any()):
            return {}
        terms = self.needs.market.terms
        suppliers = zip(terms.names, terms.minimum.tolist(), self.bought.basket.freight.tolist(), strict=True)
        return {name: {"minimum_order_value": minimum, "freight": freight} for name, minimum, freight in suppliers}

    def optional_summary(self) -> dict[str, float]:
        """Return the entries that the summary has only under certain options."""
        summary = {}
        adjustment = self.sales.tuning.adjustment
        if adjustment.low is not None and self.settings.aim == "fill_rate":
            summary["promised_fill_rate_low"] = adjustment.low
            summary["promised_fill_rate_high"] = adjustment.high
        if self.settings.warehouse:
            summary["units_transferred"] = float(self.day.transfers.sum())
        if self.bought:
            summary["freight"] = float(self.bought.basket.freight.sum())
            summary["proved_gap"] = round(self.bought.basket.gap, 6)
        if self.needs and self.bought and self.settings.cash is not None:
            units_put_off = np.maximum(self.needs.decision.quantity - self.bought.basket.quantity, 0)
            summary["value_put_off"] = float(units_put_off @ self.needs.price)
            summary["saving_per_unit_of_cash"] = float(f"{self.bought.basket.cash_multiplier:.3g}")
        return summary

    def _notes_on_overrides(self) -> list[str]:
        catalogue = self.inputs.catalogue
        quantity = self.inputs.overrides.quantity
        notes = [
            f"The override of {format_units(quantity[row])} for '{catalogue.items[row]}' is not ordered: {fault}."
            for row, fault in catalogue.faults.items()
            if quantity[row] > 0
        ]
        cash = self.settings.cash
        if self.needs and cash is not None and fixed_value(self.needs) > cash:
            notes.append(
                f"The overrides alone are worth {format_units(fixed_value(self.needs))}, which is more than the cash."
            )
        return notes

    def _notes_on_order_cycles(self) -> list[str]:
        if not self.needs:
            return []
        terms = self.needs.market.terms
        notes = []
        waiting = np.flatnonzero(self.needs.days_to_wait > 0)
        if len(waiting):
            day = next_order_day(self.needs, int(waiting[0]))
            others = (
                f" So does the cycle of {count_of(len(waiting) - 1, 'other supplier')}." if len(waiting) > 1 else ""
            )
            notes.append(f"An order cycle puts off any order until {day}.{others}")
        unknown = np.flatnonzero((terms.order_cycle > 0) & np.isnan(terms.last_order))
        if len(unknown):
            notes.append(
                f"No file dates the last order of {count_of(len(unknown), 'supplier')} with an order cycle, such as "
                f"{terms.name_of(int(unknown[0]))}, so today counts as an order day."
            )
        return notes

    def notes(self) -> list[str]:
        notes = []
        settings = self.settings
        adjustment = self.sales.tuning.adjustment
        if adjustment.tightening > NOTABLE_TIGHTENING:
            notes.append(
                f"In replays of the history, shortages were {adjustment.tightening:.1f} times what the forecast "
                f"expected, so the service target is set that much tighter. Expect {adjustment.low:.1%} to "
                f"{adjustment.high:.1%} overall."
            )
        if settings.catalogue_wide:
            cost = self.target.shortage_cost
            notes.append(f"The target is met as in the plan, by a shortage cost of {cost:.4g} a unit.")
        if self.backtest and self.inputs.forecast is not None:
            notes.append("The backtest uses lotwise's forecasts, as yours is for the future only.")
        if self.backtest and self.inputs.catalogue.lead_time_sd is not None:
            notes.append(CONSTANT_LEAD_TIMES_NOTE)
        notes += self._notes_on_overrides() + self._notes_on_order_cycles()
        if settings.warehouse:
            notes.append(
                f"{settings.warehouse} buys for its stores. Any history of its own is taken as sales to customers."
            )
        if settings.warehouse and settings.budget:
            notes.append("The budget is for the stores' stock if they never wait. The warehouse's stock comes on top.")
        if self.bought and self.bought.cash_is_scarce:
            notes.append(
                "The cash does not cover every need, so it was spent first on preventing stock-outs. "
                "The target may be missed."
            )
        return notes
