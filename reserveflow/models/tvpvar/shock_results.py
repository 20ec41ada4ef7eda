"""The results that depend on how shocks are identified."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from ...arrays import Arrays, Floats
from ..labels import QUANTILES, quantiles, variable
from .analysis import Analysis
from .decompositions import sources, variance_shares

OWN = "units of the variable"
RESPONSE_DIMS = "response_date step shock variable"
RESPONSE = "response to a structural shock of one standard deviation"
WEAK_F = 10.0
_FEW_ACCEPTED = 100


def _by_date(responses: Floats, summarise: Callable[[Floats], Floats]) -> Floats:
    """Quantiles of a function of (chain, draw, date, ...), a date at a time to save memory."""
    dates = range(responses.shape[2])
    return np.stack([quantiles(summarise(responses[:, :, date])) for date in dates])


def _shares(bands: Floats) -> xr.Variable:
    meaning = "share of the variance of the forecast error, from impact to this step"
    return variable(f"{RESPONSE_DIMS} quantile", bands, meaning, "share")


def source_names(analysis: Analysis, shocks: tuple[str, ...]) -> list[str]:
    """The parts of a historical decomposition into some shocks."""
    problem = analysis.problem
    return sources(shocks, len(problem.names), problem.exogenous is not None)


def recursive(draws: Arrays) -> dict[str, xr.Variable]:
    """The variance shares in the order of the columns, and responses to shocks of one unit."""
    responses = draws["impulse_response"]

    def per_unit(one_date: Floats) -> Floats:
        own_impact = np.einsum("cdii->cdi", one_date[:, :, 0])
        return one_date / own_impact[:, :, None, :, None]

    shares = _by_date(responses, lambda one_date: variance_shares(one_date, one_date))
    unit_responses = _by_date(responses, per_unit)
    meaning = "response to a shock that moves its own variable by one unit on impact"
    units = "units of the variable per unit of the shock's"
    return {
        "variance_decomposition": _shares(shares),
        "unit_response": variable(f"{RESPONSE_DIMS} quantile", unit_responses, meaning, units),
    }


def rotated(draws: Arrays, scheme: str) -> dict[str, xr.Variable]:
    """Responses and variance shares, from the draws that have a rotation."""
    rotations = draws[f"{scheme}.rotation"]
    accepted = ~np.isnan(rotations).any(axis=(2, 3))
    _, _, dates, steps, _, n = draws["impulse_response"].shape
    shape = (dates, steps, rotations.shape[-1], n, len(QUANTILES))
    bands = np.full(shape, np.nan)
    shares = np.full(shape, np.nan)
    if accepted.any():
        for date in range(dates):
            ordered = draws["impulse_response"][:, :, date][accepted]
            responses = np.einsum("dhsv,dsk->dhkv", ordered, rotations[accepted])
            bands[date] = quantiles(responses[None])
            shares[date] = quantiles(variance_shares(responses, ordered)[None])
    return {
        "impulse_response": variable(f"{RESPONSE_DIMS} quantile", bands, RESPONSE, OWN),
        "variance_decomposition": _shares(shares),
        "rotation": variable(
            "chain draw recursive_shock shock",
            rotations,
            "weight of each recursive shock in an identified one",
            "1",
        ),
    }


def signs(draws: Arrays) -> tuple[dict[str, xr.Variable], list[str]]:
    """The group `signs`, and any warning."""
    shares = draws["signs.share"]
    results = rotated(draws, "signs") | {
        "accepted_draws": variable(
            "", (shares > 0).mean(), "posterior draws with a rotation that met the signs", "share"
        ),
        "accepted_rotations": variable("", shares.mean(), "rotations that met the signs", "share"),
    }
    count = np.count_nonzero(shares)
    warnings = []
    if count < min(_FEW_ACCEPTED, shares.size / 2):
        warnings.append(
            f"Only {count} of {shares.size:,} draws met identification.signs. Raise "
            "identification.rotations, or restrict fewer steps or model.response_dates."
        )
    return results, warnings


def instrument(draws: Arrays) -> tuple[dict[str, xr.Variable], list[str]]:
    """The group `instrument`, and any warning."""
    strength = draws["instrument.strength"]
    results = rotated(draws, "instrument") | {
        "first_stage_f": variable(
            "variable quantile",
            quantiles(strength),
            "robust F statistic of the instrument, for each variable's forecast error",
            "1",
        ),
        "reliability": variable(
            "quantile",
            quantiles(draws["instrument.reliability"]),
            "share of the instrument's variance that the shocks explain",
            "share",
        ),
    }
    best = float(np.median(strength, axis=(0, 1)).max())
    warnings = []
    if not best >= WEAK_F:
        warnings.append(
            f"The instrument is weak: its largest first-stage F is {best:.1f}, and should be at "
            f"least {WEAK_F:g}. The bands of its shock are not to be trusted."
        )
    return results, warnings
