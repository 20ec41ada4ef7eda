"""The points to fit, their periods, and the bounds and starts of the paper's Table 6."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from ...arrays import Floats, Integers
from ...errors import InputError
from ...periods import label
from ..conventions import Conventions
from .objective import Objective, join
from .settings import ModelSettings
from .solver import Region

_FEWEST_DATES = 6


class _Span(NamedTuple):
    """The first and last date of a period."""

    first: pd.Timestamp
    last: pd.Timestamp


class _Range(NamedTuple):
    """A parameter's bounds and start. Each is a number, or for a shift one number a period."""

    lower: Any
    upper: Any
    start: Any


@dataclass(frozen=True)
class Problem:
    """The points, and the bounds and start of the parameters x of `objective`.

    `date` gives each point's position in `dates`, and `period` each date's in `periods`.
    """

    reserves: Floats
    spread: Floats
    date: Integers
    dates: pd.DatetimeIndex
    period: Integers
    periods: list[str]
    settings: ModelSettings
    lower: Floats
    upper: Floats
    start: Floats

    @property
    def group(self) -> Integers:
        """The group of shifts of each date."""
        if self.settings.shifts == "smooth":
            return np.arange(len(self.dates))
        return self.period

    @property
    def period_of_group(self) -> Integers:
        """The period in which each group of shifts lies."""
        first_dates = np.flatnonzero(np.diff(self.group, prepend=-1))
        return self.period[first_dates]

    def pose(self, weights: Floats) -> tuple[Objective, Region]:
        """The objective and the feasible region, when each date counts `weights` times."""
        group = self.group[self.date]
        weight = weights[self.date]
        if self.settings.shifts == "smooth":
            used = np.ones(len(weight), bool)  # every group needs a point, even with no weight
            penalty = self.settings.smoothness * len(self.date) / len(self.dates)
        else:
            used = weight > 0
            penalty = 0.0
        objective = Objective(
            reserves=self.reserves[used],
            spread=self.spread[used],
            weight=weight[used],
            group=group[used],
            penalty=penalty,
        )
        count = group[-1] + 1
        region = Region(
            lower=self.lower,
            upper=self.upper,
            rows=self._constraint_rows(count),
            limits=self._lowest_reserves(objective, count),
        )
        return objective, region

    def _constraint_rows(self, count: int) -> sparse.csr_array:
        """Maps x to the level that each group's reserves must exceed.

        That is the steepest point theta1 + q*, less theta2 / sqrt(3) if the constraint is wide.
        """
        on_scale = -1 / np.sqrt(3) if self.settings.constraint == "wide" else 0.0
        on_theta = np.tile([1, on_scale, 0], (count, 1))
        on_vertical = sparse.csr_array((count, count))
        on_horizontal = sparse.eye_array(count, format="csr")[:, 1:]
        return sparse.hstack([on_theta, on_vertical, on_horizontal], format="csr")

    def _lowest_reserves(self, objective: Objective, count: int) -> Floats:
        """Each group's lowest reserves, or the quantile of them that the constraint is on."""
        quantile = self.settings.constraint_quantile
        lowest = np.full(count, np.inf)
        if quantile is None:
            np.minimum.at(lowest, objective.group, objective.reserves)
            return lowest
        # Points are in the order of their groups. A smooth group is one date, with equal weights.
        edges = np.searchsorted(objective.group, np.arange(count + 1))
        for group in range(count):
            rows = slice(edges[group], edges[group + 1])
            weights = None if self.settings.shifts == "smooth" else objective.weight[rows]
            lowest[group] = np.quantile(
                objective.reserves[rows], quantile, weights=weights, method="inverted_cdf"
            )
        return lowest


def build_problem(
    points: pd.DataFrame, panel: pd.DataFrame, settings: ModelSettings, conventions: Conventions
) -> Problem:
    """`points` has any number of reserves and spreads for a date. `panel` is what happened."""
    points = points[["reserves", "spread"]].dropna().sort_index(kind="stable")
    if points.empty or not np.isfinite(points.to_numpy()).all() or (points.nunique() < 2).any():
        raise InputError("reserves and spread should be finite, and should both vary. Check them.")
    spans = _spans(points.index.unique(), settings, conventions)
    by_period = [points.loc[span.first : span.last] for span in spans]
    points = pd.concat(by_period)
    date, dates = pd.factorize(points.index)
    period_starts = [part.index[0] for part in by_period]
    period = np.searchsorted(period_starts, dates, side="right") - 1

    spreads = []
    for span, part in zip(spans, by_period, strict=True):
        realised = panel["spread"].loc[span.first : span.last].dropna()
        spreads.append(part["spread"] if realised.empty else realised)
    defaults = _default_ranges(
        panel.loc[: spans[-1].last], dates[0], spreads, settings, conventions
    )
    ranges = {name: _with_settings(name, default, settings) for name, default in defaults.items()}
    for name, allowed in ranges.items():
        if not np.all(allowed.lower < allowed.upper):
            raise InputError(
                f"the data leave no room between the default bounds on {name}. Set "
                f"model.bounds.{name} yourself."
            )

    period_of_group = period if settings.shifts == "smooth" else np.arange(len(spans))

    def as_vector(values: dict[str, Any]) -> Floats:
        theta = [values["location"], values["scale"], values["height"]]
        vertical = np.broadcast_to(values["vertical_shift"], len(spans))
        horizontal = np.broadcast_to(values["horizontal_shift"], len(spans))
        return join(theta, vertical[period_of_group], horizontal[period_of_group])

    return Problem(
        reserves=points["reserves"].to_numpy(float),
        spread=points["spread"].to_numpy(float),
        date=date,
        dates=pd.DatetimeIndex(dates).as_unit("ns"),
        period=period,
        periods=[f"{label(part.index[0])} to {label(part.index[-1])}" for part in by_period],
        settings=settings,
        lower=as_vector({name: allowed.lower for name, allowed in ranges.items()}),
        upper=as_vector({name: allowed.upper for name, allowed in ranges.items()}),
        start=as_vector({name: allowed.start for name, allowed in ranges.items()}),
    )


def _spans(
    dates: pd.DatetimeIndex, settings: ModelSettings, conventions: Conventions
) -> list[_Span]:
    """The periods, in order. They must not overlap, and each needs enough dates."""
    if settings.periods is None:
        spans = _spans_between_breaks(dates, conventions)
    else:
        spans = sorted(
            _Span(pd.Timestamp(first), pd.Timestamp(last)) for first, last in settings.periods
        )
    for i, span in enumerate(spans):
        name = f"the period {label(span.first)} to {label(span.last)}"
        if i > 0 and span.first <= spans[i - 1].last:
            raise InputError(f"in model.periods, {name} overlaps the one before. Separate them.")
        count = ((dates >= span.first) & (dates <= span.last)).sum()
        if count < _FEWEST_DATES:
            problem = f"has only {count} dates" if count else "is empty"
            raise InputError(
                f"{name} {problem}, and needs {_FEWEST_DATES}. The forecasts run from "
                f"{label(dates[0])} to {label(dates[-1])}: change model.periods."
            )
    return spans


def _spans_between_breaks(dates: pd.DatetimeIndex, conventions: Conventions) -> list[_Span]:
    """The sample, cut at each of the market's breaks that has enough dates on both sides."""
    spans = []
    first = dates[0]
    for cut in pd.DatetimeIndex(conventions.breaks):
        before = ((dates >= first) & (dates < cut)).sum()
        after = (dates >= cut).sum()
        if before >= _FEWEST_DATES and after >= _FEWEST_DATES:
            spans.append(_Span(first, cut - pd.Timedelta(days=1)))
            first = cut
    spans.append(_Span(first, dates[-1]))
    return spans


def _default_ranges(
    panel: pd.DataFrame,
    first: pd.Timestamp,
    spreads: list[pd.Series],
    settings: ModelSettings,
    conventions: Conventions,
) -> dict[str, _Range]:
    """The bounds and starts of the paper's Table 6, given the spreads of each period.

    They use required reserves and the policy rates' ceiling and floor. If the panel lacks those,
    the ranges of reserves and of the spread serve instead.
    """
    sample = panel.loc[first:].reindex(columns=["reserves", "ceiling", "floor", "required"])
    reserves = panel["reserves"]
    lowest_spreads = np.array([spread.min() for spread in spreads])
    highest_spread = max(spread.max() for spread in spreads)
    spread_range = highest_spread - lowest_spreads.min()

    widest = 2 * sample["reserves"].max()
    required = sample["required"][sample["required"] > 0]
    narrowest = _fill_nan(0.1 * required.min(), widest / 200)
    location = _fill_nan(reserves[reserves.index < first].mean(), reserves.min())
    scale = reserves.std()
    if conventions.scarcest:
        # Start with the threshold, location + scale / sqrt(3), at the mean of the scarcest spell.
        spell_first, spell_last = conventions.scarcest
        gap = reserves.loc[str(spell_first) : str(spell_last)].mean() - location
        if gap > 0:
            scale = np.sqrt(3) * gap

    corridor = sample["ceiling"] - sample["floor"]
    tallest = _fill_nan(corridor.max() / np.pi, 4 * spread_range)
    height = _fill_nan(sample["ceiling"].mean(), spread_range) / np.pi

    lowest_floor = _fill_nan(sample["floor"].min(), lowest_spreads.min() - 2 * spread_range)
    # A smooth floor may rise above a long period's mean spread, though never above the highest.
    if settings.shifts == "smooth":
        highest_floor = highest_spread
    else:
        highest_floor = np.array([spread.mean() for spread in spreads])
    return {
        "location": _Range(lower=narrowest, upper=widest, start=location),
        "scale": _Range(lower=narrowest, upper=widest, start=scale),
        "height": _Range(lower=0.0, upper=tallest, start=height),
        "vertical_shift": _Range(lower=lowest_floor, upper=highest_floor, start=lowest_spreads - 1),
        "horizontal_shift": _Range(lower=-widest, upper=widest, start=0.0),
    }


def _fill_nan(value: float, fallback: float) -> float:
    return fallback if np.isnan(value) else value


def _with_settings(name: str, default: _Range, settings: ModelSettings) -> _Range:
    """A parameter's range, with any bounds or start that the settings give."""
    lower, upper = getattr(settings.bounds, name) or (default.lower, default.upper)
    start = getattr(settings.start, name)
    if start is None:
        start = default.start
    return _Range(lower, upper, start)
