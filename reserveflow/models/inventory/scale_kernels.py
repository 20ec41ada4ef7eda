"""The equation of the bank's value, solved on a mesh in a form that rounding errors cannot swamp.

With the symbols of `Parameters`, the expected cost V at reserves m inside the band obeys

    (r + kappa) V(m) = R m + sigma^2 V''(m) / 2 + kappa V(m - z),

which is the paper's (11). Outside it V = V* + b, where V* is the value at the target. So with
W = V - (V* + b), g = r (V* + b), k = 2 / sigma^2 and W = 0 below zero,

    W'' / k - (r + kappa) W + kappa W(m - z) = g - R m.

Its solutions with W(0) = 0 are one particular solution P plus a multiple of the scale function S,
which solves it with no right side, from S(0) = 0 and S'(0) = 1. S grows like exp(phi m), where phi
is the positive root of x^2 / k + kappa (exp(-x z) - 1) = r, and so does any error made in marching
upward. So we divide that root out (a Wiener-Hopf factorisation). G = S' - phi S is bounded, and

    G' + phi G = k kappa (integral over s in [m - z, m] of exp(-phi (s - m + z)) G(s)).

With A and B the first and second integrals of G, P = k ((R / phi - g) A + R B) / phi. And
S = c exp(phi m) - T, where T(m) is the integral of exp(-phi (s - m)) G(s) above m, and c = T(0).

Where phi times the mesh's length is small, that form cancels and marching is safe. Then the same
columns hold G = S and T = -S, with phi = c = 0, and P = k (g A - R B).

Cells divide z evenly, and G is a Taylor polynomial in each, exact to rounding. The workspace `work`
has the shape (MOST_CELLS, COLUMNS). Its row i is for the node m = i h and the cell above it.
"""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...kernels.jit import helper, inline
from .settings import Parameters

MOST_CELLS = 500_000
_FEWEST_CELLS = 48
_TERMS = 18  # of each polynomial: enough while a cell is no wider than 1 / sqrt(k (r + kappa))
_NEGLIGIBLE = 1e-200  # less is set to zero, as arithmetic on subnormal numbers is slow

# The columns of the workspace. The first are the fields of a Node.
_G, _A, _B, _T, _D, _DECAY = range(6)
_OVER_CELL = 6  # the integral of exp(-phi (s - m)) G(s), from the node m over its cell
_OVER_STRETCH = 7  # the same, from m to the next multiple of z
FOUND_AT = 8  # left to callers, for a list of local minima
FOUND_VALUE = 9
_TAYLOR = 10  # the first of the coefficients c_n of G(m + t h) = sum of c_n t^n
COLUMNS = _TAYLOR + _TERMS

# What integrating t^n once, and twice, multiplies it by: 1 / (n + 1) and 1 / ((n + 1) (n + 2)).
_ONCE = 1 / np.arange(1.0, _TERMS + 1)
_TWICE = _ONCE / np.arange(2.0, _TERMS + 2)


class Mesh(NamedTuple):
    """`cells` of one `width` h, or none if they do not fit. The rest is as in the module's text."""

    cells: int
    width: float
    k: float
    phi: float
    c: float


class Node(NamedTuple):
    """G, A, B and T at one level m; D = S' - phi S; and decay = exp(-phi m)."""

    G: float
    A: float
    B: float
    T: float
    D: float
    decay: float


class _Delay(NamedTuple):
    """The equation G'' = own G - delayed G(m - z), which S obeys too. z is `lag` cells."""

    own: float  # k (r + kappa)
    delayed: float  # k kappa
    z: float
    lag: int


@helper
def growth_rate(p: Parameters) -> float:
    """The positive root phi of phi^2 / k + kappa (exp(-phi z) - 1) = r, by Newton's method."""
    k = 2 / p.volatility**2
    kappa = p.run_rate
    z = p.run_size
    r = p.discount_rate
    # Both starts are above the root: they replace exp(-phi z) with 0, and with 1 - phi z.
    drift = 0.5 * k * kappa * z
    phi = min(math.sqrt(k * (r + kappa)), drift + math.sqrt(drift**2 + k * r))
    for _ in range(100):
        excess = phi**2 / k + kappa * math.expm1(-phi * z) - r
        step = excess / (2 * phi / k - kappa * z * math.exp(-phi * z))
        if not step > 1e-16 * phi:
            break
        phi -= step
    return phi


@helper
def tabulate(p: Parameters, top: float, work: Floats) -> Mesh:
    """Choose a mesh from zero to at least `top`, and fill the workspace at its nodes."""
    k = 2 / p.volatility**2
    z = p.run_size
    phi = growth_rate(p)
    own = k * (p.discount_rate + p.run_rate)
    delayed = k * p.run_rate

    h = 1 / max(math.sqrt(own), _FEWEST_CELLS / top)
    spans_a_run = delayed > 0 and z < top + h
    if spans_a_run:
        h = z / math.ceil(min(z / h, 2.0 * MOST_CELLS))
    if not top / h < len(work) - 3 or math.sqrt(own) * h > 1.001:
        return Mesh(cells=0, width=h, k=k, phi=phi, c=0.0)
    cells = math.ceil(top / h)
    lag = round(z / h) if spans_a_run else cells + 1
    if not phi * top > 2:  # the mesh is so short that S itself can be marched
        phi = 0.0

    mesh = Mesh(cells=cells, width=h, k=k, phi=phi, c=0.0)
    _march(mesh, _Delay(own, delayed, z, lag), work)
    c = _integrate_from_above(mesh, work)
    return Mesh(cells=cells, width=h, k=k, phi=phi, c=c)


@inline
def _march(mesh: Mesh, delay: _Delay, work: Floats) -> None:
    """Fill every column but T, a cell at a time from zero.

    In a cell, c_0 = G and c_1 = h G'. With e_n the coefficients of the cell that is z lower,

        c_(n + 2) = h^2 (own c_n - delayed e_n) / ((n + 1) (n + 2)).

    G' comes from the integral equation in the module's text, or from the last cell if phi = 0.
    """
    h = mesh.width
    phi = mesh.phi
    lag = delay.lag
    spare_row = work[mesh.cells + 1]
    weights = spare_row[_TAYLOR:]
    _fill_weights(phi, h, weights)
    cell_decay = math.exp(-phi * h)

    G = 1.0 if phi else 0.0
    slope = 0.0 if phi else 1.0
    A = 0.0
    B = 0.0
    decay = 1.0
    recent = 0.0  # the integral of exp(-phi (s - j z)) G(s) to m, from the last multiple j z
    for i in range(mesh.cells + 1):
        row = work[i]
        place = i % lag
        if phi:
            # The integral over [m - z, m] is in two parts, above and below that multiple.
            if place == 0:
                recent = 0.0
                _integrate_stretch(max(i - lag, 0), i, cell_decay, work)
            above = recent * math.exp(-phi * max(delay.z - place * h, 0.0))
            below = work[i - lag, _OVER_STRETCH] if i >= lag else 0.0
            slope = delay.delayed * (above + below) - phi * G
        row[_G] = G
        row[_A] = A
        row[_B] = B
        row[_D] = G if phi else slope
        row[_DECAY] = decay
        decay = decay * cell_decay if decay > _NEGLIGIBLE else 0.0

        if i >= lag:
            lower_row = work[i - lag]
            lower_weight = delay.delayed * h * h
        else:  # G is zero below zero, so any row of finite numbers will do
            lower_row = spare_row
            lower_weight = 0.0
        term = G
        next_term = slope * h
        # G and h G' at the top of the cell, and three integrals over it.
        G = 0.0
        slope = 0.0
        once = 0.0
        twice = 0.0
        over_cell = 0.0
        for n in range(_TERMS):
            row[_TAYLOR + n] = term
            G += term
            slope += n * term
            once += term * _ONCE[n]
            twice += term * _TWICE[n]
            over_cell += term * weights[n]
            curvature = delay.own * h * h * term - lower_weight * lower_row[_TAYLOR + n]
            term = next_term
            next_term = curvature * _TWICE[n]
        G = G if abs(G) > _NEGLIGIBLE else 0.0
        slope /= h
        row[_OVER_CELL] = over_cell
        B += h * (A + h * twice)
        A += h * once
        recent += over_cell * work[place, _DECAY]


@inline
def _fill_weights(phi: float, h: float, weights: Floats) -> None:
    """weights[n] = h (integral over t in [0, 1] of t^n exp(-phi h t)), by the series of exp."""
    for n in range(_TERMS):
        term = h
        weights[n] = 0.0
        for j in range(_TERMS + 2):
            weights[n] += term / (n + j + 1)
            term *= -phi * h / (j + 1)


@inline
def _integrate_stretch(first: int, end: int, cell_decay: float, work: Floats) -> None:
    """Fill _OVER_STRETCH from the node `first` to just below `end`, which is at a multiple of z."""
    integral = 0.0
    for i in range(end - 1, first - 1, -1):
        integral = work[i, _OVER_CELL] + cell_decay * integral
        integral = integral if integral > _NEGLIGIBLE else 0.0
        work[i, _OVER_STRETCH] = integral


@inline
def _integrate_from_above(mesh: Mesh, work: Floats) -> float:
    """Fill in T(m) = (the integral over the cell of m) + exp(-phi h) T(m + h), and return c."""
    cell_decay = math.exp(-mesh.phi * mesh.width)
    T = 0.0
    for i in range(mesh.cells, -1, -1):
        T = work[i, _OVER_CELL] + cell_decay * T
        T = T if T > _NEGLIGIBLE else 0.0
        work[i, _T] = T if mesh.phi else -work[i, _G]
    return T if mesh.phi else 0.0


@inline
def node(work: Floats, i: int) -> Node:
    """The functions at the node m = i h."""
    return Node(work[i, _G], work[i, _A], work[i, _B], work[i, _T], work[i, _D], work[i, _DECAY])


@helper
def evaluate(mesh: Mesh, work: Floats, level: float) -> Node:
    """The functions at any level (i + t) h on the mesh, from the polynomial of cell i.

    G = sum of c_n t^n. A and B integrate it term by term, and T's series follows T' = phi T - G.
    """
    h = mesh.width
    phi = mesh.phi
    i = max(min(int(level / h), mesh.cells), 0)
    row = work[i]
    t = level / h - i

    G = 0.0
    slope = 0.0  # h G'
    once = 0.0
    twice = 0.0
    power = 1.0  # t^n
    lower_power = 0.0  # t^(n - 1)
    T = row[_T]
    term_of_T = T
    for n in range(_TERMS):
        term = row[_TAYLOR + n] * power
        G += term
        slope += n * row[_TAYLOR + n] * lower_power
        once += term * _ONCE[n]
        twice += term * _TWICE[n]
        term_of_T = (phi * term_of_T - term) * (h * t * _ONCE[n])
        T += term_of_T
        lower_power = power
        power *= t
    A = row[_A] + h * t * once
    B = row[_B] + h * t * (row[_A] + h * t * twice)
    if phi:
        return Node(G=G, A=A, B=B, T=T, D=G, decay=row[_DECAY] * math.exp(-phi * h * t))
    return Node(G=G, A=A, B=B, T=-G, D=slope / h, decay=1.0)


@inline
def scaled(mesh: Mesh, at: Node) -> float:
    """exp(-phi m) S(m) = c - exp(-phi m) T(m), which does not overflow as S would."""
    return mesh.c - at.decay * at.T


@inline
def particular(mesh: Mesh, at: Node, R: float, g: float) -> tuple[float, float]:
    """The particular solution P = k (alpha A + beta B), and its slope k (alpha G + beta A)."""
    if mesh.phi:
        alpha = (R / mesh.phi - g) / mesh.phi
        beta = R / mesh.phi
    else:
        alpha = g
        beta = -R
    value = mesh.k * (alpha * at.A + beta * at.B)
    slope = mesh.k * (alpha * at.G + beta * at.A)
    return value, slope
