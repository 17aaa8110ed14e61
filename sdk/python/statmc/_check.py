"""Implements `check`, which runs an analysis."""

from __future__ import annotations

import contextlib
import json
import sys
from collections.abc import Iterable
from datetime import date
from pathlib import Path
from typing import Any, Literal

from ._analysis import Analysis
from ._invoke import Invocation, Source, keeps_keyword_order, temporary_folder
from ._keywords import Count, File, Files, Named, Points, Texts, Traces, Values
from ._program import Finished
from ._stored import read_beside, with_answered
from ._wording import warn_caller


@keeps_keyword_order
def check(
    sim: Source = None,
    *,
    # Source
    connect: str | None = None,
    traces: Traces | None = None,
    extract: Named | None = None,
    extract_from: File | None = None,
    extract_all: Named | None = None,
    in_dir: bool = False,
    trace_file: File | None = None,
    model: File | None = None,
    net: str | None = None,
    rng: str | None = None,
    interpret: bool = False,
    initial_state: int | None = None,
    # Logs and tables
    columns: Texts | None = None,
    time_column: str | None = None,
    time_origin: float | str | date | None = None,
    initial: Values | None = None,
    action_column: str | None = None,
    entity_column: str | None = None,
    hold: bool = False,
    records: bool = False,
    sort: bool = False,
    closed: bool = False,
    run_column: str | None = None,
    row_per_run: bool = False,
    group_by: Texts | None = None,
    paired: bool = False,
    # Query
    measure: Named | None = None,
    horizon: float | None = None,
    warmup: float | None = None,
    prop: Named | None = None,
    props: File | None = None,
    property: Texts | None = None,
    hasl: Files | None = None,
    accept_at_end: bool = False,
    hasl_formula: Texts | None = None,
    loop: float | str | None = None,
    transient: float | None = None,
    formula: Texts | None = None,
    quatex: Files | None = None,
    # Rules
    rules: Files | None = None,
    ltl: Texts | None = None,
    keep_going: bool = False,
    witness: int | None = None,
    # Precision
    confidence: float | None = None,
    epsilon: float | None = None,
    width: float | None = None,
    relative: bool = False,
    runs: Count | None = None,
    min_runs: Count | None = None,
    max_runs: Count | None = None,
    method: str | None = None,
    range: Iterable[float] | str | None = None,
    joint: bool = False,
    alpha: float | None = None,
    beta: float | None = None,
    indifference: float | None = None,
    block: Count | None = None,
    batch: Count | None = None,
    # Runs
    const: Values | None = None,
    const_text: Values | None = None,
    baseline: Values | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    max_steps: Count | None = None,
    timeout: float | None = None,
    time_limit: float | None = None,
    allow_truncated: bool = False,
    allow_failed: bool = False,
    allow_missing: bool = False,
    # Designs
    points: Points | None = None,
    vary: Values | None = None,
    design: str | None = None,
    sensitivity: str | None = None,
    # Decisions
    lowest: str | None = None,
    highest: str | None = None,
    cheapest: str | None = None,
    # Rare events
    rare: bool = False,
    technique: str | None = None,
    importance: str | None = None,
    splitting: str | None = None,
    levels: str | None = None,
    # Nondeterminism
    uniform: bool = False,
    scheduler: int | File | None = None,
    visible: Texts | None = None,
    schedulers: Count | None = None,
    maximize: bool = False,
    minimize: bool = False,
    sampling: str | None = None,
    search_runs: Count | None = None,
    search_steps: Count | None = None,
    learn: bool | Count = False,
    learn_memory: int | None = None,
    save_schedulers: File | None = None,
    # Clusters
    launch: Texts | None = None,
    hosts: Texts | None = None,
    hosts_file: File | None = None,
    ssh: str | None = None,
    slurm: bool = False,
    remote_path: File | None = None,
    listen: int | str | None = None,
    secret: File | None = None,
    worker_timeout: float | None = None,
    # Output
    out: File | None = None,
    resume: bool = False,
    overwrite: bool = False,
    keep_traces: bool = False,
    depends: Files | None = None,
    title: str | None = None,
    histogram: bool = False,
    quiet: bool | None = None,
    # These two are no flags.
    samples: bool = True,
    start_method: Literal["fork", "spawn"] | None = None,
    **flags: Any,
) -> Analysis:
    """Runs an analysis, and returns its results.

    `sim` is a command, a `Simulator`, or a function as `Simulator` takes it, with `columns` if it
    needs them. Leave it out for `model=`, `traces=` or `connect=`. A function gets each constant
    that it has a parameter for, so `const={"nurses": [1, 2, 3]}` sweeps that parameter.

    The keywords are the flags of the command line, which `statmc --help` explains: `max_runs=100`
    is `--max-runs 100`. True is a bare flag, a list repeats it, and a dict gives `name=value` for
    each entry, as in `measure={"peak": "E(MAX(queue))"}`. `traces` also takes DataFrames.
    `points` takes a path, a DataFrame or a list of dicts, and `vary={"load": (0.5, 0.9)}` a range.

    quiet: hide the progress, or always show it. By default, a notebook and a terminal show it.
        False also shows all that a function prints, of which a notebook gets only the start.
    samples: keep each run's values, for `Analysis.samples`, plots and paired comparisons.
    start_method: how a function's processes start. By default they are forked where that is safe.

    Raises `StatmcError` where the program exits with an error. A requirement that is violated or
    undecided is a result, not an error. A `KeyboardInterrupt` has the results so far as its
    `analysis`, which is None if there are none yet. So has a `StatmcError` that is only about some
    properties of a file.
    """
    options = flags["_given"]
    options.pop("samples", None)
    analysis = invocation = None
    try:
        with temporary_folder() as folder:
            invocation = Invocation(check, sim, options, folder)
            if samples and out is None:
                invocation.options["out"] = out = folder / "out"
            elif out is None:
                invocation.options["manifest_dir"] = out = folder
            finished = invocation.finish()
            if error := invocation.error_of(finished):
                raise with_answered(error, finished, Path(out), samples)
            if (analysis := _read(finished, Path(out), samples)) is not None:
                analysis.warnings = invocation.all_warnings(analysis.warnings, analysis.runs)
            if finished.interrupt or analysis is None:
                raise finished.interrupt or KeyboardInterrupt
            notes = (
                invocation.function.warnings(analysis.json["failed"]) if invocation.function else []
            )
    except KeyboardInterrupt as interrupt:
        _attach(analysis, interrupt, invocation.hint if invocation else "")
        # The frames in which statmc was awaited say nothing to the caller.
        raise interrupt.with_traceback(None) from None
    rest = _other_messages(finished.messages, analysis.json["warnings"])
    if histogram:
        print(rest, file=sys.stderr)
    elif resume and rest:
        # What statmc says about the stored runs is no part of the results.
        notes.append(rest)
    warn_caller([*analysis.warnings, *notes], stacklevel=3)
    return analysis


def _read(finished: Finished, out: Path, keeps_samples: bool) -> Analysis | None:
    """Returns None if an interrupt came before statmc had any results."""
    with contextlib.suppress(*[ValueError] if finished.interrupt else []):
        return read_beside(json.loads(finished.output), finished.status, out, keeps_samples)
    return None


def _attach(analysis: Analysis | None, interrupt: KeyboardInterrupt, hint: str) -> None:
    vars(interrupt)["analysis"] = analysis
    lines = [hint] if hint and (analysis is None or not analysis.runs) else []
    if analysis is not None:
        lines.append(
            "The results so far are this exception's `analysis`. At a prompt or in a notebook, "
            f"that is `sys.last_value.analysis`.\n{analysis!r}"
        )
    # Not every notebook shows the notes of an exception.
    if lines and not interrupt.args:
        interrupt.args = ("\n".join(lines),)


def _other_messages(messages: str, known_warnings: Iterable[str]) -> str:
    for warning in known_warnings:
        messages = messages.replace(f"warning: {warning}\n", "")
    return messages.strip()
