"""How close can public data come to the paper's? A measurement on SIMULATED DATA.

    python benchmarks/public_limit.py FOLDER [MARKETS]

The VAR is fitted to the public US data of the paper's sample. Each market takes one draw of its
drifting parameters, and simulates daily reserves and an unrounded spread from them. The slope is
then estimated twice: from those data, as the paper could, and from what the Fed would publish of
them. That is a rate rounded to 1 bp, Wednesday's reserves, and daily items that leave the rest of
the balance sheet unseen. That rest has the share of the variance of reserves that it really had.
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd

import reserveflow
from reserveflow.data.daily import identity
from reserveflow.data.daily.keys import PanelKeys
from reserveflow.data.daily.load import load_panel
from reserveflow.engine.workers import one_thread
from reserveflow.models.elasticity import slope
from reserveflow.models.elasticity.settings import ModelSettings
from reserveflow.models.tvpvar.sampler import Sampler, initial_state

SAMPLER = {"chains": 2, "burn": 500, "draws": 500, "thin": 2}
BURN = 1000
WEEKS = 17  # over which a variance is taken
WIDEST = 3  # a path that strays further than this many times the real range is drawn again


def simulated(panel, rng):
    """Daily reserves and spreads from one posterior draw. The training sample stays as it was."""
    data = slope.observe(panel.frame, panel.rate.rounding)
    problem = slope.set_up(data, slope.with_training(ModelSettings(), panel))
    sampler = Sampler(problem, initial_state(problem, rng.bit_generator.seed_seq))
    for _ in range(BURN):
        sampler.iterate()
    real = panel.frame[["reserves", "spread"]].interpolate(limit_direction="both")
    standard = (real.to_numpy() - problem.centre) / problem.scale
    first = len(real) - len(problem.time)
    while True:
        sampler.iterate()
        values = standard.copy()
        for day in range(len(problem.time)):
            row = first + day
            regressors = np.append(1.0, values[row - problem.lags : row][::-1])
            shocks = sampler.impact[day] @ rng.normal(size=2)
            values[row] = sampler.path[day] @ regressors + shocks
        frame = pd.DataFrame(problem.centre + problem.scale * values, real.index, real.columns)
        if (np.ptp(frame, axis=0) < WIDEST * np.ptp(real, axis=0)).all():
            # The slope does not depend on the level, which only has to be a possible one.
            return frame.assign(reserves=frame["reserves"] - min(frame["reserves"].min() - 5, 0))


def as_published(daily, panel, rng):
    """The same data with the rate rounded, and with reserves derived between Wednesdays."""
    days = daily.index
    real = panel.frame
    drain = 100 * identity.net_drain(panel.sources.balances, panel.market, days) / real["size"]
    wednesdays = pd.DataFrame(
        {"rest": real["published"] + drain, "all": real["published"]}
    ).dropna()
    variances = (wednesdays.diff() ** 2).rolling(WEEKS, center=True, min_periods=1).mean()
    unseen = (variances["rest"] / variances["all"]).clip(0.01, 0.99).reindex(days).bfill().ffill()
    # Each day's change is split at random into two independent parts, of which one is unseen.
    change = daily["reserves"].diff().fillna(0)
    sd = change.rolling(5 * WEEKS, center=True, min_periods=2).std()
    rest = unseen * change + np.sqrt(unseen * (1 - unseen)) * sd * rng.normal(size=len(days))
    published = daily["reserves"].where(real["published"].notna())
    derived = identity.derive(published, rest.cumsum() - daily["reserves"])
    return pd.DataFrame({"reserves": derived, "spread": daily["spread"].round()})


def yearly(frame, name, **keys):
    job = {"kind": "elasticity", "data": {"file": frame, "simulated": True, **keys}}
    job |= {"model": {"training": "2010-01-19"}, "sampler": SAMPLER}
    results = reserveflow.run(
        job, out=f"outputs/{name}.zarr", workers=1, overwrite=True, quiet=True
    )
    return results["summary/elasticity_by_year"].sel(quantile=0.5).to_numpy()


def one_market(folder, seed):
    warnings.simplefilter("ignore")
    panel = load_panel(PanelKeys(folder=folder, end="2021-03-29"), seed)
    rng = np.random.default_rng(seed)
    with one_thread():
        daily = simulated(panel, rng)
    exact = yearly(daily, f"limit-daily-{seed}")
    published = as_published(daily, panel, rng)
    public = yearly(published, f"limit-public-{seed}", rounding=1, rounded_from="2016-03-01")
    return {"correlation": np.corrcoef(exact, public)[0, 1], "mean gap": abs(exact - public).mean()}


if __name__ == "__main__":
    markets = int(sys.argv[2]) if len(sys.argv) > 2 else 6
    with ProcessPoolExecutor() as pool:
        rows = list(pool.map(one_market, [sys.argv[1]] * markets, range(1, markets + 1)))
    table = pd.DataFrame(rows, range(1, markets + 1))
    print("SIMULATED DATA: yearly slopes from published data, beside those from daily data")
    print(table.round(3).to_string(), table.median().round(3).to_string(), sep="\nMedian\n")
