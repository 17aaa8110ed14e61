"""Tests the M/M/1 queue against its closed forms, with arrivals at rate 1 and service at rate 2."""

import math
import sys

QUEUE = f"{sys.executable} -S examples/mm1/mm1.py"


def test_the_busy_period(analyse):
    results = analyse(QUEUE, "--hasl", "examples/mm1/busy_period.lha", runs=400)
    assert results["length"].confirms(1, within=0.95)
    assert results["served"].confirms(2, within=1.3)
    assert results["peak"].confirms(sum(1 / (2**k - 1) for k in range(1, 60)), within=0.55)


def test_the_steady_state_and_the_distribution_of_waits(analyse):
    measures = [
        "present=E(MEAN(queue))",
        "served=E(COUNT(action=leave))",
        "mean_wait=E(EACH(wait, action=seen))",
        "waits=P(EACH(wait > 0, action=seen))",
        "waits_long=P(EACH(wait > 1, action=seen))",
    ]
    options = [word for measure in measures for word in ("--measure", measure)]
    results = analyse(QUEUE, *options, "--warmup", 100, "--horizon", 2100, runs=60)
    assert results["present"].confirms(1, within=0.11)
    assert results["served"].confirms(2000, within=65)
    assert results["mean_wait"].confirms(0.5, within=0.09)
    assert results["waits"].confirms(0.5, within=0.03)
    assert results["waits_long"].confirms(0.5 * math.exp(-1), within=0.035)


def test_the_seed_comes_from_the_argument_or_the_environment(first_lines):
    assert first_lines(f"{QUEUE} 5", 20, seed=1) == first_lines(QUEUE, 20, seed=5)
    assert first_lines(QUEUE, 20, seed=5) != first_lines(QUEUE, 20, seed=6)
