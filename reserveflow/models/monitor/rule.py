"""The rule that turns the evidence into a reading.

A rate *responds* if its slope is probably negative, or if it has become jumpy.

| Reading | When |
| scarce | As for ample, with the unsecured rate above the rate on reserves, and a rate that \
responds or is lifted twice over |
| ample | A rate is lifted off its floor, a slope is significant, or the central bank is lending |
| nearing ample | A rate is part of the way to being lifted, and responds |
| abundant | Otherwise. It is weak unless there is evidence for it |

Arrays run (rate, origin) or (origin), and are NaN where a rate or a gauge is unknown.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Floats
from ..convergence import HIGHEST_R_HAT, LOWEST_ESS
from ..labels import QUANTILES
from .settings import Rule
from .slopes import could_be_across

NAME = "floors and slopes"  # each reading records the rule that made it
READINGS = ("abundant", "nearing ample", "ample", "scarce")
LEAST_JUMP = 1.0  # bp a day. Most rates are rounded to 1 bp, so smaller moves say little
TESTED_RANGE = 0.2  # how much reserves must have varied for a floor to be known as one
REFERENCE_SHARE = 10.0  # the reserves, in % of their size, at which the reference slope holds


@dataclass(frozen=True)
class Evidence:
    """Each rate's slope (rate, origin, quantile), diagnostics and position, and four gauges.

    The position is in the fields of `floors.FIELDS`. `repo_floor` is that of the rate behind
    `repo_share`, and `reserves` are in percent of their size.
    """

    slopes: Floats
    probability: Floats
    r_hat: Floats
    ess: Floats
    lift: Floats
    lift_needed: Floats
    floor: Floats
    jumpiness: Floats
    floor_jumpiness: Floats
    floor_range: Floats
    repo_share: Floats
    repo_floor: Floats
    unsecured_median: Floats
    lending_share: Floats
    reserves: Floats


def jumpy(evidence: Evidence, rule: Rule) -> np.ndarray:
    """Whether each rate moves much more from day to day than it did on its floor."""
    calm = np.nan_to_num(evidence.floor_jumpiness)  # unknown if the floor has not been seen
    return (evidence.jumpiness >= rule.jumpy * calm) & (evidence.jumpiness >= LEAST_JUMP)


def floor_tested(evidence: Evidence) -> np.ndarray:
    """Whether each rate has stayed near its floor over a wide range of reserves."""
    return evidence.floor_range >= TESTED_RANGE


def repo_share_counts(evidence: Evidence, rule: Rule) -> np.ndarray:
    """Reaching the rate on reserves is news only for a repo rate whose floor is well below it."""
    return evidence.repo_floor <= -rule.lift


def positions(evidence: Evidence) -> np.ndarray:
    """Where each rate stands, in words."""
    cases = {
        "unknown": np.isnan(evidence.lift),
        "lifted": evidence.lift >= evidence.lift_needed,
        "partly lifted": evidence.lift >= evidence.lift_needed / 2,
    }
    return _first_that_holds(cases, otherwise="on its floor")


def _apply(
    significant: np.ndarray, probable: np.ndarray, evidence: Evidence, rule: Rule
) -> np.ndarray:
    """The readings, given which slopes are significantly, and which probably, negative."""
    position = positions(evidence)
    responds = probable | jumpy(evidence, rule)
    repo_often = repo_share_counts(evidence, rule) & (evidence.repo_share >= rule.repo_share)
    lends = evidence.lending_share >= rule.lending
    ample = ((position == "lifted") | significant).any(axis=0) | repo_often | lends
    above = evidence.unsecured_median > rule.unsecured_spread
    far_up = evidence.lift >= 2 * evidence.lift_needed
    only_noise_excuses = evidence.lift >= rule.lift
    nearing = ((position == "partly lifted") & responds) | only_noise_excuses
    cases = {
        "scarce": ample & above & (responds | far_up).any(axis=0),
        "ample": ample,
        "nearing ample": np.asarray(nearing.any(axis=0)),
    }
    return _first_that_holds(cases, otherwise="abundant")


def _first_that_holds(cases: dict[str, np.ndarray], otherwise: str) -> np.ndarray:
    """At each position, the name of the first case that is true there."""
    return np.select(list(cases.values()), list(cases), otherwise).astype(object)


def readings(evidence: Evidence, rule: Rule) -> np.ndarray:
    """The reading at each origin."""
    significant = evidence.probability >= rule.significant
    probable = evidence.probability >= rule.nearing
    return _apply(significant, probable, evidence, rule)


def borderline(evidence: Evidence, rule: Rule) -> np.ndarray:
    """Whether other random numbers could have given another reading."""
    probability = evidence.probability
    significant = probability >= rule.significant
    probable = probability >= rule.nearing
    near_significant = could_be_across(probability, evidence.ess, rule.significant)
    near_probable = could_be_across(probability, evidence.ess, rule.nearing)
    tightest = _apply(significant | near_significant, probable | near_probable, evidence, rule)
    loosest = _apply(significant & ~near_significant, probable & ~near_probable, evidence, rule)
    return tightest != loosest


def few_draws(evidence: Evidence, rule: Rule) -> np.ndarray:
    """Whether a reading is borderline only through slopes that have too few effective draws.

    Such a slope may be far from every threshold. Any other borderline reading has one near.
    """
    has_enough = evidence.ess >= LOWEST_ESS
    others_exact = replace(evidence, ess=np.where(has_enough, evidence.ess, np.inf))
    return borderline(evidence, rule) & ~borderline(others_exact, rule)


def verdicts(evidence: Evidence, rule: Rule) -> np.ndarray:
    """What each slope says. Its band is judged for a tenth of reserves, whatever their size."""
    probability = evidence.probability
    median = evidence.slopes[..., QUANTILES.index(0.5)]
    half_width = evidence.slopes[..., QUANTILES.index(0.975)] - median
    is_narrow = half_width * evidence.reserves / REFERENCE_SHARE <= -rule.reference_slope
    cases = {
        "unknown": np.isnan(probability),
        "negative": probability >= rule.significant,
        "probably negative": probability >= rule.nearing,
        "positive": probability <= 1 - rule.significant,
        "too uncertain": ~is_narrow,
        "not converged": ~(evidence.r_hat <= HIGHEST_R_HAT),
    }
    return _first_that_holds(cases, otherwise="flat")


def weak(evidence: Evidence, rule: Rule, expected_rates: int) -> np.ndarray:
    """Whether a reading of abundant only means that the data cannot tell.

    The evidence for abundance is a rate that has stayed near its floor over a wide range of
    reserves, or a flat slope. It does not hold if a rate is missing, or has become jumpy.
    """
    verdict = verdicts(evidence, rule)
    shown = (floor_tested(evidence) | (verdict == "flat")).any(axis=0)
    some_missing = (verdict != "unknown").sum(axis=0) < expected_rates
    in_doubt = ~shown | some_missing | jumpy(evidence, rule).any(axis=0)
    return (readings(evidence, rule) == "abundant") & in_doubt
