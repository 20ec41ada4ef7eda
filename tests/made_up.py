"""Simulated tables and files for the tests. No value here is real data."""

from pathlib import Path

import numpy as np
import pandas as pd

from reserveflow.data.daily.market import read_market
from reserveflow.engine.jobfile import toml_value

_MARKET = {"data": {"simulated": True, "end": "2011-06-30"}, "model": {"lags": 1}}
_BANKS = {"data": {"simulated": True}, "simulation": {"banks": 60, "years": 3}}
SMALL_JOBS = {
    "monitor": {
        **_MARKET,
        "origins": {"every": 400},
        "sampler": {"burn": 10, "draws": 10, "rounds": 1},
        "pressure": {"replications": 20},
    },
    "pressure": {
        "data": {"simulated": True, "size": 12000},
        "bootstrap": {"replications": 20},
        "backtest": {"dates": ["2004-12-31", "2005-12-31", "2006-12-31"], "horizons": [21, 126]},
    },
    "projection": {
        "data": {"simulated": True},
        "origins": {"dates": ["2006-06-30", "2007-12-31"]},
        "simulation": {"draws": 200},
        "record": {"every": 13},
    },
    "forecast": {"data": {"simulated": True}, "origins": {"dates": ["2006-06-30", "2007-12-31"]}},
    "elasticity": _MARKET | {"sampler": {"chains": 3, "burn": 20, "draws": 20}},
    "realtime": {
        **_MARKET,
        "origins": {"every": 150},
        "sampler": {"chains": 3, "burn": 10, "draws": 10},
    },
    "curve": {
        "data": {"store": "elasticity.zarr"},
        "model": {"starts": 2, "draws": 20},
        "bootstrap": {"replications": 20},
    },
    "desk": {"data": {"simulated": True}, "sampler": {"chains": 3, "burn": 10, "draws": 20}},
    "inventory": {
        "sweep": {"model.run_rate": [0.5, 1, 2]},
        "profiles": {"steps": 1000, "levels": 50},
    },
    "outlook": {
        "data": {
            "realtime": "elasticity.zarr",
            "curve": "curve.zarr",
            "monitor": "monitor.zarr",
            "size": 12000,
        }
    },
    "multiplier": {"data": {"folder": "money"}},
    "banking": _BANKS | {"bootstrap": {"replications": 5}},
    "counterfactual": _BANKS | {"scenario": {"injection": 10}, "uncertainty": {"draws": 25}},
}


def var_job(folder):
    """A small tvpvar job, whose table is written to `folder`."""
    macro().to_csv(folder / "macro.csv")
    return {
        "kind": "tvpvar",
        "data": {"file": str(folder / "macro.csv")},
        "model": {"lags": 1, "training": 30, "horizon": 3},
        "sampler": {"chains": 2, "burn": 900, "draws": 100, "thin": 2},
    }


def small_job(kind, run):
    """A small job of any kind. What it reads is put in the working folder, by `run(job, out)`."""
    if kind == "tvpvar":
        return var_job(Path.cwd())
    if kind == "curve":
        run(small_job("elasticity", run), "elasticity.zarr")
    if kind == "outlook":
        run(small_job("curve", run), "curve.zarr")
        run(small_job("monitor", run), "monitor.zarr")
    if kind == "multiplier":
        money_folder(Path("money"))
    return {"kind": kind} | SMALL_JOBS[kind]


def macro(rows=90, columns=("a", "b"), seed=0):
    """A stationary VAR(1), by quarter."""
    rng = np.random.default_rng(seed)
    count = len(columns)
    transition = 0.5 * np.eye(count) + 0.2 * np.eye(count, k=-1)
    values = rng.normal(size=(rows, count))
    for row in range(1, rows):
        values[row] += transition @ values[row - 1]
    index = pd.date_range("1990-01-01", periods=rows, freq="QS", name="date")
    return pd.DataFrame(values.round(6), index, list(columns))


def truth():
    """Daily series in $bn and percent, in which reserves + TGA + reverse repos is a line."""
    rng = np.random.default_rng(5)
    days = read_market().calendar.business_days(
        pd.Timestamp("2020-01-02"), pd.Timestamp("2022-12-30")
    )
    elapsed = np.asarray((days - days[0]).days)
    frame = pd.DataFrame(index=days)
    frame["treasury"] = (700 + np.cumsum(rng.normal(0, 12, len(days)))).round(3)
    frame["repos"] = np.maximum(rng.normal(100, 80, len(days)), 0).round(3)
    frame["reserves"] = 3500 + 0.5 * elapsed - frame["treasury"] - frame["repos"]
    frame["assets"] = 18000 + 3.0 * elapsed
    frame["paid"] = np.where(days >= "2021-07-29", 1.15, 1.10)
    for name, gap in (("EFFR", -7), ("SOFR", -4), ("DGS1", 30)):
        spread = np.round(gap + rng.normal(0, 2, len(days)))
        frame[name] = (frame["paid"] + spread / 100).round(2)
    return frame


def write_series(folder, name, series):
    series.rename(name).rename_axis("observation_date").to_csv(folder / f"{name}.csv")


def read_series(folder, name):
    return pd.read_csv(folder / f"{name}.csv", index_col=0, parse_dates=True)[name]


def public_folder(folder):
    folder.mkdir()
    daily = truth()
    calendar = daily.resample("D").ffill()
    wednesdays = calendar[calendar.index.day_of_week == 2]
    series = {
        "WRBWFRBL": (1000 * wednesdays["reserves"]).round(),
        "TLAACBW027SBOG": daily["assets"].resample("D").interpolate()[wednesdays.index],
        "IOER": calendar["paid"][:"2021-07-28"],
        "IORB": calendar["paid"]["2021-07-29":"2022-12-16"],
        "RRPONTSYD": daily["repos"].replace(0, np.nan),
        "GDP": pd.Series(
            21000 + 300.0 * np.arange(12), pd.date_range("2020", periods=12, freq="QS")
        ),
        "EFFR": daily["EFFR"],
        "SOFR": daily["SOFR"],
        "DGS1": daily["DGS1"],
    }
    for name, values in series.items():
        write_series(folder, name, values)
    balances = (1000 * daily["treasury"]["2020-07-01":]).round()
    (folder / "TGA_daily.csv").write_text(_treasury_statement(balances))
    return folder


def _treasury_statement(balances):
    """The Daily Treasury Statement as CSV, whose layout changed in April 2022."""
    lines = ["record_date,account_type,close_today_bal,open_today_bal"]
    for (day, closing), opening in zip(balances.items(), balances.shift(), strict=True):
        if day < pd.Timestamp("2022-04-18"):
            lines += [
                f"{day:%F},Federal Reserve Account,{closing},{opening}",
                f"{day:%F},Other,0,0",
            ]
        else:
            account = f"{day:%F},Treasury General Account (TGA)"
            lines += [
                f"{account} Opening Balance,,{opening}",
                f"{account} Closing Balance,,{closing}",
            ]
    return "\n".join(lines)


SAVINGS = 9000


def money():
    """Monthly amounts in $bn. Requirements end, and M1 takes in SAVINGS, as they did in 2020."""
    months = pd.date_range("2018", "2021-12", freq="MS", name="date")
    steps = np.cumsum(np.random.default_rng(3).integers(0, 20, (len(months), 4)), axis=0)
    names = ["deposits", "currency", "required", "excess"]
    frame = pd.DataFrame(steps + np.array([2000.0, 1500, 100, 1800]), months, names)
    frame.loc["2020-04":, "required"] = 0
    frame.loc["2020-05":, "deposits"] += SAVINGS
    return frame.eval("m1 = deposits + currency").eval("base = currency + required + excess")


def money_folder(folder):
    folder.mkdir(exist_ok=True)
    frame = money()
    checkable = frame["deposits"].copy()
    checkable.loc["2020-05":] -= SAVINGS
    paid = pd.Series(1.0, pd.date_range("2018", "2022"))
    series = {
        "CURRSL": frame["currency"],
        "TCDSL": checkable[:"2021-01"],
        "REQRESNS": frame["required"][:"2020-08"],
        "EXCSRESNS": 1000 * frame["excess"][:"2020-03"],
        "TOTRESNS": frame["required"] + frame["excess"],
        "M1SL": frame["m1"],
        "BOGMBASE": frame["base"],
        "MPRIME": pd.Series(4.0, frame.index),
        "IOER": paid[:"2021-07-28"],
        "IORB": paid["2021-07-29":],
    }
    for name, values in series.items():
        write_series(folder, name, values)
    return folder


def write_job(path, job):
    """Write a job of nested dictionaries as TOML."""
    lines = [
        f"{key} = {toml_value(value)}" for key, value in job.items() if not isinstance(value, dict)
    ]
    for name, table in job.items():
        if isinstance(table, dict):
            lines.append(f"[{name}]")
            lines += [f'"{key}" = {toml_value(value)}' for key, value in table.items()]
    path.write_text("\n".join(lines))
    return str(path)
