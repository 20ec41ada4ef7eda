"""The settings of the curve's fit."""

import datetime
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from ...schema import Count, Positive, Probability, Settings, Span, ordered

_Interval = Annotated[tuple[float, float], AfterValidator(ordered)]
_PositiveInterval = Annotated[tuple[Positive, Positive], AfterValidator(ordered)]


class Bounds(Settings):
    """The bounds on the curve's parameters, each written as [lower, upper]. By default they follow
    from the data, as in the paper's Table 6."""

    location: _Interval | None = Field(default=None, examples=[[0.18, 37.17]])
    """The bounds on the level of reserves at which the curve is steepest (theta 1)."""
    scale: _PositiveInterval | None = Field(default=None, examples=[[0.18, 37.17]])
    """The bounds on the width of the curve's steep part (theta 2), in percentage points of
    reserves."""
    height: _Interval | None = Field(default=None, examples=[[0.0, 25.5]])
    """The bounds on theta 3, which is the distance from the curve's floor to its ceiling, in bp,
    divided by pi."""
    vertical_shift: _Interval | None = Field(default=None, examples=[[-25.0, 0.0]])
    """The bounds on the curve's floor in every period, in bp."""
    horizontal_shift: _Interval | None = Field(default=None, examples=[[-37.17, 37.17]])
    """The bounds on how far the curve shifts to the right after the first period, in percentage
    points of reserves."""


class Start(Settings):
    """The values from which the fit first starts. By default they follow from the data, as in the
    paper's Table 6."""

    location: float | None = Field(default=None, examples=[7.3])
    """The starting value of the level of reserves at which the curve is steepest (theta 1)."""
    scale: Positive | None = Field(default=None, examples=[2.89])
    """The starting value of the width of the curve's steep part (theta 2)."""
    height: float | None = Field(default=None, examples=[15.3])
    """The starting value of the curve's height divided by pi (theta 3)."""
    vertical_shift: float | None = Field(default=None, examples=[-20.0])
    """The starting value of the curve's floor in every period, in bp."""
    horizontal_shift: float | None = Field(default=None, examples=[0.0])
    """The starting value of the curve's shift to the right in every period after the first."""


class ModelSettings(Settings):
    """The curve, and how it is fitted."""

    periods: Annotated[tuple[Span, ...], Field(min_length=1)] | None = Field(
        default=None,
        examples=[[[datetime.date(2010, 1, 1), datetime.date(2014, 12, 31)]]],
    )
    """The [first, last] date of each period within which the curve does not shift. By default the
    sample is cut at the market's dates.breaks, which for the US are the paper's."""
    shifts: Literal["periods", "smooth"] = "periods"
    """With "periods", the curve shifts only between periods. With "smooth", it shifts a little at
    every forecast date."""
    smoothness: Positive = 520.0**2
    """The penalty on the second differences of smooth shifts (the paper's lambda). A larger value
    makes them smoother."""
    constraint: Literal["right", "wide"] = "right"
    """With "right", all the data must lie to the right of the curve's steepest point. With "wide",
    they need only lie to the right of its upper bend."""
    draws: Count = 100
    """The number of forecast draws to fit at each date."""
    starts: Annotated[Count, Field(le=1000)] = 8
    """The number of starting points for the fit. All but the first are drawn at random around the
    first."""
    bounds: Bounds = Bounds()
    start: Start = Start()
    constraint_quantile: Annotated[Probability, Field(le=0.5)] | None = Field(
        default=None, examples=[0.05]
    )
    """The quantile of each period's forecasts of reserves to which the constraint applies. By
    default it applies to the lowest forecast, as in the paper, and the threshold can then change
    with the seed."""


class BootstrapSettings(Settings):
    """The circular block bootstrap of forecast dates, within each period."""

    replications: Annotated[Count, Field(ge=20, le=100_000)] = 200
    """The number of bootstrap resamples behind the bands."""
    block: Count = 12
    """The number of consecutive forecast dates that are resampled together. Twelve dates are about
    a quarter. A block is never longer than a third of its period."""
