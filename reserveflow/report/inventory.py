"""The band, its checks, jumps and explanations, from an `inventory` store."""

import itertools

import numpy as np
import xarray as xr

from . import about
from . import inventory_figures as figures
from .answers import Answer, Estimate
from .compare import MOST_POINTS
from .findings import Block, Report, Table, Text, formatted, job_of

_STATISTICS = {
    "target": "Target",
    "trigger": "Trigger",
    "mean_reserves": "Mean reserves",
    "adjustments": "Adjustments a year",
}
# Each solution's title, and the prefix of its variables in the summary.
_SOLUTIONS = {"This model": "", "Miller-Orr": "miller_orr_", "Evenly spaced runs": "deterministic_"}
_MOST_ROWS = 12


def _findings(results: xr.DataTree) -> list[Block]:
    is_grid = results["summary/target"].ndim > 0
    if not is_grid:
        return _explanation_sentences(results) + _solution(results) + _explanation_tables(results)
    blocks = _grid(results["summary"].to_dataset()) + _jumps(results["jumps"].to_dataset())
    point = results.isel(figures.nearest(results))
    if "explanations" in results:
        blocks += [Text(f"At {figures.parameters_in_words(point)}:"), *_explanation_tables(point)]
    return blocks


def _solution(results: xr.DataTree) -> list[Block]:
    summary = results["summary"].to_dataset()
    scalars = {str(name): float(values) for name, values in summary.items() if values.ndim == 0}
    headline = (
        f"At the given parameters, the bank returns to {100 * scalars['target']:.4g}% of deposits "
        f"whenever excess reserves reach 0 or {100 * scalars['trigger']:.4g}%. It holds "
        f"{100 * scalars['mean_reserves']:.4g}% on average, and adjusts "
        f"{scalars['adjustments']:.3g} times a year."
    )
    blocks: list[Block] = [
        Text(headline, "finding"),
        _solution_table(scalars),
        _elasticity_table(summary),
        Text(f"Parameters: {figures.parameters_in_words(results)}."),
        _costs(scalars, discounted=job_of(results)["model"]["discount_rate"] > 0),
        _optimality(scalars),
        _rival_minima(summary),
    ]
    if "simulation" in results:
        blocks.append(_simulation(results["simulation"].to_dataset(), scalars["trigger"]))
    return blocks


def _solution_table(scalars: dict[str, float]) -> Table:
    columns = {"": list(_STATISTICS.values())}
    for title, prefix in _SOLUTIONS.items():
        values = [scalars.get(prefix + name) for name in _STATISTICS]
        columns[title] = ["" if value is None else f"{value:.6g}" for value in values]
    return Table("The solution, in shares of deposits, beside the two closed forms", columns)


def _elasticity_table(summary: xr.Dataset) -> Table:
    columns = {"Parameter": list(summary["parameter"].to_numpy())}
    for name, title in _STATISTICS.items():
        columns[title] = formatted(summary["elasticity"].sel(statistic=name), "z.3f")
    return Table("Elasticities", columns)


def _costs(scalars: dict[str, float], discounted: bool) -> Text:
    cost = "The expected discounted cost at the target" if discounted else "The average cost a year"
    return Text(
        f"{cost} is {scalars['value']:.6g}. In an average year, the bank adjusts "
        f"{scalars['adjustments_up']:.3g} times because ordinary flows use up its reserves, "
        f"{scalars['adjustments_down']:.3g} times because they reach the trigger, and "
        f"{scalars['adjustments_forced']:.3g} times because of a run."
    )


def _optimality(scalars: dict[str, float]) -> Text:
    if scalars["one_band"]:
        return Text("One band is optimal, whatever level of reserves the bank starts from.")
    words = (
        "One band is not optimal everywhere: a bank that starts above the trigger, between "
        f"{scalars['waiting_from']:.4g} and {scalars['waiting_to']:.4g} or close by, does better "
        "to wait. A bank that starts in the band never gets there, so the results hold."
    )
    return Text(words, "warning")


def _rival_minima(summary: xr.Dataset) -> Text:
    rivals = summary[["rival_target", "rival_cost"]].dropna("rival")
    targets = formatted(rivals["rival_target"], ".4g")
    costs = formatted(rivals["rival_cost"], ".4g")
    listed = "; ".join(
        f"{target}, costing {cost} more" for target, cost in zip(targets, costs, strict=True)
    )
    return Text(f"Other targets at which the cost has a local minimum: {listed or 'none'}.")


def _simulation(simulation: xr.Dataset, trigger: float) -> Text:
    # The total variation distance: half the area between the densities, from 0 to the trigger.
    gaps = abs(simulation["simulated_density"] - simulation["expected_density"])
    distance = float(gaps.mean() * trigger / 2)
    return Text(
        f"In a simulation of {float(simulation['simulated_years']):,.0f} years, reserves average "
        f"{float(simulation['simulated_mean_reserves']):.4g} of deposits. Their distribution "
        f"differs from the computed one by {distance:.1%} of its mass."
    )


def _grid(summary: xr.Dataset) -> list[Block]:
    solved = int(summary["solved"].sum())
    if not solved:
        return [Text("No point of the grid could be solved.", "finding")]
    mean = summary["mean_reserves"]
    words = (
        f"Over {solved:,} sets of parameters, mean excess reserves run from "
        f"{100 * float(mean.min()):.4g}% to {100 * float(mean.max()):.4g}% of deposits."
    )
    blocks: list[Block] = [
        Text(words, "finding"),
        _sample_table(summary),
        _elasticity_range_table(summary),
    ]
    not_one_band = solved - int(summary["one_band"].sum())
    if not_one_band:
        words = (
            f"At {not_one_band:,} points one band is not optimal for a bank that starts above the "
            "trigger. The results hold for a bank in the band. See summary/one_band."
        )
        blocks.append(Text(words))
    return blocks


def _sample_table(summary: xr.Dataset) -> Table:
    """A few points, evenly spaced through the flattened grid."""
    grid = summary["mean_reserves"]
    count = min(grid.size, _MOST_ROWS)
    flat_positions = np.linspace(0, grid.size - 1, count, dtype=int)
    positions = np.unravel_index(flat_positions, grid.shape)
    indexers = {
        dim: xr.DataArray(along_dim, dims="point")
        for dim, along_dim in zip(grid.dims, positions, strict=True)
    }
    shown = summary[list(_STATISTICS)].isel(indexers)
    columns = {str(dim): formatted(shown[dim], ".4g") for dim in grid.dims}
    for name, title in _STATISTICS.items():
        columns[title] = formatted(shown[name], ".4g")
    return Table(f"{count} of the points, in shares of deposits", columns)


def _elasticity_range_table(summary: xr.Dataset) -> Table:
    grid_dims = summary["mean_reserves"].dims
    elasticities = summary["elasticity"].sel(statistic="mean_reserves")
    columns = {
        "Parameter": list(summary["parameter"].to_numpy()),
        "Lowest": formatted(elasticities.min(grid_dims), "z.3f"),
        "Median": formatted(elasticities.median(grid_dims), "z.3f"),
        "Highest": formatted(elasticities.max(grid_dims), "z.3f"),
    }
    return Table("Elasticities of mean reserves, between jumps", columns)


def _jumps(jumps: xr.Dataset) -> list[Block]:
    """The jumps on the line of the grid through the featured jump, or else through the first."""
    jumps = jumps.isel(jump=jumps["at"].notnull().to_numpy())
    count = jumps.sizes["jump"]
    if count == 0:
        return [Text("The policy does not jump on this grid.")]
    featured = int(jumps["featured"].fillna(0)) if "featured" in jumps else 0
    moving = jumps["moving"][featured].item()
    other_parameters = jumps["parameters"].drop_sel(parameter=moving)
    fixed = other_parameters[featured]
    on_line = (other_parameters == fixed).all("parameter").to_numpy()
    shown = jumps.isel(jump=on_line).sortby("at").head(jump=_MOST_ROWS)
    columns = {f"At {shown['moving'][0].item()}": formatted(shown["at"], ".7g")}
    for name in ("target", "trigger", "mean_reserves"):
        columns[_STATISTICS[name]] = _across_jumps(shown[name])
    held = ", ".join(f"{value['parameter'].item()} {float(value):.4g}" for value in fixed)
    return [
        Table(f"Jumps in policy, with {held}", columns),
        Text(f"The store's group `jumps` lists all {count:,} jumps between neighbouring points."),
    ]


def _across_jumps(values: xr.DataArray) -> list[str]:
    """The value on each side of each jump, given once if the two look alike."""
    below = formatted(values.sel(side="below"), ".4g")
    above = formatted(values.sel(side="above"), ".4g")
    return [
        start if start == end else f"{start} to {end}"
        for start, end in zip(below, above, strict=True)
    ]


def _explanations(results: xr.DataTree) -> xr.Dataset:
    explanations = results["explanations"].to_dataset()
    return explanations.dropna("observed", how="all", subset=["solutions"])


def _explanation_sentences(results: xr.DataTree) -> list[Block]:
    """If the job asks what could explain some reserves, that is its headline."""
    if "explanations" not in results:
        return []
    given = figures.parameter_values(results)
    now = 100 * float(results["summary/mean_reserves"].item())
    explanations = _explanations(results)
    blocks: list[Block] = []
    for observed in explanations["observed"].to_numpy():
        rows = explanations.sel(observed=observed)
        ways = []
        for name, value in rows["explanation"].to_series().items():
            if rows["verdict"].sel(unknown=name) == "explained":
                parameter = name.replace("_", " ")
                ways.append(f"the {parameter} going from {given[name]:.3g} to {value:.3g}")
        change = f"mean excess reserves from {now:.3g}% to {100 * observed:.3g}% of deposits"
        if ways:
            words = f"Any one of these would take {change}: {'; '.join(ways)}."
        else:
            words = f"No one parameter, in the range searched, would take {change}."
        blocks.append(Text(f"{words} The starting values are assumptions.", "finding"))
    return blocks


def _explanation_tables(results: xr.DataTree) -> list[Block]:
    if "explanations" not in results:
        return []
    given = figures.parameter_values(results)
    explanations = _explanations(results)
    blocks: list[Block] = []
    for observed in explanations["observed"].to_numpy():
        rows = explanations.sel(observed=observed).dropna("unknown", subset=["solutions"])
        names = list(rows["unknown"].to_numpy())
        columns = {
            "Parameter": names,
            "Given": [f"{given[name]:.4g}" for name in names],
            "Answer": [_answer(rows.sel(unknown=name), given[name]) for name in names],
        }
        title = f"Which one change would make excess reserves {100 * observed:.4g}% of deposits?"
        blocks.append(Table(title, columns))
    return blocks


def _answer(explanation: xr.Dataset, given: float) -> str:
    row = {name: values.item() for name, values in explanation.items()}
    verdict = row["verdict"]
    if verdict == "explained":
        answer = f"{row['explanation']:.6g}"
        if given != 0:
            answer += f" ({row['explanation'] / given:,.4g} times)"
        if row["solutions"] > 1:
            answer += f", the nearest of {row['solutions']:.0f}"
        return answer
    if verdict == "jumped over":
        return f"none: the mean jumps over it at {row['explanation']:.6g}"
    if verdict == "not identified":
        flat_range = f"{row['flat_from']:.3g} to {row['flat_to']:.3g}"
        return f"not identified: the mean is flat from {flat_range}"
    if verdict == "not solved":
        return "the model could not be solved in this range"
    return (
        f"none from {row['first']:.3g} to {row['last']:.3g}, where the mean runs from "
        f"{row['lowest']:.3g} to {row['highest']:.3g}"
    )


def _answers(results: xr.DataTree) -> list[Answer]:
    """The band, at the first points of any grid."""
    summary = results["summary"].to_dataset()[list(_STATISTICS)].load()
    dims = [str(dim) for dim in summary["target"].dims]
    count = summary["target"].size
    meaning = ""
    if count > MOST_POINTS:
        meaning = f"Only the first {MOST_POINTS} of a grid's {count:,} points are shown."
    answers = []
    for positions in itertools.islice(np.ndindex(summary["target"].shape), MOST_POINTS):
        point = summary.isel(dict(zip(dims, positions, strict=True)))
        estimates = []
        for name, title in _STATISTICS.items():
            unit = "" if name == "adjustments" else "share of deposits"
            estimates.append(Estimate(title, unit, float(point[name]), spec=".4g", meaning=meaning))
        answers.append(Answer(estimates, about={dim: f"{float(point[dim]):g}" for dim in dims}))
    return answers


REPORT = Report(
    "A bank's inventory of excess reserves",
    _findings,
    {
        "path": figures.path,
        "density": figures.density,
        "value": figures.value,
        "starting-level": figures.starting_level,
        "statics": figures.statics,
        "jump": figures.jump,
        "map": figures.map_of_means,
    },
    limits=(
        "The parameters are assumptions: nothing here is estimated.",
        "All runs have one size, and every adjustment has one cost.",
    ),
    credit=about.INVENTORY,
    answers=_answers,
)
