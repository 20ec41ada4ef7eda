"""A table of firms' loans: its checks, and the outside option of section 3.3."""

import pandas as pd

from .tables import MARKET, MARKET_IN_ANY_YEAR, positions, refuse, refuse_empty, tidy

_MATURITY = 4  # years, so that a quarter of the firms that did not borrow could have


def check_firms(frame: pd.DataFrame, markets: pd.DataFrame) -> pd.DataFrame:
    """One row for each firm, bank and year, with `row`, its position in the markets' table."""
    firms = tidy(frame, "firms", labels=["firm", "market", "bank"], numbers=["quantity"])
    refuse_empty(firms)
    firms["system"] = "loans"
    if "segment" in firms and "loans" not in set(markets["system"]):
        segments = tidy(firms, "firms", labels=["segment"], numbers=[])["segment"]
        firms["system"] = "loans: " + segments
    keys = [*MARKET, "bank_key"]
    firms["row"] = positions(firms, markets, keys)
    problem = "the markets have no row for {system} of bank {bank} in {market} in {year}. Add one"
    refuse(firms, (firms["row"] < 0) & firms["year"].isin(markets["year"]), problem)
    return firms.groupby([*keys, "firm_key", "row"], as_index=False)["quantity"].sum()


def outside_option(markets: pd.DataFrame, firms: pd.DataFrame) -> pd.Series:
    """For each row of loans: a quarter of its market's idle firms, times that year's mean loan."""
    borrowers = firms.groupby(MARKET).agg(count=("firm_key", "nunique"), total=("quantity", "sum"))
    known = firms.groupby(MARKET_IN_ANY_YEAR)["firm_key"].nunique()
    idle = known.reindex(borrowers.index.droplevel("year")).to_numpy() - borrowers["count"]
    # Where every firm borrowed, one stands for those that the table does not know.
    outside = idle.clip(lower=1) / _MATURITY * borrowers["total"] / borrowers["count"]
    return outside.reindex(pd.MultiIndex.from_frame(markets[MARKET])).set_axis(markets.index)
