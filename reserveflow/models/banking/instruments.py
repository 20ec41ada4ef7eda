"""The instruments of sections 3.2 and 4.3, from the branch network and disaster damage.

The paper takes the log of sums that can be zero. We take the log of one dollar plus the sum.
"""

import numpy as np
import pandas as pd

from ...errors import InputError
from .tables import BANK, key, literal, numeric, refuse, refuse_repeats, tidy

PLACE = ["year", "market_key"]


def check_counties(frame: pd.DataFrame) -> pd.DataFrame:
    """One row for each county and year. Those that are not listed had no damage."""
    counties = tidy(frame, "counties", ["market"], ["damage"])
    refuse_repeats(counties, PLACE, "county {market} in {year}")
    problem = "the damage is {damage:g}. Give dollars, or 0 if there was none"
    refuse(counties, ~(counties["damage"] >= 0), problem)
    return counties


def look_up(rows: pd.DataFrame, table: pd.DataFrame, on: list[str], column: str) -> pd.Series:
    """A column of `table` for each of `rows`, with NaN where there is none."""
    found = table.set_index(on)[column].reindex(pd.MultiIndex.from_frame(rows[on]))
    return found.set_axis(rows.index)


def local_damage(damage: pd.Series, share: pd.Series) -> pd.Series:
    """The log of the damage that falls to a bank's branches."""
    return np.log1p(damage * share)


def _exposure(network: pd.DataFrame, places: pd.DataFrame) -> pd.DataFrame:
    """Adds each bank's share of a place's branches, and the damage that falls to it there."""
    network["share"] = network["branches"] / network.groupby(PLACE)["branches"].transform("sum")
    network["damage"] = look_up(network, places, PLACE, "damage").fillna(0.0)
    network["absorbed"] = network["damage"] * network["share"]
    return network


def _states(table: pd.DataFrame, counties: pd.DataFrame) -> pd.Series:
    """The loan market of each county: its column `state`, or else the start of its FIPS code."""
    states = table["market_key"].str.extract(r"^(\d\d?)\d{3}$")[0]
    if "state" in counties:
        named = key(counties["state"]).set_axis(counties["market_key"]).replace("", None).dropna()
        # A code may fill a gap only if the states that are named are such codes too.
        coded = (named.index.str.extract(r"^(\d\d?)\d{3}$")[0].to_numpy() == named.to_numpy()).all()
        states = (
            table["market_key"]
            .map(named[~named.index.duplicated()])
            .fillna(states.where(states.notna() & coded))
        )
    return states


def _elsewhere(rows: pd.DataFrame, network: pd.DataFrame) -> pd.DataFrame:
    """For each row, the damage to its bank in its own market, and the instrument from the
    others."""
    totals = network.groupby(BANK, as_index=False)["absorbed"].agg(["sum", "size"])
    here = look_up(rows, network, [*PLACE, "bank_key"], "absorbed").fillna(0.0)
    others = (look_up(rows, totals, BANK, "sum") - here).clip(lower=0)
    instrument = np.log1p(others) / look_up(rows, totals, BANK, "size")
    return pd.DataFrame({"instrument": instrument, "log_damage": np.log1p(here)})


def add_instruments(markets: pd.DataFrame, banks: pd.DataFrame, counties: pd.DataFrame) -> float:
    """Give markets `instrument` and `log_damage`, and banks `disasters` and `bartik`.

    The network is the rows of deposits. A column that a table already has is kept. Returns the
    share of those years' damage that falls in counties with deposits.
    """
    deposits, loans = (markets["product"] == name for name in ("deposits", "loans"))
    branches = numeric(markets, "branches") if "branches" in markets else 1.0
    network = markets.assign(branches=branches)[deposits]
    problem = "bank {bank} has deposits but no branches here. Give a positive number"
    refuse(network, ~(network["branches"] > 0), problem)
    states = _states(network, counties)
    if loans.any():
        source = literal(counties.attrs["source"])
        remedy = f"In {source}, list every county, with its loan market in a column named state"
        refuse(network, states.isna(), f"county {{market}} is in no loan market. {remedy}")
        lost = loans & ~markets["market_key"].isin([*states, *_states(counties, counties)])
        refuse(markets, lost, f"loan market {{market}} holds no county. {remedy}")
    matched = look_up(counties, network.drop_duplicates(PLACE), PLACE, "quantity").notna()
    found_in_year = (matched & (counties["damage"] > 0)).groupby(counties["year"]).transform("any")
    stray = (counties["damage"] > 0) & ~found_in_year & counties["year"].isin(network["year"])
    problem = (
        "no damage in {year} is in a county that has deposits. Name {market} as the markets do"
    )
    refuse(counties, stray, problem)
    network = _exposure(network[[*PLACE, "bank_key", "quantity", "branches"]].copy(), counties)
    if not network["absorbed"].any():
        raise InputError(
            f"{counties.attrs['source']}: there is no damage in the markets' years. Add some."
        )
    by_state = network.assign(market_key=states)
    by_state = by_state.groupby([*PLACE, "bank_key"], as_index=False)["branches"].sum()
    places = counties.assign(market_key=_states(counties, counties))
    by_state = _exposure(by_state, places.groupby(PLACE, as_index=False)["damage"].sum())
    found = pd.concat([_elsewhere(markets[~loans], network), _elsewhere(markets[loans], by_state)])

    totals = network.groupby(PLACE, as_index=False)["quantity"].sum()
    before = look_up(network, totals.assign(year=totals["year"] + 1), PLACE, "quantity")
    network["growth"] = look_up(network, totals, PLACE, "quantity") / before - 1
    # The paper weights damage here by the county's share of the bank's own branches.
    weights = network["branches"] / network.groupby(BANK)["branches"].transform("sum")
    network["weighted"] = network["damage"] * weights
    by_bank = network.groupby(BANK, as_index=False).agg(
        bartik=("growth", "mean"), total=("weighted", "sum"), count=("weighted", "size")
    )
    by_bank["disasters"] = np.log1p(by_bank["total"]) / by_bank["count"]
    found.loc[~markets["year"].isin(counties["year"])[found.index]] = np.nan
    by_bank.loc[~by_bank["year"].isin(counties["year"]), "disasters"] = np.nan
    for name in found:
        markets[name] = numeric(markets, name) if name in markets else found[name]
    for name in ("disasters", "bartik"):
        banks[name] = numeric(banks, name) if name in banks else look_up(banks, by_bank, BANK, name)
    damage = counties["damage"][counties["year"].isin(network["year"])]
    return float(damage[matched].sum() / damage.sum())
