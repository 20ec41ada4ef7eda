"""One whole iteration of the time-varying VAR, against statsmodels' draw of the coefficients alone.

    python benchmarks/iteration.py

The data are simulated. Both sides use one thread and take turns, so that a machine whose speed
drifts treats them alike. The exit status is 1 if a target is missed.
"""

import statistics
import sys
import time
import tracemalloc
from collections.abc import Callable

import numpy as np
from statsmodels.tsa.statespace.mlemodel import MLEModel
from threadpoolctl import threadpool_limits

from reserveflow.data.simulate import simulate_market
from reserveflow.models.elasticity import slope
from reserveflow.models.elasticity.settings import ModelSettings
from reserveflow.models.tvpvar.sampler import Sampler, initial_state

DAYS, LAGS, TRAINING = 2500, 10, 226
LEAST_RATIOS = (30, 25)  # with exact data, and with rounded and missing cells
MOST_GROWTH = 15  # for ten times the days, which no longer fit the processor's caches


def ours(days: int, variables: int = 2, public: bool = False) -> Sampler:
    """A sampler. With `public`, spreads are rounded and reserves are weekly for half the sample."""
    panel = simulate_market(1, days + LAGS + TRAINING)
    if variables == 3:
        panel["control"] = panel["spread"] + np.random.default_rng(0).normal(0, 3, len(panel))
    if public:
        row = np.arange(len(panel))
        panel.loc[(row < len(panel) / 2) & (row % 5 > 0), "reserves"] = np.nan
    model = ModelSettings(lags=LAGS, training=TRAINING)
    problem = slope.set_up(slope.observe(panel, float(public)), model)
    sampler = Sampler(problem, initial_state(problem, np.random.SeedSequence(1)))
    for _ in range(20):
        sampler.iterate()
    return sampler


def peer(sampler: Sampler) -> Callable[[], None]:
    """statsmodels' simulation smoother on the same state-space model."""
    days, n, r = sampler.path.shape
    prior, root = sampler.problem.prior.coefficients, sampler.state["q_root"]
    model = MLEModel(sampler.state["y"][LAGS:], k_states=n * r)
    model.initialize_known(prior.mean, prior.root @ prior.root.T)
    model["design"] = np.einsum("ij,tr->ijrt", np.eye(n), sampler.smoother.regressors).reshape(
        n, -1, days
    )
    model["obs_cov"] = np.einsum("tik,tjk->ijt", sampler.impact, sampler.impact)
    model["transition"] = model["selection"] = np.eye(n * r)
    model["state_cov"] = root @ root.T
    smoother = model.simulation_smoother(simulation_output=1, method="kfs")  # the states only
    smoother.simulate()
    return smoother.simulate


def seconds(function: Callable[[], None], repeats: int) -> float:
    start = time.perf_counter()
    for _ in range(repeats):
        function()
    return (time.perf_counter() - start) / repeats


def race(fast: Callable[[], None], slow: Callable[[], None], repeats: int) -> list[float]:
    """Median milliseconds of each side, and the median of their ratio, over 21 turns."""
    turns = [(1e3 * seconds(fast, repeats), 1e3 * seconds(slow, 1)) for _ in range(21)]
    return [
        statistics.median(side) for side in zip(*[(a, b, b / a) for a, b in turns], strict=True)
    ]


def megabytes(days: int) -> float:
    tracemalloc.start()
    ours(days)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main() -> int:
    print(f"Simulated data, {LAGS} lags, {DAYS:,} days, one thread")
    print(f"{'':42}{'iteration, ms':>10}{'statsmodels, ms':>17}{'ratio':>7}")
    cases = {
        "2 variables": {},
        "2 variables, rounded and missing cells": {"public": True},
        "3 variables": {"variables": 3},
    }
    ratios = []
    for name, options in cases.items():
        sampler = ours(DAYS, **options)
        mine, theirs, ratio = race(sampler.iterate, peer(sampler), 25)
        print(f"{name:42}{mine:10.2f}{theirs:17.1f}{ratio:7.1f}")
        ratios.append(ratio)
    _, long, growth = race(ours(DAYS).iterate, ours(10 * DAYS).iterate, 10)
    small, large = megabytes(DAYS), megabytes(10 * DAYS)
    print(
        f"Ten times the days: {long:.1f} ms ({growth:.1f} times), "
        f"{large:.0f} MB ({large / small:.1f} times)"
    )
    met = all(np.greater_equal(ratios[:2], LEAST_RATIOS))
    met = met and max(growth, large / small) <= MOST_GROWTH
    print(
        f"Targets (ratios >= {LEAST_RATIOS}, growth <= {MOST_GROWTH}): {'met' if met else 'MISSED'}"
    )
    return 0 if met else 1


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main())
