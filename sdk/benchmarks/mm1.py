"""An M/M/1 queue on the SDK. With the arguments HORIZON RUNS, it prints its rows instead."""

import sys
from collections.abc import Iterator
from random import Random

import statmc


def events(random: Random, horizon: float) -> Iterator[tuple[float, int, int]]:
    time, queue, served = 0.0, 0, 0
    while time <= horizon:
        yield time, queue, served
        rate = 3 if queue else 1
        time += random.expovariate(rate)
        leaves = random.random() * rate > 1
        queue += 1 - 2 * leaves
        served += leaves


if len(sys.argv) > 1:
    for seed in range(int(sys.argv[2])):
        for time, queue, served in events(Random(seed), float(sys.argv[1])):
            print(f"{time} {queue} {served}")
else:
    statmc.serve(lambda run: events(run.random, float("inf")), ["queue", "served"])
