"""A checked and standardised Tobit sample, and its prior.

The response is measured from the usual threshold, in units of a typical operation, with its sign
turned so that the threshold censors from below. Regressors are centred and scaled.

The latent response lives in *slots*: one for each day, and `lags` more before each unbroken stretch
of days, which hold its unobserved past.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...arrays import Floats
from ...errors import InputError
from ...kernels.walk import WalkPrior
from ...periods import label
from ...spacing import absent_dates
from .limits import RowLimits, censored_response, row_limits, without_limits
from .settings import ModelSettings

_GAP = 6  # times the usual distance between dates


@dataclass(frozen=True)
class Prior:
    """sigma^2 is IG(degrees_of_freedom / 2, scale / 2).

    Constant coefficients are N(0, 1 / precision). Drifting ones have the prior `walk` instead.
    """

    precision: float
    degrees_of_freedom: float
    scale: float
    walk: WalkPrior | None


@dataclass(frozen=True)
class Problem:
    """`y` (days) is at its limit where censored, and NaN where missing. `x` has a constant first.

    `clock` (days + 1) is the cumulative variance of the drift, in ordinary days.
    """

    time: pd.Index
    names: tuple[str, ...]
    lags: int
    y: Floats
    x: Floats
    slot: NDArray[np.int64]
    clock: Floats
    prior: Prior
    origin: float  # the usual threshold
    censored_as_zero: bool  # whether the user's 0 stands for a censored response
    unit: float  # negative under censoring from above
    centre: Floats
    scale: Floats
    limits: RowLimits

    @property
    def floor(self) -> Floats:
        """Each day's threshold in standard units."""
        return (self.limits.threshold - self.origin) / self.unit

    @property
    def ceiling(self) -> Floats:
        """Each day's second limit in standard units. It is infinite if there is none."""
        return (self.limits.upper - self.origin) / abs(self.unit)

    @property
    def uncensored(self) -> NDArray[np.bool_]:
        """The days on which the latent response is seen."""
        return (self.y > self.floor) & (self.y < self.ceiling)

    def in_units(self, coefficients: Floats) -> Floats:
        """Coefficients (..., regressor) for the data as the user gave them."""
        k = self.x.shape[1]
        slopes = self.unit * coefficients[..., 1:k] / self.scale
        lags = coefficients[..., k:]
        constant = self.unit * coefficients[..., 0] - (slopes * self.centre).sum(axis=-1)
        constant = constant + self.origin * (1 - lags.sum(axis=-1))
        return np.concatenate([constant[..., None], slopes, lags], axis=-1)


def build_problem(sample: pd.DataFrame, settings: ModelSettings) -> Problem:
    """From a sorted numeric frame: the response, regressors, any limits. Blank rows are gaps."""
    frame = without_limits(sample, settings.limits)
    rows = np.flatnonzero(frame.notna().any(axis=1))
    frame = frame.iloc[rows]
    response = frame.iloc[:, 0]
    regressors = frame.iloc[:, 1:]
    check_complete(regressors)
    limits = row_limits(sample.iloc[rows], settings.limits)
    values, as_zero = censored_response(response, limits)
    origin = float(np.median(limits.threshold))
    excess = limits.sign * (values - origin)
    past_threshold = limits.sign * (values - limits.threshold) > 0
    operations = past_threshold & (values < limits.upper)
    k = 1 + regressors.shape[1] + settings.lags
    _check_uncensored(response, int(operations.sum()), k)
    unit = float(np.sqrt(np.mean(excess[operations] ** 2)))
    centre = regressors.mean().to_numpy()
    scale = regressors.std(ddof=0).to_numpy()
    with np.errstate(invalid="ignore", divide="ignore"):
        x = np.column_stack([np.ones(len(frame)), (regressors.to_numpy() - centre) / scale])
    _check_rank(frame, operations)

    steps = _steps(frame.index, rows)
    starts_stretch = np.concatenate([[True], steps[1:] > 1])
    for first, last in settings.breaks or ():
        inside = (frame.index >= pd.Timestamp(first)) & (frame.index <= pd.Timestamp(last))
        steps[inside] *= settings.break_factor
    lagged = (f"{response.name}_l{lag}" for lag in range(1, settings.lags + 1))
    return Problem(
        time=frame.index,
        names=("const", *regressors.columns, *lagged),
        lags=settings.lags,
        y=excess / unit,
        x=x,
        slot=np.arange(len(frame)) + settings.lags * np.cumsum(starts_stretch),
        clock=np.concatenate([[0.0], np.cumsum(steps)]),
        prior=_prior(k, settings),
        origin=origin,
        censored_as_zero=as_zero,
        unit=limits.sign * unit,
        centre=centre,
        scale=scale,
        limits=limits,
    )


def check_complete(regressors: pd.DataFrame) -> None:
    """Refuse a row that lacks a regressor."""
    missing = np.argwhere(~np.isfinite(regressors.to_numpy()))
    if len(missing):
        row, column = missing[0]
        raise InputError(
            f"the regressor {regressors.columns[column]} is missing at "
            f"{label(regressors.index[row])}. Fill it in, or blank or delete the whole row."
        )


def _prior(k: int, settings: ModelSettings) -> Prior:
    """Flat for constant coefficients, as in the paper; weak but proper for drifting ones."""
    if not settings.time_varying:
        return Prior(precision=0.0, degrees_of_freedom=0.0, scale=0.0, walk=None)
    start_sd = [10.0] * (k - settings.lags) + [1.0] * settings.lags
    walk = WalkPrior(
        mean=np.zeros(k),
        root=np.diag(start_sd),
        scale=settings.drift**2 * np.eye(k),
        degrees_of_freedom=k + 2.0,
    )
    return Prior(precision=0.0, degrees_of_freedom=1.0, scale=0.01, walk=walk)


def _check_uncensored(response: pd.Series, uncensored: int, k: int) -> None:
    if uncensored >= k + 2:
        return
    found = f"only {uncensored} days are uncensored" if uncensored else "every day is censored"
    raise InputError(
        f"{found}, and {k} coefficients need {k + 2} uncensored days. Check {response.name}, "
        "model.threshold and model.censoring, or lengthen the sample."
    )


def _check_rank(frame: pd.DataFrame, operations: NDArray[np.bool_]) -> None:
    """A flat prior needs regressors of full rank on the uncensored days, and some noise."""
    values = np.column_stack([np.ones(len(frame)), frame.iloc[:, 1:], frame.iloc[:, 0]])
    names = ["", *frame.columns[1:], frame.columns[0]]
    _check_columns(values[:, :-1], names, where="")
    _check_columns(values[operations], names, where=" on the uncensored days")


def _check_columns(values: Floats, names: list[str], where: str) -> None:
    """Name the first column that the columns before it determine."""
    unexplained = np.abs(np.diag(np.linalg.qr(values, mode="r")))
    collinear = np.flatnonzero(unexplained <= 1e-7 * np.linalg.norm(values, axis=0))
    if len(collinear):
        raise InputError(
            f"{names[collinear[0]]} is constant or collinear with the other regressors{where}, so "
            "the model is not identified. Drop a regressor; a constant is always included."
        )


def _steps(index: pd.Index, rows: NDArray[np.int64]) -> Floats:
    """1 for an ordinary day; after a gap, about how many days it lasted."""
    steps = np.diff(rows, prepend=rows[0] - 1).astype(float)
    if isinstance(index, pd.DatetimeIndex):
        elapsed = np.asarray((index[1:] - index[:-1]).days)
        gaps = elapsed > _GAP * np.median(elapsed)
        steps[1:][gaps] = elapsed[gaps] / elapsed[~gaps].mean()
        absent = np.bincount(index.searchsorted(absent_dates(index)), minlength=len(index))
        short_gaps = (absent > 0) & (steps == 1)
        steps[short_gaps] += absent[short_gaps]
    return steps
