"""How a whole market's quantity responds when all its banks raise their rates by 10 bp.

By (A33) and (OA32), log Q changes by alpha beta_o times the change in rates. For loans, beta_o is
the outside option's share in each year (OA13). All loans together respond by the mean of their
segments' responses, weighted by quantities (appendix D).
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from ...arrays import Floats
from ..labels import variable
from .panel import Panel

_PERCENT_FOR_10_BP = 100 * 10 / 1e4
_UNITS = "% for a rise of 10 bp"
RESPONSES = {
    "market_response": ("system year", "response of a market's quantity to all its rates", _UNITS),
    "loan_response": ("year", "the same, for all segments of loans together", _UNITS),
}


def market_responses(
    panel: Panel, years: np.ndarray, alpha: Floats, beta: Floats
) -> dict[str, Floats]:
    """`RESPONSES`, from alpha and beta_o by system. Any earlier axes of those are kept."""
    loan_markets = panel.rows.drop_duplicates("group").query("outside > 0")

    def by_system_and_year(column: str) -> Floats:
        sums = loan_markets.groupby(["system", "year"])[column].sum()
        wanted = pd.MultiIndex.from_product([range(len(panel.systems)), years])
        return sums.reindex(wanted).to_numpy(float).reshape(-1, len(years))

    lent = by_system_and_year("total")
    outside = by_system_and_year("outside")
    has_loans = np.isfinite(lent)
    elasticity = np.where(has_loans, outside / (outside + lent), beta[..., None])
    by_system = _PERCENT_FOR_10_BP * alpha[..., None] * elasticity
    weighted = np.where(has_loans, lent * by_system, 0.0).sum(axis=-2)
    all_lent = np.where(has_loans.any(axis=0), np.nansum(lent, axis=0), np.nan)
    return {"market_response": by_system, "loan_response": weighted / all_lent}


def relationship_response(regressions: xr.Dataset) -> dict[str, xr.Variable]:
    """Appendix C's response. Its error takes the estimates of alpha and beta_o as independent."""

    def estimate(regression: str, term: str) -> Sequence[float]:
        fit = regressions.reindex(regression=[regression], term=[term])
        return fit["coefficient"].item(), fit["standard_error"].item()

    alpha, alpha_error = estimate("demand, new borrowers", "rate")
    beta, beta_error = estimate("outside option, relationships", "desirability")
    response = _PERCENT_FOR_10_BP * alpha * beta
    error = _PERCENT_FOR_10_BP * np.hypot(beta * alpha_error, alpha * beta_error)
    meaning = "response of loans to all their rates, with relationships"
    return {
        "relationship_response": variable("", response, meaning, _UNITS),
        "relationship_response_error": variable("", error, "its standard error", _UNITS),
    }
