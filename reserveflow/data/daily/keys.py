"""The [data] table of the kinds that read a daily panel."""

import datetime
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import (
    Field,
    model_validator,
)

from ...errors import InputError
from ...memory import InputTable
from ...schema import Date, InputPath, NonNegative, Positive, one_of
from ..sample import Sample
from .market import Market
from .shipped import DEFAULT, Shipped

MarketKey = Annotated[
    Shipped | InputPath, one_of('"us", "euro", "uk", "canada", "australia", or a market file')
]
Scale: TypeAlias = Literal["assets", "gdp", "deposits"]  # each is a key of a market's [size]
Size: TypeAlias = Scale | float  # a series, or a fixed amount in billions
SCALE_TITLES = {"assets": "bank assets", "gdp": "GDP", "deposits": "bank deposits"}
Treatment = Literal["noisy", "exact"]


class PanelKeys(Sample):
    """A market's series, the user's own daily file, or a simulated market."""

    folder: InputPath | None = Field(
        default=None, examples=["data"], json_schema_extra={"usual": True}
    )
    """A folder with one file for each of the market's series, as `reserveflow fetch` leaves it."""
    file: InputTable | None = Field(default=None, examples=["daily.csv"])
    """Your own table, in place of a folder. Its columns are date, reserves (% of bank assets) and
    spread (bp)."""
    simulated: bool = False
    """If true, the results are labelled as simulated. If there is no folder or file, the job also
    simulates its own market."""
    scale: Scale = "assets"
    """The size by which reserves are divided: banks' "assets", their "deposits", or "gdp". A market
    that has no series of assets uses GDP."""
    control: Literal["none", "repo", "treasury", "control"] = "none"
    """A third variable for the VAR: "none", a "repo" rate, or the market's "treasury" yield. In
    your own file, it is the column of that name or the column "control", in bp over the rate on
    reserves."""
    repo_series: str | None = "SOFR"
    """The file in the folder that holds the repo rate for data.control, in percent. The sample
    starts when that series does. Outside the US, the default is the market's own repo rate."""
    rounding: NonNegative | None = Field(default=None, examples=[1.0])
    """The step to which rates are rounded, in bp. By default, the market file gives it, but the
    spreads in your own file are taken as exact."""
    rounded_from: Date | None = Field(default=None, examples=[datetime.date(2016, 3, 1)])
    """The date from which the slope's model allows for rounding. Earlier rates are taken as exact.
    By default, the market file gives this date, and your own file has none."""
    drop_month_ends: bool | None = Field(default=None, examples=[True])
    """Whether to drop each month's last business day, and one day on either side. By default, they
    are dropped from a folder's data but not from your own file."""
    market: MarketKey = DEFAULT
    """The central bank, which is "us", "euro", "uk", "canada", "australia", or the path of your own
    market file."""
    rate: Annotated[str, Field(min_length=1)] | None = Field(default=None, examples=["SOFR"])
    """The rate whose spread is explained. It may be one of the market's rates, or any file in the
    folder that holds a rate in percent. By default, it is the unsecured rate. In your own file, it
    names the column to use as the spread."""
    column: Annotated[str, Field(min_length=1)] | None = Field(default=None, examples=["spread"])
    """The column of your own file that holds the spread, if its title differs from data.rate."""
    size: Positive | None = Field(default=None, examples=[38000])
    """A fixed size in billions, by which reserves are divided in place of the series that
    data.scale names."""
    daily_reserves: Treatment | None = Field(default=None, examples=["noisy"])
    """Whether the reserves that are derived between publications are treated as "exact" or "noisy".
    By default they are exact, but a store that is continued keeps its own treatment."""

    @model_validator(mode="before")
    @classmethod
    def _exact_by_default(cls, values: Any) -> Any:
        if isinstance(values, Mapping) and values.get("folder"):
            return {**values, "daily_reserves": values.get("daily_reserves") or "exact"}
        return values

    @model_validator(mode="before")
    @classmethod
    def _own_repo_rate(cls, values: Any) -> Any:
        """The default repo series is the default market's, and means nothing in another."""
        if isinstance(values, Mapping) and values.get("market", DEFAULT) != DEFAULT:
            return {"repo_series": None, **values}
        return values

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.folder and self.file:
            raise ValueError("give data.folder or data.file, not both")
        has_data = self.folder or self.file
        if not (has_data or self.simulated):
            raise ValueError("give data.folder (public series) or data.file (your own panel)")
        if not has_data and self.control != "none":
            raise ValueError("the simulated market has no third variable. Remove data.control")
        if not has_data and self.rate:
            raise ValueError("the simulated market has one rate. Remove data.rate")
        if not self.file and (self.column or self.control == "control"):
            key = "column" if self.column else "control"
            raise ValueError(f"data.{key} names a column, but there is no data.file. Remove it")
        if self.daily_reserves and not self.folder:
            raise ValueError("only a folder has derived reserves. Remove data.daily_reserves")
        return self

    @property
    def month_ends_apart(self) -> bool:
        """Whether month-ends are told from ordinary days, as they are unless the job says not."""
        return self.drop_month_ends is not False

    def size_in(self, market: Market) -> Size:
        """What a folder's reserves are a percentage of: what is named, or what the market has."""
        if self.size is not None:
            return self.size
        if self.scale != "assets" or market.size.assets:
            return self.scale
        if market.size.gdp:
            return "gdp"
        return market.size.fixed or self.scale

    def control_series(self, market: Market) -> str | None:
        """The name of the series behind the third variable, if there is one."""
        if self.control == "none":
            return None
        if self.control == "treasury":
            if market.treasury_yield is None:
                raise InputError(
                    f"the market {market.name} has no treasury_yield. Add one to its file, or "
                    "remove data.control."
                )
            return market.treasury_yield
        name = self.repo_series or market.repo_rate
        if name is None:
            raise InputError(
                f"the market {market.name} has no repo_rate. Name its file in data.repo_series, or "
                "remove data.control."
            )
        rate = market.rate_named(name)
        return name if rate is None else rate.series
