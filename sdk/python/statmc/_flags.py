"""Turns keyword arguments into the flags of the statmc program."""

from __future__ import annotations

import math
import os
import shlex
from collections.abc import Iterable, Mapping, Sequence
from decimal import Context, Decimal
from typing import Any

Command = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]
# These flags take several values as one comma-separated argument. Other flags are repeated.
COMMA_JOINED_FLAGS = ("range", "columns")


def flags(options: Mapping[str, object]) -> list[str]:
    return [word for name, value in options.items() for word in _flag(name, value)]


def command_line(command: Command) -> str:
    if isinstance(command, str):
        return command
    return shlex.join(map(str, [command] if isinstance(command, os.PathLike) else command))


def plain(value: Any) -> Any:
    """Converts a NumPy scalar, or an array with no dimensions, to Python's own type."""
    # A date or a duration in nanoseconds would become an integer.
    if getattr(getattr(value, "dtype", None), "kind", None) in ("m", "M") and value.ndim == 0:
        return value[()]
    return value.item() if getattr(value, "ndim", None) == 0 and hasattr(value, "item") else value


def is_collection(value: object) -> bool:
    return isinstance(plain(value), Iterable) and not isinstance(value, str)


def spell(value: Any, is_constant: bool) -> str:
    """Spells what follows `NAME=`."""
    if is_collection(value):
        return f"[{','.join(spell(item, is_constant) for item in value)}]"
    if is_constant and isinstance(value, float) and math.isfinite(value):
        # A float has no spelling of its own, so use statmc's, which then needs no warning.
        return format(Decimal(str(value)).normalize(Context()), "f")
    return str(value).lower() if isinstance(plain(value), bool) else str(value)


def _spell_range(value: Any) -> str:
    """A tuple holds the two ends of a range, and any other collection all its values."""
    if isinstance(value, range) and value:
        return f"{min(value)}:{abs(value.step)}:{max(value)}"
    if isinstance(value, tuple) and len(value) == 2 and not isinstance(value[0], str | bool):
        return ":".join(spell(end, True) for end in value)
    return spell(value, True)


def values_of(name: str, value: Any) -> list[str]:
    """The value of each occurrence of the flag that a keyword stands for."""
    if value is None:
        return []
    if isinstance(value, Mapping) and name == "vary":
        return [f"{key}={_spell_range(entry)}" for key, entry in value.items()]
    if isinstance(value, Mapping) and name == "prop":
        return [f'"{key}": {entry}' for key, entry in value.items()]
    if isinstance(value, Mapping):
        return [f"{key}={spell(entry, name == 'const')}" for key, entry in value.items()]
    words = [str(entry) for entry in value] if is_collection(value) else [str(value)]
    return [",".join(words)] if name in COMMA_JOINED_FLAGS else words


def _flag(name: str, value: object) -> list[str]:
    flag = "-j" if name in ("j", "jobs") else "--" + name.replace("_", "-")
    if isinstance(plain(value), bool):
        return [flag] if value else []
    return [f"{flag}={word}" for word in values_of(name, value)]
