"""An overrelaxed update of an inverse-Wishart matrix, after Adler (1981).

Given a long random walk, the covariance of its steps is known closely, and so a Gibbs sampler
moves it in small steps. Going to the far side of the conditional distribution doubles them.
"""

import math

from ..arrays import Floats
from .jit import helper, kernel
from .linalg import cholesky
from .random import Stream, chi_square, normal, uniform

_FRESH_SHARE = 1 / 16  # of diagonal elements, so that none can stick far out in a tail


@helper
def _relaxed_chi(
    stream: Stream, old: float, degrees_of_freedom: float, correlation: float
) -> float:
    """A Metropolis step for a chi variable, whose proposal keeps its normal approximation."""
    if uniform(stream) < _FRESH_SHARE:
        return math.sqrt(chi_square(stream, degrees_of_freedom))
    mode = math.sqrt(degrees_of_freedom - 1.0)
    noise = math.sqrt((1.0 - correlation**2) / 2.0) * normal(stream)
    new = mode + correlation * (old - mode) + noise
    if new <= 0.0:
        return old
    target = (degrees_of_freedom - 1.0) * math.log(new / old) - (new**2 - old**2) / 2.0
    approximation = (old - mode) ** 2 - (new - mode) ** 2
    if uniform(stream) < math.exp(min(target - approximation, 0.0)):
        return new
    return old


@kernel
def relax_inverse_wishart_root(
    stream: Stream,
    scale: Floats,
    degrees_of_freedom: float,
    correlation: float,
    root: Floats,
    work: Floats,
) -> bool:
    """Update the lower Cholesky factor `root` of an inverse-Wishart matrix, for degrees_of_freedom > k.

    With scale = C C', Bartlett's factor L = inv(root) C has independent elements: normal below
    the diagonal, and chi on it. Each gets a successor that has about `correlation` with it.
    All arrays are (k, k). `scale` is overwritten. Returns False if it is not positive definite.
    """
    k = root.shape[0]
    if not cholesky(scale, k):
        return False
    bartlett = work
    for j in range(k):
        for i in range(j, k):
            value = scale[i, j]
            for m in range(j, i):
                value -= root[i, m] * bartlett[j, m]
            bartlett[j, i] = value / root[i, i]  # kept transposed, so that both run along rows
    fresh = math.sqrt(1.0 - correlation**2)
    for j in range(k):
        bartlett[j, j] = _relaxed_chi(
            stream, bartlett[j, j], degrees_of_freedom - (k - 1 - j), correlation
        )
        for i in range(j + 1, k):
            bartlett[j, i] = correlation * bartlett[j, i] + fresh * normal(stream)
    for j in range(k - 1, -1, -1):
        for i in range(j, k):
            value = scale[i, j]
            for m in range(j + 1, i + 1):
                value -= root[i, m] * bartlett[j, m]
            root[i, j] = value / bartlett[j, j]
    return True
