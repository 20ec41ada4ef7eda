"""The globally optimal band, its check against the variational inequality, and its statistics.

The symbols are those of `Parameters`. W, g, P, S and the workspace `work` are as in
`scale_kernels`. For a trial g, the cost of waiting at the level m until the band is left is

    W(m) = P(m) - P(trigger) S(m) / S(trigger).

So the best trigger maximises P / S wherever the bank starts, and the best target minimises W. Both
are searched over the whole mesh. Setting g so that W(target) = -b, and repeating, is Dinkelbach's
method: it descends to the global optimum.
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
_PASTING, _SLOPE, _VALUE = range(3)  # the functions whose roots are sought


class Policy(NamedTuple):
    """A band and its g. Ranks count the local optima below; `minima` counts those of V."""

    status: int
    target: float
    trigger: float
    g: float
    target_rank: int
    trigger_rank: int
    minima: int


class Statistics(NamedTuple):
    """A band, its mean reserves and its adjustments a year."""

    target: float
    trigger: float
    mean_reserves: float
    adjustments: float


class Averages(NamedTuple):
    """Mean reserves, adjustments a year, and the shares made at the trigger and at zero."""

    mean_reserves: float
    adjustments: float
    share_down: float
    share_up: float


class Checks(NamedTuple):
    """What `verify` finds. The span in which waiting pays is NaN if there is none."""

    residual: float
    slack: float
    waiting_from: float
    waiting_to: float


class _Band(NamedTuple):
    """All that W needs. `multiple` is P / scaled(S) at the trigger."""

    mesh: Mesh
    R: float
    g: float
    trigger: float
    multiple: float


class _Line(NamedTuple):
    """constant + tilt m, which is added to a function before its root is sought."""

    constant: float
    tilt: float


class _Start(NamedTuple):
    """The band from which a search starts. A `local` one keeps to the optimum nearest to it."""

    target: float
    trigger: float
    local: bool


@helper
def _band(mesh: Mesh, work: Floats, R: float, g: float, trigger: float) -> _Band:
    at = evaluate(mesh, work, trigger)
    value, _ = particular(mesh, at, R, g)
    return _Band(mesh, R, g, trigger, value / scaled(mesh, at))


@helper
def _waiting(band: _Band, at: Node, level: float) -> tuple[float, float]:
    """W = P - P(trigger) S / S(trigger) and W', where S' = phi S + D. `at` is at the level."""
    mesh = band.mesh
    value, slope = particular(mesh, at, band.R, band.g)
    weight = band.multiple * math.exp(-mesh.phi * (band.trigger - level))
    scale = scaled(mesh, at)
    return value - weight * scale, slope - weight * (mesh.phi * scale + at.decay * at.D)


@helper
def _waiting_cost(band: _Band, work: Floats, level: float) -> float:
    """W at a level."""
    value, _ = _waiting(band, evaluate(band.mesh, work, level), level)
    return value


@inline
def _pasting(band: _Band, at: Node) -> float:
    """P' - P S' / S, which is W' at the trigger were the trigger here, and is S (P / S)'."""
    value, slope = particular(band.mesh, at, band.R, band.g)
    return slope - value * (band.mesh.phi + at.decay * at.D / scaled(band.mesh, at))


@helper
def _condition(band: _Band, work: Floats, function: int, plus: _Line, level: float) -> float:
    """`_pasting`; or W' or W, plus a line. Numba compiles a version for each `function`."""
    at = evaluate(band.mesh, work, level)
    if function == _PASTING:
        return _pasting(band, at)
    value, slope = _waiting(band, at, level)
    f = slope if function == _SLOPE else value
    return f + plus.constant + plus.tilt * level


@helper
def _root(band: _Band, work: Floats, function: int, plus: _Line, x: float, y: float) -> float:
    """A root of `_condition` between x and y, by Anderson and Bjorck's false position."""
    fx = _condition(band, work, function, plus, x)
    fy = _condition(band, work, function, plus, y)
    if not fx * fy < 0:  # the change of sign is at one end, to rounding
        return x if abs(fx) < abs(fy) else y
    for _ in range(100):
        step = fy * (x - y) / (fy - fx)
        if not abs(step) > 1e-15 * y:
            break
        f_new = _condition(band, work, function, plus, y + step)
        if f_new * fy < 0:
            x = y
            fx = fy
        else:  # x is kept again, so shrink its value to draw the next trial towards it
            ratio = f_new / fy
            fx *= (1 - ratio) if ratio < 1 else 0.5
        y += step
        fy = f_new
    return y


@helper
def _best_trigger(mesh: Mesh, work: Floats, R: float, g: float, start: _Start) -> tuple[float, int]:
    """The highest local maximum of P / S, or in a local search the nearest; and its rank."""
    h = mesh.width
    band = _Band(mesh, R, g, trigger=0.0, multiple=0.0)  # `_pasting` needs no trigger
    best = np.nan
    rank = 0
    count = 0
    rising = True
    for i in range(1, mesh.cells + 2):
        was_rising = rising
        # Past the last node P / S counts as falling, so that the end of the mesh can be a maximum.
        rising = i <= mesh.cells and _pasting(band, node(work, i)) > 0
        if was_rising and not rising:
            found = min(i, mesh.cells) * h
            if 1 < i <= mesh.cells:
                found = _root(band, work, _PASTING, _Line(0.0, 0.0), found - h, found)
            if count == 0:
                better = True
            elif start.local:
                better = abs(found - start.trigger) < abs(best - start.trigger)
            else:  # P / S is higher here if it pays to wait at the best trigger so far
                better = _waiting_cost(_band(mesh, work, R, g, found), work, best) < 0
            if better:
                best = found
                rank = count
            count += 1
    return best, rank


@helper
def _list_minima(band: _Band, work: Floats, tilt: float, lowest: float) -> int:
    """Count the local minima of W(m) + tilt m, from `lowest` to the trigger.

    They are listed in the first rows of the workspace's columns FOUND_AT and FOUND_VALUE.
    """
    h = band.mesh.width
    count = 0
    falling = False
    level = lowest
    for i in range(int(lowest / h), math.ceil(band.trigger / h) + 1):
        below = level
        # W' is zero at the trigger itself, where its sign would be noise.
        level = min(i * h, band.trigger - 1e-3 * h)
        at = node(work, i) if level == i * h else evaluate(band.mesh, work, level)
        _, slope = _waiting(band, at, level)
        was_falling = falling
        falling = slope + tilt < 0
        if was_falling and not falling:
            found = _root(band, work, _SLOPE, _Line(constant=tilt, tilt=0.0), below, level)
            work[count, FOUND_AT] = found
            work[count, FOUND_VALUE] = _waiting_cost(band, work, found) + tilt * found
            count += 1
    return count


@helper
def _cycle(mesh: Mesh, work: Floats, target: float, trigger: float) -> tuple[float, float]:
    """The discounted time from the target to the next adjustment, and the reserves held over it.

    W(target) = R held - g length, so each is W(target) for some R and g.
    """
    length = _waiting_cost(_band(mesh, work, R=0.0, g=-1.0, trigger=trigger), work, target)
    held = _waiting_cost(_band(mesh, work, R=1.0, g=0.0, trigger=trigger), work, target)
    return length, held


@inline
def _failed(status: int) -> Policy:
    return Policy(
        status, target=np.nan, trigger=np.nan, g=np.nan, target_rank=0, trigger_rank=0, minima=0
    )


@helper
def _descend(p: Parameters, start: _Start, top: float, work: Floats) -> Policy:
    """Dinkelbach's method on a mesh that reaches `top`.

    Set g = (b + R held) / length for the band, choose the best band for that g, and repeat until
    g stops falling.
    """
    if not 0 < top < np.inf:
        return _failed(UNSOLVED)
    mesh = tabulate(p, top, work)
    if mesh.cells == 0:
        return _failed(TOO_FINE)
    R = p.opportunity_cost
    target = start.target
    trigger = start.trigger
    g = np.inf
    target_rank = 0
    trigger_rank = 0
    minima = 0
    for _ in range(60):
        length, held = _cycle(mesh, work, target, trigger)
        previous_g = g
        g = (p.adjustment_cost + R * held) / length
        if g > previous_g * (1 - 1e-14):
            return Policy(SOLVED, target, trigger, g, target_rank, trigger_rank, minima)
        trigger, trigger_rank = _best_trigger(mesh, work, R, g, start)
        if not trigger > 0:
            break
        minima = _list_minima(_band(mesh, work, R, g, trigger), work, tilt=0.0, lowest=0.0)
        if minima == 0:
            break
        best_score = np.inf
        for i in range(minima):
            score = abs(work[i, FOUND_AT] - start.target) if start.local else work[i, FOUND_VALUE]
            if score < best_score:
                best_score = score
                target = work[i, FOUND_AT]
                target_rank = i
    return _failed(UNSOLVED)


@inline
def _first_guess(p: Parameters) -> tuple[_Start, float]:
    """Miller and Orr's band, widened for runs and for discounting, and the top of a mesh for it."""
    R = p.opportunity_cost
    b = p.adjustment_cost
    kappa = p.run_rate
    z = p.run_size
    for_runs = min(kappa * b / R, math.sqrt(2 * b * kappa * z / R))
    target = (0.75 * b * p.volatility**2 / R) ** (1 / 3) + 0.5 * for_runs
    trigger = 3 * target + p.discount_rate * b / R
    top = 1.4 * trigger + min(z, 0.6 * trigger)
    return _Start(target, trigger, local=False), top


@inline
def _resized(p: Parameters, policy: Policy, top: float) -> float:
    """The top of a mesh that holds all levels at which waiting could pay. It is `top` if that does.

    Waiting can pay only where a run could land in the band and save more than it costs.
    """
    saving = (policy.g + p.run_rate * p.adjustment_cost) / p.opportunity_cost - policy.trigger
    reach = min(p.run_size, saving, 40 / growth_rate(p))
    needed = 1.1 * (policy.trigger + max(reach, 0.0))
    if needed <= top <= 4 * needed:
        return top
    return 1.5 * needed


@helper
def _search(p: Parameters, start: _Start, top: float, work: Floats) -> Policy:
    """Descend from a band, and again from the result for as long as the mesh must be resized."""
    for _ in range(40):
        policy = _descend(p, start, top, work)
        if policy.status != SOLVED:
            return policy
        new_top = _resized(p, policy, top)
        if new_top == top:
            return policy
        top = new_top
        start = _Start(policy.target, policy.trigger, local=False)
    return _failed(UNSOLVED)


@kernel
def optimise(p: Parameters, work: Floats) -> Policy:
    """The band with the least g: W(target) = -b and W'(target) = W'(trigger) = 0.

    The local minima of W are left in the workspace's columns FOUND_AT and FOUND_VALUE.
    """
    start, top = _first_guess(p)
    return _search(p, start, top, work)


@helper
def optimise_from(p: Parameters, neighbour: Policy, work: Floats) -> Policy:
    """As `optimise`, and on the mesh that it would reach, but sooner, from a neighbour's band."""
    _, top = _first_guess(p)
    start = _Start(neighbour.target, neighbour.trigger, local=False)
    policy = _search(p, start, _resized(p, neighbour, top), work)
    if policy.status != SOLVED:
        return optimise(p, work)
    return policy


@inline
def optimise_near(p: Parameters, policy: Policy, work: Floats) -> Policy:
    """The local optimum that is nearest to the policy of slightly different parameters."""
    start = _Start(policy.target, policy.trigger, local=True)
    return _descend(p, start, 1.3 * policy.trigger, work)


@kernel
def verify(p: Parameters, policy: Policy, work: Floats) -> Checks:
    """Check a band against the variational inequality.

    The residual is the largest error, relative to b, in the conditions inside the band:

        W(target) = -b,    W'(target) = W'(trigger) = 0,    -b <= W <= 0.

    At a level m above the trigger, waiting costs R m - g + kappa W(m - z) a year more than
    adjusting. The slack is the least of that. If it is negative, waiting pays in a span around it.
    """
    R = p.opportunity_cost
    b = p.adjustment_cost
    kappa = p.run_rate
    z = p.run_size
    g = policy.g
    mesh = tabulate(p, policy.trigger, work)
    band = _band(mesh, work, R, g, policy.trigger)
    residual = _largest_error(band, work, policy.target, b) / b

    # In terms of the level y = m - z that a run leaves, it is kappa (W(y) + R y / kappa) + R z - g.
    lowest = max(policy.trigger - z, 0.0)
    slack = R * policy.trigger - g + kappa * _waiting_cost(band, work, lowest)
    worst = lowest
    if kappa != 0:
        minima = _list_minima(band, work, R / kappa, lowest)
        for i in range(minima):
            extra_cost = kappa * work[i, FOUND_VALUE] + R * z - g
            if extra_cost < slack and work[i, FOUND_AT] > lowest:
                slack = extra_cost
                worst = work[i, FOUND_AT]
    if not slack < -1e-9 * g:
        return Checks(residual, slack, waiting_from=np.nan, waiting_to=np.nan)
    plus = _Line(constant=(R * z - g) / kappa, tilt=R / kappa)
    low, high = _negative_span(band, work, plus, lowest, worst)
    return Checks(residual, slack, waiting_from=low + z, waiting_to=high + z)


@inline
def _largest_error(band: _Band, work: Floats, target: float, b: float) -> float:
    """Of the conditions inside the band. Slopes are multiplied by the width of a cell."""
    h = band.mesh.width
    value, slope = _waiting(band, evaluate(band.mesh, work, target), target)
    pasting = _pasting(band, evaluate(band.mesh, work, band.trigger))
    error = max(abs(value + b), abs(slope) * h, abs(pasting) * h)
    for i in range(1, int(band.trigger / h)):
        value, _ = _waiting(band, node(work, i), i * h)
        error = max(error, value, -b - value)
    return error


@helper
def _negative_span(
    band: _Band, work: Floats, plus: _Line, lowest: float, inside: float
) -> tuple[float, float]:
    """The roots below and above a level `inside` at which W plus a line is negative."""
    h = band.mesh.width
    low = inside
    while low > lowest and _condition(band, work, _VALUE, plus, low) < 0:
        low = max(low - h, lowest)
    high = inside
    while high < band.trigger and _condition(band, work, _VALUE, plus, high) < 0:
        high = min(high + h, band.trigger)
    lower_root = _root(band, work, _VALUE, plus, inside, low)
    upper_root = _root(band, work, _VALUE, plus, inside, high)
    return lower_root, upper_root


@inline
def _undiscounted(p: Parameters) -> Parameters:
    return Parameters(
        p.opportunity_cost,
        p.adjustment_cost,
        p.volatility,
        p.run_rate,
        p.run_size,
        discount_rate=0.0,
    )


@kernel
def averages(p: Parameters, policy: Policy, work: Floats) -> Averages:
    """The long-run averages of a band, from one cycle with no discounting (Proposition 6).

    Mean reserves are held / length, and there are 1 / length adjustments a year. With x the target
    and a the trigger, a cycle ends at a with the chance S(x) / S(a). It ends by drifting down to
    zero with the chance S'(x) - S'(a) S(x) / S(a), in which D = S' - phi S can stand for S'.
    """
    target = policy.target
    trigger = policy.trigger
    mesh = tabulate(_undiscounted(p), trigger, work)
    length, held = _cycle(mesh, work, target, trigger)
    at_target = evaluate(mesh, work, target)
    at_trigger = evaluate(mesh, work, trigger)
    decay = math.exp(-mesh.phi * (trigger - target))
    share_down = decay * scaled(mesh, at_target) / scaled(mesh, at_trigger)
    return Averages(
        mean_reserves=held / length,
        adjustments=1 / length,
        share_down=share_down,
        share_up=max(at_target.D - share_down * at_trigger.D, 0.0),
    )


@kernel
def relative_value(
    p: Parameters, policy: Policy, levels: Floats, work: Floats, out: Floats
) -> None:
    """V(m) - V(target) = W(m) + b, inside the band. `levels` and `out` are vectors."""
    mesh = tabulate(p, policy.trigger, work)
    band = _band(mesh, work, p.opportunity_cost, policy.g, policy.trigger)
    for i in range(len(levels)):
        out[i] = _waiting_cost(band, work, levels[i]) + p.adjustment_cost


@kernel
def density(p: Parameters, policy: Policy, levels: Floats, work: Floats, out: Floats) -> None:
    """The stationary density f inside the band. `levels` and `out` are vectors.

    The forward equation is f'' / k - kappa f + kappa f(m + z) = 0, with f = 0 at both ends and a
    source at the target. It is the equation of S mirrored. So with x the target, a the trigger,
    `length` that of a cycle, and S = 0 below zero,

        f(m) = k (S(x) S(a - m) - S(x - m) S(a)) / (S(a) length).
    """
    x = policy.target
    a = policy.trigger
    mesh = tabulate(_undiscounted(p), a, work)
    phi = mesh.phi
    length, _ = _cycle(mesh, work, x, a)
    at_x = evaluate(mesh, work, x)
    at_a = evaluate(mesh, work, a)
    for i in range(len(levels)):
        m = levels[i]
        below_a = evaluate(mesh, work, a - m)
        # The numerator and S(a) are both scaled by exp(-phi a).
        if m >= x:
            numerator = math.exp(phi * (x - m)) * scaled(mesh, at_x) * scaled(mesh, below_a)
        else:  # expanded in S = c exp(phi m) - T, so that the two terms in c^2 cancel exactly
            below_x = evaluate(mesh, work, x - m)
            decay = math.exp(-phi * m)
            from_target = below_x.T - decay * at_x.T
            from_trigger = math.exp(phi * (x - a)) * (decay * at_a.T - below_a.T)
            numerator = mesh.c * (from_target + from_trigger)
            numerator += at_a.decay * (at_x.T * below_a.T - below_x.T * at_a.T)
        out[i] = max(mesh.k * numerator / (scaled(mesh, at_a) * length), 0.0)
