"""Measures each default statistical method's cost per sample, and the cost of drawing one."""

from __future__ import annotations

from .harness import ROOT, cost_of, show

BASELINE_ROW = "drawing a sample"


def main() -> None:
    timing = cost_of(["bash", "-c", 'cd "$0"; source scripts/setup.sh; run_example cost', ROOT])
    rows = (line.split("\t") for line in timing.output.splitlines())
    costs = {name: float(nanoseconds) for name, nanoseconds in rows}
    baseline = costs.pop(BASELINE_ROW)
    for name, cost in costs.items():
        show(f"{name}: nanoseconds per sample", cost)
        show(f"{name}: cost / that of drawing an exponential sample", cost / baseline)


if __name__ == "__main__":
    main()
