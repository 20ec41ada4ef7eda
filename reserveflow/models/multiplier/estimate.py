"""The multiplier (1 + c) / (c + r + e), and a Shapley attribution of its change to c, r and e."""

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
_PAPER = (pd.Timestamp("2008-08-01"), pd.Timestamp("2009-01-01"))


class CompareSettings(Settings):
    """The two months between which the multiplier's change is attributed."""

    before: Date | None = Field(default=None, examples=[datetime.date(2008, 8, 1)])
    """Any day of the first month. By default August 2008 if the sample spans it, else its first."""
    after: Date | None = Field(default=None, examples=[datetime.date(2009, 1, 1)])
    """Any day of the second. By default January 2009 if the sample spans it, else its last."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.before and self.after and self.before >= self.after.replace(day=1):
            raise ValueError("before should be in an earlier month than after")
        return self


def multiplier(ratios: Floats) -> Floats:
    """Equation (2), for c, r and e along the last axis."""
    return (1 + ratios[..., 0]) / ratios.sum(axis=-1)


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
    if missing := [name for name in NEEDED if name not in frame]:
        raise InputError(f"there is no column {missing[0]}. The table needs {', '.join(NEEDED)}.")
    if not isinstance(frame.index, pd.DatetimeIndex):
        raise InputError("the table should be indexed by date.")
    try:
        frame = frame[[name for name in (*NEEDED, *OPTIONAL) if name in frame]].astype(float)
    except (TypeError, ValueError):
        raise InputError("the table holds text. Give numbers, with NaN where missing.") from None
    frame = frame.tz_localize(None).resample("MS").mean().dropna(subset=list(NEEDED))
    frame.index = frame.index.as_unit("ns")
    if len(frame) < 2:
        raise InputError("fewer than two months have all four amounts. Widen the sample.")
    amounts = frame[list(NEEDED)]
    wrong = ~np.isfinite(amounts) | (amounts < 0)
    wrong["deposits"] |= amounts["deposits"] == 0
    wrong["currency"] |= amounts[list(PARTS)].sum(axis=1) == 0
    for month, name in wrong.stack().loc[lambda cells: cells].index:
        value = amounts.loc[month, name]
        raise InputError(f"{name} is {value:g} in {month:%B %Y}. Correct it, or leave it blank.")
    if "base" in frame:
        share = (amounts[list(PARTS)].sum(axis=1) / frame["base"]).dropna()
        for month in share.index[~share.between(0.5, 2)]:
            raise InputError(
                f"currency and reserves add up to {share[month]:.3g} times the base in "
                f"{month:%B %Y}. Put all the amounts in one unit."
            )
    return frame


def _months(index: pd.DatetimeIndex, compare: CompareSettings) -> list[pd.Timestamp]:
    given = {"before": compare.before, "after": compare.after}
    months = [pd.Timestamp(day.replace(day=1)) if day else None for day in given.values()]
    usual = [month or default for month, default in zip(months, _PAPER, strict=True)]
    if not (usual[0] < usual[1] and all(month in index for month in usual)):
        usual = [months[0] or index[0], months[1] or index[-1]]
    for key, month in zip(given, usual, strict=True):
        if month not in index or (given[key] and usual[0] >= usual[1]):
            raise InputError(
                f"compare.{key} is in {month:%B %Y}, which has no data to compare. Choose two "
                f"months from {index[0]:%B %Y} to {index[-1]:%B %Y} that have."
            )
    return usual


def estimate(frame: pd.DataFrame, compare: CompareSettings) -> xr.DataTree:
    """All the results, from a table that `monthly` returned.

    A month with `old_deposits` is one in which deposits were redefined. The step from the old
    definition to the new in that month is an effect of its own, and is put down to no ratio.
    """
    before, after = _months(frame.index, compare)
    amounts = frame[list(PARTS)]
    ratios = amounts.div(frame["deposits"], axis=0)
    changes = frame.get("old_deposits", pd.Series(np.nan, frame.index)).dropna()
    effects, start = np.zeros(len(PARTS) + 1), ratios.loc[before].to_numpy()
    for month in changes.index[(changes.index > before) & (changes.index <= after)]:
        old, new = amounts.loc[month].to_numpy() / changes[month], ratios.loc[month].to_numpy()
        effects += [*attribute(start, old), multiplier(new) - multiplier(old)]
        start = new
    effects[:-1] += attribute(start, ratios.loc[after].to_numpy())
    values = pd.Series(multiplier(ratios.to_numpy()), frame.index)
    redefined = frame.index >= changes.index[0] if len(changes) else np.zeros(len(frame), bool)
    compared = np.array([f"{month:%Y-%m}" for month in (before, after)], object)
    summary = {
        f"{name}_ratio": variable("time", ratios[name], f"{words} over deposits", "1")
        for name, words in zip(
            PARTS, ("currency", "required reserves", "excess reserves"), strict=True
        )
    } | {
        "multiplier": variable("time", values, "money multiplier, from the three ratios", "1"),
        "redefined": variable(
            "time", redefined, "whether deposits were redefined since the start", "1"
        ),
        "compared": variable("end", compared, "months compared", "text"),
        "change": variable("", values[after] - values[before], "change in the multiplier", "1"),
        "attribution": variable("cause", effects, "part of the change in the multiplier", "1"),
    }
    if {"m1", "base"} <= set(frame):
        published = frame["m1"] / frame["base"]
        summary["published_multiplier"] = variable("time", published, "M1 over the base", "1")
    if {"loan_rate", "reserve_rate"} <= set(frame):
        spread = frame["loan_rate"] - frame["reserve_rate"]
        words = "loan rate less interest on excess reserves"
        summary["opportunity_cost"] = variable("time", spread, words, "percentage points")
    meanings = {
        "deposits": ("deposits in M1", "$bn"),
        "currency": ("currency held by the public", "$bn"),
        "required": ("required reserves", "$bn"),
        "excess": ("excess reserves", "$bn"),
    } | OPTIONAL
    observed = {name: variable("time", frame[name], *meanings[name]) for name in frame}
    labels = {"time": frame.index, "end": ("before", "after"), "cause": (*PARTS, "redefinition")}
    return xr.DataTree.from_dict(
        {
            "/": xr.Dataset(attrs={"warnings": []}),
            "summary": dataset(summary, **labels),
            "observed_data": dataset(observed, **labels),
        }
    )
