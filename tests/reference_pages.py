"""The generated pages of the manual. `python3 bootstrap.py docs` writes them again."""

import os
import re
from pathlib import Path

from reserveflow.engine.jobfile import _toml
from reserveflow.schema import group_of, keys

DOCS = Path(__file__).parents[1] / "docs"


def table(header, rows):
    cells = ([" ".join(cell.replace("|", r"\|").split()) for cell in row] for row in rows)
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *cells))


def key_table(schema):
    def default(field):
        if field.is_required():
            return "required"
        return "" if field.default in (None, (), {}) else f"`{_toml(field.default)}`"

    fields = [(key, field) for key, field in keys(schema) if key != "kind" and not group_of(field)]
    return table(
        ("Key", "Default", "Meaning"), [(f"`{k}`", default(f), f.description) for k, f in fields]
    )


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
