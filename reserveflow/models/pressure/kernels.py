"""One quantile curve, by damped Newton steps that respect its bounds.

The coefficients b minimise

    f(b) = sum_t w_t loss(y_t - x_t'b) + penalty sum_k (b_(k+1) - b_k)^2,    k >= 1,  b_k >= 0,

where loss(e) = (p - 1/2) e + |e| / 2, with a parabola across the kink from -blur to blur. So f is
convex and piecewise quadratic. Few days may lie within the blur, and so the Hessian gains a
multiple of X'WX, which shrinks while steps succeed. At 1 / (2 blur) every step must.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats
from ...kernels.jit import helper, kernel
from ...kernels.linalg import cholesky

_MOST_STEPS = 500
_SMALLEST_GAIN = 1e-13
_RIDGE = 1e-9  # for a knot that no day of a resample reaches


class Loss(NamedTuple):
    """The data of f. `design` is (1 + knot, day), and the weights sum to one."""

    design: Floats
    spread: Floats
    weights: Floats
    blur: float
    penalty: float


class Work(NamedTuple):
    """Scratch arrays: one by day, two square, and four by coefficient."""

    errors: Floats
    hessian: Floats
    factor: Floats
    gradient: Floats
    step: Floats
    trial: Floats
    free: NDArray[np.bool_]

    @classmethod
    def new(cls, coefficients: int, days: int) -> "Work":
        """Room for one problem."""
        hessian, factor = np.zeros((2, coefficients, coefficients))
        gradient, step, trial = np.zeros((3, coefficients))
        free = np.ones(coefficients, bool)
        return cls(np.zeros(days), hessian, factor, gradient, step, trial, free)


@kernel
def value(loss: Loss, probability: float, b: Floats, errors: Floats) -> float:
    """f(b). It leaves y - X b in `errors`."""
    for day in range(len(errors)):
        errors[day] = loss.spread[day]
    for k in range(len(b)):
        column = loss.design[k]
        for day in range(len(errors)):
            errors[day] -= column[day] * b[k]
    total = 0.0
    for day in range(len(errors)):
        side = min(max(errors[day] / loss.blur, -1.0), 1.0)
        absolute = side * errors[day] + loss.blur * (1 - side * side) / 2
        total += loss.weights[day] * (absolute / 2 + (probability - 0.5) * errors[day])
    for k in range(1, len(b) - 1):
        total += loss.penalty * (b[k + 1] - b[k]) ** 2
    return total


@kernel
def differentiate(loss: Loss, probability: float, b: Floats, work: Work) -> None:
    """The gradient and the lower triangle of the Hessian, just after `value` at the same b."""
    gradient = work.gradient
    hessian = work.hessian
    gradient[:] = 0.0
    hessian[:] = 0.0
    for day in range(len(work.errors)):
        side = min(max(work.errors[day] / loss.blur, -1.0), 1.0)
        pull = loss.weights[day] * (side / 2 + probability - 0.5)
        for k in range(len(b)):
            gradient[k] -= pull * loss.design[k, day]
        if abs(side) < 1:
            curvature = loss.weights[day] / (2 * loss.blur)
            for k in range(len(b)):
                for j in range(k + 1):
                    hessian[k, j] += curvature * loss.design[k, day] * loss.design[j, day]
    for k in range(1, len(b) - 1):
        gradient[k + 1] += 2 * loss.penalty * (b[k + 1] - b[k])
        gradient[k] -= 2 * loss.penalty * (b[k + 1] - b[k])
        hessian[k, k] += 2 * loss.penalty
        hessian[k + 1, k + 1] += 2 * loss.penalty
        hessian[k + 1, k] -= 2 * loss.penalty


@helper
def _solve_free(moments: Floats, damping: float, work: Work) -> None:
    """The damped Newton step in the free coefficients. It is zero in the others."""
    factor = work.factor
    step = work.step
    size = len(step)
    for k in range(size):
        for j in range(k + 1):
            factor[k, j] = 0.0
            if work.free[k] and work.free[j]:
                factor[k, j] = work.hessian[k, j] + damping * moments[k, j]
        factor[k, k] += _RIDGE
        step[k] = -work.gradient[k] if work.free[k] else 0.0
    cholesky(factor, size)
    for k in range(size):
        for j in range(k):
            step[k] -= factor[k, j] * step[j]
        step[k] /= factor[k, k]
    for k in range(size - 1, -1, -1):
        for j in range(k + 1, size):
            step[k] -= factor[j, k] * step[j]
        step[k] /= factor[k, k]


@helper
def _propose(b: Floats, moments: Floats, damping: float, work: Work) -> float:
    """Step into `work.trial`, as far as the first bound. Returns the whole step's likely gain."""
    for k in range(len(b)):
        work.free[k] = k == 0 or b[k] > 0 or work.gradient[k] < 0
    blocked = True
    while blocked:
        _solve_free(moments, damping, work)
        blocked = False
        for k in range(1, len(b)):
            if b[k] == 0 and work.step[k] < 0:
                work.free[k] = False
                blocked = True
    length = 1.0
    stopped = 0
    gain = 0.0
    for k in range(len(b)):
        gain -= work.gradient[k] * work.step[k]
        if k > 0 and b[k] + length * work.step[k] < 0:
            length = -b[k] / work.step[k]
            stopped = k
    for k in range(len(b)):
        work.trial[k] = b[k] + length * work.step[k]
        if k > 0 and (k == stopped or work.trial[k] < 0):
            work.trial[k] = 0.0
    return gain


@kernel
def minimise(loss: Loss, probability: float, moments: Floats, b: Floats, work: Work) -> bool:
    """Move b, which is within its bounds, to the minimum. `moments` is X'WX."""
    damping = 0.01
    best = value(loss, probability, b, work.errors)
    differentiate(loss, probability, b, work)
    for _ in range(_MOST_STEPS):
        if _propose(b, moments, damping, work) < _SMALLEST_GAIN:
            return True
        reached = value(loss, probability, work.trial, work.errors)
        if reached <= best + _SMALLEST_GAIN / 10:
            best = reached
            for k in range(len(b)):
                b[k] = work.trial[k]
            differentiate(loss, probability, b, work)
            damping /= 4
        else:
            damping = max(8 * damping, 1e-6)
    return False
