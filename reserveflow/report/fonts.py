"""Fonts for the characters that matplotlib's own lacks, such as Chinese and Japanese."""

import contextlib
import functools
import warnings

from matplotlib import font_manager
from matplotlib.text import Text

from ..printable import printable


def make_legible(text: Text) -> None:
    """Add an installed font that has a text's characters. With none, spell out their numbers."""
    words = printable(text.get_text().replace("\t", " "))
    text.set_text(words)
    if words.isascii():
        return
    default_font = font_manager.findfont(text.get_fontproperties())
    families = list(text.get_fontfamily())
    for character in sorted(set(words)):
        if character.isspace() or _has_character(default_font, character):
            continue
        family = _family_with(character)
        if family is None:
            warnings.warn(
                "No installed font has some characters of the names, so figures show their Unicode "
                "numbers. Install one, such as Noto Sans CJK.",
                stacklevel=1,
            )
            words = words.replace(character, f"<{ord(character):04X}>")
        elif family not in families:
            families.append(family)
    text.set_text(words)
    text.set_fontfamily(families)


def _has_character(path: str, character: str) -> bool:
    try:
        return bool(font_manager.get_font(path).get_char_index(ord(character)))
    except (OSError, RuntimeError):
        return False


@functools.cache
def _installed_fonts() -> list[str]:
    """Matplotlib's own list is a cache, which misses fonts that were installed later."""
    paths = font_manager.findSystemFonts()
    return sorted(paths, key=lambda path: ("Sans" not in path, "Regular" not in path, path))


@functools.cache
def _family_with(character: str) -> str | None:
    for path in _installed_fonts():
        if _has_character(path, character) and "LastResort" not in path:
            with contextlib.suppress(OSError, RuntimeError, NotImplementedError):
                return _register_font(path)
    return None


@functools.cache
def _register_font(path: str) -> str:
    """Make a font file known to matplotlib, and return its family."""
    font_manager.fontManager.addfont(path)
    return str(font_manager.get_font(path).family_name)
