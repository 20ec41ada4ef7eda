"""Banks' lending and deposits at each change in reserves, from `counterfactual` results."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from ...arrays import Floats
from ..labels import QUANTILES, variable

_PRODUCTS = {"lending": ["mortgages", "loans"], "deposits": ["deposits"]}


class Response(NamedTuple):
    """A quantity's change at each move, and its quantiles (move, quantile) if there are draws."""

    values: Floats
    bands: Floats | None


def bank_effects(
    moves: Floats, effects: Sequence[xr.DataTree]
) -> tuple[dict[str, Response], list[str]]:
    """The responses of lending and deposits, and the results' warnings.

    There is one result for each of `moves` that is not zero, and its last year is used.
    """
    responses = {name: _response(moves, effects, products) for name, products in _PRODUCTS.items()}
    warnings = []
    for move, effect in zip(moves[moves != 0], effects, strict=True):
        warnings += [f"Banks, at {move:+,g}: {text}" for text in effect.attrs["warnings"]]
    return responses, warnings


def _response(moves: Floats, effects: Sequence[xr.DataTree], products: list[str]) -> Response:
    """The change in the total of some products."""
    has_draws = all("draws" in effect for effect in effects)
    values = np.zeros(len(moves))
    bands = np.zeros((len(moves), len(QUANTILES)))
    for row, effect in zip(np.flatnonzero(moves), effects, strict=True):
        last = effect.isel(year=-1).sel(product=products)
        values[row] = last["summary/quantity_change"].sum(min_count=1)
        if has_draws:
            totals = last["draws/quantity_change"].sum("product", min_count=1).to_numpy()
            usable = totals[last["draws/used"].to_numpy()]
            bands[row] = np.quantile(usable, QUANTILES) if usable.size else np.nan
    return Response(values, bands if has_draws else None)


def with_banks(results: xr.DataTree, effects: Sequence[xr.DataTree]) -> xr.DataTree:
    """An outlook with banks' response to each of its changes."""
    results = results.copy()
    changes = results["summary/change"]
    money = changes.attrs["units"]
    responses, warnings = bank_effects(changes.to_numpy(), effects)
    for name, (values, bands) in responses.items():
        meaning = f"change in banks' {name}"
        results["summary"][f"{name}_change"] = variable("change", values, meaning, money)
        if bands is not None:
            meaning = "its quantiles over draws of the parameters"
            results["summary"][f"{name}_change_band"] = variable(
                "change quantile", bands, meaning, money
            )
    results.attrs["warnings"] = results.attrs["warnings"] + warnings
    return results
