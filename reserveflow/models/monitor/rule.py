"""The rule that turns slopes and gauges into a reading.

| Reading | When |
| scarce | A slope is significantly negative, and the unsecured rate is above the rate on reserves |
| ample | A slope is significantly negative, or repo is often at or above the rate on reserves |
| nearing ample | A slope is probably negative |
| abundant | Otherwise |

Arrays run (rate, origin), and are NaN where a rate or a gauge is unknown.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Floats
from ..convergence import HIGHEST_R_HAT, LOWEST_ESS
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


def _apply(
    significant: np.ndarray, probable: np.ndarray, evidence: Evidence, rule: Rule
) -> np.ndarray:
    """The readings, given which slopes are significantly, and which probably, negative."""
    any_significant = np.asarray(significant.any(axis=0))
    cases = {
        "scarce": any_significant & (evidence.unsecured_median > rule.unsecured_spread),
        "ample": any_significant | (evidence.repo_share >= rule.repo_share),
        "nearing ample": np.asarray(probable.any(axis=0)),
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
    """What each slope says. Only a flat one is evidence of abundance."""
    probability = evidence.probability
    median = evidence.slopes[..., QUANTILES.index(0.5)]
    half_width = evidence.slopes[..., QUANTILES.index(0.975)] - median
    cases = {
        "unknown": np.isnan(probability),
        "negative": probability >= rule.significant,
        "probably negative": probability >= rule.nearing,
        "positive": probability <= 1 - rule.significant,
        "too uncertain": half_width > -rule.reference_slope,
        "not converged": ~(evidence.r_hat <= HIGHEST_R_HAT),
    }
    return _first_that_holds(cases, otherwise="flat")


def weak(evidence: Evidence, rule: Rule, expected_rates: int) -> np.ndarray:
    """Whether a reading of abundant lacks a flat slope, or lacks one of the market's rates."""
    verdict = verdicts(evidence, rule)
    none_flat = ~(verdict == "flat").any(axis=0)
    some_missing = (verdict != "unknown").sum(axis=0) < expected_rates
    return (readings(evidence, rule) == "abundant") & (none_flat | some_missing)
