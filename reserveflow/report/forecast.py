"""The page of a `forecast` store: the coming days, and the record of past forecasts."""

import xarray as xr

from . import style
from .answers import Answer, Estimate
from .charts import ZERO, Chart, Line, Subplot, quantile_bands
from .findings import Block, Picture, Report, Table, Text, formatted, subject, text_of
from .forecast_words import Forecast
from .words import chance

_SHOWN_PAST = 90  # business days
_FEWEST_IN_BIN = 30


def _findings(results: xr.DataTree) -> list[Block]:
    forecast = Forecast.of(results)
    origin = text_of(forecast.summary["origin"])
    steps = sorted({1, *forecast.risky_steps(7)})
    blocks: list[Block] = [
        subject(results),
        Text(f"{forecast.today()} {forecast.riskiest_day()}", "finding"),
        Text(forecast.record(), "finding"),
        Text(f"{forecast.worst_miss()} {forecast.use_of_reserves()}"),
        Picture("forecast"),
        forecast.table(steps, f"The next day and the risky days as seen on {origin}"),
    ]
    if not forecast.is_scored:
        return blocks
    scores = forecast.scores
    explanation = (
        "Each past forecast used only what was public at the time. The loss is the mean pinball "
        "loss over seven quantiles, and the Brier score is the mean squared error of a chance, so "
        "lower is better for both. The figures in brackets are for no change, which is the median "
        "of the last 20 ordinary days with its own past errors round it."
    )
    blocks += [
        Text("The record", "section"),
        Text(explanation),
        _scores(scores.sel(period="all", day="all"), "horizon", "Business days ahead"),
        _scores(scores.sel(period="all", horizon="all").drop_sel(day="all"), "day", "Kind of day"),
        _scores(scores.sel(horizon="all", day="all").drop_sel(period="all"), "period", "Year"),
    ]
    if _reliability(results):
        caption = "Chances that can be believed lie on the diagonal."
        blocks.append(Picture("reliability", caption))
    return blocks


def _scores(scores: xr.Dataset, dim: str, heading: str) -> Table:
    scores = scores.sel({dim: scores["count"] > 0})

    def beside_rival(values: xr.DataArray, spec: str) -> list[str]:
        ours, rival = (formatted(values.isel(model=model), spec) for model in (0, 1))
        return [f"{own} ({other})" for own, other in zip(ours, rival, strict=True)]

    columns = {
        heading: [label.capitalize() for label in scores[dim].to_numpy()],
        "Loss, bp": beside_rival(scores["pinball"], ".2f"),
        "90% band held": beside_rival(scores["coverage"], ".0%"),
    }
    for margin in scores["margin"].to_numpy():
        columns[f"Brier, {margin:g} bp"] = beside_rival(scores["brier"].sel(margin=margin), ".3f")
    return Table(f"Past forecasts, by {heading.lower()}", columns)


def fan(forecast: Forecast) -> Subplot:
    """The recent spread, and the coming days."""
    past = forecast.observed.dropna("time")[-_SHOWN_PAST:]
    spread = forecast.summary["spread"]
    median = spread.sel(quantile=0.5)
    lines = [
        Line("Published", past["time"], past, "black", width=1.2),
        Line("Forecast", spread["date"], median, bands=quantile_bands(spread, 90, 68)),
    ]
    title = f"The {forecast.rate} less the {forecast.reserve_rate}"
    return Subplot(title, "bp", lines, rules=[ZERO])


def _coming_days(results: xr.DataTree) -> Chart:
    forecast = Forecast.of(results)
    chances = 100 * forecast.summary["probability_above"]
    lines = []
    for margin, (colour, dashes) in zip(chances["margin"].to_numpy(), style.lines(), strict=False):
        own = chances.sel(margin=margin)
        lines.append(Line(f"{margin:g} bp or more", own["date"], own, colour, dashes))
    below = Subplot("The chance of reaching each spread", "%", lines, y_range=(-3, 103))
    return Chart("The coming days", [fan(forecast), below], share_x=True, row_height=3)


def _reliability(results: xr.DataTree) -> Chart | None:
    scores = Forecast.of(results).scores
    shown = 100 * scores[["bin_probability", "bin_frequency"]]
    shown = shown.where(scores["bin_count"] >= _FEWEST_IN_BIN)
    subplots = []
    for margin in scores["margin"].to_numpy():
        lines = [Line("Perfect", [0, 100], [0, 100], style.GREY, ":")]
        for model, (colour, dashes) in zip(scores["model"].to_numpy(), style.LINES, strict=False):
            own = shown.sel(margin=margin, model=model).dropna("bin")
            x, y = own["bin_probability"], own["bin_frequency"]
            lines.append(Line(model.capitalize(), x, y, colour, dashes, marker="o"))
        if len(lines[1].x):
            title = f"A spread of {margin:g} bp or more"
            subplots.append(Subplot(title, "it happened, % of days", lines, "the chance given, %"))
    if not subplots:
        return None
    columns = min(len(subplots), 3)
    return Chart("How often past chances came true", subplots, columns, row_height=3)


def _answers(results: xr.DataTree) -> list[Answer]:
    forecast = Forecast.of(results)
    summary = forecast.summary
    spread = summary["spread"]
    highest = spread.sel(quantile=0.95).idxmax("step")
    margin = float(summary["margin"][0])
    mean_chance = float(summary["probability_above"].sel(margin=margin).mean())
    estimates = [
        Estimate.of("Next day", "bp", spread.sel(step=1), "+z.1f"),
        Estimate.of("Riskiest day", "bp", spread.sel(step=highest), "+z.1f"),
        Estimate(
            f"At {margin:g} bp or more", "share of days", mean_chance, words=chance(mean_chance)
        ),
    ]
    line = Line("", spread["date"], spread.sel(quantile=0.5), bands=quantile_bands(spread, 90))
    answer = Answer(
        estimates,
        date=text_of(summary["origin"]),
        about={"Rate": forecast.rate},
        subplots=[Subplot("The spread on the coming days", "bp", [line], rules=[ZERO])],
    )
    return [answer]


REPORT = Report(
    "What will the rate do on each coming day?",
    _findings,
    {"forecast": _coming_days, "reliability": _reliability},
    limits=(
        "The forecast knows the calendar and the rate's own past. It knows nothing of coming "
        "decisions on policy, or of stress at a particular bank.",
        "Past forecasts of neighbouring days overlap, so the record rests on fewer independent "
        "days than its counts suggest.",
    ),
    credit="this package, with the scores of Tilmann Gneiting and Adrian Raftery (2007)",
    answers=_answers,
)
