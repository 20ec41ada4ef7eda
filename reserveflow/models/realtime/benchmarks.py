"""The rolling VAR and AR benchmarks: OLS on a window, and Gaussian forecasts.

As in the training prior, OLS uses the expected moments of cells that are not exact. A Kalman
filter carries the uncertainty of missing recent values into the forecast. With exact data this is
plain OLS and the textbook forecast.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ..tvpvar.observations import Errors
from ..tvpvar.prior import bridge, expected_moments

_FILTERED_DAYS = 30


class _Var(NamedTuple):
    """A VAR in companion form. Its state is the last few rows, with the latest first."""

    constant: Floats
    companion: Floats
    innovation_covariance: Floats


def gaussian_forecast(
    values: Floats,
    rounding: Floats,
    lags: int,
    horizons: Sequence[int],
    errors: Mapping[int, Errors] | None = None,
) -> tuple[Floats, Floats]:
    """Means (horizon, n) and covariances of a VAR fitted to `values`, or NaN if it cannot be."""
    variables = values.shape[1]
    observations = len(values) - lags
    regressors = 1 + variables * lags
    fewest_seen = (~np.isnan(values)).sum(axis=0).min()
    if observations <= regressors or fewest_seen < 3:
        shape = (len(horizons), variables)
        return np.full(shape, np.nan), np.full((*shape, variables), np.nan)
    centre = np.nanmean(values, axis=0)
    values = values - centre
    model = _fit(values, rounding, lags, errors)

    first = max(lags, len(values) - _FILTERED_DAYS)
    filled = np.column_stack([_filled(column) for column in values.T])
    state = filled[first - lags : first][::-1].flatten()
    # To the filter, a forecast is a row in which nothing is observed.
    future = np.full((max(horizons), variables), np.nan)
    means, covariances = _filter(model, state, np.vstack([values[first:], future]))
    last_day = len(values) - first - 1
    wanted = last_day + np.array(horizons)
    return centre + means[wanted], covariances[wanted]


def _fit(values: Floats, rounding: Floats, lags: int, errors: Mapping[int, Errors] | None) -> _Var:
    """OLS, from the expected moments of the regressors x and the variables y."""
    variables = values.shape[1]
    regressors = 1 + variables * lags
    moments = expected_moments(values, rounding, lags, errors)
    xx = moments[:regressors, :regressors]
    xy = moments[:regressors, regressors:]
    yx = moments[regressors:, :regressors]
    yy = moments[regressors:, regressors:]
    coefficients, *_ = np.linalg.lstsq(xx, xy)
    degrees_of_freedom = len(values) - lags - regressors
    companion = np.eye(variables * lags, k=-variables)
    companion[:variables] = coefficients[1:].T
    return _Var(
        constant=coefficients[0],
        companion=companion,
        innovation_covariance=(yy - yx @ coefficients) / degrees_of_freedom,
    )


def _filled(column: Floats) -> Floats:
    """A series with straight lines across its gaps."""
    means, _ = bridge(column)
    return means


def _filter(model: _Var, state: Floats, rows: Floats) -> tuple[Floats, Floats]:
    """The Kalman filter's means (row, n) and covariances (row, n, n), from a known `state`."""
    n = rows.shape[1]
    companion = model.companion
    mean = state
    covariance = np.zeros(companion.shape)
    means = []
    covariances = []
    for row in rows:
        mean = companion @ mean
        mean[:n] += model.constant
        covariance = companion @ covariance @ companion.T
        covariance[:n, :n] += model.innovation_covariance

        seen = np.flatnonzero(~np.isnan(row))
        gain = covariance[:, seen] @ np.linalg.pinv(covariance[np.ix_(seen, seen)])
        mean = mean + gain @ (row - mean[:n])[seen]
        covariance = covariance - gain @ covariance[seen]
        means.append(mean[:n])
        covariances.append(covariance[:n, :n])
    return np.array(means), np.array(covariances)


def benchmark_forecasts(
    values: Floats,
    rounding: Floats,
    lags: int,
    horizons: Sequence[int],
    errors: Mapping[int, Errors] | None = None,
) -> tuple[Floats, Floats]:
    """Means (2, horizon, n) and covariances: first of the VAR, then of independent ARs."""
    var_means, var_covariances = gaussian_forecast(values, rounding, lags, horizons, errors)
    ar_means = np.zeros_like(var_means)
    ar_covariances = np.zeros_like(var_covariances)
    for i in range(values.shape[1]):
        own_errors = {0: errors[i]} if errors and i in errors else None
        mean, variance = gaussian_forecast(
            values[:, [i]], rounding[..., [i]], lags, horizons, own_errors
        )
        ar_means[:, i] = mean[:, 0]
        ar_covariances[:, i, i] = variance[:, 0, 0]
    return np.stack([var_means, ar_means]), np.stack([var_covariances, ar_covariances])
