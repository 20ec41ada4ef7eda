"""Simulated firms that prefer the banks they have borrowed from, as in appendix C.

A new firm picks a bank by its share of the market. In each later year the odds of its own banks
are exp(k) times as high, and it borrows in proportion to exp(beta_o psi), with some noise. So what
it is expected to borrow from each bank is (OA17).
"""

import numpy as np
import pandas as pd

# The true values, which are the paper's estimates.
STICKINESS = 2.268
OUTSIDE_ELASTICITY = 0.41
_NOISE = 0.2  # the standard deviation of the log of a loan's size


def simulate_firms(markets: pd.DataFrame, entrants: int, rng: np.random.Generator) -> pd.DataFrame:
    """Each firm's loan in each year. Every year, `entrants` new firms join each loan market."""
    loans = markets[markets["product"] == "loans"]
    place = ["market", "segment"] if "segment" in loans else ["market"]
    deals = []
    first_firm = 1
    for labels, offers in loans.groupby(place):
        quantities = offers.pivot(index="year", columns="bank", values="quantity")
        own_deals = _one_market(quantities, entrants, rng)
        own_deals["firm"] += first_firm
        first_firm = own_deals["firm"].max() + 1
        deals.append(own_deals.assign(**dict(zip(place, labels, strict=True))))
    return pd.concat(deals, ignore_index=True)[["year", "firm", *place, "bank", "quantity"]]


def _one_market(quantities: pd.DataFrame, entrants: int, rng: np.random.Generator) -> pd.DataFrame:
    """From banks' lending, with a row for each year. The firms' loans have the same total."""
    banks = quantities.columns
    tied = np.zeros((0, len(banks)), bool)
    deals = []
    for year, lent in zip(quantities.index, quantities.to_numpy(), strict=True):
        tied = np.vstack([tied, np.zeros((entrants, len(banks)), bool)])
        firms = np.arange(len(tied))
        odds = lent / lent.sum() * np.exp(STICKINESS * tied)
        exp_psi = odds.sum(axis=1)
        choice = np.argmax(np.log(odds) + rng.gumbel(size=odds.shape), axis=1)
        sizes = exp_psi**OUTSIDE_ELASTICITY * rng.lognormal(0, _NOISE, len(firms))
        sizes *= lent.sum() / sizes.sum()
        tied[firms, choice] = True
        deals.append(
            pd.DataFrame({"year": year, "firm": firms, "bank": banks[choice], "quantity": sizes})
        )
    return pd.concat(deals, ignore_index=True)
