"""A projection as pieces to run, and the results that those pieces become."""

import dataclasses
import datetime
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from ...arrays import Arrays, Integers
from ...data.daily.announcements import Announcements
from ...data.daily.balance_sheet import TABLE_ITEMS, Amounts, BalanceSheet, day_numbers
from ...data.daily.panel import Panel
from ...errors import InputError
from ...periods import label
from ..conventions import GROUP, Conventions
from ..labels import dataset, variable
from ..threshold import results as threshold_results
from ..threshold.estimate import Thresholds
from ..threshold.settings import ThresholdSettings
from . import paths, record, results
from .items import Baseline, Course
from .origins import Batch, Projector, as_dates
from .settings import OriginSettings, RecordSettings, ScenarioSettings, SimulationSettings

_FEWEST_WEEKS = 26  # of reserves, before the first origin
_ORIGINS_IN_BATCH = 10
_PAST_ORIGINS_IN_BATCH = 13  # few, as an update makes the last batch again
_FIRST_FRIDAY = 1  # 1970-01-02


@dataclass(frozen=True)
class Projecting:
    """The origins that were asked for, and the `past_origins` behind the record."""

    panel: Panel
    projector: Projector
    origins: Integers
    past_origins: Integers
    notes: list[str]

    @property
    def batches(self) -> list[Batch]:
        """The work for the origins that were asked for."""
        return _batches(self.projector.in_full, self.origins, _ORIGINS_IN_BATCH)

    @property
    def past_batches(self) -> list[Batch]:
        """The work for the record. Its outputs follow those of `batches`."""
        return _batches(self.projector.in_brief, self.past_origins, _PAST_ORIGINS_IN_BATCH)

    @property
    def seconds(self) -> float:
        """A rough time on one core."""
        steps = self.projector.draws * self.projector.scenario.weeks
        return 5e-7 * steps * len(self.origins) + 0.003 * len(self.past_origins)

    def summarise(self, outputs: Sequence[Arrays]) -> xr.DataTree:
        """The results, from the output of each piece."""
        conventions = Conventions.of(self.panel)
        projector = self.projector
        sheet = projector.sheet
        money = self._money
        count = len(self.batches)
        made = _joined(outputs[:count])
        latest = int(self.origins[-1])
        groups = {
            "/": xr.Dataset(attrs={"warnings": []}),
            "summary": results.summary(self.origins, made, projector.scenario, money),
            "balance_sheet": results.balance_sheet(self.origins, made, sheet, money),
            "observed_data": self._observed_data(conventions, money),
            GROUP: conventions.to_dataset(),
        }
        if len(self.past_origins):
            past = _joined(outputs[count:])
            groups["record"] = record.forecasts(projector, self.past_origins, past, latest, money)
            groups["scores"] = record.scores(groups["record"])
        return xr.DataTree.from_dict(groups)

    def threshold_history(self, brief: bool = False) -> xr.Dataset:
        """The threshold's revisions, sizes and record, as they were known at the last origin.

        In brief, it is only the threshold then and a year before.
        """
        latest = pd.Timestamp(int(self.origins[-1]), unit="D")
        projector = self.projector
        summarise = threshold_results.over_a_year if brief else threshold_results.summarise
        return summarise(projector.thresholds, latest, projector.seed, self._money)

    @property
    def _money(self) -> str:
        conventions = Conventions.of(self.panel)
        return conventions.money if self.projector.sheet.in_money else conventions.share

    def _observed_data(self, conventions: Conventions, money: str) -> xr.Dataset:
        latest = int(self.origins[-1])
        frame = self.panel.frame.loc[: pd.Timestamp(latest, unit="D")]
        published = self.projector.sheet.reserves
        public = published.public <= latest
        variables = {
            "reserves": variable("time", frame["reserves"], "reserves", conventions.share),
            "spread": variable("time", frame["spread"], conventions.spread, "bp"),
            "published_reserves": variable(
                "published", published.values[public], "reserves as they were published", money
            ),
        }
        return dataset(variables, time=frame.index, published=as_dates(published.days[public]))


def _batches(project: Callable[[int], Arrays], origins: Integers, size: int) -> list[Batch]:
    return [Batch(project, origins[first : first + size]) for first in range(0, len(origins), size)]


def _joined(outputs: Sequence[Arrays]) -> Arrays:
    return {name: np.concatenate([output[name] for output in outputs]) for name in outputs[0]}


def prepare(
    panel: Panel,
    days: pd.DatetimeIndex,
    *,
    seed: int,
    origins: OriginSettings | None = None,
    scenario: ScenarioSettings | None = None,
    announcements: Announcements | None = None,
    threshold: ThresholdSettings | None = None,
    simulation: SimulationSettings | None = None,
    scoring: RecordSettings | None = None,
) -> Projecting:
    """Check the settings against the data, and set up the origins among the business `days`."""
    scenario = scenario or ScenarioSettings()
    sheet = _sheet(panel, announcements or Announcements())
    earliest = _earliest(sheet.reserves, days)
    usual = max(earliest, pd.Timestamp(panel.market.dates.history_start or earliest))
    chosen = day_numbers(choose_origins(origins or OriginSettings(), days, earliest, usual))
    latest = int(chosen[-1])
    thresholds = Thresholds.for_panel(panel, threshold or ThresholdSettings())
    draws = (simulation or SimulationSettings()).draws
    projector = Projector(sheet, thresholds, scenario, draws, seed)

    if scenario.paths or scenario.debt_limit.start:
        for origin in chosen:
            projector.assumed(int(origin))  # only to check them
    expected, _ = projector.assumed(latest)
    notes = results.notes(sheet, expected, scenario)
    notes += results.unseen_notes(announcements or Announcements(), latest)
    notes += projector.threshold(latest, expected.days[:1], draws=1).notes
    past_origins = _past_origins(scoring or RecordSettings(), earliest, usual, latest)
    if not len(past_origins):
        notes.append("There are no past projections to score, so these bands are untested.")
    return Projecting(panel, projector, chosen, past_origins, notes)


def _sheet(panel: Panel, added: Announcements) -> BalanceSheet:
    """The panel's balance sheet from data.start. It always has securities to buy."""
    sheet = panel.balance_sheet()
    items = dict(sheet.items)
    if not any(item.role == "securities" for item in items.values()):
        name = "other_securities" if "securities" in items else "securities"
        items[name] = TABLE_ITEMS["securities"]
    reserves = sheet.reserves
    if panel.keys.start is not None:
        kept = reserves.days >= day_numbers(panel.keys.start)
        reserves = Amounts(
            reserves.days[kept], reserves.public[kept], reserves.values[kept], reserves.reach
        )
    announcements = sheet.announcements.joined(added)
    return dataclasses.replace(sheet, reserves=reserves, items=items, announcements=announcements)


def first_possible(reserves: Amounts) -> int | None:
    """The first day on which enough weekly changes in reserves were public, if there is one."""
    week_before = reserves.on(reserves.days - 7, int(reserves.public[-1]))
    with_change = np.flatnonzero(np.isfinite(week_before))
    _, firsts = np.unique(reserves.days[with_change] // 7, return_index=True)
    if len(firsts) < _FEWEST_WEEKS:
        return None
    return int(reserves.public[with_change[firsts[_FEWEST_WEEKS - 1]]])


def _earliest(reserves: Amounts, days: pd.DatetimeIndex) -> pd.Timestamp:
    first = first_possible(reserves) if len(reserves.days) else None
    if first is not None and first <= day_numbers(days[-1]):
        return max(pd.Timestamp(first, unit="D"), days[0])
    raise InputError(
        f"a projection needs reserves at least once a week for over {_FEWEST_WEEKS} weeks. Supply "
        "a longer or more frequent series, or move data.start and data.end."
    )


def choose_origins(
    settings: OriginSettings, days: pd.DatetimeIndex, earliest: pd.Timestamp, usual: pd.Timestamp
) -> pd.DatetimeIndex:
    """The origins among business `days`. None can precede `earliest`; history starts at `usual`."""

    def checked(day: datetime.date, key: str) -> pd.Timestamp:
        if not earliest <= pd.Timestamp(day) <= days[-1]:
            raise InputError(
                f"{key} {day}, but the data allow origins only from {label(earliest)} to "
                f"{label(days[-1])}. Use a date in that span."
            )
        return pd.Timestamp(day)

    if settings.dates:
        given = sorted(set(settings.dates))
        return pd.DatetimeIndex([checked(day, "origins.dates has") for day in given])
    if settings.every is None:
        return days[-1:]
    first = usual if settings.first is None else checked(settings.first, "origins.first is")
    return days[days >= first][:: settings.every].union(days[-1:])


def _past_origins(
    settings: RecordSettings, earliest: pd.Timestamp, usual: pd.Timestamp, latest: int
) -> Integers:
    """Fridays on a fixed grid, so that a later run scores the same ones again."""
    first = usual if settings.first is None else max(pd.Timestamp(settings.first), earliest)
    days = np.arange(int(day_numbers(first)), latest - 6)
    return days[(days - _FIRST_FRIDAY) % (7 * settings.every) == 0]


def warm_up() -> None:
    """Compile the kernel."""
    flat = np.zeros(2)
    course = Course("asset", 1, 0.0, flat, flat, flat, flat)
    expected = Baseline(0, np.array([0, 7]), 0.0, {"item": course})
    paths.simulate(expected, paths.Luck.of(expected, draws=2, seed=0))
