"""Tests that constants reach a function's parameters, and that the techniques work on it."""

import collections
import enum
import functools
import math
import pathlib
from decimal import Decimal

import numpy
import pytest
import statmc
from observer import assert_covers

pytestmark = pytest.mark.filterwarnings("ignore::statmc.StatmcWarning")
HIGH_CONFIDENCE = {"confidence": 0.9999, "seed": 1}


def clinic(run, nurses=1):
    return {"wait": run.random.uniform(50, 70) / nurses}


def test_a_sweep_reaches_the_function_and_the_query():
    const = {"nurses": [1, 2, 3], "wage": 10}
    costs = statmc.check(
        clinic, measure="E(wait + wage*nurses)", const=const, runs=300, **HIGH_CONFIDENCE
    )
    for result, truth in zip(costs, [70, 50, 50], strict=True):
        assert_covers(result.json, truth, within=1.5)


class Policy(enum.Enum):
    FIFO = "first"
    TRIAGE = "worst"


def received(tmp_path, **options):
    """The `repr` of each value that the parameter `x` gets, in the order of the points."""
    log = tmp_path / "log"

    def simulate(run, x):
        with open(log, "a") as file:
            place = file.tell()
            print(repr(x), file=file)
        return place

    analysis = statmc.check(simulate, measure="LAST(value)", runs=1, jobs=1, **options)
    return [log.read_bytes()[int(it.estimate) :].split(b"\n")[0].decode() for it in analysis]


@pytest.mark.parametrize(
    "given, expected",
    [
        (2, [2]),
        (2.0, [2.0]),
        ([1, 2.0, -0.5, 1e-300, 1e22], None),
        ([True, False], None),
        ([2**63 + 1, 10**17, 7], None),
        ([5, None, math.inf, "all"], None),
        ("007", ["007"]),
        (["3.1", "3.10", "true"], None),
        (["a, b", "[c]", 'say "é"\n', "", "k=v"], None),
        (range(2, 5), [2, 3, 4]),
        ((n * n for n in (1, 2)), [1, 4]),
        ({10, 9}, [9, 10]),
        (numpy.arange(2), [0, 1]),
        (numpy.linspace(0, 1, 3), [0.0, 0.5, 1.0]),
        (numpy.array([True, False]), [True, False]),
        (numpy.array(["east", "west"]), ["east", "west"]),
        (numpy.float32(0.5), [0.5]),
        (numpy.array(3), [3]),
        (list(Policy), None),
        ([min, max], None),
        ([[1, 2], [2, 1]], None),
        ({"beds": 3}, [{"beds": 3}]),
        ([Decimal("1.10"), pathlib.PurePosixPath("a/b")], None),
        ("1:3", [1, 2, 3]),
    ],
)
def test_a_value_keeps_its_python_type(tmp_path, given, expected):
    assert received(tmp_path, const={"x": given}) == list(map(repr, expected or given))


def test_constants_may_be_written_as_on_the_command_line(tmp_path):
    assert received(tmp_path, const="x=[1,2.5,true,fifo]") == ["1", "2.5", "True", "'fifo'"]
    assert received(tmp_path, const_text={"x": "1:3"}) == ["'1:3'"]


def test_only_a_parameter_of_that_name_or_kwargs_gets_a_constant():
    query = {"measure": "LAST(value + run + b)", "const": {"a": 1, "b": 20, "run": 300}, "runs": 1}

    class Callable:
        def __call__(self, run, a):
            return a

    for function, gets in [
        (lambda run, a: a, 1),
        (lambda run, *, a, b=0: a + b, 21),
        (lambda run, **constants: sum(constants.values()), 21),
        (lambda run, b=5, /, a=0: a + b, 6),
        (functools.partial(lambda scale, run, a=0: scale * a, 7), 7),
        (Callable(), 1),
    ]:
        assert statmc.check(function, **query)[0].estimate == gets + 320
    with pytest.raises(statmc.StatmcError, match="nothing uses the constant `nurse`"):
        statmc.check(clinic, measure="E(wait)", const={"nurse": 2})


def test_the_columns_may_depend_on_a_constant():
    def wards(run, count):
        return {f"ward{number}": number for number in reversed(range(count))} | {"count": count}

    analysis = statmc.check(wards, measure="LAST(ward1)", const={"count": [2, 4]}, runs=3)
    assert [result.estimate for result in analysis] == [1, 1]


def test_a_stepped_model_gets_constants():
    class Counter:
        def __init__(self, random, stride):
            self.time, self.x, self.stride = 0, 0, stride

        def step(self):
            self.time, self.x = self.time + 1, self.x + self.stride

    simulator = statmc.Simulator.stepped(Counter, ["x"])
    analysis = statmc.check(
        simulator, measure="LAST(x)", horizon=4, const={"stride": [2, 3]}, runs=1
    )
    assert [result.estimate for result in analysis] == [8, 12]


@pytest.mark.parametrize("plans", [[1.0, 2.0], ["1", "2"], [lambda: 1, lambda: 2]])
def test_a_baseline_pairs_the_runs(plans):
    def simulate(run, plan):
        return run.random.gauss(0, 100) + run.random.random() * float(
            plan() if callable(plan) else plan
        )

    options = {"const": {"plan": plans}, "baseline": {"plan": plans[0]}, "runs": 500}
    analysis = statmc.check(simulate, measure="E(value)", **options, **HIGH_CONFIDENCE)
    (difference,) = (result for result in analysis if "baseline" in result.json)
    assert_covers(difference.json, 0.5, within=0.06)


def test_a_rare_event_at_each_point():
    def walk(run, up):
        time, x = 0, 1
        while x:
            run.row(time, x)
            time, x = time + 1, x + (1 if run.random.random() < up else -1)
        run.row(time, x)
        run.close()

    simulator = statmc.Simulator(walk, ["x"], reseed=True)
    options = {"const": {"up": [0.2, 0.25]}, "rare": True, "runs": 1000}
    analysis = statmc.check(simulator, prop="P=? [ x>0 U x>=7 ]", **options, **HIGH_CONFIDENCE)
    # The gambler's ruin, with odds of 4 and of 3 against each step up.
    for result, odds in zip(analysis, [4, 3], strict=True):
        truth = (odds - 1) / (odds**7 - 1)
        assert_covers(result.json, truth, within=truth)


def test_a_scheduler_search_at_each_point():
    def bet(run, best):
        run.row(0, 0)
        run.row(1, run.random.random() < [0.1, best][run.choose(2)])
        run.close()

    simulator = statmc.Simulator(bet, ["won"], choices=True)
    options = {"const": {"best": [0.5, 0.9]}, "schedulers": 20, "search_runs": 1000, "runs": 1000}
    analysis = statmc.check(simulator, prop="Pmax=? [ F won=1 ]", **options, **HIGH_CONFIDENCE)
    for result, truth in zip(analysis, [0.5, 0.9], strict=True):
        assert_covers(result.json, truth, within=0.07)


@pytest.mark.parametrize("start_method", ["fork", "spawn"])
def test_an_exception_comes_with_its_traceback_its_seed_and_a_replay(tmp_path, capfd, start_method):
    def share(beds):
        return 1 / beds

    def ward(run, beds):
        return share(beds if run.seed % 7 == 0 else 1)

    query = {"measure": "E(value)", "const": {"beds": [1, 0]}, "runs": 200, "seed": 1}
    with pytest.raises(statmc.StatmcError) as caught:
        statmc.check(ward, start_method=start_method, **query)
    error, message = caught.value, str(caught.value)
    assert error.seed % 7 == 0 and f"(seed {error.seed})" in message
    assert error.constants == {"beds": 0} and isinstance(error.__cause__, ZeroDivisionError)
    traceback = message.partition("Traceback")[2]
    assert traceback.count("File ") == 2 and "return 1 / beds" in traceback
    assert "resume" not in message and capfd.readouterr().err == ""
    assert f'(ward, ...).write_trace(path, seed={error.seed}, const={{"beds": 0}})' in message
    with pytest.raises(RuntimeError, match="ZeroDivisionError"):
        statmc.Simulator(ward).write_trace(tmp_path / "trace", error.seed, error.constants)


def test_an_exception_before_the_first_row_and_one_that_is_allowed_have_their_tracebacks():
    with pytest.raises(statmc.StatmcError, match=r"(?s)seed 1:\nTraceback.*KeyError: 'beds'"):
        statmc.check(lambda run: {}["beds"], measure="E(value)")
    with pytest.warns(statmc.StatmcWarning) as warnings:
        query = {"measure": "P(value > 0)", "allow_failed": True, "runs": 50, "seed": 1}
        statmc.check(lambda run: 1 / (run.seed % 2), **query)
    assert any("Traceback" in str(warning.message) for warning in warnings)


def test_no_run_sees_what_another_did_to_a_constant():
    def day(run, shifts, ward):
        shifts.pop()
        ward["beds"][0][0] -= 1
        return {"left": len(shifts) + ward["beds"][0][0], "is_tuple": type(ward["beds"]) is tuple}

    const = {"shifts": [[1, 2, 3]], "ward": {"beds": (numpy.array([10]),)}}
    analysis = statmc.check(day, measure="E(left * is_tuple)", const=const, runs=10, jobs=1)
    assert analysis.samples[analysis[0].name] == [2 + 9] * 10


def test_a_named_tuple_and_a_duration_in_nanoseconds_arrive_as_they_are():
    ward = collections.namedtuple("Ward", "beds nurses")(10, 3)
    stays = numpy.array([60, 120], "timedelta64[s]").astype("timedelta64[ns]")

    def day(run, ward, stay):
        return ward.beds * (stay / numpy.timedelta64(1, "m"))

    analysis = statmc.check(day, measure="E(value)", const={"ward": ward, "stay": stays}, runs=2)
    assert [result.estimate for result in analysis] == [10, 20]


def test_a_constant_that_names_the_parameter_of_the_run_is_warned_of():
    def without_run(nurses=1):
        return {"wait": 60 if nurses == 1 else 30}

    with pytest.warns(statmc.StatmcWarning, match="`nurses` does not reach") as caught:
        statmc.check(without_run, measure="E(wait + nurses)", const={"nurses": [1, 2]}, runs=2)
    assert caught[0].filename == __file__
