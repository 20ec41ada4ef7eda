"""The settings of the elasticity model. The defaults are the paper's."""

from typing import Annotated

from pydantic import Field

from ...schema import Count, Settings
from ..tvpvar.settings import DegreesOfFreedom, Lags, PriorSettings, Training


class ModelSettings(Settings):
    """The time-varying VAR, and the instrument built from its forecast errors."""

    lags: Lags = 10
    """Business days of lags."""
    training: Training | None = Field(default=None, examples=[226])
    """The sample that sets the priors: a count of observations after the lags, or a last date.
    By default 226, or up to the market's dates.training_end for a sample with its usual start."""
    horizon: Count = 5
    """Business days from the forecast error in reserves to the responses that are compared."""
    confidence: Annotated[float, Field(gt=0, lt=1)] = 0.95
    """Reserves read as ample when the central band of this probability lies below zero."""
    degrees_of_freedom: DegreesOfFreedom | None = Field(default=None, examples=[5])
    """Give each shock a Student-t distribution with these, for days like 17 September 2019."""
    reject_explosive: bool = False
    """Allow only coefficients that are stable on every day. Long daily samples may have none. In
    real time every iteration then redraws the whole sample, whatever sampler.method says."""
    prior: PriorSettings = PriorSettings()
