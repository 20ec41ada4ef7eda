"""Dates, amounts and chances as a reader would say them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from .findings import money, text_of


def day(date: object, short: bool = False) -> str:
    """A date such as 15 December 2025, or for a table, 15 Dec."""
    stamp = pd.Timestamp(text_of(date))
    return f"{stamp.day} {stamp:%b}" if short else f"{stamp.day} {stamp:%B %Y}"


def amount(value: float, unit: str, usual: float, signed: bool = False) -> str:
    """An amount of money, or of a share, with the decimals that suit amounts of a `usual` size."""
    decimals = (usual < 200) + (usual < 20)
    rounded = round(value, decimals)
    sign = ""
    if rounded < 0:
        sign = "-"
    elif signed and rounded > 0:
        sign = "+"
    if unit.startswith("%"):
        return f"{sign}{abs(rounded):,.{decimals}f}{unit}"
    return sign + money(abs(rounded), unit, f",.{decimals}f")


def chance(probability: float | xr.DataArray, spec: str = ".0f") -> str:
    """A probability in percent. The data cannot show that it is nil or certain."""
    value = float(probability)
    if np.isnan(value):
        return "unknown"
    if value < 0.01:
        return "under 1%"
    if value > 0.99:
        return "over 99%"
    return f"{100 * value:{spec}}%"


def capitalised(text: str) -> str:
    """With a capital first letter, and any others left as they are."""
    return text[:1].upper() + text[1:]


def listed(parts: Sequence[str]) -> str:
    """Some phrases joined by commas and a last "and"."""
    if len(parts) < 2:
        return "".join(parts)
    comma = "," if len(parts) > 2 or len(parts[0]) > 40 else ""
    return f"{', '.join(parts[:-1])}{comma} and {parts[-1]}"
