"""The settings of the Tobit."""

import datetime
import itertools
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ...schema import Date, Positive, Settings, Span, Whole, added

_Spans = Annotated[tuple[Span, ...], Field(min_length=1)]


class ModelSettings(Settings):
    """The Tobit."""

    lags: Annotated[Whole, Field(le=50)] = 0
    """Lags of the latent response. With 0 the Tobit is static, as in the paper's Table 1."""
    threshold: float = 0.0
    """The level that the latent response must pass for there to be an operation."""
    censoring: Literal["below", "above"] = "below"
    """Whether responses "below" the threshold are hidden (adding reserves) or those "above" it
    (draining). A censored day is recorded as the threshold, or as 0 if 0 is on the hidden side."""
    time_varying: bool = False
    """Let the coefficients follow random walks."""
    drift: Positive = 0.005
    """The prior size of a daily step, for standardised regressors, as a share of a typical
    operation. The data can override it."""
    breaks: _Spans | None = Field(
        default=None, examples=[[[datetime.date(1987, 10, 1), datetime.date(1987, 10, 31)]]]
    )
    """The [first, last] date of each window in which the coefficients may move faster."""
    break_factor: Annotated[Positive, Field(le=1e6)] = 10.0
    """What multiplies the variance of their steps inside those windows."""
    periods: _Spans | None = Field(
        default=None, examples=[[[datetime.date(1994, 5, 5), datetime.date(1998, 6, 4)]]]
    )
    """The [first, last] date of each sub-period to estimate on its own."""
    maintenance_start: Date = datetime.date(1984, 2, 2)
    """The first day of any 14-day maintenance period. The default gives the US calendar."""
    reference: dict[str, str] = added({}, {"region": "west"})
    """For a regressor that holds words, the one that gets no dummy. By default the first."""

    @model_validator(mode="after")
    def _spans_make_sense(self) -> Self:
        if self.breaks and not self.time_varying:
            raise ValueError("breaks need time_varying = true. Else split the sample with periods")
        for first, last in (*(self.breaks or ()), *(self.periods or ())):
            if first > last:
                raise ValueError(f"the span {first} to {last} ends before it starts. Swap them")
        spans = sorted(self.periods or ())
        if any(one[1] >= other[0] for one, other in itertools.pairwise(spans)):
            raise ValueError("periods overlap. Separate them")
        return self
