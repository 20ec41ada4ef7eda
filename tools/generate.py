"""Write the generated files again: all of them, or only the parts that are named."""

import argparse
import contextlib
import functools
import shutil
import subprocess
import sys
import tempfile

from reserveflow.engine.computer import Computer
from reserveflow.engine.progress import Reporter
from reserveflow.workflows import KINDS
from reserveflow.workflows._jobs import run_job
from tests import made_up

from . import reference_pages, tutorials, typed_options


def write_options():
    typed_options.PATH.write_text(typed_options.source(), encoding="utf-8")
    command = [sys.executable, "-m", "ruff", "format", "--quiet", typed_options.PATH]
    subprocess.run(command, check=True)


def write_keys():
    sections = list(reference_pages.key_sections())
    reference_pages.clear("keys.md")
    for section in sections:
        section.write()


def write_results():
    """Run the tests' small job of each kind. A store that several kinds read is made once."""

    def run(job, out):
        with Computer(None, None, Reporter(quiet=True)) as computer:
            results, _, _ = run_job(
                job, computer, changes={}, out=out, overwrite=False, with_figures=False
            )
        return results

    results = {kind: run(made_up.small_job(kind, run), f"{kind}.zarr") for kind in KINDS}
    reference_pages.clear("results.md")
    for section in reference_pages.shared_result_sections(results):
        section.write()
    for kind in reference_pages.ORDER:  # each refers to those that are already on the page
        reference_pages.result_section(results[kind]).write()


def write_tutorial(page):
    text = tutorials.with_fresh_output(page.read_text(encoding="utf-8"))
    page.write_text(text, encoding="utf-8")
    shutil.copy(f"{page.stem}.png", page.parent)


PARTS = {
    "options": write_options,
    "keys": write_keys,
    "results": write_results,
    **{page.stem: functools.partial(write_tutorial, page) for page in tutorials.PAGES},
}


def main():
    parser = argparse.ArgumentParser(prog="python3 bootstrap.py docs", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parts = parser.parse_args().parts or PARTS
    for part in parts:
        if part not in PARTS:
            parser.error(f"there is no part called {part}. Choose from {', '.join(PARTS)}.")
    for part in parts:
        print(f"Writing {part}.", file=sys.stderr)
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            PARTS[part]()


if __name__ == "__main__":
    main()
