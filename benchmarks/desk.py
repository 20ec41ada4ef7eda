"""The Tobit's samplers, against R's MCMCpack and statsmodels' draw of the states.

    python benchmarks/desk.py

The data are simulated: 1,750 days, 4 coefficients, about half censored. Everything uses one thread.
It needs Rscript with MCMCpack (Debian: r-cran-mcmcpack). The status is 1 if a target is missed.
"""

import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from iteration import race
from statsmodels.tsa.statespace.mlemodel import MLEModel
from threadpoolctl import threadpool_limits

from reserveflow.models.convergence import mixing
from reserveflow.models.desk.estimate import prepare
from reserveflow.models.desk.problem import build_problem
from reserveflow.models.desk.sampler import Sampler, initial_state
from reserveflow.models.desk.settings import ModelSettings
from reserveflow.models.sampling import SamplerSettings

DAYS = 1750
BURN = 500
DRAWS = 15_000
LEAST_STATIC = 3
LEAST_DRIFTING = 5
MOST_GROWTH = 15
R_PROGRAM = f"""
suppressMessages(library(MCMCpack)); data <- read.csv("data.csv")
time <- system.time(draws <- MCMCtobit(y ~ a + b + c, data, burnin = {BURN}, mcmc = {DRAWS}))
write.csv(as.matrix(draws), "draws.csv", row.names = FALSE); cat(time[["elapsed"]])
"""


def simulated(days: int) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    x = rng.normal(size=(days, 3))
    y = np.maximum(-0.15 + x @ [0.6, 0.2, 0.5] + rng.normal(size=days), 0)
    return pd.DataFrame(np.column_stack([y, x]), columns=list("yabc"))


def rate(draws: np.ndarray, seconds: float) -> float:
    """Effective draws a second of the worst parameter."""
    effective_draws = mixing(draws[None])[1]
    return float(effective_draws.min() / seconds)


def our_rate(frame: pd.DataFrame, seed: int) -> float:
    """A whole chain, with everything that it records."""
    settings = SamplerSettings(chains=1, burn=BURN, draws=DRAWS, thin=1)
    estimation = prepare(frame, ModelSettings(), settings, seed)
    estimation.warm_ups[0]()
    (chain,) = estimation.chains
    assert len(chain.blocks) == 1
    start = time.perf_counter()
    _, draws = chain(0, None)
    seconds = time.perf_counter() - start
    return rate(np.column_stack([draws["coefficient"][:, 0], draws["sigma"]]), seconds)


def peer_rate(frame: pd.DataFrame) -> float:
    with tempfile.TemporaryDirectory() as folder:
        frame.to_csv(Path(folder, "data.csv"), index=False)
        seconds = subprocess.check_output(
            ["Rscript", "-e", R_PROGRAM.strip().replace("\n", "; ")], cwd=folder
        )
        return rate(pd.read_csv(Path(folder, "draws.csv")).to_numpy(), float(seconds))


def sampler(days: int, drifting: bool) -> Sampler:
    problem = build_problem(simulated(days), ModelSettings(time_varying=drifting))
    started = Sampler(problem, initial_state(problem, np.random.SeedSequence(1)))
    for _ in range(100):
        started.iterate()
    return started


def state_draw(ours: Sampler) -> Callable[[], None]:
    root = ours.state["drift_root"]
    model = MLEModel(ours.state["latent"], k_states=4)
    model.initialize_known(np.zeros(4), 100 * np.eye(4))
    model["design"] = ours.problem.x.T[None].copy()
    model["obs_cov"] = ours.state["sigma"][None] ** 2
    model["transition"] = np.eye(4)
    model["selection"] = np.eye(4)
    model["state_cov"] = root @ root.T
    smoother = model.simulation_smoother(simulation_output=1, method="kfs")
    smoother.simulate()
    return smoother.simulate


def growth(drifting: bool) -> float:
    """How many times longer an iteration takes with ten times the days."""
    short = sampler(DAYS, drifting)
    long = sampler(10 * DAYS, drifting)
    return race(short.iterate, long.iterate, 10).ratio


def main() -> int:
    if not shutil.which("Rscript"):
        sys.exit("This needs Rscript, with the package MCMCpack.")
    frame = simulated(DAYS)
    print(f"Simulated data, {DAYS:,} days, 4 coefficients, {(frame['y'] == 0).mean():.0%} censored")
    our_rates = []
    peer_rates = []
    for seed in range(5):
        our_rates.append(our_rate(frame, seed))
        peer_rates.append(peer_rate(frame))
    mine = statistics.median(our_rates)
    theirs = statistics.median(peer_rates)
    static = np.median(np.divide(our_rates, peer_rates))
    print(
        f"Static, effective draws a second: {mine:,.0f}; MCMCpack {theirs:,.0f}; ratio {static:.1f}"
    )
    ours = sampler(DAYS, True)
    mine, theirs, drifting = race(ours.iterate, state_draw(ours), 10)
    print(f"Drifting iteration: {mine:.2f} ms; statsmodels {theirs:.2f} ms; ratio {drifting:.1f}")
    static_growth = growth(drifting=False)
    drifting_growth = growth(drifting=True)
    print(
        f"Ten times the days: {static_growth:.1f} times (static), "
        f"{drifting_growth:.1f} times (drifting)"
    )
    fast_enough = static >= LEAST_STATIC and drifting >= LEAST_DRIFTING
    met = fast_enough and max(static_growth, drifting_growth) <= MOST_GROWTH
    verdict = "met" if met else "MISSED"
    print(f"Targets ({LEAST_STATIC}, {LEAST_DRIFTING}, growth <= {MOST_GROWTH}): {verdict}")
    return 0 if met else 1


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main())
