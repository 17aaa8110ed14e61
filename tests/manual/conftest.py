"""Builds a folder with the simulators, queries and traces that the manual's commands assume."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from experiments import write_behaviorspace_table, write_omnetpp_results

ROOT = Path(__file__).parents[2]
OWN = Path(__file__).parent / "own"
STATMC = Path(os.environ.get("STATMC", "target/release/statmc")).absolute()
COPIES = {
    "router": OWN / "router",
    "mm1.py": ROOT / "examples/mm1/mm1.py",
    "formula.lha": ROOT / "examples/bittorrent/formula.lha",
    "model.maude": ROOT / "examples/maude_die/die.maude",
    "query.quatex": ROOT / "examples/maude_die/die.multiquatex",
    "success.quatex": ROOT / "examples/maude_die/die.multiquatex",
    "integrator.py": ROOT / "examples/mesa_multivesta/integrator.py",
    "opinions.py": ROOT / "examples/mesa_multivesta/opinions.py",
    "query.multiquatex": ROOT / "examples/mesa_multivesta/transient.multiquatex",
}


def block(page, start):
    """Returns the first code block of the page that begins with `start`."""
    blocks = re.findall(r"(?ms)^```\w*\n(.*?)^```", (ROOT / "docs" / page).read_text())
    return next(text for text in blocks if text.startswith(start))


LOGS = {
    "roles.csv": "time,role",
    "events.csv": "time,event",
    "goodput.txt": "time goodput",
    "service.log": "ts=",
    "arrivals.csv": "time,in_system",
    "station.log": "[t=1]",
    "tcp.csv": "time,cwnd",
    "nodes.csv": "time,node",
    "fct.txt": "src dst",
}


def rows(run):
    return [(step, (run * step + step // 2) % 7) for step in range(60)]


@pytest.fixture(scope="session")
def own_files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("own")
    for name, source in COPIES.items():
        shutil.copy(source, folder / name)
    (folder / "arrivals.c").write_text(block("reference/sdks.md", "// arrivals.c\n"))
    for source in OWN / "queue.c", OWN / "plant.c", folder / "arrivals.c":
        compiler = ["cc", "-O2", f"-I{ROOT}/sdk/c", source, "-lm", "-o", folder / source.stem]
        subprocess.run(compiler, check=True)
    for program in "bittorrent", "botnet":
        (folder / program).symlink_to(STATMC.parent / program)
    for name in "examples", "scripts":
        (folder / name).symlink_to(ROOT / name)
    (folder / "target").mkdir()
    (folder / "target/release").symlink_to(STATMC.parent)
    for name in "simgrid", "ns3":
        (folder / "target" / name).symlink_to(ROOT / "target" / name)

    (folder / "overflow.lha").write_text(block("reference/hasl.md", "% Does the queue"))
    (folder / "queue.props").write_text(block("reference/properties.md", "const double T;"))
    (folder / "serverlist").write_text("localhost:49046\nlocalhost:49047\n")
    for name, start in LOGS.items():
        (folder / name).write_text(block("guide/logs.md", start))
    (folder / "runs").mkdir()
    for run in range(40):
        lines = [f"{time},{value},{int(value > 0)}" for time, value in rows(run)]
        (folder / f"runs/{run}.csv").write_text("\n".join(["time,queue,busy", *lines]))
    lines = [f"{run},{time},{value}" for run in range(40) for time, value in rows(run)]
    (folder / "batch.csv").write_text("\n".join(["RunId,Step,alive", *lines]))
    (folder / "results.csv").write_text("\n".join(["delay", *map(str, range(400))]))
    points = [(load, policy) for load in (0.5, 0.9) for policy in ("fifo", "triage")]
    lines = [
        f"{load},{policy},{seed},{load * len(policy) + seed * len(policy) % 7}"
        for load, policy in points
        for seed in range(30)
    ]
    (folder / "scenarios.csv").write_text("\n".join(["load,policy,seed,delay", *lines]))
    write_omnetpp_results(folder / "results")
    write_behaviorspace_table(folder / "table.csv")
    for study, seed in ("before", "1"), ("after", "2"):
        query = ["--measure", "E(MAX(queue))", "--horizon", "10", "--runs", "50", "--seed", seed]
        command = [STATMC, "--sim", "./queue", *query, "--out", study]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return folder


@pytest.fixture
def shell(own_files, tmp_path):
    """Runs commands in a fresh copy of `own_files`, plus the files beside an example's README."""
    folder = shutil.copytree(own_files, tmp_path / "reader", symlinks=True)
    environment = os.environ | {
        "PATH": f"{STATMC.parent}:{os.environ['PATH']}",
        "PYTHONPATH": str(ROOT / "sdk/python"),
        "HOME": str(folder),
    }

    def shell(command, page):
        for beside in page.parent.iterdir() if page.name == "README.md" else ():
            if not (folder / beside.name).exists():
                (folder / beside.name).symlink_to(beside)
        options = {"cwd": folder, "env": environment, "capture_output": True, "text": True}
        return subprocess.run(["bash", "-c", command], timeout=900, **options)

    return shell
