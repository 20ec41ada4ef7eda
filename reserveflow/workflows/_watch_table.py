"""What the monitor watches in ready panels: a user's own, or a simulated market's."""

import dataclasses
import functools
from collections.abc import Mapping

import pandas as pd

from ..data.daily.ages import Release
from ..data.daily.market import Market
from ..data.daily.vintages import PublicationLags, TableVintages
from ..data.simulate import SIMULATED_SIZE, simulate_repo
from ..models.conventions import Conventions
from ..models.elasticity.settings import ModelSettings
from ..models.monitor.inputs import Watch, WatchedRate
from ..models.pressure.settings import ModelSettings as CurveSettings
from ._daily_keys import Data
from ._days import DayRules, table_days_at
from ._market import Daily, load_market, table_calendar, with_training
from ._watch import Watched, ages_at, dated_by


def watch_panels(
    dailies: Mapping[str, Daily], rules: DayRules, model: ModelSettings, curves: CurveSettings
) -> Watched:
    """Watch one panel for each rate. A row counts as public on its own date."""
    main = next(iter(dailies.values()))
    rates = [_watched_rate(name, one, rules, model, curves) for name, one in dailies.items()]
    calendar = table_calendar(main.panel, main.market)
    reserves = main.panel["reserves"].dropna()
    weekly = reserves.index.to_series().diff().median() > pd.Timedelta(days=3)
    releases = [
        Release(rate.name, rate.conventions.rate, rate.spread.index, "daily", 0, calendar)
        for rate in rates
    ]
    frequency = "weekly" if weekly else "daily"
    releases.append(Release("reserves", "reserves", reserves.index, frequency, 0, calendar))
    last = pd.Timestamp(rules.end) if rules.end else main.panel.index[-1]
    last = min(last, main.panel.index[-1] + pd.Timedelta(days=7))
    days = calendar.business_days(main.panel.index[0], last).union(main.panel.index[-1:])
    watch = Watch(rates, len(rates), days, reserves, functools.partial(ages_at, releases))
    if main.conventions.market:
        watch = dated_by(main.market, watch)
    notes = [note for one in dailies.values() for note in one.notes]
    notes.append("Each row counts as public on its own date, with no delay.")
    return Watched(watch, main.inputs, list(dict.fromkeys(notes)), [])


def _is_secured(name: str, market: Market) -> bool:
    known = market.rate_named(name)
    return "repo" in name.casefold() if known is None else known.secured


def _watched_rate(
    name: str, daily: Daily, rules: DayRules, model: ModelSettings, curves: CurveSettings
) -> WatchedRate:
    calendar = table_calendar(daily.panel, daily.market)
    ordinary = daily.panel.loc[calendar.without_month_ends(daily.panel.index)]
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


def _titled(daily: Daily, title: str) -> Conventions:
    return dataclasses.replace(daily.conventions, rate=title, market="")


def load_panels(data: Data, wanted: list[str], seed: int) -> dict[str, Daily]:
    """The columns `wanted` of a file, or the two rates of a simulated market, with month-ends."""
    whole = {"drop_month_ends": False}
    if data.file is not None:
        rates: list[str | None] = [*wanted] or [None]
        return {
            rate or "spread": load_market(data.model_copy(update=whole | {"rate": rate}), seed)
            for rate in rates
        }
    daily = load_market(data.model_copy(update=whole), seed)
    panel = daily.panel[["reserves", "spread"]].assign(size=data.size or SIMULATED_SIZE)
    repo = panel.assign(spread=simulate_repo(seed))
    return {
        "unsecured": dataclasses.replace(
            daily, panel=panel, conventions=_titled(daily, "unsecured rate")
        ),
        "repo": dataclasses.replace(daily, panel=repo, conventions=_titled(daily, "repo rate")),
    }
