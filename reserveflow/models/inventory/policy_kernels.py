"""The globally optimal band, its check against the variational inequality, and its statistics.

For a trial g, the cost of waiting until the band is left is W = P - P(trigger) S / S(trigger),
with P the particular solution of `scale_kernels`. So the best trigger maximises P / S wherever the
bank starts, and the best target minimises W. Both are searched over the whole mesh. Setting g so
that W(target) = -b, and repeating, is Dinkelbach's method: it descends to the global optimum.
"""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...kernels.jit import helper, inline, kernel
from .scale_kernels import (
    FOUND_AT,
    FOUND_VALUE,
    Mesh,
    Node,
    evaluate,
    growth_rate,
    node,
    particular,
    scaled,
    tabulate,
)
from .settings import Parameters

SOLVED, TOO_FINE, UNSOLVED = range(3)
_PASTING, _SLOPE, _HEIGHT = range(3)


class Policy(NamedTuple):
    """A band and its g. Ranks count the local optima below; `minima` counts those of V."""

    status: int
    target: float
    trigger: float
    g: float
    target_rank: int
    trigger_rank: int
    minima: int


class _Band(NamedTuple):
    """All that W needs. `end` is P / scaled(S) at the trigger."""

    mesh: Mesh
    cost: float
    g: float
    trigger: float
    end: float


@helper
def _band(mesh: Mesh, work: Floats, cost: float, g: float, trigger: float) -> _Band:
    at = evaluate(mesh, work, trigger)
    return _Band(mesh, cost, g, trigger, particular(mesh, at, cost, g)[0] / scaled(mesh, at))


@helper
def _waiting(band: _Band, at: Node, level: float) -> tuple[float, float]:
    """W and W'."""
    mesh = band.mesh
    value, slope = particular(mesh, at, band.cost, band.g)
    weight, s = band.end * math.exp(-mesh.phi * (band.trigger - level)), scaled(mesh, at)
    return value - weight * s, slope - weight * (mesh.phi * s + at.decay * at.d)


@helper
def _height(band: _Band, work: Floats, level: float) -> float:
    return _waiting(band, evaluate(band.mesh, work, level), level)[0]


@inline
def _pasting(band: _Band, at: Node) -> float:
    """W' at the trigger, were the trigger here. It has the sign of (P / S)'."""
    value, slope = particular(band.mesh, at, band.cost, band.g)
    return slope - value * (band.mesh.phi + at.decay * at.d / scaled(band.mesh, at))


@helper
def _condition(band: _Band, work: Floats, goal: tuple[int, float, float], level: float) -> float:
    """The goal's function, plus its constant, plus its slope times the level."""
    at = evaluate(band.mesh, work, level)
    if goal[0] == _PASTING:
        return _pasting(band, at)
    value, slope = _waiting(band, at, level)
    return (slope if goal[0] == _SLOPE else value) + goal[1] + goal[2] * level


@helper
def _root(band: _Band, work: Floats, goal: tuple[int, float, float], x: float, y: float) -> float:
    """A root of the condition between x and y, by Anderson and Bjorck's false position."""
    fx, fy = _condition(band, work, goal, x), _condition(band, work, goal, y)
    if not fx * fy < 0:  # the change of sign is at one end, to rounding
        return x if abs(fx) < abs(fy) else y
    for _ in range(100):
        step = fy * (x - y) / (fy - fx)
        if not abs(step) > 1e-15 * y:
            break
        new = _condition(band, work, goal, y + step)
        if new * fy < 0:
            x, fx = y, fy
        else:
            fx *= 1 - new / fy if new / fy < 1 else 0.5
        y, fy = y + step, new
    return y


@helper
def _best_trigger(band: _Band, work: Floats, near: float) -> tuple[float, int]:
    """The highest local maximum of P / S, or the one nearest to `near`; and its rank."""
    mesh, h = band.mesh, band.mesh.width
    best, rank, count, rising = np.nan, 0, 0, True
    for i in range(1, mesh.cells + 2):
        was, rising = rising, i <= mesh.cells and _pasting(band, node(work, i)) > 0
        if was and not rising:
            found = min(i, mesh.cells) * h
            if 1 < i <= mesh.cells:
                found = _root(band, work, (_PASTING, 0.0, 0.0), found - h, found)
            if count == 0 or (
                abs(found - near) < abs(best - near)
                if near > 0
                else _height(_band(mesh, work, band.cost, band.g, found), work, best) < 0
            ):
                best, rank = found, count
            count += 1
    return best, rank


@helper
def _minima(band: _Band, work: Floats, tilt: float, start: float) -> int:
    """Record the local minima of W(m) + tilt m from `start` to the trigger, and count them."""
    h, count, falling, level = band.mesh.width, 0, False, start
    for i in range(int(start / h), math.ceil(band.trigger / h) + 1):
        # W' is zero at the trigger itself, where its sign would be noise.
        below, level = level, min(i * h, band.trigger - 1e-3 * h)
        at = node(work, i) if level == i * h else evaluate(band.mesh, work, level)
        was, falling = falling, _waiting(band, at, level)[1] + tilt < 0
        if was and not falling:
            found = work[count, FOUND_AT] = _root(band, work, (_SLOPE, tilt, 0.0), below, level)
            work[count, FOUND_VALUE] = _height(band, work, found) + tilt * found
            count += 1
    return count


@helper
def _cycle(mesh: Mesh, work: Floats, target: float, trigger: float) -> tuple[float, float]:
    """The discounted length of a cycle, and the discounted reserves held over it."""
    length = _height(_band(mesh, work, 0.0, -1.0, trigger), work, target)
    return length, _height(_band(mesh, work, 1.0, 0.0, trigger), work, target)


@helper
def _descend(p: Parameters, mesh: Mesh, work: Floats, start: Policy, stay: bool) -> Policy:
    cost, target, trigger, g = p.opportunity_cost, start.target, start.trigger, np.inf
    target_rank = trigger_rank = count = 0
    for _ in range(60):
        length, held = _cycle(mesh, work, target, trigger)
        g, before = (p.adjustment_cost + cost * held) / length, g
        if g > before * (1 - 1e-14):
            return Policy(SOLVED, target, trigger, g, target_rank, trigger_rank, count)
        band = _Band(mesh, cost, g, 0.0, 0.0)
        trigger, trigger_rank = _best_trigger(band, work, start.trigger if stay else 0.0)
        if not trigger > 0:
            break
        count = _minima(_band(mesh, work, cost, g, trigger), work, 0.0, 0.0)
        if count == 0:
            break
        lowest = np.inf
        for i in range(count):
            key = abs(work[i, FOUND_AT] - start.target) if stay else work[i, FOUND_VALUE]
            if key < lowest:
                lowest, target, target_rank = key, work[i, FOUND_AT], i
    return Policy(UNSOLVED, np.nan, np.nan, np.nan, 0, 0, 0)


@kernel
def optimise(p: Parameters, target: float, trigger: float, work: Floats) -> Policy:
    """The global optimum; or, from a positive target and trigger, the local optimum beside them.

    The local minima of V are left in the workspace's columns FOUND_AT and FOUND_VALUE.
    """
    cost, b, kappa, z, stay = (
        p.opportunity_cost,
        p.adjustment_cost,
        p.run_rate,
        p.run_size,
        target > 0,
    )
    if not stay:
        runs = min(kappa * b / cost, math.sqrt(2 * b * kappa * z / cost))
        target = (0.75 * b * p.volatility**2 / cost) ** (1 / 3) + 0.5 * runs
        trigger = 3 * target + p.discount_rate * b / cost
    top = 1.3 * trigger if stay else 1.4 * trigger + min(z, 0.6 * trigger)
    for _ in range(40):
        if not 0 < top < np.inf:
            break
        mesh = tabulate(p, top, work)
        if mesh.cells == 0:
            return Policy(TOO_FINE, np.nan, np.nan, np.nan, 0, 0, 0)
        policy = _descend(p, mesh, work, Policy(SOLVED, target, trigger, 0.0, 0, 0, 0), stay)
        if stay or policy.status != SOLVED:
            return policy
        target, trigger = policy.target, policy.trigger
        # Waiting can pay only where a run could land in the band and save more than it costs.
        reach = min(z, (policy.g + kappa * b) / cost - trigger, 40 / growth_rate(p))
        needed = 1.1 * (trigger + max(reach, 0.0))
        if needed <= top <= 4 * needed:
            return policy
        top = 1.5 * needed
    return Policy(UNSOLVED, np.nan, np.nan, np.nan, 0, 0, 0)


@kernel
def verify(p: Parameters, policy: Policy, work: Floats) -> tuple[float, float, float, float]:
    """Check a band against the variational inequality.

    Returns the largest residual inside the band, relative to b: of value matching, of smooth
    pasting, and of -b <= W <= 0. Above the trigger, waiting costs R m - g + kappa W(m - z) a year
    more than adjusting. The rest is the least of that, and the span around it that is negative.
    """
    cost, b, kappa, z = p.opportunity_cost, p.adjustment_cost, p.run_rate, p.run_size
    target, trigger, g = policy.target, policy.trigger, policy.g
    mesh = tabulate(p, trigger, work)
    band, h = _band(mesh, work, cost, g, trigger), mesh.width
    value, slope = _waiting(band, evaluate(mesh, work, target), target)
    pasting = _pasting(band, evaluate(mesh, work, trigger))
    residual = max(abs(value + b), abs(slope) * h, abs(pasting) * h)
    for i in range(1, int(trigger / h)):
        value = _waiting(band, node(work, i), i * h)[0]
        residual = max(residual, value, -b - value)
    start = max(trigger - z, 0.0)
    least, worst = cost * trigger - g + kappa * _height(band, work, start), start
    for i in range(_minima(band, work, cost / kappa, start) if kappa else 0):
        slack = kappa * work[i, FOUND_VALUE] + cost * z - g
        if slack < least and work[i, FOUND_AT] > start:
            least, worst = slack, work[i, FOUND_AT]
    if not least < -1e-9 * g:
        return residual / b, least, np.nan, np.nan
    goal, low, high = (_HEIGHT, (cost * z - g) / kappa, cost / kappa), worst, worst
    while low > start and _condition(band, work, goal, low) < 0:
        low = max(low - h, start)
    while high < trigger and _condition(band, work, goal, high) < 0:
        high = min(high + h, trigger)
    low, high = _root(band, work, goal, worst, low), _root(band, work, goal, worst, high)
    return residual / b, least, low + z, high + z


@inline
def _undiscounted(p: Parameters) -> Parameters:
    return Parameters(
        p.opportunity_cost, p.adjustment_cost, p.volatility, p.run_rate, p.run_size, 0.0
    )


@kernel
def statistics(p: Parameters, policy: Policy, work: Floats) -> tuple[float, float, float, float]:
    """Proposition 6 at rho = 0: mean reserves and adjustments a year.

    Then the shares of adjustments that are made at the trigger, and on drifting down to zero.
    """
    target, trigger = policy.target, policy.trigger
    mesh = tabulate(_undiscounted(p), trigger, work)
    length, held = _cycle(mesh, work, target, trigger)
    low, high = evaluate(mesh, work, target), evaluate(mesh, work, trigger)
    down = math.exp(-mesh.phi * (trigger - target)) * scaled(mesh, low) / scaled(mesh, high)
    return held / length, 1 / length, down, max(low.d - down * high.d, 0.0)


@kernel
def relative_value(
    p: Parameters, policy: Policy, levels: Floats, work: Floats, out: Floats
) -> None:
    """V(m) - V(target) at levels inside the band."""
    mesh = tabulate(p, policy.trigger, work)
    band = _band(mesh, work, p.opportunity_cost, policy.g, policy.trigger)
    for i in range(len(levels)):
        out[i] = _height(band, work, levels[i]) + p.adjustment_cost


@kernel
def density(p: Parameters, policy: Policy, levels: Floats, work: Floats, out: Floats) -> None:
    """The stationary density at levels inside the band.

    The forward equation is h'' / k - kappa h + kappa h(m + z) = 0, with h = 0 at both ends and a
    source at the target. It is (11) mirrored, so with x the target and a the trigger, h(m) is
    S(x) S(a - m) / S(a) - S(x - m), times k and the adjustments a year.
    """
    x, a = policy.target, policy.trigger
    mesh = tabulate(_undiscounted(p), a, work)
    phi, c, length = mesh.phi, mesh.c, _cycle(mesh, work, x, a)[0]
    low, high = evaluate(mesh, work, x), evaluate(mesh, work, a)
    for i in range(len(levels)):
        m = levels[i]
        far = evaluate(mesh, work, a - m)
        if m >= x:
            value = math.exp(phi * (x - m)) * scaled(mesh, low) * scaled(mesh, far)
        else:  # the two leading exponentials cancel on paper
            near, fall = evaluate(mesh, work, x - m).t, math.exp(-phi * m)
            value = c * (near - fall * low.t + math.exp(phi * (x - a)) * (fall * high.t - far.t))
            value += high.decay * (low.t * far.t - near * high.t)
        out[i] = max(mesh.k * value / (scaled(mesh, high) * length), 0.0)
