"""The types of the keyword options of `plan` and `order`, for type checkers. `Settings` validates their values."""

from collections.abc import Mapping, Sequence
from datetime import date
from os import PathLike
from typing import Any, TypedDict


class Options(TypedDict, total=False):
    """The options that `plan` and `order` share. The docstring of `plan` explains each."""

    settings: str | PathLike[str] | None
    save_settings: str | PathLike[str] | None
    receipts: Any
    fill_rate: float | None
    cycle_service: float | None
    overall_fill_rate: float | None
    stockout_cost: float | None
    backorder_cost: float | None
    budget: float | None
    policy: str | None
    review_period: int | None
    lost_sales: bool
    backtest: int | None
    price: float | None
    lead_time: float | str | None
    order_cost: float | None
    holding_rate: float | None
    holding_cost: float | None
    min_order: float | None
    pack_size: float | None
    shelf_life: float | str | None
    today: date | str | None
    sheet: str | None
    columns: Mapping[str, str | Sequence[str]] | None
    only: Mapping[str, Any] | None
    without: Mapping[str, Any] | None
    ignore: str | Sequence[str] | None
    exclude: Sequence[str] | None
    period: str | None
    lead_time_unit: str | None
    decimal: str | None
    date_order: str | None
    encoding: str | None
    threads: int | None
    scheduler: str | None


class PlanOptions(Options, total=False):
    """The options of `plan`. A field of type `Any` is a table: a path, or a pandas or Polars frame."""

    items: Any
    in_stock: Any
    drivers: Mapping[str, Any] | None


class OrderOptions(Options, total=False):
    """The options of `order`. A field of type `Any` is a table: a path, or a pandas or Polars frame."""

    drivers: Mapping[str, Any] | None
    suppliers: Any
    offers: Any
    customer_orders: Any
    overrides: Any
    purchase_orders: str | PathLike[str] | None
    cash: float | None
    warehouse: str | None
    transfer_time: float | str | None
