"""The labelled results of a projection, and the notes that go with them."""

import datetime
from collections.abc import Sequence

import numpy as np
import xarray as xr

from ...arrays import Arrays, Floats, Integers
from ...data.daily.announcements import Announcements
from ...data.daily.balance_sheet import BalanceSheet, day_numbers
from ...data.daily.market import REST
from ..labels import dataset, variable
from .items import Baseline
from .moves import SPANS
from .origins import STATUSES, as_dates
from .settings import ScenarioSettings

_OLD = 100  # days, after which a quarterly announcement should have had a successor
_REST_TITLE = "the rest of the balance sheet"


def _date(dims: str, dates: np.ndarray, long_name: str) -> xr.Variable:
    """A variable of dates. It has no units, as a store writes its own."""
    return xr.Variable(dims.split(), dates, {"long_name": long_name})


def _first_week(reached: np.ndarray, probability: Floats) -> Floats:
    """The first week from 1 in which something holds: 0 if there is none, and NaN if unknown."""
    first = np.where(reached.any(axis=1), reached.argmax(axis=1) + 1, 0)
    return np.where(np.isnan(probability[:, 0]), np.nan, first)


def summary(origins: Integers, made: Arrays, scenario: ScenarioSettings, money: str) -> xr.Dataset:
    """Where reserves go, and when they turn tight."""
    tight = made["tight"][:, 1:]
    monthly = f"{money} a month"
    band = "origin week quantile"
    variables = {
        "reserves": variable(band, made["reserves"][:, 1:], "projected reserves", money),
        "substitute": variable(
            band, made["substitute"][:, 1:], "projected cash in the substitute for reserves", money
        ),
        "threshold": variable(
            band,
            made["threshold"][:, 1:],
            "reserves below which the rate is under pressure on most ordinary days",
            money,
        ),
        "probability_tight": variable(
            "origin week", tight, "probability of being below the threshold in that week", "1"
        ),
        "probability_tight_by": variable(
            "origin week", made["tight_by"], "probability of that in any week from 1 to this", "1"
        ),
        "probability_tight_at_most": variable(
            "origin week",
            made["tight_at_most"][:, 1:],
            "the most that the probability can be, where the data only bound the threshold",
            "1",
        ),
        "probability_tight_now": variable(
            "origin", made["tight"][:, 0], "probability that the latest reserves are below it", "1"
        ),
        "first_tight_week": variable(
            "origin",
            _first_week(tight >= 0.5, tight),
            "first week in which tight reserves are at least as likely as not, or 0 if none is",
            "1",
        ),
        "first_risky_week": variable(
            "origin",
            _first_week(tight > scenario.risk, tight),
            "first week in which their probability exceeds scenario.risk, or 0 if none does",
            "1",
        ),
        "purchases_needed": variable(
            "origin",
            made["needed"],
            "net purchases in total, in place of the assumed pace, that keep the probability "
            "within scenario.risk in every week from first_covered_week on",
            monthly,
        ),
        "first_covered_week": variable(
            "origin",
            made["needed_from"],
            "1, or scenario.lead_weeks if purchases come too late for the weeks before it",
            "1",
        ),
        "pace": variable(
            "origin week", made["pace"], "net purchases that the paths assume", monthly
        ),
        "latest_reserves": variable(
            "origin", made["reserves"][:, 0, 0], "reserves as they were last published", money
        ),
        "threshold_status": variable(
            "origin",
            np.array(STATUSES, object)[made["status"]],
            "whether the threshold is estimated, only bounded from above, or unknown",
            "text",
        ),
        "latest_threshold": variable(
            "origin quantile", made["threshold"][:, 0], "the threshold at the origin", money
        ),
    }
    dates = as_dates(made["days"])
    result = dataset(variables, origin=as_dates(origins), week=np.arange(1, scenario.weeks + 1))
    first_week = result["first_tight_week"].fillna(0).to_numpy().astype(int)
    first_date = np.where(
        first_week > 0, dates[np.arange(len(dates)), first_week], np.datetime64("NaT")
    )
    return result.assign_coords(
        date=_date("origin week", dates[:, 1:], "date of the balance sheet"),
        latest_date=_date("origin", dates[:, 0], "date of the last published reserves"),
        first_tight_date=_date("origin", first_date, "date of first_tight_week, if there is one"),
    )


def balance_sheet(origins: Integers, made: Arrays, sheet: BalanceSheet, money: str) -> xr.Dataset:
    """Why reserves moved, and which items are expected to move them."""
    titles = [*(item.title for item in sheet.items.values()), _REST_TITLE]
    variables = {
        "item_title": variable("item", np.array(titles, object), "what the item is", "text"),
        "level": variable(
            "origin item", made["levels"], "the item's level, unless it is missing or stale", money
        ),
        "change": variable(
            "origin span", made["change"], "change in reserves over 1, 4 and 52 weeks", money
        ),
        "contribution": variable(
            "origin span item",
            made["parts"],
            "what the item added to that change; one that is unknown is counted in the rest",
            money,
        ),
        "projected_contribution": variable(
            "origin week item",
            made["effects"][:, 1:],
            "what the item adds to reserves by that week, as a mean over the paths",
            money,
        ),
    }
    return dataset(
        variables,
        origin=as_dates(origins),
        span=list(SPANS),
        item=[*sheet.items, REST],
        week=np.arange(1, made["days"].shape[1]),
    )


def notes(sheet: BalanceSheet, expected: Baseline, scenario: ScenarioSettings) -> list[str]:
    """What a reader should know about the items and announcements behind one origin."""
    found = []
    if not sheet.in_money:
        found.append(
            "There is no data.size, so every amount, purchases included, is in the unit of the "
            "column of reserves. Set data.size to work in money."
        )
    if sheet.amounts:
        found += _item_notes(sheet, expected)
    else:
        found.append(
            "The data have no items of the balance sheet, so the band comes from the past changes "
            "in reserves alone. Any purchases are added to a path that has no trend."
        )
    if scenario.purchases is None:
        found += _pace_notes(sheet, expected.origin)
    balances = [one.announced for one in sheet.announcements.government]
    return found + _age_notes(balances, expected.origin, "the government's balance", "government")


def unseen_notes(added: Announcements, origin: int) -> list[str]:
    """A note if some of a job's own announcements are dated after the last origin."""
    dates = {one.announced for one in added.securities} | {
        one.announced for one in added.government
    }
    later = sorted(str(day) for day in dates if day_numbers(day) > origin)
    if not later:
        return []
    return [
        f"The job's announcements of {', '.join(later)} are not used, as the projection is made on "
        f"{np.datetime64(origin, 'D')}. To assume them, set scenario.purchases or scenario.paths."
    ]


def _item_notes(sheet: BalanceSheet, expected: Baseline) -> list[str]:
    lacking: dict[str, list[str]] = {}
    for name, item in sheet.items.items():
        if np.isnan(expected.courses[name].level):
            last = sheet.amounts[name].last_day(expected.origin) if name in sheet.amounts else None
            lack = "are missing" if last is None else f"end on {np.datetime64(last, 'D')}"
            label = item.title if item.series == name else f"{item.title} ({item.series})"
            lacking.setdefault(lack, []).append(label)
    found = [f"The data {lack} for {', '.join(labels)}." for lack, labels in lacking.items()]
    if not found:
        return []
    consequence = (
        "What those items did where they are unknown is counted in the rest. They are still "
        "projected at any announced pace, and with the trend and season that their past shows."
    )
    return [" ".join([*found, consequence])]


def _pace_notes(sheet: BalanceSheet, origin: int) -> list[str]:
    made = [one for one in sheet.announcements.securities if day_numbers(one.announced) <= origin]
    found = _age_notes([one.announced for one in made], origin, "purchases or runoff", "securities")
    has_securities = any(sheet.items[name].role == "securities" for name in sheet.amounts)
    if has_securities and (not made or made[-1].net is None):
        found.append(
            "No amount of purchases has been announced, so securities go on at their recent "
            "pace, which halves every quarter. To assume another, set scenario.purchases."
        )
    return found


def _age_notes(dates: Sequence[datetime.date], origin: int, subject: str, key: str) -> list[str]:
    made = [day for day in dates if day_numbers(day) <= origin]
    if not made or origin - day_numbers(made[-1]) <= _OLD:
        return []
    return [
        f"The last announcement of {subject} is old: it was made on {made[-1]}, "
        f"{origin - day_numbers(made[-1]):,} days before this projection. If there has been "
        f"another, add it to the job as announcements.{key}."
    ]
