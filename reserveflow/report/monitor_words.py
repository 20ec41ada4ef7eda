"""The monitor's latest reading and its evidence, in plain sentences."""

import datetime
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from .bands import spec_for_band
from .findings import job_of, present, text_of, title_of

_OLD_AFTER = 10  # days
MEANINGS = {
    "abundant": "Abundant means that overnight rates stay near their floor, and show no clear "
    "response to changes in reserves.",
    "nearing ample": "Nearing ample means that an overnight rate has begun to leave its floor.",
    "ample": "Ample means that reserves are no longer abundant: an overnight rate has left its "
    "floor or responds to reserves, or the central bank is lending routinely.",
    "scarce": "Scarce means that overnight rates respond to reserves, and that even the unsecured "
    "rate is above the rate that they earn.",
}
CANNOT_TELL = "the data cannot tell"


def own_origins(summary: xr.Dataset) -> xr.Dataset:
    """The origins and rates of one point of a sweep."""
    known = present(summary["probability_negative"])
    return summary.sel(origin=known["origin"], rate=known["rate"])


def reading_in_words(point: xr.Dataset) -> str:
    """The reading at one origin, with what qualifies it."""
    reading = CANNOT_TELL if point["weak"] else text_of(point["reading"])
    return f"{reading} (borderline)" if point["borderline"] else reading


def headline(summary: xr.Dataset, market: str) -> str:
    """The reading and its date."""
    latest = summary.isel(origin=-1)
    place = f"{market}, " if market else ""
    finding = f"reserves are {reading_in_words(latest)}"
    if latest["weak"]:
        finding = f"{CANNOT_TELL} whether reserves are abundant"
    return f"{place}{text_of(latest['origin'])}: {finding}."


def meaning(summary: xr.Dataset) -> str:
    """What the latest reading means."""
    latest = summary.isel(origin=-1)
    if not latest["weak"]:
        return MEANINGS[text_of(latest["reading"])]
    reason = "one of the market's rates is missing, and it could show what the others miss"
    if (latest["jumpy"] == 1).any():
        reason = "a rate has become jumpy, which often comes before tightness"
    elif not ((latest["floor_tested"] == 1) | (latest["verdict"] == "flat")).any():
        reason = "no slope is known well, and reserves have not varied enough to show a floor"
    return f"Nothing shows that reserves are tight, but {reason}."


def since(summary: xr.Dataset) -> str:
    """How long the reading has stood."""
    dates = [text_of(day) for day in summary["origin"]]
    first = dates.index(text_of(summary["since"][-1]))
    if len(dates) == 1:
        return "There is no earlier reading, so since when is unknown."
    if first == 0:
        return f"The reading has not changed since the first, on {dates[0]}."
    earlier = reading_in_words(summary.isel(origin=first - 1))
    before = f'On {dates[first - 1]} it was "{earlier}".'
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
    if text_of(latest["rule"]) == "slopes":
        words.append("It was made by an earlier rule, which did not look at the rates' floors.")
    if latest["borderline"]:
        words.append(_why_borderline(latest))
    if text_of(summary["caveat"]):
        words.append(text_of(summary["caveat"]))
    return words


def _why_borderline(latest: xr.Dataset) -> str:
    if "few_draws" not in latest:
        return "It is borderline: other random numbers could change the reading."
    if latest["few_draws"]:
        return (
            "It is borderline: a slope has too few effective draws, so other random numbers could "
            "change the reading. Raise sampler.draws or sampler.rounds, and run the monitor again "
            "with --overwrite."
        )
    return (
        "It is borderline: a slope lies so near a threshold that other random numbers could "
        "change the reading. Raising sampler.rounds may settle it."
    )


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
    reserve_rate = title_of(results, "reserve_rate")
    found = Evidence(supporting=[], against=[], inconclusive=[])
    # Signs of tightness support every reading but abundant.
    if text_of(latest["reading"]) == "abundant":
        tight = found.against
        loose = found.supporting
    else:
        tight = found.supporting
        loose = found.against

    for name in latest["rate"].to_numpy():
        rate = latest.sel(rate=name)
        position = text_of(rate["position"])
        if position == "lifted":
            tight.append(_lift(rate))
        elif position == "partly lifted":
            found.inconclusive.append(_lift(rate))
        elif position == "on its floor":
            loose.append(_lift(rate))
        if rate["jumpy"] == 1:
            tight.append(_jumps(rate))
        verdict = text_of(rate["verdict"])
        sentence = _slope(rate)
        if verdict in ("negative", "probably negative"):
            tight.append(sentence)
        elif verdict == "flat":
            loose.append(sentence)
        else:
            found.inconclusive.append(sentence)

    gauges = latest["gauge_value"].to_series().dropna()
    lent = float(latest["lending_share"])
    if not np.isnan(lent):
        sentence = f"The central bank's routine lending averaged {lent:.1%} of reserves."
        if lent >= rule["lending"]:
            tight.append(sentence)
        else:
            loose.append(sentence)
    if "repo_share" in gauges and latest["repo_share_counts"]:
        share = gauges["repo_share"]
        sentence = _repo_share(share, _first_rate_title(latest, secured=True), reserve_rate, rule)
        if share >= rule["repo_share"]:
            tight.append(sentence)
        else:
            loose.append(sentence)
    if "unsecured_median" in gauges:
        median = gauges["unsecured_median"]
        title = _first_rate_title(latest, secured=False)
        sentence = (
            f"Over {rule['unsecured_days']} days, the median {title} was "
            f"{_above_or_below(median)} the {reserve_rate}"
        )
        if text_of(latest["reading"]) == "scarce":
            tight.append(f"{sentence}.")
        elif median <= rule["unsecured_spread"]:
            found.supporting.append(f"{sentence}, so reserves are not scarce.")
    else:
        found.inconclusive.append(
            "With no recent unsecured rate, whether reserves are scarce is unknown."
        )
    return found


def _lift(rate: xr.Dataset) -> str:
    title = text_of(rate["rate_title"])
    height = _above_or_below(round(float(rate["lift"]), 1))
    needed = float(rate["lift_needed"])
    floor = "its own floor"
    if rate["floor_jumpiness"].isnull():
        floor = "the highest level at which its floor could lie"
    return f"The {title} stands {height} {floor}. It counts as lifted from {needed:.3g} bp."


def _jumps(rate: xr.Dataset) -> str:
    title = text_of(rate["rate_title"])
    sentence = f"The {title} is jumpy: it has moved by {float(rate['jumpiness']):.1f} bp a day"
    if rate["floor_jumpiness"].isnull():
        return f"{sentence}."
    return f"{sentence}, against {float(rate['floor_jumpiness']):.1f} bp when it was on its floor."


def _first_rate_title(latest: xr.Dataset, secured: bool) -> str:
    """The gauges follow the first secured rate, and the first unsecured one."""
    titles = latest["rate_title"].to_numpy()
    return str(titles[latest["secured"].to_numpy() == secured][0])


def _repo_share(share: float, title: str, reserve_rate: str, rule: dict[str, float]) -> str:
    days = rule["repo_days"]
    needed = np.ceil(round(rule["repo_share"] * days, 6))  # a rounding error must not add a day
    return (
        f"The {title} was at or above the {reserve_rate} on {round(share * days)} of the last "
        f"{days} days. With {needed:.0f} or more, that alone makes reserves ample."
    )


def _above_or_below(spread: float) -> str:
    if abs(spread) < 0.005:
        return "level with"
    side = "above" if spread > 0 else "below"
    return f"{abs(spread):.3g} bp {side}"


def _slope(rate: xr.Dataset) -> str:
    title = text_of(rate["rate_title"])
    verdict = text_of(rate["verdict"])
    if verdict == "unknown":
        return f"The {title} has no recent values, so its slope is unknown."
    low, median, high = rate["elasticity"].sel(quantile=[0.025, 0.5, 0.975]).to_numpy()
    spec = spec_for_band(low, high, "z.2f")
    figures = f"its slope is {median:{spec}} bp per point (95% band {low:{spec}} to {high:{spec}})"
    probability = float(rate["probability_negative"])
    sentences = {
        "negative": f"The {title} rises when reserves fall: {figures}.",
        "probably negative": f"The {title} probably rises when reserves fall: {figures}, and is "
        f"negative with probability {probability:.2f}.",
        "flat": f"The {title} shows no clear response to reserves: {figures}.",
        "too uncertain": f"The {title} shows no clear response to reserves, but {figures}. That "
        "band is too wide to rule one out.",
        "not converged": f"The {title} shows no clear response to reserves: {figures}. But its "
        "chains have not converged, so that band is in doubt.",
        "positive": f"The {title} moves the wrong way: {figures}. A demand curve cannot slope "
        "upward, so the method probably fails for this rate now.",
    }
    return sentences[verdict]


def out_of_date(results: xr.DataTree, today: datetime.date) -> list[str]:
    """A warning if a reading that is meant to be today's is old."""
    job = job_of(results)
    if "data" not in job or results.attrs["simulated"]:
        return []
    if job["data"]["end"] or job["origins"]["dates"]:  # the job asks about the past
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
    group = results["record"].to_dataset().load()
    episodes = int(group["known_episodes"])
    if episodes == 0:
        return [
            "The market names no episode of tightness, so false alarms and delays cannot be "
            "counted, and the rule is untested here."
        ]
    named = np.flatnonzero(group["episode_title"] != "")
    sentences = [_episode(group.isel(episode=position)) for position in named]
    outcomes = group["alarm_outcome"].to_numpy()
    sentences.append(_false_alarms(group.isel(alarm=outcomes == "false")))
    if "not judged" in outcomes:
        sentences.append("The present alarm meets no known episode, and cannot be judged yet.")
    if episodes == 1:
        sentences.append("One episode, known beforehand, is no forecast test.")
    elif episodes == 2:
        sentences.append("Two episodes, both known beforehand, are no forecast test.")
    else:
        sentences.append(f"{episodes} episodes, all known beforehand, are no forecast test.")
    return sentences


def _episode(episode: xr.Dataset) -> str:
    name = f"{text_of(episode['episode_title'])}, from {text_of(episode['episode_first'])}"
    if episode["delay"].isnull():
        return f"{name}: missed."
    sentence = f"{name}: the alarm came {_delay_in_words(episode['delay'])} it began"
    if episode["release_delay"].notnull():
        sentence += f", and was lifted {_delay_in_words(episode['release_delay'])} it ended"
    return f"{sentence}."


def _false_alarms(alarms: xr.Dataset) -> str:
    firsts = alarms["alarm_first"].to_numpy()
    lasts = alarms["alarm_last"].to_numpy()
    spans = [
        first if first == last else f"{first} to {last}"
        for first, last in zip(firsts, lasts, strict=True)
    ]
    if not spans:
        return "False alarms: 0."
    return f"False alarms: {len(spans)} ({'; '.join(spans)})."


def _delay_in_words(delay: xr.DataArray) -> str:
    days = int(delay)
    if days == 0:
        return "on the day"
    unit = "day" if abs(days) == 1 else "days"
    side = "before" if days < 0 else "after"
    return f"{abs(days):,} {unit} {side}"
