"""One page on what a change in reserves would do, from an `outlook` store."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from . import about, style
from .elasticity import latest_reading
from .findings import Block, Report, Table, Text, band, formatted, present, text_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _summary(results: xr.DataTree) -> xr.Dataset:
    summary = results["summary"].to_dataset()
    return summary.sel(change=present(summary["reserves"])["change"])


def _distance(point: xr.Dataset) -> str:
    low, high = formatted(point["distance_band"].sel(quantile=[0.05, 0.95]), "+z,.0f")
    side = "above" if point["distance"] >= 0 else "below"
    return (
        f"${float(point['reserves']):,.0f}bn, which is "
        f"${abs(float(point['distance'])):,.0f}bn {side} "
        f"the threshold from ample to scarce (90% band {low} to {high})"
    )


def _findings(results: xr.DataTree) -> list[Block]:
    summary = _summary(results)
    day = text_of(present(results["observed_data"].dataset["reserves"])["time"][-1])
    blocks: list[Block] = [
        latest_reading(summary, "origin"),
        Text(f"On {day} reserves were {_distance(summary.sel(change=0))}.", "finding"),
    ]
    period = summary["threshold_period"].item()
    blocks += [
        Text(note, "finding") for note in results.attrs["notes"] if note.startswith("EXTRAPOLATION")
    ]
    banks = "lending_change" in summary
    for change in summary["change"].to_numpy()[summary["change"].to_numpy() != 0]:
        point = summary.sel(change=change)
        words = (
            f"If they {'rise' if change > 0 else 'fall'} by ${abs(change):,g}bn they are "
            f"{_distance(point)}. The funds rate moves by {float(point['spread_change']):+z.1f} bp"
        )
        then = f", or by {float(point['spread_change_then']):+z.1f} bp on the threshold's own curve"
        words += (
            f"{then}." if abs(point["spread_change_then"] - point["spread_change"]) > 0.05 else "."
        )
        if banks:
            lending, deposits = (float(point[f"{name}_change"]) for name in ("lending", "deposits"))
            words += (
                f" Banks' lending changes by {lending:+z,.1f} and their deposits by "
                f"{deposits:+z,.1f}, in $bn."
            )
        outside = " This is an EXTRAPOLATION: the curve's data do not reach that level."
        blocks.append(Text(words + outside * bool(point["extrapolated"]), "finding"))
    changes = {"Change, $bn": formatted(summary["change"], "+z,g")}
    levels = changes | {
        "Reserves": formatted(summary["reserves"], ",.0f"),
        "Above the threshold": formatted(summary["distance"], "z,.0f"),
        "90% band": band(summary["distance_band"], 0.05, 0.95, "z,.0f"),
        "P(scarce)": formatted(summary["probability_scarce"], ".2f"),
    }
    spreads = changes | {
        "Spread": formatted(summary["spread"], "z.1f"),
        "90% band": band(summary["spread_band"], 0.05, 0.95, "z.1f"),
        "From today": formatted(summary["spread_change"], "+z.1f"),
        "Its 90% band": band(summary["spread_change_band"], 0.05, 0.95, "z.1f"),
        f"On the {period[:4]} to {period[-10:-6]} curve": formatted(
            summary["spread_change_then"], "+z.1f"
        ),
        "In the data": [
            "no" if outside else "yes" for outside in summary["extrapolated"].to_numpy()
        ],
    }
    blocks += [
        Table(f"Reserves and the threshold of {period}, in $bn", levels),
        Table("The funds rate less the rate on reserves, in bp", spreads),
    ]
    if banks:
        effects = dict(changes)
        for name in ("lending", "deposits"):
            effects[name.title()] = formatted(summary[f"{name}_change"], "+z,.1f")
            if f"{name}_change_band" in summary:
                effects[f"90% for {name}"] = band(
                    summary[f"{name}_change_band"], 0.05, 0.95, "z,.1f"
                )
        blocks.append(Table("Banks' response, in $bn", effects))
    return blocks


def _figure(results: xr.DataTree) -> "Figure":
    summary, curve = _summary(results), results["curve"].to_dataset()
    figure, (panel, history) = style.panels(results, "The outlook for reserves", 2, share_x=False)
    figure.set_figheight(7.5)
    low, high = curve["spread_band"].sel(quantile=[0.05, 0.95]).T
    panel.fill_between(
        curve["reserves"], low, high, color=style.BLUE, alpha=0.2, lw=0, label="90% band"
    )
    panel.plot(curve["reserves"], curve["spread"], color=style.BLUE, ls=":", label="Extrapolated")
    panel.plot(
        curve["reserves"],
        curve["spread"].where(curve["extrapolated"] == 0),
        color=style.BLUE,
        lw=2,
        label="Within the data",
    )
    ends = summary["threshold_band"].sel(quantile=[0.05, 0.95]).to_numpy()
    panel.axvspan(*ends, color=style.ORANGE, alpha=0.15, lw=0)
    panel.axvline(
        float(summary["threshold"]),
        color=style.ORANGE,
        ls="--",
        label=f"Ample to scarce, {summary['threshold_period'].item()}",
    )
    for number, change in enumerate(summary["change"].to_numpy()):
        place = tuple(float(summary[name].sel(change=change)) for name in ("reserves", "spread"))
        panel.plot(*place, "o", color=style.GREEN if change else "black")
        words = f"{change:+,g}" if change else "now"
        panel.annotate(
            words,
            (place[0], place[1]),
            (0, -15 if number % 2 else 8),
            textcoords="offset points",
            ha="center",
        )
    style.label(
        panel, "The latest demand curve, at today's size of the banking system", "spread, bp"
    )
    panel.set(xlabel="reserves, $bn", xlim=curve["reserves"].to_numpy()[[0, -1]])
    panel.legend(frameon=False)
    reserves = present(results["observed_data"].dataset["reserves"])
    history.plot(reserves["time"], reserves, color=style.BLUE, lw=1)
    history.axhline(
        100 * float(summary["threshold"] / summary["size"]), color=style.ORANGE, ls="--"
    )
    history.axhspan(
        *(100 * np.asarray(ends) / float(summary["size"])), color=style.ORANGE, alpha=0.15, lw=0
    )
    style.label(history, "Reserves, and that threshold", reserves.attrs["units"])
    return figure


REPORT = Report(
    "What if reserves change?",
    _findings,
    {"outlook": _figure},
    limits=(
        "The bands of the threshold and the spread come from resampling one fitted curve. They "
        "leave out any error in its shape, and any shift to come.",
    ),
    credit=f"{about.DEMAND}, and of {about.BANKING}",
)
