"""A chart's numbers as a page carries them: rounded, and with a column for each line.

That takes a fraction of the room of `chart_table`. The reader downloads this sheet, and a live
chart is drawn from it, so a page holds each number once.
"""

from dataclasses import dataclass
from typing import TypedDict

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .chart_table import shading, x_column
from .charts import Chart, Line, Rule, Subplot
from .table_numbers import Column

_DIGITS = 5
_DIGITS_OF_X = 8


class Cells(TypedDict):
    """Some rows of one column of a sheet. page.js puts their contents in its place."""

    column: int
    start: int
    stop: int


@dataclass(frozen=True)
class LineCells:
    """Where a line's numbers are."""

    x: Cells
    y: Cells
    bands: dict[str, tuple[Cells, Cells]]


class Sheet:
    """Lines with the same positions share their rows. Other lines, then the rules, come below."""

    def __init__(self, chart: Chart) -> None:
        self.cells: dict[Line, LineCells] = {}
        self._columns: dict[str, list[str]] = {x_column(one): [] for one in chart.subplots}
        self._height = 0
        self._has_several_subplots = len(chart.subplots) > 1
        alike: dict[tuple[object, ...], list[tuple[Subplot, Line]]] = {}
        for subplot in chart.subplots:
            axis = x_column(subplot)
            for line in subplot.lines:
                alike.setdefault((axis, *line.x.tolist()), []).append((subplot, line))
        for lines in alike.values():
            self._add_lines(lines)
        added: list[Rule] = []
        for subplot in chart.subplots:
            for rule in subplot.rules:
                if (rule.name or rule.label) and (rule.horizontal or rule not in added):
                    self._add_rule(rule, subplot)
                    added.append(rule)

    @property
    def columns(self) -> list[Column]:
        """Each heading with its cells."""
        return [
            (heading, cells + [""] * (self._height - len(cells)))
            for heading, cells in self._columns.items()
        ]

    def _put(self, heading: str, texts: list[str]) -> Cells:
        """Write below the finished rows. A heading that is in use there gains a number."""
        unique = heading
        number = 1
        while len(self._columns.get(unique, [])) > self._height:
            number += 1
            unique = f"{heading} ({number})"
        column = self._columns.setdefault(unique, [])
        column += [""] * (self._height - len(column)) + texts
        return Cells(column=list(self._columns).index(unique), start=self._height, stop=len(column))

    def _put_values(self, subplot: Subplot, name: str, values: ArrayLike) -> Cells:
        title = subplot.title if self._has_several_subplots or not name else ""
        heading = ": ".join(filter(None, [title, name]))
        if subplot.unit:
            heading += f" ({subplot.unit})"
        return self._put(heading, _texts(values, _DIGITS))

    def _add_lines(self, lines: list[tuple[Subplot, Line]]) -> None:
        first_subplot, first_line = lines[0]
        x = self._put(x_column(first_subplot), _texts(first_line.x, _DIGITS_OF_X))
        for subplot, line in lines:
            y = self._put_values(subplot, line.name, line.y)
            bands = {}
            for band, (low, high) in line.bands.items():
                bands[band] = (
                    self._put_values(subplot, f"{line.name}, {band}, low", low),
                    self._put_values(subplot, f"{line.name}, {band}, high", high),
                )
            if line.labels:
                self._put("label", list(line.labels))
            self.cells[line] = LineCells(x, y, bands)
        shades = next((subplot.shades for subplot, _ in lines if subplot.shades), ())
        if shades:
            self._put("shading", shading(first_line.x, shades))
        self._height += len(first_line.x)

    def _add_rule(self, rule: Rule, subplot: Subplot) -> None:
        name = rule.name or rule.hover_text or rule.label
        positions = {name: rule.at}
        for band, (low, high) in rule.bands.items():
            positions |= {f"{name}, {band}, low": low, f"{name}, {band}, high": high}
        if rule.horizontal:
            for heading, position in positions.items():
                self._put_values(subplot, heading, [position])
            self._height += 1
        else:
            self._put(x_column(subplot), _texts(list(positions.values()), _DIGITS_OF_X))
            self._put("label", list(positions))
            self._height += len(positions)


def _texts(values: ArrayLike, digits: int) -> list[str]:
    index = pd.Index(np.asarray(values))
    if index.dtype.kind != "f":
        return list(index.astype(str))
    numbers = index.to_numpy()
    known = np.isfinite(numbers).tolist()
    spec = f"z.{digits}g"
    pairs = zip(numbers.tolist(), known, strict=True)
    return [format(number, spec) if is_known else "" for number, is_known in pairs]
