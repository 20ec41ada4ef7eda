"""What the chains of a `tvpvar` job keep of each draw.

Whatever has a value for every date is only added up, unless the user asks for its draws. Each
scheme of identification beyond the recursive one has its name in front of what it keeps.
"""

import numpy as np

from ...arrays import Arrays, evenly_spaced
from ...kernels.random import generator
from . import decompositions, dynamics
from .analysis import Analysis
from .identification import instrumented
from .sampler import Sampler
from .scores import log_likelihood


def numbers_kept(analysis: Analysis) -> int:
    """About how many single-precision numbers a draw takes."""
    model = analysis.model
    days, n = analysis.problem.lower.shape
    shocks = n
    if analysis.instrument is not None:
        shocks += 1
    if analysis.signs is not None:
        shocks += len(analysis.signs.names)
    numbers = days * n + (len(analysis.days) * shocks + 2) * n * (model.horizon + 1)
    if model.keep_coefficients:
        numbers += days * n * len(analysis.problem.regressors)
    if model.log_likelihood:
        numbers += days
    return numbers


def record(analysis: Analysis, sampler: Sampler) -> Arrays:
    """The sampler's present draw, in the user's units."""
    problem = sampler.problem
    model = analysis.model
    n = len(problem.names)
    impact = sampler.usual_impact()
    covariance = np.einsum("tik,tjk->tij", impact, impact)
    sd = np.sqrt(np.einsum("tii->ti", covariance))
    by_shock = [dynamics.responses(sampler, analysis.days, j, model.horizon) for j in range(n)]
    responses = np.stack(by_shock, axis=2)
    future = dynamics.forecast(sampler, np.array([len(sd) - 1]), model.horizon)[0]
    volatility_root = sampler.state["w_root"]
    watched_sd = sd[evenly_spaced(len(sd), 5)]
    watched_dates = evenly_spaced(len(analysis.days), 3)
    watched_steps = evenly_spaced(model.horizon + 1, 3)
    watched_responses = responses[watched_dates][:, watched_steps]
    draws: Arrays = {
        "residual_sd": (sd * problem.scale).astype(np.float32),
        "impulse_response": (responses * problem.scale).astype(np.float32),
        "forecast": problem.centre + problem.scale * future,
        "volatility_drift": volatility_root @ volatility_root.T,
        "sum.coefficient": sampler.path,
        "sum.correlation": covariance / sd[:, :, None] / sd[:, None, :],
        "sum.y": sampler.state["y"][problem.lags :],
        "watch.values": np.concatenate([watched_sd.ravel(), watched_responses.ravel()]),
    }
    if model.keep_coefficients:
        draws["coefficient"] = problem.in_units(sampler.path).astype(np.float32)
    if model.log_likelihood:
        draws["log_likelihood"] = log_likelihood(sampler).astype(np.float32)
    if problem.exogenous is not None:
        coefficients = problem.in_units(sampler.path[analysis.days])
        draws["exogenous_effect"] = coefficients[..., -len(problem.exogenous.names) :]
    if analysis.conditions is not None:
        conditions = (analysis.conditions - problem.centre) / problem.scale
        conditional = dynamics.conditional_forecast(sampler, conditions)
        draws["conditional_forecast"] = problem.centre + problem.scale * conditional
    if analysis.signs is not None:
        rng = generator(sampler.state["forecast_stream"])
        rotation, share = analysis.signs.draw(rng, responses, analysis.rotations)
        draws["signs.rotation"] = rotation
        draws["signs.share"] = np.array(share)
    if analysis.instrument is not None:
        rng = generator(sampler.state["forecast_stream"])
        shocks = decompositions.recursive_shocks(sampler)
        found = instrumented(rng, analysis.instrument.to_numpy(), shocks, impact)
        draws["instrument.rotation"] = found.rotation
        draws["instrument.reliability"] = np.array(found.reliability)
        draws["instrument.strength"] = found.strength
    return draws
