"""Results along the level of reserves: the value function, the density, and a simulation of it."""

import math

import numpy as np

from ...arrays import Floats
from ...kernels.random import new_stream
from . import policy_kernels, simulation_kernels
from .policy_kernels import Policy
from .settings import Parameters, ProfileSettings
from .solver import Solver

BINS = 60  # of the simulated density
PATH = 2000  # stored points of the simulated path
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


def _stored_levels(fine: Floats, fine_density: Floats, target: float, count: int) -> Floats:
    """Levels that crowd where the density bends. One of them is the target."""
    bends = np.sqrt(np.abs(np.diff(fine_density, 2, prepend=0, append=0)))
    cumulative = _running_integral(bends + bends.mean(), 1.0)
    levels = np.interp(np.linspace(0, cumulative[-1], count), cumulative, fine)
    nearest_inside = 1 + np.abs(levels[1:-1] - target).argmin()
    levels[nearest_inside] = target
    return levels


def profile(
    solver: Solver, p: Parameters, policy: Policy, settings: ProfileSettings, seed: int
) -> dict[str, float | Floats]:
    """The value function and the density of a band, and a simulation if it has any steps."""
    steepness = math.sqrt(2 * p.run_rate) / p.volatility
    fine_count = 6001 + min(int(8 * steepness * policy.trigger), 10**6)
    fine = np.linspace(0, policy.trigger, fine_count)
    fine_density = density(solver, p, policy, fine)
    levels = _stored_levels(fine, fine_density, policy.target, settings.levels)
    found: dict[str, float | Floats] = {
        "reserves": levels,
        "relative_value": relative_value(solver, p, policy, levels),
        "density": density(solver, p, policy, levels),
    }
    if settings.steps:
        edges = np.linspace(0, policy.trigger, BINS + 1)
        bin_width = edges[1]
        chance_below = np.interp(edges, fine, _running_integral(fine_density, spacing=fine[1]))
        found["bin_centre"] = (edges[1:] + edges[:-1]) / 2
        found["expected_density"] = np.diff(chance_below) / bin_width
        found |= simulate(p, policy, solver.statistics(p, policy).adjustments, settings.steps, seed)
    return found


def simulate(
    p: Parameters, policy: Policy, adjustments: float, steps: int, seed: int
) -> dict[str, float | Floats]:
    """Simulate a band. Its `adjustments` a year only set the time step."""
    # A step's flows are small beside the band, and the stored path spans about ten cycles.
    room = min(policy.target, policy.trigger - policy.target)
    step = min((room / (15 * p.volatility)) ** 2, _CYCLES_IN_PATH / (PATH * adjustments))
    thin = round(_CYCLES_IN_PATH / (PATH * adjustments * step))
    thin = max(min(thin, 1000), 1)
    counts = np.zeros(BINS)
    path = np.full(PATH * thin, np.nan)
    stream = new_stream(np.random.SeedSequence(seed))
    found = simulation_kernels.simulate(
        p, policy, step=step, steps=steps, stream=stream, counts=counts, path=path
    )
    years = step * steps
    return {
        "simulated_density": counts / steps * BINS / policy.trigger,
        "simulated_mean_reserves": found.mean_reserves,
        "simulated_adjustments": np.array([found.up, found.down, found.forced]) / years,
        "simulated_years": years,
        "path": path[::thin],
        "path_time": step * (1 + thin * np.arange(PATH)),
    }
