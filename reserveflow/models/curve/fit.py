"""The fits from several starts, and the bootstrap fits from the best of them."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Arrays, Floats
from ..blocks import resample
from ..sampling import stack
from .objective import join, split
from .problem import Problem
from .settings import BootstrapSettings
from .solver import minimise

_BATCH = 10


def _fit(problem: Problem, weights: Floats, start: Floats) -> Arrays:
    objective, region = problem.pose(weights)
    x, value, converged = minimise(objective, region, start)
    return {"x": x, "value": np.array(value), "converged": np.array(converged)}


def best(fits: Arrays) -> int:
    """The position of the fit with the lowest objective."""
    return int(fits["value"].argmin())


@dataclass(frozen=True)
class Start:
    """One fit to the whole sample. Start 0 is the problem's, and the others scatter round it."""

    problem: Problem
    seed: int
    index: int

    def __call__(self, step: int, state: Arrays | None) -> tuple[Arrays, Arrays]:
        problem = self.problem
        start = problem.start.copy() if self.index == 0 else self._random_start()
        return {}, _fit(problem, np.ones(len(problem.dates)), start)

    def _random_start(self) -> Floats:
        """The first start, with theta rescaled and each later period moved sideways."""
        problem = self.problem
        rng = np.random.default_rng([self.seed, 0, self.index])
        theta, vertical, horizontal = split(problem.start)
        theta = theta * np.exp(rng.normal(0, 0.6, 3))
        shifts = rng.normal(0, problem.reserves.std(), len(problem.periods))
        horizontal = horizontal + (shifts - shifts[0])[problem.period_of_group]
        return join(theta, vertical, horizontal)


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
        fits = []
        for index in self.indices:
            rng = np.random.default_rng([self.seed, 1, index])
            weights = resample(self.problem.period, self.block, rng)
            fits.append(_fit(self.problem, weights, start))
        return {}, stack(fits)


def resamples(problem: Problem, settings: BootstrapSettings, seed: int) -> list[Resamples]:
    """All the replications, in batches."""
    indices = range(settings.replications)
    batches = [indices[first : first + _BATCH] for first in range(0, len(indices), _BATCH)]
    return [Resamples(problem, seed, settings.block, batch) for batch in batches]
