"""The settings of the threshold."""

import datetime

from pydantic import Field

from ...schema import Date, Probability, Settings


class ThresholdSettings(Settings):
    """The level of reserves at which the market turns tight."""

    probability: Probability = 0.5
    """The threshold is the level at which the rate reaches the rate on reserves on this share of
    ordinary days."""
    since: Date | None = Field(default=None, examples=[datetime.date(2018, 4, 2)])
    """The first day that it learns from. By default data.start, or else the market's
    dates.pressure_start."""
