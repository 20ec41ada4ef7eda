"""What the monitor watches in ready panels: a user's own, or a simulated market's."""

import dataclasses
import functools
from collections.abc import Mapping

import pandas as pd

from ..data.daily.ages import Release
from ..data.daily.market import Market
from ..data.daily.vintages import PublicationLags, TableVintages
from ..data.simulate import SIMULATED_SIZE, simulate_repo
from ..models.elasticity.settings import ModelSettings
from ..models.monitor.inputs import Watch, WatchedRate
from ..models.pressure.settings import ModelSettings as CurveSettings
from ._daily_keys import Data
from ._days import DayRules, table_days_at
from ._market import Daily, load_market, table_calendar, with_training
from ._watch import Watched, ages_at, with_market_dates


def watch_panels(
    dailies: Mapping[str, Daily], rules: DayRules, model: ModelSettings, curves: CurveSettings
) -> Watched:
    """Watch one panel for each rate. A row counts as public on its own date."""
    main = next(iter(dailies.values()))
    rates = [_watched_rate(name, daily, rules, model, curves) for name, daily in dailies.items()]
    calendar = table_calendar(main.panel, main.market)
    reserves = main.panel["reserves"].dropna()
    releases = [
        Release(rate.name, rate.conventions.rate, rate.spread.index, "daily", 0, calendar)
        for rate in rates
    ]
    usual_gap = reserves.index.to_series().diff().median()
    frequency = "weekly" if usual_gap > pd.Timedelta(days=3) else "daily"
    releases.append(Release("reserves", "reserves", reserves.index, frequency, 0, calendar))
    rows = main.panel.index
    last = rows[-1]
    if rules.end:  # a reading may be dated up to a week after the last row
        last = min(pd.Timestamp(rules.end), last + pd.Timedelta(days=7))
    watch = Watch(
        rates=rates,
        expected=len(rates),
        days=calendar.business_days(rows[0], last).union(rows[-1:]),
        reserves=reserves,
        ages_at=functools.partial(ages_at, releases),
    )
    if main.conventions.market:
        watch = with_market_dates(main.market, watch)
    notes = [note for daily in dailies.values() for note in daily.notes]
    notes.append("Each row counts as public on its own date, with no delay.")
    warnings = [warning for daily in dailies.values() for warning in daily.warnings]
    return Watched(watch, main.inputs, list(dict.fromkeys(notes)), list(dict.fromkeys(warnings)))


def _is_secured(name: str, market: Market) -> bool:
    known = market.rate_named(name)
    return "repo" in name.casefold() if known is None else known.secured


def _watched_rate(
    name: str, daily: Daily, rules: DayRules, model: ModelSettings, curves: CurveSettings
) -> WatchedRate:
    calendar = table_calendar(daily.panel, daily.market)
    ordinary = daily.panel.loc[calendar.without_month_ends(daily.panel.index)]
    # By default the slope keeps a table's month-ends, and the gauges leave them out.
    panel = ordinary if rules.drop_month_ends else daily.panel
    gauged = daily.panel if rules.drop_month_ends is False else ordinary
    return WatchedRate(
        name=name,
        secured=_is_secured(name, daily.market),
        rounding=daily.rounding,
        conventions=daily.conventions,
        model=with_training(model, daily.market, panel.index[0]),
        panel=panel,
        panel_at=TableVintages(panel, PublicationLags(), calendar),
        days_at=table_days_at(daily, rules, curves),
        spread=gauged["spread"].dropna(),
    )


def _simulated_rate(daily: Daily, panel: pd.DataFrame, title: str) -> Daily:
    conventions = dataclasses.replace(daily.conventions, rate=title, market="")
    return dataclasses.replace(daily, panel=panel, conventions=conventions)


def load_panels(data: Data, wanted: list[str], seed: int) -> dict[str, Daily]:
    """The columns `wanted` of a file, or the two rates of a simulated market, with month-ends."""
    data = data.model_copy(update={"drop_month_ends": False})
    if data.file is not None:
        if not wanted:
            return {"spread": load_market(data.model_copy(update={"rate": None}), seed)}
        return {
            rate or "spread": load_market(data.model_copy(update={"rate": rate}), seed)
            for rate in wanted
        }
    daily = load_market(data, seed)
    unsecured = daily.panel[["reserves", "spread"]].assign(size=data.size or SIMULATED_SIZE)
    repo = unsecured.assign(spread=simulate_repo(seed))
    return {
        "unsecured": _simulated_rate(daily, unsecured, "unsecured rate"),
        "repo": _simulated_rate(daily, repo, "repo rate"),
    }
