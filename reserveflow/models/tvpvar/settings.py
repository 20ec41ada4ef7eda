"""The settings of the time-varying VAR."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from ...schema import (
    Count,
    DateOrPeriod,
    LastDate,
    Number,
    Positive,
    Settings,
    Whole,
    listed,
    one_of,
)

MOST_LAGS = 120
USUAL_TRAINING = 40
DegreesOfFreedom = Annotated[Number, Field(gt=2, le=1000)]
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


class VarPriorSettings(PriorSettings):
    """The priors, from a training sample or in the Minnesota style."""

    kind: Literal["training", "minnesota"] | None = Field(default=None, examples=["minnesota"])
    """By default "training", unless the usual 40 observations are too few for the model. The
    "minnesota" prior needs no training sample."""
    tightness: Positive = 0.2
    """For the Minnesota prior: the sd of each variable's own first lag."""
    own_lag: Number = 1.0
    """For the Minnesota prior: the mean of that lag. 1 suits levels, and 0 growth rates."""


class ModelSettings(Settings):
    """The time-varying VAR."""

    lags: Lags = 2
    """Lags of each variable."""
    training: Annotated[Count | DateOrPeriod, _FIRST_THAT_FITS, _A_TRAINING_SAMPLE] = USUAL_TRAINING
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
    constant_coefficients: bool = False
    """Hold the coefficients constant."""
    constant_volatility: bool = False
    """Hold the covariance of the errors constant."""
    drifting_exogenous: bool = False
    """Let the coefficients of data.exogenous drift too."""
    degrees_of_freedom: DegreesOfFreedom | None = Field(default=None, examples=[5])
    """Give each shock a Student-t distribution with these, for rare large ones."""
    reject_explosive: bool = False
    """Allow only coefficients that are stable at every date."""
    log_likelihood: bool = False
    """Keep each draw's log-likelihood at each date, for ArviZ."""
    prior: VarPriorSettings = VarPriorSettings()


def _checked_signs(steps: str) -> str:
    marks = 'have "+", "-" or "." (a dot, which leaves it free) for each step'
    if "0" in steps:
        raise ValueError(
            f"cannot have a 0, as zero restrictions are not offered. It should {marks}"
        )
    if not steps or set(steps) - set("+-."):
        raise ValueError(f"should {marks}")
    return steps


_Signs = Annotated[str, AfterValidator(_checked_signs)]


class IdentificationSettings(Settings):
    """Shocks that are identified beside those of the recursive order."""

    signs: dict[str, dict[str, _Signs]] = Field(
        default={}, examples=[{"policy": {"rate": "++++", "inflation": "..--"}}]
    )
    """For each shock, the signs of some variables' responses at each of model.response_dates:
    one character a step, starting on impact, with "." for a step that is free."""
    rotations: Annotated[Count, Field(le=100_000)] = 300
    """Rotations that are tried on each draw."""
    instrument: str | None = Field(default=None, examples=["surprise"])
    """A column that is correlated with one shock and no other. It may have blanks."""


_Path = Annotated[tuple[Number | Literal["."], ...], listed, Field(min_length=1)]


class ForecastSettings(Settings):
    """Forecasts from the last date, and scores of past ones."""

    conditions: dict[str, _Path] = Field(default={}, examples=[{"rate": [3, 3, ".", 2.5]}])
    """A path for some variables, from the first step on, with "." for a step that is free."""
    exogenous: dict[str, Annotated[tuple[Number, ...], listed, Field(min_length=1)]] = Field(
        default={}, examples=[{"crisis": [1, 0]}]
    )
    """The future of exogenous regressors, in place of any that the table gives in rows after the
    sample. Each then stays at the last value that is given or seen."""
    scored: Whole = 0
    """Score one-step forecasts of this many last dates, each from an estimate on earlier data."""
    scoring_iterations: Annotated[Count, Field(ge=3, le=1_000_000)] = 1500
    """The length of the chain behind each score. Its first third is discarded."""
