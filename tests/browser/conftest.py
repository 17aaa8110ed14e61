"""Stores an analysis of each kind once, and opens their reports in Chromium."""

import os
import shlex
import shutil
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

ROOT = Path(__file__).resolve().parents[2]
STATMC = os.environ.get("STATMC", str(ROOT / "target/release/statmc"))

HOSTILE = "</title></svg><img/src=x/onerror=window.attacked=1><script>window.attacked=1</script>"
FILES = {
    "odd.csv": "same,wild,huge,tiny\n"
    + "".join(f"2.5,{'inf' if n % 3 else n / 7},{(-1) ** n}e308,{n}e-320\n" for n in range(30)),
    "one.csv": "x\n1.5\n",
    "<b>never.lha": "VariablesList = {t}; LocationsList = {a, b}; value = AVG(Last(t));"
    "InitialLocations = {a}; FinalLocations = {b};"
    "Locations = {(a, queue < 1, (t: 1)); (b, queue < 0);}; Edges = {((a, b), ALL, #, #);};"
    f"\n% {HOSTILE}\n",
    "curve.quatex": 'At(x) = if s.rval("steps") == x then s.rval("queue") else #At(x) fi;'
    "eval parametric(E[At(x)], x, 1, 2, 41);",
    "many.quatex": 'At(x) = if s.rval("steps") == x then s.rval("time") else #At(x) fi;'
    + "".join(f"eval E[At({step})];" for step in range(1, 90)),
    "density.lha": (ROOT / "examples/mm1/busy_period.lha")
    .read_text()
    .replace("served =", "density = PDF(Last(t), 0.5, 0, 4); served =")
    .replace("{seen}", "{arrive}"),
}
QUEUE = "--measure 'mean=E(MEAN(queue))' --horizon 50"
SCENARIOS = [
    "one_more_nurse_at_night",
    "one_more_nurse_at_night_and_a_second_registrar_at_weekends_in_winter",
    "WWWWWWWWWWWWWWWWWWWWWWWW",
    "Дополнительная_медсестра_в_ночную_смену",
    "夜間に看護師を一人増やして週末も営業する",
]
LABEL = 'with label="Mean number of patients who wait for their first assessment", unit="patients"'
WAIT = f"--measure 'E(MEAN(queue)) {LABEL}' --horizon 20"
LATE = f"--measure 'P(MAX(queue) > limit) {LABEL}' --horizon 20"
ROWS = "--row-per-run --traces"
ANALYSES = {
    "plain": f"--sim ./queue {QUEUE} --measure 'full=P(MAX(queue) > 5)' --runs 2000",
    "automaton": "--sim ./queue --hasl density.lha --runs 1000",
    "sweep": f"--sim './queue load={{load}}' --const load=0.1:0.1:0.9 {QUEUE} --runs 100",
    "baseline": f"--sim './queue load={{load}}' --const 'load=[0.4,0.5,0.6]' {QUEUE} --runs 100"
    " --baseline load=0.4",
    "forest": f"--sim 'env v={{v}} ./queue load={{load}}' {WAIT} --runs 20 --baseline v=now"
    f" --const 'v=[now,{','.join(SCENARIOS)}],load=[0.4,0.8]' --title 'Ward 7'",
    "grid": f"--sim './queue load={{load}}' --const load=0.1:0.1:0.8,limit=1:1:7 {LATE} --runs 50",
    "panels": "--sim ./queue --const a=1:1:4,b=[0.5,1.25,1e6],c=[1,2,3] --horizon 5 --runs 20"
    " --measure 'E(MAX(queue) * b / (a - 2) + c)' --allow-failed",
    "scenarios": f"--sim 'env v={{v}} ./queue' --const 'v=[{','.join(SCENARIOS)}],limit=1:1:5'"
    f" {LATE} --runs 20",
    "required": "--sim 'env v={v} ./queue' --const 'v=[now,later]' --horizon 5 --runs 30"
    " --measure 'E(MAX(queue)) <= 1000000'",
    "light": "--sim './queue load=0.5' --quatex curve.quatex --runs 300",
    "heavy": "--sim './queue load=0.9' --quatex curve.quatex --runs 300",
    "many": "--sim ./queue --quatex many.quatex --runs 300",
    "odd": f"{ROWS} odd.csv --measure 'E(same)' --measure 'E(wild)' --measure 'E(huge)'"
    " --measure 'E(tiny)'",
    "one": f"{ROWS} one.csv --measure 'E(x)'",
    "none": "--sim ./queue --hasl '<b>never.lha' --runs 20",
    "<i>hostile": f"--sim 'env v={{v}} ./queue' --const 'v=[{HOSTILE},=1+1]' {QUEUE} --runs 50",
}
OVERLAY = "light-vs-heavy"


def pytest_generate_tests(metafunc):
    if "name" in metafunc.fixturenames:
        metafunc.parametrize("name", [*ANALYSES, OVERLAY])


@pytest.fixture(scope="session")
def reports(tmp_path_factory):
    directory = tmp_path_factory.mktemp("reports")
    source = ROOT / "tests/e2e/simulators/queue.c"
    subprocess.run(["cc", "-O2", source, "-lm", "-o", directory / "queue"], check=True)
    for name, text in FILES.items():
        (directory / name).write_text(text)
    commands = [
        [*shlex.split(words), "--seed=1", "--out", name] for name, words in ANALYSES.items()
    ]
    for words in [*commands, ["report", "light", "heavy"]]:
        ran = subprocess.run([STATMC, *words], cwd=directory, capture_output=True, text=True)
        assert ran.returncode in (0, 3) and "report.html" not in ran.stderr, ran.stderr
    return directory


@pytest.fixture(scope="session")
def browser():
    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture(scope="session")
def visit(browser, reports):
    """A function that opens a report, and fails if the page logs anything or loads another file."""
    page = browser.new_context(offline=True).new_page()
    messages, requests = [], []
    page.on("console", lambda message: messages.append(message.text))
    page.on("pageerror", lambda error: messages.append(str(error)))
    page.on("request", lambda request: requests.append(request.url))

    @contextmanager
    def visit(name):
        messages.clear()
        requests.clear()
        page.set_viewport_size({"width": 1200, "height": 900})
        page.emulate_media(color_scheme="light")
        page.goto((reports / name / "report.html").as_uri())
        page.evaluate("document.querySelectorAll('details').forEach(it => it.open = true)")
        yield page
        assert messages == []
        assert len(requests) == 1, requests

    return visit


@pytest.fixture
def scenarios():
    return SCENARIOS


@pytest.fixture
def hostile():
    return HOSTILE
