"""Job files: changing keys from the command line, and writing a commented one."""

import copy
import datetime
import json
import re
import textwrap
import tomllib
from collections.abc import Mapping
from typing import Any

from ..errors import InputError
from ..schema import Settings, group_of
from ..text import DEEPEST, check_toml


def parse_assignment(assignment: str) -> tuple[str, Any]:
    """Split KEY=VALUE. The value is read as TOML if it can be, and otherwise as text."""
    key, equals, text = (part.strip() for part in assignment.partition("="))
    if not key or not equals:
        raise InputError(f"--set {assignment}: write KEY=VALUE, such as --set model.lags=5.")
    check_toml(assignment, "--set")
    try:
        return key, tomllib.loads(f"value = {text}")["value"]
    except ValueError:
        return key, text


def with_keys(job: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of a job with some dotted keys set."""
    _check_depth(job, 0)
    job = copy.deepcopy(dict(job))
    for key, value in changes.items():
        *tables, last = key.split(".")
        table = job
        for name in tables:
            table = table.setdefault(name, {})
            if not isinstance(table, dict):
                raise InputError(f"{key} cannot be set, because {name} is not a table of keys.")
        table[last] = value
    return job


def _check_depth(value: Any, depth: int) -> None:
    if depth > DEEPEST:
        raise InputError(f"the job's keys are nested over {DEEPEST} deep. Remove the extra levels.")
    if isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            _check_depth(item, depth + 1)


def flatten(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """The keys that are set, by their dotted names."""
    flat: dict[str, Any] = {}
    for name, value in table.items():
        if isinstance(value, Mapping):
            flat |= flatten(value, f"{prefix}{name}.")
        elif value is not None:
            flat[prefix + name] = value
    return flat


def template(schema: type[Settings], kind: str) -> str:
    """A job file with every key, its meaning and its default."""
    lines = [*_comment(schema.__doc__), f'kind = "{kind}"', *_table(schema, "")]
    lines += [
        "",
        "# Optional: run the full grid of any keys. Each becomes a dimension of the results.",
    ]
    return "\n".join([*lines, "# [sweep]", '# "seed" = [1, 2]', ""])


def as_toml(job: Mapping[str, Any], prefix: str = "") -> str:
    """A job file for the keys that are set."""
    lines, tables = [], []
    for name, value in job.items():
        if isinstance(value, Mapping) and (text := as_toml(value, f"{prefix}{_key(name)}.")):
            tables.append(f"\n[{prefix}{_key(name)}]\n{text}")
        elif value is not None and not isinstance(value, Mapping):
            lines.append(f"{_key(name)} = {_toml(value)}")
    return "\n".join(lines + tables)


def _key(name: object) -> str:
    return str(name) if re.fullmatch(r"[A-Za-z0-9_-]+", str(name)) else _toml(str(name))


def _table(schema: type[Settings], prefix: str) -> list[str]:
    """Keys first, then tables. A key with no default is commented out, unless a job needs it."""
    lines, tables = [], []
    inherited = [name for base in schema.__bases__ for name in getattr(base, "model_fields", ())]
    for name in sorted(schema.model_fields, key=lambda name: name in inherited):
        field = schema.model_fields[name]
        if group := group_of(field):
            tables += ["", f"[{prefix}{name}]", *_table(group, f"{prefix}{name}.")]
        elif prefix or name != "kind":
            example = field.examples[0] if field.examples else field.default
            wanted = field.is_required() or field.json_schema_extra == {"usual": True}
            off = "# " if field.examples and not wanted else ""
            lines += [*_comment(field.description), f"{off}{name} = {_toml(example)}"]
    return lines + tables


def _comment(text: str | None) -> list[str]:
    return textwrap.wrap(
        " ".join((text or "").split()), 100, initial_indent="# ", subsequent_indent="# "
    )


def _toml(value: Any) -> str:
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, Mapping):
        return (
            "{ " + ", ".join(f"{_key(key)} = {_toml(item)}" for key, item in value.items()) + " }"
        )
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False)
