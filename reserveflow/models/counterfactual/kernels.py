"""The equilibrium of each market given marginal costs, and its derivative.

For bank i, let u = alpha (change in rate), a = |alpha| for each bp, and x = Q0 exp(u). With the
outside option o, the share is s = x / (o + sum x), and Z = (o + sum x) / (o + sum Q0). Then demand
is Q = x Z^-theta and the markup is m / a, where m = 1 / (1 - theta s). Log-linear demand (OA55) has
theta = 1 - beta_o and o = 0, and a standard logit (OA56) has theta = 1. For all three products,
the first-order conditions (A5)-(A7) are

    G = u + m - m0 + a (change in marginal cost) = 0.

With w = theta m^2 s, dG = (1 + w) du - w (s . du): diagonal plus rank one. So a Newton step costs
one pass over the market's banks, and so does a product with dQ / d(marginal cost).
"""

import math

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats
from ...kernels.jit import helper, inline, kernel

# The columns of a solution, which has a row for each bank in each market. The change in quantity
# for changes dc in costs is OWN dc + LEFT (RIGHT . dc). RESIDUAL is in bp.
UTILITY, QUANTITY, RESIDUAL, OWN, LEFT, RIGHT = range(6)
COLUMNS = 6
_LONGEST_STEP = 10.0
_SERIES = np.array([1 / math.factorial(n) for n in range(16)])


@inline
def _exp(x: float) -> float:
    """exp, by its series where that is exact to rounding. Most utilities are that small."""
    if not abs(x) < 0.5:
        return math.exp(x)
    even = odd = 0.0
    for n in range(14, -1, -2):
        even, odd = even * (x * x) + _SERIES[n], odd * (x * x) + _SERIES[n + 1]
    return even + x * odd


@helper
def _solve_market(
    before: Floats, outside: float, a: float, theta: float, cost: Floats, out: Floats
) -> None:
    """Damped Newton steps from the UTILITY in `out`. Its last columns are scratch at first."""
    n, size = len(before), outside
    for i in range(n):
        size += before[i]
    for i in range(n):
        out[i, OWN] = a * cost[i] - size / ((1 - theta) * size + theta * (size - before[i]))
    best, length, total, spare = np.inf, 1.0, size, 1.0
    for attempt in range(300):
        total = outside
        for i in range(n):
            out[i, QUANTITY] = before[i] * _exp(out[i, UTILITY])
            total += out[i, QUANTITY]
        merit = worst = stride = pull = 0.0
        spare = outside
        for i in range(n):
            x = out[i, QUANTITY]
            room = (1 - theta) * total + theta * (total - x)
            m = total / room
            gap = out[i, RESIDUAL] = out[i, UTILITY] + (m + out[i, OWN])
            direct = out[i, RIGHT] = total / (total + theta * m * m * x)  # 1 / (1 + w)
            merit += gap * gap
            worst, stride = max(worst, abs(gap) * room), max(stride, abs(gap) * direct)
            pull += x * direct * gap
            spare += x * direct
        if attempt == 299 or (worst < 1e-13 * total and merit < np.inf) or length < 1e-8:
            break
        if not merit < best:
            if attempt == 0 or stride < 1e-11:  # hopeless, or only rounding is left
                break
            length /= 2
            for i in range(n):
                out[i, UTILITY] -= length * out[i, LEFT]
            continue
        common, longest = -pull / spare, 0.0
        for i in range(n):
            out[i, LEFT] = common - out[i, RIGHT] * (out[i, RESIDUAL] + common)
            longest = max(longest, abs(out[i, LEFT]))
        best, length = merit, min(1.0, _LONGEST_STEP / longest)
        for i in range(n):
            out[i, UTILITY] += length * out[i, LEFT]
    scale, in_bp, weight = math.exp(-theta * math.log(total / size)), 1 / a, -a / spare
    for i in range(n):
        x, direct = out[i, QUANTITY], out[i, RIGHT]
        out[i, QUANTITY], out[i, RESIDUAL] = x * scale, out[i, RESIDUAL] * in_bp
        out[i, OWN], out[i, LEFT] = -a * x * scale * direct, x * scale * (1 - direct - theta)
        out[i, RIGHT] = weight * x * direct


@kernel
def solve_markets(
    starts: NDArray[np.int64], before: Floats, markets: Floats, cost: Floats, out: Floats
) -> None:
    """Solve markets whose rows begin at `starts`. `markets` has o, a and theta for each."""
    for k in range(len(markets)):
        first, last = starts[k] - starts[0], starts[k + 1] - starts[0]
        outside, a, theta = markets[k, 0], markets[k, 1], markets[k, 2]
        _solve_market(before[first:last], outside, a, theta, cost[first:last], out[first:last])


@kernel
def add_up(slots: NDArray[np.uint32], before: Floats, solution: Floats, out: Floats) -> None:
    """For each slot: the change in quantity, the sum of OWN, and the Jacobian's diagonal."""
    out[:] = 0.0
    for i in range(len(slots)):
        row, slot = solution[i], slots[i]
        out[0, slot] += row[QUANTITY] - before[i]
        out[1, slot] += row[OWN]
        out[2, slot] += row[OWN] + row[LEFT] * row[RIGHT]


@kernel
def respond(
    starts: NDArray[np.int64],
    slots: NDArray[np.uint32],
    solution: Floats,
    change: Floats,
    out: Floats,
) -> None:
    """Add the rank-one part of each market's response to a change in the costs of the slots."""
    for k in range(len(starts) - 1):
        first, last, common = np.uint64(starts[k]), np.uint64(starts[k + 1]), 0.0
        for i in range(first, last):
            common += solution[i, RIGHT] * change[slots[i]]
        for i in range(first, last):
            out[slots[i]] += solution[i, LEFT] * common


@kernel
def unexplained(cost: Floats, moved: Floats, branches: Floats, k: Floats, shared: Floats) -> None:
    """Replace q in `moved` with c - K q / B - shared (the sum of q). Both have the shape (2,
    banks)."""
    deposits, lending = moved[0].sum(), moved[1].sum()
    first = shared[0, 0] * deposits + shared[0, 1] * lending
    second = shared[1, 0] * deposits + shared[1, 1] * lending
    for i in range(len(branches)):
        deposits, lending = moved[0, i] / branches[i], moved[1, i] / branches[i]
        moved[0, i] = cost[0, i] - k[0, 0] * deposits - k[0, 1] * lending - first
        moved[1, i] = cost[1, i] - k[1, 0] * deposits - k[1, 1] * lending - second


@kernel
def predict(
    starts: NDArray[np.int64],
    slots: NDArray[np.uint32],
    theta: Floats,
    solution: Floats,
    change: Floats,
    out: Floats,
) -> None:
    """The change in each row's utility for a change in costs, to first order."""
    for k in range(len(theta)):
        first, last, common = np.uint64(starts[k]), np.uint64(starts[k + 1]), 0.0
        for i in range(first, last):
            common += solution[i, RIGHT] * change[slots[i]]
        for i in range(first, last):
            growth = (solution[i, OWN] * change[slots[i]] + solution[i, LEFT] * common) / solution[
                i, QUANTITY
            ]
            out[i] = growth + theta[k] * common


@kernel
def invert_blocks(k: Floats, diagonal: Floats, branches: Floats, out: Floats) -> None:
    """out[:, :, i] = inv(I - K diag(diagonal[:, i]) / branches[i]), for each bank i."""
    for i in range(len(branches)):
        deposits = diagonal[0, i] / branches[i]
        lending = diagonal[1, i] / branches[i]
        upper_left = 1 - k[0, 0] * deposits
        lower_right = 1 - k[1, 1] * lending
        scale = 1 / (upper_left * lower_right - k[0, 1] * lending * k[1, 0] * deposits)
        out[0, 0, i] = scale * lower_right
        out[0, 1, i] = scale * k[0, 1] * lending
        out[1, 0, i] = scale * k[1, 0] * deposits
        out[1, 1, i] = scale * upper_left


@kernel
def apply_blocks(blocks: Floats, values: Floats, out: Floats) -> None:
    """out[:, i] = blocks[:, :, i] @ values[:, i], for each bank i."""
    for row in range(2):
        for i in range(values.shape[1]):
            out[row, i] = blocks[row, 0, i] * values[0, i] + blocks[row, 1, i] * values[1, i]
