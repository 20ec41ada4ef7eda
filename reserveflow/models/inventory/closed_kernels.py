"""The paper's two models with closed forms. The symbols are those of `Parameters`."""

import math
from typing import NamedTuple

from ...kernels.jit import kernel
from .policy_kernels import Statistics
from .settings import Parameters


class Deterministic(NamedTuple):
    """Mean reserves, adjustments a year, and the size of each adjustment."""

    mean_reserves: float
    adjustments: float
    top_up: float


@kernel
def miller_orr(p: Parameters) -> Statistics:
    """The optimal band with no runs and r = 0 (Propositions 1-3 and 5).

    The target is x = (3 b sigma^2 / (4 R))^(1/3), and the trigger is a = 3 x. Reserves have a
    triangular density with the mean (x + a) / 3, and leave the band sigma^2 / (x (a - x)) times
    a year.
    """
    target = (0.75 * p.adjustment_cost * p.volatility**2 / p.opportunity_cost) ** (1 / 3)
    trigger = 3 * target
    return Statistics(
        target=target,
        trigger=trigger,
        mean_reserves=(target + trigger) / 3,
        adjustments=p.volatility**2 / (target * (trigger - target)),
    )


@kernel
def deterministic(p: Parameters) -> Deterministic:
    """The optimal policy with evenly spaced runs and no other flows (Proposition 7).

    With n adjustments a year, each of kappa z / n, mean reserves are M = z (kappa / n - 1) / 2.
    The cost R M + b n is least at n = sqrt(R z kappa / (2 b)). If that is kappa or more, the bank
    holds nothing and adjusts at every run.
    """
    kappa = p.run_rate
    z = p.run_size
    if kappa <= p.opportunity_cost * z / (2 * p.adjustment_cost):
        return Deterministic(mean_reserves=0.0, adjustments=kappa, top_up=z)
    n = math.sqrt(p.opportunity_cost * z * kappa / (2 * p.adjustment_cost))
    return Deterministic(mean_reserves=z / 2 * (kappa / n - 1), adjustments=n, top_up=kappa * z / n)
