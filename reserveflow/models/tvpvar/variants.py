"""The steps of the sampler that only some versions of the model need."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from ...kernels.walk import WalkPrior


@dataclass(frozen=True)
class Variant:
    """How a model departs from Primiceri's. With no degrees of freedom, its errors are normal."""

    constant_coefficients: bool = False
    constant_volatility: bool = False
    drifting_exogenous: bool = False
    degrees_of_freedom: float | None = None
    reject_explosive: bool = False


def draw_inflations(rng: np.random.Generator, squares: Floats, degrees_of_freedom: float) -> Floats:
    """What multiplies each shock's variance, given its square in units of that variance.

    A Student-t shock of unit variance is normal given an inflation of IG(nu / 2, (nu - 2) / 2).
    """
    return (degrees_of_freedom - 2 + squares) / rng.chisquare(degrees_of_freedom + 1, squares.shape)


def prior_inflations(
    rng: np.random.Generator, shape: tuple[int, ...], degrees_of_freedom: float
) -> Floats:
    """The same for shocks that are still to come."""
    return (degrees_of_freedom - 2) / rng.chisquare(degrees_of_freedom, shape)


def draw_constant_relation(
    rng: np.random.Generator, design: Floats, response: Floats, prior: WalkPrior
) -> Floats:
    """The coefficients of a regression whose errors have unit variance, under a normal prior."""
    prior_precision = np.linalg.inv(prior.root @ prior.root.T)
    precision = prior_precision + design.T @ design
    mean = np.linalg.solve(precision, prior_precision @ prior.mean + design.T @ response)
    return mean + np.linalg.solve(np.linalg.cholesky(precision).T, rng.normal(size=len(mean)))


def draw_constant_log_sd(
    rng: np.random.Generator, squares: Floats, log_sd: Floats, prior: WalkPrior
) -> Floats:
    """A Metropolis step for each log sd, given the shocks' squares (days, n).

    The proposal is the posterior under a flat prior, so only the priors enter the ratio.
    """

    def log_prior(values: Floats) -> float:
        standardised = np.linalg.solve(prior.root, values - prior.mean)
        return -float(np.square(standardised).sum()) / 2

    proposals = np.log(squares.sum(axis=0) / rng.chisquare(len(squares), len(log_sd))) / 2
    for i, proposal in enumerate(proposals):
        trial = log_sd.copy()
        trial[i] = proposal
        if np.log(rng.uniform()) < log_prior(trial) - log_prior(log_sd):
            log_sd = trial
    return log_sd


def explosive(coefficients: Floats) -> np.ndarray:
    """Whether each VAR in (..., n, 1 + n p) has a root outside the unit circle."""
    n = coefficients.shape[-2]
    width = coefficients.shape[-1] - 1
    companion = np.zeros((*coefficients.shape[:-2], width, width)) + np.eye(width, k=-n)
    companion[..., :n, :] = coefficients[..., 1:]
    return np.asarray(np.abs(np.linalg.eigvals(companion)).max(axis=-1) > 1)


def is_stable(path: Floats) -> bool:
    """Whether no day of a path is explosive. A few days settle most of those that fail."""
    few_days = np.zeros(len(path), bool)
    few_days[:: max(len(path) // 8, 1)] = True
    if explosive(path[few_days]).any():
        return False
    return not explosive(path[~few_days]).any()
