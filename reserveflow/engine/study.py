"""A job with its sweep expanded and every point checked: all that precedes the long work."""

import dataclasses
import hashlib
import itertools
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import psutil
import xarray as xr

from ..arrays import Arrays
from ..errors import InputError, error_context
from ..memory import InMemory
from ..migrations import up_to_date
from ..remembering import remembering
from ..schema import keys, validate
from . import sweep
from .folders import is_url, locate
from .jobfile import flatten, with_keys
from .plan import Job, Kind, Plan, Task, assemble_each
from .progress import format_bytes
from .versions import installed_versions


@dataclass(frozen=True)
class Study:
    """One job and one plan for each point of `axes`; a job with no sweep has one point.

    `swept` has the values of every swept key, in the job's order. It is made up of `axes`, and of
    `grid`: the keys that the kind sweeps within each plan (see `Kind.plan_grid`).
    """

    kind: Kind[Any]
    axes: Mapping[str, Sequence[Any]]
    jobs: Sequence[Job]
    plans: Sequence[Plan]
    swept: Mapping[str, Sequence[Any]]

    @property
    def grid(self) -> dict[str, Sequence[Any]]:
        """The keys that are swept within each plan, and their values."""
        return {key: values for key, values in self.swept.items() if key not in self.axes}

    @property
    def tasks(self) -> list[Task]:
        """The tasks of all the points."""
        return [task for plan in self.plans for task in plan.tasks]

    @property
    def threaded(self) -> bool:
        """Whether threads can share the work of every point."""
        return all(plan.threaded for plan in self.plans)

    @property
    def size(self) -> int:
        """About how many bytes the results take."""
        return sum(plan.size for plan in self.plans)

    @property
    def notes(self) -> list[str]:
        """What a user should know about the data."""
        return self._by_point([plan.notes for plan in self.plans])

    @property
    def simulated(self) -> bool:
        """Whether any of the data are simulated."""
        values = flatten(self.jobs[0].model_dump()).values()
        given = [value for value in values if isinstance(value, InMemory)]
        return any(plan.simulated for plan in self.plans) or any(data.simulated for data in given)

    @property
    def digest(self) -> str:
        """Identifies the results, from the keys and the inputs' content but not their paths."""
        points = [
            (job.model_dump(), list(plan.inputs.values()))
            for job, plan in zip(self.jobs, self.plans, strict=True)
        ]
        content = [list(self.swept), points, *self.grid.values()]
        text = json.dumps(content, default=lambda v: "" if isinstance(v, Path) else str(v))
        return hashlib.sha256(text.encode()).hexdigest()

    @property
    def name(self) -> str:
        """A name for a new store of a job that has no file."""
        return f"{self.jobs[0].kind}-{self.digest[:8]}"

    def attributes(self) -> dict[str, Any]:
        """What the root of the store records. Tables are JSON text, which any format can hold."""
        first = self.jobs[0]
        job = first.model_dump(mode="json")
        if self.swept:
            job["sweep"] = self.swept
        inputs = {}
        for plan in self.plans:
            for path, digest in plan.inputs.items():
                inputs[_input_name(path)] = digest
        return {
            "kind": first.kind,
            "job": json.dumps(job, default=str),
            "digest": self.digest,
            "seed": first.seed,
            "versions": json.dumps(installed_versions()),
            "inputs": json.dumps(inputs),
            "simulated": self.simulated,
            "notes": self.notes,
        }

    def points_of(self, results: xr.DataTree) -> Iterator[xr.DataTree]:
        """The part of some results that belongs to each job."""
        summary = results["summary"]
        dim_of_key = {summary[dim].attrs["long_name"]: dim for dim in results.attrs["swept"]}
        dims = [dim_of_key.get(key) for key in self.axes]
        ranges = [range(len(values)) for values in self.axes.values()]
        for position in itertools.product(*ranges):
            yield results.isel(dict(zip(dims, position, strict=True)))

    def updating(self, previous: xr.DataTree) -> "Study":
        """The same study, with only the work that earlier results lack."""
        assert self.kind.update is not None
        points = map(up_to_date, self.points_of(previous))
        plans = [self.kind.update(job, point) for job, point in zip(self.jobs, points, strict=True)]
        return dataclasses.replace(self, plans=plans)

    def assemble(self, outputs: Sequence[Iterable[Arrays]]) -> xr.DataTree:
        """The results of the whole study, from the outputs of its tasks."""
        trees = assemble_each(self.plans, outputs)
        groups, dims = sweep.combine(trees, self.axes)
        # A plan has named the dimensions of its grid by their keys' last parts.
        order = [dims.get(key, key.rpartition(".")[2]) for key in self.swept]
        if self.grid and self.axes:
            for name, group in groups.items():
                groups[name] = group.transpose(*order, ..., missing_dims="ignore")
        warnings = [
            [*plan.warnings, *tree.attrs.get("warnings", ())]
            for plan, tree in zip(self.plans, trees, strict=True)
        ]
        attributes = self.attributes() | {
            "swept": order,
            "gridded": [dim for dim in order if dim not in dims.values()],
            "warnings": self._by_point(warnings),
        }
        about_inputs = self._by_point([plan.warnings for plan in self.plans])
        if about_inputs:
            attributes["input_warnings"] = about_inputs
        return xr.DataTree.from_dict({"/": xr.Dataset(attrs=attributes), **groups})

    def _by_point(self, messages: Sequence[Sequence[str]]) -> list[str]:
        """Messages that all points share appear once, and the others name their point."""
        shared = set(messages[0]).intersection(*messages[1:])
        labelled = []
        for point, own_messages in zip(sweep.points(self.axes), messages, strict=True):
            for message in own_messages:
                if message in shared:
                    labelled.append(message)
                else:
                    labelled.append(f"With {sweep.describe(point)}: {message}")
        return list(dict.fromkeys(labelled))


def prepare(
    kind: Kind[Any], values: Mapping[str, Any], source: Path | None, changes: Mapping[str, Any]
) -> Study:
    """Check a job, all its points and all their data.

    Paths in the job are relative to its file `source`. Those in `changes`, which come from the
    command line, are relative to the working folder. A changed key is no longer swept.
    """
    changes = _with_absolute_paths(kind, changes)
    base = Path() if source is None else source.parent
    with error_context(source):
        values = with_keys(values, changes)
        swept = sweep.read_axes(values.pop("sweep", {}), kind.schema)
        swept = {key: listed for key, listed in swept.items() if key not in changes}
        grid = {key: listed for key, listed in swept.items() if key in kind.grid_keys}
        axes = {key: listed for key, listed in swept.items() if key not in grid}
        points = sweep.points(axes)
        jobs = [validate(kind.schema, with_keys(values, point), base=base) for point in points]
        with error_context("in [sweep]"):
            for key, value in sweep.extremes(grid):
                validate(kind.schema, with_keys(values, points[0] | {key: value}), base=base)
    plans: list[Plan] = []
    size = 0
    with remembering():
        for job, point in zip(jobs, points, strict=True):
            place = f"with {sweep.describe(point)}" if point else None
            with error_context(place):
                plan = kind.plan_grid(job, grid) if kind.plan_grid else kind.plan(job)
            plans.append(plan)
            size += plan.size
            # Extrapolating refuses a sweep that is too large before all its points are planned.
            _check_memory(size * len(jobs) // len(plans), source)
    return Study(kind=kind, axes=axes, jobs=jobs, plans=plans, swept=swept)


def _input_name(path: Path | str) -> str:
    """Where an input is. Only data in memory, which have just a name, have a relative path."""
    if isinstance(path, Path) and not path.is_absolute():
        return str(path)
    return str(locate(path))


def _with_absolute_paths(kind: Kind[Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    fields = dict(keys(kind.schema))
    absolute = dict(changes)
    for key, value in changes.items():
        if key in fields and _is_path(fields[key].annotation, value):
            absolute[key] = str(Path(str(value)).expanduser().absolute())
    return absolute


def _is_path(annotation: Any, value: Any) -> bool:
    """Whether a key takes paths, and this value is not a URL or one of the key's own words."""
    words: list[Any] = []
    for alternative in get_args(annotation):
        if get_origin(alternative) is Literal:
            words += get_args(alternative)
    return "Path" in str(annotation) and value not in words and not is_url(value)


def _check_memory(size: int, source: Path | None) -> None:
    """Results are put together in the client's memory, which takes up to three copies."""
    limit = psutil.virtual_memory().total // 3
    if size > limit:
        raise InputError(
            f"{source or 'the job'}: the results would take about {format_bytes(size)}, and the "
            f"limit is a third of this machine's memory, {format_bytes(limit)}. Keep fewer draws "
            "(and thin more), or split the sweep."
        )
