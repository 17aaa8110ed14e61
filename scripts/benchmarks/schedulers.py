"""Compares scheduler sampling and learning with the exact optima of the corpus's models.

Prints a table, in which * marks a result that is not within the tolerance of the optimum. Fails if
a result is better than the optimum, which is marked BEYOND. Arguments keep only the rows whose name
contains one of them.
"""

from __future__ import annotations

import sys
from dataclasses import dataclass
from pathlib import Path

from scripts import model_corpus
from scripts.benchmarks.harness import show, statmc

JOINT_ERROR = 0.001
SEARCHES = ("sampled", "learned")
# Learning gets about this many steps, divided by TIMED_STEP_COST for a timed model. A round of
# sampling gets a tenth as many, and the final estimate at most eight times as many.
LEARNING_STEPS = 1e7
TIMED_STEP_COST = 10
MAX_RUNS = 200_000


@dataclass(frozen=True)
class Row:
    name: str
    query: list[str | Path]
    optimum: float
    is_reward: bool
    is_timed: bool


@dataclass(frozen=True)
class Result:
    estimate: float
    is_near: bool
    is_beyond: bool
    seconds: float

    def cells(self) -> str:
        mark = " BEYOND" if self.is_beyond else "" if self.is_near else " *"
        return f"{self.estimate:.4g}{mark} | {self.seconds:.1f}"


def corpus_rows() -> list[Row]:
    found = []
    for row in model_corpus.rows():
        if row["type"] in ("mdp", "ma", "pta"):
            model = model_corpus.folder() / row["file"]
            query: list[str | Path] = ["--model", model, "--property", row["property"]]
            query += ["--const", row["constants"]] if row["constants"] else []
            kinds = row["kind"].startswith("expected"), row["type"] == "pta"
            name = f"{model.parent.name} {row['property']}"
            found.append(Row(name, query, float(row["exact_value"]), *kinds))
    return found


def firewire_maximum() -> Row:
    """The one FireWire value that the paper on the modes simulator has and the corpus lacks."""
    model = model_corpus.folder() / "pta/firewire-pta/firewire-pta.prism"
    query = ["--const", "delay=30", "--prop", 'Pmax=? [ F<=4000 "done" ]']
    return Row("firewire-pta, maximum", ["--model", model, *query], 1, False, True)


def measure(row: Row, error: float) -> list[Result]:
    probe = statmc(*row.query, "--schedulers=8", "--search-runs=16", "--runs=50", exits=(0, 3)).json
    steps = LEARNING_STEPS / (TIMED_STEP_COST if row.is_timed else 1)
    affordable = int(max(steps * probe["runs"] / max(probe["steps"], 1), 1000))
    runs = min(affordable, MAX_RUNS)
    tolerance = max(0.02 * row.optimum, 0 if row.is_reward else 0.01)
    # The standard error is then about an eighth of the tolerance, so chance seldom changes a mark.
    flags = [f"--confidence={1 - error}", f"--epsilon={tolerance / 2}", "-j2"]
    flags += [f"--max-runs={8 * affordable}", f"--search-runs={runs // 10}"]
    results = []
    for search in (["--schedulers=1000"], ["--schedulers=100", f"--learn={runs}"]):
        cost = statmc(*row.query, *flags, *search, exits=(0, 3))
        result = cost.json["results"][0]
        low, high = map(float, result["interval"])
        is_lower = result["scheduler"]["bound"] == "lower"
        is_beyond = low > row.optimum if is_lower else high < row.optimum
        estimate = float(result["estimate"])
        is_near = abs(estimate - row.optimum) <= tolerance
        results.append(Result(estimate, is_near, is_beyond, cost.wall))
    return results


def main(wanted: list[str]) -> int:
    corpus = corpus_rows()
    if not corpus:
        sys.exit("error: the corpus has no reference value of a nondeterministic model")
    rows = [*corpus, firewire_maximum()]
    error = JOINT_ERROR / (len(SEARCHES) * len(rows))
    table = {}
    print("| Model and property | Optimum | Sampled | Seconds | Learned | Seconds |")
    for row in rows:
        if not wanted or any(part in row.name for part in wanted):
            table[row.name] = measure(row, error)
            cells = " | ".join(result.cells() for result in table[row.name])
            print(f"| {row.name} | {row.optimum:.4g} | {cells} |", flush=True)
    if not table:
        sys.exit(f"error: no row's name contains any of {wanted}")
    counted = [table[row.name] for row in corpus if row.name in table]
    for search, results in zip(SEARCHES, zip(*counted, strict=True), strict=False):
        share = sum(result.is_near and result.seconds <= 60 for result in results) / len(results)
        show(f"{search}: share within tolerance of the optimum in 60 s", share)
    return int(any(result.is_beyond for results in table.values() for result in results))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
