"""The history of readings against the episodes that are known: delays and false alarms.

An alarm is an unbroken run of origins that read ample or scarce.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from ...data.daily.market import Episode
from ..labels import Variables, dataset, variable


@dataclass(frozen=True)
class Alarm:
    """Its first and last origin, and the next origin, which is NaT while it lasts."""

    first: pd.Timestamp
    last: pd.Timestamp
    ended: pd.Timestamp

    def overlaps(self, episode: Episode) -> bool:
        """Whether it was on at any time in an episode. It stays on until the next origin."""
        over_before = self.ended <= pd.Timestamp(episode.first)
        began_after = episode.last is not None and self.first > pd.Timestamp(episode.last)
        return not (over_before or began_after)


def run_starts(values: np.ndarray) -> np.ndarray:
    """For each position, where its run of equal values began."""
    changed = np.append(True, values[1:] != values[:-1])
    return np.maximum.accumulate(np.where(changed, np.arange(len(values)), 0))


def alarms(origins: pd.DatetimeIndex, readings: np.ndarray) -> list[Alarm]:
    """All the alarms, in order."""
    is_on = np.isin(readings, ["ample", "scarce"])
    began = run_starts(is_on)
    found = []
    for first in np.unique(began[is_on]):
        last = np.flatnonzero(began == first)[-1]
        ended = origins[last + 1] if last + 1 < len(origins) else pd.NaT
        found.append(Alarm(origins[first], origins[last], ended))
    return found


def _dates(values: Sequence[object]) -> np.ndarray:
    """Dates as text, since a date may be absent."""
    return np.array(["" if pd.isna(day) else f"{day:%Y-%m-%d}" for day in values], object)


def summarise(
    origins: pd.DatetimeIndex, readings: np.ndarray, episodes: Sequence[Episode]
) -> xr.Dataset:
    """Each alarm, and each episode that the origins span."""
    found = alarms(origins, readings)
    begun = [episode for episode in episodes if pd.Timestamp(episode.first) <= origins[-1]]
    spanned = [episode for episode in begun if pd.Timestamp(episode.first) >= origins[0]]
    outcomes = []
    for alarm in found:
        if any(alarm.overlaps(episode) for episode in begun):
            outcomes.append("met an episode")
        elif not episodes or pd.isna(alarm.ended):
            outcomes.append("not judged")
        else:
            outcomes.append("false")
    variables = {
        **_alarm_variables(found, outcomes),
        **_episode_variables(spanned, found),
        "known_episodes": variable("", len(episodes), "episodes in the market file", "1"),
    }
    return dataset(variables, alarm=np.arange(len(found)), episode=np.arange(len(spanned)))


def _alarm_variables(found: list[Alarm], outcomes: list[str]) -> Variables:
    firsts = _dates([alarm.first for alarm in found])
    lasts = _dates([alarm.last for alarm in found])
    return {
        "alarm_first": variable("alarm", firsts, "its first origin", "date"),
        "alarm_last": variable("alarm", lasts, "its last origin", "date"),
        "alarm_outcome": variable(
            "alarm", np.array(outcomes, object), "met an episode, false, or not judged", "text"
        ),
    }


def _episode_variables(episodes: list[Episode], found: list[Alarm]) -> Variables:
    delays = np.full(len(episodes), np.nan)
    release_delays = np.full(len(episodes), np.nan)
    for row, episode in enumerate(episodes):
        met = [alarm for alarm in found if alarm.overlaps(episode)]
        if not met:
            continue
        delays[row] = (met[0].first - pd.Timestamp(episode.first)).days
        if episode.last is not None and not pd.isna(met[-1].ended):
            release_delays[row] = (met[-1].ended - pd.Timestamp(episode.last)).days
    titles = np.array([episode.what for episode in episodes], object)
    firsts = _dates([episode.first for episode in episodes])
    delay_meaning = "from that day to its alarm, negative if early, NaN if missed"
    release_meaning = "from its last day to the alarm's end"
    return {
        "episode_title": variable("episode", titles, "its name", "text"),
        "episode_first": variable("episode", firsts, "the day it became plain", "date"),
        "delay": variable("episode", delays, delay_meaning, "calendar days"),
        "release_delay": variable("episode", release_delays, release_meaning, "calendar days"),
    }
