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
    """The dates on which the model is estimated afresh."""

    every: Count | None = Field(default=None, examples=[5])
    """Days of the panel between origins. By default 5."""
    first: Date | None = Field(default=None, examples=[datetime.date(2010, 1, 20)])
    """Where those origins start. By default, on the first day after the training sample."""
    dates: Annotated[tuple[LastDate, ...], Field(min_length=1)] | None = Field(
        default=None, examples=[[datetime.date(2019, 9, 13), datetime.date(2021, 3, 29)]]
    )
    """The origins themselves, in place of `every` and `first`."""
    block: Count = 25
    """Neighbouring origins that continue one chain. With 1, every origin starts cold."""

    @model_validator(mode="after")
    def _one_rule(self) -> Self:
        if self.dates and (self.every or self.first):
            raise ValueError("give either dates, or every and first. Remove the one or the others")
        return self


class ForecastSettings(Settings):
    """The forecasts, and the benchmarks that they are scored against."""

    horizons: Annotated[tuple[Annotated[Count, Field(le=260)], ...], Field(min_length=1)] = (
        5,
        10,
        20,
    )
    """Days of the panel from the origin to each forecast."""
    window: Count = 260
    """Days on which the benchmark VAR and AR models are estimated."""


class OriginSampler(SamplerSettings):
    """The Markov chains at each origin."""

    chains: Annotated[Count, Field(le=1000)] = 2
    """Independent chains, from dispersed starts."""
    burn: Whole = 1000
    """Iterations discarded after a cold start."""
    warm_burn: Annotated[Whole, Field(le=1_000_000)] = 50
    """Iterations discarded after starting from the previous origin's chain."""
    draws: Count = 250
    """Draws kept from each chain. Each gives four forecasts."""
    thin: Count = 3
    """Iterations for each kept draw."""
    target_ess: TargetEss | None = Field(default=None, examples=[200])
    """At each origin, repeat the draws until the slope has this many effective ones, and a sound
    R-hat. More draws are kept if that takes it."""
    method: Literal["recent", "whole"] = "recent"
    """With "recent", five iterations in six redraw only the latest months. With "whole", all redraw
    every day. The posterior is the same. A store that is updated keeps its own method."""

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
