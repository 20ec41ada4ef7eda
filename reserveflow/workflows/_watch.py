"""What the monitor watches in a folder: each rate with its delays, and the other gauges."""

import dataclasses
import datetime
import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ..data.daily.ages import Release, as_published
from ..data.daily.folder import Folder
from ..data.daily.market import Market
from ..data.daily.sources import Input, Request, Sources, load_sources
from ..data.daily.span import check_gaps, first_day
from ..data.daily.vintages import REVISIONS, PublicVintages, market_lags
from ..errors import InputError, error_context
from ..models.elasticity.settings import ModelSettings
from ..models.monitor.estimate import first_origin
from ..models.monitor.inputs import Episode, Indicator, InputAge, Watch, WatchedRate
from ..models.pressure.settings import ModelSettings as CurveSettings
from ._daily_keys import Data
from ._days import DayRules, days_at
from ._market import EXACT, check_shares, chosen_size, conventions_of, with_training

_FAR_BEHIND = pd.Timedelta(days=14)


@dataclass(frozen=True)
class Watched:
    """What the monitor is given, the files behind it, and what a user should know."""

    watch: Watch
    inputs: Mapping[Path, str]
    notes: list[str]
    warnings: list[str]


def dated_by(market: Market, watch: Watch) -> Watch:
    """A watch with the events, episodes and default dates of its market."""
    return dataclasses.replace(
        watch,
        events=[(event.date, event.what) for event in market.events],
        episodes=[Episode(one.what, one.first, one.last) for one in market.episodes],
        history_start=market.dates.history_start,
        caveats=market.notes.all,
    )


def watch_folder(
    data: Data, wanted: Sequence[str], folder: Folder, model: ModelSettings, curves: CurveSettings
) -> Watched:
    """Watch the rates `wanted`, or by default those of the market that the folder has."""
    market = folder.market
    notes: list[str] = []
    names = list(wanted) or _usual_rates(folder, notes)
    size = chosen_size(market, data.scale, data.size)
    request = Request(size=size, noisy=data.daily_reserves == "noisy", end=data.end)
    sources = {
        name: load_sources(folder, dataclasses.replace(request, rate=name)) for name in names
    }
    if len({one.explained.series for one in sources.values()}) < len(names):
        raise InputError("data.rates names one rate twice. Remove one.")
    main = sources[names[0]]
    latest, warnings = _latest_day(sources, data.end, notes)

    rates = []
    for name, one in sources.items():
        try:
            rates.append(_watched_rate(name, one, folder, data, latest, model, curves, size))
        except _TooShort as error:
            if wanted or one is main:
                raise
            notes.append(f"{name} is left out, as it has too few days: {error}")
    used = [sources[rate.name] for rate in rates]
    indicators = [_indicator(name, main, folder) for name in market.gauges if folder.file(name)]
    extras = [name for one in used for name in one.explained.percentiles.values()]
    releases = _releases(
        {rate.name: sources[rate.name] for rate in rates}, [*extras, *market.gauges], folder
    )
    days = market.calendar.business_days(min(rate.panel.index[0] for rate in rates), latest)
    watch = Watch(
        rates=rates,
        expected=max(len(names), 2 if market.repo_rate else 1),
        days=days.union(pd.DatetimeIndex([latest])),
        reserves=_reserves_as_known(main, days),
        ages_at=functools.partial(ages_at, releases),
        indicators=indicators,
    )
    notes += [note for one in used for note in one.notes]
    if any(len(one.rate.names) > 1 for one in used):
        notes.append("A series that extends a rate back may not have been public at the time.")
    if main.balances and not main.noisy:
        notes.append(EXACT)
    if isinstance(main.size, Input):
        notes.append(REVISIONS)
    notes += market.notes.monitor
    if any(rate.secured for rate in rates):
        notes += market.notes.secured
    return Watched(dated_by(market, watch), folder.digests, list(dict.fromkeys(notes)), warnings)


class _TooShort(InputError):
    """A rate cannot have a slope yet."""


def _usual_rates(folder: Folder, notes: list[str]) -> list[str]:
    market = folder.market
    if market.repo_rate is None or market.repo_rate == market.unsecured_rate:
        return [market.unsecured_rate]
    series = market.rates[market.repo_rate].series or market.repo_rate
    if folder.file(series) is None:
        notes.append(f"There is no {series} file, so the repo market is not watched.")
        return [market.unsecured_rate]
    return [market.unsecured_rate, market.repo_rate]


def _release(name: str, title: str | None, one: Input, delay: int, market: Market) -> Release:
    title = title or market.series[one.names[-1]].title or name
    return Release(name, title, one.complete, one.frequency, delay, market.calendar)


def _needed(sources: Mapping[str, Sources]) -> list[tuple[Release, Input]]:
    """The rates, the rate on reserves and reserves."""
    main = next(iter(sources.values()))
    market = main.market
    needed = [
        (_release(name, one.explained.title, one.rate, market_lags(one).rates, market), one.rate)
        for name, one in sources.items()
    ]
    paid = main.reserve_rate
    needed.append((_release(paid.names[-1], market.reserve_rate.title, paid, 0, market), paid))
    reserves = main.reserves
    needed.append(
        (_release(reserves.names[-1], None, reserves, market_lags(main).reserves, market), reserves)
    )
    return needed


def _latest_day(
    sources: Mapping[str, Sources], end: datetime.date | None, notes: list[str]
) -> tuple[pd.Timestamp, list[str]]:
    """The date of the latest reading, and a warning if one series holds it far back.

    The size does not limit it: as in real time, its last value stands until the next.
    """
    main = next(iter(sources.values()))
    calendar = main.market.calendar
    if end is not None:
        last = main.reserve_rate.values.index[-1]
        if last < calendar.earlier(calendar.earlier(pd.Timestamp(end), 1), market_lags(main).rates):
            raise InputError(
                f"{main.reserve_rate.files[-1]}: the series is too short: it ends on "
                f"{last:%Y-%m-%d}, before data.end ({end}). Download it again, or move data.end."
            )
        return pd.Timestamp(end), []
    needed = _needed(sources)
    shortest, source = min(needed, key=lambda pair: pair[0].current_until)
    until = shortest.current_until
    latest = calendar.business_days(until - _FAR_BEHIND, until)[-1]
    notes.append(f"{source.files[-1].name} sets the date of the reading, {latest:%Y-%m-%d}.")
    freshest = max(one.rate.complete[-1] for one in sources.values())
    if freshest - latest <= _FAR_BEHIND:
        return latest, []
    return latest, [
        f"STALE INPUT: {source.files[-1].name} ends on {shortest.dates[-1]:%Y-%m-%d}, and holds "
        f"the reading back, though rates run to {freshest:%Y-%m-%d}. Bring it up to date."
    ]


def _watched_rate(
    name: str,
    sources: Sources,
    folder: Folder,
    data: Data,
    latest: pd.Timestamp,
    model: ModelSettings,
    curves: CurveSettings,
    size: str | float,
) -> WatchedRate:
    market = sources.market
    start = data.start
    if start is not None and name != market.unsecured_rate:  # a younger rate starts when it can
        start = max(start, sources.rate.values.index[0].date())
    first = first_day(sources.needed, market, start, [])
    for one in sources.needed:
        check_gaps(one, first, latest)
    if latest - first < 10 * _FAR_BEHIND:
        raise _TooShort(
            f"{folder.path}: the series for {name} run together only from {first:%Y-%m-%d} to "
            f"{latest:%Y-%m-%d}. Supply longer series."
        )
    lags = market_lags(sources)
    vintages = PublicVintages(sources, first, data.drop_month_ends is not False, lags)
    panel = vintages(latest)
    check_shares(panel, sources)
    percentiles = {
        level: _spread(folder.rate(series), sources, panel.index, folder.about(series).delay)
        for level, series in sources.explained.percentiles.items()
        if folder.file(series)
    }
    calendar = market.calendar_of(sources.explained)
    whole = dataclasses.replace(vintages, drop_month_ends=False)
    rate = WatchedRate(
        name=name,
        secured=sources.explained.secured,
        rounding=sources.explained.rounding if data.rounding is None else data.rounding,
        conventions=conventions_of(market, sources.explained.title, size),
        model=with_training(model, market, panel.index[0]),
        panel=panel,
        panel_at=vintages,
        days_at=days_at(whole, calendar, market.dates, DayRules.of(data), curves),
        spread=as_published(panel["spread"].dropna(), lags.rates, market.calendar),
        percentiles=percentiles,
    )
    try:
        with error_context(f"{folder.path}, for {name}"):
            first_origin(rate)
    except InputError as error:
        if len(panel) < 300:
            raise _TooShort(str(error)) from None
        raise
    return rate


def _spread(rate: pd.Series, sources: Sources, days: pd.DatetimeIndex, delay: int) -> pd.Series:
    spread = 100 * (rate - sources.reserve_rate.values).reindex(days).dropna()
    return as_published(spread.round(8), delay, sources.market.calendar)


def _indicator(name: str, sources: Sources, folder: Folder) -> Indicator:
    """A further series on the days that are not month-ends."""
    market = sources.market
    about = folder.about(name)
    values = folder.read(name)
    rate = market.rate_named(name)
    calendar = market.calendar if rate is None else market.calendar_of(rate)
    listed = values.index.union(folder.blank[name])
    days = calendar.business_days(values.index[0], listed[-1])
    kept = calendar.without_month_ends(days)
    title = about.title or (name if rate is None else rate.title)
    if about.is_rate:
        return Indicator(name, title, "bp", _spread(values, sources, kept, about.delay))
    operations = [one for one in market.reserves.factors if one.series == name and one.operations]
    if operations:
        open_days = market.calendar_of(operations[0]).business_days(days[0], days[-1])
        # A gauge must not look a day ahead, so days when that market is closed are left out.
        values = values.reindex(open_days, fill_value=0.0)
    elif about.frequency != "daily":
        values = values.reindex(days, method="ffill")
    amounts = as_published(values.reindex(kept).dropna(), about.delay, market.calendar)
    return Indicator(name, title, market.money, amounts)


def _reserves_as_known(sources: Sources, days: pd.DatetimeIndex) -> pd.Series:
    """The last published reserves on each day, in % of the last published size."""
    lags = market_lags(sources)
    calendar = sources.market.calendar
    reserves = as_published(sources.reserves.values, lags.reserves, calendar)
    reserves = reserves.reindex(days, method="ffill", tolerance=_FAR_BEHIND)
    if not isinstance(sources.size, Input):
        return 100 * reserves / sources.size
    size = as_published(sources.size.values.set_axis(sources.size.complete), lags.size, calendar)
    return 100 * reserves / size.reindex(days, method="ffill")


def _releases(
    sources: Mapping[str, Sources], extras: Sequence[str], folder: Folder
) -> list[Release]:
    market = folder.market
    main = next(iter(sources.values()))
    releases = [release for release, _ in _needed(sources)]
    if isinstance(main.size, Input):
        releases.append(
            _release(main.size.names[0], None, main.size, market_lags(main).size, market)
        )
    factors = [balance.factor.series for balance in main.balances]
    for name in dict.fromkeys([*factors, *extras]):
        about = folder.about(name)
        if about.file is not None or name in sources or folder.file(name) is None:
            continue
        # A blank can be a day without operations, so it shows that the file is up to date.
        dates = folder.read(name).index
        if name in factors:
            dates = dates.union(folder.blank[name])
        rate = market.rate_named(name)
        title = about.title or (name if rate is None else rate.title)
        releases.append(Release(name, title, dates, about.frequency, about.delay, market.calendar))
    return releases


def ages_at(releases: Sequence[Release], day: pd.Timestamp) -> list[InputAge]:
    """The last public value of each series that had any."""
    ages = []
    for release in releases:
        last = release.last_on(day)
        if last is not None:
            ages.append(InputAge(release.name, release.title, last, release.allowed_age))
    return ages
