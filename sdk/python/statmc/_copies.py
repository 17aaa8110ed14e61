"""Gives each run its own copy of the constants that are containers.

A model may use up a list of shifts, or update an array of initial values in place. The next run in
the same worker would then start from what the last one left.
"""

from __future__ import annotations

import copy
import sys
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

from ._tables import is_pandas


def copier(value: Any, enclosing: tuple[int, ...] = ()) -> Callable[[], Any] | None:
    """Returns a function that copies the value's containers, or None if it has none.

    Other objects are shared: a copy of one that holds a generator would repeat its numbers.
    """
    is_array = type(value) is getattr(sys.modules.get("numpy"), "ndarray", None)
    if (is_array and value.flags.writeable) or isinstance(value, set | bytearray):
        return partial(copy.copy, value)
    if is_pandas(value, "DataFrame", "Series"):
        return partial(value.copy)
    is_tuple = type(value) is tuple
    if not (is_tuple or isinstance(value, list | dict | deque)) or id(value) in enclosing:
        return None
    items = value.items() if isinstance(value, dict) else enumerate(value)
    inner = [(key, it) for key, item in items if (it := copier(item, (*enclosing, id(value))))]

    def make_copy() -> Any:
        outer = list(value) if is_tuple else copy.copy(value)
        for key, copy_item in inner:
            outer[key] = copy_item()
        return tuple(outer) if is_tuple else outer

    return make_copy if inner or not is_tuple else None
