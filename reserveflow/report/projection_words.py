"""The latest projection of a store, in plain sentences. The monitor's briefing uses them too."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from .findings import job_of, present, title_of
from .words import amount, capitalised, chance, day, listed

ASSUMPTION = "This assumes that the past relation between reserves and rates goes on."
SCORED_WEEKS = 13
SPANS = {"week": "the last week", "month": "the last four weeks", "year": "the last year"}
_MOST_ITEMS = 3
_NOTABLE = 0.01  # of reserves, from which their substitute is mentioned
_LEAST_SHARE = 0.1  # of the largest item's part, below which a sentence leaves an item out


@dataclass(frozen=True)
class Projection:
    """A projection's groups at its last origin. A group that it lacks is empty.

    `lead_weeks` is the first week whose risk the purchases needed keep down.
    """

    summary: xr.Dataset
    sheet: xr.Dataset
    threshold: xr.Dataset
    scores: xr.Dataset
    published: xr.DataArray
    risk: float
    lead_weeks: int
    is_own_pace: bool
    rate: str
    reserve_rate: str

    @classmethod
    def of(cls, results: xr.DataTree) -> "Projection":
        """From one point of a `projection` store."""

        def group(name: str) -> xr.Dataset:
            return results[name].to_dataset().load() if name in results else xr.Dataset()

        summary = group("summary")
        origin = present(summary["latest_reserves"])["origin"][-1]
        summary = summary.sel(origin=origin)
        weeks = present(summary["reserves"])["week"]
        sheet = group("balance_sheet").sel(origin=origin, week=weeks)
        scenario = job_of(results)["scenario"]
        return cls(
            summary=summary.sel(week=weeks),
            sheet=sheet.sel(item=present(sheet["projected_contribution"])["item"]),
            threshold=group("threshold"),
            scores=group("scores"),
            published=present(results["observed_data"].dataset["published_reserves"]).load(),
            risk=scenario["risk"],
            lead_weeks=int(summary["first_covered_week"].fillna(1)),
            is_own_pace=scenario["purchases"] is not None,
            rate=title_of(results, "rate"),
            reserve_rate=title_of(results, "reserve_rate"),
        )

    @property
    def unit(self) -> str:
        """That of its amounts."""
        return self.summary["reserves"].attrs["units"]

    @property
    def is_placed(self) -> bool:
        """Whether the data place the threshold."""
        return bool(self.summary["probability_tight"].notnull().any())

    @property
    def shown_weeks(self) -> list[int]:
        """The weeks that a table lists."""
        last = int(self.summary["week"][-1])
        return sorted({week for week in (4, 13, 26, 52, last) if week <= last})

    def money(self, value: float | xr.DataArray, signed: bool = False) -> str:
        """An amount, to the precision that suits the level of reserves."""
        return amount(float(value), self.unit, float(self.summary["latest_reserves"]), signed)

    def band(self, values: xr.DataArray) -> str:
        """The 90% band of some amounts by quantile."""
        low, high = values.sel(quantile=[0.05, 0.95]).to_numpy()
        return f"{self.money(low)} to {self.money(high)}"

    def why_they_moved(self, span: str = "month") -> str:
        """The change in reserves over a span, and the items that did most of it."""
        level = (
            f"{self.money(self.summary['latest_reserves'])} on {day(self.summary['latest_date'])}"
        )
        change = float(self.sheet["change"].sel(span=span))
        if np.isnan(change):
            return f"Reserves were {level}."
        verb = "rose" if change >= 0 else "fell"
        sentence = f"Over {SPANS[span]}, reserves {verb} by {self.money(abs(change))}, to {level}."
        parts = self.sheet["contribution"].sel(span=span).to_series().dropna()
        if len(parts) < 2:
            return f"{sentence} The data do not show which items of the balance sheet did it."
        sizes = parts.abs().sort_values(ascending=False)[:_MOST_ITEMS]
        clauses = []
        for item in sizes.index[sizes > _LEAST_SHARE * sizes.iloc[0]]:
            title = self.sheet["item_title"].sel(item=item).item()
            verb = "added" if parts[item] > 0 else "drained"
            clauses.append(f"{title} {verb} {self.money(sizes[item])}")
        if not clauses:
            return sentence
        return f"{sentence} {capitalised(listed(clauses))}."

    def pace(self) -> str:
        """The purchases that the paths assume, as words that can follow "with"."""
        pace = float(self.summary["pace"].mean())
        if self.money(abs(pace)) == self.money(0):
            return "no net purchases of securities"
        kind = "net purchases" if pace > 0 else "runoff"
        return f"{kind} of {self.money(abs(pace))} a month"

    def where_they_head(self) -> str:
        """The level of reserves in a quarter and at the end, with bands."""
        last = int(self.summary["week"][-1])
        clauses = []
        for week in sorted({min(SCORED_WEEKS, last), last}):
            point = self.summary.sel(week=week)
            median = self.money(point["reserves"].sel(quantile=0.5))
            band = self.band(point["reserves"])
            clauses.append(f"{median} on {day(point['date'])} (90% band {band})")
        if self._has_no_items and not self.is_own_pace and not self.summary["pace"].any():
            return (
                "The data have no items of the balance sheet and no announced purchases or runoff, "
                f"so the projection only assumes no change. That gives {listed(clauses)}."
            )
        return f"With {self.pace()}, reserves head for {listed(clauses)}."

    @property
    def _has_no_items(self) -> bool:
        return bool(self.sheet["level"].count() == 0)

    def where_they_turn_tight(self) -> str:
        """Today's threshold, and what it means."""
        if not self.is_placed:
            return (
                "The data cannot tell at what level reserves turn tight, so the purchases that "
                f"would avoid it are unknown.{self._bound()}"
            )
        threshold = self.summary["latest_threshold"]
        return (
            f"Reserves are tight when the {self.rate} is at or above the {self.reserve_rate} on "
            f"most ordinary days. Today that happens below about "
            f"{self.money(threshold.sel(quantile=0.5))} (90% band {self.band(threshold)})."
        )

    def _bound(self) -> str:
        last = self.summary.isel(week=-1)
        if last["probability_tight_at_most"].isnull():
            return ""
        most = chance(self.summary["probability_tight_at_most"].max())
        return (
            f" The {self.rate} has stayed below the {self.reserve_rate} at recent levels. Up to "
            f"{day(last['date'])}, the chance of a week below those levels peaks at {most}."
        )

    def when_they_turn_tight(self) -> str:
        """The likely first date, and the risk at the end. It is empty if those are unknown."""
        if not self.is_placed:
            return ""
        summary = self.summary
        last = summary.isel(week=-1)
        at_end = f"{chance(last['probability_tight'])} on {day(last['date'])}"
        now = summary["probability_tight_now"]
        if now >= 0.5:
            return (
                f"They are probably tight already. The chance is {chance(now)} now, and {at_end}."
            )
        chances = f"The chance that they are tight is {chance(now)} now, and {at_end}."
        first = int(summary["first_tight_week"])
        peak = summary.isel(week=int(np.argmax(summary["probability_tight"].to_numpy())))
        if chance(peak["probability_tight"]) != chance(last["probability_tight"]):
            chances += f" It peaks at {chance(peak['probability_tight'])} on {day(peak['date'])}."
        if first == 0:
            return f"{chances} In no week is it more likely than not."
        return f"{chances} It first reaches one half on {day(summary['date'].sel(week=first))}."

    def what_else_counts(self) -> str:
        """Why the chance is lower than the bands suggest. It is empty with little substitute."""
        first = self.summary.isel(week=0).sel(quantile=0.5)
        if not (self.is_placed and first["substitute"] > _NOTABLE * first["reserves"]):
            return ""
        return (
            f"These chances also count about {self.money(first['substitute'])} that is parked at "
            "the central bank, since it would flow back into reserves before they turn tight."
        )

    def what_to_buy(self) -> str:
        """The purchases that keep the risk down. It is empty if the threshold is unknown."""
        if not self.is_placed:
            return ""
        needed = float(self.summary["purchases_needed"])
        aim = f"keep that chance under {100 * self.risk:g}% in every week"
        excuse = ""
        if self.lead_weeks > 1:
            aim += f" from {day(self.summary['date'].sel(week=self.lead_weeks))}"
            excuse = " Before then the chance goes higher, as purchases take time to add up."
        if not np.isfinite(needed):
            return f"No steady pace of purchases would {aim}."
        if needed <= 0:
            runoff = f"Runoff could reach {self.money(-needed)} a month."
            return f"No purchases are needed to {aim}. {runoff}{excuse}"
        if self.lead_weeks > 1:
            excuse += " The pace must soon lift reserves over most of the threshold's band."
        return (
            f"To {aim}, net purchases would have to be {self.money(needed)} a month, in place of "
            f"the pace that is assumed here.{excuse}"
        )

    def _scored(self) -> xr.Dataset | None:
        if "count" not in self.scores:
            return None
        scores = self.scores.sel(period="all", horizon=SCORED_WEEKS)
        return scores if scores["count"] > 0 else None

    def record_of_reserves(self) -> str:
        """How far to trust the path of reserves."""
        scores = self._scored()
        if scores is None:
            return "The projection has no record yet, so its band is untested."
        ours, rival = scores["mean_absolute_error"].to_numpy()
        ratios = self.scores["error_ratio"].drop_sel(period="all").sel(horizon=SCORED_WEEKS)
        years = f"{int((ratios.round(2) < 1).sum())} of {int(ratios.count())} years"
        missed = (
            f"In {int(scores['count'])} past projections, reserves {SCORED_WEEKS} weeks ahead were "
            f"missed by {self.money(ours)} on average"
        )
        held = f"90% band held {float(scores['coverage'][0]):.0%} of outcomes"
        if self.money(ours) == self.money(rival):
            return f"{missed}, just as by assuming no change. The {held}."
        return (
            f"{missed}, against {self.money(rival)} for assuming no change. The projection did "
            f"better in {years}, and its {held}."
        )

    def record_of_threshold(self) -> str:
        """How far to trust the chance of tightness. It is empty if there is no such chance."""
        if not self.is_placed:
            return ""
        sentences = []
        scores = self._scored()
        if scores is not None and scores["brier_count"] > 0:
            ours, rival = scores["brier"].to_numpy()
            sentences.append(
                f"Its chances of a tight week {SCORED_WEEKS} weeks ahead had a mean squared error "
                f"of {ours:.2f}, against {rival:.2f} for assuming no change."
            )
        else:
            sentences.append("Its chances of a tight week have no record yet.")
        medians = self.threshold["threshold"].sel(quantile=0.5).to_series().dropna()
        year_ago = medians[: medians.index[-1] - pd.DateOffset(years=1)]
        if len(year_ago):
            then = f"{year_ago.index[-1]:%B %Y}"
            sentences.append(f"In {then} the threshold was put at {self.money(year_ago.iloc[-1])}.")
        return " ".join(sentences)
