"""Appendix C: loan demand when firms prefer the banks that they have borrowed from.

A firm's odds of choosing a bank are exp(k) times as high if it has borrowed from that bank. So
if its own banks have the share s among new borrowers, its desirability of borrowing is
psi = log(1 + (exp(k) - 1) s), and it borrows in proportion to exp(beta_o psi).

A *type* is the firms of one market and year that have the same relationships. The first year of the
firms' table only starts relationships, since every firm looks new in it.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import brentq

from ...arrays import Floats
from .panel import Panel
from .regressions import Fit, Regression
from .tables import MARKET, MARKET_IN_ANY_YEAR

# Where to seek beta_o, in turn: the range that the model allows, and then outwards.
_SPANS = ((0.0, 1.0), (-1.0, 0.0), (1.0, 2.0), (-3.0, -1.0), (2.0, 4.0))
_STEP = 1e-4  # of the difference that gives the slope of the moment
_MOST_ITERATIONS = 2000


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

    def where(self, kept: np.ndarray) -> "_Types":
        """The types that a mask keeps."""
        return _Types(
            group=self.group[kept],
            firms=self.firms[kept],
            borrowed=self.borrowed[kept],
            loyal=self.loyal[kept],
            ties=self.ties[kept],
        )


def estimate(panel: Panel, markets: pd.DataFrame, firms: pd.DataFrame) -> Relationships:
    """New borrowers' demand (C.1), then k (C.2), and then beta_o (C.3)."""
    rows = panel.rows
    first_year = firms.groupby("firm_key")["year"].transform("min")
    usable = (firms["row"] >= 0) & (firms["year"] > firms["year"].min())

    def by_row(loans: pd.DataFrame) -> Floats:
        return np.bincount(loans["row"], loans["quantity"], minlength=len(rows)).astype(float)

    lent_to_new = by_row(firms[usable & (firms["year"] == first_year)])
    sample = rows[lent_to_new > 0].assign(log_new=np.log(lent_to_new[lent_to_new > 0]))
    regression = Regression(sample, panel.controls["loans"], effects=["group"], cluster="bank")
    demand = regression.fit("log_new", "rate", "instrument")
    repeated = firms[usable & (firms["year"] > first_year)]
    if repeated.empty:
        return Relationships(demand, stickiness=np.nan, outside=None)

    types = _types(rows, markets, firms, repeated)
    group = rows["group"].to_numpy()
    if panel.settings.national_shares:
        shares = np.nan_to_num(_national_shares(lent_to_new, rows))
    else:
        shares = _shares(lent_to_new, group)
    comparable = types.where(np.bincount(group, shares)[types.group] > 0)
    k = _stickiness(comparable.ties @ shares, comparable.borrowed, comparable.loyal.sum())
    if np.isnan(k):
        return Relationships(demand, stickiness=k, outside=None)
    exposure = panel.banks["disasters"].to_numpy()[rows["bank_row"]]
    return Relationships(demand, k, _outside(types, group, by_row(repeated), k, exposure))


def _shares(values: Floats, group: np.ndarray) -> Floats:
    """Each row's share of its market's total, or 0 if that total is."""
    return values / np.maximum(np.bincount(group, values), 1e-300)[group]


def _national_shares(values: Floats, rows: pd.DataFrame) -> Floats:
    """For each row, its bank's share of that year's total."""
    of_bank = np.bincount(rows["bank_row"], values)[rows["bank_row"]]
    of_year = np.bincount(rows["year"], values)[rows["year"]]
    return of_bank / of_year


def _present(firms: pd.DataFrame, offers: pd.DataFrame) -> pd.DataFrame:
    """A row for each firm and group in which it has borrowed before, and could borrow again."""
    homes = firms.groupby([*MARKET_IN_ANY_YEAR, "firm_key"], as_index=False)["year"].min()
    groups = offers.drop_duplicates("group")[[*MARKET, "group"]]
    present = homes.merge(groups, on=MARKET_IN_ANY_YEAR, suffixes=("_since", ""))
    first_year = firms.groupby("firm_key")["year"].min()
    in_market = present["year"] >= present["year_since"]
    has_borrowed = present["year"] > present["firm_key"].map(first_year)
    return present[in_market & has_borrowed]


def _types(
    rows: pd.DataFrame, markets: pd.DataFrame, firms: pd.DataFrame, repeated: pd.DataFrame
) -> _Types:
    """Every firm that has borrowed before counts in its market, whether or not it borrows again."""
    group = rows["group"].to_numpy()
    offers = markets[[*MARKET, "bank_key"]].assign(row=np.arange(len(rows)), group=group)
    present = _present(firms, offers)
    links = firms.groupby(["firm_key", "bank_key"], as_index=False).agg(began=("year", "min"))
    tied = present[["firm_key", "group", "year"]].merge(links).query("began < year")
    tied = tied.merge(offers[["group", "bank_key", "row"]]).sort_values("row")

    member = ["firm_key", "group"]
    loans = repeated.assign(group=group[repeated["row"]])
    loyal_loans = loans.merge(tied[[*member, "row"]])
    members = present[member].set_index(member)
    members = members.assign(
        banks=tied.groupby(member)["row"].agg(tuple),
        borrowed=loans.groupby(member)["quantity"].sum(),
        loyal=loyal_loans.groupby(member)["quantity"].sum(),
    )
    # A firm none of whose banks is in this market has NaN so far.
    members["banks"] = [banks if isinstance(banks, tuple) else () for banks in members["banks"]]
    types = members.groupby(["group", "banks"], as_index=False).agg(
        firms=("borrowed", "size"), borrowed=("borrowed", "sum"), loyal=("loyal", "sum")
    )
    columns = np.array([row for banks in types["banks"] for row in banks], int)
    starts = np.append(0, types["banks"].map(len).cumsum())
    ties = sparse.csr_array((np.ones(len(columns)), columns, starts), shape=(len(types), len(rows)))
    return _Types(
        group=types["group"].to_numpy(),
        firms=types["firms"].to_numpy(),
        borrowed=types["borrowed"].to_numpy(),
        loyal=types["loyal"].to_numpy(),
        ties=ties,
    )


def _stickiness(share: Floats, borrowed: Floats, loyal: float) -> float:
    """The k at which firms are expected to borrow `loyal` from their own banks, as they did (OA21).

    `share` has s for each type, which is expected to borrow the part s exp(k) / exp(psi) from them.
    """

    def moment(k: float) -> float:
        return float(borrowed @ (share * np.exp(k) / (1 + share * np.expm1(k))) - loyal)

    if moment(-20) < 0 < moment(20):
        return brentq(moment, -20, 20)
    return np.nan


def _desirability(
    types: _Types, group: np.ndarray, observed: Floats, k: float, beta: float
) -> Floats:
    """Each type's psi, at the banks' appeal that gives their `observed` shares of repeat loans.

    A bank's appeal is its share among new borrowers. Its share of repeat loans is in proportion to
    its appeal times its reach: the sum over firms of exp((beta_o - 1) psi), times exp(k) for its
    own firms (OA29). That is inverted by iterating.
    """
    bonus = np.expm1(k)
    group_count = group.max() + 1
    appeal = observed
    for _ in range(_MOST_ITERATIONS):
        exp_psi = 1 + bonus * (types.ties @ appeal)
        weights = types.firms * exp_psi ** (beta - 1)
        of_all_firms = np.bincount(types.group, weights, minlength=group_count)[group]
        reach = of_all_firms + bonus * (types.ties.T @ weights)
        previous = appeal
        appeal = _shares(observed / np.maximum(reach, 1e-300), group)
        if np.abs(appeal - previous).max() < 1e-11:
            break
    return np.log1p(bonus * (types.ties @ appeal))


def _outside(
    types: _Types, group: np.ndarray, lent: Floats, k: float, exposure: Floats
) -> Fit | None:
    """Estimate beta_o in log Q = beta_o psi + a market effect (OA27), but in levels.

    Most types borrow nothing in a year, so their borrowing Q has no log. But Q exp(-beta_o psi) has
    the same mean for every firm of a market, whatever its instrument z. So the moment is the sum of
    (z - its mean over the market's firms) Q exp(-beta_o psi), from which market effects drop out.
    A type's z is the mean `exposure` of its banks to disasters.
    """
    types = types.where(np.bincount(group, lent)[types.group] > 0)
    with np.errstate(invalid="ignore"):
        instrument = types.ties @ exposure / types.ties.sum(axis=1)
    used = np.isfinite(instrument)
    _, cluster = np.unique(types.group[used], return_inverse=True)
    firms = types.firms[used]

    def centred(values: Floats) -> Floats:
        """For the types that are used, less the mean over their market's firms."""
        means = np.bincount(cluster, firms * values[used]) / np.bincount(cluster, firms)
        return values[used] - means[cluster]

    shock = centred(instrument)
    clusters = len(np.unique(cluster[np.abs(shock) > 1e-9]))
    if clusters < 2:
        return None
    observed = _shares(lent, group)

    @functools.cache
    def desirability(beta: float) -> Floats:
        return centred(_desirability(types, group, observed, k, beta))

    def moments(beta: float) -> Floats:
        """By market and year. Shares can be inverted only for a beta_o from 0 to 1."""
        scale = np.exp(-beta * desirability(min(max(beta, 0.0), 1.0)))
        return np.bincount(cluster, shock * types.borrowed[used] * scale).astype(float)

    def moment(beta: float) -> float:
        return float(moments(beta).sum())

    beta = _first_root(moment)
    if beta is None:
        return None
    # A market's shares depend on its own loans alone, so this error allows for their inversion.
    slope = (moment(beta + _STEP) - moment(beta - _STEP)) / (2 * _STEP)
    error = np.sqrt(clusters / (clusters - 1) * np.sum(moments(beta) ** 2)) / abs(slope)
    return Fit(
        coefficients=pd.Series({"desirability": beta}),
        errors=pd.Series({"desirability": error}),
        observations=int(used.sum()),
    )


def _first_root(moment: Callable[[float], float]) -> float | None:
    """The root in the first of _SPANS over which the moment changes sign."""
    for low, high in _SPANS:
        if moment(low) * moment(high) < 0:
            return brentq(moment, low, high, xtol=1e-9)
    return None
