"""The exogenous regressors of a daily panel: from the calendar, a file or a folder."""

from collections.abc import Sequence

import pandas as pd

from ..data.daily.calendar import DUMMIES, calendar_dummies
from ..data.daily.market import Market
from ..data.tables.reader import read_table
from ..errors import InputError, error_context
from ..schema import suggestion
from ._daily_keys import Data
from ._market import Daily, open_folder, table_calendar


def load_exogenous(names: Sequence[str], data: Data, daily: Daily) -> tuple[pd.DataFrame, Daily]:
    """The regressors on the panel's days, and the panel with any files that they add."""
    own = {}
    if names and data.file:
        table = read_table(data.file, data, ("reserves", "reserves_bn", *names))
        wanted = [name for name in names if name not in DUMMIES or table.find(name) is not None]
        if wanted:
            frame = table.frame({name: table.column(name) for name in wanted})
            own = {name: frame[name] for name in wanted}
    elif names and data.folder:
        folder = open_folder(data.folder, data, daily.market)
        for name in names:
            if name not in DUMMIES or folder.file(name) is not None:
                own[name] = folder.regressor(name)
        daily = daily.having_read(folder)
    with error_context(daily.origin):
        return with_dummies(names, own, daily.panel, daily.market), daily


def with_dummies(
    names: Sequence[str], own: dict[str, pd.Series], panel: pd.DataFrame, market: Market
) -> pd.DataFrame:
    """The user's `own` series on the panel's days, and the calendar's for the other names."""
    days = pd.DatetimeIndex(panel.index)
    if len(set(names)) < len(names):
        raise InputError("data.exogenous names a regressor twice. Remove one.")
    regressors = pd.DataFrame(index=days)
    for name in names:
        if name in own:
            regressors[name] = own[name].reindex(days)
            continue
        if name not in DUMMIES:
            raise InputError(f"data.exogenous has {name}. {suggestion(name, DUMMIES)}")
        calendar = table_calendar(panel, market)
        regressors[name] = calendar_dummies(calendar, market.dates.tax_days, days)[name]
        if not regressors[name].any():
            remedy = "Set data.drop_month_ends = false, or remove it"
            if name == "tax_date":
                remedy = "Give dates.tax_days in the market file, or remove it"
            raise InputError(
                f"data.exogenous has {name}, but no such day is in the data. {remedy}."
            )
    return regressors
