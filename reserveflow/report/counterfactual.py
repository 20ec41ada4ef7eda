"""Tables 7, OA8 and OA9 and Figures 1 and 3 to 5 of the banking paper, from a store."""

import functools
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from . import about, style
from .answers import Answer, Estimate
from .bands import band
from .charts import Chart, Line, Rule, Subplot, quantile_bands
from .findings import Block, Report, Table, Text, formatted, job_of, present, text_of
from .lending import HOW_TO_GET_ONE, NO_INTERVAL, ends_of, in_a_cell, in_brackets


def _summary(results: xr.DataTree) -> xr.Dataset:
    """The years of this point."""
    summary = results["summary"].to_dataset()
    return summary.sel(year=present(summary["observed_quantity"])["year"])


def _has(summary: xr.Dataset, name: str) -> bool:
    return name in summary and bool(summary[name].notnull().any())


def _dollars(billions: xr.DataArray) -> str:
    if billions.isnull():
        return "an unknown amount"
    sign = "-" if billions < 0 else "+"
    return f"{sign}${abs(float(billions)):,.1f}bn"


def _or_unknown(values: xr.DataArray, spec: str) -> list[str]:
    return [cell or "unknown" for cell in formatted(values, spec)]


def _used_draws(results: xr.DataTree, summary: xr.Dataset) -> xr.Dataset | None:
    """The draws behind the intervals, in the years of this point. None if there are none."""
    if "draws" not in results or not (results["draws/used"] == 1).any():
        return None
    draws = results["draws"].to_dataset().load()
    return draws.isel(draw=(draws["used"] == 1).to_numpy()).sel(year=summary["year"])


def _ends(draws: xr.Dataset | None, figure: Callable[[xr.Dataset], xr.DataArray]) -> ArrayLike:
    """The 90% interval of a figure that is made from the totals. Its ends are the last axis."""
    if draws is None:
        return (np.nan, np.nan)
    values = figure(draws).transpose(..., "draw").to_numpy()
    return np.moveaxis(np.quantile(values, [0.05, 0.95], axis=-1), 0, -1)


def _intervals(values: xr.DataArray, ends: ArrayLike, spec: str) -> list[str]:
    """The column of intervals that goes beside some values. An unknown value needs none."""
    pairs = np.broadcast_to(ends, (values.size, 2))
    rows = zip(values.to_numpy(), pairs, strict=True)
    return ["" if np.isnan(value) else in_a_cell(pair, spec) for value, pair in rows]


def _lending(totals: xr.Dataset) -> xr.DataArray:
    return totals["quantity_change"].sel(product=["mortgages", "loans"]).sum("product", min_count=1)


def _headline(summary: xr.Dataset, draws: xr.Dataset | None) -> str:
    reserves = float(summary["injection"].mean())
    spread = float(summary["spread_change"].mean())
    change = summary["quantity_change"].mean("year")
    lent = change.sel(product=["mortgages", "loans"])
    known = lent.dropna("product")["product"].to_numpy()
    lending = f"lending ({known[0]} alone)" if len(known) == 1 else "lending"
    when = ", in the average year" if summary.sizes["year"] > 1 else ""
    direction = "down" if reserves < 0 else "up"
    lending_change = _dollars(lent.sum(min_count=1))
    if len(known) > 0:
        ends = _ends(draws, lambda totals: _lending(totals[["quantity_change"]].mean("year")))
        lending_change += f" {in_brackets(ends, '+z,.1f')}"
    deposit_change = _dollars(change.sel(product="deposits"))
    words = (
        f"With reserves {direction} by ${abs(reserves):,.0f}bn, what banks must be paid to hold "
        f"them changes by {spread:+z.2f} bp, {lending} by {lending_change} and deposits by "
        f"{deposit_change}{when}."
    )
    if not _has(summary, "crowding_out") or _has(summary, "group_change"):
        return words
    cents = float(summary["crowding_out"])
    ends = ends_of(summary, "crowding_out")
    words += (
        f" Each dollar of reserves crowds out {cents:.2f} cents of {lending} "
        f"{in_brackets(ends, '.1f')}."
    )
    low, high = np.asarray(ends)
    if low < 0 < high:
        words += " The interval includes zero, so the sign of the effect is not settled."
    return words


def _lending_is_approximated(results: xr.DataTree) -> bool:
    if "observed_data" not in results:
        return False
    observed = results["observed_data"].dataset
    return "approximate" in observed and bool((observed["approximate"] == 1).any())


def _assumptions(results: xr.DataTree, summary: xr.Dataset) -> list[Block]:
    """What the figure borrows and assumes, and how far it moves with the assumptions."""
    estimated = job_of(results).get("data", {}).get("store") is not None
    borrowed = bool(summary.get("published_parameters", not estimated))
    sentences = []
    if borrowed:
        sentences.append(
            "This result borrows the paper's own parameters, so it is no replication of the paper."
        )
    if _lending_is_approximated(results):
        sentences.append("Lending by market is approximated.")
    tables: list[Block] = []
    if _has(summary, "crowding_out_by_assumption") and not _has(summary, "group_change"):
        cents = summary["crowding_out_by_assumption"].dropna("assumption")
        sentences.append("The next table shows how much the assumptions matter.")
        ends = ends_of(summary.sel(assumption=cents["assumption"]), "crowding_out_by_assumption")
        columns = {
            "Assumption": [name.capitalize() for name in cents["assumption"].to_numpy()],
            "Cents": formatted(cents, "z.1f"),
            "90% interval": _intervals(cents, ends, "z.1f"),
        }
        tables.append(
            Table("Lending crowded out by a dollar, with one assumption changed", columns)
        )
    if not sentences:
        return []
    return [Text(" ".join(sentences), "finding"), *tables]


def _average_year_table(summary: xr.Dataset, draws: xr.Dataset | None) -> Table:
    def with_reserves(totals: xr.Dataset, name: str, of_reserves: str) -> xr.DataArray:
        reserves = totals[of_reserves].expand_dims(product=["reserves"])
        return xr.concat([totals[name], reserves], "product").mean("year")

    columns = {"": [*(name.title() for name in summary["product"].to_numpy()), "Reserves"]}
    for heading, unit, name, of_reserves, spec in (
        ("Rate", "bp", "rate_change", "spread_change", "+z.2f"),
        ("Quantity", "$bn", "quantity_change", "injection", "+z,.1f"),
    ):
        figure = functools.partial(with_reserves, name=name, of_reserves=of_reserves)
        values = figure(summary)
        columns[f"{heading}, {unit}"] = _or_unknown(values, spec)
        columns[f"90% for the {heading.lower()}"] = _intervals(values, _ends(draws, figure), spec)
    return Table("Changes in rates and quantities, in the average year", columns)


def _yearly_table(summary: xr.Dataset) -> Table:
    columns = {
        "Year": formatted(summary["year"], "d"),
        "Reserves": formatted(summary["injection"], "z,.0f"),
        "Deposits": _or_unknown(summary["quantity_change"].sel(product="deposits"), "z,.1f"),
        "Spread, bp": formatted(summary["spread_change"], "z.2f"),
    }
    if _has(summary, "spread_change_band"):
        columns["Spread, 90% interval"] = band(summary["spread_change_band"], 0.05, 0.95, "z.1f")
    if _has(summary, "observed_spread"):
        columns["Observed spread, bp"] = formatted(summary["observed_spread"], "z.1f")
    return Table("Changes by year, in $bn", columns)


def _yearly_lending_table(summary: xr.Dataset, draws: xr.Dataset | None) -> Table:
    def cents(totals: xr.Dataset) -> xr.DataArray:
        return -100 * _lending(totals) / totals["injection"].where(totals["injection"] != 0)

    columns = {"Year": formatted(summary["year"], "d")}
    for product in ("mortgages", "loans"):
        own = summary.sel(product=product)
        change = own["quantity_change"]
        columns[product.title()] = _or_unknown(change, "z,.1f")
        columns[f"90% for {product}"] = _intervals(change, ends_of(own, "quantity_change"), "z,.1f")
    crowding_out = summary["crowding_out_by_year"]
    columns["Cents"] = _or_unknown(crowding_out, "z.2f")
    columns["90% for cents"] = _intervals(crowding_out, _ends(draws, cents), "z.1f")
    return Table("Changes in lending, in $bn, and the cents that a dollar crowds out", columns)


def _group_table(summary: xr.Dataset, draws: xr.Dataset | None) -> Table:
    def change(totals: xr.Dataset, line: str) -> xr.DataArray:
        groups = totals["group_change"].mean("year")
        if line == "difference":
            return groups.sel(group="treated", drop=True) - groups.sel(group="control", drop=True)
        return groups.sel(group=line)

    if draws is not None and "group_change" not in draws:
        draws = None
    columns = {"": [name.title() for name in summary["holding"].to_numpy()]}
    for line in ("treated", "control", "difference"):
        values = change(summary, line)
        ends = _ends(draws, functools.partial(change, line=line))
        columns[line.title()] = formatted(values, "z,.2f")
        columns[f"90% for {line}"] = _intervals(values, ends, "z,.1f")
    return Table("Changes after a rise in treated banks' funding costs, in $bn", columns)


def _spread_comparison(summary: xr.Dataset) -> Text:
    """Section 5.2."""
    both = summary[["spread_change", "observed_spread"]].dropna("year")
    words = (
        f"In the years that have an observed spread ({both.sizes['year']} of them), the model's "
        f"spread averages {float(both['spread_change'].mean()):z.1f} bp and the observed one "
        f"{float(both['observed_spread'].mean()):z.1f} bp. "
    )
    if _has(summary, "spread_correlation"):
        return Text(f"{words}Their correlation is {float(summary['spread_correlation']):z.2f}.")
    return Text(f"{words}A correlation needs three years in which both of them vary.")


def _bank_count_table(summary: xr.Dataset) -> Table:
    columns = {
        "Year": formatted(summary["year"], "d"),
        "Banks": formatted(summary["bank_count"], ",.0f"),
        "With deposits and lending": formatted(summary["lender_count"], ",.0f"),
    }
    return Table("The number of banks (Table OA8)", columns)


def _idle_banks(checks: xr.Dataset) -> Text:
    worst = checks.isel(year=np.nanargmax(checks["idle_branch_share"].to_numpy()))
    words = (
        f"Some banks are in no market, so they only hold reserves. In {int(worst['year'])} there "
        f"are {int(worst['idle_banks']):,}, with {float(worst['idle_branch_share']):.1%} of the "
        "branches"
    )
    if checks.sizes["year"] > 1:
        words += ", the most of any year"
    return Text(f"{words}.")


def _draws_used(draws: xr.Dataset, checks: xr.Dataset) -> Text:
    """How many draws of the parameters the intervals use, and what is wrong with any."""
    used = draws["used"].fillna(0).to_numpy().astype(bool)
    total = int(draws["used"].count())
    words = f"The intervals use {used.sum():,} of {total:,} draws of the parameters."
    flaws = draws["flaw"].to_numpy()
    distinct_flaws, counts = np.unique(flaws[flaws != ""], return_counts=True)
    for flaw, count in zip(distinct_flaws, counts, strict=True):
        words += f" In {count:,}, {flaw}."
    negative_by_year = draws["negative_holdings"].to_numpy()[used] > 0
    with_negative = negative_by_year.any(axis=1).sum()
    if with_negative:
        words += f" In {with_negative:,} that are used, some bank's securities would be negative."
    if _has(checks, "condensed_lending_change"):
        words += (
            " These are quick intervals, for which similar banks were merged. Set "
            "uncertainty.draws to solve every draw in full."
        )
    return Text(words)


def _findings(results: xr.DataTree) -> list[Block]:
    summary = _summary(results)
    checks = results["diagnostics"].dataset.sel(year=summary["year"])
    draws = _used_draws(results, summary)
    if checks["converged"].all():
        headline = _headline(summary, draws)
    else:
        headline = "No equilibrium was found. These are the last trial values."
    blocks: list[Block] = [
        Text(headline, "finding"),
        *_assumptions(results, summary),
        _average_year_table(summary, draws),
        _yearly_lending_table(summary, draws),
        _yearly_table(summary),
    ]
    if _has(summary, "group_change"):
        blocks.append(_group_table(summary, draws))
    if draws is None:
        blocks.append(Text(HOW_TO_GET_ONE))
    if "spread_correlation" in summary and _has(summary, "observed_spread"):
        blocks.append(_spread_comparison(summary))
    if _has(summary, "bank_count"):
        blocks.append(_bank_count_table(summary))
    residual = float(checks["residual"].max())
    blocks.append(Text(f"The largest error in a first-order condition is {residual:.1e} bp."))
    if "idle_banks" in checks and checks["idle_banks"].max() > 0:
        blocks.append(_idle_banks(checks))
    if "draws" in results and results["draws/flaw"].size > 0:
        blocks.append(_draws_used(results["draws"].to_dataset(), checks))
    return blocks


def _line(
    name: str, values: xr.DataArray, line_style: int = 0, quantiles: xr.DataArray | None = None
) -> Line:
    """A value for each year. `line_style` is a position in `style.LINES`."""
    colour, dashes = style.LINES[line_style]
    bands = None if quantiles is None else quantile_bands(quantiles, 90)
    return Line(name, values["year"], values, colour, dashes, bands=bands, marker="o")


def _years(results: xr.DataTree) -> Chart:
    """Loans, reserves and the spread by year (the paper's Figures 3, 4 and 5)."""
    summary = _summary(results)
    loans = summary["observed_quantity"].sel(product="loans")
    loans = loans.where(loans > 0)
    change = summary["quantity_change"].sel(product="loans")
    caveat = f" ({NO_INTERVAL})"
    change_band = None
    after_band = None
    opposite_band = None
    spread_band = None
    if _has(summary, "spread_change_band"):
        caveat = ""
        change_band = summary["quantity_change_band"].sel(product="loans")
        after_band = loans + change_band
        # Subtracting turns each quantile into its opposite.
        opposite_band = loans - change_band.copy(data=change_band.to_numpy()[:, ::-1])
        spread_band = summary["spread_change_band"]
    levels = [
        _line("Observed", loans),
        _line(f"If reserves change{caveat}", loans + change, 1, after_band),
        _line(f"If they change the other way, roughly{caveat}", loans - change, 2, opposite_band),
    ]
    changes = [_line(f"Loans{caveat}", change, quantiles=change_band)]
    spreads = [_line("Change in the model", summary["spread_change"], quantiles=spread_band)]
    if _has(summary, "observed_spread"):
        name = "Observed: interest on reserves less funds rate"
        spreads.append(_line(name, summary["observed_spread"], line_style=1))
    no_loans = "Unknown: the data have no loans" if change.isnull().all() else ""
    years = summary["year"].to_numpy()
    by_year = functools.partial(
        Subplot, x_unit="year", x_range=(years[0] - 0.5, years[-1] + 0.5), legend="top"
    )
    subplots = [
        by_year("Loans to firms", "$bn", levels, note=no_loans),
        by_year(
            "Change in reserves", "$bn", [_line("Reserves", summary["injection"])], legend="none"
        ),
        by_year("Change in loans to firms", "$bn", changes, note=no_loans),
        by_year("What banks must be paid to hold reserves", "bp", spreads),
    ]
    return Chart("What the change in reserves does, by year", subplots, columns=2, row_height=3)


def _aggregates(results: xr.DataTree) -> Chart | None:
    """Reserves and the illiquid share of banks' assets (the paper's Figure 1)."""
    if "aggregates" not in results or results["aggregates/reserves"].isnull().all():
        return None
    months = results["aggregates"].to_dataset()
    time = months["month"]
    shares = [Line("An upper bound", time, months["illiquid_share_at_most"], *style.LINES[1])]
    if _has(months, "illiquid_share"):
        shares.append(Line("The share", time, months["illiquid_share"]))
    subplots = [
        Subplot("Reserves", "$bn", [Line("Reserves", time, months["reserves"])], legend="none"),
        Subplot("Illiquid assets", "% of banks' assets", shares, legend="inside"),
    ]
    return Chart("Reserves, and the illiquid share of banks' assets", subplots, share_x=True)


def _markets(results: xr.DataTree) -> Chart:
    markets = results["by_market"].to_dataset().dropna("market_row", subset=["observed_quantity"])
    products = np.array([name.partition(":")[0] for name in markets["product"].to_numpy()])
    names = [name for name in results["summary/product"].to_numpy() if name in products]
    subplots = []
    for name in names:
        values = markets["rate_change"].to_numpy()[products == name]
        values = values[np.isfinite(values)].round(6)
        shown = tuple(np.quantile(values, [0.002, 0.998])) if len(values) else None
        bars = Line.histogram("Count", values, shown)
        unit = "number of markets, over all years"
        subplots.append(Subplot(name.title(), unit, [bars], "change in the rate, bp"))
    title = "Changes in rates across markets, at the point estimates"
    return Chart(title, subplots, columns=len(names))


def _draws(results: xr.DataTree) -> Chart | None:
    summary = _summary(results)
    if not _has(summary, "crowding_out_band"):
        return None
    used = results["draws/used"].to_numpy() == 1
    values = results["draws/crowding_out"].to_numpy()[used]
    bars = Line.histogram("Count", values[np.isfinite(values)])
    estimate = Rule(float(summary["crowding_out"]), "At the estimates", style.ORANGE, "--")
    x_unit = "cents for each dollar of reserves"
    subplot = Subplot("", "draws", [bars], x_unit, rules=[estimate], legend="inside")
    return Chart("Lending crowded out, over draws of the parameters", [subplot])


def _answers(results: xr.DataTree) -> list[Answer]:
    """The average year."""
    summary = _summary(results)
    draws = _used_draws(results, summary)

    def lending(totals: xr.Dataset) -> xr.DataArray:
        return _lending(totals[["quantity_change"]].mean("year"))

    estimates = [
        Estimate("Lending", "$bn", float(lending(summary)), _ends(draws, lending), spec="+z,.1f"),
        Estimate("Reserves", "$bn", float(summary["injection"].mean()), spec="+z,.0f"),
        Estimate("Spread on reserves", "bp", float(summary["spread_change"].mean()), spec="+z.2f"),
    ]
    if draws is None:
        estimates[0] = replace(estimates[0], remark=NO_INTERVAL)
    if _has(summary, "crowding_out") and not _has(summary, "group_change"):
        cents = float(summary["crowding_out"])
        ends = ends_of(summary, "crowding_out")
        estimates.append(Estimate("Crowding out", "cents a dollar", cents, ends, spec="z.1f"))
    first_and_last = dict.fromkeys(text_of(year) for year in summary["year"][[0, -1]])
    return [Answer(estimates, about={"Years": " to ".join(first_and_last)})]


REPORT = Report(
    "What a change in reserves does to lending",
    _findings,
    {"years": _years, "markets": _markets, "draws": _draws, "aggregates": _aggregates},
    limits=(
        "Banks' costs are assumed to be quadratic, so the effect of a large change is an "
        "extrapolation.",
        "The effects of the asset purchases that create reserves are left out.",
    ),
    credit=about.BANKING,
    answers=_answers,
)
