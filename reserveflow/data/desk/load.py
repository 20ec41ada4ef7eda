"""The frame of response and regressors that a `desk` job's [data] table describes."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from ...errors import InputError, error_context
from ...memory import InMemory
from ...periods import label
from ...schema import suggestion
from ..daily.folder import Folder
from ..tables.reader import read_table
from ..tables.table import Table
from ..us import operations
from . import variables
from .keys import DeskKeys, Ingredients


@dataclass(frozen=True)
class Needs:
    """What a Tobit asks of its data.

    `limits` has the columns that hold limits, by their keys. A `dynamic` model has lags or drift.
    `adding` says whether the response is made of the operations that add reserves.
    """

    limits: Mapping[str, str]
    dynamic: bool
    has_periods: bool
    adding: bool
    maintenance_start: datetime.date


@dataclass(frozen=True)
class Desk:
    """Any response and then the regressors, the files behind them, and what to tell the user.

    A simulation also has the `true_coefficients` of each day.
    """

    frame: pd.DataFrame
    origin: str
    inputs: dict[Path, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    true_coefficients: pd.DataFrame | None = None


def load_desk(data: DeskKeys, needs: Needs, seed: int) -> Desk:
    """Read, derive or simulate the variables."""
    if data.file:
        return _from_file(data, data.file, needs)
    if needs.limits:
        key = next(iter(needs.limits))
        raise InputError(f"{key} names a column, but there is no data.file. Give a number.")
    if data.folder:
        folder = Folder(data.folder, data, since=pd.Timestamp("1999-12-01"))
        return _from_folder(data, folder, needs)
    return _simulated(data, seed)


def _simulated(data: DeskKeys, seed: int) -> Desk:
    frame, truth = operations.simulate_desk(seed)
    known = list(frame.columns[1:])
    names = data.regressors or tuple(known)
    _check_known(names, known)
    if set(names) != set(known):
        truth["const"] = float("nan")  # it would also take in the mean of what is left out
    note = (
        "The coefficients are those of the paper's Table 1; sigma and the regressors are made up."
    )
    frame = frame[["operations", *names]]
    return Desk(frame, "the simulated desk", notes=[note], true_coefficients=truth)


def _check_known(names: tuple[str, ...], known: list[str]) -> None:
    missing = [name for name in names if name not in known]
    if missing:
        hint = suggestion(missing[0], known)
        raise InputError(f"data.regressors has {missing[0]}, which is missing. {hint}")


def _from_folder(data: DeskKeys, folder: Folder, needs: Needs) -> Desk:
    names = operations.USUAL_REGRESSORS if data.regressors is None else data.regressors
    _check_known(names, list(operations.PUBLIC_REGRESSORS))
    listed, frame = operations.public_operations(folder, names, data.start, data.end)
    start = needs.maintenance_start
    day = variables.maintenance_day(frame.index, start)
    term = (listed["maturity"] - listed.index).dt.days
    matures_next_period = day + term > variables.DAYS
    frame["settlement_day"] = matures_next_period.astype(float)
    frame["overnight_repos"] = variables.impact(listed, start)
    note = (
        "The response is the effect of overnight repos on the period's average reserves, in $bn. "
        "The desk's reserve projections are not public, so need and deficiency are left out, and "
        "rate_gap is that of the previous day. For those reasons, these are not the paper's "
        "coefficients."
    )
    notes = [note, *folder.notes]
    frame = frame[["overnight_repos", *names]]
    return Desk(frame, str(folder.path), folder.digests, notes, list(folder.warnings))


def _from_file(data: DeskKeys, path: Path | InMemory, needs: Needs) -> Desk:
    limits = needs.limits
    wanted = (data.response or "date", *(data.regressors or ()), *limits.values())
    table = read_table(path, data, wanted)
    limit_columns = {key: table.column(name) for key, name in limits.items()}
    inputs = {table.path: table.digest}
    notes = []
    response = data.response or "operations"
    columns = {response: table.column(response)} if data.response else {}

    names = data.regressors
    if names is None:
        taken = [table.header[column] for column in (columns | limit_columns).values()]
        names = tuple(name for name in table.variables() if name not in taken)
    if response in names or len(set(names)) < len(names):
        raise InputError(
            f"{path}: data.regressors should name each column once, and not the response."
        )
    derived = [name for name in names if name in variables.INGREDIENTS and table.find(name) is None]
    columns |= {name: table.column(name) for name in names if name not in derived}

    dated = data.operations is not None or "cumulative_deficiency" in derived
    uses_time = needs.dynamic or needs.has_periods or data.start or data.end
    if not (dated or uses_time):
        table, reasons = _undated_unless_a_series(table)
        notes += reasons
    frame = table.frame(columns, dated, worded=names)
    for name in derived:
        ingredients = _ingredients(table, name, data.ingredients)
        frame[name] = variables.derive(name, ingredients, needs.maintenance_start)
    if "cumulative_deficiency" in derived:
        notes += _blank_incomplete_periods(frame, table, data.ingredients)

    warnings = []
    if data.operations:
        listing = read_table(data.operations, data, ("amount", "type", "maturity"))
        inputs[listing.path] = listing.digest
        impacts = variables.impact(operations.read_operations(listing), needs.maintenance_start)
        days = frame.dropna(how="all").index if names else frame.index
        if days.empty:
            raise InputError(f"{path}: no row has its regressors filled in. Give their values.")
        daily_impact, left_out = _daily_impact(impacts, days, needs)
        frame[response] = daily_impact
        notes += [*listing.notes, *left_out]
        with error_context(path):
            sample = data.cut(frame).dropna(how="all")
        warnings = _coverage_warnings(listing.path, impacts.index, sample.index)

    frame = frame[[response, *names]]
    if limits:
        frame = frame.join(table.frame(limit_columns, dated))
    notes = [*table.notes, *notes]
    return Desk(frame, origin=str(path), inputs=inputs, notes=notes, warnings=warnings)


def _blank_incomplete_periods(frame: pd.DataFrame, table: Table, keys: Ingredients) -> list[str]:
    """Blank, in place, the days whose cumulative deficiency lacks earlier days. Returns notes."""
    has_ingredients = _ingredients(table, "cumulative_deficiency", keys).notna().all(axis=1)
    days = frame.index[has_ingredients & frame["cumulative_deficiency"].isna()]
    if days.empty:
        return []
    frame.loc[days] = float("nan")
    return [
        f"{len(days):,} days are left out, starting with {label(days[0])}. The file lacks earlier "
        "days of their maintenance period, and cumulative_deficiency is a sum over those days."
    ]


def load_rows(path: Path | InMemory, data: DeskKeys, needs: Needs, sample: pd.DataFrame) -> Desk:
    """The rows to predict, with the columns of a sample but its response."""
    titles = {name: needs.limits.get(name, name) for name in sample.columns[1:]}
    table = read_table(path, data, tuple(titles.values()))
    if not needs.dynamic:
        table, _ = _undated_unless_a_series(table)
    columns = {name: table.column(title) for name, title in titles.items()}
    worded = [name for name in titles if sample[name].dtype == "category"]
    rows = table.frame(columns, dated=False, worded=worded)
    return Desk(rows, str(path), {table.path: table.digest}, table.notes)


def _undated_unless_a_series(table: Table) -> tuple[Table, list[str]]:
    """A static Tobit also runs on a cross-section, where any dates may repeat."""
    try:
        table.index()
    except InputError as error:
        note = f"The rows are taken in order, as a cross-section, because of {error}"
        return table.undated(), [note]
    return table, []


def _ingredients(table: Table, name: str, keys: Ingredients) -> pd.DataFrame:
    """The quantities from which a regressor is derived, each the mean of its columns."""
    quantities = {}
    for quantity in variables.INGREDIENTS[name]:
        given = getattr(keys, quantity)
        titles = (given,) if isinstance(given, str) else given
        for title in titles:
            if table.find(title) is None:
                raise InputError(
                    f"{table.path}: the regressor {name} is missing, and so is the column {title} "
                    "to derive it from. Add either, or name the column in "
                    f"data.ingredients.{quantity}."
                )
        estimates = table.frame({title: table.column(title) for title in titles}, dated=False)
        quantities[quantity] = estimates.mean(axis=1)
    return pd.DataFrame(quantities)


def _daily_impact(impacts: pd.Series, days: pd.Index, needs: Needs) -> tuple[pd.Series, list[str]]:
    """The day's adding operations, or its draining ones, summed; zero on a day with none."""
    wanted = impacts[impacts > 0] if needs.adding else impacts[impacts < 0]
    daily = wanted.groupby(level=0).sum().loc[days[0] : days[-1]]
    notes = []
    opposite = len(impacts) - len(wanted)
    if opposite:
        notes.append(f"{opposite:,} operations in the other direction are left out.")
    lost = daily.index.difference(days)
    if not lost.empty:
        notes.append(
            f"{len(lost):,} days with operations have no regressors, and are left out. The first "
            f"is {label(lost[0])}."
        )
    return daily.reindex(days, fill_value=0.0), notes


def _coverage_warnings(path: Path, listed: pd.Index, days: pd.Index) -> list[str]:
    """Warn if the sample outruns the list by more than a period, and than any pause within it."""
    listed = listed.unique().sort_values()
    first = listed[0]
    last = listed[-1]
    pauses = listed[1:] - listed[:-1]
    margin = max([pd.Timedelta(days=variables.DAYS), *pauses])
    far_outside = (days < first - margin) | (days > last + margin)
    if not far_outside.any():
        return []
    outside = int(((days < first) | (days > last)).sum())
    return [
        f"{path} runs only from {label(first)} to {label(last)}, so {outside:,} days outside it "
        "count as having no operation. If the list is incomplete, that biases every coefficient. "
        "To leave those days out, set data.start and data.end."
    ]
