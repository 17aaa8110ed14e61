"""Implements `mine`, which learns invariants from runs."""

from __future__ import annotations

from datetime import date
from pathlib import Path
from typing import Any, Literal

from . import _html
from ._invoke import Invocation, Source, keeps_keyword_order, temporary_folder
from ._keywords import Count, File, Named, Texts, Traces, Values
from ._wording import warn_caller


class Rules:
    """The rules that `mine` learnt."""

    def __init__(self, document: dict[str, Any], exit_code: int, text: str) -> None:
        self.json = document
        """The whole document that `statmc mine --json` printed."""
        self.exit_code = exit_code
        """0, or 3 if the bound on false alarms is in doubt."""
        self.text = text
        """The file of rules, as `check(rules=PATH)` reads it."""
        self.rules: list[dict[str, str]] = document["rules"]
        """Each rule's `name`, `kind`, `formula` and `words`, as `pandas.DataFrame` takes them."""
        self.false_alarms: dict[str, Any] | None = document["false_alarms"]
        """Its `bound` limits the probability that a correct run violates some rule."""
        self.seed: int = document["seed"]
        self.runs: int = document["runs"]
        self.warnings: list[str] = document["warnings"]

    def __len__(self) -> int:
        return len(self.rules)

    def __repr__(self) -> str:
        return self.text

    def _repr_html_(self) -> str:
        notes = [f"{len(self)} rules from {self.runs:,} runs, with seed {self.seed}"]
        if (alarms := self.false_alarms) and alarms["guarantee"] == "exact":
            notes.append(
                f"A correct run violates some rule with a probability of at most "
                f"{alarms['bound']!r}, at {alarms['confidence'] * 100:g} % confidence"
            )
        rows = [[rule["name"], rule["formula"], rule["words"]] for rule in self.rules]
        return _html.table(["rule", "formula", "meaning"], rows, notes + self.warnings)


@keeps_keyword_order
def mine(
    sim: Source = None,
    *,
    output: File | None = None,
    # Mining
    runs: Count | None = None,
    trial_runs: Count | None = None,
    check_runs: Count | None = None,
    confidence: float | None = None,
    horizon: float | None = None,
    support: Count | None = None,
    tolerance: float | None = None,
    keep_implied: bool = False,
    ignore: Texts | None = None,
    actions: Texts | None = None,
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
    run_column: str | None = None,
    row_per_run: bool = False,
    group_by: Texts | None = None,
    paired: bool = False,
    # Runs
    const: Values | None = None,
    const_text: Values | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    max_steps: Count | None = None,
    timeout: float | None = None,
    time_limit: float | None = None,
    uniform: bool = False,
    scheduler: int | File | None = None,
    visible: Texts | None = None,
    quiet: bool | None = None,
    start_method: Literal["fork", "spawn"] | None = None,
    **flags: Any,
) -> Rules:
    """Learns invariants from runs, and writes them to the file `output` if that is given.

    The source is given as for `check`, and the keywords are the flags of `statmc mine`.
    """
    with temporary_folder() as folder:
        path = folder / "mined.ltl" if output is None else Path(output)
        invocation = Invocation(mine, sim, flags["_given"] | {"output": path}, folder)
        finished = invocation.run("mine")
        rules = Rules(finished.document(), finished.status, path.read_text(encoding="utf-8"))
        rules.warnings = invocation.all_warnings(rules.warnings, rules.runs)
    warn_caller(rules.warnings, stacklevel=3)
    return rules
