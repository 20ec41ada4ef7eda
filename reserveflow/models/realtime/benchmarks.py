"""The rolling VAR and AR benchmarks: OLS on a window, and Gaussian forecasts.

As in the training prior, OLS uses the expected moments of cells that are not exact. A Kalman
filter carries the uncertainty of missing recent values into the forecast. With exact data this is
plain OLS and the textbook forecast.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from ...arrays import Floats
from ..tvpvar.observations import Errors
from ..tvpvar.prior import bridge, expected_moments

_FILTERED_DAYS = 30


def gaussian_forecast(
    values: Floats,
    rounding: Floats,
    lags: int,
    horizons: Sequence[int],
    errors: Mapping[int, Errors] | None = None,
) -> tuple[Floats, Floats]:
    """Means (horizon, n) and covariances of a VAR fitted to `values`, or NaN if it cannot be."""
    count, n = len(values) - lags, values.shape[1]
    r = 1 + n * lags
    if count <= r or (~np.isnan(values)).sum(axis=0).min() < 3:
        return np.full((len(horizons), n), np.nan), np.full((len(horizons), n, n), np.nan)
    centre = np.nanmean(values, axis=0)
    values = values - centre
    moments = expected_moments(values, rounding, lags, errors)
    estimate = np.linalg.lstsq(moments[:r, :r], moments[:r, r:])[0]
    noise = (moments[r:, r:] - moments[r:, :r] @ estimate) / (count - r)
    companion = np.eye(r - 1, k=-n)
    companion[:n] = estimate[1:].T

    first = max(lags, len(values) - _FILTERED_DAYS)
    filled = np.column_stack([bridge(column)[0] for column in values.T])
    mean, variance = filled[first - lags : first][::-1].flatten(), np.zeros((r - 1, r - 1))
    means, variances = [], []
    for row in [*values[first:], *np.full((max(horizons), n), np.nan)]:
        mean, variance = companion @ mean, companion @ variance @ companion.T
        mean[:n] += estimate[0]
        variance[:n, :n] += noise
        seen = np.flatnonzero(~np.isnan(row))
        gain = variance[:, seen] @ np.linalg.pinv(variance[np.ix_(seen, seen)])
        mean, variance = mean + gain @ (row - mean[:n])[seen], variance - gain @ variance[seen]
        means.append(centre + mean[:n])
        variances.append(variance[:n, :n])
    wanted = len(values) - first - 1 + np.array(horizons)
    return np.array(means)[wanted], np.array(variances)[wanted]


def benchmark_forecasts(
    values: Floats,
    rounding: Floats,
    lags: int,
    horizons: Sequence[int],
    errors: Mapping[int, Errors] | None = None,
) -> tuple[Floats, Floats]:
    """Means (2, horizon, n) and covariances: first of the VAR, then of independent ARs."""
    means, variances = (
        np.stack([part, np.zeros_like(part)])
        for part in gaussian_forecast(values, rounding, lags, horizons, errors)
    )
    for i in range(values.shape[1]):
        own = {0: errors[i]} if errors and i in errors else None
        mean, variance = gaussian_forecast(values[:, [i]], rounding[[i]], lags, horizons, own)
        means[1, :, i], variances[1, :, i, i] = mean[:, 0], variance[:, 0, 0]
    return means, variances
