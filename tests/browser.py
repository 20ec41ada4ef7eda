"""Pages in one headless Chromium, which can reach no network, driven by its DevTools protocol."""

import atexit
import base64
import functools
import itertools
import json
import os
import select
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

_FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND",
    "--remote-debugging-pipe",
    # A mouse, which a headless browser lacks
    "--blink-settings=primaryPointerType=4,availablePointerTypes=4",
]
_PATIENCE = 120  # seconds
_TWO_FRAMES = "await new Promise(end => requestAnimationFrame(() => requestAnimationFrame(end)))"


class _Chromium:
    def __init__(self, program):
        self.profile = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        flags = [*_FLAGS, f"--user-data-dir={self.profile.name}"]
        if os.geteuid() == 0:
            flags.append("--no-sandbox")
        # Chromium listens on file descriptor 3, and answers on 4.
        command = ["sh", "-c", 'exec "$@" 3<&0 4>&1 >/dev/null 2>&1', "sh", program, *flags]
        self.process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self.numbers = itertools.count(1)
        self.unread = b""
        self.messages = []
        self.tab = None
        atexit.register(self.close)

    def close(self):
        self.process.stdin.close()  # at which it quits
        self.process.wait(_PATIENCE)
        self.process.stdout.close()
        self.profile.cleanup()

    def call(self, method, session=None, **params):
        number = next(self.numbers)
        message = {"id": number, "method": method, "params": params}
        if session:
            message["sessionId"] = session
        self.process.stdin.write(json.dumps(message).encode() + b"\0")
        self.process.stdin.flush()
        answer = self.wait_for(lambda message: message.get("id") == number)
        assert "error" not in answer, answer
        return answer["result"]

    def wait_for(self, is_wanted):
        while not any(map(is_wanted, self.messages)):
            ready, _, _ = select.select([self.process.stdout], [], [], _PATIENCE)
            assert ready, "Chromium does not answer"
            received = os.read(self.process.stdout.fileno(), 1 << 20)
            assert received, "Chromium has quit"
            *whole, self.unread = (self.unread + received).split(b"\0")
            self.messages += map(json.loads, whole)
        message = next(filter(is_wanted, self.messages))
        self.messages.remove(message)
        return message


@functools.cache
def _chromium():
    program = shutil.which("chromium") or shutil.which("google-chrome")
    if program is None or os.name != "posix":
        pytest.skip("there is no Chromium on the PATH")
    return _Chromium(program)


class Tab:
    """A page, open in place of the last. With `touch`, the browser is a phone's."""

    def __init__(self, page, width=1000, scripts=True, touch=False):
        self.browser = browser = _chromium()
        if browser.tab:
            browser.call("Target.closeTarget", targetId=browser.tab)
        browser.tab = browser.call("Target.createTarget", url="about:blank")["targetId"]
        attached = browser.call("Target.attachToTarget", targetId=browser.tab, flatten=True)
        self.call = functools.partial(browser.call, session=attached["sessionId"])
        screen = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": touch}
        self.call("Emulation.setDeviceMetricsOverride", **screen)
        if touch:
            self.call("Emulation.setTouchEmulationEnabled", enabled=True)
        self.call("Emulation.setScriptExecutionDisabled", value=not scripts)
        self.call("Page.enable")
        self.call("Runtime.enable")
        browser.messages.clear()
        self.call("Page.navigate", url=Path(page).absolute().as_uri())
        self._event("Page.loadEventFired")

    def _event(self, method, **params):
        def is_wanted(message):
            return message.get("method") == method and params.items() <= message["params"].items()

        return self.browser.wait_for(is_wanted)["params"]

    def ask(self, script):
        """What `script` returns. It sees the document as `page`, and live charts as `charts`."""
        names = 'const page = document, charts = [...page.querySelectorAll(".chart")];'
        expression = f"(async () => {{ {names} {{ {script} }} }})()"
        answer = self.call(
            "Runtime.evaluate", expression=expression, returnByValue=True, awaitPromise=True
        )
        assert "exceptionDetails" not in answer, answer
        thrown = [
            one for one in self.browser.messages if "exceptionThrown" in one.get("method", "")
        ]
        assert not thrown, thrown
        return answer["result"].get("value")

    def place(self, element, across=0.5, down=0.5):
        """Scroll to the element that an expression gives, and return a point in it."""
        return self.ask(
            f"""const element = {element};
            element.scrollIntoView({{block: "center"}});
            const box = element.getBoundingClientRect();
            return {{x: box.x + {across} * box.width, y: box.y + {down} * box.height}}"""
        )

    def _mouse(self, action, place, **details):
        self.call("Input.dispatchMouseEvent", type=action, **place, **details)

    def hover(self, place):
        self._mouse("mouseMoved", place)

    def drag(self, start, stop):
        self.hover(start)
        self._mouse("mousePressed", start, button="left", clickCount=1)
        if stop != start:
            self._mouse("mouseMoved", stop, button="left")
        self._mouse("mouseReleased", stop, button="left", clickCount=1)

    def click(self, place):
        self.drag(place, place)

    def tap(self, place):
        self.call("Input.dispatchTouchEvent", type="touchStart", touchPoints=[place])
        self.call("Input.dispatchTouchEvent", type="touchEnd", touchPoints=[])
        self.ask(_TWO_FRAMES)

    def until(self, condition):
        """Wait for an expression to be true, and fail if it is not within ten seconds."""
        assert self.ask(
            f"""const end = Date.now() + 10000;
            while (!({condition}) && Date.now() < end) {_TWO_FRAMES};
            return Boolean({condition})"""
        ), condition

    def download(self, link):
        """Click a link, and return the file that it saves in the working folder."""
        saving = {"behavior": "allow", "downloadPath": str(Path.cwd()), "eventsEnabled": True}
        self.browser.call("Browser.setDownloadBehavior", **saving)
        self.click(self.place(link))
        name = self._event("Browser.downloadWillBegin")["suggestedFilename"]
        self._event("Browser.downloadProgress", state="completed")
        return Path(name)

    def print(self, path, paper=(8.27, 11.69), landscape=False):
        """Print to a PDF file, on paper of this width and height in inches."""
        size = {"paperWidth": paper[0], "paperHeight": paper[1], "landscape": landscape}
        Path(path).write_bytes(base64.b64decode(self.call("Page.printToPDF", **size)["data"]))
        return Path(path)


def ask_chromium(page, script, width=1000, scripts=True):
    """What `script` returns. It also sees an element as wide as the window, as `frame`."""
    return Tab(page, width, scripts).ask(f"const frame = page.documentElement; {script}")
