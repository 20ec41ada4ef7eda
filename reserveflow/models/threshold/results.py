"""How the threshold has been revised, what each size makes of it, and its record out of sample."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from ...arrays import Floats
from ..labels import QUANTILES, dataset, variable
from .estimate import DRAWS, Threshold, Thresholds
from .filtering import run_filter

HORIZONS = (13, 26, 52)  # weeks
MODELS = ("threshold", "one size, no drift", "no change")
MONTH = 4  # weeks between past origins, and over which an outcome is measured
_RECORD_DRAWS = 400


def summarise(thresholds: Thresholds, origin: pd.Timestamp, seed: int, money: str) -> xr.Dataset:
    """The threshold's past and its parts, as they were known at an origin. `money` is the unit."""
    weeks = thresholds.weeks
    last = thresholds.week_of(origin)
    past = np.arange(0, last + 1, MONTH)
    dates = weeks.fridays[past].union(pd.DatetimeIndex([origin])).as_unit("ns")
    revised = [thresholds.latest(date, seed) for date in dates]
    reserves = pd.Series(weeks.reserves, weeks.fridays).reindex(dates, method="ffill")

    titles = weeks.sizes.titles
    weights = np.full(len(titles), np.nan)
    by_size = np.full((len(titles), len(QUANTILES)), np.nan)
    if revised[-1].status == "estimated":
        weights = thresholds.weights(last)
        for size in np.flatnonzero(weights):
            by_size[size] = _band(thresholds.at(origin, [origin], DRAWS, seed, int(size)).draws)

    brier, scored, tight = _record(thresholds, past, last, seed)
    variables = {
        "threshold": _by_date(revised, money),
        "ceiling": variable(
            "date quantile",
            np.array([_band(found.ceiling) for found in revised]),
            "a level that the threshold lies below, where the data give only that",
            money,
        ),
        "reserves": variable("date", reserves, "reserves, as last published", money),
        "by_size": variable("size quantile", by_size, "the latest threshold under one size", money),
        "weight": variable("size", weights, "probability that this is the right size", "1"),
        "brier": variable(
            "model horizon",
            brier,
            "Brier score for a tight month so many weeks ahead, given the reserves that came about",
            "1",
        ),
        "scored": variable("horizon", scored, "forecasts that were scored", "1"),
        "tight": variable("horizon", tight, "those of them whose month was tight", "1"),
    }
    results = dataset(variables, date=dates, size=titles, model=MODELS, horizon=HORIZONS)
    return results.assign_attrs(status=revised[-1].status, notes=list(revised[-1].notes))


def over_a_year(thresholds: Thresholds, origin: pd.Timestamp, seed: int, money: str) -> xr.Dataset:
    """The `threshold` of `summarise`, at the origin and on the last date a year or more before."""
    past = thresholds.weeks.fridays[::MONTH]
    year_before = past[past <= origin - pd.DateOffset(years=1)][-1:]
    dates = year_before.union(pd.DatetimeIndex([origin])).as_unit("ns")
    revised = [thresholds.latest(date, seed) for date in dates]
    return dataset({"threshold": _by_date(revised, money)}, date=dates)


def _by_date(revised: list[Threshold], money: str) -> xr.Variable:
    bands = np.array([_band(found.draws) for found in revised])
    meaning = "the threshold, as it was estimated on each date"
    return variable("date quantile", bands, meaning, money)


def _band(draws: Floats) -> Floats:
    return np.quantile(draws[:, 0], QUANTILES)


def _record(
    thresholds: Thresholds, past: np.ndarray, last: int, seed: int
) -> tuple[Floats, np.ndarray, np.ndarray]:
    """Brier scores (model, horizon), and the counts of scored and of tight months (horizon).

    No change gives as its probability the share of days under pressure in the last month. All the
    models are scored on the same months, which are those for which each gave a probability.
    """
    weeks = thresholds.weeks
    posterior = run_filter(weeks.ratios[:, :1], weeks.pressure, drifts=(0.0,))
    one_size = replace(weeks, sizes=weeks.sizes.first())
    rival = replace(thresholds, weeks=one_size, posterior=posterior)
    months = pd.DataFrame({"pressure": weeks.pressure, "total": weeks.total})
    months = months.rolling(MONTH, min_periods=MONTH - 1).mean().iloc[: last + 1]

    errors = np.full((len(past), len(MODELS), len(HORIZONS)), np.nan)
    outcomes = np.zeros((len(past), len(HORIZONS)), bool)
    for row, week in enumerate(past):
        later = months.reindex(week + np.array(HORIZONS))
        outcomes[row] = later["pressure"] >= thresholds.probability
        origin = weeks.fridays[week]
        middles = origin + pd.to_timedelta(7 * (np.array(HORIZONS) - MONTH // 2), "D")
        chances = np.full((len(MODELS), len(HORIZONS)), months["pressure"].iloc[week])
        for number, model in enumerate((thresholds, rival)):
            paths = model.at(origin, middles, _RECORD_DRAWS, seed).with_substitute
            # An unknown threshold, or a month that is not yet over, stays NaN.
            chances[number] = np.heaviside(paths - later["total"].to_numpy(), 0).mean(axis=0)
        errors[row] = (chances - outcomes[row]) ** 2

    is_scored = np.isfinite(errors).all(axis=1)
    scored = is_scored.sum(axis=0)
    totals = np.where(is_scored[:, None], errors, 0).sum(axis=0)
    return totals / np.where(scored, scored, np.nan), scored, (outcomes & is_scored).sum(axis=0)
