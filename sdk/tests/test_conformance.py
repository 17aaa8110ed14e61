"""Tests every SDK, in every style, against the protocol. subjects/README.md describes the model."""

import math
import os
import random
import signal
import struct
import subprocess

import pytest
from observer import FORKED, LOOPS, STEPPED, TIMEOUT_SECONDS, run, subjects

all_subjects = subjects(LOOPS, STEPPED, FORKED)
both_encodings = pytest.mark.parametrize("binary", [False, True], ids=["text", "binary"])
FIRST_ROW = (0, 0, 0, "-")


@all_subjects
def test_only_enabled_extensions_are_offered(start):
    sim = start("bare")
    assert (sim.greeting, sim.header) == (["statmc", "1", "binary", "batch"], ["time", "n", "x"])
    text = sim.turn("run 3 4")
    assert [row[1] for row in text] == [0, 1, 2, 3]
    assert sim.ask("reseed 4").startswith("error unexpected command")
    assert sim.finish()[0] == 1


@all_subjects
def test_rows_depend_on_the_seed_alone(start):
    sim = start("endless")
    assert sim.header == ["time", "n", "x", "action"]
    whole = sim.turn("run 7 3000")
    assert whole[0] == FIRST_ROW
    assert [row[1::2] for row in whole[1:]] == [(n, ["even", "odd"][n % 2]) for n in range(1, 3000)]
    # The standard deviation is 0.0053 for the mean of 2999 uniform draws, and 0.55 for the sum of
    # the delays.
    assert abs(sum(row[2] for row in whole) / 2999 - 0.5) < 0.025
    assert abs(whole[-1][0] - 29.99) < 2.5

    other = sim.turn("run 8 50")
    assert not {row[2] for row in other[1:]} & {row[2] for row in whole}
    pieces = sim.turn("run 7 1")
    for rows in 1, 1, 2, 5, 1024, 1966:
        pieces += sim.turn(f"continue {rows}")
    assert pieces == whole

    binary = start("endless", binary=True)
    assert binary.turn("run 7 3000") == whole
    assert binary.binary_rows == 3000
    assert sim.binary_rows == 0


@all_subjects
def test_prints_go_to_standard_error_and_stop_exits(start):
    sim = start("endless")
    assert sim.turn("run 1 1") == [FIRST_ROW]
    sim.tell("stop")
    assert sim.process.wait(TIMEOUT_SECONDS) == 0
    assert sim.finish() == (0, b"", "noise\n")


@all_subjects
@pytest.mark.parametrize("scenario, ending", [("closed", "end"), ("cut", "end 100")])
def test_a_run_ends_closed_or_cut(start, scenario, ending):
    sim = start(scenario)
    rows = sim.turn("run 1 100")
    assert (len(rows), rows[-1]) == (7, ending)
    assert sim.ask('get "twice"') == "value 10"
    # The end belongs to the next turn when the last row fills this one.
    assert sim.turn("run 1 6") == rows[:6]
    assert sim.ask("get 4") == "value 9"
    assert sim.turn("continue 1") == [ending]


@all_subjects
@both_encodings
@pytest.mark.parametrize(
    "scenario, rows, cause", [("fail", 6, "broken model"), ("bad-action", 1, "cannot name")]
)
def test_a_failure_ends_only_its_run(start, binary, scenario, rows, cause):
    sim = start(scenario, binary)
    first = sim.turn("run 1 100")
    assert len(first) == rows + 1
    assert first[-1].startswith("error ") and cause in first[-1]
    assert sim.turn("run 1 100") == first


@all_subjects
def test_wait_lines_do_not_depend_on_the_size_of_turns(start):
    sim = start("quiet")
    waits = [f"wait {2 + steps}" for steps in (64, 128, 256, 512, 1024, 2048, 4096, 8192, 12288)]
    for window in 1, 2, 1000:
        items = sim.turn(f"run 1 {window}")
        while len(items) < 3 + len(waits):
            items += sim.turn(f"continue {window}")
        assert items[3:] == waits


@all_subjects
@both_encodings
def test_numbers_read_back_exactly(start, binary):
    draw = random.Random(1)
    numbers = [0.0, -0.0, 0.1, -2.5, 1e15, 1e22, 1e23, 5e-324, 1.7976931348623157e308, math.inf]
    numbers += [-math.inf, 2.0**31, -(2.0**31), 2.0**53 + 2, 2.0**63]
    for edge in [2.0**e for e in range(-20, 56)] + [10.0**e for e in range(-7, 18)]:
        numbers += [math.nextafter(edge, 0), edge, math.nextafter(edge, math.inf)]
    numbers += [draw.uniform(-1, 1) * 10 ** draw.uniform(-7, 17) for _ in range(2000)]
    numbers += [round(draw.uniform(0, 1000), draw.randrange(15)) for _ in range(1000)]
    numbers += [math.ldexp(draw.random(), draw.randrange(-1070, 1024)) for _ in range(300)]
    sim = start("numbers", binary, NUMBERS=" ".join([*map(repr, numbers), "NaN"]))
    *printed, missing = [row[2] for row in sim.turn(f"run 1 {len(numbers) + 2}")[1:]]
    assert [struct.pack("d", x) for x in printed] == [struct.pack("d", x) for x in numbers]
    assert math.isnan(missing)


@all_subjects
def test_label_codes_are_reused_when_actions_outnumber_them(start):
    sim = start("labels", binary=True)
    for seed in 1, 2:
        rows = sim.turn(f"run {seed} 1500")
        assert [row[3] for row in rows[1:]] == [f"a{n % 700}" for n in range(1, 1500)]
    assert max(sim.labels) <= 256


@all_subjects
def test_get_reads_the_last_row_and_changes_nothing(start):
    sim = start("endless")
    assert "get" in sim.greeting
    whole = sim.turn("run 5 8")
    rows = sim.turn("run 5 4")
    assert sim.ask('get "twice"') == "value 6"
    assert sim.ask("get 4") == "value 7"
    assert sim.ask(r'get "a \"b\" é😀"') == "value 7"
    assert sim.ask(r'get "a \"b\" \u00e9\ud83d\ude00"') == "value 7"
    for unknown in '"thrice"', '"4"', "5":
        assert sim.ask(f"get {unknown}").startswith("error ")
    assert rows + sim.turn("continue 4") == whole


@all_subjects
def test_reseed_diverges_from_the_last_row(start):
    sim = start("endless")
    assert "reseed" in sim.greeting
    whole = sim.turn("run 5 8")

    def tail(seed, first=5):
        sim.turn(f"run {first} 4")
        sim.tell(f"reseed {seed}")
        return [row[2] for row in sim.turn("continue 4")]

    assert tail(9) == tail(9) == tail(9, first=6)
    assert len({*tail(9), *tail(10), *(row[2] for row in whole)}) == 16
    assert sim.turn("run 5 8") == whole


@all_subjects
def test_the_observer_makes_the_choices(start):
    sim = start("choose")
    assert "choose" in sim.greeting
    assert sim.turn("run 1 5") == [FIRST_ROW, "choose 3"]
    row, choice = sim.turn("pick 2 5")
    assert (row[1:3], choice) == ((1, 2), "choose 3")
    assert sim.turn("pick 1 1")[0][1:3] == (2, 1)
    assert sim.turn("continue 1") == ["choose 3"]
    assert sim.turn("run 1 2") == [FIRST_ROW, "choose 3"]
    assert sim.ask("pick 3 1").startswith("error unexpected command")
    assert sim.finish()[0] == 1


def batch(sim, commands, turns):
    """Sends all the commands at once, and returns that many turns."""
    sim.tell(*commands)
    return [sim.read_turn(int(command.split()[-1])) for command in commands[:turns]]


@all_subjects
@both_encodings
@pytest.mark.parametrize(
    "scenario, word", [("closed", "next"), ("cut", "next"), ("endless", "run"), ("labels", "run")]
)
def test_a_batch_gives_the_turns_of_single_runs(start, binary, scenario, word):
    sim, seeds = start(scenario, binary), range(1, 301)
    single = [sim.turn(f"run {seed} 20") for seed in seeds]
    commands = ["run 1 20", *(f"{word} {seed} 20" for seed in seeds[1:])]
    assert batch(sim, commands, len(seeds)) == single
    # The last run is still under way.
    last_count = [item for item in single[-1] if isinstance(item, tuple)][-1][1]
    assert sim.ask("get 4") == f"value {last_count + 4:g}"


@all_subjects
@pytest.mark.parametrize(
    "scenario, rows, resume",
    [
        ("endless", 4, "continue 2"),
        ("closed", 6, "continue 2"),
        ("quiet", 9, "continue 2"),
        ("choose", 9, "pick 1 2"),
    ],
)
def test_next_is_ignored_while_a_run_is_under_way(start, scenario, rows, resume):
    sim = start(scenario)
    first, second = sim.turn(f"run 1 {rows}"), sim.turn(resume)
    assert batch(sim, [f"run 1 {rows}", "next 2 9", "next 3 9"], 1) == [first]
    assert sim.turn(resume) == second


@all_subjects
def test_a_batch_stops_at_the_first_run_that_does_not_end(start):
    sim = start("closed")
    single = [sim.turn("run 1 9"), sim.turn("run 2 3")]
    rest = sim.turn("continue 9")
    assert batch(sim, ["run 1 9", "next 2 3", "next 3 9"], 2) == single
    assert sim.turn("continue 9") == rest


@all_subjects
def test_next_is_ignored_after_an_error_and_run_is_not(start):
    sim = start("fail")
    first, third = sim.turn("run 1 9"), sim.turn("run 3 9")
    assert batch(sim, ["run 1 9", "next 2 9", "run 3 9"], 2) == [first, third]


@all_subjects
@pytest.mark.parametrize("line", ["hello", "run 1", "next 1 0", "continue 0", "restore 1"])
def test_a_bad_command_ends_the_conversation(start, line):
    sim = start("endless")
    sim.turn("run 1 1")
    assert sim.ask(line).startswith("error unexpected command")
    status, rest, errors = sim.finish()
    assert (status, rest) == (1, b"")
    assert line in errors


@subjects(LOOPS)
@pytest.mark.parametrize("scenario, cause", [("bad-column", "x;y"), ("same-column", "is taken")])
def test_bad_columns_are_refused(command, scenario, cause):
    assert cause in run(command(scenario), status=1)


@all_subjects
def test_standalone_simulator_prints_one_plain_trace(command, start):
    sim = start("cut")
    for seed, environment in (1, {}), (42, {"STATMC_SEED": "42"}):
        header, *rows, ending = run(command("cut"), env=environment).splitlines()
        assert (header, ending) == ("time n x action", "end 100")
        parsed = [(*map(float, row.split()[:3]), row.split()[3]) for row in rows]
        assert parsed == sim.turn(f"run {seed} 6")


@subjects(LOOPS)
def test_standalone_simulator_reports_failures(command):
    assert "broken" in run(command("fail"), status=1)
    assert "STATMC_SEED" in run(command("cut"), status=1, env={"STATMC_SEED": "seven"})


@all_subjects
@pytest.mark.parametrize("scenario", ["choose", "quiet"])
def test_standalone_simulator_picks_uniformly_and_exits_on_a_closed_pipe(command, scenario):
    pipe = subprocess.PIPE
    with subprocess.Popen(command(scenario), stdout=pipe, stderr=pipe, text=True) as sim:
        try:
            lines = [sim.stdout.readline() for _ in range(3002 if scenario == "choose" else 5)]
            sim.stdout.close()
            assert sim.wait(TIMEOUT_SECONDS) in (0, -signal.SIGPIPE)
        finally:
            sim.kill()
        assert sim.stderr.read() == "noise\n"
    if scenario == "quiet":
        assert lines[-1] == "wait 66\n"
    else:
        picks = [line.split()[2] for line in lines[2:]]
        # Each count has a standard deviation of 26.
        assert all(abs(picks.count(pick) - 1000) < 120 for pick in "012")


@subjects(FORKED)
def test_forking_keeps_global_state_out_of_the_next_run(start):
    sim = start("global")
    for seed in 1, 2:
        assert [row[1] for row in sim.turn(f"run {seed} 4")] == [0, 1, 2, 3]


@subjects(["c-fork"])
def test_c_reports_a_crash_after_the_rows_before_it(start):
    sim = start("crash")
    rows = sim.turn("run 1 2")
    sim.tell("save 1")
    rest = sim.turn("continue 100")
    assert len(rest) == 5 and rest[-1].startswith("error the run died of signal 9")
    for _ in range(2):
        sim.tell("restore 1")
        assert sim.turn("continue 100") == rest
    assert sim.turn("run 1 100") == rows + rest


@subjects(["python-fork"])
def test_python_exits_when_a_crashed_run_loses_its_buffered_rows(start):
    sim = start("crash")
    with pytest.raises(EOFError):
        sim.turn("run 1 100")
    status, _, errors = sim.finish()
    assert status == 1 and "the run died of signal 9" in errors


@subjects(FORKED)
def test_no_forked_process_outlives_a_killed_simulator(start):
    sim = start("endless")
    sim.turn("run 1 2")
    sim.tell("save 1", "save 2", "restore 1")
    sim.turn("continue 1")
    os.kill(sim.process.pid, signal.SIGKILL)
    assert sim.finish()[0] == -signal.SIGKILL
