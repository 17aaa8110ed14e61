"""Measures what `--out` adds to an analysis of short runs, and how fast stored runs are read."""

from __future__ import annotations

import tempfile
from pathlib import Path

from scripts.benchmarks.harness import ROOT, STATMC, compile_c, cost_of, median_of, show, statmc

RUNS = 150_000


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        queue = compile_c(ROOT / "tests/e2e/simulators/queue.c", Path(scratch))
        out = Path(scratch) / "out"
        analysis = ["--sim", f"{queue} events=20", "--measure", "E(MAX(queue))", f"--runs={RUNS}"]

        def added() -> float:
            stored = statmc(*analysis, "--out", out, "--overwrite")
            return 100 * (stored.cpu / statmc(*analysis).cpu - 1)

        def resumed() -> float:
            return statmc(*analysis).cpu / cost_of([STATMC, "resume", out]).cpu

        show("CPU time that --out adds to 20-event runs, in %", median_of(added))
        show(
            "CPU time, simulating the runs / resuming from the journal",
            median_of(resumed, repeats=3),
        )
        show("bytes of journal for each run", (out / "runs.journal").stat().st_size / RUNS)


if __name__ == "__main__":
    main()
