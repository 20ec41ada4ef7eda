"""Paths of reserves from one origin, and the purchases that keep them above the threshold."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Floats, Integers
from . import kernels
from .items import HALF_ABSORBED, QUARTER, Baseline, Course
from .scenarios import FIXED, with_purchases

_STREAM = 2417  # keeps these random numbers apart from others of the same seed and origin
_HALVINGS = 10
_MOST_DOUBLINGS = 12
FASTEST = 0.05  # the share of reserves a month beyond which purchases cannot mend the first weeks


@dataclass(frozen=True)
class Luck:
    """The random numbers of an origin, which all its scenarios share.

    A path replays runs of a quarter from the past, with all items' surprises together: `rows` has
    the past week for each (draw, week). `tilts` (draw, item) multiply the doubt about each course.
    The second half of the draws mirrors the first, so that chance does not move their centre.
    """

    rows: Integers
    tilts: Floats

    @classmethod
    def of(cls, baseline: Baseline, draws: int, seed: int) -> "Luck":
        """A week's numbers do not depend on how many weeks follow it."""
        rng = np.random.default_rng([seed, baseline.origin % 2**32, _STREAM])
        half = (draws + 1) // 2
        tilts = rng.normal(size=(half, len(baseline.courses)))
        past_weeks = len(next(iter(baseline.courses.values())).surprises)
        run, within = np.divmod(np.arange(len(baseline.days) - 1), QUARTER)
        starts = (past_weeks * rng.random((run[-1] + 1, half))).astype(np.int64)
        starts = np.hstack([starts, starts + past_weeks // 2])[:, :draws]
        rows = (starts.T[:, run] + within) % past_weeks
        return cls(np.ascontiguousarray(rows), np.vstack([tilts, -tilts])[:draws])


@dataclass(frozen=True)
class Paths:
    """`reserves` and their `substitute` (None if it is unknown) as (draw, week), from week 0.

    `effects` is what each item has added to reserves by then on average, as (week, item).
    """

    reserves: Floats
    substitute: Floats | None
    effects: Floats


def simulate(baseline: Baseline, luck: Luck) -> Paths:
    """The paths that some courses and some luck give.

    A floor at zero would give a trend to an item that is near it. So the small items have none, and
    the substitute's own surprises can raise it only as far as they could lower it.
    """
    courses = list(baseline.courses.values())
    absorbing = _position(courses, "substitute")
    if absorbing < 0:
        return _simulate(courses, baseline.reserves, luck)
    own = courses[absorbing]
    courses[absorbing] = replace(own, doubt=0 * own.doubt, surprises=0 * own.surprises)
    calm = _simulate(courses, baseline.reserves, luck)
    assert calm.substitute is not None
    shift = luck.tilts[:, [absorbing]] * own.doubt
    shift[:, 1:] += own.surprises[luck.rows].cumsum(axis=1)
    room = np.minimum(calm.substitute, calm.reserves)
    shift = np.clip(shift, -room, room)
    calm.effects[:, absorbing] -= shift.mean(axis=0)
    return Paths(calm.reserves - shift, calm.substitute + shift, calm.effects)


def _simulate(courses: list[Course], first_reserves: float, luck: Luck) -> Paths:
    is_known = np.array([np.isfinite(course.level) for course in courses])
    is_small = np.array([course.role in ("asset", "liability") for course in courses])
    sign = np.array([float(course.sign) for course in courses])
    first = np.where(is_known, [course.level for course in courses], 0.0)
    expected = first + np.column_stack([course.path for course in courses])
    season = np.diff(sum(course.sign * course.season for course in courses))
    absorbing = _position(courses, "substitute")
    draws = len(luck.rows)
    reserves = np.empty((draws, len(expected)))
    held = np.empty_like(reserves)
    level_sums = np.zeros_like(expected)
    kernels.simulate(
        expected,
        np.column_stack([course.doubt for course in courses]),
        season,
        np.array([course.persistence for course in courses]),
        np.where(is_known & ~is_small, 0.0, -np.inf),
        sign,
        np.column_stack([course.surprises for course in courses]),
        luck.rows,
        luck.tilts,
        first_reserves,
        absorbing,
        HALF_ABSORBED,
        np.empty(len(courses)),
        np.empty(len(courses)),
        reserves,
        held,
        level_sums,
    )
    levels = level_sums / draws
    fixed = _position(courses, FIXED)
    if fixed >= 0:
        held[:] = levels[:, fixed]
    has_substitute = max(absorbing, fixed) >= 0
    return Paths(reserves, held if has_substitute else None, sign * (levels - levels[0]))


def _position(courses: list[Course], role: str) -> int:
    """That of the item with a role, or -1 if there is none whose level is known."""
    for position, course in enumerate(courses):
        if course.role == role and np.isfinite(course.level):
            return position
    return -1


def below(paths: Paths, with_substitute: Floats, reserves_alone: Floats) -> Floats:
    """1 where a path is below a threshold, 0 where it is not, and NaN where that is unknown.

    Cash in the substitute returns before the market turns tight, so it counts where it is known.
    """
    if paths.substitute is None:
        margin = paths.reserves - reserves_alone
    else:
        margin = paths.reserves + paths.substitute - with_substitute
    return np.where(np.isnan(margin), np.nan, margin < 0)


def purchases_needed(
    baseline: Baseline, luck: Luck, thresholds: tuple[Floats, Floats], risk: float, lead_weeks: int
) -> tuple[float, float]:
    """The least net pace that keeps each week's risk within `risk`, and the first week that counts.

    That is week 1, unless even the `FASTEST` pace would not do, and then it is `lead_weeks`. The
    paths are those of a scenario with that pace. Both are NaN if the threshold is unknown.
    """
    if np.isnan(thresholds[0]).any():
        return np.nan, np.nan

    def is_enough(pace: float, first_week: int) -> bool:
        paths = simulate(with_purchases(baseline, pace), luck)
        return bool(below(paths, *thresholds)[:, first_week:].mean(axis=0).max() <= risk)

    first_week = 1 if is_enough(FASTEST * baseline.reserves, 1) else lead_weeks
    step = max(baseline.reserves, float(thresholds[1].mean())) / 50
    pace = _least(lambda pace: is_enough(pace, first_week), step)
    if first_week > 1 and np.isfinite(pace) and is_enough(pace, 1):
        first_week = 1
    return pace, first_week


def _least(is_enough: Callable[[float], bool], step: float) -> float:
    """The least pace that is enough, by bisection, or NaN if no pace makes the difference."""
    enough_at_zero = is_enough(0.0)
    near = 0.0
    far = step
    if enough_at_zero:
        far = -far
    for _ in range(_MOST_DOUBLINGS):
        if is_enough(far) != enough_at_zero:
            break
        near = far
        far *= 2
    else:
        return np.nan
    low, high = sorted((near, far))
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        if is_enough(middle):
            high = middle
        else:
            low = middle
    return high
