"""The central bank's liabilities on the days when reserves are published: the paper's Figure 3.

No estimate uses them. They show how much of the movement in reserves comes from other accounts.
"""

import pandas as pd
import xarray as xr

from ...data.daily.market import Factor
from ...data.daily.panel import Panel
from ...errors import InputError
from ..labels import dataset, variable

_RESERVES = "reserve balances"


def liabilities(panel: Panel) -> xr.Dataset | None:
    """Reserves and the accounts that drain them. None if the source has no such accounts."""
    if panel.keys.folder is None:  # the columns of a table have no known unit
        return None
    market = panel.market
    reserves = _series(panel, market.reserves.series)
    if reserves is None:
        return None
    reserves = reserves.loc[panel.frame.index[0] : panel.frame.index[-1]]
    if reserves.empty:
        return None
    dates = pd.DatetimeIndex(reserves.index).as_unit("ns")
    amounts = pd.DataFrame({_RESERVES: reserves.to_numpy()}, dates)
    essential = []
    for factor in market.reserves.factors:
        values = _series(panel, factor.series) if factor.effect == "drains" else None
        if values is None:
            continue
        title = market.series[factor.series].title or factor.series
        amounts[title] = _on(dates, values, factor, panel)
        if factor.essential:
            essential.append(title)
    if not essential:
        return None

    drains = amounts.drop(columns=_RESERVES).sum(axis=1)
    drains = drains.where(amounts[essential].notna().all(axis=1))
    meaning = "the accounts that drain reserves"
    total = _series(panel, market.reserves.balance_sheet)
    banknotes = _series(panel, market.reserves.banknotes)
    if total is not None and banknotes is not None:
        amounts["currency"] = banknotes.reindex(dates)
        rest = total.reindex(dates) - amounts[_RESERVES] - amounts["currency"]
        amounts["other liabilities and capital"] = rest - drains
        drains = rest
        meaning = "all liabilities but reserves and currency"
    ratio = 100 * drains / amounts[_RESERVES]
    variables = {
        "amount": variable(
            "publication liability", amounts, "liability of the central bank", market.money
        ),
        "non_reserve_ratio": variable("publication", ratio, meaning, "% of reserves"),
        "main_drain": variable(
            "liability",
            amounts.columns.isin(essential).astype(int),
            "1 for an account without which daily reserves cannot be derived",
            "1",
        ),
    }
    return dataset(variables, publication=dates, liability=list(amounts.columns))


def _series(panel: Panel, name: str | None) -> pd.Series | None:
    """A series in billions. A bad file that the estimate does not need must not stop it."""
    if name is None:
        return None
    try:
        values = panel.series(name)
    except InputError:
        return None
    return None if values is None or values.empty else values


def _on(dates: pd.DatetimeIndex, values: pd.Series, factor: Factor, panel: Panel) -> pd.Series:
    """An account's balance on each date, which on a holiday is that of the last business day."""
    calendar = panel.market.calendar_of(factor)
    days = calendar.business_days(dates[0] - pd.Timedelta(days=14), dates[-1])
    daily = values.reindex(days)
    if factor.operations:  # a day with no operation has no row
        daily = daily.fillna(0.0).where(days <= values.index[-1])
    return daily.reindex(dates, method="ffill")
