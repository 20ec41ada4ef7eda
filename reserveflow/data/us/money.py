"""The monthly money stock and reserves of the United States, across the two breaks of 2020."""

import pandas as pd

from ..daily.folder import Folder

_FIRST_INTEREST = pd.Timestamp("2008-10-01")  # the month when reserves began to earn interest
_NO_REQUIREMENTS = pd.Timestamp("2020-04-01")  # the first whole month without them
_NEW_M1 = pd.Timestamp("2020-05-01")  # from here M1 includes savings deposits
_SERIES = {
    "currency": "CURRSL",
    "deposits": "TCDSL",
    "required": "REQRESNS",
    "m1": "M1SL",
    "base": "BOGMBASE",
    "excess": "EXCSRESNS",
}


def _monthly_mean(series: pd.Series) -> pd.Series:
    return series.resample("MS").mean()


def money_panel(folder: Folder, checkable: bool) -> pd.DataFrame:
    """Amounts in $bn and rates in percent. With `checkable`, deposits keep their old definition."""
    series = {column: _monthly_mean(folder.amount(name)) for column, name in _SERIES.items()}
    if folder.file("TOTRESNS"):
        series["total"] = _monthly_mean(folder.amount("TOTRESNS"))
    panel = pd.DataFrame(series)
    panel.loc[_NO_REQUIREMENTS:, "required"] = 0.0
    if "total" in panel:
        total = panel.pop("total")
        panel["excess"] = panel["excess"].fillna(total - panel["required"])
    if checkable:
        panel.loc[_NEW_M1:, "m1"] = float("nan")
    elif _NEW_M1 in panel.index:
        panel.loc[_NEW_M1, "old_deposits"] = panel["deposits"].ffill()[_NEW_M1]
        panel.loc[_NEW_M1:, "deposits"] = panel["m1"] - panel["currency"]
    if folder.file("MPRIME"):
        paid = [folder.rate(name) for name in ("IOER", "IORB") if folder.file(name)]
        panel["loan_rate"] = _monthly_mean(folder.rate("MPRIME"))
        if paid:
            panel["reserve_rate"] = _monthly_mean(pd.concat(paid).sort_index())
        else:
            panel["reserve_rate"] = float("nan")
        panel.loc[panel.index < _FIRST_INTEREST, "reserve_rate"] = 0.0
    return panel


def breaks(months: pd.DatetimeIndex, checkable: bool) -> list[str]:
    """What a reader of these months should know."""
    notes = []
    if months[-1] >= _NO_REQUIREMENTS:
        notes.append("Reserve requirements end in March 2020. From April all reserves are excess.")
    if months[-1] < _NEW_M1:
        return notes
    if checkable:
        notes.append(
            "Deposits are checkable deposits throughout. That series ends in January 2021, and "
            "banks moved savings deposits into it from November 2020."
        )
    else:
        notes.append(
            "From May 2020 M1 includes savings deposits, and so do deposits here. Ratios "
            "on the two sides of that month cannot be compared."
        )
    return notes
