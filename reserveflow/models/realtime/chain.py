"""Chains carried through a run of origins, seeing at each only the panel of that date."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...arrays import Arrays, Floats
from ..elasticity import slope
from ..elasticity.settings import ModelSettings
from ..tvpvar import dynamics
from ..tvpvar.observations import Observations
from ..tvpvar.problem import Problem
from ..tvpvar.recent import LastDayChain, draw_last_day
from ..tvpvar.sampler import Sampler, initial_state
from .benchmarks import benchmark_forecasts
from .publications import nearby_steps
from .settings import ForecastSettings, OriginSampler

FUTURES = 4  # forecasts from each posterior draw
SCORED = [slope.RESERVES, slope.SPREAD]


@dataclass(frozen=True)
class Specification:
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

    @property
    def nearby(self) -> list[int]:
        """The days next to the horizons, on which published reserves may fall."""
        return nearby_steps(self.horizons)


@dataclass(frozen=True)
class OriginChains:
    """Each step is one origin. `start` has the packed states at the origin before, if known.

    The random numbers of a chain depend on the seed, the date and the chain's index alone.
    """

    specification: Specification
    origins: Sequence[pd.Timestamp]
    start: Floats | None = None

    @property
    def blocks(self) -> list[range]:
        """The iterations of all the chains at each origin, before any further rounds."""
        settings = self.specification.sampler
        one_round = settings.most_draws * settings.thin
        steps = range(len(self.origins))
        return [range(settings.chains * (self._burn(step) + one_round)) for step in steps]

    def _burn(self, step: int) -> int:
        cold = step == 0 and self.start is None
        return self.specification.sampler.burn if cold else self.specification.sampler.warm_burn

    def __call__(self, block: int, state: Arrays | None) -> tuple[Arrays, Arrays]:
        """Estimate one origin, and forecast from it. The last step also outputs the state."""
        specification = self.specification
        data = slope.observe(specification.panel_at(self.origins[block]), specification.rounding)
        problem = slope.set_up(data, specification.model, fewest=1)
        earlier = state["packed"] if state else self.start
        chains = self._chains(problem, block, earlier)
        rule = specification.sampler.rule_after(self._burn(block))
        output = draw_last_day(chains, self._record, rule).draws
        output["whole_iterations"] = np.array(float(chains[0].whole_iterations))
        output |= _benchmarks(specification, data)
        packed = np.stack([_pack(chain.whole.state, problem.lags) for chain in chains])
        if block == len(self.origins) - 1:
            output["packed"] = packed
        return {"packed": packed}, output

    def _chains(self, problem: Problem, block: int, earlier: Floats | None) -> list[LastDayChain]:
        """The chains of one origin, started from their packed `earlier` states if there are any."""
        settings = self.specification.sampler
        day = self.origins[block].toordinal()
        chains = []
        for index in range(settings.chains):
            seed = np.random.SeedSequence(self.specification.seed, spawn_key=(day, index))
            start = initial_state(problem, seed)
            if earlier is not None:
                _unpack(earlier[index], problem, start)
            chains.append(LastDayChain(Sampler(problem, start), settings.method == "recent"))
        return chains

    def _record(self, sampler: Sampler) -> Arrays:
        problem = sampler.problem
        last_day = len(problem.time) - 1
        horizons = np.array(self.specification.horizons)
        numerator, denominator = slope.responses(
            sampler, np.array([last_day]), self.specification.model.horizon
        )
        nearby = np.array(self.specification.nearby)
        paths = dynamics.forecast(sampler, np.full(FUTURES, last_day), nearby[-1])
        future = (problem.centre + problem.scale * paths)[..., SCORED].astype(np.float32)
        elasticity = numerator / denominator
        return {
            "elasticity": elasticity[0],
            "forecast": future[:, horizons - 1],
            "nearby_forecast": future[0, nearby - 1],
            "watch.values": elasticity,
        }


def _benchmarks(specification: Specification, data: Observations) -> Arrays:
    lags = specification.model.lags
    window = slice(-specification.forecast.window - lags, None)
    errors = {column: of_column.rows(window) for column, of_column in data.errors.items()}
    steps = [*specification.horizons, *specification.nearby]
    mean, covariance = benchmark_forecasts(
        data.values[window, SCORED], data.steps[window, SCORED], lags, steps, errors
    )
    count = len(specification.horizons)
    return {
        "benchmark_mean": mean[:, :count],
        "benchmark_covariance": covariance[:, :count],
        "nearby_benchmark_mean": mean[:, count:],
        "nearby_benchmark_covariance": covariance[:, count:],
    }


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
