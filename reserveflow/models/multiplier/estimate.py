"""The multiplier (1 + c) / (c + r + e), and a Shapley attribution of its change to c, r and e.

Those are currency, required reserves and excess reserves, each over deposits.
"""

import datetime
import itertools
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field, model_validator

from ...arrays import Floats
from ...errors import InputError
from ...schema import Date, Settings
from ..labels import dataset, variable

PARTS = ("currency", "required", "excess")
NEEDED = ("deposits", *PARTS)
OPTIONAL = {
    "m1": ("M1, as published", "$bn"),
    "base": ("monetary base, as published", "$bn"),
    "loan_rate": ("prime loan rate", "% a year"),
    "reserve_rate": ("interest on excess reserves", "% a year"),
    "stress": ("financial stress", "as in its file"),
    "old_deposits": ("deposits on the old definition, in the month of the change", "$bn"),
}
_AMOUNTS = {
    "deposits": ("deposits in M1", "$bn"),
    "currency": ("currency held by the public", "$bn"),
    "required": ("required reserves", "$bn"),
    "excess": ("excess reserves", "$bn"),
}
_PART_NAMES = {"currency": "currency", "required": "required reserves", "excess": "excess reserves"}
# The months that the paper compares.
_USUAL_BEFORE = pd.Timestamp("2008-08-01")
_USUAL_AFTER = pd.Timestamp("2009-01-01")


class CompareSettings(Settings):
    """The two months between which the multiplier's change is attributed."""

    before: Date | None = Field(default=None, examples=[datetime.date(2008, 8, 1)])
    """Any day in the earlier of the two months to compare. By default it is August 2008 if the
    sample covers it, and otherwise the sample's first month."""
    after: Date | None = Field(default=None, examples=[datetime.date(2009, 1, 1)])
    """Any day in the later of the two months to compare. By default it is January 2009 if the
    sample covers it, and otherwise the sample's last month."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.before and self.after and self.before >= self.after.replace(day=1):
            raise ValueError("before should be in an earlier month than after")
        return self


def multiplier(ratios: Floats) -> Floats:
    """(1 + c) / (c + r + e), the paper's (2), for c, r and e along the last axis."""
    currency = ratios[..., PARTS.index("currency")]
    return (1 + currency) / ratios.sum(axis=-1)


def attribute(before: Floats, after: Floats) -> Floats:
    """Each ratio's effect, averaged over the six orders of changing them. They sum exactly."""
    effects = np.zeros(len(PARTS))
    orders = list(itertools.permutations(range(len(PARTS))))
    for order in orders:
        ratios = before.copy()
        for part in order:
            effects[part] -= multiplier(ratios)
            ratios[part] = after[part]
            effects[part] += multiplier(ratios)
    return effects / len(orders)


def monthly(frame: pd.DataFrame) -> pd.DataFrame:
    """The monthly means of a checked table, over the months that have all four amounts."""
    missing = [name for name in NEEDED if name not in frame]
    if missing:
        raise InputError(f"there is no column {missing[0]}. The table needs {', '.join(NEEDED)}.")
    if not isinstance(frame.index, pd.DatetimeIndex):
        raise InputError("the table should be indexed by date.")
    known = [name for name in (*NEEDED, *OPTIONAL) if name in frame]
    try:
        frame = frame[known].astype(float)
    except (TypeError, ValueError):
        raise InputError("the table holds text. Give numbers, with NaN where missing.") from None
    frame = frame.tz_localize(None).resample("MS").mean().dropna(subset=list(NEEDED))
    frame.index = frame.index.as_unit("ns")
    if len(frame) < 2:
        raise InputError("fewer than two months have all four amounts. Widen the sample.")
    _check_amounts(frame[list(NEEDED)])
    if "base" in frame:
        _check_units(frame)
    return frame


def _check_amounts(amounts: pd.DataFrame) -> None:
    wrong = ~np.isfinite(amounts) | (amounts < 0)
    wrong["deposits"] |= amounts["deposits"] == 0
    wrong["currency"] |= amounts[list(PARTS)].sum(axis=1) == 0
    cells = wrong.stack()
    if cells.any():
        month, name = cells[cells].index[0]
        value = amounts.loc[month, name]
        raise InputError(f"{name} is {value:g} in {month:%B %Y}. Correct it, or leave it blank.")


def _check_units(frame: pd.DataFrame) -> None:
    """Currency and reserves should add up to about the monetary base."""
    share = (frame[list(PARTS)].sum(axis=1) / frame["base"]).dropna()
    wrong = share[~share.between(0.5, 2)]
    if not wrong.empty:
        raise InputError(
            f"currency and reserves add up to {wrong.iloc[0]:.3g} times the base in "
            f"{wrong.index[0]:%B %Y}. Put all the amounts in one unit."
        )


def _month(day: datetime.date | None, default: pd.Timestamp) -> pd.Timestamp:
    return default if day is None else pd.Timestamp(day.replace(day=1))


def _months(index: pd.DatetimeIndex, compare: CompareSettings) -> tuple[pd.Timestamp, pd.Timestamp]:
    """The months to compare: those given, else the paper's, else the ends of the sample."""
    before = _month(compare.before, _USUAL_BEFORE)
    after = _month(compare.after, _USUAL_AFTER)
    if not (before < after and before in index and after in index):
        before = _month(compare.before, index[0])
        after = _month(compare.after, index[-1])
    for key, month in (("before", before), ("after", after)):
        given = getattr(compare, key) is not None
        if month not in index or (given and before >= after):
            raise InputError(
                f"compare.{key} is in {month:%B %Y}, which has no data to compare. Choose two "
                f"months that have data, from {index[0]:%B %Y} to {index[-1]:%B %Y}."
            )
    return before, after


def _attribution(
    ratios: pd.DataFrame, old_ratios: pd.DataFrame, before: pd.Timestamp, after: pd.Timestamp
) -> Floats:
    """The effect of each ratio, and last that of redefining deposits.

    `old_ratios` has the ratios on the old definition, in each month of a redefinition.
    """
    of_ratios = np.zeros(len(PARTS))
    of_redefinition = 0.0
    start = ratios.loc[before].to_numpy()
    for month in old_ratios.index:
        if before < month <= after:
            old = old_ratios.loc[month].to_numpy()
            new = ratios.loc[month].to_numpy()
            of_ratios += attribute(start, old)
            of_redefinition += float(multiplier(new) - multiplier(old))
            start = new
    of_ratios += attribute(start, ratios.loc[after].to_numpy())
    return np.append(of_ratios, of_redefinition)


def _from_optional_series(frame: pd.DataFrame) -> dict[str, xr.Variable]:
    found = {}
    if "m1" in frame and "base" in frame:
        published = frame["m1"] / frame["base"]
        found["published_multiplier"] = variable("time", published, "M1 over the base", "1")
    if "loan_rate" in frame and "reserve_rate" in frame:
        spread = frame["loan_rate"] - frame["reserve_rate"]
        found["opportunity_cost"] = variable(
            "time", spread, "loan rate less interest on excess reserves", "percentage points"
        )
    return found


def estimate(frame: pd.DataFrame, compare: CompareSettings) -> xr.DataTree:
    """All the results, from a table that `monthly` returned.

    A month with `old_deposits` is one in which deposits were redefined. The step from the old
    definition to the new in that month is an effect of its own, and is put down to no ratio.
    """
    before, after = _months(frame.index, compare)
    amounts = frame[list(PARTS)]
    ratios = amounts.div(frame["deposits"], axis=0)
    values = pd.Series(multiplier(ratios.to_numpy()), frame.index)
    old_deposits = frame.get("old_deposits", pd.Series(np.nan, frame.index))
    redefinitions = old_deposits.notna()
    old_ratios = amounts.div(old_deposits, axis=0)[redefinitions]
    effects = _attribution(ratios, old_ratios, before, after)
    compared = np.array([f"{before:%Y-%m}", f"{after:%Y-%m}"], object)

    summary = {
        f"{name}_ratio": variable("time", ratios[name], f"{_PART_NAMES[name]} over deposits", "1")
        for name in PARTS
    }
    summary |= {
        "multiplier": variable("time", values, "money multiplier, from the three ratios", "1"),
        "redefined": variable(
            "time", redefinitions.cummax(), "whether deposits were redefined since the start", "1"
        ),
        "compared": variable("end", compared, "months compared", "text"),
        "change": variable("", values[after] - values[before], "change in the multiplier", "1"),
        "attribution": variable("cause", effects, "part of the change in the multiplier", "1"),
    }
    summary |= _from_optional_series(frame)
    meanings = _AMOUNTS | OPTIONAL
    observed = {name: variable("time", frame[name], *meanings[name]) for name in frame}
    labels = {"time": frame.index, "end": ("before", "after"), "cause": (*PARTS, "redefinition")}
    return xr.DataTree.from_dict(
        {
            "/": xr.Dataset(attrs={"warnings": []}),
            "summary": dataset(summary, **labels),
            "observed_data": dataset(observed, **labels),
        }
    )
