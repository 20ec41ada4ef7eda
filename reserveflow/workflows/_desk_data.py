"""The [data] table of the kind `desk`, and the frame of response and regressors it describes."""

import datetime
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Self

import pandas as pd
from pydantic import Field, model_validator

from ..data.daily.folder import Folder
from ..data.sample import Sample
from ..data.tables.reader import read_table
from ..data.tables.table import Table
from ..data.us import operations
from ..errors import InputError, error_context
from ..models.desk import variables
from ..models.desk.settings import ModelSettings
from ..periods import label
from ..schema import InputPath, Settings, Span, one_of, suggestion

_Columns = Annotated[
    str | Annotated[tuple[str, ...], Field(min_length=1)], one_of("a column or a list of columns")
]


class Ingredients(Settings):
    """The columns behind the derived regressors. A list of columns (estimates) is averaged."""

    required: _Columns = "required"
    """Required reserves, as an average over the maintenance period. Here and below, a list of
    columns is averaged, such as the Board's and the New York Fed's estimates."""
    excess: _Columns = "excess"
    """Desired excess reserves."""
    borrowed: _Columns = "borrowed"
    """Reserves borrowed at the discount window."""
    average_supply: _Columns = "average_supply"
    """Projected nonborrowed reserves, as an average over the maintenance period."""
    supply: _Columns = "supply"
    """Projected nonborrowed reserves on the day."""
    rate: _Columns = "rate"
    """The morning federal funds rate."""
    target: _Columns = "target"
    """Its target."""


class Data(Sample):
    """A table, public series, or data simulated from the paper's Table 1."""

    file: InputPath | None = Field(
        default=None, examples=["desk.csv"], json_schema_extra={"usual": True}
    )
    """A table with one row for each day. A table with no dates is taken in row order."""
    response: str | None = Field(
        default=None, examples=["operations"], json_schema_extra={"usual": True}
    )
    """The column of the response. A blank cell is unknown, not censored."""
    regressors: tuple[str, ...] | None = Field(
        default=None, examples=[["need", "deficiency", "rate_gap"]]
    )
    """Columns; by default all the others. If they are not columns, need, deficiency,
    cumulative_deficiency and rate_gap are derived from those in [data.ingredients]."""
    operations: InputPath | None = Field(default=None, examples=["operations.csv"])
    """In place of a response, a list of operations: date, amount, and maybe type and maturity."""
    folder: InputPath | None = Field(default=None, examples=["data"])
    """In place of a file, the public series RPONTTLD, DFF and DFEDTAR. The regressors are then
    rate_gap, settlement_day and month_end, or also before_weekend and treasury_change (WDTGAL)."""
    simulated: bool = False
    """Label the results as simulated. With no file or folder, simulate from the paper's Table 1."""
    exclude: tuple[Span, ...] = Field(
        default=(), examples=[[[datetime.date(2001, 9, 11), datetime.date(2001, 9, 21)]]]
    )
    """The [first, last] date of each span to leave out. It becomes a gap in the sample."""
    predict: InputPath | None = Field(default=None, examples=["new.csv"])
    """A table of new rows whose response is to be predicted, with the same regressors."""
    ingredients: Ingredients = Ingredients()

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        has_source = self.file or self.folder or self.simulated
        if not has_source or (self.file and self.folder):
            raise ValueError("give either data.file (a table) or data.folder (public series)")
        responses = [key for key in (self.response, self.operations) if key]
        expected = 1 if self.file else 0
        if len(responses) != expected:
            raise ValueError(
                "give data.file together with one of data.response and data.operations"
            )
        return self

    def cut(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The rows from start to end, with those in `exclude` left blank."""
        frame = super().cut(frame).copy()
        for first, last in self.exclude:
            if not isinstance(frame.index, pd.DatetimeIndex) or first > last:
                raise InputError("data.exclude needs dated rows, and spans written [first, last].")
            frame.loc[str(first) : str(last)] = float("nan")
        return frame


@dataclass(frozen=True)
class Desk:
    """The response and then the regressors, the files behind them, and what to tell the user."""

    frame: pd.DataFrame
    origin: str
    inputs: dict[Path, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def load_desk(data: Data, model: ModelSettings, seed: int) -> Desk:
    """Read, derive or simulate the variables."""
    if data.file:
        return _from_file(data, data.file, model)
    if model.limits.columns:
        key = next(iter(model.limits.columns))
        raise InputError(f"{key} names a column, but there is no data.file. Give a number.")
    if data.folder:
        folder = Folder(data.folder, data, since=pd.Timestamp("1999-12-01"))
        return _from_folder(data, folder, model)
    frame = operations.simulate_desk(seed)
    known = list(frame.columns[1:])
    names = data.regressors or tuple(known)
    _check_known(names, known)
    note = (
        "The coefficients are those of the paper's Table 1; sigma and the regressors are made up."
    )
    return Desk(frame[["operations", *names]], "the simulated desk", notes=[note])


def _check_known(names: tuple[str, ...], known: list[str]) -> None:
    missing = [name for name in names if name not in known]
    if missing:
        hint = suggestion(missing[0], known)
        raise InputError(f"data.regressors has {missing[0]}, which is missing. {hint}")


def _from_folder(data: Data, folder: Folder, model: ModelSettings) -> Desk:
    names = operations.USUAL_REGRESSORS if data.regressors is None else data.regressors
    _check_known(names, list(operations.PUBLIC_REGRESSORS))
    listed, frame = operations.public_operations(folder, names, data.start, data.end)
    start = model.maintenance_start
    day = variables.maintenance_day(frame.index, start)
    term = (listed["maturity"] - listed.index).dt.days
    matures_next_period = day + term > variables.DAYS
    frame["settlement_day"] = matures_next_period.astype(float)
    frame["overnight_repos"] = variables.impact(listed, start)
    note = (
        "The response is overnight repos' effect on period-average reserves, in $bn. The desk's "
        "reserve projections are not public, so need and deficiency are left out, and rate_gap is "
        "the previous day's: these are not the paper's coefficients."
    )
    notes = [note, *folder.notes]
    frame = frame[["overnight_repos", *names]]
    return Desk(frame, str(folder.path), folder.digests, notes, list(folder.warnings))


def _from_file(data: Data, path: Path, model: ModelSettings) -> Desk:
    limits = model.limits.columns
    wanted = (data.response or "date", *(data.regressors or ()), *limits.values())
    table = read_table(path, data, wanted)
    limit_columns = {key: table.column(name) for key, name in limits.items()}
    inputs = {path: table.digest}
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
    uses_time = model.lags or model.time_varying or model.periods or data.start or data.end
    if not (dated or uses_time):
        table, reasons = _undated_unless_a_series(table)
        notes += reasons
    frame = table.frame(columns, dated, worded=names)
    for name in derived:
        ingredients = _ingredients(table, name, data.ingredients)
        frame[name] = variables.derive(name, ingredients, model.maintenance_start)
    if "cumulative_deficiency" in derived:
        notes += _blank_incomplete_periods(frame, table, data.ingredients)

    warnings = []
    if data.operations:
        listing = read_table(data.operations, data, ("amount", "type", "maturity"))
        inputs[data.operations] = listing.digest
        impacts = variables.impact(operations.read_operations(listing), model.maintenance_start)
        days = frame.dropna(how="all").index if names else frame.index
        if days.empty:
            raise InputError(f"{path}: no row has its regressors. Fill them in.")
        daily_impact, left_out = _daily_impact(impacts, days, model)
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
        f"{len(days):,} days are left out, first {label(days[0])}: the file lacks "
        "earlier days of their maintenance period, which cumulative_deficiency sums."
    ]


def load_rows(
    path: Path, data: Data, model: ModelSettings, sample: pd.DataFrame
) -> tuple[pd.DataFrame, str]:
    """The rows to predict, with the columns of a sample but its response, and their digest."""
    titles = {name: model.limits.columns.get(name, name) for name in sample.columns[1:]}
    table = read_table(path, data, tuple(titles.values()))
    if not (model.lags or model.time_varying):
        table, _ = _undated_unless_a_series(table)
    columns = {name: table.column(title) for name, title in titles.items()}
    worded = [name for name in titles if sample[name].dtype == "category"]
    return table.frame(columns, dated=False, worded=worded), table.digest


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


def _daily_impact(
    impacts: pd.Series, days: pd.Index, model: ModelSettings
) -> tuple[pd.Series, list[str]]:
    """The day's adding operations, or its draining ones, summed; zero on a day with none."""
    wanted = impacts[impacts > 0] if model.censoring == "below" else impacts[impacts < 0]
    daily = wanted.groupby(level=0).sum().loc[days[0] : days[-1]]
    notes = []
    opposite = len(impacts) - len(wanted)
    if opposite:
        notes.append(f"{opposite:,} operations in the other direction are left out.")
    lost = daily.index.difference(days)
    if not lost.empty:
        notes.append(
            f"{len(lost):,} days with operations have no regressors, first {label(lost[0])}."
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
        f"{path} runs only from {label(first)} to {label(last)}, so {outside:,} days "
        "outside it count as having no operation. If the list is incomplete, that biases every "
        "coefficient: set data.start and data.end."
    ]
