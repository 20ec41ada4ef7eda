"""The daily panel of reserves and spreads, from public series.

Reserves are published for Wednesdays only. But reserves + the Treasury's account + overnight
reverse repos moves slowly, and the last two are daily. So that sum is interpolated between
Wednesdays and the two are subtracted. On days without them, reserves are left unknown.
"""

import datetime
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import InputError
from .calendar import business_days, market_closed, without_month_ends
from .folder import Folder

PAPER_START = pd.Timestamp("2009-01-05")
_IORB_START = pd.Timestamp("2021-07-29")
_FACILITY_START = pd.Timestamp("2013-09-23")  # of overnight reverse repos
_DAY = pd.Timedelta(days=1)
_CONTEXT = {"ceiling": "DPCREDIT", "floor": "RRPONTSYAWARD", "required": "REQRESNS"}


@dataclass(frozen=True)
class Sources:
    """Public series in $bn and percent, each named by its file. `size` is bank assets or GDP."""

    reserves: pd.Series
    size: pd.Series
    funds_rate: pd.Series
    reserve_rate: pd.Series
    reserve_rate_files: tuple[str, str]  # the files that hold its first and its last value
    control: pd.Series | None
    treasury: pd.Series | None
    treasury_late: pd.DatetimeIndex  # the days whose balance comes from the next day's statement
    reverse_repos: pd.Series | None
    quarterly: bool


def read_rates(folder: Folder, end: datetime.date | None) -> tuple[pd.Series, list[pd.Series]]:
    """The funds rate, for which DFF may stand in, and the parts of the rate paid on reserves."""
    funds = folder.rate("DFF" if folder.file("DFF") and not folder.file("EFFR") else "EFFR")
    parts = []
    if folder.file("IOER") or not folder.file("IORB"):
        parts.append(folder.rate("IOER").loc[: _IORB_START - _DAY])
    if folder.file("IORB") or (end is not None and pd.Timestamp(end) >= _IORB_START):
        recent = folder.rate("IORB")
        parts.append(recent.loc[_IORB_START:] if parts else recent)
    for part in parts:
        _check_same_unit(funds, part, 5)
    return funds, parts


def load_sources(
    folder: Folder, by_gdp: bool, control: str | None, end: datetime.date | None
) -> Sources:
    """Read what the panel needs. The daily balances are optional."""
    funds, parts = read_rates(folder, end)
    rate = None if control is None else folder.rate(control)
    if rate is not None:
        for part in parts:
            _check_same_unit(rate, part, 10)
    daily = folder.file("TGA_daily") is not None
    return Sources(
        reserves=folder.dollars("WRBWFRBL"),
        size=folder.dollars("GDP" if by_gdp else "TLAACBW027SBOG"),
        funds_rate=funds,
        reserve_rate=pd.concat(parts).rename(" and ".join(str(part.name) for part in parts)),
        reserve_rate_files=(str(parts[0].name), str(parts[-1].name)),
        control=rate,
        treasury=folder.dollars("TGA_daily") if daily else None,
        treasury_late=folder.from_next_day,
        reverse_repos=folder.dollars("RRPONTSYD") if daily else None,
        quarterly=by_gdp,
    )


def choose_sample(
    sources: Sources, start: datetime.date | None, end: datetime.date | None
) -> tuple[pd.Timestamp, pd.Timestamp, list[str]]:
    """The first and last day, checked against every series, and notes on what set them."""
    needed = [(sources.reserves, 22), (sources.size, 100 if sources.quarterly else 22)]
    needed += [(s, 15) for s in (sources.funds_rate, sources.control) if s is not None]
    firsts = {str(series.name): series.index[0] for series, _ in needed}
    lasts = {str(series.name): series.index[-1] for series, _ in needed}
    if sources.quarterly:
        lasts[str(sources.size.name)] += pd.offsets.QuarterEnd(0)
    firsts[sources.reserve_rate_files[0]] = sources.reserve_rate.index[0]
    lasts[sources.reserve_rate_files[1]] = sources.reserve_rate.index[-1]
    late, early = max(firsts, key=firsts.__getitem__), min(lasts, key=lasts.__getitem__)
    # A weekly series covers the days up to the Wednesday next to its ends.
    slack = {str(s.name): 6 * _DAY for s, gap in needed if gap == 22}

    first = PAPER_START if start is None else pd.Timestamp(start)
    notes = []
    for name, day in sorted(firsts.items(), key=lambda item: item[1], reverse=True):
        if day - slack.get(name, 0 * _DAY) <= first or business_days(first, day - _DAY).empty:
            continue
        if start is not None:
            raise InputError(
                f"{name}: the series starts on {day:%Y-%m-%d}, after data.start ({start}). "
                "Download its whole history, or move data.start."
            )
        first = firsts[late]
        notes.append(f"{Path(late).name} sets the first date, {first:%Y-%m-%d}.")
    last = lasts[early] if end is None else pd.Timestamp(end)
    if end is None:
        notes.append(f"{Path(early).name} sets the last date, {last:%Y-%m-%d}.")
    for name, day in lasts.items():
        if not business_days(day + slack.get(name, 0 * _DAY) + _DAY, last).empty:
            raise InputError(
                f"{name}: the series is too short: it ends on {day:%Y-%m-%d}, before data.end "
                f"({end}). Download it again, or move or remove data.end."
            )
    if first >= last:
        raise InputError(
            f"the sample would run from {first:%Y-%m-%d} to {last:%Y-%m-%d}. {' '.join(notes)} "
            "Supply longer series, or move data.start and data.end."
        )
    _check_gaps([*needed, (sources.reserve_rate, 15)], first, last)
    return first, last, notes


def build_panel(
    sources: Sources, first: pd.Timestamp, last: pd.Timestamp, drop_month_ends: bool
) -> pd.DataFrame:
    """Columns reserves (% of `size`), size ($bn), spread and perhaps control (bp), by date.

    The column `published` repeats reserves on the days when they were published, not derived.
    """
    days = business_days(first - 14 * _DAY, last + 14 * _DAY)
    size = sources.size
    if sources.quarterly:  # a quarter's GDP stands for its middle
        size = size.set_axis(size.index + 45 * _DAY)
    panel = pd.DataFrame({"size": _interpolate(size, days)}, days)
    weekly = _weekly_reserves(sources, days)
    panel["reserves"] = 100 * _daily_reserves(sources, weekly) / panel["size"]
    panel["published"] = 100 * weekly / panel["size"]
    for name, rate in (("control", sources.control), ("spread", sources.funds_rate)):
        if rate is not None:
            panel[name] = 100 * (rate.reindex(days) - sources.reserve_rate.reindex(days))
    kept = days[(days >= first) & (days <= last)]
    # Rounding removes the last-digit noise that a file's unit would otherwise leave.
    return panel.loc[without_month_ends(kept) if drop_month_ends else kept].round(8)


def policy_context(
    folder: Folder, sources: Sources, panel: pd.DataFrame
) -> tuple[dict[str, pd.Series], list[str]]:
    """The ceiling and floor of the spread (bp), and required reserves (%), where files give them.

    Only the bounds of a fitted curve use these, so a bad file earns a note and not an error.
    """
    columns, notes = {}, []
    paid = sources.reserve_rate.reindex(panel.index)
    for column, name in _CONTEXT.items():
        try:
            if folder.file(name) is None:
                continue
            if name == "REQRESNS":
                required = folder.dollars(name).reindex(panel.index, method="ffill")
                columns[column] = 100 * required / panel["size"]
            else:  # before the reverse repo facility opened, the floor was a rate of zero
                rate = folder.rate(name).reindex(panel.index, method="ffill")
                columns[column] = 100 * (rate.fillna(0.0 if column == "floor" else np.nan) - paid)
        except InputError as error:
            notes.append(f"Left out, as it is not needed here: {error}")
    return {column: values.round(8) for column, values in columns.items()}, notes


def _weekly_reserves(sources: Sources, days: pd.DatetimeIndex) -> pd.Series:
    weekly = sources.reserves.loc[days[0] : days[-1]]
    # On a holiday the balance sheet is that of the last business day before it.
    weekly = weekly.set_axis(days[days.searchsorted(weekly.index, side="right") - 1])
    return weekly[~weekly.index.duplicated()].reindex(days)


def _daily_reserves(sources: Sources, reserves: pd.Series) -> pd.Series:
    days = reserves.index
    if sources.treasury is None or sources.reverse_repos is None:
        return reserves
    # A blank is zero, but only where the file is seen to cover the day: since the facility opened,
    # there has been an operation nearly every day.
    covered = (days < _FACILITY_START) | _between(sources.reverse_repos.index, days, 31)
    repos = outstanding(sources.reverse_repos, days).where(covered)
    drains = sources.treasury.reindex(days) + repos
    total = (reserves + drains).dropna()
    if total.empty:
        return reserves
    derived = _interpolate(total, days) - drains
    return reserves.fillna(derived.where(_between(total.index, days, 15)))


def outstanding(repos: pd.Series, days: pd.DatetimeIndex) -> pd.Series:
    """Reverse repos on each business day. A blank is zero, unless the bond market was closed.

    Then the last operation is still outstanding. Until 2019 the one on the eve is blank too, as it
    was not overnight.
    """
    amounts, closed = repos.reindex(days), market_closed(days)
    closed = closed & amounts.isna().to_numpy()
    lasting = closed | np.append(closed[1:], False)
    return amounts.mask(lasting, amounts.ffill(limit=2)).fillna(0.0)


def _between(known: pd.DatetimeIndex, days: pd.DatetimeIndex, longest: int) -> pd.Series:
    """Whether each day lies between known dates that are at most `longest` days apart."""
    dates = known.to_series()
    gaps = dates.reindex(days, method="bfill") - dates.reindex(days, method="ffill")
    return gaps <= longest * _DAY


def _interpolate(series: pd.Series, days: pd.DatetimeIndex) -> np.ndarray:
    """Linear in calendar time, and flat beyond the ends."""
    return np.interp((days - days[0]).days, (series.index - days[0]).days, series.to_numpy())


def _check_same_unit(rate: pd.Series, reserve_rate: pd.Series, points: float) -> None:
    both = pd.concat([rate, reserve_rate], axis=1, join="inner").set_axis(["a", "b"], axis=1)
    gap = (both["a"] - both["b"]).abs()
    if len(both) and (gap.max() > points or not 0.03 < (both["a"] / both["b"]).median() < 30):
        a, b = both.loc[gap.idxmax()]
        raise InputError(
            f"{rate.name} has {a:g} on {gap.idxmax():%Y-%m-%d}, where {reserve_rate.name} has "
            f"{b:g}. Both rates should be in percent throughout: correct the one that is not."
        )


def _check_gaps(
    limits: Iterable[tuple[pd.Series, int]], first: pd.Timestamp, last: pd.Timestamp
) -> None:
    for series, longest in limits:
        before, after = series.index[:-1], series.index[1:]
        gaps = (after - before > longest * _DAY) & (after > first) & (before < last)
        if gaps.any():
            raise InputError(
                f"{series.name}: the series has no values between {before[gaps][0]:%Y-%m-%d} and "
                f"{after[gaps][0]:%Y-%m-%d}. Download it again at its own frequency, or leave "
                "the gap out with data.start or data.end."
            )
