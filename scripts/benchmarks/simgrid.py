"""Compares the start-up of a SimGrid run that the adapter forks with that of a new process."""

from __future__ import annotations

import shlex
import subprocess

from .harness import ROOT, median_of, show, statmc

EXAMPLE = ROOT / "examples/simgrid"
RUNS = 100
# A run that is nearly all start-up: it loads 77 hosts, and sends one piece to seven of them.
SWARM = [
    str(ROOT / "target/simgrid/bittorrent"),
    str(EXAMPLE / "platform.xml"),
    str(EXAMPLE / "deployment-small.xml"),
    *("--pieces", "1", "--log=root.thres:warning"),
]
# Without this variable the program prints one trace, so statmc starts a process for each run.
ONE_RUN = ["env", "-u", "STATMC_PROTOCOL"]


def cpu_of_a_run(command: list[str]) -> float:
    query = "--hasl", ROOT / "examples/bittorrent/formula.lha"
    return statmc("--sim", shlex.join(command), *query, "--runs", str(RUNS), "-j", "1").cpu / RUNS


def main() -> None:
    setup = "source scripts/setup.sh; need_apt g++ make libsimgrid-dev libboost-dev"
    subprocess.run(["bash", "-ec", setup], cwd=ROOT, check=True)
    subprocess.run(["make", "--silent", "-C", EXAMPLE], check=True)
    share = median_of(lambda: cpu_of_a_run(SWARM) / cpu_of_a_run(ONE_RUN + SWARM), repeats=3)
    show("SimGrid: CPU milliseconds to start a forked run", 1000 * cpu_of_a_run(SWARM))
    show("SimGrid: CPU time to start a run, forked / new process", share)


if __name__ == "__main__":
    main()
