"""The days that pressure curves are fitted to, for the kinds that draw them."""

import datetime
from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from ..data.daily.calendar import Calendar, DayTypes
from ..data.daily.market import Dates
from ..data.daily.vintages import PublicationLags, TableVintages
from ..models.pressure.estimate import DaysAt
from ..models.pressure.settings import ModelSettings
from ._daily_keys import Data
from ._market import Daily, table_calendar


@dataclass(frozen=True)
class DayRules:
    """The keys of a [data] table that say which days count."""

    start: datetime.date | None = None
    end: datetime.date | None = None
    drop_month_ends: bool | None = None

    @classmethod
    def of(cls, data: Data) -> "DayRules":
        """The rules of a job's [data] table."""
        return cls(data.start, data.end, data.drop_month_ends)


def days_at(
    panel_at: Callable[[pd.Timestamp], pd.DataFrame],
    calendar: Calendar,
    dates: Dates,
    rules: DayRules,
    model: ModelSettings,
) -> DaysAt:
    """The days as they were known on any date, from panels that keep their month-ends."""
    day_types = DayTypes(calendar, dates.tax_days, apart=rules.drop_month_ends is not False)
    return DaysAt(panel_at, day_types, model.since or rules.start, dates.pressure_start)


def table_days_at(daily: Daily, rules: DayRules, model: ModelSettings) -> DaysAt:
    """As `days_at`, for a ready panel. One that names no market takes no market's dates."""
    calendar = table_calendar(daily.panel, daily.market)
    dates = daily.market.dates if daily.conventions.market else Dates()
    vintages = TableVintages(daily.panel, PublicationLags(), calendar)
    return days_at(vintages, calendar, dates, rules, model)
