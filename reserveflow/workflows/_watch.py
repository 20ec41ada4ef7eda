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

_FAR_BEHIND = pd.Timedelta(days=14)  # a series that lags by more is stale
_SHORTEST_SPAN = pd.Timedelta(days=140)
_FEW_DAYS = 300  # with fewer, a rate that allows no origin is taken to be too young


@dataclass(frozen=True)
class Watched:
    """What the monitor is given, the files behind it, and what a user should know."""

    watch: Watch
    inputs: Mapping[Path, str]
    notes: list[str]
    warnings: list[str]


def with_market_dates(market: Market, watch: Watch) -> Watch:
    """A watch with the events, episodes and default dates of its market."""
    return dataclasses.replace(
        watch,
        events=[(event.date, event.what) for event in market.events],
        episodes=[Episode(span.what, span.first, span.last) for span in market.episodes],
        history_start=market.dates.history_start,
        caveats=market.notes.all,
    )


def watch_folder(
    data: Data, wanted: Sequence[str], folder: Folder, model: ModelSettings, curves: CurveSettings
) -> Watched:
    """Watch the rates `wanted`, or by default those of the market that the folder has."""
    market = folder.market
    names = list(wanted)
    notes: list[str] = []
    if not names:
        names, notes = _usual_rates(folder)
    size = chosen_size(market, data.scale, data.size)
    request = Request(size=size, noisy=data.daily_reserves == "noisy", end=data.end)
    by_rate = {
        name: load_sources(folder, dataclasses.replace(request, rate=name)) for name in names
    }
    if len({sources.explained_rate.series for sources in by_rate.values()}) < len(names):
        raise InputError("data.rates names one rate twice. Remove one.")
    main = by_rate[names[0]]
    if data.end is None:
        latest, note, warnings = _latest_day(by_rate)
        notes.append(note)
    else:
        _check_reaches(main, data.end)
        latest = pd.Timestamp(data.end)
        warnings = []

    rates = []
    for name, sources in by_rate.items():
        try:
            rate = _watched_rate(
                name, sources, folder, data, latest=latest, model=model, curves=curves, size=size
            )
        except _TooShort as error:
            if wanted or sources is main:
                raise
            notes.append(f"{name} is left out, as it has too few days: {error}")
        else:
            rates.append(rate)
    used = {rate.name: by_rate[rate.name] for rate in rates}

    indicators = [_indicator(name, main, folder) for name in market.gauges if folder.file(name)]
    releases = _releases(used, folder)
    first = min(rate.panel.index[0] for rate in rates)
    days = market.calendar.business_days(first, latest)
    usual_count = 2 if market.repo_rate else 1
    watch = Watch(
        rates=rates,
        expected=max(len(names), usual_count),
        days=days.union(pd.DatetimeIndex([latest])),
        reserves=_reserves_as_known(main, days),
        ages_at=functools.partial(ages_at, releases),
        indicators=indicators,
    )
    notes += _source_notes(list(used.values()))
    return Watched(
        watch=with_market_dates(market, watch),
        inputs=folder.digests,
        notes=list(dict.fromkeys(notes)),
        warnings=[*warnings, *folder.warnings],
    )


def _source_notes(used: Sequence[Sources]) -> list[str]:
    """What a user should know about the series behind the watched rates."""
    main = used[0]
    notes = [note for sources in used for note in sources.notes]
    if any(len(sources.rate.names) > 1 for sources in used):
        notes.append("A series that extends a rate back may not have been public at the time.")
    if main.balances and not main.noisy:
        notes.append(EXACT)
    if isinstance(main.size, Input):
        notes.append(REVISIONS)
    notes += main.market.notes.monitor
    if any(sources.explained_rate.secured for sources in used):
        notes += main.market.notes.secured
    return notes


class _TooShort(InputError):
    """A rate cannot have a slope yet."""


def _usual_rates(folder: Folder) -> tuple[list[str], list[str]]:
    """The market's unsecured rate, and its repo rate if the folder has that. Also returns notes."""
    market = folder.market
    if market.repo_rate is None or market.repo_rate == market.unsecured_rate:
        return [market.unsecured_rate], []
    series = market.rates[market.repo_rate].series or market.repo_rate
    if folder.file(series) is None:
        note = f"There is no {series} file, so the repo market is not watched."
        return [market.unsecured_rate], [note]
    return [market.unsecured_rate, market.repo_rate], []


def _release(
    series: Input, market: Market, *, name: str, delay: int, title: str | None = None
) -> Release:
    title = title or market.series[series.names[-1]].title or name
    return Release(name, title, series.complete, series.frequency, delay, market.calendar)


def _needed(by_rate: Mapping[str, Sources]) -> list[tuple[Release, Input]]:
    """The series without which there is no reading: each rate, the rate on reserves, reserves."""
    main = next(iter(by_rate.values()))
    market = main.market
    needed = []
    for name, sources in by_rate.items():
        delay = market_lags(sources).rates
        title = sources.explained_rate.title
        release = _release(sources.rate, market, name=name, delay=delay, title=title)
        needed.append((release, sources.rate))

    paid = main.reserve_rate
    release = _release(paid, market, name=paid.names[-1], delay=0, title=market.reserve_rate.title)
    needed.append((release, paid))

    reserves = main.reserves
    release = _release(reserves, market, name=reserves.names[-1], delay=market_lags(main).reserves)
    needed.append((release, reserves))
    return needed


def _check_reaches(sources: Sources, end: datetime.date) -> None:
    """Refuse a date for which the rate on reserves stops too early to give a spread."""
    calendar = sources.market.calendar
    last = sources.reserve_rate.values.index[-1]
    day_before = calendar.earlier(pd.Timestamp(end), 1)
    if last < calendar.earlier(day_before, market_lags(sources).rates):
        raise InputError(
            f"{sources.reserve_rate.files[-1]}: the series is too short: it ends on "
            f"{last:%Y-%m-%d}, before data.end ({end}). Download it again, or move data.end."
        )


def _latest_day(by_rate: Mapping[str, Sources]) -> tuple[pd.Timestamp, str, list[str]]:
    """The date of the latest reading, a note on the series that sets it, and any warning.

    The size does not limit it: as in real time, its last value stands until the next.
    """
    main = next(iter(by_rate.values()))
    release, series = min(_needed(by_rate), key=lambda pair: pair[0].current_until)
    until = release.current_until
    latest = main.market.calendar.business_days(until - _FAR_BEHIND, until)[-1]
    file = series.files[-1].name
    note = f"{file} sets the date of the reading, {latest:%Y-%m-%d}."
    warnings = []
    freshest = max(sources.rate.complete[-1] for sources in by_rate.values())
    if freshest - latest > _FAR_BEHIND:
        warnings.append(
            f"STALE INPUT: {file} ends on {release.dates[-1]:%Y-%m-%d}, and holds "
            f"the reading back, though rates run to {freshest:%Y-%m-%d}. Bring it up to date."
        )
    return latest, note, warnings


def _watched_rate(
    name: str,
    sources: Sources,
    folder: Folder,
    data: Data,
    *,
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
    for series in sources.needed:
        check_gaps(series, first, latest)
    if latest - first < _SHORTEST_SPAN:
        raise _TooShort(
            f"{folder.path}: the series for {name} run together only from {first:%Y-%m-%d} to "
            f"{latest:%Y-%m-%d}. Supply longer series."
        )
    lags = market_lags(sources)
    drop_month_ends = data.drop_month_ends is not False
    vintages = PublicVintages(sources, first, drop_month_ends, lags)
    panel = vintages(latest)
    check_shares(panel, sources)
    percentiles = {}
    for level, series_name in sources.explained_rate.percentiles.items():
        if folder.file(series_name):
            values = folder.rate(series_name)
            delay = folder.definition(series_name).delay
            percentiles[level] = _spread(values, sources, panel.index, delay)
    calendar = market.calendar_of(sources.explained_rate)
    with_month_ends = dataclasses.replace(vintages, drop_month_ends=False)
    rate = WatchedRate(
        name=name,
        secured=sources.explained_rate.secured,
        rounding=sources.explained_rate.rounding if data.rounding is None else data.rounding,
        conventions=conventions_of(market, sources.explained_rate.title, size),
        model=with_training(model, market, panel.index[0]),
        panel=panel,
        panel_at=vintages,
        days_at=days_at(with_month_ends, calendar, market.dates, DayRules.of(data), curves),
        spread=as_published(panel["spread"].dropna(), lags.rates, market.calendar),
        percentiles=percentiles,
    )
    try:
        with error_context(f"{folder.path}, for {name}"):
            first_origin(rate)
    except InputError as error:
        if len(panel) < _FEW_DAYS:
            raise _TooShort(str(error)) from None
        raise
    return rate


def _spread(rate: pd.Series, sources: Sources, days: pd.DatetimeIndex, delay: int) -> pd.Series:
    """A rate over the rate on reserves, in bp, dated by the day on which each value came out."""
    spread = 100 * (rate - sources.reserve_rate.values).reindex(days).dropna()
    return as_published(spread.round(8), delay, sources.market.calendar)


def _indicator(name: str, sources: Sources, folder: Folder) -> Indicator:
    """A further series on the days that are not month-ends."""
    market = sources.market
    about = folder.definition(name)
    values = folder.read(name)
    rate = market.rate_named(name)
    calendar = market.calendar if rate is None else market.calendar_of(rate)
    listed = values.index.union(folder.blank[name])
    days = calendar.business_days(values.index[0], listed[-1])
    kept = calendar.without_month_ends(days)
    title = about.title or (name if rate is None else rate.title)
    if about.is_rate:
        return Indicator(name, title, "bp", _spread(values, sources, kept, about.delay))
    operations = [
        factor for factor in market.reserves.factors if factor.series == name and factor.operations
    ]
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
    at_period_ends = sources.size.values.set_axis(sources.size.complete)
    size = as_published(at_period_ends, lags.size, calendar)
    return 100 * reserves / size.reindex(days, method="ffill")


def _releases(by_rate: Mapping[str, Sources], folder: Folder) -> list[Release]:
    """When each series behind the reading comes out, so that its age can be told."""
    market = folder.market
    main = next(iter(by_rate.values()))
    releases = [release for release, _ in _needed(by_rate)]
    if isinstance(main.size, Input):
        delay = market_lags(main).size
        releases.append(_release(main.size, market, name=main.size.names[0], delay=delay))
    factors = [balance.factor.series for balance in main.balances]
    percentiles: list[str] = []
    for sources in by_rate.values():
        percentiles += sources.explained_rate.percentiles.values()
    for name in dict.fromkeys([*factors, *percentiles, *market.gauges]):
        about = folder.definition(name)
        if about.file is not None or name in by_rate or folder.file(name) is None:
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
