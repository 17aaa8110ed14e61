"""Advances a Mesa model by one unit of time, with the events that are scheduled in it."""

from __future__ import annotations

import contextlib
import inspect
import math
import sys
from collections.abc import Iterator
from typing import Any

RUN_METHODS = {"run_for", "run_until", "run_next_event"}


@contextlib.contextmanager
def noting_simulators() -> Iterator[list[Any]]:
    """Collects the simulators that are set up meanwhile, as a model need not keep its own."""
    noted: list[Any] = []
    cls = getattr(sys.modules.get("mesa.experimental.devs.simulator"), "Simulator", None)
    if cls is None:
        yield noted
        return
    setup = cls.setup

    def noting_setup(simulator: Any, model: Any) -> Any:
        noted.append(simulator)
        return setup(simulator, model)

    cls.setup = noting_setup
    try:
        yield noted
    finally:
        cls.setup = setup


class Clock:
    """Steps a model that has no events."""

    def __init__(self, model: Any) -> None:
        self.model = model

    def advance(self) -> Iterator[float]:
        """Advances by one unit. After each earlier instant with events, yields how far it is."""
        self.model.step()
        yield from ()


class _SimulatorClock(Clock):
    """Up to Mesa 3.4, a simulator holds the events. An ABMSimulator also calls `step`."""

    def __init__(self, model: Any, simulator: Any) -> None:
        super().__init__(model)
        self.simulator = simulator
        self.now = model.time if hasattr(model, "_simulator") else simulator.time

    def advance(self) -> Iterator[float]:
        start, self.now = self.now, self.now + 1
        while (instant := _next_instant(self.simulator.event_list)) < self.now:
            self.simulator.run_until(instant)
            yield instant - start
        self.simulator.run_until(self.now)


class _ModelClock(Clock):
    """From Mesa 3.5 on, the model holds its events, and `step` runs those of one unit of time."""

    def __init__(self, model: Any) -> None:
        super().__init__(model)
        self.first = model.time

    def advance(self) -> Iterator[float]:
        model, events, start = self.model, self.model._event_list, self.model.time
        instant = _next_instant(events)
        # A model that counts `time` itself is ahead of its own steps.
        if not (start < instant < start + 1 or instant == start == self.first):
            model.step()
            return
        while (instant := _next_instant(events)) < start + 1:
            while _next_instant(events) <= instant:
                model.time = instant
                events.pop_event().execute()
            yield instant - start
        model._advance_time(start + 1)


def clock_of(model: Any, simulators: list[Any]) -> Clock:
    if hasattr(model, "_event_list") and hasattr(model, "_advance_time"):
        return _ModelClock(model)
    step = getattr(inspect.unwrap(type(model).step), "__code__", None)
    if step and not RUN_METHODS.isdisjoint(step.co_names):
        # The model's step runs its simulator.
        return Clock(model)
    cls = getattr(sys.modules.get("mesa.experimental.devs.simulator"), "Simulator", ())
    held = [it for it in getattr(model, "__dict__", {}).values() if isinstance(it, cls)]
    for simulator in *simulators, *held:
        if simulator.model is None:
            simulator.setup(model)
        if simulator.model is model:
            return _SimulatorClock(model, simulator)
    return Clock(model)


def _next_instant(events: Any) -> float:
    # The name and the order of the method that only looks differ between versions.
    try:
        event = events.pop_event()
    except IndexError:
        return math.inf
    events.add_event(event)
    return event.time  # type: ignore[no-any-return]
