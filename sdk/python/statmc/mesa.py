"""Runs a Mesa model as a statmc simulator."""

from __future__ import annotations

import inspect
import itertools
import re
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from operator import attrgetter
from typing import Any

from ._run import Run
from ._simulator import Simulator

__all__ = ["simulator"]

Reporter = str | Callable[[Any], object]


def simulator(
    model: Callable[..., Any],
    reporters: Mapping[str, Reporter] | Iterable[str] | None = None,
    *,
    parameters: Mapping[str, object] | None = None,
    steps: int | None = None,
    **options: bool,
) -> Simulator:
    """Makes a simulator of a Mesa model.

    `model` is a class or a function that takes `parameters` and a `seed` or `rng`. `reporters`
    gives the columns: a list of attribute names, or a dict whose values are attribute names or
    functions of the model. The default is the model reporters of the model's `datacollector`.

    Each step is a row, and the time is the number of steps. A run is closed when `running` turns
    false, and cut after `steps`. The options are those of `Simulator`.
    """
    keyword = _seed_keyword(model)
    if reporters is not None and not isinstance(reporters, Mapping):
        reporters = {name: name for name in reporters}

    def simulate(run: Run) -> None:
        instance = model(**(parameters or {}), **{keyword: run.seed})
        run.on_reseed = partial(_reseed, instance)
        run.on_get = lambda name: getattr(instance, str(name), None)
        readers = _readers(instance, reporters)
        for step in itertools.count():
            run.record({"time": step} | {name: read() for name, read in readers.items()})
            if not instance.running:
                run.close()
            if steps is not None and step >= steps:
                run.cut()
            instance.step()

    return Simulator(simulate, None, **options)


def _seed_keyword(model: Callable[..., Any]) -> str:
    # In some versions of Mesa, the signature of a class is that of Model.__new__.
    maker = vars(model).get("__init__", model) if isinstance(model, type) else model
    accepted = inspect.signature(maker).parameters
    for keyword in "seed", "rng":
        if keyword in accepted:
            return keyword
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in accepted.values()):
        return "seed"
    raise TypeError("the model must take a `seed` or `rng` argument, and pass it to mesa.Model")


def _reseed(instance: Any, seed: int) -> None:
    """Reseeds the model's generators in place, because agent sets and spaces share them."""
    instance.random.seed(seed)
    if hasattr(instance, "rng"):
        bits = instance.rng.bit_generator
        bits.state = type(bits)(seed).state


def _readers(instance: Any, reporters: Mapping[str, Any] | None) -> dict[str, Callable[[], object]]:
    """Returns readers of the model itself, because a collector's stored data may be a step old."""
    if reporters is None:
        reporters = getattr(getattr(instance, "datacollector", None), "model_reporters", None)
    if not reporters:
        raise ValueError("pass `reporters`: the model has no datacollector with model reporters")
    return {re.sub(r"\W+", "_", name): _reader(instance, how) for name, how in reporters.items()}


def _reader(instance: Any, reporter: Any) -> Callable[[], object]:
    """Makes a reader from any form of reporter that Mesa's DataCollector accepts."""
    if isinstance(reporter, list):
        return partial(reporter[0], *reporter[1])
    if getattr(reporter, "__self__", None) is instance:
        return partial(reporter)
    return partial(attrgetter(reporter) if isinstance(reporter, str) else reporter, instance)
