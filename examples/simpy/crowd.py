"""The queue of bank.py, with timeouts that each copy of a split run draws anew."""

from collections.abc import Callable, Generator

import simpy
import statmc.simpy


def bank(env: statmc.simpy.Environment, run: statmc.Run) -> dict[str, Callable[[], float]]:
    waiting, is_serving = simpy.Container(env), False

    def teller() -> Generator[simpy.Event, object, None]:
        nonlocal is_serving
        while True:
            yield waiting.get(1)
            is_serving = True
            yield env.exponential(2)
            is_serving = False

    def arrivals() -> Generator[simpy.Event, object, None]:
        while True:
            yield env.exponential(1)
            waiting.put(1)

    env.process(teller())
    env.process(arrivals())
    return {"customers": lambda: waiting.level + is_serving}


if __name__ == "__main__":
    statmc.simpy.simulator(bank, reseed=True).serve()
