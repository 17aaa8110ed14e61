"""Watches a worker's first runs for mistakes that would give a wrong number with no error."""

from __future__ import annotations

import pickle
import random
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from . import _cautions, _simgrid
from ._generators import numpy_random
from ._hashing import Hashes
from ._notes import Notes
from ._queries import FIRST_ROW
from ._repeat import MAX_STEPS, Recording, fault_of
from ._run import Run
from ._simulator import Simulator
from ._steps import follow

# A slower run is repeated only once that adds little to the worker's time.
QUICK_RUN_SECONDS = 0.5
RUNS_BEFORE_SLOW_REPEAT = 8
# Repeating a run counts towards the timeout of the next one.
TIMEOUT_MARGIN = 10
ONE_ROW = (
    "the function returns one row, which is a state and no event. So SUM, COUNT and EACH find "
    "nothing: write E(x) for the mean of the column x"
)
CANNOT_SPLIT = (
    "`rare` cannot help a function that returns its rows, as its random numbers are all drawn "
    "before a run is split: yield each row as the run goes, or leave out `rare`"
)


@dataclass(frozen=True)
class Purpose:
    """What the analysis wants of the runs."""

    queries: str | None
    """The text of all queries, or None if they may read any column."""
    skips_first_row: bool
    is_rare: bool
    timeout: float | None


class FirstRuns:
    """Hooks into a simulator, until it has seen enough runs."""

    def __init__(
        self, simulator: Simulator, purpose: Purpose, notes: Notes, hashes: Callable[[bool], Hashes]
    ) -> None:
        self.simulator, self.purpose, self.notes, self.hashes = simulator, purpose, notes, hashes
        self.seeds: list[int] = []
        # The first run, and the simulator at its point of the sweep.
        self.first: tuple[Recording, Simulator] | None = None
        self.start = self.seconds = 0.0
        self.end_states: set[object] = set()
        simulator._before_run = self._before_run

    def _before_run(self, run: Run) -> None:
        runs = len(self.seeds)
        if runs == 0:
            self._follow_first(run)
        elif runs == 1:
            self.seconds, self.end_states = time.monotonic() - self.start, _states()
        elif runs == 2 and self.seeds[0] != self.seeds[1] and self.end_states & _states():
            # Two runs that began in different states have ended in the same one.
            self.notes.write("fixed-seed", [])
        # A mean over a run and its repeat is that of the run, so another seed must come between.
        is_cheap = self.seconds < QUICK_RUN_SECONDS or runs >= RUNS_BEFORE_SLOW_REPEAT
        if is_cheap and runs and self.seeds[-1] != self.seeds[0]:
            self._repeat_first()
        self.seeds.append(run.seed)
        if runs >= 2 and not self.first:
            self.simulator._before_run = None

    def _follow_first(self, run: Run) -> None:
        simulator, self.start = self.simulator, time.monotonic()
        # The observer takes part in such a run, or it leaves nothing behind.
        is_steered = self.purpose.is_rare or not {"choose", "get"}.isdisjoint(simulator._offers)
        if not (is_steered or simulator._forks or _simgrid.is_imported()):
            self.first = Recording(run), simulator._bind({})

        def on_step(fields: tuple[Any, ...], action: str | None, is_row: bool) -> bool:
            if is_row and fields and run._last is None:
                self._check_first_row(run, fields[0], action)
            return self.first[0].add(fields, action, is_row) if self.first else not is_row

        follow(run, on_step)

    def _check_first_row(self, run: Run, time: Any, action: str | None) -> None:
        if self.purpose.is_rare and run._returned:
            _cautions.caution(CANNOT_SPLIT)
        # An adapter always begins with the initial state.
        if not self.purpose.skips_first_row or self.simulator._maker != "statmc.Simulator":
            return
        may_be_record = run._returned or not run._is_timed() or time != 0
        if run._returned == "row":
            _cautions.caution(ONE_ROW)
        elif action is not None or (may_be_record and not run._link.actions):
            _cautions.caution(FIRST_ROW)

    def _repeat_first(self) -> None:
        first, self.first, timeout = self.first, None, self.purpose.timeout
        if not first or not 0 < first[0].steps < MAX_STEPS:
            return
        if timeout and self.seconds * TIMEOUT_MARGIN > timeout:
            return
        if self.notes.claim("repeat") and (
            fault := fault_of(first[1], first[0], self.purpose.queries, self.hashes)
        ):
            _cautions.caution(fault)


def _states() -> set[object]:
    numpy = numpy_random()
    return {random.getstate(), *([pickle.dumps(numpy.get_state())] if numpy else [])}
