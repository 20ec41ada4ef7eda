"""Tables 1 and 2 and Figures 1 to 6 of the inventory paper, from a `multiplier` store."""

import functools
from typing import TYPE_CHECKING, TypeAlias

import pandas as pd
import xarray as xr

from . import about, style
from .findings import Block, Report, Table, Text, formatted, job_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_ROWS = {
    "excess_ratio": "Excess reserves over deposits, e",
    "required_ratio": "Required reserves over deposits, r",
    "currency_ratio": "Currency over deposits, c",
    "multiplier": "Multiplier, (1 + c) / (c + r + e)",
    "published_multiplier": "M1 over the base",
    "opportunity_cost": "Opportunity cost, pp",
}
_CAUSES = {
    "currency": "the currency ratio",
    "required": "the required ratio",
    "excess": "the excess ratio",
    "redefinition": "the redefinition of deposits",
}
_EVENTS = {"Lehman, interest on reserves": "2008-09-15", "QE1": "2008-11-25", "QE2": "2010-11-03",
           "QE3": "2012-09-13"}  # fmt: skip
_Panel: TypeAlias = tuple[str, str, dict[str, str]]
_EXCESS = ("Excess reserves", "share of deposits", {"excess_ratio": "e"})
# Each figure's title, then each panel's title, units and lines.
_FIGURES: dict[str, tuple[str, *tuple[_Panel, ...]]] = {
    "multiplier": (
        "The money multiplier",
        ("Dollars of money (M1) for each dollar of currency and reserves (the base)", "ratio",
         {"published_multiplier": "As published", "multiplier": "From the three ratios"}),
        ("Money and the base", "$bn", {"m1": "M1", "base": "Monetary base"}),
    ),
    "components": (
        "The parts of money and of the base",
        ("Money", "$bn", {"currency": "Currency", "deposits": "Deposits", "total": "Reserves"}),
        ("Reserves", "$bn", {"excess": "Excess", "required": "Required"}),
    ),
    "ratios": (
        "The three ratios",
        ("Over deposits", "share of deposits", dict(list(_ROWS.items())[:3])),
    ),
    "spread": (
        "Excess reserves and their opportunity cost",
        _EXCESS,
        ("Rates", "% a year", {"opportunity_cost": "Spread", "loan_rate": "Prime loan rate",
                               "reserve_rate": "Interest on excess reserves"}),
    ),
    "stress": (
        "Excess reserves, policy and stress",
        _EXCESS,
        ("Financial stress", "as in its file", {"stress": "Stress"}),
    ),
}  # fmt: skip


def _findings(results: xr.DataTree) -> list[Block]:
    summary = results["summary"].to_dataset()
    days = pd.to_datetime(summary["compared"].to_numpy().tolist())
    ends, months = summary.sel(time=days), list(days.strftime("%B %Y"))
    names = [name for name in _ROWS if name in ends]
    values = ends[names].to_dataarray()
    table = {"": [_ROWS[name] for name in names]}
    table |= {month: formatted(values[:, i], ".3f") for i, month in enumerate(months)}
    table["Second over first"] = formatted(
        values[:, 1] / values[:, 0].where(values[:, 0] > 0), ",.2f"
    )
    effects, change = summary["attribution"], float(summary["change"])
    effects = effects if effects[-1] else effects[:-1]
    main = effects[int(abs(effects).argmax("cause"))]
    parts = {
        "Cause": [_CAUSES[cause].capitalize() for cause in effects["cause"].to_numpy()],
        "Effect": formatted(effects, "+z.3f"),
        "Share": formatted(effects / (change or float("nan")), "z.1%"),
    }
    before, after = formatted(ends["multiplier"], ".2f")
    words = (
        f"From {months[0]} to {months[1]} the multiplier went from {before} to {after}. Of that "
        f"change of {change:+.2f}, {_CAUSES[main['cause'].item()]} accounts for {float(main):+.2f}."
    )
    return [
        Text(words, "finding"),
        Table("The ratios and the multiplier", table),
        Table("The change in the multiplier, by cause (Shapley values)", parts),
    ]


def _mark_compared(panel: "Axes", results: xr.DataTree, named: bool) -> None:
    """The two months that the headline compares."""
    before, after = pd.to_datetime(results["summary/compared"].to_numpy().tolist())
    words = f"Compared: {before:%b %Y} and {after:%b %Y}" if named else None
    panel.axvline(before, color=style.GREY, lw=0.8, ls=":", label=words)
    panel.axvline(after, color=style.GREY, lw=0.8, ls=":")


def _figure(name: str, results: xr.DataTree) -> "Figure | None":
    data = xr.merge(
        [results[group].to_dataset() for group in ("summary", "observed_data")], compat="override"
    )
    data = data.dropna("time", subset=["multiplier"]).assign(
        total=data["required"] + data["excess"]
    )
    title, *wanted = _FIGURES[name]
    known = {key for key, values in data.items() if values.notnull().any()}
    plots = [plot for plot in wanted if known & set(plot[2])]
    public = job_of(results).get("data", {}).get("folder") is not None
    if len(plots) < len(wanted) and (name == "spread" or (name == "stress" and not public)):
        return None
    figure, axes = style.panels(results, title, len(plots))
    time, new = data.indexes["time"], data["redefined"].to_numpy().astype(bool)
    for panel, (words, units, lines) in zip(axes, plots, strict=True):
        drawn = [key for key in lines if key in known]
        for key, (colour, dashes) in zip(drawn, style.LINES, strict=False):
            panel.plot(time, data[key], dashes, color=colour, label=lines[key])
        if new.any():
            panel.axvspan(
                time[new][0], time[-1], color="0.93", zorder=0, label="M1 includes savings deposits"
            )
        if name == "multiplier":
            _mark_compared(panel, results, panel is axes[0])
        style.label(panel, words, units)
        if len(drawn) > 1 or new.any():
            panel.legend(frameon=False)
    for words, day in _EVENTS.items() if name == "stress" and public else ():
        if time[0] <= (when := pd.Timestamp(day)) <= time[-1]:
            for panel in axes:
                panel.axvline(when, color=style.GREY, lw=0.8, ls=":")
            side = "left" if words.startswith("QE") else "right"
            place = axes[0].get_xaxis_transform()
            axes[0].text(
                when, 1, words, transform=place, ha=side, va="top", fontsize=8, rotation=90
            )
    return figure


REPORT = Report(
    "The money multiplier",
    _findings,
    {name: functools.partial(_figure, name) for name in _FIGURES},
    limits=("The attribution is accounting. It does not say why a ratio moved.",),
    credit=about.INVENTORY,
)
