"""Tables 7 and OA9 and Figures 3 to 5 of the banking paper, from a `counterfactual` store."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from . import about, style
from .findings import Block, Report, Table, Text, band, formatted, job_of, present

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def _summary(results: xr.DataTree) -> xr.Dataset:
    """The years of this point. Release 0.2 stored zero for a product that the data lack."""
    summary = results["summary"].to_dataset()
    summary = summary.sel(year=present(summary["observed_quantity"])["year"])
    known = summary["observed_quantity"] > 0
    summary["quantity_change"] = summary["quantity_change"].where(known)
    lends = known.sel(product=["mortgages", "loans"]).any("product")
    summary["crowding_out_by_year"] = summary["crowding_out_by_year"].where(lends)
    for name in {"crowding_out", "crowding_out_band"} & set(summary):
        summary[name] = summary[name].where(lends.all())
    return summary


def _has(summary: xr.Dataset, name: str) -> bool:
    return name in summary and bool(summary[name].notnull().any())


def _dollars(billions: xr.DataArray) -> str:
    if billions.isnull():
        return "an unknown amount"
    return f"{'-' if billions < 0 else '+'}${abs(float(billions)):,.1f}bn"


def _or_unknown(values: xr.DataArray, style: str) -> list[str]:
    return [cell or "unknown" for cell in formatted(values, style)]


def _sentence(summary: xr.Dataset) -> str:
    reserves = float(summary["injection"].mean())
    spread = float(summary["spread_change"].mean())
    change = summary["quantity_change"].mean("year")
    lent = change.sel(product=["mortgages", "loans"])
    known = lent.dropna("product")["product"].to_numpy()
    lending = f"lending ({known[0]} alone)" if len(known) == 1 else "lending"
    when = ", in the average year" if summary.sizes["year"] > 1 else ""
    words = (
        f"With reserves {'down' if reserves < 0 else 'up'} by ${abs(reserves):,.0f}bn, what banks "
        f"must be paid to hold them changes by {spread:+z.2f} bp, {lending} by "
        f"{_dollars(lent.sum(min_count=1))} and deposits by {_dollars(change[0])}{when}."
    )
    if not _has(summary, "crowding_out") or _has(summary, "group_change"):
        return words
    cents = float(summary["crowding_out"])
    words += f" Each dollar of reserves crowds out {cents:.2f} cents of {lending}"
    if _has(summary, "crowding_out_band"):
        low, high = formatted(summary["crowding_out_band"].sel(quantile=[0.05, 0.95]), ".1f")
        words += f" (90% interval {low} to {high})"
    return f"{words}."


def _rests_on(results: xr.DataTree, summary: xr.Dataset) -> list[Block]:
    """What the figure borrows and assumes, and how far it moves with the assumptions."""
    estimated = job_of(results).get("data", {}).get("store") is not None
    borrowed = bool(summary.get("published_parameters", not estimated))
    approximated = "observed_data" in results and bool(
        (results["observed_data"].dataset.get("approximate", xr.DataArray(0)) == 1).any()
    )
    sentences = []
    if borrowed:
        sentences.append("This borrows the paper's own parameters, so it is no replication of it.")
    if approximated:
        sentences.append("Lending by market is approximated.")
    tables: list[Block] = []
    if _has(summary, "crowding_out_by_assumption") and not _has(summary, "group_change"):
        cents = summary["crowding_out_by_assumption"].dropna("assumption")
        sentences.append(
            f"Other assumptions about it give {float(cents.min()):.1f} to "
            f"{float(cents.max()):.1f} cents."
        )
        columns = {
            "Assumption": [name.capitalize() for name in cents["assumption"].to_numpy()],
            "Cents": formatted(cents, "z.1f"),
        }
        tables.append(
            Table("Lending crowded out by a dollar, with one assumption changed", columns)
        )
    return [Text(" ".join(sentences), "finding"), *tables] if sentences else []


def _findings(results: xr.DataTree) -> list[Block]:
    summary = _summary(results)
    mean, checks = summary.mean("year"), results["diagnostics"].dataset.sel(year=summary["year"])
    table = {
        "": [*(name.title() for name in summary["product"].to_numpy()), "Reserves"],
        "Rate, bp": [
            *_or_unknown(mean["rate_change"], "+z.2f"),
            f"{float(mean['spread_change']):+z.2f}",
        ],
        "Quantity, $bn": [
            *_or_unknown(mean["quantity_change"], "+z,.1f"),
            f"{float(mean['injection']):+z,.1f}",
        ],
    }
    change = summary["quantity_change"]
    years = {
        "Year": formatted(summary["year"], "d"),
        "Reserves": formatted(summary["injection"], "z,.0f"),
        "Spread, bp": formatted(summary["spread_change"], "z.2f"),
        **{str(one["product"].item()).title(): _or_unknown(one, "z,.1f") for one in change.T},
        "Cents crowded out": _or_unknown(summary["crowding_out_by_year"], "z.2f"),
    }
    if _has(summary, "spread_change_band"):
        years["Spread, 90% interval"] = band(summary["spread_change_band"], 0.05, 0.95, "z.1f")
    solved = bool(checks["converged"].all())
    blocks: list[Block] = [
        Text(
            _sentence(summary)
            if solved
            else "No equilibrium was found. These are the last trial values.",
            "finding",
        ),
        *_rests_on(results, summary),
        Table("Changes in rates and quantities, in the average year", table),
        Table("Changes by year, in $bn, and the lending that a dollar crowds out", years),
    ]
    if _has(summary, "group_change"):
        treated, control = mean["group_change"]
        rows = xr.concat(
            [treated, control, treated - control], "line", coords="minimal", compat="override"
        )
        sides = {"": ["Treated", "Control", "Difference"]}
        sides |= {str(one["holding"].item()).title(): formatted(one, "z,.2f") for one in rows.T}
        blocks.append(Table("Changes after a rise in treated banks' funding costs, in $bn", sides))
    blocks.append(
        Text(
            "The largest error in a first-order condition is "
            f"{float(checks['residual'].max()):.1e} bp."
        )
    )
    if "idle_banks" in checks and checks["idle_banks"].max() > 0:
        worst = checks.isel(year=np.nanargmax(checks["idle_branch_share"].to_numpy()))
        blocks.append(
            Text(
                f"Banks in no market only hold reserves. In {int(worst['year'])} there are "
                f"{int(worst['idle_banks']):,}, with {float(worst['idle_branch_share']):.1%} of "
                f"the branches{', the most of any year' * (checks.sizes['year'] > 1)}."
            )
        )
    if "draws" in results and (flaws := results["draws/flaw"].to_numpy()).size:
        used = results["draws/used"].fillna(0).to_numpy().astype(bool)
        words = (
            f"The intervals use {used.sum():,} of {int(results['draws/used'].count()):,} draws of "
            "the parameters."
        )
        for flaw, count in zip(*np.unique(flaws[flaws != ""], return_counts=True), strict=True):
            words += f" In {count:,}, {flaw}."
        short = (results["draws/negative_holdings"].to_numpy()[used] > 0).any(axis=1).sum()
        blocks.append(
            Text(
                words
                + f" In {short:,} that are used, some bank's securities would be negative."
                * bool(short)
            )
        )
    return blocks


def _line(
    panel: "Axes", values: xr.DataArray, number: int, words: str, bands: xr.DataArray | None = None
) -> None:
    colour, dashes = style.LINES[number]
    years = values["year"].to_numpy()
    panel.plot(years, values, color=colour, ls=dashes, marker="o", ms=4, label=words)
    if bands is not None:
        low, high = bands.sel(quantile=[0.05, 0.95]).transpose("quantile", ...)
        panel.vlines(years, low, high, color=colour, alpha=0.3, lw=7, label="90% interval")
    panel.set_xticks(years[:: max(len(years) // 10, 1)], years[:: max(len(years) // 10, 1)])
    panel.set_xlim(years[0] - 0.5, years[-1] + 0.5)


def _years(results: xr.DataTree) -> "Figure":
    """Figures 3, 4 and 5."""
    summary = _summary(results)
    figure, (loans, reserves, change, spread) = style.panels(
        results, "What the change in reserves does, by year", 2, 2
    )
    figure.set_figheight(7)
    before, moved = (
        summary[name].sel(product="loans") for name in ("observed_quantity", "quantity_change")
    )
    bands = _has(summary, "spread_change_band")
    before = before.where(before > 0)
    _line(loans, before, 0, "Observed")
    _line(loans, before + moved, 1, "If reserves change")
    _line(loans, before - moved, 2, "If they change the other way (roughly)")
    _line(reserves, summary["injection"], 0, "Reserves")
    _line(
        change,
        moved,
        0,
        "Loans",
        summary["quantity_change_band"].sel(product="loans") if bands else None,
    )
    _line(
        spread,
        summary["spread_change"],
        0,
        "Change in the model",
        summary["spread_change_band"] if bands else None,
    )
    if _has(summary, "observed_spread"):
        _line(
            spread, summary["observed_spread"], 1, "Observed: interest on reserves less funds rate"
        )
    style.label(loans, "Loans to firms", "$bn")
    style.label(reserves, "Change in reserves", "$bn")
    style.label(change, "Change in loans to firms", "$bn")
    style.label(spread, "What banks must be paid to hold reserves", "bp")
    if moved.isnull().all():
        for panel in (loans, change):
            panel.text(
                0.5, 0.5, "Unknown: the data have no loans", transform=panel.transAxes, ha="center"
            )
            panel.set_yticks([])
    for panel in (loans, spread):
        panel.set_ylim(top=panel.get_ylim()[1] + 0.25 * np.ptp(panel.get_ylim()))
        panel.legend(frameon=False, fontsize=9, loc="upper left")
    return figure


def _markets(results: xr.DataTree) -> "Figure":
    markets = results["by_market"].to_dataset().dropna("market_row", subset=["observed_quantity"])
    products = np.array([name.partition(":")[0] for name in markets["product"].to_numpy()])
    names = [name for name in results["summary/product"].to_numpy() if name in products]
    figure, axes = style.panels(
        results, "Changes in rates, across markets", 1, len(names), share_x=False
    )
    for panel, name in zip(axes, names, strict=True):
        values = markets["rate_change"].to_numpy()[products == name]
        values = values[np.isfinite(values)].round(6)
        panel.hist(
            values,
            40,
            range=tuple(np.quantile(values, [0.002, 0.998])) if len(values) else None,
            color=style.BLUE,
        )
        style.label(panel, name.title(), "number of markets, over all years")
        panel.set_xlabel("change in the rate, bp")
    return figure


def _draws(results: xr.DataTree) -> "Figure | None":
    summary = _summary(results)
    if not _has(summary, "crowding_out_band"):
        return None
    values = results["draws/crowding_out"].to_numpy()[results["draws/used"].to_numpy() == 1]
    figure, (panel,) = style.panels(results, "Lending crowded out, over draws of the parameters", 1)
    panel.hist(values, 40, color=style.BLUE)
    panel.axvline(
        float(summary["crowding_out"]), color=style.ORANGE, ls="--", label="At the estimates"
    )
    panel.set(xlabel="cents for each dollar of reserves", ylabel="draws")
    panel.legend(frameon=False)
    return figure


REPORT = Report(
    "What a change in reserves does to lending",
    _findings,
    {"years": _years, "markets": _markets, "draws": _draws},
    limits=(
        "Costs are quadratic, so a large change is an extrapolation.",
        "The effects of the asset purchases that create reserves are left out.",
    ),
    credit=about.BANKING,
)
