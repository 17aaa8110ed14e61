"""Tests an unchanged SUMO, whose XML files are read from each run's own directory."""

import math
import os
import subprocess
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pytest

Analyse = Callable[..., dict[str, Any]]
TRIPS = "--in-dir", "--extract-from", "trips.xml"


@pytest.fixture(scope="module")
def sumo(tmp_path_factory: pytest.TempPathFactory) -> str:
    """The command, in which the paths of the inputs are relative."""
    network = tmp_path_factory.mktemp("sumo") / "road.net.xml"
    parts = "-n", "examples/sumo/road.nod.xml", "-e", "examples/sumo/road.edg.xml"
    subprocess.run(["netconvert", "--xml-validation", "never", *parts, "-o", network], check=True)
    return (
        f"sumo -c examples/sumo/road.sumocfg --net-file={os.path.relpath(network)} --seed {{seed}} "
        "--tripinfo-output trips.xml --summary-output summary.xml.gz"
    )


def test_the_trips_are_binomial(analyse: Analyse, sumo: str) -> None:
    query = ["--extract-all", 'road=arrivalLane="([a-z]+)_', "--measure", "trips=E(SUM(1))"]
    query += ["--measure", "left=E(COUNT(road='left'))", "--measure", "few=P(SUM(1) <= 17)"]
    results = analyse(sumo, *TRIPS, *query, runs=200)
    assert results["trips"].confirms(200 * 0.1, within=3)
    assert results["left"].confirms(200 * 0.1 * 0.3, within=1.8)
    few = sum(math.comb(200, k) * 0.1**k * 0.9 ** (200 - k) for k in range(18))
    assert results["few"].confirms(few, within=0.3)
    assert not Path("trips.xml").exists()


def test_the_records_agree_with_sumos_own_summary(analyse: Analyse, sumo: str) -> None:
    query = ["--extract-all", r'duration= duration="(\S+)"', "--measure", "trips=E(SUM(1))"]
    query += ["--measure", "mean=E(SUM(duration) / SUM(1))"]
    records = analyse(sumo, *TRIPS, *query, runs=10)
    query = ["--extract", r'trips=arrived="(\d+)"', "--extract", r'mean=meanTravelTime="(\S+)"']
    query += ["--measure", "trips=E(LAST(trips))", "--measure", "mean=E(LAST(mean))"]
    summary = analyse(sumo, "--in-dir", "--extract-from", "summary.xml.gz", *query, runs=10)
    assert records["trips"].estimate == summary["trips"].estimate
    # SUMO rounds its mean to two decimals.
    assert records["mean"].estimate == pytest.approx(summary["mean"].estimate, abs=0.006)
