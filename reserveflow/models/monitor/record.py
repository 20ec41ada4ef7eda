"""The history of readings against the episodes that are known: delays and false alarms.

An alarm is an unbroken run of origins that read ample or scarce.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from ..labels import dataset, variable
from .inputs import Episode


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


def starts(values: np.ndarray) -> np.ndarray:
    """For each position, where its run of equal values began."""
    changed = np.append(True, values[1:] != values[:-1])
    return np.maximum.accumulate(np.where(changed, np.arange(len(values)), 0))


def alarms(origins: pd.DatetimeIndex, readings: np.ndarray) -> list[Alarm]:
    """All the alarms, in order."""
    on = np.isin(readings, ["ample", "scarce"])
    began = starts(on)
    found = []
    for first in np.unique(began[on]):
        last = np.flatnonzero(began == first)[-1]
        ended = origins[last + 1] if last + 1 < len(origins) else pd.NaT
        found.append(Alarm(origins[first], origins[last], ended))
    return found


def _dates(values: Sequence[object]) -> np.ndarray:
    """As text, since a date may be absent."""
    return np.array(["" if pd.isna(day) else f"{day:%Y-%m-%d}" for day in values], object)


def summarise(
    origins: pd.DatetimeIndex, readings: np.ndarray, episodes: Sequence[Episode]
) -> xr.Dataset:
    """Each alarm, and each episode that the origins span."""
    found = alarms(origins, readings)
    begun = [one for one in episodes if pd.Timestamp(one.first) <= origins[-1]]
    spanned = [one for one in begun if pd.Timestamp(one.first) >= origins[0]]
    outcomes = []
    for alarm in found:
        if any(alarm.overlaps(one) for one in begun):
            outcomes.append("met an episode")
        elif not episodes or pd.isna(alarm.ended):
            outcomes.append("not judged")
        else:
            outcomes.append("false")
    delays = np.full((len(spanned), 2), np.nan)
    for row, episode in enumerate(spanned):
        met = [alarm for alarm in found if alarm.overlaps(episode)]
        if met:
            delays[row, 0] = (met[0].first - pd.Timestamp(episode.first)).days
        if met and episode.last is not None and not pd.isna(met[-1].ended):
            delays[row, 1] = (met[-1].ended - pd.Timestamp(episode.last)).days
    variables = {
        "alarm_first": variable(
            "alarm", _dates([one.first for one in found]), "its first origin", "date"
        ),
        "alarm_last": variable(
            "alarm", _dates([one.last for one in found]), "its last origin", "date"
        ),
        "alarm_outcome": variable(
            "alarm", np.array(outcomes, object), "met an episode, false, or not judged", "text"
        ),
        "episode_title": variable(
            "episode", np.array([one.what for one in spanned], object), "its name", "text"
        ),
        "episode_first": variable(
            "episode", _dates([one.first for one in spanned]), "the day it became plain", "date"
        ),
        "delay": variable(
            "episode",
            delays[:, 0],
            "from that day to its alarm, negative if early, NaN if missed",
            "calendar days",
        ),
        "release_delay": variable(
            "episode", delays[:, 1], "from its last day to the alarm's end", "calendar days"
        ),
        "known_episodes": variable("", len(episodes), "episodes in the market file", "1"),
    }
    return dataset(variables, alarm=np.arange(len(found)), episode=np.arange(len(spanned)))
