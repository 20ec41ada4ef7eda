"""The series behind a daily panel, read from a folder as its market describes them."""

import datetime
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ...errors import InputError
from ...schema import suggestion
from .folder import Folder
from .keys import SCALE_TITLES, PanelKeys
from .market import WIDEST_GAP, Factor, Market, Rate, own_rate
from .plausibility import Scrutiny, how_to_accept, judge_amounts, judge_spreads

_DAY = pd.Timedelta(days=1)
_STRAY_DAYS = 3  # so few wrong values are slips, and not a wrong unit


@dataclass(frozen=True)
class Input:
    """A series in billions or percent, which may be pieced together from several files."""

    values: pd.Series
    names: tuple[str, ...]  # of its series, in the order of their dates
    files: tuple[Path, ...]
    frequency: str = "daily"

    @property
    def complete(self) -> pd.DatetimeIndex:
        """The last day of the period that each value describes."""
        if self.frequency == "quarterly":
            return self.values.index + pd.offsets.QuarterEnd(0)
        return self.values.index


@dataclass(frozen=True)
class Balance:
    """The values of a factor. Those of the days `late` come from the next day's statement."""

    factor: Factor
    values: pd.Series
    late: pd.DatetimeIndex


@dataclass(frozen=True)
class Sources:
    """All that a panel is built from. With `noisy`, derived reserves come with their errors."""

    market: Market
    explained_rate: Rate
    reserves: Input
    size: Input | float
    rate: Input
    reserve_rate: Input
    control: Input | None
    balances: tuple[Balance, ...]
    noisy: bool
    notes: tuple[str, ...]

    @property
    def needed(self) -> list[Input]:
        """The series without which there is no sample."""
        inputs = [self.reserves, self.size, self.rate, self.control, self.reserve_rate]
        return [series for series in inputs if isinstance(series, Input)]


def load_sources(folder: Folder, keys: PanelKeys, name: str) -> Sources:
    """Read what the panel of one rate needs. The daily balances are optional."""
    notes: list[str] = []
    noisy = keys.daily_reserves == "noisy"
    explained = _explained_rate(folder, name, notes)
    if keys.rounded_from is not None:
        explained = explained.model_copy(update={"rounded_from": keys.rounded_from})
    rate = read_rate(folder, explained, notes)
    reserve_rate = read_reserve_rate(folder, keys.end)
    check_rate(folder, rate, reserve_rate, explained.widest_gap)
    control = None
    control_series = keys.control_series(folder.market)
    if control_series is not None:
        control = _single(folder, control_series)
        _check_same_unit(control, reserve_rate, WIDEST_GAP, folder.scrutiny)
    market = folder.market
    if explained.earlier_start and explained.earlier in rate.names and _ends_early(keys, market):
        dates = market.dates.model_copy(update={"start": explained.earlier_start})
        market = market.model_copy(update={"dates": dates})
    return Sources(
        market=market,
        explained_rate=explained,
        reserves=read_reserves(folder, notes),
        size=_size(folder, keys.size_in(folder.market)),
        rate=rate,
        reserve_rate=reserve_rate,
        control=control,
        balances=_balances(folder, noisy, notes),
        noisy=noisy,
        notes=tuple(notes),
    )


def _ends_early(keys: PanelKeys, market: Market) -> bool:
    """Whether the job ends before the market's usual sample is long enough for a slope."""
    if keys.end is None or market.dates.start is None:
        return False
    return keys.end < market.dates.start + datetime.timedelta(days=450)


def _single(folder: Folder, name: str) -> Input:
    values = folder.read(name)
    folder.check_daily(name, values)
    file = Path(str(values.name))
    return Input(values, names=(name,), files=(file,), frequency=folder.definition(name).frequency)


def _joined(parts: list[pd.Series], names: list[str], frequency: str = "daily") -> Input:
    files = tuple(Path(str(part.name)) for part in parts)
    return Input(pd.concat(parts), tuple(names), files, frequency)


def _explained_rate(folder: Folder, name: str, notes: list[str]) -> Rate:
    """One of the market's rates, or else any file of the user's."""
    rate = folder.market.rate_named(name)
    if rate is not None:
        return rate
    if folder.file(name) is None:
        raise InputError(
            f"{folder.path}: data.rate is {name}, which is neither a rate of this market nor a "
            f"file in the folder. {suggestion(name, list(folder.market.rates))}"
        )
    # Only its first values are looked at, so that no real-time result depends on later ones.
    step = _rounding_of(100 * folder.rate(name).to_numpy()[:200])
    notes.append(
        f"{name} is not a rate of the market file, so it is taken to follow the market's "
        f"calendar. Its values suggest data.rounding = {step:g}, which is used unless you set "
        "that key."
    )
    return own_rate(name, step).model_copy(update={"series": name})


def _rounding_of(basis_points: np.ndarray) -> float:
    for step in (1.0, 0.1, 0.01):
        if np.allclose(basis_points / step, np.round(basis_points / step), rtol=0, atol=1e-4):
            return step
    return 0.0


def read_rate(folder: Folder, rate: Rate, notes: list[str]) -> Input:
    """A market rate, from its own file or its stand-in's, and extended back if it can be."""
    name = str(rate.series)
    if rate.stand_in and folder.file(rate.stand_in) and not folder.file(name):
        name = rate.stand_in
    recent = _single(folder, name)
    if rate.earlier is None or folder.file(rate.earlier) is None:
        return recent
    first = recent.values.index[0]
    since = None if rate.earlier_start is None else pd.Timestamp(rate.earlier_start)
    earlier = folder.rate(rate.earlier).loc[since : first - _DAY]
    if earlier.empty or first - earlier.index[-1] > 15 * _DAY:
        return recent
    title = folder.definition(rate.earlier).title or rate.earlier
    if rate.earlier_shift:
        earlier = (earlier + rate.earlier_shift / 100).round(10)
        title += f" {'plus' if rate.earlier_shift > 0 else 'less'} {abs(rate.earlier_shift):g} bp"
    notes.append(f"Before {first:%Y-%m-%d}, {name} is extended back by {title}.")
    return _joined([earlier, recent.values], [rate.earlier, name])


def read_reserve_rate(folder: Folder, end: datetime.date | None = None) -> Input:
    """The rate paid on reserves, from those of its series that the folder has."""
    paid = folder.market.reserve_rate
    starts = [None, *map(pd.Timestamp, paid.changeovers)]
    ends = [*(pd.Timestamp(day) - _DAY for day in paid.changeovers), None]
    parts: list[pd.Series] = []
    names = []
    for name, start, stop in zip(paid.series, starts, ends, strict=True):
        needed = start is not None and end is not None and start <= pd.Timestamp(end)
        if folder.file(name) is None and not needed:
            continue
        part = _every_day(folder, name).loc[:stop]
        if parts:  # the earliest series keeps any values from before its changeover
            part = part.loc[start:]
        if len(part):
            parts.append(part)
            names.append(name)
    if not parts:
        raise folder.missing(paid.series[-1])
    return _joined(parts, names)


def _every_day(folder: Folder, name: str) -> pd.Series:
    """A policy rate. One that lists only its changes is filled in, up to the last of them."""
    rate = folder.rate(name)
    gaps = rate.index.to_series().diff()
    always_changes = (rate.diff().dropna() != 0).mean() > 0.8
    irregular = len(rate) > 2 and gaps.median() > 10 * _DAY and gaps.std() > 5 * _DAY
    if not (always_changes and irregular):
        folder.check_daily(name, rate)
        return rate
    blank = folder.blank[name][folder.blank[name] > rate.index[0]]
    if len(blank):
        raise InputError(
            f"{rate.name}: the file lists dates of change, but {blank[0]:%Y-%m-%d} "
            "has no rate. Fill it in."
        )
    return rate.resample("D").ffill()


def read_reserves(folder: Folder, notes: list[str]) -> Input:
    """Published reserves, from their daily parts on the days that the folder has those."""
    definition = folder.market.reserves
    if not definition.daily_parts or not all(map(folder.file, definition.daily_parts)):
        return _single(folder, definition.series)
    parts = [folder.amount(name) for name in definition.daily_parts]
    total = pd.concat(parts, axis=1, join="inner").sum(axis=1).rename(parts[0].name)
    if total.empty:
        return _single(folder, definition.series)
    place = " and ".join(str(part.name) for part in parts)
    folder.warn(judge_amounts(total, f"the sum of {place}", folder.scrutiny, "reserves"))
    first = total.index[0]
    last = total.index[-1]
    how = "sum of" if len(parts) > 1 else "series"
    notes.append(
        f"From {first:%Y-%m-%d} to {last:%Y-%m-%d}, reserves are the daily {how} "
        f"{' and '.join(definition.daily_parts)}."
    )
    if folder.file(definition.series) is None:
        return _joined([total], [definition.daily_parts[0]])
    other = _single(folder, definition.series)
    pieces = [
        (definition.series, other.values.loc[: first - _DAY]),
        (definition.daily_parts[0], total),
        (definition.series, other.values.loc[last + _DAY :]),
    ]
    names = [name for name, values in pieces if len(values)]
    filled = [values for _, values in pieces if len(values)]
    return _joined(filled, names, other.frequency)


def _size(folder: Folder, wanted: str | float) -> Input | float:
    if not isinstance(wanted, str):
        return wanted
    definition = folder.market.size
    name = getattr(definition, wanted)
    remedy = "set data.size to a fixed size, in billions"
    if name is None:
        what = SCALE_TITLES[wanted]
        raise InputError(
            f"the market {folder.market.name} has no series of {what}. Add one to its file as "
            f"size.{wanted}, or {remedy}."
        )
    if folder.file(name) is None:
        raise InputError(f"{folder.missing(name)} Or {remedy}.")
    return read_size(folder, name)


def read_size(folder: Folder, name: str) -> Input:
    """One of the market's sizes. GDP is at an annual rate."""
    definition = folder.market.size
    size = _single(folder, name)
    values = size.values
    if name == definition.gdp and not definition.gdp_at_annual_rate:
        values = 4 * values
    if size.frequency == "monthly":
        values = values.set_axis(values.index + pd.offsets.MonthEnd(0))
    if size.frequency == "quarterly":
        quarter_starts = values.index.to_period("Q").to_timestamp().as_unit("ns")
        values = values.set_axis(quarter_starts)
    return Input(values, size.names, size.files, size.frequency)


def _balances(folder: Folder, noisy: bool, notes: list[str]) -> tuple[Balance, ...]:
    """The factors that the folder has. Exact reserves count only the essential ones."""
    factors = folder.market.reserves.factors
    lacking = [
        factor.series for factor in factors if factor.essential and not folder.file(factor.series)
    ]
    if lacking:
        notes.append(
            f"There is no {' or '.join(lacking)} file, so reserves are known only on the days "
            "when they are published."
        )
        return ()
    balances = []
    for factor in factors:
        if not (factor.essential or noisy):
            continue
        if folder.file(factor.series) is None:
            notes.append(f"There is no {factor.series} file, so daily reserves leave it out.")
            continue
        values = folder.amount(factor.series)
        folder.check_daily(factor.series, values)
        balances.append(Balance(factor, values, folder.late[factor.series]))
    return tuple(balances)


def check_rate(folder: Folder, rate: Input, reserve_rate: Input, widest_gap: float) -> None:
    """Judge a market rate by its spread over the rate on reserves."""
    _check_same_unit(rate, reserve_rate, widest_gap, folder.scrutiny)
    spread = 100 * (rate.values - reserve_rate.values)
    place = f"{_named(rate)}, less {_named(reserve_rate)}"
    folder.warn(judge_spreads(spread, place, folder.scrutiny, folder.market, reserve_rate.values))


def _named(series: Input) -> str:
    return " or ".join(file.name for file in dict.fromkeys(series.files))


def _check_same_unit(
    rate: Input, reserve_rate: Input, widest_gap: float, scrutiny: Scrutiny
) -> None:
    """Refuse two rates that are too far apart to be in one unit."""
    market, paid = scrutiny.without_accepted(rate.values).align(reserve_rate.values, join="inner")
    if market.empty:
        return
    gap = (market - paid).abs()
    ratio = (market / paid).abs()[paid.abs() >= 0.1]
    plausible_ratio = ratio.empty or 0.03 < ratio.median() < 30
    if gap.max() > widest_gap or not plausible_ratio:
        day = gap.idxmax()
        market_files = " and ".join(map(str, rate.files))
        paid_files = " and ".join(map(str, reserve_rate.files))
        remedy = (
            "Both rates should be in percent throughout: correct the one that is not. If the gap "
            "is real, raise the rate's widest_gap in a market file."
        )
        if plausible_ratio and (gap > widest_gap).sum() <= _STRAY_DAYS:
            remedy = f"Correct the value that is wrong. {how_to_accept(day)}"
        raise InputError(
            f"{market_files} has {market[day]:g} on {day:%Y-%m-%d}, where {paid_files} has "
            f"{paid[day]:g}. {remedy}"
        )
