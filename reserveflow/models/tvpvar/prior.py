"""Priors from least squares on a training sample (Primiceri, 2005).

With OLS estimates B, alpha and sigma, and covariances Psi_B and Psi_alpha, on T0 observations:

    B_0 ~ N(B, 4 Psi_B)                Q ~ IW(lambda1^2 T0 Psi_B, T0)
    alpha_0 ~ N(alpha, 4 Psi_alpha)    S_j ~ IW(lambda2^2 (j + 1) Psi_alpha_j, j + 1)
    log sigma_0 ~ N(log sigma, v I)    W ~ IW(lambda3^2 (n + 1) I, n + 1)

Where cells are not exact, OLS uses the expectation of its moments: a Brownian bridge across each
gap, a uniform rounding error, and any error of measurement. So the prior involves no random draw.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Floats, Integers
from ...errors import InputError
from ...kernels.walk import WalkPrior
from .observations import Errors, Observations
from .settings import PriorSettings

OFFSET = 0.001  # inside log(shock^2 + offset), as a share of the shock's training variance
# Added to an exogenous regressor's sum of squares, which the training sample may leave at zero.
# Its coefficient then starts with an sd of 10 errors, and drifts as if one day had shown it.
_START_RIDGE = 0.04
_DRIFT_RIDGE = 1.0


@dataclass(frozen=True)
class Prior:
    """The prior of each block: the coefficients, each row of A, and the log volatilities.

    If only the coefficients `drifting` drift, the scale of their prior is for those alone.
    """

    coefficients: WalkPrior
    relations: tuple[WalkPrior, ...]
    volatility: WalkPrior
    offset: Floats
    drifting: Integers | None = None

    def with_drift_in(self, drifting: Integers) -> "Prior":
        """The same, with all other coefficients constant. Q has the marginal of the whole one."""
        whole = self.coefficients
        part = whole._replace(
            scale=whole.scale[np.ix_(drifting, drifting)],
            degrees_of_freedom=whole.degrees_of_freedom - (len(whole.mean) - len(drifting)),
        )
        return replace(self, coefficients=part, drifting=drifting)


def shortest_training(variables: int, lags: int, exogenous: int = 0) -> int:
    """The fewest observations that give a regular OLS fit and a proper prior for Q."""
    regressors = 1 + variables * lags + exogenous
    return max(variables * regressors + 1, regressors + variables + 1)


def bridge(values: Floats, distance: int = 0) -> tuple[Floats, Floats]:
    """Means of a series given its observed values, and cov(t, t + distance), for a random walk.

    Between observations at a and b, with a variance of v a step, it is a Brownian bridge:

        cov(t, u) = v (t - a) (b - u) / (b - a),      a <= t <= u <= b.

    Before the first observation that is v (b - u), and after the last v (t - a).
    """
    time = np.arange(len(values), dtype=float)
    seen = ~np.isnan(values)
    anchors = time[seen]
    step_variance = np.mean(np.diff(values[seen]) ** 2 / np.diff(anchors))
    edges = np.concatenate([[-np.inf], anchors, [np.inf]])
    gap = np.searchsorted(edges, time, side="right")
    before = edges[gap - 1]
    after = edges[gap]
    since = time - before
    until = np.maximum(after - time - distance, 0.0)
    with np.errstate(invalid="ignore"):
        between = since * until / (after - before)
    covariance = np.select([np.isinf(since), np.isinf(until)], [until, since], between)
    return np.interp(time, anchors, values[seen]), step_variance * covariance


def expected_moments(
    values: Floats,
    rounding: Floats,
    lags: int,
    errors: Mapping[int, Errors] | None = None,
    exogenous: Floats | None = None,
) -> Floats:
    """E[D'D], where each row of D is (1, y_(t-1), ..., y_(t-p), any exogenous values, y_t).

    `rounding` has the step of each variable, or of each cell.
    """
    steps = np.broadcast_to(rounding, values.shape)
    rows = len(values) - lags
    n = values.shape[1]
    shifts = [*range(1, lags + 1), 0]

    def lagged(series: Floats, lag: int) -> Floats:
        return series[lags - lag : lags - lag + rows]

    filled = np.column_stack([bridge(column)[0] for column in values.T])
    design = np.hstack([np.ones((rows, 1)), *(lagged(filled, shift) for shift in shifts)])
    if exogenous is not None:
        design = np.hstack([design, exogenous[lags:]])
    moments = np.einsum("ti,tj->ij", design, design)
    for i, column in enumerate(values.T):
        covariances = _cell_covariances(column, steps[:, i], (errors or {}).get(i), lags)
        for a, first in enumerate(shifts):
            for b, second in enumerate(shifts):
                by_row = lagged(covariances[abs(first - second)], max(first, second))
                moments[1 + a * n + i, 1 + b * n + i] += by_row.sum()
    # So far y_t comes before the exogenous values. Move it to the end.
    today = np.arange(n) + 1 + n * lags
    order = np.append(np.delete(np.arange(len(moments)), today), today)
    return moments[np.ix_(order, order)]


def _cell_covariances(
    values: Floats, rounding: Floats, errors: Errors | None, lags: int
) -> list[Floats]:
    """For each distance up to `lags`, cov(y_t, y_(t + distance)) given what is seen of a series."""
    covariances = [bridge(values, distance)[1] for distance in range(lags + 1)]
    covariances[0] = covariances[0] + np.where(np.isnan(values), 0.0, rounding**2 / 12)
    if errors is not None:
        for distance in range(lags + 1):
            covariances[distance] = covariances[distance] + errors.covariance(distance)
    return covariances


def volatility_prior(sd: Floats, settings: PriorSettings) -> WalkPrior:
    """The prior of the log volatilities, which start near some standard deviations."""
    n = len(sd)
    start_root = np.sqrt(settings.initial_volatility) * np.eye(n)
    scale = settings.volatility**2 * (n + 1) * np.eye(n)
    return WalkPrior(np.log(sd), start_root, scale, n + 1.0)


def training_prior(training: Observations, lags: int, settings: PriorSettings) -> Prior:
    """The prior from standardised training rows, the first `lags` of which are only lags."""
    names = training.names
    count = len(training.values) - lags
    n = len(names)
    exogenous = None if training.exogenous is None else training.exogenous.to_numpy()
    moments = expected_moments(training.values, training.steps, lags, training.errors, exogenous)
    regressors = len(moments) - n
    x = slice(regressors)
    y = slice(regressors, None)
    is_exogenous = np.arange(regressors) > n * lags
    ridge = np.diag(is_exogenous.astype(float))
    drift_moments = moments[x, x] + _DRIFT_RIDGE * ridge
    moments[x, x] += _START_RIDGE * ridge
    unnamed = [""] * np.count_nonzero(is_exogenous)
    _check_rank(moments, [*(names * lags), *unnamed, *names])

    inverse = np.linalg.inv(moments[x, x])
    estimate = inverse @ moments[x, y]
    covariance = (moments[y, y] - moments[y, x] @ estimate) / count
    psi = np.kron(covariance, inverse).astype(float)
    coefficients = _block_prior(estimate.T.ravel(), psi, settings.coefficients, count)
    if exogenous is not None:
        drift_psi = np.kron(covariance, np.linalg.inv(drift_moments)).astype(float)
        drift = _block_prior(coefficients.mean, drift_psi, settings.coefficients, count)
        coefficients = coefficients._replace(scale=drift.scale)

    root = np.linalg.cholesky(covariance)
    sd = np.diag(root).astype(float)
    relation = np.linalg.inv(root / sd)
    relations = []
    for j in range(1, n):
        variance = sd[j] ** 2 * np.linalg.inv(count * covariance[:j, :j])
        relations.append(_block_prior(relation[j, :j], variance, settings.covariance, j + 1))
    return Prior(
        coefficients=coefficients,
        relations=tuple(relations),
        volatility=volatility_prior(sd, settings),
        offset=OFFSET * sd**2,
    )


def _block_prior(
    mean: Floats, variance: Floats, tightness: float, degrees_of_freedom: float
) -> WalkPrior:
    """The prior of a random walk, from an OLS estimate of its level and that one's variance."""
    variance = (variance + variance.T) / 2
    start_root = np.linalg.cholesky(4 * variance).astype(float)
    scale = tightness**2 * degrees_of_freedom * variance
    return WalkPrior(mean.copy(), start_root, scale, float(degrees_of_freedom))


def _check_rank(moments: Floats, names: list[str]) -> None:
    """Name the first variable that the columns before it determine. The constant has no name."""
    rest = moments.copy()
    for j in range(len(moments)):
        if not rest[j, j] > 1e-11 * moments[j, j]:
            raise InputError(
                f"in the training sample, column {names[j - 1]} is an exact "
                "function of the other columns or of its own past (a copy, a sum or a trend). "
                "Drop it, or lengthen model.training."
            )
        rest -= np.outer(rest[j], rest[j]) / rest[j, j]
