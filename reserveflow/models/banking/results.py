"""The store of a `banking` job, and the parameters that a counterfactual reads from it."""

import warnings
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from ...errors import InputError
from ..labels import QUANTILES, dataset, variable
from .chain import INSTRUMENTS, OUTCOMES
from .estimate import Output
from .panel import Loss, Prepared
from .parameters import ITEMS, Parameters
from .tables import row_labels

_ALPHA, _CURVATURE = "log share for a unit of rate", "bp for each $mn a branch"
_PARAMETERS = {
    "sensitivity": ("system", "alpha, by 2SLS", _ALPHA),
    "outside_elasticity": ("system", "beta_o, by 2SLS; loans have an observed outside option", "1"),
    "outside_elasticity_used": ("system", "beta_o in markups, within 0.01 and 1", "1"),
    "cost_response": ("instrument outcome", "response to the instrument", "bp, or $mn a branch"),
    "hessian": ("item by_item", "H, the Hessian of the cost function", _CURVATURE),
}
_STATISTICS = {
    "count": "observations",
    "mean": "mean",
    "25%": "25%",
    "50%": "median",
    "75%": "75%",
    "std": "sd",
}
_FEWEST_REPLICATIONS = 50
_WEAK = 10
_LARGE_LOSS = 0.25
_VAGUE = 0.25  # an error of beta_o at which its 95% interval is as wide as its range, 0 to 1


def assemble(
    prepared: Prepared, outputs: Sequence[Output], truth: Parameters | None
) -> xr.DataTree:
    """From the output of the point estimates, then those of the resamples."""
    point, *batches = outputs
    panel, markets, systems = prepared.panel, prepared.markets, prepared.panel.systems
    labels = {
        "system": systems,
        "instrument": INSTRUMENTS,
        "outcome": OUTCOMES,
        "item": ITEMS,
        "by_item": ITEMS,
        "year": np.unique(markets["year"]),
        "regression": point["regressions"].tolist(),
        "term": point["terms"].tolist(),
        "measure": ("log_share", "quantity", "rate", "markup", "marginal_cost"),
        "statistic": tuple(_STATISTICS.values()),
        "row": range(len(markets)),
        "bank_row": range(len(prepared.banks)),
    }
    own = "the outcome's, for a unit of the term"
    regressions = dataset(
        {
            "coefficient": variable("regression term", point["coefficient"], "coefficient", own),
            "standard_error": variable(
                "regression term", point["standard_error"], "clustered error", own
            ),
            "observations": variable("regression", point["observations"], "observations", "count"),
            "r_squared": variable("regression", point["r_squared"], "R squared", "1"),
        },
        **labels,
    )

    def across(name: str, stage: str, term: str) -> np.ndarray:
        wanted = [f"{stage}, {system}" for system in systems]
        return regressions[name].reindex(regression=wanted, term=[term]).to_numpy()[:, 0]

    def strength(stage: str) -> np.ndarray:
        return (
            across("coefficient", stage, "instrument")
            / across("standard_error", stage, "instrument")
        ) ** 2

    rows = panel.rows.assign(
        log_share=np.log(panel.rows["quantity"] / panel.rows["total"]),
        rate=1e4 * panel.rows["rate"],
        markup=point["markup"],
        marginal_cost=point["marginal_cost"],
    )
    described = [
        rows.loc[rows["system"] == i, list(labels["measure"])].describe().loc[list(_STATISTICS)].T
        for i in range(len(systems))
    ]
    loans = (
        rows.drop_duplicates("group")
        .query("outside > 0")
        .groupby("year")[["outside", "total"]]
        .sum()
    )
    loans = loans.reindex(labels["year"])
    summary = {
        name: variable(dims, point[name], *words) for name, (dims, *words) in _PARAMETERS.items()
    }
    f_words = "first-stage F, with clustered errors"
    summary |= {
        "sensitivity_error": variable(
            "system", across("standard_error", "demand", "rate"), "its standard error", _ALPHA
        ),
        "sensitivity_ols": variable(
            "system",
            across("coefficient", "least squares", "rate"),
            "alpha, by least squares",
            _ALPHA,
        ),
        "first_stage_f": variable("system", strength("first stage"), f_words, "1"),
        "outside_first_stage_f": variable("system", strength("outside first stage"), f_words, "1"),
        "smallest_eigenvalue": variable("", _smallest(point["hessian"]), "of H", _CURVATURE),
        "description": variable(
            "system measure statistic", described, "Tables 1 and OA6", "1, $mn or bp"
        ),
        "loan_outside": variable("year", loans["outside"] / 1e3, "outside option of loans", "$bn"),
        "loan_outside_elasticity": variable(
            "year", loans["outside"] / loans.sum(axis=1), "the beta_o that it implies (OA13)", "1"
        ),
    }
    for i, (name, words) in enumerate(
        (("quality", "common quality"), ("outside_share", "mean outside share"))
    ):
        values, words = point["qualities"][..., i], f"{words} in a standard logit (appendix A)"
        summary[f"logit_{name}"] = variable("system", values[:, 0], words, "1")
        summary[f"logit_{name}_by_year"] = variable("system year", values[:, 1:], words, "1")
    if "stickiness" in point:
        summary["stickiness"] = variable(
            "", point["stickiness"], "k, the pull of a relationship", "1"
        )
    if truth is not None:
        chosen = [truth.systems.index(system) for system in systems]
        for name in ("sensitivity", "outside_elasticity", "hessian"):
            (dims, _, units), values = _PARAMETERS[name], getattr(truth, name)
            values = values if name == "hessian" else values[chosen]
            summary[f"true_{name}"] = variable(dims, values, "the simulation's true value", units)
    groups = {"regressions": regressions}
    if batches:
        draws = {name: np.concatenate([batch[name] for batch in batches]) for name in _PARAMETERS}
        kept = {
            "smallest_eigenvalue": variable(
                "replication", _smallest(draws["hessian"]), "of H", _CURVATURE
            )
        }
        for name, (dims, words, units) in _PARAMETERS.items():
            kept[name] = variable(f"replication {dims}", draws[name], words, units)
            with warnings.catch_warnings(action="ignore"):  # loans have no beta_o
                band = np.moveaxis(np.nanquantile(draws[name], QUANTILES, axis=0), 0, -1)
            summary[f"{name}_band"] = variable(
                f"{dims} quantile", band, "bootstrap quantiles", units
            )
        groups["bootstrap"] = dataset(kept, replication=range(len(draws["hessian"])), **labels)
    groups |= {
        "summary": dataset(summary, **labels),
        "markets": dataset(
            {
                "markup": variable("row", point["markup"], "markup", "bp"),
                "marginal_cost": variable(
                    "row", point["marginal_cost"], "marginal cost, less a discount rate", "bp"
                ),
            },
            **labels,
        ),
        "observed_data": dataset(_observed(markets, prepared.banks), **labels),
    }
    messages = _warnings(groups["summary"], prepared.losses)
    replications = groups["bootstrap"].sizes["replication"] if batches else 0
    if 0 < replications < _FEWEST_REPLICATIONS:
        messages.append(
            f"The intervals rest on only {replications} replications, so they are too narrow and "
            f"move with the seed. Raise bootstrap.replications to {_FEWEST_REPLICATIONS} or more."
        )
    if "stickiness" in point:
        messages += _relationship_warnings(regressions)
    root = xr.Dataset(attrs={"warnings": messages})
    return xr.DataTree.from_dict({"/": root, **groups})


def _observed(markets: pd.DataFrame, banks: pd.DataFrame) -> dict[str, xr.Variable]:
    return row_labels(markets, banks) | {
        "rate": variable("row", markets["rate"], "interest rate", "bp"),
        "instrument": variable("row", markets["instrument"], "disasters in other markets", "log $"),
        "disasters": variable("bank_row", banks["disasters"], "disasters in all markets", "log $"),
        "bartik": variable(
            "bank_row", banks["bartik"], "mean growth of its markets' deposits", "1"
        ),
    }


def _smallest(hessians: np.ndarray) -> np.ndarray:
    known = np.isfinite(hessians).all(axis=(-2, -1))
    return np.where(known, np.linalg.eigvalsh(np.nan_to_num(hessians))[..., 0], np.nan)


def _obstacle(demand: Loss) -> str:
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
        x = {
            key: float(values)
            for key, values in summary.sel(system=name).items()
            if not values.dims
        }
        if np.isnan(x["sensitivity"]):
            cause = _obstacle(losses[f"demand for {name}"])
            messages.append(f"Demand for {name} is not identified: {cause}.")
        elif x["sensitivity"] * (1 if name == "deposits" else -1) <= 0:
            messages.append(f"Demand for {name} slopes the wrong way, so its markups mean nothing.")
        for key, words in (
            ("first_stage_f", "demand for"),
            ("outside_first_stage_f", "outside option of"),
        ):
            if x[key] < _WEAK:
                messages.append(
                    f"The instrument is weak for the {words} {name}: F is {x[key]:.1f}."
                )
        if not np.isnan(used := x["outside_elasticity_used"]) and used != x["outside_elasticity"]:
            found = (
                "is not identified"
                if np.isnan(x["outside_elasticity"])
                else f"is {x['outside_elasticity']:.3g}"
            )
            messages.append(
                f"The outside-option elasticity of {name} {found}. Markups use {used:g}."
            )
    if np.isnan(least := float(summary["smallest_eigenvalue"])):
        emptied = [
            sample
            for sample, loss in losses.items()
            if 0 < loss.rows == loss.lost and loss.stage != "outside"
        ]
        messages.append(
            "The Hessian is not identified. It needs rates for deposits and for lending, balance "
            "sheets, and two years in a row."
            + f" Blank controls leave no rows for the {' or the '.join(emptied)}."
            * bool(emptied)
        )
    elif summary["hessian"][2, 2] <= 0:
        messages.append(
            "The Treasury regression gives an H_SS that is not positive, so no counterfactual can "
            "use the Hessian. Remove data.series to take model.reserve_cost."
        )
    elif least <= 0:
        messages.append(
            f"The Hessian is not positive definite (smallest eigenvalue {least:.3g}), so no "
            "counterfactual can use it."
        )
    return messages


def _relationship_warnings(regressions: xr.Dataset) -> list[str]:
    fit = regressions.reindex(regression=["outside option, relationships"], term=["desirability"])
    beta, error = fit["coefficient"].item(), fit["standard_error"].item()
    if 0 < beta <= 1 and error < _VAGUE:
        return []
    start = "With relationships, the outside-option elasticity of loans"
    if error < _VAGUE:
        return [f"{start} is {beta:.2f} (error {error:.2f}), outside the model's range of 0 to 1."]
    found = "not identified" if np.isnan(beta) else f"imprecise: {beta:.2f} (error {error:.2f})"
    return [
        f"{start} is {found}. It needs more repeat borrowers, in several markets or years, whose "
        "banks differ in their disasters."
    ]


def stored_parameters(results: xr.DataTree) -> tuple[Parameters, list[Parameters]]:
    """The estimates of a `banking` result, and those of each resample."""
    if (
        "summary" not in results
        or "outside_elasticity_used" not in results["summary"]
        or results.attrs.get("swept")
    ):
        raise InputError("this is not the result of one banking job. Give one that has no sweep.")
    systems = tuple(results["summary/system"].to_numpy())
    names = ("sensitivity", "outside_elasticity_used", "hessian")
    point = Parameters(systems, *(results["summary"][name].to_numpy() for name in names))
    if flaw := point.flaw():
        raise InputError(
            f"at these estimates {flaw}: H has the rows {point.hessian.round(3).tolist()}, "
            "and alpha "
            f"is {point.sensitivity.round(1).tolist()}. Estimate on more data, or set [model]."
        )
    if "bootstrap" not in results:
        return point, []
    draws = zip(*(results["bootstrap"][name].to_numpy() for name in names), strict=True)
    return point, [Parameters(systems, *draw) for draw in draws]
