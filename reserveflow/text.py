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
DEEPEST = 20  # tables or lists inside one another
_MOST_TOML_BYTES = 4 * 10**6
_TEXT_OR_COMMENT = re.compile(
    r'"""(?s:.*?)(?:"""|\Z)'  # a basic string of several lines
    r"|'''(?s:.*?)(?:'''|\Z)"  # a literal string of several lines
    r'|"(?:[^"\\\n]|\\.)*+"?'  # a basic string
    r"|'[^'\n]*'?"  # a literal string
    r"|#.*"
)


def _read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(_MOST_TOML_BYTES + 1)
    except OSError as error:
        raise unreadable(path, error) from None
    if len(content) > _MOST_TOML_BYTES:
        raise InputError(
            f"{path}: the file is over {_MOST_TOML_BYTES // 10**6} MB, which is the limit for "
            "TOML. Check that it is the right file."
        )
    return content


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
    # In UTF-16, the high byte of a Latin letter is zero.
    even = content[0:400:2]
    odd = content[1:400:2]
    if odd.count(0) > len(odd) / 2 and 0 not in even:
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and 0 not in odd:
        return "utf-16-be"
    return None


def decode(content: bytes, code_page: str | None = None) -> str:
    """Text in the encoding that it shows; else in UTF-8, or failing that in a code page."""
    encoding = encoding_of(content)
    if encoding:
        return content.decode(encoding, errors="replace")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        if code_page:
            return content.decode(code_page, errors="replace")
        mixed = content.decode("utf-8-sig", errors="replace")
        unreadable_count = mixed.count("\ufffd")
        non_ascii_count = len(mixed) - len(mixed.encode("ascii", "ignore"))
        if 2 * unreadable_count < non_ascii_count:
            return mixed  # UTF-8 with a stray byte
        return content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")


def check_toml(text: str, place: object) -> None:
    """Refuse TOML that is nested so deeply that parsing it would take minutes, or fail."""
    # Strings and comments go, but their line breaks stay, so that the error names the right line.
    bare = _TEXT_OR_COMMENT.sub(lambda match: "\n" * match[0].count("\n"), text)
    depth = 0
    dots = 0
    for match in re.finditer(r"[][{}.,=\n]", bare):
        mark = match[0]
        dots = dots + 1 if mark == "." else 0
        if mark in "[{":
            depth += 1
        elif mark in "]}":
            depth -= 1
        if max(depth, dots) > DEEPEST:
            line = 1 + bare.count("\n", 0, match.start())
            raise InputError(
                f"{place}, line {line}: keys or lists are nested over {DEEPEST} deep, which is "
                "the limit. No job needs more than four levels: remove the rest."
            )


def read_toml(path: Path) -> dict[str, Any]:
    """Read a TOML file in any encoding and with any line endings."""
    text = decode(_read_bytes(path))
    text = re.sub(r"\r\n?", "\n", text)
    text = text.lstrip("\ufeff").rstrip("\x1a")  # a byte-order mark, and the end of a DOS file
    check_toml(text, path)
    try:
        return tomllib.loads(text)
    except ValueError as error:
        remedy = _toml_remedy(text, error)
        raise InputError(f"{path}: this is not valid TOML: {str(error)[:200]}. {remedy}") from None


def _toml_remedy(text: str, error: ValueError) -> str:
    """What most likely mends the line that the parser names."""
    line = ""
    match = re.search(r"line (\d+)", str(error))
    if match:
        line = text.split("\n")[int(match[1]) - 1]
    if re.search("[\u201c\u201d\u2018\u2019]", line):
        return "Replace the curly quotation marks with straight ones."
    if "\\" in line:
        return "Write paths with forward slashes, or in single quotes."
    return 'Write each key once, as key = "text", key = 5 or key = 2021-03-29.'
