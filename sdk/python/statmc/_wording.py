"""Rewords the program's messages for Python, where its flags are keywords."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterable

from ._errors import StatmcWarning

VALUE = r"(?:\d+(?:\.\d+)?(?:e-?\d+)?|[A-Z]+|inf)"
# Quoted text and commands to run are matched too, so that the flags in them are passed over.
FLAG = re.compile(
    r"`[^`\n]*`|\bstatmc(?:\.exe)? (?:[a-z]+ )?(?:\S+ )?--.*|^[ \t].*"
    r"|(?<![\w'\"/=-])--(?P<name>[a-z]+(?:-[a-z]+)*)"
    rf"(?: (?P<value>{VALUE}(?:,{VALUE})?)(?![\w=]))?",
    re.MULTILINE,
)


def with_keywords(message: str, typed: str = "") -> str:
    """Spells each flag as its keyword, unless it is in `typed`, as the flags of a command are."""

    def keyword(match: re.Match[str]) -> str:
        if not match["name"] or f"--{match['name']}" in typed:
            return match[0]
        name, value = match["name"].replace("-", "_"), match["value"]
        if name == "function":
            return "a Python function"
        if value and "," in value:
            value = f"({value.replace(',', ', ')})"
        return f"`{name}={value}`" if value else f"`{name}`"

    return FLAG.sub(keyword, message)


def as_error(message: str, typed: str = "") -> str:
    """Puts the error before any warnings, with no prefix: an exception shows its own type."""
    earlier, *error = re.split(r"(?m)^error: ", message, maxsplit=1)
    return with_keywords("\n".join([*error, earlier]).strip(), typed)


def warn_caller(texts: Iterable[object], stacklevel: int) -> None:
    for text in texts:
        warnings.warn(with_keywords(str(text)), StatmcWarning, stacklevel=stacklevel + 1)
