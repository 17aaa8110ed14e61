"""Fixtures that run statmc with the Maude and MultiVeStA adapters."""

import json
import os
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
# At this confidence, correct code fails the whole suite on fewer than one seed in a thousand.
HIGH_CONFIDENCE = "0.99999"


class Tool:
    """Runs statmc and the adapters in a scratch directory."""

    examples = ROOT / "examples"

    def __init__(self, folder):
        self.folder = folder

    def write(self, name, text):
        (self.folder / name).write_text(text)
        return name

    def run(self, *words, has_sdk=True, **options):
        environment = {**os.environ, "PYTHONPATH": str(ROOT / "sdk/python") if has_sdk else ""}
        return subprocess.run(
            list(map(str, words)),
            cwd=self.folder,
            env=environment | options.pop("env", {}),
            capture_output=True,
            text=True,
            timeout=300,
            **options,
        )

    def statmc(self, python_words, *words):
        simulator = shlex.join([sys.executable, *map(str, python_words)])
        return self.run(os.environ["STATMC"], "--sim", simulator, "--seed", 1, "--json", *words)

    def results(self, python_words, query, *words):
        done = self.statmc(python_words, "--quatex", query, "--confidence", HIGH_CONFIDENCE, *words)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)["results"]

    def check(self, python_words, query, truths, *words):
        results = self.results(python_words, query, *words)
        for result, truth in zip(results, truths, strict=True):
            assert result["interval"][0] <= truth <= result["interval"][1], result
        return results

    def multivesta(self, *words):
        """Runs `statmc multivesta` without the Python package, as after `cargo install`."""
        return self.run(os.environ["STATMC"], "multivesta", *words, has_sdk=False)

    def converse(self, python_words, *commands):
        """Sends commands to a simulator, and returns the lines that it prints after its header."""
        text = "".join(f"{command}\n" for command in commands)
        done = self.run(sys.executable, *python_words, input=text, env={"STATMC_PROTOCOL": "1"})
        assert done.returncode == 0, done.stderr
        return done.stdout.splitlines()[2:]


@pytest.fixture
def tool(tmp_path):
    return Tool(tmp_path)
