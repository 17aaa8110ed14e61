"""Fixtures for the examples' tests, which run from the repository's root."""

import json
import math
import os
import subprocess
from dataclasses import dataclass

import pytest

STATMC = os.environ.get("STATMC", "target/release/statmc")


@dataclass
class Result:
    estimate: float
    low: float = -math.inf
    high: float = math.inf

    def confirms(self, truth, within):
        """True if the interval covers the truth, and neither end is more than `within` from it."""
        return truth - within <= self.low <= truth <= self.high <= truth + within


@pytest.fixture(scope="session")
def analyse():
    """A function that runs statmc, at a confidence where correct code fails 1 seed in 100,000."""

    def analyse(simulator, *options, runs):
        command = [STATMC, "--sim", simulator, *options, "--runs", runs, "--json"]
        command += ["--seed", 1, "--confidence", 0.99999]
        done = subprocess.run(map(str, command), capture_output=True, text=True, timeout=600)
        assert done.returncode == 0, done.stderr
        results = json.loads(done.stdout)["results"]
        return {r["name"]: Result(r["estimate"], *map(float, r["interval"] or ())) for r in results}

    return analyse


@pytest.fixture(scope="session")
def run_alone():
    """Runs a simulator by itself, and returns the finished process."""

    def run_alone(command, seed=1):
        environment = {**os.environ, "STATMC_SEED": str(seed)}
        return subprocess.run(
            command.split(), env=environment, capture_output=True, text=True, timeout=120
        )

    return run_alone


@pytest.fixture(scope="session")
def first_lines():
    """A function that returns the first lines printed by a simulator that never ends."""

    def first_lines(command, count, seed=1):
        environment = {**os.environ, "STATMC_SEED": str(seed)}
        with subprocess.Popen(
            command.split(), env=environment, stdout=subprocess.PIPE, text=True
        ) as process:
            lines = [process.stdout.readline().rstrip() for _ in range(count)]
            process.kill()
        return lines

    return first_lines
