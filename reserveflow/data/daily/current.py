"""The panels of a market's rates as they stand on the latest day that the data allow."""

import dataclasses
import datetime
import math
from collections.abc import Mapping, Sequence

import pandas as pd

from ...errors import InputError
from ...remembering import remembered
from ..sample import describe
from ..simulate import SIMULATED_SIZE, simulate_repo, with_month_ends
from .folder import Folder
from .folder_panel import FAR_BEHIND, FolderPanel, needed_releases, size_release
from .keys import PanelKeys
from .load import EXACT
from .market import Market, own_rate, read_market
from .panel import CurrentPanels, Panel
from .sources import Sources, load_sources, read_reserves
from .span import check_gaps, first_day
from .table_panel import TablePanel, file_panel, simulated_panel
from .vintages import REVISIONS, market_lags, public_vintages

_SHORTEST_SPAN = pd.Timedelta(days=140)


@remembered
def load_current(keys: PanelKeys, rates: Sequence[str], seed: int) -> CurrentPanels:
    """The panels of some `rates`, or by default of the market's unsecured rate and repo rate."""
    market = read_market(keys.market)
    if keys.folder is not None:
        current = _from_folder(keys, Folder(keys.folder, keys, market=market), rates)
    elif keys.file is not None:
        names: Sequence[str | None] = rates or [None]
        current = _from_tables([file_panel(keys, name) for name in names], keys.end)
    else:
        return _from_tables(_simulated(keys, market, seed), keys.end)
    guessed = [
        f"{panel.name} is taken as a repo rate, as its name has the word repo."
        for panel in current.panels
        if panel.rate.secured and market.rate_named(panel.name) is None
    ]
    return dataclasses.replace(current, notes=[*current.notes, *guessed])


def _simulated(keys: PanelKeys, market: Market, seed: int) -> list[TablePanel]:
    """The two rates of the simulated market, whose reserves can be given as money."""
    panel = simulated_panel(keys, seed)
    spreads = {"unsecured": panel.rows["spread"], "repo": simulate_repo(seed)}
    panels = []
    for name, spread in spreads.items():
        rows = panel.rows[["reserves"]].assign(spread=spread, size=keys.size or SIMULATED_SIZE)
        panel = dataclasses.replace(
            panel,
            name=name,
            rate=own_rate(name, panel.rate.rounding),
            market=market.anonymous(),
            frame=rows.loc[panel.frame.index],
            rows=rows,
        )
        panels.append(panel)
    return panels


def with_simulated_month_ends(current: CurrentPanels, seed: int) -> CurrentPanels:
    """The simulated market with jumps at its month-ends. The slopes' rows stay as they are."""
    panels = []
    for panel in current.panels:
        assert isinstance(panel, TablePanel)
        panels.append(dataclasses.replace(panel, rows=with_month_ends(panel.rows, seed)))
    return dataclasses.replace(current, panels=panels)


def _from_tables(panels: Sequence[TablePanel], end: datetime.date | None) -> CurrentPanels:
    rows = panels[0].rows.index
    last = rows[-1]
    if end:  # a reading may be dated up to a week after the last row
        last = min(pd.Timestamp(end), last + pd.Timedelta(days=7))
    return CurrentPanels(
        panels=panels,
        days=panels[0].calendar.business_days(rows[0], last).union(rows[-1:]),
        expected=len(panels),
        notes=[
            describe(panels[0].frame),
            "Each row of the data is taken to have been public on its own date, with no delay.",
        ],
    )


def _from_folder(keys: PanelKeys, folder: Folder, wanted: Sequence[str]) -> CurrentPanels:
    market = folder.market
    names = list(wanted)
    notes: list[str] = []
    if not names:
        names, notes = _usual_rates(folder)
    keys = _with_a_size(keys, folder, notes)
    by_rate = {name: load_sources(folder, keys, name) for name in names}
    if len({sources.explained_rate.series for sources in by_rate.values()}) < len(names):
        raise InputError("data.rates names one rate twice. Remove one.")
    warnings: list[str] = []
    if keys.end is None:
        latest, note, warnings = _latest_day(by_rate)
        notes.append(note)
    else:
        _check_reaches(by_rate[names[0]], keys.end)
        latest = pd.Timestamp(keys.end)

    optional = [] if wanted else names[1:]
    panels: list[Panel] = []
    for name, sources in by_rate.items():
        first = _first_day(name, sources, keys.start, latest)
        if latest - first >= _SHORTEST_SPAN:
            panels.append(_panel(name, keys, folder, sources, first, latest))
            continue
        problem = (
            f"{folder.path}: the series for {name} run together only from {first:%Y-%m-%d} to "
            f"{latest:%Y-%m-%d}. Supply longer series."
        )
        if name not in optional:
            raise InputError(problem)
        notes.append(f"{name} is left out, as it has too few days: {problem}")
    first = min(panel.frame.index[0] for panel in panels)
    return CurrentPanels(
        panels=panels,
        days=market.calendar.business_days(first, latest).union(pd.DatetimeIndex([latest])),
        expected=max(len(names), 2 if market.repo_rate else 1),
        optional=optional,
        notes=notes,
        warnings=warnings,
    )


def _with_a_size(keys: PanelKeys, folder: Folder, notes: list[str]) -> PanelKeys:
    """The keys, with a fixed size if the job chose no size and the folder lacks the usual one."""
    market = folder.market
    size = keys.size_in(market)
    if keys.scale != "assets" or not isinstance(size, str):
        return keys
    name = getattr(market.size, size)
    if name is not None and folder.file(name) is not None:
        return keys
    fixed = market.size.fixed or _round_size(folder)
    lack = "The market file names no size" if name is None else f"There is no {name} file"
    notes.append(
        f"{lack}, so reserves are a percentage of a fixed size, {fixed:,.10g} in {market.money}. "
        "Slopes are measured for each percentage point of that size. To choose another size, set "
        "data.size."
    )
    return keys.model_copy(update={"size": fixed})


def _round_size(folder: Folder) -> float:
    """A power of ten of which the first reserves are 1 to 10%. No later value bears on it."""
    reserves = read_reserves(folder, []).values
    first = next((value for value in reserves if value > 0), 1.0)
    return 10.0 ** math.ceil(math.log10(10 * first))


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
    needed = [pair for name, sources in by_rate.items() for pair in needed_releases(name, sources)]
    release, series = min(needed, key=lambda pair: pair[0].current_until)
    until = release.current_until
    latest = release.calendar.business_days(until - FAR_BEHIND, until)[-1]
    file = series.files[-1].name
    note = f"{file} sets the date of the reading, {latest:%Y-%m-%d}."
    warnings = []
    freshest = max(sources.rate.complete[-1] for sources in by_rate.values())
    if freshest - latest > FAR_BEHIND:
        warnings.append(
            f"STALE INPUT: {file} ends on {release.dates[-1]:%Y-%m-%d}, and holds "
            f"the reading back, though rates run to {freshest:%Y-%m-%d}. Bring it up to date."
        )
    return latest, note, warnings


def _first_day(
    name: str, sources: Sources, start: datetime.date | None, latest: pd.Timestamp
) -> pd.Timestamp:
    """The first day of a rate's panel, from which its series must have no gap."""
    market = sources.market
    if start is not None and name != market.unsecured_rate:  # a younger rate starts when it can
        start = max(start, sources.rate.values.index[0].date())
    first = first_day(sources.needed, market, start, [])
    for series in sources.needed:
        check_gaps(series, first, latest)
    return first


def _panel(
    name: str,
    keys: PanelKeys,
    folder: Folder,
    sources: Sources,
    first: pd.Timestamp,
    latest: pd.Timestamp,
) -> FolderPanel:
    frame = public_vintages(sources, keys, first)(latest)
    remarks = []
    if len(sources.rate.names) > 1:
        remarks.append(
            "The rate's early history comes from an older series, which may not have been public "
            "at the time."
        )
    if sources.balances and not sources.noisy:
        remarks.append(EXACT)
    size = size_release(sources)
    if size is not None:
        remarks.append(REVISIONS)
        if (latest - size.dates[-1]).days > size.usual_age:
            remarks.append(
                f"{size.name} ({size.title}) ends on {size.dates[-1]:%Y-%m-%d}, so its last value "
                "stands as the size from then on."
            )
    remarks += sources.market.notes.monitor
    if sources.explained_rate.secured:
        remarks += sources.market.notes.secured
    place = f"{folder.path}, for {name}"
    return FolderPanel.of(
        name, keys, folder, sources, frame, first=first, place=place, remarks=remarks
    )
