"""The manual says what the code does."""

import re
import shlex
import shutil
import tomllib
from pathlib import Path

import pytest
from reference_pages import DOCS, WRITING, check_section, key_table

from reserveflow.arguments import build_parser
from reserveflow.cli import COMMANDS
from reserveflow.data.daily.market import Market
from reserveflow.engine.backends import ClusterSettings
from reserveflow.engine.sweep import read_axes
from reserveflow.schema import validate
from reserveflow.workflows import KINDS, workflow

ROOT = DOCS.parent
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]


def blocks(page, language):
    fenced = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)
    return [code for marked, code in fenced if marked == language]


TUTORIALS = sorted(DOCS.glob("tutorial-*.md"))
EXAMPLES = [page for page in PAGES if blocks(page, "python") and page not in TUTORIALS]


@pytest.mark.parametrize("page", TUTORIALS, ids=lambda page: page.stem)
def test_each_tutorial_prints_what_is_documented(page, capsys):
    """Chains differ between processors, so the first word of each output is all that must match."""
    names = {}

    def run(block):
        exec(block["code"], names)
        printed = capsys.readouterr().out.strip("\n")
        assert bool(printed) == (block["shown"] is not None)
        if not printed:
            return block[0]
        assert WRITING or printed.split()[0] == block["shown"].split()[0]
        printed = "\n".join(line.rstrip() for line in printed.splitlines())
        return f"```python\n{block['code']}```\n\n```text\n{printed}\n```"

    pattern = r"```python\n(?P<code>.*?)```(\n\n```text\n(?P<shown>.*?)```)?"
    text = re.sub(pattern, run, page.read_text(encoding="utf-8"), flags=re.S)
    figure = Path(f"{page.stem}.png")
    assert figure.exists()
    if WRITING:
        page.write_text(text, encoding="utf-8")
        shutil.copy(figure, DOCS)


def test_the_keys_are_documented():
    for kind in KINDS:
        check_section("keys.md", f"`{kind}`", key_table(workflow(kind).KIND.schema))
    check_section("keys.md", "Cluster files", key_table(ClusterSettings))
    check_section("markets.md", "Keys", key_table(Market))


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
