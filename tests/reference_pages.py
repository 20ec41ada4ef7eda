"""The generated pages of the manual. `python3 bootstrap.py docs` writes them again."""

import os
import re
from pathlib import Path
from typing import get_args, get_origin

from reserveflow.engine.jobfile import _toml
from reserveflow.schema import group_of, keys

DOCS = Path(__file__).parents[1] / "docs"


def table(header, rows):
    cells = ([" ".join(cell.replace("|", r"\|").split()) for cell in row] for row in rows)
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
        return "" if field.default in (None, (), {}) else f"`{_toml(field.default)}`"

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
    path, section = DOCS / page, f"## {title}\n\n{body}\n"
    text = path.read_text(encoding="utf-8")
    found = re.search(rf"^## {re.escape(title)}\n\n(\|.*\n)+", text, re.MULTILINE)
    if os.environ.get("RESERVEFLOW_WRITE_DOCS"):
        path.write_text(
            text.replace(found[0], section) if found else f"{text}\n{section}", encoding="utf-8"
        )
    else:
        assert found and found[0] == section, "run: python3 bootstrap.py docs"
