"""Words and tables for pressure curves, which three kinds of page show.

`curves` is one rate's dataset by level, and `scenario` its dataset by change.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from .bands import interval, spec_for_band
from .findings import Table, Text, money, present, text_of
from .words import chance

NOT_CAUSAL = (
    "Pressure curves describe where rates have been at each level of reserves. They are not "
    "causal, and the curve has shifted before."
)
SHIFTED = "The curves are shifted to match where the rate is today."
_MONTHS_AHEAD = (
    "Their ranges and shares include those past shifts. So they describe months at a level of "
    "reserves, and can differ from what recent weeks have shown."
)
_WIDENING = (
    "At today's reserves their ranges follow recent weeks. They widen as reserves move away, since "
    "the curve may shift on the way."
)
_FAR = 0.05  # a gap between two levels that needs a word, as a share of today's reserves
OUTSIDE = "outside the data"
_BP = "+z.1f"
DAYS = {"ordinary": "ordinary days", "month-end": "month-ends", "tax date": "tax dates"}


def number_in_words(value: xr.DataArray | float, spec: str = _BP) -> str:
    """A number, or the word unknown."""
    return "unknown" if np.isnan(value) else format(float(value), spec)


def probability_with_band(
    probability: xr.DataArray | float, ends: xr.DataArray | np.ndarray
) -> str:
    """A probability and its 90% band."""
    lower, upper = np.asarray(ends)
    spec = spec_for_band(100 * lower, 100 * upper, ".0f")
    estimate, low, high = [chance(value, spec) for value in (probability, lower, upper)]
    if low == high == estimate:
        return estimate
    return f"{estimate} ({low} to {high})"


def has_money(curves: xr.Dataset) -> bool:
    """Whether levels can be given as amounts."""
    return bool(curves["size"].notnull())


def level_in_words(
    curves: xr.Dataset, share: float, both: bool = False, ends: Sequence[float] = (np.nan, np.nan)
) -> str:
    """A level of reserves as money if it can be, and as a share otherwise or as well.

    It has the digits that a band with these `ends` needs.
    """
    low, high = ends
    as_share = f"{share:{spec_for_band(low, high, '.3g')}}{curves['reserves_today'].attrs['units']}"
    if not has_money(curves):
        return as_share
    factor = float(curves["size"]) / 100
    amount = factor * share
    spec = spec_for_band(factor * low, factor * high, ",.0f" if amount >= 100 else ".3g")
    as_money = money(amount, curves["size"].attrs["units"], spec)
    return f"{as_money} ({as_share})" if both else as_money


def change_in_words(change: float, unit: str) -> str:
    """A signed change in reserves."""
    sign = ""
    if change > 0:
        sign = "+"
    elif change < 0:
        sign = "-"
    if unit.endswith("bn"):
        return sign + money(abs(change), unit, ",g")
    return f"{sign}{abs(change):g} points"


def today_in_words(curves: xr.Dataset) -> str:
    """The latest reserves and their date."""
    level = level_in_words(curves, float(curves["reserves_today"]), both=True)
    return f"Reserves were {level} on {text_of(curves['reserves_date'])}."


def threshold_in_words(curves: xr.Dataset, name: str, reserve_rate: str) -> str:
    """Where a rate reaches the rate on reserves as often as not, or with the chosen probability."""
    ordinary = curves.sel(day="ordinary")
    wanted = float(curves["threshold_probability"])
    event = f"{name} is at or above the {reserve_rate} on {wanted:.0%} of ordinary days"
    threshold = float(ordinary["threshold"])
    if np.isnan(threshold) and "threshold_note" in curves:
        return f"{name} has no threshold. {text_of(curves['threshold_note'])}{_crossing(curves)}"
    if np.isnan(threshold):
        known = present(ordinary["forecast_probability"])
        side = "more" if known.min() > wanted else "fewer"
        return (
            f"At every level of reserves on the curve, {name} is at or above the {reserve_rate} "
            f"on {side} than {wanted:.0%} of ordinary days. So where that changes is unknown."
        )
    ends = ordinary["threshold_band"].to_numpy().tolist()
    level, low, high = [
        "beyond the curve" if np.isnan(share) else level_in_words(curves, share, ends=ends)
        for share in (threshold, *ends)
    ]
    words = f"{event} when reserves are {level} (90% band {low} to {high})."
    if not curves["lowest_reserves"] <= threshold <= curves["highest_reserves"]:
        words += f" That level is {OUTSIDE}, so it is an extrapolation."
    if "threshold_note" in curves:
        words = f"{words} {text_of(curves['threshold_note'])}".rstrip() + _crossing(curves)
    return words


def _crossing(curves: xr.Dataset) -> str:
    """A remark, if the curve of shares passes the threshold's probability somewhere else."""
    ordinary = curves.sel(day="ordinary")
    wanted = float(curves["threshold_probability"])
    threshold = float(ordinary["threshold"])
    shares = present(ordinary["forecast_probability"])
    tight = shares["level"].to_numpy()[shares.to_numpy() >= wanted]
    if len(tight) in (0, len(shares)):
        if np.isnan(threshold):
            return ""
        where = f"stays {'above' if len(tight) else 'below'} {wanted:.0%} at every level"
    elif abs(tight.max() - threshold) <= _FAR * float(curves["reserves_today"]):
        return ""
    else:
        where = f"passes {wanted:.0%} at {level_in_words(curves, tight.max())}"
    if np.isnan(threshold):
        return f" Its curve of shares {where}, but the data do not support that as a threshold."
    return (
        f" Its curve of shares {where}, because it is shifted to match where the rate is today. "
        "The threshold is the lasting level, which leaves out a passing spell."
    )


def how_to_read(curves: xr.Dataset) -> str:
    """What the curves and their ranges mean. A store with no threshold_note has pooled ranges."""
    ranges = _WIDENING if "threshold_note" in curves else _MONTHS_AHEAD
    return f"{NOT_CAUSAL} {ranges}"


def threshold_items(rates: Mapping[str, xr.Dataset], reserve_rate: str) -> list[Text]:
    """The same for each rate, as the items of a list."""
    return [
        Text(threshold_in_words(curves, name, reserve_rate), "item")
        for name, curves in rates.items()
    ]


def day_types(scenario: xr.Dataset) -> list[str]:
    """The types of day that have a curve."""
    probabilities = scenario["probability_above"].dropna("day", how="all")
    return list(probabilities["day"].to_numpy())


def scenario_table(
    scenario: xr.Dataset, name: str, reserve_rate: str, changes: Sequence[float]
) -> Table:
    """One rate at some changes in reserves."""
    unit = scenario["change"].attrs["units"]
    rows = [scenario.sel(change=change) for change in changes]
    spreads = [row.sel(day="ordinary")["spread"] for row in rows]
    columns = {
        "Change": [change_in_words(change, unit) if change else "none" for change in changes],
        "Median": [number_in_words(spread.sel(quantile=0.5)) for spread in spreads],
        "9 days in 10": [interval(spread.sel(quantile=[0.05, 0.95]), _BP) for spread in spreads],
    }
    for day in day_types(scenario):
        probabilities = [row["probability_above"].sel(day=day) for row in rows]
        columns[day.capitalize()] = [chance(value) for value in probabilities]
    columns["In data"] = ["no" if row["extrapolated"] else "yes" for row in rows]
    title = (
        f"{name} less the {reserve_rate} in bp, and the share of each type of day at or above it"
    )
    return Table(title, columns)


def usual_changes(scenario: xr.Dataset) -> list[float]:
    """A few of the stored changes, for a table: three falls, no change, and a rise."""
    changes = present(scenario["reserves"])["change"].to_numpy()
    no_change = len(changes) // 2
    return [changes[no_change + steps] for steps in (-24, -12, -4, 0, 12)]


def step_tables(scenario: xr.Dataset, reserve_rate: str, titles: Sequence[str]) -> list[Table]:
    """Every rate, in one table for each change: `scenario` has the dimension `rate`."""
    days = day_types(scenario)
    rows = ["Median spread, bp (90% band)", "Spread on 9 days in 10, bp"]
    rows += [f"At or above the {reserve_rate}: {DAYS[day]} (90% band)" for day in days]
    columns_by_step = [{"": rows} for _ in titles]
    for name in present(scenario["reserves"])["rate"].to_numpy():
        rate = scenario.sel(rate=name).transpose("change", "day", ...)
        ordinary = rate.sel(day="ordinary")
        medians = ordinary["spread"].sel(quantile=0.5).to_numpy()
        bands = ordinary["median_band"].to_numpy()
        ranges = ordinary["spread"].sel(quantile=[0.05, 0.95]).to_numpy()
        probabilities = rate["probability_above"].sel(day=days).to_numpy()
        probability_bands = rate["probability_above_band"].sel(day=days).to_numpy()
        for step, columns in enumerate(columns_by_step):
            low, high = bands[step]
            spec = spec_for_band(low, high, _BP)
            cells = [
                f"{number_in_words(medians[step], spec)} ({interval(bands[step], _BP)})",
                interval(ranges[step], _BP),
            ]
            for probability, ends in zip(probabilities[step], probability_bands[step], strict=True):
                cells.append(probability_with_band(probability, ends))
            columns[name] = cells
    return [Table(title, columns) for title, columns in zip(titles, columns_by_step, strict=True)]


def reserves_axis(curves: xr.Dataset) -> tuple[float, str]:
    """The factor that turns a share into the unit of a chart's axis, and that axis' title."""
    if has_money(curves):
        size = curves["size"]
        return float(size) / 100, f"reserves, {size.attrs['units']} at today's size"
    return 1.0, f"reserves, {curves['reserves_today'].attrs['units']}"


def by_rate(group: xr.Dataset, present_if: str) -> dict[str, xr.Dataset]:
    """A dataset split along `rate`, for the rates at which the variable `present_if` has values."""
    names = present(group[present_if])["rate"].to_numpy()
    return {str(name): group.sel(rate=name) for name in names}
