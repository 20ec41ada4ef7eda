"""Paths of reserves from one origin, and the purchases that keep them above the threshold."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Integers
from . import kernels
from .items import HALF_ABSORBED, QUARTER, Baseline, Course
from .scenarios import FIXED, with_purchases

_STREAM = 2417  # keeps these random numbers apart from others of the same seed and origin
_HALVINGS = 10
_MOST_DOUBLINGS = 12


@dataclass(frozen=True)
class Luck:
    """The random numbers of an origin, which all its scenarios share.

    A path replays runs of a quarter from the past, with all items' surprises together: `rows` has
    the past week for each (draw, week). `tilts` (draw, item) multiply the doubt about each course.
    """

    rows: Integers
    tilts: Floats

    @classmethod
    def of(cls, baseline: Baseline, draws: int, seed: int) -> "Luck":
        """A week's numbers do not depend on how many weeks follow it."""
        rng = np.random.default_rng([seed, baseline.origin % 2**32, _STREAM])
        tilts = rng.normal(size=(draws, len(baseline.courses)))
        past_weeks = len(next(iter(baseline.courses.values())).surprises)
        run, within = np.divmod(np.arange(len(baseline.days) - 1), QUARTER)
        starts = (past_weeks * rng.random((run[-1] + 1, draws))).astype(np.int64)
        rows = (starts.T[:, run] + within) % past_weeks
        return cls(np.ascontiguousarray(rows), tilts)


@dataclass(frozen=True)
class Paths:
    """`reserves` and their `substitute` (None if it is unknown) as (draw, week), from week 0.

    `effects` is what each item has added to reserves by then on average, as (week, item).
    """

    reserves: Floats
    substitute: Floats | None
    effects: Floats


def simulate(baseline: Baseline, luck: Luck) -> Paths:
    """The paths that some courses and some luck give."""
    courses = list(baseline.courses.values())
    is_known = np.array([np.isfinite(course.level) for course in courses])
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
        np.where(is_known, 0.0, -np.inf),
        sign,
        np.column_stack([course.surprises for course in courses]),
        luck.rows,
        luck.tilts,
        baseline.reserves,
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
    baseline: Baseline, luck: Luck, thresholds: tuple[Floats, Floats], risk: float, first_week: int
) -> float:
    """The least net pace that keeps each week's risk within `risk`, from `first_week` on.

    It is found by bisection on the same paths as a scenario with that pace would have. It is NaN if
    the threshold is unknown, or if no pace makes the difference.
    """
    if np.isnan(thresholds[0]).any():
        return np.nan

    def is_enough(pace: float) -> bool:
        paths = simulate(with_purchases(baseline, pace), luck)
        return bool(below(paths, *thresholds)[:, first_week:].mean(axis=0).max() <= risk)

    enough_at_zero = is_enough(0.0)
    near = 0.0
    far = max(baseline.reserves, float(thresholds[1].mean())) / 50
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
