"""The out-of-sample comparison: Tables 4 and 5 and Figure 10, with CRPS and tests besides.

Arrays run (origin, model, variable, horizon). The variable "joint" is reserves and the spread
together. Where the spread is rounded to a step s, the log score adds s^2 / 12 to every model's
variance, and the PIT is drawn uniformly between the predictive CDF's values at the interval's ends.
"""

import itertools
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from scipy.special import ndtr

from ...arrays import Arrays, Floats
from ..labels import variable
from . import scores

MODELS = ("tvpvar", "var", "ar")
VARIABLES = ("reserves", "spread", "joint")
LOSSES = ("squared_error", "log_score", "crps")


def outcomes(observed: Floats, rows: NDArray[Any], horizons: list[int]) -> Floats:
    """The rows of `observed` that lie each horizon after `rows`, as (origin, horizon, variable)."""
    padded = np.vstack([observed, np.full((max(horizons), observed.shape[1]), np.nan)])
    return padded[rows[:, None] + horizons]


def score_origin(record: Arrays, outcome: Floats, rounding: Floats, chance: Floats) -> Arrays:
    """Each score (model, variable, horizon) of one origin. `chance` is uniform, like `outcome`."""
    draws = record["forecast"].reshape(-1, *outcome.shape).astype(float)
    centred = draws - draws.mean(axis=0)
    fitted = np.einsum("dhi,dhj->hij", centred, centred) / (len(draws) - 1)
    means = np.concatenate([draws.mean(axis=0)[None], record["benchmark_mean"]])
    covariances = np.concatenate([fitted[None], record["benchmark_covariance"]])
    errors, widened = outcome - means, covariances + np.diag(rounding**2 / 12)
    sd = np.sqrt(np.einsum("mhii->mhi", covariances[1:]))
    low, high = (
        np.concatenate(
            [(draws < outcome + shift).mean(axis=0)[None], ndtr((errors[1:] + shift) / sd)]
        )
        for shift in (-rounding / 2, rounding / 2)
    )
    marginal = {
        "error": np.concatenate([(outcome - np.median(draws, axis=0))[None], errors[1:]]),
        "log_score": scores.log_score(
            errors[..., None], np.einsum("mhii->mhi", widened)[..., None, None]
        ),
        "crps": np.concatenate(
            [scores.crps_of_draws(draws - outcome)[None], scores.crps_of_normal(errors[1:], sd)]
        ),
        "pit": np.where(np.isnan(outcome), np.nan, low + chance * (high - low)),
    }
    joint = {"log_score": scores.log_score(errors, widened)}
    blank = np.full(errors.shape[:2], np.nan)
    return {
        name: np.dstack([values, joint.get(name, blank)]).transpose(0, 2, 1)
        for name, values in marginal.items()
    }


def periods(origins: pd.DatetimeIndex) -> dict[str, NDArray[np.bool_]]:
    """The whole sample, then each two years from the first origin's, by the date of the origin."""
    pair = np.asarray(origins.year - (origins.year - origins[0].year) % 2)
    return {"all": np.ones(len(origins), bool)} | {
        f"{y}-{y + 1}": pair == y for y in np.unique(pair)
    }


def summarise(
    by_origin: Arrays, spans: list[NDArray[np.bool_]], overlaps: list[int], seed: int, own: str
) -> dict[str, xr.Variable]:
    """Means, tests and calibration for each period. `own` names the units of the variables."""
    shape = (len(spans), *by_origin["error"].shape[1:])
    names = ("rmse", "log_score", "crps", "count", "pit_band")
    table = {name: np.full(shape, np.nan) for name in names}
    cdf = np.full((*shape, len(scores.PROBABILITIES)), np.nan)
    tests = np.full((2, *shape, len(LOSSES)), np.nan)
    losses = np.stack([by_origin["error"] ** 2, -by_origin["log_score"], by_origin["crps"]], -1)
    # A benchmark has no density after a window with no movement. All models then skip that origin.
    losses = np.where(np.isnan(losses).any(axis=1, keepdims=True), np.nan, losses)
    for cell in itertools.product(*map(range, shape)):
        period, model, which, horizon = cell
        span, overlap = spans[period], overlaps[horizon]
        loss = losses[span, model, which, horizon]
        counts = (~np.isnan(loss)).sum(axis=0)
        square, minus_log, crps = np.nansum(loss, axis=0) / np.where(counts, counts, np.nan)
        joint = VARIABLES[which] == "joint"
        errors = by_origin["error"][span, model, :2, horizon]
        table["rmse"][cell] = scores.joint_rmse(errors) if joint else np.sqrt(square)
        table["log_score"][cell], table["crps"][cell] = -minus_log, crps
        table["count"][cell] = counts.max()
        rng = np.random.default_rng([seed, *cell])
        pits = by_origin["pit"][span, model, which, horizon]
        cdf[cell], table["pit_band"][cell] = scores.calibration(pits, overlap, rng)
        gains = (loss - losses[span, 0, which, horizon]).T
        tests[:, period, model, which, horizon] = np.transpose(
            [scores.diebold_mariano(gain, overlap) for gain in gains]
        )
    dims = "period model variable horizon"
    meanings = {
        "rmse": (
            "RMSE of the median forecast; joint: root determinant of the errors' covariance",
            own,
        ),
        "log_score": ("mean log score of a normal density fitted to the forecast", "log density"),
        "crps": ("mean continuous ranked probability score", own),
        "count": ("forecasts whose outcome was observed", "1"),
        "pit_band": ("half-width of the 90% band of pit_cdf round the diagonal", "1"),
    }
    test = "Diebold-Mariano test against tvpvar"
    return {name: variable(dims, table[name], *meanings[name]) for name in names} | {
        "pit_cdf": variable(f"{dims} probability", cdf, "empirical CDF of the PITs", "1"),
        "dm_statistic": variable(f"{dims} loss", tests[0], f"{test}; positive if tvpvar wins", "1"),
        "dm_p_value": variable(f"{dims} loss", tests[1], f"two-sided p-value of the {test}", "1"),
    }
