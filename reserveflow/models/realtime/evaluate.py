"""Forecasts against benchmarks: the paper's Tables 4 and 5 and Figure 10, with CRPS and tests.

Arrays run (origin, model, variable, horizon). The variable "joint" is reserves and the spread
together. Where the spread is rounded to a step s, the log score adds s^2 / 12 to every model's
variance, and the PIT is drawn uniformly between the predictive CDF's values at the interval's ends.

A draw that has exploded would swamp a mean. So the normal density of the log score is fitted to the
other draws, and weighted by their share, and the CRPS moves such a draw back to its fence.
"""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtr

from ...arrays import Arrays, Floats
from ..labels import Variables, variable
from ..tvpvar.fences import fences, within_fences
from . import scores

MODELS = ("tvpvar", "var", "ar")
VARIABLES = ("reserves", "spread", "joint")
LOSSES = ("squared_error", "log_score", "crps")


def outcomes(observed: Floats, rows: NDArray[Any], horizons: list[int]) -> Floats:
    """The rows of `observed` that lie each horizon after `rows`, as (origin, horizon, variable)."""
    padded = np.vstack([observed, np.full((max(horizons), observed.shape[1]), np.nan)])
    return padded[rows[:, None] + horizons]


def score_origin(record: Arrays, outcome: Floats, rounding: Floats, uniform: Floats) -> Arrays:
    """Each score (model, variable, horizon) of one origin.

    `outcome` is (horizon, variable), and so are the `uniform` random numbers that the PITs need.
    The time-varying VAR forecasts by draws, and the benchmarks by normal distributions.
    """
    draws = record["forecast"].reshape(-1, *outcome.shape).astype(float)
    draws_mean, draws_covariance, share = _fitted_normal(draws)
    log_weights = _by_model(np.log(share), np.zeros(record["benchmark_mean"].shape[:2]))
    errors = outcome - _by_model(draws_mean, record["benchmark_mean"])
    covariances = _by_model(draws_covariance, record["benchmark_covariance"])
    benchmark_errors = errors[1:]
    benchmark_sd = np.sqrt(np.einsum("mhii->mhi", covariances[1:]))
    widened = covariances + np.diag(rounding**2 / 12)
    variances = np.einsum("mhii->mhi", widened)

    def cdf(shift: Floats) -> Floats:
        """Each model's predictive CDF at the outcome plus `shift`."""
        share_below = (draws < outcome + shift).mean(axis=0)
        return _by_model(share_below, ndtr((benchmark_errors + shift) / benchmark_sd))

    low = cdf(-rounding / 2)
    high = cdf(rounding / 2)
    marginal_log_score = scores.log_score(errors[..., None], variances[..., None, None])
    marginal = {
        "error": _by_model(outcome - np.median(draws, axis=0), benchmark_errors),
        "log_score": marginal_log_score + log_weights[..., None],
        "crps": _by_model(
            scores.crps_of_draws(np.clip(draws, *fences(draws)) - outcome),
            scores.crps_of_normal(benchmark_errors, benchmark_sd),
        ),
        "pit": np.where(np.isnan(outcome), np.nan, low + uniform * (high - low)),
    }
    joint = {"log_score": scores.log_score(errors, widened) + log_weights}
    no_joint_score = np.full(errors.shape[:2], np.nan)
    return {
        name: np.dstack([values, joint.get(name, no_joint_score)]).transpose(0, 2, 1)
        for name, values in marginal.items()
    }


def _fitted_normal(draws: Floats) -> tuple[Floats, Floats, Floats]:
    """Each horizon's mean, covariance and share of the draws that are within their fences."""
    kept = within_fences(draws)
    count = kept.sum(axis=0)
    mean = draws.mean(axis=0, where=kept[..., None])
    centred = np.where(kept[..., None], draws - mean, 0.0)
    covariance = np.einsum("dhi,dhj->hij", centred, centred) / (count - 1)[:, None, None]
    return mean, covariance, count / len(draws)


def _by_model(tvpvar: Floats, benchmarks: Floats) -> Floats:
    """One array whose first axis is that of MODELS."""
    return np.concatenate([tvpvar[None], benchmarks])


def periods(
    origins: pd.DatetimeIndex, dates: pd.DatetimeIndex | None = None
) -> dict[str, NDArray[np.bool_]]:
    """Which origins, or other `dates`, lie in the whole sample and in each two years of origins."""
    if dates is None:
        dates = origins
    spans: dict[str, NDArray[np.bool_]] = {"all": np.ones(len(dates), bool)}
    for year in np.unique(origins.year - (origins.year - origins[0].year) % 2):
        spans[f"{year}-{year + 1}"] = np.isin(dates.year, (year, year + 1))
    return spans


def summarise(
    by_origin: Arrays, spans: list[NDArray[np.bool_]], overlaps: list[int], seed: int, units: str
) -> Variables:
    """Means, tests and calibration for each period.

    `overlaps` counts the forecasts that are open at once, at each horizon. `units` are those of
    the variables.
    """
    shape = (len(spans), *by_origin["error"].shape[1:])
    rmse = np.full(shape, np.nan)
    log_score = np.full(shape, np.nan)
    crps = np.full(shape, np.nan)
    count = np.full(shape, np.nan)
    pit_band = np.full(shape, np.nan)
    pit_cdf = np.full((*shape, len(scores.PROBABILITIES)), np.nan)
    statistic = np.full((*shape, len(LOSSES)), np.nan)
    p_value = np.full((*shape, len(LOSSES)), np.nan)
    losses = _losses(by_origin)
    for cell in np.ndindex(shape):
        period, model, series, horizon = cell
        span = spans[period]
        overlap = overlaps[horizon]
        loss = losses[span, model, series, horizon]  # (origin, loss)
        counts = (~np.isnan(loss)).sum(axis=0)
        mean_losses = np.nansum(loss, axis=0) / np.where(counts > 0, counts, np.nan)
        mean_square, minus_log_score, mean_crps = mean_losses
        if VARIABLES[series] == "joint":
            rmse[cell] = scores.joint_rmse(by_origin["error"][span, model, :2, horizon])
        else:
            rmse[cell] = np.sqrt(mean_square)
        log_score[cell] = -minus_log_score
        crps[cell] = mean_crps
        count[cell] = counts.max()

        rng = np.random.default_rng([seed, *cell])
        pits = by_origin["pit"][span, model, series, horizon]
        pit_cdf[cell], pit_band[cell] = scores.calibration(pits, overlap, rng)

        tvpvar_loss = losses[span, MODELS.index("tvpvar"), series, horizon]
        for i, difference in enumerate((loss - tvpvar_loss).T):
            statistic[cell][i], p_value[cell][i] = scores.diebold_mariano(difference, overlap)

    dims = "period model variable horizon"
    rmse_meaning = "RMSE of the median forecast; joint: root determinant of the errors' covariance"
    log_score_meaning = "mean log score of a normal density fitted to the forecast"
    band_meaning = "half-width of the 90% band of pit_cdf round the diagonal"
    test = "Diebold-Mariano test against tvpvar"
    by_loss = f"{dims} loss"
    return {
        "rmse": variable(dims, rmse, rmse_meaning, units),
        "log_score": variable(dims, log_score, log_score_meaning, "log density"),
        "crps": variable(dims, crps, "mean continuous ranked probability score", units),
        "count": variable(dims, count, "forecasts whose outcome was observed", "1"),
        "pit_band": variable(dims, pit_band, band_meaning, "1"),
        "pit_cdf": variable(f"{dims} probability", pit_cdf, "empirical CDF of the PITs", "1"),
        "dm_statistic": variable(by_loss, statistic, f"{test}; positive if tvpvar wins", "1"),
        "dm_p_value": variable(by_loss, p_value, f"two-sided p-value of the {test}", "1"),
    }


def _losses(by_origin: Arrays) -> Floats:
    """The LOSSES, along a new last axis."""
    parts = [by_origin["error"] ** 2, -by_origin["log_score"], by_origin["crps"]]
    losses = np.stack(parts, axis=-1)
    # A benchmark has no density after a window with no movement. All models then skip that origin.
    return np.where(np.isnan(losses).any(axis=1, keepdims=True), np.nan, losses)
