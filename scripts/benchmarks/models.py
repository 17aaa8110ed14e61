"""Compares compiled models with PRISM, specialised programs and the interpreter."""

from __future__ import annotations

import os
import statistics
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path

from scripts.benchmarks.harness import ROOT, STATMC, Cost, cost_of, median_of, show, statmc
from scripts.model_corpus import Case, cases

MODELS = {
    "nand": "reliable",
    "tandem": "network",
    "crowds": "positive",
    "brp": "p1",
    "polling": "served",
    "cluster": "repairs",
    "embedded": "up_T",
    "egl": "unfairA",
}
TIMED_MODELS = {"firewire-pta": "deadline", "wlan-large": "P_max", "brp-pta": "Emax"}
STATMC_STEPS = 100_000_000
TIMED_STEPS = 10_000_000
INTERPRETED_STEPS = 500_000
PRISM_STEPS = 2_500_000
BASELINE = Path(__file__).with_name("baseline")


def run(case: Case, runs: int, threads: int = 1) -> Cost:
    return statmc(*case.arguments, "--runs", str(runs), "-j", str(threads), exits=(0, 3))


def runs_for(case: Case, steps: int) -> int:
    return int(steps * 2000 / run(case, 2000).json["steps"])


def statmc_speed(case: Case) -> float:
    """Steps per CPU second of the whole process, loading and compiling included."""
    cost = run(case, runs_for(case, STATMC_STEPS))
    return float(cost.json["steps"] / cost.cpu)


def prism_command(prism: str, case: Case, runs: int) -> list[str]:
    words = [prism, str(case.model), str(case.properties), "-prop", case.name]
    words += ["-const", case.constants] if case.constants else []
    return [*words, "-sim", "-simsamples", str(runs), "-simpathlen", "1000000"]


def seconds_by_thread(pid: int) -> dict[str, float]:
    seconds = {}
    for thread in Path(f"/proc/{pid}/task").iterdir():
        with suppress(OSError):
            user, system = (thread / "stat").read_text().rpartition(")")[2].split()[11:13]
            seconds[thread.name] = (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")
    return seconds


def prism_speed(prism: str, case: Case) -> float:
    """PRISM's steps per CPU second, in its busiest thread between 50% and 90% of the runs.

    This leaves out the JVM's start-up, its warm-up and its garbage collector.
    """
    command = prism_command(prism, case, runs_for(case, PRISM_STEPS))
    output, readings = b"", []
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        assert process.stdout
        for progress in (b" 50%", b" 90%"):
            while progress not in output:
                if not (more := os.read(process.stdout.fileno(), 4096)):
                    raise RuntimeError(f"PRISM did not sample:\n{output.decode()}")
                output += more
            readings.append(seconds_by_thread(process.pid))
        process.communicate()
    before, after = readings
    return 0.4 * PRISM_STEPS / max(after[it] - before[it] for it in before.keys() & after.keys())


def against_prism(prism: str, speeds: dict[Case, float]) -> None:
    ratios = []
    for case, speed in speeds.items():
        prism_steps = prism_speed(prism, case)
        ratios.append(speed / prism_steps)
        show(f"{case}: speed / PRISM's {prism_steps:,.0f} steps/s", ratios[-1])
    show("speed / PRISM's, geometric mean", statistics.geometric_mean(ratios))


def against_baseline(name: str, case: Case) -> None:
    def ratio() -> float:
        specialised = cost_of([BASELINE / "target/release/baseline", name]).output
        return float(specialised) / statmc_speed(case)

    show(f"{case}: CPU time / specialised program's", median_of(ratio, 3))


def against_interpreter(what: str, *arguments: str | Path) -> None:
    def cost(runs: int, *flags: str) -> Cost:
        return statmc(*arguments, *flags, "--runs", str(runs), "-j", "1", exits=(0, 3))

    run_length = cost(200).json["steps"] / 200

    def speed(steps: int, *flags: str) -> float:
        measured = cost(int(steps / run_length), *flags)
        return float(measured.json["steps"] / measured.cpu)

    def ratio() -> float:
        return speed(TIMED_STEPS) / speed(INTERPRETED_STEPS, "--interpret")

    show(f"{what}: millions of steps per CPU second", speed(TIMED_STEPS) / 1e6)
    show(f"{what}: speed / the interpreter's", median_of(ratio, 3))


def timed_models() -> None:
    in_jani = {(it.model.stem, it.name): it for it in cases() if not it.properties}
    for case in (in_jani[key] for key in TIMED_MODELS.items()):
        against_interpreter(str(case), *case.arguments)
    charging = ["--model", str(ROOT / "examples/ev_charging/ev_charging.jani"), "--const", "n=2"]
    against_interpreter("ev_charging.jani failures", *charging, "--property", "failures")
    against_interpreter("ev_charging.jani, a measure", *charging, "--measure", "MAX(failures)")


def large_start() -> None:
    """Two short runs of a model of 5,000 commands, which are over before its code is ready."""
    commands = (f"[] x={at} -> 3 : (x'={at + 1}) + 1+x/9 : (y'=!y);" for at in range(5000))
    with tempfile.TemporaryDirectory() as folder:
        model = Path(folder) / "large.prism"
        model.write_text(f"ctmc module m x : [0..5000]; y : bool; {' '.join(commands)} endmodule")
        words = ["--model", str(model), "--prop", "T=? [ F x=9 ]", "--runs", "2", "-j", "1"]

        def ratio() -> float:
            compiled = statmc(*words, exits=(0, 3))
            return compiled.wall / statmc(*words, "--interpret", exits=(0, 3)).wall

        show("wall time to start a large model / that with --interpret", median_of(ratio))


def on_two_threads(case: Case) -> None:
    runs = runs_for(case, STATMC_STEPS)

    def ratio() -> float:
        one, two = run(case, runs, 1), run(case, runs, 2)
        if one.json["results"] != two.json["results"]:
            raise RuntimeError("the results on one thread and on two differ")
        return one.wall / two.wall

    show(f"{case}: speed-up on two threads", median_of(ratio, 3))


def slowest_start() -> float:
    def start(case: Case) -> float:
        flags = ["--runs", "2", "--max-steps", "1", "--allow-truncated", "-j", "1"]
        if case.name == "throughput":
            flags += ["--warmup", "0", "--horizon", "1"]
        return statmc(*case.arguments, *flags, exits=(0, 1, 3)).cpu

    files = {case.model: case for case in reversed(cases())}
    seconds, name = max((start(case), model.name) for model, case in files.items())
    show(f"CPU seconds to load and compile the slowest model, {name}", seconds)
    return seconds


def peak_memory(case: Case, runs: int) -> int:
    command = [STATMC, *case.arguments, "--runs", str(runs), "--seed", "1", "--quiet"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        return os.wait4(process.pid, 0)[2].ru_maxrss


def main() -> None:
    in_prism = {(it.model.parent.name, it.name): it for it in cases() if it.properties}
    chosen = {model: in_prism[model, name] for model, name in MODELS.items()}
    speeds = {case: statmc_speed(case) for case in chosen.values()}
    for case, speed in speeds.items():
        show(f"{case}: millions of steps per CPU second", speed / 1e6)
    build = ["cargo", "build", "--release", "--locked", "--quiet", "--target-dir", "target"]
    subprocess.run(build, cwd=BASELINE, check=True)
    against_baseline("tandem", chosen["tandem"])
    against_baseline("nand", chosen["nand"])
    timed_models()
    large_start()
    on_two_threads(chosen["tandem"])
    few, many = (peak_memory(chosen["egl"], runs) for runs in (500_000, 5_000_000))
    show("peak memory, 5,000,000 runs / 500,000 runs", many / few)
    start = slowest_start()
    if prism := os.environ.get("STATMC_PRISM"):
        prism_start = cost_of(prism_command(prism, chosen["tandem"], 2)).cpu
        show("slowest start-up / PRISM's start-up on a small model", start / prism_start)
        against_prism(prism, speeds)
    else:
        print("skipped the comparison with PRISM: pass --prism PATH, or set STATMC_PRISM")


if __name__ == "__main__":
    main()
