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
from ..convergence import HIGHEST_R_HAT
from ..elasticity import slope
from ..elasticity.settings import ModelSettings
from ..labels import QUANTILES
from ..realtime.rounds import SlopeDraws, run_rounds
from ..tvpvar.recent import LastDayChain
from ..tvpvar.sampler import Sampler, initial_state
from .settings import Rule, SlopeSampler

_MARGIN = 2.5  # Monte Carlo errors, within which a probability is too near a threshold


def could_be_across(probability: Floats, ess: Floats | float, threshold: float) -> np.ndarray:
    """Whether Monte Carlo error could have put a probability on the wrong side of a threshold.

    With too few draws to tell their effective number, it always could.
    """
    error = np.where(np.isnan(ess), np.inf, np.sqrt(threshold * (1 - threshold) / ess))
    return np.abs(probability - threshold) < _MARGIN * error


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
    rule: Rule
    seed: int

    def __call__(self, step: int, state: Arrays | None) -> tuple[Arrays, Arrays]:
        settings = self.settings
        panel = self.panel_at(self.origin)
        data = slope.observe(panel, self.rounding)
        problem = slope.set_up(data, self.model, fewest=1)
        identity = (zlib.crc32(self.rate.encode()), self.origin.toordinal())
        seeds = np.random.SeedSequence(self.seed, spawn_key=identity).spawn(settings.chains)
        samplers = [
            Sampler(problem, initial_state(problem, seed), overrelaxed=True) for seed in seeds
        ]
        chains = [LastDayChain(sampler, settings.method == "recent") for sampler in samplers]
        for chain in chains:
            chain.advance(settings.burn)
        _, final = run_rounds(
            chains,
            self._record,
            draws=settings.draws,
            thin=settings.thin,
            rounds=settings.rounds,
            is_enough=self._is_settled,
        )
        draws = final.slopes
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
        return {"elasticity": numerator[0] / denominator[0]}

    def _is_settled(self, so_far: SlopeDraws) -> bool:
        """Whether the chains have converged, with the probability clear of both thresholds."""
        converged = so_far.r_hat <= HIGHEST_R_HAT and so_far.ess >= self.settings.target_ess
        if not converged:
            return False
        probability = (so_far.slopes < 0).mean()
        thresholds = (self.rule.nearing, self.rule.significant)
        return not any(
            could_be_across(probability, so_far.ess, threshold) for threshold in thresholds
        )
