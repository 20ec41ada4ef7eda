"""Results along the level of reserves: the value function, the density, and a simulation of it."""

import math

import numpy as np

from ...arrays import Floats
from ...kernels.random import new_stream
from . import policy_kernels, simulation_kernels
from .policy_kernels import Policy
from .settings import Parameters, ProfileSettings
from .solver import Solver

BINS, PATH = 60, 2000
_CYCLES_IN_PATH = 10


def relative_value(solver: Solver, p: Parameters, policy: Policy, levels: Floats) -> Floats:
    """V - V(target) at levels inside the band."""
    values = np.empty(len(levels))
    policy_kernels.relative_value(p, policy, levels, solver.work, values)
    return values


def density(solver: Solver, p: Parameters, policy: Policy, levels: Floats) -> Floats:
    """The stationary density at levels inside the band."""
    values = np.empty(len(levels))
    policy_kernels.density(p, policy, levels, solver.work, values)
    return values


def _running_integral(values: Floats, spacing: float) -> Floats:
    """By the trapezoid rule. SciPy's takes longer to import than a point takes to solve."""
    return spacing * (np.cumsum(values) - (values + values[0]) / 2)


def profile(
    solver: Solver, p: Parameters, policy: Policy, settings: ProfileSettings, seed: int
) -> dict[str, float | Floats]:
    """The stored levels crowd where the density bends, and one of them is the target."""
    steepness = math.sqrt(2 * p.run_rate) / p.volatility
    fine = np.linspace(0, policy.trigger, 6001 + min(int(8 * steepness * policy.trigger), 10**6))
    heights = density(solver, p, policy, fine)
    bends = np.sqrt(np.abs(np.diff(heights, 2, prepend=0, append=0)))
    effort = _running_integral(bends + bends.mean(), 1.0)
    levels = np.interp(np.linspace(0, effort[-1], settings.levels), effort, fine)
    levels[1 + np.abs(levels[1:-1] - policy.target).argmin()] = policy.target
    found: dict[str, float | Floats] = {
        "reserves": levels,
        "relative_value": relative_value(solver, p, policy, levels),
        "density": density(solver, p, policy, levels),
    }
    if settings.steps:
        edges = np.linspace(0, policy.trigger, BINS + 1)
        below = np.interp(edges, fine, _running_integral(heights, fine[1]))
        found |= {
            "bin_centre": (edges[1:] + edges[:-1]) / 2,
            "expected_density": np.diff(below) / edges[1],
            **simulate(p, policy, solver.statistics(p, policy)[3], settings.steps, seed),
        }
    return found


def simulate(
    p: Parameters, policy: Policy, rate: float, steps: int, seed: int
) -> dict[str, float | Floats]:
    """`rate`, the adjustments a year, only sets the time step."""
    room = min(policy.target, policy.trigger - policy.target)
    step = min((room / (15 * p.volatility)) ** 2, _CYCLES_IN_PATH / (PATH * rate))
    every = max(min(round(_CYCLES_IN_PATH / (PATH * rate * step)), 1000), 1)
    counts, path = np.zeros(BINS), np.full(PATH * every, np.nan)
    stream = new_stream(np.random.SeedSequence(seed))
    mean, *kinds = simulation_kernels.simulate(p, policy, step, steps, stream, counts, path)
    return {
        "simulated_density": counts / steps * BINS / policy.trigger,
        "simulated_mean_reserves": mean,
        "simulated_adjustments": np.array(kinds) / (step * steps),
        "simulated_years": step * steps,
        "path": path[::every],
        "path_time": step * (1 + every * np.arange(PATH)),
    }
