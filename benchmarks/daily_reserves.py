"""Treatments of derived daily reserves, judged where the truth is known.

    python benchmarks/daily_reserves.py            simulated daily reserves, with a known slope
    python benchmarks/daily_reserves.py FOLDER     US data, with every other Wednesday held out

Each treatment runs the whole sampler. Reserves are scored on the days that it did not see.
"""

import functools
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from reserveflow.data.daily import identity
from reserveflow.data.daily.folder import Folder
from reserveflow.data.daily.keys import PanelKeys
from reserveflow.data.daily.load import load_panel
from reserveflow.data.daily.reserves import build_panel
from reserveflow.data.daily.sources import load_sources
from reserveflow.models.elasticity import slope
from reserveflow.models.elasticity.settings import ModelSettings
from reserveflow.models.realtime.scores import crps_of_draws
from reserveflow.models.tvpvar.sampler import Sampler, initial_state

TREATMENTS = ("exact", "published only", "plain bridge", "noisy")
BURN = 400
DRAWS = 300
THIN = 2
SEEDS = range(16)
TRUE_SLOPE = -1.5


def treated(published, drain, kept, treatment):
    """Reserves and their errors. `exact` and `noisy` are those of the product.

    A `plain bridge` takes the error to be independent of the truth, as a textbook error of
    measurement is, and not of the derived value.
    """
    if treatment == "exact":
        return identity.derive(published, drain)[kept].to_frame("reserves")
    if treatment == "published only":
        return published[kept].to_frame("reserves")
    table = identity.with_errors(published, drain, kept)
    return table.assign(reliability=1.0) if treatment == "plain bridge" else table


def draws_of(panel, lags, seed):
    """Draws of daily reserves and of the slope, by date."""
    problem = slope.set_up(slope.observe(panel, 1.0), ModelSettings(lags=lags))
    sampler = Sampler(problem, initial_state(problem, np.random.SeedSequence(seed)))
    days = np.arange(len(problem.time))
    reserves = []
    slopes = []
    with threadpool_limits(1):
        for iteration in range(BURN + DRAWS * THIN):
            sampler.iterate()
            if iteration >= BURN and iteration % THIN == 0:
                reserves.append(problem.centre[0] + problem.scale[0] * sampler.state["y"][lags:, 0])
                of_spread, of_reserves = slope.responses(sampler, days, 5)
                slopes.append(of_spread / of_reserves)
    return pd.DataFrame(reserves, columns=problem.time), pd.DataFrame(slopes, columns=problem.time)


def scores(draws, truth, name):
    errors = (draws[truth.index] - truth).to_numpy()
    low, high = np.quantile(errors, [0.05, 0.95], axis=0)
    return {
        f"{name}: RMSE": np.sqrt(np.mean(np.median(errors, axis=0) ** 2)),
        f"{name}: CRPS": crps_of_draws(errors).mean(),
        f"{name}: 90% band holds": np.mean((low <= 0) & (high >= 0)),
    }


def simulated_market(seed, days=1500):
    """Reserves are a rest less a drain. The rest is calm and unsteady by turns.

    In every other market, the rest also offsets half of the drain while it is unsteady.
    """
    rng = np.random.default_rng(seed)
    unsteady = np.arange(days) // 250 % 2 == 0
    reserves = np.zeros(days)
    drain = np.zeros(days)
    drift = np.zeros(days)
    for day in range(1, days):
        news = 0.15 * rng.normal()
        passed = 0.5 if unsteady[day] and seed % 2 else 1.0
        rest = (0.25 if unsteady[day] else 0.06) * rng.normal()
        drain[day] = 0.95 * drain[day - 1] + news
        reserves[day] = 0.95 * reserves[day - 1] - passed * news + rest
        drift[day] = 0.85 * drift[day - 1] + 0.5 * rng.normal()
    market = pd.DataFrame({"reserves": 12 + reserves, "drain": drain})
    demand = drift + 0.4 * rng.normal(size=days)
    market["spread"] = np.round(10 + TRUE_SLOPE * market["reserves"] + demand)
    return market.set_index(pd.bdate_range("2001-01-01", periods=days))


def on_simulated(treatment, seed):
    market = simulated_market(seed)
    published = market["reserves"].where(market.index.day_of_week == 2)
    panel = treated(published, market["drain"], market.index, treatment)
    reserves, slopes = draws_of(panel.assign(spread=market["spread"]), 5, seed)
    unpublished = market["reserves"][published.isna()]
    unseen = unpublished[reserves.columns[0] : published.last_valid_index()]
    true_slope = pd.Series(TRUE_SLOPE, slopes.columns)
    return scores(reserves, unseen, "reserves") | scores(slopes, true_slope, "slope")


def on_held_out(treatment, parity, folder):
    keys = PanelKeys(folder=folder, daily_reserves="noisy", rounded_from="1900-01-01")
    sources = load_sources(Folder(Path(folder), keys), keys, "EFFR")
    first = pd.Timestamp(sources.market.dates.start)
    whole = build_panel(sources, first, sources.balances[0].values.index[-1], False)
    days = whole.index
    kept = sources.market.calendar.without_month_ends(days)
    drain = 100 * identity.net_drain(sources.balances, sources.market, days) / whole["size"]
    shown = whole["published"].dropna()[parity::2].reindex(days)
    panel = treated(shown, drain, kept, treatment)
    reserves, _ = draws_of(panel.assign(spread=whole["spread"]), 10, parity)
    hidden = whole["published"][shown.isna() & identity.derive(shown, drain).notna()]
    return scores(reserves, hidden.reindex(reserves.columns).dropna(), "reserves")


def by_items(folder):
    """The RMSE of derived reserves on held-out Wednesdays, with and without each optional item."""
    panel = load_panel(PanelKeys(folder=folder, daily_reserves="noisy"), 1, month_ends=True)
    days = panel.frame.index
    published = panel.frame["published"]
    essential = [item for item in panel.sources.balances if item.factor.essential]
    choices = {"neither": essential}
    for item in panel.sources.balances:
        if not item.factor.essential:
            choices[item.factor.series] = [*essential, item]
    errors = {}
    for name, items in choices.items():
        drain = 100 * identity.net_drain(items, panel.market, days) / panel.frame["size"]
        halves = [published.dropna()[parity::2].reindex(days) for parity in range(2)]
        misses = [(identity.derive(shown, drain) - published)[shown.isna()] for shown in halves]
        errors[name] = pd.concat(misses).dropna().sort_index()
    squares = pd.DataFrame(errors).dropna() ** 2
    spans = [("2009", None), ("2009", "2011-08"), ("2019-09", "2020-07")]
    return pd.DataFrame({span: np.sqrt(squares[span[0] : span[1]].mean()) for span in spans}).T


if __name__ == "__main__":
    if len(sys.argv) > 1:
        print(by_items(sys.argv[1]).round(3).to_string())
        title = "Held-out Wednesdays"
        function = functools.partial(on_held_out, folder=sys.argv[1])
        cases = range(2)
    else:
        title = f"SIMULATED DATA, mean of {len(SEEDS)} markets"
        function = on_simulated
        cases = SEEDS
    with ProcessPoolExecutor() as pool:
        running = {
            treatment: [pool.submit(function, treatment, case) for case in cases]
            for treatment in TREATMENTS
        }
        table = {
            treatment: pd.DataFrame([one.result() for one in futures]).mean()
            for treatment, futures in running.items()
        }
    print(title)
    print(pd.DataFrame(table).round(3).to_string())
