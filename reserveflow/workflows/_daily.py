"""What the kinds that read a daily panel share: recording it, and checking an update of it."""

import dataclasses
import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from ..arrays import Arrays
from ..data.daily.keys import PanelKeys
from ..data.daily.market import read_market
from ..data.daily.panel import Panel
from ..data.tables.files import file_digest
from ..engine.plan import Plan
from ..errors import InputError
from ..models.conventions import GROUP, Conventions
from ..models.labels import variable

_Keys = TypeVar("_Keys", bound=PanelKeys)
# An update may have newer data, from another place.
MAY_CHANGE = ("data.end", "data.accept", "data.folder", "data.file")
_DEFINITION = "market_definition"
_ANOTHER_STORE = "Choose another store with --out, or replace this one with --overwrite."


def with_panels(plan: Plan, panels: Sequence[Panel]) -> Plan:
    """A plan that also records its panels' files, notes, warnings and market."""
    keys = panels[0].keys
    inputs = {path: digest for panel in panels for path, digest in panel.inputs.items()}
    if isinstance(keys.market, Path):
        inputs[keys.market] = file_digest(keys.market)
    notes = [note for panel in panels for note in panel.notes]
    warnings = [warning for panel in panels for warning in panel.warnings]
    definition = np.array(json.dumps(_definition(panels)), object)

    def assemble(outputs: Sequence[Iterable[Arrays]]) -> xr.DataTree:
        results = plan.assemble(outputs)
        if GROUP not in results:
            results[GROUP] = Conventions.of(panels[0]).to_dataset()
        meaning = "the market's keys that set the model or its units, as JSON"
        results[GROUP][_DEFINITION] = variable("", definition, meaning, "text")
        return results

    return dataclasses.replace(
        plan,
        assemble=assemble,
        inputs={**inputs, **plan.inputs},
        notes=list(dict.fromkeys([*notes, *plan.notes])),
        warnings=list(dict.fromkeys([*plan.warnings, *warnings])),
        simulated=keys.simulated or plan.simulated,
    )


def _definition(panels: Sequence[Panel]) -> dict[str, Any]:
    """The panels' definitions together, in the types that JSON has."""
    keys = {key: value for panel in panels for key, value in panel.definition().items()}
    return json.loads(json.dumps(keys, default=str))


def check_same_source(previous: xr.DataTree, keys: PanelKeys) -> None:
    """Refuse to update a store from another kind of source."""
    old = json.loads(previous.attrs["job"])["data"]
    for key in ("folder", "file"):
        if (old[key] is None) != (getattr(keys, key) is None):
            had = "did not have" if old[key] is None else "had"
            raise InputError(
                f"the store was made from another kind of source: its job {had} data.{key}, so "
                f"this job cannot update it. {_ANOTHER_STORE}"
            )


def _stored_definition(previous: xr.DataTree) -> dict[str, Any]:
    if GROUP not in previous or _DEFINITION not in previous[GROUP]:
        return {}
    return json.loads(previous[GROUP][_DEFINITION].item())


def as_continued(keys: _Keys, previous: xr.DataTree | None) -> _Keys:
    """The keys with a store's own fixed size and start, which new files would otherwise change."""
    if previous is None or keys.folder is None or isinstance(keys.market, Path):
        return keys
    size = _stored_definition(previous).get("size")
    if keys.size is None and isinstance(size, float):
        keys = keys.model_copy(update={"size": size})
    market = read_market(keys.market)
    first = previous["observed_data/spread"].to_series().index[0].date()
    for rate in market.rates.values():
        usual_start = market.dates.start
        if keys.start is None and rate.earlier_start and usual_start and first < usual_start:
            keys = keys.model_copy(update={"start": max(rate.earlier_start, first)})
    return keys


def check_same_market(previous: xr.DataTree, panels: Sequence[Panel]) -> None:
    """Refuse to update a store if its size, or the user's market file, now gives another unit."""
    keys = panels[0].keys
    old = _stored_definition(previous)
    file = keys.market
    if not isinstance(file, Path):
        if old.get("size", panels[0].size) != panels[0].size:
            raise InputError(
                f"{keys.folder}: the store has reserves in "
                f"{Conventions.stored_in(previous).share}, but the files that are there now give "
                f"{Conventions.of(panels[0]).share}. Restore the file of the size, or start again. "
                f"{_ANOTHER_STORE}"
            )
        return
    new = _definition(panels)
    if not old:  # such a store shows only its units
        stored = Conventions.stored_in(previous)
        wanted = Conventions.of(panels[0])
        old = {"the unit of reserves": stored.share, "currency": stored.money}
        new = {"the unit of reserves": wanted.share, "currency": wanted.money}
    for key, value in old.items():
        if new.get(key, value) != value:
            raise InputError(
                f"{file}: {key} was {_shown(value)} when the store was made, and is now "
                f"{_shown(new[key])}. That changes the model or its units, so new results would "
                f"not fit the stored ones. Undo that edit, or keep it and start again. "
                f"{_ANOTHER_STORE}"
            )


def _shown(value: Any) -> str:
    if value is None:
        return "not set"
    return f"{value:.10g}" if isinstance(value, float) else json.dumps(value, ensure_ascii=False)
