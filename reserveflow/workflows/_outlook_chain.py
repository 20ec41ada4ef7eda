"""The command `outlook`: every job from a folder of public series to the outlook's store."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from ..engine.folders import locate
from ..engine.jobfile import with_keys
from ..engine.progress import Reporter
from ..engine.store import read_attributes
from ..errors import InputError
from ..schema import validate
from ._jobs import check_job, run_job
from ._market import load_market
from .curve import CurveJob
from .elasticity import ElasticityJob
from .outlook import OutlookJob, bank_plans

_STEPS = ("elasticity", "curve", "other_curve", "realtime", "outlook")


def run_chain(
    folder: str,
    changes: Sequence[float],
    banks: str | None,
    out: Path,
    keys: Mapping[str, Any],
    **where: Any,
) -> xr.DataTree:
    """Run what is out of date, and return the outlook. `keys` are as KIND.KEY."""
    stores = {step: str(out / f"{step}.zarr") for step in _STEPS}
    for key in (key for key in keys if key.partition(".")[0] not in {*_STEPS} - {"other_curve"}):
        raise InputError(
            f"--set {key}: start the key with its kind, as in elasticity.sampler.draws."
        )
    sources = {step: stores[step] for step in ("realtime", "curve", "other_curve")}
    jobs: dict[str, Any] = {
        "elasticity": {"data": {"folder": folder}},
        "curve": {"data": {"store": stores["elasticity"]}},
        "realtime": {"data": {"folder": folder}, "sampler": {"chains": 4}},
        "outlook": {
            "data": sources | {"counterfactual": banks},
            "scenario": {"changes": list(changes)},
        },
    }
    market = {
        key.replace("elasticity", "realtime", 1): value
        for key, value in keys.items()
        if key.startswith("elasticity.data.")
    }
    jobs = with_keys(
        {kind: {"kind": kind} | job for kind, job in jobs.items()}, market | dict(keys)
    )
    # Whatever can be checked is checked before the first long run.
    last = load_market(validate(ElasticityJob, jobs["elasticity"]).data, 0).panel.index[-1]
    jobs["realtime"].setdefault("origins", {"dates": [last.date()]})
    check_job(jobs["realtime"], {})
    other = "wide" if validate(CurveJob, jobs["curve"]).model.constraint == "right" else "right"
    jobs["other_curve"] = with_keys(jobs["curve"], {"model.constraint": other})
    if (path := validate(OutlookJob, jobs["outlook"]).data.counterfactual) is not None:
        bank_plans(path, changes[:1])
    # Only the stores that this command began are ever replaced.
    record, reporter = out / "stores.txt", Reporter()
    own = record.read_text().split() if record.is_file() else []
    for store in stores.values():
        if (held := read_attributes(locate(store))) and held["digest"] not in own:
            raise InputError(f"{store} was made by another job. Choose another folder with --out.")
    out.mkdir(parents=True, exist_ok=True)
    for number, (step, store) in enumerate(stores.items(), 1):
        held, digest = read_attributes(locate(store)), check_job(jobs[step], {}).digest
        stale = held is not None and held["digest"] != digest
        own.append(digest)
        record.write_text("\n".join(dict.fromkeys(own)))
        again = " Its data or keys have changed, so it is replaced." * stale
        reporter.say(f"Step {number} of {len(jobs)}: {store}.{again}")
        results = run_job(
            jobs[step], changes={}, out=store, overwrite=stale, reporter=reporter, **where
        )[0]
    return results
