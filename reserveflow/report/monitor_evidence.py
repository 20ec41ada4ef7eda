"""Why the monitor's latest reading is what it is, in plain sentences."""

import math
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from .findings import job_of, money, text_of, title_of
from .monitor_words import own_origins
from .words import listed


@dataclass(frozen=True)
class Evidence:
    """Sentences that point to tighter reserves, to looser ones, and to neither.

    `reasons` has what made a reading ample or scarce, as phrases by their subject.
    """

    tighter: list[str] = field(default_factory=list)
    looser: list[str] = field(default_factory=list)
    inconclusive: list[str] = field(default_factory=list)
    reasons: dict[str, list[str]] = field(default_factory=dict)

    def decides(self, subject: str, phrase: str, detail: str = "") -> None:
        """Add a reason, which also points to tighter reserves."""
        self.reasons.setdefault(subject, []).append(phrase)
        self.tighter.append(f"The {subject} {phrase}{detail}.")


@dataclass(frozen=True)
class Fall:
    """A round fall in reserves, in words and in percentage points of their size."""

    words: str
    points: float

    @classmethod
    def of(cls, results: xr.DataTree) -> "Fall":
        """About a thirtieth of the latest reserves, in money where their size is known."""
        curves = results["pressure"].dataset
        size = float(curves["size"].max())
        if np.isnan(size):
            return cls("percentage point", 1.0)
        amount = 10.0 ** round(math.log10(float(curves["reserves_today"].max()) * size / 3000))
        return cls(money(amount, curves["size"].attrs["units"], ",g"), 100 * amount / size)


def _latest(results: xr.DataTree) -> xr.Dataset:
    return own_origins(results["summary"].to_dataset()).isel(origin=-1).load()


def evidence(results: xr.DataTree) -> Evidence:
    """What each rate, and the central bank's lending, says of the latest reading."""
    latest = _latest(results)
    rule = job_of(results)["rule"]
    found = Evidence()
    fall = Fall.of(results)
    for name in latest["rate"].to_numpy():
        _add_position(found, latest.sel(rate=name))
        _add_slope(found, latest.sel(rate=name), fall)
    lent = float(latest["lending_share"])
    if lent >= rule.get("lending", np.inf):  # an earlier rule has no such key
        found.decides("central bank", f"is routinely lending {lent:.1%} of reserves")
    elif not np.isnan(lent):
        found.looser.append(f"The central bank's routine lending is only {lent:.1%} of reserves.")
    _add_levels(found, latest, rule, title_of(results, "reserve_rate"))
    return found


def _add_position(found: Evidence, rate: xr.Dataset) -> None:
    position = text_of(rate["position"])
    if position == "unknown":
        return
    title = text_of(rate["rate_title"])
    floor = "its own floor"
    if rate["floor_jumpiness"].isnull():
        floor = "the highest level at which its floor could lie"
    stands = f"stands {above_or_below(rate['lift'])} {floor}"
    limit = f", where ample starts at {float(rate['lift_needed']):.3g} bp"
    if position == "lifted":
        found.decides(title, stands, limit)
    elif position == "partly lifted":
        found.inconclusive.append(f"The {title} {stands}{limit}.")
    else:
        found.looser.append(f"The {title} {stands}{limit}.")
    if rate["jumpy"] == 1:
        clause = f"The {title} has become jumpy, moving by {float(rate['jumpiness']):.1f} bp a day"
        if rate["floor_jumpiness"].notnull():
            clause += f" against {float(rate['floor_jumpiness']):.1f} bp on its floor"
        found.tighter.append(f"{clause}.")


def _response(rate: xr.Dataset, fall: Fall) -> tuple[str, str]:
    """The rise in the rate for a round fall in reserves, and its 95% band."""
    rises = -fall.points * rate["elasticity"].sel(quantile=[0.975, 0.5, 0.025]).to_numpy()
    decimals = 1 if np.abs(rises).max() >= 0.5 else 2
    low, median, high = (f"{rise:z.{decimals}f}" for rise in rises)
    return f"{median} bp for each {fall.words} that reserves fall", f"95% band {low} to {high}"


def _add_slope(found: Evidence, rate: xr.Dataset, fall: Fall) -> None:
    title = text_of(rate["rate_title"])
    verdict = text_of(rate["verdict"])
    if verdict == "unknown":
        found.inconclusive.append(f"The {title} has no recent values, so its response is unknown.")
        return
    response, band = _response(rate, fall)
    if verdict == "negative":
        found.decides(title, f"rises by about {response}", f" ({band})")
    elif verdict == "probably negative":
        found.tighter.append(f"The {title} probably rises, by about {response} ({band}).")
    elif verdict == "flat":
        found.looser.append(f"The {title} does not clearly respond: it moves {response} ({band}).")
    else:
        doubts = {
            "too uncertain": "That band is too wide to say whether it responds.",
            "not converged": "That estimate has not settled, so its band is in doubt.",
            "positive": "That is the wrong direction, so the method probably fails for it now.",
        }
        found.inconclusive.append(f"The {title} moves {response} ({band}). {doubts[verdict]}")


def _add_levels(
    found: Evidence, latest: xr.Dataset, rule: dict[str, float], reserve_rate: str
) -> None:
    """Where the first secured rate, and the first unsecured one, are against the rate paid."""
    gauges = latest["gauge_value"].to_series().dropna()
    titles = latest["rate_title"].to_numpy()
    is_secured = latest["secured"].to_numpy() == 1
    if "repo_share" in gauges and latest["repo_share_counts"]:
        days = rule["repo_days"]
        title = titles[is_secured][0]
        count = round(gauges["repo_share"] * days)
        phrase = f"was at or above the {reserve_rate} on {count} of the last {days} ordinary days"
        if gauges["repo_share"] >= rule["repo_share"]:
            found.decides(title, phrase)
        else:
            found.looser.append(f"The {title} {phrase}.")
    if "unsecured_median" not in gauges:
        found.inconclusive.append(
            "There is no recent unsecured rate, so whether reserves are scarce is unknown."
        )
        return
    median = gauges["unsecured_median"]
    title = titles[~is_secured][0]
    phrase = f"has been {above_or_below(median)} the {reserve_rate}"
    if text_of(latest["reading"]) == "scarce":
        found.decides(title, phrase)
        found.reasons[title].reverse()  # this is what makes them scarce, so it comes first
    elif median <= rule["unsecured_spread"]:
        found.looser.append(f"The {title} {phrase}, so reserves are not scarce.")


def above_or_below(spread: float | xr.DataArray) -> str:
    """Such as "3 bp above"."""
    rounded = round(float(spread), 1)
    if rounded == 0:
        return "level with"
    return f"{abs(rounded):g} bp {'above' if rounded > 0 else 'below'}"


def why(results: xr.DataTree) -> str:
    """One sentence on what decided the latest reading."""
    latest = _latest(results)
    reading = text_of(latest["reading"])
    if latest["weak"]:
        return f"Nothing shows that they are tight, but {_doubt(latest)}."
    if reading in ("ample", "scarce"):
        reasons = evidence(results).reasons.items()
        clauses = [f"the {subject} {' and '.join(phrases[:2])}" for subject, phrases in reasons]
        return f"That is because {listed(clauses)}."
    if latest["lift"].isnull().all():  # the reading is from a store's earlier rule
        return (
            "That is because no rate clearly responds to reserves."
            if reading == "abundant"
            else "That is because a rate probably rises when reserves fall."
        )
    if reading == "abundant":
        return _why_abundant(latest)
    rate = _nearest_to_lifted(latest)
    has_left = f"the {text_of(rate['rate_title'])} stands {above_or_below(rate['lift'])} its floor"
    if rate["jumpy"] == 1:
        return f"That is because {has_left}, and has become jumpy."
    if text_of(rate["verdict"]) == "probably negative":
        response, _ = _response(rate, Fall.of(results))
        return f"That is because {has_left}, and probably rises by about {response}."
    return f"That is because {has_left}, though its usual noise could explain that."


def _nearest_to_lifted(latest: xr.Dataset) -> xr.Dataset:
    """Of the rates that respond, or else of them all."""
    nearness = (latest["lift"] / latest["lift_needed"]).fillna(-np.inf)
    responds = (latest["jumpy"] == 1) | (latest["verdict"] == "probably negative")
    counts = responds & (latest["position"] == "partly lifted")
    return latest.isel(rate=int((nearness + counts).argmax("rate")))


def _why_abundant(latest: xr.Dataset) -> str:
    rate = latest.isel(rate=int(latest["lift"].argmax("rate")))
    height = f"stands {above_or_below(rate['lift'])} its floor"
    subject = f"the {text_of(rate['rate_title'])}"
    if latest["lift"].count() > 1:
        subject = f"even the highest rate, {subject},"
    proof = "no rate clearly responds to reserves"
    if (latest["floor_tested"] == 1).any():
        proof = "rates have stayed near their floor over a wide range of reserves"
    needed = f"{float(rate['lift_needed']):.3g} bp"
    return f"That is because {proof}, and {subject} {height}, where ample starts at {needed}."


def _doubt(latest: xr.Dataset) -> str:
    if (latest["jumpy"] == 1).any():
        return "a rate has become jumpy, which often comes before tightness"
    if ((latest["floor_tested"] == 1) | (latest["verdict"] == "flat")).any():
        return "one of the market's rates is missing, and it could show what the others miss"
    return "no response to reserves is known well, and they have varied too little to show a floor"
