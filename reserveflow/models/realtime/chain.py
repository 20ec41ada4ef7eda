"""Chains carried through a run of origins, seeing at each only the panel of that date."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...arrays import Arrays, Floats, evenly_spaced
from ..convergence import LOWEST_ESS, has_converged, mixing
from ..elasticity import slope
from ..elasticity.settings import ModelSettings
from ..stopping import SOUND_R_HAT
from ..tvpvar import dynamics
from ..tvpvar.observations import Observations
from ..tvpvar.problem import Problem
from ..tvpvar.recent import LastDayChain
from ..tvpvar.sampler import Sampler, initial_state
from .benchmarks import benchmark_forecasts
from .rounds import SlopeDraws, run_rounds
from .settings import ForecastSettings, OriginSampler

FUTURES = 4  # forecasts from each posterior draw
SCORED = [slope.RESERVES, slope.SPREAD]
_MOST_ROUNDS_WITHOUT_TARGET = 4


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
        one_round = settings.most_draws * settings.thin
        steps = range(len(self.origins))
        return [range(settings.chains * (self._burn(step) + one_round)) for step in steps]

    def _burn(self, step: int) -> int:
        cold = step == 0 and self.start is None
        return self.exercise.sampler.burn if cold else self.exercise.sampler.warm_burn

    def __call__(self, block: int, state: Arrays | None) -> tuple[Arrays, Arrays]:
        """Estimate one origin, and forecast from it. The last step also outputs the state."""
        exercise = self.exercise
        settings = exercise.sampler
        data = slope.observe(exercise.panel_at(self.origins[block]), exercise.rounding)
        problem = slope.set_up(data, exercise.model, fewest=1)
        earlier = state["packed"] if state else self.start
        chains = self._burnt_in_chains(problem, block, earlier)
        drawn, _ = run_rounds(
            chains,
            self._record,
            draws=settings.most_draws,
            thin=settings.thin,
            rounds=_most_rounds(settings),
            is_enough=self._is_enough,
        )
        kept = evenly_spaced(drawn["elasticity"].shape[1], settings.most_draws)
        output = {name: values[:, kept] for name, values in drawn.items()}
        output["whole_iterations"] = np.array(float(chains[0].whole_iterations))
        output |= _benchmarks(exercise, data)
        packed = np.stack([_pack(chain.whole.state, problem.lags) for chain in chains])
        if block == len(self.origins) - 1:
            output["packed"] = packed
        return {"packed": packed}, output

    def _burnt_in_chains(
        self, problem: Problem, block: int, earlier: Floats | None
    ) -> list[LastDayChain]:
        """The chains of one origin, started from their packed `earlier` states if there are any."""
        settings = self.exercise.sampler
        day = self.origins[block].toordinal()
        recent = settings.method == "recent"
        overrelaxed = recent or settings.target_ess is not None
        chains = []
        for index in range(settings.chains):
            seed = np.random.SeedSequence(self.exercise.seed, spawn_key=(day, index))
            start = initial_state(problem, seed)
            if earlier is not None:
                _unpack(earlier[index], problem, start)
            chain = LastDayChain(Sampler(problem, start, overrelaxed=overrelaxed), recent)
            chain.advance(self._burn(block))
            chains.append(chain)
        return chains

    def _record(self, sampler: Sampler) -> Arrays:
        problem = sampler.problem
        last_day = len(problem.time) - 1
        horizons = np.array(self.exercise.horizons)
        numerator, denominator = slope.responses(
            sampler, np.array([last_day]), self.exercise.model.horizon
        )
        paths = dynamics.forecast(sampler, np.full(FUTURES, last_day), horizons[-1])
        future = problem.centre + problem.scale * paths[:, horizons - 1]
        return {
            "elasticity": numerator[0] / denominator[0],
            "forecast": future[..., SCORED].astype(np.float32),
        }

    def _is_enough(self, so_far: SlopeDraws) -> bool:
        """Judge only the draws that will be stored, which may be fewer than were made."""
        settings = self.exercise.sampler
        stored = so_far.slopes[:, evenly_spaced(so_far.slopes.shape[1], settings.most_draws)]
        if stored.shape == so_far.slopes.shape:
            r_hat = so_far.r_hat
            ess = so_far.ess
        else:
            diagnostics = mixing(stored, tails=False)
            r_hat = float(diagnostics.r_hat)
            ess = float(diagnostics.ess)
        if settings.target_ess is None:
            return has_converged(r_hat, ess)
        return r_hat <= SOUND_R_HAT and ess >= settings.target_ess


def _most_rounds(settings: OriginSampler) -> int:
    if settings.target_ess is not None:
        return max(settings.most_iterations // (settings.most_draws * settings.thin), 1)
    # With no target, further rounds are only for chains that the method "recent" mixes badly.
    can_be_judged = settings.draws >= LOWEST_ESS
    if settings.method == "recent" and can_be_judged:
        return _MOST_ROUNDS_WITHOUT_TARGET
    return 1


def _benchmarks(exercise: Exercise, data: Observations) -> Arrays:
    lags = exercise.model.lags
    window = slice(-exercise.forecast.window - lags, None)
    errors = {column: of_column.rows(window) for column, of_column in data.errors.items()}
    mean, covariance = benchmark_forecasts(
        data.values[window, SCORED], data.rounding[SCORED], lags, exercise.horizons, errors
    )
    return {"benchmark_mean": mean, "benchmark_covariance": covariance}


def _cholesky_names(state: Arrays) -> list[str]:
    return sorted(name for name in state if "root" in name)


def _pack(state: Arrays, lags: int) -> Floats:
    """One vector: the Cholesky factors by name, then each day's alpha, log sigma and y."""
    factors = [state[name].ravel() for name in _cholesky_names(state)]
    daily = np.hstack([state["alpha"], state["log_sd"], state["y"][lags:]])
    return np.concatenate([*factors, daily.ravel()])


def _unpack(packed: Floats, problem: Problem, state: Arrays) -> None:
    """Overwrite a cold `state` with that of an earlier origin, which may have fewer days."""
    position = 0
    for name in _cholesky_names(state):
        size = state[name].size
        state[name].flat[:] = packed[position : position + size]
        position += size
    days, variables = state["log_sd"].shape
    alphas = state["alpha"].shape[1]
    daily = packed[position:].reshape(-1, alphas + 2 * variables)[:days]
    alpha, log_sd, earlier_y = np.split(daily, [alphas, alphas + variables], axis=1)
    # The new days start from the last day's parameters.
    rows = np.minimum(np.arange(days), len(daily) - 1)
    state["alpha"][:] = alpha[rows]
    state["log_sd"][:] = log_sd[rows]
    y = state["y"][problem.lags :]
    y[: len(earlier_y)] = earlier_y
    np.clip(y, problem.lower, problem.upper, out=y)  # cells may since have been observed or revised
