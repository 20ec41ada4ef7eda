"""The chain of estimates: demand, outside options, marginal costs, and the Hessian."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...arrays import Floats
from .panel import Panel
from .parameters import ITEMS, Parameters, hessian
from .regressions import Fit, Regression

INSTRUMENTS = ("disasters", "bartik")
OUTCOMES = ("deposit_cost", "lending_cost", *ITEMS)
# Markups need 0 < beta_o <= 1. The last is the paper's value, for when nothing identifies it.
LEAST_OUTSIDE, MOST_OUTSIDE, USUAL_OUTSIDE = 0.01, 1.0, 0.05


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
    name, rows = panel.systems[system], panel.rows[panel.rows["system"] == system]
    controls = panel.controls[name.partition(":")[0]]
    rows = rows.dropna(subset=["rate", "instrument", *controls])
    if name == "deposits" and panel.settings.high_exposure:
        rows = rows[rows["instrument"] > rows["instrument"].median()]
    return Regression(rows, controls, ["group"], "bank")


def outside_regression(panel: Panel, system: int, demand: Fit) -> Regression:
    """One row for each market and year, with the observed desirability (A25)."""
    rows, known = panel.rows[panel.rows["system"] == system], demand.coefficients.dropna()
    appeal = rows[known.index] @ known - np.log(rows["quantity"] / rows["total"])
    groups = panel.groups[panel.groups["system"] == system]
    groups = groups.assign(
        desirability=appeal.groupby(rows["group"]).mean() if "rate" in known else np.nan,
        log_total=np.log(groups["total"]),
    )
    controls = panel.controls["outside"]
    groups = groups.dropna(subset=["desirability", "instrument", *controls])
    return Regression(groups, controls, ["county", "year"], "county")


def treasury_regression(changes: pd.DataFrame) -> Regression:
    """Regression (28), clustered by month."""
    controls = [name for name in changes if name not in ("spread", "treasury", "month", "weight")]
    return Regression(changes, controls, [], "month")


def estimate(panel: Panel) -> Estimates:
    """Run the whole chain. What the data cannot identify is NaN."""
    fits, count = {}, len(panel.systems)
    alpha, outside, used = np.full((3, count), np.nan)
    for system, name in enumerate(panel.systems):
        demand = demand_regression(panel, system).fit("log_quantity", "rate", "instrument")
        fits[f"demand, {name}"], alpha[system] = demand, demand.coefficients["rate"]
        if not name.startswith("loans"):
            fit = outside_regression(panel, system, demand).fit(
                "log_total", "desirability", "instrument"
            )
            fits[f"outside option, {name}"], outside[system] = fit, fit.coefficients["desirability"]
            used[system] = np.clip(
                np.nan_to_num(outside[system], nan=USUAL_OUTSIDE), LEAST_OUTSIDE, MOST_OUTSIDE
            )

    rows = panel.rows
    slope, beta = (np.append(values, np.nan)[rows["system"]] for values in (alpha, used))
    deposits = np.array([*panel.systems, ""])[rows["system"]] == "deposits"
    sign, share = np.where(deposits, -1, 1), rows["quantity"] / (rows["total"] + rows["outside"])
    markup = -1e4 * sign / (slope * (1 - (1 - np.nan_to_num(beta)) * share))  # (A30)
    cost = 1e4 * sign * rows["rate"] - markup  # (A5)-(A7), less the discount rate
    sheets = panel.banks.assign(
        deposit_cost=cost[deposits].groupby(rows["bank_row"]).mean(),
        lending_cost=cost[~deposits].groupby(rows["bank_row"]).mean(),
    )
    regression = Regression(sheets, panel.controls["costs"], ["year"], "bank")
    responses = np.empty((len(INSTRUMENTS), len(OUTCOMES)))
    for i, j in np.ndindex(responses.shape):
        fit = fits[f"{INSTRUMENTS[i]}, {OUTCOMES[j]}"] = regression.fit(OUTCOMES[j], INSTRUMENTS[i])
        responses[i, j] = fit.coefficients[INSTRUMENTS[i]]
    reserve_cost = panel.settings.reserve_cost
    if panel.treasury is not None:
        fits["treasury"] = treasury_regression(panel.treasury).fit("spread", "treasury")
        reserve_cost = -fits["treasury"].coefficients["treasury"] * panel.branches / 1e6
    parameters = Parameters(panel.systems, alpha, used, hessian(responses, reserve_cost))
    return Estimates(parameters, outside, responses, markup.to_numpy(), cost.to_numpy(), fits)


def resample(panel: Panel, rng: np.random.Generator) -> Panel:
    """Draw banks, counties and months with replacement, as weights.

    Each is the cluster of the regressions that it weights. Shares and instruments stay as observed.
    """

    def counts(clusters: pd.Series) -> pd.Series:
        labels = np.unique(clusters)
        return pd.Series(
            rng.multinomial(len(labels), np.full(len(labels), 1 / len(labels))), labels
        )

    def weighted(frame: pd.DataFrame, column: str, drawn: pd.Series | None = None) -> pd.DataFrame:
        drawn = counts(frame[column]) if drawn is None else drawn
        return frame.assign(weight=frame[column].map(drawn).astype(float))

    banks = counts(panel.banks["bank"])
    return replace(
        panel,
        rows=weighted(panel.rows, "bank", banks),
        banks=weighted(panel.banks, "bank", banks),
        groups=weighted(panel.groups, "county"),
        treasury=None if panel.treasury is None else weighted(panel.treasury, "month"),
    )
