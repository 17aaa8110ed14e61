"""Measures statmc on an external simulator: CPU overhead, persistence, two cores and memory."""

from __future__ import annotations

import re
import subprocess
import tempfile
import time
from pathlib import Path

from .harness import ROOT, STATMC, compile_c, cost_of, median_of, show, statmc

INTEGRAL = """
VariablesList = {t}; LocationsList = {watching, done};
area = AVG(Integral(queue));
InitialLocations = {watching}; FinalLocations = {done};
Locations = { (watching, TRUE, (t: 1)); (done, TRUE); };
Edges = { ((watching, watching), ALL, #, #); ((watching, done), #, t >= T, #); };
"""


def overhead(queue: Path, formula: Path) -> float:
    query = "--hasl", formula, "--const", "T=100000"
    watched = statmc("--sim", queue, *query, "--runs", "30", "-j", "1")
    alone = [str(queue), "plain=1", f"events={watched.json['steps']}"]
    return watched.cpu / cost_of(alone, discard_output=True, environment={"STATMC_SEED": "1"}).cpu


def persistence(queue: Path) -> float:
    def runs_a_second(options: str, runs: int) -> float:
        query = "--measure", "E(INTEGRAL(queue))", "--runs", str(runs)
        return runs / statmc("--sim", f"{queue} events=20 {options}", *query).wall

    return runs_a_second("", 60_000) / runs_a_second("plain=1", 2000)


def second_core() -> float:
    swarm = Path(STATMC).with_name("bittorrent")
    analysis = "--sim", swarm, "--hasl", ROOT / "examples/bittorrent/formula.lha", "--runs", "200"
    return statmc(*analysis, "-j", "1").wall / statmc(*analysis, "-j", "2").wall


def peak_megabytes(simulator: Path, formula: Path, events: int) -> float:
    """The peak memory of statmc alone, polled because /proc shows it only while statmc runs."""
    # There are two runs, each with two events per unit of time.
    query = ["--hasl", str(formula), "--const", f"T={events // 4}", "--runs", "2", "--quiet"]
    quiet = subprocess.DEVNULL
    observer = subprocess.Popen([STATMC, "--sim", simulator, *query], stdout=quiet, stderr=quiet)
    peak = 0
    while observer.poll() is None:
        status = Path(f"/proc/{observer.pid}/status").read_text()
        peak = max([peak, *map(int, re.findall(r"VmHWM:\s*(\d+)", status))])
        time.sleep(0.005)
    if observer.returncode not in (0, 3):
        raise RuntimeError(f"statmc exited with {observer.returncode}")
    return peak * 1024 / 1e6


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        directory = Path(name)
        formula = directory / "integral.lha"
        formula.write_text(INTEGRAL)
        queue = compile_c(ROOT / "tests/e2e/simulators/queue.c", directory)
        fast = compile_c(ROOT / "sdk/benchmarks/mm1.c", directory, f"-I{ROOT}/sdk/c")
        ratio = median_of(lambda: overhead(queue, formula))
        show("CPU time, simulator with statmc / alone, printing to /dev/null", ratio)
        ratio = median_of(lambda: persistence(queue), 3)
        show("20-event runs per second, persistent / a process for each run", ratio)
        show("BitTorrent, speed-up on two cores", median_of(second_core, 3))
        for power in (6, 8):
            peak = peak_megabytes(fast, formula, 10**power)
            show(f"peak memory of statmc at 10^{power} events, in MB", peak)


if __name__ == "__main__":
    main()
