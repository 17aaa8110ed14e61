"""Measures how many workers one coordinator can keep busy, using synthetic workers.

Each worker is a real `statmc worker` process on the real encrypted channel, over loopback. It
sleeps once for each batch in place of simulating. The times include the joining of all workers.
"""

from __future__ import annotations

import socket
import subprocess
import tempfile

from .harness import ROOT, STATMC, Cost, show, statmc

SECONDS = 12
SECONDS_WITH_ONE_WORKER = 3
WORKER_COUNTS = (60, 500)


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as server:
        return int(server.getsockname()[1])


def coordinator_cost(workers: int, run_seconds: float, runs: int, *options: str) -> Cost:
    """The cost of the coordinator alone: the workers are not its children, and do not count."""
    with tempfile.TemporaryDirectory() as directory:
        port, secret = str(free_port()), ["--secret", f"{directory}/secret"]
        command = [STATMC, "worker", "--join", port, *secret, "-j1", f"--synthetic={run_seconds}"]
        processes = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(workers)]
        try:
            query = ["--sim", "true", "--measure", "E(LAST(x))", "--runs", str(runs)]
            cost = statmc(*query, *options, "--listen", port, *secret)
        finally:
            for worker in processes:
                worker.kill()
            for worker in processes:
                worker.wait()
    assert cost.json["runs"] == runs
    return cost


def runs_per_second(workers: int, run_seconds: float, seconds: int) -> float:
    runs = round(workers * seconds / run_seconds)
    return runs / float(coordinator_cost(workers, run_seconds, runs).json["timing"]["wall_seconds"])


def efficiency() -> None:
    for run_seconds, name in [(0.001, "1 ms"), (1.0, "1 s")]:
        alone = runs_per_second(1, run_seconds, SECONDS_WITH_ONE_WORKER)
        for workers in WORKER_COUNTS:
            share = runs_per_second(workers, run_seconds, SECONDS) / (workers * alone)
            show(f"synthetic: efficiency of {workers} workers, runs of {name}", share)


def fold() -> None:
    runs = 200_000_000
    folded = runs / coordinator_cost(2, 0.0, runs).cpu
    show("synthetic: millions of outcomes folded per CPU second of the coordinator", folded / 1e6)
    # These cost more than the unbounded mean of whole numbers above, which sets the figures below.
    for what, measure in [
        ("a mean that is never negative", ["--range", "0,inf"]),
        ("a bounded mean", ["--range", "0,1024"]),
    ]:
        show(f"  {what}", runs / 4 / coordinator_cost(2, 0.0, runs // 4, *measure).cpu / 1e6)
    with tempfile.TemporaryDirectory() as directory:
        cost = coordinator_cost(2, 0.0, runs // 100, "--out", f"{directory}/stored")
        show("  with --out", runs / 100 / cost.cpu / 1e6)
    for horizon, runs in [(10, 1_000_000), (100, 200_000), (1000, 20_000)]:
        query = ["--prop", f'R{{"arrivals"}}=? [ C<={horizon} ]', "--runs", str(runs), "-j", "1"]
        cost = statmc("--model", ROOT / "examples/tandem/tandem.prism", *query)
        steps = cost.json["steps"] / runs
        what = f"synthetic: cores that one coordinator serves, tandem runs of {steps:.0f} steps"
        show(what, folded / (runs / cost.cpu))


if __name__ == "__main__":
    efficiency()
    fold()
