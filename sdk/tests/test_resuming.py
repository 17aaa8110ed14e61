"""Tests that an analysis of a function is stored and resumed, unless the function has changed."""

import json
import os
import sys
import textwrap

import pytest
import statmc
from observer import ROOT, run

pytestmark = pytest.mark.filterwarnings("ignore::statmc.StatmcWarning")


def test_resuming_makes_only_the_missing_runs(tmp_path):
    log, out = tmp_path / "log", tmp_path / "out"

    def day(run, scale):
        with open(log, "a") as file:
            print(run.seed, file=file)
        return {"wait": scale * run.random.random()}

    query = {"measure": "E(wait)", "const": {"scale": [1, 2]}, "seed": 1, "jobs": 1}
    first = statmc.check(day, runs=20, out=out, **query)
    log.unlink()
    with pytest.warns(statmc.StatmcWarning, match="precision has changed"):
        resumed = statmc.check(day, runs=40, out=out, resume=True, **query)
    assert set(map(int, log.read_text().split())).isdisjoint(first.samples["seed"])
    assert resumed.results == statmc.check(day, runs=40, **query).results
    assert "socket" not in (out / "analysis.json").read_text()
    report = (out / "report.html").read_text()
    assert "statmc.check" in report and "statmc trace" not in report
    loaded = statmc.load(out)
    assert (loaded.results, loaded.samples) == (resumed.results, resumed.samples)


def test_the_command_line_says_how_to_go_on_and_loses_nothing(tmp_path):
    stored = statmc.check(
        lambda run: run.random.random(), measure="E(value)", runs=20, out=tmp_path
    )
    resume = [os.environ["STATMC"], "resume", tmp_path, "--json"]
    assert f'statmc.check(..., out="{tmp_path}", resume=True)' in run([*resume, "--runs", "40"], 2)
    assert statmc.load(tmp_path).results == stored.results
    assert json.loads(run(resume))["results"] == stored.json["results"]


def test_what_the_first_release_stored_opens(tmp_path):
    stored = ROOT / "sdk/tests/stored-by-0.1.0"
    analysis = statmc.load(stored)
    recorded = json.loads((stored / "result.json").read_text())["results"][0]
    assert (analysis[0].estimate, analysis.exit_code) == (recorded["estimate"], 0)
    again = statmc.check(
        lambda run: {"wait": run.random.random()}, measure="E(wait)", runs=5, seed=1
    )
    assert analysis.samples == again.samples
    with pytest.raises(statmc.StatmcError, match="holds no stored analysis"):
        statmc.load(tmp_path)


HELPERS = """
SHIFT = 0.25
def shifted(x):
    return x + SHIFT
def unused():
    return 1
"""
LATE = "FACTOR = 1.5\n"
MODEL = """
import collections, dataclasses, enum, functools, random, re, threading
import numpy, pandas
import helpers

RATE = 2.0
WARDS = {"east", "west", "north", "south"}
TABLE = pandas.DataFrame({"beds": [3, 4], "name": ["a", "b"]})
WEIGHTS = numpy.array([0.5, 0.125])
PATTERN = re.compile("a+")
LOCK = threading.Lock()
GENERATOR = random.Random()
UNUSED = 1
Shift = collections.namedtuple("Shift", "start length")
NIGHT = Shift(22, 8)

class Level(enum.Enum):
    LOW = 10
    HIGH = 20

@dataclasses.dataclass(frozen=True)
class Plan:
    nurses: int = 30
    doctors: int = 40

PLANS = {Plan(doctors=41), Plan(doctors=42), Plan(doctors=43)}

class Bed:
    __slots__ = ("width",)

BED = Bed()
BED.width = 45

class Base:
    def extra(self):
        return 50

class Ward(Base):
    "A ward."
    beds = 60
    def __init__(self):
        self.next = self
    def stay(self):
        return self.beds + self.extra() + self.spare + self.fixed()
    @property
    def spare(self):
        return 70
    @staticmethod
    def fixed():
        return 80

@functools.lru_cache
def cached(n):
    return 90 if n == 0 else cached(n - 1)

def make(offset):
    def day(run, scale=100, *, floor=110, given=0):
        "A day."
        from late import FACTOR
        # A comment.
        GENERATOR.seed(run.seed)
        with LOCK:
            total = sum(plan.doctors for plan in PLANS) + Plan().nurses + Level.LOW.value
        try:
            total += len(WARDS) + TABLE["beds"].sum() + WEIGHTS[0] + NIGHT.length + BED.width
            total += len(PATTERN.pattern) + Ward().stay() + cached(2)
        except KeyError:
            pass
        wait = helpers.shifted(GENERATOR.expovariate(RATE))
        return {"wait": wait * scale * FACTOR + floor + offset + total + given}
    return day

simulate = functools.partial(make(120), given=130)
"""
# Each entry replaces a text in the sources, and gives the name that the refusal must hold.
CHANGES = [
    ("wait * scale", "wait / scale", "its code"),
    ("scale=100", "scale=101", "its code"),
    ("floor=110", "floor=111", "its code"),
    ("make(120)", "make(121)", "its code"),
    ("given=130", "given=131", "its code"),
    (
        "            total += len(PATTERN",
        "        except TypeError:\n            total += len(PATTERN",
        "its code",
    ),
    ("RATE = 2.0", "RATE = 2.5", "RATE"),
    ('"north"', '"annex"', "WARDS"),
    ("[3, 4]", "[3, 5]", "TABLE"),
    ("0.125", "0.126", "WEIGHTS"),
    ("a+", "a*", "PATTERN"),
    ("Shift(22, 8)", "Shift(22, 9)", "NIGHT"),
    ("LOW = 10", "LOW = 11", "Level.LOW"),
    ("int = 30", "int = 31", "Plan.nurses"),
    ("doctors=43", "doctors=44", "PLANS"),
    ("width = 45", "width = 46", "BED"),
    ("return 50", "return 51", "Base.extra"),
    ("beds = 60", "beds = 61", "Ward.beds"),
    ("return 70", "return 71", "Ward.spare"),
    ("return 80", "return 81", "Ward.fixed"),
    ("return 90", "return 91", "cached"),
    ("SHIFT = 0.25", "SHIFT = 0.26", "helpers.SHIFT"),
    ("x + SHIFT", "x - SHIFT", "helpers.shifted"),
    ("FACTOR = 1.5", "FACTOR = 1.6", "late.FACTOR"),
]
NO_CHANGES = [
    ("", ""),
    ("import helpers", "import helpers\n\n\n# More lines."),
    ("# A comment.", "# Another\n\n        # comment."),
    ('"A day."', '"Another docstring."'),
    ('"A ward."', ""),
    ("UNUSED = 1", "UNUSED = 2"),
    ("return 1\n", "return 2\n"),
]
QUERY = {"measure": "E(wait)", "runs": 3, "seed": 1, "jobs": 1, "resume": True}


@pytest.fixture
def define(tmp_path, monkeypatch):
    """A function that runs the sources afresh, as a notebook's cell, after one replacement."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def define(old, new):
        assert not old or (HELPERS + LATE + MODEL).count(old) == 1
        for name, text in ("helpers", HELPERS), ("late", LATE):
            (tmp_path / f"{name}.py").write_text(text.replace(old, new))
            sys.modules.pop(name, None)
        cell = {"__name__": "__main__"}
        exec(compile(MODEL.replace(old, new), f"<cell {hash(new)}>", "exec"), cell)
        return cell["simulate"]

    yield define
    for name in "helpers", "late":
        sys.modules.pop(name, None)


def test_each_change_is_noticed_and_named(define, tmp_path):
    statmc.check(define("", ""), out=tmp_path / "out", **QUERY)
    for old, new, name in CHANGES:
        with pytest.raises(statmc.StatmcError, match="holds another analysis") as caught:
            statmc.check(define(old, new), out=tmp_path / "out", **QUERY)
        assert name in str(caught.value), old


def test_comments_positions_unused_code_and_a_call_are_no_change(define, tmp_path):
    first = statmc.check(define("", ""), out=tmp_path / "out", **QUERY)
    for old, new in NO_CHANGES:
        simulate = define(old, new)
        statmc.Simulator(simulate).write_trace(tmp_path / "trace", 5)
        assert statmc.check(simulate, out=tmp_path / "out", **QUERY).results == first.results


def test_a_new_process_is_no_change_and_a_spawned_one_makes_the_same_runs(define, tmp_path):
    define("", "")
    call = f"""
    import statmc, sys
    query = {QUERY} | {{"runs": int(sys.argv[1]), "start_method": sys.argv[2]}}
    print(statmc.check(simulate, out=sys.argv[3], **query).samples)
    """
    (tmp_path / "study.py").write_text(MODEL + textwrap.dedent(call))

    def study(hash_seed, *arguments):
        command = [sys.executable, "study.py", *arguments]
        return run(command, cwd=tmp_path, env={"PYTHONHASHSEED": hash_seed})

    study("1", "3", "fork", "out")
    assert study("2", "6", "spawn", "out") == study("3", "6", "fork", "fresh")


def test_a_constant_that_is_an_object_counts_by_its_content(tmp_path):
    def simulate(run, policy):
        return policy(run.random.random())

    query = QUERY | {"measure": "E(value)", "out": tmp_path}
    statmc.check(simulate, const={"policy": lambda x: x + 1}, **query)
    statmc.check(simulate, const={"policy": lambda x: x + 1}, **query)
    with pytest.raises(statmc.StatmcError, match="the values of policy"):
        statmc.check(simulate, const={"policy": lambda x: x + 2}, **query)


def test_a_long_chain_of_objects_is_hashed_to_its_end(tmp_path):
    def with_chain(last):
        chain = [last]
        for _ in range(20_000):
            chain = [chain]
        return lambda run: {"wait": len(chain)}

    statmc.check(with_chain(1), out=tmp_path, **QUERY)
    with pytest.raises(statmc.StatmcError, match="closure"):
        statmc.check(with_chain(2), out=tmp_path, **QUERY)


def test_another_library_under_the_same_name_is_a_change(tmp_path):
    def check(library):
        cell = {}
        exec(f"import {library} as maths\ndef day(run): return abs(maths.sqrt(2))", cell)
        statmc.check(cell["day"], measure="E(value)", runs=2, seed=1, out=tmp_path, resume=True)

    check("math")
    check("math")
    with pytest.raises(statmc.StatmcError, match="imported as maths"):
        check("cmath")
