"""The paper's two models with closed forms."""

import math

from ...kernels.jit import kernel
from .settings import Parameters


@kernel
def miller_orr(p: Parameters) -> tuple[float, float, float, float]:
    """Propositions 1-3 and 5: the target, trigger, mean and adjustments, with no runs and r = 0."""
    target = (0.75 * p.adjustment_cost * p.volatility**2 / p.opportunity_cost) ** (1 / 3)
    trigger = 3 * target
    return target, trigger, (target + trigger) / 3, p.volatility**2 / (target * (trigger - target))


@kernel
def deterministic(p: Parameters) -> tuple[float, float, float]:
    """Proposition 7: the mean, the adjustments and their size, with evenly spaced runs alone."""
    kappa, z = p.run_rate, p.run_size
    if kappa <= p.opportunity_cost * z / (2 * p.adjustment_cost):
        return 0.0, kappa, z
    n = math.sqrt(p.opportunity_cost * z * kappa / (2 * p.adjustment_cost))
    return z / 2 * (kappa / n - 1), n, kappa * z / n
