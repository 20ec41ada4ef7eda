"""The settings of the curve's fit."""

import datetime
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from ...schema import Count, Positive, Probability, Settings, Span, ordered

_Interval = Annotated[tuple[float, float], AfterValidator(ordered)]
_PositiveInterval = Annotated[tuple[Positive, Positive], AfterValidator(ordered)]


class Bounds(Settings):
    """Each is [lower, upper]. By default they follow from the data as in the paper's Table 6."""

    location: _Interval | None = Field(default=None, examples=[[0.18, 37.17]])
    """Theta 1: the level of reserves at which the curve is steepest."""
    scale: _PositiveInterval | None = Field(default=None, examples=[[0.18, 37.17]])
    """Theta 2: the width of the steep part, in points of reserves."""
    height: _Interval | None = Field(default=None, examples=[[0.0, 25.5]])
    """Theta 3: the distance between the asymptotes over pi, in bp."""
    vertical_shift: _Interval | None = Field(default=None, examples=[[-25.0, 0.0]])
    """The lower asymptote in every period, in bp."""
    horizontal_shift: _Interval | None = Field(default=None, examples=[[-37.17, 37.17]])
    """The shift from the first period, in points of reserves."""


class Start(Settings):
    """The first start. By default it follows from the data as in the paper's Table 6."""

    location: float | None = Field(default=None, examples=[7.3])
    """Theta 1."""
    scale: Positive | None = Field(default=None, examples=[2.89])
    """Theta 2."""
    height: float | None = Field(default=None, examples=[15.3])
    """Theta 3."""
    vertical_shift: float | None = Field(default=None, examples=[-20.0])
    """The lower asymptote in every period."""
    horizontal_shift: float | None = Field(default=None, examples=[0.0])
    """The shift of every later period."""


class ModelSettings(Settings):
    """The curve, and how it is fitted."""

    periods: Annotated[tuple[Span, ...], Field(min_length=1)] | None = Field(
        default=None,
        examples=[[[datetime.date(2010, 1, 1), datetime.date(2014, 12, 31)]]],
    )
    """The [first, last] date of each period in which the curve stays put. By default the sample is
    cut at the market's dates.breaks, which for the US are the paper's."""
    shifts: Literal["periods", "smooth"] = "periods"
    """One shift for each of the "periods", or "smooth" shifts that change at every forecast."""
    smoothness: Positive = 520.0**2
    """Lambda: the penalty on the second differences of smooth shifts."""
    constraint: Literal["right", "wide"] = "right"
    """The data lie to the "right" of the steepest point, or ("wide") of the upper bend."""
    draws: Count = 100
    """Forecast draws to fit at each date."""
    starts: Annotated[Count, Field(le=1000)] = 8
    """Starting points. After the first, they are drawn at random round it."""
    bounds: Bounds = Bounds()
    start: Start = Start()
    constraint_quantile: Annotated[Probability, Field(le=0.5)] | None = Field(
        default=None, examples=[0.05]
    )
    """Put the constraint on this quantile of each period's draws of reserves. By default it is on
    the lowest draw, as in the paper, and the threshold can then move with the seed."""


class BootstrapSettings(Settings):
    """The circular block bootstrap of forecast dates, within each period."""

    replications: Annotated[Count, Field(ge=20, le=100_000)] = 200
    """Resamples."""
    block: Count = 12
    """Forecast dates in a block; 12 are about a quarter. At most a third of a period is used."""
