"""The exogenous regressors of a daily panel: its source's own series, or the calendar's."""

from collections.abc import Sequence

import pandas as pd

from ...errors import InputError, error_context
from ...schema import suggestion
from .calendar import DUMMIES, calendar_dummies
from .panel import Panel


def exogenous_regressors(panel: Panel, names: Sequence[str]) -> pd.DataFrame:
    """The regressors on the panel's days."""
    days = pd.DatetimeIndex(panel.frame.index)
    if len(set(names)) < len(names):
        raise InputError("data.exogenous names a regressor twice. Remove one.")
    regressors = pd.DataFrame(index=days)
    for name in names:
        own = panel.series(name)
        if own is not None:
            regressors[name] = own.reindex(days)
            continue
        with error_context(panel.place):
            regressors[name] = _dummy(panel, name, days)
    return regressors


def _dummy(panel: Panel, name: str, days: pd.DatetimeIndex) -> pd.Series:
    if name not in DUMMIES:
        raise InputError(
            f"data.exogenous has {name}, which is neither in the data nor one of the calendar's "
            "dummies. " + suggestion(name, DUMMIES)
        )
    calendar = panel.market.calendar.including(panel.frame["spread"].dropna().index)
    dummy = calendar_dummies(calendar, panel.market.dates.tax_days, days)[name]
    if not dummy.any():
        remedy = "Set data.drop_month_ends = false, or remove it"
        if name == "tax_date":
            remedy = "Give dates.tax_days in the market file, or remove it"
        raise InputError(f"data.exogenous has {name}, but no such day is in the data. {remedy}.")
    return dummy
