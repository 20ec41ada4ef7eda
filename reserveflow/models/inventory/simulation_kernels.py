"""The controlled process, simulated with no use of the equations that solve the model."""

import math

from ...arrays import Floats
from ...kernels.jit import inline, kernel
from ...kernels.random import Stream, normal, uniform
from .policy_kernels import Policy
from .settings import Parameters


@inline
def _crossed(stream: Stream, before: float, after: float, variance: float) -> bool:
    """Whether a Brownian bridge between two distances from a barrier touched it."""
    exponent = 2 * before * after / variance
    return exponent <= 0 or (exponent < 37 and uniform(stream) < math.exp(-exponent))


@kernel
def simulate(
    p: Parameters,
    policy: Policy,
    step: float,
    steps: int,
    stream: Stream,
    counts: Floats,
    path: Floats,
) -> tuple[float, int, int, int]:
    """Follow a band for `steps` of `step` years. Runs arrive at their exact times.

    Adds each step's level to `counts`, over equal bins of the band, and records the first steps in
    `path`. Returns the mean, and the numbers of adjustments that are up, down and forced.
    """
    level, trigger, total = policy.target, policy.trigger, 0.0
    up = down = forced = 0
    until_run = -math.log(uniform(stream)) / p.run_rate
    for i in range(steps):
        left = step
        while left > 0:
            span = min(left, until_run)
            variance = p.volatility**2 * span
            new = level + math.sqrt(variance) * normal(stream)
            if _crossed(stream, level, new, variance):
                new, up = policy.target, up + 1
            elif _crossed(stream, trigger - level, trigger - new, variance):
                new, down = policy.target, down + 1
            level, left, until_run = new, left - span, until_run - span
            if until_run <= 0:
                level, until_run = level - p.run_size, -math.log(uniform(stream)) / p.run_rate
                if level <= 0:
                    level, forced = policy.target, forced + 1
        total += level
        counts[min(int(level / trigger * len(counts)), len(counts) - 1)] += 1
        if i < len(path):
            path[i] = level
    return total / steps, up, down, forced
