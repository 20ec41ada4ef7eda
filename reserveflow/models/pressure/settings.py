"""The settings of the pressure curves."""

import datetime
from typing import Annotated

from pydantic import Field

from ...schema import Count, Date, LastDate, NonNegative, Probability, Settings, Whole, listed
from ..threshold.settings import ThresholdSettings


class ModelSettings(Settings):
    """The curves."""

    since: Date | None = Field(default=None, examples=[datetime.date(2018, 4, 2)])
    """The first day that is fitted. By default data.start, or else the market's
    dates.pressure_start, moved back if it leaves fewer than 220 days."""
    knots: Annotated[Count, Field(ge=2, le=30)] = 6
    """Evenly spaced levels of reserves at which a curve's slope can change."""
    smoothness: NonNegative = 0.001
    """The penalty on changes in slope. It settles the curves where there are few days."""
    recent: Annotated[Count, Field(le=220)] = 20
    """The curves are shifted to match where the rate has been on this many ordinary days."""
    probability: Probability = 0.5
    """The threshold is the level at which the rate reaches the rate on reserves this often."""

    def for_threshold(self) -> ThresholdSettings:
        """Those of these keys that the threshold has too."""
        return ThresholdSettings(probability=self.probability, since=self.since)


class BootstrapSettings(Settings):
    """The circular block bootstrap of days."""

    replications: Annotated[Count, Field(ge=20, le=10_000)] = 100
    """Resamples."""
    block: Count = 63
    """Days in a block; 63 are a quarter. At most a third of the sample is used."""


class BacktestSettings(Settings):
    """The forecasts from expanding windows."""

    dates: tuple[LastDate, ...] | None = Field(
        default=None, examples=[[datetime.date(2024, 12, 31)]]
    )
    """The last days of the windows. By default, the end of each quarter."""
    horizons: Annotated[
        tuple[Annotated[Whole, Field(ge=1, le=2520)], ...], listed, Field(min_length=1)
    ] = (21, 126, 504)
    """Each score covers all the business days up to this many after the window."""
