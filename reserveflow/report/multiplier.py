"""Tables 1 and 2 and Figures 1 to 6 of the inventory paper, from a `multiplier` store."""

import functools
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from . import about, style
from .answers import Answer, Estimate
from .charts import Chart, Line, Rule, Shade, Subplot
from .findings import Block, Report, Table, Text, formatted, job_of

_ROWS = {
    "excess_ratio": "Excess reserves over deposits, e",
    "required_ratio": "Required reserves over deposits, r",
    "currency_ratio": "Currency over deposits, c",
    "multiplier": "Multiplier, (1 + c) / (c + r + e)",
    "published_multiplier": "M1 over the base",
    "opportunity_cost": "Opportunity cost, pp",
}
_CAUSES = {
    "currency": "the currency ratio",
    "required": "the required ratio",
    "excess": "the excess ratio",
    "redefinition": "the redefinition of deposits",
}
_EVENTS = {
    "Lehman, interest on reserves": "2008-09-15",
    "QE1": "2008-11-25",
    "QE2": "2010-11-03",
    "QE3": "2012-09-13",
}


class _Panel(NamedTuple):
    title: str
    units: str
    lines: dict[str, str]  # each variable's label in the legend


class _Layout(NamedTuple):
    title: str
    panels: list[_Panel]


_MULTIPLIER = _Panel(
    "Dollars of money (M1) for each dollar of currency and reserves (the base)",
    "ratio",
    {"published_multiplier": "As published", "multiplier": "From the three ratios"},
)
_MONEY_AND_BASE = _Panel("Money and the base", "$bn", {"m1": "M1", "base": "Monetary base"})
_MONEY = _Panel(
    "Money", "$bn", {"currency": "Currency", "deposits": "Deposits", "total": "Reserves"}
)
_RESERVES = _Panel("Reserves", "$bn", {"excess": "Excess", "required": "Required"})
_RATIOS = _Panel(
    "Over deposits",
    "share of deposits",
    {name: _ROWS[name] for name in ("excess_ratio", "required_ratio", "currency_ratio")},
)
_EXCESS = _Panel("Excess reserves", "share of deposits", {"excess_ratio": "e"})
_RATES = _Panel(
    "Rates",
    "% a year",
    {
        "opportunity_cost": "Spread",
        "loan_rate": "Prime loan rate",
        "reserve_rate": "Interest on excess reserves",
    },
)
_STRESS = _Panel("Financial stress", "as in its file", {"stress": "Stress"})
_FIGURES = {
    "multiplier": _Layout("The money multiplier", [_MULTIPLIER, _MONEY_AND_BASE]),
    "components": _Layout("The parts of money and of the base", [_MONEY, _RESERVES]),
    "ratios": _Layout("The three ratios", [_RATIOS]),
    "spread": _Layout("Excess reserves and their opportunity cost", [_EXCESS, _RATES]),
    "stress": _Layout("Excess reserves, policy and stress", [_EXCESS, _STRESS]),
}


def _compared_months(results: xr.DataTree) -> pd.DatetimeIndex:
    """The two months that the headline compares."""
    return pd.to_datetime(results["summary/compared"].to_numpy().tolist())


def _ratio_table(compared: xr.Dataset, months: list[str]) -> Table:
    names = [name for name in _ROWS if name in compared]
    first, second = compared[names].to_dataarray().transpose("time", ...)
    first_month, second_month = months
    columns = {
        "": [_ROWS[name] for name in names],
        first_month: formatted(first, ".3f"),
        second_month: formatted(second, ".3f"),
        "Second over first": formatted(second / first.where(first > 0), ",.2f"),
    }
    return Table("The ratios and the multiplier", columns)


def _cause_table(effects: xr.DataArray, change: float) -> Table:
    total = change if change != 0 else float("nan")  # with no change, the shares are blank
    columns = {
        "Cause": [_CAUSES[cause].capitalize() for cause in effects["cause"].to_numpy()],
        "Effect": formatted(effects, "+z.3f"),
        "Share": formatted(effects / total, "z.1%"),
    }
    return Table("The change in the multiplier, by cause (Shapley values)", columns)


def _findings(results: xr.DataTree) -> list[Block]:
    summary = results["summary"].to_dataset()
    dates = _compared_months(results)
    compared = summary.sel(time=dates)
    months = list(dates.strftime("%B %Y"))
    change = float(summary["change"])
    effects = summary["attribution"]
    if effects.sel(cause="redefinition") == 0:
        effects = effects.drop_sel(cause="redefinition")
    largest = effects[int(abs(effects).argmax("cause"))]
    main_cause = _CAUSES[largest["cause"].item()]
    before, after = formatted(compared["multiplier"], ".2f")
    words = (
        f"From {months[0]} to {months[1]} the multiplier went from {before} to {after}. Of that "
        f"change of {change:+.2f}, {main_cause} accounts for {float(largest):+.2f}."
    )
    return [Text(words, "finding"), _ratio_table(compared, months), _cause_table(effects, change)]


def _compared_rules(results: xr.DataTree) -> list[Rule]:
    before, after = _compared_months(results)
    name = f"Compared: {before:%b %Y} and {after:%b %Y}"
    return [Rule(month.to_datetime64(), name) for month in (before, after)]


def _event_rules(time: np.ndarray) -> list[Rule]:
    rules = [Rule(np.datetime64(day), label=label) for label, day in _EVENTS.items()]
    return [rule for rule in rules if time[0] <= rule.at <= time[-1]]


def _series(results: xr.DataTree) -> xr.Dataset:
    """The results beside the data, in the months that have a multiplier."""
    groups = [results["summary"].to_dataset(), results["observed_data"].to_dataset()]
    data = xr.merge(groups, compat="override").dropna("time", subset=["multiplier"])
    return data.assign(total=data["required"] + data["excess"])


def _chart(name: str, results: xr.DataTree) -> Chart | None:
    data = _series(results)
    layout = _FIGURES[name]
    available = {variable for variable, values in data.items() if values.notnull().any()}
    contents = [content for content in layout.panels if available & set(content.lines)]
    complete = len(contents) == len(layout.panels)
    # The events are those of the US, so they go only with the public data.
    public_data = job_of(results).get("data", {}).get("folder") is not None
    with_events = name == "stress" and public_data
    # With excess reserves alone, these two figures would show nothing new.
    if name in ("spread", "stress") and not complete and not with_events:
        return None

    time = data["time"].to_numpy()
    redefined = time[data["redefined"].to_numpy().astype(bool)]
    shades = []
    if len(redefined) > 0:
        shades.append(Shade("M1 includes savings deposits", redefined[0], time[-1]))
    rules = []
    if name == "multiplier":
        rules = _compared_rules(results)
    elif with_events:
        rules = _event_rules(time)
    subplots = []
    for content in contents:
        drawn = [variable for variable in content.lines if variable in available]
        lines = [
            Line(content.lines[variable], time, data[variable], colour, dashes)
            for variable, (colour, dashes) in zip(drawn, style.LINES, strict=False)
        ]
        subplot = Subplot(
            content.title,
            content.units,
            lines,
            rules=rules,
            shades=shades,
            legend="inside" if len(lines) > 1 or shades else "none",
        )
        subplots.append(subplot)
        rules = [Rule(rule.at) for rule in rules]  # only the top subplot names them
    return Chart(layout.title, subplots, share_x=True)


def _answers(results: xr.DataTree) -> list[Answer]:
    """The multiplier in the second of the compared months, and its change since the first."""
    summary = results["summary"].to_dataset()
    first, second = _compared_months(results)
    multiplier = summary["multiplier"].dropna("time")
    estimates = [
        Estimate("Multiplier", "", float(multiplier.sel(time=second))),
        Estimate("Change", "", float(summary["change"]), spec="+z.2f"),
    ]
    line = Line("", multiplier["time"], multiplier)
    answer = Answer(
        estimates,
        date=f"{second:%Y-%m}",
        about={"Change since": f"{first:%Y-%m}"},
        subplots=[Subplot("The money multiplier", "ratio", [line])],
    )
    return [answer]


REPORT = Report(
    "The money multiplier",
    _findings,
    {name: functools.partial(_chart, name) for name in _FIGURES},
    limits=("The attribution is accounting. It does not say why a ratio moved.",),
    credit=about.INVENTORY,
    answers=_answers,
)
