"""One solution of the model, with its statistics, checks, rivals and elasticities."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from . import closed_kernels, policy_kernels
from .policy_kernels import SOLVED, TOO_FINE, UNSOLVED, Policy
from .scale_kernels import COLUMNS, FOUND_AT, FOUND_VALUE, MOST_CELLS
from .settings import Parameters

STATISTICS = ("target", "trigger", "mean_reserves", "adjustments")
RIVALS = 3
FAILURES = {
    SOLVED: "",
    TOO_FINE: (
        f"the search would span over {MOST_CELLS:,} runs, or as many typical moves between two "
        "runs. Raise the volatility, the run size or the opportunity cost"
    ),
    UNSOLVED: "double precision cannot resolve it. Bring the parameters nearer to usual sizes",
}
_LARGEST_RESIDUAL = 1e-7
_STEP = 1e-5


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

    def elasticities(self, p: Parameters, policy: Policy) -> Floats:
        """Of STATISTICS to each parameter. Both sides of each difference keep to this optimum."""
        sides = np.ones((len(STATISTICS), len(p), 2))
        for i, value in enumerate(p):
            for side, factor in enumerate((1 - _STEP, 1 + _STEP) if value else ()):
                moved = p.moved(i, value * factor)
                beside = policy_kernels.optimise(moved, policy.target, policy.trigger, self.work)
                sides[:, i, side] = self.statistics(moved, beside)
        return np.log(sides[..., 1] / sides[..., 0]) / np.log((1 + _STEP) / (1 - _STEP))

    def describe(self, p: Parameters) -> tuple[Policy, dict[str, float | Floats]]:
        """The band and all that is stored of it. If it fails, only the closed forms are given."""
        found: dict[str, float | Floats] = {}
        names = (f"miller_orr_{name}" for name in STATISTICS)
        found |= zip(names, closed_kernels.miller_orr(p), strict=True)
        names = (f"deterministic_{name}" for name in ("mean_reserves", "adjustments", "top_up"))
        found |= zip(names, closed_kernels.deterministic(p), strict=True)
        policy = self.optimise(p)
        if policy.status != SOLVED:
            return policy, found
        minima = self.work[: policy.minima, [FOUND_AT, FOUND_VALUE]]
        residual, slack, low, high = policy_kernels.verify(p, policy, self.work)
        if not residual < _LARGEST_RESIDUAL:
            return policy._replace(status=UNSOLVED), found
        others = np.delete(minima, policy.target_rank, axis=0)
        rivals = np.full((RIVALS, 2), np.nan)
        rivals[: len(others)] = others[np.argsort(others[:, 1])[:RIVALS]]
        mean, rate, down, up = policy_kernels.statistics(p, policy, self.work)
        flow = policy.g - p.discount_rate * p.adjustment_cost
        return policy, found | {
            "target": policy.target,
            "trigger": policy.trigger,
            "value": flow / (p.discount_rate or 1.0),
            "flow_cost": flow,
            "mean_reserves": mean,
            "adjustments": rate,
            "adjustments_up": rate * up,
            "adjustments_down": rate * down,
            "adjustments_forced": rate * max(1 - up - down, 0.0) if p.run_rate else 0.0,
            "elasticity": self.elasticities(p, policy),
            "local_minima": policy.minima,
            "rival_target": rivals[:, 0],
            "rival_cost": np.maximum(rivals[:, 1] + p.adjustment_cost, 0.0),
            "waiting_from": low,
            "waiting_to": high,
            "residual": residual,
            "slack": slack,
        }
