"""Finds a simulator's columns from the first row of a trial run, as the header precedes any run."""

from __future__ import annotations

import contextlib
import json
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Mapping
from random import Random
from typing import Any, TextIO

from ._cells import column_name
from ._deadlock import Deadlock, await_input
from ._generators import seed_all
from ._link import Link
from ._processes import CAN_FORK, describe_exit, fork, run_and_exit
from ._run import Run, RunOver, describe_error

TRIAL_SEED = 1
UNNAMED = "name the simulator's columns, or have it report its rows as dicts"
NO_ROW = (
    "the function returned None or an empty table, and reported no row: return its results, as in "
    '`return {"wait": wait}`. If some runs have no rows, name the columns in `columns`'
)


class _Probe(Run):
    _is_trial = True
    names: list[str] | None = None
    cause = NO_ROW

    def record(self, values: Mapping[str, Any]) -> None:
        self.names = self.names or list(map(column_name, values))
        self._unwind()

    def _declare(self, names: Iterable[object]) -> None:
        if keys := dict.fromkeys(names):
            self.record(keys)  # type: ignore[arg-type]

    def row(self, *fields: Any, action: str | None = None) -> None:
        self.cause = UNNAMED
        self._unwind()

    def _pause(self, options: int = 0) -> int | None:
        if self._ending:
            self._unwind()
        return None


# Python's errors name the class of an object that the function misuses.
_Probe.__name__ = "Run"


def _trial_run(report: Callable[[Run], None], leave: Callable[[object], object] | None) -> object:
    """Returns the names, or why there are none. A run that ends in another thread calls `leave`."""
    probe = _Probe(Link(None, -1, ["time"], False), ["choose"], Random(0), TRIAL_SEED, 1)
    seed_all(probe.random, TRIAL_SEED)
    if leave:
        probe._leave = lambda: leave(probe.names or probe.cause)
    try:
        with contextlib.suppress(RunOver):
            report(probe)
    except (Exception, SystemExit) as error:
        sys.excepthook(type(error), error, error.__traceback__)
        probe.cause = f"the simulator failed before its first row: {describe_error(error)}"
    return probe.names or probe.cause


def _write_column_names(report: Callable[[Run], None], answer: TextIO) -> None:
    def write(found: object) -> None:
        json.dump(found, answer)
        answer.flush()

    write(_trial_run(report, lambda found: run_and_exit(lambda: write(found))))


def _names(found: object) -> list[str]:
    if not isinstance(found, list):
        raise ValueError(found)
    return found


def _too_slow(timeout: float | None) -> str:
    return f"the simulator gave no row within the timeout of {timeout:g} s"


def probe_in_process(
    report: Callable[[Run], None], timeout: float | None, on_timeout: Callable[[str], object]
) -> list[str]:
    """Returns the keys of the first row, with no fork. A timeout ends this process."""
    if timeout is None:
        return _names(_trial_run(report, None))
    watchdog = threading.Timer(timeout, run_and_exit, [lambda: on_timeout(_too_slow(timeout))])
    watchdog.start()
    try:
        return _names(_trial_run(report, None))
    finally:
        watchdog.cancel()


def probe_columns(report: Callable[[Run], None], timeout: float | None) -> list[str]:
    """Returns the keys of the first row. The trial run is forked, so it changes no global state."""
    if not CAN_FORK:
        return probe_in_process(report, None, print)
    reading, writing = os.pipe()
    with open(reading) as source:
        with open(writing, "w") as answer:
            child = fork()
            if not child:
                run_and_exit(lambda: _write_column_names(report, answer))
        try:
            await_input(reading, [child], timeout)
            text = source.read()
        except Deadlock as deadlock:
            raise ValueError(str(deadlock)) from None
        except TimeoutError:
            os.kill(child, signal.SIGKILL)
            raise ValueError(_too_slow(timeout)) from None
        except BaseException:
            os.kill(child, signal.SIGKILL)
            raise
        finally:
            status = os.waitpid(child, 0)[1]
    return _names(json.loads(text) if text else f"the simulator {describe_exit(status)}")
