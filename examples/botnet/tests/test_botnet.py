"""Tests rule mining on models whose invariants are known, and on the botnet's planted bugs."""

import os
import runpy
import shlex
from pathlib import Path

import pytest

study = runpy.run_path(str(Path(__file__).parents[1] / "study.py"))
BITTORRENT = os.environ.get("BITTORRENT", str(study["RELEASE"] / "bittorrent"))
RATE_ONLY_BUGS = {"wrong-rate", "swapped-chances"}


@pytest.fixture(scope="module")
def rules(tmp_path_factory):
    path = tmp_path_factory.mktemp("botnet") / "botnet.ltl"
    study["mine"](path, 200)
    return path


@pytest.mark.parametrize("bug", sorted(set(study["bugs"]()) - RATE_ONLY_BUGS))
def test_a_bug_in_the_logic_is_caught(rules, bug):
    assert study["monitor"](rules, 50, "--bug", bug)[0] >= 10


def test_the_correct_model_rarely_raises_an_alarm(rules):
    assert study["monitor"](rules, 500)[0] <= 25


def sums(tmp_path, *source):
    found = study["statmc"]("mine", *source, "--runs", "20", "--seed", "1", "-o", tmp_path / "r")
    return {rule["formula"] for rule in found["rules"] if rule["kind"] == "sum"}


def test_bittorrent_conserves_peers_and_pieces(tmp_path):
    found = sums(tmp_path, "--sim", shlex.join([BITTORRENT, "--leave"]))
    assert {formula.rstrip("0123456789)") for formula in found} == {
        "G(leechers + seeders + left = ",
        "G(missing + received = ",
        "G(sent = in_flight + received + lost",
    }


def test_kanban_conserves_its_cards(tmp_path):
    if not (corpus := os.environ.get("STATMC_CORPUS")):
        pytest.skip("STATMC_CORPUS is not set")
    models = sorted(Path(corpus).glob("models/**/kanban*.jani"))
    assert models, f"STATMC_CORPUS is {corpus}, which has no kanban model"
    found = sums(tmp_path, "--model", models[0], "--const", "t=3", "--horizon", "500")
    # Cells 2 and 3 move in step, and each cell has a reward that counts its cards once more.
    invariants = {f"G(w{cell} = x{cell} + y{cell} + z{cell})" for cell in "124"}
    assert invariants | {"G(w2 = w3)", "G(w2 = x3 + y3 + z3)"} <= found
    assert len(found) == 5 + 4
