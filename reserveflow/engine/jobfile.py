"""Job files: changing keys from the command line, and writing a commented one."""

import copy
import datetime
import json
import re
import textwrap
import tomllib
from collections.abc import Mapping
from typing import Any

from pydantic.fields import FieldInfo

from ..errors import InputError
from ..schema import Settings, group_of
from ..text import DEEPEST, check_toml


def parse_assignment(assignment: str) -> tuple[str, Any]:
    """Split KEY=VALUE. The value is read as TOML if it can be, and otherwise as text."""
    key, equals, text = assignment.partition("=")
    key = key.strip()
    text = text.strip()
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
    if isinstance(value, Mapping):
        value = list(value.values())
    if isinstance(value, list | tuple):
        for item in value:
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
    lines = [
        *_comment(schema.__doc__),
        f'kind = "{kind}"',
        *_template_lines(schema, ""),
        "",
        "# Optional: run the full grid of any keys. Each becomes a dimension of the results.",
        "# [sweep]",
        '# "seed" = [1, 2]',
        "",
    ]
    return "\n".join(lines)


def as_toml(job: Mapping[str, Any], prefix: str = "") -> str:
    """A job file for the keys that are set."""
    lines = []
    tables = []
    for name, value in job.items():
        if isinstance(value, Mapping):
            title = prefix + _key(name)
            body = as_toml(value, f"{title}.")
            if body:
                tables.append(f"\n[{title}]\n{body}")
        elif value is not None:
            lines.append(f"{_key(name)} = {toml_value(value)}")
    return "\n".join(lines + tables)


def _key(name: object) -> str:
    """A key as TOML, in quotes if it needs them."""
    return str(name) if re.fullmatch(r"[A-Za-z0-9_-]+", str(name)) else toml_value(str(name))


def _template_lines(schema: type[Settings], prefix: str) -> list[str]:
    """Keys first, then tables. A schema's own keys come before those that it inherits."""
    inherited: set[str] = set()
    for base in schema.__bases__:
        inherited.update(getattr(base, "model_fields", ()))
    lines = []
    tables = []
    for name in sorted(schema.model_fields, key=lambda name: name in inherited):
        field = schema.model_fields[name]
        key = prefix + name
        group = group_of(field)
        if group is not None:
            tables += ["", f"[{key}]", *_template_lines(group, f"{key}.")]
        elif key != "kind":
            lines += [*_comment(field.description), _template_line(name, field)]
    return lines + tables


def _template_line(name: str, field: FieldInfo) -> str:
    """A key at its default, or else at an example, which is commented out unless jobs need it."""
    if not field.examples:
        return f"{name} = {toml_value(field.default)}"
    line = f"{name} = {toml_value(field.examples[0])}"
    needed = field.is_required() or field.json_schema_extra == {"usual": True}
    return line if needed else f"# {line}"


def _comment(text: str | None) -> list[str]:
    one_line = " ".join((text or "").split())
    return textwrap.wrap(one_line, width=100, initial_indent="# ", subsequent_indent="# ")


def toml_value(value: Any) -> str:
    """A value as TOML, on one line."""
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, Mapping):
        pairs = [f"{_key(key)} = {toml_value(item)}" for key, item in value.items()]
        return "{ " + ", ".join(pairs) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    return json.dumps(value, ensure_ascii=False)
