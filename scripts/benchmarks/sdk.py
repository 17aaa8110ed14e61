"""Measures the SDKs: binary rows against printf in C, and the Python SDK against `print`."""

from __future__ import annotations

import os
import shlex
import sys
import tempfile
from pathlib import Path

from .harness import ROOT, Cost, compile_c, cost_of, median_of, show, statmc

SOURCES = ROOT / "sdk/benchmarks"
HORIZON = "10000"


def observed(command: list[str], runs: int) -> Cost:
    query = "--hasl", SOURCES / "mean_queue.lha", "--const", f"T={HORIZON}"
    return statmc("--sim", shlex.join(command), *query, "--runs", str(runs), "-j", "1")


def events_per_second(command: list[str], runs: int) -> float:
    cost = observed(command, runs)
    return float(cost.json["steps"] / cost.cpu)


def binary_rows() -> None:
    with tempfile.TemporaryDirectory() as directory:
        program = str(compile_c(SOURCES / "mm1.c", Path(directory), f"-I{ROOT}/sdk/c"))
        gain = median_of(
            lambda: events_per_second([program], 500) / events_per_second([program, "printf"], 100)
        )
        show(
            "C with binary rows: millions of events per CPU second",
            events_per_second([program], 500) / 1e6,
        )
    show("C: events per CPU second, binary rows / printf", gain)


def python_overhead() -> None:
    os.environ["PYTHONPATH"] = str(ROOT / "sdk/python")
    # Unbuffered output makes `print` several times slower, which would flatter the SDK.
    os.environ.pop("PYTHONUNBUFFERED", None)
    script, runs = [sys.executable, str(SOURCES / "mm1.py")], 40
    printing = [*script, HORIZON, str(runs)]
    ratio = median_of(
        lambda: observed(script, runs).cpu / cost_of(printing, discard_output=True).cpu
    )
    show("Python: CPU time, under statmc / printing to /dev/null", ratio)


if __name__ == "__main__":
    binary_rows()
    python_overhead()
