"""The desk's operations: from a user's list, from public series, or simulated from Table 1."""

import datetime

import numpy as np
import pandas as pd

from ...arrays import Floats
from ...errors import InputError
from ..daily.folder import Folder
from ..daily.market import read_market
from ..tables.cells import MISSING
from ..tables.header import plain
from ..tables.table import Table

_REPOS = ("", "temporary", "repo", "rp")
_REVERSE_REPOS = ("reverserepo", "reverserp", "rrp", "msp")
_OUTRIGHT = ("outright", "purchase", "sale")
_TYPES = (*_REPOS, *_REVERSE_REPOS, *_OUTRIGHT)
_DRAINING = (*_REVERSE_REPOS, "sale")  # whatever the sign of the amount
_WEEK = pd.Timedelta(days=7)
USUAL_REGRESSORS = ("rate_gap", "settlement_day", "month_end")
PUBLIC_REGRESSORS = (*USUAL_REGRESSORS, "before_weekend", "treasury_change")
TABLE_1 = {  # the intercept, and the coefficients on need, deficiency and the rate gap
    ("1986-01-01", "1987-10-16"): (33.4187, 0.2404, 0.0047, 85.1683),
    ("1987-10-19", "1992-12-31"): (26.761, 0.0823, 0.0016, 589.321),
    ("1994-05-05", "1998-06-04"): (21.3196, 0.2474, 0.0104, 586.884),
}


def next_business_day(dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """When an overnight operation matures."""
    calendar = read_market("us").calendar
    days = calendar.business_days(dates.min(), dates.max() + pd.Timedelta(days=10))
    return days[days.searchsorted(dates, side="right")]


def read_operations(table: Table) -> pd.DataFrame:
    """Columns date, amount, and optionally type and maturity (or days); by default overnight."""
    date_column = table.column("date", "delivery")
    amount_column = table.column("amount")
    dates = table.dates(date_column)
    amounts = table.numbers(amount_column)
    _refuse_first(
        table, np.isnan(amounts), amount_column, "is missing. Fill it in, or delete the row"
    )
    types = _types(table)
    outright = np.array([kind in _OUTRIGHT for kind in types])
    draining = np.array([kind in _DRAINING for kind in types])
    days = np.array((next_business_day(dates) - dates).days, dtype=float)
    term_column = table.find("maturity", "days")
    if term_column is not None:
        given = _days_to_maturity(table, term_column, dates)
        too_short = (given < 1) & ~outright
        _refuse_first(table, too_short, term_column, "is not after the delivery. Correct it")
        days = np.where(np.isnan(given), days, given)
    maturity = dates + pd.to_timedelta(np.where(outright, np.nan, days), unit="D")
    signed = np.where(draining, -np.abs(amounts), amounts)
    return pd.DataFrame({"amount": signed, "maturity": maturity}, dates)


def _refuse_first(table: Table, wrong: np.ndarray, column: int, problem: str) -> None:
    """Raise the error for the first of a column's cells that are wrong, if any is."""
    if wrong.any():
        raise table.error(int(wrong.argmax()), column, problem)


def _types(table: Table) -> list[str]:
    """Each operation's type, as `_TYPES` spells it."""
    column = table.find("type")
    if column is None:
        return [""] * len(table)
    types = [plain(cell).replace("-", "") for cell in table.text(column)]
    unknown = np.array([kind not in _TYPES for kind in types])
    remedy = "Use repo, reverse repo, MSP, outright, purchase or sale"
    _refuse_first(table, unknown, column, f"is not a type of operation. {remedy}")
    return types


def _days_to_maturity(table: Table, column: int, delivery: pd.DatetimeIndex) -> Floats:
    """From a column of days or of dates, with NaN where it is blank."""
    if column == table.find("days"):
        return table.numbers(column)
    rows = [row for row, cell in enumerate(table.text(column)) if cell.casefold() not in MISSING]
    days = np.full(len(delivery), np.nan)
    days[rows] = (table.only(rows).dates(column) - delivery[rows]).days
    return days


def public_operations(
    folder: Folder, names: tuple[str, ...], start: datetime.date | None, end: datetime.date | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Overnight repos in $bn, and the regressors that public series allow, by business day.

    Today's rate is an outcome of the operation, so the gap is the last business day's, in points.
    The Treasury's balance is weekly: its change is the last one published, in $bn.
    """
    repos = folder.amount("RPONTTLD")
    rate = folder.rate("DFF")
    target = folder.rate("DFEDTAR")
    folder.check_daily("RPONTTLD", repos)
    folder.check_daily("DFF", rate)
    needed = [repos, rate, target]
    treasury_change = None
    if "treasury_change" in names:
        change = folder.amount("WDTGAL").diff().dropna()
        treasury_change = change.set_axis(change.index + pd.Timedelta(days=2))
        needed.append(treasury_change)
    starts_last = max(needed, key=lambda series: series.index[0])
    ends_first = min(needed, key=lambda series: series.index[-1])
    covered_from = starts_last.index[0]
    covered_to = ends_first.index[-1]
    first = pd.Timestamp(start or covered_from)
    last = pd.Timestamp(end or covered_to)
    if first < covered_from - _WEEK or first >= last:
        raise _too_short(starts_last)
    if last > covered_to + _WEEK:
        raise _too_short(ends_first)

    around = read_market("us").calendar.business_days(first - _WEEK, last + _WEEK)
    following = next_business_day(around)
    gap = rate.reindex(around) - target.reindex(around, method="ffill")
    columns = {
        "rate_gap": gap.shift().round(8),
        "before_weekend": ((following - around).days > 1).astype(float),
        "month_end": (following.month != around.month).astype(float),
    }
    if treasury_change is not None:
        columns["treasury_change"] = treasury_change.reindex(around, method="ffill")
    regressors = pd.DataFrame(columns, around)
    regressors = regressors.loc[max(first, covered_from) : min(last, covered_to)]
    days = regressors.index
    amounts = repos.reindex(days).fillna(0.0)
    operations = pd.DataFrame({"amount": amounts, "maturity": next_business_day(days)})
    return operations, regressors


def _too_short(series: pd.Series) -> InputError:
    return InputError(
        f"{series.name}: the series runs from {series.index[0]:%Y-%m-%d} to "
        f"{series.index[-1]:%Y-%m-%d}. Keep data.start and data.end inside that span."
    )


def simulate_desk(seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Operations in $mn with their regressors, and each day's coefficients from Table 1.

    The paper gives neither sigma nor the regressors' distribution. Those here are made up, and
    censor about half the days.
    """
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(2**32,)))
    calendar = read_market("us").calendar
    names = ["need", "deficiency", "rate_gap"]
    parts = []
    coefficients = []
    for (first, last), (intercept, *slopes) in TABLE_1.items():
        days = calendar.business_days(pd.Timestamp(first), pd.Timestamp(last))
        regressors = rng.normal(loc=[-100, 0, -0.03], scale=[400, 3000, 0.2], size=(len(days), 3))
        latent = intercept + regressors @ slopes + rng.normal(0, 170, len(days))
        values = np.column_stack([np.maximum(latent, 0), regressors])
        parts.append(pd.DataFrame(values, days, ["operations", *names]))
        each_day = np.tile([intercept, *slopes], (len(days), 1))
        coefficients.append(pd.DataFrame(each_day, days, ["const", *names]))
    desk = pd.concat(parts)
    desk.attrs["simulated"] = True
    return desk, pd.concat(coefficients)
