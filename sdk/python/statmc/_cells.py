"""Converts the keys and values of a row that are not plain words and numbers."""

from __future__ import annotations

import datetime
import enum
import functools
import re
import sys
from collections.abc import Mapping
from typing import Any

EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.timezone.utc)


@functools.lru_cache(maxsize=4096, typed=True)
def column_name(key: object) -> str:
    """The key itself if a header can hold it, and otherwise its words joined by `_`."""
    name = "_".join(map(str, key)) if isinstance(key, tuple) else str(key)
    is_word = name.isprintable() and not any(character in name for character in " ,;\"'")
    return name if is_word else re.sub(r"\W+", "_", name).strip("_")


def by_column_name(values: Mapping[Any, Any]) -> dict[str, Any]:
    return {column_name(key): value for key, value in values.items()}


def text_of(value: object) -> str | None:
    """The cell of a value that is text, quoted for a row. None for any other value."""
    if isinstance(value, enum.Enum) and not hasattr(value, "__float__"):
        value = value.value if isinstance(value, str) else value.name
    if not isinstance(value, str):
        return None
    return '"' + " ".join(value.splitlines()).replace('"', '""') + '"'


def number_of(value: object) -> float | None:
    """The number of a value that lacks `__float__`: seconds for a time, or NaN if it is missing."""
    pandas = sys.modules.get("pandas")
    if pandas and (value is pandas.NA or value is pandas.NaT):
        return float("nan")
    if isinstance(value, datetime.timedelta):
        return value.total_seconds()
    if isinstance(value, datetime.datetime):
        return (value.replace(tzinfo=value.tzinfo or EPOCH.tzinfo) - EPOCH).total_seconds()
    if isinstance(value, datetime.date):
        return (value - EPOCH.date()).total_seconds()
    return None


def is_cell(value: object) -> bool:
    """True if a row can hold the value."""
    if value is None or text_of(value) is not None or number_of(value) is not None:
        return True
    return hasattr(value, "__float__") and getattr(value, "size", 1) == 1
