"""The yearly table, the latest reading and the figures of an `elasticity` store."""

import xarray as xr

from . import about, elasticity_figures, style
from .answers import Answer, Estimate
from .bands import band, median_and_band, spec_for_band
from .charts import ZERO, Chart, Line, Subplot
from .compare_slopes import rise_estimate, rise_subplot, rises
from .findings import (
    Block,
    Report,
    Table,
    Text,
    formatted,
    optional_variable,
    subject,
    text_of,
    title_of,
)

ONE_RATE = (
    "One rate's slope can miss a tightening that another rate shows. To judge whether reserves "
    "are abundant, ample or scarce, use `reserveflow monitor`, which weighs all the evidence."
)
_SLOPES = {"ample": "negative", "abundant": "not significant"}


def slope_words(readings: xr.DataArray) -> list[str]:
    """What the stored readings say of the slope. Only the monitor says what reserves are."""
    return [_SLOPES[reading] for reading in readings.to_numpy()]


def latest_reading(summary: xr.Dataset, dim: str, name: str = "reading") -> Text:
    """One sentence on the last date that has an estimate."""
    probabilities = summary["probability_negative"].dropna(dim)
    day = probabilities[dim][-1]
    elasticity = summary["elasticity"].sel({dim: day})
    low, median, high = elasticity.sel(quantile=[0.025, 0.5, 0.975]).to_numpy()
    spec = spec_for_band(low, high, ".2f")
    significant = text_of(summary[name].sel({dim: day})) == "ample"
    verdict = "is significantly negative" if significant else "is not significantly negative"
    return Text(
        f"Latest reading, {text_of(day)}: this rate's slope {verdict}. It is {median:{spec}} bp "
        f"per percentage point (95% band {low:{spec}} to {high:{spec}}), and is negative with "
        f"probability {float(probabilities[-1]):.2f}.",
        "finding",
    )


def _truth(results: xr.DataTree) -> xr.DataArray | None:
    """The true slope on the estimated days, if the data were simulated from a known curve."""
    if "true_elasticity" not in results["observed_data"]:
        return None
    days = results["summary"].dataset["probability_negative"].dropna("time")["time"]
    return results["observed_data"].dataset["true_elasticity"].sel(time=days)


def _findings(results: xr.DataTree) -> list[Block]:
    summary = results["summary"].to_dataset()
    yearly = summary["elasticity_by_year"].dropna("year")
    years = summary.sel(year=yearly["year"])
    columns = {
        "Year": [str(year) for year in yearly["year"].to_numpy()],
        "Median": formatted(yearly.sel(quantile=0.5), ".2f"),
    }
    truth = _truth(results)
    if truth is not None:
        columns["Truth"] = formatted(truth.groupby("time.year").median(), ".2f")
    columns |= {
        "68% band": band(yearly, 0.16, 0.84),
        "95% band": band(yearly, 0.025, 0.975),
        "P(<0)": formatted(years["probability_negative_by_year"], ".2f"),
        "Slope": slope_words(years["reading_by_year"]),
    }
    units = results["observed_data/reserves"].attrs["units"]
    title = f"Slope by year, in bp per percentage point of reserves ({units})"
    blocks: list[Block] = [
        subject(results),
        latest_reading(summary, "time"),
        Table(title, columns),
        *_exogenous(results),
        Text(ONE_RATE),
    ]
    if truth is not None:
        low = summary["elasticity"].sel(quantile=0.025)
        high = summary["elasticity"].sel(quantile=0.975)
        covered = (low <= truth) & (truth <= high)
        share = float(covered.mean())
        blocks.append(Text(f"The 95% band holds the true slope on {share:.0%} of days.", "finding"))
    return blocks


def _exogenous(results: xr.DataTree) -> list[Block]:
    effects = optional_variable(results, "summary/exogenous_effect")
    if effects is None:
        return []
    columns = {"Regressor": [text_of(name) for name in effects["exogenous"]]}
    for name, title in (("reserves", "On reserves, points"), ("spread", "On the spread, bp")):
        columns[title] = median_and_band(effects.sel(variable=name), 0.025, 0.975, ".2f")
    return [Table("Same-day effects of exogenous regressors: median (95% band)", columns)]


def _chart(results: xr.DataTree) -> Chart:
    summary = results["summary"].dataset
    truth = _truth(results)
    labels = {
        "numerator": ("(a) Response of the spread to a forecast error in reserves", "bp per point"),
        "denominator": ("(b) Response of reserves to the same error", "points per point"),
        "elasticity": ("(c) Elasticity: the ratio of (a) to (b)", "bp per percentage point"),
    }
    subplots = []
    for name, (heading, units) in labels.items():
        lines = [Line.fan(summary[name])]
        if name == "elasticity" and truth is not None:
            lines.append(Line("True slope", truth["time"], truth, style.ORANGE, width=1))
        subplots.append(Subplot(heading, units, lines, rules=[ZERO]))
    title = f"Elasticity of the {title_of(results, 'rate')} to reserves"
    return Chart(title, subplots, share_x=True)


def slope_answers(results: xr.DataTree, dim: str = "time") -> list[Answer]:
    """The latest slope, in its own unit and on the common footing."""
    summary = results["summary"].to_dataset()
    dates = summary["probability_negative"].dropna(dim)[dim]
    slopes = summary["elasticity"].sel({dim: dates})
    words = slope_words(summary["reading"].sel({dim: dates}))
    rise = rises(slopes, results)
    size = results["observed_data/reserves"].attrs["units"].removeprefix("% ")
    negative = 100 * words.count("negative") / len(words)
    estimates = [
        Estimate.of("Slope", f"bp per point {size}", slopes.isel({dim: -1}), percent=95),
        rise_estimate(rise.isel({dim: -1})),
        Estimate("Significantly negative", "% of all dates", negative, spec=".0f"),
    ]
    answer = Answer(
        estimates,
        date=text_of(dates[-1]),
        verdict={"Latest slope": words[-1]},
        about={"Rate": title_of(results, "rate")},
        subplots=[rise_subplot(rise)],
    )
    return [answer]


REPORT = Report(
    "The slope of the reserve demand curve",
    _findings,
    {
        "elasticity": _chart,
        "data": elasticity_figures.data,
        "liabilities": elasticity_figures.liabilities,
        "forecasts": elasticity_figures.forecasts,
        "ols": elasticity_figures.ols,
    },
    limits=(
        "A slope that is not significant may only be imprecise, so look also at the probability "
        "that it is negative.",
        "The model assumes that the slope moves smoothly, so it understates fast changes.",
    ),
    credit=about.DEMAND,
    answers=slope_answers,
)
