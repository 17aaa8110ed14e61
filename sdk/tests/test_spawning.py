"""Tests the workers that are spawned where forking is unsafe or absent."""

import contextlib
import os
import subprocess
import sys
import threading
import time

import pytest
import statmc
from observer import run

pytestmark = pytest.mark.filterwarnings("ignore::statmc.StatmcWarning")
QUERY = {"measure": ["E(x)", "E(is_fork)"], "runs": 40, "seed": 1, "jobs": 2}


def make_simulator(scale):
    parent = os.getpid()

    def simulate(run, shift=0):
        import random

        import numpy

        draws = run.random.random() + random.random() + numpy.random.random()
        is_fork = getattr(sys, "statmc_test_parent", None) == parent
        return {"x": scale * draws + shift, "is_fork": is_fork, "pid": os.getpid()}

    return simulate


def forked_share(analysis):
    return analysis[1].estimate


@pytest.fixture(autouse=True)
def marked_process(monkeypatch):
    """Only a fork of this process has the mark."""
    import numpy  # noqa: F401

    monkeypatch.setattr(sys, "statmc_test_parent", os.getpid(), raising=False)


@pytest.fixture
def thread():
    done = threading.Event()
    thread = threading.Thread(target=done.wait)
    thread.start()
    yield
    done.set()
    thread.join()


def test_with_a_thread_alive_workers_are_spawned_and_give_the_same_samples(thread):
    spawned = statmc.check(make_simulator(3), **QUERY)
    forked = statmc.check(make_simulator(3), start_method="fork", **QUERY)
    assert (forked_share(spawned), forked_share(forked)) == (0, 1)
    assert spawned.samples["E(x)"] == forked.samples["E(x)"]


@pytest.mark.parametrize("platform", ["darwin", "without fork"])
def test_workers_are_spawned_on_macos_and_without_fork(monkeypatch, platform):
    if platform == "darwin":
        monkeypatch.setattr(sys, "platform", platform)
    else:
        monkeypatch.delattr(os, "fork")
    assert forked_share(statmc.check(make_simulator(1), **QUERY)) == 0


def test_the_dispatcher_keeps_a_connection_open_while_a_worker_has_it():
    """macOS would otherwise shut the connection down while the worker starts."""

    def sockets_of(pid):
        targets = set()
        for descriptor in set(os.listdir(f"/proc/{pid}/fd")) - {"0", "1", "2"}:
            with contextlib.suppress(FileNotFoundError):
                targets.add(os.readlink(f"/proc/{pid}/fd/{descriptor}"))
        return {target for target in targets if target.startswith("socket:")}

    def shared_sockets(run):
        return len(sockets_of(os.getpid()) & sockets_of(os.getppid()))

    query = {"measure": "E(value)", "runs": 20, "jobs": 2, "start_method": "spawn"}
    assert set(statmc.check(shared_sockets, **query).samples["E(value)"]) == {1}


def test_a_sweep_reuses_its_workers_and_leaves_none():
    query = QUERY | {"measure": {"pid": "E(pid)"}, "const": {"shift": range(30)}}
    pids = set(statmc.check(make_simulator(1), start_method="spawn", **query).samples["pid"])
    assert len(pids) < 15
    for pid in pids:
        while (
            subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True).stdout[:1]
            not in b"Z"
        ):
            time.sleep(0.02)


def test_what_cannot_be_spawned_is_forked_as_before(thread, monkeypatch):
    generator, simulate = (n for n in ()), make_simulator(1)
    assert forked_share(statmc.check(lambda run: generator and simulate(run), **QUERY)) == 1
    with pytest.raises(statmc.StatmcError, match="cannot be pickled.*generator"):
        statmc.check(lambda run: generator and simulate(run), start_method="spawn", **QUERY)
    monkeypatch.setitem(sys.modules, "cloudpickle", None)
    monkeypatch.delitem(sys.modules, "statmc._pickling")
    assert forked_share(statmc.check(simulate, **QUERY)) == 1
    with pytest.raises(statmc.StatmcError, match="needs cloudpickle"):
        statmc.check(simulate, start_method="spawn", **QUERY)


def test_a_lock_that_another_thread_holds_stops_no_worker(thread):
    lock = threading.Lock()

    def simulate(run):
        with lock:
            return 7

    with lock:
        assert statmc.check(simulate, measure="E(value)", runs=2)[0].estimate == 7


def study(tmp_path, module, program):
    (tmp_path / "model.py").write_text(module)
    check = "print(statmc.check(model.simulate, measure='E(value)', runs=4, **options)[0].estimate)"
    (tmp_path / "study.py").write_text(f"import model, statmc\n{program}\n{check}")
    return run([sys.executable, "study.py"], cwd=tmp_path).split()


def test_a_spawned_worker_sees_what_was_set_in_a_module(tmp_path):
    module = "RATE = 1\nclass Ward:\n    beds = 1\ndef simulate(run):\n    return RATE + Ward.beds"
    program = "model.RATE = 20; model.Ward.beds = 3; options = {'start_method': 'spawn'}"
    assert study(tmp_path, module, program) == ["23.0"]


def test_a_module_that_calls_check_as_it_is_imported_does_so_only_once(tmp_path):
    module = """import statmc
def simulate(run):
    return 7
print(statmc.check(simulate, measure="E(value)", runs=2, start_method="spawn").runs)"""
    assert study(tmp_path, module, "options = {}") == ["2", "7.0"]


POOL = """from concurrent.futures import ThreadPoolExecutor
pool = ThreadPoolExecutor(1)
def simulate(run):
    return pool.submit(int, "7").result(timeout=600)
"""


def test_a_module_with_a_thread_pool_that_has_started(tmp_path):
    assert study(tmp_path, POOL, "model.pool.submit(int).result(); options = {}") == ["7.0"]


# Python does not list this thread, just as it does not list those of a native library.
UNSEEN_THREAD = """import _thread, queue
requests, answers = queue.SimpleQueue(), queue.SimpleQueue()
def serve():
    while True:
        answers.put(requests.get() + 1)
_thread.start_new_thread(serve, ())
def simulate(run):
    requests.put(7)
    return answers.get()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux shows a deadlock")
def test_a_fork_that_waits_for_an_unseen_thread_is_replaced_by_a_spawned_worker(tmp_path):
    assert study(tmp_path, UNSEEN_THREAD, "options = {'out': 'out'}") == ["8.0"]


def test_a_spawned_trial_run_keeps_to_the_timeout_and_a_crash_is_survived():
    spawned = {"start_method": "spawn", "jobs": 1, "seed": 1}
    with pytest.raises(statmc.StatmcError, match=r"no row within the timeout of 0\.5 s"):
        statmc.check(lambda run: time.sleep(600), measure="E(value)", timeout=0.5, **spawned)

    def crash_sometimes(run):
        return 1 if run.seed % 4 else os._exit(1)

    query = {"measure": "P(value=1)", "runs": 8, "allow_failed": True}
    analysis = statmc.check(crash_sometimes, **query, **spawned)
    assert analysis.json["failed"] == sum(seed % 4 == 0 for seed in analysis.samples["seed"]) > 0


def test_names_that_are_imported_from_a_global_generator_are_seeded_in_a_spawned_worker():
    from random import expovariate, random

    from numpy.random import exponential

    def simulate(run):
        is_fork = hasattr(sys, "statmc_test_parent")
        return {"x": random() + expovariate(1) + exponential(), "is_fork": is_fork}

    spawned, forked = (statmc.check(simulate, start_method=it, **QUERY) for it in ("spawn", "fork"))
    assert (forked_share(spawned), forked_share(forked)) == (0, 1)
    assert spawned.samples["E(x)"] == forked.samples["E(x)"]
