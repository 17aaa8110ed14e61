"""Makes a worker's first run again, to find a function whose runs depend on more than their seed.

statmc's test of independence needs dozens of runs, and cannot name the variable at fault.
"""

from __future__ import annotations

import contextlib
import os
import re
from collections.abc import Callable
from random import Random
from typing import Any

from ._cells import text_of
from ._generators import seed_all
from ._hashing import CLOSURE, Hashes
from ._link import as_number
from ._run import Run
from ._simulator import Simulator
from ._steps import follow

# A longer run is not repeated, since recording slows it, and a repeat that stopped sooner would
# skip whatever the function resets at its end.
MAX_STEPS = 100_000
MAX_NAMES = 5


class Recording:
    """A hash of each column of one run. The time's also covers the actions and the length."""

    def __init__(self, run: Run, stop_after: int | None = None) -> None:
        self.run = run
        self.steps = 0
        self.hashes = dict.fromkeys(["time", *run._link.fields], 0)
        self._stop_after = stop_after

    def add(self, fields: tuple[Any, ...], action: str | None, is_row: bool) -> bool:
        self.steps += 1
        hashes = self.hashes
        hashes["time"] = hash((hashes["time"], str(action), is_row))
        for name, value in zip(self.run._link.fields if is_row else ["time"], fields, strict=False):
            hashes[name] = hash((hashes[name], text_of(value) or repr(as_number(value, name))))
        if self.steps == self._stop_after:
            self.run._unwind()
        return self.steps < MAX_STEPS

    def repeat(self, simulator: Simulator) -> Recording:
        """Makes the run again, as far as it went. One that ended by itself does so again."""
        steps, repeats = self.steps + (self.run._ending is not None), []

        def record(run: Run) -> None:
            repeats.append(Recording(run, steps))
            follow(run, repeats[0].add)

        simulator = simulator._bind({})
        simulator._before_run = record
        with open(os.devnull, "wb") as nowhere:
            simulator._converse(None, nowhere.fileno(), self.run.seed)
        return repeats[0]


def fault_of(
    simulator: Simulator, first: Recording, queries: str | None, hashes: Callable[[bool], Hashes]
) -> str | None:
    """A warning, if the run gives other values in a column that the `queries` name, or any if None.

    `hashes` hashes what the function uses, with or without the states of generators.
    """
    again = first.repeat(simulator)
    columns = [
        name
        for name, digest in first.hashes.items()
        if digest != again.hashes[name] and (name == "time" or _may_be_read(name, queries))
    ]
    if not columns:
        return None

    def states() -> list[dict[str, str]]:
        # The generators that each run seeds are not at fault.
        seed_all(Random(), 0)
        # The names only add to the warning, so no odd object may fail the analysis.
        with contextlib.suppress(Exception):
            return [hashes(with_generators).by_name for with_generators in (False, True)]
        return [{}, {}]

    before = states()
    first.repeat(simulator)
    variables, with_generators = (
        {name for name, _ in old.items() ^ new.items()}
        for old, new in zip(before, states(), strict=True)
    )
    return _describe(columns, variables, with_generators - variables)


def _may_be_read(column: str, queries: str | None) -> bool:
    # A query names a member of a family, such as `q[1]`, by its first word.
    word = re.search(r"\w+", column)
    return queries is None or not word or bool(re.search(rf"\b{word[0]}\b", queries))


def _listed(names: set[str] | list[str]) -> str:
    shown = (
        "a variable of its closure or defaults" if it == CLOSURE else f"`{it}`" for it in names
    )
    return ", ".join(sorted(shown)[:MAX_NAMES])


def _describe(columns: list[str], variables: set[str], generators: set[str]) -> str:
    parts = [f"the function gave other values of {_listed(columns)} when a seed was repeated."]
    if variables:
        parts.append(
            f"Each run changes {_listed(variables)}, which the next run sees. If that affects the "
            "values, the results are wrong: make it anew at the start of each run, or pass the "
            "function as statmc.Simulator(function, fork=True)."
        )
    if generators:
        parts.append(
            f"It draws from a generator that no run seeds ({_listed(generators)}). So `seed` has "
            "no effect, and several workers repeat each other's runs, which makes the results "
            "wrong: make the generator in each run, as in numpy.random.default_rng(run.seed)."
        )
    if not variables and not generators:
        parts.append(
            "So the results cannot be repeated, and are wrong if a run sees what an earlier one "
            "left. Seed every generator from the run, as in numpy.random.default_rng(run.seed)."
        )
    return " ".join(parts)
