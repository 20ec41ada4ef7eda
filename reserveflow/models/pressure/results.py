"""What the fitted curves say: by level of reserves, by change from today, and at the threshold."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from ...arrays import Arrays, Floats
from ...periods import label
from ..conventions import Conventions
from ..labels import Variables, dataset, variable
from .curves import MEDIAN, STORED, Sample, probability_above
from .days import DAY_TYPES, ORDINARY

BOUNDS = (0.05, 0.95)
_BAND = "its bootstrap band"
_ANCHORED = "from today's residual"
_LEVEL_COUNT = 301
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
        date = panel["reserves"].last_valid_index()
        last = panel.reindex(columns=["reserves", "size"]).loc[date]
        return cls(last.name, float(last["reserves"]), float(last["size"]))

    @property
    def per_point(self) -> float:
        """The units of a change in one point of reserves: billions, or without a size, points."""
        return 1.0 if np.isnan(self.size) else self.size / 100

    @property
    def changes(self) -> Floats:
        """Round changes, to about two fifths of today's reserves either way."""
        hundredth = self.reserves * self.per_point / 100
        power = 10 ** np.floor(np.log10(hundredth))
        round_steps = [power * factor for factor in (1, 2, 2.5, 5)]
        step = max(step for step in round_steps if step <= hundredth * 1.001)
        return (step * np.arange(-_STEPS, _STEPS + 1)).round(10)


def level_grid(samples: Sequence[Sample], today: Today) -> Floats:
    """Levels that reach well beyond the data, and beyond today's changes."""
    lowest = min(0.55 * today.reserves, *(0.75 * sample.knots[0] for sample in samples))
    highest = max(1.45 * today.reserves, *(1.1 * sample.knots[-1] for sample in samples))
    return np.linspace(lowest, highest, _LEVEL_COUNT)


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
    ends = []
    for probability in BOUNDS:
        rank = np.rint(probability * (count - 1)).astype(int)
        ends.append(np.take_along_axis(ordered, rank, axis=0)[0])
    return np.stack(ends, axis=-1)


def _date(day: pd.Timestamp) -> np.ndarray:
    return np.array(label(day), object)


def _join_batches(batches: list[Floats]) -> Floats:
    """Every batch starts with the fit to all the days. Keep that once, and then the resamples."""
    full_fit = batches[0][:1]
    resamples = [batch[1:] for batch in batches]
    return np.concatenate([full_fit, *resamples])


@dataclass(frozen=True)
class Fits:
    """Coefficients (fit, day type, 1 + knot, probability), and each fit's residual of today.

    The first fit is that to all the days, and the others are its resamples.
    """

    sample: Sample
    coefficients: Floats
    residuals: Floats
    conventions: Conventions

    @classmethod
    def of(cls, sample: Sample, outputs: Sequence[Arrays], conventions: Conventions) -> "Fits":
        """From the outputs of the batches."""
        coefficients = _join_batches([output["coefficients"] for output in outputs])
        residuals = _join_batches([output["residual"] for output in outputs])
        return cls(sample, coefficients, residuals, conventions)

    @property
    def probability_meaning(self) -> str:
        """The long name of the probabilities."""
        rate = self.conventions.rate
        return f"probability that the {rate} is at or above the {self.conventions.reserve_rate}"

    def curves(self, reserves: Floats) -> Floats:
        """Quantiles (fit, day type, level, probability)."""
        return self.sample.quantiles(self.coefficients, reserves)

    def forecasts(self, reserves: Floats) -> Floats:
        """The same, moved by each fit's residual of today."""
        return self.curves(reserves) + self.residuals[:, None, None, None]

    def extrapolated(self, dim: str, reserves: Floats) -> xr.Variable:
        """Which levels lie beyond the data."""
        knots = self.sample.knots
        beyond = (reserves < knots[0]) | (reserves > knots[-1])
        return variable(dim, beyond.astype(np.int8), "1 if no fitted day had such reserves", "1")


def _fitted(fits: Fits, levels: Floats) -> Variables:
    """The curves as they were fitted."""
    curves = fits.curves(levels)
    spreads = curves[..., STORED]
    probabilities = probability_above(curves, fits.sample.rounding)
    spread = spreads[0]
    probability = probabilities[0]
    spread_band = _band(spreads[1:, ORDINARY])
    probability_band = _band(probabilities[1:, ORDINARY])
    spread_meaning = fits.conventions.spread
    return {
        "spread": variable(
            "level quantile", spread[ORDINARY], f"{spread_meaning}, on ordinary days", "bp"
        ),
        "spread_band": variable("level quantile bound", spread_band, _BAND, "bp"),
        "spread_by_day": variable("day level quantile", spread, spread_meaning, "bp"),
        "probability_above": variable(
            "level", probability[ORDINARY], f"{fits.probability_meaning}, on ordinary days", "1"
        ),
        "probability_above_band": variable("level bound", probability_band, _BAND, "1"),
        "probability_above_by_day": variable(
            "day level", probability, fits.probability_meaning, "1"
        ),
        "extrapolated": fits.extrapolated("level", levels),
    }


def _anchored(fits: Fits, levels: Floats, today: Today) -> Variables:
    """The curves moved by today's residual, and the threshold that they give."""
    share = fits.conventions.share
    money = fits.conventions.money
    forecasts = fits.forecasts(levels)
    probabilities = probability_above(forecasts, fits.sample.rounding)
    forecast = forecasts[0][..., STORED]
    probability_band = _band(probabilities[1:])
    residual = fits.residuals[0]
    wanted = fits.sample.settings.probability
    thresholds = _threshold(levels, probabilities, wanted)
    threshold = _finite(thresholds[0])
    threshold_band = _finite(_band(thresholds[1:]))
    per_point = today.size / 100
    meaning = "reserves at which forecast_probability passes threshold_probability"
    return {
        "residual": variable("", residual, "today's: recent spreads less their median curve", "bp"),
        "forecast": variable("day level quantile", forecast, f"spread, {_ANCHORED}", "bp"),
        "forecast_probability": variable(
            "day level", probabilities[0], f"{fits.probability_meaning}, {_ANCHORED}", "1"
        ),
        "forecast_probability_band": variable("day level bound", probability_band, _BAND, "1"),
        "threshold": variable("day", threshold, meaning, share),
        "threshold_band": variable("day bound", threshold_band, _BAND, share),
        "threshold_money": variable(
            "day", threshold * per_point, "the same, at today's size", money
        ),
        "threshold_money_band": variable("day bound", threshold_band * per_point, _BAND, money),
        "threshold_probability": variable("", wanted, "the probability at the threshold", "1"),
    }


def _extent(fits: Fits, today: Today) -> Variables:
    """The dates and the reserves that the fit covers, and today's."""
    share = fits.conventions.share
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
        "size": variable("", today.size, "what they are a percentage of", fits.conventions.money),
    }


def by_level(fits: Fits, today: Today, levels: Floats) -> xr.Dataset:
    """The curves as fitted, the forecasts from today's residual, and the threshold."""
    variables = _fitted(fits, levels) | _anchored(fits, levels, today) | _extent(fits, today)
    curves = dataset(variables, level=levels, day=DAY_TYPES, bound=BOUNDS)
    curves["level"].attrs |= {"long_name": "level of reserves", "units": fits.conventions.share}
    return curves


def by_change(fits: Fits, today: Today) -> xr.Dataset:
    """The forecasts at round changes from today's reserves."""
    reached = today.reserves + today.changes / today.per_point
    forecasts = fits.forecasts(reached)
    probabilities = probability_above(forecasts, fits.sample.rounding)
    spread = forecasts[0][..., STORED]
    median_band = _band(forecasts[1:, ..., MEDIAN])
    probability_band = _band(probabilities[1:])
    unit = "percentage points" if np.isnan(today.size) else fits.conventions.money
    variables = {
        "reserves": variable(
            "change", reached * today.per_point, "reserves after the change", unit
        ),
        "spread": variable("day change quantile", spread, f"spread, {_ANCHORED}", "bp"),
        "median_band": variable(
            "day change bound", median_band, "bootstrap band of its median", "bp"
        ),
        "probability_above": variable(
            "day change", probabilities[0], f"{fits.probability_meaning}, {_ANCHORED}", "1"
        ),
        "probability_above_band": variable("day change bound", probability_band, _BAND, "1"),
        "extrapolated": fits.extrapolated("change", reached),
    }
    scenario = dataset(variables, change=today.changes, day=DAY_TYPES, bound=BOUNDS)
    scenario["change"].attrs |= {"long_name": "change in reserves", "units": unit}
    return scenario
