"""The manual's tables of keys and of result variables.

Each row is printed once. What several kinds share has a section of its own, and a kind's section
links to it, or to the kind that first lists the row.
"""

import re
from collections import Counter, defaultdict
from pathlib import Path
from typing import NamedTuple, get_args, get_origin

from reserveflow.data.daily.folder import FolderDialect
from reserveflow.data.daily.keys import PanelKeys
from reserveflow.data.daily.market import Market
from reserveflow.data.sample import Sample
from reserveflow.data.tables.table import Dialect
from reserveflow.data.us.bank_files import BankFiles
from reserveflow.engine.backends import ClusterSettings
from reserveflow.engine.jobfile import toml_value
from reserveflow.engine.plan import Job
from reserveflow.models.banking.simulate import SimulationSettings
from reserveflow.models.elasticity.settings import ModelSettings
from reserveflow.models.sampling import SamplerSettings
from reserveflow.models.tvpvar.settings import PriorSettings
from reserveflow.schema import group_of, keys
from reserveflow.workflows import KINDS, workflow

DOCS = Path(__file__).parents[1] / "docs"

# These kinds gather the work of others, so they come last and refer back.
GATHERING = ("monitor", "outlook")
ORDER = (*(kind for kind in KINDS if kind not in GATHERING), *GATHERING)

# For each title: the settings, and the table in which jobs have them.
SHARED_KEYS = {
    "Every job": (Job, ""),
    "Reading files": (Dialect, "data."),
    "Reading a folder": (FolderDialect, "data."),
    "The sample": (Sample, "data."),
    "The daily panel": (PanelKeys, "data."),
    "The sampler": (SamplerSettings, "sampler."),
    "The VAR's prior": (PriorSettings, "model.prior."),
    "The slope's model": (ModelSettings, "model."),
    "Data on banks": (BankFiles, "data."),
    "Simulated banks": (SimulationSettings, "simulation."),
}
# For each title: a kind that has these variables, and how their names begin.
SHARED_VARIABLES = {
    "The market's conventions": ("elasticity", ("conventions/",)),
    "The daily data": ("elasticity", ("observed_data/",)),
    "The chains' diagnostics": ("desk", ("diagnostics/ess_", "diagnostics/r_hat")),
    "The data on banks": ("counterfactual", ("observed_data/",)),
}


class Section(NamedTuple):
    """A heading of a page, and the text that belongs under it."""

    page: str
    title: str
    body: str

    @property
    def text(self):
        return f"## {self.title}\n\n{self.body}\n"

    def on_page(self):
        """The heading and its text as the page now has them, or None."""
        return section_on_page(self.page, self.title)

    def write(self):
        """Replace the section, or add it at the end of the page."""
        path = DOCS / self.page
        page = path.read_text(encoding="utf-8")
        old = self.on_page()
        page = page.replace(old, self.text) if old else f"{page}\n{self.text}"
        path.write_text(page, encoding="utf-8")


def section_on_page(page, title):
    text = (DOCS / page).read_text(encoding="utf-8")
    found = re.search(rf"^## {re.escape(title)}\n.*?(?=\n## |\Z)", text, re.MULTILINE | re.DOTALL)
    return found[0] if found else None


def clear(page):
    """Remove every section of a page, and keep its introduction."""
    path = DOCS / page
    introduction = path.read_text(encoding="utf-8").partition("\n## ")[0]
    path.write_text(introduction, encoding="utf-8")


def escaped(cell):
    """One line, with no bar to end the cell, and no pair of dollar signs to start mathematics."""
    cell = cell.replace("|", r"\|")
    if cell.count("$") > 1:
        cell = cell.replace("$", r"\$")
    return " ".join(cell.split())


def table(header, rows):
    if not rows:
        return ""
    cells = [(f"`{name}`", *others) for name, *others in rows]
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *cells))


def link(title):
    anchor = re.sub(r"[^\w -]", "", title).lower().replace(" ", "-")
    return f"[{title}](#{anchor})"


def in_words(items):
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last


def code(names):
    return in_words([f"`{name}`" for name in names])


def paragraphs(*parts):
    return "\n\n".join(part for part in parts if part)


class Key(NamedTuple):
    name: str
    default: str
    meaning: str

    @property
    def table(self):
        return self.name.rpartition(".")[0]

    def means(self, other):
        """Whether two keys are one setting, though they may be in different tables."""
        same_word = self.name.split(".")[-1] == other.name.split(".")[-1]
        return same_word and self.meaning == other.meaning


def fields_of(schema, prefix=""):
    """Every key that holds a value, also inside named tables and lists of tables."""
    for key, field in keys(schema, prefix):
        inner = [kind for kind in get_args(field.annotation) if hasattr(kind, "model_fields")]
        if inner and field.description:
            yield key, field
        if inner:
            joint = {dict: ".NAME.", tuple: "[]."}.get(get_origin(field.annotation), ".")
            yield from fields_of(inner[0], key + joint)
        elif not group_of(field):
            yield key, field


def keys_of(schema, prefix=""):
    def default(field):
        if field.is_required():
            return "required"
        if field.default in (None, (), {}):
            return ""
        return escaped(f"`{toml_value(field.default)}`")

    return [
        Key(name, default(field), escaped(field.description))
        for name, field in fields_of(schema, prefix)
        if name != "kind" or not issubclass(schema, Job)
    ]


def key_table(rows):
    return table(("Key", "Default", "Meaning"), rows)


def first_listing(key, listed):
    """The title and the row that already describe a key, or None. Its own name is preferred."""
    found = [(title, row) for title, rows in listed.items() for row in rows if key.means(row)]
    found.sort(key=lambda pair: (pair[1].name != key.name, pair[1].default != key.default))
    return found[0] if found else None


def key_section(title, schema, listed):
    """Links to the keys that are `listed` already, and a table of the rest, which joins them."""
    own = listed[title] = []
    borrowed = defaultdict(list)
    defaults = []
    rows = keys_of(schema)
    for key in rows:
        source, row = first_listing(key, listed) or (None, None)
        if row is None or (source == title and row.default != key.default):
            own.append(key)
            continue
        borrowed[source].append((key, row))
        if key.default != row.default:
            defaults.append(f"`{key.name}` is {key.default or 'not set'}")

    names = {key.name for key in rows}
    whole = [
        source
        for source in SHARED_KEYS
        if source in borrowed and all(row.name in names for row in listed[source])
    ]
    singly = defaultdict(list)
    for source, pairs in borrowed.items():
        for key, row in pairs:
            if key.table != row.table:
                place = "in this section" if source == title else f"under {link(source)}"
                singly[f"the table `{row.table}` {place}"].append(key.name)
            elif source not in whole:
                singly[link(source)].append(key.name)

    sentences = []
    if whole:
        sentences.append(f"This kind takes the keys under {in_words([*map(link, whole)])}.")
    sentences += [f"For {code(names)}, see {place}." for place, names in singly.items()]
    if defaults:
        sentences.append(f"By default, {in_words(defaults)} here.")
    return Section("keys.md", title, paragraphs("\n".join(sentences), key_table(own)))


def key_sections():
    """The keys that kinds share, then those of each kind, of market files and of cluster files."""
    listed = {}
    for title, (schema, prefix) in SHARED_KEYS.items():
        earlier = [key for rows in listed.values() for key in rows]
        listed[title] = [key for key in keys_of(schema, prefix) if key not in earlier]
        yield Section("keys.md", title, key_table(listed[title]))
    # A market file is listed first, so that its section stands alone.
    market = key_section("Market files", Market, listed)
    for kind in ORDER:
        yield key_section(f"`{kind}`", workflow(kind).KIND.schema, listed)
    yield market
    yield key_section("Cluster files", ClusterSettings, {})


class Variable(NamedTuple):
    path: str
    dimensions: str
    units: str
    meaning: str

    @property
    def group(self):
        return self.path.partition("/")[0]

    @property
    def name(self):
        return self.path.partition("/")[2]

    @property
    def dimension_names(self):
        return set(self.dimensions.split(", ")) - {""}


def variables_of(results):
    return [
        Variable(
            f"{group}/{name}",
            ", ".join(values.dims),
            escaped(values.attrs["units"]),
            escaped(values.attrs["long_name"]),
        )
        for group in sorted(results.children, key=lambda group: (group != "summary", group))
        for name, values in sorted(results[group].data_vars.items())
    ]


def variable_table(rows):
    return table(("Variable", "Dimensions", "Units", "Meaning"), rows)


def variables_on_page(title):
    """The rows that the page has under a title. One kind can thus be checked without the others."""
    text = section_on_page("results.md", title) or ""
    rows = re.findall(r"^\| `(.*?)` \| (.*?) \| (.*?) \| (.*) \|$", text, re.MULTILINE)
    return [Variable(*cells) for cells in rows]


def shared_result_sections(results_by_kind):
    """The variables that many kinds have."""
    for title, (kind, beginnings) in SHARED_VARIABLES.items():
        rows = [v for v in variables_of(results_by_kind[kind]) if v.path.startswith(beginnings)]
        yield Section("results.md", title, variable_table(rows))


def copied_groups(rows, listed):
    """A line for each group that is named after the kind whose results it holds, and its rows."""
    for group in dict.fromkeys(row.group for row in rows):
        title = f"`{group.split('_')[0]}`"
        members = [row for row in rows if row.group == group]
        described = {(row.name, row.meaning) for row in members}
        theirs = listed.get(title, [])
        alike = Counter(row.group for row in theirs if (row.name, row.meaning) in described)
        if not alike:
            continue
        [(source, _)] = alike.most_common(1)
        # A meaning may name the rate, so the rest of the group is matched by name alone.
        originals = {row.name: row for row in theirs if row.group == source}
        copies = [row for row in members if row.name in originals]
        added = set()
        for copy in copies:
            added |= copy.dimension_names - originals[copy.name].dimension_names
        line = f"The group `{group}` holds variables from the group `{source}` of {link(title)}"
        if added:
            line += f", and adds {code(sorted(added))} to their dimensions"
        yield f"{line}.", copies


def result_section(results):
    """Links to the variables that the page lists earlier, and a table of the kind's own."""
    kind = results.attrs["kind"]
    earlier = [*SHARED_VARIABLES, *(f"`{other}`" for other in ORDER[: ORDER.index(kind)])]
    listed = {title: variables_on_page(title) for title in earlier}
    rows = variables_of(results)

    sentences = []
    whole = [title for title in SHARED_VARIABLES if set(listed[title]) <= set(rows)]
    if whole:
        sentences.append(f"This kind has the variables under {in_words([*map(link, whole)])}.")
        rows = [row for row in rows if not any(row in listed[title] for title in whole)]
    if kind in GATHERING:
        for line, copies in list(copied_groups(rows, listed)):
            sentences.append(line)
            rows = [row for row in rows if row not in copies]
    for title, others in listed.items():
        same = [row for row in rows if row in others]
        if same:
            sentences.append(f"For {code(row.path for row in same)}, see {link(title)}.")
            rows = [row for row in rows if row not in same]
    body = paragraphs("\n".join(sentences), variable_table(rows))
    return Section("results.md", f"`{kind}`", body)
