"""The manual says what the code does."""

import re
import shlex
import shutil
import tomllib
from pathlib import Path

import pytest
from reference_pages import DOCS, check_section, key_table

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


def test_the_keys_are_documented():
    for kind in KINDS:
        check_section("keys.md", f"`{kind}`", key_table(workflow(kind).KIND.schema))
    check_section("keys.md", "Cluster files", key_table(ClusterSettings))
    check_section("markets.md", "Keys", key_table(Market))


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.stem)
def test_the_python_examples_run(page, capsys):
    shutil.copytree(ROOT / "jobs", "jobs")
    exec("\n".join(blocks(page, "python")), {})
    assert capsys.readouterr().out


def test_commands_job_files_and_links_are_valid():
    parser, commands = build_parser(COMMANDS), set()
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
