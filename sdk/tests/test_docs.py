"""Extracts the programs from the manual's text, and runs them under statmc."""

import re
import shlex
import sys

import pytest
from observer import ROOT, assert_covers, run, skip_without, statmc

MANUAL = (ROOT / "docs/reference/sdks.md").read_text() + (ROOT / "docs/guide/python.md").read_text()
PROGRAMS = dict(re.findall(r"```\w+\n(?://|#) (\w+\.\w+)\n(.*?)```", MANUAL, re.DOTALL))
HEADERS = f"-I{ROOT}/sdk/c"
# For each program, the command that builds it and the command that starts it.
RECIPES = {
    "arrivals.c": (["cc", HEADERS, "arrivals.c", "-o", "arrivals", "-lm"], ["./arrivals"]),
    "arrivals.cpp": (["c++", HEADERS, "arrivals.cpp", "-o", "arrivals"], ["./arrivals"]),
    "Arrivals.java": (
        ["javac", "-d", "classes", "-sourcepath", ROOT / "sdk/java", "Arrivals.java"],
        ["java", "-cp", "classes", "Arrivals"],
    ),
    "arrivals.js": (None, ["node", "arrivals.js"]),
    "arrivals.sh": (None, ["sh", "arrivals.sh"]),
    "arrivals.py": (None, [sys.executable, "arrivals.py"]),
    "stepped.py": (None, [sys.executable, "stepped.py"]),
}


@pytest.mark.parametrize("name", sorted(PROGRAMS.keys() - {"analysis.py"}))
def test_a_simulator_counts_twenty_arrivals(name, tmp_path):
    (tmp_path / name).write_text(PROGRAMS[name])
    build, command = RECIPES[name]
    skip_without((build or command)[0])
    if build:
        run(build, cwd=tmp_path)
    query = "--measure E(LAST(arrivals)) --horizon 10 --runs 2000 --confidence 0.9999 --seed 1"
    analysis = statmc("--sim", shlex.join(command), *query.split(), cwd=tmp_path)
    assert_covers(analysis["results"][0], 20, within=0.5)


def test_the_analysis_prints_about_twenty(tmp_path):
    (tmp_path / "analysis.py").write_text(PROGRAMS["analysis.py"])
    assert abs(float(run([sys.executable, tmp_path / "analysis.py"])) - 20) < 0.5


def test_every_program_is_in_the_manual_and_the_rust_one_is_the_doctest():
    assert PROGRAMS.keys() == {*RECIPES, "analysis.py"}
    doctest = re.sub(r"(?m)^//! ?", "", (ROOT / "protocol/src/lib.rs").read_text())
    assert re.search(r"```rust\n(.*?)```", MANUAL, re.DOTALL)[1] in doctest
