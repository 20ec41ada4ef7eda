"""The deposit-adjusted demand curve of David Lopez-Salido and Annette Vissing-Jorgensen.

On monthly means, with the spread in percentage points and amounts in billions,

    spread = a + b ln(reserves) + c ln(deposits).

The instrument for ln(reserves) is ln(reserves + their substitute at the central bank).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from scipy import linalg

from ...arrays import Arrays, Floats
from ..conventions import Conventions
from ..labels import dataset, variable
from .backtest import MODELS, Window, monthly_errors
from .days import ORDINARY
from .results import Today

TERMS = ("constant", "log reserves", "log deposits")
MODEL = "deposit-adjusted"
FEWEST_MONTHS = 24


def monthly_means(
    days: pd.DataFrame, size: pd.Series, deposits: pd.Series, substitute: pd.Series
) -> pd.DataFrame:
    """The spread (bp) of ordinary days, and reserves, deposits and the instrument (billions)."""
    reserves = days["reserves"] * size[days.index] / 100
    daily = {
        "spread": days["spread"].where(days["day"] == ORDINARY),
        "reserves": reserves,
        "supply": reserves + substitute.reindex(days.index),
    }
    months = pd.DataFrame(daily).resample("MS").mean()
    return months.assign(deposits=deposits.resample("MS").mean()).dropna()


def estimate(months: pd.DataFrame) -> Floats:
    """The coefficients of TERMS, or NaN if the months cannot give them."""
    if len(months) < FEWEST_MONTHS:
        return np.full(len(TERMS), np.nan)
    logs = np.log(months[["reserves", "supply", "deposits"]]).assign(constant=1.0)
    regressors = logs[["constant", "reserves", "deposits"]].to_numpy()
    instruments = logs[["constant", "supply", "deposits"]].to_numpy()
    # With one instrument for each regressor, 2SLS solves Q'X b = Q'y, where Q spans them.
    basis = linalg.orth(instruments)
    if np.linalg.matrix_rank(basis.T @ regressors) < len(TERMS):
        return np.full(len(TERMS), np.nan)
    return linalg.solve(basis.T @ regressors, basis.T @ months["spread"].to_numpy() / 100)


def predict(coefficients: Floats, reserves: Floats, deposits: Floats | float) -> Floats:
    """The spread in bp."""
    constant, on_reserves, on_deposits = coefficients
    return 100 * (constant + on_reserves * np.log(reserves) + on_deposits * np.log(deposits))


@dataclass(frozen=True)
class DepositFits:
    """The fit to all the months, and then to those that were over and published at each origin."""

    months: pd.DataFrame
    origins: Sequence[pd.Timestamp]

    def __call__(self, step: int, state: Arrays | None) -> tuple[Arrays, Arrays]:
        published = self.months.index + pd.DateOffset(months=1, days=20)
        samples = [self.months, *(self.months[published <= origin] for origin in self.origins)]
        return {}, {"coefficients": np.stack([estimate(sample) for sample in samples])}


def _out_of_sample_errors(
    months: pd.DataFrame, by_window: Floats, forecasts: Sequence[tuple[Window, Arrays]]
) -> pd.DataFrame:
    """Every model's errors in the months after each window, given each window's coefficients."""
    errors = []
    for (window, output), coefficients in zip(forecasts, by_window, strict=True):
        table = monthly_errors(window, output)
        later = months.reindex(table.index)
        table[MODEL] = later["spread"] - predict(coefficients, later["reserves"], later["deposits"])
        errors.append(table.dropna())
    if not errors:
        return pd.DataFrame(columns=[*MODELS, MODEL], dtype=float)
    return pd.concat(errors)


def summarise(
    months: pd.DataFrame,
    coefficients: Floats,
    forecasts: Sequence[tuple[Window, Arrays]],
    today: Today,
    levels: Floats,
    conventions: Conventions,
) -> xr.Dataset:
    """The curve at the latest deposits, its fit, and every model's errors out of sample."""
    full_fit = coefficients[0]
    errors = _out_of_sample_errors(months, coefficients[1:], forecasts)
    latest = months["deposits"].iloc[-1]
    curve = predict(full_fit, levels * today.size / 100, latest)
    in_sample = predict(full_fit, months["reserves"], months["deposits"])
    ahead = "of monthly mean spreads, up to six months after each window"
    variables = {
        "coefficient": variable("term", full_fit, "coefficient", "percentage points"),
        "spread": variable("level", curve, "spread at the latest deposits and size", "bp"),
        "deposits": variable("", latest, "banks' deposits in the last month", conventions.money),
        "observed": variable("month", months["spread"], "mean spread of ordinary days", "bp"),
        "fitted": variable("month", in_sample, "fitted spread", "bp"),
        "rmse": variable("model", np.sqrt((errors**2).mean()), f"RMSE {ahead}", "bp"),
        "bias": variable("model", -errors.mean(), f"mean forecast less outcome {ahead}", "bp"),
        "count": variable("", len(errors), "forecasts that were scored", "1"),
    }
    month = months.index.as_unit("ns")
    return dataset(variables, term=TERMS, level=levels, month=month, model=(*MODELS, MODEL))
