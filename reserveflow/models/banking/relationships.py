"""Appendix C: loan demand when firms prefer the banks that they have borrowed from.

A *type* is the firms of one market and year that have the same relationships. The first year of the
firms' table only starts relationships, since every firm looks new in it.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import brentq

from ...kernels.jit import Floats
from .panel import Panel
from .regressions import Fit, Regression
from .tables import MARKET


@dataclass(frozen=True)
class Relationships:
    """The demand of new borrowers, the stickiness k, and the outside-option regression."""

    demand: Fit
    stickiness: float
    outside: Fit | None


@dataclass(frozen=True)
class _Types:
    """Each type's market, number of firms, borrowing, and borrowing from its own banks.

    `ties` marks, for each type, the rows of the markets' table that are its banks.
    """

    group: np.ndarray
    firms: Floats
    borrowed: Floats
    loyal: Floats
    ties: sparse.csr_array


def estimate(panel: Panel, markets: pd.DataFrame, firms: pd.DataFrame) -> Relationships:
    """Sections C.1 to C.3, in turn."""
    rows = panel.rows
    since = firms.groupby("firm_key")["year"].transform("min")
    usable = (firms["row"] >= 0) & (firms["year"] > firms["year"].min())

    def lent(loans: pd.DataFrame) -> Floats:
        return np.bincount(loans["row"], loans["quantity"], len(rows)).astype(float)

    new = lent(firms[usable & (firms["year"] == since)])
    sample = rows[new > 0].assign(log_new=np.log(new[new > 0]))
    demand = Regression(sample, panel.controls["loans"], ["group"], "bank").fit(
        "log_new", "rate", "instrument"
    )
    repeated = firms[usable & (firms["year"] > since)]
    if repeated.empty:
        return Relationships(demand, np.nan, None)
    types, group = _types(rows, markets, firms, repeated), rows["group"].to_numpy()
    if panel.settings.national_shares:
        new = (
            np.bincount(rows["bank_row"], new)[rows["bank_row"]]
            / np.bincount(rows["year"], new)[rows["year"]]
        )
    else:
        new = new / np.maximum(np.bincount(group, new), 1e-300)[group]
    known = np.bincount(group, np.nan_to_num(new))[types.group] > 0
    k = _stickiness(
        types.ties[known] @ np.nan_to_num(new), types.borrowed[known], types.loyal[known].sum()
    )
    if np.isnan(k):
        return Relationships(demand, k, None)
    exposure = panel.banks["disasters"].to_numpy()[rows["bank_row"]]
    return Relationships(demand, k, _outside(types, group, lent(repeated), k, exposure))


def _types(
    rows: pd.DataFrame, markets: pd.DataFrame, firms: pd.DataFrame, repeated: pd.DataFrame
) -> _Types:
    """Every firm that has borrowed before counts in its market, whether or not it borrows again."""
    offers = markets[[*MARKET, "bank_key"]].assign(
        row=np.arange(len(rows)), group=rows["group"].to_numpy()
    )
    homes = firms.groupby([*MARKET[1:], "firm_key"], as_index=False)["year"].min()
    entered = firms.groupby("firm_key")["year"].min()
    present = homes.merge(
        offers.drop_duplicates("group")[[*MARKET, "group"]], on=MARKET[1:], suffixes=("_since", "")
    )
    present = present[
        (present["year"] >= present["year_since"])
        & (present["year"] > present["firm_key"].map(entered))
    ]
    links = firms.groupby(["firm_key", "bank_key"], as_index=False).agg(began=("year", "min"))
    tied = present[["firm_key", "group", "year"]].merge(links).query("began < year")
    tied = tied.merge(offers[["group", "bank_key", "row"]]).sort_values("row")
    pair = ["firm_key", "group"]
    loans = repeated.assign(group=rows["group"].to_numpy()[repeated["row"]])
    members = (
        present[pair]
        .set_index(pair)
        .assign(
            banks=tied.groupby(pair)["row"].agg(tuple),
            borrowed=loans.groupby(pair)["quantity"].sum(),
            loyal=loans.merge(tied[[*pair, "row"]]).groupby(pair)["quantity"].sum(),
        )
    )
    members["banks"] = [banks if isinstance(banks, tuple) else () for banks in members["banks"]]
    types = members.groupby(["group", "banks"], as_index=False).agg(
        firms=("borrowed", "size"), borrowed=("borrowed", "sum"), loyal=("loyal", "sum")
    )
    columns = np.array([row for banks in types["banks"] for row in banks], int)
    starts = np.append(0, types["banks"].map(len).cumsum())
    ties = sparse.csr_array((np.ones(len(columns)), columns, starts), (len(types), len(rows)))
    group, count, borrowed, loyal = (
        types[name].to_numpy() for name in ("group", "firms", "borrowed", "loyal")
    )
    return _Types(group, count, borrowed, loyal, ties)


def _stickiness(share: Floats, borrowed: Floats, loyal: float) -> float:
    """Solve (OA21), where `share` is the share of each type's banks among new borrowers."""

    def moment(k: float) -> float:
        return float(borrowed @ (share * np.exp(k) / (1 + share * np.expm1(k))) - loyal)

    return brentq(moment, -20, 20) if moment(-20) < 0 < moment(20) else np.nan


def _outside(
    types: _Types, group: np.ndarray, lent: Floats, k: float, exposure: Floats
) -> Fit | None:
    """Alternate between inverting the shares (OA29) and regression (OA27), to a fixed point."""
    bonus, beta, count = np.expm1(k), 0.5, group.max() + 1
    live = np.bincount(group, lent)[types.group] > 0
    ties, market, firms = types.ties[live], types.group[live], types.firms[live]
    with np.errstate(divide="ignore", invalid="ignore"):
        data = pd.DataFrame({"group": market, "instrument": ties @ exposure / ties.sum(axis=1)})
        data["log_loan"] = np.log(types.borrowed[live] / firms)
    data = data.replace(-np.inf, np.nan)

    def normalised(values: Floats) -> Floats:
        return values / np.maximum(np.bincount(group, values), 1e-300)[group]

    appeal = observed = normalised(lent)
    for _ in range(100):
        for _ in range(2000):
            inclusive = 1 + bonus * (ties @ appeal)
            weights = firms * inclusive ** (beta - 1)
            reach = np.bincount(market, weights, count)[group] + bonus * (ties.T @ weights)
            appeal, before = normalised(observed / np.maximum(reach, 1e-300)), appeal
            if np.abs(appeal - before).max() < 1e-11:
                break
        data["desirability"] = np.log1p(bonus * (ties @ appeal))
        fit = Regression(data, [], ["group"], "group").fit("log_loan", "desirability", "instrument")
        beta, previous = float(np.clip(fit.coefficients["desirability"], 0, 1)), beta
        if not abs(beta - previous) > 1e-7:
            return fit
    return None
