"""The pressure curves as pieces to run, and the results that those pieces become."""

import datetime
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import pandas as pd
import xarray as xr

from ...arrays import Arrays
from ..conventions import GROUP, Conventions
from ..elasticity import slope
from ..elasticity.estimate import observed
from ..labels import dataset, variable
from ..sampling import Piece
from . import backtest, bootstrap, deposits, results
from .curves import Sample
from .days import DAY_TYPES, DayTypes, check_enough, usable_days
from .settings import BacktestSettings, BootstrapSettings, ModelSettings


@dataclass(frozen=True)
class DaysAt:
    """The usable days as they were known on a date. `panel_at` keeps month-ends."""

    panel_at: Callable[[pd.Timestamp], pd.DataFrame]
    day_types: DayTypes
    since: datetime.date | None
    usual_start: datetime.date | None

    def of(self, panel: pd.DataFrame) -> pd.DataFrame:
        """The usable days of any panel."""
        return usable_days(panel, self.day_types, self.since, self.usual_start)

    def __call__(self, origin: pd.Timestamp) -> pd.DataFrame:
        return self.of(self.panel_at(origin))


@dataclass(frozen=True)
class Fitting:
    """The fit with its resamples, the windows of the backtest, and perhaps the deposit curve."""

    panel: pd.DataFrame
    conventions: Conventions
    sample: Sample
    batches: list[bootstrap.Resamples]
    windows: list[backtest.Window]
    horizons: list[int]
    deposit_fits: deposits.DepositFits | None

    @property
    def pieces(self) -> list[Piece]:
        """All the work. No piece waits for another."""
        pieces: list[Piece] = [*self.batches, *self.windows]
        if self.deposit_fits is not None:
            pieces.insert(0, self.deposit_fits)
        return pieces

    def summarise(self, outputs: Sequence[Arrays]) -> xr.DataTree:
        """The results, from the output of each piece."""
        remaining = iter(outputs)
        deposit_output = None if self.deposit_fits is None else next(remaining)
        batches = [next(remaining) for _ in self.batches]
        fits = results.Fits.of(self.sample, batches, self.conventions)
        forecasts = list(remaining)

        today = results.Today.of(self.panel)
        levels = results.level_grid([self.sample], today)
        summary = results.by_level(fits, today, levels)
        groups = {
            "/": xr.Dataset(attrs={"warnings": []}),
            "summary": summary,
            "scenario": results.by_change(fits, today),
            "observed_data": self._observed_data(),
            GROUP: self.conventions.to_dataset(),
        }
        if self.windows:
            pooled, by_origin = backtest.score(self.windows, forecasts, self.horizons)
            axes = {"day": DAY_TYPES, "model": backtest.MODELS, "horizon": self.horizons}
            origins = pd.DatetimeIndex([window.origin for window in self.windows])
            groups["summary"] = summary.merge(dataset(pooled, **axes))
            groups["scores"] = dataset(by_origin, origin=origins, **axes)
        if self.deposit_fits is not None and deposit_output is not None:
            groups["deposit_curve"] = deposits.summarise(
                months=self.deposit_fits.months,
                coefficients=deposit_output["coefficients"],
                forecasts=list(zip(self.windows, forecasts, strict=True)),
                today=today,
                levels=levels,
                conventions=self.conventions,
            )
        return xr.DataTree.from_dict(groups)

    def _observed_data(self) -> xr.Dataset:
        data = slope.observe(self.panel[["reserves", "spread"]], self.sample.rounding)
        variables = observed(data, self.conventions)
        day = self.sample.days["day"].reindex(data.index)
        meaning = "position in the dimension day, if fitted"
        variables["day_type"] = variable("time", day, meaning, "1")
        return dataset(variables, time=data.index)


@dataclass(frozen=True)
class Problem:
    """A daily panel with its month-ends, and what is known of it.

    `months` is the table of `deposits.monthly_means`, if the market has one.
    """

    panel: pd.DataFrame
    days_at: DaysAt
    rounding: float
    conventions: Conventions
    months: pd.DataFrame | None = None


def prepare(
    problem: Problem,
    model: ModelSettings,
    resampling: BootstrapSettings,
    testing: BacktestSettings,
    seed: int,
) -> Fitting:
    """Check the days against the settings, and set up the fits."""
    slope.observe(problem.panel[["reserves", "spread"]], problem.rounding)  # only to check it
    days = problem.days_at.of(problem.panel)
    check_enough(days)
    sample = Sample(days, problem.rounding, model)
    horizons = sorted(set(testing.horizons))
    origins = backtest.choose_origins(days, testing)
    windows = [
        backtest.Window(
            days_at=problem.days_at,
            origin=origin,
            later=days[days.index > origin][: horizons[-1]],
            rounding=problem.rounding,
            settings=model,
        )
        for origin in origins
    ]
    if windows:
        check_enough(problem.days_at(origins[0]))
    deposit_fits = None
    if problem.months is not None:
        deposit_fits = deposits.DepositFits(problem.months, list(origins))
    return Fitting(
        panel=problem.panel,
        conventions=problem.conventions,
        sample=sample,
        batches=bootstrap.batches(sample, resampling, seed),
        windows=windows,
        horizons=horizons,
        deposit_fits=deposit_fits,
    )
