"""Running a tutorial's code, to see what it prints today."""

import contextlib
import io
import re

from .reference_pages import DOCS

PAGES = sorted(DOCS.glob("tutorial-*.md"))
_CODE_AND_OUTPUT = re.compile(r"```python\n(?P<code>.*?)```(\n\n```text\n.*?```)?", re.S)


def with_fresh_output(text):
    """A page's text, with what each block of code prints now. Files go to the working folder."""
    names = {}

    def run(block):
        with contextlib.redirect_stdout(io.StringIO()) as output:
            exec(block["code"], names)
        lines = output.getvalue().strip("\n").splitlines()
        printed = "\n".join(line.rstrip() for line in lines)
        code = f"```python\n{block['code']}```"
        return f"{code}\n\n```text\n{printed}\n```" if printed else code

    return _CODE_AND_OUTPUT.sub(run, text)
