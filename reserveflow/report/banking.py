"""Tables 1 to 6 and OA1 to OA7 of the banking paper, from a `banking` store."""

from collections.abc import Iterable, Mapping

import numpy as np
import xarray as xr

from . import about, style
from .answers import Answer, Estimate
from .bands import band
from .charts import Chart, Line, Rule, Subplot
from .findings import Block, Report, Table, Text, formatted, present
from .lending import ends_of, in_a_cell, in_brackets

_OUTCOMES = ("deposit_cost", "lending_cost", "deposits", "lending", "securities")


def _summary(results: xr.DataTree) -> xr.Dataset:
    summary = results["summary"].to_dataset()
    return summary.sel(system=present(summary["description"])["system"])


def _regression_column(fit: xr.Dataset) -> list[str]:
    """Each coefficient above its standard error, then the observations and R squared."""
    coefficients = formatted(fit["coefficient"], ".4g")
    errors = formatted(fit["standard_error"], ".3g")
    cells = []
    for coefficient, error in zip(coefficients, errors, strict=True):
        cells.append(coefficient)
        cells.append(f"({error})" if error else "")
    cells.append(f"{float(fit['observations']):,.0f}")
    r_squared = float(fit["r_squared"])
    cells.append("" if np.isnan(r_squared) else f"{r_squared:.2f}")
    return cells


def _regressions(results: xr.DataTree, title: str, columns: Mapping[str, str]) -> list[Block]:
    """Regressions side by side. `columns` gives the name of the regression under each heading."""
    fits = results["regressions"].to_dataset()
    has_observations = fits["observations"].to_numpy() > 0
    fitted = set(fits["regression"].to_numpy()[has_observations])
    columns = {heading: name for heading, name in columns.items() if name in fitted}
    if not columns:
        return []
    fits = fits.sel(regression=list(columns.values()))
    terms = list(present(fits["coefficient"])["term"].to_numpy())
    terms.sort(key=lambda term: term.startswith("control "))  # controls come last
    row_names = []
    for term in terms:
        row_names += [term.removeprefix("control "), ""]
    table = {"": [*row_names, "Observations", "R squared"]}
    for heading, name in columns.items():
        table[heading] = _regression_column(fits.sel(regression=name, term=terms))
    if fits["r_squared"].isnull().all():  # leave out its empty row
        table = {heading: cells[:-1] for heading, cells in table.items()}
    return [Table(title, table)]


def _stage(results: xr.DataTree, systems: Iterable[str], stage: str, title: str) -> list[Block]:
    """One stage of the estimation, with a column for each demand system."""
    return _regressions(results, title, {system: f"{stage}, {system}" for system in systems})


def _description(statistics: xr.DataArray, title: str, measures: Mapping[str, str]) -> Table:
    rows = statistics.sel(measure=list(measures)).stack(line=("system", "measure"))
    table = {"": [f"{system}, {measures[measure]}" for system, measure in rows["line"].to_numpy()]}
    for values in rows:
        name = values["statistic"].item()
        if name == "observations":
            table["Count"] = formatted(values, ",.0f")
        else:
            table[name.title()] = formatted(values, ",.2f")
    return Table(title, table)


def _has_hessian_band(summary: xr.Dataset) -> bool:
    return "hessian_band" in summary and bool(summary["hessian_band"].notnull().any())


def _headline(summary: xr.Dataset) -> str:
    """What reserves, which count among securities, do to the marginal cost of lending."""
    cost = float(summary["hessian"].sel(item="lending", by_item="securities"))
    if np.isnan(cost):
        return "The data do not identify the cost of reserves."
    ends = 100 * np.asarray(ends_of(summary.sel(item="lending", by_item="securities"), "hessian"))
    return (
        "If a bank holds $100mn more reserves in each branch, its marginal cost of lending changes "
        f"by {100 * cost:+.1f} bp {in_brackets(ends, '.1f')}."
    )


def _sensitivity_table(summary: xr.Dataset) -> Table:
    columns = {
        "": list(summary["system"].to_numpy()),
        "2SLS": formatted(summary["sensitivity"], ".1f"),
        "Error": formatted(summary["sensitivity_error"], ".1f"),
        "OLS": formatted(summary["sensitivity_ols"], ".1f"),
        "First-stage F": formatted(summary["first_stage_f"], ",.1f"),
    }
    if "sensitivity_band" in summary:
        columns["90% bootstrap"] = band(summary["sensitivity_band"], 0.05, 0.95, ".0f")
    if "true_sensitivity" in summary:
        columns["Truth"] = formatted(summary["true_sensitivity"], ".1f")
    return Table("The sensitivity of demand to rates, alpha", columns)


def _outside_elasticity_table(summary: xr.Dataset) -> Table:
    columns = {
        "": list(summary["system"].to_numpy()),
        "2SLS": formatted(summary["outside_elasticity"], ".3f"),
    }
    if "outside_elasticity_band" in summary:
        columns["90% bootstrap"] = band(summary["outside_elasticity_band"], 0.05, 0.95, ".3f")
    if "true_outside_elasticity" in summary:
        columns["Truth"] = formatted(summary["true_outside_elasticity"], ".3f")
    return Table("The elasticity of a market to its banks' appeal, beta_o", columns)


def _hessian_table(summary: xr.Dataset) -> Table:
    items = list(summary["item"].to_numpy())
    columns = {"": items}
    for item in items:
        columns[item] = formatted(summary["hessian"].sel(by_item=item), ".3f")
    if "true_hessian" in summary:
        columns["Truth"] = [" ".join(formatted(row, "5.2f")) for row in summary["true_hessian"]]
    return Table(
        "The Hessian: how marginal costs change, in bp, with $1mn more in each branch (Table 6)",
        columns,
    )


def _hessian_bootstrap(results: xr.DataTree, summary: xr.Dataset) -> list[Block]:
    if not _has_hessian_band(summary):
        return []
    items = list(summary["item"].to_numpy())
    columns = {"": items}
    for item in items:
        columns[item] = band(summary["hessian_band"].sel(item=item), 0.05, 0.95)
    eigenvalues = present(results["bootstrap"].dataset["smallest_eigenvalue"])
    definite = int((eigenvalues > 0).sum())
    return [
        Table("Its 90% bootstrap intervals", columns),
        Text(
            f"The Hessian is positive definite in {definite:,} of {eigenvalues.size:,} resamples."
        ),
    ]


def _data_table(summary: xr.Dataset) -> Table:
    measures = {"log_share": "log share", "quantity": "$mn", "rate": "bp"}
    if "sample_description" not in summary:
        return _description(summary["description"], "All the data (as in Table 1)", measures)
    title = "The rows that demand is estimated on (Table 1)"
    return _description(summary["sample_description"], title, measures)


def _market_responses(summary: xr.Dataset, by_segment: bool) -> list[Block]:
    """Section 3.3 and appendix D, in the last year of each demand system's data."""
    if "market_response" not in summary:
        return []
    lines = [
        (system, summary.sel(system=system), "market_response")
        for system in summary["system"].to_numpy()
    ]
    if by_segment:
        lines.append(("all loans", summary, "loan_response"))
    columns: dict[str, list[str]] = {"": [], "Change, %": [], "90% bootstrap": []}
    for label, own, name in lines:
        years = present(own[name])["year"].to_numpy()
        if len(years) == 0:
            continue
        last = own.sel(year=years[-1])
        columns[""].append(f"{label}, {years[-1]}" if "loans" in label else label)
        columns["Change, %"].append(f"{float(last[name]):+z.2f}")
        columns["90% bootstrap"].append(in_a_cell(ends_of(last, name), "+z.2f"))
    if not columns[""]:
        return []
    return [Table("A market's quantity, if all its banks raise their rates by 10 bp", columns)]


def _markups_by_market(summary: xr.Dataset) -> list[Block]:
    if "markup_markets" not in summary:
        return []
    columns = {
        "": list(summary["system"].to_numpy()),
        "Markets": formatted(summary["markup_markets"], ",.0f"),
        "Mean R squared": formatted(summary["markup_r_squared_mean"], ".4f"),
        "Least R squared": formatted(summary["markup_r_squared_least"], ".4f"),
    }
    return [
        Table(
            "Markups on shares, within each market and year that has three banks or more", columns
        )
    ]


def _findings(results: xr.DataTree) -> list[Block]:
    summary = _summary(results)
    systems = summary["system"].to_numpy()
    by_segment = any(system.startswith("loans:") for system in systems)
    demand_tables = "Table 2b and Table OA4" if by_segment else "Table 2b"
    cost_table = "Table OA5" if by_segment else "Table 4"
    blocks: list[Block] = [
        Text(_headline(summary), "finding"),
        _sensitivity_table(summary),
        _outside_elasticity_table(summary),
        *_market_responses(summary, by_segment),
        _hessian_table(summary),
        *_hessian_bootstrap(results, summary),
        _data_table(summary),
        *_stage(results, systems, "first stage", "First stage of rates, as fractions (Table 2a)"),
        *_stage(results, systems, "demand", f"Demand ({demand_tables})"),
        *_stage(results, systems, "outside first stage", "First stage of desirability (Table 3a)"),
        *_stage(results, systems, "outside option", "Outside options (Table 3b)"),
    ]
    for instrument, letter in zip(summary["instrument"].to_numpy(), ("a", "b"), strict=True):
        columns = {outcome: f"{instrument}, {outcome}" for outcome in _OUTCOMES}
        title = f"Costs in bp, and $mn a branch ({cost_table}{letter})"
        blocks += _regressions(results, title, columns)
    blocks += _regressions(
        results, "Daily changes, in $tn (Table 5)", {"Reserve spread, bp": "treasury"}
    )
    blocks.append(_description(summary["description"], "Markups (Table OA6)", {"markup": "bp"}))
    blocks += _stage(results, systems, "cost on rate", "Marginal costs on rates, in bp (Table OA7)")
    blocks += _stage(results, systems, "markup on share", "Markups in bp, on shares (appendix F)")
    blocks += _markups_by_market(summary)
    blocks += _outside_options(summary)
    blocks += _relationships(results, summary)
    return blocks


def _outside_options(summary: xr.Dataset) -> list[Block]:
    blocks: list[Block] = []
    years = summary[["loan_outside", "loan_outside_elasticity"]].dropna("year")
    if years.sizes["year"] > 0:
        columns = {
            "Year": formatted(years["year"], "d"),
            "$bn": formatted(years["loan_outside"], ",.1f"),
            "Implied beta_o": formatted(years["loan_outside_elasticity"], ".2f"),
        }
        blocks.append(Table("The outside option of loans (Table OA1)", columns))
    for share in present(summary["logit_outside_share"]):
        system = share["system"].item()
        sentence = (
            f"In a standard logit, the outside good's share for {system} is {float(share):.2f} "
            "on average."
        )
        blocks.append(Text(sentence))
    return blocks


def _relationships(results: xr.DataTree, summary: xr.Dataset) -> list[Block]:
    columns = {
        "New borrowers": "demand, new borrowers",
        "Outside option": "outside option, relationships",
    }
    blocks = _regressions(results, "Loan demand with relationships (Tables OA2 and OA3)", columns)
    if "stickiness" not in summary:
        return blocks
    stickiness = float(summary["stickiness"])
    if np.isnan(stickiness):
        blocks.append(
            Text("The firms' loans do not identify k, the pull of an existing relationship.")
        )
    else:
        blocks.append(
            Text(
                f"An existing relationship adds k = {stickiness:.3f} to the log odds that a firm "
                "chooses a bank."
            )
        )
    response = float(summary.get("relationship_response", np.nan))
    if not np.isnan(response):
        margin = 1.645 * float(summary["relationship_response_error"])
        sentence = (
            "With relationships, a rise of 10 bp in all loan rates changes loans by "
            f"{response:+z.1f}% {in_brackets([response - margin, response + margin], '+z.1f')}."
        )
        blocks.append(Text(sentence))
    return blocks


def _sensitivities(system: xr.Dataset) -> Subplot:
    estimate = float(system["sensitivity"])
    error = 1.96 * float(system["sensitivity_error"])
    bands = {"95% interval": (estimate - error, estimate + error)}
    lines = [
        Line("2SLS, with 95% interval", "2SLS", estimate, dashes="", marker="o", bands=bands),
        Line("Least squares", "OLS", system["sensitivity_ols"], style.ORANGE, "", marker="s"),
    ]
    rules = []
    if "true_sensitivity" in system:
        rules.append(Rule(float(system["true_sensitivity"]), "Truth", horizontal=True))
    title = system["system"].item()
    return Subplot(title, "log share for a unit of rate", lines, "estimator", rules=rules)


def _demand(results: xr.DataTree) -> Chart:
    summary = _summary(results)
    subplots = [_sensitivities(summary.sel(system=name)) for name in summary["system"].to_numpy()]
    return Chart("The sensitivity of demand to a bank's rate", subplots, columns=len(subplots))


def _markups(results: xr.DataTree) -> Chart | None:
    markups = results["markets/markup"].to_numpy()
    products = results["observed_data/product"].to_numpy()
    finite = np.isfinite(markups)
    names = list(dict.fromkeys(products[finite]))
    if not names:
        return None
    subplots = []
    for name in names:
        values = markups[(products == name) & finite]
        bars = Line.histogram("Count", values, (values.min(), np.quantile(values, 0.99)))
        subplots.append(Subplot(name, "rates", [bars], "bp"))
    return Chart("Markups, up to their 99th percentile", subplots, columns=len(names))


def _answers(results: xr.DataTree) -> list[Answer]:
    """The figure of the headline."""
    cost = _summary(results).sel(item="lending", by_item="securities")
    estimate = Estimate(
        "Marginal cost of lending",
        "bp for $100mn more reserves a branch",
        100 * float(cost["hessian"]),
        100 * np.asarray(ends_of(cost, "hessian")),
        spec="+z.1f",
    )
    return [Answer([estimate])]


REPORT = Report(
    "Banks' demand and costs",
    _findings,
    {"demand": _demand, "markups": _markups},
    limits=(
        "The estimates assume that a disaster changes neither demand in a bank's other markets "
        "nor the shocks to its costs.",
        "The standard errors in brackets treat the earlier steps of the estimation as known. The "
        "bootstrap allows for their uncertainty.",
    ),
    credit=about.BANKING,
    answers=_answers,
)
