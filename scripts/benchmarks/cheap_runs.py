"""Measures the cost of very short runs: of a Python function, and of a C simulator."""

from __future__ import annotations

import subprocess
import sys
import tempfile
from pathlib import Path

from .harness import ROOT, STATMC, compile_c, cost_of, median_of, show, statmc

# Prints the seconds of the analysis, divided by those of the plain loop.
FUNCTION = """
import random, timeit
import statmc

def loop():
    return [random.Random(seed).random() for seed in range(100_000)]

def check():
    statmc.check(lambda run: run.random.random(), measure="value", runs=100_000, seed=1, jobs=1)

print(timeit.timeit(check, number=1) / timeit.timeit(loop, number=1))
"""


def function_ratio(imports: str) -> float:
    environment = {"PYTHONPATH": str(ROOT / "sdk/python"), "STATMC": STATMC}
    return float(
        cost_of([sys.executable, "-c", imports + FUNCTION], environment=environment).output
    )


def batch_gain(directory: Path) -> float:
    """Compares the C SDK with a copy of it that does not offer `batch`."""
    header, programs = (ROOT / "sdk/c/statmc.h").read_text(), []
    for name, text in ("batched", header), ("single", header.replace("binary batch", "binary")):
        folder = directory / name
        folder.mkdir()
        (folder / "statmc.h").write_text(text)
        programs.append(compile_c(ROOT / "sdk/benchmarks/mm1.c", folder, f"-I{folder}"))

    def seconds(program: Path) -> float:
        query = "--measure", "E(MAX(queue))", "--horizon", "5", "--runs", "100000"
        return statmc("--sim", program, *query, "-j", "1").wall

    return median_of(lambda: seconds(programs[1]) / seconds(programs[0]), 3)


def main() -> None:
    subprocess.run([sys.executable, "-m", "pip", "install", "--quiet", "numpy"], check=True)
    what = "100,000 runs of a Python function / a plain loop"
    show(what, median_of(lambda: function_ratio(""), 3))
    show(f"{what}, with NumPy imported", median_of(lambda: function_ratio("import numpy"), 3))
    with tempfile.TemporaryDirectory() as directory:
        show("10-event runs per second in C, batched / one at a time", batch_gain(Path(directory)))


if __name__ == "__main__":
    main()
