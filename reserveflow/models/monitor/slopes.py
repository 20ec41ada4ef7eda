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

from ...arrays import Arrays, Floats
from ..convergence import HIGHEST_R_HAT, mixing
from ..elasticity import slope
from ..elasticity.settings import ModelSettings
from ..labels import QUANTILES
from ..tvpvar.chain import evenly
from ..tvpvar.sampler import Sampler, initial_state
from .settings import Rule, SlopeSampler

_CLEAR = 2.5  # Monte Carlo errors between a probability and a threshold
_FEWEST_EFFECTIVE = 50


def could_be_across(probability: Floats, ess: Floats, threshold: float) -> np.ndarray:
    """Whether Monte Carlo error could have put a probability on the wrong side of a threshold."""
    error = np.sqrt(threshold * (1 - threshold) / ess)
    return np.abs(probability - threshold) < _CLEAR * error


def fingerprint(panel: pd.DataFrame) -> str:
    """Tells whether the panel of an origin has changed."""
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
        problem = slope.set_up(slope.observe(panel, self.rounding), self.model, fewest=1)
        identity = (zlib.crc32(self.rate.encode()), self.origin.toordinal())
        seeds = np.random.SeedSequence(self.seed, spawn_key=identity).spawn(settings.chains)
        chains = [Sampler(problem, initial_state(problem, seed)) for seed in seeds]
        for chain in chains:
            for _ in range(settings.burn):
                chain.sweep()
        draws = np.empty((settings.chains, 0))
        for _ in range(settings.rounds):
            draws = np.hstack([draws, [self._round(chain) for chain in chains]])
            r_hat, ess, _ = mixing(draws)
            probability = (draws < 0).mean()
            if self._settled(probability, r_hat, ess):
                break
        return {}, {
            "elasticity": np.quantile(draws, QUANTILES),
            "probability_negative": np.array(probability),
            "r_hat": np.array(r_hat),
            "ess": np.array(ess),
            "draws": np.array(draws.size),
            "kept": draws[:, evenly(draws.shape[1], settings.draws)],
            "panel": np.array(fingerprint(panel)),
        }

    def _round(self, chain: Sampler) -> Floats:
        last = np.array([len(chain.problem.time) - 1])
        draws = np.empty(self.settings.draws)
        for draw in range(len(draws)):
            for _ in range(self.settings.thin):
                chain.sweep()
            numerator, denominator = slope.responses(chain, last, self.model.horizon)
            draws[draw] = numerator[0] / denominator[0]
        return draws

    def _settled(self, probability: Floats, r_hat: Floats, ess: Floats) -> bool:
        if not (r_hat <= HIGHEST_R_HAT and ess >= _FEWEST_EFFECTIVE):
            return False
        thresholds = (self.rule.nearing, self.rule.significant)
        return not any(could_be_across(probability, ess, one) for one in thresholds)
