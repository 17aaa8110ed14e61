"""Tells which constants a function has parameters for."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Mapping


def takes(function: Callable[..., object], name: str, positional: int) -> bool:
    """True if `function` takes the keyword `name` beside that many positional arguments."""
    try:
        inspect.signature(function).bind_partial(*[None] * positional, **{name: None})
    except (TypeError, ValueError):
        return False
    return True


def parameters_of(function: Callable[..., object]) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(function).parameters
    except (TypeError, ValueError):
        return {}


def innermost(function: object) -> object:
    """The function inside any `functools.partial`."""
    return innermost(function.func) if isinstance(function, functools.partial) else function


def name_of(function: object) -> str:
    function = innermost(function)
    return str(getattr(function, "__name__", type(function).__name__))
