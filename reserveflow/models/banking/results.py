"""The store of a `banking` job, and the parameters that a counterfactual reads from it."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...errors import InputError
from ..labels import QUANTILES, dataset, variable
from .chain import INSTRUMENTS, OUTCOMES
from .estimate import Output
from .panel import Loss, Panel, Prepared
from .parameters import ITEMS, SECURITIES, Parameters
from .responses import RESPONSES, market_responses, relationship_response
from .tables import row_labels

_ALPHA = "log share for a unit of rate"
_CURVATURE = "bp for each $mn a branch"
_PARAMETERS = {
    "sensitivity": ("system", "alpha, by 2SLS", _ALPHA),
    "outside_elasticity": ("system", "beta_o, by 2SLS; loans have an observed outside option", "1"),
    "outside_elasticity_used": ("system", "beta_o in markups, within 0.01 and 1", "1"),
    "cost_response": ("instrument outcome", "response to the instrument", "bp, or $mn a branch"),
    "hessian": ("item by_item", "H, the Hessian of the cost function", _CURVATURE),
}
_MEASURES = ("log_share", "quantity", "rate", "markup", "marginal_cost")
_STATISTICS = {
    "count": "observations",
    "mean": "mean",
    "25%": "25%",
    "50%": "median",
    "75%": "75%",
    "std": "sd",
}
_FEWEST_REPLICATIONS = 50
_WEAK_F = 10
_LARGE_LOSS = 0.25  # the share of a sample's rows
_LARGE_ERROR = 0.25  # of beta_o: its 95% interval is then as wide as its range, 0 to 1


def assemble(
    prepared: Prepared, outputs: Sequence[Output], truth: Parameters | None
) -> xr.DataTree:
    """From the output of the point estimates, then those of the resamples."""
    point, *batches = outputs
    labels = _labels(prepared, point)
    regressions = dataset(_regressions(point), **labels)

    def with_responses(found: Output) -> Output:
        alpha = found["sensitivity"]
        beta = found["outside_elasticity"]
        return found | market_responses(prepared.panel, labels["year"], alpha, beta)

    point = with_responses(point)
    summary = {
        name: variable(dims, point[name], long_name, units)
        for name, (dims, long_name, units) in (_PARAMETERS | RESPONSES).items()
    }
    summary |= _demand_checks(regressions, prepared.panel.systems)
    summary["smallest_eigenvalue"] = variable(
        "", _smallest_eigenvalue(point["hessian"]), "of H", _CURVATURE
    )
    summary |= _descriptions(prepared.panel, point)
    summary |= _markup_fits(point["markup_fits"])
    summary |= _loan_outside(prepared.panel, labels["year"])
    summary |= _standard_logit(point["qualities"])
    if "stickiness" in point:
        summary["stickiness"] = variable(
            "", point["stickiness"], "k, the pull of a relationship", "1"
        )
        summary |= relationship_response(regressions)
    if truth is not None:
        summary |= _true_values(truth, prepared.panel.systems)

    groups = {"regressions": regressions}
    replications = sum(len(batch["hessian"]) for batch in batches)
    if batches:
        draws = {name: np.concatenate([batch[name] for batch in batches]) for name in _PARAMETERS}
        summary |= _bands(with_responses(draws))
        groups["bootstrap"] = dataset(_bootstrap(draws), replication=range(replications), **labels)
    by_row = {
        "markup": variable("row", point["markup"], "markup", "bp"),
        "marginal_cost": variable(
            "row", point["marginal_cost"], "marginal cost, less a discount rate", "bp"
        ),
        "in_sample": variable("row", point["in_sample"], "whether demand is estimated on it", "1"),
    }
    groups["summary"] = dataset(summary, **labels)
    groups["markets"] = dataset(by_row, **labels)
    groups["observed_data"] = dataset(_observed(prepared.markets, prepared.banks), **labels)

    messages = _warnings(groups["summary"], prepared.losses)
    if 0 < replications < _FEWEST_REPLICATIONS:
        messages.append(
            f"The intervals rest on only {replications} replications, so they are too narrow and "
            f"move with the seed. Raise bootstrap.replications to {_FEWEST_REPLICATIONS} or more."
        )
    if "stickiness" in point:
        messages += _relationship_warnings(regressions)
    root = xr.Dataset(attrs={"warnings": messages})
    return xr.DataTree.from_dict({"/": root, **groups})


def _labels(prepared: Prepared, point: Output) -> dict[str, Any]:
    return {
        "system": prepared.panel.systems,
        "instrument": INSTRUMENTS,
        "outcome": OUTCOMES,
        "item": ITEMS,
        "by_item": ITEMS,
        "year": np.unique(prepared.markets["year"]),
        "regression": point["regressions"].tolist(),
        "term": point["terms"].tolist(),
        "measure": _MEASURES,
        "statistic": tuple(_STATISTICS.values()),
        "row": range(len(prepared.markets)),
        "bank_row": range(len(prepared.banks)),
    }


def _regressions(point: Output) -> dict[str, xr.Variable]:
    units = "the outcome's, for a unit of the term"
    return {
        "coefficient": variable("regression term", point["coefficient"], "coefficient", units),
        "standard_error": variable(
            "regression term", point["standard_error"], "clustered error", units
        ),
        "observations": variable("regression", point["observations"], "observations", "count"),
        "r_squared": variable("regression", point["r_squared"], "R squared", "1"),
    }


def _demand_checks(regressions: xr.Dataset, systems: Sequence[str]) -> dict[str, xr.Variable]:
    """For each system: alpha's error, alpha by least squares, and the instruments' strength."""

    def by_system(name: str, stage: str, term: str) -> np.ndarray:
        wanted = [f"{stage}, {system}" for system in systems]
        return regressions[name].reindex(regression=wanted, term=[term]).to_numpy()[:, 0]

    def first_stage_f(stage: str) -> xr.Variable:
        coefficient = by_system("coefficient", stage, "instrument")
        error = by_system("standard_error", stage, "instrument")
        return variable(
            "system", (coefficient / error) ** 2, "first-stage F, with clustered errors", "1"
        )

    alpha_error = by_system("standard_error", "demand", "rate")
    least_squares = by_system("coefficient", "least squares", "rate")
    return {
        "sensitivity_error": variable("system", alpha_error, "its standard error", _ALPHA),
        "sensitivity_ols": variable("system", least_squares, "alpha, by least squares", _ALPHA),
        "first_stage_f": first_stage_f("first stage"),
        "outside_first_stage_f": first_stage_f("outside first stage"),
    }


def _descriptions(panel: Panel, point: Output) -> dict[str, xr.Variable]:
    rows = panel.rows.assign(
        log_share=np.log(panel.rows["quantity"] / panel.rows["total"]),
        rate=1e4 * panel.rows["rate"],
        markup=point["markup"],
        marginal_cost=point["marginal_cost"],
    )

    def describe(sample: pd.DataFrame, long_name: str) -> xr.Variable:
        tables = []
        for system in range(len(panel.systems)):
            measures = sample.loc[sample["system"] == system, list(_MEASURES)]
            tables.append(measures.describe().loc[list(_STATISTICS)].T)
        return variable("system measure statistic", tables, long_name, "1, $mn or bp")

    return {
        "description": describe(rows, "statistics of all rows (Table OA6)"),
        "sample_description": describe(
            rows[point["in_sample"]], "statistics of the rows that demand is estimated on (Table 1)"
        ),
    }


def _markup_fits(fits: np.ndarray) -> dict[str, xr.Variable]:
    """Appendix F's regressions of markups on shares, one for each market and year."""
    count, mean, least = fits.T
    meaning = "R squared of markups on shares within a market and year"
    return {
        "markup_markets": variable("system", count, "markets with three banks or more", "count"),
        "markup_r_squared_mean": variable("system", mean, f"mean {meaning}", "1"),
        "markup_r_squared_least": variable("system", least, f"least {meaning}", "1"),
    }


def _loan_outside(panel: Panel, years: np.ndarray) -> dict[str, xr.Variable]:
    loan_markets = panel.rows.drop_duplicates("group").query("outside > 0")
    sums = loan_markets.groupby("year")[["outside", "total"]].sum().reindex(years)
    outside_share = sums["outside"] / sums.sum(axis=1)
    return {
        "loan_outside": variable("year", sums["outside"] / 1e3, "outside option of loans", "$bn"),
        "loan_outside_elasticity": variable(
            "year", outside_share, "the beta_o that it implies (OA13)", "1"
        ),
    }


def _standard_logit(qualities: np.ndarray) -> dict[str, xr.Variable]:
    """From an array by system, by sample (all years, and then each), and by these two results."""
    quality, outside_share = np.moveaxis(qualities, -1, 0)
    found = {}
    for name, values, meaning in (
        ("quality", quality, "common quality"),
        ("outside_share", outside_share, "mean outside share"),
    ):
        long_name = f"{meaning} in a standard logit (appendix A)"
        found[f"logit_{name}"] = variable("system", values[:, 0], long_name, "1")
        found[f"logit_{name}_by_year"] = variable("system year", values[:, 1:], long_name, "1")
    return found


def _true_values(truth: Parameters, systems: Sequence[str]) -> dict[str, xr.Variable]:
    estimated = [truth.systems.index(system) for system in systems]
    values = {
        "sensitivity": truth.sensitivity[estimated],
        "outside_elasticity": truth.outside_elasticity[estimated],
        "hessian": truth.hessian,
    }
    found = {}
    for name, value in values.items():
        dims, _, units = _PARAMETERS[name]
        found[f"true_{name}"] = variable(dims, value, "the simulation's true value", units)
    return found


def _bootstrap(draws: Output) -> dict[str, xr.Variable]:
    eigenvalues = _smallest_eigenvalue(draws["hessian"])
    found = {"smallest_eigenvalue": variable("replication", eigenvalues, "of H", _CURVATURE)}
    for name, (dims, long_name, units) in _PARAMETERS.items():
        found[name] = variable(f"replication {dims}", draws[name], long_name, units)
    return found


def _bands(draws: Output) -> dict[str, xr.Variable]:
    bands = {}
    for name, (dims, _, units) in (_PARAMETERS | RESPONSES).items():
        with warnings.catch_warnings(action="ignore"):  # loans have no beta_o
            band = np.moveaxis(np.nanquantile(draws[name], QUANTILES, axis=0), 0, -1)
        bands[f"{name}_band"] = variable(f"{dims} quantile", band, "bootstrap quantiles", units)
    return bands


def _observed(markets: pd.DataFrame, banks: pd.DataFrame) -> dict[str, xr.Variable]:
    return row_labels(markets, banks) | {
        "rate": variable("row", markets["rate"], "interest rate", "bp"),
        "instrument": variable("row", markets["instrument"], "disasters in other markets", "log $"),
        "disasters": variable("bank_row", banks["disasters"], "disasters in all markets", "log $"),
        "bartik": variable(
            "bank_row", banks["bartik"], "mean growth of its markets' deposits", "1"
        ),
    }


def _smallest_eigenvalue(hessians: np.ndarray) -> np.ndarray:
    known = np.isfinite(hessians).all(axis=(-2, -1))
    return np.where(known, np.linalg.eigvalsh(np.nan_to_num(hessians))[..., 0], np.nan)


def _why_not_identified(demand: Loss) -> str:
    if not demand.rows:
        return "no row has both a rate and an instrument, which needs that year's damage data"
    if demand.lost == demand.rows:
        return f"every row has a blank control ({', '.join(demand.blanks)})"
    left = ", in the rows that blank controls leave" if demand.lost else ""
    return f"its instrument does not vary within markets{left}"


def _warnings(summary: xr.Dataset, losses: Mapping[str, Loss]) -> list[str]:
    messages = [
        f"{loss.describe(sample)} Fill them in, or list others in model.controls.{loss.stage}."
        for sample, loss in losses.items()
        if loss.lost > _LARGE_LOSS * loss.rows
    ]
    for name in summary["system"].to_numpy():
        messages += _demand_warnings(name, summary.sel(system=name), losses[f"demand for {name}"])
    return messages + _hessian_warnings(summary, losses)


def _demand_warnings(name: str, system: xr.Dataset, loss: Loss) -> list[str]:
    messages = []
    alpha = float(system["sensitivity"])
    expected_sign = 1 if name == "deposits" else -1
    if np.isnan(alpha):
        messages.append(f"Demand for {name} is not identified: {_why_not_identified(loss)}.")
    elif alpha * expected_sign <= 0:
        messages.append(f"Demand for {name} slopes the wrong way, so its markups mean nothing.")
    strengths = {
        f"demand for {name}": float(system["first_stage_f"]),
        f"outside option of {name}": float(system["outside_first_stage_f"]),
    }
    for regression, strength in strengths.items():
        if strength < _WEAK_F:
            messages.append(f"The instrument is weak for the {regression}: F is {strength:.1f}.")
    beta = float(system["outside_elasticity"])
    used = float(system["outside_elasticity_used"])
    if not np.isnan(used) and used != beta:
        found = "is not identified" if np.isnan(beta) else f"is {beta:.3g}"
        messages.append(f"The outside-option elasticity of {name} {found}. Markups use {used:g}.")
    return messages


def _hessian_warnings(summary: xr.Dataset, losses: Mapping[str, Loss]) -> list[str]:
    least = float(summary["smallest_eigenvalue"])
    if np.isnan(least):
        message = (
            "The Hessian is not identified. It needs rates for deposits and for lending, balance "
            "sheets, and two years in a row."
        )
        emptied = [
            sample
            for sample, loss in losses.items()
            if 0 < loss.rows == loss.lost and loss.stage != "outside"
        ]
        if emptied:
            message += f" Blank controls leave no rows for the {' or the '.join(emptied)}."
        return [message]
    if summary["hessian"][SECURITIES, SECURITIES] <= 0:
        return [
            "The Treasury regression gives a cost of holding reserves (H_SS) that is not "
            "positive, so no counterfactual can use the Hessian. Remove data.series, and "
            "model.reserve_cost will be used instead."
        ]
    if least <= 0:
        return [
            f"The Hessian is not positive definite (smallest eigenvalue {least:.3g}), so no "
            "counterfactual can use it."
        ]
    return []


def _relationship_warnings(regressions: xr.Dataset) -> list[str]:
    fit = regressions.reindex(regression=["outside option, relationships"], term=["desirability"])
    beta = fit["coefficient"].item()
    error = fit["standard_error"].item()
    if 0 < beta <= 1 and error < _LARGE_ERROR:
        return []
    start = "With relationships, the outside-option elasticity of loans"
    if error < _LARGE_ERROR:
        return [f"{start} is {beta:.2f} (error {error:.2f}), outside the model's range of 0 to 1."]
    found = "not identified" if np.isnan(beta) else f"imprecise: {beta:.2f} (error {error:.2f})"
    return [
        f"{start} is {found}. It needs more repeat borrowers, in several markets or years, whose "
        "banks differ in their disasters."
    ]


def stored_parameters(results: xr.DataTree) -> tuple[Parameters, list[Parameters]]:
    """The estimates of a `banking` result, and those of each resample."""
    from_banking = "summary" in results and "outside_elasticity_used" in results["summary"]
    if not from_banking or results.attrs.get("swept"):
        raise InputError("this is not the result of one banking job. Give one that has no sweep.")
    systems = tuple(results["summary/system"].to_numpy())
    names = ("sensitivity", "outside_elasticity_used", "hessian")
    point = Parameters(systems, *(results["summary"][name].to_numpy() for name in names))
    flaw = point.flaw()
    if flaw:
        raise InputError(
            f"at these estimates {flaw}: H has the rows {point.hessian.round(3).tolist()}, "
            f"and alpha is {point.sensitivity.round(1).tolist()}. Estimate on more data, or set "
            "[model]."
        )
    if "bootstrap" not in results:
        return point, []
    draws = zip(*(results["bootstrap"][name].to_numpy() for name in names), strict=True)
    return point, [Parameters(systems, *draw) for draw in draws]
