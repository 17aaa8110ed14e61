"""Runs a Mesa model as a statmc simulator."""

from __future__ import annotations

import inspect
import itertools
import numbers
import re
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from operator import attrgetter
from typing import Any

from ._cells import is_cell
from ._mesa_clock import clock_of, noting_simulators
from ._mesa_maker import ModelMaker
from ._mesa_memory import release_earlier_models
from ._run import Run
from ._simulator import Simulator

__all__ = ["simulator"]

Reporter = str | Callable[[Any], object]
Readers = dict[str, Callable[[], object]]
# Attributes of every model that say nothing about it, or whose names no column may have.
BOOKKEEPING = ("time", "action", "steps", "running", "agent_id_counter")


def simulator(
    model: Callable[..., Any],
    reporters: Mapping[str, Reporter] | Iterable[str] | None = None,
    *,
    parameters: Mapping[str, object] | None = None,
    steps: int | None = None,
    **options: bool,
) -> Simulator:
    """Makes a simulator of a Mesa model.

    `model` is a class or a function that takes a `seed`, an `rng` or a `scenario`. It also gets
    `parameters`, and the constants of an analysis, which may name fields of its scenario.

    `reporters` gives the columns: a list of attribute names, or a dict whose values are attribute
    names or functions of the model. The default is the model reporters of its `datacollector`, or
    else the number of `agents` and its attributes that are numbers.

    Each step is a row, and the time is the number of steps. A scheduled event between two steps
    is a row too, if it changes a column. A run is closed when `running` turns false, and cut after
    `steps`. The options are those of `Simulator`.
    """
    maker = ModelMaker(model, parameters or {})
    if reporters is not None and not isinstance(reporters, Mapping):
        reporters = {name: name for name in reporters}

    def simulate(run: Run, /, **constants: object) -> None:
        release_earlier_models()
        with noting_simulators() as simulators:
            instance = maker.make(run.seed, constants)
        run.on_reseed = partial(_reseed, instance)
        run.on_get = lambda name: getattr(instance, str(name), None)
        clock = clock_of(instance, simulators)
        readers, row = _first_row(instance, reporters)
        for step in itertools.count():
            run.record({"time": step} | row)
            if not instance.running:
                run.close()
            if steps is not None and step >= steps:
                run.cut()
            for elapsed in clock.advance():
                earlier, row = row, _read(readers)
                if row != earlier:
                    run.record({"time": step + elapsed} | row)
                if not instance.running:
                    run.close()
            row = _read(readers)

    return Simulator(simulate, None, **options)._adapting(
        "statmc.mesa.simulator", model, maker.takes
    )


def _reseed(instance: Any, seed: int) -> None:
    """Reseeds the model's generators in place, because agent sets and spaces share them."""
    instance.random.seed(seed)
    if hasattr(instance, "rng"):
        bits = instance.rng.bit_generator
        bits.state = type(bits)(seed).state


def _read(readers: Readers) -> dict[str, object]:
    return {name: read() for name, read in readers.items()}


def _first_row(instance: Any, given: Mapping[str, Any] | None) -> tuple[Readers, dict[str, object]]:
    """Returns readers of the model itself, because a collector's stored data may be a step old."""
    collected = getattr(getattr(instance, "datacollector", None), "model_reporters", None) or {}
    readers = {
        re.sub(r"\W+", "_", name): _reader(instance, how)
        for name, how in (given or collected).items()
    }
    row = _read(readers)
    if not given:
        # A collector may also hold what no column can, such as a network.
        row = {name: value for name, value in row.items() if is_cell(value)}
        readers = {name: readers[name] for name in row} or _attribute_readers(instance)
    return readers, row or _read(readers)


def _attribute_readers(instance: Any) -> Readers:
    return {"agents": lambda: len(instance.agents)} | {
        name: partial(getattr, instance, name)
        for name, value in vars(instance).items()
        if isinstance(value, numbers.Real) and name[0] != "_" and name.lower() not in BOOKKEEPING
    }


def _reader(instance: Any, reporter: Any) -> Callable[[], object]:
    """Makes a reader from any form of reporter that Mesa's DataCollector accepts."""
    if isinstance(reporter, list):
        return partial(reporter[0], *reporter[1])
    if isinstance(reporter, str):
        return partial(attrgetter(reporter), instance)
    if getattr(reporter, "__self__", None) is instance:
        return partial(reporter)
    # Mesa passes the model only to a function or a partial, and to no method of another object.
    if inspect.isfunction(reporter) or isinstance(reporter, partial) or _needs_model(reporter):
        return partial(reporter, instance)
    return partial(reporter)


def _needs_model(reporter: Callable[..., object]) -> bool:
    try:
        inspect.signature(reporter).bind()
    except (TypeError, ValueError):
        return True
    return False
