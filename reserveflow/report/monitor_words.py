"""The monitor's latest reading and its record, in plain sentences."""

import datetime

import numpy as np
import xarray as xr

from .findings import job_of, present, text_of
from .words import day, listed

_OLD_AFTER = 10  # days
CANNOT_TELL = "the data cannot tell"
_UNTESTED = "The market's file names no tight spell, so the rule is untested here."
_NO_TEST = "The spells were known beforehand, so this is no test of forecasting."


def own_origins(summary: xr.Dataset) -> xr.Dataset:
    """The origins and rates of one point of a sweep."""
    known = present(summary["probability_negative"])
    return summary.sel(origin=known["origin"], rate=known["rate"])


def reading_in_words(point: xr.Dataset) -> str:
    """The reading at one origin, with what qualifies it."""
    reading = CANNOT_TELL if point["weak"] else text_of(point["reading"])
    return f"{reading} (a close call)" if point["borderline"] else reading


def headline(summary: xr.Dataset, market: str) -> str:
    """The reading and its date."""
    latest = summary.isel(origin=-1)
    place = f"{market}, " if market else ""
    finding = f"reserves are {reading_in_words(latest)}"
    if latest["weak"]:
        finding = f"{CANNOT_TELL} whether reserves are abundant"
    return f"{place}{text_of(latest['origin'])}: {finding}."


def since(summary: xr.Dataset) -> str:
    """How long the reading has stood."""
    dates = [text_of(date) for date in summary["origin"]]
    first = dates.index(text_of(summary["since"][-1]))
    if len(dates) == 1:
        return "There is no earlier reading to compare with."
    if first == 0:
        return f"The reading has not changed since the first one, on {day(dates[0])}."
    earlier = reading_in_words(summary.isel(origin=first - 1))
    before = f'On {day(dates[first - 1])} it was "{earlier}".'
    if first == len(dates) - 1:
        return f"This reading is new. {before}"
    return f"The reading has been the same since {day(dates[first])}. {before}"


def qualifications(summary: xr.Dataset) -> list[str]:
    """What a reader must know before relying on the latest reading, but for the market's caveat."""
    latest = summary.isel(origin=-1)
    known = latest.sel(rate=latest["verdict"] != "unknown")
    words = []
    if known.sizes["rate"] == 1:
        words.append("It rests on one rate, which can miss a tightening that another would show.")
    if text_of(latest["rule"]) == "slopes":
        words.append("It was made by an earlier rule, which did not look at the rates' floors.")
    if latest["borderline"]:
        words.append("It is a close call, which other random numbers could change.")
    return words


def caveat(summary: xr.Dataset) -> list[str]:
    """The market's own caveat, if it has one."""
    return [text_of(summary["caveat"])] if text_of(summary["caveat"]) else []


def advice(summary: xr.Dataset) -> list[str]:
    """What the operator can do if the latest reading is a close call."""
    latest = summary.isel(origin=-1)
    if not latest["borderline"]:
        return []
    if latest.get("few_draws"):
        return [
            "The reading is a close call only because a slope has too few effective draws. Raise "
            "sampler.draws or sampler.rounds, and run the monitor again with --overwrite."
        ]
    return [
        "The reading is a close call because a slope lies near a threshold. Raising sampler.rounds "
        "may settle it."
    ]


def _date_that_ages(results: xr.DataTree) -> datetime.date | None:
    """The date of the latest reading, if that is meant to be today's."""
    job = job_of(results)
    if "data" not in job or results.attrs["simulated"]:
        return None
    if job["data"]["end"] or job["origins"]["dates"]:  # the job asks about the past
        return None
    last = own_origins(results["summary"].to_dataset())["origin"][-1]
    return datetime.date.fromisoformat(text_of(last))


def warning_stands_until(results: xr.DataTree, today: datetime.date) -> datetime.date:
    """The last day on which `out_of_date` says what it says today."""
    last = _date_that_ages(results)
    if last is None:
        return datetime.date.max
    return max(last + datetime.timedelta(days=_OLD_AFTER), today)


def out_of_date(results: xr.DataTree, today: datetime.date) -> list[str]:
    """A warning if a reading that is meant to be today's is old."""
    last = _date_that_ages(results)
    if last is None:
        return []
    age = (today - last).days
    if age <= _OLD_AFTER:
        return []
    return [
        f"STALE: the data end on {day(last)}, so this reading was {age:,} days old when it was "
        f"shown on {day(today)}. Run reserveflow fetch, and then the monitor again."
    ]


def record(results: xr.DataTree) -> list[str]:
    """When the reading left abundance, against the spells that are known to have been tight."""
    group = results["record"].to_dataset().load()
    if group["known_episodes"] == 0:
        return [_UNTESTED]
    named = np.flatnonzero(group["episode_title"] != "")
    sentences = [_episode(group.isel(episode=position)) for position in named]
    outcomes = group["alarm_outcome"].to_numpy()
    sentences.append(_other_spells(group.isel(alarm=outcomes == "false")))
    if "not judged" in outcomes:
        sentences.append("The present spell meets no known episode, and cannot be judged yet.")
    return [*sentences, _NO_TEST]


def record_in_a_line(results: xr.DataTree) -> str:
    """How far to trust the reading."""
    group = results["record"].to_dataset().load()
    if group["known_episodes"] == 0:
        return _UNTESTED
    delays = group["delay"][group["episode_title"] != ""]
    if len(delays) == 0:
        return "The history here covers the start of no known tight spell, so it has no record."
    others = int((group["alarm_outcome"] == "false").sum())
    spells = "spell" if len(delays) == 1 else "spells"
    elsewhere = {0: "at no other time", 1: "once at another time"}.get(others)
    return (
        f"It was ample or scarce in {int(delays.count())} of {len(delays)} known tight "
        f"{spells}, and {elsewhere or f'at {others} other times'}. {_NO_TEST}"
    )


def _episode(episode: xr.Dataset) -> str:
    name = f"{text_of(episode['episode_title'])}, from {day(episode['episode_first'])}"
    if episode["delay"].isnull():
        return f"{name}: the reading missed it."
    sentence = f"{name}: reserves read ample or scarce {_delay_in_words(episode['delay'])} it began"
    if episode["release_delay"].notnull():
        sentence += f", and ceased to {_delay_in_words(episode['release_delay'])} it ended"
    return f"{sentence}."


def _other_spells(spells: xr.Dataset) -> str:
    firsts = spells["alarm_first"].to_numpy()
    lasts = spells["alarm_last"].to_numpy()
    spans = [
        f"on {day(first)}" if first == last else f"from {day(first)} to {day(last)}"
        for first, last in zip(firsts, lasts, strict=True)
    ]
    if not spans:
        return "No spell of ample or scarce readings has ended without meeting a known episode."
    return f"Reserves also read ample or scarce {listed(spans)}, when no episode is known."


def _delay_in_words(delay: xr.DataArray) -> str:
    days = int(delay)
    if days == 0:
        return "on the day"
    unit = "day" if abs(days) == 1 else "days"
    side = "before" if days < 0 else "after"
    return f"{abs(days):,} {unit} {side}"
