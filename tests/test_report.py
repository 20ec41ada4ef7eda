"""Pages, and figures and tables as files."""

import csv
import html
import re
import shutil
from pathlib import Path
from xml.etree import ElementTree

import made_up
import pytest
from browser import ask_chromium

import reserveflow
from reserveflow.cli import main
from reserveflow.engine.jobfile import with_keys
from reserveflow.workflows import KINDS
from reserveflow.workflows._jobs import check_job
from tools.reference_pages import result_section

SCRIPT_NAME = '<script>document.title="run"</script>'
FORMULA_NAME = r"=SUM(A1) & $\input{x}_50%"
NAMES = [SCRIPT_NAME, FORMULA_NAME]
PROBE = """
  const images = [...page.images];
  const drawn = images.filter(image => image.naturalWidth > 500);
  const fits = page.documentElement.scrollWidth <= frame.clientWidth;
  return {images: images.length, drawn: drawn.length, scripts: page.scripts.length, fits}"""


def in_chromium(page, width):
    return ask_chromium(page, PROBE, width)


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_has_a_page_and_documented_results(kind, small_job, run):
    results = run(small_job(kind))
    assert main(["report", "out.zarr"]) == 0
    page = Path("out.html").read_text(encoding="utf-8")
    scripts = re.findall(r"<script.*?</script>", page, re.S)
    assert bool(scripts) == (kind == "monitor")

    page = re.sub(r"<script.*?</script>", "", page, flags=re.S)
    for words in ("class=finding", "Convergence", "limits", "reproduce"):
        assert words in page
    assert ("SIMULATED DATA" in page) == results.attrs["simulated"]
    assert page.count('href="data:text/csv') == page.count("<img")
    without_images = re.sub(r"base64,[^\"]*", "", page)
    assert not re.search(r"(src|href)=\"(?!data:)", without_images)
    assert not re.search(r"\bnan\b", without_images)

    job_file = html.unescape(re.search("<pre>(.*)</pre>", page, re.S)[1])
    Path("again.toml").write_text(job_file, encoding="utf-8")
    assert check_job("again.toml", {}).digest == results.attrs["digest"]
    section = result_section(results)
    assert section.on_page() == section.text, "run: python3 bootstrap.py docs results"

    if shutil.which("chromium"):
        images = page.count("<img")
        assert images > 0
        shown = in_chromium("out.html", 420)
        assert shown == {"images": images, "drawn": images, "scripts": len(scripts), "fits": True}


@pytest.fixture
def hostile(job, run):
    made_up.macro(columns=NAMES).to_csv("macro.csv")
    short_job = with_keys(job, {"sampler.burn": 0, "sampler.draws": 10})
    return run(short_job | {"sweep": {"seed": [1, 2]}})


def test_names_stay_text_in_every_format(hostile):
    command = ["report", "out.zarr", "--out", "a/b.html", "--figures", "svg", "--tables", "csv"]
    assert main(command) == 0
    page = Path("a/b.html").read_text(encoding="utf-8")
    assert "<script" not in page
    assert html.escape(SCRIPT_NAME) in page
    assert "seed = 2" in page

    pictures = list(Path("a").glob("b-*-seed-*.svg"))
    assert len(pictures) == 12
    for path in pictures:
        assert not any("script" in node.tag for node in ElementTree.parse(path).iter())

    lines = Path("a/b-table-1-seed-1.csv").read_text().splitlines()
    _title, _header, *rows = csv.reader(lines)
    assert [row[0] for row in rows] == [SCRIPT_NAME, f"'{FORMULA_NAME}"]
    assert float(rows[0][1]) > 0

    one_point = reserveflow.page(hostile.sel(seed=2))
    for path in one_point.save_figures("c", "pdf"):
        assert path.read_bytes().startswith(b"%PDF")
    latex = one_point.save_tables("c", "tex")[0].read_text()
    assert r"=SUM(A1) \& \$\textbackslash{}input\{x\}\_50\%" in latex
    assert main(["report", "out.zarr", "--out", "macro.csv"]) == 2


def test_a_sweep_with_hostile_names_in_chromium(hostile):
    reserveflow.page(hostile).save("page.html")
    assert in_chromium("page.html", 1200) == {"images": 12, "drawn": 12, "scripts": 0, "fits": True}


def test_plain_functions_display_and_plot_in_a_notebook():
    results = reserveflow.multiplier(made_up.money())
    assert "was given the data in Python" in reserveflow.page(results)._repr_html_()
    assert reserveflow.plot(results)._repr_png_().startswith(b"\x89PNG")
    assert reserveflow.plot(results, "ratios").get_suptitle() == "The three ratios"
    with pytest.raises(reserveflow.InputError, match="Did you mean ratios"):
        reserveflow.plot(results, "ratio")
