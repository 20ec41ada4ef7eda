"""The settings of the time-varying VAR."""

from typing import Annotated, Literal

from pydantic import Field

from ...schema import Count, DateOrPeriod, LastDate, Positive, Settings, one_of

MOST_LAGS = 120
Lags = Annotated[Count, Field(le=MOST_LAGS)]
_A_TRAINING_SAMPLE = one_of("a count of observations or a last date")
_FIRST_THAT_FITS = Field(union_mode="left_to_right")  # so that 2000 is a count, and not a year
Training = Annotated[Count | LastDate, _FIRST_THAT_FITS, _A_TRAINING_SAMPLE]


class PriorSettings(Settings):
    """The priors, which are scaled by least squares on the training sample."""

    coefficients: Positive = 0.04
    """Lambda 1: how fast the coefficients drift."""
    covariance: Positive = 0.1
    """Lambda 2: how fast the simultaneous relations drift."""
    volatility: Positive = 0.01
    """Lambda 3: how fast the log standard deviations drift."""
    initial_volatility: Positive = 1.0
    """Variance of the first log standard deviation."""


class ModelSettings(Settings):
    """The time-varying VAR."""

    lags: Lags = 2
    """Lags of each variable."""
    training: Annotated[Count | DateOrPeriod, _FIRST_THAT_FITS, _A_TRAINING_SAMPLE] = 40
    """The sample that sets the priors: a count of observations after the lags, or a last date."""
    horizon: Count = 20
    """Steps of the impulse responses, and of the forecast from the last date."""
    response_dates: Annotated[
        Annotated[tuple[DateOrPeriod, ...], Field(min_length=1)] | Literal["all"] | None,
        one_of('a list of dates or "all"'),
    ] = Field(default=None, examples=[["1975Q1", "1996-01-01"]])
    """Dates or periods of the impulse responses, or "all". By default five dates, evenly spaced."""
    keep_coefficients: bool = False
    """Keep every draw of every coefficient path, which is large, besides their means."""
    prior: PriorSettings = PriorSettings()
