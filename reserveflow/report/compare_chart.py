"""The one chart of a comparison. Lines share an axis only if they share a unit."""

import copy
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from . import style
from .answers import Answer, Estimate
from .charts import Chart, Line, Subplot
from .compare import Row

_MOST_SUBPLOTS = 24
_AXIS_WIDTH = 90  # characters
_NARROWEST_NAME = 11


def comparison_chart(rows: Sequence[Row]) -> Chart | None:
    """The first line that every row offers, or else their first figure. None if there is none."""
    answers = [answer for row in rows for answer in row.answers]
    for wanted in answers[0].subplots:
        if all(_line_like(wanted, answer) for answer in answers):
            return _lines(rows, wanted)
    return _points(rows)


def _line_like(wanted: Subplot, answer: Answer) -> Line | None:
    for own in answer.subplots:
        if (own.title, own.unit, own.x_unit) == (wanted.title, wanted.unit, wanted.x_unit):
            return own.lines[0]
    return None


def _part(row: Row, answer: Answer) -> str:
    """What tells a row's answers apart."""
    return ", ".join(answer.about.values()) if len(row.answers) > 1 else ""


def _full_name(row: Row, answer: Answer) -> str:
    part = _part(row, answer)
    return f"{row.name}: {part}" if part else row.name


def _styled(wanted: Subplot, named: Sequence[tuple[str, Answer]]) -> list[Line]:
    lines = []
    for (name, answer), (colour, dashes) in zip(named, style.lines(), strict=False):
        line = copy.copy(_line_like(wanted, answer))
        assert line is not None
        line.name = name
        line.colour = colour
        line.dashes = dashes
        lines.append(line)
    return lines


def _lines(rows: Sequence[Row], wanted: Subplot) -> Chart:
    """A few lines go on one pair of axes. With more, each row has its own, all on one scale."""
    named = [(_full_name(row, answer), answer) for row in rows for answer in row.answers]
    lines = _styled(wanted, named)
    title = wanted.title
    if lines[0].bands:
        title += f", with each line's {next(iter(lines[0].bands))}"
    blank = replace(wanted, title="", y_range=_y_range(lines))
    if len(lines) <= len(style.LINES):
        return Chart(title, [replace(blank, lines=lines)], row_height=4)
    subplots = []
    for row in rows[:_MOST_SUBPLOTS]:
        parts = [(_part(row, answer) or row.name, answer) for answer in row.answers]
        subplot = replace(blank, title=row.name, lines=_styled(wanted, parts), legend="none")
        if len(parts) > 1:
            subplot = replace(subplot, legend="inside")
        subplots.append(subplot)
    if len(rows) > _MOST_SUBPLOTS:
        title += f" (the first {_MOST_SUBPLOTS} of {len(rows)} results)"
    columns = 1 if len(subplots) <= 3 else 2
    return Chart(title, subplots, columns, share_x=True, row_height=2)


def _y_range(lines: Sequence[Line]) -> tuple[float, float] | None:
    """Room for every line, and for most of each band. A few enormous bands run off the axes."""
    heights = [0.0]
    for line in lines:
        heights += line.y[np.isfinite(line.y)].tolist()
        for end in (end for ends in line.bands.values() for end in ends):
            known = end[np.isfinite(end)]
            if known.size:
                heights += np.quantile(known, [0.08, 0.92], method="nearest").tolist()
    margin = 0.08 * (max(heights) - min(heights))
    return (min(heights) - margin, max(heights) + margin) if margin else None


def _points(rows: Sequence[Row]) -> Chart | None:
    """The first figure of each row. Each unit has a subplot, as does each part of a result."""
    estimates = [estimate for row in rows for estimate in row.estimates]
    if not estimates:
        return None
    title = estimates[0].name
    groups: dict[tuple[str, str], dict[str, Estimate]] = {}
    for row in rows:
        for answer in row.answers:
            part = _part(row, answer)
            name = row.name
            if len(rows) == 1 and part:  # the parts are all that there is to compare
                name = part
                part = ""
            for estimate in answer.estimates:
                if estimate.name == title:
                    groups.setdefault((part, estimate.unit), {})[name] = estimate
    columns = 1 if len(groups) <= 2 else 2
    subplots = [_whiskers(part, group, columns) for (part, _), group in groups.items()]
    banded = [estimate for estimate in estimates if estimate.name == title and estimate.has_band]
    if banded:
        title += f", with its {banded[0].percent}% band"
    if len(subplots) > _MOST_SUBPLOTS:
        title += f" (the first {_MOST_SUBPLOTS} of {len(subplots)} parts)"
    return Chart(title, subplots[:_MOST_SUBPLOTS], columns, row_height=3)


def _whiskers(title: str, by_name: Mapping[str, Estimate], columns: int) -> Subplot:
    """A point and its band for each name. Names that would not fit are numbered instead."""
    estimates = list(by_name.values())
    width = _AXIS_WIDTH // (columns * len(estimates))
    x: ArrayLike = [textwrap.fill(name, max(width, 1)) for name in by_name]
    x_unit = ""
    if width < _NARROWEST_NAME:
        x = np.arange(1, len(estimates) + 1)
        x_unit = "results, in the order of the table"
    lows, highs = np.transpose([np.asarray(estimate.ends) for estimate in estimates])
    bands = {f"{one.percent}% band": (lows, highs) for one in estimates if one.has_band}
    values = [estimate.value for estimate in estimates]
    line = Line(estimates[0].name, x, values, dashes="", bands=bands, marker="o")
    return Subplot(title, estimates[0].unit, [line], x_unit, legend="none")
