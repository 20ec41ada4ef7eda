"""A slow, plain solver of the inventory model, which shares nothing with the package.

It is policy iteration on the whole quasi-variational inequality, with central differences. The bank
may adjust at any set of nodes, so it does not assume one band.
"""

from types import SimpleNamespace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu


def generator(p, h, nodes, discount):
    diffusion, lag = p.volatility**2 / (2 * h * h), round(p.run_size / h)
    terms = {0: 2 * diffusion + discount + p.run_rate, -1: -diffusion, 1: -diffusion}
    if lag < nodes:
        terms[-lag] = terms.get(-lag, 0) - p.run_rate
    return sparse.diags(list(terms.values()), list(terms), (nodes, nodes), format="csr")


def until_adjustment(matrix, waits, flows):
    """The expected sum of each flow until the bank reaches a node where it does not wait."""
    sums = np.zeros_like(flows)
    sums[waits] = splu(matrix[waits][:, waits].tocsc()).solve(flows[waits])
    return sums


def on_one_grid(p, h, waits):
    m = h * np.arange(1, len(waits) + 1)
    matrix, flows = generator(p, h, len(m), p.discount_rate), np.c_[np.ones_like(m), m]
    for _ in range(2000):
        length, held = until_adjustment(matrix, waits, flows).T
        costs = np.full(len(m), np.inf)
        costs[waits] = (p.adjustment_cost + p.opportunity_cost * held[waits]) / length[waits]
        w = p.opportunity_cost * held - costs.min() * length
        better = np.where(waits, w < 0, p.opportunity_cost * m - costs.min() - matrix @ w < 0)
        if (better == waits).all():
            return m, w, costs, waits
        waits = better
    raise AssertionError("policy iteration did not settle")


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
        m, w, costs, waits = on_one_grid(p, h, waits)
        if h <= spacing:
            break
        h, waits = h / 2, np.repeat(waits, 2)
    best = costs.argmin()
    stop = best + np.argmin(waits[best:])
    offset, g = vertex(costs, best)
    band, flows = np.arange(len(m)) < stop, np.c_[np.ones_like(m), m]
    matrix = generator(p, h, len(m), 0)
    length, held = (
        np.interp(m[best] + offset * h, m, sums) for sums in until_adjustment(matrix, band, flows).T
    )
    source = np.maximum(1 - np.abs(np.arange(len(m)) - best - offset), 0)
    visits = until_adjustment(matrix.T.tocsr(), band, source)
    return SimpleNamespace(
        target=m[best] + offset * h,
        trigger=m[stop - 1] + vertex(w, stop - 1)[0] * h,
        flow_cost=g - p.discount_rate * p.adjustment_cost,
        mean_reserves=held / length,
        adjustments=1 / length,
        levels=m,
        relative_value=w + p.adjustment_cost,
        density=visits / (h * visits.sum()),
        waits_above=m[stop:][waits[stop:]],
    )
