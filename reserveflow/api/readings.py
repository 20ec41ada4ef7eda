"""The monitor and the pressure curves, as plain functions on a DataFrame."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
import xarray as xr
from pydantic import Field

from ..data.daily.market import read_market
from ..data.tables.frames import dated_frame
from ..engine.computer import run_here
from ..errors import InputError
from ..models.elasticity.settings import ModelSettings
from ..models.elasticity.slope import check_small_values, frequency_notes, observe
from ..models.monitor import estimate as monitor_model
from ..models.monitor.settings import OriginSettings, PressureSettings, Rule, SlopeSampler
from ..models.pressure import estimate as pressure_model
from ..models.pressure.settings import BacktestSettings, BootstrapSettings
from ..models.pressure.settings import ModelSettings as CurveSettings
from ..models.spacing import with_absent_rows
from ..schema import NonNegative, Positive, Settings, Whole, listed, suggestion
from ..workflows._daily_keys import MarketKey
from ..workflows._days import DayRules, table_days_at
from ..workflows._market import Daily, table_conventions
from ..workflows._watch_table import watch_panels
from ..workflows.monitor import plan_readings
from ..workflows.pressure import plan_fits
from ._calls import checked, labelled, warned


class _Panel(Settings):
    rounding: NonNegative
    size: Positive | None = None
    market: MarketKey
    seed: Whole


class _Monitor(_Panel):
    rates: Annotated[tuple[str, ...], listed, Field(min_length=1)]
    origins: OriginSettings = OriginSettings()
    rule: Rule = Rule()
    model: ModelSettings = ModelSettings()
    sampler: SlopeSampler = SlopeSampler()
    pressure: PressureSettings = PressureSettings()


class _Pressure(_Panel):
    rate: str
    model: CurveSettings = CurveSettings()
    bootstrap: BootstrapSettings = BootstrapSettings()
    backtest: BacktestSettings = BacktestSettings()


def _daily(panel: pd.DataFrame, rate: str, call: _Panel) -> Daily:
    """Reserves and one column of spreads, checked."""
    panel, gaps = with_absent_rows(dated_frame(panel))
    if rate not in panel.columns:
        raise InputError(f"there is no column {rate}. {suggestion(rate, [*map(str, panel)])}")
    wanted = panel[panel.columns.intersection(["reserves"])].assign(spread=panel[rate])
    data = observe(wanted, call.rounding)
    frame = pd.DataFrame(data.values, data.index, data.names)
    return Daily(
        panel=frame if call.size is None else frame.assign(size=call.size),
        market=read_market(call.market),
        conventions=table_conventions(
            call.market, None if rate == "spread" else rate, call.size or "assets"
        ),
        rounding=call.rounding,
        inputs={},
        notes=[*gaps, *check_small_values(data, call.rounding), *frequency_notes(frame)],
        origin="the panel",
    )


def monitor(
    panel: pd.DataFrame,
    rates: str | Sequence[str] = "spread",
    *,
    rounding: float = 0.0,
    size: float | None = None,
    market: str | Path = "us",
    origins: Mapping[str, Any] | None = None,
    rule: Mapping[str, Any] | None = None,
    model: Mapping[str, Any] | None = None,
    sampler: Mapping[str, Any] | None = None,
    pressure: Mapping[str, Any] | None = None,
    seed: int = 1,
) -> xr.DataTree:
    """Read whether reserves are abundant, ample or scarce, in this process, with no files.

    Args:
        panel: Indexed by date, with the column `reserves` (% of size) and a column of spreads (bp)
            for each rate. A row counts as public on its own date.
        rates: Those columns. One is a repo rate if the market says so, or its name has "repo".
        rounding: The step to which the rates are rounded, in bp.
        size: A fixed size in billions, to give levels of reserves as money.
        market: "us", "euro", "uk" or a market file, for labels, events and default dates.
        origins, rule, model, sampler, pressure: The keys of a `monitor` job's tables.
        seed: The same seed gives the same numbers as the job does on a file.
    """
    tables = {
        "origins": origins,
        "rule": rule,
        "model": model,
        "sampler": sampler,
        "pressure": pressure,
    }
    call = checked(
        _Monitor, rates=rates, rounding=rounding, size=size, market=market, seed=seed, **tables
    )
    dailies = {name: _daily(panel, name, call) for name in call.rates}
    watched = watch_panels(dailies, DayRules(), call.model, call.pressure)
    options = monitor_model.Options(call.origins, call.rule, call.sampler, call.pressure, call.seed)
    monitoring = monitor_model.prepare(watched.watch, options)
    results = run_here(plan_readings(monitoring))
    results.attrs["notes"] = watched.notes
    return warned(labelled(results, "monitor", call, panel))


def pressure(
    panel: pd.DataFrame,
    rate: str = "spread",
    *,
    rounding: float = 0.0,
    size: float | None = None,
    market: str | Path = "us",
    model: Mapping[str, Any] | None = None,
    bootstrap: Mapping[str, Any] | None = None,
    backtest: Mapping[str, Any] | None = None,
    seed: int = 1,
) -> xr.DataTree:
    """Fit quantile curves of a spread against reserves, in this process, with no files.

    `rate` names the column of spreads, and `panel`, `rounding`, `size` and `market` are as for
    `monitor`. The other arguments take the keys of a `pressure` job's tables of the same names.
    """
    tables = {"model": model, "bootstrap": bootstrap, "backtest": backtest}
    call = checked(
        _Pressure, rate=rate, rounding=rounding, size=size, market=market, seed=seed, **tables
    )
    daily = _daily(panel, call.rate, call)
    days_at = table_days_at(daily, DayRules(), call.model)
    problem = pressure_model.Problem(daily.panel, days_at, call.rounding, daily.conventions)
    fitting = pressure_model.prepare(problem, call.model, call.bootstrap, call.backtest, call.seed)
    results = run_here(plan_fits(fitting))
    results.attrs["notes"] = daily.notes
    return warned(labelled(results, "pressure", call, panel))
