"""Tests scripts/histogram.py on files of known values and on one that statmc wrote."""

import re
import subprocess
import sys

import pytest

HEADER = "run,seed,outcome,x\n"


@pytest.fixture
def histogram(tmp_path):
    def histogram(text, *options, python=()):
        if text is not None:
            (tmp_path / "samples.csv").write_text(text, newline="")
        command = [sys.executable, *python, "scripts/histogram.py", tmp_path, *options]
        return subprocess.run(command, capture_output=True, text=True, timeout=120)

    return histogram


def samples(*values):
    return HEADER + "".join(f"{run},1,accepted,{value}\n" for run, value in enumerate(values))


def bins(done):
    assert done.returncode == 0, done.stderr
    found = re.findall(r"^ *(\S+) to +(\S+) +(\d+)", done.stdout, re.MULTILINE)
    return [(float(low), float(high), int(count)) for low, high, count in found]


def test_bins_hold_their_lower_edge_and_the_last_one_both(histogram):
    done = histogram(samples(0, 0.1, 0.3, 0.3, 0.35, 0.4), "--bins", "4")
    assert bins(done) == [(0, 0.1, 1), (0.1, 0.2, 1), (0.2, 0.3, 0), (0.3, 0.4, 4)]


def test_whole_numbers_get_a_bin_each(histogram):
    assert bins(histogram(samples(0, 1, 1, 1))) == [(-0.5, 0.5, 1), (0.5, 1.5, 3)]


@pytest.mark.parametrize(
    "values", [[5], [1e300, 1e300], [1e-9, 3e-9], [-2.5, 0, 1e9], [1e9, 1e9 + 0.5]]
)
def test_every_value_lands_in_a_bin(histogram, values):
    found = bins(histogram(samples(*values)))
    assert sum(count for _, _, count in found) == len(values)
    assert found[0][0] <= min(values) and max(values) <= found[-1][1]
    assert all(low < high for low, high, _ in found)


def test_runs_with_no_value_are_counted(histogram):
    done = histogram("\ufeff" + samples(1, "", 3, "inf").replace("\n", "\r\n").rstrip())
    assert "x: 2 runs, mean 2, from 1 to 3, 2 more with no finite value" in done.stdout


def test_each_point_of_a_sweep_has_its_own_histogram(histogram):
    done = histogram("run,seed,a,outcome,x,y\n0,1,1,accepted,9,0\n0,1,2,accepted,9,1\n", "y")
    assert "y (a=1): 1 run, mean 0" in done.stdout and "y (a=2): 1 run, mean 1" in done.stdout
    assert [count for _, _, count in bins(done)] == [1, 0, 0, 1]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (None, [], "No such file"),
        ("", [], "line 1: expected the columns"),
        (HEADER, [], "no run has a finite value"),
        (samples(1, "many"), [], "line 3: 'many' is not a number"),
        (HEADER + "0,1\n", [], "line 2: 2 cells, not 4"),
        (samples(1), ["y"], "no result named 'y'; the file has: x"),
        ("run,seed,outcome,x,y\n", [], "name a result; the file has: x, y"),
        (samples(-1e308, 1e308), [], "too wide a range"),
        (samples(1), ["--bins", "0"], "--bins must be"),
    ],
)
def test_bad_input_is_named(histogram, text, options, message):
    done = histogram(text, *options)
    assert done.returncode == 2 and message in done.stderr


@pytest.mark.parametrize(("name", "mark"), [("x.png", b"\x89PNG"), ("x.svg", b"<svg")])
def test_pictures(histogram, tmp_path, name, mark):
    done = histogram(samples(1, 2).replace(",x", ",m$_$"), "-o", tmp_path / name)
    assert done.returncode == 0 and mark in (tmp_path / name).read_bytes()[:500]


def test_without_matplotlib_it_falls_back_to_text(histogram, tmp_path):
    done = histogram(samples(0, 1), "-o", tmp_path / "x.png", python=["-S"])
    assert len(bins(done)) == 2 and "matplotlib is missing" in done.stderr


def test_it_reads_what_statmc_writes(histogram, analyse, tmp_path):
    query = ["--measure", "n=E(COUNT(action=arrive))", "--horizon", 3, "--out", tmp_path]
    results = analyse(f"{sys.executable} -S examples/mm1/mm1.py", *query, runs=40)
    assert f"n: 40 runs, mean {results['n'].estimate:.6g}," in histogram(None).stdout
