"""The monitor's latest reading and its evidence, in plain sentences."""

import datetime
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from .findings import job_of, present, text_of, title_of

_OLD_AFTER = 10  # days
MEANINGS = {
    "abundant": "Abundant means that overnight rates show no clear response to changes in "
    "reserves.",
    "nearing ample": "Nearing ample means that an overnight rate probably rises when reserves "
    "fall, but the evidence is short of significant.",
    "ample": "Ample means that reserves are no longer abundant: overnight rates respond to them, "
    "or repo often trades at or above the rate that they earn.",
    "scarce": "Scarce means that overnight rates respond to reserves, and that even the unsecured "
    "rate is above the rate that they earn.",
}


def own_origins(summary: xr.Dataset) -> xr.Dataset:
    """The origins and rates of one point of a sweep."""
    known = present(summary["probability_negative"])
    return summary.sel(origin=known["origin"], rate=known["rate"])


def reading_in_words(point: xr.Dataset) -> str:
    """The reading at one origin, with what qualifies it."""
    reading = text_of(point["reading"])
    if point["weak"]:
        reading += ", on weak evidence"
    return f"{reading} (borderline)" if point["borderline"] else reading


def headline(summary: xr.Dataset, market: str) -> str:
    """The reading and its date."""
    latest = summary.isel(origin=-1)
    place = f"{market}, " if market else ""
    return f"{place}{text_of(latest['origin'])}: reserves are {reading_in_words(latest)}."


def since(summary: xr.Dataset) -> str:
    """How long the reading has stood."""
    dates = [text_of(day) for day in summary["origin"]]
    first = dates.index(text_of(summary["since"][-1]))
    if len(dates) == 1:
        return "There is no earlier reading, so since when is unknown."
    if first == 0:
        reading = text_of(summary["reading"][-1])
        return f"Every reading since the first, on {dates[0]}, has been {reading}."
    before = f"On {dates[first - 1]} it was {reading_in_words(summary.isel(origin=first - 1))}."
    if first == len(dates) - 1:
        return f"This reading is new. {before}"
    return f"That has been the reading since {dates[first]}. {before}"


def qualifications(summary: xr.Dataset) -> list[str]:
    """What a reader must know before relying on the latest reading."""
    latest = summary.isel(origin=-1)
    known = latest.sel(rate=latest["verdict"] != "unknown")
    words = []
    if known.sizes["rate"] == 1:
        words.append(
            f"It rests on one rate, the {text_of(known['rate_title'][0])}. One rate can miss a "
            "tightening that another would show."
        )
    if latest["weak"] and not (latest["verdict"] == "flat").any():
        words.append(
            "The evidence is weak: no slope is known well enough to rule out a tightening."
        )
    if latest["borderline"]:
        words.append(
            "It is borderline: a slope lies so near a threshold that other random numbers could "
            "change the reading."
        )
    if text_of(summary["caveat"]):
        words.append(text_of(summary["caveat"]))
    return words


@dataclass(frozen=True)
class Evidence:
    """Sentences for the reading, against it, and on neither side."""

    supporting: list[str]
    against: list[str]
    inconclusive: list[str]


def evidence(results: xr.DataTree) -> Evidence:
    """What each slope and each of the rule's gauges says of the latest reading."""
    latest = own_origins(results["summary"].to_dataset()).isel(origin=-1)
    rule = job_of(results)["rule"]
    paid = title_of(results, "reserve_rate")
    reading = text_of(latest["reading"])
    found = Evidence([], [], [])
    tight, loose = found.supporting, found.against
    if reading == "abundant":
        tight, loose = loose, tight
    sides = {"negative": tight, "probably negative": tight, "flat": loose}
    for name in latest["rate"].to_numpy():
        rate = latest.sel(rate=name)
        sides.get(text_of(rate["verdict"]), found.inconclusive).append(_slope(rate, rule))

    gauges = latest["gauge_value"].to_series().dropna()
    titles = dict(
        zip(latest["secured"].to_numpy()[::-1], latest["rate_title"].to_numpy()[::-1], strict=True)
    )
    if "repo_share" in gauges:
        share = gauges["repo_share"]
        side = tight if share >= rule["repo_share"] else loose
        days = rule["repo_days"]
        needed = np.ceil(round(rule["repo_share"] * days, 6))
        side.append(
            f"The {titles[1]} was at or above the {paid} on {round(share * days)} of the last "
            f"{days} days. With {needed:.0f} or more, that alone makes reserves ample."
        )
    if "unsecured_median" in gauges:
        median = gauges["unsecured_median"]
        place = "level with"
        if abs(median) >= 0.005:
            place = f"{abs(median):.3g} bp {'above' if median > 0 else 'below'}"
        words = f"Over {rule['unsecured_days']} days, the median {titles[0]} was {place} the {paid}"
        if median > rule["unsecured_spread"]:
            tight.append(f"{words}.")
        else:
            found.supporting.append(f"{words}, so reserves are not scarce.")
    else:
        found.inconclusive.append(
            "With no recent unsecured rate, whether reserves are scarce is unknown."
        )
    return found


def _slope(rate: xr.Dataset, rule: dict[str, float]) -> str:
    title = text_of(rate["rate_title"])
    verdict = text_of(rate["verdict"])
    if verdict == "unknown":
        return f"The {title} has no recent values, so its slope is unknown."
    low, median, high = rate["elasticity"].sel(quantile=[0.025, 0.5, 0.975]).to_numpy()
    figures = f"its slope is {median:z.2f} bp per point (95% band {low:z.2f} to {high:z.2f})"
    probability = float(rate["probability_negative"])
    sentences = {
        "negative": f"The {title} rises when reserves fall: {figures}.",
        "probably negative": f"The {title} probably rises when reserves fall: {figures}, and is "
        f"negative with probability {probability:.2f}.",
        "flat": f"The {title} shows no clear response to reserves: {figures}.",
        "too uncertain": f"The {title} shows no clear response to reserves, but {figures}. With "
        f"so wide a band, even a slope of {rule['reference_slope']:g} would not be significant.",
        "not converged": f"The {title} shows no clear response to reserves: {figures}. But its "
        "chains have not converged, so that band is in doubt.",
        "positive": f"The {title} moves the wrong way: {figures}. A demand curve cannot slope "
        "upward, so the method probably fails for this rate now.",
    }
    return sentences[verdict]


def out_of_date(results: xr.DataTree, today: datetime.date) -> list[str]:
    """A warning if a reading that is meant to be today's is old."""
    job = job_of(results)
    if (
        "data" not in job
        or job["data"]["end"]
        or job["origins"]["dates"]
        or results.attrs["simulated"]
    ):
        return []
    last = own_origins(results["summary"].to_dataset())["origin"][-1]
    age = (pd.Timestamp(today) - pd.Timestamp(text_of(last))).days
    if age <= _OLD_AFTER:
        return []
    return [
        f"STALE: on {today}, this reading is {age:,} days old, as its data end then. Bring them up "
        "to date with reserveflow fetch, and run the monitor again."
    ]


def record(results: xr.DataTree) -> list[str]:
    """Delays and false alarms."""
    found = results["record"].to_dataset().load()
    known = int(found["known_episodes"])
    outcomes = found["alarm_outcome"].to_numpy()
    if known == 0:
        return [
            "The market names no episode of tightness, so false alarms and delays cannot be "
            "counted, and the rule is untested here."
        ]
    words = []
    for position in np.flatnonzero(found["episode_title"] != ""):
        episode = found.isel(episode=position)
        start = f"{text_of(episode['episode_title'])}, from {text_of(episode['episode_first'])}"
        if episode["delay"].isnull():
            words.append(f"{start}: missed.")
            continue
        sentence = f"{start}: the alarm came {_days(episode['delay'])} it began"
        if episode["release_delay"].notnull():
            sentence += f", and was lifted {_days(episode['release_delay'])} it ended"
        words.append(f"{sentence}.")
    false = found.isel(alarm=outcomes == "false")
    spans = [
        first if first == last else f"{first} to {last}"
        for first, last in zip(
            false["alarm_first"].to_numpy(), false["alarm_last"].to_numpy(), strict=True
        )
    ]
    words.append(f"False alarms: {len(spans)}" + (f" ({'; '.join(spans)})." if spans else "."))
    if "not judged" in outcomes:
        words.append("The present alarm meets no known episode, and cannot be judged yet.")
    counts = {1: "One episode, known beforehand, is", 2: "Two episodes, both known beforehand, are"}
    words.append(
        f"{counts.get(known, f'{known} episodes, all known beforehand, are')} no forecast test."
    )
    return words


def _days(delay: xr.DataArray) -> str:
    days = int(delay)
    if days == 0:
        return "on the day"
    return (
        f"{abs(days):,} {'day' if abs(days) == 1 else 'days'} {'before' if days < 0 else 'after'}"
    )
