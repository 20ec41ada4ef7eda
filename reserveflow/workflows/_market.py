"""The daily panel that a [data] table describes, with its labels and its notes."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import pandas as pd
import xarray as xr

from ..data.daily import reserves
from ..data.daily.calendar import Calendar
from ..data.daily.folder import Folder
from ..data.daily.market import DEFAULT, Market, read_market
from ..data.daily.plausibility import judge_amounts, judge_spreads
from ..data.daily.sources import Request, Sources, load_sources, own_title
from ..data.daily.span import common_span
from ..data.simulate import simulate_market
from ..data.tables.files import file_digest
from ..data.tables.reader import read_table
from ..data.tables.table import Table
from ..engine.plan import Plan
from ..engine.study import remembered
from ..errors import InputError, error_context
from ..models.conventions import Conventions
from ..models.elasticity.estimate import SLOPE_UNIT
from ..models.elasticity.settings import ModelSettings
from ..models.elasticity.slope import check_small_values, frequency_notes, observe
from ..models.labels import variable
from ..models.spacing import with_absent_rows
from ._daily_keys import Data
from ._sample import describe

EXACT = (
    "Derived daily reserves are taken as exact, as in release 0.2. To give them their error, set "
    'data.daily_reserves = "noisy", and run the job with a new --out or with --overwrite.'
)
_read_table = remembered(read_table)


@dataclass(frozen=True)
class Daily:
    """A daily panel, the files behind it, and what a user should know about it."""

    panel: pd.DataFrame
    market: Market
    conventions: Conventions
    rounding: float
    inputs: Mapping[Path, str]
    notes: list[str]
    origin: str  # where the panel came from, to put in front of an error
    sources: Sources | None = None
    warnings: Sequence[str] = ()

    def having_read(self, folder: Folder) -> "Daily":
        """The same, with the further files that were read from a folder."""
        inputs = {**self.inputs, **folder.digests}
        warnings = list(dict.fromkeys([*self.warnings, *folder.warnings]))
        return dataclasses.replace(self, inputs=inputs, warnings=warnings)


def load_market(data: Data, seed: int, context: bool = False, sampled: bool = True) -> Daily:
    """Read or simulate the panel. With `context`, add what `policy_context` finds in a folder.

    `sampled` says that a sampler will draw what is not exact, which the notes then explain.
    """
    market = read_market(data.market)
    if data.folder:
        folder = open_folder(data.folder, data, market)
        daily = _from_folder(data, folder, context, sampled)
    elif data.file:
        daily = _from_file(data, data.file, market)
    else:
        daily = _simulated(data, market, seed)
    if isinstance(data.market, Path):
        inputs = {**daily.inputs, data.market: file_digest(data.market)}
        return dataclasses.replace(daily, inputs=inputs)
    return daily


def open_folder(path: Path, data: Data, market: Market) -> Folder:
    """A market's folder. Jobs that are planned together read each of its files once."""
    return Folder(path, data, market=market, read=_read_table)


def with_training(model: ModelSettings, market: Market, first: pd.Timestamp) -> ModelSettings:
    """The model, with the market's training sample if it names none."""
    return model.model_copy(update={"training": model.training or market.training_end(first)})


def conventions_of(market: Market, rate: str, size: str | float = "assets") -> Conventions:
    """The labels for one rate of a market, by its title, and one size."""
    if isinstance(size, str):
        share = "% of GDP" if size == "gdp" else "% of bank assets"
    else:
        currency = market.money.removesuffix("bn")
        share = f"% of {currency}{size:,.10g}bn"
    return Conventions(
        market=market.name,
        rate=rate,
        reserve_rate=market.reserve_rate.title,
        share=share,
        money=market.money,
        breaks=tuple(sorted(market.dates.breaks)),
        scarcest=market.dates.scarcest or (),
    )


def table_conventions(
    name: str | Path = DEFAULT, rate: str | None = None, size: str | float = "assets"
) -> Conventions:
    """The labels for a ready panel. If it names no market and no rate, it may be anyone's."""
    market = read_market(name)
    if name == DEFAULT and rate is None:
        return dataclasses.replace(conventions_of(market, "overnight rate", size), market="")
    known = market.rate_named(rate or market.unsecured_rate)
    if known is not None:
        return conventions_of(market, known.title, size)
    conventions = conventions_of(market, own_title(str(rate)), size)
    return dataclasses.replace(conventions, market="") if name == DEFAULT else conventions


def conventions_in(results: xr.DataTree) -> Conventions:
    """The conventions of a result. Release 0.2 knew only the default market."""
    default = table_conventions()
    if "observed_data" in results and "reserves" in results["observed_data"]:
        share = results["observed_data/reserves"].attrs["units"]
        default = dataclasses.replace(default, share=share)
    return Conventions.of(results, default)


def _simulated(data: Data, market: Market, seed: int) -> Daily:
    panel = data.cut(simulate_market(seed))
    if data.size:
        panel = panel.assign(size=data.size)
    return Daily(
        panel=panel,
        market=market,
        conventions=table_conventions(data.market, size=data.size or data.scale),
        rounding=1.0 if data.rounding is None else data.rounding,
        inputs={},
        notes=[describe(panel)],
        origin="the simulated market",
    )


def _from_file(data: Data, path: Path, market: Market) -> Daily:
    table = read_table(path, data, ("reserves", "reserves_bn", data.rate or "spread"))
    columns = {
        "reserves": table.column("reserves", "reserves_bn"),
        "spread": table.column(data.rate or "spread"),
    }
    if data.control != "none":
        columns["control"] = table.column(data.control, "control")
    panel = table.frame(columns)
    warnings = []
    if isinstance(panel.index, pd.DatetimeIndex):
        scrutiny = data.scrutiny()
        warnings += judge_amounts(panel["reserves"], f"{path}, reserves", scrutiny, "reserves")
        warnings += judge_spreads(panel["spread"], path, scrutiny, market)
    with error_context(path):
        panel, gaps = with_absent_rows(data.cut(panel))
    if data.drop_month_ends:
        calendar = table_calendar(panel, market)
        panel = panel.loc[calendar.without_month_ends(pd.DatetimeIndex(panel.index))]
    rounding = data.rounding or 0.0
    with error_context(path):
        panel = data.cut(panel)  # dropping month-ends may have left blank rows at an end
        notes = [describe(panel), *table.notes, *gaps]
        panel, unit_notes = _in_percent(panel, table, data.size)
        notes += unit_notes
        notes += check_small_values(observe(panel, rounding), rounding)
    spread = panel["spread"].dropna()
    always_whole = ((spread - spread.round()).abs() < 1e-6).all()
    if data.rounding is None and always_whole:
        notes.append(
            "The spread is taken as exact, but it is always a whole number. If it is rounded, set "
            "data.rounding = 1: otherwise the slope is biased toward zero where it seldom moves."
        )
    notes += frequency_notes(panel)
    return Daily(
        panel=panel,
        market=market,
        conventions=table_conventions(data.market, data.rate, data.size or data.scale),
        rounding=rounding,
        inputs={path: table.digest},
        notes=notes,
        origin=str(path),
        warnings=warnings,
    )


def table_calendar(panel: pd.DataFrame, market: Market) -> Calendar:
    """A weekday on which a table has a rate is a business day, whatever its market's calendar."""
    quoted = pd.DatetimeIndex(panel["spread"].dropna().index)
    return market.calendar.including(quoted) if len(quoted) else market.calendar


def _in_percent(
    panel: pd.DataFrame, table: Table, size: float | None
) -> tuple[pd.DataFrame, list[str]]:
    """Reserves as a percentage, and notes. With a fixed size, a file may have them in billions."""
    named_as_money = table.find("reserves") is None
    if size is None:
        if named_as_money:
            raise InputError("reserves_bn is in billions. Set data.size, to make it a percentage.")
        return panel, []
    if named_as_money or panel["reserves"].max() > 100:
        note = "Reserves are read as billions, and divided by data.size."
        return panel.assign(reserves=100 * panel["reserves"] / size, size=size), [note]
    note = (
        "Reserves are read as a percentage of data.size. If they are billions, name the column "
        "reserves_bn."
    )
    return panel.assign(size=size), [note]


def chosen_size(
    market: Market, scale: Literal["assets", "gdp"], size: float | None
) -> Literal["assets", "gdp"] | float:
    """What reserves are a percentage of: what the job names, or else what the market has."""
    if size is not None:
        return size
    if scale == "gdp" or market.size.assets:
        return scale
    if market.size.gdp:
        return "gdp"
    return market.size.fixed or scale


def _control_series(data: Data, market: Market) -> str | None:
    """The name of the series behind the third variable, if there is one."""
    if data.control == "none":
        return None
    if data.control == "treasury":
        if market.treasury_yield is None:
            raise InputError(
                f"the market {market.name} has no treasury_yield. Add one to its file, or remove "
                "data.control."
            )
        return market.treasury_yield
    name = data.repo_series
    if name == Data.model_fields["repo_series"].default:
        name = market.repo_rate or name
    rate = market.rate_named(name)
    return name if rate is None else rate.series


def _from_folder(data: Data, folder: Folder, context: bool, sampled: bool) -> Daily:
    market = folder.market
    request = Request(
        rate=data.rate,
        control=_control_series(data, market),
        size=chosen_size(market, data.scale, data.size),
        noisy=data.daily_reserves == "noisy",
        end=data.end,
    )
    sources = load_sources(folder, request)
    first, last, limits = common_span(sources.needed, market, data.start, data.end)
    drop_month_ends = data.drop_month_ends is not False
    panel = reserves.build_panel(sources, first, last, drop_month_ends)
    origin = str(folder.path)
    if limits:  # an error about the sample should say which series cut it short
        reasons = " ".join(limits).rstrip(".")
        origin += f" ({reasons})"
    with error_context(origin):
        panel = data.cut(panel)
    check_shares(panel, sources)
    notes = [describe(panel), *limits, *sources.notes, *market.notes.all]
    if sampled:
        notes += _sampling_notes(panel, sources)
    if context:
        columns, problems = reserves.policy_context(folder, sources, panel)
        panel = panel.assign(**columns)
        notes += problems
    return Daily(
        panel=panel,
        market=market,
        conventions=conventions_of(market, sources.explained_rate.title, request.size),
        rounding=sources.explained_rate.rounding if data.rounding is None else data.rounding,
        inputs=folder.digests,
        notes=notes,
        origin=origin,
        sources=sources,
        warnings=folder.warnings,
    )


def check_shares(panel: pd.DataFrame, sources: Sources) -> None:
    """Refuse reserves that exceed what they are a percentage of."""
    if panel["reserves"].max() > 100:
        day = panel["reserves"].idxmax()
        size = panel["size"][day]
        amount = panel["reserves"][day] * size / 100
        money = sources.market.money
        raise InputError(
            f"{sources.reserves.files[0]}: on {day:%Y-%m-%d} reserves are "
            f"{amount:,.0f} and their size is {size:,.0f}, "
            f"in {money}. Check the units in the market file, and that data.size is in billions."
        )


def _sampling_notes(panel: pd.DataFrame, sources: Sources) -> list[str]:
    notes = []
    derived = int((panel["reserves"].notna() & panel["published"].isna()).sum())
    if derived and sources.noisy:
        notes.append(
            f"Reserves on {derived:,} days are derived from the central bank's balance sheet. The "
            "sampler allows for their error, which widens the bands."
        )
    if derived and not sources.noisy:
        notes.append(EXACT)
    unknown = int(panel["reserves"].isna().sum())
    if unknown:
        notes.append(f"Reserves are unknown on {unknown:,} days, and are drawn by the sampler.")
    if sources.explained_rate.secured:
        notes += sources.market.notes.secured
    return notes


def for_market(plan: Plan, daily: Daily, data: Data) -> Plan:
    """A plan that also records the market's files, notes and further columns."""
    return dataclasses.replace(
        plan,
        assemble=lambda outputs: _add_context(plan.assemble(outputs), daily),
        inputs=daily.inputs,
        notes=[*daily.notes, *plan.notes],
        warnings=[*daily.warnings, *plan.warnings],
        simulated=data.simulated,
    )


def _add_context(results: xr.DataTree, daily: Daily) -> xr.DataTree:
    """Store the columns of the panel that the model does not use, but readers of its store do."""
    conventions = daily.conventions
    paid = conventions.reserve_rate
    meanings = {
        "size": ("what reserves are a percentage of", conventions.money),
        "ceiling": (f"the central bank's lending rate less the {paid}", "bp"),
        "floor": (f"its lowest borrowing rate, or zero before it had one, less the {paid}", "bp"),
        "required": ("required reserves", conventions.share),
        "true_elasticity": ("slope of the simulated demand curve", SLOPE_UNIT),
    }
    for name in daily.panel.columns.intersection(list(meanings)):
        values = daily.panel[name].to_numpy()
        meaning, units = meanings[name]
        results["observed_data"][name] = variable("time", values, meaning, units)
    return results
