"""The fit of the curves and its resamples, as pieces of work."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Arrays
from ..blocks import resample
from .curves import Sample
from .settings import BootstrapSettings

_BATCH = 25
_WEEK = 5


@dataclass(frozen=True)
class Resamples:
    """The fit to all the days, and then some resamples, each of which starts from it.

    A resample also draws the recent days again, a week at a time, since today's residual is
    uncertain too.
    """

    sample: Sample
    block: int
    seed: int
    indices: range

    def __call__(self, step: int, state: Arrays | None) -> tuple[Arrays, Arrays]:
        sample = self.sample
        full_fit = sample.fit()
        fits = [full_fit]
        residuals = [np.median(sample.recent_residuals(full_fit))]
        for index in self.indices:
            rng = np.random.default_rng([self.seed, 2, index])
            fit = sample.fit(counts=_counts(len(sample.days), self.block, rng), start=full_fit)
            recent = sample.recent_residuals(fit)
            recent_counts = _counts(len(recent), _WEEK, rng).astype(int)
            fits.append(fit)
            residuals.append(np.median(recent.repeat(recent_counts)))
        return {}, {"coefficients": np.stack(fits), "residual": np.array(residuals)}


def _counts(days: int, block: int, rng: np.random.Generator) -> np.ndarray:
    """How often each of some days is drawn."""
    if days < 3:
        return np.ones(days)
    one_period = np.zeros(days, int)
    return resample(one_period, block, rng)


def batches(sample: Sample, settings: BootstrapSettings, seed: int) -> list[Resamples]:
    """All the replications."""
    indices = range(settings.replications)
    return [
        Resamples(sample, settings.block, seed, indices[first : first + _BATCH])
        for first in range(0, len(indices), _BATCH)
    ]
