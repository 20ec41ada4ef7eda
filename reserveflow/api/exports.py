"""Results in the forms that ArviZ and netCDF need. Stores keep their own names."""

import json
from pathlib import Path
from typing import Any

import xarray as xr

from ..engine.sources import opened
from ..errors import InputError
from ..writing import whole_file


def to_arviz(results: xr.DataTree | str | Path) -> xr.DataTree:
    """A result, or its store, as ArviZ's functions take it.

    ArviZ uses the name `variable` itself, so that dimension is called `series` here.

    Args:
        results: A result, or its store.

    Returns:
        The same groups.

    Examples:
        >>> frame = reserveflow.simulate_market(days=200)[["reserves", "spread"]]
        >>> results = reserveflow.tvpvar(frame, sampler={"burn": 50, "draws": 50})
        >>> reserveflow.to_arviz(results)["posterior/forecast"].dims
        ('chain', 'draw', 'steps_ahead', 'series')
    """

    def renamed(group: xr.Dataset) -> xr.Dataset:
        return group.rename(variable="series") if "variable" in group.coords else group

    return opened(results).map_over_datasets(renamed)


def to_netcdf(results: xr.DataTree | str | Path, path: str | Path) -> Path:
    """Write a result, or its store, as one netCDF-4 file. It needs the extra "netcdf".

    netCDF has no booleans and no empty lists. So among the attributes, true and false become 1 and
    0, and lists become JSON text.

    Args:
        results: A result, or its store.
        path: The file.

    Returns:
        That path.

    Examples:
        >>> reserveflow.to_netcdf(reserveflow.inventory(), "inventory.nc").name
        'inventory.nc'
    """
    tree = opened(results).copy()
    tree.attrs = {name: _for_netcdf(value) for name, value in tree.attrs.items()}
    for node in tree.subtree:
        for variable in node.variables.values():
            variable.encoding = {}
    target = Path(path).expanduser()
    try:
        import h5netcdf  # noqa: F401
    except ImportError:
        raise InputError(
            "netCDF needs h5netcdf. In the clone of reserveflow, run: pip install '.[netcdf]'"
        ) from None
    with whole_file(target) as temporary:
        tree.to_netcdf(temporary, engine="h5netcdf")
    return target


def _for_netcdf(value: Any) -> Any:
    if isinstance(value, bool):
        return int(value)
    return json.dumps(value, ensure_ascii=False) if isinstance(value, list) else value
