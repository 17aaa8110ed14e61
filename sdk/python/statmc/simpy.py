"""Runs a SimPy model as a statmc simulator."""

from __future__ import annotations

import contextlib
import heapq
import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import simpy

from . import _cautions
from ._cells import by_column_name
from ._parameters import takes
from ._run import Run
from ._simulator import Simulator

__all__ = ["Environment", "simulator"]

Observers = Mapping[str, Callable[[], object]]
# A model may loop for ever without advancing its clock. Reporting a quiet step after this many
# events lets the observer stop such a run.
EVENTS_PER_QUIET_STEP = 256
ALREADY_RAN = (
    "the model's function ran the simulation itself, so the queries see only what follows, and "
    "their times count from there. Leave out `env.run(...)`: statmc runs the model, and `horizon` "
    "and `warmup` give the window"
)


class Environment(simpy.Environment):
    """SimPy's environment, with a timeout that suits importance splitting."""

    def __init__(self, run: Run) -> None:
        super().__init__()
        self._statmc_random = run.random
        self._statmc_rates: dict[simpy.Event, float] = {}

    def exponential(self, rate: float) -> simpy.Timeout:
        """Returns an exponential timeout that each copy of a split run draws anew.

        The distribution is memoryless, so the new draw adds no bias.
        """
        if not 0 < rate < math.inf:
            raise ValueError(f"the rate must be positive and finite, not {rate}")
        timeout = self.timeout(self._statmc_random.expovariate(rate))
        self._statmc_rates[timeout] = rate
        timeout.callbacks.append(self._statmc_rates.__delitem__)
        return timeout

    def _redraw(self) -> None:
        # SimPy cannot cancel a scheduled event, so edit its queue directly.
        self._queue[:] = [entry for entry in self._queue if entry[-1] not in self._statmc_rates]
        heapq.heapify(self._queue)
        for timeout, rate in self._statmc_rates.items():
            self.schedule(timeout, delay=self._statmc_random.expovariate(rate))


def simulator(
    build: Callable[..., Observers],
    *,
    until: float = math.inf,
    **options: bool,
) -> Simulator:
    """Makes a simulator of a SimPy model.

    `build(env, run)` starts a run's processes, and returns a dict that maps each column's name to
    a function that reads its value. It also gets the constants that it has parameters for. It uses
    the `env` that it is given, and does not call `env.run`.

    The columns are read once all the events of an instant are done, so the states that SimPy
    passes through within an instant are not seen. A run is closed when no event is left, and cut
    at `until`. The options are those of `Simulator`.
    """

    def simulate(run: Run, /, **constants: object) -> None:
        env = Environment(run)
        with _refusing_other_environments(env) if run._is_trial else contextlib.nullcontext():
            observers = build(env, run, **constants)
        _check_observers(observers)
        if env.now > 0 and not run._is_trial:
            _cautions.caution(ALREADY_RAN)
        own_reseed = run.on_reseed

        def reseed(seed: int) -> None:
            if own_reseed:
                own_reseed(seed)
            env._redraw()

        run.on_reseed = reseed
        _process_instant(env, run, env.now)
        run.record({"time": env.now} | {name: read() for name, read in observers.items()})
        by_column = by_column_name(observers)
        readers = [by_column[name] for name in run._link.fields[1:]]
        # A reseed, which comes during a report, may move the next event.
        while (upcoming := env.peek()) < math.inf:
            if upcoming > until:
                run.cut(until)
            _process_instant(env, run, upcoming)
            run.update(env.now, *[read() for read in readers])
        run.close()

    takes_constant = partial(takes, build, positional=2)
    return Simulator(simulate, None, **options)._adapting(
        "statmc.simpy.simulator", build, takes_constant
    )


@contextlib.contextmanager
def _refusing_other_environments(env: Environment) -> Iterator[None]:
    """Fails if the model makes an environment of its own, and leaves `env` with no event."""
    original, others = simpy.Environment.__init__, []

    def noting(other: simpy.Environment, *arguments: Any, **keywords: Any) -> None:
        others.append(other)
        original(other, *arguments, **keywords)

    simpy.Environment.__init__ = noting  # type: ignore[method-assign, assignment]
    try:
        yield
    finally:
        simpy.Environment.__init__ = original  # type: ignore[method-assign]
    # A model may well run another environment to its end, to compute its initial state.
    if env.peek() == math.inf and any(other.peek() == other.now for other in others):
        raise ValueError(
            "the model starts its processes in an environment of its own, which nothing runs: "
            "leave out `simpy.Environment()`, and use the `env` that the function is given"
        )


def _check_observers(observers: object) -> None:
    if not isinstance(observers, Mapping):
        raise TypeError("the model must return a dict with a function to read each column")
    for name, read in observers.items():
        if not callable(read):
            raise TypeError(
                f"the column {name!r} is {read!r}, and not a function that reads its present "
                f"value: return {{{name!r}: lambda: ...}}"
            )


def _process_instant(env: simpy.Environment, run: Run, instant: float) -> None:
    """Processes every event that is scheduled for this instant."""
    events = 0
    while env.peek() <= instant:
        env.step()
        events += 1
        if events % EVENTS_PER_QUIET_STEP == 0:
            run.quiet(instant)
