"""Kind `pressure`: quantile curves of the daily spread against reserves, and their backtest."""

import dataclasses

import pandas as pd

from ..data.daily import identity
from ..data.daily.current import load_current
from ..data.daily.folder_panel import FolderPanel
from ..data.daily.keys import PanelKeys
from ..data.daily.load import EXACT, load_panel
from ..data.daily.market import read_market
from ..data.daily.panel import Panel
from ..data.sample import describe
from ..engine.plan import Job, Kind, Plan, Task
from ..errors import InputError, error_context
from ..models.pressure import deposits
from ..models.pressure.curves import warm_up
from ..models.pressure.days import usable_days
from ..models.pressure.estimate import prepare
from ..models.pressure.settings import BacktestSettings, BootstrapSettings, ModelSettings
from ..models.threshold.estimate import Thresholds
from ..report.pressure import REPORT
from ._daily import with_panels

__all__ = ["KIND", "REPORT"]


class PressureJob(Job):
    """Where do rates go if reserves go there? Month-ends and tax dates get curves of their own,
    unless data.drop_month_ends is false. Paths are relative to this file."""

    data: PanelKeys
    model: ModelSettings = ModelSettings()
    bootstrap: BootstrapSettings = BootstrapSettings()
    backtest: BacktestSettings = BacktestSettings()


def _deposit_months(panel: Panel) -> pd.DataFrame | str:
    """The data of the deposit-adjusted curve, or else what is lacking."""
    name = panel.market.size.deposits
    substitute = panel.market.reserves.substitute
    if name is None:
        return "the market file names no size.deposits"
    amounts = panel.series(name)
    if amounts is None:
        return f"there is no {name} file"
    days = usable_days(panel.frame, panel.day_types, None, None)
    held = pd.Series(0.0, days.index)  # of the substitute for reserves
    if substitute is not None:
        operations = panel.series(substitute)
        if operations is None:
            return f"there is no {substitute} file"
        held = identity.outstanding(operations, days.index, days.index)
        held = held.loc[: operations.index[-1]]
    months = deposits.monthly_means(days, panel.frame["size"], amounts, held)
    if len(months) < deposits.FEWEST_MONTHS:
        return f"it needs {deposits.FEWEST_MONTHS} months of data"
    return months


def _load(keys: PanelKeys, seed: int) -> tuple[Panel, pd.Timestamp]:
    """The panel with its month-ends, and today's date. A folder is read as the monitor reads it."""
    if keys.folder is None:
        panel = load_panel(keys, seed, month_ends=True)
        return panel, panel.frame.index[-1]
    rate = keys.rate or read_market(keys.market).unsecured_rate
    current = load_current(keys, (rate,), seed)
    today = current.days[-1]
    (latest,) = current.panels
    assert isinstance(latest, FolderPanel)
    frame = latest.vintages(month_ends=True)(today)
    about_slopes = (EXACT, *latest.market.notes.monitor, *latest.market.notes.secured)
    remarks = [describe(frame), *current.notes, *current.warnings, *latest.market.notes.all]
    remarks += [remark for remark in latest.remarks if remark not in about_slopes]
    return dataclasses.replace(latest, frame=frame, remarks=remarks), today


def plan(job: PressureJob) -> Plan:
    """One task for each batch of resamples, and one for each window of the backtest."""
    if job.data.control != "none":
        raise InputError("pressure curves have no third variable. Remove data.control.")
    panel, today = _load(job.data, job.seed)
    notes = []
    months = None
    if job.data.folder is not None:
        found = _deposit_months(panel)
        if isinstance(found, str):
            notes.append(f"There is no deposit-adjusted curve, as {found}.")
        else:
            months = found
    with error_context(panel.place):
        thresholds = Thresholds.for_panel(panel, job.model.for_threshold())
        threshold = thresholds.latest(today, job.seed)
        fitting = prepare(
            panel, threshold, months, job.model, job.bootstrap, job.backtest, job.seed
        )
    if not fitting.windows:
        notes.append("The sample is too short for a backtest, so these curves are untested.")
    pieces = fitting.pieces
    fits = Plan(
        tasks=[Task(piece, [1]) for piece in pieces],
        assemble=lambda outputs: fitting.summarise([step for task in outputs for step in task]),
        size=500_000 + 100_000 * len(pieces),
        unit="batches of fits",
        warm_ups=[warm_up],
        notes=notes,
        seconds=0.1 * len(pieces),
    )
    return with_panels(fits, [panel])


KIND = Kind(PressureJob, plan)
