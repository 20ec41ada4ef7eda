"""The gauges that practitioners watch. Each looks only backward, over days that were public."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...arrays import Floats
from ...data.daily.panel import Indicator, Panel
from ..conventions import Conventions
from .floors import LEVEL_DAYS
from .settings import Rule

LONGEST_CARRY = pd.Timedelta(days=21)  # after this a gauge is unknown, and not its last value
UNSECURED_MEDIAN = "unsecured_median"
REPO_SHARE = "repo_share"
RESERVES = "reserves"
SHARE = "share"


def known_on(values: pd.Series, dates: pd.DatetimeIndex) -> Floats:
    """The last of some published values on each date, unless it is too old."""
    return values.reindex(dates, method="ffill", tolerance=LONGEST_CARRY).to_numpy(float)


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
        return known_on(self.values.dropna(), dates)


def all_gauges(panels: Sequence[Panel], until: pd.DatetimeIndex, rule: Rule) -> list[Gauge]:
    """The rule's gauges first, then the others. `until` has the business days so far."""
    main = panels[0]
    days = rule.repo_days
    repo = next((panel for panel in panels if panel.rate.secured), None)
    unsecured = next((panel for panel in panels if not panel.rate.secured), None)
    conventions = Conventions.of(main)
    reserve_rate = conventions.reserve_rate
    gauges = []
    if repo is not None:
        gauges.append(_repo_share(repo, reserve_rate, rule))
    if unsecured is not None:
        gauges.append(_unsecured_median(unsecured, reserve_rate, rule))
        gauges.append(_unsecured_share(unsecured, reserve_rate, days))
    if repo is not None:
        gauges.append(_repo_median(repo, reserve_rate, days))
        percentiles = repo.percentiles()
        if percentiles:
            gauges.append(_repo_volume(repo, percentiles, reserve_rate, days))
    gauges.append(_daily_change(repo or main, days))
    gauges += [_indicator(indicator, reserve_rate, days) for indicator in main.indicators()]
    gauges.append(Gauge(RESERVES, "Reserves", conventions.share, main.public_reserves(until)))
    return gauges


def lending_share(panel: Panel) -> pd.Series:
    """The central bank's routine lending as a share of reserves. It is empty if it is unknown."""
    for indicator in panel.indicators():
        if indicator.name == panel.market.reserves.lending:
            lent = indicator.values.rolling(LEVEL_DAYS).mean()
            return (lent / panel.public_amounts(pd.DatetimeIndex(lent.index))).dropna()
    return pd.Series(index=pd.DatetimeIndex([]), dtype=float)


def _repo_share(repo: Panel, reserve_rate: str, rule: Rule) -> Gauge:
    days = rule.repo_days
    title = f"Days with {repo.name} at or above the {reserve_rate}, of the last {days}"
    share = (repo.public_spread >= 0).rolling(days).mean()
    return Gauge(REPO_SHARE, title, SHARE, share, limit=rule.repo_share)


def _unsecured_median(unsecured: Panel, reserve_rate: str, rule: Rule) -> Gauge:
    days = rule.unsecured_days
    title = f"{unsecured.name} less the {reserve_rate}, median of {days} days"
    median = unsecured.public_spread.rolling(days).median()
    return Gauge(UNSECURED_MEDIAN, title, "bp", median, limit=rule.unsecured_spread)


def _unsecured_share(unsecured: Panel, reserve_rate: str, days: int) -> Gauge:
    title = f"Days with {unsecured.name} above the {reserve_rate}, of the last {days}"
    share = (unsecured.public_spread > 0).rolling(days).mean()
    return Gauge("unsecured_share", title, SHARE, share)


def _repo_median(repo: Panel, reserve_rate: str, days: int) -> Gauge:
    title = f"{repo.name} less the {reserve_rate}, median of {days} days"
    return Gauge("repo_median", title, "bp", repo.public_spread.rolling(days).median())


def _repo_volume(
    repo: Panel, percentiles: dict[int, pd.Series], reserve_rate: str, days: int
) -> Gauge:
    """If the 75th percentile reaches the rate on reserves, at least a quarter of volume does."""
    spreads = pd.DataFrame({50: repo.public_spread, **percentiles}).dropna()
    share_above_percentile = 1 - spreads.columns.to_numpy() / 100
    reached = (spreads >= 0).astype(float)
    least_share = (reached * share_above_percentile).max(axis=1)
    title = (
        f"Least share of {repo.name}'s volume at or above the {reserve_rate}, mean of {days} days"
    )
    return Gauge("repo_volume", title, SHARE, least_share.rolling(days).mean())


def _daily_change(rate: Panel, days: int) -> Gauge:
    title = f"Mean daily change in the spread of {rate.name}, up or down, over {days} days"
    return Gauge("daily_change", title, "bp", rate.public_spread.diff().abs().rolling(days).mean())


def _indicator(indicator: Indicator, reserve_rate: str, days: int) -> Gauge:
    """The median of a spread, or the mean of an amount."""
    subject = indicator.title[:1].upper() + indicator.title[1:]
    window = indicator.values.rolling(days)
    if indicator.unit == "bp":
        title = f"{subject} less the {reserve_rate}, median of {days} days"
        values = window.median()
    else:
        title = f"{subject}, mean of {days} days"
        values = window.mean()
    return Gauge(indicator.name, title, indicator.unit, values)
