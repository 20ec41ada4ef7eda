"""A user's assumptions, put in place of the courses that the data suggest."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...data.daily.balance_sheet import day_numbers
from ...errors import InputError
from ...schema import suggestion
from .items import MONTH, Baseline
from .settings import DebtLimit, ScenarioSettings, Waypoint

FIXED = "fixed"  # the role of a substitute whose path is given, so that it absorbs nothing
_LEFT_AT_LIMIT = 0.1


def with_other_assumptions(baseline: Baseline, scenario: ScenarioSettings) -> Baseline:
    """The scenario, apart from what it says of securities."""
    for name in dict.fromkeys(point.item for point in scenario.paths):
        if name != baseline.named("securities"):
            baseline = _with_path(baseline, name, scenario.paths)
    return _with_debt_limit(baseline, scenario.debt_limit)


def with_securities(baseline: Baseline, scenario: ScenarioSettings) -> Baseline:
    """The scenario's path or pace of securities, if it has one."""
    name = str(baseline.named("securities"))
    has_path = any(point.item == name for point in scenario.paths)
    if has_path and scenario.purchases is not None:
        raise InputError(f"scenario.purchases and scenario.paths both set {name}. Remove one.")
    if has_path:
        return _with_path(baseline, name, scenario.paths)
    if scenario.purchases is None:
        return baseline
    return with_purchases(baseline, scenario.purchases)


def with_purchases(baseline: Baseline, pace: float) -> Baseline:
    """Net purchases of so much a month from the origin on. Their surprises stay as they were."""
    name = str(baseline.named("securities"))
    course = baseline.courses[name]
    days = baseline.days
    until_origin = np.interp(np.minimum(days, baseline.origin), days, course.path)
    path = until_origin + pace * np.maximum(days - baseline.origin, 0) / MONTH
    return baseline.with_course(name, replace(course, path=path))


def _with_path(baseline: Baseline, name: str, points: Sequence[Waypoint]) -> Baseline:
    """An item that follows its points exactly."""
    if name not in baseline.courses:
        known = suggestion(name, list(baseline.courses))
        raise InputError(f"scenario.paths names {name}, which is not an item. {known}")
    course = baseline.courses[name]
    changes = {int(baseline.days[0]): 0.0}
    for point in sorted((p for p in points if p.item == name), key=lambda point: point.date):
        day = int(day_numbers(point.date))
        if day <= baseline.days[0]:
            raise InputError(
                f"scenario.paths sets {name} on {point.date}, but the balance sheet is known up to "
                f"{_date(baseline.days[0])}. Use a later date, or an earlier origin."
            )
        if day in changes:
            raise InputError(f"scenario.paths sets {name} twice on {point.date}. Remove one.")
        if point.change is not None:
            changes[day] = point.change
        elif point.level is not None and np.isfinite(course.level):
            changes[day] = point.level - course.level
        else:
            raise InputError(
                f"scenario.paths gives a level for {name}, but its level on "
                f"{_date(baseline.days[0])} is not known. Give its change instead."
            )
        if course.level + changes[day] < 0:
            raise InputError(
                f"scenario.paths takes {name} below zero on {point.date}, as it stood at "
                f"{course.level:,.1f} on {_date(baseline.days[0])}. Give a smaller fall."
            )
    none = np.zeros(len(baseline.days))
    given = replace(
        course,
        role=FIXED if course.role == "substitute" else course.role,
        path=np.interp(baseline.days, list(changes), list(changes.values())),
        season=none,
        doubt=none,
        surprises=np.zeros(len(course.surprises)),
    )
    return baseline.with_course(name, given)


def _with_debt_limit(baseline: Baseline, limit: DebtLimit) -> Baseline:
    """The government's account falls in a straight line, and then returns to its usual path."""
    if limit.start is None or limit.end is None:
        return baseline
    days = baseline.days
    name = baseline.named("government")
    if name is None or np.isnan(baseline.courses[name].level):
        raise InputError(
            f"scenario.debt_limit needs the government's account on {_date(days[0])}, which the "
            "data lack. Supply that item, or remove scenario.debt_limit."
        )
    start = max(int(day_numbers(limit.start)), int(days[0]))
    end = int(day_numbers(limit.end))
    if end <= days[0]:
        raise InputError(
            f"scenario.debt_limit ends on {limit.end}, but the balance sheet is known up to "
            f"{_date(days[0])}. Use a later date, or an earlier origin."
        )
    course = baseline.courses[name]
    usual = course.level + course.path
    at_start = float(np.interp(start, days, usual))
    low = _LEFT_AT_LIMIT * at_start if limit.low is None else limit.low
    run_down = np.interp(days, [start, end], [at_start, low])
    rebuilt = np.interp(days, [end, end + 7 * limit.rebuild_weeks], [0, 1])
    share_usual = np.where(days <= start, 1.0, rebuilt)
    levels = share_usual * usual + (1 - share_usual) * run_down
    limited = replace(
        course,
        path=levels - course.level,
        season=share_usual * course.season,
        doubt=share_usual * course.doubt,
    )
    return baseline.with_course(name, limited)


def _date(day: int) -> np.datetime64:
    return np.datetime64(int(day), "D")
