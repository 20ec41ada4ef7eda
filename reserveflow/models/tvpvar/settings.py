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
    """How fast the prior expects the coefficients to drift (lambda 1)."""
    covariance: Positive = 0.1
    """How fast the prior expects the same-period relations among the variables to drift (lambda
    2)."""
    volatility: Positive = 0.01
    """How fast the prior expects the logs of the shocks' standard deviations to drift (lambda
    3)."""
    initial_volatility: Positive = 1.0
    """The prior variance of the log of each shock's standard deviation at the start of the
    sample."""


class VarPriorSettings(PriorSettings):
    """The priors, from a training sample or in the Minnesota style."""

    kind: Literal["training", "minnesota"] | None = Field(default=None, examples=["minnesota"])
    """With "training", the priors come from a training sample. The "minnesota" prior needs none,
    and is the default only if the usual 40 training observations are too few for the model."""
    tightness: Positive = 0.2
    """In the Minnesota prior, the standard deviation of the coefficient on each variable's own
    first lag."""
    own_lag: Number = 1.0
    """In the Minnesota prior, the mean of the coefficient on each variable's own first lag. Use 1
    for levels and 0 for growth rates."""


class ModelSettings(Settings):
    """The time-varying VAR."""

    lags: Lags = 2
    """The number of lags of each variable."""
    training: Annotated[Count | DateOrPeriod, _FIRST_THAT_FITS, _A_TRAINING_SAMPLE] = USUAL_TRAINING
    """The training sample, which sets the priors. Give a number of observations after the lags, or
    its last date."""
    horizon: Count = 20
    """The number of steps in the impulse responses, and in the forecast from the last date."""
    response_dates: Annotated[
        Annotated[tuple[DateOrPeriod, ...], Field(min_length=1)] | Literal["all"] | None,
        one_of('a list of dates or "all"'),
    ] = Field(default=None, examples=[["1975Q1", "1996-01-01"]])
    """The dates or periods at which impulse responses are computed, or "all". By default there are
    five, evenly spaced."""
    keep_coefficients: bool = False
    """If true, every draw of the coefficients' paths is stored as well as their means. This can
    take gigabytes."""
    constant_coefficients: bool = False
    """If true, the coefficients do not drift."""
    constant_volatility: bool = False
    """If true, the covariance of the errors does not drift."""
    drifting_exogenous: bool = False
    """If true, the coefficients of the regressors in data.exogenous drift too. Otherwise they are
    constant."""
    degrees_of_freedom: DegreesOfFreedom | None = Field(default=None, examples=[5])
    """If this is set, the shocks have Student-t distributions with this many degrees of freedom,
    which allows for rare large shocks."""
    reject_explosive: bool = False
    """If true, the coefficients must be stable at every date."""
    log_likelihood: bool = False
    """If true, the log-likelihood at each date is stored for every draw, for use with ArviZ."""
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
    """Ways to identify shocks, in addition to the order of the columns."""

    signs: dict[str, dict[str, _Signs]] = Field(
        default={}, examples=[{"policy": {"rate": "++++", "inflation": "..--"}}]
    )
    """For each shock, the signs that some variables' responses must have at each of
    model.response_dates. Write one character for each step, starting on impact, and "." for a step
    that is free."""
    rotations: Annotated[Count, Field(le=100_000)] = 300
    """The number of random rotations that are tried on each draw, in search of one with the right
    signs."""
    instrument: str | None = Field(default=None, examples=["surprise"])
    """A column that is correlated with one shock and with no other, and so identifies that shock.
    It may have blanks."""


_Path = Annotated[tuple[Number | Literal["."], ...], listed, Field(min_length=1)]


class ForecastSettings(Settings):
    """Forecasts from the last date, and scores of past ones."""

    conditions: dict[str, _Path] = Field(default={}, examples=[{"rate": [3, 3, ".", 2.5]}])
    """The paths that some variables must follow in a conditional forecast. Give one value for each
    step, and "." for a step that is free."""
    exogenous: dict[str, Annotated[tuple[Number, ...], listed, Field(min_length=1)]] = Field(
        default={}, examples=[{"crisis": [1, 0]}]
    )
    """The future values of exogenous regressors. They replace any that the table gives after the
    sample. When its values run out, a regressor stays at the last one."""
    scored: Whole = 0
    """The number of dates at the end of the sample whose one-step forecasts are scored. For each,
    the model is estimated again on earlier data alone."""
    scoring_iterations: Annotated[Count, Field(ge=3, le=1_000_000)] = 1500
    """The number of iterations in the chain behind each score. The first third of them are
    discarded."""
