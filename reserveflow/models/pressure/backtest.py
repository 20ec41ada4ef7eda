"""Forecasts from expanding windows, given the reserves that came about, and their scores."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...arrays import Arrays, Floats
from ...errors import InputError
from ...periods import label
from ..labels import QUANTILES, Variables, variable
from .curves import Sample, probability_above
from .days import DAY_TYPES, FEWEST, ORDINARY, YEAR
from .forecasts import Errors
from .settings import BacktestSettings, ModelSettings

MODELS = ("curve", "anchored curve", "recent quantiles", "no change")
MONTHS_AHEAD = 6
_LEVELS = np.array(QUANTILES)


def choose_origins(days: pd.DataFrame, settings: BacktestSettings) -> pd.DatetimeIndex:
    """The last days of the windows. Each has enough days before it, and some after."""
    ordinary = days.index[days["day"] == ORDINARY]
    if settings.dates is None:
        if len(ordinary) <= YEAR:
            return pd.DatetimeIndex([])
        ends = pd.date_range(ordinary[YEAR], ordinary[-1], freq="QE", unit="ns")
        return ends[ends < ordinary[-1]]
    origins = pd.DatetimeIndex(sorted(set(settings.dates))).as_unit("ns")
    earliest = ordinary[min(FEWEST + 10, len(ordinary) - 1)]
    wrong = origins[(origins < earliest) | (origins >= ordinary[-1])]
    if len(wrong):
        raise InputError(
            f"backtest.dates has {label(wrong[0])}, which leaves too few days to fit or none to "
            f"score. Use dates from {label(earliest)} to before {label(ordinary[-1])}."
        )
    return origins


@dataclass(frozen=True)
class Window:
    """Forecasts (model, later day, quantile) from the days that were known at `origin`.

    Each comes with its probability (model, later day) that the spread is zero or more.
    """

    days_at: Callable[[pd.Timestamp], pd.DataFrame]
    origin: pd.Timestamp
    later: pd.DataFrame  # of which only reserves and the type of day are used
    rounding: float
    settings: ModelSettings

    def __call__(self, step: int, state: Arrays | None) -> tuple[Arrays, Arrays]:
        sample = Sample(self.days_at(self.origin), self.rounding, self.settings)
        day = self.later["day"].to_numpy()
        coefficients = sample.fit()
        reserves = self.later["reserves"].to_numpy()
        own_type = (day, np.arange(len(day)))
        today = sample.days["reserves"].iloc[-1]
        shift = float(np.median(sample.recent_residuals(coefficients)))
        anchored = Errors.of(sample, coefficients).forecast(today, reserves, coefficients, shift)
        forecasts = [
            sample.quantiles(coefficients, reserves)[own_type],
            anchored.quantiles()[own_type],
            recent_quantiles(sample.days)[day],
            no_change(sample.days, self.settings.recent, len(day)),
        ]
        quantiles = np.stack(forecasts)
        probability = probability_above(quantiles, self.rounding)
        probability[MODELS.index("anchored curve")] = anchored.probability_above()[own_type]
        return {}, {"forecast": quantiles, "probability": probability}


def recent_quantiles(days: pd.DataFrame) -> Floats:
    """Quantiles (day type, quantile) of the spread over the span of the last 220 ordinary days."""
    last_year = days.index[days["day"] == ORDINARY][-YEAR:]
    recent = days.loc[last_year[0] :]
    table = recent.groupby("day")["spread"].quantile(_LEVELS).unstack()
    return table.reindex(range(len(DAY_TYPES))).to_numpy()


def no_change(days: pd.DataFrame, recent: int, count: int) -> Floats:
    """The recent median for each of `count` days, with that forecast's past errors round it."""
    spread = days["spread"].where(days["day"] == ORDINARY)
    medians = spread.dropna().rolling(recent, min_periods=1).median()
    level = medians.reindex(days.index).ffill()
    forecasts = np.empty((count, len(_LEVELS)))
    for ahead in range(1, count + 1):
        lag = min(ahead, len(days) // 2)
        errors = spread.to_numpy()[lag:] - level.to_numpy()[:-lag]
        errors = errors[~np.isnan(errors)]
        forecasts[ahead - 1] = level.iloc[-1] + np.quantile(errors, _LEVELS) - np.median(errors)
    return forecasts


def pinball(outcome: Floats, quantiles: Floats) -> Floats:
    """The mean pinball loss over the store's quantiles, which are the last axis."""
    errors = outcome[..., None] - quantiles
    return np.maximum(_LEVELS * errors, (_LEVELS - 1) * errors).mean(axis=-1)


def share_below(outcome: Floats, quantiles: Floats, rounding: float) -> Floats:
    """Whether each outcome is below each quantile. A rounded one counts by the part that is."""
    gap = quantiles - outcome[..., None]
    if rounding == 0:
        return (gap >= 0).astype(float)
    return np.clip(gap / rounding + 0.5, 0, 1)


def score(
    windows: Sequence[Window], outputs: Sequence[Arrays], horizons: Sequence[int]
) -> tuple[Variables, Variables]:
    """The scores of all the windows together, and of each."""
    shape = (len(windows), len(DAY_TYPES), len(MODELS), len(horizons))
    loss = np.zeros(shape)
    brier = np.zeros(shape)
    below = np.zeros((*shape, len(_LEVELS)))
    counts = np.zeros((len(windows), len(DAY_TYPES), len(horizons)))
    for origin, (window, output) in enumerate(zip(windows, outputs, strict=True)):
        forecast = output["forecast"]
        outcome = window.later["spread"].to_numpy()
        losses = pinball(outcome, forecast)
        squares = (output["probability"] - (outcome.round(6) >= 0)) ** 2
        shares = share_below(outcome, forecast, window.rounding)
        day = window.later["day"].to_numpy()
        # A day that one model cannot forecast is left out for all.
        forecast_by_all = ~np.isnan(losses).any(axis=0)
        for day_type in range(len(DAY_TYPES)):
            for column, horizon in enumerate(horizons):
                rows = (day == day_type) & forecast_by_all
                rows[horizon:] = False
                counts[origin, day_type, column] = rows.sum()
                loss[origin, day_type, :, column] = losses[:, rows].sum(axis=1)
                brier[origin, day_type, :, column] = squares[:, rows].sum(axis=1)
                below[origin, day_type, :, column] = shares[:, rows].sum(axis=1)
    pooled = _mean_scores("", *(sums.sum(axis=0) for sums in (loss, brier, below, counts)))
    by_origin = _mean_scores("origin", loss, brier, below, counts)
    return pooled, by_origin


def _mean_scores(
    leading_dims: str, loss: Floats, brier: Floats, below: Floats, counts: Floats
) -> Variables:
    """The means that follow from sums over `counts` days. They are NaN where there were none."""
    divisor = np.where(counts > 0, counts, np.nan)[..., None, :]  # the same for every model
    coverage = below / divisor[..., None]
    dims = f"{leading_dims} day model horizon"
    return {
        "pinball": variable(dims, loss / divisor, "mean pinball loss over the quantiles", "bp"),
        "brier": variable(dims, brier / divisor, "Brier score for a spread of zero or more", "1"),
        "coverage": variable(f"{dims} quantile", coverage, "share of days below the quantile", "1"),
        "count": variable(f"{leading_dims} day horizon", counts, "days that were scored", "1"),
    }


def monthly_errors(window: Window, output: Arrays) -> pd.DataFrame:
    """Each model's error in the mean spread of ordinary days, for the months after the window."""
    medians = output["forecast"][..., QUANTILES.index(0.5)].T
    errors = window.later["spread"].to_numpy()[:, None] - medians
    table = pd.DataFrame(errors, index=window.later.index, columns=MODELS)
    ordinary = table[window.later["day"] == ORDINARY]
    return ordinary.resample("MS").mean().iloc[:MONTHS_AHEAD]
