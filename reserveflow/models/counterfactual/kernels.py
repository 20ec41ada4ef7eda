"""The equilibrium of each market given marginal costs, and its derivative.

For bank i, let u = alpha (change in rate), a = |alpha| for each bp, and x = Q0 exp(u), where Q0 is
its observed quantity. With the outside option o, the share is s = x / (o + sum x), and
Z = (o + sum x) / (o + sum Q0). Then demand is Q = x Z^-theta and the markup is m / a, where
m = 1 / (1 - theta s). Log-linear demand (OA55) has theta = 1 - beta_o and o = 0, and a standard
logit (OA56) has theta = 1. For all three products, with m0 the observed m and c the change in
marginal cost, the first-order conditions (A5)-(A7) are

    G = u + m - m0 + a c = 0.

With w = theta m^2 s, dG = (1 + w) du - w (s . du): diagonal plus rank one. So a Newton step costs
one pass over the market's banks, and so does a product with dQ / dc.

A *row* is one bank in one market, and market k has the rows from `starts[k]` to `starts[k + 1]`.
A *slot* is one bank's deposits or its lending, and `slots` has the slot of each row. Arrays over
slots have the shape (2, banks), or are that flattened. A `solution` has the shape (rows, COLUMNS).
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats
from ...kernels.jit import helper, inline, kernel

# The columns of a solution: u, Q, G / a in bp, and dQ = OWN dc + LEFT (RIGHT . dc) in a market.
UTILITY, QUANTITY, RESIDUAL, OWN, LEFT, RIGHT = range(6)
COLUMNS = 6
# What the same columns hold while a market is being solved.
_X = QUANTITY
_G = RESIDUAL
_CONSTANT = OWN  # a c - m0
_STEP = LEFT  # Newton's du
_INVERSE = RIGHT  # 1 / (1 + w)

_D, _L = range(2)  # deposits and lending, on the first axis of an array over slots
_MOST_ATTEMPTS = 300
_LONGEST_STEP = 10.0
_SERIES = np.array([1 / math.factorial(n) for n in range(16)])


class Demand(NamedTuple):
    """o, a and theta: an array over markets for each."""

    outside: Floats
    a: Floats
    theta: Floats


class _Errors(NamedTuple):
    """How far a market is from equilibrium, and the two sums that Newton's step needs."""

    squares: float  # the sum of G^2
    largest: float  # the largest |G| (o + sum x) / m
    largest_step: float  # the largest |G| / (1 + w)
    weighted_sum: float  # the sum of x G / (1 + w)
    total_weight: float  # o + the sum of x / (1 + w)


@inline
def _exp(x: float) -> float:
    """exp, by its series where that is exact to rounding. Most utilities are that small."""
    if not abs(x) < 0.5:
        return math.exp(x)
    even = _SERIES[14]
    odd = _SERIES[15]
    for n in range(12, -1, -2):
        even = even * (x * x) + _SERIES[n]
        odd = odd * (x * x) + _SERIES[n + 1]
    return even + x * odd


@inline
def _fill_x(before: Floats, outside: float, out: Floats) -> float:
    """Set x = Q0 exp(u), and return o + sum x."""
    total = outside
    for i in range(len(before)):
        out[i, _X] = before[i] * _exp(out[i, UTILITY])
        total += out[i, _X]
    return total


@inline
def _total_over_m(x: float, total: float, theta: float) -> float:
    """total (1 - theta s), in a form that keeps its digits when one bank has the whole market."""
    return (1 - theta) * total + theta * (total - x)


@inline
def _fill_errors(outside: float, theta: float, total: float, out: Floats) -> _Errors:
    """Set G = u + m - m0 + a c and 1 / (1 + w), given x and total = o + sum x."""
    squares = 0.0
    largest = 0.0
    largest_step = 0.0
    weighted_sum = 0.0
    total_weight = outside
    for i in range(len(out)):
        x = out[i, _X]
        total_over_m = _total_over_m(x, total, theta)
        m = total / total_over_m
        G = out[i, UTILITY] + (m + out[i, _CONSTANT])
        inverse = total / (total + theta * m * m * x)
        out[i, _G] = G
        out[i, _INVERSE] = inverse
        squares += G * G
        largest = max(largest, abs(G) * total_over_m)
        largest_step = max(largest_step, abs(G) * inverse)
        weighted_sum += x * inverse * G
        total_weight += x * inverse
    return _Errors(squares, largest, largest_step, weighted_sum, total_weight)


@inline
def _fill_step(errors: _Errors, out: Floats) -> float:
    """Set the du that solves dG = -G, and return its largest size.

    With common = s . du = -weighted_sum / total_weight, du = common - (G + common) / (1 + w).
    """
    common = -errors.weighted_sum / errors.total_weight
    longest = 0.0
    for i in range(len(out)):
        out[i, _STEP] = common - out[i, _INVERSE] * (out[i, _G] + common)
        longest = max(longest, abs(out[i, _STEP]))
    return longest


@inline
def _fill_solution(a: float, theta: float, Z: float, total_weight: float, out: Floats) -> None:
    """Set Q = x Z^-theta, the residual G / a, and the three parts of dQ / dc:

    OWN = -a Q / (1 + w),  LEFT = Q (w / (1 + w) - theta),  RIGHT = -a x / ((1 + w) total_weight).
    """
    scale = _exp(-theta * math.log(Z))
    in_bp = 1 / a
    weight = -a / total_weight
    for i in range(len(out)):
        x = out[i, _X]
        inverse = out[i, _INVERSE]
        out[i, QUANTITY] = x * scale
        out[i, RESIDUAL] = out[i, _G] * in_bp
        out[i, OWN] = -a * x * scale * inverse
        out[i, LEFT] = x * scale * (1 - inverse - theta)
        out[i, RIGHT] = weight * x * inverse


@helper
def _solve_market(
    before: Floats, outside: float, a: float, theta: float, cost: Floats, guess: Floats, out: Floats
) -> None:
    """Solve G = 0 by Newton's method, halving any step that does not lower the sum of G^2."""
    rows = len(before)
    total_before = outside
    for i in range(rows):
        total_before += before[i]
    for i in range(rows):
        m0 = total_before / _total_over_m(before[i], total_before, theta)
        out[i, _CONSTANT] = a * cost[i] - m0
        out[i, UTILITY] = guess[i]

    best = np.inf
    length = 1.0
    for attempt in range(_MOST_ATTEMPTS):
        total = _fill_x(before, outside, out)
        errors = _fill_errors(outside, theta, total, out)
        solved = errors.largest < 1e-13 * total and errors.squares < np.inf
        if solved or length < 1e-8 or attempt == _MOST_ATTEMPTS - 1:
            break
        if errors.squares < best:
            best = errors.squares
            longest = _fill_step(errors, out)
            length = min(1.0, _LONGEST_STEP / longest)
            for i in range(rows):
                out[i, UTILITY] += length * out[i, _STEP]
        elif attempt == 0 or errors.largest_step < 1e-11:  # hopeless, or only rounding is left
            break
        else:  # take back half of the last step
            length /= 2
            for i in range(rows):
                out[i, UTILITY] -= length * out[i, _STEP]
    _fill_solution(a, theta, total / total_before, errors.total_weight, out)


@kernel
def solve_markets(
    starts: NDArray[np.int64],
    before: Floats,
    demand: Demand,
    cost: Floats,
    guess: Floats,
    out: Floats,
) -> None:
    """Solve u + m - m0 + a c = 0 in each market, from a `guess` of u, into the solution `out`.

    `before` has Q0 and `cost` has c. All four arrays over rows begin at the row `starts[0]`.
    """
    for k in range(len(starts) - 1):
        rows = slice(starts[k] - starts[0], starts[k + 1] - starts[0])
        outside = demand.outside[k]
        a = demand.a[k]
        theta = demand.theta[k]
        _solve_market(before[rows], outside, a, theta, cost[rows], guess[rows], out[rows])


@kernel
def add_up(
    slots: NDArray[np.uint32],
    before: Floats,
    solution: Floats,
    quantity_change: Floats,
    own: Floats,
    diagonal: Floats,
) -> None:
    """Sum over the rows of each slot, into three vectors over slots.

    `quantity_change` gets Q - Q0, `own` gets OWN, and `diagonal` gets OWN + LEFT RIGHT, which is
    the response of a row's quantity to its own cost.
    """
    quantity_change[:] = 0.0
    own[:] = 0.0
    diagonal[:] = 0.0
    for i in range(len(slots)):
        row = solution[i]
        slot = slots[i]
        quantity_change[slot] += row[QUANTITY] - before[i]
        own[slot] += row[OWN]
        diagonal[slot] += row[OWN] + row[LEFT] * row[RIGHT]


@inline
def _right_product(
    first: np.uint64,
    end: np.uint64,
    slots: NDArray[np.uint32],
    solution: Floats,
    cost_change: Floats,
) -> float:
    """RIGHT . dc, over the rows of one market."""
    product = 0.0
    for i in range(first, end):
        product += solution[i, RIGHT] * cost_change[slots[i]]
    return product


@kernel
def respond(
    starts: NDArray[np.int64],
    slots: NDArray[np.uint32],
    solution: Floats,
    cost_change: Floats,
    out: Floats,
) -> None:
    """Add LEFT (RIGHT . dc), the rank-one part of each market's dQ, to the slots of its rows.

    `cost_change` has dc. It and `out` are vectors over slots.
    """
    for k in range(len(starts) - 1):
        # Unsigned, so that numba does not check for negative indices.
        first = np.uint64(starts[k])
        end = np.uint64(starts[k + 1])
        common = _right_product(first, end, slots, solution, cost_change)
        for i in range(first, end):
            out[slots[i]] += solution[i, LEFT] * common


@kernel
def predict(
    starts: NDArray[np.int64],
    slots: NDArray[np.uint32],
    theta: Floats,
    solution: Floats,
    cost_change: Floats,
    out: Floats,
) -> None:
    """The change in each row's utility, to first order: du = dQ / Q + theta (RIGHT . dc).

    `cost_change` has dc for each slot, `theta` is over markets, and `out` is over rows.
    """
    for k in range(len(theta)):
        first = np.uint64(starts[k])
        end = np.uint64(starts[k + 1])
        common = _right_product(first, end, slots, solution, cost_change)
        for i in range(first, end):
            dQ = solution[i, OWN] * cost_change[slots[i]] + solution[i, LEFT] * common
            out[i] = dQ / solution[i, QUANTITY] + theta[k] * common


@kernel
def cost_gap(cost: Floats, q: Floats, branches: Floats, K: Floats, shared: Floats) -> None:
    """Replace each bank's q with c - K q / B - shared (the sum of q over banks).

    That is its cost c less the cost that its quantities q imply; see `equilibrium`. `cost` and `q`
    have the shape (2, banks), `branches` has B for each bank, and `K` and `shared` are 2 by 2.
    """
    all_deposits = q[_D].sum()
    all_lending = q[_L].sum()
    shared_by_deposits = shared[_D, _D] * all_deposits + shared[_D, _L] * all_lending
    shared_by_lending = shared[_L, _D] * all_deposits + shared[_L, _L] * all_lending
    for i in range(len(branches)):
        deposits = q[_D, i] / branches[i]
        lending = q[_L, i] / branches[i]
        q[_D, i] = cost[_D, i] - K[_D, _D] * deposits - K[_D, _L] * lending - shared_by_deposits
        q[_L, i] = cost[_L, i] - K[_L, _D] * deposits - K[_L, _L] * lending - shared_by_lending


@kernel
def invert_blocks(K: Floats, diagonal: Floats, branches: Floats, out: Floats) -> None:
    """out[:, :, i] = inv(I - K diag(diagonal[:, i]) / branches[i]), for each bank i.

    `K` is 2 by 2, `diagonal` has the shape (2, banks), and `out` has (2, 2, banks).
    """
    for i in range(len(branches)):
        deposits = diagonal[_D, i] / branches[i]
        lending = diagonal[_L, i] / branches[i]
        upper_left = 1 - K[_D, _D] * deposits
        lower_right = 1 - K[_L, _L] * lending
        scale = 1 / (upper_left * lower_right - K[_D, _L] * lending * K[_L, _D] * deposits)
        out[_D, _D, i] = scale * lower_right
        out[_D, _L, i] = scale * K[_D, _L] * lending
        out[_L, _D, i] = scale * K[_L, _D] * deposits
        out[_L, _L, i] = scale * upper_left


@kernel
def apply_blocks(blocks: Floats, values: Floats, out: Floats) -> None:
    """out[:, i] = blocks[:, :, i] @ values[:, i], for each bank i.

    `blocks` has the shape (2, 2, banks), and `values` and `out` have (2, banks).
    """
    for row in range(2):
        for i in range(values.shape[1]):
            out[row, i] = blocks[row, 0, i] * values[0, i] + blocks[row, 1, i] * values[1, i]
