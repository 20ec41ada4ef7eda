"""What one posterior draw implies: impulse responses, and forecasts.

All take positions in the estimation sample, and work in the sampler's standardised units.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Integers
from ...kernels.random import Stream, fill_normal, generator
from . import kernels
from .sampler import Sampler
from .variants import prior_inflations


def responses(sampler: Sampler, days: Integers, shock: int, horizon: int) -> Floats:
    """Responses (days, horizon + 1, n) to a one-sd structural shock, at each day's parameters."""
    out = np.empty((len(days), horizon + 1, len(sampler.size)))
    out[:, 0] = sampler.usual_impact()[days, :, shock]
    path = sampler.smoother.padded_path
    kernels.propagate(sampler.size, path, sampler.stride, sampler.problem.lags, days, out)
    return out


class Future(NamedTuple):
    """The parameters and standard normal shocks (step, day, ...) that follow some days.

    `relations` has each row of A but the first.
    """

    coefficients: Floats
    sd: Floats
    shocks: Floats
    relations: list[Floats]

    def errors(self, shocks: Floats) -> Floats:
        """The forecast errors inv(A) Sigma e that some shocks would make."""
        errors = self.sd * shocks
        for j, row in enumerate(self.relations, 1):
            errors[..., j] -= np.einsum("...i,...i->...", row, errors[..., :j])
        return errors


def draw_future(sampler: Sampler, days: Integers, horizon: int) -> Future:
    """A future in which all parameters drift, from a stream that is apart from the chain's."""
    state = sampler.state
    stream = state["forecast_stream"]

    def walk(start: Floats, root: Floats) -> Floats:
        steps = _normals(stream, horizon * len(days), len(root)) @ root.T
        path = steps.reshape(horizon, *start.shape)
        path[0] += start
        kernels.add_up(path.reshape(horizon, -1))
        return path

    coefficients = walk(sampler.path[days], state["q_root"])
    sd = np.exp(walk(state["log_sd"][days], state["w_root"]))
    shocks = _normals(stream, *sd.shape)
    relations = [
        walk(state["alpha"][days, kernels.relation_columns(j)], state[f"s_root{j}"])
        for j in range(1, len(sampler.size))
    ]
    degrees_of_freedom = sampler.problem.variant.degrees_of_freedom
    if degrees_of_freedom is not None:
        sd *= np.sqrt(prior_inflations(generator(stream), sd.shape, degrees_of_freedom))
    return Future(coefficients, sd, shocks, relations)


def simulate(sampler: Sampler, days: Integers, coefficients: Floats, errors: Floats) -> Floats:
    """The paths (days, horizon, n) that some coefficients and forecast errors lead to."""
    problem = sampler.problem
    lags = problem.lags
    horizon, _, n = errors.shape
    history = np.empty((len(days), horizon + lags, n))  # newest first, as the regressors are
    history[:, horizon:] = sampler.state["y"][days[:, None] + lags - np.arange(lags)]
    given = np.array(errors, order="C")
    if problem.exogenous is not None:
        for step in range(horizon):
            effects = coefficients[step, ..., 1 + n * lags :]
            given[step] += np.einsum("dij,dj->di", effects, problem.exogenous.on(days + 1 + step))
    kernels.run_forward(np.ascontiguousarray(coefficients), given, history.reshape(len(days), -1))
    return history[:, :horizon][:, ::-1]


def forecast(sampler: Sampler, days: Integers, horizon: int) -> Floats:
    """One simulated future (days, horizon, n) from each day."""
    future = draw_future(sampler, days, horizon)
    return simulate(sampler, days, future.coefficients, future.errors(future.shocks))


def conditional_forecast(sampler: Sampler, conditions: Floats) -> Floats:
    """One future (horizon, n) from the last day that passes through `conditions`, where not NaN.

    Given the parameters a path is linear in its shocks, which are drawn from their normal
    distribution given the conditions (Waggoner and Zha, 1999).
    """
    horizon, n = conditions.shape
    last = np.array([len(sampler.path) - 1])
    future = draw_future(sampler, last, horizon)
    # The first path has the drawn shocks. Each of the others has one of them raised by 1.
    nudges = np.eye(horizon * n).reshape(-1, horizon, n).swapaxes(0, 1)
    shocks = np.concatenate([future.shocks, future.shocks + nudges], axis=1)
    count = shocks.shape[1]
    coefficients = future.coefficients.repeat(count, axis=1)
    paths = simulate(sampler, last.repeat(count), coefficients, future.errors(shocks))
    effects = paths[1:] - paths[0]
    given = ~np.isnan(conditions)
    misses = (conditions - paths[0])[given]
    change = np.linalg.lstsq(effects[:, given].T, misses, rcond=None)[0]
    return paths[0] + np.tensordot(change, effects, 1)


def _normals(stream: Stream, *shape: int) -> Floats:
    out = np.empty(shape)
    fill_normal(stream, out.ravel())
    return out
