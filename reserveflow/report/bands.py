"""Bands as text, with enough digits to tell their ends apart."""

import math
import re

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

_SPEC = re.compile(r"(?P<flags>.*)\.(?P<precision>\d+)(?P<style>[fg])")
_MOST_ADDED_DECIMALS = 3
_MOST_DIGITS = 12  # ends that agree this far differ only by the rounding of the arithmetic
_DIGITS_OF_A_POINT = 6  # for a band with no width, such as a forecast that is given


def spec_for_band(low: float, high: float, spec: str) -> str:
    """A format such as ".2f" or ".3g", with any more digits that a band with these ends needs.

    Fixed decimals suit a known unit, so they grow only if the ends would read the same. Significant
    digits are for any unit, so they grow until they show two digits of the band's width.
    """
    parts = _SPEC.fullmatch(spec)
    if parts is None or not math.isfinite(high - low):
        return spec
    precision = int(parts["precision"])
    if parts["style"] == "f":
        precision = _decimals(low, high, precision)
    else:
        precision = max(precision, _significant_digits(low, high))
    return f"{parts['flags']}.{precision}{parts['style']}"


def _decimals(low: float, high: float, fewest: int) -> int:
    for decimals in range(fewest, fewest + _MOST_ADDED_DECIMALS + 1):
        if f"{low:z.{decimals}f}" != f"{high:z.{decimals}f}":
            return decimals
    return fewest


def _significant_digits(low: float, high: float) -> int:
    size = max(abs(low), abs(high))
    width = abs(high - low)
    if size == 0:
        return 1
    whole_digits = math.floor(math.log10(size)) + 1
    if width < size / 10**_MOST_DIGITS:
        digits = _DIGITS_OF_A_POINT
    else:
        digits = whole_digits + 1 - math.floor(math.log10(width))
    if whole_digits <= _MOST_DIGITS:  # 2120 is plainer than 2.12e+03
        return max(digits, whole_digits)
    return digits


def interval(ends: ArrayLike, spec: str) -> str:
    """A band for a sentence, from its two ends. If they are not known, it says so."""
    low, high = np.asarray(ends)
    if np.isnan(low) or np.isnan(high):
        return "unknown"
    spec = spec_for_band(low, high, spec)
    return f"{low:{spec}} to {high:{spec}}"


def specs_for_bands(values: xr.DataArray, lower: float, upper: float, spec: str) -> list[str]:
    """The format of each row of a column of intervals between two quantiles."""
    lows = values.sel(quantile=lower).to_numpy()
    highs = values.sel(quantile=upper).to_numpy()
    return [spec_for_band(low, high, spec) for low, high in zip(lows, highs, strict=True)]


def formatted_by_row(values: xr.DataArray, specs: list[str]) -> list[str]:
    """A column of numbers, each in its own format, with a blank for NaN."""
    rows = zip(values.to_numpy(), specs, strict=True)
    return ["" if np.isnan(value) else format(value, spec) for value, spec in rows]


def band(values: xr.DataArray, lower: float, upper: float, spec: str = ".2f") -> list[str]:
    """A column of intervals between two quantiles."""
    specs = specs_for_bands(values, lower, upper, spec)
    lows = formatted_by_row(values.sel(quantile=lower), specs)
    highs = formatted_by_row(values.sel(quantile=upper), specs)
    return [f"{low} to {high}" if low else "" for low, high in zip(lows, highs, strict=True)]


def median_and_band(values: xr.DataArray, lower: float, upper: float, spec: str) -> list[str]:
    """A column of medians, each followed by such an interval."""
    specs = specs_for_bands(values, lower, upper, spec)
    medians = formatted_by_row(values.sel(quantile=0.5), specs)
    intervals = band(values, lower, upper, spec)
    return [f"{median} ({ends})" for median, ends in zip(medians, intervals, strict=True)]
