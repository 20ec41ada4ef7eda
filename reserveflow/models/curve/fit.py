"""The fits from several starts, and the bootstrap fits from the best of them."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Arrays, Floats
from ..sampling import stack
from .problem import Problem
from .settings import BootstrapSettings
from .solver import minimise

_BATCH = 10


def _fit(problem: Problem, weights: Floats, start: Floats) -> Arrays:
    x, value, converged = minimise(*problem.pose(weights), start)
    return {"x": x, "value": np.array(value), "converged": np.array(converged)}


def best(fits: Arrays) -> int:
    """The position of the fit with the lowest objective."""
    return int(fits["value"].argmin())


@dataclass(frozen=True)
class Start:
    """One fit to the whole sample. Start 0 is Table 6's, and the others scatter round it."""

    problem: Problem
    seed: int
    index: int

    def __call__(self, step: int, state: Arrays | None) -> tuple[Arrays, Arrays]:
        problem, start = self.problem, self.problem.start.copy()
        if self.index:
            rng = np.random.default_rng([self.seed, 0, self.index])
            start[:3] *= np.exp(rng.normal(0, 0.6, 3))
            shifts = rng.normal(0, problem.reserves.std(), len(problem.periods))
            of_group = problem.period_of_group
            start[3 + len(of_group) :] += (shifts - shifts[0])[of_group[1:]]
        return {}, _fit(problem, np.ones(len(problem.dates)), start)


@dataclass(frozen=True)
class Resamples:
    """Some bootstrap fits. `state` holds the stacked fits of all the starts."""

    problem: Problem
    seed: int
    block: int
    indices: range

    def __call__(self, step: int, state: Arrays | None) -> tuple[Arrays, Arrays]:
        assert state is not None
        start = state["x"][best(state)]
        rngs = (np.random.default_rng([self.seed, 1, index]) for index in self.indices)
        weights = (resample(self.problem.period, self.block, rng) for rng in rngs)
        return {}, stack([_fit(self.problem, each, start) for each in weights])


def resamples(problem: Problem, settings: BootstrapSettings, seed: int) -> list[Resamples]:
    """All the replications, in batches."""
    indices = range(settings.replications)
    batches = [indices[first : first + _BATCH] for first in indices[::_BATCH]]
    return [Resamples(problem, seed, settings.block, batch) for batch in batches]


def resample(period: np.ndarray, block: int, rng: np.random.Generator) -> Floats:
    """How often each date is drawn, when each period is rebuilt from its own circular blocks."""
    counts = []
    for dates in np.bincount(period):
        length = min(block, dates // 3)
        drawn = rng.integers(dates, size=-(-dates // length))[:, None] + np.arange(length)
        counts.append(np.bincount(drawn.ravel()[:dates] % dates, minlength=dates))
    return np.concatenate(counts).astype(float)
