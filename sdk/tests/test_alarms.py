"""Tests that `statmc.check` passes on alarms and bounds."""

import random
import time

import pytest
import statmc


def test_a_generator_that_every_fork_copies_raises_the_alarm():
    generator = random.Random(1)

    def day(run):
        time.sleep(0.004)
        return {"wait": generator.gauss(10, 2)}

    with pytest.warns(statmc.StatmcWarning, match="not independent"):
        analysis = statmc.check(day, measure="E(wait)", runs=240, jobs=8, seed=1)
    assert (analysis[0].guarantee, analysis.exit_code) == ("none", 3)


def test_a_bound_is_marked_and_a_constant_of_that_name_keeps_its_column(tmp_path):
    model = tmp_path / "choice.prism"
    model.write_text("mdp module m s : [0..2]; [] s=0 -> (s'=1); [] s=0 -> (s'=2); endmodule")
    options = {"model": model, "uniform": True, "runs": 50, "seed": 1}
    analysis = statmc.check(prop=["Pmax=? [F s=1]", "P=? [F s=1]"], **options)
    assert [row["bound"] for row in analysis.table] == ["lower", None]
    assert analysis[0].bound == "lower" and "only a lower bound" in str(analysis[0])
    swept = statmc.check(prop="Pmin=? [F s=bound]", const={"bound": [1, 2]}, **options)
    assert [(row["bound"], row["result.bound"]) for row in swept.table] == [
        (1, "upper"),
        (2, "upper"),
    ]
