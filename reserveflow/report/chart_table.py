"""A chart's own numbers, with a row for each point and a column for each end of each band."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..printable import printable_line
from .charts import Chart, Line, Rule, Shade, Subplot


def chart_table(chart: Chart, simulated: bool) -> pd.DataFrame:
    """The points of every line, unrounded, and the rules that have a name or a label."""
    parts = []
    for subplot in chart.subplots:
        own = [_points(line, subplot) for line in subplot.lines]
        own += [_rule(rule, subplot) for rule in subplot.rules if rule.name or rule.label]
        parts += [part.assign(subplot=subplot.title) for part in own]
    table = pd.concat(parts, ignore_index=True)
    positions = dict.fromkeys(x_column(subplot) for subplot in chart.subplots)
    first = ["subplot", "series", *positions, "value"]
    last = [name for name in ("unit", "label", "shading") if name in table]
    band_ends = [name for name in table if name not in first + last]
    table = table.reindex(columns=first + band_ends + last)
    if simulated:
        table["simulated"] = True
    return table


def x_column(subplot: Subplot) -> str:
    """Each horizontal axis has its own column, so that dates and numbers never share one."""
    if subplot.x_kind == "date":
        return "date"
    name = printable_line(subplot.x_unit) or "x"
    is_taken = name in ("subplot", "series", "date", "value", "unit", "label", "shading")
    return f"x: {name}" if is_taken else name


def _numbers(value: Any, bands: Mapping[str, tuple[Any, Any]]) -> pd.DataFrame:
    columns = {"value": value}
    for name, (low, high) in bands.items():
        columns[f"{name}, low"] = low
        columns[f"{name}, high"] = high
    return pd.DataFrame(
        {name: np.atleast_1d(cells) for name, cells in columns.items()}, dtype=float
    )


def _points(line: Line, subplot: Subplot) -> pd.DataFrame:
    table = _numbers(line.y, line.bands)
    is_drawn = np.isfinite(table.to_numpy()).any(axis=1)
    x_type = "Int64" if subplot.x_kind == "whole number" else None  # stays whole beside blanks
    table[x_column(subplot)] = pd.Series(line.x, dtype=x_type)
    table["series"] = line.name
    table["unit"] = subplot.unit
    if line.labels:
        table["label"] = list(line.labels)
    if subplot.shades:
        table["shading"] = shading(line.x, subplot.shades)
    return table[is_drawn]


def shading(x: np.ndarray, shades: Sequence[Shade]) -> list[str]:
    """The name of any shade at each position. Where two meet, it is the later one's."""
    names = np.full(len(x), "", dtype=object)
    for shade in shades:
        names[(shade.start <= x) & (x <= shade.stop)] = shade.name
    return list(names)


def _rule(rule: Rule, subplot: Subplot) -> pd.DataFrame:
    """A rule's value is where it crosses its axis, in the unit of that axis."""
    series = rule.name or rule.hover_text or rule.label
    if not rule.horizontal and subplot.x_kind == "date":
        return pd.DataFrame({"series": [series], "date": [pd.Timestamp(rule.at)]})
    unit = subplot.unit if rule.horizontal else subplot.x_unit
    return _numbers(rule.at, rule.bands).assign(series=series, unit=unit)
