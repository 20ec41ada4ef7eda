"""The manual says what the code does."""

import re
import shlex
import shutil
import tomllib
from collections import Counter
from pathlib import Path

import pytest

from reserveflow.arguments import build_parser
from reserveflow.cli import COMMANDS
from reserveflow.data.daily.market import Market
from reserveflow.engine.sweep import read_axes
from reserveflow.schema import validate
from reserveflow.workflows import KINDS, workflow
from tools import tutorials
from tools.reference_pages import DOCS, key_sections, keys_of, section_on_page

ROOT = DOCS.parent
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]


def blocks(page, language):
    fenced = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)
    return [code for marked, code in fenced if marked == language]


EXAMPLES = [page for page in PAGES if blocks(page, "python") and page not in tutorials.PAGES]
NUMBER = re.compile(r"-?\d+(?:\.\d+)?")
EFFECTIVE_DRAWS = re.compile(r"(?<=\.\d{3} )[\d,]+$", re.M)  # they follow a probability
# Another processor rounds differently, so its chains differ as those of another seed would.
TOLERANCES = {"tutorial-monitor": 0.15, "tutorial-sweep": 0.1, "tutorial-var": 0.05}


def words_and_numbers(text):
    """A page without its numbers or alignment, then those numbers, and its effective draws."""
    text = re.sub(r"[ ─]+", " ", text)
    draws = [int(count.replace(",", "")) for count in EFFECTIVE_DRAWS.findall(text)]
    text = EFFECTIVE_DRAWS.sub("#", text)
    numbers = [float(number) for number in NUMBER.findall(text)]
    words = NUMBER.sub("#", text)
    return words, numbers, draws


@pytest.mark.parametrize("page", tutorials.PAGES, ids=lambda page: page.stem)
def test_each_tutorial_prints_what_is_documented(page):
    text = page.read_text(encoding="utf-8")
    shown_words, shown_numbers, shown_draws = words_and_numbers(text)
    words, numbers, draws = words_and_numbers(tutorials.with_fresh_output(text))
    assert words == shown_words
    assert numbers == pytest.approx(shown_numbers, abs=TOLERANCES[page.stem])
    for count, shown in zip(draws, shown_draws, strict=True):
        assert shown / 3 < count < 3 * shown
    assert Path(f"{page.stem}.png").exists()


def test_the_keys_are_documented():
    for section in key_sections():
        assert section.on_page() == section.text, "run: python3 bootstrap.py docs keys"


@pytest.mark.parametrize("page", ["keys.md", "results.md"])
def test_no_row_of_the_reference_repeats(page):
    rows = re.findall(r"^\| `.*", (DOCS / page).read_text(encoding="utf-8"), re.M)
    assert len(rows) > 100
    assert [row for row, count in Counter(rows).items() if count > 1] == []


@pytest.mark.parametrize("kind", KINDS)
def test_every_key_is_found_from_its_kinds_section(kind):
    section = section_on_page("keys.md", f"`{kind}`")
    shared = re.findall(r"\[([A-Z].*?)\]\(#", section.splitlines()[2])
    text = section + "".join(section_on_page("keys.md", title) for title in shared)
    names = [key.name for key in keys_of(workflow(kind).KIND.schema)]
    assert [name for name in names if f"`{name}`" not in text] == []


@pytest.mark.parametrize("page", EXAMPLES, ids=lambda page: page.stem)
def test_the_python_examples_run(page, capsys):
    shutil.copytree(ROOT / "jobs", "jobs")
    exec("\n".join(blocks(page, "python")), {})
    assert capsys.readouterr().out


def test_commands_job_files_and_links_are_valid():
    parser = build_parser(COMMANDS)
    commands = set()
    for page in PAGES:
        text = page.read_text(encoding="utf-8")
        for line in re.findall(
            r"^reserveflow [^>\n]*",
            "\n".join(blocks(page, "")).replace("\\\n", "").replace(" && ", "\n"),
            re.M,
        ):
            commands.add(parser.parse_args(shlex.split(line, comments=True)[1:]).command)
        for job in map(tomllib.loads, blocks(page, "toml")):
            if page.stem == "markets":
                validate(Market, job)
                continue
            schema = workflow(job["kind"]).KIND.schema
            read_axes(job.pop("sweep", {}), schema)
            validate(schema, job)
        for path in re.findall(r"\b(?:jobs|cluster|benchmarks)/[\w-]+\.\w+", text):
            assert (ROOT / path).exists(), (page, path)
        for target, anchor in re.findall(r"\]\(([\w./-]+)(?:#([\w-]+))?\)", text):
            linked = Path(page.parent, target)
            assert linked.exists(), (page, target)
            if anchor:
                titles = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.M)
                slugs = [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]
                assert anchor in slugs, (page, anchor)
    assert {"_fetch", "_outlook", "_report", "_run"} <= {command.__name__ for command in commands}
