"""The command `outlook`: every job from a folder of public series to the outlook's store."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from ..engine.computer import Computer
from ..engine.folders import locate
from ..engine.jobfile import with_keys
from ..engine.store import read_attributes
from ..engine.study import remembering
from ..errors import InputError
from ..schema import validate
from ._banks_response import banks_response
from ._jobs import check_job, run_job
from ._market import load_market
from .curve import CurveJob
from .elasticity import ElasticityJob
from .outlook import OutlookJob

_KINDS = ("monitor", "elasticity", "curve", "realtime", "outlook")
_STEPS = ("monitor", "elasticity", "curve", "other_curve", "realtime", "outlook")
# The monitor watches all the market's rates, whichever one the other steps explain.
_NOT_FOR_MONITOR = ("data.rate", "data.control", "data.repo_series")


def _shared(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Keys of one step that other steps follow: the elasticity's data, and the real-time model."""
    shared = {}
    for name, value in keys.items():
        kind, _, key = name.partition(".")
        if kind not in _KINDS:
            raise InputError(
                f"--set {name}: start the key with its kind, as in elasticity.sampler.draws."
            )
        if kind == "elasticity" and key.startswith("data."):
            shared[f"realtime.{key}"] = value
            if key not in _NOT_FOR_MONITOR:
                shared[f"monitor.{key}"] = value
        if kind == "realtime" and key.startswith("model.") and key != "model.confidence":
            shared[f"monitor.{key}"] = value
    return shared


def _sampler_unless_set(keys: Mapping[str, Any]) -> dict[str, Any]:
    """The elasticity's chains stop when they are good enough, unless the user gives a length."""
    if {"elasticity.sampler.draws", "elasticity.sampler.burn"} & set(keys):
        return {}
    return {"target_ess": 400, "thin": 1}


def _jobs(
    data: Mapping[str, Any],
    changes: Sequence[float],
    banks: str | None,
    stores: Mapping[str, str],
    keys: Mapping[str, Any],
) -> dict[str, Any]:
    """The job of each step. Whatever can be checked is checked here, before the first long run."""
    sources = {step: stores[step] for step in ("monitor", "realtime", "curve", "other_curve")}
    jobs: dict[str, Any] = {
        "monitor": {"data": dict(data), "origins": {"history": False}},
        "elasticity": {"data": dict(data), "sampler": _sampler_unless_set(keys)},
        "curve": {"data": {"store": stores["elasticity"]}},
        "realtime": {"data": dict(data), "sampler": {"draws": 500}},
        "outlook": {
            "data": sources | {"counterfactual": banks},
            "scenario": {"changes": list(changes)},
        },
    }
    jobs = {kind: {"kind": kind} | job for kind, job in jobs.items()}
    jobs = with_keys(jobs, _shared(keys) | dict(keys))
    last = load_market(validate(ElasticityJob, jobs["elasticity"]).data, 0).panel.index[-1]
    jobs["realtime"].setdefault("origins", {"dates": [last.date()]})
    check_job(jobs["realtime"], {})
    other = "wide" if validate(CurveJob, jobs["curve"]).model.constraint == "right" else "right"
    jobs["other_curve"] = with_keys(jobs["curve"], {"model.constraint": other})
    banks_response(validate(OutlookJob, jobs["outlook"]).data.counterfactual, changes[:1])
    return jobs


@remembering()
def run_chain(
    data: Mapping[str, Any],
    changes: Sequence[float],
    banks: str | None,
    out: Path,
    keys: Mapping[str, Any],
    computer: Computer,
) -> xr.DataTree:
    """Run what is out of date, and return the outlook. `keys` are as KIND.KEY."""
    stores = {step: str(out / f"{step}.zarr") for step in _STEPS}
    jobs = _jobs(data, changes, banks, stores, keys)
    # Only the stores that this command began are ever replaced.
    record = out / "stores.txt"
    own = record.read_text().split() if record.is_file() else []
    for store in stores.values():
        held = read_attributes(locate(store))
        if held and held["digest"] not in own:
            raise InputError(f"{store} was made by another job. Choose another folder with --out.")
    for number, (step, store) in enumerate(stores.items(), 1):
        held = read_attributes(locate(store))
        study = check_job(jobs[step], {})
        wanted = study.attributes()
        replaced = held is not None and held["digest"] != wanted["digest"]
        if held and step == "monitor" and held["complete"] and held["job"] == wanted["job"]:
            replaced = False  # new data only add to its readings
        own.append(wanted["digest"])
        out.mkdir(parents=True, exist_ok=True)
        record.write_text("\n".join(dict.fromkeys(own)))
        again = " Its data or keys have changed, so it is replaced." if replaced else ""
        computer.reporter.say(f"Step {number} of {len(jobs)}: {store}.{again}")
        results, _, _ = run_job(
            jobs[step], computer, changes={}, out=store, overwrite=replaced, study=study
        )
    return results
