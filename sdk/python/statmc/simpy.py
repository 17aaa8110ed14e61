"""Runs a SimPy model as a statmc simulator."""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Mapping
from functools import partial

import simpy

from ._cells import by_column_name
from ._parameters import takes
from ._run import Run
from ._simulator import Simulator

__all__ = ["Environment", "simulator"]

Observers = Mapping[str, Callable[[], object]]
# A model may loop for ever without advancing its clock. Reporting a quiet step after this many
# events lets the observer stop such a run.
EVENTS_PER_QUIET_STEP = 256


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
    a function that reads its value. It also gets the constants that it has parameters for.

    The columns are read once all the events of an instant are done, so the states that SimPy
    passes through within an instant are not seen. A run is closed when no event is left, and cut
    at `until`. The options are those of `Simulator`.
    """

    def simulate(run: Run, /, **constants: object) -> None:
        env = Environment(run)
        observers = build(env, run, **constants)
        if not isinstance(observers, Mapping):
            raise TypeError("the model must return a dict with a function to read each column")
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


def _process_instant(env: simpy.Environment, run: Run, instant: float) -> None:
    """Processes every event that is scheduled for this instant."""
    events = 0
    while env.peek() <= instant:
        env.step()
        events += 1
        if events % EVENTS_PER_QUIET_STEP == 0:
            run.quiet(instant)
