"""The monitor's rule, scored on each market with its numbers chosen on the other five.

    python benchmarks/rule_scores.py us=FOLDER canada=FOLDER australia=FOLDER euro=FOLDER \
        uk=FOLDER benchmarks/switzerland.toml=FOLDER

The euro area's folder needs EONIA. A reading is made on the last business day of each labelled
month. Slopes are estimated at each quarter's end, which takes some minutes, and stand until the
next. They are kept in outputs/, so a second run is quick.

The labels are model-labelled, from central banks' statements and press reports. A month is read
rightly if it is labelled abundant and reads abundant, or is labelled otherwise and reads ample or
scarce. So "nearing ample" is always counted as wrong.
"""

import itertools
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import reserveflow
from reserveflow.data.daily.current import load_current
from reserveflow.data.daily.keys import PanelKeys
from reserveflow.models.monitor import floors, gauges, results, rule
from reserveflow.models.monitor.settings import Rule
from reserveflow.models.monitor.stored import SLOPE_FIELDS

# The first and last month of each spell. Months before a market's first slope are not scored.
ABUNDANT = {
    "us": [("2014-01", "2017-12"), ("2020-07", "2024-12")],
    "canada": [("2020-07", "2022-06")],
    "australia": [("2021-01", "2025-03")],
    "euro": [("2012-04", "2013-03"), ("2016-01", "2024-12")],
    "uk": [("2019-09", "2024-12")],
    "switzerland": [("2019-12", "2025-12")],
}
TIGHT = {
    "us": [("2018-12", "2020-02"), ("2025-09", "2026-07")],
    "canada": [("2025-03", "2026-07")],
    "euro": [("2011-01", "2011-06"), ("2014-01", "2014-05")],
}
RULES = [
    Rule(lift=lift, noise=noise, jumpy=jumpy)
    for lift, noise, jumpy in itertools.product(range(5, 16), (0, 3, 6), (2, 3, 4))
]


@dataclass(frozen=True)
class Market:
    """The labelled months, and the evidence in them under any rule."""

    name: str
    is_tight: pd.Series
    evidence: Callable[[Rule], rule.Evidence]
    highest_spread: np.ndarray
    rates: int


def load(market_key: str, folder: str) -> Market:
    """Run a market's monitor, and gather its evidence at the end of each labelled month."""
    name = Path(market_key).stem
    data = {"folder": Path(folder).resolve(), "market": market_key}
    if name == "euro":
        data["start"] = "2008-10-15"
    current = load_current(PanelKeys(**data), (), 0)
    last_days = current.days.to_series().groupby(current.days.to_period("M")).last()
    labels = {}
    for is_tight, spells in ((False, ABUNDANT[name]), (True, TIGHT.get(name, []))):
        for first, last in spells:
            labels |= dict.fromkeys(last_days[first:last], is_tight)
    months = pd.DatetimeIndex(sorted(labels), name="origin")
    quarter_ends = last_days[last_days.index.month % 3 == 0]
    origins = sorted({quarter_ends[quarter_ends <= month].iloc[-1].date() for month in months})
    job = {
        "kind": "monitor",
        "data": data,
        "origins": {"dates": origins},
        "sampler": {"rounds": 3},
        "pressure": {"replications": 20},
    }
    stored = reserveflow.run(job, out=f"outputs/rule-scores-{name}.zarr", quiet=True)
    tables = {
        field: stored[path].reindex(origin=months, method="ffill").to_numpy()
        for field, path in SLOPE_FIELDS.items()
    }
    watched = gauges.all_gauges(current.panels, current.days, Rule())
    coordinates = {"gauge": [gauge.name for gauge in watched], "origin": months}
    gauge_values = xr.DataArray([gauge.on(months) for gauge in watched], coordinates)
    found: dict[tuple[float, float], rule.Evidence] = {}

    def evidence(numbers: Rule) -> rule.Evidence:
        key = (numbers.lift, numbers.noise)
        if key not in found:
            positions = [floors.position_of(panel, numbers) for panel in current.panels]
            found[key] = results.gather_evidence(current.panels, positions, tables, gauge_values)
        return found[key]

    medians = [panel.public_spread.rolling(floors.LEVEL_DAYS).median() for panel in current.panels]
    highest = np.fmax.reduce([gauges.known_on(median, months) for median in medians])
    return Market(name, pd.Series(labels)[months], evidence, highest, current.expected)


def by_rule(market: Market, numbers: Rule) -> np.ndarray:
    """The monitor's readings."""
    return rule.readings(market.evidence(numbers), numbers)


def by_slope(market: Market, probability: float) -> np.ndarray:
    """Ample if a slope is negative with this probability."""
    is_negative = market.evidence(Rule()).probability >= probability
    return np.where(is_negative.any(axis=0), "ample", "abundant")


def by_spread(market: Market, level: float) -> np.ndarray:
    """Ample if a rate's median spread over 20 days has reached this level."""
    return np.where(market.highest_spread >= level, "ample", "abundant")


METHODS = {
    "The rule": (by_rule, RULES),
    "The slope alone": (by_slope, [0.8, 0.85, 0.9, 0.95, 0.975, 0.99, 0.995]),
    "The spread alone": (by_spread, list(range(-10, 16))),
}


def is_right(market: Market, readings: np.ndarray) -> pd.Series:
    """Whether each month is read rightly."""
    is_alarm = np.isin(readings, ["ample", "scarce"])
    return market.is_tight & is_alarm | ~market.is_tight & (readings == "abundant")


def choose(method: str, markets: list[Market]) -> object:
    """The numbers that read most months rightly, with the two labels weighted equally.

    Among equals it takes the middle one.
    """
    read, candidates = METHODS[method]
    is_tight = np.concatenate([market.is_tight for market in markets])
    scores = []
    for candidate in candidates:
        right = np.concatenate([is_right(market, read(market, candidate)) for market in markets])
        scores.append(right[is_tight].mean() + right[~is_tight].mean())
    best = np.flatnonzero(np.isclose(scores, max(scores)))
    return candidates[best[len(best) // 2]]


def score(market: Market, readings: np.ndarray) -> dict[str, object]:
    """One row of the table. A delay is in months from the start of a spell."""
    is_alarm = pd.Series(np.isin(readings, ["ample", "scarce"]), market.is_tight.index)
    spells = [is_alarm[first:last].to_numpy() for first, last in TIGHT.get(market.name, [])]
    right = is_right(market, readings)
    return {
        "months": len(right),
        "right": right.sum(),
        "spells": len(spells),
        "missed": sum(not spell.any() for spell in spells),
        "months of false alarm": (is_alarm & ~market.is_tight).sum(),
        "delays": " ".join(str(spell.argmax()) for spell in spells if spell.any()),
    }


def in_words(numbers: object) -> str:
    """The numbers that were chosen."""
    if isinstance(numbers, Rule):
        return f"lift {numbers.lift:g}, noise {numbers.noise:g}, jumpy {numbers.jumpy:g}"
    return str(numbers)


def main(assignments: list[str]) -> None:
    """Print a table for each method, and then the months that the defaults read wrongly."""
    markets = [load(*assignment.split("=", 1)) for assignment in assignments]
    for method, (read, _) in METHODS.items():
        rows = {}
        for market in markets:
            numbers = choose(method, [other for other in markets if other is not market])
            rows[market.name] = score(market, read(market, numbers)) | {"with": in_words(numbers)}
        print(f"\n{method}. On all markets it would take {in_words(choose(method, markets))}.")
        print(pd.DataFrame(rows).T.to_string())
    print("\nThe defaults, which have seen every market:")
    for market in markets:
        readings = by_rule(market, Rule())
        wrong = pd.Series(readings, market.is_tight.index)[~is_right(market, readings)]
        weak = rule.weak(market.evidence(Rule()), Rule(), market.rates).sum()
        print(market.name, score(market, readings), f"cannot tell in {weak} months")
        print("   ", "; ".join(f"{day:%Y-%m} {reading}" for day, reading in wrong.items()))


if __name__ == "__main__":
    main(sys.argv[1:])
