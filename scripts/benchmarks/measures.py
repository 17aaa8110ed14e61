"""Measures what `AT` and `WINDOW` cost for each event, on a model that makes events cheaply."""

from __future__ import annotations

import tempfile
from functools import partial
from pathlib import Path

from scripts.benchmarks.harness import median_of, show, statmc

# One event in each unit of time, on average.
WALK = """ctmc module walk x : [0..9];
[] true -> 0.5 : (x'=min(x+1, 9)) + 0.5 : (x'=max(x-1, 0)); endmodule"""
LENGTH = 100_000


def cpu(model: Path, measure: str, *options: str) -> float:
    flags = ["--measure", measure, "--runs", "200", "-j", "1", *options]
    return statmc("--model", model, *flags, exits=(0, 3)).cpu


def many_times_against_one(model: Path, measure: str) -> float:
    step = LENGTH // 1000
    many = cpu(model, measure, "--const", f"t={step}:{step}:{LENGTH}")
    return many / cpu(model, measure, "--const", f"t={LENGTH}")


def wide_against_narrow(model: Path) -> float:
    def peak(width: int) -> float:
        return cpu(model, f"E(MAX(WINDOW(x, {width})))", "--horizon", str(LENGTH))

    return peak(10_000) / peak(10)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        model = Path(name) / "walk.sm"
        model.write_text(WALK)
        for measure in "E(AT(x, t))", "E(AT(WINDOW(x, 100), t))":
            ratio = median_of(partial(many_times_against_one, model, measure), 3)
            show(f"CPU time, 1,000 times / one, {measure}", ratio)
        ratio = median_of(partial(wide_against_narrow, model), 3)
        show("CPU time, a WINDOW of 10,000 events / one of 10", ratio)


if __name__ == "__main__":
    main()
