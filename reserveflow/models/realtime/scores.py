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
    eigenvalues, eigenvectors = np.linalg.eigh(np.where(usable, covariance, 0.0))
    variances = np.where(eigenvalues > 0, eigenvalues, np.nan)
    rotated = np.einsum("...ij,...i->...j", eigenvectors, error)
    return -0.5 * (np.log(2 * np.pi * variances) + rotated**2 / variances).sum(axis=-1)


def crps_of_draws(errors: Floats) -> Floats:
    """E|X - y| - E|X - X'| / 2, from draws of X - y along the first axis.

    This is the unbiased ("fair") estimate, which gives the most extreme draws almost no weight.
    That matters, because a drifting volatility makes a few draws enormous.
    """
    ordered = np.sort(errors, axis=0)
    # Twice the mean pinball loss, taking the sorted draws as evenly spaced quantiles.
    other_axes = tuple(range(1, errors.ndim))
    levels = np.expand_dims(np.linspace(0, 1, len(errors)), other_axes)
    above_outcome = (ordered > 0).astype(float)
    return 2 * (ordered * (above_outcome - levels)).mean(axis=0)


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
    determinant = np.linalg.det(np.cov(errors.T))
    return float(np.sqrt(max(determinant, 0)))


def bandwidth(count: int, overlap: int) -> int:
    """Lags that allow for `overlap` forecasts being open at once, and for other persistence."""
    return min(max(overlap, round(count ** (1 / 3))), count // 2)


def diebold_mariano(difference: Floats, overlap: int) -> tuple[float, float]:
    """The t statistic of a mean loss difference, with a Newey-West variance, and its p-value."""
    difference = difference[~np.isnan(difference)]
    count = len(difference)
    if count < FEWEST_TESTED or np.ptp(difference) == 0:
        return np.nan, np.nan
    lags = bandwidth(count, overlap)
    centred = difference - difference.mean()
    products = [centred[lag:] @ centred[: count - lag] for lag in range(lags + 1)]
    bartlett_weights = 1 - np.arange(lags + 1) / (lags + 1)
    variance = 2 * bartlett_weights @ products - products[0]  # of the sum of the differences
    statistic = float(difference.sum() / np.sqrt(variance))
    p_value = float(2 * special.stdtr(count - 1, -abs(statistic)))
    return statistic, p_value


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
    cdf = below.mean(axis=0)
    length = bandwidth(count, overlap)
    sums = np.lib.stride_tricks.sliding_window_view(below - cdf, length, axis=0).sum(axis=-1)
    weights = rng.normal(0, length**-0.5, (_BOOTSTRAPS, len(sums)))
    largest_deviations = np.abs(weights @ sums).max(axis=1)
    return cdf, float(np.quantile(largest_deviations, 0.9) / count)
