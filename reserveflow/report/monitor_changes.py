"""What a monitor says that a scheduled run watches, and how that differs from an earlier run."""

import calendar
import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass

import xarray as xr

from . import monitor_words as words
from .briefing import forecast_of, projection_of
from .findings import text_of, title_of
from .words import chance, day

_MONTHS = "|".join(calendar.month_name[1:])
# Dates, ages and R-hat move from run to run while a warning's cause stays the same.
_PASSING = re.compile(
    rf"\d{{4}}-\d\d-\d\d|\d+ (?:{_MONTHS}) \d{{4}}|\d[\d,]* (?:\w+ )?days?\b|R-hat [\w.]+"
)
_CHANCES = {
    "highest_probability_tight": "The highest weekly chance of tight reserves",
    "highest_probability_above": "The highest daily chance of a high rate",
}


@dataclass(frozen=True)
class State:
    """The latest reading, its warnings, and the two chances that alerts watch."""

    market: str
    date: str
    reading: str
    weak: bool
    warnings: list[str]
    highest_probability_tight: float | None
    highest_probability_above: float | None

    @classmethod
    def of(cls, results: xr.DataTree, today: datetime.date | None) -> "State":
        """What a store says on a day. With no day, the reading's own age gets no warning."""
        latest = words.own_origins(results["summary"].to_dataset()).isel(origin=-1)
        out_of_date = [] if today is None else words.out_of_date(results, today)
        projection = projection_of(results)
        forecast = forecast_of(results)
        tight = None
        if projection is not None and projection.is_placed:
            tight = round(float(projection.summary["probability_tight"].max()), 6)
        above = None
        if forecast is not None:
            chances = forecast.summary["probability_above"]
            above = round(float(chances.isel(margin=chances.sizes["margin"] // 2).max()), 6)
        return cls(
            market=title_of(results, "market"),
            date=text_of(latest["origin"]),
            reading=text_of(latest["reading"]),
            weak=bool(latest["weak"]),
            warnings=[*out_of_date, *results.attrs["warnings"]],
            highest_probability_tight=tight,
            highest_probability_above=above,
        )

    @property
    def stale(self) -> bool:
        """Whether the reading or any input is out of date."""
        return any(warning.startswith("STALE") for warning in self.warnings)

    @property
    def in_words(self) -> str:
        """The reading, in quotation marks."""
        return f'"{words.CANNOT_TELL if self.weak else self.reading}"'


def changes_since(previous: State | None, now: State, levels: Sequence[float]) -> list[str]:
    """A sentence for each change in the reading or the warnings, and for each level crossed."""
    if previous is None:
        return ["This is the first reading in this store."]
    if previous.market != now.market:
        return ["The store held another market until this run."]
    changes = []
    if (previous.reading, previous.weak) != (now.reading, now.weak):
        changes.append(
            f"The reading has changed from {previous.in_words} on {day(previous.date)} to "
            f"{now.in_words} on {day(now.date)}."
        )
    for name, subject in _CHANCES.items():
        for level in sorted(set(levels)):
            changes += _crossing(subject, getattr(previous, name), getattr(now, name), level)
    for warning in _not_among(now.warnings, previous.warnings):
        changes.append(f"There is a new warning. {warning}")
    for warning in _not_among(previous.warnings, now.warnings):
        changes.append(f'This warning no longer applies: "{warning}"')
    return changes


def _not_among(warnings: Sequence[str], others: Sequence[str]) -> list[str]:
    causes = {_PASSING.sub("", other) for other in others}
    return [warning for warning in warnings if _PASSING.sub("", warning) not in causes]


def _crossing(subject: str, before: float | None, after: float | None, level: float) -> list[str]:
    """A sentence if a chance has reached a level, or is no longer known to be that high."""
    was_high = before is not None and before >= level
    is_high = after is not None and after >= level
    if was_high == is_high:
        return []
    old = "unknown" if before is None else chance(before)
    if after is None:
        return [f"{subject} was {old}, and is now unknown."]
    crossed = "has reached" if is_high else "has fallen below"
    return [f"{subject} {crossed} {100 * level:g}%. It was {old}, and is now {chance(after)}."]
