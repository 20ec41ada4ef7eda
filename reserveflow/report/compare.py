"""Several results, or the points of a sweep, as one table. Each kind's `Report` gives its rows."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import InputError
from .answers import Answer, Estimate
from .findings import (
    SIMULATED,
    Block,
    Report,
    Table,
    Text,
    point_count,
    point_in_words,
    sweep_points,
    title_of,
)

MOST_POINTS = 100  # of each sweep
_MOST_WARNINGS = 6


@dataclass(frozen=True)
class Row:
    """One result, or one point of a sweep."""

    name: str
    source: str  # the name of its store
    kind: str
    market: str
    simulated: bool
    answers: Sequence[Answer]
    warnings: Sequence[str]

    @property
    def estimates(self) -> list[Estimate]:
        """Those of all its answers."""
        return [estimate for answer in self.answers for estimate in answer.estimates]


@dataclass(frozen=True)
class Rows:
    """The rows of a comparison, and notes on any that were left out."""

    title: str
    rows: Sequence[Row]
    omissions: Sequence[str]

    @property
    def simulated(self) -> bool:
        """Whether every row is. If only some are, their names say so."""
        return all(row.simulated for row in self.rows)


def gather(
    named: Mapping[str, xr.DataTree], report_of: Callable[[xr.DataTree], Report], by_market: bool
) -> Rows:
    """A row for each point. With `by_market`, markets name the rows if they tell them apart."""
    rows = []
    omissions = []
    for source, results in named.items():
        for labels, point in sweep_points(results, MOST_POINTS):
            name = point_in_words(labels) or source
            if labels and len(named) > 1:
                name = f"{source}: {name}"
            row = Row(
                name=name,
                source=source,
                kind=point.attrs["kind"],
                market=title_of(point, "market") if "conventions" in point else "",
                simulated=bool(point.attrs["simulated"]),
                answers=_answers(point, report_of(results)),
                warnings=point.attrs["warnings"],
            )
            rows.append(row)
        count = point_count(results)
        if count > MOST_POINTS:
            omissions.append(
                f"Only the first {MOST_POINTS} of the {count:,} points of {source} are shown. To "
                "see others, select them in Python and pass them to reserveflow.compare."
            )
    markets = {row.market for row in rows if row.market}
    if by_market and len(markets) == len(rows) == len(named):
        rows = [replace(row, name=row.market) for row in rows]
    if len({row.simulated for row in rows}) > 1:
        rows = [
            replace(row, name=f"{row.name} (SIMULATED)") if row.simulated else row for row in rows
        ]
    if len({row.kind for row in rows}) > 1:
        rows = _with_shared_estimates(rows)
    title, *others = {report_of(results).title_for(results) for results in named.values()}
    return Rows("A comparison of results" if others else title, rows, omissions)


def _answers(point: xr.DataTree, report: Report) -> list[Answer]:
    """A kind that names no headline figures answers with its leading sentence."""
    if report.answers is not None:
        return report.answers(point)
    texts = [block for block in report.findings(point) if isinstance(block, Text)]
    leading = [text for text in texts if text.role in ("headline", "finding")] or texts
    return [Answer([], verdict={"Finding": leading[0].text if leading else ""})]


def _with_shared_estimates(rows: Sequence[Row]) -> list[Row]:
    """Results of unlike kinds keep only the figures that all of them have."""
    shared = set.intersection(*({estimate.name for estimate in row.estimates} for row in rows))
    if not shared:
        sources = {row.kind: row.source for row in rows}
        kinds = ", and ".join(f"{source} is of kind {kind}" for kind, source in sources.items())
        raise InputError(f"these results share no figure: {kinds}. Compare results of one kind.")

    def narrow(answer: Answer) -> Answer:
        kept = [estimate for estimate in answer.estimates if estimate.name in shared]
        return replace(answer, estimates=kept)

    return [replace(row, answers=[narrow(answer) for answer in row.answers]) for row in rows]


def _by_name(rows: Sequence[Row]) -> dict[str, list[Estimate]]:
    columns: dict[str, list[Estimate]] = {}
    for row in rows:
        for estimate in row.estimates:
            columns.setdefault(estimate.name, []).append(estimate)
    return columns


def _units(estimates: Sequence[Estimate]) -> list[str]:
    return list(dict.fromkeys(estimate.unit for estimate in estimates))


def _heading(estimates: Sequence[Estimate]) -> str:
    heading = estimates[0].name
    units = _units(estimates)
    if len(units) == 1 and units[0]:
        heading += f", {units[0]}"
    percents = sorted({estimate.percent for estimate in estimates if estimate.has_band})
    if percents:
        heading += f" ({' or '.join(map(str, percents))}% band)"
    return heading


def _cell(answer: Answer, column: Sequence[Estimate]) -> str:
    """If a column's units differ, each cell gives its own."""
    for estimate in answer.estimates:
        if estimate.name == column[0].name:
            unit = estimate.unit if len(_units(column)) > 1 else ""
            return f"{estimate.in_words()} {unit}".rstrip()
    return "unknown"


def _text_columns(lines: Sequence[Mapping[str, str]]) -> dict[str, list[str]]:
    headings = dict.fromkeys(heading for line in lines for heading in line)
    columns = {heading: [line.get(heading, "") for line in lines] for heading in headings}
    return {heading: cells for heading, cells in columns.items() if any(cells)}


def table(rows: Sequence[Row]) -> Table:
    """What all the lines are about goes in the title. A row's later lines leave out its name."""
    answers = [answer for row in rows for answer in row.answers]
    names = []
    verdicts = []
    subjects = []
    for row in rows:
        first = row.answers[0]
        blanks: list[dict[str, str]] = [{} for _ in row.answers[1:]]
        names += [{"Result": row.name}, *blanks]
        verdicts += [{"Date": first.date, **first.verdict}, *blanks]
        subjects += [{"Kind": row.kind, "Market": row.market, **one.about} for one in row.answers]
    about = _text_columns(subjects)
    if all(row.market and row.name.startswith(row.market) for row in rows):
        del about["Market"]
    common = {heading: cells[0] for heading, cells in about.items() if len(set(cells)) == 1}
    columns = _text_columns(names) | _text_columns(verdicts)
    columns |= {heading: cells for heading, cells in about.items() if heading not in common}
    wordy = tuple(heading for heading in columns if heading != "Date")
    for column in _by_name(rows).values():
        columns[_heading(column)] = [_cell(answer, column) for answer in answers]
    title = " ".join(f"{heading}: {text}." for heading, text in common.items())
    return Table(title or "Results of several kinds", columns, wordy, wide=True)


def notes(compared: Rows) -> list[str]:
    """How the rows differ in ways that a reader could overlook, and what the figures mean."""
    rows = compared.rows
    found = list(compared.omissions)
    dates = sorted({answer.date for row in rows for answer in row.answers if answer.date})
    if len(dates) > 1:
        found.append(f"The rows are of different dates, from {dates[0]} to {dates[-1]}.")
    if len({row.kind for row in rows}) > 1:
        found.append(
            "The rows are of different kinds, whose methods differ. Only the figures that they "
            "share are shown."
        )
    for name, column in _by_name(rows).items():
        if len(_units(column)) > 1:
            found.append(
                f'The figures under "{name}" have different units, so do not compare them.'
            )
        found += [estimate.meaning for estimate in column if estimate.meaning]
    return list(dict.fromkeys(found))


def warnings(rows: Sequence[Row]) -> list[str]:
    """Each warning once, with the rows that have it unless all do. The commonest come first."""
    names_by_text: dict[str, list[str]] = {}
    for row in rows:
        for text in dict.fromkeys(row.warnings):
            names_by_text.setdefault(text, []).append(row.name)
    ordered = sorted(names_by_text.items(), key=lambda item: -len(item[1]))
    return [
        text if len(names) == len(rows) else f"For {'; '.join(names)}: {text}"
        for text, names in ordered
    ]


def table_blocks(compared: Rows) -> list[Block]:
    """The table and its notes."""
    return [table(compared.rows), *map(Text, notes(compared))]


def summary_blocks(compared: Rows, overview: Sequence[Block] = ()) -> list[Block]:
    """The title, any `overview`, the table with its notes, and the first few warnings."""
    blocks: list[Block] = [Text(compared.title, "heading")]
    if compared.simulated:
        blocks.append(Text(SIMULATED, "warning"))
    blocks += [*overview, *table_blocks(compared)]
    texts = warnings(compared.rows)
    if len(texts) > _MOST_WARNINGS:
        warned = sum(bool(row.warnings) for row in compared.rows)
        texts[_MOST_WARNINGS:] = [
            f"There are {len(texts):,} warnings in all, in {warned} of the {len(compared.rows)} "
            "results. The page lists every one."
        ]
    return blocks + [Text(f"WARNING: {text}", "warning") for text in texts]


def sweep_rows(results: xr.DataTree, report: Report) -> Rows:
    """The points of one sweep."""
    return gather({"the sweep": results}, lambda _: report, by_market=False)


def records(rows: Sequence[Row]) -> list[dict[str, Any]]:
    """Each line of the table, unrounded and in the types that JSON has."""
    return [
        {
            "result": row.name,
            "source": row.source,
            "kind": row.kind,
            "market": row.market or None,
            "simulated": row.simulated,
            "date": answer.date or None,
            "words": {**answer.verdict, **answer.about},
            "figures": [_estimate_record(estimate) for estimate in answer.estimates],
        }
        for row in rows
        for answer in row.answers
    ]


def _estimate_record(estimate: Estimate) -> dict[str, Any]:
    numbers = (estimate.value, *np.asarray(estimate.ends))
    value, low, high = [float(number) if np.isfinite(number) else None for number in numbers]
    return {
        "figure": estimate.name,
        "unit": estimate.unit,
        "value": value,
        "low": low,
        "high": high,
        "band": estimate.percent / 100 if estimate.has_band else None,
        "remark": estimate.remark,
    }


def frame(rows: Sequence[Row]) -> pd.DataFrame:
    """The same, with a row for each figure."""
    lines = []
    for record in records(rows):
        figures = record.pop("figures") or [{}]
        words = {heading.lower(): text for heading, text in record.pop("words").items()}
        lines += [record | words | figure for figure in figures]
    return pd.DataFrame(lines)
