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
    """A Metropolis step for a chi variable, whose density is x^(nu - 1) exp(-x^2 / 2).

    The proposal is an autoregression that keeps the approximation N(sqrt(nu - 1), 1 / 2).
    """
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
    bartlett: Floats,
) -> bool:
    """Update the lower Cholesky factor `root` of a matrix that is IW(scale, nu), for nu > k.

    With scale = C C', Bartlett's factor L = inv(root) C has independent elements: normal below
    the diagonal, and chi on it. Each gets a successor that has about `correlation` with it.
    All arrays are (k, k). `bartlett` is workspace for L', whose loops then run along rows. `scale`
    is overwritten. Returns False if it is not positive definite.
    """
    k = root.shape[0]
    if not cholesky(scale, k):
        return False
    for j in range(k):  # L = inv(root) C
        for i in range(j, k):
            value = scale[i, j]
            for m in range(j, i):
                value -= root[i, m] * bartlett[j, m]
            bartlett[j, i] = value / root[i, i]
    noise_sd = math.sqrt(1.0 - correlation**2)
    for j in range(k):
        degrees = degrees_of_freedom - (k - 1 - j)
        bartlett[j, j] = _relaxed_chi(stream, bartlett[j, j], degrees, correlation)
        for i in range(j + 1, k):
            bartlett[j, i] = correlation * bartlett[j, i] + noise_sd * normal(stream)
    for j in range(k - 1, -1, -1):  # root = C inv(L)
        for i in range(j, k):
            value = scale[i, j]
            for m in range(j + 1, i + 1):
                value -= root[i, m] * bartlett[j, m]
            root[i, j] = value / bartlett[j, j]
    return True
