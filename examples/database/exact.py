"""Computes database.prism's minimum and maximum by value iteration. Usage: exact.py R"""

import sys
from collections.abc import Callable, Iterable
from itertools import product

REPAIR_RATES = (1.0, 0.5, 0.25)
ITERATIONS = 200
Down = tuple[int, ...]


def changed(down: Down, kind: int, by: int) -> Down:
    return (*down[:kind], down[kind] + by, *down[kind + 1 :])


def failure_probability(size: int, choose: Callable[[Iterable[float]], float]) -> float:
    states = list(product(range(size), repeat=3))
    busy = {(down, job): 0.0 for down in states for job in range(3) if down[job]}

    def free(down: Down) -> float:
        return choose(busy[down, job] for job in range(3) if down[job]) if any(down) else 0.0

    for _ in range(ITERATIONS):
        for down, job in busy:
            rates = ((size + 2 - down[0]) / 600, (size - down[1]) / 200, (size - down[2]) / 200)
            flow = REPAIR_RATES[job] * free(changed(down, job, -1))
            for kind, rate in enumerate(rates):
                flow += rate * busy.get((changed(down, kind, 1), job), 1.0)
            busy[down, job] = flow / (REPAIR_RATES[job] + sum(rates))
    return free((1, 1, 1))


if __name__ == "__main__":
    for extreme in (min, max):
        print(f"{extreme.__name__} {failure_probability(int(sys.argv[1]), extreme):.5e}")
