"""From the records of each rate and origin to a dataset, and back again for an update."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from ...arrays import Arrays
from ..conventions import GROUP
from ..convergence import HIGHEST_R_HAT
from ..elasticity import slope
from ..elasticity.estimate import SLOPE, observed
from ..labels import dataset, variable
from ..tvpvar.observations import label
from . import gauges, record, rule
from .inputs import Watch
from .settings import Rule

Records: TypeAlias = dict[tuple[str, pd.Timestamp], Arrays]
_STORED = {
    "elasticity": "summary/elasticity",
    "probability_negative": "summary/probability_negative",
    "r_hat": "diagnostics/r_hat_by_origin",
    "ess": "diagnostics/ess_by_origin",
    "draws": "diagnostics/draws_by_origin",
    "kept": "posterior/elasticity",
    "panel": "diagnostics/panel",
}


def recall(results: xr.DataTree) -> Records:
    """The records in a store."""
    arrays = {name: results[path].load() for name, path in _STORED.items()}
    # In a sweep, some labels belong to other points only.
    arrays["kept"] = arrays["kept"].dropna("chain", how="all").dropna("draw", how="all")
    known = arrays["probability_negative"].to_series().dropna().index
    return {
        (rate, origin): {
            name: array.sel(rate=rate, origin=origin).to_numpy() for name, array in arrays.items()
        }
        for rate, origin in known
    }


def _texts(values: list[str]) -> np.ndarray:
    return np.array(values, object)


def summarise(
    watch: Watch, records: Mapping[tuple[str, pd.Timestamp], Arrays], settings: Rule
) -> xr.DataTree:
    """The readings, with their evidence, their record and the age of their inputs."""
    names = [rate.name for rate in watch.rates]
    origins = pd.DatetimeIndex(sorted({origin for _, origin in records})).as_unit("ns")
    latest = origins[-1]
    example = next(iter(records.values()))

    def table(name: str) -> np.ndarray:
        """One field of the records, as (rate, origin, ...)."""
        blank = np.array("", object) if name == "panel" else np.full(example[name].shape, np.nan)
        cells = np.tile(blank, (len(names), len(origins), *[1] * blank.ndim))
        for (rate, origin), one in records.items():
            cells[names.index(rate), origins.get_loc(origin)] = one[name].tolist()
        return cells

    watched = gauges.all_gauges(watch, settings)
    values = {gauge.name: gauge.on(origins) for gauge in watched}
    unknown = np.full(len(origins), np.nan)
    evidence = rule.Evidence(
        slopes=table("elasticity"),
        probability=table("probability_negative"),
        r_hat=table("r_hat"),
        ess=table("ess"),
        repo_share=values.get(gauges.REPO_SHARE, unknown),
        unsecured_median=values.get(gauges.UNSECURED_MEDIAN, unknown),
    )
    readings = rule.readings(evidence, settings)
    weak = rule.weak(evidence, settings, watch.expected).astype(np.int8)
    borderline = rule.borderline(evidence, settings).astype(np.int8)
    since = _texts([label(day) for day in origins[record.starts(readings)]])
    meaning = "slope of the demand curve, from what was public at the origin"
    each = "rate origin"
    summary = {
        "reading": variable("origin", readings, ", ".join(rule.READINGS), "text"),
        "since": variable(
            "origin", since, "the first of the unbroken origins with this reading", "date"
        ),
        "weak": variable("origin", weak, "1 if abundant rests on weak evidence", "1"),
        "borderline": variable(
            "origin", borderline, "1 if another seed could change the reading", "1"
        ),
        "elasticity": variable(f"{each} quantile", evidence.slopes, meaning, SLOPE),
        "probability_negative": variable(
            each, evidence.probability, "probability that the slope is negative", "1"
        ),
        "verdict": variable(each, rule.verdicts(evidence, settings), "what the slope says", "text"),
        "gauge_value": variable(
            "gauge origin",
            np.stack(list(values.values())),
            "value known at the origin",
            "see gauges/unit",
        ),
        "rate_title": variable(
            "rate",
            _texts([rate.conventions.rate for rate in watch.rates]),
            "the rate in words",
            "text",
        ),
        "secured": variable(
            "rate", [int(rate.secured) for rate in watch.rates], "1 for a repo rate", "1"
        ),
        "caveat": variable(
            "", np.array(" ".join(watch.caveats), object), "the market's own", "text"
        ),
    }
    checks = {
        "r_hat_by_origin": variable(
            each, evidence.r_hat, "rank-normalised R-hat of the slope", "1"
        ),
        "ess_by_origin": variable(
            each, evidence.ess, "bulk effective sample size of the slope", "draws"
        ),
        "draws_by_origin": variable(each, table("draws"), "draws that were made", "draws"),
        "panel": variable(each, table("panel"), "digest of the panel that the origin saw", "text"),
    }
    draws = variable(f"chain draw {each}", table("kept").transpose(2, 3, 0, 1), meaning, SLOPE)
    axes = {"rate": names, "origin": origins, "gauge": list(values)}
    ages = _ages(watch, latest)
    main = watch.rates[0]
    data = slope.observe(main.panel, main.rounding)
    groups = {
        "/": xr.Dataset(attrs={"warnings": _warnings(names, evidence, ages, latest)}),
        "summary": dataset(summary, **axes),
        "posterior": dataset({"elasticity": draws}, **axes),
        "diagnostics": dataset(checks, **axes),
        "gauges": _histories(watched, watch.days[watch.days <= latest], origins[0]),
        "record": record.summarise(origins, readings, watch.episodes),
        "events": _events(watch, latest),
        "ages": ages,
        "observed_data": dataset(observed(data, main.conventions), time=data.index),
        GROUP: main.conventions.to_dataset(),
    }
    return xr.DataTree.from_dict(groups)


def _histories(
    watched: list[gauges.Gauge], days: pd.DatetimeIndex, first: pd.Timestamp
) -> xr.Dataset:
    """Every fifth day back from the last, over the origins and at least three years."""
    start = min(first, days[-1] - pd.DateOffset(years=3))
    dates = days[days >= start][::-5][::-1].union(days[-1:])
    variables = {
        "history": variable(
            "gauge time",
            np.stack([one.on(dates) for one in watched]),
            "value known on the date",
            "see unit",
        ),
        "title": variable(
            "gauge", _texts([one.title for one in watched]), "the gauge in words", "text"
        ),
        "unit": variable("gauge", _texts([one.unit for one in watched]), "its unit", "text"),
        "limit": variable(
            "gauge", [one.limit for one in watched], "its threshold in the rule, if any", "see unit"
        ),
    }
    return dataset(variables, gauge=[one.name for one in watched], time=dates)


def _events(watch: Watch, latest: pd.Timestamp) -> xr.Dataset:
    past = sorted((day, what) for day, what in watch.events if pd.Timestamp(day) <= latest)
    variables = {
        "date": variable("event", _texts([str(day) for day, _ in past]), "its date", "date"),
        "what": variable("event", _texts([what for _, what in past]), "what happened", "text"),
    }
    return dataset(variables, event=np.arange(len(past)))


def _ages(watch: Watch, latest: pd.Timestamp) -> xr.Dataset:
    inputs = watch.ages_at(latest)
    variables = {
        "title": variable(
            "input", _texts([one.title for one in inputs]), "the series in words", "text"
        ),
        "last": variable(
            "input",
            _texts([label(one.last) for one in inputs]),
            "the date of its last published value",
            "date",
        ),
        "age": variable(
            "input",
            [(latest - one.last).days for one in inputs],
            "its age at the last origin",
            "calendar days",
        ),
        "allowed_age": variable(
            "input",
            [one.allowed for one in inputs],
            "the age beyond which it is stale",
            "calendar days",
        ),
    }
    return dataset(variables, input=[one.name for one in inputs])


def _warnings(
    names: list[str], evidence: rule.Evidence, ages: xr.Dataset, latest: pd.Timestamp
) -> list[str]:
    warnings = []
    stale = ages.isel(input=ages["age"] > ages["allowed_age"])
    if stale.sizes["input"]:
        pairs = zip(stale["input"].to_numpy(), stale["last"].to_numpy(), strict=True)
        listed = ", ".join(f"{name} ({last})" for name, last in pairs)
        warnings.append(
            f"STALE INPUTS on {label(latest)}, with their last dates: {listed}. Bring them up to "
            "date with reserveflow fetch, and run the monitor again."
        )
    for name, probability, r_hat in zip(
        names, evidence.probability[:, -1], evidence.r_hat[:, -1], strict=True
    ):
        if not np.isnan(probability) and not r_hat <= HIGHEST_R_HAT:
            warnings.append(
                f"The chains have not converged for {name} at the latest origin (R-hat "
                f"{r_hat:.2f}). Run again with sampler.burn and sampler.thin twice as large."
            )
    return warnings
