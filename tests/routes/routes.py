"""The routes to a result that is labelled exact, each as the commands that a user would give.

Every run gives x = U^k for a uniform U, so E(x) = 1/(k+1), P(x>t) = 1 - t^(1/k), and the median is
2^-k. A route makes one analysis with the seed of its `Trial`, and returns a `Claim` for each thing
that the results state.
"""

import json
import os
import random
import shlex
import subprocess
from dataclasses import dataclass
from pathlib import Path

STATMC = os.path.abspath(os.environ.get("STATMC", "target/release/statmc"))

PROBABILITY = "--measure 'probability=P(x>0.25)'"
MEAN = "--measure 'mean=E(x) with range=[0,1]'"
MEDIAN = "--measure 'median=QUANTILE(x,0.5)'"
ALL = f"{PROBABILITY} {MEAN} {MEDIAN}"
# For k = 2, the values only just fail these, which is where a wrong "true" is most likely.
FALSE_REQUIREMENTS = (
    "--measure 'probability=P(x>0.25)>=0.5001' --measure 'mean=E(x)<=0.3333 with range=[0,1]'"
    " --measure 'median=QUANTILE(x,0.5)<=0.2499'"
)
COIN = "dtmc module m s:[0..2]; [] s=0 -> 0.55:(s'=1) + 0.45:(s'=2); endmodule"


def truth(name, k):
    return {"probability": 1 - 0.25 ** (1 / k), "mean": 1 / (k + 1), "median": 0.5**k}[name]


@dataclass(frozen=True)
class Claim:
    """One statement of one analysis, and the probability with which it may be wrong."""

    about: str
    is_exact: bool
    is_wrong: bool
    error_rate: float


@dataclass(frozen=True)
class Trial:
    seed: int
    folder: Path
    simulator: Path

    def statmc(self, arguments):
        words = [STATMC, *shlex.split(arguments), "--json", "-q", "-j", "1"]
        done = subprocess.run(words, cwd=self.folder, capture_output=True, text=True, timeout=300)
        assert done.returncode in (0, 1, 3), f"{shlex.join(words)}\n{done.stderr}"
        return json.loads(done.stdout)["results"]

    def live(self, arguments, k="2"):
        return self.statmc(f"--sim '{self.simulator} {k}' --seed {self.seed} {arguments}")

    def rows(self, file, arguments):
        return self.statmc(f"--traces {file} --row-per-run --seed {self.seed} {arguments}")

    def stored(self, order, arguments):
        generator = random.Random(self.seed)
        values = order([generator.random() ** 2 for _ in range(600)])
        (self.folder / "rows.csv").write_text("x\n" + "".join(f"{x!r}\n" for x in values))
        return self.rows("rows.csv", arguments)

    def coin(self, arguments):
        (self.folder / "coin.prism").write_text(COIN)
        return self.statmc(f"--model coin.prism --seed {self.seed} {arguments}")


def interval_claim(result, value):
    low, high = (float(end) for end in result["interval"] or ("-inf", "inf"))
    about = " ".join([result["name"], *(f"{k}={v}" for k, v in result["constants"].items())])
    is_exact = result["guarantee"] == "exact"
    return Claim(about, is_exact, not low <= value <= high, 1 - result["confidence"])


def intervals(results):
    return [interval_claim(it, truth(it["name"], it["constants"].get("k", 2))) for it in results]


def false_requirements(results):
    verdicts = [
        Claim(f"{it['name']}, verdict", it["guarantee"] == "exact", it["verdict"] == "true", 0.05)
        for it in results
    ]
    return verdicts + intervals(results)


def together(claims, error_rate):
    is_exact, is_wrong = all(it.is_exact for it in claims), any(it.is_wrong for it in claims)
    return [Claim("all results together", is_exact, is_wrong, error_rate)]


def live_to_a_width(trial):
    return intervals(trial.live(f"{ALL} --epsilon 0.06"))


def live_to_a_relative_width(trial):
    return intervals(trial.live(f"{PROBABILITY} {MEAN} --epsilon 0.15 --relative"))


def live_with_fixed_runs(trial):
    return intervals(trial.live(f"{ALL} --runs 80"))


def live_to_the_run_limit(trial):
    return intervals(trial.live(f"{ALL} --epsilon 0.01 --max-runs 80"))


def live_with_the_run_limit_near_the_width(trial):
    """Some analyses stop at the width and the others at the limit."""
    limited = "--measure 'mean=E(x) with range=[0,1], max_runs=130'"
    limited += " --measure 'probability=P(x>0.25) with max_runs=268'"
    return intervals(trial.live(f"{limited} --epsilon 0.06"))


def live_requirements_with_fixed_runs(trial):
    return false_requirements(trial.live(f"{FALSE_REQUIREMENTS} --runs 80"))


def live_requirements_to_the_run_limit(trial):
    return false_requirements(trial.live(f"{FALSE_REQUIREMENTS} --max-runs 300"))


def live_lower_bound(trial):
    (result,) = trial.live("--measure 'mean=E(x) with range=[0,inf]' --runs 200")
    bound = result.get("exact_lower")
    is_wrong = bound is not None and bound > truth("mean", 2)
    return [Claim("exact_lower", bound is not None, is_wrong, 1 - result["confidence"])]


def model_to_a_width(trial):
    (result,) = trial.coin("--prop '\"heads\": P=? [ F s=1 ]' --epsilon 0.05")
    return [interval_claim(result, 0.55)]


def stored_whole(trial):
    return intervals(trial.stored(list, ALL))


def stored_to_a_width(trial):
    return intervals(trial.stored(list, f"{ALL} --epsilon 0.1"))


def reordered_whole(trial):
    return intervals(trial.stored(sorted, ALL))


def reordered_to_a_width(trial):
    return intervals(trial.stored(sorted, f"{ALL} --epsilon 0.1"))


def reordered_with_fixed_runs(trial):
    return intervals(trial.stored(sorted, f"{ALL} --runs 80"))


def reordered_to_the_run_limit(trial):
    return intervals(trial.stored(sorted, f"{ALL} --epsilon 0.01 --max-runs 80"))


def reordered_requirements(trial):
    return false_requirements(trial.stored(sorted, FALSE_REQUIREMENTS))


def kept_traces(trial):
    """A test stops when its runs look extreme, so they are no sample of a fixed size."""
    trial.coin("--prop 'P>=0.5 [ F s=1 ]' --out kept --keep-traces")
    (result,) = trial.statmc("--traces kept/traces --prop '\"heads\": P=? [ F s=1 ]'")
    return [interval_claim(result, 0.55)]


def kept_samples(trial):
    trial.coin("--prop '\"heads\": P>=0.5 [ F s=1 ]' --out kept")
    (result,) = trial.rows("kept/samples.csv", "--measure 'share=P(heads=1)'")
    return [interval_claim(result, 0.55)]


def resumed_to_a_narrower_width(trial):
    trial.live(f"{ALL} --epsilon 0.12 --out study")
    return intervals(trial.statmc("resume study --epsilon 0.06"))


def swept(trial):
    return intervals(trial.live(f"--const k=[1,3] {PROBABILITY} {MEAN} --epsilon 0.08", "{k}"))


def baseline(trial):
    sweep = "--const k=[1,3] --baseline k=1"
    results = trial.live(f"{sweep} {PROBABILITY} {MEAN} --epsilon 0.08", "{k}")
    return [interval_claim(it, truth(it["name"], 3) - truth(it["name"], 1)) for it in results]


def joint(trial):
    results = trial.live(f"--const k=[1,2,3] {ALL} --runs 80 --joint --confidence 0.9", "{k}")
    return together(intervals(results), 0.1)


ROUTES = [
    live_to_a_width,
    live_to_a_relative_width,
    live_with_fixed_runs,
    live_to_the_run_limit,
    live_with_the_run_limit_near_the_width,
    live_requirements_with_fixed_runs,
    live_requirements_to_the_run_limit,
    live_lower_bound,
    model_to_a_width,
    stored_whole,
    stored_to_a_width,
    reordered_whole,
    reordered_to_a_width,
    reordered_with_fixed_runs,
    reordered_to_the_run_limit,
    reordered_requirements,
    kept_traces,
    kept_samples,
    resumed_to_a_narrower_width,
    swept,
    baseline,
    joint,
]
