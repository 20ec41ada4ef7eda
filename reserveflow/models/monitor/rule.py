"""The rule that turns slopes and gauges into a reading.

| Reading | When |
| scarce | A slope is significantly negative, and the unsecured rate is above the rate on reserves |
| ample | A slope is significantly negative, or repo is often at or above the rate on reserves |
| nearing ample | A slope is probably negative |
| abundant | Otherwise |

Arrays run (rate, origin), and are NaN where a rate or a gauge is unknown.
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from ..convergence import HIGHEST_R_HAT
from ..labels import QUANTILES
from .settings import Rule
from .slopes import could_be_across

READINGS = ("abundant", "nearing ample", "ample", "scarce")


@dataclass(frozen=True)
class Evidence:
    """Each rate's slope (rate, origin, quantile) and diagnostics, and the rule's two gauges."""

    slopes: Floats
    probability: Floats
    r_hat: Floats
    ess: Floats
    repo_share: Floats
    unsecured_median: Floats


def _level(
    negative: np.ndarray, probable: np.ndarray, evidence: Evidence, rule: Rule
) -> np.ndarray:
    """Positions in READINGS, given which slopes are significantly, and which probably, negative."""
    significant = negative.any(axis=0)
    conditions = [
        significant & (evidence.unsecured_median > rule.unsecured_spread),
        significant | (evidence.repo_share >= rule.repo_share),
        probable.any(axis=0),
    ]
    return np.select(conditions, [3, 2, 1], 0)


def readings(evidence: Evidence, rule: Rule) -> np.ndarray:
    """The reading at each origin."""
    probability = evidence.probability
    level = _level(probability >= rule.significant, probability >= rule.nearing, evidence, rule)
    return np.array(READINGS, object)[level]


def borderline(evidence: Evidence, rule: Rule) -> np.ndarray:
    """Whether other random numbers could have given another reading."""
    probability = evidence.probability
    negative = probability >= rule.significant
    probable = probability >= rule.nearing
    near_negative = could_be_across(probability, evidence.ess, rule.significant)
    near_probable = could_be_across(probability, evidence.ess, rule.nearing)
    tightest = _level(negative | near_negative, probable | near_probable, evidence, rule)
    loosest = _level(negative & ~near_negative, probable & ~near_probable, evidence, rule)
    return tightest != loosest


def verdicts(evidence: Evidence, rule: Rule) -> np.ndarray:
    """What each slope says. Only a flat one is evidence of abundance."""
    probability = evidence.probability
    upper_half = evidence.slopes[..., -1] - evidence.slopes[..., QUANTILES.index(0.5)]
    cases = {
        "unknown": np.isnan(probability),
        "negative": probability >= rule.significant,
        "probably negative": probability >= rule.nearing,
        "positive": probability <= 1 - rule.significant,
        "too uncertain": upper_half > -rule.reference_slope,
        "not converged": ~(evidence.r_hat <= HIGHEST_R_HAT),
    }
    return np.select(list(cases.values()), list(cases), "flat").astype(object)


def weak(evidence: Evidence, rule: Rule, expected_rates: int) -> np.ndarray:
    """Whether a reading of abundant lacks a flat slope, or lacks one of the market's rates."""
    said = verdicts(evidence, rule)
    none_flat = ~(said == "flat").any(axis=0)
    some_missing = (said != "unknown").sum(axis=0) < expected_rates
    return (readings(evidence, rule) == "abundant") & (none_flat | some_missing)
