"""Appendix A: a standard logit whose outside good is not observed.

With Q the total of a market's banks, u their desirability and delta their common quality,
log Q + log(1 + exp(-u - delta)) is the log of the market's size (OA5). The instrument does not move
that size. This gives one moment, which is monotone in delta.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from .regressions import Regression


def common_quality(regression: Regression) -> tuple[float, float]:
    """Delta, and the mean outside share that it implies. NaN if no delta meets the moment."""
    data = regression.data
    if len(data) < len(regression.controls) + 3:
        return np.nan, np.nan
    instrument = regression.residuals("instrument").to_numpy()
    desirability = data["desirability"].to_numpy()
    log_total = data["log_total"].to_numpy()

    def moment(delta: float) -> float:
        log_size = log_total + np.logaddexp(0, -desirability - delta)
        return float(instrument @ log_size)

    low = -desirability.max() - 20
    high = -desirability.min() + 20
    if not moment(low) * moment(high) < 0:
        return np.nan, np.nan
    delta = brentq(moment, low, high)
    return delta, float(expit(-desirability - delta).mean())


def by_year(regression: Regression, years: np.ndarray) -> np.ndarray:
    """The same from each year's cross-section, as the appendix has it."""
    data = regression.data
    parts = (replace(regression, data=data[data["year"] == year], effects=[]) for year in years)
    return np.array([common_quality(part) for part in parts])
