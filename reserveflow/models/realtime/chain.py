"""Chains carried through a run of origins, seeing at each only the panel of that date."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...arrays import Arrays, Floats
from ..convergence import HIGHEST_R_HAT, LOWEST_ESS, mixing
from ..elasticity import slope
from ..elasticity.settings import ModelSettings
from ..stopping import SOUND_R_HAT
from ..tvpvar import dynamics
from ..tvpvar.chain import evenly
from ..tvpvar.observations import Observations
from ..tvpvar.problem import Problem
from ..tvpvar.recent import LastDayChain
from ..tvpvar.sampler import Sampler, initial_state
from .benchmarks import benchmark_forecasts
from .rounds import Standing, run_rounds
from .settings import ForecastSettings, OriginSampler

FUTURES = 4  # forecasts from each posterior draw
_ROUNDS_TO_MEND = 4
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
class OriginChains:
    """Each step is one origin. `start` has the packed states at the origin before, if known.

    The random numbers of a chain depend on the seed, the date and the chain's index alone.
    """

    exercise: Exercise
    origins: Sequence[pd.Timestamp]
    start: Floats | None = None

    @property
    def blocks(self) -> list[range]:
        """The iterations of all the chains at each origin, before any further rounds."""
        settings = self.exercise.sampler
        drawing = settings.most_draws * settings.thin
        steps = range(len(self.origins))
        return [range(settings.chains * (self._burn(step) + drawing)) for step in steps]

    def _burn(self, step: int) -> int:
        cold = step == 0 and self.start is None
        return self.exercise.sampler.burn if cold else self.exercise.sampler.warm_burn

    def __call__(self, block: int, state: Arrays | None) -> tuple[Arrays, Arrays]:
        """Estimate one origin, and forecast from it. The last step also outputs the state."""
        exercise = self.exercise
        settings = exercise.sampler
        origin = self.origins[block]
        data = slope.observe(exercise.panel_at(origin), exercise.rounding)
        problem = slope.set_up(data, exercise.model, fewest=1)
        earlier = state["packed"] if state else self.start
        recent = settings.method == "recent"
        chains = []
        for index in range(settings.chains):
            seed = np.random.SeedSequence(exercise.seed, spawn_key=(origin.toordinal(), index))
            start = _resume(problem, seed, None if earlier is None else earlier[index])
            sampler = Sampler(problem, start, overrelaxed=recent or settings.target_ess is not None)
            chains.append(LastDayChain(sampler, recent))
            chains[-1].advance(self._burn(block))
        count = settings.most_draws
        drawn, _ = run_rounds(
            chains, self._record, count, settings.thin, _rounds(settings), self._is_enough
        )
        kept = evenly(drawn["elasticity"].shape[1], count)
        output = {name: values[:, kept] for name, values in drawn.items()}
        output["whole_iterations"] = np.array(float(chains[0].whole_iterations))
        output |= _benchmarks(exercise, data)
        packed = {"packed": np.stack([_pack(one.whole.state, problem.lags) for one in chains])}
        return packed, output | (packed if block == len(self.origins) - 1 else {})

    def _record(self, sampler: Sampler) -> Arrays:
        problem = sampler.problem
        last = np.full(FUTURES, len(problem.time) - 1)
        horizons = np.array(self.exercise.horizons)
        numerator, denominator = slope.responses(sampler, last[:1], self.exercise.model.horizon)
        future = dynamics.forecast(sampler, last, horizons[-1])[:, horizons - 1]
        future = (problem.centre + problem.scale * future)[..., SCORED]
        return {"elasticity": numerator[0] / denominator[0], "forecast": future.astype("f4")}

    def _is_enough(self, standing: Standing) -> bool:
        """The verdict is on the draws that will be stored."""
        settings = self.exercise.sampler
        stored = standing.slopes[:, evenly(standing.slopes.shape[1], settings.most_draws)]
        r_hat, ess = standing.r_hat, standing.ess
        if stored.shape != standing.slopes.shape:
            r_hat, ess, _ = map(float, mixing(stored, tails=False))
        if settings.target_ess is None:
            return r_hat <= HIGHEST_R_HAT
        return r_hat <= SOUND_R_HAT and ess >= settings.target_ess


def _rounds(settings: OriginSampler) -> int:
    """With no target, further rounds only mend what iterations of the recent days may have spoilt."""
    if settings.target_ess is not None:
        return max(settings.most_iterations // (settings.most_draws * settings.thin), 1)
    can_be_judged = settings.draws >= LOWEST_ESS
    return _ROUNDS_TO_MEND if settings.method == "recent" and can_be_judged else 1


def _benchmarks(exercise: Exercise, data: Observations) -> Arrays:
    lags = exercise.model.lags
    window = slice(-exercise.forecast.window - lags, None)
    errors = {column: one.rows(window) for column, one in data.errors.items()}
    mean, covariance = benchmark_forecasts(
        data.values[window, SCORED], data.rounding[SCORED], lags, exercise.horizons, errors
    )
    return {"benchmark_mean": mean, "benchmark_covariance": covariance}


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
