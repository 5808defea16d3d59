"""The options of a plan."""

from collections.abc import Mapping
from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, ValidationError, model_validator

from ...errors import InputError
from ...models.core.fields import Amount, Count, Positive, Record
from ...models.core.messages import explain

DAYS = {"day": 1.0, "week": 7.0, "month": 365.25 / 12, "quarter": 365.25 / 4, "year": 365.25}
AIMS = ("fill_rate", "cycle_service", "stockout_cost", "backorder_cost", "overall_fill_rate", "budget")

Unit = Literal["day", "week", "month", "quarter", "year"]
Share = Annotated[Positive, Field(lt=1)]
Texts = Annotated[
    tuple[str, ...],
    BeforeValidator(lambda given: tuple(map(str, given if isinstance(given, list | tuple | set) else [given]))),
]


def _as_date(given: Any) -> Any:
    try:
        return date.fromisoformat(str(given)[:10])
    except ValueError:
        raise ValueError(f"'{given}' is not a date of the form 2025-03-31") from None


class Settings(Record):
    """See `lotwise.plan`."""

    sheet: str | None = None
    columns: dict[str, str] = Field(default_factory=dict)
    only: dict[str, Texts] = Field(default_factory=dict)
    without: dict[str, Texts] = Field(default_factory=dict)
    exclude: Texts = ()
    period: Unit | None = None
    lead_time_unit: Literal[Unit, "period"] | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    encoding: str | None = None
    today: Annotated[date | None, BeforeValidator(_as_date)] = None

    price: Positive | None = None
    lead_time: Amount | None = None
    order_cost: Amount | None = None
    holding_cost: Positive | None = None
    holding_rate: Positive | None = None
    min_order: Amount = 0
    pack_size: Positive = 1
    shelf_life: Positive | str | None = None

    policy: Literal["min-max", "fixed-batch"] = "min-max"
    review_period: Count = 1
    fill_rate: Share | None = None
    cycle_service: Share | None = None
    stockout_cost: Positive | None = None
    backorder_cost: Positive | None = None
    overall_fill_rate: Share | None = None
    budget: Positive | None = None
    lost_sales: bool = False
    backtest: Count | None = None
    cash: Amount | None = None
    warehouse: str | None = None
    transfer_time: Amount | str | None = None

    threads: Annotated[Count, Field(le=1024)] | None = None
    scheduler: str | None = None

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> Self:
        given = {name: value for name, value in options.items() if value is not None}
        for name in ("period", "lead_time_unit"):
            if isinstance(given.get(name), str):
                given[name] = given[name].lower().removesuffix("s")
        try:
            return cls(**given)
        except ValidationError as error:
            name, colon, reason = str(explain(error, cls, "plan")).partition(":")
            raise InputError(f"{flag(name)}:{reason}" if colon and " " not in name else name + colon + reason) from None

    @model_validator(mode="after")
    def _one_aim(self) -> Self:
        if len(aims := [flag(aim) for aim in AIMS if getattr(self, aim) is not None]) > 1:
            raise ValueError(f"a plan has one aim, but {' and '.join(aims)} are given")
        if (self.warehouse is None) != (self.transfer_time is None):
            raise ValueError("--warehouse and --transfer-time go together; give both")
        if self.warehouse and self.backtest:
            raise ValueError("--backtest cannot replay transfers, so it does not go with --warehouse")
        if self.lost_sales and self.backorder_cost:
            raise ValueError("with --lost-sales nothing waits, so give --stockout-cost in place of --backorder-cost")
        return self

    @property
    def aim(self) -> str:
        """With no aim given, the file's own column of fill rates is the aim."""
        return next((aim for aim in AIMS if getattr(self, aim) is not None), "fill_rate")

    @property
    def catalogue_wide(self) -> bool:
        return self.aim in ("overall_fill_rate", "budget")

    @property
    def for_each_item(self) -> bool:
        """Whether every item has a service aim of its own."""
        return self.aim in ("fill_rate", "cycle_service")

    @property
    def for_service(self) -> bool:
        """Whether a min below zero would make no sense."""
        return self.lost_sales or self.aim not in ("stockout_cost", "backorder_cost")


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def per_year(period: str) -> float:
    """Periods in a year, as planners count them."""
    return {"day": 365, "week": 52, "month": 12, "quarter": 4, "year": 1}[period]
