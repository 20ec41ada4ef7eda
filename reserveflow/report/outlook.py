"""One page on what a change in reserves would do, from an `outlook` store."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from . import about, charts, monitor_charts, style
from . import pressure_parts as parts
from .elasticity import ONE_RATE, latest_reading
from .findings import (
    Block,
    Picture,
    Report,
    Table,
    Text,
    band,
    formatted,
    money,
    present,
    subject,
    text_of,
    title_of,
)
from .monitor import opening
from .monitor_words import own_origins

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_THRESHOLD = (
    "The paper draws the line from ample to scarce where a fitted curve steepens fastest. That "
    "threshold is fragile, and is no reading of today's market."
)


def _summary(results: xr.DataTree) -> xr.Dataset:
    summary = results["summary"].to_dataset()
    return summary.sel(change=present(summary["reserves"])["change"])


def _unit(summary: xr.Dataset) -> str:
    return summary["reserves"].attrs["units"]


def _gap(distance: xr.DataArray) -> str:
    amount = money(abs(float(distance)), distance.attrs["units"])
    return f"{amount} {'above' if distance >= 0 else 'below'}"


def _distance(point: xr.Dataset) -> str:
    low, high = formatted(point["distance_band"].sel(quantile=[0.05, 0.95]), "+z,.0f")
    words = (
        f"{money(float(point['reserves']), _unit(point))}, which is {_gap(point['distance'])} "
        f"the curve's threshold (90% band {low} to {high})"
    )
    if "other_distance" not in point:
        return words
    words += f", or {_gap(point['other_distance'])} it on the other fit of the curve"
    agree = (point["distance"] >= 0) == (point["other_distance"] >= 0)
    return words if agree else f"{words}, so the data do not settle which side they are on"


def _supposing(point: xr.Dataset) -> str:
    change = float(point["change"])
    amount = money(abs(change), _unit(point), ",g")
    return f"If reserves {'rise' if change > 0 else 'fall'} by {amount}"


def _banks(point: xr.Dataset) -> str:
    if "lending_change" not in point:
        return ""
    parts = []
    for name in ("lending", "deposits"):
        change = float(point[f"{name}_change"])
        parts.append("an unknown amount" if np.isnan(change) else f"{change:+z,.1f}")
    lending, deposits = parts
    return (
        f" Banks' lending changes by {lending} and their deposits by {deposits}, in {_unit(point)}."
    )


def _on_the_curve(point: xr.Dataset, rate: str) -> str:
    now, then = (float(point[name]) for name in ("spread_change", "spread_change_then"))
    words = f"{_supposing(point)} they are {_distance(point)}. The {rate} moves by "
    if abs(then - now) > 0.05:
        words += f"between {now:+z.1f} bp (the latest curve) and {then:+z.1f} bp (the threshold's)."
    else:
        words += f"{now:+z.1f} bp."
    if point["extrapolated"]:
        words += " This is an EXTRAPOLATION: the curve's data do not reach that level."
    return words


def _under_pressure(point: xr.Dataset, scenario: xr.Dataset, paid: str) -> str:
    """What the monitor's curves say of one change."""
    words = f"{_supposing(point)}, to {money(float(point['reserves']), _unit(point))}:"
    for name, rate in parts.by_rate(scenario.sel(day="ordinary"), "extrapolated").items():
        then = rate.sel(change=point["change"])
        if then["probability_above"].isnull():
            words += f" {name} is unknown, as that is far {parts.OUTSIDE}."
            continue
        medians = [
            parts.number(one["spread"].sel(quantile=0.5)) for one in (rate.sel(change=0), then)
        ]
        words += (
            f" {name}'s median spread goes from {medians[0]} to {medians[1]} bp, and it is at or "
            f"above the {paid} on {parts.chance(then['probability_above'])} of ordinary days"
            f"{' (an EXTRAPOLATION)' if then['extrapolated'] else ''}."
        )
    return words + _banks(point)


def _monitored(results: xr.DataTree, summary: xr.Dataset) -> list[Block]:
    """The headline: the monitor's reading, and its pressure curves."""
    paid = title_of(results, "reserve_rate")
    curves = parts.by_rate(results["pressure"].to_dataset(), "residual")
    scenario = results["scenario"].to_dataset().sel(change=summary["change"])
    changes = list(summary["change"].to_numpy())
    return [
        *opening(own_origins(results["monitor"].to_dataset()), title_of(results, "market")),
        Text(parts.today_in_words(next(iter(curves.values())))),
        *(
            Text(_under_pressure(summary.sel(change=move), scenario, paid), "finding")
            for move in changes
            if move
        ),
        Picture("pressure"),
        *(Text(parts.threshold_in_words(one, name, paid), "item") for name, one in curves.items()),
        Text(f"{parts.NOT_CAUSAL} {parts.MONTHS_AHEAD}"),
        *(parts.scenario_table(scenario.sel(rate=name), name, paid, changes) for name in curves),
        Text("For comparison: the paper's curve", "section"),
    ]


def _levels(summary: xr.Dataset, prefix: str, whose: str) -> Table:
    columns = {
        f"Change, {_unit(summary)}": formatted(summary["change"], "+z,g"),
        "Reserves": formatted(summary["reserves"], ",.0f"),
        "Above the threshold": formatted(summary[f"{prefix}distance"], "z,.0f"),
        "90% band": band(summary[f"{prefix}distance_band"], 0.05, 0.95, "z,.0f"),
        "Resamples below it": formatted(summary[f"{prefix}probability_scarce"], ".0%"),
    }
    period = summary[f"{prefix}threshold_period"].item()
    return Table(f"Reserves and {whose} threshold of {period}, in {_unit(summary)}", columns)


def _extrapolations(results: xr.DataTree) -> list[str]:
    """Stores of release 0.2 have these among their notes alone."""
    if "caveats" not in results:
        return []
    return [note for note in results["caveats/extrapolation"].to_numpy() if note]


def _findings(results: xr.DataTree) -> list[Block]:
    summary = _summary(results)
    day = text_of(present(results["observed_data"].dataset["reserves"])["time"][-1])
    today, period = summary.sel(change=0), summary["threshold_period"].item()
    fit = (
        f"The spread was {float(today['observed_spread']):z.1f} bp. The latest curve puts it at "
        f"{float(today['spread']):z.1f}, and explains {max(float(today['explained']), 0):.0%} of "
        "its variance in that curve's period."
    )
    flags = _extrapolations(results)
    rate = title_of(results, "rate")
    points = [summary.sel(change=move) for move in summary["change"].to_numpy() if move]
    sentences = [f"On {day} reserves were {_distance(today)}.", fit, *flags]
    blocks: list[Block]
    if "monitor" in results:
        slope = latest_reading(summary, "origin", "slope_reading").text
        sentences += [_on_the_curve(point, rate) for point in points]
        blocks = [*_monitored(results, summary), Text(f"{subject(results).text} {_THRESHOLD}")]
        blocks += [Text(words, "item") for words in (slope, *sentences)]
        blocks.append(Picture("outlook"))
    else:
        sentences += [_on_the_curve(point, rate) + _banks(point) for point in points]
        blocks = [subject(results), latest_reading(summary, "origin"), Text(ONE_RATE, "finding")]
        blocks += [*(Text(words, "finding") for words in sentences), Text(_THRESHOLD)]
    blocks.append(_levels(summary, "", "the"))
    if "other_distance" in summary:
        blocks.append(_levels(summary, "other_", "the other fit's"))
    changes = {f"Change, {_unit(summary)}": formatted(summary["change"], "+z,g")}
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
    blocks.append(Table("The spread, in bp", spreads))
    if "lending_change" in summary:
        effects = dict(changes)
        for name in ("lending", "deposits"):
            effects[name.title()] = formatted(summary[f"{name}_change"], "+z,.1f")
            if f"{name}_change_band" in summary:
                effects[f"90% for {name}"] = band(
                    summary[f"{name}_change_band"], 0.05, 0.95, "z,.1f"
                )
        blocks.append(Table(f"Banks' response, in {_unit(summary)}", effects))
    return blocks


def _pressure_figure(results: xr.DataTree) -> "Figure | None":
    if "monitor" not in results:
        return None
    return charts.draw(results, monitor_charts.pressure(results))


def _figure(results: xr.DataTree) -> "Figure":
    summary, curve = _summary(results), results["curve"].to_dataset()
    figure, (panel, history) = style.panels(
        results, "The paper's curve, and today's reserves", 2, share_x=False
    )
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
    share = 100 / float(summary["size"])
    for prefix, colour, dashes, name in (
        ("", style.ORANGE, "--", f"Threshold, {summary['threshold_period'].item()}"),
        ("other_", "grey", "-.", "The same, on the other fit"),
    ):
        if f"{prefix}threshold" in summary:
            threshold = float(summary[f"{prefix}threshold"])
            ends = summary[f"{prefix}threshold_band"].sel(quantile=[0.05, 0.95]).to_numpy()
            panel.axvspan(*ends, color=colour, alpha=0.15, lw=0)
            panel.axvline(threshold, color=colour, ls=dashes, label=name)
            history.axhspan(*(share * ends), color=colour, alpha=0.15, lw=0)
            history.axhline(share * threshold, color=colour, ls=dashes)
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
    panel.set_xlabel(f"reserves, {_unit(summary)}", parse_math=False)
    panel.set_xlim(*curve["reserves"].to_numpy()[[0, -1]])
    panel.legend(frameon=False)
    reserves = present(results["observed_data"].dataset["reserves"])
    history.plot(reserves["time"], reserves, color=style.BLUE, lw=1)
    style.label(history, "Reserves, against the same lines", reserves.attrs["units"])
    return figure


REPORT = Report(
    "What if reserves change?",
    _findings,
    {"pressure": _pressure_figure, "outlook": _figure},
    limits=(
        "The bands of the threshold and the spread come from resampling one fitted curve. They "
        "leave out any error in its shape, and any shift to come.",
        "The paper fits the curve under two constraints, whose thresholds can differ by more than "
        "those bands. `reserveflow outlook` fits both, and data.other_curve gives the second.",
    ),
    credit=f"{about.DEMAND}, and of {about.BANKING}",
)
