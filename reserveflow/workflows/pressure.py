"""Kind `pressure`: quantile curves of the daily spread against reserves, and their backtest."""

import dataclasses

import pandas as pd

from ..data.daily import identity
from ..data.daily.folder import Folder
from ..data.daily.vintages import PublicVintages, market_lags
from ..engine.plan import Job, Kind, Plan, Task
from ..errors import InputError, error_context
from ..models.pressure import deposits
from ..models.pressure.curves import warm_up
from ..models.pressure.days import usable_days
from ..models.pressure.estimate import DaysAt, Fitting, Problem, prepare
from ..models.pressure.settings import BacktestSettings, BootstrapSettings, ModelSettings
from ..report.pressure import REPORT
from ._daily_keys import Data
from ._days import DayRules, days_at, table_days_at
from ._market import Daily, for_market, load_market, open_folder

__all__ = ["KIND", "REPORT"]


class PressureJob(Job):
    """Where do rates go if reserves go there? Month-ends and tax dates get curves of their own,
    unless data.drop_month_ends is false. Paths are relative to this file."""

    data: Data
    model: ModelSettings = ModelSettings()
    bootstrap: BootstrapSettings = BootstrapSettings()
    backtest: BacktestSettings = BacktestSettings()


def _days_at(daily: Daily, data: Data, model: ModelSettings) -> DaysAt:
    sources = daily.sources
    if sources is None:
        return table_days_at(daily, DayRules.of(data), model)
    vintages = PublicVintages(
        sources, daily.panel.index[0], drop_month_ends=False, lags=market_lags(sources)
    )
    calendar = daily.market.calendar_of(sources.explained_rate)
    return days_at(vintages, calendar, daily.market.dates, DayRules.of(data), model)


def _deposit_months(daily: Daily, folder: Folder, known_days: DaysAt) -> pd.DataFrame | str:
    """The data of the deposit-adjusted curve, or else what is lacking."""
    market = daily.market
    name = market.size.deposits
    substitute = market.reserves.substitute
    if name is None:
        return "the market file names no size.deposits"
    lacking = [series for series in (name, substitute) if series and folder.file(series) is None]
    if lacking:
        return f"there is no {lacking[0]} file"
    days = usable_days(daily.panel, known_days.day_types, None, None)
    held = pd.Series(0.0, days.index)  # of the substitute for reserves
    if substitute is not None:
        operations = folder.amount(substitute)
        held = identity.outstanding(operations, days.index, days.index)
        held = held.loc[: operations.index[-1]]
    months = deposits.monthly_means(days, daily.panel["size"], folder.amount(name), held)
    if len(months) < deposits.FEWEST_MONTHS:
        return f"it needs {deposits.FEWEST_MONTHS} months of data"
    return months


def plan_fits(fitting: Fitting) -> Plan:
    """One task for each batch of resamples, and one for each window of the backtest."""
    pieces = fitting.pieces
    return Plan(
        tasks=[Task(piece, [1]) for piece in pieces],
        assemble=lambda outputs: fitting.summarise([step for task in outputs for step in task]),
        size=500_000 + 100_000 * len(pieces),
        unit="batches of fits",
        warm_ups=[warm_up],
        seconds=0.1 * len(pieces),
    )


def plan(job: PressureJob) -> Plan:
    """Build the panel, and the data of the deposit-adjusted curve if there are any."""
    data = job.data
    if data.control != "none":
        raise InputError("pressure curves have no third variable. Remove data.control.")
    with_month_ends = data.model_copy(update={"drop_month_ends": False})
    daily = load_market(with_month_ends, job.seed, sampled=False)
    known_days = _days_at(daily, data, job.model)
    notes = []
    months = None
    if data.folder is not None:
        folder = open_folder(data.folder, data, daily.market)
        found = _deposit_months(daily, folder, known_days)
        daily = daily.having_read(folder)
        if isinstance(found, str):
            notes.append(f"There is no deposit-adjusted curve, as {found}.")
        else:
            months = found
    with error_context(daily.origin):
        problem = Problem(daily.panel, known_days, daily.rounding, daily.conventions, months)
        fitting = prepare(problem, job.model, job.bootstrap, job.backtest, job.seed)
    if not fitting.windows:
        notes.append("The sample is too short for a backtest, so these curves are untested.")
    return for_market(dataclasses.replace(plan_fits(fitting), notes=notes), daily, data)


KIND = Kind(PressureJob, plan)
