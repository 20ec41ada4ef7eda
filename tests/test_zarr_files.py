"""Our writer of stores, against xarray's and zarr's own."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from reserveflow.engine import store, zarr_files


def assorted():
    rng = np.random.default_rng(1)
    days = pd.date_range("1969-12-30", periods=5).as_unit("ns")
    group = xr.Dataset(
        {
            "draws": (("draw", "time"), rng.normal(size=(23, 5)).astype("f4"), {"units": "bp"}),
            "transposed": (("time", "draw"), rng.normal(size=(23, 5)).T),
            "gaps": ("time", [np.nan, 1, np.inf, -0.0, np.nan]),
            "count": ("time", np.arange(5, dtype="i1"), {"most": np.float64(4.5)}),
            "flag": ("time", [True, False, True, True, False]),
            "words": ("draw", np.array(["", "準備", "a b", *"cdefghijklmnopqrstuv"], object)),
            "title": ((), np.array("one", object)),
            "number": ((), 1.5),
            "when": ("time", days.where(days.day != 1)),
            "noon": ("time", days + pd.Timedelta(hours=12)),
            "nothing": ("none", np.zeros(0)),
        },
        coords={
            "time": days,
            "year": ("time", days.year),
            "unused": ("other", np.array(["x", "y"], object)),
        },
        attrs={"notes": ["a", "b"]},
    )
    root = xr.Dataset(attrs={"kind": "any", "swept": []})
    return xr.DataTree.from_dict({"/": root, "a": group, "a_b": group[["flag"]], "empty": None})


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("chunk_bytes", [40, 2**20])
def test_xarray_reads_the_same_from_either_writer(chunk_bytes, monkeypatch):
    monkeypatch.setattr(zarr_files, "_CHUNK_BYTES", chunk_bytes)
    tree = assorted()
    store.write(tree, Path("ours.zarr"), complete=True)
    ours = store.open_store("ours.zarr").load()
    tree.attrs = ours.attrs
    tree.to_zarr("theirs.zarr", zarr_format=3, consolidated=True)
    theirs = xr.open_datatree("theirs.zarr", engine="zarr", chunks=None).load()
    by_file = xr.open_datatree("ours.zarr", engine="zarr", chunks=None, consolidated=False)

    for read in (ours, by_file):
        xr.testing.assert_identical(read, theirs)
        for name, variable in theirs["a"].variables.items():
            assert read["a"][name].dtype == variable.dtype
    chunks = json.loads(Path("ours.zarr/a/draws/zarr.json").read_text())["chunk_grid"]
    assert 4 * np.prod(chunks["configuration"]["chunk_shape"]) <= chunk_bytes
