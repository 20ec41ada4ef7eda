"""The points to fit, their periods, and the bounds and starts of the paper's Table 6."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from ...arrays import Floats
from ...errors import InputError
from ..conventions import Conventions
from ..tvpvar.observations import label
from .objective import Objective, join
from .settings import ModelSettings
from .solver import Region

_FEWEST_DATES = 6


@dataclass(frozen=True)
class Problem:
    """`date` gives each point's position in `dates`, and `period` each date's in `periods`."""

    reserves: Floats
    spread: Floats
    date: NDArray[np.int64]
    dates: pd.DatetimeIndex
    period: NDArray[np.int64]
    periods: list[str]
    settings: ModelSettings
    lower: Floats
    upper: Floats
    start: Floats

    @property
    def group(self) -> NDArray[np.int64]:
        """The group of shifts of each date."""
        return np.arange(len(self.dates)) if self.settings.shifts == "smooth" else self.period

    @property
    def period_of_group(self) -> NDArray[np.int64]:
        """The period in which each group of shifts lies."""
        return self.period[np.flatnonzero(np.diff(self.group, prepend=-1))]

    def pose(self, weights: Floats) -> tuple[Objective, Region]:
        """The objective and the feasible region, when each date counts `weights` times."""
        smooth, group, weight = (
            self.settings.shifts == "smooth",
            self.group[self.date],
            weights[self.date],
        )
        used = (weight > 0) | smooth
        penalty = smooth * self.settings.smoothness * len(self.date) / len(self.dates)
        objective = Objective(
            self.reserves[used], self.spread[used], weight[used], group[used], penalty
        )
        count = group[-1] + 1
        lowest = self._lowest(objective, count)
        # theta1 + q* (less theta2 / sqrt(3), if wide) is at most the group's lowest reserves.
        theta = np.tile([1, -(self.settings.constraint == "wide") / np.sqrt(3), 0], (count, 1))
        parts = [
            theta,
            sparse.csr_array((count, count)),
            sparse.eye_array(count, format="csr")[:, 1:],
        ]
        return objective, Region(self.lower, self.upper, sparse.hstack(parts, format="csr"), lowest)

    def _lowest(self, objective: Objective, count: int) -> Floats:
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
    inside = [points.loc[first:last] for first, last in spans]
    points = pd.concat(inside)
    date, dates = pd.factorize(points.index)
    period = np.searchsorted([part.index[0] for part in inside], dates, side="right") - 1
    realised = [panel["spread"].loc[first:last].dropna() for first, last in spans]
    spreads = [
        seen if len(seen) else part["spread"] for seen, part in zip(realised, inside, strict=True)
    ]
    table = _table_6(panel.loc[: spans[-1][1]], dates[0], spreads, settings, conventions)
    for name, (lower, upper, _) in table.items():
        if not np.all(lower < upper):
            raise InputError(f"the data leave no room for {name}. Give model.bounds.{name}.")
    groups = period if settings.shifts == "smooth" else np.arange(len(spans))

    def column(i: int) -> Floats:
        *theta, vertical, horizontal = (row[i] for row in table.values())
        return join(
            theta, *(np.broadcast_to(v, len(spans))[groups] for v in (vertical, horizontal))
        )

    return Problem(
        points["reserves"].to_numpy(float),
        points["spread"].to_numpy(float),
        date,
        pd.DatetimeIndex(dates).as_unit("ns"),
        period,
        [f"{label(part.index[0])} to {label(part.index[-1])}" for part in inside],
        settings,
        *map(column, range(3)),
    )


def _spans(
    dates: pd.DatetimeIndex, settings: ModelSettings, conventions: Conventions
) -> list[tuple[Any, Any]]:
    if settings.periods is None:
        firsts = [dates[0]]
        for cut in pd.DatetimeIndex(conventions.breaks):
            if (
                min(((dates >= firsts[-1]) & (dates < cut)).sum(), (dates >= cut).sum())
                >= _FEWEST_DATES
            ):
                firsts.append(cut)
        lasts = [*(first - pd.Timedelta(days=1) for first in firsts[1:]), dates[-1]]
        spans = list(zip(firsts, lasts, strict=True))
    else:
        spans = sorted((pd.Timestamp(a), pd.Timestamp(b)) for a, b in settings.periods)
    for i, (first, last) in enumerate(spans):
        name = f"the period {label(first)} to {label(last)}"
        if i and first <= spans[i - 1][1]:
            raise InputError(f"in model.periods, {name} overlaps the one before. Separate them.")
        if (count := ((dates >= first) & (dates <= last)).sum()) < _FEWEST_DATES:
            problem = f"has only {count} dates" if count else "is empty"
            raise InputError(
                f"{name} {problem}, and needs {_FEWEST_DATES}. The forecasts run from "
                f"{label(dates[0])} to {label(dates[-1])}: change model.periods."
            )
    return spans


def _table_6(
    panel: pd.DataFrame,
    first: pd.Timestamp,
    spreads: list[pd.Series],
    settings: ModelSettings,
    conventions: Conventions,
) -> dict[str, tuple[Any, Any, Any]]:
    """(lower, upper, start) of each parameter. Without policy rates, the spread's range serves."""
    sample = panel.loc[first:].reindex(columns=["reserves", "ceiling", "floor", "required"])
    reserves, least = panel["reserves"], np.array([spread.min() for spread in spreads])
    most = max(spread.max() for spread in spreads)
    reach, widest = most - least.min(), 2 * sample["reserves"].max()

    def either(value: float, otherwise: float) -> float:
        return otherwise if np.isnan(value) else value

    narrowest = either(0.1 * sample["required"][sample["required"] > 0].min(), widest / 200)
    location = either(reserves[reserves.index < first].mean(), reserves.min())
    gap = np.nan
    if conventions.scarcest:
        gap = reserves.loc[slice(*map(str, conventions.scarcest))].mean() - location
    # A smooth floor may rise above a long period's mean spread, though never above the highest.
    highest = most if settings.shifts == "smooth" else np.array([s.mean() for s in spreads])
    tallest = either((sample["ceiling"] - sample["floor"]).max() / np.pi, 4 * reach)
    table = {
        "location": (narrowest, widest, location),
        "scale": (narrowest, widest, np.sqrt(3) * gap if gap > 0 else reserves.std()),
        "height": (0.0, tallest, either(sample["ceiling"].mean(), reach) / np.pi),
        "vertical_shift": (
            either(sample["floor"].min(), least.min() - 2 * reach),
            highest,
            least - 1,
        ),
        "horizontal_shift": (-widest, widest, 0.0),
    }
    for name, (lower, upper, start) in table.items():
        given = getattr(settings.start, name)
        bounds = getattr(settings.bounds, name) or (lower, upper)
        table[name] = (bounds[0], bounds[1], start if given is None else given)
    return table
