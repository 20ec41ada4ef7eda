"""What a VAR's least-squares fit, from statsmodels, implies."""

import numpy as np


def last_parts(fit):
    """Each recursive shock's part (variable, shock) in the last row of the data."""
    responses = fit.orth_ma_rep(fit.nobs - 1)
    shocks = np.linalg.solve(responses[0], np.transpose(fit.resid)).T
    return np.einsum("hvs,hs->vs", responses, shocks[::-1])
