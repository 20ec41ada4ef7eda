"""The banking model from the paper's primitives, in NumPy. It shares nothing with the package."""

import numpy as np
import pandas as pd

ALPHA = {"deposits": 151.32, "mortgages": -533.93, "loans": -310.37}
HESSIAN = np.array([[1.06, -0.66, -0.70], [-0.66, 0.53, 0.39], [-0.70, 0.39, 0.51]])


class Plain:
    """One year. Rates are changes in bp, and so are costs."""

    def __init__(self, markets, banks, beta=0.05):
        self.before = markets["quantity"].to_numpy()
        self.market = markets.groupby(["product", "market"]).ngroup().to_numpy()
        self.bank = pd.Index(banks["bank"]).get_indexer(markets["bank"])
        self.branches = banks["branches"].to_numpy(float)
        self.alpha = markets["product"].map(ALPHA).to_numpy(float) / 1e4
        self.loan = (markets["product"] == "loans").to_numpy()
        self.lends = (markets["product"] != "deposits").to_numpy().astype(int)
        self.sign = np.where(self.lends, 1, -1)
        self.beta = beta
        self.outside = markets["outside"].fillna(0).to_numpy()
        self.total = np.bincount(self.market, self.before)[self.market]
        _, self.slope = self.demand(np.zeros(len(markets)))

    def demand(self, rates):
        """Quantities (OA55, OA56), and d log Q / d rate (OA60, OA64)."""
        weight = self.before * np.exp(self.alpha * rates)
        total = np.bincount(self.market, weight)[self.market]
        # Loans are a standard logit, and the other products are log-linear.
        logit_share = weight / (self.outside + total)
        logit_quantity = logit_share * (self.outside + self.total)
        log_linear_quantity = weight * (total / self.total) ** (self.beta - 1)
        quantity = np.where(self.loan, logit_quantity, log_linear_quantity)
        slope = np.where(self.loan, 1 - logit_share, 1 + (self.beta - 1) * weight / total)
        return quantity, self.alpha * slope

    def sheets(self, quantity):
        """The changes in each bank's deposits and lending, in the shape (2, banks)."""
        count = len(self.branches)
        slots = self.bank + count * self.lends
        return np.bincount(slots, quantity - self.before, minlength=2 * count).reshape(2, -1)

    def conditions(self, rates, securities, spread, funding=0.0):
        """The errors in (A5)-(A7) for each row, and in (A8) for each bank."""
        quantity, slope = self.demand(rates)
        costs = HESSIAN @ np.vstack([self.sheets(quantity), securities]) / self.branches
        costs[1:] += funding  # on lending and securities
        revenue = self.sign * (rates + 1 / slope - 1 / self.slope)
        return revenue - costs[self.lends, self.bank], spread - costs[2]

    def profit(self, bank, rates, securities, spread):
        """Equation (1), with the cost shocks at which the observed rates were optimal."""
        quantity, _ = self.demand(rates)
        margins = self.sign * (rates - 1 / self.slope) * quantity
        moved = np.append(self.sheets(quantity)[:, bank], securities[bank])
        cost = moved @ HESSIAN @ moved / (2 * self.branches[bank])
        return margins[self.bank == bank].sum() + spread * securities[bank] - cost
