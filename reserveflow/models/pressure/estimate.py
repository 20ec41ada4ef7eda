"""The pressure curves as pieces to run, and the results that those pieces become."""

import datetime
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import pandas as pd
import xarray as xr

from ...arrays import Arrays
from ...data.daily.panel import Panel
from ..conventions import GROUP, Conventions
from ..elasticity import slope
from ..elasticity.estimate import observed
from ..labels import dataset, variable
from ..sampling import Piece
from ..threshold.estimate import Threshold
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

    @classmethod
    def for_panel(cls, panel: Panel, model: ModelSettings) -> "DaysAt":
        """The days of a panel that a model is fitted to."""
        return cls(
            panel_at=panel.vintages(month_ends=True),
            day_types=panel.day_types,
            since=model.since or panel.keys.start,
            usual_start=panel.market.dates.pressure_start,
        )

    def of(self, panel: pd.DataFrame) -> pd.DataFrame:
        """The usable days of any panel."""
        return usable_days(panel, self.day_types, self.since, self.usual_start)

    def __call__(self, origin: pd.Timestamp) -> pd.DataFrame:
        return self.of(self.panel_at(origin))


@dataclass(frozen=True)
class Fitting:
    """The fit with its resamples, the windows of the backtest, and perhaps the deposit curve."""

    panel: Panel
    sample: Sample
    threshold: Threshold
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
        conventions = Conventions.of(self.panel)
        remaining = iter(outputs)
        deposit_output = None if self.deposit_fits is None else next(remaining)
        batches = [next(remaining) for _ in self.batches]
        fits = results.Fits.of(self.sample, batches, conventions)
        forecasts = list(remaining)

        today = results.Today.of(self.panel.frame)
        levels = results.level_grid([self.sample], today)
        summary = results.by_level(fits, today, levels, self.threshold)
        groups = {
            "/": xr.Dataset(attrs={"warnings": []}),
            "summary": summary,
            "scenario": results.by_change(fits, today),
            "observed_data": self._observed_data(),
            GROUP: conventions.to_dataset(),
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
                conventions=conventions,
            )
        return xr.DataTree.from_dict(groups)

    def _observed_data(self) -> xr.Dataset:
        data = slope.observe(self.panel.frame[["reserves", "spread"]], self.sample.rounding)
        variables = observed(data, self.panel)
        day = self.sample.days["day"].reindex(data.index)
        meaning = "position in the dimension day, if fitted"
        variables["day_type"] = variable("time", day, meaning, "1")
        return dataset(variables, time=data.index)


def prepare(
    panel: Panel,
    threshold: Threshold,
    months: pd.DataFrame | None,
    model: ModelSettings,
    resampling: BootstrapSettings,
    testing: BacktestSettings,
    seed: int,
) -> Fitting:
    """Check the days against the settings, and set up the fits.

    The panel has its month-ends. `months` is the table of `deposits.monthly_means`, if any.
    """
    rounding = panel.rate.rounding
    slope.observe(panel.frame[["reserves", "spread"]], rounding)  # only to check it
    days_at = DaysAt.for_panel(panel, model)
    days = days_at.of(panel.frame)
    check_enough(days)
    sample = Sample(days, rounding, model)
    horizons = sorted(set(testing.horizons))
    origins = backtest.choose_origins(days, testing)
    windows = [
        backtest.Window(
            days_at=days_at,
            origin=origin,
            later=days[days.index > origin][: horizons[-1]],
            rounding=rounding,
            settings=model,
        )
        for origin in origins
    ]
    if windows:
        check_enough(days_at(origins[0]))
    deposit_fits = None
    if months is not None:
        deposit_fits = deposits.DepositFits(months, list(origins))
    return Fitting(
        panel=panel,
        sample=sample,
        threshold=threshold,
        batches=bootstrap.batches(sample, resampling, seed),
        windows=windows,
        horizons=horizons,
        deposit_fits=deposit_fits,
    )
