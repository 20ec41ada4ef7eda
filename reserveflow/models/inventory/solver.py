"""One solution of the model, with its statistics, checks, rivals and elasticities."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...arrays import Floats
from . import policy_kernels
from .point_kernels import Solutions, solve_points
from .policy_kernels import SOLVED, TOO_FINE, UNSOLVED, Policy
from .scale_kernels import COLUMNS, MOST_CELLS
from .settings import Parameters

STATISTICS = ("target", "trigger", "mean_reserves", "adjustments")
FAILURES = {
    SOLVED: "",
    TOO_FINE: (
        f"the search would span over {MOST_CELLS:,} runs, or as many typical moves between two "
        "runs. Raise the volatility, the run size or the opportunity cost"
    ),
    UNSOLVED: "double precision cannot resolve it. Bring the parameters nearer to usual sizes",
}
_CHECKS = ("residual", "slack", "waiting_from", "waiting_to")
_MILLER_ORR = [f"miller_orr_{name}" for name in STATISTICS]
_DETERMINISTIC = [f"deterministic_{name}" for name in ("mean_reserves", "adjustments", "top_up")]


@dataclass(frozen=True)
class Solver:
    """Owns a workspace, so it serves one thread. Only the part in use takes memory."""

    work: Floats

    @classmethod
    def new(cls) -> "Solver":
        """A solver with room for the largest mesh."""
        return cls(np.empty((MOST_CELLS, COLUMNS)))

    def optimise(self, p: Parameters) -> Policy:
        """The globally optimal band."""
        return policy_kernels.optimise(p, 0.0, 0.0, self.work)

    def statistics(self, p: Parameters, policy: Policy) -> tuple[float, float, float, float]:
        """The values of STATISTICS."""
        if policy.status != SOLVED:
            return (np.nan,) * 4
        return policy.target, policy.trigger, *policy_kernels.statistics(p, policy, self.work)[:2]

    def describe_all(self, points: Floats) -> tuple[Floats, dict[str, Floats]]:
        """The policies of some rows of parameters, and all that is stored of each point."""
        found = Solutions.empty(len(points))
        solve_points(points, self.work, found)
        p = Parameters(*points.T)
        policy = Policy(*found.policy.T)
        mean, rate, down, up = found.statistics.T
        flow = policy.g - p.discount_rate * p.adjustment_cost
        forced = np.where(p.run_rate > 0, np.maximum(1 - up - down, 0.0), 0.0)
        columns: dict[str, Any] = {
            "target": policy.target,
            "trigger": policy.trigger,
            "value": flow / np.where(p.discount_rate > 0, p.discount_rate, 1.0),
            "flow_cost": flow,
            "mean_reserves": mean,
            "adjustments": rate,
            "adjustments_up": rate * up,
            "adjustments_down": rate * down,
            "adjustments_forced": rate * forced,
            "elasticity": found.elasticity,
            "local_minima": policy.minima,
            "rival_target": found.rival_target,
            "rival_cost": np.maximum((found.rival_value.T + p.adjustment_cost).T, 0.0),
        }
        columns |= zip(_CHECKS, found.checks.T, strict=True)
        columns |= zip(_MILLER_ORR, found.miller_orr.T, strict=True)
        columns |= zip(_DETERMINISTIC, found.deterministic.T, strict=True)
        return found.policy, columns

    def describe(self, p: Parameters) -> tuple[Policy, dict[str, Any]]:
        """The band of one point, and all that is stored of it."""
        policies, columns = self.describe_all(np.array([p], float))
        return as_policy(policies[0]), {name: values[0] for name, values in columns.items()}


def as_policy(row: Floats) -> Policy:
    """A policy, from a row of its fields."""
    status, target, trigger, g = row[:4].tolist()
    target_rank, trigger_rank, minima = np.nan_to_num(row[4:]).astype(int).tolist()
    return Policy(int(status), target, trigger, g, target_rank, trigger_rank, minima)
