"""A slow, plain solver of the inventory model, which shares nothing with the package.

It is policy iteration on the whole quasi-variational inequality, with central differences. The bank
may adjust at any set of nodes, so it does not assume one band.
"""

from types import SimpleNamespace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu


def generator(p, h, nodes, discount):
    """The matrix of (discount + kappa) W - sigma^2 W'' / 2 - kappa W(m - z), with nodes h apart."""
    diffusion = p.volatility**2 / (2 * h * h)
    lag = round(p.run_size / h)
    diagonals = {0: 2 * diffusion + discount + p.run_rate, -1: -diffusion, 1: -diffusion}
    if lag < nodes:
        diagonals[-lag] = diagonals.get(-lag, 0) - p.run_rate
    return sparse.diags(list(diagonals.values()), list(diagonals), (nodes, nodes), format="csr")


def until_adjustment(matrix, waits, flows):
    """The expected sum of each flow until the bank reaches a node where it does not wait."""
    sums = np.zeros_like(flows)
    sums[waits] = splu(matrix[waits][:, waits].tocsc()).solve(flows[waits])
    return sums


def length_and_reserves(matrix, waits, levels):
    """From each node, the expected time until an adjustment, and the reserves held over it."""
    flows = np.column_stack([np.ones_like(levels), levels])
    return until_adjustment(matrix, waits, flows).T


def on_one_grid(p, h, waits):
    """Improve the set of nodes at which the bank waits, until it settles.

    Returns the levels, the cost of waiting W, the cost a year with each as the target, and the set.
    """
    levels = h * np.arange(1, len(waits) + 1)
    matrix = generator(p, h, len(levels), p.discount_rate)
    for _ in range(2000):
        length, held = length_and_reserves(matrix, waits, levels)
        costs = np.full(len(levels), np.inf)
        costs[waits] = (p.adjustment_cost + p.opportunity_cost * held[waits]) / length[waits]
        waiting_cost = p.opportunity_cost * held - costs.min() * length
        cost_of_a_moment = p.opportunity_cost * levels - costs.min() - matrix @ waiting_cost
        better = np.where(waits, waiting_cost < 0, cost_of_a_moment < 0)
        if (better == waits).all():
            return levels, waiting_cost, costs, waits
        waits = better
    raise AssertionError("policy iteration did not settle")


def discounted_averages(p, h, target, trigger):
    """The levels, M(m) and n(m), from the paper's equations in the proof of Proposition 6.

    The target and the trigger are counted in nodes. Whatever leaves the band, by either end or by
    a run, goes to the target and counts as an adjustment.
    """
    r = p.discount_rate
    levels = h * np.arange(1, trigger)
    matrix = generator(p, h, len(levels), r).tolil()
    leaving = matrix @ np.ones(len(levels)) - r
    matrix[:, target - 1] = matrix[:, target - 1].toarray() - leaving[:, None]
    return levels, *splu(matrix.tocsc()).solve(r * np.column_stack([levels, leaving])).T


def vertex(values, i):
    """The offset and height of the parabola's vertex through three neighbours."""
    low, middle, high = values[i - 1 : i + 2]
    offset = (low - high) / (2 * (low - 2 * middle + high))
    return offset, middle - (low - high) * offset / 4


def solve(p, top, spacing):
    """Solve below `top`, halving a grid that divides the run size until it has this spacing."""
    h = p.run_size / np.ceil(20 * p.run_size / top)
    waits = np.ones(int(top / h), bool)
    while True:
        levels, waiting_cost, costs, waits = on_one_grid(p, h, waits)
        if h <= spacing:
            break
        h /= 2
        waits = np.repeat(waits, 2)

    best = costs.argmin()
    stop = best + np.argmin(waits[best:])  # the first node above the target that does not wait
    target_offset, g = vertex(costs, best)
    trigger_offset, _ = vertex(waiting_cost, stop - 1)
    target = levels[best] + target_offset * h

    nodes = np.arange(len(levels))
    band = nodes < stop
    matrix = generator(p, h, len(levels), discount=0)
    lengths, reserves = length_and_reserves(matrix, band, levels)
    length = np.interp(target, levels, lengths)
    held = np.interp(target, levels, reserves)
    # Each cycle starts at the two nodes around the target.
    source = np.maximum(1 - np.abs(nodes - best - target_offset), 0)
    visits = until_adjustment(matrix.T.tocsr(), band, source)
    return SimpleNamespace(
        target=target,
        trigger=levels[stop - 1] + trigger_offset * h,
        flow_cost=g - p.discount_rate * p.adjustment_cost,
        mean_reserves=held / length,
        adjustments=1 / length,
        levels=levels,
        relative_value=waiting_cost + p.adjustment_cost,
        density=visits / (h * visits.sum()),
        waits_above=levels[stop:][waits[stop:]],
    )
