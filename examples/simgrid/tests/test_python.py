"""Tests the Python SDK with SimGrid's Python binding: the clock, seeding, and actors' threads."""

import math
import subprocess
from pathlib import Path

import pytest

# The interpreter for which Debian builds python3-simgrid.
PYTHON = "/usr/bin/python3"
HEAD = """
import statmc
PLATFORM = "examples/simgrid/job.xml"

def loaded():
    import simgrid
    engine = simgrid.Engine(["test", "--log=root.thresh:critical"])
    engine.load_platform(PLATFORM)
    return engine

def act(engine, actor):
    import simgrid
    simgrid.Actor.create("actor", engine.all_hosts[0], lambda: actor(simgrid))
    engine.run()

def naps(run, count=2, engine=None):
    def actor(simgrid):
        for done in range(count + 1):
            run.record({"time": simgrid.Engine.clock, "naps": done})
            simgrid.this_actor.sleep_for(0.5)
    act(engine or loaded(), actor)

def job(run):
    def actor(simgrid):
        run.row(0, 0)
        simgrid.this_actor.execute(1e9)
        run.row(simgrid.Engine.clock, 1)
    act(loaded(), actor)
"""
END = ["--measure", "end=E(LAST(time))"]


@pytest.fixture(autouse=True)
def package(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path("sdk/python").absolute()))


@pytest.fixture
def program(tmp_path):
    def program(text):
        (tmp_path / "program.py").write_text(HEAD + text)
        return f"{PYTHON} {tmp_path}/program.py"

    return program


def test_each_run_starts_at_time_zero(analyse, program):
    results = analyse(program("import simgrid\nstatmc.serve(naps)"), *END, runs=8)
    assert results["end"].estimate == 1


def test_a_profile_is_drawn_anew_in_each_run(analyse):
    # The speed is uniform on [0.1, 1].
    query = [*END, "--range", "1,10.01"]
    results = analyse(f"{PYTHON} examples/simgrid/job.py", *query, runs=400)
    assert results["end"].confirms(math.log(10) / 0.9, within=1.1)


def test_a_run_that_imports_simgrid_is_seeded_alike(analyse, program):
    early = analyse(program("import simgrid\nstatmc.serve(job, 'done')"), *END, runs=6)
    assert analyse(program("statmc.serve(job, 'done', fork=True)"), *END, runs=6) == early


def test_a_run_that_is_decided_inside_an_actor_does_not_abort(program):
    command = program("""import simgrid
query = {"measure": "LAST(naps)", "horizon": 2.2, "runs": 8, "seed": 1}
print(statmc.check(lambda run: naps(run, 10**9), **query)[0].estimate)""")
    done = subprocess.run(command.split(), capture_output=True, text=True, timeout=120)
    assert done.stdout == "4.0\n" and "Uncaught" not in done.stderr, done.stderr


def test_write_trace_can_be_repeated(program, tmp_path):
    command = program(f"""import simgrid
for name in "ab":
    statmc.Simulator(naps).write_trace("{tmp_path}/" + name, 1)""")
    subprocess.run(command.split(), check=True, timeout=120)
    for name in "ab":
        assert (tmp_path / name).read_text() == "time naps\n0 0\n0.5 1\n1 2\nend 1\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "import simgrid at the top"),
        ("loaded()", "load SimGrid's platform inside"),
        ("act(loaded(), lambda s: s.this_actor.sleep_for(1))", "its clock cannot be reset"),
    ],
)
def test_what_would_tie_the_runs_together_is_refused(program, text, message):
    command = program(f"{text}\nstatmc.check(naps, columns='naps', measure='naps', runs=4)")
    done = subprocess.run(command.split(), capture_output=True, text=True, timeout=120)
    assert done.returncode == 1 and message in done.stderr.partition("StatmcError")[2], done.stderr


def test_a_platform_without_stochastic_profiles_may_be_loaded_once(analyse, program):
    command = program("""PLATFORM = "examples/simgrid/platform.xml"
engine = loaded()
statmc.serve(lambda run: naps(run, engine=engine), "naps")""")
    assert analyse(command, *END, runs=4)["end"].estimate == 1
