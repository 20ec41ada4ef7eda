"""The same markets under other assumptions about the lending that is approximated."""

import pandas as pd

from ..banking.tables import MARKET, approximate

USUAL_MATURITY = 4.0
_OUTSIDE_SHARES = (0.2, 0.6)


def alternative_markets(markets: pd.DataFrame, maturity: float | None) -> dict[str, pd.DataFrame]:
    """Checked markets with half and twice the maturity, and a low and a high outside share.

    New lending is the stock over the maturity, and the outside option is a share of its market.
    """
    approximated = pd.Series(approximate(markets), markets.index)
    if maturity is None or not approximated.any():
        return {}
    by_market = [markets[name] for name in MARKET]
    lent = markets["quantity"].groupby(by_market).transform("sum")
    assumed = approximated.groupby(by_market).transform("any") & (markets["outside"] > 0)
    alternatives = {}
    for factor in (0.5, 2.0):
        quantity = markets["quantity"].mask(approximated, markets["quantity"] / factor)
        growth = quantity.groupby(by_market).transform("sum") / lent
        alternatives[f"maturity of {factor * maturity:g} years"] = markets.assign(
            quantity=quantity, outside=markets["outside"] * growth
        )
    if assumed.any():
        for share in _OUTSIDE_SHARES:
            outside = markets["outside"].mask(assumed, lent * share / (1 - share))
            alternatives[f"outside share of {share:g}"] = markets.assign(outside=outside)
    return alternatives
