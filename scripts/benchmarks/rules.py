"""Measures the cost of checking rules on the botnet, and the cost of mining stored traces."""

from __future__ import annotations

import os
import shlex
import subprocess
import tempfile
from pathlib import Path

from scripts.benchmarks.harness import ROOT, cost_of, median_of, show, statmc

BOTNET = os.environ.get("BOTNET", str(ROOT / "target/release/botnet"))
SOURCE = ("--sim", shlex.quote(BOTNET))
EVENTS = 400_000


def checking(rules: Path, *options: str) -> None:
    count = len(statmc("mine", *SOURCE, "--runs", "100", "-o", rules, *options).json["rules"])
    analysis = (*SOURCE, "--measure", "E(MAX(total_working))", "--runs", "1000")

    def ratio() -> float:
        checked = statmc(*analysis, "--rules", rules, "--keep-going", exits=(0, 1))
        return checked.cpu / statmc(*analysis).cpu

    show(f"botnet: CPU time, with {count} mined rules / without", median_of(ratio))


def mining(directory: Path) -> None:
    traces, events, run = directory / "traces", 0, 0
    traces.mkdir()
    while events < EVENTS:
        trace = cost_of([BOTNET], environment={"STATMC_SEED": str(run + 1)}).output
        (traces / f"{run}.txt").write_text(trace)
        events, run = events + trace.count("\n"), run + 1
    columns = [name for name in trace.split("\n", 1)[0].split() if name not in ("time", "action")]
    # The cheapest query that reads every cell of every row.
    read = (
        "monitor",
        "--traces",
        traces,
        "--ltl",
        f"G(action = none -> {' + '.join(columns)} < 0)",
    )

    def ratio() -> float:
        mined = statmc("mine", "--traces", traces, "-o", directory / "stored.ltl")
        return mined.cpu / statmc(*read).cpu

    show(f"{events} stored events: CPU time, mining / reading", median_of(ratio))


def main() -> None:
    if "BOTNET" not in os.environ:
        subprocess.run(["cargo", "build", "--release", "-q", "--workspace"], cwd=ROOT, check=True)
    with tempfile.TemporaryDirectory() as name:
        checking(Path(name) / "few.ltl")
        checking(Path(name) / "many.ltl", "--keep-implied")
        mining(Path(name))


if __name__ == "__main__":
    main()
