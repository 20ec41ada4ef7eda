"""All that is known of earlier releases: how their jobs and results read as today's.

Nothing on disk is changed. A store's job is completed when it is compared or shown, and its results
are brought up to date in memory, for the reports and jobs that read them.
"""

import json
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from pydantic_core import to_jsonable_python

from .schema import Settings, group_of

SAME_CHAINS = ("0.2.0", "0.3.0", "0.4.0")  # the releases whose chains this one can go on with


class _Change(NamedTuple):
    """A default that has changed, and the value that a store meant by leaving the key out.

    It concerns jobs of these `kinds`, if they set the key `needs`.
    """

    key: str
    earlier: Any
    kinds: tuple[str, ...]
    needs: str = "kind"


_SLOPE_KINDS = ("elasticity", "realtime", "monitor")
_DAILY_KINDS = (*_SLOPE_KINDS, "pressure")
# Any other key that a store lacks had today's default. A test notices if a default changes.
_CHANGES = (
    _Change("data.daily_reserves", "exact", _DAILY_KINDS, needs="data.folder"),
    _Change("data.rounded_from", "1900-01-01", _SLOPE_KINDS, needs="data.folder"),
    _Change("sampler.method", "whole", ("realtime",)),
    _Change("uncertainty.draws", 0, ("counterfactual",)),
)


def _value_of(job: Mapping[str, Any], key: str) -> Any:
    value: Any = job
    for name in key.split("."):
        value = (value or {}).get(name)
    return value


def _changes_of(job: Mapping[str, Any]) -> list[_Change]:
    return [
        change
        for change in _CHANGES
        if job["kind"] in change.kinds and _value_of(job, change.needs) is not None
    ]


def recorded_job(attributes: Mapping[Any, Any], schema: type[Settings]) -> dict[str, Any]:
    """The whole job of a store, with the keys that its release left out or did not have."""
    job = json.loads(attributes["job"])
    for change in _changes_of(job):
        table, _, name = change.key.rpartition(".")
        _value_of(job, table).setdefault(name, change.earlier)
    if job["kind"] in _DAILY_KINDS and job["data"].get("market", "us") != "us":
        job["data"].setdefault("repo_series", None)  # the market's own
    _fill_defaults(job, schema)
    return job


def _fill_defaults(table: dict[str, Any], schema: type[Settings]) -> None:
    for name, field in schema.model_fields.items():
        group = group_of(field)
        if name not in table and not field.is_required():
            table[name] = to_jsonable_python(field.get_default(call_default_factory=True))
        elif group is not None and name in table:
            _fill_defaults(table[name], group)


def inheritable(job: Mapping[str, Any]) -> dict[str, Any]:
    """The keys of a whole job whose defaults have changed, with its values for them.

    A later job on its store takes these over unless it sets them, so the store carries on.
    """
    return {change.key: _value_of(job, change.key) for change in _changes_of(job)}


def unrecorded_length(flat_job: Mapping[str, Any], key: str) -> int:
    """The length of a task whose state lacks it. Releases 0.2 and 0.3 left it out of chains."""
    if flat_job["kind"] in ("elasticity", "tvpvar", "desk"):
        return flat_job["sampler.burn"] + flat_job["sampler.draws"] * flat_job["sampler.thin"]
    return flat_job[key]


def up_to_date(results: xr.DataTree) -> xr.DataTree:
    """One point of some results, with what today's release would have stored beside them."""
    if "format_version" not in results.attrs:  # these were made in memory, by this release
        return results
    results = results.copy()
    kind = results.attrs["kind"]
    if kind in ("elasticity", "realtime", "curve", "outlook") and "conventions" not in results:
        results["conventions"] = _conventions_of_0_2(results)
    if kind == "realtime" and "whole_iterations_by_origin" not in results["diagnostics"]:
        unknown = xr.full_like(results["summary"].dataset["origin"], np.nan, float)
        results["diagnostics"]["whole_iterations_by_origin"] = unknown
    if kind == "realtime" and "nearby_forecast" not in results["posterior"]:
        _add_no_nearby_forecasts(results)
    if kind == "monitor" and "rule" not in results["summary"]:
        _add_rule_of_slopes(results)
    if kind == "outlook" and "monitor" in results and "rule" not in results["monitor"]:
        _add_rule_of_slopes(results, "monitor")
    if kind == "counterfactual" and release_of(results.attrs) in ("0.1.0", "0.2.0"):
        _blank_absent_products(results)
    if "conventions" in results:
        _pick_own_units(results)
    return results


def release_of(attributes: Mapping[Any, Any]) -> str:
    """The release that wrote a store."""
    return json.loads(attributes["versions"])["reserveflow"]


def _conventions_of_0_2(results: xr.DataTree) -> xr.Dataset:
    """Release 0.2 knew only the US, and did not record it."""
    share = "% of bank assets"
    if "observed_data" in results and "reserves" in results["observed_data"]:
        share = results["observed_data/reserves"].attrs["units"]
    texts = {
        "market_name": "",
        "rate_title": "overnight rate",
        "reserve_rate_title": "rate on reserves",
        "share_unit": share,
        "money_unit": "$bn",
        "break_dates": "2015-01-01 2020-03-16",
        "scarcest_dates": "2019-09-01 2019-09-30",
    }
    return xr.Dataset({name: ((), np.array(text, object)) for name, text in texts.items()})


def _add_no_nearby_forecasts(results: xr.DataTree) -> None:
    """Up to release 0.3, an origin forecast its horizons alone, and not the days next to them."""
    for group, name in (
        ("posterior", "forecast"),
        ("forecasts", "benchmark_mean"),
        ("forecasts", "benchmark_covariance"),
    ):
        values = results[group].dataset[name].isel(future=0, drop=True, missing_dims="ignore")
        results[group][f"nearby_{name}"] = values.isel(horizon=slice(0)).rename(horizon="step")


def _add_rule_of_slopes(results: xr.DataTree, group: str = "summary") -> None:
    """Up to release 0.4, a reading rested on slopes and US levels, and no rate had a floor."""
    summary = results[group]
    by_rate = summary.dataset["probability_negative"]
    by_origin = summary.dataset["reading"]
    unknown = xr.full_like(by_rate, np.nan)
    for name in ("lift", "lift_needed", "floor", "jumpiness", "floor_jumpiness", "floor_range"):
        summary[name] = unknown
    summary["jumpy"] = unknown
    summary["floor_tested"] = unknown
    summary["position"] = xr.full_like(by_rate, "unknown", object)
    summary["rule"] = xr.full_like(by_origin, "slopes", object)
    summary["repo_share_counts"] = xr.full_like(by_origin, 1, np.int8)
    summary["lending_share"] = xr.full_like(by_origin, np.nan, float)
    if "gauges" in results:
        shape = summary.dataset["rate"], results["gauges"].dataset["time"]
        for name in ("level", "lift"):
            results["gauges"][name] = xr.full_like(xr.broadcast(*shape)[0], np.nan, float)


def _blank_absent_products(results: xr.DataTree) -> None:
    """Release 0.2 stored zero, and not unknown, for a product that the data lack."""
    summary = results["summary"]
    observed = summary["observed_quantity"]
    known = observed > 0
    lends = known.sel(product=["mortgages", "loans"]).any("product")
    in_every_year = (lends | observed.isnull().all("product")).all()
    summary["quantity_change"] = summary["quantity_change"].where(known)
    summary["crowding_out_by_year"] = summary["crowding_out_by_year"].where(lends)
    for name in ("crowding_out", "crowding_out_band"):
        if name in summary:
            summary[name] = summary[name].where(in_every_year)


def _pick_own_units(results: xr.DataTree) -> None:
    """In a sweep, release 0.3 kept only the list of all points' units. The market picks one."""
    conventions = results["conventions"]
    own = {str(conventions[name].item()) for name in ("share_unit", "money_unit")}
    for node in results.subtree:
        for variable in node.variables.values():
            fitting = own.intersection(variable.attrs.get("units", "").split(" or "))
            if fitting:
                variable.attrs = variable.attrs | {"units": fitting.pop()}
