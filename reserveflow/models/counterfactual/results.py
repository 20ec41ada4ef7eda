"""The store of a `counterfactual` job."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ...arrays import Floats
from ..banking.parameters import ITEMS, PRODUCTS, Parameters, ParameterSettings
from ..banking.tables import MARKET, row_labels
from ..labels import QUANTILES, dataset, variable
from .draws import QUICK_DRAWS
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
_GROUPS = {"group_change": ("group holding", "change in holdings", "$bn")}
_IDLE = {
    "idle_banks": ("", "banks in no market, which only hold reserves", "count"),
    "idle_branch_share": ("", "their share of all branches", "1"),
}
_MANY_IDLE = 0.05  # the effects of an injection shrink by about this share
_LARGE_GAP = 0.1  # between the change in lending in a condensed economy and the true one
_FEWEST_YEARS = 3  # for a correlation
_HOLDINGS = (*PRODUCTS, "securities")
_DEPOSITS = PRODUCTS.index("deposits")
_LENDING = slice(PRODUCTS.index("mortgages"), None)  # mortgages and loans


class _Rows(NamedTuple):
    """The results of each row, in the order of the markets' table."""

    rate_change: Floats
    quantity: Floats
    residual: Floats


class _Cents(NamedTuple):
    """Lending crowded out and deposits crowded in, in cents for each dollar of reserves."""

    crowding_out: Floats
    crowding_in: Floats
    crowding_out_by_year: Floats


def _declared(
    table: Mapping[str, tuple[str, str, str]], first_dims: str, values: Output
) -> dict[str, xr.Variable]:
    return {
        name: variable(f"{first_dims} {dims}", values[name], long_name, units)
        for name, (dims, long_name, units) in table.items()
    }


def lending_change(change: np.ndarray) -> np.ndarray:
    """The sum over those of mortgages and loans that the data have. With neither, NaN."""
    lending = change[..., _LENDING]
    return np.where(np.isnan(lending).all(axis=-1), np.nan, np.nansum(lending, axis=-1))


def _nan_if_zero(reserves: Floats) -> Floats:
    return np.where(np.abs(reserves) > 1e-9, reserves, np.nan)


def _cents(totals: Output) -> _Cents:
    """Over all years, which are the last axis of the injection, and by year.

    Years are weighted by the size of their injections, so that withdrawals do not cancel them.
    """
    injection = totals["injection"]
    lending_lost = 0.0 - lending_change(totals["quantity_change"])  # a minus sign would give -0
    deposits_gained = totals["quantity_change"][..., _DEPOSITS]
    sign = np.where(np.abs(injection) <= 1e-9, 0.0, np.sign(injection))
    total = _nan_if_zero(np.abs(injection).sum(axis=-1))
    return _Cents(
        crowding_out=100 * (sign * lending_lost).sum(axis=-1) / total,
        crowding_in=100 * (sign * deposits_gained).sum(axis=-1) / total,
        crowding_out_by_year=100 * lending_lost / _nan_if_zero(injection),
    )


def assemble(
    experiment: Experiment,
    outputs: Iterable[Output],
    observed_spread: pd.Series | None = None,
    aggregates: pd.DataFrame | None = None,
) -> xr.DataTree:
    """From the outputs of `experiment.steps`, in order."""
    remaining = iter(outputs)
    done = {part: [next(remaining) for _ in steps] for part, steps in experiment.work.items()}
    solved = done["point", ""]
    declared = _TOTALS | _GROUPS if "treated" in experiment.banks else _TOTALS
    totals = {name: np.stack([one[name] for one in solved]) for name in declared | _CHECKS}
    diagnostics = totals | _idle_banks(experiment)
    checks = _declared(_CHECKS | _IDLE, "year", diagnostics)
    rows = _rows(experiment, solved)
    holdings = _holdings(experiment, solved)
    labels = _labels(experiment)
    warnings = _warnings(labels["year"], diagnostics)

    summary = _declared(declared, "year", totals) | _effects(experiment.markets, totals)
    summary |= _parameters(experiment.parameters) | _bank_counts(experiment)
    if experiment.alternatives:
        summary |= _by_assumption(experiment, done, like=totals)
    if observed_spread is not None:
        summary |= _spreads(observed_spread.reindex(labels["year"]), totals["spread_change"])
    if ("condensed point", "") in done:
        condensed = _by_draw([experiment.parameters], done["condensed point", ""], like=totals)
        (lending,) = lending_change(condensed["quantity_change"])
        meaning = "change in lending at the estimates, with banks merged as they are in the draws"
        checks["condensed_lending_change"] = variable("year", lending, meaning, "$bn")
        warnings += _condensed_warnings(labels["year"], lending, totals)
    by_row = {
        "rate_change": variable("row", rows.rate_change, "change in the rate", "bp"),
        "quantity": variable("row", rows.quantity, "quantity after the change", "$mn"),
        "residual": variable("row", rows.residual, "error in the first-order condition", "bp"),
    }
    by_bank = {
        "quantity_change": variable("bank_row holding", holdings, "change in holdings", "$mn")
    }
    if "treated" in experiment.banks:
        treated = experiment.banks["treated"].astype(bool).to_numpy()
        by_bank["treated"] = variable("bank_row", treated, "whether its funding cost rises", "1")
    groups = {
        "markets": dataset(by_row, **labels),
        "banks": dataset(by_bank, **labels),
        "by_market": _by_market(experiment.markets, rows),
        "diagnostics": dataset(checks, **labels),
        "observed_data": dataset(row_labels(experiment.markets, experiment.banks), **labels),
    }
    if aggregates is not None:
        groups["aggregates"] = _aggregates(aggregates)
    if experiment.draws:
        by_draw = _by_draw(experiment.draws, done["draws", ""], like=totals)
        draws = _declared(declared | _CHECKS, "draw year", by_draw)
        draws |= _draws(experiment.draws, by_draw)
        summary |= _bands(draws)
        groups["draws"] = dataset(draws, **labels)
        warnings += _draw_warnings(groups["draws"])
    root = xr.Dataset(attrs={"warnings": warnings})
    return xr.DataTree.from_dict({"/": root, "summary": dataset(summary, **labels), **groups})


def _labels(experiment: Experiment) -> dict[str, Any]:
    return {
        "year": list(experiment.years),
        "product": PRODUCTS,
        "item": ITEMS,
        "by_item": ITEMS,
        "system": experiment.parameters.systems,
        "group": ("treated", "control"),
        "holding": _HOLDINGS,
        "row": range(len(experiment.markets)),
        "bank_row": range(len(experiment.banks)),
        "assumption": list(experiment.alternatives),
    }


def _rows(experiment: Experiment, solved: list[Output]) -> _Rows:
    columns = np.empty((len(_Rows._fields), len(experiment.markets)))
    for year, output in zip(experiment.years.values(), solved, strict=True):
        columns[:, year.economy.rows] = output["rows"]
    return _Rows(*columns)


def _holdings(experiment: Experiment, solved: list[Output]) -> Floats:
    """The change in each bank's holdings. It is NaN for a product that its year does not have."""
    holdings = np.full((len(experiment.banks), len(_HOLDINGS)), np.nan)
    for year, output in zip(experiment.years.values(), solved, strict=True):
        economy = year.economy
        by_product = np.zeros((len(economy.branches), len(PRODUCTS)))
        change = _Rows(*output["rows"]).quantity - economy.quantity
        np.add.at(by_product, (economy.bank, economy.product), change)
        by_product[:, np.isnan(output["quantity_change"])] = np.nan
        holdings[economy.bank_rows] = np.column_stack([by_product, output["securities"]])
    return holdings


def _idle_banks(experiment: Experiment) -> Output:
    economies = [year.economy for year in experiment.years.values()]
    counts = [economy.idle.sum() for economy in economies]
    shares = [np.average(economy.idle, weights=economy.branches) for economy in economies]
    return {"idle_banks": np.array(counts), "idle_branch_share": np.array(shares)}


def _effects(markets: pd.DataFrame, totals: Output) -> dict[str, xr.Variable]:
    before = markets.pivot_table(values="quantity", index="year", columns="product", aggfunc="sum")
    before = before.reindex(columns=list(PRODUCTS))
    cents = _cents(totals)
    return {
        "observed_quantity": variable("year product", before / 1e3, "before the change", "$bn"),
        "crowding_out": variable("", cents.crowding_out, "loans and mortgages crowded out", _CENTS),
        "crowding_out_by_year": variable(
            "year", cents.crowding_out_by_year, "the same, by year", _CENTS
        ),
        "crowding_in": variable("", cents.crowding_in, "deposits crowded in", _CENTS),
    }


def _parameters(parameters: Parameters) -> dict[str, xr.Variable]:
    published = ParameterSettings().parameters
    published_hessian = np.array_equal(parameters.hessian, published.hessian)
    published_alpha = bool(np.isin(parameters.sensitivity, published.sensitivity).any())
    return {
        "sensitivity": variable(
            "system", parameters.sensitivity, "alpha", "log share for a unit of rate"
        ),
        "outside_elasticity": variable(
            "system", parameters.outside_elasticity, "beta_o, if demand is log-linear", "1"
        ),
        "hessian": variable("item by_item", parameters.hessian, "H", "bp for each $mn a branch"),
        "published_parameters": variable(
            "",
            published_hessian or published_alpha,
            "whether any of the parameters are the paper's, and not estimated from these data",
            "1",
        ),
    }


def _bank_counts(experiment: Experiment) -> dict[str, xr.Variable]:
    """Table OA8. The paper keeps only the banks that both take deposits and lend."""
    everyone = []
    lenders = []
    for year in experiment.years.values():
        economy = year.economy
        lends = economy.product != _DEPOSITS
        everyone.append(len(economy.branches))
        lenders.append(len(np.intersect1d(economy.bank[lends], economy.bank[~lends])))
    return {
        "bank_count": variable("year", everyone, "banks in the counterfactual", "count"),
        "lender_count": variable("year", lenders, "banks with deposits and lending", "count"),
    }


def _spreads(observed: pd.Series, modelled: Floats) -> dict[str, xr.Variable]:
    """The observed spread, and its correlation with the model's over the years that have it."""
    both = pd.DataFrame({"observed": observed, "modelled": modelled}).dropna()
    correlation = np.nan
    if len(both) >= _FEWEST_YEARS and (both.std() > 1e-9).all():
        correlation = both["observed"].corr(both["modelled"])
    meaning = "interest on reserves less the funds rate: December's median, except in 2008"
    return {
        "observed_spread": variable("year", observed, meaning, "bp"),
        "spread_correlation": variable(
            "", correlation, "correlation of the model's spread with the observed one", "1"
        ),
    }


def _aggregates(months: pd.DataFrame) -> xr.Dataset:
    meanings = {
        "reserves": ("reserves of all banks", "$bn"),
        "illiquid_share": (
            "assets other than cash, federal funds, repos, and Treasury and agency securities",
            "% of assets",
        ),
        "illiquid_share_at_most": ("its upper bound, from fewer series", "% of assets"),
    }
    variables = {name: variable("month", months[name], *words) for name, words in meanings.items()}
    return dataset(variables, month=months.index)


def _by_assumption(
    experiment: Experiment, done: Mapping[tuple[str, str], list[Output]], like: Output
) -> dict[str, xr.Variable]:
    """The crowding out of each alternative, and its quantiles if it has draws."""

    def cents(draws: Sequence[Parameters], batches: list[Output]) -> Floats:
        """For those draws that converged."""
        totals = _by_draw(draws, batches, like)
        return _cents(totals).crowding_out[totals["converged"].all(axis=1)]

    points = []
    bands = []
    for name in experiment.alternatives:
        point = cents([experiment.parameters], done["point", name])
        points.append(point[0] if point.size else np.nan)
        if ("draws", name) in done:
            bands.append(_quantiles(cents(experiment.draws[:QUICK_DRAWS], done["draws", name])))
    meaning = "the same, with one assumption about lending changed"
    found = {"crowding_out_by_assumption": variable("assumption", points, meaning, _CENTS)}
    if bands:
        found["crowding_out_by_assumption_band"] = variable(
            "assumption quantile", bands, "quantiles over draws of the parameters", _CENTS
        )
    return found


def _by_market(markets: pd.DataFrame, rows: _Rows) -> xr.Dataset:
    table = markets.assign(
        change=rows.quantity - markets["quantity"],
        weighted_rate=rows.rate_change * markets["quantity"],
    )
    grouped = table.groupby(MARKET)
    sums = grouped[["quantity", "change", "weighted_rate"]].sum()
    years = sums.index.get_level_values("year")
    systems = sums.index.get_level_values("system").to_numpy(object)
    names = grouped["market"].first().to_numpy(object)
    rate_change = sums["weighted_rate"] / sums["quantity"]
    _, rate_long_name, rate_units = _TOTALS["rate_change"]
    dim = "market_row"
    return dataset(
        {
            "year": variable(dim, years, "year", "year"),
            "product": variable(dim, systems, "product, and any segment", "text"),
            "market": variable(dim, names, "market", "text"),
            "observed_quantity": variable(dim, sums["quantity"], "before the change", "$mn"),
            "quantity_change": variable(dim, sums["change"], "change in the quantity", "$mn"),
            "rate_change": variable(dim, rate_change, rate_long_name, rate_units),
        },
        market_row=range(len(sums)),
    )


def _by_draw(draws: Sequence[Parameters], batches: list[Output], like: Output) -> Output:
    """The totals of each draw, shaped `like` those at the point estimates. NaN if not solved."""
    sound = np.array([not draw.flaw() for draw in draws])
    totals = {name: np.full((len(draws), *values.shape), np.nan) for name, values in like.items()}
    if batches:
        for name, values in totals.items():
            # The batches hold all the sound draws of one year, and then those of the next.
            solved = np.concatenate([batch[name] for batch in batches])
            values[sound] = np.stack(np.split(solved, len(like[name])), axis=1)
    return totals | {"converged": totals["converged"] == 1}


def _draws(draws: Sequence[Parameters], totals: Output) -> dict[str, xr.Variable]:
    """The crowding out of each draw, and whether it counts."""
    flaws = np.array([draw.flaw() for draw in draws], object)
    used = totals["converged"].all(axis=1)
    cents = _cents(totals)
    return {
        "crowding_out": variable(
            "draw", cents.crowding_out, "loans and mortgages crowded out", _CENTS
        ),
        "crowding_out_by_year": variable(
            "draw year", cents.crowding_out_by_year, "the same, by year", _CENTS
        ),
        "flaw": variable("draw", flaws, "why the draw was not solved", "text"),
        "used": variable("draw", used, "whether the draw counts in the intervals", "1"),
    }


def _quantiles(values: Floats) -> Floats:
    """Over the first axis, along a new last one. NaN if there are no values."""
    if len(values) == 0:
        return np.full((*values.shape[1:], len(QUANTILES)), np.nan)
    return np.moveaxis(np.quantile(values, QUANTILES, axis=0), 0, -1)


def _bands(draws: Mapping[str, xr.Variable]) -> dict[str, xr.Variable]:
    """Quantiles over the draws that converged in every year."""
    used = draws["used"].to_numpy()
    bands = {}
    for name in ("crowding_out", "crowding_out_by_year", *_TOTALS, *_GROUPS):
        if name not in draws:
            continue
        values = draws[name]
        dims = " ".join(map(str, values.dims[1:]))
        bands[f"{name}_band"] = variable(
            f"{dims} quantile",
            _quantiles(values.to_numpy()[used]),
            "quantiles over draws of the parameters",
            values.attrs["units"],
        )
    return bands


def _condensed_warnings(years: list[int], condensed: Floats, totals: Output) -> list[str]:
    exact = lending_change(totals["quantity_change"])
    far = np.abs(condensed - exact) > _LARGE_GAP * np.abs(exact) + 1e-9
    if not far.any():
        return []
    i = int(np.argmax(far))
    return [
        f"The quick intervals may be off. They merge similar banks, and in {years[i]} that moves "
        f"the change in lending from {exact[i]:,.3g} to {condensed[i]:,.3g} ($bn). Set "
        "uncertainty.draws to solve every draw in full."
    ]


def _warnings(years: list[int], totals: Output) -> list[str]:
    messages = []
    for i, year in enumerate(years):
        if not totals["converged"][i]:
            messages.append(
                f"The solution for {year} did not converge: an error of "
                f"{totals['residual'][i]:.3g} bp remains, so it is not an equilibrium. Raise "
                "solver.iterations, or try a smaller change."
            )
        if np.isnan(totals["quantity_change"][i, _LENDING]).all():
            messages.append(
                f"The data for {year} have no loans and no mortgages, so the effect on lending is "
                "unknown, and the other results assume that banks lend nothing. Add data on "
                "lending. `reserveflow fetch --only deposits` says which public files have them."
            )
        count = totals["negative_holdings"][i]
        if count:
            messages.append(
                f"In {year}, {count:,} banks would hold negative securities. The model has no such "
                "limit, so this scenario lies outside it for those banks."
            )
        share = totals["idle_branch_share"][i]
        if share > _MANY_IDLE:
            messages.append(
                f"In {year}, {totals['idle_banks'][i]:,} banks with {share:.0%} of the branches "
                "are in no market. They take reserves but neither lend nor take deposits, which "
                "dilutes the effect of each dollar. Add their markets, or remove them from the "
                "banks."
            )
    return messages


def _draw_warnings(draws: xr.Dataset) -> list[str]:
    used = int(draws["used"].sum())
    sound = int((draws["flaw"] == "").sum())
    messages = []
    if sound > used:
        messages.append(
            f"{sound - used:,} draws did not converge, and are left out of the intervals."
        )
    if used < 20:
        messages.append(
            f"Only {used} draws could be used, which is too few for an interval. Raise "
            "uncertainty.draws."
        )
    return messages
