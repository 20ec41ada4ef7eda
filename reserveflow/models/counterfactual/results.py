"""The store of a `counterfactual` job."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..banking.parameters import ITEMS, PRODUCTS, ParameterSettings
from ..banking.tables import MARKET, row_labels
from ..labels import QUANTILES, dataset, variable
from .experiment import Experiment, Output

_CENTS = "cents for each dollar of reserves"
_TOTALS = {
    "spread_change": ("", "change in the spread on reserves", "bp"),
    "injection": ("", "change in reserves", "$bn"),
    "rate_change": ("product", "change in rates, weighted by observed quantities", "bp"),
    "quantity_change": ("product", "change in quantities", "$bn"),
}
_CHECKS = {
    "residual": ("", "largest error in a first-order condition", "bp"),
    "clearing_error": ("", "change in banks' reserves less the injection", "$bn"),
    "iterations": ("", "Newton steps", "count"),
    "converged": ("", "whether the residual is within the tolerance", "1"),
    "negative_holdings": ("", "banks whose securities would be negative", "count"),
}
_IDLE = {
    "idle_banks": ("", "banks in no market, which only hold reserves", "count"),
    "idle_branch_share": ("", "their share of all branches", "1"),
}
_MANY_IDLE = 0.05  # the effects of an injection shrink by about this share


def _declared(
    table: Mapping[str, tuple[str, str, str]], lead: str, values: Output
) -> dict[str, xr.Variable]:
    return {
        name: variable(f"{lead} {dims}", values[name], *words)
        for name, (dims, *words) in table.items()
    }


def lending_change(change: np.ndarray) -> np.ndarray:
    """The sum over those of mortgages and loans that the data have. With neither, NaN."""
    lending = change[..., 1:]
    return np.where(np.isnan(lending).all(axis=-1), np.nan, np.nansum(lending, axis=-1))


def _cents(totals: Output) -> dict[str, np.ndarray]:
    """Over all years, which are the last axis of the injection, and by year.

    Years are weighted by the size of their injections, so that withdrawals do not cancel them.
    """
    change, reserves = totals["quantity_change"], totals["injection"]
    lending = 0.0 - lending_change(change)
    total = np.abs(reserves).sum(axis=-1)
    sign = np.sign(reserves) * (np.abs(reserves) > 1e-9)
    reserves, total = (np.where(np.abs(x) > 1e-9, x, np.nan) for x in (reserves, total))
    return {
        "crowding_out": 100 * (sign * lending).sum(axis=-1) / total,
        "crowding_in": 100 * (sign * change[..., 0]).sum(axis=-1) / total,
        "crowding_out_by_year": 100 * lending / reserves,
    }


def assemble(
    experiment: Experiment, outputs: Iterable[Output], observed_spread: pd.Series | None = None
) -> xr.DataTree:
    """From the outputs of `experiment.work`, in order."""
    remaining, markets, parameters = iter(outputs), experiment.markets, experiment.parameters
    solved = [next(remaining) for _ in experiment.years]
    totals = {name: np.stack([one[name] for one in solved]) for name in _TOTALS | _CHECKS}
    labels: dict[str, Any] = {
        "year": list(experiment.years),
        "product": PRODUCTS,
        "item": ITEMS,
        "by_item": ITEMS,
    }
    labels |= {
        "system": parameters.systems,
        "group": ("treated", "control"),
        "holding": (*PRODUCTS, "securities"),
    }
    labels |= {"row": range(len(markets)), "bank_row": range(len(experiment.banks))}
    rows, held = np.empty((3, len(markets))), np.full((len(experiment.banks), 4), np.nan)
    for year, one in zip(experiment.years.values(), solved, strict=True):
        economy = year.economy
        rows[:, economy.rows], cells = one["rows"], 3 * economy.bank + economy.product
        moved = np.bincount(cells, one["rows"][1] - economy.quantity, 3 * len(economy.branches))
        moved = np.where(np.isnan(one["quantity_change"]), np.nan, moved.reshape(-1, 3))
        held[economy.bank_rows] = np.column_stack([moved, one["securities"]])
    before = markets.pivot_table("quantity", "year", "product", "sum").reindex(
        columns=list(PRODUCTS)
    )
    cents = _cents(totals)
    summary = _declared(_TOTALS, "year", totals) | {
        "observed_quantity": variable("year product", before / 1e3, "before the change", "$bn"),
        "crowding_out": variable(
            "", cents["crowding_out"], "loans and mortgages crowded out", _CENTS
        ),
        "crowding_out_by_year": variable(
            "year", cents["crowding_out_by_year"], "the same, by year", _CENTS
        ),
        "crowding_in": variable("", cents["crowding_in"], "deposits crowded in", _CENTS),
        "sensitivity": variable(
            "system", parameters.sensitivity, "alpha", "log share for a unit of rate"
        ),
        "outside_elasticity": variable(
            "system", parameters.outside_elasticity, "beta_o, if demand is log-linear", "1"
        ),
        "hessian": variable("item by_item", parameters.hessian, "H", "bp for each $mn a branch"),
    }
    published = ParameterSettings().parameters
    summary["published_parameters"] = variable(
        "",
        np.array_equal(parameters.hessian, published.hessian)
        or bool(np.isin(parameters.sensitivity, published.sensitivity).any()),
        "whether any of the parameters are the paper's, and not estimated from these data",
        "1",
    )
    if experiment.alternatives:
        labels["assumption"] = list(experiment.alternatives)
        moved_cents = [_other_cents(remaining, len(solved)) for _ in experiment.alternatives]
        summary["crowding_out_by_assumption"] = variable(
            "assumption", moved_cents, "the same, with one assumption about lending changed", _CENTS
        )
    if observed_spread is not None:
        words = "interest on reserves less the funds rate: December's median, except in 2008"
        summary["observed_spread"] = variable(
            "year", observed_spread.reindex(labels["year"]), words, "bp"
        )
    by_bank = {"quantity_change": variable("bank_row holding", held, "change in holdings", "$mn")}
    if "treated" in experiment.banks:
        treated, years = (
            experiment.banks["treated"].astype(bool).to_numpy(),
            experiment.banks["year"].to_numpy(),
        )
        sums = [
            [held[(years == year) & (treated == side)].sum(axis=0) / 1e3 for side in (True, False)]
            for year in labels["year"]
        ]
        summary["group_change"] = variable("year group holding", sums, "change in holdings", "$bn")
        by_bank["treated"] = variable("bank_row", treated, "whether its funding cost rises", "1")
    economies = [year.economy for year in experiment.years.values()]
    idle = {
        "idle_banks": np.array([one.idle.sum() for one in economies]),
        "idle_branch_share": np.array(
            [np.average(one.idle, weights=one.branches) for one in economies]
        ),
    }
    groups = {
        "markets": dataset(
            {
                "rate_change": variable("row", rows[0], "change in the rate", "bp"),
                "quantity": variable("row", rows[1], "quantity after the change", "$mn"),
                "residual": variable("row", rows[2], "error in the first-order condition", "bp"),
            },
            **labels,
        ),
        "banks": dataset(by_bank, **labels),
        "by_market": _by_market(markets, rows),
        "diagnostics": dataset(_declared(_CHECKS | _IDLE, "year", totals | idle), **labels),
        "observed_data": dataset(row_labels(markets, experiment.banks), **labels),
    }
    warnings = _warnings(labels["year"], totals | idle)
    if experiment.draws:
        draws, bands = _draws(experiment, list(remaining), totals)
        summary |= bands
        groups["draws"] = dataset(draws, **labels)
        warnings += _draw_warnings(groups["draws"])
    root = xr.Dataset(attrs={"warnings": warnings})
    return xr.DataTree.from_dict({"/": root, "summary": dataset(summary, **labels), **groups})


def _other_cents(outputs: Iterator[Output], years: int) -> float:
    """The crowding out of the next alternative."""
    solved = [next(outputs) for _ in range(years)]
    totals = {name: np.concatenate([one[name] for one in solved]) for name in solved[0]}
    return float(_cents(totals)["crowding_out"]) if totals["converged"].all() else np.nan


def _by_market(markets: pd.DataFrame, rows: np.ndarray) -> xr.Dataset:
    table = markets.assign(
        change=rows[1] - markets["quantity"], weighted=rows[0] * markets["quantity"]
    )
    grouped = table.groupby(MARKET)
    sums, names = grouped[["quantity", "change", "weighted"]].sum(), grouped["market"].first()
    dim, keys = "market_row", sums.index
    return dataset(
        {
            "year": variable(dim, keys.get_level_values("year"), "year", "year"),
            "product": variable(
                dim,
                keys.get_level_values("system").to_numpy(object),
                "product, and any segment",
                "text",
            ),
            "market": variable(dim, names.to_numpy(object), "market", "text"),
            "observed_quantity": variable(dim, sums["quantity"], "before the change", "$mn"),
            "quantity_change": variable(dim, sums["change"], "change in the quantity", "$mn"),
            "rate_change": variable(
                dim, sums["weighted"] / sums["quantity"], *_TOTALS["rate_change"][1:]
            ),
        },
        market_row=range(len(sums)),
    )


def _draws(
    experiment: Experiment, batches: list[Output], like: Output
) -> tuple[dict[str, xr.Variable], dict[str, xr.Variable]]:
    """The results of each draw, and quantiles over those that converged in every year."""
    flaws = np.array([draw.flaw() for draw in experiment.draws], object)
    totals = {name: np.full((len(flaws), *values.shape), np.nan) for name, values in like.items()}
    for name, values in totals.items() if batches else ():
        by_year = np.concatenate([batch[name] for batch in batches])
        values[flaws == ""] = by_year.reshape(
            len(experiment.years), -1, *values.shape[2:]
        ).swapaxes(0, 1)
    totals["converged"] = totals["converged"] == 1
    used, cents = totals["converged"].all(axis=1), _cents(totals)
    draws = _declared(_TOTALS | _CHECKS, "draw year", totals) | {
        "crowding_out": variable(
            "draw", cents["crowding_out"], "loans and mortgages crowded out", _CENTS
        ),
        "flaw": variable("draw", flaws, "why the draw was not solved", "text"),
        "used": variable("draw", used, "whether the draw counts in the intervals", "1"),
    }
    bands = {}
    for name in ("crowding_out", "spread_change", "injection", "quantity_change"):
        kept = draws[name][used] if used.any() else draws[name][:1] * np.nan
        band = np.moveaxis(np.quantile(kept.to_numpy(), QUANTILES, axis=0), 0, -1)
        dims, words = " ".join(map(str, kept.dims[1:])), "quantiles over draws of the parameters"
        bands[f"{name}_band"] = variable(
            f"{dims} quantile", band, words, draws[name].attrs["units"]
        )
    return draws, bands


def _warnings(years: list[int], totals: Output) -> list[str]:
    messages = []
    for i, year in enumerate(years):
        if not totals["converged"][i]:
            messages.append(
                f"The solve for {year} did not converge: an error of "
                f"{totals['residual'][i]:.3g} bp "
                "remains, so this is no equilibrium. Raise solver.iterations, or shrink the change."
            )
        if np.isnan(totals["quantity_change"][i, 1:]).all():
            messages.append(
                f"The data for {year} have no loans and no mortgages, so the effect on lending is "
                "unknown, and the rest assumes that banks lend nothing. Add lending: for public "
                "files, `reserveflow fetch --only deposits` says which."
            )
        if count := totals["negative_holdings"][i]:
            messages.append(
                f"In {year}, {count:,} banks would hold negative securities. The model has no such "
                "limit, so this scenario lies outside it for those banks."
            )
        if (share := totals["idle_branch_share"][i]) > _MANY_IDLE:
            messages.append(
                f"In {year}, {totals['idle_banks'][i]:,} banks with {share:.0%} of the branches "
                "are in no market. They take reserves but neither lend nor take deposits, which "
                "dilutes the effect of each dollar. Add their markets, or remove them from the "
                "banks."
            )
    return messages


def _draw_warnings(draws: xr.Dataset) -> list[str]:
    used, sound = int(draws["used"].sum()), int((draws["flaw"] == "").sum())
    messages = []
    if sound > used:
        messages.append(
            f"{sound - used:,} draws did not converge, and are left out of the intervals."
        )
    if used < 20:
        messages.append(f"Only {used} draws could be used, too few for an interval. Draw more.")
    return messages
