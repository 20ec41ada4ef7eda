"""From users' tables to the numeric samples of each regression."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...errors import InputError
from ...schema import suggestion
from . import firms as firm_level
from .instruments import PLACE, add_instruments, check_counties, look_up
from .parameters import ITEMS, PRODUCTS, product_of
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
    banks = check_banks(tidy(tables["banks"], "banks", labels=[], numbers=ITEMS))
    markets = check_markets(tidy(tables["markets"], "markets", labels=[], numbers=["rate"]), banks)
    counties = check_counties(tables["counties"])
    _check_rates(markets)
    firms = firm_level.check_firms(tables["firms"], markets) if "firms" in tables else None
    notes = _add_derived_columns(markets, banks, counties, firms)

    priced = set(markets.loc[markets["rate"].notna(), "system"])
    systems = tuple(sorted(priced, key=lambda name: (PRODUCTS.index(product_of(name)), name)))
    unpriced = sorted(set(markets["system"]) - priced)
    if unpriced:
        notes.append(f"There are no rates for {', '.join(unpriced)}, so their demand is left out.")
    treasury = tables.get("treasury")
    if treasury is None:
        notes.append(
            "The cost of holding reserves, H_SS, is not estimated. It is taken from "
            f"model.reserve_cost, which is {settings.reserve_cost:g}."
        )
    else:
        treasury = _with_calendar(treasury)

    sheets = _balance_sheets(banks)
    rows = _rows(markets, systems, bank_numbers=sheets["bank"].to_numpy())
    # The first row of each group in the markets' table, which has its year and county.
    places = markets.assign(group=rows["group"]).drop_duplicates("group")
    places = places.set_index("group").sort_index()
    groups = rows.groupby("group")[["year", "system", "instrument", "total"]].mean()
    groups["county"] = places.groupby("market_key").ngroup()

    controls = {stage: _demand_controls(stage, markets, banks, settings) for stage in PRODUCTS}
    controls["outside"] = _county_controls(places, counties, settings)
    controls["costs"] = _bank_controls(banks, settings)
    for product in PRODUCTS:
        rows = rows.assign(**controls[product])
    panel = Panel(
        rows=rows.reset_index(drop=True),
        groups=groups.assign(**controls["outside"]),
        banks=sheets.assign(**controls["costs"]).reset_index(drop=True),
        treasury=treasury,
        systems=systems,
        controls={stage: list(columns) for stage, columns in controls.items()},
        branches=_branches_near(settings.branch_year, banks),
        settings=settings,
    )
    losses = _losses(panel)
    notes += [loss.describe(sample) for sample, loss in losses.items() if loss.lost]
    return Prepared(panel, markets, banks, firms, notes, losses)


def _add_derived_columns(
    markets: pd.DataFrame, banks: pd.DataFrame, counties: pd.DataFrame, firms: pd.DataFrame | None
) -> list[str]:
    """Add the outside option, the instruments and the derived controls. Returns notes on them."""
    notes = []
    has_outside = "outside" in markets and markets["outside"].notna().any()
    if firms is not None and not has_outside:
        markets["outside"] = firm_level.outside_option(markets, firms)
        notes.append("The outside option of loans is counted from the firms that did not borrow.")
    markets["outside"] = loan_outside(markets)
    if "branches" not in markets:
        notes.append("The markets have no column branches, so each bank has one in each county.")
    matched = add_instruments(markets, banks, counties)
    if matched < 0.99:
        notes.append(
            f"{1 - matched:.0%} of the damage is in counties with no deposits. Check their names."
        )
    unknown_years = sorted(set(markets["year"]) - set(counties["year"]))
    if unknown_years:
        notes.append(f"There are no damage data for {', '.join(map(str, unknown_years))}.")
    if "insured" in banks and "lagged_insured" not in banks:
        later = banks.assign(year=banks["year"] + 1, insured=numeric(banks, "insured"))
        banks["lagged_insured"] = look_up(banks, later, BANK, "insured")
    counties["log_damage"] = np.log1p(counties["damage"])
    return notes


def _balance_sheets(banks: pd.DataFrame) -> pd.DataFrame:
    """Amounts for each branch, with the bank's number and its instruments."""
    sheets = banks[list(ITEMS)].div(banks["branches"], axis=0)
    sheets["bank"] = banks.groupby("bank_key").ngroup()
    sheets[["year", "disasters", "bartik"]] = banks[["year", "disasters", "bartik"]]
    return sheets


def _rows(
    markets: pd.DataFrame, systems: tuple[str, ...], bank_numbers: np.ndarray
) -> pd.DataFrame:
    """The markets' table as numbers. A system that has no rates is -1."""
    rows = markets[list(_ROWS)].assign(
        system=pd.Index(systems).get_indexer(markets["system"]),
        group=markets.groupby(MARKET).ngroup(),
        bank=bank_numbers[markets["bank_row"]],
        rate=markets["rate"] / 1e4,
        log_quantity=np.log(markets["quantity"]),
    )
    rows["total"] = rows.groupby("group")["quantity"].transform("sum")
    return rows


def _branches_near(year: int, banks: pd.DataFrame) -> float:
    """The number of all branches in a year, or in the nearest that has data."""
    counts = banks.groupby("year")["branches"].sum()
    nearest = np.abs(counts.index - year).argmin()
    return float(counts.iloc[nearest])


def _demand_controls(
    product: str, markets: pd.DataFrame, banks: pd.DataFrame, settings: ModelSettings
) -> dict[str, np.ndarray]:
    """The values of each control, for each row of the markets."""
    columns = {}
    for name, table in _find_controls(product, (markets, banks), settings).items():
        values = numeric(table, name).to_numpy()
        columns[f"control {name}"] = values if table is markets else values[markets["bank_row"]]
    return columns


def _county_controls(
    places: pd.DataFrame, counties: pd.DataFrame, settings: ModelSettings
) -> dict[str, np.ndarray]:
    """The values of each control, for each of some counties and years."""
    columns = {}
    for name in _find_controls("outside", (counties,), settings):
        values = look_up(places, counties.assign(value=numeric(counties, name)), PLACE, "value")
        if name == "log_damage":  # a county that is not listed had no damage
            values = values.fillna(0.0)
        columns[f"control {name}"] = values.to_numpy()
    return columns


def _bank_controls(banks: pd.DataFrame, settings: ModelSettings) -> dict[str, np.ndarray]:
    names = _find_controls("costs", (banks,), settings)
    return {f"control {name}": numeric(banks, name).to_numpy() for name in names}


def _losses(panel: Panel) -> dict[str, Loss]:
    """Rows with no rate or no instrument are not counted, as no choice of controls keeps them."""

    def loss(stage: str, sample: pd.DataFrame) -> Loss:
        blank = sample[panel.controls[stage]].isna()
        counts = {
            str(column).removeprefix("control "): int(count)
            for column, count in blank.sum().items()
            if count > 0
        }
        return Loss(stage, rows=len(sample), lost=int(blank.any(axis=1).sum()), blanks=counts)

    losses = {}
    rows = panel.rows.dropna(subset=["rate", "instrument"])
    for system, name in enumerate(panel.systems):
        sample = rows[rows["system"] == system]
        losses[f"demand for {name}"] = loss(product_of(name), sample)
        if product_of(name) != "loans":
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
    source = markets.attrs["source"]
    largest = markets["rate"].abs().max()
    if np.isnan(largest):
        raise InputError(f"{source}: the column rate is blank. Demand needs banks' rates, in bp.")
    if largest < 25 or markets["rate"].abs().median() > 5000:
        raise InputError(
            f"{source}: the rates reach {largest:g} bp, so they seem to be in another unit. "
            'Convert them, or set data.rate_unit to "bp", "percent" or "fraction".'
        )
    if not (markets["product"] == "deposits").any():
        raise InputError(
            f"{source}: there are no deposits. Add them, because they show where each bank has "
            "branches."
        )


def _find_controls(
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
            columns = [str(column) for table in tables for column in table]
            raise InputError(
                f"model.controls.{stage}: there is no column {name} with values in {files}. "
                + suggestion(name, columns)
            )
    return chosen
