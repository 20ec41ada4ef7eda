"""The record of past projections against what happened, beside no change."""

import numpy as np
import xarray as xr

from ...arrays import Arrays, Floats, Integers
from ...data.daily.balance_sheet import day_numbers
from ..labels import QUANTILES, dataset, variable
from .origins import HORIZONS, Projector, as_dates

MODELS = ("projection", "no change")
_LATELY = 4  # weeks, whose share of tight ones is the rival of probability_tight


def _tight_weeks(projector: Projector, latest: int) -> tuple[Integers, Floats]:
    """The Fridays up to a day, and whether each week was tight. A last NaN stands for any other."""
    weeks = projector.thresholds.weeks
    fridays = day_numbers(weeks.fridays)
    pressure = weeks.pressure[fridays <= latest]
    tight = np.where(np.isnan(pressure), np.nan, pressure >= projector.thresholds.probability)
    return fridays[fridays <= latest], np.append(tight, np.nan)


def forecasts(
    projector: Projector, origins: Integers, made: Arrays, latest: int, money: str
) -> xr.Dataset:
    """The past projections, with those outcomes that were public on the day `latest`."""
    reserves = projector.sheet.reserves
    days = made["days"]
    outcome = reserves.on(days.ravel(), latest).reshape(days.shape)
    outcome[days > reserves.last_day(latest)] = np.nan

    fridays, tight = _tight_weeks(projector, latest)
    was_tight = tight[np.searchsorted(fridays, days)]
    ended = np.searchsorted(fridays, origins, side="right")
    recent = tight[np.maximum(ended[:, None] - np.arange(1, _LATELY + 1), -1)]
    lately = np.broadcast_to(_mean(recent.T)[:, None], days.shape)
    variables = {
        "reserves": variable(
            "past_origin model horizon quantile",
            made["reserves"],
            "reserves as they were projected, so many weeks after the last balance sheet",
            money,
        ),
        "outcome": variable("past_origin horizon", outcome, "reserves as they turned out", money),
        "probability_tight": variable(
            "past_origin model horizon",
            np.stack([made["tight"], lately], axis=1),
            "probability of a tight week; for no change, the share of the last four that were",
            "1",
        ),
        "was_tight": variable(
            "past_origin horizon",
            was_tight,
            "1 if the rate was under pressure on most of that week's ordinary days",
            "1",
        ),
    }
    result = dataset(variables, past_origin=as_dates(origins), model=MODELS, horizon=HORIZONS)
    dates = (("past_origin", "horizon"), as_dates(days), {"long_name": "date of the outcome"})
    return result.assign_coords(outcome_date=dates)


def _mean(values: Floats) -> Floats:
    """The mean of the known values along the first axis, or NaN where there are none."""
    count = np.isfinite(values).sum(axis=0)
    return np.nansum(values, axis=0) / np.where(count > 0, count, np.nan)


def scores(record: xr.Dataset, periods: dict[str, np.ndarray] | None = None) -> xr.Dataset:
    """Scores over sets of the past origins. By default these are all of them, and each year's."""
    if periods is None:
        years = record.indexes["past_origin"].year
        periods = {"all": years > 0} | {str(year): years == year for year in years.unique()}
    money = record["outcome"].attrs["units"]
    bands = record["reserves"].to_numpy()
    low, median, high = (bands[..., QUANTILES.index(level)] for level in (0.05, 0.5, 0.95))
    outcome = record["outcome"].to_numpy()[:, None]
    error = outcome - median
    inside = np.where(np.isnan(outcome + low), np.nan, (low <= outcome) & (outcome <= high))
    misses = (record["probability_tight"].to_numpy() - record["was_tight"].to_numpy()[:, None]) ** 2
    both_known = np.isfinite(misses).all(axis=1, keepdims=True)

    def means(values: Floats) -> Floats:
        return np.stack([_mean(values[chosen]) for chosen in periods.values()])

    def counts(known: np.ndarray) -> Integers:
        return np.stack([known[chosen, 0].sum(axis=0) for chosen in periods.values()])

    absolute = means(np.abs(error))
    rival = np.where(absolute[:, 1] > 0, absolute[:, 1], np.nan)
    each = "period model horizon"
    once = "period horizon"
    variables = {
        "mean_absolute_error": variable(each, absolute, "mean absolute error of the median", money),
        "error_ratio": variable(
            once, absolute[:, 0] / rival, "that error as a share of no change's", "1"
        ),
        "bias": variable(each, means(error), "mean of the outcome less the median", money),
        "coverage": variable(each, means(inside), "share of outcomes in the 90% band", "1"),
        "band_width": variable(
            each, means(high - low + 0 * outcome), "mean width of the 90% band", money
        ),
        "count": variable(once, counts(np.isfinite(error)), "projections that are scored", "1"),
        "brier": variable(
            each,
            means(np.where(both_known, misses, np.nan)),
            "Brier score of the probability of a tight week",
            "1",
        ),
        "brier_count": variable(once, counts(both_known), "probabilities that are scored", "1"),
    }
    return dataset(variables, period=list(periods), model=MODELS, horizon=HORIZONS)
