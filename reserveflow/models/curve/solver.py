"""Least squares under linear constraints A x <= b, by a primal-dual interior-point method.

Each step solves one sparse system, so a thousand smooth shifts cost little more than three periods.
SciPy's constrained solvers are dense, or iterate on systems that the heavy penalty makes
ill-conditioned. The tests check this one against SLSQP.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, sparse
from scipy.sparse.linalg import splu

from ...arrays import Floats
from ...errors import InputError
from .objective import Objective

_MOST_STEPS = 400
_MOST_HALVINGS = 40
_TOLERANCE = 1e-10  # of the objective
_TO_BOUNDARY = 0.995  # the most of its slack that a constraint can lose in one step


@dataclass(frozen=True)
class Region:
    """Bounds on x, and further constraints `rows` x <= `limits`."""

    lower: Floats
    upper: Floats
    rows: sparse.csr_array
    limits: Floats

    def inequalities(self) -> tuple[sparse.csr_array, Floats]:
        """The A and b for which the region is A x <= b."""
        identity = sparse.eye_array(len(self.lower))
        matrix = sparse.vstack([-identity, identity, self.rows], format="csr")
        return matrix, np.concatenate([-self.lower, self.upper, self.limits])

    def interior(self, x: Floats) -> Floats:
        """The nearest point to x that is a little inside the region."""
        width = self.upper - self.lower
        matrix, limits = self.inequalities()
        # The further constraints are in units of reserves, as the first parameter is.
        margin = 1e-3 * np.concatenate([width, width, np.full(len(self.limits), width[0])])
        inner_limits = limits - margin
        if (matrix @ x <= inner_limits).all():
            return x
        # A linear programme finds the least moves up and down, as shares of each width.
        identity = sparse.eye_array(len(x))
        moves = sparse.hstack([identity, -identity])
        costs = np.tile(1 / width, 2)
        nearest = optimize.linprog(costs, A_ub=matrix @ moves, b_ub=inner_limits - matrix @ x)
        if not nearest.success:
            raise InputError(
                "no curve within model.bounds has all the data on the side that model.constraint "
                'demands. Lower the bounds of location and horizontal_shift, or use "wide".'
            )
        return x + moves @ nearest.x


def minimise(objective: Objective, region: Region, start: Floats) -> tuple[Floats, float, bool]:
    """A local minimum, its objective, and whether the steps converged.

    Damped Newton steps lower objective(x) - barrier sum(log(slack)), where slack = b - A x. Each
    time that they have little left to gain, the barrier is cut to a tenth.
    """
    matrix, limits = region.inequalities()
    width = region.upper - region.lower
    x = region.interior(start)
    value = objective.value(x)
    slack = limits - matrix @ x
    barrier = 1e-3 * value / len(slack)
    multiplier = barrier / slack
    damping = 1e-8
    for _ in range(_MOST_STEPS):
        gradient, hessian = objective.derivatives(x)
        gradient = gradient + matrix.T @ (barrier / slack)
        system = hessian + matrix.T @ sparse.diags_array(multiplier / slack) @ matrix
        system = system + sparse.diags_array(damping * value / width**2)
        factors = splu(system.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0)
        step = -factors.solve(gradient)
        expected_gain = -gradient @ step
        slack_used = matrix @ step

        # Stop short of the nearest constraint, and halve the step until it gains enough.
        length = _TO_BOUNDARY / max((slack_used / slack).max(), _TO_BOUNDARY)
        for _ in range(_MOST_HALVINGS):
            new_value = objective.value(x + length * step)
            new_slack = slack - length * slack_used
            change = new_value - value - barrier * np.log(new_slack / slack).sum()
            if change <= -1e-4 * length * expected_gain + 1e-14 * value:
                break
            length = length / 2
            damping = min(4 * damping, 1e3)
        damping = max(damping / 3, 1e-10)

        newton_multiplier = (barrier + multiplier * slack_used) / slack
        multiplier = np.clip(newton_multiplier, 0.01 * multiplier, 1e6 * barrier / new_slack)
        x = x + length * step
        value = new_value
        slack = new_slack

        duality_gap = barrier * len(slack)
        if expected_gain <= duality_gap:
            if duality_gap <= _TOLERANCE * (value + 1):
                return x, value, True
            barrier /= 10
    return x, value, False
