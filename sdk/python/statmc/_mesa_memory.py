"""Frees the Mesa models of earlier runs, which Mesa itself would keep for ever."""

from __future__ import annotations

import copyreg
import gc
import itertools
import os
import sys
import time
import weakref
from typing import Any

# At most about this share of the time goes into collecting garbage.
COLLECTING_SHARE = 0.05
FIRST_COLLECTION_SECONDS = 0.5

_next_collection: dict[int, float] = {}


class _AgentCounters(weakref.WeakKeyDictionary):  # type: ignore[type-arg]
    """Numbers the agents of each model, as `Agent._ids` does, but lets the model go."""

    def __getitem__(self, model: Any) -> Any:
        return self.setdefault(model, itertools.count(1))


def release_earlier_models() -> None:
    """Call this before each run. It does nothing unless Mesa has been imported."""
    agent = getattr(sys.modules.get("mesa"), "Agent", None)
    if agent is None:
        return
    if isinstance(vars(agent).get("_ids"), dict):
        agent._ids = _AgentCounters(agent._ids)
    for package in "mesa.discrete_space", "mesa.experimental.cell_space":
        if cell := getattr(sys.modules.get(f"{package}.cell"), "Cell", None):
            _release_cells(cell)
    _collect_garbage()


def _collect_garbage() -> None:
    """A model is full of cycles, which Python collects by their number and not by their size."""
    began = time.process_time()
    # A new process, such as one that is forked for a single run, has no model to collect.
    if began > _next_collection.setdefault(os.getpid(), began + FIRST_COLLECTION_SECONDS):
        gc.collect()
        _next_collection[os.getpid()] = began + (time.process_time() - began) / COLLECTING_SHARE


def _release_cells(cell: type) -> None:
    """Mesa caches neighbourhoods by cell, and registers a class of cells for each grid."""
    for method in vars(cell).values():
        if hasattr(method, "cache_clear"):
            method.cache_clear()
    for cls in list(copyreg.dispatch_table):
        if issubclass(cls, cell) and cls.__name__ == "GridCell":
            del copyreg.dispatch_table[cls]
