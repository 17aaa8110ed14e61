"""Tests `statmc.check`, and the features that only the Python SDK has."""

import math
import os
import random
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy
import pandas
import pytest
import statmc
from observer import TIMEOUT_SECONDS, run

HIGH_CONFIDENCE = {"confidence": 0.9999, "seed": 1}


def covers(result, truth, within):
    low, high = result.interval
    return low <= truth <= high and high - low <= 2 * within


def test_a_function_serves_workers_that_get_no_variables_as_under_ssh():
    def draw(run):
        return run.random.random()

    options = {"measure": "E(value)", "runs": 20, "seed": 1}
    remote = statmc.check(draw, launch="env -u STATMC_FUNCTION", **options)
    assert remote[0].estimate == statmc.check(draw, **options)[0].estimate


def arrivals_at(rate):
    def simulate(run):
        time = count = 0
        while True:
            run.row(time, count)
            time += run.random.expovariate(rate)
            count += 1

    return simulate


def test_a_closure_gives_the_same_results_on_one_and_two_threads():
    query = {"measure": {"total": "E(LAST(n))", "area": "E(INTEGRAL(n))"}, "horizon": 2}
    one, two = (
        statmc.check(
            arrivals_at(3), columns=["n"], **query, **HIGH_CONFIDENCE, runs=3000, jobs=jobs
        )
        for jobs in (1, 2)
    )
    assert one.results == two.results
    assert covers(one["total"], 6, within=0.2) and covers(one[1], 6, within=0.25)
    assert (one.seed, one.runs, one.exit_code, len(one)) == (1, 3000, 0, 2)
    assert repr(one).startswith(f"total: {one['total'].estimate:.6g} in [")
    samples = pandas.DataFrame(one.samples)
    assert list(samples["run"]) == list(range(3000))
    assert samples["area"].mean() == pytest.approx(one["area"].estimate)
    assert list(pandas.DataFrame(one.table)["high"]) == [result.interval[1] for result in one]
    with pytest.raises(KeyError, match="only total, area"):
        one["nothing"]


def test_a_constant_named_like_a_column_of_the_table_keeps_its_values():
    query = {"measure": "P(LAST(n) > low)", "horizon": 2, "const": {"low": [3, 5]}}
    analysis = statmc.check(arrivals_at(3), columns=["n"], **query, runs=50, seed=1)
    assert [row["const.low"] for row in analysis.table] == [3, 5]


def test_a_function_gets_one_process_per_thread_and_none_is_left():
    def report_pid(run):
        time.sleep(0.005)
        return {"pid": os.getpid()}

    pids = set(statmc.check(report_pid, measure={"p": "E(pid)"}, runs=200, jobs=2).samples["p"])
    assert len(pids) == 2 and os.getpid() not in pids
    assert_gone(pids)


def assert_gone(pids):
    def is_alive(pid):
        state = subprocess.run(["ps", "-o", "stat=", "-p", str(int(pid))], capture_output=True)
        return state.stdout.strip()[:1] not in (b"", b"Z")

    deadline = time.monotonic() + TIMEOUT_SECONDS
    while any(map(is_alive, pids)):
        assert time.monotonic() < deadline


@pytest.mark.filterwarnings("ignore:.*samples agree")
def test_the_global_generators_get_independent_streams():
    def draws(run):
        own = random.Random(run.seed).random()
        x = [own, run.random.random(), random.random(), numpy.random.random()]
        return {"product": numpy.prod(x), "single": numpy.float32(0.1), "flag": numpy.True_}

    query = {"measure": ["E(product)", "E(single)", "E(flag)"], "runs": 5000, **HIGH_CONFIDENCE}
    first, again = statmc.check(draws, **query), statmc.check(draws, **query)
    assert first.results == again.results
    # If two generators shared a stream, the mean product would be 1/12.
    assert covers(first[0], 1 / 16, within=0.006)
    assert [first[1].estimate, first[2].estimate] == [float(numpy.float32(0.1)), 1]


def test_dicts_give_the_columns_and_actions():
    def coin(run):
        yield {"time": 0, "x": 0, "action": None}
        yield {"action": run.random.choice(["heads", "tails"]), "x": 1, "time": 1}

    analysis = statmc.check(coin, measure="E(COUNT(action=heads))", runs=2000, **HIGH_CONFIDENCE)
    assert covers(analysis[0], 0.5, within=0.06)


def test_a_command_with_a_sweep(tmp_path):
    script = tmp_path / "a script.py"
    script.write_text(
        "import statmc, sys\nstatmc.serve(lambda run: run.random.random() * int(sys.argv[1]))"
    )
    command = [sys.executable, script, "{scale}"]
    options = {"const": {"scale": [1, 4]}, "range": (0, 4), "out": tmp_path / "out"}
    analysis = statmc.check(
        command, measure={"m": "E(value)"}, runs=4000, **options, **HIGH_CONFIDENCE
    )
    assert [result.constants for result in analysis] == [{"scale": 1}, {"scale": 4}]
    assert covers(analysis[0], 0.5, within=0.2) and covers(analysis[1], 2, within=0.2)
    assert (tmp_path / "out/result.json").exists()
    with pytest.raises(KeyError, match="2 points"):
        analysis["m"]


def rows(*given):
    return lambda run: (row for row in given)


@pytest.mark.parametrize(
    "sim, options, message",
    [
        (rows((0, 1)), {"columns": ["queue"], "measure": "E(queu)"}, "queue"),
        (rows((0, 1)), {"columns": ["x"], "no_such_flag": 1}, "no keyword `no_such_flag`"),
        (rows((0, 1)), {}, "name the simulator's columns"),
        (rows((0, 1, 2)), {"columns": ["x"]}, "a row has 3 values, but the columns are time, x"),
        (rows((0, [1])), {"columns": ["x"]}, r"x is \[1\], which is not a number"),
        (rows(), {"columns": ["x"]}, "before its first row"),
        (lambda run: 1 / 0, {"columns": ["x"]}, r"ZeroDivisionError.*test_check.py:\d+"),
        (lambda run: 1 / 0, {"columns": ["x"]}, "replay it with: .*write_trace"),
        (lambda run: 1 / 0, {}, "ZeroDivisionError"),
        (lambda run: sys.exit(4), {"columns": ["x"]}, "SystemExit: 4"),
        (lambda run: os._exit(4), {"columns": ["x"]}, "seed"),
        ("./no-such-simulator", {}, "no-such-simulator"),
    ],
)
def test_errors_are_raised_with_their_message(sim, options, message):
    with pytest.raises(statmc.StatmcError, match=message):
        statmc.check(sim, **{"measure": "E(x)"} | options)


def test_warnings_are_passed_on():
    with pytest.warns(statmc.StatmcWarning, match="time"):
        statmc.check(lambda run: (yield {"x": run.random.random()}), measure="E(x)", runs=50)


def test_an_interrupt_ends_every_process(tmp_path):
    pid_file = tmp_path / "pid"
    # A shell's background job inherits an ignored SIGINT, and Python then leaves it so.
    program = f"""import os, pathlib, signal, statmc, time
signal.signal(signal.SIGINT, signal.default_int_handler)
def hang(run):
    pathlib.Path({str(pid_file)!r}).write_text(str(os.getpid()))
    time.sleep(600)
statmc.check(hang, columns=["x"], measure="E(x)", jobs=1)"""
    with subprocess.Popen([sys.executable, "-c", program], stderr=subprocess.PIPE) as script:
        while not (pid_file.exists() and pid_file.read_text()):
            assert script.poll() is None
            time.sleep(0.02)
        script.send_signal(signal.SIGINT)
        try:
            assert b"KeyboardInterrupt" in script.communicate(timeout=TIMEOUT_SECONDS)[1]
        finally:
            script.kill()
    assert_gone([pid_file.read_text()])


def test_write_trace_runs_in_this_process(tmp_path):
    def simulate(run):
        run.row(0, None, True)
        run.row(0.5, math.inf, 2**60)
        run.quiet(3)

    statmc.Simulator(simulate, "a b").write_trace(tmp_path / "trace", seed=1)
    lines = ["time a b", "0 nan 1", f"0.5 inf {2**60}", "end 3"]
    assert Path(tmp_path / "trace").read_text().splitlines() == lines


def test_importing_the_sdk_loads_no_slow_modules():
    program = "import statmc, sys; print(*sys.modules)"
    loaded = set(run([sys.executable, "-S", "-c", program]).split())
    assert not loaded & {"typing", "json", "socket", "subprocess", "re", "dataclasses"}


def test_stored_traces_need_no_simulator(tmp_path):
    for value in 1, 2, 6:
        (tmp_path / f"{value}.txt").write_text(f"0 {value}\n")
    analysis = statmc.check(traces=tmp_path.glob("*.txt"), columns=["time", "x"], measure="E(x)")
    assert (analysis.runs, analysis[0].estimate) == (3, 3)


def test_a_violated_requirement_is_a_result():
    requirement = "P>=0.9 [ F<=1 n>=5 ]"
    analysis = statmc.check(arrivals_at(1), columns=["n"], prop=requirement, **HIGH_CONFIDENCE)
    assert (analysis[0].verdict, analysis.exit_code) == ("false", 1)
    assert "false" in repr(analysis)


def test_a_text_constant_keeps_its_spelling_and_a_float_needs_no_warning():
    command = ["sh", "-c", "echo time length; echo 0 ${#0}; echo end", "{v}"]
    query = {"measure": "LAST(length)", "runs": 2}
    versions = statmc.check(command, const_text={"v": ["3.1", "3.10"]}, **query)
    assert [(it.constants["v"], it.estimate) for it in versions] == [("3.1", 3), ("3.10", 4)]
    assert versions.samples["v"] == ["3.1", "3.1", "3.10", "3.10"]
    floats = statmc.check(command, const={"v": [100.0, 1e-5]}, **query)
    assert [it.estimate for it in floats] == [3, 7]
    assert "--const-text" not in str(floats.warnings)
    with pytest.warns(statmc.StatmcWarning, match="`const_text`"):
        statmc.check(command, const={"v": "3.10"}, **query)


def test_a_non_negative_mean_has_an_exact_lower_bound_and_min_runs_lowers_the_floor():
    def simulate(run):
        return {"wait": run.random.expovariate(1)}

    many = statmc.check(simulate, measure="E(wait)", range="0,inf", runs=2000, **HIGH_CONFIDENCE)
    assert 0.75 <= many[0].exact_lower <= 1
    few = statmc.check(simulate, measure="E(wait)", epsilon=100, min_runs=5, seed=1)
    assert (few[0].runs, few[0].exact_lower) == (5, None)


@pytest.mark.parametrize("integer", [int, numpy.int64])
def test_times_in_nanoseconds_since_1970_keep_their_digits(integer):
    def simulate(run):
        start = integer(1_700_000_000_000_000_001)
        run.row(start, 0)
        run.row(start + 100, 1, action="reply")
        run.row(start + 150, 1, action="log")
        run.cut(start + 201)

    simulator = statmc.Simulator(simulate, ["done"], actions=True)
    measures = ["INTEGRAL(done=0)", "INTEGRAL(done=1)", "COUNT(action=reply)"]
    analysis = statmc.check(simulator, measure=measures, runs=3, jobs=1)
    assert [result.estimate for result in analysis] == [100, 101, 1]
    assert "digits" not in str(analysis.warnings)
