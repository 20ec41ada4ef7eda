"""The [data] table of the reserve-demand kinds, and the daily panel that it describes."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, Self

import pandas as pd
import xarray as xr
from pydantic import Field, model_validator

from ..data import reserves
from ..data.calendar import without_month_ends
from ..data.folder import Folder
from ..data.simulate import simulate_market
from ..data.table import read_table
from ..engine.plan import InputPath, Plan
from ..errors import blaming
from ..models.elasticity.estimate import SLOPE
from ..models.labels import variable
from ..schema import NonNegative
from ._sample import Sample, describe


class Data(Sample):
    """Public series, the user's own daily file, or a simulated market."""

    folder: InputPath | None = Field(
        default=None, examples=["data"], json_schema_extra={"usual": True}
    )
    """Public series in files named by FRED id: WRBWFRBL, TLAACBW027SBOG, EFFR, IOER, IORB, and for
    daily reserves RRPONTSYD and the Treasury's TGA_daily. The sample starts on 2009-01-05."""
    file: InputPath | None = Field(default=None, examples=["daily.csv"])
    """In place of a folder, a table of date, reserves (% of assets) and spread (bp)."""
    simulated: bool = False
    """Label the results as simulated. With no folder or file, simulate a market."""
    scale: Literal["assets", "gdp"] = "assets"
    """What reserves are a percentage of: "assets" of commercial banks, or "gdp" (series GDP)."""
    control: Literal["none", "repo", "treasury"] = "none"
    """A third variable: "none", a "repo" rate, or the one-year "treasury" yield (series DGS1).
    In a file it is the column of that name, in bp over the rate on reserves."""
    repo_series: str = "SOFR"
    """The file in the folder with the repo rate, in percent. The sample starts when it does."""
    rounding: NonNegative | None = Field(default=None, examples=[1.0])
    """The step to which rates are rounded, in bp. By default 1, but 0 (exact) for a file."""
    drop_month_ends: bool | None = Field(default=None, examples=[True])
    """Drop each month's last business day and one either side. By default only for a folder."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.folder and self.file:
            raise ValueError("give data.folder or data.file, not both")
        if not (self.folder or self.file or self.simulated):
            raise ValueError("give data.folder (public series) or data.file (your own panel)")
        if not (self.folder or self.file) and self.control != "none":
            raise ValueError("the simulated market has no third variable. Remove data.control")
        return self

    @property
    def step(self) -> float:
        """The rounding of the rates, in bp."""
        return float(self.file is None) if self.rounding is None else self.rounding

    @property
    def share(self) -> str:
        """The unit of reserves."""
        return "% of GDP" if self.scale == "gdp" else "% of bank assets"


@dataclass(frozen=True)
class Market:
    """A daily panel, the files behind it, and what a user should know about it."""

    panel: pd.DataFrame
    inputs: Mapping[Path, str]
    notes: list[str]
    origin: str  # where the panel came from, to put in front of an error
    sources: reserves.Sources | None = None


def load_market(data: Data, seed: int, context: bool = False) -> Market:
    """Read or simulate the panel. With `context`, add what `policy_context` finds in a folder."""
    if data.folder:
        return _public(data, Folder(data.folder, data), context)
    if data.file:
        return _own(data, data.file)
    panel = data.cut(simulate_market(seed))
    return Market(panel, {}, [describe(panel)], "the simulated market")


def _own(data: Data, path: Path) -> Market:
    table = read_table(path, data, ("reserves", "spread"))
    columns = {name: table.column(name) for name in ("reserves", "spread")}
    if data.control != "none":
        columns["control"] = table.column(data.control, "control")
    panel = table.frame(columns)
    if data.drop_month_ends:
        panel = panel.loc[without_month_ends(pd.DatetimeIndex(panel.index))]
    with blaming(path):
        panel = data.cut(panel)
    notes = [describe(panel)]
    spread = panel["spread"].dropna()
    if data.rounding is None and ((spread - spread.round()).abs() < 1e-6).all():
        notes.append(
            "The spread is taken as exact, but it is always a whole number. If it is rounded, set "
            "data.rounding = 1: otherwise the slope is biased toward zero where it seldom moves."
        )
    if panel.index.to_series().diff().median() > pd.Timedelta(days=3):
        notes.append("The file is not daily: model.lags and model.horizon count rows, not days.")
    return Market(panel, {path: table.digest}, notes, str(path))


def _public(data: Data, folder: Folder, context: bool) -> Market:
    control = {"none": None, "repo": data.repo_series, "treasury": "DGS1"}[data.control]
    sources = reserves.load_sources(folder, data.scale == "gdp", control, data.end)
    first, last, limits = reserves.choose_sample(sources, data.start, data.end)
    panel = reserves.build_panel(sources, first, last, data.drop_month_ends is not False)
    origin = f"{folder.path} ({' '.join(limits).rstrip('.')})" if limits else str(folder.path)
    with blaming(origin):
        panel = data.cut(panel)
    notes = [describe(panel), *limits]
    if sources.treasury is None:
        notes.append("There is no TGA_daily file, so reserves are known only on Wednesdays.")
    if unknown := int(panel["reserves"].isna().sum()):
        notes.append(f"Reserves are unknown on {unknown:,} days, and are drawn by the sampler.")
    if context:
        columns, problems = reserves.policy_context(folder, sources, panel)
        panel, notes = panel.assign(**columns), notes + problems
    return Market(panel, folder.digests, notes, origin, sources)


def for_market(plan: Plan, market: Market, data: Data) -> Plan:
    """A plan that also records the market's files, notes and further columns."""
    return dataclasses.replace(
        plan,
        assemble=lambda outputs: _add_context(plan.assemble(outputs), market, data.share),
        inputs=market.inputs,
        notes=[*market.notes, *plan.notes],
        simulated=data.simulated,
    )


def _add_context(results: xr.DataTree, market: Market, share: str) -> xr.DataTree:
    """Store the columns of the panel that the model does not use, but readers of its store do."""
    meanings = {
        "size": ("bank assets or GDP, of which reserves are a percentage", "$bn"),
        "ceiling": ("discount window rate less the rate on reserves", "bp"),
        "floor": (
            "overnight reverse repo rate, or zero before it, less the rate on reserves",
            "bp",
        ),
        "required": ("required reserves", share),
        "true_elasticity": ("slope of the simulated demand curve", SLOPE),
    }
    for name in market.panel.columns.intersection(list(meanings)):
        values = market.panel[name].to_numpy()
        results["observed_data"][name] = variable("time", values, *meanings[name])
    return results
