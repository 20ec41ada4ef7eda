"""One chain carried through a run of origins, seeing at each only the panel of that date."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...arrays import Arrays, Floats
from ..elasticity import slope
from ..elasticity.settings import ModelSettings
from ..sampling import SamplerSettings, run_block
from ..tvpvar import dynamics
from ..tvpvar.problem import Problem
from ..tvpvar.sampler import Sampler, initial_state
from .benchmarks import benchmark_forecasts
from .settings import ForecastSettings, OriginSampler

FUTURES = 4  # forecasts from each posterior draw
SCORED = [0, -1]  # reserves and the spread


@dataclass(frozen=True)
class Exercise:
    """What every origin shares. `panel_at(origin)` is the panel as it was known on that date."""

    panel_at: Callable[[pd.Timestamp], pd.DataFrame]
    rounding: float
    model: ModelSettings
    forecast: ForecastSettings
    sampler: OriginSampler
    seed: int

    @property
    def horizons(self) -> list[int]:
        """The forecast horizons, in order."""
        return sorted(set(self.forecast.horizons))


@dataclass(frozen=True)
class OriginChain:
    """Each step is one origin. `start` is the packed state of the origin before, if it is known.

    The random numbers of a step depend on the seed, its date and the chain's index alone.
    """

    exercise: Exercise
    origins: Sequence[pd.Timestamp]
    index: int
    start: Floats | None = None

    @property
    def blocks(self) -> list[range]:
        """The sweeps at each origin."""
        return [range(self._settings(step).sweeps) for step in range(len(self.origins))]

    def _settings(self, step: int) -> SamplerSettings:
        settings = self.exercise.sampler
        cold = step == 0 and self.start is None
        return settings if cold else settings.model_copy(update={"burn": settings.warm_burn})

    def __call__(self, block: int, state: Arrays | None) -> tuple[Arrays, Arrays]:
        """Estimate one origin. The first chain adds the benchmarks; the last step, its state."""
        exercise, origin = self.exercise, self.origins[block]
        data = slope.observe(exercise.panel_at(origin), exercise.rounding)
        problem = slope.set_up(data, exercise.model, fewest=1)
        seed = np.random.SeedSequence(exercise.seed, spawn_key=(origin.toordinal(), self.index))
        sampler = Sampler(problem, _resume(problem, seed, state["packed"] if state else self.start))
        last, horizons = np.full(FUTURES, len(problem.time) - 1), np.array(exercise.horizons)

        def record() -> Arrays:
            numerator, denominator = slope.responses(sampler, last[:1], exercise.model.horizon)
            future = dynamics.forecast(sampler, last, horizons[-1])[:, horizons - 1]
            future = (problem.centre + problem.scale * future)[..., SCORED]
            return {"elasticity": numerator[0] / denominator[0], "forecast": future.astype("f4")}

        settings = self._settings(block)
        output = run_block(range(settings.sweeps), settings, sampler.state, sampler.sweep, record)
        if self.index == 0:
            window = slice(-exercise.forecast.window - problem.lags, None)
            errors = {column: one.rows(window) for column, one in data.errors.items()}
            output["benchmark_mean"], output["benchmark_covariance"] = benchmark_forecasts(
                data.values[window, SCORED],
                data.rounding[SCORED],
                problem.lags,
                exercise.horizons,
                errors,
            )
        packed = {"packed": _pack(sampler.state, problem.lags)}
        return packed, output | (packed if block == len(self.origins) - 1 else {})


def _roots(state: Arrays) -> list[str]:
    return sorted(name for name in state if "root" in name)


def _pack(state: Arrays, lags: int) -> Floats:
    """One vector: the Cholesky factors by name, then each day's alpha, log sigma and y."""
    daily = np.hstack([state["alpha"], state["log_sd"], state["y"][lags:]])
    return np.concatenate([*(state[name].ravel() for name in _roots(state)), daily.ravel()])


def _resume(problem: Problem, seed: np.random.SeedSequence, packed: Floats | None) -> Arrays:
    """A cold start, overlaid with an earlier origin's state where there is one."""
    state = initial_state(problem, seed)
    if packed is None:
        return state
    for name in _roots(state):
        state[name].flat[:], packed = packed[: state[name].size], packed[state[name].size :]
    (days, n), m = state["log_sd"].shape, state["alpha"].shape[1]
    daily = packed.reshape(-1, m + 2 * n)[:days]
    held = daily[np.minimum(np.arange(days), len(daily) - 1)]
    state["alpha"][:], state["log_sd"][:] = held[:, :m], held[:, m : m + n]
    y = state["y"][problem.lags :]
    y[: len(daily)] = daily[:, m + n :]
    np.clip(y, problem.lower, problem.upper, out=y)  # cells may since have been observed or revised
    return state
