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
    """Who publishes it. With "url", `id` is the address of a table."""
    id: str | None = None
    """What the service calls it. By default, the name of the series."""
    field: str = "percentRate"
    """For "nyfed": the figure to take from each day's record."""
    since: Annotated[Whole, Field(ge=1900, le=2200)] = 2000
    """For "nyfed", "nyfed_operations", "rba" and the Treasury's auctions: the first year to get."""
    table: Name | None = None
    """For "rba": the file of the table that holds the series, such as "f1-data.csv"."""
    changes_only: bool = False
    """For "rba": true if the table lists a rate only at its dates of change. The last value then
    holds until the day of the download."""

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
    """For a rate: "percent", "basis points" or "fractions". For money: "ones", "thousands",
    "millions", "billions" or "trillions". Of a list, the first that fits `largest` is taken."""
    title: str | None = None
    """What reports call it."""
    frequency: Literal["daily", "weekly", "monthly", "quarterly"] = "daily"
    """How often it is published. A monthly amount is that of the month's end."""
    weekday: Weekday = "Friday"
    """The day that a date such as 2026-W36 stands for."""
    delay: Annotated[Whole, Field(le=100)] = 0
    """Business days from the date of a value, or the end of its period, until it is published."""
    largest: Range | None = None
    """Wide bounds on its largest value, in billions or in percent. They catch a wrong unit."""
    never_zero: bool = False
    """Refuse a 300-fold jump, which means mixed units. Reserves and size always do."""
    file: Name | None = None
    """The series whose file also holds this one."""
    saved_as: Annotated[tuple[Name, ...], listed] = ()
    """How the name of its file may begin if it was saved by hand from its publisher's site. Such a
    file is read only if none is named after the series."""
    sheet: str | None = None
    """Its sheet, in a workbook that has several."""
    columns: Annotated[tuple[str, ...], listed] = ()
    """Other titles that its column may have."""
    near_columns: dict[str, str] = Field(default={})
    """Titles of columns that may stand in for it, each with how it differs, which a note says."""
    rows: Annotated[tuple[str, ...], listed] = ()
    """The labels of its rows, in a table that stacks several series. By default, its name."""
    sources: Annotated[tuple[Source, ...], BeforeValidator(_as_sources)] = ()
    """Where `fetch` gets it, in the order to try them: names of services, or tables."""
    optional: bool = False
    """If true, a failed download is only reported, unless `fetch` is run with --strict."""
    agrees_with: Name | None = None
    """A series that should equal it on their common dates. `fetch` warns if it does not."""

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
