"""A forecast as pieces to run, and the results that those pieces become."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from ...arrays import Arrays
from ...data.daily.balance_sheet import day_numbers
from ...data.daily.panel import Panel
from ...errors import InputError
from ...periods import label
from ..conventions import GROUP, Conventions
from ..labels import Variables, dataset, variable
from ..projection.estimate import choose_origins
from . import drivers, record
from .history import DAY_TYPES, STEPS, History, Marks
from .settings import ModelSettings, OriginSettings, RecordSettings
from .terms import median_terms, scale_terms
from .years import FIRST_DAY, Year

_SHOWN_PAST = 250  # business days
_OLD_AUCTIONS = pd.Timedelta(days=14)


@dataclass(frozen=True)
class Forecasting:
    """The `origins`, the position of the `last` public day at each, and a piece for each year."""

    panel: Panel
    origins: pd.DatetimeIndex
    last: np.ndarray
    pieces: list[Year]
    settings: ModelSettings
    notes: list[str]

    @property
    def history(self) -> History:
        """The rate's days."""
        return self.pieces[0].history

    def summarise(self, outputs: Sequence[Arrays]) -> xr.DataTree:
        """The results, from the output of each piece."""
        conventions = Conventions.of(self.panel)
        with_reserves = self._use_of_reserves(outputs)
        today = self.last[-1] + 1
        shown = slice(max(today - _SHOWN_PAST, 0), today)
        spread = variable("time", self.history.spread[shown], conventions.spread, "bp")
        groups = {
            "/": xr.Dataset(attrs={"warnings": []}),
            "summary": self._summary(outputs, with_reserves, conventions),
            "scores": self._scores(outputs, with_reserves),
            "model": self._model(outputs[-1]),
            "observed_data": dataset({"spread": spread}, time=self.history.days[shown]),
            GROUP: conventions.to_dataset(),
        }
        return xr.DataTree.from_dict(groups)

    def _use_of_reserves(self, outputs: Sequence[Arrays]) -> np.ndarray:
        """For each year, 1 if its forecasts use the projection of reserves, and else 0."""
        if self.settings.reserves != "auto":
            return np.full(len(outputs), int(self.settings.reserves == "always"))
        without, with_it = np.cumsum([output["loss_in_year"] for output in outputs], axis=0).T
        return np.append(0, (with_it < without)[:-1])

    def _summary(
        self, outputs: Sequence[Arrays], with_reserves: np.ndarray, conventions: Conventions
    ) -> xr.Dataset:
        def chosen(name: str) -> np.ndarray:
            pairs = zip(outputs, with_reserves, strict=True)
            return np.concatenate([output[name][row] for output, row in pairs])

        history = self.history
        targets = self.last[:, None] + np.arange(1, STEPS + 1)
        day_types = np.array(DAY_TYPES, object)[history.marks.day_type[targets]]
        uses = np.repeat(with_reserves, [len(year.wanted) for year in self.pieces]).astype(np.int8)
        variables = {
            "spread": variable("origin step quantile", chosen("spread"), conventions.spread, "bp"),
            "probability_above": variable(
                "origin step margin",
                chosen("probability_above"),
                "probability that the published spread is at or above the margin",
                "1",
            ),
            "day_type": variable("origin step", day_types, "the kind of day", "text"),
            "level": variable(
                "origin", history.level[self.last], "median of the last 20 ordinary days", "bp"
            ),
            "uses_reserves": variable("origin", uses, "1 if it uses projected reserves", "1"),
        }
        steps = np.arange(1, STEPS + 1)
        summary = dataset(variables, origin=self.origins, step=steps, margin=self._margins)
        summary["margin"].attrs["units"] = "bp"
        dates = history.days.to_numpy()[targets]
        return summary.assign_coords(date=(("origin", "step"), dates, {"long_name": "the day"}))

    @property
    def _margins(self) -> np.ndarray:
        return self.pieces[0].margins

    def _scores(self, outputs: Sequence[Arrays], with_reserves: np.ndarray) -> xr.Dataset:
        scored = [number for number, output in enumerate(outputs) if output["count"].any()]
        scored = scored or [len(outputs) - 1]
        totals = {
            name: np.array([outputs[year][name][[with_reserves[year], -1]] for year in scored])
            for name in record.SUMS
        }
        counts = totals["count"][:, 0].sum()
        losses = np.sum([outputs[year]["pinball"][:2].sum(axis=(1, 2)) for year in scored], axis=0)
        variables = {
            **record.scores(totals),
            "pinball_by_reserves": variable(
                "reserves",
                losses / (counts or np.nan),
                "mean pinball loss, had the projection of reserves never or always been used",
                "bp",
            ),
            **self._worst_miss(
                [outputs[year]["worst_miss"][with_reserves[year]] for year in scored]
            ),
        }
        years = [str(self.history.days[self.pieces[year].span.start].year) for year in scored]
        return dataset(
            variables,
            period=["all", *years],
            model=record.MODELS,
            horizon=["all", *record.HORIZONS],
            day=["all", *DAY_TYPES],
            margin=self._margins,
            bin=record.BINS,
            reserves=["never", "always"],
        )

    def _worst_miss(self, by_year: list[np.ndarray]) -> Variables:
        day, outcome, median = max(by_year, key=lambda miss: np.nan_to_num(abs(miss[1] - miss[2])))
        date = "" if np.isnan(day) else label(self.history.days[int(day)])
        return {
            "worst_date": variable("", np.array(date, object), "the worst miss at step 1", "date"),
            "worst_outcome": variable("", outcome, "the spread on that day", "bp"),
            "worst_median": variable("", median, "the median that was forecast for it", "bp"),
        }

    def _model(self, output: Arrays) -> xr.Dataset:
        no_cases = self.pieces[0].drivers.cases(np.zeros(0, int), np.zeros(0, int))
        variables = {
            "median_coefficient": variable(
                "median_term",
                output["median_coefficients"],
                "latest coefficient of the median",
                "1",
            ),
            "scale_coefficient": variable(
                "scale_term", output["scale_coefficients"], "latest coefficient of the scale", "1"
            ),
        }
        return dataset(
            variables,
            median_term=list(median_terms(self.history, no_cases)),
            scale_term=list(scale_terms(self.history, no_cases)),
        )


def prepare(
    panel: Panel,
    days: pd.DatetimeIndex,
    origins: OriginSettings | None = None,
    model: ModelSettings | None = None,
    scoring: RecordSettings | None = None,
) -> Forecasting:
    """Check the settings against the data, and set up the origins among the business `days`."""
    model = model or ModelSettings()
    spread = _on_business_days(panel, days[-1])
    came_out = _publication_dates(panel, pd.DatetimeIndex(spread.index))
    earliest = came_out[FIRST_DAY]
    usual = max(earliest, pd.Timestamp(panel.market.dates.history_start or earliest))
    chosen = choose_origins(origins or OriginSettings(), days, earliest, usual).as_unit("ns")
    last = came_out.searchsorted(chosen, side="right") - 1
    spread = spread.iloc[: last[-1] + 1]
    history, notes = _history(panel, spread)
    known = _drivers(panel, history, day_numbers(came_out[: len(spread)]), model, notes)

    first_scored = pd.Timestamp((scoring or RecordSettings()).first or usual)
    scored_from = spread.index.searchsorted(first_scored)
    years = spread.index.year.to_numpy()
    pieces = []
    for year in np.unique(years[FIRST_DAY:]):
        start, stop = np.searchsorted(years, [year, year + 1])
        span = range(max(start, FIRST_DAY), stop)
        wanted = last[years[last] == year]
        margins = np.unique(np.array(model.margins, float))
        pieces.append(Year(history, known, span, int(scored_from), wanted, margins))
    return Forecasting(panel, chosen, last, pieces, model, notes)


def _on_business_days(panel: Panel, today: pd.Timestamp) -> pd.Series:
    """The spread that is public today, month-ends included, with NaN for a day that it lacks."""
    spread = panel.vintages(month_ends=True)(today)["spread"].dropna()
    if len(spread) > FIRST_DAY and spread.index.to_series().diff().median() <= pd.Timedelta(days=3):
        return spread.reindex(panel.calendar.business_days(spread.index[0], spread.index[-1]))
    raise InputError(
        f"a forecast needs a daily rate with over {FIRST_DAY} values. Supply a longer or more "
        "frequent series, or move data.start and data.end."
    )


def _publication_dates(panel: Panel, days: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """The day on which the rate of each day came out."""
    positions = panel.published(pd.Series(np.arange(len(days)), days))
    return pd.DatetimeIndex(positions.index[positions.searchsorted(np.arange(len(days)))])


def _history(panel: Panel, spread: pd.Series) -> tuple[History, list[str]]:
    """The history with the coming days after it, and notes."""
    notes = []
    rounding = panel.rate.rounding
    early = spread.dropna().iloc[:FIRST_DAY]
    if rounding == 0 and panel.keys.rounding is None and (early - early.round()).abs().max() < 1e-6:
        rounding = 1.0
        notes.append("The forecast takes the rate to be rounded to 1 bp, as its values are whole.")
    days = panel.calendar.business_days(
        spread.index[0], panel.calendar.later(spread.index[-1], STEPS)
    )
    marks = Marks.of(panel.calendar, panel.day_types.tax_days, days)
    spread = spread.reindex(days)
    if spread[marks.month_end].isna().all():
        notes.append(
            "The data have no month-ends, so those days are forecast like any other, with a wider "
            "band that has not been tested."
        )
    return History.of(spread, marks, rounding), notes


def _drivers(
    panel: Panel, history: History, public: np.ndarray, model: ModelSettings, notes: list[str]
) -> drivers.Drivers:
    nothing = np.zeros((len(public), STEPS))
    coupons = bills = falls = nothing
    if model.reserves != "never":
        falls = drivers.reserves_fall(history, public, panel.balance_sheet())
    auctions = panel.settlements()
    if auctions is not None:
        coupons = drivers.settlements(history, public, auctions[auctions["coupon"]])
        bills = drivers.settlements(history, public, auctions[~auctions["coupon"]])
        today = pd.Timestamp(int(public[-1]), unit="D")
        latest = auctions["announced"][auctions["announced"] <= today].max()
        if today - latest > _OLD_AUCTIONS:
            notes.append(
                f"The last auction in the data was announced on {label(latest)}, so the forecast "
                "knows only the usual days of settlement. Run reserveflow fetch to get the rest."
            )
    return drivers.Drivers(coupons, bills, falls)
