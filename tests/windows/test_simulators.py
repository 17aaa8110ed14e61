"""How statmc.exe starts, reaches and ends simulators."""

import os
import subprocess
from pathlib import Path

import pytest
from program import (
    COIN,
    assert_all_end,
    assert_covers,
    free_port,
    ids_in,
    is_running,
    result,
    run,
    start,
)

PYTHON_COIN = """
import statmc, sys
statmc.claim_stdio()
print("a line that must not reach the trace")
statmc.serve(lambda run: {"heads": run.random.random() < 0.25}, fork="fork" in sys.argv)
"""
SDKS = {
    "c": ("simulator coin", COIN, 0.25),
    "python": ("python coin.py", COIN, 0.25),
    # `x` is uniform after the first step.
    "rust": ("subject-rust loop closed", ("--measure", "P(x < 0.25)", *COIN[2:]), 0.25),
}


@pytest.mark.parametrize("sdk", SDKS)
def test_an_sdk_gives_the_same_runs_over_pipes_and_both_kinds_of_connection(sdk):
    Path("coin.py").write_text(PYTHON_COIN)
    command, query, truth = SDKS[sdk]
    piped = result("--sim", command, *query, "-j2")
    assert_covers(piped["interval"], truth, 0.06)
    assert result("--sim", command + " {port}", *query, "-j2") == piped
    assert result("--sim", command, "--connect", f":{free_port()}", *query, "-j2") == piped


def test_a_python_simulator_may_print_what_the_code_page_lacks():
    Path("load.py").write_text('print("\u03bb"); print(3)', encoding="utf-8")
    query = "--prop", 'P=? [ F "\u03bb" = 3 ]', "--runs", "2"
    assert result("--sim", "python load.py", *query)["estimate"] == 1


@pytest.mark.parametrize("command", ["simulator coin", "python coin.py"])
def test_a_server_that_takes_one_connection_at_a_time_serves_one_analysis_after_another(command):
    Path("coin.py").write_text(PYTHON_COIN)
    address = f"127.0.0.1:{free_port()}"
    with subprocess.Popen(command, env=os.environ | {"STATMC_LISTEN": address}) as server:
        try:
            # The first attempts may come before the server listens.
            while start("--connect", address, *COIN).wait() != 0:
                assert server.poll() is None
            assert_covers(result("--connect", address, *COIN, "-j2")["interval"], 0.25, 0.06)
        finally:
            server.kill()


@pytest.mark.parametrize(
    "program",
    [
        r'".\tools\own sim.exe"',
        r"'tools\own sim'",
        '"tools/own sim"',
        r".\wrapper.bat",
        "./wrapper",
    ],
)
def test_a_program_is_named_as_on_windows(program):
    Path("wrapper.bat").write_text('@"%~dp0tools\\own sim.exe" %*\n')
    assert_covers(result("--sim", f"{program} coin", *COIN, "-j1")["interval"], 0.25, 0.06)


def test_arguments_reach_the_simulator_unchanged():
    command = r"""simulator echo C:\data\ "a b\" 'say "hi"' {text}"""
    errors = run("--sim", command, "--const-text", "text=%PATH% & x", *COIN, status=2)
    assert r"""[C:\data\][a b\][say "hi"][%PATH% & x]""" in errors


def test_cmd_runs_the_printed_replay_command():
    errors = run("--sim", r'"tools\own sim" echo "a<b & c" d\x', *COIN, status=2)
    replay = errors[errors.index("statmc trace") :].splitlines()[0]
    replayed = subprocess.run(replay, shell=True, capture_output=True, text=True)
    assert r"[a<b & c][d\x]" in replayed.stdout + replayed.stderr, replay


def test_a_plain_program_with_crlf_runs_once_for_each_run():
    flags = "--sim", "queue plain=1 events=50", "--measure", "MAX(queue)", "--runs", 8, "--seed", 1
    persistent = result("--sim", "queue events=50", *flags[2:])
    assert result(*flags, "-j2")["estimate"] == persistent["estimate"]


def test_in_dir_keeps_the_meaning_of_relative_and_absolute_inputs():
    Path("tools/rows.csv").write_text("time,x\n0,1\n2,7\n")
    for source in r"tools\rows.csv", Path("tools/rows.csv").absolute():
        command = rf'"tools\own sim" copy "{source}" out.csv'
        flags = "--in-dir", "--trace-file", "out.csv", "--measure", "MAX(x)", "--runs", 3
        assert result("--sim", command, *flags)["estimate"] == 7
    assert not Path("out.csv").exists()


def test_splitting_saves_a_stepped_simulator():
    # The gambler's ruin: from 1, the walk reaches 6 before 0 with probability 2 / (3^6 - 1).
    query = "--prop", "P=? [ F height>=6 ]", "--rare", "--importance", "height", "--seed", 1
    found = result("--sim", "simulator walk", *query, "--runs", 600, "--confidence", 0.9999, "-j1")
    assert_covers(found["interval"], 2 / (3**6 - 1), 0.004)


def test_a_crash_is_named():
    assert "0xC0000005 (access violation)" in run("--sim", "simulator crash", *COIN, status=2)


def test_a_timeout_ends_the_simulator_and_its_child():
    errors = run("--sim", "simulator hang ids", "--timeout", 5, *COIN, "-j1", status=2)
    assert "--timeout" in errors
    assert_all_end(ids_in("ids"))


def test_killing_statmc_ends_the_simulator_and_its_child():
    with start("--sim", "simulator hang ids", *COIN, "-j1") as statmc:
        try:
            pids = ids_in("ids")
            assert all(map(is_running, pids))
        finally:
            statmc.kill()
    assert_all_end(pids)


def test_launched_workers_give_the_same_result():
    Path("launch.bat").write_text("@%*\n")
    local = result("--sim", "simulator coin", *COIN)
    assert result("--sim", "simulator coin", *COIN, "--launch", r".\launch.bat", "-j2") == local


@pytest.mark.parametrize(
    "flags, cause",
    [
        (["--sim", "simulator coin {socket}"], "Unix sockets are not supported on Windows"),
        (["--connect", "unix:own.socket"], "Unix sockets are not supported on Windows"),
        (["--sim", "simulator coin", "--slurm"], "--slurm is not supported on Windows"),
        (["--sim", "simulator fork"], "STATMC_FORK is not supported on Windows"),
        (["--sim", "python coin.py fork"], "fork=True is not supported on Windows"),
        (["--sim", r".\coin.py"], "name its interpreter first"),
        (["--sim", "here"], "write ./here"),
    ],
)
def test_what_windows_cannot_do_is_refused_by_name(flags, cause):
    Path("coin.py").write_text(PYTHON_COIN)
    Path("here.bat").write_text("@simulator coin\n")
    assert cause in run(*flags, *COIN, status=2)
