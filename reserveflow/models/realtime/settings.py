"""The settings of real-time estimation."""

import datetime
from typing import Annotated, Literal, Self

from pydantic import (
    Field,
    model_validator,
)

from ...schema import Count, Date, LastDate, Settings, Whole
from ..convergence import LOWEST_ESS
from ..sampling import SamplerSettings, TargetEss
from ..stopping import FixedLength, Rule, TargetInRounds

_MOST_ROUNDS_WITHOUT_TARGET = 4


class OriginSettings(Settings):
    """The origins, which are the dates on which the model is estimated again."""

    every: Count | None = Field(default=None, examples=[5])
    """The number of days in the daily data from one origin to the next. By default it is 5."""
    first: Date | None = Field(default=None, examples=[datetime.date(2010, 1, 20)])
    """The date of the first origin. By default it is the first day after the training sample."""
    dates: Annotated[tuple[LastDate, ...], Field(min_length=1)] | None = Field(
        default=None, examples=[[datetime.date(2019, 9, 13), datetime.date(2021, 3, 29)]]
    )
    """A list of the origins' dates, to use in place of origins.every and origins.first."""
    block: Count = 25
    """The number of neighbouring origins that continue one Markov chain, which saves time. With 1,
    every origin starts from scratch."""

    @model_validator(mode="after")
    def _one_rule(self) -> Self:
        if self.dates and (self.every or self.first):
            raise ValueError("give either dates, or every and first, but not both")
        return self


class ForecastSettings(Settings):
    """The forecasts, and the benchmarks that they are scored against."""

    horizons: Annotated[tuple[Annotated[Count, Field(le=260)], ...], Field(min_length=1)] = (
        5,
        10,
        20,
    )
    """How many days ahead to forecast from each origin, counted in days of the daily data."""
    window: Count = 260
    """The number of recent days on which the rival models, a constant VAR and autoregressions, are
    estimated."""


class OriginSampler(SamplerSettings):
    """The Markov chains at each origin."""

    chains: Annotated[Count, Field(le=1000)] = 2
    """The number of independent chains at each origin. They start from different values."""
    burn: Whole = 1000
    """The number of iterations to discard when a chain starts from scratch."""
    warm_burn: Annotated[Whole, Field(le=1_000_000)] = 50
    """The number of iterations to discard when a chain continues from the previous origin."""
    draws: Count = 250
    """The number of draws to keep from each chain. Each draw gives four forecasts."""
    thin: Count = 3
    """The number of iterations for each draw that is kept."""
    target_ess: TargetEss | None = Field(default=None, examples=[200])
    """If this is set, the chains at each origin run until they agree and the slope has this many
    effective draws. More than sampler.draws are kept if that is needed."""
    method: Literal["recent", "whole"] = "recent"
    """With "recent", five iterations in six redraw only the end of the sample, which is faster.
    With "whole", every iteration redraws every day. Both give the same posterior, and a store that
    is updated keeps the method that made it."""

    def rule_after(self, burn: int) -> Rule:
        """The rule at an origin whose chains first discard `burn` iterations."""
        one_round = self.most_draws * self.thin
        if self.target_ess is not None:
            rounds = max((self.most_iterations - burn) // one_round, 1)
        elif self.method == "recent" and self.draws >= LOWEST_ESS:
            rounds = _MOST_ROUNDS_WITHOUT_TARGET  # in case that method mixes badly
        else:
            return FixedLength(chains=self.chains, burn=burn, draws=self.draws, thin=self.thin)
        return TargetInRounds(
            chains=self.chains,
            burn=burn,
            thin=self.thin,
            draws=self.most_draws,
            most_draws=self.most_draws,
            target_ess=self.target_ess or LOWEST_ESS,
            most_iterations=burn + rounds * one_round,
        )
