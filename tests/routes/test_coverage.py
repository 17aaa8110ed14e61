"""Measures the coverage of every route to an exact result, by running statmc with many seeds."""

import math
import os
import subprocess
import tempfile
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from routes import ROUTES, Trial

HERE = Path(__file__).parent
SEEDS = int(os.environ.get("STATMC_ROUTE_SEEDS", "1000"))
# The routes make fewer than 100 claims, so correct code fails on at most one set of seeds in a
# thousand. With 1000 seeds, a 95 % interval fails if it covers less than about 92 %.
FALSE_ALARM_RATE = 1e-5


def binomial_tail(count, trials, probability):
    """The probability of at least `count` successes."""

    def mass(k):
        ways = math.log(math.comb(trials, k))
        return math.exp(ways + k * math.log(probability) + (trials - k) * math.log1p(-probability))

    return sum(mass(k) for k in range(count, trials + 1))


@pytest.fixture(scope="module")
def simulator(tmp_path_factory):
    program = tmp_path_factory.mktemp("simulator") / "power"
    compiler = ["cc", "-O2", f"-I{HERE.parents[1]}/sdk/c", HERE / "power.c", "-lm", "-o", program]
    subprocess.run(compiler, check=True)
    return program


@pytest.mark.parametrize("route", ROUTES, ids=lambda route: route.__name__)
def test_a_route_keeps_its_confidence(route, simulator):
    def claims_of(seed):
        with tempfile.TemporaryDirectory() as folder:
            return route(Trial(seed, Path(folder), simulator))

    by_subject = defaultdict(list)
    with ThreadPoolExecutor(os.cpu_count()) as threads:
        for claims in threads.map(claims_of, range(1, SEEDS + 1)):
            for claim in claims:
                by_subject[claim.about].append(claim)

    assert by_subject
    failures = []
    for about, claims in by_subject.items():
        exact = [claim for claim in claims if claim.is_exact]
        wrong = sum(claim.is_wrong for claim in exact)
        error_rate = max(claim.error_rate for claim in claims)
        print(
            f"\n{route.__name__}, {about}: {wrong} wrong of {len(exact)} labelled exact,"
            f" with {error_rate:.1%} allowed",
            end="",
        )
        # A route could otherwise pass by withholding the label.
        if len(exact) < 0.95 * len(claims):
            failures.append(f"{about}: only {len(exact)} of {len(claims)} are labelled exact")
        elif binomial_tail(wrong, len(exact), error_rate) < FALSE_ALARM_RATE:
            failures.append(f"{about}: {wrong} of {len(exact)} are wrong")
    assert not failures
