"""Measures how fast a large CSV file is read, against pandas, and how much memory that takes.

STATMC_LOG_MB sets the size of the files, which is 1000 MB by default. One file at a time is written
to the directory of temporary files, which needs room for three.
"""

from __future__ import annotations

import os
import random
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from scripts.benchmarks.harness import STATMC, cost_of, median_of, show, statmc

BYTES = int(os.environ.get("STATMC_LOG_MB", "1000")) * 1_000_000
BYTES_PER_ROW = 34
RUNS = 1000
HEADER = "run,time,queue,busy,delay,energy\n"
MEASURE = ("--measure", "E(MEAN(delay))")
# The time to start Python and to import pandas is not counted.
READ_CSV = """
import sys, time, pandas
began = time.process_time()
pandas.read_csv(sys.argv[1])
print(time.process_time() - began)
"""

Layout = Callable[[int], Iterator[tuple[int, int]]]


def consecutive(runs: int) -> Layout:
    return lambda rows: (divmod(row, -(-rows // runs)) for row in range(rows))


def interleaved(runs: int) -> Layout:
    return lambda rows: ((row % runs, row // runs) for row in range(rows))


def write(path: Path, size: int, layout: Layout) -> None:
    """Writes about `size` bytes. `layout` gives the run and the step of each row."""
    draw = random.Random(1)
    states = [
        f"{draw.randrange(50)},{draw.randrange(2)},{draw.expovariate(0.5):.6f},"
        f"{draw.uniform(0, 1000):.3f}\n"
        for _ in range(100_003)
    ]
    rows = enumerate(layout(size // BYTES_PER_ROW))
    with path.open("w") as file:
        file.write(HEADER)
        file.writelines(f"{run},{step}.25,{states[row % len(states)]}" for row, (run, step) in rows)


def one_core(path: Path) -> float:
    return statmc("--traces", path, *MEASURE, "-j1", exits=(0, 3)).cpu


def against_pandas(path: Path) -> float:
    def ratio() -> float:
        return float(cost_of([sys.executable, "-c", READ_CSV, path]).output) / one_core(path)

    return median_of(ratio, repeats=3)


def busy_cores(path: Path) -> float:
    cost = statmc("--traces", path, *MEASURE)
    return cost.cpu / cost.wall


def peak_megabytes(path: Path, *flags: str) -> float:
    """A child of this process would count the memory that it inherits, so GNU time measures it."""
    command = ["time", "-f", "%M", STATMC, "--traces", str(path), *flags]
    ended = subprocess.run(command, capture_output=True, text=True, check=False)
    if ended.returncode not in (0, 3):
        raise RuntimeError(f"{command} failed:\n{ended.stderr}")
    return int(ended.stderr.split()[-1]) * 1024 / 1e6


def growth(path: Path, layout: Layout) -> float:
    """`path` must hold the large file."""
    small = path.with_name("small.csv")
    write(small, BYTES // 10, layout)
    # Longer times and run numbers make the rows of the large file longer.
    sizes = path.stat().st_size / small.stat().st_size
    return median_of(lambda: one_core(path) / one_core(small), repeats=3) * 10 / sizes


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / "log.csv"
        for name, layout in [
            ("one run", consecutive(1)),
            (f"{RUNS} runs", consecutive(RUNS)),
            (f"{RUNS} interleaved runs", interleaved(RUNS)),
        ]:
            write(path, BYTES, layout)
            show(f"{name}: CPU time, pandas.read_csv / statmc -j1", against_pandas(path))
            show(f"{name}: CPU time, ten times the file / the file", growth(path, layout))
            show(f"{name}: peak memory, in MB", peak_megabytes(path, *MEASURE))
            if name != "one run":
                show(f"{name}: busy cores, of {os.cpu_count()}", busy_cores(path))
        write(path, BYTES, consecutive(BYTES // BYTES_PER_ROW // 5))
        show("runs of five rows: CPU time, pandas.read_csv / statmc -j1", against_pandas(path))
        write(path, BYTES, interleaved(BYTES // BYTES_PER_ROW // 3))
        show("interleaved runs of three rows: peak memory, in MB", peak_megabytes(path, *MEASURE))
        per_row = ("--row-per-run", "--measure", "E(delay)")
        show("a run in each row: peak memory, in MB", peak_megabytes(path, *per_row))
        grouped = (*per_row, "--group-by", "queue")
        show("the same in 50 groups: peak memory, in MB", peak_megabytes(path, *grouped))


if __name__ == "__main__":
    main()
