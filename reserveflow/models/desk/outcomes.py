"""What a latent mean implies for the observed response.

In standard deviations, let z be how far the latent mean is past the threshold, and g how far the
second limit is above the mean. The response is uncensored with probability P = Phi(g) - Phi(-z).
A regressor with coefficient b then moves:

    the latent mean by                      b
    the mean of the observed response by    b (P + phi(z) jump)
    the mean of an uncensored response by   b var(e | -z < e < g), for a standard normal e
    the probability of an operation by      b phi(z) / sigma

`jump` is how far the threshold is past the value recorded for a censored row, also over sigma.
"""

import numpy as np
from scipy import special

from ...arrays import Floats

EFFECTS = ("latent", "censored", "truncated")
_FAR = 1e3  # standard deviations, at which a limit has no effect that a float can hold


def density(z: Floats) -> Floats:
    """The standard normal's."""
    return np.exp(-np.square(z) / 2) / np.sqrt(2 * np.pi)


def _mills(z: Floats) -> Floats:
    """phi(z) / Phi(z), exact far into both tails."""
    return np.sqrt(2 / np.pi) / special.erfcx(-z / np.sqrt(2))


def effect_factors(z: Floats, jump: Floats | float, g: Floats | None = None) -> Floats:
    """What multiplies a coefficient in each of EFFECTS, along a new first axis."""
    if g is None:
        mills = _mills(z)
        chance = special.ndtr(z)
        variance = 1 - mills * (mills + z)
        return np.stack([np.ones_like(z), chance * (1 + mills * jump), variance])
    # The variance is the same with the limits swapped, so work from the nearer one.
    near = np.minimum(z, g)
    far = np.minimum(np.maximum(z, g), np.abs(near) + _FAR)
    beyond = np.exp(special.log_ndtr(-far) - special.log_ndtr(near))
    at_near = _mills(near) / (1 - beyond)
    at_far = _mills(-far) * beyond / (1 - beyond)
    variance = 1 - near * at_near - far * at_far - (at_near - at_far) ** 2
    between = special.ndtr(near) * (1 - beyond)
    return np.stack([np.ones_like(z), between + density(z) * jump, variance])


def censored_mean(mean: Floats, sigma: Floats, floor: float, ceiling: float, low: float) -> Floats:
    """E[y], where y is `low` if N(mean, sigma^2) is below `floor`, and is cut at `ceiling`."""
    z = (mean - floor) / sigma
    expected = low * special.ndtr(-z) + mean * special.ndtr(z) + sigma * density(z)
    if np.isfinite(ceiling):
        over = (mean - ceiling) / sigma
        expected -= sigma * (over * special.ndtr(over) + density(over))
    return expected


def log_likelihood(
    y: Floats, mean: Floats, sigma: Floats, floor: Floats, ceiling: Floats
) -> Floats:
    """A log probability for a row at a limit, and else a log density."""
    error = (y - mean) / sigma
    seen = -(np.square(error) + np.log(2 * np.pi)) / 2 - np.log(sigma)
    at_limit = special.log_ndtr(np.where(y <= floor, error, -error))
    return np.where((y > floor) & (y < ceiling), seen, at_limit)
