"""Appendix C: loan demand when firms prefer the banks that they have borrowed from.

A *type* is the firms of one market and year that have the same relationships. The first year of the
firms' table only starts relationships, since every firm looks new in it.
"""

import functools
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import brentq

from ...arrays import Floats
from .panel import Panel
from .regressions import Fit, Regression
from .tables import MARKET

# Where to seek beta_o, in turn: the range that the model allows, and then outwards.
_SPANS = ((0.0, 1.0), (-1.0, 0.0), (1.0, 2.0), (-3.0, -1.0), (2.0, 4.0))
_STEP = 1e-4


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
    """Solve (OA27) in levels for beta_o, with the shares (OA29) inverted at each trial value.

    Most types borrow nothing in a year, so their borrowing Q has no log. But Q exp(-beta_o psi) has
    the same mean for every firm of a market, whatever its instrument z. So the moment is the sum of
    (z - its mean over the market's firms) Q exp(-beta_o psi), from which market effects drop out.
    """
    bonus, count = np.expm1(k), group.max() + 1
    live = np.bincount(group, lent)[types.group] > 0
    ties, market, firms = types.ties[live], types.group[live], types.firms[live]
    with np.errstate(invalid="ignore"):
        instrument = ties @ exposure / ties.sum(axis=1)
    used = np.isfinite(instrument)
    _, cluster = np.unique(market[used], return_inverse=True)

    def centred(values: Floats) -> Floats:
        means = np.bincount(cluster, (firms * values)[used]) / np.bincount(cluster, firms[used])
        return values[used] - means[cluster]

    def normalised(values: Floats) -> Floats:
        return values / np.maximum(np.bincount(group, values), 1e-300)[group]

    shock, observed = centred(instrument), normalised(lent)
    clusters = len(np.unique(cluster[np.abs(shock) > 1e-9]))
    if clusters < 2:
        return None

    @functools.cache
    def desirability(beta: float) -> Floats:
        appeal = observed
        for _ in range(2000):
            inclusive = 1 + bonus * (ties @ appeal)
            weights = firms * inclusive ** (beta - 1)
            reach = np.bincount(market, weights, count)[group] + bonus * (ties.T @ weights)
            appeal, before = normalised(observed / np.maximum(reach, 1e-300)), appeal
            if np.abs(appeal - before).max() < 1e-11:
                break
        return centred(np.log1p(bonus * (ties @ appeal)))

    def moments(beta: float) -> Floats:
        """By market and year. The shares are those of a model only from 0 to 1."""
        scale = np.exp(-beta * desirability(min(max(beta, 0.0), 1.0)))
        return np.bincount(cluster, shock * types.borrowed[live][used] * scale).astype(float)

    def moment(beta: float) -> float:
        return float(moments(beta).sum())

    span = next((ends for ends in _SPANS if moment(ends[0]) * moment(ends[1]) < 0), None)
    if span is None:
        return None
    beta = brentq(moment, *span, xtol=1e-9)
    # A market's shares depend on its own loans alone, so this error allows for their inversion.
    slope = (moment(beta + _STEP) - moment(beta - _STEP)) / (2 * _STEP)
    error = np.sqrt(clusters / (clusters - 1) * np.sum(moments(beta) ** 2)) / abs(slope)
    term = ["desirability"]
    return Fit(pd.Series(beta, term), pd.Series(error, term), int(used.sum()))
