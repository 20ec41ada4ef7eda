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
_TOLERANCE = 1e-10  # of the objective


@dataclass(frozen=True)
class Region:
    """Bounds on x, and further constraints `rows` x <= `limits`."""

    lower: Floats
    upper: Floats
    rows: sparse.csr_array
    limits: Floats

    def inequalities(self) -> tuple[sparse.csr_array, Floats]:
        """A and b."""
        identity = sparse.eye_array(len(self.lower))
        matrix = sparse.vstack([-identity, identity, self.rows], format="csr")
        return matrix, np.concatenate([-self.lower, self.upper, self.limits])

    def interior(self, x: Floats) -> Floats:
        """The nearest point to x that is a little inside the region."""
        width, identity = self.upper - self.lower, sparse.eye_array(len(x))
        matrix, limits = self.inequalities()
        room = limits - 1e-3 * np.concatenate([width, width, np.full(len(self.limits), width[0])])
        if (matrix @ x <= room).all():
            return x
        moves = sparse.hstack([identity, -identity])
        nearest = optimize.linprog(np.tile(1 / width, 2), matrix @ moves, room - matrix @ x)
        if not nearest.success:
            raise InputError(
                "no curve within model.bounds has all the data on the side that model.constraint "
                'demands. Lower the bounds of location and horizontal_shift, or use "wide".'
            )
        return x + moves @ nearest.x


def minimise(objective: Objective, region: Region, start: Floats) -> tuple[Floats, float, bool]:
    """A local minimum, its objective, and whether the steps converged."""
    matrix, limits = region.inequalities()
    x = region.interior(start)
    value, slack = objective.value(x), limits - matrix @ x
    barrier = 1e-3 * value / len(slack)
    multiplier, damping = barrier / slack, 1e-8
    for _ in range(_MOST_STEPS):
        gradient, hessian = objective.derivatives(x)
        gradient = gradient + matrix.T @ (barrier / slack)
        system = hessian + matrix.T @ sparse.diags_array(multiplier / slack) @ matrix
        system = system + sparse.diags_array(damping * value / (region.upper - region.lower) ** 2)
        step = -splu(system.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0).solve(gradient)
        expected, closing = -gradient @ step, matrix @ step
        length = 0.995 / max((closing / slack).max(), 0.995)
        for _ in range(40):
            new_value, new_slack = objective.value(x + length * step), slack - length * closing
            change = new_value - value - barrier * np.log(new_slack / slack).sum()
            if change <= -1e-4 * length * expected + 1e-14 * value:
                break
            length, damping = length / 2, min(4 * damping, 1e3)
        damping = max(damping / 3, 1e-10)
        target = (barrier + multiplier * closing) / slack
        multiplier = np.clip(target, 0.01 * multiplier, 1e6 * barrier / new_slack)
        x, value, slack = x + length * step, new_value, new_slack
        if expected <= barrier * len(slack):
            if barrier * len(slack) <= _TOLERANCE * (value + 1):
                return x, value, True
            barrier /= 10
    return x, value, False
