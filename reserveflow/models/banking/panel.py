"""From users' tables to the numeric samples of each regression."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...errors import InputError
from ...schema import suggestion
from . import firms as firm_level
from .instruments import PLACE, add_instruments, check_counties, look_up
from .parameters import ITEMS, PRODUCTS
from .settings import ModelSettings
from .tables import BANK, MARKET, check_banks, check_markets, loan_outside, numeric, tidy

_ROWS = ("year", "quantity", "rate", "instrument", "outside", "bank_row")


@dataclass(frozen=True)
class Panel:
    """Each control is a column named `control NAME`, and `controls` lists those of each stage.

    `rows` is in the order of the markets' table, and `banks` in that of the banks'. A row's `group`
    is its market and year, which indexes `groups`. Rates are fractions.
    """

    rows: pd.DataFrame
    groups: pd.DataFrame
    banks: pd.DataFrame
    treasury: pd.DataFrame | None
    systems: tuple[str, ...]
    controls: Mapping[str, list[str]]
    branches: float
    settings: ModelSettings


@dataclass(frozen=True)
class Loss:
    """Of the `rows` that a stage could use, those `lost` to blank controls, and to each of them."""

    stage: str
    rows: int
    lost: int
    blanks: Mapping[str, int]

    def describe(self, sample: str) -> str:
        """The counts, as a sentence."""
        each = ", ".join(f"{name} in {count:,}" for name, count in self.blanks.items())
        return (
            f"Blank controls remove {self.lost:,} of {self.rows:,} rows "
            f"({self.lost / self.rows:.0%}) from the {sample}: {each}."
        )


@dataclass(frozen=True)
class Prepared:
    """The panel, and what only the point estimates and the store need.

    `losses` is keyed by the words for each sample, such as "demand for loans".
    """

    panel: Panel
    markets: pd.DataFrame
    banks: pd.DataFrame
    firms: pd.DataFrame | None
    notes: list[str]
    losses: Mapping[str, Loss]


def prepare(tables: Mapping[str, pd.DataFrame], settings: ModelSettings) -> Prepared:
    """Check `markets`, `banks` and `counties`, and the optional `firms` and `treasury`."""
    banks = check_banks(tidy(tables["banks"], "banks", [], ITEMS))
    markets = check_markets(tidy(tables["markets"], "markets", [], ["rate"]), banks)
    counties, notes = check_counties(tables["counties"]), []
    _check_rates(markets)
    firms = firm_level.check_firms(tables["firms"], markets) if "firms" in tables else None
    if firms is not None and markets.get("outside", pd.Series()).isna().all():
        markets["outside"] = firm_level.outside_option(markets, firms)
        notes.append("The outside option of loans is counted from the firms that did not borrow.")
    markets["outside"] = loan_outside(markets)
    if "branches" not in markets:
        notes.append("The markets have no column branches, so each bank has one in each county.")
    if (share := add_instruments(markets, banks, counties)) < 0.99:
        notes.append(
            f"{1 - share:.0%} of the damage is in counties with no deposits. Check their names."
        )
    if unknown := sorted(set(markets["year"]) - set(counties["year"])):
        notes.append(f"There are no damage data for {', '.join(map(str, unknown))}.")
    if "insured" in banks and "lagged_insured" not in banks:
        later = banks.assign(year=banks["year"] + 1, insured=numeric(banks, "insured"))
        banks["lagged_insured"] = look_up(banks, later, BANK, "insured")
    counties["log_damage"] = np.log1p(counties["damage"])

    priced = set(markets.loc[markets["rate"].notna(), "system"])
    systems = sorted(priced, key=lambda name: (PRODUCTS.index(name.partition(":")[0]), name))
    if unpriced := sorted(set(markets["system"]) - priced):
        notes.append(f"There are no rates for {', '.join(unpriced)}, so their demand is left out.")
    bank_ids = banks.groupby("bank_key").ngroup().to_numpy()
    rows = markets[list(_ROWS)].assign(
        system=pd.Index(systems).get_indexer(markets["system"]),
        group=markets.groupby(MARKET).ngroup(),
        bank=bank_ids[markets["bank_row"]],
        rate=markets["rate"] / 1e4,
        log_quantity=np.log(markets["quantity"]),
    )
    rows["total"] = rows.groupby("group")["quantity"].transform("sum")
    first = (
        markets.assign(group=rows["group"]).drop_duplicates("group").set_index("group").sort_index()
    )
    groups = rows.groupby("group")[["year", "system", "instrument", "total"]].mean()
    groups["county"] = first.groupby("market_key").ngroup()
    sheets = banks[list(ITEMS)].div(banks["branches"], axis=0).assign(bank=bank_ids)
    sheets[["year", "disasters", "bartik"]] = banks[["year", "disasters", "bartik"]]

    controls = {}
    sources = dict.fromkeys(PRODUCTS, (markets, banks)) | {
        "outside": (counties,),
        "costs": (banks,),
    }
    for stage, candidates in sources.items():
        chosen = _controls(stage, candidates, settings)
        controls[stage] = [f"control {name}" for name in chosen]
        for name, table in chosen.items():
            values, column = numeric(table, name), f"control {name}"
            if stage == "outside":
                groups[column] = look_up(first, table.assign(value=values), PLACE, "value")
            elif stage == "costs":
                sheets[column] = values
            else:
                rows[column] = values if table is markets else values.to_numpy()[rows["bank_row"]]
    if "control log_damage" in groups:
        groups["control log_damage"] = groups["control log_damage"].fillna(0.0)
    counts = banks.groupby("year")["branches"].sum()
    branches = float(counts.iloc[np.abs(counts.index - settings.branch_year).argmin()])
    if (treasury := tables.get("treasury")) is None:
        notes.append(f"H_SS is not estimated: it is model.reserve_cost, {settings.reserve_cost:g}.")
    else:
        treasury = _with_calendar(treasury)
    rows, sheets = rows.reset_index(drop=True), sheets.reset_index(drop=True)
    panel = Panel(rows, groups, sheets, treasury, tuple(systems), controls, branches, settings)
    losses = _losses(panel)
    notes += [loss.describe(sample) for sample, loss in losses.items() if loss.lost]
    return Prepared(panel, markets, banks, firms, notes, losses)


def _losses(panel: Panel) -> dict[str, Loss]:
    """Rows with no rate or no instrument are not counted, as no choice of controls keeps them."""

    def loss(stage: str, sample: pd.DataFrame) -> Loss:
        blank = sample[panel.controls[stage]].isna()
        counts = {
            str(name).removeprefix("control "): int(n) for name, n in blank.sum().items() if n
        }
        return Loss(stage, len(sample), int(blank.any(axis=1).sum()), counts)

    losses, rows = {}, panel.rows.dropna(subset=["rate", "instrument"])
    for system, name in enumerate(panel.systems):
        sample = rows[rows["system"] == system]
        losses[f"demand for {name}"] = loss(name.partition(":")[0], sample)
        if not name.startswith("loans"):
            markets = panel.groups.loc[sample["group"].unique()]
            losses[f"outside option of {name}"] = loss("outside", markets)
    sheets = panel.banks.dropna(subset=["disasters", "bartik"], how="all")
    return losses | {"cost regressions": loss("costs", sheets)}


def _with_calendar(changes: pd.DataFrame) -> pd.DataFrame:
    """Daily changes, with their month and the first and last days of months and quarters.

    Public series bring those marks from the Fed's calendar. Simulated ones have only their dates.
    """
    month = pd.Series(12 * changes.index.year + changes.index.month - 1, changes.index)
    marks = {"month": month}
    for name, period in (("month", month), ("quarter", month // 3)):
        marks[f"{name}_start"] = period.diff().gt(0).astype(float)
        marks[f"{name}_end"] = period.diff(-1).lt(0).astype(float)
    return changes.assign(**{name: mark for name, mark in marks.items() if name not in changes})


def _check_rates(markets: pd.DataFrame) -> None:
    source, largest = markets.attrs["source"], markets["rate"].abs().max()
    if np.isnan(largest):
        raise InputError(f"{source}: the column rate is blank. Demand needs banks' rates, in bp.")
    if largest < 25 or markets["rate"].abs().median() > 5000:
        raise InputError(
            f"{source}: the rates reach {largest:g} bp, so they seem to be in another unit. "
            "Convert "
            'them, or set data.rate_unit to "bp", "percent" or "fraction".'
        )
    if not (markets["product"] == "deposits").any():
        raise InputError(
            f"{source}: there are no deposits. Add them, as they are the branch network."
        )


def _controls(
    stage: str, tables: tuple[pd.DataFrame, ...], settings: ModelSettings
) -> dict[str, pd.DataFrame]:
    """The table that holds each control of a stage."""
    chosen = {}
    for name in settings.controls.wanted(stage):
        having = [table for table in tables if name in table and table[name].notna().any()]
        if having:
            chosen[name] = having[0]
        elif getattr(settings.controls, stage) is not None:
            files = " or ".join(str(table.attrs["source"]) for table in tables)
            raise InputError(
                f"model.controls.{stage}: there is no column {name} with values in {files}. "
                + suggestion(name, [str(column) for table in tables for column in table])
            )
    return chosen
