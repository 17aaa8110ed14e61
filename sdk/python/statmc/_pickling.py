"""Pickles a function for another process of the same Python. This module needs cloudpickle."""

from __future__ import annotations

import contextlib
import functools
import importlib
import io
import marshal
import pickle
import random
import sys
import threading
from collections.abc import Callable, Iterable
from types import CodeType
from typing import Any

import cloudpickle

CACHE = type(functools.cache(len))
LOCKS = {type(make()): make for make in (threading.Lock, threading.RLock)}


def dumps(value: object, by_value: Iterable[str]) -> bytes:
    """`by_value` names the modules that are sent as they are now, and not imported again."""
    with contextlib.ExitStack() as stack, io.BytesIO() as file:
        for name in set(by_value) - cloudpickle.list_registry_pickle_by_value():
            if module := sys.modules.get(name):
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        _Pickler(file).dump(value)
        return file.getvalue()


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        kind = type(value)
        # `from random import gauss` and SciPy's distributions hold a global generator. The runs
        # seed the worker's own, and would never seed a copy.
        if value is _pythons_generator():
            return _pythons_generator, ()
        if kind.__module__ == "numpy.random.mtrand" and value is _numpys_generator():
            return _numpys_generator, ()
        if kind is CodeType:
            # cloudpickle may drop the name of the file, which a traceback needs.
            return marshal.loads, (marshal.dumps(value),)
        if kind is CACHE and value.__module__ in (
            "__main__",
            *cloudpickle.list_registry_pickle_by_value(),
        ):
            return _cached, (value.__wrapped__, value.cache_parameters())
        if kind is threading.Condition:
            raise pickle.PicklingError("it waits for another thread")
        if kind in LOCKS:
            return _lock, (LOCKS[kind] is threading.RLock,)
        return super().reducer_override(value)


def _pythons_generator() -> object:
    return vars(random)["_inst"]


def _numpys_generator() -> object:
    return importlib.import_module("numpy.random").mtrand._rand


def _cached(function: Callable[..., object], parameters: dict[str, Any]) -> object:
    return functools.lru_cache(**parameters)(function)


def _lock(is_reentrant: bool) -> object:
    return threading.RLock() if is_reentrant else threading.Lock()
