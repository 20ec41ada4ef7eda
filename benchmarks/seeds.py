"""How far results move between seeds.

    python benchmarks/seeds.py STORE STORE ...

Give stores of one `monitor` job, or of one `elasticity` job, that differ in their seed. For the
first it compares the readings. For the second it fits the curve under each choice of constraint,
and compares the thresholds.
"""

import itertools
import sys
import warnings

import pandas as pd

import reserveflow


def side_by_side(stores, name: str) -> pd.DataFrame:
    """One variable of the summaries, with a column for each store."""
    columns = [store["summary"][name].to_series() for store in stores]
    return pd.concat(columns, axis=1, join="inner")


def readings(stores) -> None:
    table = side_by_side(stores, "reading")
    borderline = side_by_side(stores, "borderline")
    table.columns = [f"seed {store.attrs['seed']}" for store in stores]
    pairs = list(itertools.combinations(table, 2))
    flips = sum((table[one] != table[other]).sum() for one, other in pairs)
    differs = table.nunique(axis=1) > 1
    print(table.assign(borderline=borderline.sum(axis=1))[differs].to_string())
    print(f"Two seeds differ in {flips} of {len(pairs) * len(table)} comparisons.")
    print(f"{differs.sum()} of {len(table)} dates differ at all.")
    print(f"A seed calls {borderline.sum().mean():.1f} of them borderline, on average.")


def thresholds(stores) -> None:
    warnings.simplefilter("ignore", reserveflow.ConvergenceWarning)
    rows = {}
    for constraint, quantile in itertools.product(("right", "wide"), (None, 0.01, 0.05)):
        model = {"constraint": constraint, "constraint_quantile": quantile}
        fits = [
            reserveflow.curve(store, model=model, bootstrap={"replications": 20})
            for store in stores
        ]
        found = pd.concat([fit["summary/threshold_dollars"].to_series() for fit in fits], axis=1)
        rows[constraint, quantile or "lowest"] = found.apply(
            lambda row: f"{row.min():,.0f} to {row.max():,.0f}", axis=1
        )
    print(pd.DataFrame(rows).T.to_string())


if __name__ == "__main__":
    opened = [reserveflow.open(store) for store in sys.argv[1:]]
    comparisons = {"monitor": readings, "elasticity": thresholds}
    compare = comparisons[opened[0].attrs["kind"]]
    compare(opened)
