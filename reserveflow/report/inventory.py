"""The band, its checks, jumps and explanations, from an `inventory` store."""

import numpy as np
import xarray as xr

from . import about
from . import inventory_figures as figures
from .findings import Block, Report, Table, Text, formatted, job_of

_WORDS = {
    "target": "Target",
    "trigger": "Trigger",
    "mean_reserves": "Mean reserves",
    "adjustments": "Adjustments a year",
}
_MOST_ROWS = 12


def _findings(results: xr.DataTree) -> list[Block]:
    if not results["summary/target"].dims:
        return _answers(results) + _solution(results) + _explanations(results)
    blocks = _grid(results["summary"].to_dataset()) + _jumps(results["jumps"].to_dataset())
    point = results.isel(figures.nearest(results))
    if "explanations" in results:
        blocks += [Text(f"At {figures.parameters(point)}:"), *_explanations(point)]
    return blocks


def _solution(results: xr.DataTree) -> list[Block]:
    summary = results["summary"].to_dataset()
    x = {name: float(values) for name, values in summary.items() if not values.dims}
    table = {"": list(_WORDS.values())} | {
        title: [f"{x[prefix + name]:.6g}" if prefix + name in x else "" for name in _WORDS]
        for title, prefix in (
            ("This model", ""),
            ("Miller-Orr", "miller_orr_"),
            ("Evenly spaced runs", "deterministic_"),
        )
    }
    elasticities = {"Parameter": list(summary["parameter"].to_numpy())} | {
        words: formatted(summary["elasticity"].sel(statistic=name), "z.3f")
        for name, words in _WORDS.items()
    }
    discounted = job_of(results)["model"]["discount_rate"] > 0
    blocks: list[Block] = [
        Text(
            f"At the given parameters, the bank returns to {100 * x['target']:.4g}% of deposits "
            f"whenever excess reserves "
            f"reach 0 or {100 * x['trigger']:.4g}%. It holds {100 * x['mean_reserves']:.4g}% on "
            f"average, and adjusts {x['adjustments']:.3g} times a year.",
            "finding",
        ),
        Table("The solution, in shares of deposits, beside the two closed forms", table),
        Table("Elasticities", elasticities),
        Text(f"Parameters: {figures.parameters(results)}."),
        Text(
            f"{'Expected discounted cost at the target' if discounted else 'Average cost a year'}: "
            f"{x['value']:.6g}. Adjustments a year: {x['adjustments_up']:.3g} up, "
            f"{x['adjustments_down']:.3g} down, and {x['adjustments_forced']:.3g} forced by runs."
        ),
    ]
    if x["one_band"]:
        blocks.append(Text("One band is optimal: it meets the variational inequality everywhere."))
    else:
        words = (
            "One band is not optimal everywhere: a bank that starts above the trigger, between "
            f"{x['waiting_from']:.4g} and {x['waiting_to']:.4g} or close by, does better to wait. "
            "A bank that starts in the band never gets there, so the results hold."
        )
        blocks.append(Text(words, "warning"))
    rivals = summary[["rival_target", "rival_cost"]].dropna("rival")
    pairs = zip(*(formatted(values, ".4g") for values in rivals.values()), strict=True)
    listed = "; ".join(f"{level}, costing {cost} more" for level, cost in pairs)
    blocks.append(Text(f"Rival local minima of the value function: {listed or 'none'}."))
    if "simulation" in results:
        run = results["simulation"].dataset
        gap = abs(run["simulated_density"] - run["expected_density"]).mean() * x["trigger"] / 2
        words = (
            f"A simulation of {float(run['simulated_years']):,.0f} years has a mean of "
            f"{float(run['simulated_mean_reserves']):.4g}, and differs from the density by "
            f"{float(gap):.1%} of its mass."
        )
        blocks.append(Text(words))
    return blocks


def _grid(summary: xr.Dataset) -> list[Block]:
    mean, solved = summary["mean_reserves"], int(summary["solved"].sum())
    if not solved:
        return [Text("No point of the grid could be solved.", "finding")]
    words = (
        f"Over {solved:,} sets of parameters, mean excess reserves run from "
        f"{100 * float(mean.min()):.4g}% to {100 * float(mean.max()):.4g}% of deposits."
    )
    places = np.unravel_index(
        np.linspace(0, mean.size - 1, min(mean.size, _MOST_ROWS), dtype=int), mean.shape
    )
    shown = summary[list(_WORDS)].isel(
        {dim: xr.DataArray(i, dims="point") for dim, i in zip(mean.dims, places, strict=True)}
    )
    table = {str(dim): formatted(shown[dim], ".4g") for dim in mean.dims}
    table |= {title: formatted(shown[name], ".4g") for name, title in _WORDS.items()}
    slopes = summary["elasticity"].sel(statistic="mean_reserves")
    ranges = {"Parameter": list(summary["parameter"].to_numpy())} | {
        title: formatted(reduce(mean.dims), "z.3f")
        for title, reduce in (
            ("Lowest", slopes.min),
            ("Median", slopes.median),
            ("Highest", slopes.max),
        )
    }
    blocks: list[Block] = [
        Text(words, "finding"),
        Table(f"{shown.sizes['point']} of the points, in shares of deposits", table),
        Table("Elasticities of mean reserves, between jumps", ranges),
    ]
    if count := solved - int(summary["one_band"].sum()):
        words = (
            f"At {count:,} points one band is not optimal for a bank that starts above the "
            "trigger. The results hold for a bank in the band. See summary/one_band."
        )
        blocks.append(Text(words))
    return blocks


def _jumps(jumps: xr.Dataset) -> list[Block]:
    jumps = jumps.isel(jump=jumps["at"].notnull().to_numpy())
    if not (count := jumps.sizes["jump"]):
        return [Text("The policy does not jump on this grid.")]
    first = int(jumps["featured"].fillna(0)) if "featured" in jumps else 0
    others = jumps["parameters"].drop_sel(parameter=jumps["moving"][first].item())
    line = jumps.isel(jump=(others == others[first]).all("parameter").to_numpy()).sortby("at")
    shown = line.isel(jump=slice(_MOST_ROWS))
    table = {f"At {shown['moving'][0].item()}": formatted(shown["at"], ".7g")}
    for name in list(_WORDS)[:3]:
        sides = (formatted(side, ".4g") for side in shown[name].transpose("side", ...))
        table[_WORDS[name]] = [
            " to ".join(dict.fromkeys(pair)) for pair in zip(*sides, strict=True)
        ]
    held = ", ".join(f"{one['parameter'].item()} {float(one):.4g}" for one in others[first])
    return [
        Table(f"Jumps in policy, with {held}", table),
        Text(f"The group jumps locates all {count:,} jumps between neighbouring points."),
    ]


def _answers(results: xr.DataTree) -> list[Block]:
    """If the job asks what could explain some reserves, that is its headline."""
    if "explanations" not in results:
        return []
    given = figures.parameter_values(results)
    now = 100 * float(results["summary/mean_reserves"].item())
    found = results["explanations"].to_dataset().dropna("observed", how="all", subset=["solutions"])
    blocks: list[Block] = []
    for observed in found["observed"].to_numpy():
        rows = found.sel(observed=observed)
        ways = [
            f"the {name.replace('_', ' ')} going from {given[name]:.3g} to {value:.3g}"
            for name, value in rows["explanation"].to_series().items()
            if rows["verdict"].sel(unknown=name) == "explained"
        ]
        change = f"mean excess reserves from {now:.3g}% to {100 * observed:.3g}% of deposits"
        if ways:
            words = f"Any one of these would take {change}: {'; '.join(ways)}."
        else:
            words = f"No one parameter, in the range searched, would take {change}."
        blocks.append(Text(f"{words} The starting values are assumptions.", "finding"))
    return blocks


def _explanations(results: xr.DataTree) -> list[Block]:
    if "explanations" not in results:
        return []
    blocks: list[Block] = []
    given = figures.parameter_values(results)
    found = results["explanations"].to_dataset().dropna("observed", how="all", subset=["solutions"])
    for observed in found["observed"].to_numpy():
        rows = found.sel(observed=observed).dropna("unknown", subset=["solutions"])
        names = list(rows["unknown"].to_numpy())
        table = {
            "Parameter": names,
            "Given": [f"{given[name]:.4g}" for name in names],
            "Answer": [_answer(rows.sel(unknown=name), given[name]) for name in names],
        }
        blocks.append(
            Table(f"What alone would make them {100 * observed:.4g}% of deposits?", table)
        )
    return blocks


def _answer(row: xr.Dataset, given: float) -> str:
    x = {name: values.item() for name, values in row.items()}
    if x["verdict"] == "explained":
        times = f" ({x['explanation'] / given:,.4g} times)" if given else ""
        more = f", the nearest of {x['solutions']:.0f}" if x["solutions"] > 1 else ""
        return f"{x['explanation']:.6g}{times}{more}"
    if x["verdict"] == "jumped over":
        return f"none: the mean jumps over it at {x['explanation']:.6g}"
    if x["verdict"] == "not identified":
        return f"not identified: the mean is flat from {x['flat_from']:.3g} to {x['flat_to']:.3g}"
    if x["verdict"] == "not solved":
        return "the model could not be solved in this range"
    return (
        f"none from {x['first']:.3g} to {x['last']:.3g}, where the mean runs from "
        f"{x['lowest']:.3g} to {x['highest']:.3g}"
    )


REPORT = Report(
    "A bank's inventory of excess reserves",
    _findings,
    {
        "path": figures.path,
        "density": figures.density,
        "value": figures.value,
        "statics": figures.statics,
        "jump": figures.jump,
        "map": figures.map_of_means,
    },
    limits=(
        "The parameters are assumptions: nothing here is estimated.",
        "All runs have one size, and every adjustment has one cost.",
    ),
    credit=about.INVENTORY,
)
