"""A subplot of a chart as the data and layout that Plotly draws in a page."""

import html
import math
import textwrap
from typing import Any

import numpy as np

from . import style
from .chart_sheet import LineCells, Sheet
from .charts import Line, Rule, Subplot

_DASHES = {"-": "solid", "--": "dash", "-.": "dashdot", ":": "dot"}
_SYMBOLS = {"x": "x", "s": "square", "D": "diamond"}


def for_plotly(subplot: Subplot, sheet: Sheet) -> dict[str, Any]:
    """What page.js passes to Plotly, and what it needs to read out values under the pointer."""
    layout = {
        "xaxis": _x_axis(subplot),
        "yaxis": {
            "title": {"text": _escaped(subplot.unit)},
            "range": subplot.y_range,
            "zeroline": False,
            "automargin": True,
        },
        "shapes": _shapes(subplot),
        "annotations": _annotations(subplot),
        "showlegend": subplot.legend != "none",
        "legend": {
            "orientation": "h",
            "x": 0,
            "y": 1,
            "yanchor": "bottom",
            "tracegroupgap": 0,
            "itemdoubleclick": False,
        },
        "margin": {"l": 10, "r": 10, "t": 10, "b": 10},
        "hovermode": False,
        "scattermode": "group" if subplot.x_kind == "name" else "overlay",
        "separators": ".,",
        "font": {"family": "system-ui, sans-serif", "size": 12},
    }
    traces = []
    for line in subplot.lines:
        cells = sheet.cells[line]
        x = _for_json(line.x) if subplot.x_kind == "name" else cells.x
        traces += [{"x": x} | trace for trace in (*_band_traces(line, cells), _trace(line, cells))]
    return {
        "data": traces,
        "layout": layout,
        "followsSlider": subplot.follows_slider,
        "sharedAxis": _shared_axis(subplot),
        "readout": _readout(subplot, sheet),
    }


def _shared_axis(subplot: Subplot) -> str:
    """Subplots of one chart zoom together if they have the same one, and it is not blank."""
    if subplot.x_kind == "date":
        return "date"
    if subplot.x_kind == "name" or subplot.log_x:
        return ""
    return subplot.x_unit


def _readout(subplot: Subplot, sheet: Sheet) -> dict[str, Any]:
    """Its words are not escaped, because page.js writes them as text."""
    has_names = subplot.x_kind == "name"
    lines = [
        {
            "name": line.name,
            "colour": line.colour,
            "x": _for_json(line.x) if has_names else sheet.cells[line].x,
            "y": sheet.cells[line].y,
            "bands": sheet.cells[line].bands,
            "decimals": _decimals(line.y, 2),
            "hasDots": bool(line.marker),
        }
        for line in subplot.lines
        if line.marker != "."
    ]
    shades = [
        {"name": shade.name, "start": _for_json(shade.start), "stop": _for_json(shade.stop)}
        for shade in subplot.shades
    ]
    names = list(map(str, subplot.x)) if has_names else []
    return {"lines": lines, "shades": shades, "names": names}


def _escaped(text: str) -> str:
    """Plotly reads some tags, and %{...} in a template. A user's words must stay words."""
    return html.escape(text, quote=False).replace("%{", "% {")


def _decimals(values: np.ndarray, digits: int) -> int:
    """At least `digits` decimals, and more if the values are too small to show that many digits."""
    largest = np.abs(values[np.isfinite(values)]).max(initial=0)
    if largest == 0:
        return digits
    return max(digits, digits - 1 - math.floor(math.log10(largest)))


def _for_json(values: Any) -> Any:
    """Numbers, dates or names as JSON has them. A number that is not finite becomes None."""
    values = np.asarray(values)
    if values.dtype.kind == "M":
        return np.datetime_as_string(values, "D").tolist()
    if values.dtype.kind in "OU":
        return np.vectorize(_escaped, otypes=[object])(values.astype(str)).tolist()
    rounded = values.round(_decimals(values, 4))
    return np.where(np.isfinite(values), rounded, np.array(None)).tolist()


def _trace(line: Line, cells: LineCells) -> dict[str, Any]:
    name = _escaped(line.name)
    trace: dict[str, Any] = {
        "name": name,
        "legendgroup": name,
        "showlegend": line.in_legend,
        "y": cells.y,
        "marker": {"color": line.colour},
    }
    if line.marker == "bar":
        return trace | {"type": "bar"}
    parts = {"lines": line.dashes, "markers": line.marker, "text": line.labels}
    trace["mode"] = "+".join(part for part, wanted in parts.items() if wanted)
    trace["line"] = {
        "color": line.colour,
        "dash": _DASHES.get(line.dashes),
        "width": line.width + 0.5,
    }
    trace["marker"] |= {"size": 5, "symbol": _SYMBOLS.get(line.marker, "circle")}
    if line.marker == ".":
        trace["opacity"] = 0.6
    if line.labels:
        trace |= {"text": _for_json(line.labels), "textposition": "top center"}
    if line.has_whiskers:
        lows, highs = next(iter(line.bands.values()))
        trace["error_y"] = {
            "type": "data",
            "symmetric": False,
            "array": _for_json(highs - line.y),
            "arrayminus": _for_json(line.y - lows),
            "thickness": 1,
        }
    return trace


def _band_traces(line: Line, cells: LineCells) -> list[dict[str, Any]]:
    """For each band its lower edge, and then its upper edge, which is filled down to the lower."""
    if not line.dashes:
        return []
    traces = []
    for depth, (low, high) in enumerate(cells.bands.values()):
        edge: dict[str, Any] = {
            "mode": "lines",
            "connectgaps": True,
            "legendgroup": _escaped(line.name),
            "showlegend": False,
        }
        fill = {}
        if line.outlined:
            edge["line"] = {"color": line.colour, "dash": "dot", "width": 1}
        else:
            edge["line"] = {"width": 0}
            fill = {"fill": "tonexty", "fillcolor": _faint(line.colour, style.band_opacity(depth))}
        traces += [edge | {"y": low}, edge | fill | {"y": high}]
    return traces


def _faint(colour: str, opacity: float) -> str:
    from matplotlib.colors import to_rgb

    red, green, blue = (round(255 * share) for share in to_rgb(colour))
    return f"rgba({red}, {green}, {blue}, {opacity:.2f})"


def _annotations(subplot: Subplot) -> list[dict[str, Any]]:
    rules = enumerate(subplot.rules)
    annotations = [_rule_label(rule, position) for position, rule in rules if rule.label]
    if subplot.note:
        middle = {"xref": "paper", "x": 0.5, "yref": "paper", "y": 0.5}
        annotations.append({"text": _escaped(subplot.note), "showarrow": False, **middle})
    return annotations


def _rule_label(rule: Rule, position: int) -> dict[str, Any]:
    label: dict[str, Any] = {"text": _escaped(rule.label), "showarrow": False, "xanchor": "left"}
    if rule.horizontal:
        label |= {"xref": "paper", "x": 0, "y": _for_json(rule.at), "yanchor": "bottom"}
    else:
        height = style.label_height(position)
        label |= {"x": _for_json(rule.at), "yref": "paper", "y": height, "yanchor": "top"}
    if rule.hover_text:
        lines = textwrap.wrap(rule.hover_text, 36)
        label["hovertext"] = "<br>".join(_escaped(line) for line in lines)
    return label


def _across(start: Any, stop: Any, horizontal: bool = False) -> dict[str, Any]:
    """The corners of a shape that runs the whole height, or the whole width."""
    if horizontal:
        return {"y0": _for_json(start), "y1": _for_json(stop), "xref": "paper", "x0": 0, "x1": 1}
    return {"x0": _for_json(start), "x1": _for_json(stop), "yref": "paper", "y0": 0, "y1": 1}


def _shapes(subplot: Subplot) -> list[dict[str, Any]]:
    """The rules, their bands and the shades."""
    area = {"type": "rect", "line": {"width": 0}, "layer": "below"}
    shapes: list[dict[str, Any]] = []
    for rule in subplot.rules:
        stroke = {
            "type": "line",
            "line": {"color": rule.colour, "width": 1, "dash": _DASHES[rule.dashes]},
            "name": _escaped(rule.name),
            "showlegend": bool(rule.name),
        }
        shapes.append(stroke | _across(rule.at, rule.at, rule.horizontal))
        for depth, (low, high) in enumerate(rule.bands.values()):
            fill = {"fillcolor": rule.colour, "opacity": style.band_opacity(depth)}
            shapes.append(area | fill | _across(low, high, rule.horizontal))
    in_legend = set()
    for shade in subplot.shades:
        fill = {
            "fillcolor": shade.colour,
            "name": _escaped(shade.name),
            "showlegend": shade.name not in in_legend,
        }
        shapes.append(area | fill | _across(shade.start, shade.stop))
        in_legend.add(shade.name)
    return shapes


def _x_axis(subplot: Subplot) -> dict[str, Any]:
    axis: dict[str, Any] = {
        "title": {"text": _escaped(subplot.x_unit)},
        "showgrid": False,
        "automargin": True,
    }
    if subplot.x_kind == "name":
        return axis | {"type": "category"}
    if subplot.log_x:
        return axis | {"type": "log"}
    if subplot.x_range is not None and subplot.x_range[0] < subplot.x_range[1]:
        axis["range"] = _for_json(subplot.x_range)
    return axis
