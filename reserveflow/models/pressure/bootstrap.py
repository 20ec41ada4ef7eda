"""The fit of the curves and its resamples, as pieces of work."""

from dataclasses import dataclass

import numpy as np

from ..curve.fit import resample
from ..sampling import Arrays
from .curves import Sample
from .settings import BootstrapSettings

_BATCH = 25


@dataclass(frozen=True)
class Resamples:
    """The fit to all the days, and then some resamples, each of which starts from it."""

    sample: Sample
    block: int
    seed: int
    indices: range

    def __call__(self, step: int, state: Arrays | None) -> tuple[Arrays, Arrays]:
        whole = self.sample.fit()
        one_period = np.zeros(len(self.sample.days), int)
        fits = []
        for index in self.indices:
            counts = resample(one_period, self.block, np.random.default_rng([self.seed, 2, index]))
            fits.append(self.sample.fit(counts, whole))
        return {}, {"whole": whole, "resampled": np.stack(fits)}


def batches(sample: Sample, settings: BootstrapSettings, seed: int) -> list[Resamples]:
    """All the replications."""
    indices = range(settings.replications)
    return [
        Resamples(sample, settings.block, seed, indices[first : first + _BATCH])
        for first in indices[::_BATCH]
    ]
