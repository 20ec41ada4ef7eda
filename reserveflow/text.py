"""Reading users' files: their bytes, text in whatever encoding it was saved, and TOML."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from .errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path) -> bytes:
    """The content of a file, or an InputError that says why there is none."""
    try:
        return path.read_bytes()
    except OSError as error:
        raise unreadable(path, error) from None


def unreadable(path: Path, error: OSError) -> InputError:
    """The error for a file that could not be opened."""
    if isinstance(error, FileNotFoundError):
        return InputError(f"{path}: there is no such file. Check the path.")
    reason = "it is a folder" if path.is_dir() else error.strerror
    return InputError(f"{path}: cannot read it ({reason}). Name a readable file.")


def encoding_of(content: bytes) -> str | None:
    """The encoding that a byte-order mark or the zeros of UTF-16 show, if any."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    for first, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        high, low = content[first:400:2], content[1 - first : 400 : 2]
        if high.count(0) > len(high) / 2 and not low.count(0):
            return encoding
    return None


def decode(content: bytes, code_page: str | None = None) -> str:
    """Text in the encoding that it shows; else in UTF-8, or failing that in a code page."""
    if encoding := encoding_of(content):
        return content.decode(encoding, errors="replace")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        if code_page:
            return content.decode(code_page, errors="replace")
        mixed = content.decode("utf-8-sig", errors="replace")
        if 2 * mixed.count("\ufffd") < len(mixed) - len(mixed.encode("ascii", "ignore")):
            return mixed  # UTF-8 with a stray byte
        return content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")


def read_toml(path: Path) -> dict[str, Any]:
    """Read a TOML file in any encoding and with any line endings."""
    text = re.sub(r"\r\n?", "\n", decode(read_bytes(path))).lstrip("\ufeff").rstrip("\x1a")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        line = re.search(r"line (\d+)", str(error))
        source = text.split("\n")[int(line[1]) - 1] if line else ""
        if re.search("[\u201c\u201d\u2018\u2019]", source):
            remedy = "Replace the curly quotation marks with straight ones."
        elif "\\" in source:
            remedy = "Write paths with forward slashes, or in single quotes."
        else:
            remedy = 'Write each key once, as key = "text", key = 5 or key = 2021-03-29.'
        raise InputError(f"{path}: this is not valid TOML: {error}. {remedy}") from None
