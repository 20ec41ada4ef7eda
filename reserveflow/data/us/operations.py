"""The desk's operations: from a user's list, from public series, or simulated from Table 1."""

import datetime

import numpy as np
import pandas as pd

from ...errors import InputError
from ..daily.folder import Folder
from ..daily.market import read_market
from ..tables.cells import MISSING
from ..tables.header import plain
from ..tables.table import Table

# Whether each type is outright, and whether it drains (-1) whatever the sign of its amount.
_TYPES = {
    **dict.fromkeys(("", "temporary", "repo", "rp"), (False, 1)),
    **dict.fromkeys(("reverserepo", "reverserp", "rrp", "msp"), (False, -1)),
    **dict.fromkeys(("outright", "purchase"), (True, 1)),
    "sale": (True, -1),
}
USUAL_REGRESSORS = ("rate_gap", "settlement_day", "month_end")
PUBLIC_REGRESSORS = (*USUAL_REGRESSORS, "before_weekend", "treasury_change")
TABLE_1 = {  # the intercept, and the coefficients on need, deficiency and the rate gap
    ("1986-01-01", "1987-10-16"): (33.4187, 0.2404, 0.0047, 85.1683),
    ("1987-10-19", "1992-12-31"): (26.761, 0.0823, 0.0016, 589.321),
    ("1994-05-05", "1998-06-04"): (21.3196, 0.2474, 0.0104, 586.884),
}


def next_business_day(dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """When an overnight operation matures."""
    days = read_market("us").calendar.business_days(
        dates.min(), dates.max() + pd.Timedelta(days=10)
    )
    return days[days.searchsorted(dates, side="right")]


def read_operations(table: Table) -> pd.DataFrame:
    """Columns date, amount, and optionally type and maturity (or days); by default overnight."""
    date, amount = table.column("date", "delivery"), table.column("amount")
    dates, amounts = table.dates(date), table.numbers(amount)
    for position in map(int, np.flatnonzero(np.isnan(amounts))):
        raise table.error(position, amount, "is missing. Fill it in, or delete the row")
    kinds = [""] * len(dates)
    if (column := table.find("type")) is not None:
        kinds = [plain(cell).replace("-", "") for cell in table.text(column)]
        for position in (i for i, kind in enumerate(kinds) if kind not in _TYPES):
            remedy = "Use repo, reverse repo, MSP, outright, purchase or sale"
            raise table.error(position, column, f"is not a type of operation. {remedy}")
    outright, signs = np.array([_TYPES[kind] for kind in kinds]).T
    days = np.array((next_business_day(dates) - dates).days, dtype=float)
    if (column := table.find("maturity", "days")) is not None:
        if column == table.find("days"):
            given = table.numbers(column)
        else:
            rows = [
                i for i, cell in enumerate(table.text(column)) if cell.casefold() not in MISSING
            ]
            given = np.full(len(dates), np.nan)
            given[rows] = (table.only(rows).dates(column) - dates[rows]).days
        for position in map(int, np.flatnonzero((given < 1) & (outright == 0))):
            raise table.error(position, column, "is not after the delivery. Correct it")
        days = np.where(np.isnan(given), days, given)
    maturity = dates + pd.to_timedelta(np.where(outright, np.nan, days), unit="D")
    signed = np.where(signs < 0, -np.abs(amounts), amounts)
    return pd.DataFrame({"amount": signed, "maturity": maturity}, dates)


def public_operations(
    folder: Folder, names: tuple[str, ...], start: datetime.date | None, end: datetime.date | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Overnight repos in $bn, and the regressors that public series allow, by business day.

    Today's rate is an outcome of the operation, so the gap is the last business day's, in points.
    The Treasury's balance is weekly: its change is the last one published, in $bn.
    """
    repos, rate, target = folder.amount("RPONTTLD"), folder.rate("DFF"), folder.rate("DFEDTAR")
    folder.check_daily("RPONTTLD", repos)
    folder.check_daily("DFF", rate)
    needed = [repos, rate, target]
    if "treasury_change" in names:
        change = folder.amount("WDTGAL").diff().dropna()
        needed.append(change.set_axis(change.index + pd.Timedelta(days=2)))
    late, early = max(needed, key=lambda s: s.index[0]), min(needed, key=lambda s: s.index[-1])
    first, last = pd.Timestamp(start or late.index[0]), pd.Timestamp(end or early.index[-1])
    week = pd.Timedelta(days=7)
    for series, short in (
        (late, first < late.index[0] - week),
        (early, last > early.index[-1] + week),
    ):
        if short or first >= last:
            raise InputError(
                f"{series.name}: the series runs from {series.index[0]:%Y-%m-%d} to "
                f"{series.index[-1]:%Y-%m-%d}. Keep data.start and data.end inside that span."
            )
    around = read_market("us").calendar.business_days(first - week, last + week)
    following = next_business_day(around)
    frame = pd.DataFrame(
        {
            "rate_gap": (rate.reindex(around) - target.reindex(around, method="ffill"))
            .shift()
            .round(8),
            "before_weekend": 1.0 * ((following - around).days > 1),
            "month_end": 1.0 * (following.month != around.month),
            "treasury_change": needed[-1].reindex(around, method="ffill"),
        },
        around,
    ).loc[max(first, late.index[0]) : min(last, early.index[-1])]
    amounts = repos.reindex(frame.index).fillna(0.0)
    return pd.DataFrame({"amount": amounts, "maturity": next_business_day(frame.index)}), frame


def simulate_desk(seed: int) -> pd.DataFrame:
    """Operations in $mn, from the coefficients of the paper's Table 1.

    The paper gives neither sigma nor the regressors' distribution. Those here are made up, and
    censor about half the days.
    """
    rng, parts = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(2**32,))), []
    for span, (intercept, *slopes) in TABLE_1.items():
        days = read_market("us").calendar.business_days(*map(pd.Timestamp, span))
        x = rng.normal([-100, 0, -0.03], [400, 3000, 0.2], (len(days), 3))
        latent = intercept + x @ slopes + rng.normal(0, 170, len(days))
        values = np.column_stack([np.maximum(latent, 0), x])
        parts.append(pd.DataFrame(values, days, ["operations", "need", "deficiency", "rate_gap"]))
    desk = pd.concat(parts)
    desk.attrs["simulated"] = True
    return desk
