"""Tests the package in a real kernel: the tutorial, cells as functions, and the stop button."""

import json
import os
import re
import subprocess
import time

import nbclient
import nbformat
import pytest
from jupyter_client.manager import start_new_kernel
from observer import ROOT, TIMEOUT_SECONDS


def test_the_tutorial_runs_and_gives_erlangs_waits():
    notebook = nbformat.read(ROOT / "examples/simpy/clinic.ipynb", as_version=4)
    found = "[*today, *sweep, *faster, *promise, *(it for it in plans if 'baseline' in it.json)]"
    last = f"import json; print(json.dumps([it.json for it in {found}]))"
    notebook.cells.append(nbformat.v4.new_code_cell(last))
    nbclient.execute(notebook, timeout=5 * TIMEOUT_SECONDS)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert sum("image/png" in output.get("data", ()) for output in outputs) == 4
    assert not any("Warning" in output.get("text", "") for output in outputs)
    *waits, promise, more_nurses, faster = json.loads(outputs[-1].text)
    # The mean waits in M/M/c queues with a load of 2 and 3, 4 or 5 servers, and with 5/3 and 3.
    three, four, five, quick = 16 / 3, 24 / 23, 16 / 67, 625 / 278
    truths = [three, three, four, five, quick, four - three, quick - three]
    for result, truth in zip([*waits, more_nurses, faster], truths, strict=True):
        # Twice the half-width of a 95 % interval is missed once in 10,000 seeds.
        low, high = result["interval"]
        assert abs(result["estimate"] - truth) < high - low < 0.5 * abs(truth), result
    assert promise["verdict"] == "true"


class Kernel:
    def __init__(self, folder):
        self.manager, self.client = start_new_kernel(cwd=folder, env=dict(os.environ))

    def run(self, cell, on_output=lambda text: None):
        """Returns all that the cell showed, as text."""
        shown = []

        def collect(message):
            content = message["content"]
            data = content.get("data", {})
            shown.extend([content.get("text", ""), *content.get("traceback", ())])
            shown.append(data.get("text/html") or data.get("text/plain", ""))
            on_output("".join(shown))

        self.client.execute_interactive(cell, output_hook=collect, timeout=5 * TIMEOUT_SECONDS)
        return re.sub(r"\x1b\[[\d;]*m", "", "".join(shown))

    def restart(self):
        self.manager.restart_kernel(now=True)
        self.client.wait_for_ready(TIMEOUT_SECONDS)

    def children(self):
        command = ["ps", "-o", "pid=", "--ppid", str(self.manager.provisioner.pid)]
        return subprocess.run(command, capture_output=True, text=True).stdout.split()


@pytest.fixture
def kernel(tmp_path):
    kernel = Kernel(tmp_path)
    yield kernel
    kernel.client.stop_channels()
    kernel.manager.shutdown_kernel(now=True)


MODEL = """import os, statmc, sys, time
sys.modules["ipywidgets"] = None  # The bar is then text.
SCALE = 4
class Ward:
    def stay(self, run):
        return SCALE * run.random.random()
def day(run, beds=1):
    time.sleep(0.005)
    wait = Ward().stay(run) / beds
    return {"wait": wait, "pid": os.getpid(), "is_fork": "ipykernel" in sys.modules}
query = {"measure": {"wait": "E(wait)", "p": "E(pid)", "f": "E(is_fork)"}, "seed": 1, "jobs": 2}
"""


def test_the_stop_button_keeps_the_results_which_a_new_kernel_resumes(kernel):
    stops = []

    def stop_once_there_is_an_interval(shown):
        if re.search(r"%\|.* = [\d.]+ ± [\d.]+", shown) and not stops:
            stops.append(kernel.manager.interrupt_kernel())

    kernel.run(MODEL)
    shown = kernel.run(
        "statmc.check(day, runs=10**6, out='out', **query)", stop_once_there_is_an_interval
    )
    assert "KeyboardInterrupt" in shown and kernel.children() == []
    table = kernel.run("partial = sys.last_value.analysis\npartial")
    assert "<table>" in table and "Stopped early: interrupted" in table
    runs, *pids = kernel.run("print(partial.runs, *set(partial.samples['p']))").split()
    for pid in pids:
        while (
            subprocess.run(["ps", "-o", "stat=", "-p", pid], capture_output=True).stdout[:1]
            not in b"Z"
        ):
            time.sleep(0.02)
    assert (
        kernel.run("import warnings; warnings.simplefilter('ignore')\nstatmc.load('out').runs")
        == runs
    )

    resume = f"statmc.check(day, runs={runs} + 9, out='out', resume=True, quiet=True, **query).runs"
    kernel.restart()
    for _ in range(2):
        kernel.run(MODEL + "import warnings; warnings.simplefilter('ignore')")
        assert int(kernel.run(resume)) == int(runs) + 9
    assert "(SCALE) changed" in kernel.run("SCALE = 5\n" + resume)


def test_cells_work_in_forks_and_in_spawned_workers(kernel):
    kernel.run(MODEL + "import warnings; warnings.simplefilter('ignore')")
    cell = """forked, spawned = (
    statmc.check(day, runs=50, quiet=True, start_method=it, **query) for it in (None, "spawn")
)
are_equal = forked.samples["wait"] == spawned.samples["wait"]
print(forked["f"].estimate, spawned["f"].estimate, are_equal)"""
    assert kernel.run(cell).split() == ["1.0", "0.0", "True"]
    for start_method in "fork", "spawn":
        shown = kernel.run(
            f"statmc.check(day, const={{'beds': 0}}, start_method={start_method!r}, **query)"
        )
        assert "ZeroDivisionError" in shown and "Ward().stay(run) / beds" in shown
