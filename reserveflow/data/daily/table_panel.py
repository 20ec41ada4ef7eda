"""A panel that comes ready made: a user's file or frame, or a simulated market.

Each of its rows counts as public on its own date.
"""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ...errors import InputError, error_context
from ...periods import label
from ...spacing import with_absent_rows
from ..sample import describe
from ..simulate import simulate_balance_sheet, simulate_market
from ..tables.reader import read_table
from ..tables.table import Table
from .ages import Release
from .announcements import Announcements
from .balance_sheet import TABLE_ITEMS, Amounts, BalanceSheet
from .calendar import Calendar
from .keys import PanelKeys
from .market import Market, read_market, table_rate
from .panel import Panel
from .plausibility import judge_amounts, judge_spreads
from .reserves import with_rounded_days
from .vintages import PublicationLags, TableVintages, Vintages

_WHOLE_NUMBERS = (
    "The spread is taken as exact, but it is always a whole number. If it is rounded, set "
    "data.rounding = 1: otherwise the slope is biased toward zero where it seldom moves."
)


@dataclass(frozen=True, eq=False)
class TablePanel(Panel):
    """`rows` is the frame with its month-ends. A simulated market has no `table`."""

    rows: pd.DataFrame
    table: Table | None = None
    remarks: Sequence[str] = ()
    doubts: Sequence[str] = ()

    def vintages(self, lags: PublicationLags | None = None, month_ends: bool = False) -> Vintages:
        frame = self.rows if month_ends else self.frame
        return TableVintages(frame, lags or PublicationLags(), self.market.calendar)

    def series(self, name: str) -> pd.Series | None:
        if self.table is None or self.table.find(name) is None:
            return None
        return self.table.frame({name: self.table.column(name)})[name]

    @property
    def inputs(self) -> Mapping[Path, str]:
        return {} if self.table is None else {self.table.path: self.table.digest}

    @property
    def notes(self) -> list[str]:
        reading = [] if self.table is None else self.table.notes
        return [describe(self.frame), *reading, *self.remarks]

    @property
    def warnings(self) -> Sequence[str]:
        return self.doubts

    @functools.cached_property
    def public_spread(self) -> pd.Series:
        spread = self.rows["spread"].dropna()
        if not self.keys.month_ends_apart:
            return spread
        return spread[self.calendar.without_month_ends(pd.DatetimeIndex(spread.index))]

    def public_reserves(self, days: pd.DatetimeIndex) -> pd.Series:
        return self.rows["reserves"].dropna()

    def public_amounts(self, days: pd.DatetimeIndex) -> pd.Series:
        return self.public_reserves(days) * (self._fixed_size or 100) / 100

    @property
    def _fixed_size(self) -> float | None:
        """The billions of which reserves are a percentage, if that is known."""
        return float(self.rows["size"].max()) if "size" in self.rows else None

    def balance_sheet(self) -> BalanceSheet:
        reserves = self.rows["reserves"]
        size = self._fixed_size
        if size is None:
            shares = Amounts.of(reserves, self.calendar)
            return BalanceSheet(shares, {}, {}, Announcements(), in_money=False)
        announcements = self.market.announcements
        if self.table is None:
            simulated, announcements = simulate_balance_sheet(reserves, size)
            columns = dict(simulated.items())
        else:
            columns = {name: self.series(name) for name in TABLE_ITEMS}
        amounts = {
            name: Amounts.of(values, self.calendar)
            for name, values in columns.items()
            if values is not None
        }
        # Announced purchases move reserves even where the table does not show the securities.
        names = [*amounts, "securities"] if announcements.securities else list(amounts)
        return BalanceSheet(
            reserves=Amounts.of(reserves * size / 100, self.calendar),
            items={name: item for name, item in TABLE_ITEMS.items() if name in names},
            amounts=amounts,
            announcements=announcements,
            tax_days=self.day_types.tax_days,
        )

    def releases(self) -> list[Release]:
        return [
            Release.of(self.name, self.rate.title, self.public_spread, self.calendar),
            Release.of("reserves", "reserves", self.rows["reserves"], self.calendar),
        ]


def _panel(keys: PanelKeys, name: str | None, rows: pd.DataFrame) -> TablePanel:
    rate, market = table_rate(keys.market, name)
    calendar = _calendar(rows, market)
    rows = with_rounded_days(rows, keys.rounded_from)
    frame = rows
    if keys.drop_month_ends:
        # Dropping month-ends may leave blank rows at an end.
        frame = keys.cut(rows.loc[calendar.without_month_ends(pd.DatetimeIndex(rows.index))])
    return TablePanel(
        name=name or "spread",
        rate=rate.model_copy(update={"rounding": keys.rounding or 0.0}),
        market=market,
        size=keys.size or keys.scale,
        calendar=calendar,
        keys=keys,
        frame=frame,
        place=str(keys.file or "the simulated market"),
        rows=rows,
    )


def _calendar(rows: pd.DataFrame, market: Market) -> Calendar:
    """A weekday on which a table has a rate is a business day, whatever its market's calendar."""
    quoted = pd.DatetimeIndex(rows["spread"].dropna().index)
    return market.calendar.including(quoted) if len(quoted) else market.calendar


def simulated_panel(keys: PanelKeys, seed: int) -> TablePanel:
    """The simulated market, whose rate is rounded to 1 bp."""
    rows = simulate_market(seed)
    if keys.size:
        rows = rows.assign(size=keys.size)
    if keys.rounding is None:
        keys = keys.model_copy(update={"rounding": 1.0})
    return _panel(keys, None, keys.cut(rows))


def file_panel(keys: PanelKeys, name: str | None) -> TablePanel:
    """The table in `keys.file`, with the spread of the rate `name`."""
    assert keys.file is not None
    spread_column = keys.column or name or "spread"
    if name == "spread":  # that names no rate
        name = None
    table = read_table(keys.file, keys, ("reserves", "reserves_bn", spread_column))
    columns = {
        "reserves": table.column("reserves", "reserves_bn"),
        "spread": table.column(spread_column),
    }
    if keys.control != "none":
        columns["control"] = table.column(keys.control, "control")
    rows = table.frame(columns)
    scrutiny = keys.scrutiny()
    doubts = judge_amounts(rows["reserves"], f"{table.path}, reserves", scrutiny, "reserves")
    doubts += judge_spreads(rows["spread"], table.path, scrutiny, read_market(keys.market))
    with error_context(table.path):
        rows, remarks = with_absent_rows(keys.cut(rows))
        rows, unit_notes = _in_percent(rows, table, keys.size)
        panel = _panel(keys, name, rows)
        remarks += unit_notes
        remarks += _check_small_values(panel.frame, panel.rate.rounding)
    spread = panel.frame["spread"].dropna()
    if keys.rounding is None and ((spread - spread.round()).abs() < 1e-6).all():
        remarks.append(_WHOLE_NUMBERS)
    remarks += _frequency_notes(panel.frame)
    return dataclasses.replace(panel, table=table, remarks=remarks, doubts=doubts)


def _in_percent(
    rows: pd.DataFrame, table: Table, size: float | None
) -> tuple[pd.DataFrame, list[str]]:
    """Reserves as a percentage, and notes. With a fixed size, a file may have them in billions."""
    named_as_money = table.find("reserves") is None
    if size is None:
        if named_as_money:
            raise InputError(
                "the column reserves_bn is in billions. Set data.size, so that reserves can be "
                "taken as a percentage of it."
            )
        return rows, []
    if named_as_money or rows["reserves"].max() > 100:
        note = "Reserves are read as billions, and divided by data.size."
        return rows.assign(reserves=100 * rows["reserves"] / size, size=size), [note]
    note = (
        "Reserves are read as a percentage of data.size. If they are billions, name the column "
        "reserves_bn."
    )
    return rows.assign(size=size), [note]


def _check_small_values(frame: pd.DataFrame, rounding: float) -> list[str]:
    """Look for columns that are 100 times too small. Returns notes on doubtful ones.

    Reserves can really be tiny. A spread is taken to be so only if its rounding says that it is.
    """
    finely_rounded = 0 < rounding < 1
    for name in frame.columns.intersection(["control", "spread"]):
        sizes = frame[name].abs()
        if sizes.nunique() > 1 and sizes.quantile(0.99) < 1 and not finely_rounded:
            day = sizes.idxmax()
            raise InputError(
                f"column {name} should be in basis points over the rate on reserves, such as -7, "
                f"but its largest value is {frame[name][day]:g} on {label(day)}. If it is in "
                "percent, multiply it by 100. If it is really so small, set its rounding "
                "(data.rounding) to the step of its publication, such as 0.01."
            )
    largest = frame["reserves"].max()
    if largest < 0.6:
        return [
            f"Reserves are read as percentages, and never exceed {largest:.2g}%. If the column "
            "holds fractions instead, the slope is 100 times too steep."
        ]
    return []


def _frequency_notes(frame: pd.DataFrame) -> list[str]:
    """Notes on a panel, or its reserves, if they are published less often than daily."""
    notes = []
    if frame.index.to_series().diff().median() > pd.Timedelta(days=3):
        notes.append(
            "The data are not daily, so model.lags and model.horizon count rows, not days."
        )
    repeated = (frame["reserves"].diff() == 0).mean()
    if repeated > 0.6:
        notes.append(
            f"Reserves repeat the previous row's on {repeated:.0%} of days, as if a weekly or "
            "monthly series had been filled in. That biases the slope: leave those days blank."
        )
    unknown = frame["reserves"].isna().sum()
    if unknown:
        notes.append(f"Reserves are unknown on {unknown:,} days.")
    return notes
