"""What the fitted curves say: by level of reserves, by change from today, and at the threshold."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from ...arrays import Arrays, Floats
from ..conventions import Conventions
from ..labels import dataset, variable
from ..tvpvar.observations import label
from .curves import MEDIAN, STORED, Sample, probability_above
from .days import DAY_TYPES

BOUNDS = (0.05, 0.95)
_BAND = "its bootstrap band"
_ANCHORED = "from today's residual"
_Variables = dict[str, xr.Variable]
_LEVELS = 301
_STEPS = 40  # on each side of today


@dataclass(frozen=True)
class Today:
    """The latest reserves (% of size), their date, and the size in billions or else NaN."""

    date: pd.Timestamp
    reserves: float
    size: float

    @classmethod
    def of(cls, panel: pd.DataFrame) -> "Today":
        """From the last row that has reserves."""
        last = panel.reindex(columns=["reserves", "size"]).loc[panel["reserves"].last_valid_index()]
        return cls(last.name, float(last["reserves"]), float(last["size"]))

    @property
    def per_point(self) -> float:
        """The units of a change in one point of reserves: billions, or without a size, points."""
        return 1.0 if np.isnan(self.size) else self.size / 100

    @property
    def changes(self) -> Floats:
        """Round changes, to about two fifths of today's reserves either way."""
        rough = self.reserves * self.per_point / 100
        power = 10 ** np.floor(np.log10(rough))
        step = max(power * factor for factor in (1, 2, 2.5, 5) if power * factor <= rough * 1.001)
        return (step * np.arange(-_STEPS, _STEPS + 1)).round(10)


def level_grid(samples: Sequence[Sample], today: Today) -> Floats:
    """Levels that reach well beyond the data, and beyond today's changes."""
    lowest = min(0.55 * today.reserves, *(0.75 * sample.knots[0] for sample in samples))
    highest = max(1.45 * today.reserves, *(1.1 * sample.knots[-1] for sample in samples))
    return np.linspace(lowest, highest, _LEVELS)


def _threshold(levels: Floats, probability: Floats, wanted: float) -> Floats:
    """Where each falling curve (..., level) passes `wanted`: -inf or inf if beyond the levels."""
    found = np.empty(probability.shape[:-1])
    for place in np.ndindex(found.shape):
        curve = np.minimum.accumulate(probability[place])
        found[place] = np.interp(wanted, curve[::-1], levels[::-1], left=np.inf, right=-np.inf)
    return found


def _finite(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, np.nan)


def _band(draws: Floats) -> Floats:
    """The ends of the 90% band over the first axis, along a new last one."""
    ordered = np.sort(draws, axis=0)  # NaN comes last: a resample can miss a rare type of day
    count = np.maximum((~np.isnan(draws)).sum(axis=0, keepdims=True), 1)
    ends = [np.take_along_axis(ordered, np.rint(p * (count - 1)).astype(int), 0)[0] for p in BOUNDS]
    return np.stack(ends, axis=-1)


def _date(day: pd.Timestamp) -> np.ndarray:
    return np.array(label(day), object)


@dataclass(frozen=True)
class Fits:
    """Coefficients (fit, day type, 1 + knot, probability). The first fit is that to all the days,
    and the others are its resamples."""

    sample: Sample
    coefficients: Floats
    residuals: Floats
    labels: Conventions

    @classmethod
    def of(cls, sample: Sample, outputs: Sequence[Arrays], labels: Conventions) -> "Fits":
        """From the outputs of the batches."""
        coefficients, residuals = (
            np.concatenate([outputs[0][name][:1], *(one[name][1:] for one in outputs)])
            for name in ("coefficients", "residual")
        )
        return cls(sample, coefficients, residuals, labels)

    @property
    def above(self) -> str:
        """The event whose probability is given, in words."""
        return (
            f"probability that the {self.labels.rate} is at or above the {self.labels.reserve_rate}"
        )

    def curves(self, reserves: Floats) -> Floats:
        """Quantiles (fit, day type, level, probability)."""
        return self.sample.quantiles(self.coefficients, reserves)

    def forecasts(self, reserves: Floats) -> Floats:
        """The same, moved by each fit's residual of today."""
        return self.curves(reserves) + self.residuals[:, None, None, None]

    def outside(self, dim: str, reserves: Floats) -> xr.Variable:
        """Which levels lie beyond the data."""
        knots = self.sample.knots
        beyond = (reserves < knots[0]) | (reserves > knots[-1])
        return variable(dim, beyond.astype(np.int8), "1 if no fitted day had such reserves", "1")


def _fitted(fits: Fits, levels: Floats) -> _Variables:
    curves = fits.curves(levels)
    spread = curves[..., STORED]
    chance = probability_above(curves, fits.sample.rounding)
    words = fits.labels.spread
    return {
        "spread": variable("level quantile", spread[0, 0], f"{words}, on ordinary days", "bp"),
        "spread_band": variable("level quantile bound", _band(spread[1:, 0]), _BAND, "bp"),
        "spread_by_day": variable("day level quantile", spread[0], words, "bp"),
        "probability_above": variable(
            "level", chance[0, 0], f"{fits.above}, on ordinary days", "1"
        ),
        "probability_above_band": variable("level bound", _band(chance[1:, 0]), _BAND, "1"),
        "probability_above_by_day": variable("day level", chance[0], fits.above, "1"),
        "extrapolated": fits.outside("level", levels),
    }


def _anchored(fits: Fits, levels: Floats, today: Today) -> _Variables:
    share = fits.labels.share
    money = fits.labels.money
    forecasts = fits.forecasts(levels)
    chance = probability_above(forecasts, fits.sample.rounding)
    residual = fits.residuals[0]
    wanted = fits.sample.settings.probability
    thresholds = _threshold(levels, chance, wanted)
    threshold = _finite(thresholds[0])
    band = _finite(_band(thresholds[1:]))
    per_point = today.size / 100
    meaning = "reserves at which forecast_probability passes threshold_probability"
    return {
        "residual": variable("", residual, "today's: recent spreads less their median curve", "bp"),
        "forecast": variable(
            "day level quantile", forecasts[0][..., STORED], f"spread, {_ANCHORED}", "bp"
        ),
        "forecast_probability": variable("day level", chance[0], f"{fits.above}, {_ANCHORED}", "1"),
        "forecast_probability_band": variable("day level bound", _band(chance[1:]), _BAND, "1"),
        "threshold": variable("day", threshold, meaning, share),
        "threshold_band": variable("day bound", band, _BAND, share),
        "threshold_money": variable(
            "day", threshold * per_point, "the same, at today's size", money
        ),
        "threshold_money_band": variable("day bound", band * per_point, _BAND, money),
        "threshold_probability": variable("", wanted, "the probability at the threshold", "1"),
    }


def _extent(fits: Fits, today: Today) -> _Variables:
    share = fits.labels.share
    days = fits.sample.days
    knots = fits.sample.knots
    counts = np.bincount(days["day"], minlength=len(DAY_TYPES))
    return {
        "days": variable("day", counts, "days that were fitted", "1"),
        "first_day": variable("", _date(days.index[0]), "the first day that was fitted", "date"),
        "last_day": variable("", _date(days.index[-1]), "the last day that was fitted", "date"),
        "lowest_reserves": variable("", knots[0], "least reserves of an ordinary day", share),
        "highest_reserves": variable("", knots[-1], "most reserves of an ordinary day", share),
        "reserves_today": variable("", today.reserves, "the latest reserves", share),
        "reserves_date": variable("", _date(today.date), "the date of the latest reserves", "date"),
        "size": variable("", today.size, "what they are a percentage of", fits.labels.money),
    }


def by_level(fits: Fits, today: Today, levels: Floats) -> xr.Dataset:
    """The curves as fitted, the forecasts from today's residual, and the threshold."""
    variables = _fitted(fits, levels) | _anchored(fits, levels, today) | _extent(fits, today)
    curves = dataset(variables, level=levels, day=DAY_TYPES, bound=BOUNDS)
    curves["level"].attrs |= {"long_name": "level of reserves", "units": fits.labels.share}
    return curves


def by_change(fits: Fits, today: Today) -> xr.Dataset:
    """The forecasts at round changes from today's reserves."""
    reached = today.reserves + today.changes / today.per_point
    forecasts = fits.forecasts(reached)
    chance = probability_above(forecasts, fits.sample.rounding)
    unit = "percentage points" if np.isnan(today.size) else fits.labels.money
    variables = {
        "reserves": variable(
            "change", reached * today.per_point, "reserves after the change", unit
        ),
        "spread": variable(
            "day change quantile", forecasts[0][..., STORED], f"spread, {_ANCHORED}", "bp"
        ),
        "median_band": variable(
            "day change bound",
            _band(forecasts[1:, ..., MEDIAN]),
            "bootstrap band of its median",
            "bp",
        ),
        "probability_above": variable("day change", chance[0], f"{fits.above}, {_ANCHORED}", "1"),
        "probability_above_band": variable("day change bound", _band(chance[1:]), _BAND, "1"),
        "extrapolated": fits.outside("change", reached),
    }
    scenario = dataset(variables, change=today.changes, day=DAY_TYPES, bound=BOUNDS)
    scenario["change"].attrs |= {"long_name": "change in reserves", "units": unit}
    return scenario
