"""Tests the SimGrid adapter: timestamps, the ends of runs, hooks and seeding."""

import csv
import math
import statistics
from pathlib import Path

import pytest

PROBE = "target/simgrid/probe --log=root.thres:error examples/simgrid/platform.xml"
AVAILABILITY = "target/simgrid/availability"


@pytest.mark.parametrize(
    ("scenario", "rest"),
    [
        ("plain", ["3 20 twice", "end"]),
        ("close", ["end"]),
        ("limit", ["end 1"]),
        ("deadlock", ["1 8 deadlock", "end"]),
        ("failures", ["1.5 8 host", "2.5 8 host", "3 20 twice", "end"]),
        ("left-off", ["2 8 host", "3 20 twice", "end 3"]),
        ("link", ["1 8 link", "3 20 twice", "end 3"]),
    ],
)
def test_rows_are_stamped_when_they_happen(run_alone, scenario, rest):
    lines = run_alone(f"{PROBE} {scenario}").stdout.splitlines()
    assert lines == ["time x action", "0 7 -", "1 8 -", *rest]


def test_each_kind_of_communication_completes_once(analyse):
    results = analyse(f"{PROBE} messages", "--measure", "x=E(LAST(x))", runs=3)
    assert results["x"].estimate == 7 + 4


def test_a_quiet_run_is_decided(analyse):
    results = analyse(f"{PROBE} quiet", "--measure", "x=E(MEAN(x))", "--horizon", 1000, runs=3)
    assert results["x"].estimate == pytest.approx(7.999)


def test_a_platform_loaded_before_the_fork_is_refused(run_alone):
    done = run_alone(f"{PROBE} early-platform")
    assert done.returncode == 1 and "load the platform inside serve()" in done.stderr


def test_availability_has_its_closed_form(analyse):
    query = ["--measure", "up=E(LAST(up))", "--measure", "share=E(MEAN(up))", "--horizon", 4]
    results = analyse(f"{AVAILABILITY} examples/simgrid/availability.xml", *query, runs=2000)
    assert results["up"].confirms(0.8 + 0.2 * math.exp(-2), within=0.08)
    assert results["share"].confirms(0.8 + 0.1 * (1 - math.exp(-2)), within=0.05)


# The mean, standard deviation and kurtosis of each distribution.
MOMENTS = {
    "UNIF 1 3": (2, 2 / math.sqrt(12), 1.8),
    "EXP 0.5": (2, 2, 9),
    "NORMAL 5 0.5": (5, 0.5, 3),
    "DET 2": (2, 0, 0),
}
PATTERN = [
    ("EXP 0.5", "UNIF 1 3"),
    ("UNIF 1 3", "NORMAL 5 0.5"),
    ("DET 2", "EXP 0.5"),
    ("NORMAL 5 0.5", "DET 2"),
]
RUNS = 1500


def speed_watcher(folder, heading):
    lines = [heading, *map(" ".join, PATTERN)]
    (folder / "availability.profile").write_text("\n".join(lines))
    platform = Path("examples/simgrid/availability.xml").read_text()
    (folder / "platform.xml").write_text(platform.replace("state_file", "speed_file"))
    return f"{AVAILABILITY} {folder}/platform.xml"


def draws_formula(changes):
    """Returns a HASL formula for the delay and the value of each of the first changes of speed."""
    results = [f"{x}{n} = AVG(Last({x}[{n}]));" for x in ("delay", "value") for n in range(changes)]
    note = "{delay[n] = t, value[n] = speed, t = 0, n = n + 1}"
    return f"""
        VariablesList = {{t, DISC n, DISC delay[{changes}], DISC value[{changes}]}};
        LocationsList = {{watching, done}};
        {" ".join(results)}
        InitialLocations = {{watching}};
        FinalLocations = {{done}};
        Locations = {{(watching, TRUE, (t: 1)); (done, TRUE);}};
        Edges = {{
            ((watching, watching), {{speed}}, n <= {changes - 2}, {note});
            ((watching, done), {{speed}}, n >= {changes - 1}, {note});
        }};"""


@pytest.mark.parametrize(("heading", "passes"), [("STOCHASTIC", 1), ("STOCHASTIC LOOP", 2)])
def test_every_draw_of_a_profile_follows_its_distribution(analyse, tmp_path, heading, passes):
    (tmp_path / "draws.lha").write_text(draws_formula(len(PATTERN) * passes))
    query = ["--hasl", tmp_path / "draws.lha", "--out", tmp_path / "out"]
    analyse(speed_watcher(tmp_path, heading), *query, runs=RUNS)
    with open(tmp_path / "out/samples.csv") as file:
        rows = list(csv.DictReader(file))
    for change, distributions in enumerate(PATTERN * passes):
        for name, distribution in zip(("delay", "value"), distributions, strict=True):
            draws = [float(row[f"{name}{change}"]) for row in rows]
            mean, deviation, kurtosis = MOMENTS[distribution]
            error = 4.8 * deviation / math.sqrt(RUNS) + 1e-9
            assert statistics.fmean(draws) == pytest.approx(mean, abs=error), distribution
            spread_error = error * math.sqrt(abs(kurtosis - 1)) / 2
            assert statistics.stdev(draws) == pytest.approx(deviation, abs=spread_error), (
                distribution
            )


def test_a_profile_without_loop_runs_once(run_alone, tmp_path):
    lines = run_alone(speed_watcher(tmp_path, "STOCHASTIC")).stdout.splitlines()
    assert len(lines) == 2 + len(PATTERN) + 1 and lines[-1] == "end 1000000"


def test_a_forked_run_equals_a_new_process(analyse, first_lines, tmp_path):
    simulator = speed_watcher(tmp_path, "STOCHASTIC LOOP")
    (tmp_path / "draws.lha").write_text(draws_formula(1))
    analyse(simulator, "--hasl", tmp_path / "draws.lha", "--out", tmp_path / "out", "-j", 1, runs=5)
    with open(tmp_path / "out/samples.csv") as file:
        for row in csv.DictReader(file):
            time, _, speed, _ = first_lines(simulator, 3, seed=row["seed"])[-1].split()
            assert (float(time), float(speed)) == (float(row["delay0"]), float(row["value0"]))
