"""The generated pages of the manual. `python3 bootstrap.py docs` writes them again."""

import inspect
import os
import re
import textwrap
from pathlib import Path
from typing import get_args, get_origin

from reserveflow.engine.jobfile import toml_value
from reserveflow.schema import group_of, keys

DOCS = Path(__file__).parents[1] / "docs"
WRITING = bool(os.environ.get("RESERVEFLOW_WRITE_DOCS"))


def escaped(cell):
    """One line, with no bar to end the cell, and no pair of dollar signs to start mathematics."""
    cell = cell.replace("|", r"\|")
    if cell.count("$") > 1:
        cell = cell.replace("$", r"\$")
    return " ".join(cell.split())


def table(header, rows):
    cells = ([escaped(cell) for cell in row] for row in rows)
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *cells))


def fields_of(schema, prefix=""):
    """Every key that holds a value, also inside named tables and lists of tables."""
    for key, field in keys(schema, prefix):
        inner = [kind for kind in get_args(field.annotation) if hasattr(kind, "model_fields")]
        if inner and field.description:
            yield key, field
        if inner:
            named = get_origin(field.annotation) is dict
            yield from fields_of(inner[0], f"{key}.NAME." if named else f"{key}[].")
        elif key != "kind" and not group_of(field):
            yield key, field


def key_table(schema):
    def default(field):
        if field.is_required():
            return "required"
        return "" if field.default in (None, (), {}) else f"`{toml_value(field.default)}`"

    rows = [(f"`{key}`", default(field), field.description) for key, field in fields_of(schema)]
    return table(("Key", "Default", "Meaning"), rows)


def variable_table(results):
    rows = [
        (
            f"`{group}/{name}`",
            ", ".join(values.dims),
            values.attrs["units"],
            values.attrs["long_name"],
        )
        for group in sorted(results.children, key=lambda group: (group != "summary", group))
        for name, values in sorted(results[group].data_vars.items())
    ]
    return table(("Variable", "Dimensions", "Units", "Meaning"), rows)


def check_section(page, title, body):
    """Fail if a section is out of date, or rewrite it if RESERVEFLOW_WRITE_DOCS is set."""
    path = DOCS / page
    section = f"## {title}\n\n{body}\n"
    text = path.read_text(encoding="utf-8")
    found = re.search(rf"^## {re.escape(title)}\n\n(\|.*\n)+", text, re.MULTILINE)
    if WRITING:
        path.write_text(
            text.replace(found[0], section) if found else f"{text}\n{section}", encoding="utf-8"
        )
    else:
        assert found and found[0] == section, "run: python3 bootstrap.py docs"


def check_page(page, text):
    """The same for a whole page."""
    path = DOCS / page
    if WRITING:
        path.write_text(text, encoding="utf-8")
    assert path.read_text(encoding="utf-8") == text, "run: python3 bootstrap.py docs"


def reference(package):
    """A page of the public names, from their signatures and docstrings."""
    parts = [
        "# Python reference",
        "Generated from the docstrings. [Python](python.md) is the guide, and [Job keys](keys.md) "
        "lists\neach table of settings. The examples assume `import reserveflow, numpy as np, "
        "pandas as pd`.",
    ]
    for name in sorted(package.__all__, key=str.swapcase):
        thing = getattr(package, name)
        parts.append(f"## `{name}`")
        if inspect.isfunction(thing):
            call = textwrap.fill(signature(name, thing), 84, subsequent_indent="    ")
            parts.append(f"```text\n{call}\n```")
        text, *sections = re.split(r"\n\n(\w+):\n", inspect.getdoc(thing))
        parts.append(text)
        for title, body in zip(sections[::2], sections[1::2], strict=True):
            parts.append(docstring_section(title, textwrap.dedent(body)))
    return "\n\n".join(parts) + "\n"


def signature(name, function):
    full = inspect.signature(function)
    bare = [one.replace(annotation=one.empty) for one in full.parameters.values()]
    return f"reserveflow.{name}{inspect.Signature(bare)}"


def docstring_section(title, body):
    if title == "Examples":
        return f"```pycon\n{body}\n```"
    if title == "Args":
        entries = (entry.split(": ", 1) for entry in re.split(r"\n(?=\S)", body))
        return table(("Parameter", "Meaning"), [(f"`{name}`", text) for name, text in entries])
    return f"**{title}:** {' '.join(body.split())}"
