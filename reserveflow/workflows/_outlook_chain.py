"""The command `outlook`: every job from a folder of public series to the outlook's store."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from ..data.daily.load import load_panel
from ..engine.computer import Computer
from ..engine.folders import locate
from ..engine.jobfile import with_keys
from ..engine.record import Record
from ..engine.store import read_attributes
from ..engine.study import Study
from ..errors import InputError
from ..migrations import inheritable
from ..remembering import remembering
from ..schema import validate
from ..writing import write_file
from ._banks_response import banks_response
from ._jobs import check_job, run_job
from .curve import CurveJob
from .elasticity import ElasticityJob
from .outlook import OutlookJob

_KINDS = ("monitor", "elasticity", "curve", "realtime", "outlook")
_STEPS = ("monitor", "elasticity", "curve", "other_curve", "realtime", "outlook")
# The monitor watches all the market's rates, whichever one the other steps explain.
_NOT_FOR_MONITOR = ("data.rate", "data.control", "data.repo_series")


def _shared_keys(keys: Mapping[str, Any]) -> dict[str, Any]:
    """The keys that other steps copy from the elasticity's data, and from the real-time model."""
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


def _elasticity_sampler(keys: Mapping[str, Any]) -> dict[str, Any]:
    """The elasticity's chains stop when they are good enough, unless the user gives a length."""
    if {"elasticity.sampler.draws", "elasticity.sampler.burn"} & set(keys):
        return {}
    return {"target_ess": 400, "thin": 1}


def _jobs(
    data: Mapping[str, Any],
    reserve_changes: Sequence[float],
    counterfactual: str | None,
    stores: Mapping[str, str],
    keys: Mapping[str, Any],
) -> dict[str, Any]:
    """The job of each step. Whatever can be checked is checked here, before the first long run."""
    sources = {step: stores[step] for step in ("monitor", "realtime", "curve", "other_curve")}
    jobs: dict[str, Any] = {
        "monitor": {"data": dict(data), "origins": {"history": False}},
        "elasticity": {"data": dict(data), "sampler": _elasticity_sampler(keys)},
        "curve": {"data": {"store": stores["elasticity"]}},
        "realtime": {"data": dict(data), "sampler": {"draws": 500}},
        "outlook": {
            "data": sources | {"counterfactual": counterfactual},
            "scenario": {"changes": list(reserve_changes)},
        },
    }
    jobs = {kind: {"kind": kind} | job for kind, job in jobs.items()}
    jobs = with_keys(jobs, _shared_keys(keys) | dict(keys))

    elasticity = validate(ElasticityJob, jobs["elasticity"])
    last_day = load_panel(elasticity.data, seed=0).frame.index[-1]
    jobs["realtime"].setdefault("origins", {"dates": [last_day.date()]})
    check_job(jobs["realtime"], {})

    curve = validate(CurveJob, jobs["curve"])
    other_constraint = "wide" if curve.model.constraint == "right" else "right"
    jobs["other_curve"] = with_keys(jobs["curve"], {"model.constraint": other_constraint})

    outlook = validate(OutlookJob, jobs["outlook"])
    banks_response(outlook.data.counterfactual, reserve_changes[:1])  # only to check its job
    return jobs


def _is_outdated(step: str, attributes: Mapping[str, Any] | None, study: Study) -> bool:
    """Whether a step's store must be replaced, from its attributes and the step's job."""
    if attributes is None:
        return False
    stored = Record.stored(attributes, study)
    wanted = Record.of(study)
    # New data only add to a monitor's readings.
    changed = set(stored.changed_keys(wanted)) - set(inheritable(wanted.job))
    can_update = step == "monitor" and stored.complete and not changed
    return bool(stored.difference(wanted)) and not can_update


@remembering()
def run_chain(
    *,
    data: Mapping[str, Any],
    reserve_changes: Sequence[float],
    counterfactual: str | None,
    out: Path,
    keys: Mapping[str, Any],
    computer: Computer,
) -> xr.DataTree:
    """Run what is out of date, and return the outlook. `keys` are as KIND.KEY."""
    stores = {step: str(out / f"{step}.zarr") for step in _STEPS}
    jobs = _jobs(data, reserve_changes, counterfactual, stores, keys)
    # Only the stores that this command began are ever replaced, so it records their digests.
    record = out / "stores.txt"
    own_digests = record.read_text().split() if record.is_file() else []
    for store in stores.values():
        stored = read_attributes(locate(store))
        if stored is not None and stored["digest"] not in own_digests:
            raise InputError(f"{store} was made by another job. Choose another folder with --out.")
    for number, (step, store) in enumerate(stores.items(), start=1):
        stored = read_attributes(locate(store))
        study = check_job(jobs[step], {})
        outdated = _is_outdated(step, stored, study)
        own_digests.append(study.digest)
        write_file(record, "\n".join(dict.fromkeys(own_digests)))
        message = f"Step {number} of {len(jobs)}: {store}."
        if outdated:
            message += " Its data or keys have changed, so it is replaced."
        computer.reporter.say(message)
        results, _, _ = run_job(
            jobs[step], computer, changes={}, out=store, overwrite=outdated, study=study
        )
    return results
