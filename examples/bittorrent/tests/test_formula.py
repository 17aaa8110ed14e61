"""Tests formula.lha on the Rust swarm. The model's own tests are in src/swarm/tests.rs."""

import os

import pytest

SWARM = os.environ.get("BITTORRENT", "target/release/bittorrent")
FORMULA = ("--hasl", "examples/bittorrent/formula.lha")


def test_one_piece_doubles_its_copies_each_second(analyse):
    results = analyse(f"{SWARM} --peers 8 --pieces 1 --slots 1", *FORMULA, runs=20)
    assert results["completion"].estimate == pytest.approx(3)
    assert results["download"].estimate == pytest.approx((1 * 1 + 2 * 2 + 4 * 3) / 7)


def test_the_default_swarm_is_within_its_bounds(analyse):
    results = analyse(SWARM, *FORMULA, runs=30)
    # The seeder needs 100 s to send the file once, and 7500 s to serve everyone by itself.
    assert 100 < results["download"].estimate < results["completion"].estimate
    assert 106 < results["completion"].low < results["completion"].high < 7500
