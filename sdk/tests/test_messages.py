"""Tests that errors and warnings speak Python's terms, and name the usual slips."""

import itertools
import random

import numpy
import pandas
import pytest
import statmc
from statmc import _progress
from statmc._wording import as_error

pytestmark = pytest.mark.filterwarnings("ignore::statmc.StatmcWarning")
MODEL = "dtmc module m s : [0..1]; [] true -> (s'=1); endmodule\n"
TABLE = pandas.DataFrame({"rep": [0, 1], "time": [0, 2], "x": [1, 2]})


def normal(run, mu=10, sd=2):
    return {"x": run.random.gauss(mu, sd)}


def walk(run):
    for now in itertools.count():
        yield {"time": now, "x": 1 / (now < 2 or run.seed % 2)}


def build(env, rate=0.5):
    return {"x": 1 / rate}


@pytest.mark.parametrize(
    "sim, options, expected",
    [
        (lambda seed: numpy.random.default_rng(seed).normal(), {}, "write `def f(run)`"),
        (lambda: 1, {}, "write `def f(run)`"),
        (lambda mu=1, sd=2: random.gauss(mu, sd), {}, "write `def f(run, mu, sd)`"),
        (statmc.simpy.simulator(build), {}, "write `def build(env, run, rate)`"),
        (lambda env, run: {}, {}, "pass statmc.simpy.simulator(function)"),
        (statmc.simpy.simulator(lambda env, run: {"x": 0}), {}, "the column 'x' is 0, and not a"),
        (lambda run: None, {}, "the function returned None"),
        (lambda run: TABLE, {"horizon": 5}, "add a last row at the horizon"),
        (walk, {"horizon": 5, "seed": 1}, "const={}, horizon=5)"),
        (normal, {"mu": 3}, "pass const={'mu': ...}"),
        (normal, {"measures": "E(x)"}, "did you mean `measure`?"),
        (normal, {"reseed": True}, "statmc.Simulator(function, reseed=True)"),
        (normal, {"maximize": "x"}, "pass highest=NAME"),
        (normal, {"sensitivity": True}, "`sensitivity` takes a value"),
        (normal, {"confidence": 95}, "`confidence=0.95`"),
        (normal, {"const": {"mean": 1}}, "`normal` takes mu, sd"),
        (normal, {"measure": "P(x>20)", "rare": True}, "pass reseed=True to statmc.Simulator("),
        (normal, {"measure": "P(x>9 and x<11)"}, "as &, | and !"),
        (normal, {"measure": "P(9<x<11)"}, "a<x & x<b"),
        (normal, {"measure": "E(x**2)"}, "x^2"),
        (normal, {"measure": "STD(x)"}, "VAR(x)"),
        (normal, {"measure": {"mean x": "E(x)"}}, 'with label="mean x"'),
        (normal, {"props": ["P=? [ x>3 ]"]}, "as `prop`, and not as `props`"),
        ("m.prism", {}, "model='m.prism'"),
        (None, {"model": MODEL}, "the path of a file"),
        (None, {"model": "m.prism", "property": "P=? [ F s=1 ]"}, "and not as `property`"),
        (None, {"traces": TABLE.groupby("rep")}, "run_column=NAME"),
        (None, {"traces": numpy.zeros((2, 2))}, "takes paths, DataFrames and Series"),
    ],
)
def test_an_error_names_the_slip(sim, options, expected, tmp_path, monkeypatch):
    (tmp_path / "m.prism").write_text(MODEL)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CLICOLOR_FORCE", "1")
    with pytest.raises(statmc.StatmcError) as caught:
        statmc.check(sim, **{"measure": "E(x)", "jobs": 1} | options)
    message = str(caught.value)
    assert expected in message and not message.startswith("error") and "\x1b" not in message


def test_flags_become_keywords_except_in_commands_and_quoted_text():
    kept = "`sim --fast` failed in --own-flag\n  usage: --help\nreplay: statmc trace --seed 1"
    message = f"warning: give --range 0,inf or --min-runs N\nerror: {kept}\nhelp: use --rare."
    assert as_error(message, "sim --own-flag") == (
        f"{kept}\nhelp: use `rare`.\nwarning: give `range=(0, inf)` or `min_runs=N`"
    )


def test_a_dict_names_properties(tmp_path):
    (tmp_path / "m.prism").write_text(MODEL)
    analysis = statmc.check(model=tmp_path / "m.prism", prop={"up": "P=? [ F<=1 s=1 ]"}, runs=5)
    assert analysis["up"].estimate == 1


def test_a_new_point_is_not_blamed_on_the_function(tmp_path):
    query = {"measure": "E(x)", "runs": 2, "out": tmp_path, "resume": True}
    statmc.check(normal, const={"mu": [1, 2]}, **query)
    with pytest.raises(statmc.StatmcError, match="in place of resume=True") as caught:
        statmc.check(normal, const={"mu": [1, 2, 3]}, **query)
    assert "function" not in str(caught.value)
    with pytest.raises(statmc.StatmcError, match="the values of mu"):
        statmc.check(normal, const={"mu": [1.0, 2.0]}, **query)


def test_a_replay_ends_at_its_horizon(tmp_path):
    statmc.Simulator(walk).write_trace(tmp_path / "trace", seed=1, horizon=1.5)
    assert (tmp_path / "trace").read_text().splitlines() == ["time x", "0 1", "1 1", "end 1.5"]


def test_the_table_marks_differences():
    options = {"const": {"mu": [1, 2]}, "baseline": {"mu": 1}, "runs": 2}
    assert statmc.check(normal, measure="E(x)", **options).table[0]["minus"] == "mu=1"


def test_a_notebook_gets_only_the_start_of_what_a_function_prints(monkeypatch, capfd):
    def chatty(run):
        print("Here I am")
        return run.random.random()

    monkeypatch.setattr(_progress, "is_notebook", lambda: True)
    query = {"measure": "E(value)", "runs": 200, "jobs": 1}
    assert "quiet=False" in str(statmc.check(chatty, **query).warnings)
    assert 40 <= capfd.readouterr().err.count("Here I am") <= 41
    statmc.check(chatty, quiet=False, **query)
    assert capfd.readouterr().err.count("Here I am") >= 200


def test_the_progress_has_a_hint_while_no_run_ends(monkeypatch, capsys):
    monkeypatch.setattr(_progress, "HINT_SECONDS", -1)
    for runs in 0, 1:
        progress = _progress.Progress(0, lambda: "pass `horizon`")
        progress.show({"runs": runs, "expected_runs": 9, "text": f"{runs} runs"})
        progress.close()
        assert ("pass `horizon`" in capsys.readouterr().err) == (runs == 0)
