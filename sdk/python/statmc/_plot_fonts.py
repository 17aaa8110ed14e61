"""Finds fonts for names in scripts that matplotlib's default font lacks."""

from __future__ import annotations

import functools

import matplotlib
from matplotlib import font_manager
from matplotlib.ft2font import FT2Font


def families_for(text: str) -> list[str]:
    """The user's font families, followed by installed ones that have the characters they lack."""
    families = list(matplotlib.rcParams["font.family"])
    missing = {ord(character) for character in text if not character.isascii()}
    missing -= _characters(font_manager.findfont(font_manager.FontProperties()))
    for font in sorted(font_manager.fontManager.ttflist, key=_preference):
        if not missing:
            break
        # That font has a placeholder for every character.
        if "Last Resort" not in font.name and (found := missing & _characters(font.fname)):
            families.append(font.name)
            missing -= found
    return families


def _preference(font: font_manager.FontEntry) -> tuple[bool, bool, str]:
    return "Sans" not in font.name, font.style != "normal" or font.weight != 400, font.name


@functools.lru_cache(maxsize=8)
def _characters(path: str) -> set[int]:
    try:
        return set(FT2Font(path).get_charmap())
    except (OSError, RuntimeError):
        # matplotlib's list of fonts is a cache, and may name a file that is gone.
        return set()
