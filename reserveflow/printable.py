"""Users' text as it may be shown. Every message, table, figure and page passes through here."""

import re

# Control characters but for the line break and the tab, then what neither UTF-8 nor XML can hold.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """Text in which each control character is spelled out, as a job file would write it."""
    return _UNPRINTABLE.sub(lambda match: f"\\u{ord(match[0]):04x}", text)


def printable_line(text: str) -> str:
    """The same on one line, with a space for each line break or tab."""
    return printable(re.sub(r"\r\n|[\r\n\t]", " ", text))
