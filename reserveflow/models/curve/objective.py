"""The least-squares objective of the demand curve (the paper's equations 5, 6 and A.11):

    spread = p* + theta3 (arctan((theta1 + q* - reserves) / theta2) + pi / 2)

Theta is the curve's location, scale and height, p* its vertical shift and q* its horizontal one.
Points fall into K groups that share their shifts: periods, or single dates for smooth shifts. The
parameters are x = (theta1, theta2, theta3, p*_1 .. p*_K, q*_2 .. q*_K), since q*_1 = 0.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...arrays import Floats, Integers


def spread_above_floor(reserves: Any, location: Any, scale: Any, height: Any) -> Any:
    """The curve with no shifts, whose lower asymptote is zero."""
    return height * (np.arctan((location - reserves) / scale) + np.pi / 2)


class Parameters(NamedTuple):
    """Theta (..., 3), and each group's shifts (..., K). The first horizontal shift is zero."""

    theta: Floats
    vertical: Floats
    horizontal: Floats


def split(x: Floats) -> Parameters:
    """The parts of x, along its last axis."""
    groups = x.shape[-1] // 2 - 1
    first_shift = np.zeros_like(x[..., :1])
    return Parameters(
        theta=x[..., :3],
        vertical=x[..., 3 : 3 + groups],
        horizontal=np.concatenate([first_shift, x[..., 3 + groups :]], axis=-1),
    )


def join(theta: Any, vertical: Floats, horizontal: Floats) -> Floats:
    """The inverse of `split`."""
    return np.concatenate([theta, vertical, horizontal[1:]])


@dataclass(frozen=True)
class Objective:
    """Weighted squared residuals, plus `penalty` times the squared second differences of shifts.

    `group` is sorted, and every group has a point.
    """

    reserves: Floats
    spread: Floats
    weight: Floats
    group: Integers
    penalty: float

    @cached_property
    def _group_starts(self) -> Integers:
        """The position of each group's first point."""
        return np.flatnonzero(np.diff(self.group, prepend=-1))

    @cached_property
    def _to_groups(self) -> sparse.csr_array:
        """The matrix (4 K, x) that maps x to each group's (theta1 + q*, theta2, theta3, p*)."""
        count = len(self._group_starts)
        k = np.arange(count)
        entries: list[tuple[Any, Any]] = [  # the rows and the columns that hold a one
            (4 * k, np.full(count, 0)),  # theta1
            (4 * k + 1, np.full(count, 1)),  # theta2
            (4 * k + 2, np.full(count, 2)),  # theta3
            (4 * k + 3, 3 + k),  # p*
            (4 * k[1:], 2 + count + k[1:]),  # q*, which adds to theta1
        ]
        rows = np.concatenate([row for row, _ in entries])
        columns = np.concatenate([column for _, column in entries])
        return sparse.csr_array((np.ones(len(rows)), (rows, columns)))

    @cached_property
    def _roughness(self) -> sparse.csr_array:
        """The matrix R for which the penalty is |R x|^2."""
        horizontal = self._to_groups[0::4]
        vertical = self._to_groups[3::4]
        shifts = sparse.vstack([horizontal, vertical], format="csr")
        count = len(self._group_starts)
        inner_groups = np.arange(1, count - 1)
        middle = np.concatenate([inner_groups, count + inner_groups])
        second_differences = shifts[middle - 1] - 2 * shifts[middle] + shifts[middle + 1]
        return np.sqrt(self.penalty) * second_differences

    def _terms(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """At each point: the argument z of the arctangent, arctan(z) + pi / 2, and the residual."""
        theta, vertical, horizontal = split(x)
        location, scale, height = theta
        z = (location + horizontal[self.group] - self.reserves) / scale
        shape = np.arctan(z) + np.pi / 2
        residual = self.spread - vertical[self.group] - height * shape
        return z, shape, residual

    def value(self, x: Floats) -> float:
        """The objective."""
        _, _, residual = self._terms(x)
        squares = (self.weight * residual**2).sum()
        penalty = ((self._roughness @ x) ** 2).sum()
        return float(squares + penalty)

    def derivatives(self, x: Floats) -> tuple[Floats, sparse.csr_array]:
        """The analytic gradient, and the sparse Gauss-Newton approximation of the Hessian."""
        z, shape, residual = self._terms(x)
        _, scale, height = split(x).theta
        steepness = height / scale / (1 + z * z)
        # The derivatives of each fitted spread by its group's (theta1 + q*, theta2, theta3, p*).
        slopes = (steepness, -z * steepness, shape, np.ones_like(z))
        starts = self._group_starts
        count = len(starts)
        gradients = np.empty((count, 4))
        hessians = np.empty((count, 4, 4))
        for i, slope in enumerate(slopes):
            weighted = self.weight * slope
            gradients[:, i] = -np.add.reduceat(weighted * residual, starts)
            for j in range(i + 1):
                hessians[:, i, j] = np.add.reduceat(weighted * slopes[j], starts)
                hessians[:, j, i] = hessians[:, i, j]
        diagonal = sparse.bsr_array((hessians, np.arange(count), np.arange(count + 1))).tocsr()
        to_groups = self._to_groups
        roughness = self._roughness
        gradient = 2 * (to_groups.T @ gradients.ravel() + roughness.T @ (roughness @ x))
        hessian = 2 * (to_groups.T @ diagonal @ to_groups + roughness.T @ roughness)
        return gradient, hessian
