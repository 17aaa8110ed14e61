"""`statmc init`: its commands run outside the repository, and give the exact answers."""

import json
import math
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
import simpy

STATMC = Path(os.environ.get("STATMC", "target/release/statmc")).absolute()
SHOP = {"crowded": 1 / 15, "present": 1}
ANSWERS = {
    "python": SHOP,
    "c": SHOP,
    "cpp": SHOP,
    "simpy": SHOP,
    "prism": {"early_failure": 1 - math.exp(-0.6), "all_up": 1 / 1.888, "days_to_outage": 140 / 3},
    "net": {"finished": math.exp(-0.2), "duration": 13.6, "repairs": 1.8},
}


def init(folder, *arguments):
    return subprocess.run([STATMC, "init", *arguments], cwd=folder, capture_output=True, text=True)


def python_without_statmc(folder):
    """Makes a `python3` that can import SimPy, and no other installed package."""
    folder.mkdir()
    (folder / "simpy").symlink_to(Path(simpy.__file__).parent)
    (folder / "python3").write_text(
        f'#!/bin/sh\nPYTHONPATH={folder} exec {sys.executable} -S "$@"\n'
    )
    (folder / "python3").chmod(0o755)
    return folder


@pytest.mark.parametrize("kind", ANSWERS)
def test_the_printed_commands_give_the_printed_answers(kind, tmp_path):
    printed = init(tmp_path, kind, "Ann's example").stdout
    commands = re.findall(r"(?m)^    (.*)", printed)
    assert all("'" not in command for command in commands[1:]), "cmd has no single quotes"
    strict = " --seed 1 --confidence 0.99999 --json"
    script = [command + strict * command.startswith("statmc ") for command in commands]
    path = f"{python_without_statmc(tmp_path / 'bin')}:{STATMC.parent}:{os.environ['PATH']}"
    options = {"cwd": tmp_path, "env": os.environ | {"PATH": path}, "text": True, "timeout": 600}
    done = subprocess.run(["sh", "-ec", "\n".join(script)], capture_output=True, **options)
    assert done.returncode == 0, done.stderr

    analyses = [json.loads(text) for text in re.findall(r"(?ms)^\{.*?^\}", done.stdout)]
    assert [analysis["warnings"] for analysis in analyses if analysis["warnings"]] == []
    results = [result for analysis in analyses for result in analysis["results"]]
    assert [result["name"] for result in results] == list(ANSWERS[kind])
    stated = re.findall(r"\d+(?:\.\d+)?", " ".join(re.findall(r"exact answer.*", printed)))
    for result, truth, shown in zip(results, ANSWERS[kind].values(), stated, strict=True):
        low, high = result["interval"]
        assert low - 1e-9 <= truth <= high + 1e-9 and high - low <= 0.35 * truth, result
        assert float(shown) == pytest.approx(truth, rel=1e-3)


def test_no_file_is_overwritten(tmp_path):
    (tmp_path / "statmc.h").write_text("mine")
    done = init(tmp_path, "c")
    assert done.returncode == 2 and "statmc.h exists already" in done.stderr
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {"statmc.h": "mine"}

    (tmp_path / "job.lha").symlink_to("elsewhere")
    assert init(tmp_path, "net").returncode == 2 and not (tmp_path / "elsewhere").exists()
    assert "cannot create statmc.h" in init(tmp_path, "net", "statmc.h").stderr


def test_examples_that_share_files_fit_in_one_directory(tmp_path):
    for kind in [*ANSWERS, "PYTHON"]:
        done = init(tmp_path, kind)
        assert done.returncode == 0 and "cd " not in done.stdout, done.stderr


@pytest.mark.parametrize("arguments", [[], ["fortran"]])
def test_the_kinds_are_listed_if_none_is_named(arguments, tmp_path):
    done = init(tmp_path, *arguments)
    assert done.returncode == 2 and set(ANSWERS) <= set(re.findall(r"\w+", done.stderr))
    assert list(tmp_path.iterdir()) == []


def test_the_copy_of_the_package_has_every_module_that_a_simulator_may_import(tmp_path):
    init(tmp_path, "simpy")
    modules = {file.stem: file.read_text() for file in tmp_path.glob("statmc_sdk/statmc/*.py")}
    # It also names the modules of `check`, which a simulator never loads.
    del modules["__init__"]
    imported = re.findall(r"from \.(?: import )?(\w+)", "".join(modules.values()))
    assert "_run" in imported and set(imported) <= set(modules)
