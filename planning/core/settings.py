"""The validated options of `plan` and `order`.

A run has one *aim*, the option that decides how much stock to hold: a service target, a shortage cost or a budget.
"""

from collections.abc import Mapping
from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, ValidationError, model_validator

from ...errors import InputError
from ...models.core.fields import Amount, Count, Positive, Record
from ...models.core.messages import explain

# The mean length of each kind of period, in days.
DAYS = {"day": 1.0, "week": 7.0, "month": 365.25 / 12, "quarter": 365.25 / 4, "year": 365.25}
AIMS = ("fill_rate", "cycle_service", "stockout_cost", "backorder_cost", "overall_fill_rate", "budget")

Unit = Literal["day", "week", "month", "quarter", "year"]
Share = Annotated[Positive, Field(lt=1)]


def _as_texts(given: object) -> tuple[str, ...]:
    """Convert one value, or a collection of values, to a tuple of strings."""
    values = given if isinstance(given, list | tuple | set) else [given]
    return tuple(map(str, values))


Texts = Annotated[tuple[str, ...], BeforeValidator(_as_texts)]


def _as_date(given: object) -> date:
    try:
        return date.fromisoformat(str(given)[:10])
    except ValueError:
        raise ValueError(f"'{given}' is not a date of the form 2025-03-31") from None


def _as_time(given: object) -> object:
    """Convert text that is a bare number, as the command line gives it, to that number."""
    try:
        return float(given) if isinstance(given, str) else given
    except ValueError:
        return given


# A number, or text with its own unit such as '3 weeks'.
Time = Annotated[Amount | str, BeforeValidator(_as_time)]


def _option(comment: str, default: Any = None) -> Any:
    """Return a field whose description is its comment in a settings file."""
    return Field(default=default, description=comment)


class Settings(Record):
    """The options other than tables. The docstrings of `lotwise.plan` and `lotwise.order` explain each."""

    # How to read the files.
    sheet: str | None = _option("The sheet of the main table.")
    columns: dict[str, Texts] = Field(default_factory=dict, description="The headings of roles, in any table.")
    only: dict[str, Texts] = Field(default_factory=dict, description="The values that rows must have, in any table.")
    without: dict[str, Texts] = Field(default_factory=dict, description="The values of rows to leave out of any table.")
    ignore: Texts = _option("The headings that mean nothing, in any table.", ())
    exclude: Texts = _option("The ranges of dates to leave out of the history.", ())
    period: Unit | None = _option("The length of a period of the history.")
    lead_time_unit: Literal[Unit, "period"] | None = _option("The unit of the times that state none.")
    decimal: Literal[".", ","] | None = _option("The decimal mark.")
    date_order: Literal["dmy", "mdy"] | None = _option("The order of day and month in a date.")
    encoding: str | None = _option("The encoding of the text files that are not Unicode.")
    today: Annotated[date | None, BeforeValidator(_as_date)] = _option("Today. Without this line it follows the sales.")

    # Defaults for the items that have no value of their own.
    price: Positive | None = _option("The default value of one unit.")
    lead_time: Time | None = _option("The default lead time.")
    order_cost: Amount | None = _option("The default cost of placing an order for one item.")
    holding_cost: Positive | None = _option("The default cost of holding a unit for a year.")
    holding_rate: Positive | None = _option("The default cost of holding a unit for a year, as a share of its price.")
    min_order: Amount = _option("The default minimum order quantity.", 0)
    pack_size: Positive = _option("The default number of units in a pack.", 1)
    shelf_life: Time | None = _option("The default time for which a delivery keeps.")

    # The policy, the aim and the limits on buying.
    policy: Literal["min-max", "fixed-batch"] = _option("Whether to order up to a level, or in batches.", "min-max")
    review_period: Count = _option("The number of periods between reviews.", 1)
    fill_rate: Share | None = _option("The aim: the share of each item's demand to serve from stock.")
    cycle_service: Share | None = _option("The aim: each item's probability of no shortage before a delivery.")
    stockout_cost: Positive | None = _option("The aim: the least cost, with this one-off cost of a unit short.")
    backorder_cost: Positive | None = _option("The aim: the least cost, with this cost of a backorder for a year.")
    overall_fill_rate: Share | None = _option("The aim: the share of all demand to serve from stock.")
    budget: Positive | None = _option("The aim: the best service from a mean stock of this value.")
    lost_sales: bool = _option("Whether demand that finds no stock is lost.", False)
    backtest: Count | None = _option("The number of final periods to test on.")
    cash: Amount | None = _option("The most that one day's orders may be worth.")
    warehouse: str | None = _option("The location that supplies the others.")
    transfer_time: Time | None = _option("The time from the warehouse to a store.")

    # Where the work runs.
    threads: Annotated[Count, Field(le=1024)] | None = _option("The number of threads.")
    scheduler: str | None = _option("The address of a Dask scheduler.")

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> Self:
        """Validate the options, taking None as not given. An error names the option by its command-line flag."""
        given = {name: value for name, value in options.items() if value is not None}
        for name in ("period", "lead_time_unit"):
            if isinstance(given.get(name), str):
                given[name] = given[name].lower().removesuffix("s")
        try:
            return cls(**given)
        except ValidationError as error:
            name, colon, reason = str(explain(error, cls, "plan")).partition(":")
            if colon and " " not in name:
                name = flag(name)
            raise InputError(name + colon + reason) from None

    @model_validator(mode="after")
    def _check_combinations(self) -> Self:
        aims = [flag(aim) for aim in AIMS if getattr(self, aim) is not None]
        if len(aims) > 1:
            raise ValueError(f"a plan has one target, but {' and '.join(aims)} are given")
        if (self.warehouse is None) != (self.transfer_time is None):
            raise ValueError("--warehouse and --transfer-time go together; give both")
        if self.lost_sales and self.backorder_cost:
            raise ValueError("with --lost-sales nothing waits, so give --stockout-cost in place of --backorder-cost")
        return self

    @property
    def aim(self) -> str:
        """The name of the aim that was given. If none was, the file's column of fill rate targets is the aim."""
        return next((aim for aim in AIMS if getattr(self, aim) is not None), "fill_rate")

    @property
    def catalogue_wide(self) -> bool:
        """Whether the aim is one constraint on all items together."""
        return self.aim in ("overall_fill_rate", "budget")

    @property
    def has_item_targets(self) -> bool:
        """Whether the aim is a service target that each item must meet by itself."""
        return self.aim in ("fill_rate", "cycle_service")

    @property
    def forbids_planned_backlog(self) -> bool:
        """Whether reorder points must be nonnegative. Only a shortage cost with backorders can justify a lower one."""
        return self.lost_sales or self.aim not in ("stockout_cost", "backorder_cost")


def flag(name: str) -> str:
    """Return the command-line flag of an option."""
    return "--" + name.replace("_", "-")


def per_year(period: str) -> float:
    """Return the number of periods in a year, rounded as is customary (52 weeks, 365 days)."""
    return {"day": 365, "week": 52, "month": 12, "quarter": 4, "year": 1}[period]
