"""The instruments of sections 3.2 and 4.3, from the branch network and disaster damage.

The paper takes the log of sums that can be zero. We take the log of one dollar plus the sum.
"""

import numpy as np
import pandas as pd

from ...errors import InputError
from .tables import BANK, key, literal, numeric, refuse, refuse_repeats, tidy

PLACE = ["year", "market_key"]
_STATE_IN_FIPS = r"^(\d\d?)\d{3}$"


def check_counties(frame: pd.DataFrame) -> pd.DataFrame:
    """One row for each county and year. Those that are not listed had no damage."""
    counties = tidy(frame, "counties", labels=["market"], numbers=["damage"])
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
    from_code = table["market_key"].str.extract(_STATE_IN_FIPS)[0]
    if "state" not in counties:
        return from_code
    named = key(counties["state"]).set_axis(counties["market_key"]).replace("", None).dropna()
    # A code may fill a gap only if the states that are named are such codes too.
    codes_of_named = named.index.str.extract(_STATE_IN_FIPS)[0]
    named_by_code = (codes_of_named.to_numpy() == named.to_numpy()).all()
    states = table["market_key"].map(named[~named.index.duplicated()])
    return states.fillna(from_code.where(from_code.notna() & named_by_code))


def _elsewhere(rows: pd.DataFrame, network: pd.DataFrame) -> pd.DataFrame:
    """For each row, the log damage to its bank in its own market, and the instrument.

    That is log(1 + the damage to the bank in its other markets) / (the number of its markets).
    """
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
    branches = numeric(markets, "branches") if "branches" in markets else 1.0
    network = markets.assign(branches=branches)[markets["product"] == "deposits"]
    problem = "bank {bank} has deposits but no branches here. Give a positive number"
    refuse(network, ~(network["branches"] > 0), problem)
    _check_loan_markets(markets, network, counties)
    has_deposits = look_up(counties, network.drop_duplicates(PLACE), PLACE, "quantity").notna()
    _check_county_names(counties, has_deposits, network["year"])
    network = _exposure(network[[*PLACE, "bank_key", "quantity", "branches"]].copy(), counties)
    if not network["absorbed"].any():
        raise InputError(
            f"{counties.attrs['source']}: there is no damage in the markets' years. Add some."
        )

    by_row = _market_instruments(markets, network, counties)
    by_bank = _bank_instruments(network, counties)
    for name in by_row:
        markets[name] = numeric(markets, name) if name in markets else by_row[name]
    for name in ("disasters", "bartik"):
        banks[name] = numeric(banks, name) if name in banks else look_up(banks, by_bank, BANK, name)
    damage = counties["damage"][counties["year"].isin(network["year"])]
    return float(damage[has_deposits].sum() / damage.sum())


def _check_loan_markets(
    markets: pd.DataFrame, network: pd.DataFrame, counties: pd.DataFrame
) -> None:
    """If there are loans, each county must be in a loan market, and each of those must hold one."""
    loans = markets["product"] == "loans"
    if not loans.any():
        return
    source = literal(counties.attrs["source"])
    remedy = f"In {source}, list every county, with its loan market in a column named state"
    states = _states(network, counties)
    refuse(network, states.isna(), f"county {{market}} is in no loan market. {remedy}")
    known = markets["market_key"].isin([*states, *_states(counties, counties)])
    refuse(markets, loans & ~known, f"loan market {{market}} holds no county. {remedy}")


def _check_county_names(counties: pd.DataFrame, has_deposits: pd.Series, years: pd.Series) -> None:
    """If none of a year's damage is where banks are, the two tables name counties differently."""
    damaged = counties["damage"] > 0
    year_matches = (has_deposits & damaged).groupby(counties["year"]).transform("any")
    problem = (
        "no damage in {year} is in a county that has deposits. Name {market} as the markets do"
    )
    refuse(counties, damaged & ~year_matches & counties["year"].isin(years), problem)


def _market_instruments(
    markets: pd.DataFrame, network: pd.DataFrame, counties: pd.DataFrame
) -> pd.DataFrame:
    """From counties, but for loans from states. NaN in a year that has no damage data."""
    by_state = network.assign(market_key=_states(network, counties))
    by_state = by_state.groupby([*PLACE, "bank_key"], as_index=False)["branches"].sum()
    state_damage = counties.assign(market_key=_states(counties, counties))
    state_damage = state_damage.groupby(PLACE, as_index=False)["damage"].sum()
    by_state = _exposure(by_state, state_damage)
    loans = markets["product"] == "loans"
    found = pd.concat([_elsewhere(markets[~loans], network), _elsewhere(markets[loans], by_state)])
    has_data = markets["year"].isin(counties["year"])
    found.loc[~has_data[found.index]] = np.nan
    return found


def _bank_instruments(network: pd.DataFrame, counties: pd.DataFrame) -> pd.DataFrame:
    """For each bank and year, `bartik` and `disasters`.

    The first is the mean growth of all deposits in its counties. The second is log(1 + their
    weighted damage) / (the number of its counties).
    """
    totals = network.groupby(PLACE, as_index=False)["quantity"].sum()
    last_year = look_up(network, totals.assign(year=totals["year"] + 1), PLACE, "quantity")
    growth = look_up(network, totals, PLACE, "quantity") / last_year - 1
    # The paper weights damage here by the county's share of the bank's own branches.
    weights = network["branches"] / network.groupby(BANK)["branches"].transform("sum")
    network = network.assign(growth=growth, weighted=network["damage"] * weights)
    by_bank = network.groupby(BANK, as_index=False).agg(
        bartik=("growth", "mean"), total=("weighted", "sum"), count=("weighted", "size")
    )
    by_bank["disasters"] = np.log1p(by_bank["total"]) / by_bank["count"]
    by_bank.loc[~by_bank["year"].isin(counties["year"]), "disasters"] = np.nan
    return by_bank
