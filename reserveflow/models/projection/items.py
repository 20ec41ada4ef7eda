"""The course that each item of the balance sheet is expected to take, as seen from one origin.

Everything is weekly, and counts back and forward from the last reserves that were public. Where an
item is unknown it is taken to have moved as expected, so that its surprises fall to the rest.
"""

import datetime
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Floats, Integers
from ...data.daily.announcements import Announcements
from ...data.daily.balance_sheet import BalanceSheet, day_numbers
from ...data.daily.market import REST
from .season import Season

MONTH = 365.25 / 12  # days
QUARTER = 13  # weeks
YEAR = 52  # weeks
HISTORY = 5 * YEAR  # from which patterns are learned
RECENT = 3 * YEAR  # from which surprises are drawn
HALF_ABSORBED = 0.1  # a substitute that is this share of reserves absorbs half of a change
_LONGEST_LAG = 2  # weeks by which an item may trail reserves, before it is stale
_GAP_PERSISTENCE = 0.5 ** (2 / QUARTER)  # half of the government's gap closes in half a quarter
_EPOCH = datetime.date(1970, 1, 1)
_DOUBT = 0.5  # the standard deviation of a move that is only presumed, as a share of it


@dataclass(frozen=True)
class Course:
    """One item. `level` is where it stands, or NaN if it is missing or stale.

    These run from week 0, where they are zero: `path` is its expected change, `season` is the part
    of that which the calendar explains, and `doubt` is the standard deviation of the path itself.
    `surprises` are its past weekly errors and then their opposites, so that they add no trend. The
    share `persistence` of them lasts another week.
    """

    role: str
    sign: int
    level: float
    path: Floats
    season: Floats
    doubt: Floats
    surprises: Floats
    persistence: float = 1.0


@dataclass(frozen=True)
class Baseline:
    """The `courses` by name, with the rest last. `days` run from week 0, which had `reserves`."""

    origin: int
    days: Integers
    reserves: float
    courses: dict[str, Course]

    def named(self, role: str) -> str | None:
        """The name of the item that has a role."""
        return next((name for name, course in self.courses.items() if course.role == role), None)

    def with_course(self, name: str, course: Course) -> "Baseline":
        """The same with another course for one item."""
        return replace(self, courses=self.courses | {name: course})


@dataclass(frozen=True)
class _Weeks:
    """Past and coming weekly days. The one at position `now` is week 0."""

    today: datetime.date
    days: Integers
    now: int
    season: Season
    announcements: Announcements

    def ahead(self, levels: Floats) -> Floats:
        """The change in something from week 0 to each coming week."""
        return levels[self.now :] - levels[self.now]

    def drift(self, surprises: Floats) -> Floats:
        """How far a drift could go that is as large as recent years' mean surprises have been."""
        totals = np.concatenate([[0], np.nan_to_num(surprises[-RECENT:]).cumsum()])
        span = min(YEAR, len(totals) - 1)
        weekly = (totals[span:] - totals[:-span]) / span
        return np.sqrt(np.mean(weekly**2)) * np.arange(len(self.days) - self.now)


@dataclass(frozen=True)
class _Fit:
    """An item's expected level and its season on all the days, up to a constant, and its errors."""

    expected: Floats
    season: Floats
    surprises: Floats
    doubt: Floats | float = 0.0
    persistence: float = 1.0


def baseline(sheet: BalanceSheet, origin: int, weeks: int) -> Baseline:
    """What the data and announcements that were public at an origin say of the coming weeks."""
    last = sheet.reserves.last_day(origin)
    assert last is not None
    now = min(HISTORY, (last - int(sheet.reserves.days[0])) // 7)
    days = last + 7 * np.arange(-now, weeks + 1)
    today = _EPOCH + datetime.timedelta(origin)
    frame = _Weeks(today, days, now, Season.on(days, sheet.tax_days), sheet.announcements)
    reserves = sheet.reserves.on(days[: now + 1], origin)

    courses = {}
    levels_of = {}
    unexplained = np.diff(reserves)
    seasonal = np.zeros(now)  # the weekly change in reserves that the calendar explains
    for name, item in sheet.items.items():
        levels = np.full(now + 1, np.nan)
        if name in sheet.amounts:
            levels = sheet.amounts[name].on(days[: now + 1], origin)
        fit = _FITS.get(item.role, _unchanged)(frame, levels)
        changes = np.diff(levels)
        unexplained -= item.sign * np.where(np.isnan(changes), np.diff(fit.expected)[:now], changes)
        seasonal += item.sign * np.diff(fit.season)[:now]
        courses[name] = _course(frame, item.role, item.sign, _level(levels, fit.expected), fit)
        levels_of[name] = levels
    has_items = any(np.isfinite(levels).any() for levels in levels_of.values())
    rest = _rest(frame, unexplained, has_items)
    seasonal += np.diff(rest.season)[:now]
    courses[REST] = _course(frame, REST, 1, np.nan, rest)

    for name, course in courses.items():
        if course.role == "substitute" and np.isfinite(course.level):
            fit = _substitute(frame, levels_of[name], course.level, reserves, seasonal)
            courses[name] = _course(frame, course.role, course.sign, course.level, fit)
    return Baseline(origin, days[now:], float(reserves[-1]), courses)


def _level(levels: Floats, expected: Floats) -> float:
    """An item's last value, carried to week 0, or NaN if there is no recent one."""
    now = len(levels) - 1
    for week in range(now, now - _LONGEST_LAG - 1, -1):
        if np.isfinite(levels[week]):
            return float(levels[week] + expected[now] - expected[week])
    return np.nan


def _course(frame: _Weeks, role: str, sign: int, level: float, fit: _Fit) -> Course:
    recent = fit.surprises[-RECENT:]
    surprises = np.nan_to_num(recent - _mean(recent))
    path = frame.ahead(fit.expected)
    return Course(
        role=role,
        sign=sign,
        level=level,
        path=path,
        season=frame.ahead(fit.season),
        doubt=np.broadcast_to(fit.doubt, path.shape),
        surprises=np.concatenate([surprises, -surprises]),
        persistence=fit.persistence,
    )


def _known(values: Floats) -> Floats:
    return values[np.isfinite(values)]


def _mean(values: Floats) -> float:
    """The mean of the known values. With none, nothing is expected."""
    known = _known(values)
    return float(known.sum() / max(len(known), 1))


def _unchanged(frame: _Weeks, levels: Floats) -> _Fit:
    """It stays where it is. Moves from when it was larger, as in a crisis, are scaled to today."""
    flat = np.zeros(len(frame.days))
    latest = _mean(_known(levels)[-1:])
    then = np.maximum(np.maximum(levels[:-1], levels[1:]), max(latest, 1e-12))
    return _Fit(expected=flat, season=flat, surprises=np.diff(levels) * latest / then)


def _currency(frame: _Weeks, levels: Floats) -> _Fit:
    """It has a season, and grows as it did in the last year for which it is known."""
    changes = np.diff(levels)
    season = frame.season.fit(changes)
    adjusted = changes - np.diff(season)[: frame.now]
    trend = _mean(_known(adjusted)[-YEAR:]) * np.arange(len(season))
    return _Fit(expected=trend + season, season=season, surprises=adjusted)


def _rest(frame: _Weeks, changes: Floats, has_items: bool) -> _Fit:
    """It has a season but no trend. A crisis should not pass for a season, so jumps are trimmed.

    With no items it holds every past operation of policy, which no season can be told from.
    """
    season = np.zeros(len(frame.days))
    if has_items:
        ordered = np.sort(_known(changes))
        trimmed = len(ordered) // 50
        season = frame.season.fit(np.clip(changes, ordered[trimmed], ordered[-1 - trimmed]))
    surprises = changes - np.diff(season)[: frame.now]
    return _Fit(season, season, surprises, doubt=frame.drift(surprises))


def _securities(frame: _Weeks, levels: Floats) -> _Fit:
    """They follow the announced pace. Runoff falls as far short of its caps as it has of late.

    Where no amount is stated, the slower of the last month's and the last quarter's pace goes on,
    and halves every quarter.
    """
    now = frame.now
    changes = np.diff(levels)
    pace, capped = _announced_pace(frame)
    excess = changes - pace[:now].sum(axis=1)
    under_caps = _known(excess[-YEAR:][capped[:now][-YEAR:].all(axis=1)])[-2 * QUARTER :]
    shortfall = max(under_caps.sum() / max(len(under_caps), QUARTER), 0.0)
    pace = np.where(capped, np.minimum(pace + shortfall / 7, 0), pace)

    unstated = np.isnan(pace)
    weeks_ahead = np.arange(len(pace))[:, None] - now
    lately = np.median([0, _mean(changes[-4:]), _mean(changes[-QUARTER:])])
    fading = lately / 7 * 0.5 ** (np.maximum(weeks_ahead, 0) / QUARTER)
    presumed = np.where(unstated & (weeks_ahead >= 0), fading, 0.0).sum(axis=1)
    stated = np.where(unstated, 0.0, pace).sum(axis=1)
    surprises = changes - stated[:now]
    if not unstated[now:].any():  # such weeks say nothing of how well a stated pace is kept
        surprises[unstated[:now].any(axis=1)] = np.nan
    expected = np.concatenate([[0], (stated + presumed).cumsum()])
    presumed_total = np.concatenate([[0], presumed[now:].cumsum()])
    doubt = np.hypot(frame.drift(surprises), _DOUBT * presumed_total)
    return _Fit(expected, np.zeros(len(expected)), surprises, doubt)


def _announced_pace(frame: _Weeks) -> tuple[Floats, np.ndarray]:
    """Billions a day (NaN if not stated), and whether that is a cap, each as (week, day of it)."""
    first = int(frame.days[0]) + 1
    pace = np.full(7 * (len(frame.days) - 1), np.nan)
    capped = np.zeros(len(pace), bool)
    for announcement in frame.announcements.securities:
        if announcement.announced <= frame.today:
            start = max((announcement.start - _EPOCH).days - first, 0)
            pace[start:] = np.nan if announcement.net is None else announcement.net / MONTH
            capped[start:] = bool(announcement.caps)
    return pace.reshape(-1, 7), capped.reshape(-1, 7)


def _government(frame: _Weeks, levels: Floats) -> _Fit:
    """Less its season, it closes the gap to the announced balance, or else to last year's mean.

    Announced balances are for quarter-ends, so the gap is measured from its recent median.
    """
    now = frame.now
    changes = np.diff(levels)
    season = frame.season.fit(changes)
    adjusted = levels - season[: now + 1]
    if np.isnan(_level(levels, season)):
        return _Fit(season, season, np.diff(adjusted))

    announced = _announced_balance(frame)
    usual_gaps = _known((adjusted - announced[: now + 1])[-RECENT:])
    if len(usual_gaps):
        announced += np.median(usual_gaps)
    aim = np.where(np.isnan(announced), _trailing_mean(adjusted, len(season)), announced)
    gaps = adjusted - aim[: now + 1]
    planned = np.nan_to_num(np.diff(announced[: now + 1]))
    surprises = np.diff(adjusted) - planned + (1 - _GAP_PERSISTENCE) * gaps[:-1]

    gap = _known(gaps)[-1]
    remaining = gap * _GAP_PERSISTENCE ** np.maximum(np.arange(len(season)) - now, 0)
    return _Fit(
        expected=np.concatenate([np.full(now, aim[now]), aim[now:]]) + remaining + season,
        season=season,
        surprises=surprises,
        doubt=_DOUBT * np.abs(frame.ahead(remaining)),
        persistence=_GAP_PERSISTENCE,
    )


def _announced_balance(frame: _Weeks) -> Floats:
    """A line through the latest figures for each quarter-end, or NaN where there are none.

    The last figure stands from then on, unless it was already a year old at the origin.
    """
    by_month = {}  # the month after each quarter, counted from January 1970
    for announcement in frame.announcements.government:
        day = announcement.announced
        if day <= frame.today:
            quarter = 4 * (day.year - 1970) + (day.month - 1) // 3
            for later, balance in enumerate(announcement.balances, start=1):
                by_month[3 * (quarter + later)] = balance
    months = sorted(by_month)
    ends = day_numbers(np.array(months, "datetime64[M]")) - 1
    if not months or day_numbers(frame.today) - ends[-1] > 7 * YEAR:
        return np.full(len(frame.days), np.nan)
    line = np.interp(frame.days, ends, [by_month[month] for month in months])
    return np.where(frame.days > ends[0] - 7 * QUARTER, line, np.nan)


def _trailing_mean(values: Floats, count: int) -> Floats:
    """The mean of the year up to each of `count` weeks. The last stands for the coming ones."""
    known = np.isfinite(values)
    window = np.ones(YEAR)
    totals = np.convolve(np.where(known, values, 0.0), window)[: len(values)]
    counts = np.convolve(known, window)[: len(values)]
    means = totals / np.where(counts > 0, counts, np.nan)
    return np.concatenate([means, np.full(count - len(values), means[-1])])


def absorbed_share(substitute: Floats, reserves: Floats) -> Floats:
    """The share of a change in reserves plus their substitute that falls on the substitute."""
    return substitute / np.maximum(substitute + HALF_ABSORBED * reserves, 1e-12)


def _substitute(
    frame: _Weeks, levels: Floats, level: float, reserves: Floats, seasonal: Floats
) -> _Fit:
    """It absorbs a share of what the calendar does not explain, and its surprises scale with it."""
    shares = absorbed_share(np.append(levels[:-1], level), reserves)
    changes = np.diff(levels)
    surprises = changes - shares[:-1] * (np.diff(reserves) + changes - seasonal)
    surprises *= shares[-1] / np.maximum(shares[:-1], HALF_ABSORBED)
    flat = np.zeros(len(frame.days))
    return _Fit(flat, flat, surprises, doubt=frame.drift(surprises))


_FITS = {"securities": _securities, "currency": _currency, "government": _government}
