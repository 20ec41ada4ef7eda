"""Draws of the parameters from the standard errors in Tables 2 to 5, OA3 and OA4.

The paper gives no covariances, so the estimates are drawn independently. H is solved again from
each draw of Tables 4 and 5. Demand parameters are kept to their signs, and beta_o to (0, 1).
"""

import numpy as np
import xarray as xr
from scipy.stats import truncnorm

from ...arrays import Floats
from ...errors import InputError
from ..banking.parameters import Parameters, ParameterSettings, hessian
from ..banking.results import stored_parameters

QUICK_DRAWS = 1000
TABLE_4 = np.array([[-3.17, 2.46, 28.31, 26.37, 18.97], [30.98, -24.57, 1048.26, 474.34, 1084.52]])
_TABLE_4_ERRORS = np.array([[0.32, 0.92, 8.11, 6.25, 8.12], [7.96, 14.85, 417.94, 136.09, 508.92]])
_RESERVE_COST = 0.51  # H_SS
_RESERVE_COST_ERROR = 0.51 * 1.82 / 7.88  # in proportion to that of the Treasury coefficient
_ERRORS = {  # of alpha, and of beta_o
    "deposits": (49.07, 0.06),
    "mortgages": (167.24, 0.03),
    "loans": (89.25, 0.01),
    "loans: high": (221.64, 0.01),
    "loans: low": (88.09, 0.01),
}


def published_draws(centre: Parameters, count: int, seed: int) -> list[Parameters]:
    """The published errors around `centre`. A longer list begins with the shorter."""
    demand_rng, table_rng, reserve_cost_rng = np.random.default_rng([seed, 1]).spawn(3)
    errors = [_ERRORS.get(name, _ERRORS["loans"]) for name in centre.systems]
    alpha_error, beta_error = np.array(errors).T
    uniforms = demand_rng.random((count, 2, len(centre.systems)))
    for_alpha, for_beta = uniforms.swapaxes(0, 1)
    sizes = _truncated_normal(for_alpha, np.abs(centre.sensitivity), alpha_error, upper=np.inf)
    alphas = np.sign(centre.sensitivity) * sizes
    betas = _truncated_normal(for_beta, centre.outside_elasticity, beta_error, upper=1.0)
    tables = table_rng.normal(TABLE_4, _TABLE_4_ERRORS, (count, *TABLE_4.shape))
    reserve_costs = reserve_cost_rng.normal(_RESERVE_COST, _RESERVE_COST_ERROR, count)
    shift = centre.hessian - hessian(TABLE_4, _RESERVE_COST)
    return [
        Parameters(centre.systems, alpha, beta, shift + hessian(table, reserve_cost))
        for alpha, beta, table, reserve_cost in zip(
            alphas, betas, tables, reserve_costs, strict=True
        )
    ]


def _truncated_normal(uniforms: Floats, mean: Floats, sd: Floats, upper: float) -> Floats:
    """Normal draws that are kept between 0 and `upper`, from uniform ones."""
    return truncnorm.ppf(uniforms, -mean / sd, (upper - mean) / sd, loc=mean, scale=sd)


def choose_parameters(
    settings: ParameterSettings, estimates: xr.DataTree | None, wanted: int | None, seed: int
) -> tuple[Parameters, list[Parameters]]:
    """The parameters and their draws, from a `banking` result or else the settings.

    There are at most as many as are `wanted`, or else as a quick interval takes.
    """
    count = QUICK_DRAWS if wanted is None else wanted
    if estimates is None:
        return settings.parameters, published_draws(settings.parameters, count, seed)
    if settings != ParameterSettings():
        raise InputError(
            "its estimates would replace the keys of [model]. Remove one or the other."
        )
    parameters, draws = stored_parameters(estimates)
    if wanted and not draws:
        raise InputError(
            "it has no resamples from which to draw parameters. Run the banking job again "
            "with bootstrap.replications above 0."
        )
    return parameters, draws[:count]
