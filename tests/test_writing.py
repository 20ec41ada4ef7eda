"""Every file appears whole or not at all, and otherwise as if it had been written in place."""

import errno
import os
import stat
import subprocess
import sys
from pathlib import Path

import pytest

import reserveflow
from reserveflow.writing import whole_file, write_file

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX files")
# Python ignores SIGXFSZ, so a write past the limit fails as one on a full disk does.
UNDER_A_LIMIT = """
import resource, reserveflow
results = reserveflow.open("out.zarr")
page = reserveflow.page(results)
page._repr_html_()
resource.setrlimit(resource.RLIMIT_FSIZE, (50, 50))
for write in (
    lambda: page.save("page.html"),
    lambda: page.save_figures("page", "svg"),
    lambda: page.save_tables("page", "tex"),
    lambda: reserveflow.to_netcdf(results, "page.nc"),
):
    try:
        write()
    except OSError as error:
        print(error)
"""


@pytest.mark.parametrize("error", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space")])
def test_a_write_that_is_cut_short_leaves_the_old_file_and_nothing_else(error):
    path = write_file(Path("folder/page.html"), "old")
    with pytest.raises(type(error)) as caught, whole_file(path) as temporary:
        temporary.write_text("half")
        raise error
    assert path.read_text() == "old" and list(path.parent.iterdir()) == [path]
    if isinstance(error, OSError):
        assert str(caught.value).startswith(f"{path}: cannot write it (No space)")
        assert caught.value.errno == errno.ENOSPC


@posix
def test_permissions_and_links_are_as_if_written_in_place():
    Path("plain").touch()
    path = write_file(Path("new"), "first")
    assert path.stat().st_mode == Path("plain").stat().st_mode
    path.chmod(0o640)
    Path("link").symlink_to("new")
    write_file(Path("link"), "second")
    assert Path("link").is_symlink() and path.read_text() == "second"
    assert stat.S_IMODE(path.stat().st_mode) == 0o640


def test_a_read_only_file_and_a_folder_are_refused(monkeypatch):
    path = write_file(Path("folder/kept"), "old")
    with pytest.raises(OSError, match=r"folder: cannot write it \(it is a folder"):
        write_file(path.parent, "new")
    monkeypatch.setattr(os, "access", lambda *_: False)  # the superuser may write anything
    with pytest.raises(PermissionError, match="read-only"):
        write_file(path, "new")
    assert path.read_text() == "old"


@posix
def test_pages_figures_tables_and_netcdf_outlast_a_failed_write():
    results = reserveflow.run({"kind": "inventory"}, out="out.zarr", quiet=True)
    page = reserveflow.page(results)
    first_files = [
        page.save("page.html"),
        page.save_figures("page", "svg")[0],
        page.save_tables("page", "tex")[0],
        reserveflow.to_netcdf(results, "page.nc"),
    ]

    def contents():
        return {path: path.read_bytes() for path in Path().iterdir() if path.is_file()}

    before = contents()
    done = subprocess.run([sys.executable, "-c", UNDER_A_LIMIT], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    named = [line.partition(": cannot write it")[0] for line in done.stdout.splitlines()]
    assert named == list(map(str, first_files))
    assert contents() == before
