"""The settings of the monitor."""

import datetime
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ...schema import (
    Count,
    Date,
    LastDate,
    NonNegative,
    Number,
    Positive,
    Probability,
    Settings,
    Whole,
)
from ..pressure.settings import BootstrapSettings
from ..pressure.settings import ModelSettings as CurveSettings
from ..sampling import TargetEss


class Rule(Settings):
    """The numbers that turn the evidence into a reading. Days leave out month-ends."""

    lift: Positive = 9.0
    """Reserves are ample if a rate stands this many basis points above its own floor."""
    noise: NonNegative = 3.0
    """A noisy rate must also stand above its floor by this many times its usual daily move on that
    floor. If it does not, reserves are only nearing ample."""
    highest_floor: Number = 10.0
    """The most basis points by which a floor can lie above the rate on reserves. A rate that has
    always been higher is taken never to have reached its floor."""
    jumpy: Annotated[Number, Field(gt=1)] = 3.0
    """A rate is jumpy if its daily moves are this many times as large as they were on its floor,
    and at least 1 bp."""
    lending: Positive = 0.01
    """Reserves are ample if the central bank's routine lending has averaged this share of them
    over the last 20 days."""
    significant: Annotated[Probability, Field(gt=0.5)] = 0.975
    """Reserves are ample if a slope is negative with this probability. The default puts its 95%
    band below zero."""
    nearing: Probability = 0.9
    """Reserves are nearing ample if a rate is half way to being lifted, and its slope is negative
    with this probability."""
    repo_days: Annotated[Count, Field(le=1000)] = 60
    """The number of days over which the repo rate, and most other gauges, are watched."""
    repo_share: Annotated[Number, Field(gt=0, le=1)] = 0.5
    """Reserves are ample if the repo rate reached the rate on reserves on this share of those
    days. This counts only if its floor is at least rule.lift below the rate on reserves."""
    unsecured_days: Annotated[Count, Field(le=1000)] = 20
    """The number of days over which the unsecured rate's median spread is taken."""
    unsecured_spread: Number = 0.0
    """Reserves can be scarce only if that median is above this many basis points."""
    reference_slope: Annotated[Number, Field(lt=0)] = -0.84
    """A slope is called flat only if its band is narrow enough to have shown this one, in basis
    points for a tenth of reserves. The default is borrowed from the paper's mean for 2018 and
    2019, when a tenth of reserves was about one percentage point of bank assets."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.nearing > self.significant:
            raise ValueError("nearing should be at most significant. Lower it")
        return self


class OriginSettings(Settings):
    """The dates of the readings. By default: each quarter's end, each month's end in the last
    year, and the latest day."""

    every: Count | None = Field(default=None, examples=[21])
    """Business days between readings, in place of those ends."""
    first: Date | None = Field(default=None, examples=[datetime.date(2017, 1, 1)])
    """Where the history starts. By default, at the market's dates.history_start."""
    dates: Annotated[tuple[LastDate, ...], Field(min_length=1)] | None = Field(
        default=None, examples=[[datetime.date(2019, 9, 13), datetime.date(2025, 12, 10)]]
    )
    """The dates themselves, in place of all the others."""
    history: bool = True
    """If false, only the latest day is added."""

    @model_validator(mode="after")
    def _one_rule(self) -> Self:
        if self.dates and (self.every or self.first):
            raise ValueError("give either dates, or every and first. Remove the one or the others")
        return self


class SlopeSampler(Settings):
    """The Markov chains of each rate at each origin. They run in rounds, until Monte Carlo error
    cannot move the slope across a threshold of the rule. A lifted rate already makes reserves
    ample, so its chains do not wait to settle rule.significant."""

    chains: Annotated[Count, Field(le=100)] = 2
    """Independent chains, from dispersed starts."""
    burn: Annotated[Whole, Field(le=1_000_000)] = 400
    """Iterations discarded at the start of each chain."""
    draws: Annotated[Count, Field(le=100_000)] = 250
    """Draws from each chain in a round. The store keeps this many, evenly spaced."""
    thin: Annotated[Count, Field(le=1000)] = 1
    """Iterations for each draw."""
    rounds: Annotated[Count, Field(le=1000)] = 10
    """The most rounds. A reading that is still in doubt then is called borderline."""
    target_ess: TargetEss = 100
    """The fewest effective draws of a slope, even if it is far from every threshold."""
    method: Literal["recent", "whole"] = "recent"
    """With "recent", five iterations in six redraw only the end of the sample. With "whole", all
    redraw every day. The posterior is the same."""


class PressureSettings(CurveSettings, BootstrapSettings):
    """The pressure curves at the latest origin, as in the kind `pressure`."""
