"""Measures QuaTEx: clauses that share runs, clauses that wait, and Maude against umaudemc."""

from __future__ import annotations

import shlex
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from scripts.benchmarks.harness import (
    ROOT,
    STATMC,
    Cost,
    compile_c,
    cost_of,
    median_of,
    show,
    statmc,
)

QUEUES = r"""
#include "statmc.h"

/* Five queues in tandem, with room for 9 each, by uniformisation. */
static void simulate(statmc *run, void *unused) {
    int q[5] = {0};
    for (double time = 0; statmc_row(run, time, q[0], q[1], q[2], q[3], q[4]);) {
        int from = (int)(statmc_uniform(run) * 6) - 1, to = from + 1;
        time += statmc_exponential(run, 1);
        if ((from < 0 || q[from] > 0) && (to == 5 || q[to] < 9)) {
            if (from >= 0) q[from]--;
            if (to < 5) q[to]++;
        }
    }
}

int main(void) { return statmc_serve("a b c d e", 0, simulate, NULL); }
"""
RING = """
mod RING is
  protecting NAT .
  sort Ring .
  op at : Nat -> Ring [ctor] .
  op place : Ring -> Nat .
  var N : Nat .
  eq place(at(N)) = N .
  rl at(N) => at((N + 1) rem 10) .
  rl at(N) => at((N + 9) rem 10) .
endm
"""
AT_STEP = 'At(x, o) = if s.rval("steps") == x then s.rval(o) else #At(x, o) fi;'
AT_TIME = """At(x, o) = if s.rval("a") > 9 then 0
    else if s.rval("time") >= x then s.rval(o) else #At(x, o) fi fi;"""


def until(condition: str, value: str) -> str:
    return f"F() = if {condition} then s.rval({value}) else #F() fi; eval E[F()];"


def analyse(simulator: Path, query: str, *options: str) -> Cost:
    file = simulator.with_suffix(".quatex")
    file.write_text(query)
    return statmc("--sim", shlex.quote(str(simulator)), "--quatex", file, "-j", "1", *options)


def shared_runs(simulator: Path) -> None:
    def ask(query: str) -> Cost:
        return analyse(simulator, f"{AT_STEP} eval {query};", "--epsilon", "0.3")

    spacing, last = 50, 2500
    expressions = ", ".join(f'E[At(x, "{queue}")]' for queue in "abcde")
    sweep = f"parametric({expressions}, x, {spacing}, {spacing}, {last})"
    points = range(spacing, last + 1, spacing)
    alone: list[Cost] = []
    together: list[Cost] = []
    for queue in "abcde":
        together.append(ask(sweep))
        alone += [ask(f'E[At({x}, "{queue}")]') for x in points]
    steps = together[0].json["steps"]
    slowest_clause_steps = max(cost.json["runs"] for cost in alone) * last
    show(
        "250 clauses: steps / (runs of the slowest clause x full length)",
        steps / slowest_clause_steps,
    )
    show(
        "  steps, each clause alone / all together",
        sum(cost.json["steps"] for cost in alone) / steps,
    )
    speedup = sum(cost.cpu for cost in alone) / sum(cost.cpu for cost in together) * len(together)
    show("  CPU time, each clause alone / all together", speedup)


def waiting_clauses(simulator: Path, what: str, operator: str) -> None:
    length = 10_000

    def cpu(points: int) -> float:
        spacing = length // points
        sweep = f'eval parametric(E[At(x, "c")], x, {spacing}, {spacing}, {length});'
        return analyse(simulator, operator + sweep, "--runs", "500").cpu

    ratio = median_of(lambda: cpu(1000) / cpu(10), 3)
    show(f"CPU time, 1,000 / 10 points, waiting for {what}", ratio)


def per_run(cost: Callable[[int], Cost], runs: int) -> float:
    """The CPU seconds of one run, without the cost of start-up."""
    return (cost(runs + 30).cpu - cost(30).cpu) / runs


def against_umaudemc(what: str, query: Path, runs: int, model: list[str], *columns: str) -> None:
    def statmc_cost(options: list[str], count: int) -> Cost:
        adapter = shlex.join([sys.executable, "-m", "statmc.maude", *model, *options])
        command = [STATMC, "--sim", adapter, "--quatex", str(query), "-j", "1", "--seed", "1"]
        environment = {"PYTHONPATH": str(ROOT / "sdk/python")}
        return cost_of([*command, "--runs", str(count)], environment=environment, exits=(0, 3))

    def umaudemc_cost(count: int) -> Cost:
        command = [sys.executable, "-m", "umaudemc", "scheck", *model[:2], str(query), *model[2:]]
        return cost_of([*command, "-s", "1", "-n", f"{count}-{count}"])

    def ratio(options: list[str]) -> float:
        return median_of(
            lambda: per_run(umaudemc_cost, runs) / per_run(partial(statmc_cost, options), runs), 3
        )

    show(f"CPU per run, umaudemc / statmc: {what}", ratio([]))
    if columns:
        show("  with --column", ratio([f"--column={name}" for name in columns]))


def maude_models(folder: Path) -> None:
    subprocess.run([sys.executable, "-m", "pip", "install", "-q", "maude", "umaudemc"], check=True)
    query, ring = folder / "maude.quatex", folder / "ring.maude"
    # Under umaudemc, a model must itself keep `counter` from restarting at each tick.
    model = (ROOT / "examples/maude_die/die.maude").read_text()
    (folder / "die.maude").write_text(f"set clear rules off .\n{model}")
    die = [str(folder / "die.maude"), "initState", "--assign", "pmaude"]
    query.write_text(until('s.rval("sat(0, C:Config)")', '"val(3, C:Config)"'))
    # umaudemc never resets `counter`, so its cost for each run grows with the number of runs.
    for runs in 2000, 10_000:
        against_umaudemc(f"the die, over {runs:,} runs", query, runs, die)
    ring.write_text(RING)
    walk = [str(ring), "at(0)"]
    query.write_text(until('s.rval("steps") == 50', '"place(R:Ring)"'))
    against_umaudemc("a walk, observed at step 50", query, 1000, walk)
    query.write_text(until('s.rval("place(R:Ring)") == 5', '"steps"'))
    against_umaudemc("a walk, observed at every step", query, 1000, walk, "place(R:Ring)")


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        source = Path(name) / "queues.c"
        source.write_text(QUEUES)
        simulator = compile_c(source, Path(name), f"-I{ROOT / 'sdk/c'}")
        shared_runs(simulator)
        waiting_clauses(simulator, "a step", AT_STEP)
        waiting_clauses(simulator, "a time or a shared condition", AT_TIME)
        maude_models(Path(name))


if __name__ == "__main__":
    main()
