"""The chain of estimates: demand, outside options, marginal costs, and the Hessian."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...arrays import Floats
from .panel import Panel
from .parameters import ITEMS, Parameters, hessian, product_of
from .regressions import Fit, Regression

INSTRUMENTS = ("disasters", "bartik")
OUTCOMES = ("deposit_cost", "lending_cost", *ITEMS)
# Markups need 0 < beta_o <= 1.
LEAST_OUTSIDE = 0.01
MOST_OUTSIDE = 1.0
USUAL_OUTSIDE = 0.05  # the paper's value, for when nothing identifies it


@dataclass(frozen=True)
class Estimates:
    """`parameters` has the beta_o that markups use, and `outside` the estimate. Costs are in bp."""

    parameters: Parameters
    outside: Floats
    responses: Floats
    markup: Floats
    marginal_cost: Floats
    fits: dict[str, Fit]


def demand_regression(panel: Panel, system: int) -> Regression:
    """The sample of one demand system, with market-year effects."""
    name = panel.systems[system]
    controls = panel.controls[product_of(name)]
    rows = panel.rows[panel.rows["system"] == system]
    rows = rows.dropna(subset=["rate", "instrument", *controls])
    if name == "deposits" and panel.settings.high_exposure:
        rows = rows[rows["instrument"] > rows["instrument"].median()]
    return Regression(rows, controls, effects=["group"], cluster="bank")


def outside_regression(panel: Panel, system: int, demand: Fit) -> Regression:
    """One row for each market and year, with its observed desirability (A25).

    That is the mean, over its banks, of the fitted utility less the log of the bank's share.
    """
    rows = panel.rows[panel.rows["system"] == system]
    known = demand.coefficients.dropna()
    appeal = rows[known.index] @ known - np.log(rows["quantity"] / rows["total"])
    groups = panel.groups[panel.groups["system"] == system]
    groups = groups.assign(
        desirability=appeal.groupby(rows["group"]).mean() if "rate" in known else np.nan,
        log_total=np.log(groups["total"]),
    )
    controls = panel.controls["outside"]
    groups = groups.dropna(subset=["desirability", "instrument", *controls])
    return Regression(groups, controls, effects=["county", "year"], cluster="county")


def treasury_regression(changes: pd.DataFrame) -> Regression:
    """Daily changes in the reserve spread on those in the Treasury's account (28)."""
    controls = [name for name in changes if name not in ("spread", "treasury", "month", "weight")]
    return Regression(changes, controls, effects=[], cluster="month")


def estimate(panel: Panel) -> Estimates:
    """Run the whole chain. What the data cannot identify is NaN."""
    fits = {}
    alpha = np.full(len(panel.systems), np.nan)
    beta = np.full(len(panel.systems), np.nan)
    beta_used = np.full(len(panel.systems), np.nan)
    for system, name in enumerate(panel.systems):
        demand = demand_regression(panel, system).fit("log_quantity", "rate", "instrument")
        fits[f"demand, {name}"] = demand
        alpha[system] = demand.coefficients["rate"]
        if product_of(name) != "loans":
            regression = outside_regression(panel, system, demand)
            outside = regression.fit("log_total", "desirability", "instrument")
            fits[f"outside option, {name}"] = outside
            beta[system] = outside.coefficients["desirability"]
            beta_or_usual = np.nan_to_num(beta[system], nan=USUAL_OUTSIDE)
            beta_used[system] = np.clip(beta_or_usual, LEAST_OUTSIDE, MOST_OUTSIDE)

    markup, cost = _markups_and_costs(panel, alpha, beta_used)
    regression = _cost_regression(panel, cost)
    responses = np.empty((len(INSTRUMENTS), len(OUTCOMES)))
    for i, instrument in enumerate(INSTRUMENTS):
        for j, outcome in enumerate(OUTCOMES):
            fit = regression.fit(outcome, instrument)
            fits[f"{instrument}, {outcome}"] = fit
            responses[i, j] = fit.coefficients[instrument]

    reserve_cost = panel.settings.reserve_cost
    if panel.treasury is not None:
        fits["treasury"] = treasury_regression(panel.treasury).fit("spread", "treasury")
        # From bp for each $tn that leaves the banks, to bp for each $mn that a branch gains.
        reserve_cost = -fits["treasury"].coefficients["treasury"] * panel.branches / 1e6
    return Estimates(
        parameters=Parameters(panel.systems, alpha, beta_used, hessian(responses, reserve_cost)),
        outside=beta,
        responses=responses,
        markup=markup.to_numpy(),
        marginal_cost=cost.to_numpy(),
        fits=fits,
    )


def _is_deposits(panel: Panel) -> np.ndarray:
    return panel.rows["system"].map(dict(enumerate(panel.systems))).eq("deposits").to_numpy()


def _markups_and_costs(panel: Panel, alpha: Floats, beta: Floats) -> tuple[pd.Series, pd.Series]:
    """For each row, in bp, from the alpha and beta_o of each system. Costs omit a discount rate.

    Demand has the slope d log Q / d rate = alpha (1 - (1 - beta_o) share), with beta_o = 0 in a
    standard logit (A30). Lending has markup = -1 / slope and cost = rate - markup, and deposits
    have markup = 1 / slope and cost = -rate - markup (A5-A7).
    """
    rows = panel.rows
    # A row whose product has no rates has the system -1, and gets NaN.
    alpha_by_row = pd.Series(alpha).reindex(rows["system"]).to_numpy()
    beta_by_row = pd.Series(beta).reindex(rows["system"]).fillna(0.0).to_numpy()
    share = rows["quantity"] / (rows["total"] + rows["outside"])
    slope = alpha_by_row * (1 - (1 - beta_by_row) * share)
    sign = np.where(_is_deposits(panel), -1, 1)
    markup = -1e4 * sign / slope
    return markup, 1e4 * sign * rows["rate"] - markup


def _cost_regression(panel: Panel, cost: pd.Series) -> Regression:
    """Banks' balance sheets, with the mean marginal costs of their deposits and their lending."""
    deposits = _is_deposits(panel)
    sheets = panel.banks.assign(
        deposit_cost=cost[deposits].groupby(panel.rows["bank_row"]).mean(),
        lending_cost=cost[~deposits].groupby(panel.rows["bank_row"]).mean(),
    )
    return Regression(sheets, panel.controls["costs"], effects=["year"], cluster="bank")


def resample(panel: Panel, rng: np.random.Generator) -> Panel:
    """Draw banks, counties and months with replacement, as weights.

    Each is the cluster of the regressions that it weights. Shares and instruments stay as observed.
    """

    def draw_counts(clusters: pd.Series) -> pd.Series:
        labels = np.unique(clusters)
        chances = np.full(len(labels), 1 / len(labels))
        return pd.Series(rng.multinomial(len(labels), chances), labels)

    def weighted(frame: pd.DataFrame, column: str, counts: pd.Series) -> pd.DataFrame:
        return frame.assign(weight=frame[column].map(counts).astype(float))

    bank_counts = draw_counts(panel.banks["bank"])
    county_counts = draw_counts(panel.groups["county"])
    treasury = panel.treasury
    if treasury is not None:
        treasury = weighted(treasury, "month", draw_counts(treasury["month"]))
    return replace(
        panel,
        rows=weighted(panel.rows, "bank", bank_counts),
        banks=weighted(panel.banks, "bank", bank_counts),
        groups=weighted(panel.groups, "county", county_counts),
        treasury=treasury,
    )
