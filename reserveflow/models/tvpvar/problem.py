"""Everything a chain needs: the checked, standardised sample and its prior.

Each variable is centred and scaled by its training mean and standard deviation. The prior moves
with such a change of units, so this alters nothing but the conditioning of the arithmetic.
"""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...arrays import Floats
from ...errors import InputError
from ...periods import label
from .exogenous import Exogenous
from .kernels import Measurements
from .minnesota import minnesota_prior
from .observations import Errors, Observations
from .prior import Prior, bridge, shortest_training, training_prior
from .settings import PriorSettings, VarPriorSettings
from .variants import Variant

FEWEST_ESTIMATED = 5
_MOST_COEFFICIENTS = 2000
_PRIMICERI = Variant()


@dataclass(frozen=True)
class Problem:
    """`lower`, `upper` and `guess_sd` are (days, n). `guess` has `lags` more rows, in front.

    `guess` interpolates the missing cells, and `guess_sd` is its standard deviation there and in
    the noisy ones.
    """

    time: pd.Index
    names: tuple[str, ...]
    lags: int
    centre: Floats
    scale: Floats
    lower: Floats
    upper: Floats
    guess: Floats
    guess_sd: Floats
    prior: Prior
    measured: Measurements | None = None
    exogenous: Exogenous | None = None
    variant: Variant = _PRIMICERI

    @property
    def regressors(self) -> list[str]:
        """The constant, lag 1 of each variable, lag 2, and so on, and then any exogenous ones."""
        lagged = [f"{name}_l{lag}" for lag in range(1, self.lags + 1) for name in self.names]
        exogenous = self.exogenous.names if self.exogenous else ()
        return ["const", *lagged, *exogenous]

    def in_units(self, coefficients: Floats) -> Floats:
        """Coefficients (..., equation, regressor) for the data as the user gave them."""
        scales = np.tile(self.scale, self.lags)
        centres = np.tile(self.centre, self.lags)
        if self.exogenous is not None:
            scales = np.append(scales, self.exogenous.scale)
            centres = np.append(centres, self.exogenous.centre)
        slopes = coefficients[..., 1:] * self.scale[:, None] / scales
        shift = (slopes * centres).sum(axis=-1)
        constant = self.centre + self.scale * coefficients[..., 0] - shift
        return np.concatenate([constant[..., None], slopes], axis=-1)


def build_problem(
    data: Observations,
    lags: int,
    training: int | datetime.date | None,
    settings: PriorSettings,
    fewest: int = FEWEST_ESTIMATED,
    variant: Variant = _PRIMICERI,
) -> Problem:
    """Split off the training sample, and set the prior from it. With none it is Minnesota's."""
    first = _first_estimated(data, lags, training, fewest)
    prior_rows = len(data.index) if training is None else first
    for name, column in zip(data.names, data.values.T, strict=True):
        _check_training(name, column[:prior_rows], data.index[:prior_rows])
        if fewest == FEWEST_ESTIMATED and np.isnan(column[first:]).all():
            raise InputError(
                f"column {name} has no values after the training sample, which ends at "
                f"{label(data.index[first - 1])}. Supply a longer series."
            )
    centre = np.nanmean(data.values[:prior_rows], axis=0)
    scale = np.nanstd(data.values[:prior_rows], axis=0)
    values = (data.values - centre) / scale
    _check_outliers(data, values)
    lower, upper = data.bounds()
    guess, variance = np.stack([bridge(column) for column in values.T], axis=-1)
    errors = {}
    for i, given in data.errors.items():
        errors[i] = given.standardised(centre[i], scale[i])
        variance[:, i] += errors[i].covariance()
    sample = replace(
        data, values=values, rounding=data.rounding / scale, errors=errors, exogenous=None
    )
    exogenous = None
    if data.exogenous is not None:
        exogenous = Exogenous.standardised(data.exogenous, slice(lags, prior_rows))
        sample = replace(sample, exogenous=pd.DataFrame(exogenous.values))
    if training is None:
        assert isinstance(settings, VarPriorSettings)
        prior = minnesota_prior(sample, lags, data.exogenous_count, settings)
    else:
        prior = training_prior(sample.before(first), lags, settings)
    return Problem(
        time=data.index[first:],
        names=data.names,
        lags=lags,
        centre=centre,
        scale=scale,
        lower=(lower[first:] - centre) / scale,
        upper=(upper[first:] - centre) / scale,
        guess=guess[first - lags :].copy(),
        guess_sd=np.sqrt(variance[first:]),
        prior=_restricted(prior, len(data.names), lags, variant),
        measured=_measurements(values, errors, first),
        exogenous=None if exogenous is None else exogenous.since(first),
        variant=variant,
    )


def _restricted(prior: Prior, variables: int, lags: int, variant: Variant) -> Prior:
    """The prior, with drift in only those coefficients that the variant lets drift."""
    regressors = len(prior.coefficients.mean) // variables
    drifts = np.ones((variables, regressors), bool)
    drifts[:, 1 + variables * lags :] = variant.drifting_exogenous
    drifts[:, : 1 + variables * lags] = not variant.constant_coefficients
    return prior if drifts.all() else prior.with_drift_in(np.flatnonzero(drifts))


def _measurements(values: Floats, errors: Mapping[int, Errors], first: int) -> Measurements:
    """The noisy cells from the row `first` on. Earlier rows stay fixed, and so have no error."""
    measured = Measurements.zeros(*values[first:].shape)
    for column, all_rows in errors.items():
        estimated = all_rows.rows(slice(first, None))
        unbiased, sd = estimated.as_measurement(values[first:, column])
        noisy = sd > 0
        measured.value[noisy, column] = unbiased[noisy]
        measured.persistence[1:, column] = estimated.persistence[1:]
        measured.precision[noisy, column] = 1 / sd[noisy] ** 2
    return measured


def _first_estimated(
    data: Observations, lags: int, training: int | datetime.date | None, fewest: int
) -> int:
    """The first row after the lags and the training sample, if the sample is long enough."""
    exogenous = data.exogenous_count
    coefficients = len(data.names) * (1 + len(data.names) * lags + exogenous)
    if coefficients > _MOST_COEFFICIENTS:
        raise InputError(
            f"{len(data.names):,} variables with {lags} lags have {coefficients:,} coefficients, "
            f"and the limit is {_MOST_COEFFICIENTS:,}. Lower model.lags, or use fewer columns."
        )
    rows = len(data.index)
    if training is None:
        needed = 2 * lags + 2 + FEWEST_ESTIMATED
        if rows < needed:
            raise InputError(
                f"the sample is too short: it has {rows} observations, but {lags} lags need "
                f"{needed}. Supply a longer series, or lower model.lags."
            )
        return lags
    needed = shortest_training(len(data.names), lags, exogenous)
    if isinstance(training, int):
        count = training
    elif isinstance(data.index, pd.DatetimeIndex):
        count = int((data.index.date <= training).sum()) - lags
    else:
        raise InputError("model.training is a date, but the data have no dates. Give a count.")
    if count < needed:
        raise InputError(
            f"the training sample has {max(count, 0)} observations after the lags, but "
            f"{len(data.names)} variables with {lags} lags need at least {needed}. "
            "Raise model.training, or lower model.lags."
        )
    if rows < lags + count + fewest:
        raise InputError(
            f"the sample is too short: it has {rows} observations, from {label(data.index[0])} to "
            f"{label(data.index[-1])}, but {lags} lags, {count} for training and at least "
            f"{fewest} to estimate make {lags + count + fewest}. "
            "Supply a longer series, or shorten model.training."
        )
    return lags + count


def _check_outliers(data: Observations, standardised: Floats) -> None:
    outliers = np.argwhere(np.abs(standardised) > 1e7)
    if len(outliers):
        row, column = outliers[0]
        raise InputError(
            f"column {data.names[column]} is {data.values[row, column]:g} at "
            f"{label(data.index[row])}, ten million standard deviations from the training sample. "
            "Correct it, or take logs of a series that grows."
        )


def _check_training(name: str, values: Floats, index: pd.Index) -> None:
    seen = values[~np.isnan(values)]
    span = f"the training sample ({label(index[0])} to {label(index[-1])})"
    if len(seen) < max(3, len(values) // 20):
        raise InputError(
            f"column {name} has only {len(seen)} values in {span}. "
            "Start the sample where the series starts, with data.start."
        )
    if seen.min() == seen.max():
        raise InputError(
            f"column {name} is constant in {span}. "
            "Lengthen model.training, or move data.start to a time when it moves."
        )
