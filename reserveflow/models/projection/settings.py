"""The settings of a projection."""

import datetime
from typing import Annotated, Self

from pydantic import Field, model_validator

from ...schema import Count, Date, NonNegative, Number, Probability, Settings, listed


class OriginSettings(Settings):
    """The dates from which reserves are projected. By default, the latest day alone."""

    dates: Annotated[tuple[Date, ...], listed, Field(min_length=1)] | None = Field(
        default=None, examples=[[datetime.date(2025, 6, 30)]]
    )
    """The dates themselves. Each sees only what had been published and announced by then."""
    every: Count | None = Field(default=None, examples=[20])
    """In place of dates, one every so many business days, and the latest day."""
    first: Date | None = Field(default=None, examples=[datetime.date(2018, 1, 5)])
    """With origins.every, the first of them. By default, where the market's history starts."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if self.dates and (self.every or self.first):
            raise ValueError("give dates, or every and first, but not both")
        if self.first and not self.every:
            raise ValueError("first needs origins.every. Add that, or use origins.dates")
        return self


class Waypoint(Settings):
    """Where one item of the balance sheet stands on a date."""

    item: str
    """One of the market's items, or "rest"."""
    date: Date
    """The date."""
    level: NonNegative | None = None
    """Its level then, in billions."""
    change: Number | None = None
    """Or its change since the latest balance sheet, in billions."""

    @model_validator(mode="after")
    def _one_amount(self) -> Self:
        if (self.level is None) == (self.change is None):
            raise ValueError("give either level or change")
        return self


class DebtLimit(Settings):
    """A spell in which the government cannot borrow, so it runs its account down."""

    start: Date | None = Field(default=None, examples=[datetime.date(2027, 1, 15)])
    """The day on which the limit begins to bind."""
    end: Date | None = Field(default=None, examples=[datetime.date(2027, 6, 1)])
    """The day on which it is lifted."""
    low: NonNegative | None = Field(default=None, examples=[50])
    """The account's balance on that day, in billions. By default, a tenth of that at the start."""
    rebuild_weeks: Count = 13
    """The weeks that it then takes to return to its usual path."""

    @model_validator(mode="after")
    def _dated(self) -> Self:
        is_wanted = self.start or self.end or self.low is not None
        if is_wanted and not (self.start and self.end and self.start < self.end):
            raise ValueError("give both start and end, in that order")
        return self


class ScenarioSettings(Settings):
    """What is assumed. To compare scenarios, sweep any of these keys."""

    weeks: Annotated[Count, Field(le=156)] = 52
    """How many weeks to look ahead."""
    purchases: Number | None = Field(default=None, examples=[40])
    """Net purchases of securities from the origin on, in billions a month, and negative for runoff.
    They take the place of the announced pace, which is the default."""
    risk: Annotated[Probability, Field(ge=0.01, le=0.99)] = 0.1
    """The purchases needed keep each week's probability of tight reserves at or under this."""
    lead_weeks: Count = 13
    """If even purchases of 5% of reserves a month would come too late for the first weeks, the
    purchases needed keep the risk down only from this week on."""
    paths: tuple[Waypoint, ...] = Field(
        default=(),
        examples=[[{"item": "government", "date": datetime.date(2026, 12, 31), "level": 1000}]],
    )
    """Your own path for any item. Each point has an item, a date, and a level or a change in
    billions. The item moves in straight lines between its points, and stays at the last."""
    debt_limit: DebtLimit = DebtLimit()


class SimulationSettings(Settings):
    """The simulated paths."""

    draws: Annotated[Count, Field(ge=100, le=100_000)] = 2000
    """How many there are from each origin."""


class RecordSettings(Settings):
    """The past projections on which the method is scored. They follow the announcements, whatever
    the scenario, and only outcomes that were public by the last origin count."""

    every: Annotated[Count, Field(le=52)] = 4
    """The weeks between two of them."""
    first: Date | None = Field(default=None, examples=[datetime.date(2018, 1, 5)])
    """The date from which they are made. By default, where the market's history starts."""
