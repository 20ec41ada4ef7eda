"""One solution of the model, with its statistics, checks, rivals and elasticities."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...arrays import Floats
from . import policy_kernels
from .closed_kernels import Deterministic
from .point_kernels import Solutions, solve_points
from .policy_kernels import SOLVED, TOO_FINE, UNSOLVED, Averages, Checks, Policy, Statistics
from .scale_kernels import COLUMNS, MOST_CELLS
from .settings import Parameters

STATISTICS = Statistics._fields
FAILURES = {
    SOLVED: "",
    TOO_FINE: (
        f"the search would span over {MOST_CELLS:,} runs, or as many typical moves between two "
        "runs. Raise the volatility, the run size or the opportunity cost"
    ),
    UNSOLVED: "double precision cannot resolve it. Bring the parameters nearer to usual sizes",
}
_MILLER_ORR = [f"miller_orr_{name}" for name in STATISTICS]
_DETERMINISTIC = [f"deterministic_{name}" for name in Deterministic._fields]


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
        return policy_kernels.optimise(p, self.work)

    def statistics(self, p: Parameters, policy: Policy) -> Statistics:
        """Those of a band, or NaN if none was found."""
        if policy.status != SOLVED:
            return Statistics(np.nan, np.nan, np.nan, np.nan)
        means = policy_kernels.averages(p, policy, self.work)
        return Statistics(policy.target, policy.trigger, means.mean_reserves, means.adjustments)

    def describe_all(self, points: Floats) -> tuple[Floats, dict[str, Floats]]:
        """The policies of some rows of parameters, and all that is stored of each point."""
        found = Solutions.empty(len(points))
        solve_points(points, self.work, found)
        # Each field of these three is an array over the points.
        p = Parameters(*points.T)
        policy = Policy(*found.policy.T)
        means = Averages(*found.averages.T)
        flow_cost = policy.g - p.discount_rate * p.adjustment_cost
        share_left = np.maximum(1 - means.share_up - means.share_down, 0.0)
        share_forced = np.where(p.run_rate > 0, share_left, 0.0)
        rival_cost = (found.rival_value.T + p.adjustment_cost).T
        columns: dict[str, Any] = {
            "target": policy.target,
            "trigger": policy.trigger,
            "value": flow_cost / np.where(p.discount_rate > 0, p.discount_rate, 1.0),
            "flow_cost": flow_cost,
            "mean_reserves": means.mean_reserves,
            "adjustments": means.adjustments,
            "adjustments_up": means.adjustments * means.share_up,
            "adjustments_down": means.adjustments * means.share_down,
            "adjustments_forced": means.adjustments * share_forced,
            "elasticity": found.elasticity,
            "local_minima": policy.minima,
            "rival_target": found.rival_target,
            "rival_cost": np.maximum(rival_cost, 0.0),
        }
        columns.update(zip(Checks._fields, found.checks.T, strict=True))
        columns.update(zip(_MILLER_ORR, found.miller_orr.T, strict=True))
        columns.update(zip(_DETERMINISTIC, found.deterministic.T, strict=True))
        return found.policy, columns

    def describe(self, p: Parameters) -> tuple[Policy, dict[str, Any]]:
        """The band of one point, and all that is stored of it."""
        policies, columns = self.describe_all(np.array([p], float))
        return as_policy(policies[0]), {name: values[0] for name, values in columns.items()}


def as_policy(row: Floats) -> Policy:
    """A policy, from a row of its fields. In a point that failed, all but the status are NaN."""
    status, target, trigger, g, *counts = row.tolist()
    target_rank, trigger_rank, minima = np.nan_to_num(counts).astype(int).tolist()
    return Policy(int(status), target, trigger, g, target_rank, trigger_rank, minima)
