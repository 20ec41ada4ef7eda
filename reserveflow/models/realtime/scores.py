"""Scores and tests of forecasts, on plain arrays. NaN marks an outcome that was not observed."""

import numpy as np
from scipy import special

from ...arrays import Floats

PROBABILITIES = np.linspace(0, 1, 101).round(2)
FEWEST_TESTED = 10
_BOOTSTRAPS = 1000


def log_score(error: Floats, covariance: Floats) -> Floats:
    """The log density of errors (..., n) under N(0, covariance); NaN where that is singular."""
    usable = np.isfinite(covariance).all(axis=(-2, -1), keepdims=True)
    values, vectors = np.linalg.eigh(np.where(usable, covariance, 0.0))
    values = np.where(values > 0, values, np.nan)
    rotated = np.einsum("...ij,...i->...j", vectors, error)
    return -0.5 * (np.log(2 * np.pi * values) + rotated**2 / values).sum(axis=-1)


def crps_of_draws(errors: Floats) -> Floats:
    """E|X - y| - E|X - X'| / 2, from draws of X - y along the first axis.

    This is the unbiased ("fair") estimate, which gives the most extreme draws almost no weight.
    That matters, because a drifting volatility makes a few draws enormous.
    """
    ordered = np.sort(errors, axis=0)
    levels = np.linspace(0, 1, len(errors)).reshape(-1, *[1] * (errors.ndim - 1))
    return 2 * (ordered * ((ordered > 0) - levels)).mean(axis=0)


def crps_of_normal(error: Floats, sd: Floats) -> Floats:
    """The same score in closed form (Gneiting and Raftery, 2007)."""
    z = error / sd
    density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    return sd * (z * special.erf(z / np.sqrt(2)) + 2 * density - 1 / np.sqrt(np.pi))


def joint_rmse(errors: Floats) -> float:
    """The root of the determinant of the covariance of errors (count, n)."""
    errors = errors[~np.isnan(errors).any(axis=1)]
    if len(errors) <= errors.shape[1]:
        return np.nan
    return float(np.sqrt(max(np.linalg.det(np.cov(errors.T)), 0)))


def bandwidth(count: int, overlap: int) -> int:
    """Lags that allow for `overlap` forecasts being open at once, and for other persistence."""
    return min(max(overlap, round(count ** (1 / 3))), count // 2)


def diebold_mariano(difference: Floats, overlap: int) -> tuple[float, float]:
    """The t statistic of a mean loss difference, with a Newey-West variance, and its p-value."""
    difference = difference[~np.isnan(difference)]
    count = len(difference)
    if count < FEWEST_TESTED or np.ptp(difference) == 0:
        return np.nan, np.nan
    lags, centred = bandwidth(count, overlap), difference - difference.mean()
    products = [centred[lag:] @ centred[: count - lag] for lag in range(lags + 1)]
    variance = 2 * (1 - np.arange(lags + 1) / (lags + 1)) @ products - products[0]
    statistic = float(difference.sum() / np.sqrt(variance))
    return statistic, float(2 * special.stdtr(count - 1, -abs(statistic)))


def calibration(pits: Floats, overlap: int, rng: np.random.Generator) -> tuple[Floats, float]:
    """The empirical CDF of PITs, and the half-width of its 90% band round the diagonal.

    The band is Rossi and Sekhposyan's (2019): the 90th percentile of the largest deviation, when
    sums of centred indicators over blocks of l origins get independent N(0, 1 / l) weights.
    """
    pits = pits[~np.isnan(pits)]
    count = len(pits)
    if count < FEWEST_TESTED:
        return np.full(len(PROBABILITIES), np.nan), np.nan
    below = pits[:, None] <= PROBABILITIES
    cdf, length = below.mean(axis=0), bandwidth(count, overlap)
    sums = np.lib.stride_tricks.sliding_window_view(below - cdf, length, axis=0).sum(axis=-1)
    weights = rng.normal(0, length**-0.5, (_BOOTSTRAPS, len(sums)))
    return cdf, float(np.quantile(np.abs(weights @ sums).max(axis=1), 0.9) / count)
