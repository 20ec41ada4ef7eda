"""The controlled process, simulated with no use of the equations that solve the model."""

import math
from typing import NamedTuple

from ...arrays import Floats
from ...kernels.jit import inline, kernel
from ...kernels.random import Stream, normal, uniform
from .policy_kernels import Policy
from .settings import Parameters

_NO_CHANCE = 37  # exp(-37) is below 2^-53, the smallest uniform draw


class Simulated(NamedTuple):
    """Mean reserves, and the numbers of adjustments at zero, at the trigger and after a run."""

    mean_reserves: float
    up: int
    down: int
    forced: int


@inline
def _crossed(stream: Stream, before: float, after: float, variance: float) -> bool:
    """Draw whether a Brownian bridge between two distances from a barrier touched it.

    The chance is exp(-2 before after / variance), or 1 if they are on different sides.
    """
    exponent = 2 * before * after / variance
    if exponent <= 0:
        return True
    return exponent < _NO_CHANCE and uniform(stream) < math.exp(-exponent)


@inline
def _time_to_run(stream: Stream, run_rate: float) -> float:
    return -math.log(uniform(stream)) / run_rate


@kernel
def simulate(
    p: Parameters,
    policy: Policy,
    step: float,
    steps: int,
    stream: Stream,
    counts: Floats,
    path: Floats,
) -> Simulated:
    """Follow dm = sigma dW - z dN for `steps` of `step` years, from the target.

    W is a Brownian motion. Runs N arrive at the rate kappa, at their exact times. Reserves m return
    to the target whenever they leave the band.

    Adds each step's level to the vector `counts`, over equal bins of the band, and records the
    first steps in the vector `path`.
    """
    trigger = policy.trigger
    level = policy.target
    total = 0.0
    up = 0
    down = 0
    forced = 0
    until_run = _time_to_run(stream, p.run_rate)
    for i in range(steps):
        until_step_ends = step
        while until_step_ends > 0:
            elapsed = min(until_step_ends, until_run)
            variance = p.volatility**2 * elapsed
            moved = level + math.sqrt(variance) * normal(stream)
            if _crossed(stream, level, moved, variance):
                moved = policy.target
                up += 1
            elif _crossed(stream, trigger - level, trigger - moved, variance):
                moved = policy.target
                down += 1
            level = moved
            until_step_ends -= elapsed
            until_run -= elapsed
            if until_run <= 0:
                level -= p.run_size
                until_run = _time_to_run(stream, p.run_rate)
                if level <= 0:
                    level = policy.target
                    forced += 1
        total += level
        which_bin = min(int(level / trigger * len(counts)), len(counts) - 1)
        counts[which_bin] += 1
        if i < len(path):
            path[i] = level
    return Simulated(total / steps, up, down, forced)
