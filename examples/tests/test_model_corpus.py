"""Tests that nothing which needs the corpus can pass without it."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

SKIPPED = 77
checks = pytest.mark.parametrize(
    "module", ["scripts.reference_values", "scripts.benchmarks.schedulers"]
)


def run(*command: str, corpus: Path | None) -> subprocess.CompletedProcess[str]:
    environment = {name: value for name, value in os.environ.items() if name != "STATMC_CORPUS"}
    if corpus:
        environment["STATMC_CORPUS"] = str(corpus)
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=60)


@pytest.mark.parametrize("suite", ["corpus", "full/models", "full/schedulers"])
def test_a_suite_is_reported_as_skipped_without_a_corpus(suite: str) -> None:
    done = run("scripts/test", suite, corpus=None)
    summary = done.stdout.splitlines()[-1]
    assert done.returncode == 0 and summary.split()[:4] == [suite, "skipped:", "no", "corpus"]


@checks
def test_a_script_is_skipped_without_a_corpus(module: str) -> None:
    done = run(sys.executable, "-m", module, corpus=None)
    assert done.returncode == SKIPPED and "STATMC_CORPUS" in done.stdout


@checks
def test_a_script_fails_on_a_folder_that_is_not_a_corpus(module: str, tmp_path: Path) -> None:
    done = run(sys.executable, "-m", module, corpus=tmp_path)
    assert done.returncode == 1 and "has no models/reference.csv" in done.stderr


@checks
def test_a_script_fails_on_a_corpus_with_no_values(module: str, tmp_path: Path) -> None:
    (tmp_path / "models").mkdir()
    (tmp_path / "models/reference.csv").write_text("")
    done = run(sys.executable, "-m", module, corpus=tmp_path)
    assert done.returncode == 1 and "no reference value" in done.stderr
