"""One quantile curve, by damped Newton steps that respect its bounds.

The coefficients b minimise

    f(b) = sum_t w_t loss(y_t - x_t'b) + penalty sum_k (b_(k+1) - b_k)^2,    k >= 1,  b_k >= 0,

where y_t is day t's spread, x_t its column of the design and w_t its weight. The loss is the
pinball loss of the probability p, (p - 1/2) e + |e| / 2, with |e| replaced by a parabola between
-half_width and half_width. So f is convex and piecewise quadratic.

Few days may lie on the parabola, so the Hessian gains X'WX times a damping factor, which shrinks
while steps succeed. With a damping of 1 / (2 half_width), every step is sure to lower f.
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
    """The data of f.

    `design` is (coefficient, day), where the coefficients are a constant and one for each knot.
    `spread` and `weights` are (day,), and the weights sum to one.
    """

    design: Floats
    spread: Floats
    weights: Floats
    half_width: float
    penalty: float


class Work(NamedTuple):
    """Scratch arrays, since kernels cannot allocate."""

    errors: Floats  # (day,)
    hessian: Floats  # (coefficient, coefficient), in its lower triangle
    factor: Floats  # (coefficient, coefficient): the Cholesky factor of the damped Hessian
    gradient: Floats  # (coefficient,)
    step: Floats  # (coefficient,)
    trial: Floats  # (coefficient,): the point that the step reaches
    free: NDArray[np.bool_]  # (coefficient,): false where it is held on its bound

    @classmethod
    def new(cls, coefficients: int, days: int) -> "Work":
        """Room for one problem."""
        return cls(
            errors=np.zeros(days),
            hessian=np.zeros((coefficients, coefficients)),
            factor=np.zeros((coefficients, coefficients)),
            gradient=np.zeros(coefficients),
            step=np.zeros(coefficients),
            trial=np.zeros(coefficients),
            free=np.ones(coefficients, bool),
        )


@kernel
def value(loss: Loss, probability: float, b: Floats, errors: Floats) -> float:
    """f(b) = sum_t w_t loss(e_t) + penalty sum_k (b_(k+1) - b_k)^2, where e_t = y_t - x_t'b.

    With the smoothed sign s = clip(e / half_width, -1, 1),

        loss(e) = (s e + half_width (1 - s^2) / 2) / 2 + (p - 1/2) e.

    `b` is (coefficient,). Each e_t is left in `errors` (day,).
    """
    for day in range(len(errors)):
        errors[day] = loss.spread[day]
    for k in range(len(b)):
        column = loss.design[k]
        for day in range(len(errors)):
            errors[day] -= column[day] * b[k]
    total = 0.0
    for day in range(len(errors)):
        sign = min(max(errors[day] / loss.half_width, -1.0), 1.0)
        absolute = sign * errors[day] + loss.half_width * (1 - sign * sign) / 2
        total += loss.weights[day] * (absolute / 2 + (probability - 0.5) * errors[day])
    for k in range(1, len(b) - 1):
        total += loss.penalty * (b[k + 1] - b[k]) ** 2
    return total


@kernel
def differentiate(loss: Loss, probability: float, b: Floats, work: Work) -> None:
    """Fill `work.gradient`, and the lower triangle of `work.hessian`, with f's derivatives.

    With the smoothed sign s_t of `value`, and apart from the penalty's terms,

        gradient = -sum_t w_t (s_t / 2 + p - 1/2) x_t
        hessian = sum_t w_t x_t x_t' / (2 half_width), over the days with |s_t| < 1.

    `b` is (coefficient,). `value` must just have left the errors at this b in `work.errors`.
    """
    gradient = work.gradient
    hessian = work.hessian
    gradient[:] = 0.0
    hessian[:] = 0.0
    for day in range(len(work.errors)):
        sign = min(max(work.errors[day] / loss.half_width, -1.0), 1.0)
        slope = loss.weights[day] * (sign / 2 + probability - 0.5)
        for k in range(len(b)):
            gradient[k] -= slope * loss.design[k, day]
        if abs(sign) < 1:
            curvature = loss.weights[day] / (2 * loss.half_width)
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
    """Solve (hessian + damping X'WX + ridge I) step = -gradient, in the free coefficients.

    `moments` is X'WX (coefficient, coefficient). `work.step` is zero in the other coefficients.
    """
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
    # Substitute forward through the factor, and then back through its transpose.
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
    """Set `work.trial` = b + length step, with the largest length up to 1 that keeps b_k >= 0.

    `b` is (coefficient,), and `moments` is X'WX (coefficient, coefficient). Returns the gain that
    is expected of the whole step, -gradient'step.
    """
    for k in range(len(b)):
        work.free[k] = k == 0 or b[k] > 0 or work.gradient[k] < 0
    # Hold each coefficient that is on its bound and would step through it, and solve again.
    blocked = True
    while blocked:
        _solve_free(moments, damping, work)
        blocked = False
        for k in range(1, len(b)):
            if b[k] == 0 and work.step[k] < 0:
                work.free[k] = False
                blocked = True
    length = 1.0
    limiting = 0  # the coefficient whose bound shortens the step, if any
    gain = 0.0
    for k in range(len(b)):
        gain -= work.gradient[k] * work.step[k]
        if k > 0 and b[k] + length * work.step[k] < 0:
            length = -b[k] / work.step[k]
            limiting = k
    for k in range(len(b)):
        work.trial[k] = b[k] + length * work.step[k]
        if k > 0 and (k == limiting or work.trial[k] < 0):
            work.trial[k] = 0.0
    return gain


@kernel
def minimise(loss: Loss, probability: float, moments: Floats, b: Floats, work: Work) -> bool:
    """Move b to the minimum of f subject to b_k >= 0 for k >= 1, and say whether it converged.

    `b` is (coefficient,), and starts within its bounds. `moments` is X'WX, which is
    (coefficient, coefficient).
    """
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
