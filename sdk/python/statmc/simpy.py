"""The adapter for SimPy."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping

import simpy

from ._run import Run
from ._simulator import Simulator

__all__ = ["Environment", "simulator"]

Observers = Mapping[str, Callable[[], object]]
# An instant that never ends must still let the observer speak.
EVENTS_PER_QUIET_STEP = 256


class Environment(simpy.Environment):
    """SimPy's environment, with a timeout that suits importance splitting."""

    def __init__(self, run: Run) -> None:
        super().__init__()
        self._statmc_random = run.random
        self._statmc_pending: dict[simpy.Event, tuple[float, simpy.Timeout]] = {}

    def exponential(self, rate: float) -> simpy.Event:
        """An exponential timeout that each copy of a split run draws anew, as it has no memory."""
        if not 0 < rate < math.inf:
            raise ValueError(f"the rate must be positive and finite, not {rate}")
        event = self.event()
        self._draw(event, rate)
        return event

    def _draw(self, event: simpy.Event, rate: float) -> None:
        def ring(alarm: simpy.Event) -> None:
            if event in self._statmc_pending and self._statmc_pending[event][1] is alarm:
                del self._statmc_pending[event]
                event.succeed()

        alarm = self.timeout(self._statmc_random.expovariate(rate))
        alarm.callbacks.append(ring)
        self._statmc_pending[event] = rate, alarm

    def _redraw(self) -> None:
        for event, (rate, _) in list(self._statmc_pending.items()):
            self._draw(event, rate)


def simulator(
    build: Callable[[Environment, Run], Observers],
    *,
    until: float = math.inf,
    **options: bool,
) -> Simulator:
    """`build(env, run)` starts a run's processes, and returns a function to read each column.

    The columns are read once all the events of an instant are done, so the states that SimPy
    passes through within one are not seen. A run is closed when no event is left, and cut at
    `until`. The options are those of `Simulator`.
    """

    def simulate(run: Run) -> None:
        env = Environment(run)
        observers = build(env, run)
        if not isinstance(observers, Mapping):
            raise TypeError("the model must return a dict with a function to read each column")
        own_reseed = run.on_reseed or (lambda seed: None)
        run.on_reseed = lambda seed: (own_reseed(seed), env._redraw())
        _settle(env, run, env.now)
        run.record({"time": env.now} | {name: read() for name, read in observers.items()})
        readers = [observers[name] for name in run._link.fields[1:]]
        # A reseed, which comes during a report, may move the next event.
        while (upcoming := env.peek()) < math.inf:
            if upcoming > until:
                run.cut(until)
            _settle(env, run, upcoming)
            run.update(env.now, *[read() for read in readers])
        run.close()

    return Simulator(simulate, None, **options)


def _settle(env: simpy.Environment, run: Run, instant: float) -> None:
    """Does every event of an instant."""
    events = 0
    while env.peek() <= instant:
        env.step()
        events += 1
        if events % EVENTS_PER_QUIET_STEP == 0:
            run.quiet(instant)
