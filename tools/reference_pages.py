"""The manual's tables of keys and of result variables."""

import re
from pathlib import Path
from typing import NamedTuple, get_args, get_origin

from reserveflow.data.daily.market import Market
from reserveflow.engine.backends import ClusterSettings
from reserveflow.engine.jobfile import toml_value
from reserveflow.schema import group_of, keys
from reserveflow.workflows import KINDS, workflow

DOCS = Path(__file__).parents[1] / "docs"


class Section(NamedTuple):
    """A heading of a page, and the table that belongs under it."""

    page: str
    title: str
    table: str

    @property
    def text(self):
        return f"## {self.title}\n\n{self.table}\n"

    def on_page(self):
        """The heading and its table as the page now has them, or None."""
        page = (DOCS / self.page).read_text(encoding="utf-8")
        found = re.search(rf"^## {re.escape(self.title)}\n\n(\|.*\n)+", page, re.MULTILINE)
        return found[0] if found else None

    def write(self):
        """Replace the table, or add the section at the end of the page."""
        path = DOCS / self.page
        page = path.read_text(encoding="utf-8")
        old = self.on_page()
        page = page.replace(old, self.text) if old else f"{page}\n{self.text}"
        path.write_text(page, encoding="utf-8")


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
            joint = {dict: ".NAME.", tuple: "[]."}.get(get_origin(field.annotation), ".")
            yield from fields_of(inner[0], key + joint)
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


def key_sections():
    """The keys of each kind of job, of cluster files and of market files."""
    for kind in KINDS:
        yield Section("keys.md", f"`{kind}`", key_table(workflow(kind).KIND.schema))
    yield Section("keys.md", "Cluster files", key_table(ClusterSettings))
    yield Section("markets.md", "Keys", key_table(Market))


def result_section(results):
    """The variables of one kind's results."""
    return Section("results.md", f"`{results.attrs['kind']}`", variable_table(results))
