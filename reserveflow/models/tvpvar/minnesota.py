"""A prior that needs no training sample, after Litterman (1986).

With s_i the residual sd of variable i's own autoregression on the whole sample, the coefficient on
lag l of variable j in equation i starts out independent and normal:

    mean = own_lag if i = j and l = 1, else 0,      sd = tightness s_i / (l s_j), halved if i != j.

Constants and exogenous regressors have an sd of 10 s_i, and the relations one of 2 s_i / s_j.
The drifts are scaled as if a training sample of 40 observations had given these figures.
"""

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ...kernels.walk import WalkPrior
from .observations import Observations
from .prior import OFFSET, Prior, expected_moments, volatility_prior
from .settings import VarPriorSettings

_PRIOR_OBSERVATIONS = 40
_OTHER_VARIABLES = 0.5
_LOOSE = 10.0


def minnesota_prior(
    sample: Observations, lags: int, exogenous: int, settings: VarPriorSettings
) -> Prior:
    """The prior from a whole standardised sample, with room for some exogenous regressors."""
    n = len(sample.names)
    sd = np.array([_residual_sd(sample, column, lags) for column in range(n)])
    means = np.zeros((n, 1 + n * lags + exogenous))
    means[:, 1 : n + 1] = settings.own_lag * np.eye(n)
    relative = np.where(np.eye(n), 1.0, _OTHER_VARIABLES) * sd[:, None] / sd
    lagged = np.hstack([settings.tightness * relative / lag for lag in range(1, lags + 1)])
    constant_sd = _LOOSE * sd[:, None]
    start_sd = np.hstack([constant_sd, lagged, np.tile(constant_sd, exogenous)])
    constant_error = sd[:, None] / np.sqrt(_PRIOR_OBSERVATIONS)
    standard_errors = np.hstack([constant_error, lagged / 2, np.tile(constant_error, exogenous)])
    drift_sd = settings.coefficients * standard_errors
    coefficients = WalkPrior(
        mean=means.ravel(),
        root=np.diag(start_sd.ravel()),
        scale=_PRIOR_OBSERVATIONS * np.diag(drift_sd.ravel() ** 2),
        degrees_of_freedom=means.size + 1.0 + _PRIOR_OBSERVATIONS,
    )
    relations = tuple(_relation_prior(sd[row] / sd[:row], settings) for row in range(1, n))
    return Prior(coefficients, relations, volatility_prior(sd, settings), OFFSET * sd**2)


def _relation_prior(ratios: Floats, settings: VarPriorSettings) -> WalkPrior:
    degrees_of_freedom = len(ratios) + 1.0
    scale = settings.covariance**2 * degrees_of_freedom * ratios**2 / _PRIOR_OBSERVATIONS
    return WalkPrior(np.zeros(len(ratios)), np.diag(2 * ratios), np.diag(scale), degrees_of_freedom)


def _residual_sd(sample: Observations, column: int, lags: int) -> float:
    moments = expected_moments(sample.values[:, [column]], sample.rounding[[column]], lags)
    estimate = np.linalg.lstsq(moments[:-1, :-1], moments[:-1, -1], rcond=None)[0]
    squares = moments[-1, -1] - moments[-1, :-1] @ estimate
    if not squares > 1e-11 * moments[-1, -1]:
        raise InputError(
            f"column {sample.names[column]} is an exact function of its own past, as a trend is. "
            "Move it to data.exogenous, or drop it."
        )
    observations = moments[0, 0]  # the constant's sum of squares
    return float(np.sqrt(squares / (observations - lags - 1)))
