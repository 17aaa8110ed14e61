"""Runs statmc on files in a test's own folder."""

import json
import os
import subprocess
from pathlib import Path

import pytest

STATMC = Path(os.environ.get("STATMC", "target/release/statmc")).absolute()


class Statmc:
    def run(self, *arguments, stdin=b""):
        """Returns the exit status, and all that was printed."""
        done = subprocess.run([STATMC, *arguments], input=stdin, capture_output=True, timeout=60)
        return done.returncode, done.stdout.decode(), done.stderr.decode()

    def estimates(self, traces, *measures, flags=(), stdin=b""):
        asked = [word for measure in measures for word in ("--measure", measure)]
        status, output, errors = self.run("--traces", traces, *asked, *flags, "--json", stdin=stdin)
        # Exit 3: a single run leaves the result imprecise.
        assert status in (0, 3), errors
        return [result["estimate"] for result in json.loads(output)["results"]]

    def refusal(self, traces, measure="E(LAST(x))", flags=()):
        status, _, errors = self.run("--traces", traces, "--measure", measure, *flags)
        assert status == 2, errors
        return errors


@pytest.fixture
def statmc(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Statmc()
