"""What the fitted curves say: by level of reserves, by change from today, and at the threshold."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from ...arrays import Arrays, Floats
from ...periods import label
from ..conventions import Conventions
from ..labels import Variables, dataset, variable
from ..threshold.estimate import Threshold
from .curves import Sample
from .days import DAY_TYPES, ORDINARY
from .forecasts import Errors, Forecast

BOUNDS = (0.05, 0.95)
_BAND = "its bootstrap band"
_ANCHORED = "given where the rate is today"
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
    """Levels that reach well beyond the data, and beyond today's changes. Today's is one."""
    lowest = min(0.55 * today.reserves, *(0.75 * sample.knots[0] for sample in samples))
    highest = max(1.45 * today.reserves, *(1.1 * sample.knots[-1] for sample in samples))
    levels = np.linspace(lowest, highest, _LEVEL_COUNT)
    levels[np.abs(levels - today.reserves).argmin()] = today.reserves
    return levels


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

    @functools.cached_property
    def _errors(self) -> Errors:
        return Errors.of(self.sample, self.coefficients[0])

    def forecasts(self, today: Today, reserves: Floats) -> Forecast:
        """The spread (fit, day type, level), with each fit shifted to where the rate is today."""
        return self._errors.forecast(today.reserves, reserves, self.coefficients, self.residuals)

    def extrapolated(self, dim: str, reserves: Floats) -> xr.Variable:
        """Which levels lie beyond the data."""
        knots = self.sample.knots
        beyond = (reserves < knots[0]) | (reserves > knots[-1])
        return variable(dim, beyond.astype(np.int8), "1 if no fitted day had such reserves", "1")


def _fitted(fits: Fits, levels: Floats) -> Variables:
    """The curves as they were fitted, which describe the past."""
    spread = fits.sample.quantiles(fits.coefficients[0], levels)
    band = _band(fits.sample.quantiles(fits.coefficients[1:, ORDINARY], levels))
    meaning = f"{fits.conventions.spread}, as fitted to past"
    return {
        "spread": variable("level quantile", spread[ORDINARY], f"{meaning} ordinary days", "bp"),
        "spread_band": variable("level quantile bound", band, _BAND, "bp"),
        "spread_by_day": variable("day level quantile", spread, f"{meaning} days", "bp"),
        "extrapolated": fits.extrapolated("level", levels),
    }


def _anchored(fits: Fits, levels: Floats, today: Today) -> Variables:
    """The forecasts. There is one probability for each level, whichever name it is asked by."""
    forecasts = fits.forecasts(today, levels)
    probabilities = forecasts.probability_above()
    probability = probabilities[0]
    band = _band(probabilities[1:])
    meaning = f"{fits.probability_meaning}, {_ANCHORED}"
    shift_meaning = "the shift to today's rate: recent spreads less their median curve"
    return {
        "residual": variable("", fits.residuals[0], shift_meaning, "bp"),
        "forecast": variable(
            "day level quantile", forecasts.quantiles()[0], f"spread, {_ANCHORED}", "bp"
        ),
        "forecast_probability": variable("day level", probability, meaning, "1"),
        "forecast_probability_band": variable("day level bound", band, _BAND, "1"),
        "probability_above": variable(
            "level", probability[ORDINARY], "forecast_probability on ordinary days", "1"
        ),
        "probability_above_band": variable("level bound", band[ORDINARY], _BAND, "1"),
        "probability_above_by_day": variable("day level", probability, meaning, "1"),
    }


def _threshold(fits: Fits, today: Today, threshold: Threshold) -> Variables:
    """The threshold that a projection gives too. Only ordinary days have one."""
    amounts = np.full((len(DAY_TYPES), 1 + len(BOUNDS)), np.nan)
    amounts[ORDINARY] = np.quantile(threshold.draws, (0.5, *BOUNDS))
    shares = amounts / today.per_point
    if np.isnan(today.size):
        amounts[:] = np.nan
    share = fits.conventions.share
    money = fits.conventions.money
    wanted = fits.sample.settings.probability
    meaning = "reserves below which threshold_probability of ordinary days are under pressure"
    note = np.array(" ".join(threshold.notes), object)
    return {
        "threshold": variable("day", shares[:, 0], meaning, share),
        "threshold_band": variable("day bound", shares[:, 1:], "its 90% band", share),
        "threshold_money": variable("day", amounts[:, 0], "the same, at today's size", money),
        "threshold_money_band": variable("day bound", amounts[:, 1:], "its 90% band", money),
        "threshold_probability": variable("", wanted, "the probability at the threshold", "1"),
        "threshold_note": variable("", note, "why it is unknown, or what limits it", "text"),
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


def by_level(fits: Fits, today: Today, levels: Floats, threshold: Threshold) -> xr.Dataset:
    """The curves as fitted, the forecasts, and the threshold."""
    variables = _fitted(fits, levels) | _anchored(fits, levels, today)
    variables |= _threshold(fits, today, threshold) | _extent(fits, today)
    curves = dataset(variables, level=levels, day=DAY_TYPES, bound=BOUNDS)
    curves["level"].attrs |= {"long_name": "level of reserves", "units": fits.conventions.share}
    return curves


def by_change(fits: Fits, today: Today) -> xr.Dataset:
    """The forecasts at round changes from today's reserves."""
    reached = today.reserves + today.changes / today.per_point
    forecasts = fits.forecasts(today, reached)
    probabilities = forecasts.probability_above()
    spread = forecasts.quantiles()[0]
    median_band = _band(forecasts.median[1:])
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
