"""The latest forecast of a store, in plain sentences. The monitor's briefing uses them too."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from .findings import Table, present, title_of
from .words import chance, day

_ALWAYS_LISTED = ("year-end", "quarter-end", "tax date")
_LISTED_IF_RISKY = ("month-end", "mid-month")


@dataclass(frozen=True)
class Forecast:
    """A forecast's groups at its last origin."""

    summary: xr.Dataset
    scores: xr.Dataset
    observed: xr.DataArray
    rate: str
    reserve_rate: str

    @classmethod
    def of(cls, results: xr.DataTree) -> "Forecast":
        """From one point of a `forecast` store."""
        summary = results["summary"].to_dataset()
        summary = summary.sel(origin=present(summary["level"])["origin"][-1]).load()
        margins = present(summary["probability_above"])["margin"]
        return cls(
            summary=summary.sel(margin=margins),
            scores=results["scores"].to_dataset().load().sel(margin=margins),
            observed=present(results["observed_data"].dataset["spread"]).load(),
            rate=title_of(results, "rate"),
            reserve_rate=title_of(results, "reserve_rate"),
        )

    @cached_property
    def _decimals(self) -> int:
        spreads = self.summary["spread"]
        return 0 if (spreads == spreads.round()).all() else 1

    def spread(self, value: float | xr.DataArray) -> str:
        """A spread with its sign, and with a decimal unless the rate moves in whole steps."""
        rounded = round(float(value), self._decimals)
        return f"{rounded:+.{self._decimals}f}" if rounded else "0"

    def margin_in_words(self, margin: float) -> str:
        """Such as "5 bp or more above the rate on reserves"."""
        if margin == 0:
            return f"at or above the {self.reserve_rate}"
        if margin < 0:
            return f"no more than {-margin:g} bp below the {self.reserve_rate}"
        return f"{margin:g} bp or more above the {self.reserve_rate}"

    @property
    def _coming_types(self) -> pd.Series:
        """The kind of day by step, without any past days whose rate is not public yet."""
        is_coming = self.summary["date"] >= self.summary["origin"]
        return self.summary["day_type"][is_coming].to_series()

    def risky_steps(self, most: int) -> list[int]:
        """The steps of the quarter-end and tax dates, and then of the riskiest other named days."""
        types = self._coming_types
        starts = types[types != types.shift()]  # a tax date is followed by a second such day
        highs = self.summary["spread"].sel(quantile=0.95).to_series()
        others = highs[starts.index[starts.isin(_LISTED_IF_RISKY)]]
        ranked = others.sort_values(ascending=False, kind="stable").index
        return sorted([*starts.index[starts.isin(_ALWAYS_LISTED)], *ranked][:most])

    def one_day(self, step: int) -> str:
        """The median and band of one day, as the end of a sentence."""
        low, median, high = self.summary["spread"].sel(step=step, quantile=[0.05, 0.5, 0.95])
        return f"{self.spread(median)} bp (90% band {self.spread(low)} to {self.spread(high)})"

    def today(self) -> str:
        """Where the rate has been on ordinary days."""
        level = float(self.summary["level"])
        place = "level with"
        if self.spread(level) != "0":
            place = f"{abs(round(level, 1)):g} bp {'above' if level > 0 else 'below'}"
        return f"On recent ordinary days, the {self.rate} has been {place} the {self.reserve_rate}."

    def riskiest_day(self) -> str:
        """The coming quarter-end, or else the named day whose band reaches highest."""
        types = self._coming_types
        ends = types.index[types.isin(("year-end", "quarter-end"))]
        step = ends[0] if len(ends) else self.risky_steps(1)[0]
        point = self.summary.sel(step=step)
        margin = float(point["margin"][point.sizes["margin"] // 2])
        event = self.margin_in_words(margin)
        likely = chance(point["probability_above"].sel(margin=margin))
        return (
            f"At the {types[step]} on {day(point['date'])}, the spread should be about "
            f"{self.one_day(step)}. The chance of a rate {event} is {likely}."
        )

    def table(self, steps: list[int], title: str) -> Table:
        """Some days, by name."""
        points = [self.summary.sel(step=step) for step in steps]
        spreads = [point["spread"].sel(quantile=[0.05, 0.5, 0.95]) for point in points]
        columns = {
            "Day": [day(point["date"], short=True) for point in points],
            "Kind": [point["day_type"].item().capitalize() for point in points],
            "Spread, bp": [self.spread(median) for _, median, _ in spreads],
            "90% band": [f"{self.spread(low)} to {self.spread(high)}" for low, _, high in spreads],
        }
        for margin in self.summary["margin"].to_numpy():
            chances = [point["probability_above"].sel(margin=margin) for point in points]
            columns[f"{margin:g} bp"] = [chance(value) for value in chances]
        return Table(f"{title}, with the chance of reaching each spread", columns, ("Kind",))

    @property
    def is_scored(self) -> bool:
        """Whether any past forecast could be checked."""
        return bool(self.scores["count"].sel(period="all", horizon="all", day="all") > 0)

    def record(self) -> str:
        """How far to trust it."""
        if not self.is_scored:
            return "The forecast has no record yet, so its bands and chances are untested."
        scores = self.scores.sel(period="all", horizon="all")
        ours, rival = scores["pinball"].sel(day="all").to_numpy()
        gain = 1 - ours / rival if rival > 0 else -np.inf
        comparison = f"{abs(gain):.0%} {'smaller' if gain >= 0 else 'larger'} than"
        if not np.isfinite(gain):
            comparison = "no smaller than"
        held = scores["coverage"].sel(model="forecast")
        first_year = present(self.scores["count"].where(self.scores["count"] > 0))["period"][1]
        sentence = (
            f"Since {first_year.item()}, its errors have been {comparison} those of assuming no "
            f"change. The 90% band held on {float(held.sel(day='ordinary')):.0%} of ordinary days"
        )
        ends = scores.sel(day=["quarter-end", "year-end"], model="forecast")
        if ends["count"].sum() == 0:
            return f"{sentence}."
        at_ends = (ends["coverage"] * ends["count"]).sum() / ends["count"].sum()
        return f"{sentence} and {float(at_ends):.0%} of quarter-ends."

    def worst_miss(self) -> str:
        """What no forecast of this kind would have seen."""
        warning = "No forecast of this kind sees a sudden spike coming."
        if not self.scores["worst_date"].item():
            return warning
        return (
            f"{warning} Its worst miss was on {day(self.scores['worst_date'].item())}, when the "
            f"spread was {self.spread(self.scores['worst_outcome'])} bp. That morning it expected "
            f"{self.spread(self.scores['worst_median'])} bp."
        )

    def use_of_reserves(self) -> str:
        """Whether the projection of reserves is used, and whether it has helped."""
        verb = "uses" if self.summary["uses_reserves"] else "does not use"
        sentence = f"This forecast {verb} the projection of reserves."
        never, always = self.scores["pinball_by_reserves"].to_numpy()
        if not abs(always - never) > 0:
            return sentence
        side = "smaller" if always < never else "larger"
        return (
            f"{sentence} Using it throughout would have made past errors "
            f"{abs(1 - always / never):.1%} {side} than never using it."
        )
