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
from typing import NamedTuple

import numpy as np
from statsmodels.tsa.statespace.mlemodel import MLEModel
from threadpoolctl import threadpool_limits

from reserveflow.data.simulate import simulate_market
from reserveflow.models.elasticity import slope
from reserveflow.models.elasticity.settings import ModelSettings
from reserveflow.models.tvpvar.sampler import Sampler, initial_state

DAYS = 2500
LAGS = 10
TRAINING = 226
LEAST_RATIOS = (30, 25)  # with exact data, and with rounded and missing cells
MOST_GROWTH = 15  # for ten times the days, which no longer fit the processor's caches


def ours(days: int, variables: int = 2, public: bool = False) -> Sampler:
    """A sampler. With `public`, spreads are rounded and reserves are weekly for half the sample."""
    panel = simulate_market(1, days + LAGS + TRAINING)
    if variables == 3:
        panel["control"] = panel["spread"] + np.random.default_rng(0).normal(0, 3, len(panel))
    rounding = 0.0
    if public:
        rounding = 1.0
        row = np.arange(len(panel))
        panel.loc[(row < len(panel) / 2) & (row % 5 > 0), "reserves"] = np.nan
    model = ModelSettings(lags=LAGS, training=TRAINING)
    problem = slope.set_up(slope.observe(panel, rounding), model)
    sampler = Sampler(problem, initial_state(problem, np.random.SeedSequence(1)))
    for _ in range(20):
        sampler.iterate()
    return sampler


def peer(sampler: Sampler) -> Callable[[], None]:
    """statsmodels' simulation smoother on the same state-space model."""
    days, n, regressors = sampler.path.shape
    prior = sampler.problem.prior.coefficients
    root = sampler.state["q_root"]
    states = n * regressors
    model = MLEModel(sampler.state["y"][LAGS:], k_states=states)
    model.initialize_known(prior.mean, prior.root @ prior.root.T)
    design = np.einsum("ij,tr->ijrt", np.eye(n), sampler.smoother.regressors)
    model["design"] = design.reshape(n, states, days)
    model["obs_cov"] = np.einsum("tik,tjk->ijt", sampler.impact, sampler.impact)
    model["transition"] = np.eye(states)
    model["selection"] = np.eye(states)
    model["state_cov"] = root @ root.T
    smoother = model.simulation_smoother(simulation_output=1, method="kfs")  # the states only
    smoother.simulate()
    return smoother.simulate


def seconds(function: Callable[[], None], repeats: int) -> float:
    start = time.perf_counter()
    for _ in range(repeats):
        function()
    return (time.perf_counter() - start) / repeats


class Race(NamedTuple):
    """The median milliseconds of each side, and the median of their ratio."""

    fast: float
    slow: float
    ratio: float


def race(fast: Callable[[], None], slow: Callable[[], None], repeats: int) -> Race:
    """Time the two sides by turns, 21 times."""
    fast_times = []
    slow_times = []
    for _ in range(21):
        fast_times.append(1e3 * seconds(fast, repeats))
        slow_times.append(1e3 * seconds(slow, 1))
    ratios = np.divide(slow_times, fast_times)
    return Race(statistics.median(fast_times), statistics.median(slow_times), np.median(ratios))


def megabytes(days: int) -> float:
    tracemalloc.start()
    ours(days)
    _, peak = tracemalloc.get_traced_memory()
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
    small = megabytes(DAYS)
    large = megabytes(10 * DAYS)
    print(
        f"Ten times the days: {long:.1f} ms ({growth:.1f} times), "
        f"{large:.0f} MB ({large / small:.1f} times)"
    )
    fast_enough = all(np.greater_equal(ratios[:2], LEAST_RATIOS))
    met = fast_enough and max(growth, large / small) <= MOST_GROWTH
    verdict = "met" if met else "MISSED"
    print(f"Targets (ratios >= {LEAST_RATIOS}, growth <= {MOST_GROWTH}): {verdict}")
    return 0 if met else 1


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main())
