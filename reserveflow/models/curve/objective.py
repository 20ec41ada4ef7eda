"""The least-squares objective of equations (6) and (A.11), for the curve of equation (5):

    spread = p* + theta3 (arctan((theta1 + q* - reserves) / theta2) + pi / 2)

Points fall into K groups that share their shifts: periods, or single dates for smooth shifts. The
parameters are x = (theta1, theta2, theta3, p*_1 .. p*_K, q*_2 .. q*_K), since q*_1 = 0.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ...arrays import Floats


def spread_above_floor(reserves: Any, location: Any, scale: Any, height: Any) -> Any:
    """The function f of equation (5)."""
    return height * (np.arctan((location - reserves) / scale) + np.pi / 2)


def split(x: Floats) -> tuple[Floats, Floats, Floats]:
    """Theta, the vertical shifts and the horizontal shifts, along the last axis."""
    groups = x.shape[-1] // 2 - 1
    horizontal = np.concatenate([np.zeros_like(x[..., :1]), x[..., 3 + groups :]], axis=-1)
    return x[..., :3], x[..., 3 : 3 + groups], horizontal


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
    group: NDArray[np.int64]
    penalty: float

    @cached_property
    def _firsts(self) -> NDArray[np.int64]:
        return np.flatnonzero(np.diff(self.group, prepend=-1))

    @cached_property
    def _local(self) -> sparse.csr_array:
        """Maps x to each group's own (theta1 + q*, theta2, theta3, p*)."""
        count = len(self._firsts)
        k = np.arange(count)
        rows = np.concatenate([4 * k, 4 * k + 1, 4 * k + 2, 4 * k + 3, 4 * k[1:]])
        columns = np.concatenate([0 * k, 0 * k + 1, 0 * k + 2, 3 + k, 2 + count + k[1:]])
        return sparse.csr_array((np.ones(len(rows)), (rows, columns)))

    @cached_property
    def _roughness(self) -> sparse.csr_array:
        """The matrix R for which the penalty is |R x|^2."""
        own = sparse.vstack([self._local[0::4], self._local[3::4]], format="csr")
        count = len(self._firsts)
        middle = np.concatenate([np.arange(1, count - 1), count + np.arange(1, count - 1)])
        second = own[middle - 1] - 2 * own[middle] + own[middle + 1]
        return np.sqrt(self.penalty) * second

    def _parts(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        _, vertical, horizontal = split(x)
        z = (x[0] + horizontal[self.group] - self.reserves) / x[1]
        shape = np.arctan(z) + np.pi / 2
        return z, shape, self.spread - vertical[self.group] - x[2] * shape

    def value(self, x: Floats) -> float:
        """The objective."""
        residual = self._parts(x)[2]
        return float((self.weight * residual**2).sum() + ((self._roughness @ x) ** 2).sum())

    def derivatives(self, x: Floats) -> tuple[Floats, sparse.csr_array]:
        """The analytic gradient, and the sparse Gauss-Newton approximation of the Hessian."""
        z, shape, residual = self._parts(x)
        steepness = x[2] / x[1] / (1 + z * z)
        slopes = (steepness, -z * steepness, shape, np.ones_like(z))
        count, rough = len(self._firsts), self._roughness
        gradient, blocks = np.empty((count, 4)), np.empty((count, 4, 4))
        for i, slope in enumerate(slopes):
            weighted = self.weight * slope
            gradient[:, i] = -np.add.reduceat(weighted * residual, self._firsts)
            for j in range(i + 1):
                blocks[:, i, j] = np.add.reduceat(weighted * slopes[j], self._firsts)
                blocks[:, j, i] = blocks[:, i, j]
        diagonal = sparse.bsr_array((blocks, np.arange(count), np.arange(count + 1))).tocsr()
        return (
            2 * (self._local.T @ gradient.ravel() + rough.T @ (rough @ x)),
            2 * (self._local.T @ diagonal @ self._local + rough.T @ rough),
        )
