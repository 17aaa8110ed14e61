"""Compares the cost of a model's step under each logic with that under a compiled reward."""

from __future__ import annotations

import tempfile
from collections.abc import Sequence
from pathlib import Path

from scripts.benchmarks.harness import median_of, show, statmc
from scripts.model_corpus import cases

STEPS = 40_000_000
# A run has about 5.7 steps for each unit of time.
HORIZON = 1000

AUTOMATON = """
VariablesList = {t, area};
AVG(Last(area));
InitialLocations = {watch};
FinalLocations = {done};
Locations = {(watch, TRUE, (t:1, area:sc+sm)); (done, TRUE);};
Edges = {((watch, watch), ALL, t<=T, #); ((watch, done), #, t=T, #);};
"""

# The shape of Cosmos's own automaton for its tandem queue: one clock, and labels on the state.
OVERFLOW = """
VariablesList = {t};
PROB;
InitialLocations = {watch};
FinalLocations = {full};
RejectingLocations = {late};
Locations = {(watch, sc+sm<11, (t:1)); (full, sc+sm>=11); (late, TRUE);};
Edges = {
  ((watch, watch), ALL, t<=T, #); ((watch, full), ALL, t<=T, #); ((watch, late), #, t=T, #);
};
"""

QUATEX = """
area(sum, since, level) =
  if (s.rval("time") >= $T) then sum + level * ($T - since)
  else #area(sum + level * (s.rval("time") - since), s.rval("time"), s.rval("sc") + s.rval("sm"))
  fi;
eval E[area(0, 0, 0)];
"""


def queries(directory: Path, horizon: int) -> dict[str, Sequence[str | Path]]:
    automaton, quatex = directory / "area.lha", directory / "area.quatex"
    automaton.write_text(AUTOMATON)
    (directory / "overflow.lha").write_text(OVERFLOW)
    quatex.write_text(QUATEX)
    constant = ["--const", f"T={horizon}"]
    return {
        "HASL, 1 clock": ["--hasl", directory / "overflow.lha", *constant],
        "HASL, 2 rates": ["--hasl", automaton, *constant],
        "a measure": ["--measure", "E(INTEGRAL(sc+sm))", "--horizon", str(horizon)],
        "QuaTEx": ["--quatex", quatex, *constant],
        "a long-run mean": ["--prop", "R=? [ S ]", "--warmup", "1", "--horizon", str(horizon)],
        "nested CSL": ["--prop", f"P=? [ G<={horizon} (sm>=2 => F<=20 sm=0) ]"],
    }


def seconds_per_step(model: Path, query: Sequence[str | Path], horizon: int) -> float:
    flags = ["--const", "c=5", "--runs", str(int(STEPS / 5.7 / horizon)), "-j", "1"]
    cost = statmc("--model", model, *query, *flags, exits=(0, 3))
    return float(cost.cpu / cost.json["steps"])


def compare(model: Path, name: str, query: Sequence[str | Path], horizon: int) -> None:
    def ratio() -> float:
        reward = seconds_per_step(model, ["--prop", f"R=? [ C<={horizon} ]"], horizon)
        return seconds_per_step(model, query, horizon) / reward

    show(f"tandem up to time {horizon}: a step under {name} / a reward's", median_of(ratio, 3))


def main() -> None:
    model = next(case.model for case in cases() if case.model.name == "tandem.prism")
    with tempfile.TemporaryDirectory() as directory:
        for horizon in (HORIZON, 10):
            for name, query in queries(Path(directory), horizon).items():
                compare(model, name, query, horizon)


if __name__ == "__main__":
    main()
