"""One rate's slope at one origin, from chains that see only what was public on that date.

Every origin starts cold, with random numbers that depend on the seed, the rate and the date alone.
So a reading is the same whichever other origins a run has, and whenever it is computed.
"""

import hashlib
import zlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...arrays import Arrays, Floats, evenly_spaced
from ..elasticity import slope
from ..elasticity.settings import ModelSettings
from ..labels import QUANTILES
from ..stopping import Selection, TargetInRounds
from ..tvpvar.recent import LastDayChain, draw_last_day
from ..tvpvar.sampler import Sampler, initial_state
from .gauges import known_on
from .settings import Rule, SlopeSampler

_MARGIN = 2.5  # Monte Carlo errors, within which a probability is too near a threshold


def could_be_across(probability: Floats, ess: Floats | float, threshold: float) -> np.ndarray:
    """Whether Monte Carlo error could have put a probability on the wrong side of a threshold.

    With too few draws to tell their effective number, it always could.
    """
    error = np.where(np.isnan(ess), np.inf, np.sqrt(threshold * (1 - threshold) / ess))
    return np.abs(probability - threshold) < _MARGIN * error


@dataclass(frozen=True, eq=False, kw_only=True)
class ClearOfThresholds(TargetInRounds):
    """A target that also waits until the probability of a negative slope is in no doubt."""

    thresholds: tuple[float, ...]

    def is_met(self, selection: Selection) -> bool:
        """Whether the target is reached, with the probability clear of every threshold."""
        probability = (selection.values < 0).mean()
        near = [could_be_across(probability, selection.ess, level) for level in self.thresholds]
        return super().is_met(selection) and not any(near)


def thresholds_at(origin: pd.Timestamp, position: pd.DataFrame, rule: Rule) -> tuple[float, ...]:
    """The probabilities at which a rate's slope could change the reading, given its `position`.

    A lifted rate makes reserves ample, whether or not its slope is significant.
    """
    (excess,) = known_on(position["lift"] - position["lift_needed"], pd.DatetimeIndex([origin]))
    if excess >= 0:
        return (rule.nearing,)
    return (rule.nearing, rule.significant)


def fingerprint(panel: pd.DataFrame) -> str:
    """A digest, which shows whether the panel of an origin has changed."""
    return hashlib.sha256(panel.to_csv().encode()).hexdigest()[:16]


@dataclass(frozen=True)
class SlopeAt:
    """A piece of work whose output is the record of one rate at one origin."""

    rate: str
    origin: pd.Timestamp
    panel_at: Callable[[pd.Timestamp], pd.DataFrame]
    rounding: float
    model: ModelSettings
    settings: SlopeSampler
    thresholds: tuple[float, ...]
    seed: int

    def __call__(self, step: int, state: Arrays | None) -> tuple[Arrays, Arrays]:
        settings = self.settings
        panel = self.panel_at(self.origin)
        data = slope.observe(panel, self.rounding)
        problem = slope.set_up(data, self.model, fewest=1)
        identity = (zlib.crc32(self.rate.encode()), self.origin.toordinal())
        seeds = np.random.SeedSequence(self.seed, spawn_key=identity).spawn(settings.chains)
        samplers = [Sampler(problem, initial_state(problem, seed)) for seed in seeds]
        chains = [LastDayChain(sampler, settings.method == "recent") for sampler in samplers]
        final = draw_last_day(chains, self._record, self._stopping_rule()).selection
        assert final is not None
        draws = final.values[..., 0]
        record: Arrays = {
            "elasticity": np.quantile(draws, QUANTILES),
            "probability_negative": np.array((draws < 0).mean()),
            "r_hat": np.array(final.r_hat),
            "ess": np.array(final.ess),
            "draws": np.array(draws.size),
            "kept": draws[:, evenly_spaced(draws.shape[1], settings.draws)],
            "panel": np.array(fingerprint(panel)),
        }
        return {}, record

    def _record(self, sampler: Sampler) -> Arrays:
        last = np.array([len(sampler.path) - 1])
        numerator, denominator = slope.responses(sampler, last, self.model.horizon)
        return {"watch.values": numerator / denominator}

    def _stopping_rule(self) -> ClearOfThresholds:
        settings = self.settings
        most_draws = settings.rounds * settings.draws
        return ClearOfThresholds(
            chains=settings.chains,
            burn=settings.burn,
            thin=settings.thin,
            draws=settings.draws,
            most_draws=most_draws,
            target_ess=settings.target_ess,
            most_iterations=settings.burn + most_draws * settings.thin,
            thresholds=self.thresholds,
        )
