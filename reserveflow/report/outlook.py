"""One page on what a change in reserves would do, from an `outlook` store."""

import xarray as xr

from . import about, pressure_charts, style
from . import pressure_parts as parts
from .answers import Answer
from .bands import band, interval
from .charts import Chart, Line, Rule, Subplot, quantile_bands
from .elasticity import ONE_RATE, latest_reading
from .findings import (
    Block,
    Picture,
    Report,
    Table,
    Text,
    formatted,
    money,
    present,
    subject,
    text_of,
    title_of,
)
from .lending import HOW_TO_GET_ONE, ends_of, in_a_cell, in_brackets
from .monitor_words import headline, own_origins, qualifications, reading_in_words, since
from .words import chance

_THRESHOLD_CAVEAT = (
    "The paper draws the line from ample to scarce where a fitted curve steepens fastest. That "
    "bend is fragile. It is not the threshold at which the rate reaches the rate on reserves, and "
    "is no reading of today's market."
)


def _summary(results: xr.DataTree) -> xr.Dataset:
    summary = results["summary"].to_dataset()
    return summary.sel(change=present(summary["reserves"])["change"])


def _unit(summary: xr.Dataset) -> str:
    return summary["reserves"].attrs["units"]


def _above_or_below(distance: xr.DataArray) -> str:
    amount = money(abs(float(distance)), distance.attrs["units"])
    side = "above" if distance >= 0 else "below"
    return f"{amount} {side}"


def _level_and_distance(point: xr.Dataset) -> str:
    ends = interval(point["distance_band"].sel(quantile=[0.05, 0.95]), "+z,.0f")
    level = money(float(point["reserves"]), _unit(point))
    distance = _above_or_below(point["distance"])
    words = f"{level}, which is {distance} the curve's bend (90% band {ends})"
    if "other_distance" not in point:
        return words
    words += f", or {_above_or_below(point['other_distance'])} it on the other fit of the curve"
    agree = (point["distance"] >= 0) == (point["other_distance"] >= 0)
    return words if agree else f"{words}, so the data do not settle which side they are on"


def _if_reserves_change(point: xr.Dataset) -> str:
    change = float(point["change"])
    amount = money(abs(change), _unit(point), ",g")
    direction = "rise" if change > 0 else "fall"
    return f"If reserves {direction} by {amount}"


def _amount(point: xr.Dataset, name: str) -> str:
    if point[name].isnull():
        return "an unknown amount"
    return f"{float(point[name]):+z,.1f} {in_brackets(ends_of(point, name), '+z,.1f')}"


def _bank_response(point: xr.Dataset) -> str:
    if "lending_change" not in point:
        return ""
    lending = _amount(point, "lending_change")
    deposits = _amount(point, "deposits_change")
    return (
        f" Banks' lending changes by {lending} and their deposits by {deposits}, in {_unit(point)}."
    )


def _on_the_curve(point: xr.Dataset, rate: str) -> str:
    """What the latest curve, and that of the threshold's period, say of one change."""
    now = float(point["spread_change"])
    then = float(point["spread_change_then"])
    words = f"{_if_reserves_change(point)} they are {_level_and_distance(point)}."
    words += f" The {rate} moves by "
    if abs(then - now) > 0.05:
        words += f"between {now:+z.1f} bp (the latest curve) and {then:+z.1f} bp (the bend's)."
    else:
        words += f"{now:+z.1f} bp."
    if point["extrapolated"]:
        words += " This is an EXTRAPOLATION: the curve's data do not reach that level."
    return words


def _on_pressure_curves(point: xr.Dataset, scenario: xr.Dataset, reserve_rate: str) -> str:
    """What the monitor's curves say of one change."""
    level = money(float(point["reserves"]), _unit(point))
    words = f"{_if_reserves_change(point)}, to {level}:"
    for name, rate in parts.by_rate(scenario.sel(day="ordinary"), "extrapolated").items():
        before = rate.sel(change=0)
        after = rate.sel(change=point["change"])
        if after["probability_above"].isnull():
            words += f" {name} is unknown, as that is far {parts.OUTSIDE}."
            continue
        median_before = parts.number_in_words(before["spread"].sel(quantile=0.5))
        median_after = parts.number_in_words(after["spread"].sel(quantile=0.5))
        share = chance(after["probability_above"])
        caveat = " (an EXTRAPOLATION)" if after["extrapolated"] else ""
        words += (
            f" {name}'s median spread goes from {median_before} to {median_after} bp, and it is at "
            f"or above the {reserve_rate} on {share} of ordinary days{caveat}."
        )
    return words + _bank_response(point)


def _changed_points(summary: xr.Dataset) -> list[xr.Dataset]:
    """The summary at each change in reserves but zero."""
    return [summary.sel(change=change) for change in summary["change"].to_numpy() if change != 0]


def _monitor_section(results: xr.DataTree, summary: xr.Dataset) -> list[Block]:
    """The headline: the monitor's reading, and its pressure curves."""
    reserve_rate = title_of(results, "reserve_rate")
    readings = own_origins(results["monitor"].to_dataset())
    curves = parts.by_rate(results["pressure"].to_dataset(), "residual")
    first = next(iter(curves.values()))
    scenario = results["scenario"].to_dataset().sel(change=summary["change"])
    changes = list(summary["change"].to_numpy())
    blocks: list[Block] = [
        Text(headline(readings, title_of(results, "market")), "headline"),
        Text(" ".join([since(readings), *qualifications(readings)]), "finding"),
    ]
    blocks.append(Text(parts.today_in_words(first)))
    for point in _changed_points(summary):
        blocks.append(Text(_on_pressure_curves(point, scenario, reserve_rate), "finding"))
    blocks.append(Picture("pressure"))
    blocks += parts.threshold_items(curves, reserve_rate)
    blocks.append(Text(f"{parts.SHIFTED} {parts.how_to_read(first)}"))
    for name in curves:
        blocks.append(parts.scenario_table(scenario.sel(rate=name), name, reserve_rate, changes))
    return blocks


def _change_column(summary: xr.Dataset) -> dict[str, list[str]]:
    return {f"Change, {_unit(summary)}": formatted(summary["change"], "+z,g")}


def _distance_table(summary: xr.Dataset, prefix: str, whose: str) -> Table:
    columns = _change_column(summary) | {
        "Reserves": formatted(summary["reserves"], ",.0f"),
        "Above the bend": formatted(summary[f"{prefix}distance"], "z,.0f"),
        "90% band": band(summary[f"{prefix}distance_band"], 0.05, 0.95, "z,.0f"),
        "Resamples below it": formatted(summary[f"{prefix}probability_scarce"], ".0%"),
    }
    period = summary[f"{prefix}threshold_period"].item()
    return Table(f"Reserves and {whose} bend of {period}, in {_unit(summary)}", columns)


def _extrapolations(results: xr.DataTree) -> list[str]:
    """The warnings that a level lies outside a curve's data, if the store lists them apart."""
    if "caveats" not in results:
        return []
    return [note for note in results["caveats/extrapolation"].to_numpy() if note]


def _spread_table(summary: xr.Dataset) -> Table:
    first_date, last_date = summary["threshold_period"].item().split(" to ")
    years = f"{first_date[:4]} to {last_date[:4]}"
    extrapolated = summary["extrapolated"].to_numpy()
    columns = _change_column(summary) | {
        "Spread": formatted(summary["spread"], "z.1f"),
        "90% band": band(summary["spread_band"], 0.05, 0.95, "z.1f"),
        "From today": formatted(summary["spread_change"], "+z.1f"),
        "Its 90% band": band(summary["spread_change_band"], 0.05, 0.95, "z.1f"),
        f"On the {years} curve": formatted(summary["spread_change_then"], "+z.1f"),
        "In the data": ["no" if outside else "yes" for outside in extrapolated],
    }
    return Table("The spread on the paper's curve, in bp", columns)


def _bank_table(summary: xr.Dataset) -> Table:
    columns = _change_column(summary)
    for name in ("lending", "deposits"):
        columns[name.title()] = formatted(summary[f"{name}_change"], "+z,.1f")
        points = [summary.sel(change=change) for change in summary["change"]]
        intervals = [in_a_cell(ends_of(point, f"{name}_change"), "z,.1f") for point in points]
        columns[f"90% for {name}"] = intervals
    return Table(f"Banks' response, in {_unit(summary)}", columns)


def _today_on_the_curve(results: xr.DataTree, summary: xr.Dataset) -> list[str]:
    days = present(results["observed_data"].dataset["reserves"])["time"]
    today = summary.sel(change=0)
    level = f"On {text_of(days[-1])} reserves were {_level_and_distance(today)}."
    explained = max(float(today["explained"]), 0)
    fit = (
        f"The spread was {float(today['observed_spread']):z.1f} bp. The latest curve puts it at "
        f"{float(today['spread']):z.1f}, and explains {explained:.0%} of its variance in that "
        "curve's period."
    )
    return [level, fit, *_extrapolations(results)]


def _curve_for_comparison(results: xr.DataTree, summary: xr.Dataset) -> list[Block]:
    """The paper's curve, when it follows the monitor's section."""
    sentences = [latest_reading(summary, "origin", "slope_reading").text]
    sentences += _today_on_the_curve(results, summary)
    for point in _changed_points(summary):
        sentences.append(_on_the_curve(point, title_of(results, "rate")))
    return [
        Text("For comparison: the paper's curve", "section"),
        Text(f"{subject(results).text} {_THRESHOLD_CAVEAT}"),
        *(Text(sentence, "item") for sentence in sentences),
        Picture("outlook"),
    ]


def _curve_alone(results: xr.DataTree, summary: xr.Dataset) -> list[Block]:
    """The paper's curve, when there is no monitor."""
    sentences = _today_on_the_curve(results, summary)
    for point in _changed_points(summary):
        sentences.append(_on_the_curve(point, title_of(results, "rate")) + _bank_response(point))
    return [
        subject(results),
        latest_reading(summary, "origin"),
        Text(ONE_RATE, "finding"),
        *(Text(sentence, "finding") for sentence in sentences),
        Text(_THRESHOLD_CAVEAT),
    ]


def _findings(results: xr.DataTree) -> list[Block]:
    summary = _summary(results)
    if "monitor" in results:
        blocks = _monitor_section(results, summary) + _banks(summary)
        return blocks + _curve_for_comparison(results, summary) + _curve_tables(summary)
    return _curve_alone(results, summary) + _curve_tables(summary) + _banks(summary)


def _curve_tables(summary: xr.Dataset) -> list[Block]:
    blocks: list[Block] = [_distance_table(summary, prefix="", whose="the curve's")]
    if "other_distance" in summary:
        blocks.append(_distance_table(summary, prefix="other_", whose="the other fit's"))
    return [*blocks, _spread_table(summary)]


def _banks(summary: xr.Dataset) -> list[Block]:
    blocks: list[Block] = []
    if "lending_change" in summary:
        blocks.append(_bank_table(summary))
        if "lending_change_band" not in summary:
            blocks.append(Text(HOW_TO_GET_ONE))
    return blocks


def _pressure_chart(results: xr.DataTree) -> Chart | None:
    return pressure_charts.forecasts(results) if "monitor" in results else None


def _curve_lines(curve: xr.Dataset, summary: xr.Dataset) -> list[Line]:
    """The curve, and on it today's reserves and each change."""
    x = curve["reserves"]
    bands = quantile_bands(curve["spread_band"], 90)
    within_data = curve["spread"].where(curve["extrapolated"] == 0)
    today = summary.sel(change=0)
    return [
        Line("The curve, dotted where extrapolated", x, curve["spread"], dashes=":", bands=bands),
        Line("Within the data", x, within_data, width=2),
        Line(
            "After each change",
            summary["reserves"],
            summary["spread"],
            style.GREEN,
            dashes="",
            marker="o",
            labels=[
                f"{change:+,g}" if change else "now" for change in summary["change"].to_numpy()
            ],
            in_legend=False,
        ),
        Line("Now", today["reserves"], today["spread"], "black", "", marker="o", in_legend=False),
    ]


def _thresholds(summary: xr.Dataset, factor: float, horizontal: bool) -> list[Rule]:
    """Each fit's threshold, as money times `factor`."""
    rules = []
    for variable, colour, dashes, name in (
        ("threshold", style.ORANGE, "--", f"The bend, {summary['threshold_period'].item()}"),
        ("other_threshold", "grey", "-.", "The same, on the other fit"),
    ):
        if variable not in summary:
            continue
        level = factor * float(summary[variable])
        low, high = factor * summary[f"{variable}_band"].sel(quantile=[0.05, 0.95]).to_numpy()
        bands = {"90% band": (low, high)}
        rules.append(Rule(level, name, colour, dashes, horizontal=horizontal, bands=bands))
    return rules


def _chart(results: xr.DataTree) -> Chart:
    summary = _summary(results)
    curve = results["curve"].to_dataset()
    levels = curve["reserves"].to_numpy()
    top = Subplot(
        "The latest demand curve, at today's size of the banking system",
        "spread, bp",
        _curve_lines(curve, summary),
        f"reserves, {_unit(summary)}",
        rules=_thresholds(summary, factor=1, horizontal=False),
        x_range=(levels[0], levels[-1]),
        legend="inside",
    )
    reserves = present(results["observed_data"].dataset["reserves"])
    bottom = Subplot(
        "Reserves, against the same lines",
        reserves.attrs["units"],
        [Line("Reserves", reserves["time"], reserves, width=1)],
        rules=_thresholds(summary, factor=100 / float(summary["size"]), horizontal=True),
        legend="none",
    )
    return Chart("The paper's curve, and today's reserves", [top, bottom], row_height=3.25)


def _answers(results: xr.DataTree) -> list[Answer]:
    """What each change would do: on the monitor's curves if there are any, or on the paper's."""
    summary = _summary(results)
    points = _changed_points(summary)
    if "monitor" in results:
        latest = own_origins(results["monitor"].to_dataset()).isel(origin=-1)
        date = text_of(latest["origin"])
        verdict = {"Reading": reading_in_words(latest)}
        scenario = results["scenario"].to_dataset()
        reserve_rate = title_of(results, "reserve_rate")
        sentences = [_on_pressure_curves(point, scenario, reserve_rate) for point in points]
    else:
        date = text_of(present(results["observed_data"].dataset["reserves"])["time"][-1])
        verdict = {}
        sentences = [_on_the_curve(point, title_of(results, "rate")) for point in points]
    return [
        Answer([], date=date, verdict=verdict, about={"Outlook": sentence})
        for sentence in sentences or [""]
    ]


REPORT = Report(
    "What if reserves change?",
    _findings,
    {"pressure": _pressure_chart, "outlook": _chart},
    limits=(
        "The bands on the paper's curve come from resampling one fitted curve. They "
        "leave out any error in its shape, and any shift to come.",
        "The paper fits the curve under two constraints, whose bends can differ by more than "
        "those bands. `reserveflow outlook` fits both, and data.other_curve gives the second.",
    ),
    credit=f"{about.DEMAND}, and of {about.BANKING}",
    answers=_answers,
)
