"""Tests forks of a Python program with threads, and that nothing outlives a killed Python."""

import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy
import pytest
import statmc
from observer import TIMEOUT_SECONDS

QUERY = {"measure": "E(value)", "runs": 2, "seed": 1, "jobs": 2}
LOST_THREAD = "waits for a thread that is not there"


@pytest.fixture
def pool():
    """An executor whose only thread has started."""
    with ThreadPoolExecutor(1) as pool:
        pool.submit(int).result()
        yield pool


@pytest.mark.parametrize(
    "options", [{}, {"columns": "value"}, {"columns": "value", "fork": True}], ids=str
)
def test_a_run_that_waits_for_a_lost_thread_fails(pool, options):
    simulator = statmc.Simulator(lambda run: pool.submit(run.random.random).result(), **options)
    with pytest.raises(statmc.StatmcError, match=LOST_THREAD):
        statmc.check(simulator, **QUERY)


def test_a_lost_thread_is_named_even_if_failed_runs_are_allowed(pool):
    with pytest.warns(statmc.StatmcWarning) as warnings:
        query = QUERY | {"measure": "P(value=0)", "columns": "value", "allow_failed": True}
        statmc.check(lambda run: pool.submit(int).result(), **query)
    assert any(LOST_THREAD in str(warning.message) for warning in warnings)


def test_the_trial_run_keeps_to_the_timeout():
    with pytest.raises(statmc.StatmcError, match=r"no row within the timeout of 0\.5 s"):
        statmc.check(lambda run: time.sleep(600), timeout=0.5, **QUERY)


def test_threads_that_no_run_needs_and_long_waits_are_no_deadlock(pool):
    matrix = numpy.ones((300, 300))
    assert (matrix @ matrix)[0, 0] == 300

    def simulate(run):
        with ThreadPoolExecutor(1) as own:
            own.submit(threading.Event().wait, 1.5).result()
        return (matrix @ matrix)[0, 0] + run.random.random()

    assert 300 < statmc.check(simulate, columns="value", **QUERY)[0].estimate < 301


# The bystander is a fork that outlives Python, and inherits all its descriptors.
KILLED = """import os, statmc, subprocess, threading, time
def hang(run):
    subprocess.run(["sh", "sim"])
def bystand():
    while not os.path.exists("ids"):
        time.sleep(0.02)
    if not (pid := os.fork()):
        time.sleep(600)
    os.setpgid(pid, pid)
    print(pid, flush=True)
def analyse():
    statmc.check({sim}, columns=["x"], measure="E(x)", jobs=1)
for target in analyse, bystand:
    threading.Thread(target=target).start()
"""


def processes_in(folder):
    def is_there(process):
        try:
            return (process / "cwd").readlink() == folder
        except OSError:
            return False

    return {int(process.name) for process in Path("/proc").glob("[0-9]*") if is_there(process)}


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize("sim", ["hang", "'sh sim {dir}'"])
@pytest.mark.parametrize(
    ("kill", "number"),
    [(os.kill, signal.SIGTERM), (os.kill, signal.SIGKILL), (os.killpg, signal.SIGKILL)],
)
def test_nothing_is_left_when_python_is_killed(tmp_path, sim, kill, number):
    (tmp_path / "sim").write_text("sleep 600 & echo $! > ids; wait")
    (tmp_path / "tmp").mkdir()
    with subprocess.Popen(
        [sys.executable, "-c", KILLED.format(sim=sim)],
        cwd=tmp_path,
        env=os.environ | {"TMPDIR": str(tmp_path / "tmp")},
        stdout=subprocess.PIPE,
        start_new_session=True,
    ) as python:
        bystander = int(python.stdout.readline())
        assert len(processes_in(tmp_path)) > 4 and os.listdir(tmp_path / "tmp")
        kill(python.pid, number)
    deadline = time.monotonic() + TIMEOUT_SECONDS
    try:
        while left := [*processes_in(tmp_path) - {bystander}, *os.listdir(tmp_path / "tmp")]:
            assert time.monotonic() < deadline, left
            time.sleep(0.02)
    finally:
        os.kill(bystander, signal.SIGKILL)
