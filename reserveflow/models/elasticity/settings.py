"""The settings of the elasticity model. The defaults are the paper's."""

from typing import Annotated

from pydantic import Field

from ...schema import Count, Settings
from ..tvpvar.settings import DegreesOfFreedom, Lags, PriorSettings, Training


class ModelSettings(Settings):
    """The time-varying VAR, and the instrument built from its forecast errors."""

    lags: Lags = 10
    """The number of lags in the VAR, in business days."""
    training: Training | None = Field(default=None, examples=[226])
    """The training sample, which sets the priors. Give a number of observations after the lags, or
    its last date. By default it has 226 observations, or ends at the market's dates.training_end if
    the sample starts on the market's usual date."""
    horizon: Count = 5
    """The number of business days from a forecast error in reserves to the two responses whose
    ratio is the slope."""
    confidence: Annotated[float, Field(gt=0, lt=1)] = 0.95
    """The probability of the band that must lie wholly below zero for the slope to count as
    significant, which the paper reads as ample reserves."""
    degrees_of_freedom: DegreesOfFreedom | None = Field(default=None, examples=[5])
    """If this is set, the shocks have Student-t distributions with this many degrees of freedom.
    That allows for wild days such as 17 September 2019."""
    reject_explosive: bool = False
    """If true, the coefficients must be stable on every day. This is much slower, and a long sample
    may have no such path. In real time, every iteration then redraws the whole sample, whatever
    sampler.method says."""
    prior: PriorSettings = PriorSettings()
