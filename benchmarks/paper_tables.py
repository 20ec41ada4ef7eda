"""Our results beside those of Afonso, Giannone, La Spada and Williams (2022), as Markdown.

    python benchmarks/paper_tables.py outputs/elasticity-paper.zarr outputs/curve-paper.zarr ...

Each store gives the tables of its kind. The paper's figures are in brackets.
"""

import itertools
import json
import sys
from collections.abc import Iterable, Iterator

import numpy as np
import xarray as xr

import reserveflow
from reserveflow.report.findings import sweep_points

# fmt: off
TABLE_1 = {  # medians for 2010 to 2021, by control
    "none": [-1.34, -.82, -.27, -.14, -.01, -.06, -.21, -.16, -.68, -1.00, -.26, .10],
    "repo": [-1.97, -1.28, -.85, -.68, -.13, -.12, -.22, -.17, -.63, -1.03, -.33, -.07],
    "treasury": [-1.35, -.91, -.33, -.22, -.05, -.06, -.24, -.12, -.70, -1.00, -.24, .07],
}
CURVES = {  # Tables 2, 3 and 7 to 9: theta, vertical shifts, and the later horizontal shifts
    ("none", "periods", "right"): [5.02, 5.31, 17.87, -23.67, -21.47, -11.94, 2.62, 1.69],
    ("repo", "periods", "right"): [5.12, 5.73, 17.36, -24.09, -22.03, -12.06, 2.80, 1.34],
    ("treasury", "periods", "right"): [5.03, 5.89, 17.42, -24.23, -22.48, -11.20, 2.97, 0.13],
    ("none", "periods", "wide"): [7.45, 4.42, 11.51, -21.10, -19.00, -9.23, 2.75, 1.69],
    ("repo", "periods", "wide"): [7.63, 4.47, 11.17, -21.16, -19.13, -8.77, 2.86, 1.12],
    ("treasury", "periods", "wide"): [7.64, 4.46, 11.07, -21.07, -19.19, -8.48, 2.93, 0.82],
    ("none", "smooth", "right"): [8.05, 3.61, 13.04],
    ("repo", "smooth", "right"): [7.93, 3.84, 12.35],
    ("treasury", "smooth", "right"): [8.04, 3.69, 12.82],
}
# Tables 4 and 5. A row for each period and model: reserves, spread and joint at 5, 10 and 20 days.
PERIODS = ["all", *(f"{year}-{year + 1}" for year in range(2010, 2022, 2))]
SCORES = {
    "rmse": """
        .41 .61 .87 1.73 2.12 2.37 .70 1.24 2.00
        .44 .65 .99 2.04 2.08 2.69 .88 1.30 2.43
        .43 .63 1.01 2.74 3.99 6.37
        .35 .46 .68 1.47 1.76 2.23 .45 .74 1.43
        .38 .53 .81 1.66 2.09 2.93 .52 .90 1.81
        .36 .50 .75 1.58 1.99 2.77
        .34 .44 .53 1.29 1.74 2.47 .42 .72 1.23
        .35 .47 .65 1.38 1.87 2.70 .46 .80 1.49
        .35 .46 .61 1.37 1.90 2.69
        .58 .84 1.04 .78 1.04 1.26 .46 .87 1.32
        .62 .78 .82 .82 1.04 1.29 .51 .81 1.05
        .59 .77 .85 .78 .99 1.29
        .36 .53 .75 .42 .65 .97 .15 .34 .72
        .38 .60 .83 .47 .72 .99 .17 .41 .78
        .37 .56 .77 .46 .71 1.04
        .26 .37 .47 2.45 2.79 2.98 .55 .82 1.13
        .31 .46 .55 3.37 2.70 3.57 .94 1.05 1.74
        .27 .39 .52 5.43 8.28 14.0
        .53 .91 1.60 3.14 3.94 3.82 1.64 3.48 5.91
        .55 1.03 2.10 3.19 3.49 3.96 1.75 3.57 7.19
        .57 1.07 2.23 3.32 4.02 4.04""",
    "log_score": """
        -.51 -.87 -1.38 -2.31 -2.47 -3.38 -2.92 -3.34 -4.72
        -.69 -1.17 -1.97 -2.29 -2.34 -2.71 -3.21 -3.79 -5.04
        -.60 -1.08 -1.83 -2.28 -2.39 -2.62
        -.39 -.67 -1.13 -1.82 -2.02 -2.29 -2.09 -2.64 -3.35
        -.58 -.96 -1.77 -2.02 -2.29 -2.76 -2.40 -3.09 -4.44
        -.50 -.86 -1.47 -1.94 -2.19 -2.60
        -.37 -.66 -.97 -1.87 -2.18 -2.69 -2.24 -2.83 -3.61
        -.43 -.82 -1.31 -1.75 -2.13 -2.70 -2.13 -2.88 -3.83
        -.41 -.74 -1.09 -1.74 -2.14 -2.67
        -1.11 -1.45 -1.61 -1.62 -2.45 -4.25 -2.75 -3.93 -5.80
        -1.25 -1.41 -1.43 -1.30 -1.59 -1.91 -2.64 -3.17 -3.43
        -1.11 -1.39 -1.49 -1.21 -1.47 -1.86
        -.43 -.83 -1.54 -1.08 -2.22 -4.23 -1.51 -3.05 -5.72
        -.46 -.93 -1.30 -.55 -.90 -1.32 -1.03 -1.92 -2.80
        -.42 -.82 -1.14 -.55 -.89 -1.31
        -.16 -.53 -.94 -5.16 -3.50 -3.31 -5.88 -4.03 -4.22
        -.35 -.78 -.96 -5.56 -4.55 -4.75 -6.96 -6.18 -6.67
        -.13 -.51 -.85 -5.65 -4.90 -4.46
        -.62 -1.14 -2.45 -2.19 -2.38 -3.37 -2.96 -3.56 -5.83
        -1.24 -2.67 -6.86 -2.68 -2.74 -2.87 -4.44 -6.38 -11.3
        -1.26 -2.74 -6.67 -2.73 -2.94 -2.95""",
}
# fmt: on


def row(cells: Iterable[object]) -> str:
    return "| " + " | ".join(map(str, cells)) + " |"


def head(names: list[str]) -> str:
    return f"\n{row(names)}\n{row(['---'] * len(names))}"


def beside(ours: Iterable[float], published: Iterable[float]) -> list[str]:
    """Each of our figures, with the paper's in brackets if it has one."""
    cells = []
    for our_value, published_value in itertools.zip_longest(ours, published):
        cell = f"{our_value:.2f}"
        if published_value is not None:
            cell += f" ({published_value:.2f})"
        cells.append(cell)
    return cells


def data_keys(results: xr.DataTree) -> dict[str, str]:
    return json.loads(results.attrs["job"])["data"]


def elasticity(results: xr.DataTree) -> Iterator[str]:
    control = data_keys(results)["control"]
    bands = results["summary/elasticity_by_year"].to_pandas()
    published = dict(zip(range(2010, 2022), TABLE_1[control], strict=True))
    bands = bands[bands.index.isin(published)]
    ours = bands[0.5].to_numpy()
    theirs = np.array([published[year] for year in bands.index])
    yield head(["Year", f"Median (control: {control})", "95% band"])
    for year, median in zip(bands.index, beside(ours, theirs), strict=True):
        yield row([year, median, f"{bands[0.025][year]:.2f} to {bands[0.975][year]:.2f}"])
    correlation = np.corrcoef(ours, theirs)[0, 1]
    gap = np.abs(ours - theirs).mean()
    yield f"\nCorrelation {correlation:.3f}, mean gap {gap:.3f}"


def realtime(results: xr.DataTree) -> Iterator[str]:
    columns = [f"{name} {days}" for name in ("Reserves", "Spread", "Joint") for days in (5, 10, 20)]
    for name, text in SCORES.items():
        yield head(["Period", "Model", *columns])
        cells = itertools.product(PERIODS, ("tvpvar", "var", "ar"))
        for (period, model), line in zip(cells, text.strip().splitlines(), strict=True):
            ours = results["summary"][name].sel(period=period, model=model, horizon=[5, 10, 20])
            published = [float(word) for word in line.split()]
            yield row([period, model, *beside(ours.to_numpy().ravel(), published)])


def curve(results: xr.DataTree) -> Iterator[str]:
    source = reserveflow.open(data_keys(results)["store"])
    control = data_keys(source)["control"]
    model = json.loads(results.attrs["job"])["model"]
    names = ["θ1", "θ2", "θ3", "p*1", "p*2", "p*3", "q*2", "q*3"]
    yield head(["Control", "Shifts", "Constraint", *names])
    for point, tree in sweep_points(results, 4):
        settings = model | point
        key = (control, settings["shifts"], settings["constraint"])
        summary = tree["summary"]
        ours = np.hstack(
            [summary["theta"], summary["vertical_shift"], summary["horizontal_shift"][1:]]
        )
        yield row([*key, *beside(ours, CURVES.get(key, []))])


if __name__ == "__main__":
    tables_by_kind = {"elasticity": elasticity, "realtime": realtime, "curve": curve}
    for store in sys.argv[1:]:
        opened = reserveflow.open(store)
        tables = tables_by_kind[opened.attrs["kind"]]
        print(*tables(opened), sep="\n")
