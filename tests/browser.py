"""Pages in headless Chromium, which can reach no network."""

import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

_PROBE = """<!DOCTYPE html><script>
function probe(frame) {
  const page = frame.contentDocument;
  const found = (() => { %(script)s })();
  document.body.textContent = "RESULT" + JSON.stringify(found) + "END";
}
</script><body><iframe src="%(page)s" width="%(width)d" height="800" %(sandbox)s
onload="probe(this)"></iframe>"""


def ask_chromium(page, script, width=1000, scripts=True):
    """What `script` returns. It sees the page's document as `page`, and its window's `frame`."""
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    if browser is None:
        pytest.skip("there is no Chromium on the PATH")
    sandbox = "" if scripts else 'sandbox="allow-same-origin"'
    probe = _PROBE % {"script": script, "page": page, "width": width, "sandbox": sandbox}
    Path("probe.html").write_text(probe, encoding="utf-8")
    flags = [
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--allow-file-access-from-files",
        "--dump-dom",
        "--host-resolver-rules=MAP * ~NOTFOUND",
        f"--user-data-dir={Path('profile').absolute()}",
    ]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")
    command = [browser, *flags, Path("probe.html").absolute().as_uri()]
    shown = subprocess.run(command, capture_output=True, text=True, timeout=180).stdout
    answer = re.search(r"<body>RESULT(.*)END", shown, re.S)[1]
    return json.loads(html.unescape(answer))
