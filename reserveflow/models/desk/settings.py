"""The settings of the Tobit."""

import datetime
import itertools
import math
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import BeforeValidator, Field, model_validator

from ...schema import Date, Positive, Settings, Span, Whole, one_of

_Spans = Annotated[tuple[Span, ...], Field(min_length=1)]
NO_LIMIT = "none"


def _as_limit(value: Any) -> Any:
    return NO_LIMIT if value == -math.inf else value


Limit = Annotated[
    float | Annotated[str, Field(min_length=1)],
    Field(union_mode="left_to_right"),
    BeforeValidator(_as_limit),
    one_of("a number or the name of a column"),
]


class Limits(NamedTuple):
    """The side that the `threshold` hides, and any second limit. Text names a column."""

    censoring: Literal["below", "above"]
    threshold: float | str
    upper: float | str | None

    @property
    def columns(self) -> dict[str, str]:
        """The columns that hold limits, by the name that each takes in a sample."""
        limits = {"model.threshold": self.threshold, "model.upper": self.upper}
        return {key: limit for key, limit in limits.items() if isinstance(limit, str)}


class ModelSettings(Settings):
    """The Tobit model."""

    lags: Annotated[Whole, Field(le=50)] = 0
    """The number of lags of the latent response. With 0 the model is static, as in the paper's
    Table 1."""
    threshold: Limit = 0.0
    """The level that the latent response must pass for there to be an operation. Give a number, the
    name of a column if it varies by row, or "none" if model.upper is the only limit."""
    upper: Limit | None = Field(default=None, examples=[2.0])
    """A second limit, above the threshold. Any larger response is recorded at this limit. Give a
    number or the name of a column."""
    censoring: Literal["below", "above"] = "below"
    """With "below", responses below the threshold are hidden, as when the desk adds reserves. With
    "above", those above it are hidden, as when it drains them. A censored day is recorded as the
    threshold, or as 0 if 0 is on the hidden side."""
    time_varying: bool = False
    """If true, the coefficients follow random walks."""
    drift: Positive = 0.005
    """How far the prior expects a coefficient to move in a day, as a share of a typical operation,
    when the regressors are standardised. The prior is weak, so the data can override it."""
    breaks: _Spans | None = Field(
        default=None, examples=[[[datetime.date(1987, 10, 1), datetime.date(1987, 10, 31)]]]
    )
    """The [first, last] date of each window in which the coefficients may move faster."""
    break_factor: Annotated[Positive, Field(le=1e6)] = 10.0
    """The factor that multiplies the variance of the coefficients' steps inside the windows of
    model.breaks."""
    periods: _Spans | None = Field(
        default=None, examples=[[[datetime.date(1994, 5, 5), datetime.date(1998, 6, 4)]]]
    )
    """The [first, last] date of each sub-period to estimate on its own."""
    maintenance_start: Date = datetime.date(1984, 2, 2)
    """The first day of any 14-day maintenance period. The default gives the US calendar."""
    reference: dict[str, str] = Field(default={}, examples=[{"region": "west"}])
    """For each regressor that holds categories, the category that gets no dummy. By default it is
    the first."""
    log_likelihood: bool = False
    """If true, the log-likelihood of each row is stored for every draw, for use with ArviZ. The
    model must have no lags."""

    @property
    def limits(self) -> Limits:
        """The limits, whichever way the keys give them."""
        if self.upper is not None and (self.threshold == NO_LIMIT or self.censoring == "above"):
            return Limits("above", self.upper, None)
        return Limits(self.censoring, self.threshold, self.upper)

    @model_validator(mode="after")
    def _limits_make_sense(self) -> Self:
        if self.threshold == NO_LIMIT and self.upper is None:
            raise ValueError("a Tobit needs a limit. Give threshold or upper")
        if self.upper == NO_LIMIT:
            raise ValueError("upper should be a number or a column. For no limit, remove it")
        above_twice = self.censoring == "above" and self.threshold not in (0.0, NO_LIMIT)
        if self.upper is not None and above_twice:
            raise ValueError('for two limits, remove censoring = "above"')
        _, threshold, upper = self.limits
        if isinstance(threshold, float) and isinstance(upper, float) and upper <= threshold:
            raise ValueError(
                f"upper ({upper:g}) should be above threshold ({threshold:g}). If there is no "
                'lower limit, set threshold = "none"'
            )
        if self.log_likelihood and self.lags:
            raise ValueError(
                "a model with lags has no separate likelihood for each row. Remove "
                "log_likelihood or lags"
            )
        return self

    @model_validator(mode="after")
    def _spans_make_sense(self) -> Self:
        if self.breaks and not self.time_varying:
            raise ValueError(
                "breaks need time_varying = true. With constant coefficients, use periods to "
                "split the sample"
            )
        for first, last in (*(self.breaks or ()), *(self.periods or ())):
            if first > last:
                raise ValueError(f"the span {first} to {last} ends before it starts. Swap them")
        spans = sorted(self.periods or ())
        for (_, end), (next_start, _) in itertools.pairwise(spans):
            if end >= next_start:
                raise ValueError("periods overlap. Separate them")
        return self
