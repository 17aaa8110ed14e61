"""Measures the memory, time and size of a report on ten million samples."""

from __future__ import annotations

import os
import subprocess
import tempfile
from pathlib import Path

from scripts.benchmarks.harness import ROOT, STATMC, show, statmc

SAMPLES = 10_000_000


def report(directory: Path) -> tuple[float, float]:
    """Runs `statmc report`, and returns its CPU seconds and its peak memory in MB."""
    process = subprocess.Popen([STATMC, "report", directory], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode != 0:
        raise RuntimeError(f"statmc report exited with {process.returncode}")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch) / "out"
        question = ["--prop", "T=? [ F q2>0 ]", "--runs", str(SAMPLES)]
        statmc("--model", ROOT / "examples/tandem/tandem.prism", *question, "--out", out)
        seconds, megabytes = report(out)
        show("report on 10^7 samples: peak memory, MB", megabytes)
        page = (out / "report.html").stat().st_size
        show("report on 10^7 samples: size of the page, MB", page / 1e6)
        show("report on 10^7 samples: CPU seconds", seconds)


if __name__ == "__main__":
    main()
