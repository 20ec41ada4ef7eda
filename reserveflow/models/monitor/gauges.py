"""The gauges that practitioners watch. Each looks only backward, over days that were public."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...arrays import Floats
from .inputs import Watch, WatchedRate
from .settings import Rule

LONGEST_CARRY = pd.Timedelta(days=21)  # after this a gauge is unknown, and not its last value
UNSECURED_MEDIAN = "unsecured_median"
REPO_SHARE = "repo_share"
SHARE = "share"


@dataclass(frozen=True)
class Gauge:
    """A gauge by the date on which its value became known. `limit` is the rule's, if it has one."""

    name: str
    title: str
    unit: str
    values: pd.Series
    limit: float = np.nan

    def on(self, dates: pd.DatetimeIndex) -> Floats:
        """Its value as it was known on each date."""
        known = self.values.dropna()
        return known.reindex(dates, method="ffill", tolerance=LONGEST_CARRY).to_numpy(float)


def all_gauges(watch: Watch, rule: Rule) -> list[Gauge]:
    """The rule's gauges first, then the others."""
    days = rule.repo_days
    repo = next((rate for rate in watch.rates if rate.secured), None)
    unsecured = next((rate for rate in watch.rates if not rate.secured), None)
    labels = watch.rates[0].conventions
    paid = labels.reserve_rate
    gauges = []
    if repo is not None:
        title = f"Days with {repo.name} at or above the {paid}, of the last {days}"
        share = (repo.spread >= 0).rolling(days).mean()
        gauges.append(Gauge(REPO_SHARE, title, SHARE, share, rule.repo_share))
    if unsecured is not None:
        title = f"{unsecured.name} less the {paid}, median of {rule.unsecured_days} days"
        median = unsecured.spread.rolling(rule.unsecured_days).median()
        gauges.append(Gauge(UNSECURED_MEDIAN, title, "bp", median, rule.unsecured_spread))
        title = f"Days with {unsecured.name} above the {paid}, of the last {days}"
        share = (unsecured.spread > 0).rolling(days).mean()
        gauges.append(Gauge("unsecured_share", title, SHARE, share))
    if repo is not None:
        title = f"{repo.name} less the {paid}, median of {days} days"
        gauges.append(Gauge("repo_median", title, "bp", repo.spread.rolling(days).median()))
        gauges += _volume(repo, paid, days)
    moving = repo or watch.rates[0]
    title = f"Mean daily change in the spread of {moving.name}, up or down, over {days} days"
    gauges.append(
        Gauge("daily_change", title, "bp", moving.spread.diff().abs().rolling(days).mean())
    )
    for one in watch.indicators:
        window = one.values.rolling(days)
        if one.unit == "bp":
            title = f"{_sentence(one.title)} less the {paid}, median of {days} days"
            gauges.append(Gauge(one.name, title, one.unit, window.median()))
        else:
            title = f"{_sentence(one.title)}, mean of {days} days"
            gauges.append(Gauge(one.name, title, one.unit, window.mean()))
    return [*gauges, Gauge("reserves", "Reserves", labels.share, watch.reserves)]


def _sentence(words: str) -> str:
    return words[:1].upper() + words[1:]


def _volume(repo: WatchedRate, paid: str, days: int) -> list[Gauge]:
    """If the 75th percentile reaches the rate on reserves, at least a quarter of volume does."""
    if not repo.percentiles:
        return []
    spreads = pd.DataFrame({50: repo.spread, **repo.percentiles}).dropna()
    above = 1 - spreads.columns.to_numpy() / 100
    least = ((spreads >= 0) * above).max(axis=1)
    title = f"Least share of {repo.name}'s volume at or above the {paid}, mean of {days} days"
    return [Gauge("repo_volume", title, SHARE, least.rolling(days).mean())]
