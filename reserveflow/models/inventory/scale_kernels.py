"""Solutions of the delay equation (11) on a mesh, in a form that rounding errors cannot swamp.

With W = V - (V* + b), g = r (V* + b), k = 2 / sigma^2 and W = 0 below zero, (11) is

    W'' / k - (r + kappa) W + kappa W(m - z) = g - R m.

Its solutions with W(0) = 0 are one particular solution plus a multiple of the scale function S,
which solves it with no right side. S grows like exp(phi m), where phi is the positive root of
x^2 / k + kappa (exp(-x z) - 1) = r, and so does any error made in marching upward. So we divide
that root out (a Wiener-Hopf factorisation). G = S' - phi S is bounded, and obeys

    G' + phi G = k kappa (integral over s in [0, z] of exp(-phi (z - s)) G(m - s)).

With A and B the first and second integrals of G, k ((R / phi - g) A + R B) / phi is a particular
solution. S is c exp(phi m) - T, where T(m) is the integral of exp(-phi (s - m)) G(s) above m.

Where phi times the mesh's length is small, that form cancels and marching is safe. Then the same
columns hold G = S and T = -S, with phi = c = 0, and k (g A - R B) is the particular solution.

Cells divide z evenly, and G is a Taylor polynomial in each, exact to rounding.
"""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...kernels.jit import helper, inline
from .settings import Parameters

MOST_CELLS = 500_000
_FEWEST_CELLS = 48
_TERMS = 18  # enough while a cell is no wider than 1 / lambda
# The columns of the workspace, which has a row for each node. The last two are left to callers.
G, A, B, T, D, DECAY, _CELL, _BEHIND, FOUND_AT, FOUND_VALUE, _TAYLOR = range(11)
COLUMNS = _TAYLOR + _TERMS
_FIRST = 1 / np.arange(1.0, _TERMS + 1)  # what integrating t^n once, and twice, multiplies it by
_SECOND = _FIRST / np.arange(2.0, _TERMS + 2)


class Mesh(NamedTuple):
    """`cells` of one `width`, or none if they do not fit. The rest is as in the module's text."""

    cells: int
    width: float
    k: float
    phi: float
    c: float


class Node(NamedTuple):
    """G, A, B and T at one level; D = S' - phi S; and exp(-phi m)."""

    g: float
    a: float
    b: float
    t: float
    d: float
    decay: float


@helper
def growth_rate(p: Parameters) -> float:
    """phi, by Newton's method from above."""
    k, kappa, z, r = 2 / p.volatility**2, p.run_rate, p.run_size, p.discount_rate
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
    """Fill the workspace from zero to at least `top`."""
    k, z, phi = 2 / p.volatility**2, p.run_size, growth_rate(p)
    steepness, pull = k * (p.discount_rate + p.run_rate), k * p.run_rate
    h = 1 / max(math.sqrt(steepness), _FEWEST_CELLS / top)
    delayed = pull > 0 and z < top + h
    if delayed:
        h = z / math.ceil(min(z / h, 2.0 * MOST_CELLS))
    if not top / h < len(work) - 3 or math.sqrt(steepness) * h > 1.001:
        return Mesh(0, h, k, phi, 0.0)
    cells = math.ceil(top / h)
    lag = round(z / h) if delayed else cells + 1
    phi = phi if phi * top > 2 else 0.0
    weights = work[cells + 1, _TAYLOR:]  # the integrals of t^n exp(-phi h t) over a cell
    for n in range(_TERMS):
        term, weights[n] = h, 0.0
        for j in range(_TERMS + 2):
            weights[n] += term / (n + j + 1)
            term *= -phi * h / (j + 1)
    fade, decay = math.exp(-phi * h), 1.0
    g, slope = (1.0, 0.0) if phi else (0.0, 1.0)
    a = b = recent = 0.0
    for i in range(cells + 1):
        row, place = work[i], i % lag
        if phi:
            # The last z of history is the tail of the previous run's span, and the start of this.
            if place == 0:
                recent = behind = 0.0
                for j in range(i - 1, max(i - lag, 0) - 1, -1):
                    behind = work[j, _CELL] + fade * behind
                    behind = work[j, _BEHIND] = behind if behind > 1e-200 else 0.0
            history = recent * math.exp(-phi * max(z - place * h, 0.0))
            slope = pull * (history + (work[i - lag, _BEHIND] if i >= lag else 0.0)) - phi * g
        row[G], row[A], row[B], row[D] = g, a, b, g if phi else slope
        row[DECAY], decay = decay, decay * fade if decay > 1e-200 else 0.0
        earlier, push = (work[i - lag], pull * h * h) if i >= lag else (work[cells + 1], 0.0)
        term, following = g, slope * h
        g = slope = once = twice = cell = 0.0
        for n in range(_TERMS):
            row[_TAYLOR + n] = term
            g += term
            slope += n * term
            once += term * _FIRST[n]
            twice += term * _SECOND[n]
            cell += term * weights[n]
            later = (steepness * h * h * term - push * earlier[_TAYLOR + n]) * _SECOND[n]
            term, following = following, later
        g = g if abs(g) > 1e-200 else 0.0  # subnormal numbers are slow
        slope, row[_CELL] = slope / h, cell
        a, b = a + h * once, b + h * (a + h * twice)
        recent += cell * work[place, DECAY]
    tail = 0.0
    for i in range(cells, -1, -1):
        tail = work[i, _CELL] + fade * tail
        tail = tail if tail > 1e-200 else 0.0
        work[i, T] = tail if phi else -work[i, G]
    return Mesh(cells, h, k, phi, tail if phi else 0.0)


@inline
def node(work: Floats, i: int) -> Node:
    """The functions at a node of the mesh."""
    return Node(work[i, G], work[i, A], work[i, B], work[i, T], work[i, D], work[i, DECAY])


@helper
def evaluate(mesh: Mesh, work: Floats, level: float) -> Node:
    """The functions at any level on the mesh."""
    h, phi = mesh.width, mesh.phi
    i = max(min(int(level / h), mesh.cells), 0)
    row, x = work[i], level / h - i
    g = slope = once = twice = 0.0
    power, lower = 1.0, 0.0
    tail = term = row[T]
    for n in range(_TERMS):
        value = row[_TAYLOR + n] * power
        g += value
        slope += n * row[_TAYLOR + n] * lower
        once += value * _FIRST[n]
        twice += value * _SECOND[n]
        term = (phi * term - value) * (h * x * _FIRST[n])
        tail += term
        power, lower = power * x, power
    a, b = row[A] + h * x * once, row[B] + h * x * (row[A] + h * x * twice)
    if phi:
        return Node(g, a, b, tail, g, row[DECAY] * math.exp(-phi * h * x))
    return Node(g, a, b, -g, slope / h, 1.0)


@inline
def scaled(mesh: Mesh, at: Node) -> float:
    """exp(-phi m) S(m)."""
    return mesh.c - at.decay * at.t


@inline
def particular(mesh: Mesh, at: Node, cost: float, g: float) -> tuple[float, float]:
    """The particular solution for the opportunity cost `cost`, and its slope."""
    if mesh.phi:
        alpha, beta = (cost / mesh.phi - g) / mesh.phi, cost / mesh.phi
    else:
        alpha, beta = g, -cost
    return mesh.k * (alpha * at.a + beta * at.b), mesh.k * (alpha * at.g + beta * at.a)
