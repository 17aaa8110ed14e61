"""Tests how results are shown and tabulated, and `compare`, `mine` and the progress."""

import html
import math
import re
import sys
import time

import pandas
import pytest
import statmc
from observer import assert_covers

pytestmark = pytest.mark.filterwarnings("ignore::statmc.StatmcWarning")


def cells_of(page):
    rows = re.findall("<tr>(.*?)</tr>", page)
    return [list(map(html.unescape, re.findall("<t[hd]>(.*?)</t[hd]>", row))) for row in rows]


def test_the_html_table_has_the_results_and_escapes_all_text():
    measure = 'w=E(x) with label="<b>Wait</b> & more", unit="$/<i>"'
    const = {"plan": ["<script>", "b"]}
    analysis = statmc.check(
        lambda run, plan: {"x": 1000 + run.random.random()},
        measure=measure,
        const=const,
        runs=400,
        seed=1,
    )
    page = analysis._repr_html_()
    assert not re.search("<(b|i|script)>", page)
    header, first, _ = cells_of(page)
    row = dict(zip(header, first, strict=True))
    assert (row["result"], row["plan"], row["unit"]) == ("<b>Wait</b> & more", "<script>", "$/<i>")
    # The half-width is about 0.028, so three decimals show two digits of it.
    low, high = (1000 * end for end in analysis[0].interval)
    assert row["interval"] == f"[{math.floor(low) / 1000:.3f}, {math.ceil(high) / 1000:.3f}]"
    assert "verdict" not in header


def test_label_unit_and_bound_come_last_and_give_way_to_constants():
    query = {"measure": 'w=E(x) with label="Wait", unit="min"', "runs": 5}
    analysis = statmc.check(lambda run: {"x": run.random.random()}, **query)
    assert (analysis["w"].label, analysis["w"].unit) == ("Wait", "min")
    assert list(analysis.table[0].items())[-3:] == [
        ("bound", None),
        ("label", "Wait"),
        ("unit", "min"),
    ]
    swept = statmc.check(
        lambda run, unit: {"x": run.random.random()}, const={"unit": ["ICU"]}, **query
    )
    assert (swept.table[0]["unit"], swept.table[0]["result.unit"]) == ("ICU", "min")


def test_compare_pairs_the_runs_of_analyses_in_memory_or_stored(tmp_path):
    def day(run, extra):
        return {"wait": run.random.gauss(0, 100) + extra * run.random.random()}

    query = {"measure": {"wait": "E(wait)"}, "runs": 500, "seed": 1}
    before = statmc.check(day, const={"extra": 0}, **query)
    after = statmc.check(day, const={"extra": 2}, out=tmp_path, **query)
    comparison = statmc.compare(before, after, confidence=0.9999)
    assert_covers(comparison["wait"].json, 1, within=0.12)
    assert comparison["wait"].verdict == "higher"
    assert statmc.compare(before, tmp_path, confidence=0.9999).results == comparison.results
    assert pandas.DataFrame(comparison.table)["low"][0] == comparison[0].interval[0]
    assert "higher" in cells_of(comparison._repr_html_())[1] and "higher" in repr(comparison)


def test_mined_rules_hold_until_the_function_has_a_bug(tmp_path):
    def ward(run, beds, leak=0):
        busy = 0
        for now in range(40):
            yield {"time": now, "busy": busy, "free": beds - busy - leak * (now == 30)}
            busy = run.random.randint(0, beds)

    rules = statmc.mine(ward, const={"beds": 5}, runs=50, seed=1, output=tmp_path / "ward.ltl")
    assert any(re.search(r"busy \+ free|free \+ busy", rule["formula"]) for rule in rules.rules)
    assert rules.text == (tmp_path / "ward.ltl").read_text()
    assert len(cells_of(rules._repr_html_())) == len(rules) + 1
    assert statmc.mine(ward, const={"beds": 5}, runs=50, seed=1).rules == rules.rules
    query = {"measure": "E(MEAN(busy))", "rules": tmp_path / "ward.ltl", "runs": 20, "seed": 2}
    assert statmc.check(ward, const={"beds": 5}, **query).exit_code == 0
    assert statmc.check(ward, const={"beds": 5, "leak": 1}, **query).exit_code == 1


def slow(run):
    time.sleep(0.01)
    return {"wait": run.random.random()}


@pytest.mark.parametrize("has_tqdm", [True, False])
def test_progress_shows_the_present_interval(capsys, monkeypatch, has_tqdm):
    if not has_tqdm:
        monkeypatch.setitem(sys.modules, "tqdm.auto", None)
    statmc.check(slow, measure="E(wait)", runs=150, jobs=1, quiet=False)
    shown = capsys.readouterr().err
    assert re.search(r"\d+ runs.*E\(wait\) = 0\.\d+ ± 0\.\d+", shown)
    assert ("%|" in shown) == has_tqdm


def test_a_script_whose_output_is_no_terminal_shows_no_progress(capfd):
    statmc.check(slow, measure="E(wait)", runs=150, jobs=1)
    assert capfd.readouterr() == ("", "")


def test_a_property_without_an_answer_leaves_the_other_results_on_the_error(tmp_path):
    model, props = tmp_path / "coin.pm", tmp_path / "coin.props"
    model.write_text("dtmc module m x:[0..2]; [] x=0 -> 0.3:(x'=1) + 0.7:(x'=2); endmodule")
    props.write_text('"typo": P=? [ F<=1 y=1 ];\n"heads": P=? [ F<=1 x=1 ];')
    options = {"model": model, "runs": 5000, "confidence": 0.9999, "seed": 1}
    for call in (
        lambda: statmc.check(props=props, **options),
        lambda: statmc.check(props=props, out=tmp_path / "out", **options),
        lambda: statmc.load(tmp_path / "out"),
    ):
        with pytest.raises(statmc.StatmcError, match="`typo` is not answered") as caught:
            call()
        assert_covers(caught.value.analysis["heads"].json, 0.3, within=0.03)
    with pytest.raises(statmc.StatmcError) as caught:
        statmc.check(prop="P=? [ F<=1 y=1 ]", **options)
    assert caught.value.analysis is None
