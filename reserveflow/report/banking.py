"""Tables 1 to 6, OA1 to OA3, OA6 and OA7 of the banking paper, from a `banking` store."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from . import about, style
from .findings import Block, Report, Table, Text, band, formatted, present

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _summary(results: xr.DataTree) -> xr.Dataset:
    summary = results["summary"].to_dataset()
    return summary.sel(system=present(summary["description"])["system"])


def _regressions(results: xr.DataTree, title: str, columns: Mapping[str, str]) -> list[Block]:
    """Regressions side by side, each coefficient with its standard error below it."""
    fits = results["regressions"].to_dataset()
    fitted = set(fits["regression"].to_numpy()[fits["observations"].to_numpy() > 0])
    columns = {words: name for words, name in columns.items() if name in fitted}
    if not columns:
        return []
    fits = fits.sel(regression=list(columns.values()))
    terms = sorted(
        present(fits["coefficient"])["term"].to_numpy(),
        key=lambda term: term.startswith("control "),
    )
    table = {
        "": [text for term in terms for text in (term.removeprefix("control "), "")]
        + ["Observations", "R squared"]
    }
    for words, name in columns.items():
        fit = fits.sel(regression=name, term=terms)
        pairs = zip(
            formatted(fit["coefficient"], ".4g"),
            formatted(fit["standard_error"], ".3g"),
            strict=True,
        )
        table[words] = [text for value, error in pairs for text in (value, error and f"({error})")]
        table[words] += [
            f"{float(fit['observations']):,.0f}",
            *formatted(fit["r_squared"].expand_dims("one"), ".2f"),
        ]
    if not any(cells[-1] for cells in list(table.values())[1:]):
        table = {words: cells[:-1] for words, cells in table.items()}
    return [Table(title, table)]


def _description(summary: xr.Dataset, title: str, measures: Mapping[str, str]) -> Table:
    rows = summary["description"].sel(measure=list(measures)).stack(line=("system", "measure"))
    table = {"": [f"{system}, {measures[measure]}" for system, measure in rows["line"].to_numpy()]}
    for values in rows:
        name = values["statistic"].item()
        table["Count" if name == "observations" else name.title()] = formatted(
            values, ",.0f" if name == "observations" else ",.2f"
        )
    return Table(title, table)


def _findings(results: xr.DataTree) -> list[Block]:
    summary = _summary(results)
    systems, hessian = list(summary["system"].to_numpy()), summary["hessian"]

    def stage(name: str, title: str) -> list[Block]:
        return _regressions(results, title, {system: f"{name}, {system}" for system in systems})

    demand = {
        "": systems,
        "2SLS": formatted(summary["sensitivity"], ".1f"),
        "Error": formatted(summary["sensitivity_error"], ".1f"),
        "OLS": formatted(summary["sensitivity_ols"], ".1f"),
        "First-stage F": formatted(summary["first_stage_f"], ",.1f"),
    }
    matrix = {"": list(hessian["item"].to_numpy())} | {
        name: formatted(hessian.sel(by_item=name), ".3f") for name in hessian["item"].to_numpy()
    }
    outside = {"": systems, "2SLS": formatted(summary["outside_elasticity"], ".3f")}
    if "sensitivity_band" in summary:
        demand["90% bootstrap"] = band(summary["sensitivity_band"], 0.05, 0.95, ".0f")
        outside["90% bootstrap"] = band(summary["outside_elasticity_band"], 0.05, 0.95, ".3f")
    if "true_sensitivity" in summary:
        outside["Truth"] = formatted(summary["true_outside_elasticity"], ".3f")
        demand["Truth"] = formatted(summary["true_sensitivity"], ".1f")
        matrix["Truth"] = [" ".join(formatted(row, "5.2f")) for row in summary["true_hessian"]]
    cost = float(hessian.sel(item="lending", by_item="securities"))
    words = (
        "$100mn more reserves in each branch changes a bank's marginal cost of lending by "
        f"{100 * cost:+.1f} bp"
    )
    blocks: list[Block] = []
    if "hessian_band" in summary and summary["hessian_band"].notnull().any():
        bands = summary["hessian_band"].transpose("item", "by_item", "quantile")
        words += f" (90% interval {band(100 * bands[1], 0.05, 0.95, '.1f')[2]})"
        table = {"": matrix[""]} | {
            name: band(bands.sel(item=name), 0.05, 0.95) for name in matrix[""]
        }
        least = present(results["bootstrap"].dataset["smallest_eigenvalue"])
        share = f"H is positive definite in {int((least > 0).sum()):,} of {least.size:,} resamples."
        blocks = [Table("Its 90% bootstrap intervals", table), Text(share)]
    blocks = [
        Text(
            "The data do not identify the cost of reserves." if np.isnan(cost) else f"{words}.",
            "finding",
        ),
        Table("The sensitivity of demand to rates, alpha", demand),
        Table("The elasticity of a market to its banks' appeal, beta_o", outside),
        Table("The Hessian, in bp for each $mn a branch (Table 6)", matrix),
        *blocks,
        _description(
            summary,
            "The data (Table 1)",
            {"log_share": "log share", "quantity": "$mn", "rate": "bp"},
        ),
        *stage("first stage", "First stage of rates, as fractions (Table 2a)"),
        *stage("demand", "Demand (Table 2b)"),
        *stage("outside first stage", "First stage of desirability (Table 3a)"),
        *stage("outside option", "Outside options (Table 3b)"),
    ]
    for instrument, part in zip(summary["instrument"].to_numpy(), "ab", strict=True):
        columns = {
            outcome: f"{instrument}, {outcome}"
            for outcome in ("deposit_cost", "lending_cost", "deposits", "lending", "securities")
        }
        blocks += _regressions(results, f"Costs in bp, and $mn a branch (Table 4{part})", columns)
    blocks += _regressions(
        results, "Daily changes, in $tn (Table 5)", {"Reserve spread, bp": "treasury"}
    )
    blocks.append(_description(summary, "Markups (Table OA6)", {"markup": "bp"}))
    return (
        blocks
        + stage("cost on rate", "Marginal costs on rates, in bp (Table OA7)")
        + _extensions(results, summary)
    )


def _extensions(results: xr.DataTree, summary: xr.Dataset) -> list[Block]:
    blocks: list[Block] = []
    if (years := summary[["loan_outside", "loan_outside_elasticity"]].dropna("year")).sizes["year"]:
        table = {
            "Year": formatted(years["year"], "d"),
            "$bn": formatted(years["loan_outside"], ",.1f"),
            "Implied beta_o": formatted(years["loan_outside_elasticity"], ".2f"),
        }
        blocks.append(Table("The outside option of loans (Table OA1)", table))
    for share in present(summary["logit_outside_share"]):
        name = share["system"].item()
        blocks.append(
            Text(
                f"In a standard logit, the outside good's share for {name} is {float(share):.2f} "
                "on average."
            )
        )
    columns = {
        "New borrowers": "demand, new borrowers",
        "Outside option": "outside option, relationships",
    }
    blocks += _regressions(results, "Loan demand with relationships (Tables OA2 and OA3)", columns)
    if "stickiness" in summary:
        k = float(summary["stickiness"])
        blocks.append(
            Text(
                "The firms' loans do not identify k."
                if np.isnan(k)
                else f"A relationship adds k = {k:.3f} to a bank's appeal."
            )
        )
    return blocks


def _demand(results: xr.DataTree) -> "Figure":
    summary = _summary(results)
    figure, axes = style.panels(
        results, "The sensitivity of demand to a bank's rate", 1, summary.sizes["system"]
    )
    for panel, name in zip(axes, summary["system"].to_numpy(), strict=True):
        one = summary.sel(system=name)
        error = 1.96 * float(one["sensitivity_error"])
        panel.errorbar(
            [0],
            [float(one["sensitivity"])],
            [error],
            fmt="o",
            color=style.BLUE,
            label="2SLS, with 95% interval",
        )
        panel.plot(1, one["sensitivity_ols"], "s", color=style.ORANGE, label="Least squares")
        if "true_sensitivity" in one:
            panel.axhline(float(one["true_sensitivity"]), color=style.GREY, ls=":", label="Truth")
        style.label(panel, name, "log share for a unit of rate")
        panel.set(xticks=[0, 1], xticklabels=["2SLS", "OLS"], xlim=(-0.6, 1.6))
    style.legend(figure, axes[0])
    return figure


def _markups(results: xr.DataTree) -> "Figure | None":
    markups, products = (
        results["markets/markup"].to_numpy(),
        results["observed_data/product"].to_numpy(),
    )
    names = list(dict.fromkeys(products[np.isfinite(markups)]))
    if not names:
        return None
    figure, axes = style.panels(
        results, "Markups, up to their 99th percentile", 1, len(names), share_x=False
    )
    for panel, name in zip(axes, names, strict=True):
        values = markups[(products == name) & np.isfinite(markups)]
        panel.hist(values, 40, range=(values.min(), np.quantile(values, 0.99)), color=style.BLUE)
        style.label(panel, name, "rates")
        panel.set_xlabel("bp")
    return figure


REPORT = Report(
    "Banks' demand and costs",
    _findings,
    {"demand": _demand, "markups": _markups},
    limits=(
        "Disasters must leave demand elsewhere, and banks' cost shocks, alone.",
        "Errors in brackets treat earlier steps as known. The bootstrap does not.",
    ),
    credit=about.BANKING,
)
