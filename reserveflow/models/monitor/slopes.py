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
from ..convergence import HIGHEST_R_HAT
from ..elasticity import slope
from ..elasticity.settings import ModelSettings
from ..labels import QUANTILES
from ..realtime.rounds import Standing, run_rounds
from ..tvpvar.chain import evenly
from ..tvpvar.recent import LastDayChain
from ..tvpvar.sampler import Sampler, initial_state
from .settings import Rule, SlopeSampler

_CLEAR = 2.5  # Monte Carlo errors between a probability and a threshold


def could_be_across(probability: Floats, ess: Floats | float, threshold: float) -> np.ndarray:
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
        samplers = [Sampler(problem, initial_state(problem, s), overrelaxed=True) for s in seeds]
        chains = [LastDayChain(sampler, settings.method == "recent") for sampler in samplers]
        for chain in chains:
            chain.advance(settings.burn)
        _, standing = run_rounds(
            chains, self._record, settings.draws, settings.thin, settings.rounds, self._is_settled
        )
        draws = standing.slopes
        return {}, {
            "elasticity": np.quantile(draws, QUANTILES),
            "probability_negative": np.array((draws < 0).mean()),
            "r_hat": np.array(standing.r_hat),
            "ess": np.array(standing.ess),
            "draws": np.array(draws.size),
            "kept": draws[:, evenly(draws.shape[1], settings.draws)],
            "panel": np.array(fingerprint(panel)),
        }

    def _record(self, sampler: Sampler) -> Arrays:
        last = np.array([len(sampler.path) - 1])
        numerator, denominator = slope.responses(sampler, last, self.model.horizon)
        return {"elasticity": numerator[0] / denominator[0]}

    def _is_settled(self, standing: Standing) -> bool:
        if not (standing.r_hat <= HIGHEST_R_HAT and standing.ess >= self.settings.target_ess):
            return False
        probability = (standing.slopes < 0).mean()
        thresholds = (self.rule.nearing, self.rule.significant)
        return not any(could_be_across(probability, standing.ess, one) for one in thresholds)
