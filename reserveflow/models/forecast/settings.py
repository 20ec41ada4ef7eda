"""The settings of a forecast."""

import datetime
from typing import Annotated, Literal

from pydantic import Field

from ...schema import Date, Number, Settings, listed
from ..projection.settings import OriginSettings as ProjectionOrigins

_MARGINS = (0.0, 5.0, 10.0)


class OriginSettings(ProjectionOrigins):
    """The dates on which forecasts are made. By default, the latest day alone."""


class ModelSettings(Settings):
    """What is forecast, and from what."""

    margins: Annotated[tuple[Number, ...], listed, Field(min_length=1, max_length=20)] = _MARGINS
    """The spreads, in basis points, for which to give the probability of reaching them."""
    reserves: Literal["auto", "always", "never"] = "auto"
    """Whether to use the projection of reserves. With "auto", a year's forecasts use it if it made
    those of earlier years better."""


class RecordSettings(Settings):
    """The past forecasts on which the method is scored. There is one from every business day, and
    only outcomes that were public by the last origin count."""

    first: Date | None = Field(default=None, examples=[datetime.date(2019, 1, 1)])
    """The date from which they are scored. By default, where the market's history starts."""
