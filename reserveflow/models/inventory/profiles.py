"""Results along the level of reserves: the value, discounted averages, and the density."""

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


def discounted_averages(
    solver: Solver, p: Parameters, policy: Policy, levels: Floats
) -> tuple[Floats, Floats]:
    """Mean reserves M(m) and adjustments a year n(m), for a bank that starts at each level m.

    They are those of Proposition 6, with the bank's own discount rate r as rho. Let L(m) be the
    discounted time until the next adjustment, and H(m) the reserves held over it. That adjustment
    is discounted by 1 - r L(m), and the bank then starts again from the target x. So

        n(m) = (1 - r L(m)) / L(x),    M(m) = r H(m) + n(m) H(x).
    """
    # With no adjustment cost, the relative value is R H - g L.
    starts = np.append(levels, policy.target)
    of_time = p._replace(opportunity_cost=0.0, adjustment_cost=0.0)
    of_reserves = p._replace(opportunity_cost=1.0, adjustment_cost=0.0)
    length = relative_value(solver, of_time, policy._replace(g=-1.0), starts)
    held = relative_value(solver, of_reserves, policy._replace(g=0.0), starts)
    adjustments = (1 - p.discount_rate * length[:-1]) / length[-1]
    mean_reserves = p.discount_rate * held[:-1] + adjustments * held[-1]
    return mean_reserves, adjustments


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
    """A band's results at each level of reserves, and a simulation if it has any steps."""
    steepness = math.sqrt(2 * p.run_rate) / p.volatility
    fine_count = 6001 + min(int(8 * steepness * policy.trigger), 10**6)
    fine = np.linspace(0, policy.trigger, fine_count)
    fine_density = density(solver, p, policy, fine)
    levels = _stored_levels(fine, fine_density, policy.target, settings.levels)
    mean_reserves, adjustments = discounted_averages(solver, p, policy, levels)
    found: dict[str, float | Floats] = {
        "reserves": levels,
        "relative_value": relative_value(solver, p, policy, levels),
        "discounted_mean_reserves": mean_reserves,
        "discounted_adjustments": adjustments,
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
