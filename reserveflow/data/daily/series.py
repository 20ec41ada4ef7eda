"""What a market file says of one series: its unit, its layout, and where to download it."""

import re
from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from ...schema import NonNegative, Settings, Whole, listed, ordered
from .calendar import Weekday

Unit: TypeAlias = Literal[
    "percent", "basis points", "fractions", "ones", "thousands", "millions", "billions", "trillions"
]
# How many of each unit make one percent, or one billion.
RATE_UNITS = {"percent": 1.0, "basis points": 100.0, "fractions": 0.01}
MONEY_UNITS = {"ones": 1e9, "thousands": 1e6, "millions": 1e3, "billions": 1.0, "trillions": 1e-3}


def _file_stem(name: str) -> str:
    if not re.fullmatch(r"\w[\w .+-]*", name):
        raise ValueError("should be a file's name without its folder or ending, such as reserves")
    return name


def _as_sources(value: Any) -> Any:
    """One source may stand for a list of one, and a service's name for its table."""
    sources = value if isinstance(value, list | tuple) else [value]
    return [{"service": source} if isinstance(source, str) else source for source in sources]


Name = Annotated[str, AfterValidator(_file_stem)]
Range = Annotated[tuple[NonNegative, NonNegative], AfterValidator(ordered)]


class Source(Settings):
    """One way to download a series."""

    service: Literal[
        "fred",
        "ecb",
        "boe",
        "boc",
        "rba",
        "nyfed",
        "nyfed_operations",
        "nyfed_files",
        "treasury",
        "url",
    ]
    """The service that publishes the series. With "url", the key `id` is the address of a table."""
    id: str | None = None
    """The service's name for the series. By default, it is the name in the market file."""
    field: str = "percentRate"
    """The figure to take from each day's record, if the service is "nyfed"."""
    since: Annotated[Whole, Field(ge=1900, le=2200)] = 2000
    """The first year to download from "nyfed", "nyfed_operations", "rba" or the Treasury's
    auctions."""
    table: Name | None = None
    """The file that holds the series, such as "f1-data.csv", if the service is "rba"."""
    changes_only: bool = False
    """Set this to true if a table of "rba" lists a rate only on the dates when it changed. The last
    value then holds until the day of the download."""

    @model_validator(mode="after")
    def _has_address(self) -> Self:
        if self.service == "url" and not (self.id or "").startswith(("https://", "http://")):
            raise ValueError('the service "url" needs an id that starts with https://')
        if self.service == "rba" and self.table is None:
            raise ValueError('the service "rba" needs a table, such as "f1-data.csv"')
        return self


class Series(Settings):
    """One dated series, in a file of the data folder that is named after it."""

    unit: Annotated[tuple[Unit, ...], listed, Field(min_length=1)]
    """A rate is in "percent", "basis points" or "fractions". Money is in "ones", "thousands",
    "millions", "billions" or "trillions". If you list several units, the first that fits the key
    `largest` is used."""
    title: str | None = None
    """The name of the series in reports."""
    frequency: Literal["daily", "weekly", "monthly", "quarterly"] = "daily"
    """How often the series is published. A monthly amount is taken to be that of the month's
    end."""
    weekday: Weekday = "Friday"
    """The day of the week that a date such as 2026-W36 stands for."""
    delay: Annotated[Whole, Field(le=100)] = 0
    """The business days from the date of a value, or the end of its period, until it is
    published."""
    largest: Range | None = None
    """A wide range in which the largest value of the series must lie, in billions or in percent. It
    catches a wrong unit."""
    never_zero: bool = False
    """If true, a 300-fold jump in the series is refused, because it suggests mixed units. Reserves
    and their size are always checked in this way."""
    file: Name | None = None
    """The name of another series, if this one is stored in the same file."""
    saved_as: Annotated[tuple[Name, ...], listed] = ()
    """How the file's name may begin if you saved it from the publisher's site. Such a file is read
    only if no file is named after the series."""
    sheet: str | None = None
    """The sheet that holds the series, if its workbook has several."""
    columns: Annotated[tuple[str, ...], listed] = ()
    """Other titles that the column of the series may have."""
    near_columns: dict[str, str] = Field(default={})
    """The titles of columns that may stand in for the series, each with a few words on how it
    differs. A note repeats those words."""
    rows: Annotated[tuple[str, ...], listed] = ()
    """The labels that mark the rows of this series in a table that stacks several. By default, the
    label is the name of the series."""
    sources: Annotated[tuple[Source, ...], BeforeValidator(_as_sources)] = ()
    """The places from which `fetch` downloads the series, in the order in which it tries them. Each
    is the name of a service, or a table of keys."""
    optional: bool = False
    """If true, a failed download is reported but is not an error, unless `fetch` is run with
    --strict."""
    agrees_with: Name | None = None
    """Another series that should equal this one on their common dates. `fetch` warns if it does
    not."""

    @property
    def is_rate(self) -> bool:
        """Whether it is an interest rate, and not an amount of money."""
        return self.unit[0] in RATE_UNITS

    @model_validator(mode="after")
    def _one_kind_of_unit(self) -> Self:
        has_rates = any(unit in RATE_UNITS for unit in self.unit)
        has_money = any(unit in MONEY_UNITS for unit in self.unit)
        if has_rates and has_money:
            raise ValueError("unit mixes rates with money. Keep one kind")
        if len(self.unit) > 1 and self.largest is None and not self.is_rate:
            raise ValueError("a list of units needs the key largest to choose among them. Add it")
        return self
